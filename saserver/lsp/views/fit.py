"""Measured delays beside their fits. Hovers, code actions and the view Delays share one job for equal samples."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lsprotocol import types as lsp

from saserver.diagnostics import Fix, ModelError, Span, error
from saserver.ide import Hover, fits
from saserver.ide.descriptions import described
from saserver.ide.markdown import message
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.views.jobs.fit import Fitting, fit
from saserver.lsp.views.requests import (
    HAS_ERRORS,
    SECONDS,
    add_panel_lenses,
    cause_of,
    opening,
    refusal,
    send_draft,
    what_has_changed,
)
from saserver.report.fit_chart import Chart, chart
from saserver.semantics import Analysis
from saserver.semantics.measured import NONE_MEASURED, MeasuredClock, to_fit, with_fits
from saserver.semantics.measurements import Measurement, measurements
from saserver.semantics.samples import full_name
from saserver.workers import WorkerLost

_PATIENCE_SECONDS = 2.0  # of a hover, and of code actions that nobody asked for. Slower fits show the next time.
_MOST_KEPT = 32

_jobs: dict[object, asyncio.Future[list[Fitting]]] = {}  # by the samples' content, the latest last


def register(server: Server) -> None:
    server.feature("saserver/fit")(view)
    add_panel_lenses(server, _lenses)
    server.observers.append(lambda _, is_urgent: _end_unwanted(server) if is_urgent else None)


def _lenses(document: Document) -> Iterator[lsp.CodeLens]:
    for symbol in {each.symbol.statement: each.symbol for each in fits.measurements_in(document.syntax)}.values():
        command = opening(document, "Fit", "delays", subject=full_name(symbol))
        yield lsp.CodeLens(document.positions.range(symbol.span), command)


def _key(measurement: Measurement) -> object:
    """It must not hold a model's own DataFile, which would keep its samples in memory."""
    return tuple(replace(it, data=it.data and replace(it.data, path="")) for it in measurement.sources.values())


def _job(server: Server, measurement: Measurement) -> asyncio.Future[list[Fitting]]:
    """Starts it, unless it is running or done. Raises ModelError."""
    job = _jobs.pop(key := _key(measurement), None)
    if not job or job.cancelled() or (job.done() and job.exception()):
        # With no panel, only the workers of the checks are warm. They will do while they are free.
        is_checking = any(check.run for document in server.documents.values() for check in document.checks.values())
        pool = server.panel_pool if server.has_panel or is_checking else server.pool
        job = asyncio.wrap_future(pool.submit(fit, list(to_fit(measurement).values()), timeout=4 * SECONDS))
    _jobs[key] = job
    if len(_jobs) > _MOST_KEPT:
        del _jobs[next(iter(_jobs))]
    return job


def _end_unwanted(server: Server) -> None:
    """Ends the jobs for samples that no open document has, since each keystroke in a table may start one."""
    if running := {key for key, job in _jobs.items() if not job.done()}:
        wanted = {_key(each) for document in server.documents.values() for each in measurements(document.syntax)}
        for key in running - wanted:
            _jobs.pop(key).cancel()


async def _fitted(
    server: Server, document: Document, measurement: Measurement, name: str, seconds: float | None = None
) -> tuple[MeasuredClock, Fitting]:
    """Raises TimeoutError, or what the job has raised.

    With a time limit, the job outlasts the wait, so that the next request finds it done. Otherwise both end at once.
    """
    analysis, job = document.syntax, _job(server, measurement)
    try:
        async with asyncio.timeout(seconds):
            while not job.done():
                await asyncio.wait([job])
                if job.cancelled() and document.is_open and document.syntax is analysis:
                    job = _job(server, measurement)  # Another request has ended it.
    finally:
        if seconds is None:
            job.cancel()
    if job.cancelled():
        raise error("invalid-call", what_has_changed(document))
    found = dict(zip(measurement.sources.values(), job.result(), strict=True))
    measured = with_fits(analysis, measurement, name, {source: each.fits for source, each in found.items()})
    return measured, found[measurement.sources[name]]


async def hover(server: Server, document: Document, place: tuple[int, int]) -> Hover | None:
    """Gives None unless the name of a measured clock is here."""
    if not (found := fits.measurement_named_at(analysis := document.syntax, *place)):
        return None
    span, measurement = found
    try:
        name = next(iter(measurement.sources))
        measured, fitting = await _fitted(server, document, measurement, name, _PATIENCE_SECONDS)
        shown = fits.beside_samples(measurement, measured, fitting.sketches)
    except TimeoutError:
        shown = "*The fits are not ready yet. Point here again in a moment.*"
    except Exception as fault:
        shown = message(cause_of(fault))
    return Hover(described(analysis, measurement.symbol, shown), span)


async def replacements(server: Server, document: Document, span: Span, is_automatic: bool) -> list[Fix]:
    """For the declarations on these lines. It gives up once the document has changed."""
    analysis, found = document.syntax, []
    for measurement in fits.measurements_in(analysis, span):
        with suppress(TimeoutError, ModelError, WorkerLost):
            name, seconds = next(iter(measurement.sources)), _PATIENCE_SECONDS if is_automatic else SECONDS
            found += fits.replacements((await _fitted(server, document, measurement, name, seconds))[0])
        if not document.is_open or document.syntax is not analysis:
            break
    return found


async def view(server: Server, params: Any) -> str:
    """Answers with the measured `clocks`, and with one of them as `saserver fit` has it, or else a `message`."""
    document, wanted = server.document(params.uri), getattr(params, "clock", None)
    if isinstance(document, PrismDocument):
        return refusal("A PRISM model has no measured delays. Convert it to .sa, where a clock can be `empirical`.")
    analysis = document.analysis
    found = list(measurements(analysis))
    clocks = [name for each in found for name in each.sources]
    meant = [(each, name) for each in found for name in each.called(wanted)]
    if not meant:
        return json.dumps({"clocks": clocks, "message": _why_not(analysis, wanted, bool(found))})
    measurement, name = min(meant, key=lambda each: each[1] != wanted)
    try:
        if not _job(server, measurement).done():
            alone = with_fits(analysis, measurement, name, None)
            send_draft(server, params, _shown(clocks, alone, chart(alone.samples)))
        measured, fitting = await _fitted(server, document, measurement, name)
    except Exception as fault:
        return json.dumps({"clocks": clocks, "message": cause_of(fault)})
    return _shown(clocks, measured, fitting.chart)


def _why_not(analysis: Analysis, wanted: str | None, has_others: bool) -> str:
    """It names the wanted clock's distribution, which may be a fit that has just replaced the samples."""
    if not analysis.checkable:
        return HAS_ERRORS
    clocks = analysis.layout.network.clocks
    named = (it for it in clocks if wanted in (it.name, full_name(analysis.symbols.uses[it.span])))
    own = next((f"`{wanted}` has no samples: it is `{analysis.tree.source[it.law.span]}`. " for it in named), "")
    return own + ("Choose a measured clock." if has_others else NONE_MEASURED)


def _shown(clocks: list[str], measured: MeasuredClock, drawn: Chart) -> str:
    return json.dumps({"clocks": clocks, **measured.to_json(), "chart": drawn._asdict()}, allow_nan=False)
