"""The view Engine: why a property gets its engine, and the edits that lead to a guarantee."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lsprotocol import types as lsp

from saserver.loading import Source
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.views.jobs import plan as jobs
from saserver.lsp.views.requests import add_panel_lenses, opening, refusal, what_is_missing, work


def register(server: Server) -> None:
    server.feature("saserver/plan")(plan)
    add_panel_lenses(server, _lenses)


async def plan(server: Server, params: Any) -> str:
    document, name = server.document(params.uri), getattr(params, "property", None)
    model, check = document.analysis.checkable, document.checks.get(name or "")
    if not (model and check and check.subject):
        return refusal(what_is_missing(document, name))
    # A refined result has other options than the text, and the view is about the result that is shown.
    options = check.current.options if check.current else check.options(refine=False)
    checked = replace(check.subject.property, options=tuple(options.items()))
    source = None if isinstance(document, PrismDocument) else Source(document.text, document.path)
    # The rehearsal keeps to the property's own timeout, and each trial to its counted work.
    return await work(server, params, jobs.plan, model, checked, source, seconds=math.inf)


def _lenses(document: Document) -> Iterator[lsp.CodeLens]:
    for name, declared in document.properties.items():
        check = document.checks[name]
        result = check.current.result if check.current and check.state == "done" else None
        if result and (result.verdict == "undecided" or not (result.guaranteed and result.precise)):
            yield lsp.CodeLens(
                document.positions.range(declared.span), opening(document, "Why?", "engine", property=name)
            )
