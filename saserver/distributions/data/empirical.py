"""The empirical distribution whose quantile function is linear between sorted samples.

Each step from one sample to the next has the same mass, so a repeated sample is an atom. The knots are the distinct
samples. A float stands for the shortest decimal that reads as it.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, repeat
from typing import TYPE_CHECKING

from saserver.distributions.base import Piece, Support
from saserver.distributions.enclosed import Enclosed
from saserver.distributions.piecewise import Atom, piecewise
from saserver.distributions.spline import Spline, Splined
from saserver.garbage import without_garbage_collection
from saserver.numerics import balls
from saserver.numerics.libraries import flint, np
from saserver.numerics.rounding import SIDES, UNIT, decimal_value, scaled

if TYPE_CHECKING:
    from flint import arb, arb_series

    from saserver.distributions.base import Floats, Time

MOST_PIECES = 500  # With more distinct samples, a law keeps arrays and has no exact pieces.


def from_samples(ordered: Floats) -> Enclosed:
    """The samples ascend."""
    law = Empirical(hashlib.sha256(ordered.data).digest(), ordered)
    if len(law.knots) > MOST_PIECES:
        return law
    if law.low == law.high:
        return piecewise([(law.low, Fraction(1))])
    return piecewise(law.atoms, [Piece(a, b, (law.step / (b - a),)) for a, b in pairwise(law.breakpoints)])


@dataclass(frozen=True, eq=False)
class Empirical(Splined):
    digest: bytes
    samples: Floats = field(compare=False, repr=False)

    @property
    def step(self) -> Fraction:
        return Fraction(1, len(self.samples) - 1)

    @property
    def knots(self) -> Floats:
        return self._distinct[0]

    @cached_property
    def low(self) -> Fraction:
        return self._exact(0)

    @cached_property
    def high(self) -> Fraction:
        return self._exact(-1)

    @cached_property
    def support(self) -> Support:
        values, repeats = self._distinct
        return Support(_decimals(values[repeats > 0]), ((self.low, self.high),))

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        repeats = self._distinct[1][self._distinct[1] > 0].astype(int).tolist()
        masses = {count: count * self.step for count in set(repeats)}
        with without_garbage_collection():
            return tuple(zip(self.support.points, map(masses.__getitem__, repeats), strict=True))

    @cached_property
    def breakpoints(self) -> tuple[Fraction, ...]:
        return _decimals(self.knots)

    @cached_property
    def spline(self) -> Spline:
        """Encloses the density.

        A gap between decimals is within one ulp of each end of the gap between their floats.
        """
        knots, step = self.knots, float(self.step)
        steps = np.stack([np.append(0, np.arange(len(knots))), np.pad(np.ones(len(knots) - 1), 1)]) * step
        rising = {side: scaled(steps, 5, side) for side in SIDES}
        falling = {side: np.ascontiguousarray(table[:, ::-1]) for side, table in rising.items()}
        gaps, gap_error = np.diff(knots), 4 * UNIT * knots[1:]
        with np.errstate(divide="ignore"):
            heights = {side: scaled(step / np.maximum(gaps - side * gap_error, 0), 3, side) for side in SIDES}
        tables = {side: np.pad(row, 1)[None] for side, row in heights.items()}
        return Spline(knots, rising, falling, tables, np.zeros(len(knots) + 1))

    def mass(self, start: Time, end: Time) -> arb:
        return balls.ball(max(self._rank(end) - self._rank(start), Fraction(0)) * self.step)

    def moment(self, start: Time, end: Time) -> arb:
        """Integrates t over the continuous part. Each whole step adds its mass times the mean of its ends."""
        start, end = max(start, self.low), min(end, self.high)
        if start >= end:
            return flint.arb(0)
        near, far = self._rank(start), self._rank(end)
        first, last = math.ceil(near), math.floor(far)
        if first > last:
            return balls.ball((far - near) * (start + end) / 2 * self.step)
        partial = (first - near) * (start + self._exact(first)) + (far - last) * (self._exact(last) + end)
        whole = _sum(self.knots[first:last] + self.knots[first + 1 : last + 1])
        return (whole + balls.ball(partial)) * balls.ball(self.step / 2)

    def excess(self, time: Fraction) -> arb:
        later = slice(self._index(time) + 1, None)
        values, repeats = (column[later] for column in self._distinct)
        of_atoms = (_sum(values * repeats) - balls.ball(time * int(repeats.sum()))) * balls.ball(self.step)
        return self.moment(time, math.inf) - balls.ball(time) * self.mass(time, math.inf) + of_atoms

    def density_series(self, time: arb, order: int, within: Fraction) -> arb_series:
        return balls.constant(balls.ball(self._height(within)), order)

    def continued(self, time: arb, within: Fraction) -> arb:
        return self.mass(-math.inf, within) + (time - balls.ball(within)) * balls.ball(self._height(within))

    def inverse(self, levels: Floats) -> Floats:
        return interpolated(self.knots, levels * (len(self.samples) - 1))

    def quantiles(self, levels: Floats) -> Floats:
        return interpolated(self.samples, levels * (len(self.samples) - 1))

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        """Returns the distinct values, and for each the number of its occurrences after the first."""
        (lasts,) = np.nonzero(np.diff(self.samples, append=np.inf))
        return self.samples[lasts], np.diff(lasts, prepend=-1) - 1.0

    def _exact(self, index: int) -> Fraction:
        return decimal_value(float(self.knots[index]))

    def _index(self, time: Time) -> int:
        """Returns the index of the last knot ≤ `time`, or -1."""
        index = int(np.searchsorted(self.knots, float(time), "right")) - 1
        return index - (index >= 0 and self._exact(index) > time)

    def _rank(self, time: Time) -> Fraction:
        """Returns the continuous mass up to `time`, in units of `step`."""
        index = self._index(time)
        if not self.low <= time < self.high:
            return Fraction(max(index, 0))
        return index + (Fraction(time) - self._exact(index)) * self._height(time) / self.step

    def _height(self, time: Time) -> Fraction:
        index = self._index(time)
        return (
            self.step / (self._exact(index + 1) - self._exact(index)) if self.low <= time < self.high else Fraction(0)
        )


@without_garbage_collection()
def _decimals(values: Floats) -> tuple[Fraction, ...]:
    """Vectorises `decimal_value`. Decimals of up to 15 digits have distinct floats, so one that matches is right."""
    for scale in (10**places for places in range(16)):
        wholes = np.rint(values * scale)
        if ((wholes < 1e15) & (wholes / scale == values)).all():
            return tuple(map(Fraction, wholes.astype(np.int64).tolist(), repeat(scale)))
    return tuple(map(decimal_value, values.tolist()))


def _sum(values: Floats) -> arb:
    """Encloses the sum of values ≥ 0 that each have a relative error of at most 2·UNIT."""
    return flint.arb(math.fsum(values.tolist())) * flint.arb(1, 4 * UNIT)


def interpolated(values: Floats, positions: Floats) -> Floats:
    index = positions.astype(np.intp).clip(0, len(values) - 2)
    earlier: Floats = values[index]
    return earlier + (values[index + 1] - earlier) * (positions - index).clip(0, 1)
