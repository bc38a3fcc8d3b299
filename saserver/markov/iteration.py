"""Value iteration for Bellman equations. It is far quicker than factorising, unless the process mixes slowly."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from saserver.markov.equations import RateEquations, TotalEquations
from saserver.markov.reachability import strong_components
from saserver.numerics.arrays import Floats, Indices, Mask, offsets
from saserver.routines import iteration
from saserver.routines.machine_code import Routine

SETTLED = 1e-11  # the relative change at which iteration stops
_BRANCHES_BETWEEN_TICKS, _WORK_PER_BRANCH, _WORK_PER_SORTED_BRANCH = 500_000, 4, 50


class Iterated(NamedTuple):
    values: Floats
    policy: Indices
    has_converged: bool


class _Blocks(NamedTuple):
    """Sets of nodes that are iterated one after another."""

    first: Indices
    order: Indices

    @staticmethod
    def of(labels: Indices, nodes: Indices) -> "_Blocks":
        sizes = np.bincount(labels[nodes])
        return _Blocks(offsets(sizes[sizes > 0]), nodes[np.argsort(labels[nodes], kind="stable")])


class ValueIteration:
    """Each method approximates the greatest values, or without `choosing` those of the policy.

    It stops once no value changes by more than SETTLED times its size plus the node's `allowance`.
    """

    def __init__(self, equations: TotalEquations) -> None:
        self._equations, self._process, nodes = equations, equations.process, np.arange(equations.free)
        if isinstance(equations, RateEquations):
            self._blocks = _Blocks.of(equations.component, nodes)
        else:
            self._blocks = self._strong(np.arange(self._process.size) < equations.free)
        sizes, self.is_cyclic = np.diff(self._blocks.first), np.zeros(equations.free, bool)
        self.is_cyclic[self._blocks.order] = np.repeat(sizes > 1, sizes)

    def values(self, rewards: Floats, start: Floats, policy: Indices, choosing: bool, allowance: Floats) -> Iterated:
        given = self._blocks, rewards, start, policy, choosing, allowance
        if isinstance(equations := self._equations, RateEquations):
            return self._run(iteration.rates, *given, equations.time, *np.zeros((2, equations.free)))
        return self._run(iteration.totals, *given)

    def worst_rates(
        self, rewards: Floats, start: Floats, policy: Indices, choosing: bool, allowance: Floats
    ) -> Iterated:
        """Gives each component the greatest rate of any one sojourn with the instant steps after it.

        That needs no mixing, and holds even if the policy has several closed classes.
        """
        equations, process = self._equations, self._process
        assert isinstance(equations, RateEquations)
        found = self._run(iteration.totals, self._instants, rewards, start, policy, choosing, allowance)
        choices = np.arange(len(rewards)) if choosing else policy
        choices = choices[equations.time[choices] > 0]
        rates = (rewards + equations.drift(found.values)[0])[choices] / equations.time[choices]
        np.maximum.at(found.values[equations.free :], equations.component[process.owner[choices]], rates * (1 + 1e-9))
        return found

    @cached_property
    def _instants(self) -> _Blocks:
        return self._strong(self._process.owners(self._process.time[1] == 0))

    def _strong(self, nodes: Mask) -> _Blocks:
        """Returns the strongly connected components among these nodes, each after those that it leads to."""
        process, within = self._process, nodes[self._process.sources] & nodes[self._process.targets]
        self._equations.monitor.tick(work=_WORK_PER_SORTED_BRANCH * len(within))
        labels = strong_components(process.size, process.sources[within], process.targets[within])
        return _Blocks.of(labels, np.flatnonzero(nodes))

    def _run(
        self,
        routine: Routine,
        blocks: _Blocks,
        rewards: Floats,
        start: Floats,
        policy: Indices,
        choosing: bool,
        allowance: Floats,
        *more: Floats,
    ) -> Iterated:
        process, count = self._process, len(blocks.first) - 1
        low, high = (process.first_choice[:-1], process.first_choice[1:]) if choosing else (policy, policy + 1)
        values, found, progress = start.copy(), policy.copy(), np.zeros(4)
        model = count, *blocks, low, high, process.first_branch, process.targets, self._equations.weights, rewards
        most = min(_BRANCHES_BETWEEN_TICKS, 50 * len(process.targets))
        while progress[iteration.BLOCK] < count:
            done = routine(
                2 * _WORK_PER_BRANCH * most, most, progress, *model, SETTLED, allowance, values, found, *more
            )
            self._equations.monitor.tick(work=_WORK_PER_BRANCH * done)
        return Iterated(values, found, not progress[iteration.FAILURES] and bool(np.isfinite(values).all()))
