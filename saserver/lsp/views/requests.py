"""What the requests of all views share.

Each answer is JSON in a string, made by a worker, so that a run of 10,000 steps holds up no keystroke. What cannot be
shown is answered with {"error": why}. A request with a `draftToken` also gets drafts, as `$/progress` with that token.
"""

import asyncio
import json
from collections.abc import Callable
from typing import Any

from lsprotocol import types as lsp

from saserver.diagnostics import ModelError
from saserver.lsp import wording
from saserver.lsp.documents import Document
from saserver.lsp.server import Server
from saserver.lsp.views import jobs
from saserver.workers import WorkerLost

SECONDS = 15.0  # a picture that takes longer is no help while modelling
SHOW_VIEW = "saserver.showView"  # a command of the client
HAS_ERRORS = "The model has errors. Mend them to see this."


async def about_model(
    server: Server, params: Any, job: Callable[..., object], *arguments: object, needs_property: bool = True
) -> str:
    """Runs `job(model, property, *arguments)` on the document as it now is."""
    document, name = server.document(params.uri), getattr(params, "property", None)
    model = document.analysis.checkable
    if model is None:
        return refusal(HAS_ERRORS)
    checked = next((each for each in model.properties if each.name == name), None)
    if checked is None and (name or needs_property):
        return refusal(document.obstacle([name] if name else []) or "Add a property to see this.")
    return await work(server, params, job, model, checked, *arguments)


async def work(
    server: Server, params: Any, job: Callable[..., object], *arguments: object, seconds: float = 4 * SECONDS
) -> str:
    """A job that runs on for longer than `seconds` is ended."""
    loop = asyncio.get_running_loop()

    def relay(progress: object) -> None:
        if isinstance(progress, jobs.Draft):
            loop.call_soon_threadsafe(send_draft, server, params, progress.json)

    if server.has_panel:
        server.panel_pool.warm(server.panel_pool.size)  # Some views ask two things at once.
    try:
        running = server.panel_pool.submit(jobs.as_json, job, *arguments, timeout=seconds, on_progress=relay)
        return await asyncio.wrap_future(running)
    except ModelError as fault:
        return refusal(fault.diagnostics[0].message)
    except WorkerLost as fault:
        return refusal(str(fault))


def send_draft(server: Server, params: Any, draft: str) -> None:
    if (token := getattr(params, "draftToken", None)) is not None:
        server.progress(lsp.ProgressParams(token, draft))


def refusal(reason: str) -> str:
    return json.dumps({"error": wording.for_panel(reason)})


def opening(document: Document, title: str, view: str, **about: str) -> lsp.Command:
    """A command that opens a view of the panel, about a `property` or another `subject` such as a constant."""
    return lsp.Command(title=title, command=SHOW_VIEW, arguments=[document.uri, {"view": view, **about}])
