"""Approximate solvers for (D − W) x = b, where W ≥ 0 has a zero diagonal and D is W's row sums plus a leak.

The *leak* of a node is its probability of leaving the system. No solver needs to be trusted, since each solution is
certified by its residual. The choice of solver depends on the size and bandwidth, so it is the same on every machine.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, tril, triu
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, lgmres

from saserver.markov.elimination import DecimalSolver, decimals
from saserver.markov.factors import Factoriser, OutOfMemory, Unsolved, factorised
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import EPSILON

Vector: TypeAlias = NDArray[Any]  # of floats, or of Decimals
Solver: TypeAlias = Callable[[Floats], Vector]

_QUICK_BAND = 1200  # The LU factors contain a dense block about as wide as the band.
_WIDEST_BAND = 6000
_HUB_DEGREE = 200
_SMALL_SIZE = 300  # Up to this size, even dense factors cost less than finding the bandwidth does.
_QUICK_WORK = 4e9  # Factorising takes about a second at this count of multiplications.
_WORK_PER_NODE = 10_000  # SuperLU's overhead per node costs as much as this many multiplications.
_WORK_PER_SWEPT_ENTRY = 30  # This covers all the solves that a certificate needs.
_BYTES_PER_FACTOR_ENTRY = 12
_BYTES_PER_ITERATED_NODE, _BYTES_PER_ITERATED_ENTRY = 700, 60


@dataclass(frozen=True)
class Arithmetic:
    solver: Callable[[csr_array, Floats], Solver]
    convert: Callable[[Floats], Vector] = np.array
    resolution: float = EPSILON  # the relative spacing of its numbers
    manner: str = ""  # the suffix that it adds to the method's name in a result
    # If it is set, value iteration may take the solver's place, and then calls this.
    on_iterating: Callable[[], None] | None = None


class Solvers:
    """The solvers for one MDP's linear systems, within a memory limit in bytes. Closing frees the latest factors."""

    def __init__(self, memory: float, monitor: Monitor) -> None:
        self._memory, self._monitor = memory, monitor
        self._factoriser = Factoriser(memory, monitor)
        self._has_spared_factors = False
        self._are_factors_too_large = False
        self.lacked_memory = False

    def arithmetics(self) -> Iterator[Arithmetic]:
        """Yields the cheapest arithmetic first. The caller takes the next one if its bounds are still too wide."""
        iterated: list[None] = []
        yield Arithmetic(self._cheapest, on_iterating=partial(iterated.append, None))
        if iterated:  # Value iteration stops a few digits short.
            yield Arithmetic(self._cheapest)
        if self._has_spared_factors:  # Iteration loses the digits of values that are far below the largest.
            yield Arithmetic(partial(self._cheapest, spares_factors=False))
        yield Arithmetic(self._eliminated, decimals, 1e-300, " in high precision")

    def close(self) -> None:
        self._factoriser.close()

    def _cheapest(self, weights: csr_array, leak: Floats, spares_factors: bool = True) -> Solver:
        matrix = csr_array(diags_array(weights.sum(axis=1) + leak) - weights)
        shape = _sparsity(weights, self._monitor)
        direct, iterative = partial(self._direct, matrix, shape), partial(self._iterative, matrix)
        if shape.band > _WIDEST_BAND:
            return _FirstThatWorks(iterative)
        if shape.band > _QUICK_BAND:
            return _FirstThatWorks(iterative, direct)
        if spares_factors and not shape.is_quick and shape.suits_iteration:
            self._has_spared_factors = True
            return _FirstThatWorks(iterative, direct)
        return _FirstThatWorks(direct, iterative)

    def _direct(self, matrix: csr_array, shape: "_Sparsity") -> Solver:
        # The minimum-degree ordering halves the fill-in, but takes quadratic time if a node has very many neighbours.
        ordering = "COLAMD" if shape.has_hubs else "MMD_AT_PLUS_A"
        self._monitor.tick(work=shape.work)
        if shape.is_quick and shape.banded_bytes <= self._memory:
            return factorised(matrix, ordering)
        try:
            if self._are_factors_too_large:
                raise OutOfMemory
            return self._factoriser.factorised(matrix, ordering)
        except OutOfMemory:
            self._are_factors_too_large = self.lacked_memory = True
            raise

    def _iterative(self, matrix: csr_array) -> Solver:
        self._factoriser.close()
        if matrix.shape[0] * _BYTES_PER_ITERATED_NODE + matrix.nnz * _BYTES_PER_ITERATED_ENTRY > self._memory:
            self.lacked_memory = True
            raise OutOfMemory
        return _Iterative(matrix, self._monitor)

    def _eliminated(self, weights: csr_array, leak: Floats) -> Solver:
        try:
            return DecimalSolver(weights, leak, self._memory, self._monitor)
        except OutOfMemory:
            self.lacked_memory = True
            raise


