"""Building a state space from its text, in a new process that imports only the tool at hand."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Build(NamedTuple):
    seconds: float  # of the processor
    peak: int  # the resident bytes of the whole process
    states: int


def best(build: Callable[..., Build], *arguments: object) -> Build:
    """The quickest of three. A process that was forked from this one would start with its memory."""
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        return min(pool.apply(build, arguments) for _ in range(3))


def by_saserver(path: Path, constants: dict[str, int]) -> Build:
    """The time includes loading the compiled routines."""
    from saserver.context import Context
    from saserver.loading import Source
    from saserver.options import Options
    from saserver.statespace.graph.exploration import race_graph
    from saserver.statespace.task import Task

    start = time.process_time()
    model = Source(path.read_text("utf-8"), path, constants).model
    graph = race_graph(Task(model.network, model.properties[0].queries[0].measure), Options(), Context())
    return _since(start, len(graph))


def by_storm(path: Path, query: str) -> Build:
    import stormpy

    start = time.process_time()
    program = stormpy.parse_prism_program(str(path))
    return _since(start, stormpy.build_model(program, stormpy.parse_properties(query, program)).nr_states)


def _since(start: float, states: int) -> Build:
    import resource  # Windows has neither this nor Storm.

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Build(time.process_time() - start, peak, states)
