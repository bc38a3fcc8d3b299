"""What only PRISM files need: values for open constants, the way from a model to its properties, and conversion."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams

from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.syntax.formatter import formatted
from saserver.syntax.messages import shortened

CONSTANTS = "saserver.constants"
_OPENING_SECONDS = 10.0


def register(server: Server) -> None:
    server.command(CONSTANTS)(constants)
    server.feature("saserver/convert")(convert)


def commands_for(document: Document, check: str) -> Iterator[lsp.Command]:
    """The lenses at the top of a PRISM file. `check` is the command that checks."""
    if not isinstance(document, PrismDocument):
        return
    if not document.has_properties and document.partner and document.analysis.properties:
        yield lsp.Command(title=f"Check {document.partner.name}", command=check, arguments=[document.uri])
    if document.open_constants:
        values = (f"{each.name} = {document.constants.get(each.name, '?')}" for each in document.open_constants)
        title = f"Constants: {shortened(', '.join(values), 80)}"
        yield lsp.Command(title=title, command=CONSTANTS, arguments=[document.uri])


def _document(server: Server, uri: object) -> PrismDocument:
    document = server.document(uri) if isinstance(uri, str) else None
    if not isinstance(document, PrismDocument):
        raise JsonRpcInvalidParams("The argument is the URI of an open PRISM file.")
    return document


async def constants(server: Server, *arguments: object) -> None:
    await ask(server, _document(server, next(iter(arguments), None)), only_missing=False)


async def ask(server: Server, document: PrismDocument, only_missing: bool = True) -> bool:
    """Asks the user for the values of open constants, and returns whether they came."""
    wanted = [each for each in document.open_constants if not (only_missing and each.name in document.constants)]
    if not server.asks_constants:
        example = ", ".join(f'"{each.name}": …' for each in wanted)
        server.warn(f'Give the open constants in the setting `constants`: {{"{document.key}": {{{example}}}}}.')
        return False
    questions = [{"name": it.name, "type": it.type, "value": str(document.constants.get(it.name, ""))} for it in wanted]
    with suppress(JsonRpcException):
        params = {"model": document.key, "constants": questions}
        answer: Any = await server.protocol.send_request_async("saserver/askConstants", params)
        if isinstance(answer, list) and len(answer) == len(wanted):
            server.give_constants(document.key, {it.name: value for it, value in zip(wanted, answer, strict=True)})
            return True
    return False


async def ready(server: Server, document: Document, names: list[str]) -> Document | None:
    """Returns the document that has the properties to check, once it is open and has its constants."""
    if not isinstance(document, PrismDocument):
        return document
    found = document if document.has_properties else await _properties_of(server, document)
    if found and found.lacks_constants(names or found.properties) and not await ask(server, found):
        return None if server.asks_constants else found
    return found


async def _properties_of(server: Server, model: PrismDocument) -> PrismDocument | None:
    if not (path := model.partner):
        name = model.candidates[0].name if model.candidates else "a .props file"
        server.warn(f"This model has no properties. Save them beside it as {name}.")
        return None
    if server.supports("window.show_document.support"):
        with suppress(JsonRpcException, TimeoutError):
            await server.window_show_document_async(lsp.ShowDocumentParams(model.partner_uri, take_focus=True))
            await asyncio.wait_for(server.until(lambda: server.document_at(path) is not None), _OPENING_SECONDS)
    if not isinstance(found := server.document_at(path), PrismDocument):
        server.warn(f"Open {path.name} to check its properties.")
        return None
    server.refresh(found)
    return found


async def convert(server: Server, params: Any) -> dict[str, str] | None:
    """Answers with the `.sa` text and the model's path, or with nothing after telling the user why."""
    document = _document(server, params.uri)
    if any(each.name not in document.constants for each in document.open_constants) and not await ask(server, document):
        return None
    if not document.analysis.checkable:
        server.warn("The model has errors. Mend them to convert it.")
        return None
    return {"text": formatted(document.analysis.tree.source.text), "model": document.key}
