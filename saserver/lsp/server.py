"""The open documents, the workers, and what the client is told when either changes."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp
from pygls.capabilities import get_capability
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams, JsonRpcParseError
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from saserver import __version__
from saserver.lsp import checker, diagnostics, jobs, protocol
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument, Surroundings, is_prism
from saserver.lsp.timers import Delay
from saserver.workers import Pool, cores

CHECK_ON = ("demand", "save", "pause")
BURST_SECONDS = 0.01  # edits that follow each other this closely are analysed as one
PAUSE_SECONDS = 0.3
MOST_WORKERS = 4
PANEL_WORKERS = 2  # They are kept warm, and one view may keep them all busy.
SPARE_WORKERS = 2  # They start only if the hints or a hover need a worker meanwhile.

Observer = Callable[[Document, bool], None]


class Server(LanguageServer):
    protocol: protocol.Protocol

    def __init__(self) -> None:
        # Whole texts, because pygls applies a partial change as if a form feed or U+2028 ended a line.
        super().__init__(
            "saserver",
            __version__,
            lsp.TextDocumentSyncKind.Full,
            protocol_cls=protocol.Protocol,
            converter_factory=protocol.converter,
        )
        self.pool = Pool(max(2, min(cores(), MOST_WORKERS)), jobs.PRELOAD)
        # Pictures have workers of their own, so that none waits for a long check.
        self.panel_pool = Pool(PANEL_WORKERS + SPARE_WORKERS, jobs.PANEL_PRELOAD)
        self.documents: dict[str, Document] = {}
        self.check_on = "demand"
        self.sends_status = self.asks_constants = self.has_panel = False
        self.shows_view_lenses = True
        self.view_lenses: list[Callable[[Document], Iterable[lsp.CodeLens]]] = []  # each view adds its own
        self._constants: dict[str, Mapping[str, object]] = {}  # of PRISM models, by their paths
        self._constants_setting: object = None
        self.was_shut_down = False
        # Told of each change to a document or its checks, and whether it is more than a running check's progress.
        self.observers: list[Observer] = []
        self._delays: dict[str, tuple[Delay, Delay]] = {}

    def supports(self, capability: str) -> Any:
        return get_capability(self.client_capabilities, capability)

    def report_server_error(self, error: Exception, source: Any) -> None:
        if source is JsonRpcException and protocol.is_unparsable(error):
            self.protocol.refuse(None, JsonRpcParseError(f"The message is no JSON: {error}."))
        else:
            super().report_server_error(error, source)

    def document(self, uri: str) -> Document:
        """An open document, analysed as it now is."""
        if uri not in self.documents:
            raise JsonRpcInvalidParams(f"{uri} is not open.")
        self.refresh(self.documents[uri])
        return self.documents[uri]

    def configure(self, settings: object) -> None:
        if not isinstance(settings, Mapping):
            return
        self._configure_constants(settings.get("constants"))
        if settings.get("viewLenses") is (not self.shows_view_lenses):
            self.shows_view_lenses = not self.shows_view_lenses
            for document in self.documents.values():
                self.tell_observers(document, True)
        if (check_on := settings.get("checkOn")) in (None, self.check_on):
            return
        if check_on not in CHECK_ON:
            self.warn(f"The setting checkOn must be one of {', '.join(CHECK_ON)}.")
            return
        self.check_on = check_on
        for _, pause in self._delays.values():
            pause.restart()

    def _configure_constants(self, setting: object) -> None:
        if setting in (None, self._constants_setting):
            return
        if not isinstance(setting, Mapping) or not all(isinstance(each, Mapping) for each in setting.values()):
            self.warn('The setting constants must be like {"model.prism": {"N": 3}}.')
            return
        self._constants_setting, self._constants = setting, dict(setting)
        self._refresh_all()

    def constants_of(self, model: str) -> Mapping[str, object]:
        """The setting names a model by its whole path, or by its path within a folder of the workspace."""
        folders = [to_fs_path(uri) for uri in self.workspace.folders] or [self.workspace.root_path]
        paths = {str(Path(at, key)): values for key, values in self._constants.items() for at in folders if at}
        return self._constants.get(model) or paths.get(model) or {}

    def give_constants(self, model: str, values: Mapping[str, object]) -> None:
        self._constants[model] = {**self.constants_of(model), **values}
        self._refresh_all()

    def _refresh_all(self) -> None:
        for document in list(self.documents.values()):
            self.refresh(document)

    def document_at(self, path: Path) -> Document | None:
        return next((document for document in self.documents.values() if document.path == path), None)

    def _open_text(self, path: Path) -> str | None:
        return document.latest_text if (document := self.document_at(path)) else None

    def _partners(self, changed: Document) -> list[Document]:
        """The other documents that read this one's text."""
        prism = (each for each in self.documents.values() if isinstance(each, PrismDocument))
        return [each for each in prism if changed.path in each.candidates]

    def warn(self, message: str) -> None:
        self.inform(message, lsp.MessageType.Warning)

    def inform(self, message: str, kind: lsp.MessageType = lsp.MessageType.Info) -> None:
        """A message may quote the model, and VS Code would make a link of `[words](command:name)`."""
        self.window_show_message(lsp.ShowMessageParams(kind, message.replace("](", "] (")))

    def end_workers(self) -> None:
        self.pool.close()
        self.panel_pool.close()

    def open(self, uri: str, text: str, version: int, language: str = "sa") -> None:
        if uri in self.documents:
            self.close(uri)
        encoding = self.workspace.position_encoding or lsp.PositionEncodingKind.Utf16
        if is_prism(uri, language):
            surroundings = Surroundings(self._open_text, self.constants_of)
            self.documents[uri] = PrismDocument(uri, text, version, encoding, surroundings)
        else:
            self.documents[uri] = Document(uri, text, version, encoding)
        document = self.documents[uri]
        burst = Delay(BURST_SECONDS, partial(self.refresh, document))
        pause = Delay(PAUSE_SECONDS, partial(self.check_if_due, document, "pause"))
        self._delays[uri] = burst, pause
        self._announce_text(document)
        for partner in self._partners(document):
            self.refresh(partner)
        self.pool.warm()

    def edit(self, uri: str, text: str, version: int) -> None:
        if document := self.documents.get(uri):
            document.edit(text, version)
            for delay in (delay for each in (document, *self._partners(document)) for delay in self._delays[each.uri]):
                delay.restart()

    def close(self, uri: str) -> None:
        if document := self.documents.pop(uri, None):
            for delay in self._delays.pop(uri):
                delay.cancel()
            document.close()
            self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))
            self.tell_observers(document, True)
            for partner in self._partners(document):
                self.refresh(partner)

    def refresh(self, document: Document) -> None:
        """Catches up with edits to the text, and with changes to its data files."""
        if document.is_outdated():
            document.analyse()
            self._announce_text(document)

    def check(self, document: Document, names: Iterable[str], refine: bool = False) -> None:
        """Starts those that can be checked and are not running yet."""
        for name in names:
            check = document.checks.get(name)
            if check and check.subject and not check.run:
                checker.start(check, self.pool, partial(self._on_check, document), refine)
        self.tell_observers(document, True)

    def check_if_due(self, document: Document, occasion: str) -> None:
        if self.check_on == occasion:
            self.refresh(document)
            self.check(document, [name for name, check in document.checks.items() if not check.current])

    def cancel(self, document: Document, names: Iterable[str]) -> None:
        for name in set(names) & document.checks.keys():
            document.checks[name].cancel()
        self.tell_observers(document, True)

    async def until(self, condition: Callable[[], bool]) -> None:
        """Waits for a change after which the condition holds."""
        changed = asyncio.Event()
        self.observers.append(observer := lambda *_: changed.set())
        try:
            while not condition():
                await changed.wait()
                changed.clear()
        finally:
            self.observers.remove(observer)

    def _on_check(self, document: Document, has_ended: bool) -> None:
        if has_ended and document.is_outdated():
            self.refresh(document)  # or the verdict would be shown, for a moment, for a text that it is not about
            return
        if has_ended:
            self._publish(document)
        self.tell_observers(document, has_ended)

    def _announce_text(self, document: Document) -> None:
        self._publish(document)
        self.tell_observers(document, True)
        self._delays[document.uri][1].restart()

    def _publish(self, document: Document) -> None:
        found = diagnostics.of(document)
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(document.uri, found, document.version))

    def tell_observers(self, document: Document, is_urgent: bool) -> None:
        for observer in list(self.observers):
            observer(document, is_urgent)
