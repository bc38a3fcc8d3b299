"""What the requests of all views share.

Each answer is JSON in a string, made by a worker, so that a run of 10,000 steps holds up no keystroke. What cannot be
shown is answered with {"error": why}. A request with a `draftToken` also gets drafts, as `$/progress` with that token.
"""

import asyncio
import json
import logging
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from lsprotocol import types as lsp

from saserver.diagnostics import ModelError, error
from saserver.lsp import wording
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import PANEL_WORKERS, Server
from saserver.lsp.views import jobs
from saserver.workers import Job, WorkerLost

logger = logging.getLogger(__name__)

T = TypeVar("T")
SECONDS = 15.0  # a picture that takes longer is no help while modelling
FIRST_PICTURE_SECONDS = 1.0
SHOW_VIEW = "saserver.showView"  # a command of the client
HAS_ERRORS = "The model has errors. Mend them to see this."


def add_panel_lenses(server: Server, make: Callable[[Document], Iterable[lsp.CodeLens]]) -> None:
    server.view_lenses.append(lambda document: make(document) if server.has_panel else ())


async def about_model(
    server: Server, params: Any, job: Callable[..., object], *arguments: object, needs_property: bool = True
) -> str:
    """Runs `job(model, property, *arguments)` on the document as it now is."""
    document, name = server.document(params.uri), getattr(params, "property", None)
    model = document.analysis.checkable
    checked = next((each for each in (model.properties if model else ()) if each.name == name), None)
    if model is None or (checked is None and (name or needs_property)):
        return refusal(what_is_missing(document, name))
    return await work(server, params, job, model, checked, *arguments)


async def work(
    server: Server, params: Any, job: Callable[..., object], *arguments: object, seconds: float = 4 * SECONDS
) -> str:
    """A job that runs on for longer than `seconds` is ended."""
    document, loop = server.documents[params.uri], asyncio.get_running_loop()

    def relay(progress: object) -> None:
        if isinstance(progress, jobs.Draft):
            loop.call_soon_threadsafe(send_draft, server, params, progress.json)

    if server.has_panel:  # Some views ask two things at once. A worker that started now would slow the first picture.
        loop.call_later(FIRST_PICTURE_SECONDS, server.panel_pool.warm, PANEL_WORKERS)
    running = server.panel_pool.submit(jobs.as_json, job, *arguments, timeout=seconds, on_progress=relay)
    try:
        return await while_open(server, document, running)
    except Exception as fault:
        return refusal(cause_of(fault))


async def while_open(server: Server, document: Document, job: Job[T]) -> T:
    """Waits for the job. If the document is closed first, it ends the job and raises ModelError."""
    running = asyncio.wrap_future(job)
    closing: asyncio.Future[Any] = asyncio.create_task(server.until(lambda: not document.is_open))
    try:
        await asyncio.wait([running, closing], return_when=asyncio.FIRST_COMPLETED)
        if not document.is_open:
            raise error("invalid-call", what_has_changed(document))
        return running.result()
    finally:
        running.cancel()
        closing.cancel()


def what_is_missing(document: Document, name: str | None = None) -> str:
    """Says why the document has no model to check, or else why it has no property of this name."""
    prism = document if isinstance(document, PrismDocument) else None
    if not document.analysis.checkable:
        is_open = prism and prism.lacks_constants(())
        return "The model has open constants. Give them values with the link at the top." if is_open else HAS_ERRORS
    if name:
        return document.obstacle([name]) or HAS_ERRORS
    is_model = prism and not prism.has_properties
    return "Open the file of the properties to see this." if is_model else "Add a property to see this."


def what_has_changed(document: Document) -> str:
    return "The model has changed." if document.is_open else "The file was closed."


def cause_of(fault: Exception) -> str:
    """Words what a job has raised."""
    if isinstance(fault, ModelError):
        return fault.diagnostics[0].message
    if isinstance(fault, WorkerLost):
        return str(fault)
    logger.error("A view failed", exc_info=fault)
    return f"This met a fault in saserver itself ({fault!r}). The server's log has the details."


def send_draft(server: Server, params: Any, draft: str) -> None:
    if (token := getattr(params, "draftToken", None)) is not None:
        server.progress(lsp.ProgressParams(token, draft))


def refusal(reason: str) -> str:
    return json.dumps({"error": wording.for_panel(reason)})


def opening(document: Document, title: str, view: str, **about: str) -> lsp.Command:
    """A command that opens a view of the panel, about a `property` or another `subject` such as a constant."""
    return lsp.Command(title=title, command=SHOW_VIEW, arguments=[document.uri, {"view": view, **about}])
