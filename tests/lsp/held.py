"""A server within the test's own process, whose jobs wait until the test runs them."""

import asyncio
from concurrent.futures import Future
from types import SimpleNamespace

import pytest_lsp
from lsprotocol import types as lsp
from pygls.workspace import Workspace

from saserver.lsp.main import FEATURES
from saserver.lsp.server import Server


class HeldJob(Future):
    def __init__(self, function, arguments):
        super().__init__()
        self.run = lambda: self.set_result(function(*arguments))


class HeldPool:
    def __init__(self, size):
        self.size, self.jobs = size, []

    @property
    def waiting(self):
        return [job for job in self.jobs if not job.done()]

    def warm(self, count=1):
        pass

    def submit(self, function, *arguments, **_):
        self.jobs.append(HeldJob(function, arguments))
        return self.jobs[-1]


class HeldServer(Server):
    def __init__(self, has_panel=True, capabilities=None):
        super().__init__()
        self.pool, self.panel_pool = HeldPool(self.pool.size), HeldPool(self.panel_pool.size)
        self.has_panel, self.sent = has_panel, []
        self.protocol._workspace, self.protocol._send_data = Workspace(None), self.sent.append
        self.protocol.client_capabilities = capabilities or pytest_lsp.client_capabilities("visual-studio-code")
        for feature in FEATURES:
            feature.register(self)

    def type(self, uri, text):
        self.edit(uri, text, self.documents[uri].version + 1)
        self.document(uri)

    def ask(self, name, uri, **parameters):
        handler = self.protocol.fm.features[f"saserver/{name}"]
        return asyncio.create_task(handler(SimpleNamespace(uri=uri, **parameters)))

    def actions(self, uri, line, **context):
        start, handler = lsp.Position(line, 0), self.protocol.fm.features[lsp.TEXT_DOCUMENT_CODE_ACTION]
        place = lsp.TextDocumentIdentifier(uri), lsp.Range(start, start)
        return asyncio.create_task(handler(lsp.CodeActionParams(*place, lsp.CodeActionContext([], **context))))

    def titles(self, uri):
        lenses = self.protocol.fm.features[lsp.TEXT_DOCUMENT_CODE_LENS]
        return [lens.command.title for lens in lenses(lsp.CodeLensParams(lsp.TextDocumentIdentifier(uri)))]
