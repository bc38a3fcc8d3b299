"""The families that fit measured delays best, by SciPy's maximum likelihood. No check uses these figures.

Samples ascend throughout. Only `fits` and `Fitted.law` load `scipy.stats`, which is slow.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from saserver.distributions.data.empirical import interpolated
from saserver.monitor import Monitor
from saserver.numerics.libraries import np

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

LEAST_DISTINCT = 5
NOISE = 1e-12  # Samples that differ by less than this share of themselves differ by rounding alone.
_MOST_POINTS = 2000  # More samples are thinned to evenly spaced ranks for the fit, but not for its distance.
_MOST_RANKS = 20_000  # The distance reads this many samples, which changes it by at most 1/20,000.
_LEVELS, _LEAST_BEYOND = (0.5, 0.9, 0.95, 0.99, 0.999), 5
_GAIN = 0.8  # A shift is kept only if it brings the distance down to this share.
# These are divided by √n. Samples of a law that is given in advance lie further from it than the first one time
# in 20. The second is about the same for a law with two fitted parameters.
_CHANCE, _FITTED_CHANCE = 1.36, 0.9
_NEAR = 0.03  # Among very many samples, a smaller distance is beyond chance but of little use to know.
_LIGHTNESS, _SURPRISE = 2, 1e-3


class _Family(NamedTuple):
    scipy: str
    parameters: tuple[str, ...]  # as a model names them
    estimate: Callable[[Any, Floats], tuple[float, ...]]  # from `scipy.stats` and samples above 0
    standard: Callable[..., tuple[float, ...]]  # SciPy's shapes, location and scale, from the parameters


def _weibull(stats: Any, points: Floats) -> tuple[float, float]:
    """The logarithms follow Gumbel's law, which SciPy fits by a root search that no unit of time upsets."""
    location, scale = stats.gumbel_l.fit(np.log(points / points[-1]))
    return 1 / scale, math.exp(location) * points[-1]


def _shape_and_scale(name: str) -> _Family:
    return _Family(
        name,
        ("shape", "scale"),
        lambda stats, points: getattr(stats, name).fit(points, floc=0)[::2],
        lambda shape, scale: (shape, 0, scale),
    )


_FAMILIES = {
    "exponential": _Family("expon", ("mean",), lambda _, points: (points.mean(),), lambda mean: (0, mean)),
    "gamma": _shape_and_scale("gamma"),
    "weibull": _shape_and_scale("weibull_min")._replace(estimate=_weibull),
    "lognormal": _Family(
        "lognorm",
        ("mu", "sigma"),
        lambda stats, points: stats.norm.fit(np.log(points)),
        lambda mu, sigma: (sigma, 0, math.exp(mu)),
    ),
    "pareto": _shape_and_scale("pareto"),
}
_SHIFTED = ("exponential", "gamma", "weibull", "lognormal")


class LightTail(NamedTuple):
    """A share of the samples reaches the time, where the law expects far fewer."""

    time: float
    share: float
    expected: float


@dataclass(frozen=True)
class Fitted:
    family: str
    arguments: dict[str, float]  # rounded, as the text has them
    shift: float
    distance: float  # Kolmogorov's: the greatest gap between its distribution function and the samples'
    percentiles: dict[float, float]  # by level
    light_tail: LightTail | None

    @property
    def name(self) -> str:
        return f"shifted {self.family}" if self.shift else self.family

    @property
    def text(self) -> str:
        """As a model writes it."""
        call = f"{self.family}({', '.join(f'{key} = {written(value)}' for key, value in self.arguments.items())})"
        return f"{call} shifted {written(self.shift)}" if self.shift else call

    @property
    def law(self) -> Any:
        """SciPy's."""
        return _law(self.family, self.arguments, self.shift)


def written(number: float) -> str:
    return f"{number:.15g}"


def percentiles(ordered: Floats) -> dict[float, float]:
    """The median, and those in the tail that have a few samples beyond them."""
    levels = [each for each in _LEVELS if each == _LEVELS[0] or round((1 - each) * len(ordered), 6) >= _LEAST_BEYOND]
    return dict(zip(levels, interpolated(ordered, np.array(levels) * (len(ordered) - 1)).tolist(), strict=True))


def tolerance(count: int) -> float:
    """A law that is further than this from so many samples fits them poorly."""
    return max(_CHANCE / math.sqrt(count), _NEAR)


def thinned(ordered: Floats) -> Floats:
    count = min(len(ordered), _MOST_POINTS)
    return ordered[((np.arange(count) + 0.5) * len(ordered) / max(count, 1)).astype(int)]


def fits(ordered: Floats, monitor: Monitor) -> list[Fitted]:
    """The closest first, or none if too few samples differ. Those at 0 count for the distance, but not for the fit."""
    points = thinned(ordered[np.searchsorted(ordered, 0, "right") :])
    if (np.diff(points) > NOISE * points[1:]).sum() + 1 < LEAST_DISTINCT:
        return []
    fitter = _Fitter(ordered, points, monitor)
    with warnings.catch_warnings(action="ignore"):
        found = [*(each for family in _FAMILIES for each in fitter.variants(family)), fitter.uniform()]
    return sorted(found, key=lambda each: each.distance)


