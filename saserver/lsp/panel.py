"""Beyond plain LSP: the pictures of the panel.

Each answer is JSON in a string, made by a worker, so that a run of 10,000 steps holds up no keystroke. What cannot be
shown is answered with {"error": why}.
"""

import asyncio
import json
from collections.abc import Callable
from typing import Any

from saserver.diagnostics import ModelError
from saserver.lsp import panel_jobs, wording
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.workers import WorkerLost

SECONDS = 15.0  # a picture that takes longer is no help while modelling


def register(server: Server) -> None:
    for handler in (diagram, curve, runs, steer, explain):
        server.feature(f"saserver/{handler.__name__}")(handler)


async def diagram(server: Server, params: Any) -> str:
    if isinstance(document := server.document(params.uri), PrismDocument):
        return _refusal("A PRISM model has no diagram. Convert to .sa gives a file that has one.")
    return await _work(server, panel_jobs.diagram, document.text)


async def curve(server: Server, params: Any) -> str:
    return await _about_model(server, params, panel_jobs.curve, getattr(params, "until", None), SECONDS)


async def runs(server: Server, params: Any) -> str:
    return await _about_model(server, params, panel_jobs.runs, params.seed, needs_property=False)


async def steer(server: Server, params: Any) -> str:
    return await _about_model(server, params, panel_jobs.steer, params.seed, params.picks, needs_property=False)


async def explain(server: Server, params: Any) -> str:
    options = {name: getattr(params, name, None) for name in ("engine", "depth", "delta")}
    return await _about_model(server, params, panel_jobs.explain, {**options, "timeout": SECONDS})


async def _about_model(
    server: Server, params: Any, job: Callable[..., object], *arguments: object, needs_property: bool = True
) -> str:
    document, name = server.document(params.uri), getattr(params, "property", None)
    model = document.analysis.checkable
    if model is None:
        return _refusal("The model has errors. Mend them to see this.")
    checked = next((each for each in model.properties if each.name == name), None)
    if checked is None and (name or needs_property):
        return _refusal(document.obstacle([name] if name else []) or "Add a property to see this.")
    return await _work(server, job, model, checked, *arguments)


async def _work(server: Server, job: Callable[..., object], *arguments: object) -> str:
    try:
        return await asyncio.wrap_future(
            server.panel_pool.submit(panel_jobs.as_json, job, *arguments, timeout=4 * SECONDS)
        )
    except ModelError as fault:
        return _refusal(fault.diagnostics[0].message)
    except WorkerLost as fault:
        return _refusal(str(fault))


def _refusal(reason: str) -> str:
    return json.dumps({"error": wording.for_panel(reason)})
