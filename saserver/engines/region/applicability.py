"""Decides whether the region method takes a task, and estimates whether it will be quick."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from saserver.context import Context
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.engines.region.linear import components
from saserver.engines.region.process import ExactProcess
from saserver.markov import untimed
from saserver.model.arithmetic import common_step
from saserver.model.automata import Automaton, Clock, Edge, Law, Variable
from saserver.model.measures import Measure, Quantile, Until
from saserver.options import Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.races import Race
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata
from saserver.statespace.step.observer import horizon
from saserver.statespace.task import Task

MOST_DATA_BYTES = 100_000
_QUICK_DATA_BYTES, _QUICK_STATES, _QUICK_NODES, _QUICK_PRODUCTS = 500, 5_000, 150, 2_000
_POLYNOMIAL_FAMILIES = {"uniform", "triangular", "deterministic", "discrete", "histogram", "mixture"}
_SOMETIMES_POLYNOMIAL = {"cdf", "pdf", "beta", "empirical"}


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    large = [clock.name for clock in _needed(task).clocks if _data_bytes(clock.law) > MOST_DATA_BYTES]
    if large:
        return [obstacle(Cause.MANY_SAMPLES, name, kilobytes=MOST_DATA_BYTES // 1000) for name in large]
    graph = race_graph(task, options, context)
    if graph.shows_clocks_to_adversary:
        return [obstacle(Cause.HIDDEN_EXPIRY)]
    names: dict[str, None] = {}
    for race in graph.races:
        context.tick()
        names |= dict.fromkeys(_inexact_clocks(race, task.measure))
    return [obstacle(Cause.NOT_POLYNOMIAL, name) for name in list(names)[:5]]


def is_quick(task: Task, options: Options, context: Context) -> bool:
    """Guesses whether an exact answer will come within about 30 ms. True implies that there are no obstacles."""
    needed = _needed(task)
    if not _is_small(needed) or (not untimed.takes(task.measure) and not _may_be_polynomial(needed)):
        return False
    graph = race_graph(task, options, context)
    if len(graph) > _QUICK_NODES or obstacles(task, options, context):
        return False
    if sum(map(_size, graph.races)) > _QUICK_PRODUCTS:
        return False
    return untimed.takes(task.measure) or _products(graph, task.measure, context) <= _QUICK_PRODUCTS


def _inexact_clocks(race: Race, measure: Measure) -> list[str]:
    if untimed.takes(measure) and (race.rates or (isinstance(measure, Until) and len(race.exits) == 1)):
        return []
    return [name for name, law in zip(race.names, race.laws, strict=True) if law.pieces is None]


def _parts(law: Law) -> Iterator[Law]:
    yield law
    for _, component in law.components:
        yield from _parts(component)


def _data_bytes(law: Law) -> int:
    return sum(part.data.size for part in _parts(law) if part.data)


class _Needed(NamedTuple):
    """The parts of a model that its race graph is made of."""

    automata: list[Automaton]
    clocks: list[Clock]
    variables: list[Variable]


def _needed(task: Task) -> _Needed:
    network, dependencies = task.network, Dependencies(task.network)
    indices = sorted(needed_automata(task, dependencies))
    automata = [network.automata[index] for index in indices]
    clocks = {clock for edge in _edges(automata) for clock in edge.clocks}
    written = {variable for index in indices for variable in dependencies.footprints[index].writes}
    return _Needed(automata, [network.clocks[i] for i in sorted(clocks)], [network.variables[i] for i in written])


def _edges(automata: list[Automaton]) -> Iterator[Edge]:
    return (edge for automaton in automata for location in automaton.locations for edge in location.edges)


def _is_small(needed: _Needed) -> bool:
    sizes = [*(len(a.locations) for a in needed.automata), *(v.high - v.low + 1 for v in needed.variables)]
    has_data = any(_data_bytes(clock.law) > _QUICK_DATA_BYTES for clock in needed.clocks)
    return not has_data and sum(map(math.log, sizes)) <= math.log(_QUICK_STATES)


def _may_be_polynomial(needed: _Needed) -> bool:
    families = {part.family for clock in needed.clocks for part in _parts(clock.law)}
    has_rates = any(edge.rate for edge in _edges(needed.automata))
    return families <= _POLYNOMIAL_FAMILIES | _SOMETIMES_POLYNOMIAL and not has_rates


def _times(race: Race) -> set[Fraction]:
    return {time for law in race.laws if law.pieces is not None for time in (*law.breakpoints, *law.support.points)}


def _size(race: Race) -> int:
    """Estimates how many products of polynomials the laws of the race's exits take."""
    return len(_times(race)) * len(race.exits) * (3 + 2 * len(race.laws))


def _products(graph: RaceGraph, measure: Measure, context: Context) -> float:
    """Estimates how many products of small polynomials the sweep takes. It is infinite if the sweep cannot be exact."""
    process = ExactProcess(graph, context.tick)
    at_once = [[target for target, (least, _) in delays.items() if not least] for delays in process.delays]
    for members in components(at_once):
        if any(process.nodes[node].law and set(at_once[node]) & set(members) for node in members):
            return math.inf
    times = {time for race in graph.races for time in _times(race) if time}
    if not times:
        return 0
    end = _end(process, measure, max(times))
    steps = int(min(end / min(times), math.inf if math.inf in process.latest else len(graph), _QUICK_PRODUCTS))
    grid = common_step(times)
    starts = min(end // grid + 1, math.comb(steps + len(times), len(times)), _QUICK_PRODUCTS)
    degree = steps * max(sum(_degree(race)) for race in graph.races)
    edges = sum(len(row) * (len(_times(n.law.race)) if n.law else 1) for n in process.nodes for row in n.rows)
    choices = len(graph.open_choices) * (10 + degree)
    is_late = isinstance(measure, Until) and not measure.window.from_start
    return starts * (edges + choices) * (1 + (degree / 60) ** 2) * (2 if is_late else 1)


def _end(process: ExactProcess, measure: Measure, longest: Fraction) -> Fraction:
    if isinstance(measure, Quantile):
        return Fraction(min(max(process.latest), 8 * longest))
    return horizon(measure) or (measure.window.low + longest if isinstance(measure, Until) else Fraction(0))


def _degree(race: Race) -> Iterator[int]:
    return (max((len(piece.coefficients) for piece in law.pieces or ()), default=0) for law in race.laws)
