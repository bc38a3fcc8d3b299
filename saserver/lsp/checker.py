"""Starts checks in the pool, and brings their progress and results back to the event loop."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from saserver.diagnostics import diagnostic
from saserver.lsp import jobs
from saserver.lsp.checks import Check, Run
from saserver.model.properties import Property
from saserver.monitor import Progress
from saserver.results import Result
from saserver.workers import Pool, WorkerLost

logger = logging.getLogger(__name__)

_STARTED = Progress("starting")


def start(check: Check, pool: Pool, on_change: Callable[[bool], None], refine: bool = False) -> None:
    """`on_change` is told whether the change is an end, and not just progress."""
    assert check.subject and not check.run
    loop = asyncio.get_running_loop()
    run = check.run = Run(check.subject, check.options(refine))

    def advance(progress: Progress) -> None:
        if check.run is run:
            run.progress, run.has_reported = progress, progress is not _STARTED
            on_change(False)

    def end() -> None:
        if check.run is run:
            fault = run.job.exception()
            check.finish(failure(run.subject.property, fault) if fault else run.job.result())
            on_change(True)

    def from_thread(callback: Callable[[], None]) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(callback)

    run.job = pool.submit(
        jobs.check,
        run.subject,
        run.options,
        timeout=run.timeout,
        on_start=lambda: from_thread(partial(advance, _STARTED)),
        on_progress=lambda progress: from_thread(partial(advance, progress)),
    )
    run.job.add_done_callback(lambda job: None if job.cancelled() else from_thread(end))


def failure(checked: Property, fault: BaseException) -> Result:
    """The result of a check whose job has raised."""
    if isinstance(fault, WorkerLost):
        message = str(fault)
    else:
        logger.error("A check failed", exc_info=fault)
        message = f"The check failed on a fault in saserver itself ({fault!r}). The server's log has the details."
    return Result(name=checked.name, reason=message, diagnostics=(diagnostic("check-failed", message, checked.span),))
