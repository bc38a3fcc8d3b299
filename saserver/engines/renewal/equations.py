"""A timed measure on a race graph, as renewal equations in the time t that is left.

A *signal* is the value of entering a node, and an *input* the value of leaving a race by an exit. For a timed node

    signal(t) = Σ over its exits ∫ input(t − u) dQ(u),    u from 0 to ∞,

where Q is the exit's law, its *kernel*. At negative times each input has a constant value, its *past*. A *link* is one
term of that sum, in which the exits that share an input are merged.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from saserver.engines.renewal.instant_values import InstantLevel, Mixtures, depths
from saserver.model.measures import RewardAt, RewardBy, Until, Window
from saserver.monitor import keep_to_deadline
from saserver.numerics.arrays import Floats, Indices, Mask
from saserver.statespace.graph.race_graph import RaceGraph, offsets, ranges
from saserver.statespace.graph.races import Race

Timed = Until | RewardBy | RewardAt

# The last three signals are known functions: the indicator of the window, that of the time before it, and t itself.
INSIDE, BEFORE, TIME_LEFT = -3, -2, -1
_EXITS_PER_MASK = 60


class Links(NamedTuple):
    """The links as parallel arrays, sorted by signal."""

    signal: Indices
    input: Indices
    kernel: Indices
    kernels: list[tuple[int, tuple[int, ...]]]  # per kernel: the index of a race, and the exits that are merged


@dataclass(frozen=True, eq=False)
class Equations:
    graph: RaceGraph
    measure: Timed
    complement: bool  # whether these are the equations of 1 − value
    maximise: bool
    nodes: Indices  # the node of each unknown signal: first the timed nodes, then the instant ones by level
    races: tuple[Race, ...]
    race_of: Indices  # per timed signal
    levels: tuple[InstantLevel, ...]
    inputs: Mixtures  # The last input is the value of entering the initial node.
    past: Floats  # per input; NaN where it is the value without a time bound
    held: Mask  # per input: whether it leaves a goal node. A run that does so after the window opens has passed.
    goals: Mask  # per signal
    links: Links

    @property
    def timed(self) -> int:
        return len(self.race_of)

    @property
    def window(self) -> Window:
        return self.measure.window if isinstance(self.measure, Until) else Window(high=self.measure.time)

    @property
    def horizon(self) -> Fraction:
        """The time left at the start. Without an upper end, it is the time until the window opens."""
        return self.window.low if self.window.high is None else self.window.high

    @property
    def opening(self) -> Fraction:
        """The time that is left when the window opens."""
        return self.horizon - self.window.low

    def timed_after(self, inputs: Indices) -> Mask:
        """Over-approximates the timed signals that these inputs lead to in zero time."""
        reached, given = np.zeros(len(self.goals), bool), np.zeros(len(self.inputs), bool)
        given[inputs] = True
        reached[self.inputs.signals[given[self.inputs.rows]]] = True
        for level in reversed(self.levels):
            used = reached[level.signals] | (level.is_cyclic and reached[level.signals].any())
            reached[level.rows.signals[np.repeat(used, np.diff(level.first_row))[level.rows.rows]]] = True
        return reached[: self.timed]

    @cached_property
    def rates(self) -> Floats:
        """The reward that each timed signal's node adds up per unit of time."""
        if not isinstance(self.measure, RewardBy):
            return np.zeros(self.timed)
        return self.graph.per_node(lambda shape: shape.reward_rate)[self.nodes[: self.timed]]


def equations_for(graph: RaceGraph, measure: Timed, maximise: bool, complement: bool = False) -> Equations:
    """`maximise` refers to the measure itself, even if the equations are those of its complement."""
    constant, known, stay = _boundary(graph, measure, complement)
    timed = np.flatnonzero(graph.timed & ~constant)
    instant, depth = _ordered(graph, np.flatnonzero(graph.instant & ~constant))
    nodes = np.concatenate((timed, instant))
    mixer = _Mixer(graph, nodes, known, isinstance(measure, RewardBy))
    levels = []
    for value, start, count in zip(*np.unique(depth, return_index=True, return_counts=True), strict=True):
        rows, counts = _rows(graph, instant[start : start + count])
        signals = slice(len(timed) + start, len(timed) + start + count)
        levels.append(InstantLevel(signals, mixer.of(rows), offsets(counts), bool(value % 2)))
    rows, counts = _rows(graph, timed)
    owner = np.repeat(np.arange(len(timed)), counts)
    goals = np.append(graph.goal[nodes] & isinstance(measure, Until), [False] * 3)
    needed = mixer.has_value[rows] | (stay[timed[owner]] != 0) | goals[owner]
    rows, owner = rows[needed], owner[needed]
    examples, input_of = _distinct(graph, rows, mixer.rewards, stay[timed[owner]], goals[owner])
    numbers: dict[Race | None, int] = {race: index for index, race in enumerate(graph.races)}
    used, race_of = np.unique(graph.per_node(lambda s: numbers.get(s.race, -1), int)[timed], return_inverse=True)
    return Equations(
        graph,
        measure,
        complement,
        maximise != complement,
        nodes,
        tuple(graph.races[index] for index in used),
        race_of,
        tuple(levels),
        mixer.of(rows[examples], with_start=True),
        np.append(stay[timed[owner[examples]]], math.nan if _is_endless(measure) else float(complement)),
        np.append(goals[owner[examples]], False),
        goals,
        _links(owner, input_of, rows - graph.first_row[timed[owner]], race_of),
    )


