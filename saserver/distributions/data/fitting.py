"""The families that fit measured delays best, by SciPy's maximum likelihood. No check uses these figures."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats

_MOST_POINTS = 2000  # More samples are thinned to evenly spaced quantiles for the fit, but not for its distance.
_LEVELS, _LEAST_BEYOND = (0.5, 0.9, 0.95, 0.99, 0.999), 5
_SHIFTS = (0.5, 0.8, 0.9, 0.97, 0.99)  # as shares of the least sample; rounded to three digits, each stays below it
_GAIN = 0.8  # A shift is kept only if it brings the distance down to this share.


class _Family(NamedTuple):
    scipy: str
    arguments: Callable[..., dict[str, float]]  # the model's, from SciPy's shapes, location and scale
    law: Callable[..., tuple[float, ...]]  # SciPy's, from the model's
    starts_at_zero: bool = True


_FAMILIES = {
    "exponential": _Family("expon", lambda _, scale: {"mean": scale}, lambda mean: (0, mean)),
    "gamma": _Family("gamma", lambda k, _, scale: {"shape": k, "scale": scale}, lambda k, scale: (k, 0, scale)),
    "weibull": _Family("weibull_min", lambda k, _, scale: {"shape": k, "scale": scale}, lambda k, scale: (k, 0, scale)),
    "lognormal": _Family(
        "lognorm",
        lambda sigma, _, scale: {"mu": math.log(scale), "sigma": sigma},
        lambda mu, sigma: (sigma, 0, math.exp(mu)),
    ),
    "pareto": _Family("pareto", lambda k, _, scale: {"shape": k, "scale": scale}, lambda k, scale: (k, 0, scale)),
    "uniform": _Family("uniform", lambda low, width: {"low": low, "high": low + width}, lambda a, b: (a, b - a), False),
}


@dataclass(frozen=True)
class Fitted:
    family: str
    text: str  # as a model writes it
    distance: float  # Kolmogorov's: the greatest gap between its distribution function and the samples'
    percentiles: dict[float, float]  # by level
    law: Any = field(repr=False, compare=False)  # SciPy's, with the rounded parameters of the text


def percentiles(ordered: Floats) -> dict[float, float]:
    """The median, and those in the tail that have a few samples beyond them."""
    levels = [each for each in _LEVELS if each == _LEVELS[0] or round((1 - each) * len(ordered), 6) >= _LEAST_BEYOND]
    return {level: float(np.quantile(ordered, level)) for level in levels}


def fits(ordered: Floats, may_shift: bool, monitor: Monitor) -> list[Fitted]:
    """The closest first. The samples ascend. Those at 0 count for the distance, but no density can fit them."""
    from scipy import stats  # It loads slowly.

    points, levels, found = ordered[ordered > 0], list(percentiles(ordered)), []
    if len(points) > _MOST_POINTS:
        points = np.quantile(points, (np.arange(_MOST_POINTS) + 0.5) / _MOST_POINTS)
    for name, family in _FAMILIES.items():
        has_shifts = may_shift and ordered[0] > 0 and name not in ("pareto", "uniform")
        tried = {}
        for shift in [0.0, *(float(f"{share * ordered[0]:.3g}") for share in _SHIFTS if has_shifts)]:
            monitor.tick(work=0)
            with suppress(ValueError, RuntimeError, OverflowError), warnings.catch_warnings(action="ignore"):
                raw = getattr(stats, family.scipy).fit(points - shift, **({"floc": 0} if family.starts_at_zero else {}))
                arguments = {key: _rounded(value) for key, value in family.arguments(*raw).items()}
                *shapes, location, scale = family.law(*arguments.values())
                law = getattr(stats, family.scipy)(*shapes, location + shift, scale)
                text = f"{name}({', '.join(f'{key} = {value:.5g}' for key, value in arguments.items())})"
                if math.isfinite(distance := _distance(ordered, law)):
                    own = dict(zip(levels, law.ppf(levels).tolist(), strict=True))
                    tried[shift] = Fitted(name, f"{text} shifted {shift:.5g}" if shift else text, distance, own, law)
        best = min(tried.values(), key=lambda each: each.distance, default=None)
        plain = tried.get(0.0)
        found += [plain] if plain else []
        found += [best] if best and (not plain or best.distance < _GAIN * plain.distance) else []
    return sorted(found, key=lambda each: each.distance)


def _rounded(number: float) -> float:
    return float(f"{number:.5g}")


def _distance(ordered: Floats, law: Any) -> float:
    """Of very many samples it reads 20,000, which changes the distance by at most 1/20,000."""
    ranks = np.unique(np.linspace(0, len(ordered) - 1, 20_000).astype(int))
    below = law.cdf(ordered[ranks])
    return float(max(((ranks + 1) / len(ordered) - below).max(), (below - ranks / len(ordered)).max()))
