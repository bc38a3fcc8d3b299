"""The links above properties, and the commands behind them.

A command takes a document's URI and then any names of properties; none means all. It returns at once, since some
editors are frozen while they wait.
"""

from collections import defaultdict
from collections.abc import Iterator

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcInvalidParams

from saserver.diagnostics import NOWHERE
from saserver.lsp import prism, wording
from saserver.lsp.documents import Document
from saserver.lsp.server import Server
from saserver.lsp.timers import Reminder

CHECK, CANCEL, REFINE = "saserver.check", "saserver.cancel", "saserver.refine"
# VS Code asks for lenses only after a while without a refresh, and the busier the machine, the longer that while is.
# So a refresh is not followed by another until the editor has asked, or seems to have missed it. It shows the new
# titles only after a second such lull, so the rests between reports of progress grow.
PROGRESS_SECONDS, PATIENCE_SECONDS = 0.4, 3.0


def register(server: Server) -> None:
    server.command(CHECK)(check)
    server.command(CANCEL)(cancel)
    server.command(REFINE)(refine)

    def refresh() -> None:
        if server.supports("workspace.code_lens.refresh_support") and not server.was_shut_down:
            server.workspace_code_lens_refresh(None)

    reminders: defaultdict[Document, Reminder] = defaultdict(
        lambda: Reminder(PROGRESS_SECONDS, PATIENCE_SECONDS, refresh)
    )

    def changed(document: Document, is_urgent: bool) -> None:
        if document.is_open:
            reminders[document].call(is_urgent)
        elif document in reminders:
            reminders.pop(document).heeded()

    @server.feature(lsp.TEXT_DOCUMENT_CODE_LENS)
    def code_lens(params: lsp.CodeLensParams) -> list[lsp.CodeLens]:
        document = server.document(params.text_document.uri)
        reminders[document].heeded()
        makers = server.view_lenses if server.shows_view_lenses else ()
        return _lenses(document) + [lens for make in makers for lens in make(document)]

    server.observers.append(changed)


def _lenses(document: Document) -> list[lsp.CodeLens]:
    lenses = [
        lsp.CodeLens(document.positions.range(declared.span), command)
        for declared in document.properties.values()
        for command in commands_for(document, declared.name)
    ]
    top = document.positions.range(NOWHERE)
    return lenses + [lsp.CodeLens(top, command) for command in commands_for_all(document)]


def commands_for(document: Document, name: str, in_menu: bool = False) -> Iterator[lsp.Command]:
    check, arguments = document.checks[name], [document.uri, name]
    title = wording.title(check)
    if in_menu and check.state == "done":
        title = f"Check property again ({title})"
    yield lsp.Command(title=title, command=CHECK, arguments=arguments)
    if check.run:
        yield lsp.Command(title="Cancel", command=CANCEL, arguments=arguments)
    elif check.can_refine:
        yield lsp.Command(title="Refine", command=REFINE, arguments=arguments)


def commands_for_all(document: Document) -> Iterator[lsp.Command]:
    if document.properties:
        yield lsp.Command(title="Check all properties", command=CHECK, arguments=[document.uri])
    if sum(check.run is not None for check in document.checks.values()) > 1:
        yield lsp.Command(title="Cancel all", command=CANCEL, arguments=[document.uri])
    yield from prism.commands_for(document, CHECK)


async def check(server: Server, *arguments: object) -> None:
    document, _ = _chosen(server, arguments)
    if found := await prism.ready(server, document, [*map(str, arguments[1:])]):
        _start(server, (found.uri, *arguments[1:]), refine=False)


def refine(server: Server, *arguments: object) -> None:
    _start(server, arguments, refine=True)


def cancel(server: Server, *arguments: object) -> None:
    """With no argument at all, it cancels the checks of every document."""
    everything = [(document, list(document.checks)) for document in server.documents.values()]
    for document, names in [_chosen(server, arguments)] if arguments else everything:
        server.cancel(document, names)


def _start(server: Server, arguments: tuple[object, ...], refine: bool) -> None:
    document, names = _chosen(server, arguments)
    if refine and len(arguments) == 1:
        names = [name for name in names if document.checks[name].can_refine]
    server.check(document, names, refine)
    if obstacle := document.obstacle(names):
        server.warn(obstacle)


def _chosen(server: Server, arguments: tuple[object, ...]) -> tuple[Document, list[str]]:
    if not arguments or not all(isinstance(argument, str) for argument in arguments):
        raise JsonRpcInvalidParams("The arguments are a document's URI, and then any names of properties.")
    uri, *names = map(str, arguments)
    document = server.document(uri)
    return document, names or list(document.properties)
