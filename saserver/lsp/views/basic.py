"""The views Automaton, Probability, Runs and Explain."""

from typing import Any

from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.server import Server
from saserver.lsp.views.jobs import basic as jobs
from saserver.lsp.views.requests import SECONDS, about_model, refusal, work


def register(server: Server) -> None:
    for handler in (diagram, curve, runs, steer, explain):
        server.feature(f"saserver/{handler.__name__}")(handler)


async def diagram(server: Server, params: Any) -> str:
    if isinstance(document := server.document(params.uri), PrismDocument):
        return refusal("A PRISM model has no diagram. Convert to .sa gives a file that has one.")
    return await work(server, params, jobs.diagram, document.text)


async def curve(server: Server, params: Any) -> str:
    return await about_model(server, params, jobs.curve, getattr(params, "until", None), SECONDS)


async def runs(server: Server, params: Any) -> str:
    return await about_model(server, params, jobs.runs, params.seed, needs_property=False)


async def steer(server: Server, params: Any) -> str:
    return await about_model(server, params, jobs.steer, params.seed, params.picks, needs_property=False)


async def explain(server: Server, params: Any) -> str:
    options = {name: getattr(params, name, None) for name in ("engine", "depth", "delta")}
    return await about_model(server, params, jobs.explain, {**options, "timeout": SECONDS})
