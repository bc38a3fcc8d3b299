"""All figures of a profile from one solve of the whole system's race graph.

In a closed class, let π be the share of the visits to each node and τ its mean length. A node is then entered π / Σπτ
times in a unit of time. Each class counts by the probability of ending in it. Every operation below rounds outwards.

If each run that is settled starts again at once, then by the renewal-reward theorem a long-run share is the mean time
that one run spends there, over the mean length of a run.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from saserver.context import Context
from saserver.distributions.base import Distribution
from saserver.markov.embedding import embedded
from saserver.markov.factors import Unsolved
from saserver.markov.palm import Transitions, palm_distribution
from saserver.markov.process import Process
from saserver.markov.reachability import prob_positive_max
from saserver.numerics.arrays import Indices, Ranges
from saserver.numerics.rounding import round_down, round_up, widened
from saserver.options import Options
from saserver.runs.profiling.catalogue import DURATION, Catalogue, Key
from saserver.runs.profiling.records import Figure
from saserver.statespace.graph.control import Control, Template
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.shapes import Shape
from saserver.statespace.graph.signatures import Signatures, signature
from saserver.statespace.graph.templates import Carried, SurvivingClocks, Templates
from saserver.statespace.step.effects import Effect
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Step
from saserver.statespace.step.system import System

_TOLERANCE = 1e-8
_MOST_CLOCKS = 24  # with memory, in one race. A larger one is slow to list, and its clocks all but surely survive it.
_WORK_PER_NODE, _WORK_PER_BRANCH, _WORK_PER_TEMPLATE_BRANCH = 20_000, 5_000, 100_000
_WORK_PER_AUTOMATON = 2_000


class Solved(NamedTuple):
    figures: dict[Key, Figure]
    taken: set[Key]
    may_fail: bool  # A run can end elsewhere than at the goal.


class _Explored(NamedTuple):
    graph: RaceGraph
    states: list[State]
    steps: list[Step]  # per branch of the embedded chain


class _StepTemplates(Templates):
    """It also lists the step of each branch, which a race graph forgets."""

    def with_steps(self, control: Control, values: tuple[int, ...]) -> tuple[Template, list[Step]]:
        self._steps: list[Step] = []
        return self.make(control, values), self._steps

    def _laws(self, state: State, carried: Carried, clocks: list[int]) -> list[Distribution]:
        laws = super()._laws(state, carried, clocks)
        if sum(law.rate is None for law in laws) > _MOST_CLOCKS:
            raise Unsolved
        return laws

    def _control(self, effect: Effect, carried: Carried) -> Control:
        self._steps.append(effect.step)
        return super()._control(effect, carried)


def solved(system: System, catalogue: Catalogue, restarts: bool, options: Options, context: Context) -> Solved | None:
    """None if there is no race graph, or floats cannot solve it. Raises OutOfWork and ModelError."""
    if system.real or system.speeds.varying:
        return None
    try:
        graph, states, steps = _explored(system, context)
        process = embedded(graph, _TOLERANCE, context)
        if restarts:
            if not prob_positive_max(process, graph.goal, np.ones(len(graph), bool))[~graph.final].all():
                return None  # Such a run would never be settled.
            targets = np.where(graph.final[process.sources], 0, process.targets)
            process = replace(process, targets=targets, time=process.time * ~graph.final)
        entries = _entries(process, options, context)
    except (SurvivingClocks, Unsolved):
        return None
    terms: dict[Key, list[tuple[int, int]]] = defaultdict(list)
    for node in np.flatnonzero((entries[1] > 0) & (process.time[1] > 0)).tolist():
        context.tick(work=_WORK_PER_NODE)
        for key, count in catalogue.occupied(states[node].locations).items():
            terms[key].append((node, count))
        for key in catalogue.values(states[node]):
            terms[key].append((node, 1))
    shares, flows = widened(entries * process.time), widened(entries[:, process.sources] * process.weights)
    figures = {key: _sum(shares, terms[key], catalogue.range(key)) for key in {*catalogue.locations, *terms}}
    for key in terms:
        if key.kind == "value" and (pool := catalogue.quantities[key.owner].instances) is not None:
            figures[key] = _over(_sum(shares, terms[key], (0, np.inf)), means(figures, [pool])[Key("mean", pool)])
    uses: dict[Key, list[tuple[int, int]]] = defaultdict(list)
    for branch, step in enumerate(steps):
        for part in step:
            uses[catalogue.edge(part)].append((branch, 1))
    lasts = entries[1, process.sources] > 0
    for key in catalogue.edges:
        figures[key] = _sum(flows, [use for use in uses.get(key, ()) if lasts[use[0]]], catalogue.range(key))
    figures |= means(figures, {key.owner for key in terms if key.kind == "value"})
    if restarts:
        ends = _sum(entries, [(node, 1) for node in np.flatnonzero(graph.final).tolist()], (0, np.inf))
        with np.errstate(divide="ignore"):
            figures[DURATION] = Figure(*widened(1 / np.array([ends.upper, ends.lower])).tolist())
    return Solved(figures, set(uses), bool((graph.final & ~graph.goal).any()))


def means(figures: dict[Key, Figure], quantities: Iterable[int]) -> dict[Key, Figure]:
    """The mean is low + Σ (value − low) · share, in which no term is negative."""
    found = {}
    for index in quantities:
        shares = {int(key.place): it for key, it in figures.items() if key[:2] == ("value", index) and it.upper}
        low, high = min(shares), max(shares)
        lower = low + sum((value - low) * Fraction(share.lower) for value, share in shares.items())
        upper = low + sum((value - low) * Fraction(share.upper) for value, share in shares.items())
        found[Key("mean", index)] = Figure(round_down(lower), round_up(min(upper, Fraction(high))))
    return found


def _explored(system: System, context: Context) -> _Explored:
    maker, signatures, start = _StepTemplates(system, True, context), Signatures(system), system.start.target
    nodes = [(Control(start._replace(values=())), start.values)]
    numbers, shapes = {nodes[0]: 0}, dict[Shape, int]()
    templates: dict[object, tuple[Template, list[Step]]] = {}
    states, shape_of, targets, steps = [], [], [], []
    breadth = _WORK_PER_AUTOMATON * len(system.network.automata)
    for control, values in nodes:
        states.append(state := control.state._replace(values=values))
        valuation = (*state[:3], False)
        key = control, signature(signatures.readers(state.locations), valuation)
        if key not in templates:
            templates[key] = maker.with_steps(control, values)
            context.tick(work=(_WORK_PER_TEMPLATE_BRANCH + breadth) * len(templates[key][1]))
        (shape, branches), own_steps = templates[key]
        context.tick(work=_WORK_PER_NODE + breadth + _WORK_PER_BRANCH * len(branches))
        shape_of.append(shapes.setdefault(shape, len(shapes)))
        steps += own_steps or [()]  # The embedded chain gives a final node a loop.
        for following, update, _ in branches:
            target = following, update(valuation) if update else values
            if target not in numbers:
                numbers[target] = len(nodes)
                nodes.append(target)
            targets.append(numbers[target])
    arrays = np.array(shape_of, np.int64), np.array(targets, np.int64)
    return _Explored(RaceGraph(tuple(shapes), *arrays, lambda node: system.describe(states[node])), states, steps)


def _entries(process: Process, options: Options, context: Context) -> Ranges:
    """Bounds how often each node is entered in a unit of time. It is exactly 0 for a transient one."""
    classes = _closed_classes(process)
    nodes = np.flatnonzero(classes >= 0)
    own, times = classes[nodes], process.time[:, nodes]
    if not np.isfinite(times).all() or not np.bincount(own, times[0]).all():
        raise Unsolved
    chain, marks = Transitions(process.sources, process.targets, process.weights), np.ones((2, len(nodes)))
    visits = palm_distribution(chain, Transitions(nodes, nodes, marks), classes, options.max_memory, context)
    chances, lengths = (
        widened([np.bincount(own, end) for end in terms], len(nodes) + 1) for terms in (visits, visits * times)
    )
    if not lengths.all():
        raise Unsolved
    entries = np.zeros((2, process.size))
    entries[:, nodes] = widened(visits * np.minimum(chances, 1)[:, own] / lengths[::-1, own], 2)
    return entries


def _closed_classes(process: Process) -> Indices:
    links = csr_array((np.ones(len(process.targets)), (process.sources, process.targets)), shape=(process.size,) * 2)
    labels = connected_components(links, connection="strong")[1]
    is_closed = ~np.isin(labels, labels[process.sources[labels[process.sources] != labels[process.targets]]])
    classes = np.full(process.size, -1)
    classes[is_closed] = np.unique(labels[is_closed], return_inverse=True)[1]
    return classes


def _over(part: Figure, whole: Figure) -> Figure:
    lower = round_down(Fraction(part.lower) / Fraction(whole.upper))
    return Figure(lower, round_up(Fraction(part.upper) / Fraction(whole.lower)) if part.upper < whole.lower else 1.0)


def _sum(values: Ranges, terms: list[tuple[int, int]], within: tuple[float, float]) -> Figure:
    if not terms:
        return Figure(0.0, 0.0)
    places, factors = np.array(terms).T
    return Figure(*widened(values[:, places] @ factors, len(terms) + 1).clip(*within).tolist())
