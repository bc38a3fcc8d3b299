"""The values of entering each node, carried backwards in time."""

from collections import defaultdict
from copy import copy
from typing import Self

import numpy as np

from saserver.engines.steps.unit_steps import UnitSteps
from saserver.markov.embedding import MOST_ADVICE, advice
from saserver.model.properties import Extreme
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Mask, Ranges
from saserver.numerics.rounding import EPSILON, widened
from saserver.results import Advice
from saserver.routines import stepping

_WORK_BETWEEN_TICKS = 2_000_000


class Iteration:
    """`values` belong to the time `-taken`, counted in units from where the iteration began.

    Each is a sum of products of non-negative numbers, with at most `roundings` roundings in any term. The best of
    several such sums keeps that relative error. Raising a value to FLOOR adds no more than that at each rounding.
    """

    def __init__(self, steps: UnitSteps, values: Floats, rewards: Floats, extreme: Extreme, monitor: Monitor) -> None:
        self.steps, self._rewards, self._monitor = steps, rewards, monitor
        self.values, self.taken = np.where(values > 0, np.maximum(values, stepping.FLOOR), 0), 0
        self._sign, self._earlier = 1.0 if extreme == "max" else -1.0, np.zeros(len(values))
        self._picks = np.full(len(values), stepping.UNWATCHED)
        self._picks[steps.graph.open_choices[:MOST_ADVICE]] = stepping.INDIFFERENT
        self._log = np.zeros(1 + 3 * stepping.LOG_ENTRIES * bool(len(steps.graph.open_choices)), np.int64)
        self.free(np.ones(len(values), bool))

    def copy(self) -> Self:
        other = copy(self)
        other.values, other._picks, other._log = self.values.copy(), self._picks.copy(), self._log.copy()
        return other

    def free(self, nodes: Mask) -> None:
        """From now on, all other nodes keep their values."""
        order = self.steps.graph.instant_order
        self._lasting, self._instants = np.flatnonzero(nodes & ~self.steps.instant), order[nodes[order]]

    def wait(self) -> None:
        """Takes the first half of a step, which leaves the values of the instant nodes to `resolve`."""
        self.taken += 1
        self._run(1, len(self._lasting), 0)

    def resolve(self) -> Self:
        self._run(1, 0, len(self._instants))
        return self

    def advance(self, count: int) -> Self:
        while count > 0:
            part = min(count, _WORK_BETWEEN_TICKS // self.steps.work + 1)
            self.taken += 1
            self._run(part, len(self._lasting), len(self._instants))
            self.taken, count = self.taken + part - 1, count - part
        return self

    def _run(self, count: int, lasting: int, instants: int) -> None:
        steps = self.steps
        self._monitor.tick(work=(work := 20_000 + count * steps.work))
        nodes = self.values, self._earlier, self._lasting, lasting, self._instants, instants, self._sign
        rows = steps.own_row, steps.first_row, steps.first, steps.targets, steps.probabilities, self._rewards
        stepping.step(work, -self.taken, count, *nodes, *rows, self._picks, self._log)

    def enclosure(self, values: Floats, taken: int) -> Ranges:
        """Bounds the true values for which these stand after so many steps."""
        roundings = (taken + 1) * self.steps.roundings + 4
        assert roundings * EPSILON < 0.1, "no timeout allows so many steps"
        floor = roundings * stepping.FLOOR * (1 + float(self.values.max()))
        bounds = widened([np.maximum(values - floor, 0), values + floor], roundings)
        return np.where(values == 0, 0, bounds) if self.steps.keeps_zeros else bounds

    def initial(self) -> tuple[float, float]:
        lower, upper = self.enclosure(self.values[self.steps.start], self.taken)
        return float(lower), float(upper)

    def strategy(self) -> tuple[Advice, ...]:
        """Gives the times at which each option is the best, if the values are now those at time 0."""
        graph, unit, changes = self.steps.graph, self.steps.unit, defaultdict(list)
        for time, node, row in sorted(self._log[1:].reshape(-1, 3)[: self._log[0]].tolist()):
            changes[node].append((time + self.taken, row - int(graph.first_row[node])))
        return tuple(
            advice(graph, node, place, float((earlier + 1) * unit), float(last * unit))
            for node, own in sorted(changes.items())
            for (earlier, _), (last, place) in zip([(-1, 0), *own], own, strict=False)
        )