class _Fitter:
    def __init__(self, ordered: Floats, points: Floats, monitor: Monitor) -> None:
        self._ordered, self._points, self._monitor = ordered, points, monitor
        self._least, self._root = float(ordered[0]), math.sqrt(len(ordered))
        spread = float(np.median(np.unique(points)) - points[0])
        # Samples that hardly differ need more digits.
        self._digits = min(5 + max(0, math.floor(math.log10(points[0] / spread))), 15)
        # A shift or an end is a whole multiple of the step, which is too small for the samples to show.
        self._step = 10.0 ** math.floor(math.log10(spread / (4 * min(self._root, 100))))

    def variants(self, family: str) -> Iterator[Fitted]:
        """Yields the fit without a shift, and the one with a shift if that is clearly closer."""
        distance = math.inf
        if plain := self._fitted(family, 0.0):
            distance = plain.distance
            yield plain
        if family in _SHIFTED and self._least > self._step and distance > _FITTED_CHANCE / min(self._root, 200):
            shifted = self._fitted(family, self._best_shift(family))
            if shifted and shifted.distance < _GAIN * distance:
                yield shifted

    def uniform(self) -> Fitted:
        ends = {"low": self._multiple(self._least, math.floor), "high": self._multiple(self._ordered[-1], math.ceil)}
        return self._judged("uniform", ends, 0.0)

    def _best_shift(self, family: str) -> float:
        """It makes the distance least, since the likelihood may grow without bound as it nears the least sample."""
        from scipy.optimize import minimize_scalar

        def distance(log_gap: float) -> float:
            shift = self._least - math.exp(log_gap)
            arguments = self._estimated(family, shift)
            return _distance(self._points, _law(family, arguments, shift)) if arguments else 1

        bounds = math.log(self._step / 2), math.log(self._least)
        gap = math.exp(minimize_scalar(distance, bounds=bounds, options={"xatol": 0.05}).x)
        return max(self._multiple(self._least - max(gap, 0.6 * self._step), round), 0.0)

    def _multiple(self, time: float, rounding: Callable[[float], int]) -> float:
        return float(written(rounding(time / self._step) * self._step))

    def _estimated(self, family: str, shift: float) -> dict[str, float] | None:
        from scipy import stats

        self._monitor.tick(work=0)
        with suppress(ValueError, RuntimeError, ArithmeticError):  # SciPy finds no fit.
            values = _FAMILIES[family].estimate(stats, self._points - shift)
            arguments = dict(
                zip(_FAMILIES[family].parameters, (float(f"{it:.{self._digits}g}") for it in values), strict=True)
            )
            if math.isfinite(_law(family, arguments, shift).cdf(self._points[-1])):
                return arguments
        return None

    def _fitted(self, family: str, shift: float) -> Fitted | None:
        arguments = self._estimated(family, shift)
        return self._judged(family, arguments, shift) if arguments else None

    def _judged(self, family: str, arguments: dict[str, float], shift: float) -> Fitted:
        law, ordered = _law(family, arguments, shift), self._ordered
        levels = list(percentiles(ordered))
        own = dict(zip(levels, np.nan_to_num(law.ppf(levels)).tolist(), strict=True))
        return Fitted(family, arguments, shift, _distance(ordered, law), own, _light_tail(ordered, law))


def _law(family: str, arguments: dict[str, float], shift: float) -> Any:
    from scipy import stats

    if family == "uniform":
        return stats.uniform(arguments["low"], arguments["high"] - arguments["low"])
    *shapes, location, scale = _FAMILIES[family].standard(*arguments.values())
    return getattr(stats, _FAMILIES[family].scipy)(*shapes, location + shift, scale)


def _distance(ordered: Floats, law: Any) -> float:
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_RANKS)).round().astype(int)
    below = law.cdf(ordered[ranks])
    return float(max(((ranks + 1) / len(ordered) - below).max(), (below - ranks / len(ordered)).max()))


def _light_tail(ordered: Floats, law: Any) -> LightTail | None:
    """Looks in the last tenth for times with twice the expected samples above them, and more than by chance.

    It returns the most surprising. Each time lies midway between two distinct samples, so that a coarse timer's
    rounding moves none across it.
    """
    from scipy import stats

    count = len(ordered)
    lasts = np.geomspace(max(count // 10, 1), 1, 40).round().astype(int)
    firsts = np.searchsorted(ordered, ordered[count - lasts])
    firsts = firsts[firsts > 0]
    times, above = (ordered[firsts - 1] + ordered[firsts]) / 2, count - firsts
    expected = law.sf(times)
    is_light = (above >= _LIGHTNESS * count * expected) & (stats.binom.sf(above - 1, count, expected) < _SURPRISE)
    if not is_light.any():
        return None
    at = int(np.where(is_light, above * np.log(above / (count * expected)), 0).argmax())
    return LightTail(float(ordered[firsts[at]]), float(above[at] / count), float(expected[at]))
