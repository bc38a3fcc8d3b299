"""Figures about delays for hovers. They are approximate, and no check uses them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, count, islice
from typing import TYPE_CHECKING, NamedTuple

from saserver.distributions import Distribution
from saserver.distributions.base import Time
from saserver.distributions.composition import rescaled
from saserver.distributions.enclosed import Enclosed
from saserver.model import units
from saserver.model.arithmetic import show
from saserver.numerics.libraries import np

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

_BARS = " ▁▂▃▄▅▆▇█"
_COLUMNS = 40
_POINTS = 1 << 15
_MOST_PARTS, _MOST_KNOTS = 6, 50_000


def approximately(number: float) -> str:
    return "∞" if number == math.inf else f"{number:.6g}"


def in_readable_unit(law: Distribution, unit: str | None) -> tuple[Distribution, str]:
    """Returns the law in the unit that suits its median, and what to write after a time."""
    if unit is None:
        return law, ""
    assert isinstance(law, Enclosed)
    shown = units.readable(law.mean_excess(Fraction(0))[0] if _is_large(law) else law.quantile(0.5), unit)
    return rescaled(law, units.factor(unit, shown)), f" {shown}"


def _is_large(law: Distribution) -> bool:
    """Listing the atoms of so many samples in exact fractions would hold up typing for seconds."""
    assert isinstance(law, Enclosed)
    return len(law.knots) > _MOST_KNOTS


def support(law: Distribution) -> str:
    if _is_large(law):
        return f"within [{show(law.low)}, {approximately(float(law.high))}]"
    points, intervals = law.support
    points = _outside(points, intervals)
    parts = [(point, show(point)) for point in points[:_MOST_PARTS]]
    for start, end in intervals[:_MOST_PARTS]:
        parts.append((start, f"[{show(start)}, " + (f"{show(end)}]" if isinstance(end, Fraction) else "∞)")))
    if len(points) + len(intervals) > _MOST_PARTS:
        return f"parts of [{show(law.low)}, {approximately(float(law.high))}]"
    return ", ".join(text for _, text in sorted(parts))


def _outside(points: Sequence[Fraction], intervals: Sequence[tuple[Fraction, Time]]) -> tuple[Fraction, ...]:
    cuts = [0, *(at for low, high in intervals for at in (bisect_left(points, low), bisect_right(points, high)))]
    return tuple(chain.from_iterable(points[a:b] for a, b in zip(cuts[::2], [*cuts[1::2], None], strict=True)))


def mean(law: Distribution) -> str:
    lower, upper = law.mean_excess(Fraction(0))
    return approximately((lower + upper) / 2)


def picture(law: Distribution) -> str:
    """Draws a histogram of the law above its two ends. A long tail is cut off."""
    low, high = float(law.low), float(law.high)
    is_cut = high - low > 4 * (law.quantile(0.99) - low) > 0
    high = law.quantile(0.99) if is_cut else high
    if not low < high < math.inf:
        return ""
    masses = _masses(law, np.linspace(low, high, _COLUMNS + 1))
    first, last = f"{low:.4g}", f"{high:.4g}{'…' * is_cut}"
    return f"{bars(masses, masses.max())}\n{first} {last.rjust(_COLUMNS - len(first) - 1)}"


def bars(masses: Floats, top: float) -> str:
    heights = np.ceil(np.nan_to_num(masses / max(top, 1e-300)).clip(0, 1) * (len(_BARS) - 1) - 1e-4)
    return "".join(_BARS[int(height)] for height in heights)


def _masses(law: Distribution, edges: Floats) -> Floats:
    """Returns the mass in each bin. If there are too many atoms, it counts evenly spaced quantiles instead."""
    assert isinstance(law, Enclosed)
    if len(law.support.points) > _POINTS:
        return np.histogram(law.quantiles((np.arange(_POINTS) + 0.5) / _POINTS), edges)[0] / _POINTS
    times, masses = np.array(law.atoms, float).reshape(-1, 2).T
    continuous = np.diff(np.mean(law.mass_below(edges), axis=0)) if law.support.intervals else 0
    return continuous + np.histogram(times, edges, weights=masses)[0]


class Chances(NamedTuple):
    alone: list[float]  # for each runner, the probability that it is first without a tie
    tie: float


def chances(laws: Sequence[Distribution], runners: Sequence[Sequence[int]]) -> Chances:
    """Estimates who wins a race, by quasi-Monte Carlo. A runner finishes when all its laws have expired."""
    steps = np.arange(_POINTS)
    primes = (n for n in count(2) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1)))
    orders = [steps, *(np.argsort(steps * math.sqrt(prime) % 1) for prime in islice(primes, len(laws) - 1))]
    delays = []
    for place, (law, order) in enumerate(zip(laws, orders, strict=True), 1):
        assert isinstance(law, Enclosed)
        delays.append(np.empty(_POINTS))
        # The offset keeps equal laws from tying.
        delays[-1][order] = law.quantiles((steps + 0.5 + place / 1000) / _POINTS)
    finishes = np.array([np.max([delays[at] for at in runner], axis=0) for runner in runners])
    is_first = finishes == finishes.min(axis=0)
    is_tie = is_first.sum(axis=0) > 1
    return Chances((is_first & ~is_tie).mean(axis=1).tolist(), float(is_tie.mean()))


def cut_off(law: Distribution, lost: float) -> tuple[Fraction, float] | None:
    """Returns the least round time with at most `lost` of the mass beyond it, and that mass.

    A round time is the whole part of the least delay plus a number with two significant digits.
    """
    assert isinstance(law, Enclosed)

    def beyond(time: Fraction) -> float:
        return float(law.mass(time, math.inf).mid()) + float(sum(mass for point, mass in law.atoms if point > time))

    def candidate(rank: int) -> Fraction:
        return math.floor(law.low) + (10 + rank % 90) * Fraction(10) ** (rank // 90)

    too_early, enough = -90 * 30, 90 * 30
    if not beyond(candidate(enough)) <= lost:
        return None
    while enough - too_early > 1:
        middle = (too_early + enough) // 2
        too_early, enough = (too_early, middle) if beyond(candidate(middle)) <= lost else (middle, enough)
    return candidate(enough), beyond(candidate(enough))