def _is_endless(measure: Timed) -> bool:
    return isinstance(measure, Until) and measure.window.high is None


def _boundary(graph: RaceGraph, measure: Timed, complement: bool) -> tuple[Mask, Floats, Floats]:
    """Returns the boundary conditions, per node.

    They are whether its value is known, that value as weights of the three known signals, and its value if the time
    runs out in it.
    """
    known = np.zeros((len(graph), 3))
    if not isinstance(measure, Until):
        rates = graph.per_node(lambda shape: shape.reward_rate)
        known[:, TIME_LEFT if isinstance(measure, RewardBy) else INSIDE] = rates * graph.final
        return graph.final, known, rates * isinstance(measure, RewardAt)
    constant = graph.final | ~graph.safe | (graph.goal & measure.window.from_start)
    known[:, INSIDE] = constant & (graph.goal != complement)
    known[:, BEFORE] = constant & ((graph.goal & graph.safe) != complement) & (not measure.window.from_start)
    return constant, known, np.where(graph.goal, 1.0 - complement, math.nan if _is_endless(measure) else complement)


def _rows(graph: RaceGraph, nodes: Indices) -> tuple[Indices, Indices]:
    counts = graph.first_row[nodes + 1] - graph.first_row[nodes]
    return ranges(graph.first_row[nodes], counts), counts


def _ordered(graph: RaceGraph, instant: Indices) -> tuple[Indices, Indices]:
    if not len(instant):
        return instant, instant
    place = np.full(len(graph), -1)
    place[instant] = np.arange(len(instant))
    sources, targets = place[np.repeat(graph.node_of_row, np.diff(graph.first_branch))], place[graph.targets]
    within = (sources >= 0) & (targets >= 0)
    depth = depths(sources[within], targets[within], len(instant))
    order = np.argsort(depth, kind="stable")
    return instant[order], depth[order]


class _Mixer:
    """Turns rows of the graph into mixtures of signals."""

    def __init__(self, graph: RaceGraph, nodes: Indices, known: Floats, earns: bool) -> None:
        self._graph, self._known, self._count = graph, known, len(nodes) + 3
        self._signal = np.full(len(graph), -1)
        self._signal[nodes] = np.arange(len(nodes))
        self._weights = graph.transitions.data
        rows = len(graph.node_of_row)
        self.rewards = graph.per_row(lambda shape: (row.reward for row in shape.rows)) if earns else np.zeros(rows)
        valued = ((self._signal >= 0) | known.any(axis=1))[graph.targets]
        self.has_value = np.logical_or.reduceat(valued, graph.first_branch[:-1]) | earns

    def of(self, rows: Indices, with_start: bool = False) -> Mixtures:
        counts = self._graph.first_branch[rows + 1] - self._graph.first_branch[rows]
        branches = ranges(self._graph.first_branch[rows], counts)
        owners = np.repeat(np.arange(len(rows)), counts)
        targets, weights = self._graph.targets[branches], self._weights[branches]
        if with_start:
            owners, targets, weights = np.append(owners, len(rows)), np.append(targets, 0), np.append(weights, 1)
        open_, (settled, kind), earned = self._signal[targets] >= 0, self._known[targets].nonzero(), self.rewards[rows]
        (earners,) = earned.nonzero()
        return Mixtures(
            np.concatenate((owners[open_], owners[settled], earners)),
            np.concatenate(
                (self._signal[targets[open_]], self._count - 3 + kind, [self._count + INSIDE] * len(earners))
            ).astype(np.int64),
            np.concatenate((weights[open_], weights[settled] * self._known[targets[settled], kind], earned[earners])),
            (len(rows) + with_start, self._count),
        )


def _distinct(graph: RaceGraph, rows: Indices, rewards: Floats, past: Floats, held: Mask) -> tuple[Indices, Indices]:
    """Merges rows that have the same input. Returns one index into `rows` per input, and the input of each row.

    A row with several branches or with a reward is never merged.
    """
    first = graph.first_branch[rows]
    plain = (graph.first_branch[rows + 1] == first + 1) & (rewards[rows] == 0)
    key = np.where(plain, graph.targets[first], len(graph) + rows)
    _, kind = np.unique(past, return_inverse=True)
    _, examples, input_of = np.unique((key * len(rows) + kind) * 2 + held, return_index=True, return_inverse=True)
    return examples, input_of


def _links(owner: Indices, input_of: Indices, way: Indices, race_of: Indices) -> Links:
    page, bit = np.divmod(way, _EXITS_PER_MASK)
    pages = page.max(initial=0) + 1
    _, first, link = np.unique((owner * len(owner) + input_of) * pages + page, return_index=True, return_inverse=True)
    masks = np.zeros(len(first), np.int64)
    np.add.at(masks, link, 1 << bit)
    numbers: dict[tuple[int, int, int], int] = {}
    keys = zip(race_of[owner[first]].tolist(), page[first].tolist(), masks.tolist(), strict=True)
    kernel = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    kernels = []
    for race, number, mask in numbers:
        keep_to_deadline()
        exits = (number * _EXITS_PER_MASK + place for place in range(mask.bit_length()) if mask >> place & 1)
        kernels.append((race, tuple(exits)))
    return Links(owner[first], input_of[first], kernel, kernels)
