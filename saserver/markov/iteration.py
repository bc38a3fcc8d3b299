"""Value iteration for Bellman equations. It is far quicker than factorising, unless the process mixes slowly."""

from typing import NamedTuple

import numpy as np

from saserver.markov.equations import RateEquations, TotalEquations
from saserver.numerics.arrays import Floats, Indices, offsets
from saserver.routines import iteration

_BRANCHES_BETWEEN_TICKS, _WORK_PER_BRANCH = 500_000, 4


class Iterated(NamedTuple):
    values: Floats
    policy: Indices
    has_converged: bool


class ValueIteration:
    def __init__(self, equations: TotalEquations) -> None:
        self._equations, blocks = equations, equations.blocks()
        self._order, sizes = np.argsort(blocks, kind="stable"), np.bincount(blocks)
        self._first, self.is_cyclic = offsets(sizes[sizes > 0]), sizes[blocks] > 1

    def __call__(
        self, rewards: Floats, start: Floats, policy: Indices, choosing: bool, relative: float, allowance: Floats
    ) -> Iterated:
        """Approximates the greatest values, or without `choosing` those of the policy.

        It stops once no value changes by more than `relative` times its size plus the node's `allowance`.
        """
        equations, process, blocks = self._equations, self._equations.process, len(self._first) - 1
        low, high = (process.first_choice[:-1], process.first_choice[1:]) if choosing else (policy, policy + 1)
        values, found, progress = start.copy(), policy.copy(), np.zeros(4)
        arguments = [progress, blocks, self._first, self._order, low, high, process.first_branch, process.targets]
        arguments += [equations.weights, rewards, relative, allowance, values, found]
        routine = iteration.totals
        if isinstance(equations, RateEquations):
            routine = iteration.rates
            arguments += [equations.time, np.zeros(equations.free), np.zeros(equations.free)]
        most = min(_BRANCHES_BETWEEN_TICKS, 50 * len(process.targets))
        while progress[iteration.BLOCK] < blocks:
            equations.monitor.tick(work=_WORK_PER_BRANCH * routine(2 * _WORK_PER_BRANCH * most, most, *arguments))
        return Iterated(values, found, not progress[iteration.FAILURES] and bool(np.isfinite(values).all()))
