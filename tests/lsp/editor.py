"""Plays an editor's part against the real server, over its standard input and output."""

import asyncio
import contextlib
import itertools
import json
import re
import sys
import time
import uuid
from collections import defaultdict

import psutil
import pytest_lsp
from lsprotocol import types as lsp

PATIENCE_SECONDS = 90
VERDICTS = ("holds", "violated", "undecided", "value")


async def until(probe):
    """What the probe, plain or asynchronous, gives once that is true."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        found = probe()
        if found := await found if asyncio.iscoroutine(found) else found:
            return found
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.02)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Editor:
    def __init__(self):
        self.client = pytest_lsp.make_test_lsp_client()
        self.published = defaultdict(list)  # by URI, every notification in order
        self.statuses, self.revisions = {}, {}
        self.lens_refreshes = 0
        self.files = []
        self._numbers = itertools.count()
        features = self.client.protocol.fm.features
        features[lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS] = lambda params: self.published[params.uri].append(params)
        features[lsp.WORKSPACE_CODE_LENS_REFRESH] = self._count_refresh
        features["saserver/statusChanged"] = self._record_status
        self.drafts, self._on_progress = {}, features[lsp.PROGRESS]  # a list of drafts for each token
        features[lsp.PROGRESS] = self._record_draft

    def _record_draft(self, params):
        if params.token in self.drafts:
            self.drafts[params.token].append(json.loads(params.value))
        else:
            self._on_progress(params)

    def _record_status(self, params):
        self.statuses[params.uri], self.revisions[params.uri] = params.properties, params.revision

    def _count_refresh(self, params):
        self.lens_refreshes += 1

    @classmethod
    @contextlib.asynccontextmanager
    async def started(cls, capabilities=None, **parameters):
        editor = cls()
        await editor.client.start_io(sys.executable, "-m", "saserver", "lsp", "--stdio")
        editor.process = psutil.Process(editor.client._server.pid)
        try:
            capabilities = capabilities or pytest_lsp.client_capabilities("visual-studio-code")
            answer = await editor.client.initialize_session(lsp.InitializeParams(capabilities, **parameters))
            editor.capabilities = answer.capabilities
            yield editor
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                editor.process.kill()
            await editor.client.stop()

    def workers(self):
        return self.process.children(recursive=True)

    def request(self, method, params):
        return self.client.protocol.send_request_async(method, params)

    def execute(self, command, *arguments):
        return self.request(lsp.WORKSPACE_EXECUTE_COMMAND, lsp.ExecuteCommandParams(command, list(arguments)))

    def configure(self, **settings):
        self.client.workspace_did_change_configuration(lsp.DidChangeConfigurationParams({"saserver": settings}))

    async def open(self, text, uri=None):
        file = File(self, uri or f"untitled:Untitled-{next(self._numbers)}", text)
        self.published[file.uri].clear()
        self.files.append(file)
        self.client.text_document_did_open(lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(file.uri, "sa", 1, text)))
        await file.settled()
        return file


class File:
    def __init__(self, editor, uri, text):
        self.editor, self.uri, self.text, self.version = editor, uri, text, 1
        self.id = lsp.TextDocumentIdentifier(uri)

    @property
    def history(self):
        return self.editor.published[self.uri]

    @property
    def diagnostics(self):
        return self.history[-1].diagnostics

    def marks(self, *codes):
        return [found for found in self.diagnostics if found.code in codes]

    async def mark(self, *codes):
        return (await until(lambda: self.marks(*codes)))[0]

    async def settled(self):
        await until(lambda: self.history and self.history[-1].version == self.version)

    def type(self, text):
        self.text, self.version = text, self.version + 1
        change = lsp.TextDocumentContentChangeWholeDocument(text)
        identifier = lsp.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri)
        self.editor.client.text_document_did_change(lsp.DidChangeTextDocumentParams(identifier, [change]))

    async def replace(self, old, new):
        assert old in self.text
        self.type(self.text.replace(old, new, 1))
        await self.settled()

    async def apply(self, edits):
        text = self.text
        for edit in sorted(edits, key=lambda edit: self.offset(edit.range.start), reverse=True):
            text = text[: self.offset(edit.range.start)] + edit.new_text + text[self.offset(edit.range.end) :]
        self.type(text)
        await self.settled()

    def save(self):
        self.editor.client.text_document_did_save(lsp.DidSaveTextDocumentParams(self.id))

    def close(self):
        self.editor.files.remove(self)
        self.editor.client.text_document_did_close(lsp.DidCloseTextDocumentParams(self.id))

    def at(self, snippet):
        """The position of the `‸` in the snippet, or else of its start, in UTF-16 units."""
        before = self.text[: self.text.index(snippet.replace("‸", "")) + max(snippet.find("‸"), 0)]
        lines = re.split(r"\r\n|\r|\n", before)
        return lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def offset(self, position):
        start = [0, *(end.end() for end in re.finditer(r"\r\n|\r|\n", self.text))][position.line]
        return start + len(self.text[start:].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le"))

    def under(self, range_):
        return self.text[self.offset(range_.start) : self.offset(range_.end)]

    def ask(self, method, snippet=None, **more):
        """Sends a request about this file, at the snippet if there is one."""
        position = {} if snippet is None else {"position": self.at(snippet)}
        params = lsp.METHOD_TO_TYPES[method][2](text_document=self.id, **position, **more)
        return self.editor.request(method, params)

    async def hover(self, snippet):
        hover = await self.ask(lsp.TEXT_DOCUMENT_HOVER, snippet)
        return hover and hover.contents.value

    async def picture(self, name, **parameters):
        """What the panel gets."""
        return json.loads(await self.editor.request(f"saserver/{name}", {"uri": self.uri, **parameters}))

    @contextlib.asynccontextmanager
    async def drawing(self, name, **parameters):
        """A list that grows by each draft, and the task that gives the answer. Leaving cancels the request."""
        token = str(uuid.uuid4())
        drafts = self.editor.drafts[token] = []
        parameters = {"uri": self.uri, "draftToken": token, **parameters}
        request = self.editor.client.protocol.send_request_async(f"saserver/{name}", parameters, token)

        async def answer():
            return json.loads(await request)

        task = asyncio.create_task(answer())
        try:
            yield drafts, task
        finally:
            if not task.done():
                self.editor.client.cancel_request(lsp.CancelParams(token))
            await asyncio.gather(task, return_exceptions=True)

    async def actions(self, range_):
        return await self.ask(lsp.TEXT_DOCUMENT_CODE_ACTION, range=range_, context=lsp.CodeActionContext([]))

    async def lenses(self, name=None):
        """The commands above that property, or else those for the whole file."""
        lenses = await self.ask(lsp.TEXT_DOCUMENT_CODE_LENS)
        return [lens.command for lens in lenses if self.under(lens.range) == (name or "")]

    async def titles(self, name=None):
        return [command.title for command in await self.lenses(name)]

    async def lens(self, name, pattern):
        """Waits for a lens whose title matches."""

        async def matching():
            return [command for command in await self.lenses(name) if re.search(pattern, command.title)]

        return (await until(matching))[0]

    async def click(self, name, pattern="Check"):
        command = await self.lens(name, pattern)
        await self.editor.execute(command.command, *command.arguments)
