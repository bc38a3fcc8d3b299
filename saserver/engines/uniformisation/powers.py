"""Scaling and squaring for small stiff chains: the dense transition matrices for 2^j expected jumps."""

from fractions import Fraction
from typing import Protocol

import numpy as np
from flint import arb_mat, ctx, fmpq_mat

from saserver.engines.uniformisation.jumps import Jumps
from saserver.engines.uniformisation.series import with_tail
from saserver.numerics.arrays import Floats, Ranges
from saserver.numerics.balls import rational
from saserver.numerics.poisson import poisson
from saserver.numerics.rounding import EPSILON, widened

SHORTEST = 4  # the least exponent j
_FLOAT_NODES, _BALL_NODES, _BALL_INSTANTS = 1200, 200, 400
# These factors compare a multiplication in a dense product with one in a sparse product.
_FLOAT_SPEEDUP, _BALL_SLOWDOWN = 20, 40
_CUT = 1e-60
_TILE = 64


class Powers(Protocol):
    def applied(self, power: int, values: Ranges) -> Ranges: ...


def cheapest(jumps: Jumps, mean: Fraction, tolerance: float) -> tuple[float, type["FloatPowers | BallPowers"]] | None:
    """Chooses the arithmetic for `mean` expected jumps. Returns its cost in multiplications, and its class."""
    products = jumps.size**3 * (int(mean).bit_length() + 1)
    floats_will_do = mean < tolerance / EPSILON / (jumps.size / 2**SHORTEST + 8 * jumps.roundings)
    if not floats_will_do and jumps.size <= _BALL_NODES and jumps.at_once.sum() <= _BALL_INSTANTS:
        return (products + 30 * jumps.size**3) * _BALL_SLOWDOWN + 2e6, BallPowers
    if jumps.size <= _FLOAT_NODES:
        return products / _FLOAT_SPEEDUP + 120 * (jumps.size * jumps.matrix.nnz / 2 + 1e4), FloatPowers
    return None


class FloatPowers:
    """Squares in floats. Nothing is subtracted, so each entry has a relative error, which each squaring doubles."""

    def __init__(self, jumps: Jumps, mean: Fraction) -> None:
        self._jumps, self._counts = jumps, poisson(Fraction(2**SHORTEST), _CUT)
        term = np.eye(jumps.size + 1)  # The last row and column accumulate the rewards.
        total = np.zeros_like(term)
        for weight in self._counts.weights:
            jumps.context.tick(work=10_000 + jumps.size * (jumps.matrix.nnz + 4 * jumps.size))
            total += weight * term
            term[:-1] = jumps.matrix @ term
        self._matrices = [total]

    def applied(self, power: int, values: Ranges) -> Ranges:
        jumps, counts, times = self._jumps, self._counts, 2 ** (power - SHORTEST)
        roundings = times * (len(counts.weights) * (jumps.roundings + 1) + counts.roundings + 2 * jumps.size + 4)
        largest = float(values.max()) + 2.0**power * jumps.most_reward
        if roundings * EPSILON > 0.1:
            return widened([np.zeros(jumps.size), np.full(jumps.size, largest)])
        while len(self._matrices) <= power - SHORTEST:
            jumps.context.tick(work=10_000 + jumps.size**3 / 20)
            self._matrices.append(_squared(self._matrices[-1]))
        lower, upper = (np.einsum("ij,j", self._matrices[power - SHORTEST][:-1], np.append(end, 1)) for end in values)
        return np.array(
            [with_tail(end, roundings, counts, largest, jumps, times)[k] for k, end in enumerate((lower, upper))]
        )


def _squared(matrix: Floats) -> Floats:
    """Multiplies tile by tile. BLAS would share a larger product among threads, which costs far more than it saves."""
    size, count = len(matrix), -(-len(matrix) // _TILE)
    side = -(-size // count)
    tiles = np.pad(matrix, (0, count * side - size)).reshape(count, side, count, side).swapaxes(1, 2)
    total = tiles[:, :1] @ tiles[:1]
    for middle in range(1, count):
        total += tiles[:, middle : middle + 1] @ tiles[middle : middle + 1]
    return total.swapaxes(1, 2).reshape(count * side, -1)[:size, :size]


class BallPowers:
    """Squares in ball arithmetic, from the exact rates. Extra bits make up for the error that each squaring doubles."""

    def __init__(self, jumps: Jumps, mean: Fraction) -> None:
        self._jumps, self._bits = jumps, 160 + 2 * max(int(mean).bit_length(), 48)
        with ctx.workprec(self._bits):
            self._balls = [(_generator(jumps) * 2**SHORTEST).exp()]
        self._enclosures: dict[int, Ranges] = {}

    def applied(self, power: int, values: Ranges) -> Ranges:
        width = self._jumps.size + 1
        if power not in self._enclosures:
            with ctx.workprec(self._bits):
                while len(self._balls) <= power - SHORTEST:
                    self._jumps.context.tick(work=10_000 + 100 * width**3)
                    self._balls.append(self._balls[-1] * self._balls[-1])
                ends = [(float(x.lower()), float(x.upper())) for x in self._balls[power - SHORTEST].entries()]
            self._enclosures[power] = widened(np.maximum(np.array(ends).T.reshape(2, width, width), 0))
        pairs = zip(self._enclosures[power], values, strict=True)
        return widened([matrix[:-1] @ np.append(end, 1) for matrix, end in pairs], width + 1)


def _generator(jumps: Jumps) -> arb_mat:
    """Returns the generator over the uniformisation rate, without vanishing states. Its last column has the rewards."""
    graph, size, instants = jumps.graph, jumps.size, int(jumps.at_once.sum())
    direct, entering = fmpq_mat(size + 1, size + 1), fmpq_mat(size + 1, instants)
    leaving, within = fmpq_mat(instants, size + 1), fmpq_mat(instants, instants)
    for node in [*jumps.nodes.tolist(), *np.flatnonzero(jumps.at_once).tolist()]:
        shape, row = graph.shape(node), int(jumps.column[node])
        to_lasting, to_instant, row = (direct, entering, row) if row < size else (leaving, within, row - size)
        if jumps.phase.earns and not jumps.at_once[node]:
            direct[row, size] = rational(shape.reward_rate / jumps.rate)
        if not (jumps.moving[node] or jumps.at_once[node]):
            continue
        shares = [rate / jumps.rate for rate in shape.race.rates or ()] if shape.race else [Fraction(1)]
        (to_lasting if shape.race else to_instant)[row, row] -= rational(sum(shares, Fraction(0)))
        for share, (step, targets) in zip(shares, graph.branches(node), strict=True):
            to_lasting[row, size] += rational(share * step.reward * jumps.phase.earns)
            for probability, column in zip(step.probabilities, jumps.column[targets].tolist(), strict=True):
                matrix, place = (to_lasting, column) if column < size else (to_instant, column - size)
                matrix[row, place] += rational(share * probability)
    return arb_mat(direct - entering * within.solve(leaving) if instants else direct)