class _FirstThatWorks:
    """Uses the first method until it fails, and from then on the next one."""

    def __init__(self, *methods: Callable[[], Solver]) -> None:
        self._methods = list(methods)
        self._solve: Solver | None = None

    def __call__(self, sources: Floats) -> Vector:
        while self._methods:
            try:
                self._solve = self._solve or self._methods[0]()
                return self._solve(sources)
            except Unsolved:
                self._methods, self._solve = self._methods[1:], None
        raise Unsolved


class _Sparsity(NamedTuple):
    size: int
    entries: int
    band: int  # the bandwidth under reverse Cuthill–McKee, with the hubs (nodes of very high degree) ordered last
    has_hubs: bool

    @property
    def is_quick(self) -> bool:
        """Whether the factorisation is quick enough to run in this process, even if it fills the whole band."""
        return self.size * (self.band**2 + _WORK_PER_NODE) <= _QUICK_WORK

    @property
    def work(self) -> float:
        """The estimated cost of factorising, given that the factors have a dense block as wide as the band."""
        return self.size * _WORK_PER_NODE / 4 + self.band**3 / 2

    @property
    def banded_bytes(self) -> int:
        return self.size * min(2 * self.band + 1, self.size) * _BYTES_PER_FACTOR_ENTRY

    @property
    def suits_iteration(self) -> bool:
        """Factorising costs at least band³, and iterating about one sweep for each of size / band layers."""
        return self.band**4 > _WORK_PER_SWEPT_ENTRY * self.entries * self.size


def _sparsity(weights: csr_array, monitor: Monitor) -> _Sparsity:
    size = int(weights.shape[0])
    if size <= _SMALL_SIZE:
        return _Sparsity(size, weights.nnz, size, False)
    monitor.tick()
    links = csr_array(weights + weights.T)
    ordinary = np.flatnonzero(np.diff(links.indptr) <= _HUB_DEGREE)
    band = hubs = size - len(ordinary)
    if len(ordinary):
        monitor.tick()
        links = links[ordinary][:, ordinary]
        monitor.tick()
        place = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        monitor.tick()
        rows, columns = links.tocoo().coords
        band += int(np.abs(place[rows] - place[columns]).max(initial=0))
    return _Sparsity(size, int(weights.nnz), band, hubs > 0)


class _Iterative:
    """LGMRES preconditioned by symmetric Gauss–Seidel. Sweeps in topological order solve acyclic systems exactly."""

    def __init__(self, matrix: csr_array, monitor: Monitor) -> None:
        self._order = np.argsort(connected_components(matrix, connection="strong")[1], kind="stable")
        self._matrix = matrix[self._order][:, self._order]
        monitor.tick()
        forward = factorised(tril(self._matrix), "NATURAL")
        monitor.tick()
        backward = factorised(triu(self._matrix), "NATURAL")
        diagonal = self._matrix.diagonal()

        def sweeps(residual: Floats) -> Vector:
            monitor.tick(work=50_000 + 6 * matrix.nnz + 35 * len(residual))
            return backward(diagonal * forward(residual))

        self._sweeps = LinearOperator(matrix.shape, sweeps, dtype=float)

    def __call__(self, sources: Floats) -> Vector:
        scale = np.abs(sources).max() or 1.0
        solution = np.empty(len(sources))
        solution[self._order] = self._iterate(sources[self._order] / scale) * scale
        return solution

    def _iterate(self, sources: Floats) -> Vector:
        solution = self._sweeps @ sources
        directions: list[Any] = []
        errors = [np.inf] * 4
        size = np.linalg.norm(sources)
        while (error := float(np.linalg.norm(sources - self._matrix @ solution))) > 1e-9 * size:
            if not error < 0.8 * errors[-4]:
                break
            errors.append(error)
            solution, _ = lgmres(
                self._matrix, sources, solution, rtol=1e-10, maxiter=1, M=self._sweeps, outer_v=directions
            )
        if error <= 1e-3 * size:
            return np.asarray(solution)
        raise Unsolved
