"""A profile's figures in few characters, with no more digits than their bounds justify."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from saserver.model import units
from saserver.numerics.rounding import directed
from saserver.report import text
from saserver.runs.profiling import Figure

_DIGITS, _MOST_NINES = 3, 4
_RATE_UNITS = ("s", "min", "h", "d", "y")
_HIGHEST_RATE, _LOWEST_RATE = 100_000, 0.01


class Scale(NamedTuple):
    factor: Fraction = Fraction(1)
    suffix: str = ""

    def label(self, copies: Sequence[Figure]) -> str:
        """Their common value, or else the range of their values."""
        ends = [end for each in copies for end in self._rounded(each)]
        low, high = (f"{end + 0:.10g}".replace("e-0", "e-") for end in (min(ends), max(ends)))
        number = low if low == high else f"{low} to {high}" if min(ends) < 0 else f"{low}\N{EN DASH}{high}"
        return "≈ " * any(not each.guaranteed for each in copies) + number.replace("inf", "∞") + self.suffix

    def bounds(self, figure: Figure) -> str:
        """They are rounded outwards."""
        lower, upper = self._scaled(figure)
        digits = 6 if figure.guaranteed else min(text.digits_for(lower, upper) - 1, 6)
        low, high = text.down(lower, digits), text.up(upper, digits)
        interval = (low if low == high else f"[{low}, {high}]").replace("inf", "∞") + self.suffix
        return interval if figure.guaranteed else f"{self.label([figure])}, in {interval}"

    def _scaled(self, figure: Figure) -> tuple[float, float]:
        return text.scaled(figure.lower, self.factor, -1), text.scaled(figure.upper, self.factor, 1)

    def _rounded(self, figure: Figure) -> tuple[float, ...]:
        """A guaranteed figure is one number only if both of its bounds round to that."""
        value, (lower, upper) = float(figure) * self.factor, self._scaled(figure)
        nines = 0  # An availability of 99.97% must not read as 100%.
        if self == PERCENT and 99 < value < 100:
            nines = min(math.ceil(-math.log10(100 - value)), _MOST_NINES)
        if figure.guaranteed:
            for digits in (_DIGITS + nines, _DIGITS + nines + 1, _DIGITS + nines - 1):
                if _nearest(lower, digits) == _nearest(upper, digits):
                    return (_nearest(lower, digits),)
            return float(text.down(lower, 2 + nines)), float(text.up(upper, 2 + nines))
        width = upper - lower if upper < math.inf else 2 * (value - lower)
        if not value or width == math.inf:
            return (_nearest(value, 1),)
        if lower < 0 < upper:
            return (round(value, -_decade(width)),)
        known = _decade(value) - _decade(width) + 1 if width else math.inf
        least = 1 + nines + (self == PERCENT and value >= 95)
        return (_nearest(value, int(max(least, min(known, _DIGITS + nines)))),)


PLAIN, PERCENT = Scale(), Scale(Fraction(100), "%")


def per_time(rate: float, highest: float, unit: str | None) -> Scale:
    """Rates share the unit that suits the highest, so that they can be compared, unless one is far too low for it."""
    if unit is None:
        return Scale(suffix="/t")
    per_second, names = highest * units.factor("s", unit), list(_RATE_UNITS)
    for shorter in ("ms", "\N{MICRO SIGN}s", "ns"):
        if per_second * units.SECONDS[names[0]] >= _HIGHEST_RATE:
            names.insert(0, shorter)
    for name in names:
        factor = units.factor(name, unit)
        if not 0 < highest * factor < 1 and not 0 < rate * factor < _LOWEST_RATE:
            break
    return Scale(factor, f"/{name}")


def of_time(time: float, unit: str | None) -> Scale:
    return Scale(units.factor(unit, shown := units.readable(time, unit)), f" {shown}") if unit else PLAIN


def total(figures: Sequence[Figure]) -> Figure:
    """The deviation of a sum is at most the sum of the deviations, so confidence intervals may be added too."""
    if len(figures) == 1:
        return figures[0]

    def added(ends: list[float], side: int) -> float:
        return directed(sum(map(Fraction, ends), Fraction()), side) if math.isfinite(sum(ends)) else sum(ends)

    estimate = None if all(each.guaranteed for each in figures) else sum(map(float, figures))
    return Figure(added([each.lower for each in figures], -1), added([each.upper for each in figures], 1), estimate)


def _nearest(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _decade(number: float) -> int:
    return math.floor(math.log10(abs(number)))
