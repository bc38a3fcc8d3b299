"""A task's race graph, built once for all the engines and properties that can share it."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from saserver.context import Context
from saserver.diagnostics import NOWHERE, ModelError, diagnostic, error
from saserver.garbage import without_garbage_collection
from saserver.model.automata import Network
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import Until
from saserver.monitor import Monitor, OutOfWork
from saserver.numerics.rounding import round_up
from saserver.options import Options
from saserver.statespace.blocked_actions import witness
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.graph.chains.explorer import ChainExplorer
from saserver.statespace.graph.explorer import Outgrown, PlainExplorer
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.search import Search, TooManyStates
from saserver.statespace.graph.templates import SurvivingClocks, Templates
from saserver.statespace.graph.zero_time import without_confluent_choices, zeno_cycle
from saserver.statespace.step.observer import horizon, interest
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

__all__ = ["SurvivingClocks", "find_faults", "race_graph", "unreduced_graph"]

_BYTES_PER_NODE = 400  # This includes the data that describes the node's state.
_WORK_PER_NODE = 20  # in a pass over the whole graph
_MOST_STATES_FOR_FAULTS = 500_000


class NoStateSpace(ModelError):
    """A real variable or a varying speed allows only simulation."""


class _Built(NamedTuple):
    graph: RaceGraph
    horizon: float
    latest: float

    def serves(self, horizon: float) -> bool:
        """Tells whether exploring up to that horizon would give the same graph."""
        return horizon == self.horizon or self.latest <= min(horizon, self.horizon)


def race_graph(task: Task, options: Options, context: Context) -> RaceGraph:
    """Raises SurvivingClocks if the task has no race graph, and ModelError if a reachable state has a fault."""
    if task.graph is not None:
        return task.graph
    sizes = options.max_states, options.max_memory
    key = (RaceGraph, task.network, task.adversary, task.each, interest(task.measure), sizes)
    until = _until(task)

    def build() -> _Built:
        context.begin("exploring states")
        built = _build(task, until, True, options, context)
        return _build(task, until, False, options, context) if built.graph.shows_clocks_to_adversary else built

    def look_up() -> RaceGraph | tuple[str, ...]:
        try:
            return context.cached(
                key, build, lambda it: len(it.graph) * _BYTES_PER_NODE, lambda it: it.serves(until)
            ).graph
        except SurvivingClocks as clocks:
            return clocks.names

    if isinstance(found := context.once((key, until), look_up), RaceGraph):
        return found
    raise SurvivingClocks(found)


def unreduced_graph(system: System, as_chain: bool, options: Options, monitor: Monitor) -> RaceGraph:
    """Returns a graph with a node for each state that the system reaches. It raises what `race_graph` raises."""
    with without_garbage_collection():
        return _unreduced(system, math.inf, as_chain, options, monitor, True)[0]


def find_faults(task: Task, options: Options, monitor: Monitor) -> None:
    """Explores until the graph ends, a clock survives a step, or a limit is reached. Raises ModelError."""
    with suppress(SurvivingClocks, NoStateSpace, OutOfWork, TooManyStates):
        options = replace(options, max_states=min(options.max_states, _MOST_STATES_FOR_FAULTS))
        _build(task, _until(task), True, options, monitor, may_compile=False)


def _until(task: Task) -> float:
    bound = horizon(task.measure)
    return math.inf if bound is None or task.each else round_up(bound)


def _build(
    task: Task, until: float, as_chain: bool, options: Options, monitor: Monitor, may_compile: bool = True
) -> _Built:
    with without_garbage_collection():
        graph, latest = _unreduced(System(task), until, as_chain, options, monitor, may_compile)
        monitor.tick(work=_WORK_PER_NODE * len(graph))
        graph = without_confluent_choices(graph, interest(task.measure).ends_at_goal, monitor)
    return _Built(graph, until, latest)


def _unreduced(
    system: System, until: float, as_chain: bool, options: Options, monitor: Monitor, may_compile: bool
) -> tuple[RaceGraph, float]:
    """Returns the graph, and the earliest arrival time of the node that was due last."""
    if system.real or system.speeds.varying:
        name = system.real or system.network.clocks[min(system.speeds.varying)].name
        cause = f"the real variable `{name}`" if system.real else f"the varying speed of `{name}`"
        raise NoStateSpace(diagnostic("unsupported", f"This needs all the states, and {cause} allows only simulation."))
    explorer = _explored(Templates(system, as_chain, monitor), until, options, monitor, may_compile)
    graph = explorer.graph()
    monitor.tick(work=_WORK_PER_NODE * len(graph))
    if cycle := zeno_cycle(graph):
        raise _zeno_fault(system, explorer, cycle)
    _witness(system.network, graph, explorer)
    return graph, explorer.latest


def _witness(network: Network, graph: RaceGraph, explorer: Search) -> None:
    """Spares the search for blocked actions what the explorer has seen."""
    pieces = (graph.table.pieces[number] for number in np.flatnonzero(np.bincount(graph.table.piece_of)).tolist())
    labels = (piece.row.label for piece in pieces if "->" not in piece.row.label)  # The others name locations.
    actions = (action for label in labels for action in label.split(" or "))
    if isinstance(explorer, ChainExplorer):
        witness(network, actions, explorer.steps, partial(_witness_whole, network))
    else:
        witness(network, actions, 0)


def _witness_whole(network: Network, most_states: int) -> None:
    system, monitor = System(Task(network, Until(TRUE, FALSE)), whole=True), Monitor()
    with suppress(NoChain, ModelError), without_garbage_collection():
        explorer = ChainExplorer(Templates(system, True, monitor), Options(max_states=2 * most_states), monitor)
        try:
            _witness(network, explorer.explore(math.inf).graph(), explorer)
        except TooManyStates:
            witness(network, (), explorer.steps)


def _explored(templates: Templates, until: float, options: Options, monitor: Monitor, may_compile: bool) -> Search:
    # The margin covers the rounding error in the floating-point sum of a path's minimum delays.
    until *= 1 + 1e-8
    if templates.as_chain:
        with suppress(NoChain):
            return ChainExplorer(templates, options, monitor).explore(until)
    with suppress(Outgrown):
        return PlainExplorer(templates, options, monitor, may_compile).explore(until)
    # Only a large state space should load Numba.
    from saserver.statespace.graph.compiled.explorer import CompiledExplorer

    return CompiledExplorer(templates, options, monitor).explore(until)


def _zeno_fault(system: System, explorer: Search, cycle: list[tuple[int, str]]) -> ModelError:
    node, label = next((pair for pair in cycle if pair[1]), cycle[0])
    parts = (part for transition in system.transitions(explorer.state(node)) for part in transition.parts)
    span = next((part.edge.span for part in parts if part.label in label), NOWHERE)
    steps = ", ".join([label for _, label in cycle if label][:20])
    message = f"This cycle can go on for ever in zero time: {steps}. Make one of its edges wait for a fresh clock."
    return explorer.with_path(error("zeno-cycle", message, span), node)
