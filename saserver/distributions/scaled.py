"""A law multiplied by a factor, for those that have no scale of their own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from saserver.distributions.base import Support
from saserver.distributions.enclosed import Enclosed
from saserver.numerics import balls
from saserver.numerics.libraries import flint, np
from saserver.numerics.rounding import directed, pushed, scaled

if TYPE_CHECKING:
    from flint import arb, arb_series

    from saserver.distributions.base import Enclosure, Floats, Time

_SMALLEST, _LARGEST = 1e-300, 1e300


@dataclass(frozen=True, eq=False)
class Scaled(Enclosed):
    inner: Enclosed
    factor: Fraction

    @cached_property
    def support(self) -> Support:
        points, intervals = self.inner.support
        return Support(self._times(points), tuple((start * self.factor, end * self.factor) for start, end in intervals))

    @cached_property
    def low(self) -> Fraction:
        return self.inner.low * self.factor

    @cached_property
    def high(self) -> Time:
        return self.inner.high * self.factor

    @cached_property
    def atoms(self) -> tuple[tuple[Fraction, Fraction], ...]:
        return tuple((point * self.factor, mass) for point, mass in self.inner.atoms)

    @property
    def is_rounded(self) -> bool:
        return self.inner.is_rounded

    @cached_property
    def breakpoints(self) -> tuple[Fraction, ...]:
        return self._times(self.inner.breakpoints)

    @cached_property
    def knots(self) -> Floats:
        # Converting the exact breakpoints gives the nearest floats, but is slow for many.
        if len(self.inner.knots) < 1000:
            return np.array(self.breakpoints, dtype=float)
        return self.inner.knots * float(self.factor)

    def below(self, times: Floats, side: int) -> Floats:
        return self.inner.below(self._unscaled(times, side), side)

    def above(self, times: Floats, side: int) -> Floats:
        return self.inner.above(self._unscaled(times, -side), side)

    def density(self, starts: Floats, ends: Floats) -> Enclosure:
        least, most = self.inner.density(self._unscaled(starts, -1), self._unscaled(ends, 1))
        least = np.minimum(least * directed(1 / self.factor, -1), _LARGEST)
        return scaled(least, 1, -1), scaled(most * directed(1 / self.factor, 1), 1, 1)

    def mass(self, start: Time, end: Time) -> arb:
        return self.inner.mass(start / self.factor, end / self.factor)

    def moment(self, start: Time, end: Time) -> arb:
        return self._multiplied(self.inner.moment(start / self.factor, end / self.factor))

    def excess(self, time: Fraction) -> arb:
        return self._multiplied(self.inner.excess(time / self.factor))

    def continued(self, time: arb, within: Fraction) -> arb:
        return self.inner.continued(time / balls.ball(self.factor), within / self.factor)

    def power_tail(self, time: Fraction) -> tuple[Fraction, float, float] | None:
        return self.inner.power_tail(time / self.factor)

    def density_series(self, time: arb, order: int, within: Fraction) -> arb_series:
        """The density is f(t/c)/c, so its nth coefficient is that of f, divided by c^(n + 1)."""
        rate = balls.ball(1 / self.factor)
        terms = balls.coefficients(self.inner.density_series(time * rate, order, within / self.factor), order)
        return flint.arb_series([term * rate**n for n, term in enumerate(terms, 1)], prec=order)

    def inverse(self, levels: Floats) -> Floats:
        return (self.inner.inverse(levels) * float(self.factor)).clip(float(self.low), float(self.high))

    def _times(self, times: Iterable[Fraction]) -> tuple[Fraction, ...]:
        return tuple(time * self.factor for time in times)

    def _multiplied(self, mean: arb) -> arb:
        return mean if mean == flint.arb.pos_inf() else mean * balls.ball(self.factor)

    def _unscaled(self, times: Floats, side: int) -> Floats:
        """Bounds times/factor from one side, even if the quotient underflows or overflows."""
        quotients = pushed(times / float(self.factor), 2, side)
        quotients[(abs(quotients) < _SMALLEST) & (times != 0)] = side * _SMALLEST
        return np.minimum(quotients, _LARGEST) if side < 0 else quotients
