"""The view Latency, and the lens that opens it."""

from collections.abc import Iterator
from typing import Any

from lsprotocol import types as lsp

from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.views.jobs import latency as jobs
from saserver.lsp.views.requests import SECONDS, about_model, add_panel_lenses, opening, refusal
from saserver.model.latencies import HOW_TO_ASK, is_latency


def register(server: Server) -> None:
    server.feature("saserver/latency")(latency)
    server.feature("saserver/lateItem")(late_item)
    add_panel_lenses(server, _lenses)


async def latency(server: Server, params: Any) -> str:
    until = getattr(params, "until", None)
    return _refusal(server, params) or await about_model(server, params, jobs.latency, until, SECONDS)


async def late_item(server: Server, params: Any) -> str:
    return _refusal(server, params) or await about_model(server, params, jobs.late_item, params.seed)


def _lenses(document: Document) -> Iterator[lsp.CodeLens]:
    for name in _latencies(document):
        place = document.positions.range(document.properties[name].span)
        yield lsp.CodeLens(place, opening(document, "Latency", "latency", property=name))


def _latencies(document: Document) -> list[str]:
    return [name for name, each in document.properties.items() if each.property and is_latency(each.property)]


def _refusal(server: Server, params: Any) -> str | None:
    """Says what to do instead, if the property is sound but has no latency."""
    document, name = server.document(params.uri), getattr(params, "property", None)
    if isinstance(document, PrismDocument):
        return refusal("PRISM's language has no `each`. Convert to .sa gives a file in which you can ask about items.")
    names = _latencies(document)
    if name in names or document.analysis.checkable is None or (name and document.obstacle([name])):
        return None
    remedy = f"Choose one that has: {', '.join(f'`{other}`' for other in names)}." if names else HOW_TO_ASK
    return refusal(f"`{name}` has no latency. {remedy}" if name else f"There is no property with a latency. {remedy}")
