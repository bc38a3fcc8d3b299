"""The Palm distribution of a Markov chain: where a typical marked transition leads in the long run.

In a closed class, the visits x to each node between two visits to a reference node solve x = b + xP, where P has no
transition into the reference. Every node reaches the reference, so P has a spectral radius below 1. Hence any u with
u ≥ b + uP is at least x, and any l with l ≤ b + lP is at most x. The solver that proposes them need not be trusted.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat
from scipy.sparse import csr_array, eye_array

from saserver.markov.factors import Factoriser, Unsolved, factorised
from saserver.markov.process import marked
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Indices, Mask, Ranges
from saserver.numerics.balls import fraction, rational
from saserver.numerics.rounding import EPSILON, UNDERFLOW, widened

Arc = tuple[int, int, Fraction]  # a source, a target and a weight

_MOST_NODES_IN_PROCESS = 5000
_WORK_PER_TRANSITION = 2000
_DAMPING = 1 - 1e-9


class Transitions(NamedTuple):
    sources: Indices
    targets: Indices
    weights: Ranges

    def only(self, kept: Mask) -> "Transitions":
        return Transitions(self.sources[kept], self.targets[kept], self.weights[:, kept])


def palm_distribution(
    chain: Transitions, marks: Transitions, classes: Indices, memory: int, monitor: Monitor
) -> Ranges:
    """Bounds the share of each target of the marks in closed classes, in ascending order. Raises Unsolved.

    `classes` numbers each node's closed class from 0, and is −1 for a transient node. The chain starts in node 0, and
    each class counts by the probability of ending in it. A mark's weight is its mean number for a visit to its source.
    """
    size, count = len(classes), classes.max() + 1
    chain = chain.only(classes[chain.sources] >= 0) if count == 1 else chain
    with closing(Factoriser(memory, monitor)) as factoriser:

        def solver(matrix: csr_array) -> Callable[[Floats], Floats]:
            monitor.tick(work=_WORK_PER_TRANSITION * matrix.nnz)
            factorise = factorised if size <= _MOST_NODES_IN_PROCESS else factoriser.factorised
            return factorise(eye_array(size) - matrix, "COLAMD")

        # The visits are well conditioned if the reference is visited often.
        often = solver(_DAMPING * _transposed(chain, size)[0])(np.ones(size))
        by_class = np.lexsort((-often, classes))
        references = by_class[np.searchsorted(classes[by_class], np.arange(count))]
        is_cut = marked(size, references)[chain.targets]
        matrices = _transposed(chain.only(~is_cut), size)
        solve, terms = solver(matrices[0]), int(np.bincount(chain.targets).max()) + 2
        visits = _enclosed(solve, matrices, marked(size, references).astype(float), terms)
        chances = np.ones((2, 1))
        if count > 1:
            before = _enclosed(solve, matrices, (np.arange(size) == 0).astype(float), terms)
            arriving = before[:, chain.sources[is_cut]] * chain.weights[:, is_cut]
            chances = _summed(classes[chain.targets[is_cut]], arriving, count)
    sources, targets, weights = marks.only(classes[marks.sources] >= 0)
    flows, own = widened(visits[:, sources] * weights), classes[sources]
    with np.errstate(divide="ignore", over="ignore"):
        shares = widened(flows / _summed(own, flows, count)[::-1, own] * chances[:, own], 2)
    nodes, places = np.unique(targets, return_inverse=True)
    return np.minimum(_summed(places, shares, len(nodes)), 1)


def exact_palm_distribution(chain: Sequence[Arc], marks: Sequence[Arc], classes: list[int]) -> dict[int, Fraction]:
    """Does the same in fractions, for a small chain."""
    size, count = len(classes), max(classes) + 1
    references = [classes.index(number) for number in range(count)]
    matrix, starts = fmpq_mat(size, size), fmpq_mat(size, 2)
    for node in range(size):
        matrix[node, node], starts[node, 0], starts[node, 1] = 1, int(node in references), int(node == 0)
    for source, target, weight in chain:
        if target not in references and (count > 1 or classes[source] >= 0):
            matrix[target, source] -= rational(weight)
    visits, before = (list(map(fraction, column)) for column in matrix.solve(starts).transpose().tolist())
    chances = [sum(before[s] * w for s, t, w in chain if t == each) if count > 1 else 1 for each in references]
    items = [sum(visits[s] * w for s, _, w in marks if classes[s] == number) for number in range(count)]
    shares: dict[int, Fraction] = defaultdict(Fraction)
    for source, target, weight in marks:
        if (own := classes[source]) >= 0:
            shares[target] += visits[source] * weight / items[own] * chances[own]
    return shares


def _transposed(chain: Transitions, size: int) -> list[csr_array]:
    return [csr_array((end, (chain.targets, chain.sources)), shape=(size, size)) for end in chain.weights]


def _summed(groups: Indices, values: Ranges, count: int) -> Ranges:
    return widened([np.bincount(groups, end, count) for end in values], np.bincount(groups).max())


def _enclosed(solve: Callable[[Floats], Floats], matrices: list[csr_array], start: Floats, terms: int) -> Ranges:
    """`matrices` bound the transpose of P, and an entry of a product with them has at most that many `terms`."""

    def image(ends: Ranges) -> Ranges:
        return widened([start + matrix @ end for matrix, end in zip(matrices, ends, strict=True)], terms)

    guess = np.maximum(solve(start), 0)
    residual = np.abs(image(np.array([guess, guess])) - guess).max(axis=0)
    error = np.abs(solve(residual + EPSILON * guess + UNDERFLOW))
    for margin in (2, 32, 1024):
        ends = np.array([np.maximum(guess - margin * error, 0), guess + margin * error])
        lower, upper = image(ends)
        if np.isfinite(ends).all() and (ends[0] <= lower).all() and (ends[1] >= upper).all():
            return ends
    raise Unsolved
