"""Where the time goes: the lens on each automaton, its commands, the hints, and the panel's request."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcInvalidParams

from saserver.diagnostics import Span
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.timers import Reminder
from saserver.lsp.views import profile_hints
from saserver.lsp.views.jobs import profile as jobs
from saserver.lsp.views.profiler import Profiler
from saserver.lsp.views.requests import opening, refusal, send_draft, what_has_changed, work
from saserver.report.profile_sheets import RUNS, Sheet

PROFILE, CHOOSE = "saserver.profile", "saserver.chooseProfile"
CANCEL, HIDE = "saserver.cancelProfile", "saserver.hideProfile"
# VS Code drops a refresh that comes while it waits for hints, so one is repeated until the editor has asked.
_PATIENCE_SECONDS = 0.7
_LONG_RUN = "The long run"
_CHOSEN_ANEW = "Another profile has been chosen."


def register(server: Server) -> None:
    profiles = _Profiles(server)

    # pygls marks each handler, which a bound method does not allow.
    @server.command(PROFILE)
    def show(_: Server, *arguments: object) -> None:
        profiles.show(arguments)

    @server.command(CHOOSE)
    async def choose(_: Server, *arguments: object) -> None:
        await profiles.choose(arguments)

    @server.command(CANCEL)
    def cancel(_: Server, *arguments: object) -> None:
        for profiler in profiles.named(arguments):
            profiler.cancel()

    @server.command(HIDE)
    def hide(_: Server, *arguments: object) -> None:
        for profiler in profiles.named(arguments):
            profiler.has_hints = False
            profiler.cancel()

    @server.feature("saserver/profile")
    async def picture(params: Any) -> str:
        return await profiles.picture(params)

    @server.feature(lsp.TEXT_DOCUMENT_INLAY_HINT)
    def inlay_hint(params: lsp.InlayHintParams) -> list[lsp.InlayHint]:
        return profiles.hints(params)

    server.view_lenses.append(profiles.lenses)
    server.observers.append(profiles.follow)


class _Profiles:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._profilers: dict[Document, Profiler] = {}
        self._hinted: dict[Document, Sheet | None] = {}  # what the editor was last told to show
        self._reminders: defaultdict[Document, Reminder] = defaultdict(
            lambda: Reminder(0, _PATIENCE_SECONDS, self._refresh_hints)
        )
        # A command has returned before its work ends. The value tells whether it left the period open.
        self._commanded: dict[Profiler, bool] = {}

    def follow(self, document: Document, is_urgent: bool) -> None:
        if profiler := self._profilers.get(document) if document.is_open else self._profilers.pop(document, None):
            if not document.is_open:
                self._commanded.pop(profiler, None)
            profiler.follow()

    def lenses(self, document: Document) -> Iterator[lsp.CodeLens]:
        if not self._server.has_panel and self._server.supports("text_document.inlay_hint") is None:
            return
        profiler, arguments = self._profilers.get(document), [document.uri]
        title, others = "Profile", []
        if profiler and profiler.has_hints:
            title, (verb, name) = _title(profiler), ("Cancel", CANCEL) if profiler.is_running else ("Hide", HIDE)
            others = [lsp.Command(title=verb, command=name, arguments=arguments)]
        for span, name in _automata(document).items():
            if self._server.has_panel:
                first = opening(document, title, "profile", subject=name)
            else:
                first = lsp.Command(title=title, command=CHOOSE if others else PROFILE, arguments=arguments)
            yield from (lsp.CodeLens(document.positions.range(span), command) for command in (first, *others))

    def hints(self, params: lsp.InlayHintParams) -> list[lsp.InlayHint]:
        document = self._server.documents.get(params.text_document.uri)
        if not document or document not in self._profilers:
            return []
        self._server.refresh(document)
        self._reminders[document].heeded()
        sheet, kinds = self._hinted.get(document), self._server.supports("text_document.hover.content_format")
        return profile_hints.hints(document, sheet, params.range, kinds) if sheet else []

    def show(self, arguments: tuple[object, ...]) -> None:
        if not 1 <= len(arguments) <= 3 or not all(isinstance(each, str) for each in arguments):
            raise JsonRpcInvalidParams("The arguments are a document's URI, and then any property, and which runs.")
        uri, name, runs = (*map(str, arguments), *("", "all")[len(arguments) - 1 :])
        profiler = self._chosen(uri, name, runs, True)
        profiler.start()
        self._commanded[profiler] = len(arguments) == 1
        self._tell(profiler.document)

    async def choose(self, arguments: tuple[object, ...]) -> None:
        """Asks in the editor's own way what the panel's lists would."""
        if len(arguments) != 1 or not isinstance(arguments[0], str):
            raise JsonRpcInvalidParams("The argument is a document's URI.")
        document = self._server.document(arguments[0])
        model = document.analysis.checkable
        periods = {f"Until {each.name} is settled": each.name for each in (model.properties if model else ())}
        period = await self._ask("What should the profile cover?", [_LONG_RUN, *periods]) if periods else _LONG_RUN
        if period == _LONG_RUN:
            self.show((document.uri, ""))
        elif period and (runs := await self._ask("Which runs?", list(RUNS))):
            self.show((document.uri, periods[period], runs))

    async def picture(self, params: Any) -> str:
        """The hints follow the choice. To cancel the request is to cancel the work."""
        server, runs = self._server, getattr(params, "runs", "all")
        profiler = self._chosen(params.uri, getattr(params, "property", None), runs, getattr(params, "hints", False))
        document, revision, drawing = profiler.document, profiler.document.revision, dict[str, str]()
        choice = profiler.property, profiler.runs

        def is_current() -> bool:
            return document.is_open and document.revision == revision and (profiler.property, profiler.runs) == choice

        def answer(sheet: Sheet) -> str:
            return json.dumps({**asdict(sheet), "svg": drawing.get("svg"), "no_svg": drawing.get("error")})

        try:
            if document.analysis.checkable and not isinstance(document, PrismDocument):
                drawing = json.loads(await work(server, params, jobs.diagram, document.text, 1 + (runs == "compared")))
            if is_current():
                profiler.start()
            while is_current() and profiler.is_running:
                if sheet := profiler.sheet:
                    send_draft(server, params, answer(sheet))
                await server.until(partial(_has_moved_on, profiler, sheet))
        except asyncio.CancelledError:
            if is_current():
                profiler.cancel()
            raise
        if document.is_open:
            server.refresh(document)
        if not is_current():
            return refusal(what_has_changed(document) if (profiler.property, profiler.runs) == choice else _CHOSEN_ANEW)
        if getattr(params, "substitutes", False) and (substitute := profiler.substitute()):
            return json.dumps({"substitute": substitute[0], "reason": substitute[1]})
        return answer(profiler.sheet) if profiler.sheet else refusal(profiler.obstacle or "Cancelled.")

    def _chosen(self, uri: str, name: str | None, runs: object, shows_hints: bool) -> Profiler:
        if runs not in RUNS:
            raise JsonRpcInvalidParams(f"The runs must be one of {', '.join(RUNS)}.")
        document = self._server.document(uri)
        if document not in self._profilers:
            self._profilers[document] = Profiler(document, self._server.panel_pool, partial(self._tell, document))
        profiler = self._profilers[document]
        self._commanded.pop(profiler, None)
        profiler.has_hints |= bool(shows_hints) and not _has_only_properties(document)
        profiler.choose(name or None, str(runs))
        return profiler

    def named(self, arguments: tuple[object, ...]) -> list[Profiler]:
        """With no URI, a command is for every document."""
        return [each for document, each in self._profilers.items() if not arguments or document.uri in arguments]

    async def _ask(self, question: str, answers: list[str]) -> str | None:
        items = [lsp.MessageActionItem(answer) for answer in answers]
        params = lsp.ShowMessageRequestParams(lsp.MessageType.Info, question, items)
        picked = await self._server.window_show_message_request_async(params)
        return picked.title if picked and picked.title in answers else None

    def _tell(self, document: Document) -> None:
        server, profiler = self._server, self._profilers.get(document)
        if not profiler:
            self._hinted.pop(document, None)
            if document in self._reminders:
                self._reminders.pop(document).heeded()
            return
        if profiler in self._commanded and not profiler.is_running:
            if self._commanded.pop(profiler) and (substitute := profiler.substitute()):
                server.inform(substitute[1])
                self.show((document.uri, substitute[0]))
            elif profiler.obstacle:
                server.warn(profiler.obstacle)
        shown, self._hinted[document] = self._hinted.get(document), profiler.sheet if profiler.has_hints else None
        if shown != self._hinted[document]:
            self._reminders[document].call(urgent=True)
        server.tell_observers(document, True)

    def _refresh_hints(self) -> None:
        if self._server.supports("workspace.inlay_hint.refresh_support"):
            self._server.workspace_inlay_hint_refresh(None)


def _has_moved_on(profiler: Profiler, sheet: Sheet | None) -> bool:
    return profiler.sheet is not sheet or not profiler.is_running


def _has_only_properties(document: Document) -> bool:
    return isinstance(document, PrismDocument) and document.has_properties


def _automata(document: Document) -> dict[Span, str]:
    """The name of each, by its place. The locations at the top level make an automaton without a name."""
    if isinstance(document, PrismDocument):
        model = None if document.has_properties else document.analysis.checkable
        return {each.span: each.name for each in model.network.automata} if model else {}
    declarations = document.syntax.tree.declarations
    names = [node.child("declared") for node in declarations if node.kind == "automaton"]
    first = next((node.child("declared") for node in declarations if node.kind == "location"), None)
    return ({first.span: ""} if first else {}) | {name.span: name.text for name in names if name}


def _title(profiler: Profiler) -> str:
    # Its work starts only after the diagram, or after a pause in the typing.
    is_due = not (profiler.sheet or profiler.obstacle or profiler.is_cancelled)
    if profiler.is_running or is_due:
        return "Profiling…"
    if not (sheet := profiler.sheet):
        return (
            "Profile (failed)" if profiler.obstacle and profiler.document.analysis.checkable else "Profile (no figures)"
        )
    runs = {"all": "", "compared": ", ✓ passing and ✗ failing runs"}.get(sheet.runs, f", {sheet.runs} runs")
    period = "long run" if sheet.is_long_run else f"until {profiler.property}{runs}"
    return f"Profile: {period}" + " (unfinished)" * (not profiler.is_complete)
