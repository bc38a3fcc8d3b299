"""One step backwards in the embedded MDP of a race graph, for bounds on the values of all its nodes at once.

Every term is non-negative, so a mean of n terms is within n + 2 roundings of the one that the bounds on its weights
give. The step is monotone, so it takes bounds on the values to bounds on the values one step earlier.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from saserver.context import Context
from saserver.markov.embedding import embedded
from saserver.markov.untimed import TOLERANCES
from saserver.model.properties import Extreme
from saserver.numerics.arrays import Floats, Mask, Ranges
from saserver.numerics.rounding import widened
from saserver.statespace.graph.race_graph import RaceGraph

BETWEEN = 0.5  # In a qualitative step, this stands for every probability strictly between 0 and 1.
_SWEEPS_ON_CYCLES = 200
_WORK_PER_STEP, _WORK_PER_BRANCH, _WORK_PER_NODE = 60_000, 4, 20


class Steps:
    """A node's value is that of entering it. If the steps are qualitative, each value is 0, BETWEEN or 1."""

    def __init__(self, graph: RaceGraph, extreme: Extreme, is_qualitative: bool, context: Context) -> None:
        self.graph, self.is_qualitative, self._context = graph, is_qualitative, context
        self.process = embedded(graph, None if is_qualitative else TOLERANCES[-1], context)
        self._best = np.maximum if extreme == "max" else np.minimum

    def of_lasting(self, values: Ranges, earned: Ranges | None = None) -> Ranges:
        """Returns the values in which each timed or final node has the mean of its successors."""
        return self._stepped(values, False, earned)

    def with_instants(
        self, values: Ranges, most: float = 1, earned: Ranges | None = None, fixed: Mask | None = None
    ) -> Ranges:
        """Fills in the instant nodes that are not `fixed`. `earned` has each choice's reward, and `most` bounds all."""
        free = self.graph.instant if fixed is None else self.graph.instant & ~fixed
        if not free.any():
            return values
        values = np.where(free, np.array([[0], [most]]), values)
        for _ in range(self._sweeps):
            before, values = values, np.where(free, np.minimum(self._stepped(values, True, earned), most), values)
            if np.array_equal(before, values):
                break
        return values

    @cached_property
    def _sweeps(self) -> int:
        """The length of the longest path through instant nodes. Where they form a cycle, each sweep narrows a bit."""
        process, left, depth = self.process, self.graph.instant, 0
        while left.any():
            self._context.tick(work=_WORK_PER_BRANCH * len(process.targets))
            before, left, depth = left, left & process.owners(process.leads_to(left)), depth + 1
            if np.array_equal(before, left):
                return depth + _SWEEPS_ON_CYCLES
        return depth

    @cached_property
    def _parts(self) -> dict[bool, tuple[Mask, list[csr_array], int]]:
        """For the instant nodes and for the others: their choices, the bounds on the weights, and the roundings."""
        process, parts = self.process, {}
        weights = np.ones_like(process.weights) if self.is_qualitative else process.weights
        structure = process.targets, process.first_branch
        whole = [csr_array((end, *structure), (len(process.owner), process.size), copy=True) for end in weights]
        for is_instant in (False, True):
            choices = self.graph.instant[process.owner] == is_instant
            roundings = int(np.diff(process.first_branch)[choices].max(initial=0)) + 2
            parts[is_instant] = choices, [matrix[np.flatnonzero(choices)] for matrix in whole], roundings
        return parts

    def _stepped(self, values: Ranges, is_instant: bool, earned: Ranges | None) -> Ranges:
        choices, matrices, roundings = self._parts[is_instant]
        self._context.tick(work=_WORK_PER_STEP + _WORK_PER_BRANCH * matrices[0].nnz + _WORK_PER_NODE * len(self.graph))
        if self.is_qualitative:
            means = np.array([_qualitative_mean(matrices[0], end) for end in values])
        else:
            means = np.array([matrix @ end for matrix, end in zip(matrices, values, strict=True)])
            means = widened(means if earned is None else means + earned[:, choices], roundings)
        owners, stepped = self.process.owner[choices], values.copy()
        if is_instant and self.process.has_choices:
            first = np.flatnonzero(np.diff(owners, prepend=-1))
            owners, means = owners[first], self._best.reduceat(means, first, axis=1)
        stepped[:, owners] = means
        return stepped


def _qualitative_mean(links: csr_array, values: Floats) -> Floats:
    is_positive, is_sure = links @ (values > 0) > 0, links @ (values < 1) == 0
    return np.where(is_sure, 1, BETWEEN * is_positive)
