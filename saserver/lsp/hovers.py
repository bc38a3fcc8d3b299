"""Hovers. Over a property they also say how its check stands, and over a measured clock which laws fit it."""

import asyncio
import re
from concurrent.futures import wait

from lsprotocol import types as lsp

from saserver import ide
from saserver.lsp import jobs, wording
from saserver.lsp.checks import Check
from saserver.lsp.positions import covers
from saserver.lsp.server import Server
from saserver.lsp.views import fit

_PATIENCE_SECONDS = 0.3  # for a new forecast. A slower one is shown in a later hover.


def register(server: Server) -> None:
    server.feature(lsp.TEXT_DOCUMENT_HOVER)(hover)


async def hover(server: Server, params: lsp.HoverParams) -> lsp.Hover | None:
    document = server.document(params.text_document.uri)
    positions, kinds = document.positions, server.supports("text_document.hover.content_format")
    place = positions.place(params.position)
    if measured := await fit.hover(server, document, place):
        return lsp.Hover(markup(measured.markdown, kinds), positions.range(measured.span))
    results = {name: check.current.result for name, check in document.checks.items() if check.current}
    found = document.hover(place, results)
    if not found:
        return None
    paragraphs, range_ = [found.markdown], positions.range(found.span)
    for name, declared in document.properties.items():
        if covers(declared.extent, place):
            check = document.checks[name]
            standing = _standing(check)
            paragraphs = [*standing, found.markdown, *_effort(check)]
            if found.awaits_result and not standing:
                paragraphs.append(f"Not checked yet. {await _forecast(server, check)}".strip())
            break
    return lsp.Hover(markup("\n\n".join(paragraphs), kinds), range_)


def markup(markdown: str, kinds: list[lsp.MarkupKind] | None) -> lsp.MarkupContent:
    """For a client that shows these kinds."""
    if lsp.MarkupKind.Markdown in (kinds or ()):
        return lsp.MarkupContent(lsp.MarkupKind.Markdown, markdown)
    plain = re.sub(r"\\(\W|_)|\*\*|```\w*\n?|!\[[^]]*\]\([^)]*\)", lambda match: match[1] or "", markdown)
    return lsp.MarkupContent(lsp.MarkupKind.PlainText, plain)


async def _forecast(server: Server, check: Check) -> str:
    """The planner explores the states, so it is asked in a worker."""
    job = check.forecast
    if job is None and check.subject:
        job = check.forecast = server.pool.submit(jobs.forecast, check.subject, timeout=jobs.FORECAST_SECONDS)
        await asyncio.to_thread(wait, [job], _PATIENCE_SECONDS)
    return job.result() if job and job.done() and not job.cancelled() and not job.exception() else ""


def _standing(check: Check) -> list[str]:
    if check.state not in ("queued", "running", "stale"):
        return []
    return [f"*{ide.escaped(wording.summary(check))}*", "---"]


def _effort(check: Check) -> list[str]:
    if not check.current:
        return []
    own, used = dict(check.current.subject.property.options), check.current.options
    changes = [f"without `{name}`" for name in own if name not in used]
    changes += [f"with `{name} = {value:g}`" for name, value in used.items() if own.get(name) != value]
    return [f"Refined: checked {' and '.join(changes)}."] if changes else []
