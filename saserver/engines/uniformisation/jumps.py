"""The uniformised chain: one jump and the instant steps after it, as a Bellman operator on vectors of values."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from saserver.context import Context
from saserver.markov.embedding import reward_rates, row_rewards
from saserver.markov.process import marked, numbered
from saserver.markov.vanishing import Entangled, Steps, without_vanishing
from saserver.model.properties import Extreme
from saserver.numerics.arrays import Floats, Indices, Mask, Ranges, offsets
from saserver.numerics.rounding import widened
from saserver.routines import stepping
from saserver.statespace.graph.race_graph import RaceGraph

_MOST_LEVELS = 1000
_WORK_BETWEEN_TICKS = 1_500_000
_ROWS_SORTED_TOGETHER = 1024


class TimePhase(NamedTuple):
    """An interval of time in which the same nodes are absorbing: a run that enters one has passed, or has failed."""

    passed: Mask
    failed: Mask
    earns: bool = False


class _ChoiceLevel(NamedTuple):
    """Open choices that lead only to earlier levels, and to nodes where time passes."""

    columns: Indices
    nodes: Indices
    matrix: csr_array  # a row per option
    first: Indices  # per choice, its first option


class Jumps:
    """The uniformised chain of one phase, with the vanishing states eliminated unless they have a choice.

    A vector of values has an entry per node where time passes, one for all passed nodes, and one for all failed nodes.
    A policy has an option per open choice, level by level. A rate reward is paid at the jumps, which gives the same
    mean under every adversary.
    """

    def __init__(self, graph: RaceGraph, phase: TimePhase, extreme: Extreme, memory: int, context: Context) -> None:
        self.graph, self.phase, self.extreme, self.context = graph, phase, extreme, context
        stopped = phase.passed | phase.failed
        self.moving, self.at_once = graph.timed & ~stopped, graph.instant & ~stopped
        lasting = np.flatnonzero(~self.at_once)
        self.column = np.zeros(len(graph), np.int64)
        self.column[lasting] = numbered(
            np.where(phase.passed, -1, np.where(phase.failed, -2, np.arange(len(graph))))[lasting]
        )
        self.nodes = lasting[np.unique(self.column[lasting], return_index=True)[1]]  # a node for each entry
        self.size = len(self.nodes)
        self.column[self.at_once] = self.size + np.arange(self.at_once.sum())
        self.rate, staying = _uniformised(graph, self.moving)
        steps = without_vanishing(self._steps(staying), memory, context)
        choices = np.unique(steps.instant[steps.instant >= 0])
        matrix = steps.matrix[:, np.concatenate((np.arange(self.size), choices, [steps.matrix.shape[1] - 1]))]
        self.matrix, self._start = matrix[: self.size], matrix[[self.size]]
        owners = np.searchsorted(choices, steps.instant[self.size + 1 :])
        nodes = np.flatnonzero(self.at_once)[choices - self.size]
        self._levels = _levels(matrix[self.size + 1 :], owners, nodes, self.size)
        self.choices = np.concatenate([np.zeros(0, np.int64), *(level.nodes for level in self._levels)])
        self.roundings = float((steps.roundings + np.diff(matrix.indptr)).max() + 4) * (len(self._levels) + 1)
        self.work = matrix.nnz + 3 * matrix.shape[0]  # multiplications per jump

    def _steps(self, staying: Floats) -> Steps:
        """Builds a matrix with a row per entry, one for the initial node, and then one per row of an instant node."""
        graph, size = self.graph, self.size
        width, nodes = size + int(self.at_once.sum()) + 1, graph.node_of_row
        moves = np.flatnonzero(self.at_once[nodes])
        row = np.where(self.moving[nodes], self.column[nodes], -1)
        row[moves] = size + 1 + np.arange(len(moves))
        share = np.where(
            graph.timed[nodes], graph.per_piece(lambda piece: float(piece.rate or 0)) / float(self.rate), 1
        )
        lengths, entries = np.diff(graph.first_branch), np.arange(size)
        parts = [
            (np.repeat(share, lengths) * graph.probabilities, np.repeat(row, lengths), self.column[graph.targets]),
            (np.where(self.moving[self.nodes], staying[graph.shape_of[self.nodes]], 1), entries, entries),
            (np.ones(1), np.array([size]), self.column[:1]),
        ]
        if self.phase.earns:
            parts.append((share * row_rewards(graph)[1], row, np.full(len(row), width - 1)))
            parts.append((reward_rates(graph)[1, self.nodes] / float(self.rate), entries, np.full(size, width - 1)))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        used = (rows >= 0) & (values > 0)
        matrix = csr_array((values[used], (rows[used], columns[used])), shape=(size + 1 + len(moves), width))
        instant = np.append(np.full(size + 1, -1), self.column[nodes[moves]])
        roundings = np.bincount(rows[used], minlength=len(instant)).astype(float) + 6
        return Steps(matrix, instant, roundings)

    @cached_property
    def _arrays(self) -> tuple[Indices, Indices, Indices, Indices, Floats]:
        """The arguments of `mix`. Rows of equal length come together, so that the processor can foresee their ends."""
        order = np.lexsort((np.diff(self.matrix.indptr), np.arange(self.size) // _ROWS_SORTED_TOGETHER))
        whole = vstack([self.matrix[order], *(level.matrix for level in self._levels)], "csr")
        starts = self.size + offsets(np.array([level.matrix.shape[0] for level in self._levels], np.int64))
        columns = np.concatenate([order, *(level.columns for level in self._levels)])
        first = np.concatenate([*(it.first + at for it, at in zip(self._levels, starts, strict=False)), starts[-1:]])
        return columns, first, whole.indptr.astype(np.int64), whole.indices.astype(np.int64), whole.data

    def mixed(self, values: Floats, weights: Floats, share: float, policy: list[Indices] | None) -> Floats:
        """Returns Σ weights[k] · (the values k jumps earlier), where a jump stays put with probability 1 − `share`.

        Without a policy, each choice takes its best option.
        """
        columns, first, *matrix = self._arrays
        low, high = first[:-1], first[1:]
        if policy:
            low = low + self.places(policy)
            high = low + 1
        whole, earlier, total = np.ones(self.matrix.shape[1]), np.empty(self.size), weights[0] * values
        whole[: self.size], count = values, _WORK_BETWEEN_TICKS // self.work + 1
        choices = len(low), columns, low, high, 1.0 if self.extreme == "max" else -1.0
        for start in range(1, len(weights), count):
            part = weights[start : start + count]
            self.context.tick(work=(work := 20_000 + self.work * len(part)))
            stepping.mix(work, len(part), part, share, total, whole, earlier, self.size, *choices, *matrix)
        return total

    def _resolved(self, values: Floats) -> Floats:
        """Appends the values of the open choices to `values`, and then a 1, which the column of rewards multiplies."""
        whole = np.empty(self.matrix.shape[1])
        whole[: self.size], whole[-1] = values, 1
        best = np.maximum if self.extreme == "max" else np.minimum
        for level in self._levels:
            whole[level.columns] = best.reduceat(level.matrix @ whole, level.first)
        return whole

    def after(self, values: Floats) -> Floats:
        """Returns the values one jump earlier, where each choice takes its best option."""
        return self.mixed(values, np.array([0.0, 1.0]), 1.0, None)

    def initial(self, values: Ranges) -> tuple[float, float]:
        """Bounds the value of entering the initial node."""
        lower, upper = widened([(self._start @ self._resolved(end))[0] for end in values], self.roundings)
        return float(lower), float(upper)

    def best_policy(self, values: Floats, previous: list[Indices] | None) -> list[Indices]:
        """Returns a greedy policy. It keeps an option of `previous` that is as good up to rounding."""
        whole, policy = self._resolved(values), []
        for index, level in enumerate(self._levels):
            options = level.matrix @ whole
            best = np.repeat(whole[level.columns], np.diff(level.first, append=len(options)))
            good = np.abs(options - best) <= 1e-14 * best
            firsts = np.minimum.reduceat(np.where(good, np.arange(len(options)), len(options)), level.first)
            policy.append(firsts if previous is None else np.where(good[previous[index]], previous[index], firsts))
        return policy

    def places(self, policy: list[Indices]) -> Indices:
        """Returns the index of the row that each of the `choices` takes."""
        return np.concatenate([options - level.first for options, level in zip(policy, self._levels, strict=True)])

    @cached_property
    def most_reward(self) -> float:
        """An upper bound on the mean reward of one jump and the instant steps after it."""
        if not self.phase.earns:
            return 0.0
        per_row = max(matrix[:, [-1]].max() for matrix in (self.matrix, *(level.matrix for level in self._levels)))
        return float(per_row) * (len(self._levels) + 1) * 1.01


def _uniformised(graph: RaceGraph, moving: Mask) -> tuple[Fraction, Floats]:
    """Returns a rate just above the total of each moving node, and for each shape the probability of staying put.

    A difference of floats could lose all its digits. So each rate is split into whole quanta, whose sums are exact,
    and a rest below one quantum. With n rows and 2n quanta to spare, staying is then within n + 3 roundings.
    """
    table = graph.table
    is_moving = marked(len(table), graph.shape_of[moving])
    counted = np.repeat(is_moving, table.counts)
    if not counted.any():
        return Fraction(1), np.ones(len(table))
    rows = int(table.counts.max())
    quantum = Fraction(2) ** (math.frexp(table.rates[counted].max())[1] + rows.bit_length() - 52)
    parts = table.per_piece(lambda piece: _in_quanta(piece.rate or quantum, quantum))
    whole, rest = (table.summed(np.where(counted, part[table.piece_of], 0)) for part in parts.T)
    most = whole.max() + 2 * rows
    return int(most) * quantum, (most - whole - rest) / most


def _in_quanta(rate: Fraction, quantum: Fraction) -> tuple[int, float]:
    divisor = rate.denominator * quantum.numerator
    whole, rest = divmod(rate.numerator * quantum.denominator, divisor)
    return whole, rest / divisor


def _levels(options: csr_array, owners: Indices, nodes: Indices, size: int) -> list[_ChoiceLevel]:
    rows, targets = options[:, size:-1].tocoo().coords
    levels: list[_ChoiceLevel] = []
    waiting = np.ones(len(nodes), bool)
    while waiting.any():
        ready = waiting & ~marked(len(nodes), owners[rows[waiting[targets]]])
        if not ready.any() or len(levels) == _MOST_LEVELS:
            raise Entangled
        own = np.flatnonzero(ready[owners])
        first = np.unique(owners[own], return_index=True)[1]
        levels.append(_ChoiceLevel(size + np.flatnonzero(ready), nodes[ready], options[own], first))
        waiting &= ~ready
    return levels
