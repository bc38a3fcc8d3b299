"""Confidence intervals. Each misses with a probability of at most `risk`, half of it on either side."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from saserver.native.delays import Floats

T = TypeVar("T", float, Floats)

ROUNDING = 1e-11  # of a sum of delays or rewards, as a share of it
_TAIL = 200
_LIGHT_TAIL_INDEX = 1.8


def clopper_pearson(surely: ArrayLike, possibly: ArrayLike, runs: int, risk: float) -> tuple[Any, Any]:
    """For a probability, given the least and the greatest number of hits that the runs may have had."""
    least, most = np.asarray(surely, float), np.asarray(possibly, float)
    lower = np.where(least > 0, special.betaincinv(least, runs - least + 1, risk / 2), 0.0)
    upper = np.where(most < runs, special.betainccinv(most + 1, runs - most, risk / 2), 1.0)
    return lower, upper


def narrowed(earlier: tuple[float, float], later: tuple[float, float]) -> tuple[float, float]:
    """For exact intervals that all hold at once. An asymptotic one may be far off while the samples are few."""
    lower, upper = max(earlier[0], later[0]), min(earlier[1], later[1])
    return (lower, upper) if lower < upper else later


def runs_for(width: float, risk: float, chance: float = 0.5) -> float:
    """Enough for a Clopper–Pearson interval no wider than this. No other probability needs as many as 1/2."""
    spread = -float(special.ndtri(risk / 2)) / width
    return 4 * chance * (1 - chance) * spread * spread + 2 / width


def order_statistics(earliest: Floats, latest: Floats, level: float, risk: float) -> tuple[float, float]:
    """For the least time by which a share `level` of all runs has ended, given bounds on when each sampled one did.

    Whatever the law, the number of samples before that time is at most binomial, and the number by it at least.
    """
    runs = len(earliest)
    below, above = _rank(runs, level, risk / 2), runs + 1 - _rank(runs, 1 - level, risk / 2)
    lower = np.partition(earliest, below - 1)[below - 1] if below >= 1 else 0.0
    upper = np.partition(latest, above - 1)[above - 1] if above <= runs else math.inf
    return float(lower) * (1 - ROUNDING), float(upper) * (1 + ROUNDING)


def _rank(runs: int, chance: float, risk: float) -> int:
    """The greatest k for which fewer than k hits have a probability of at most `risk`."""
    low, high = 0, runs
    while low < high:
        middle = (low + high + 1) // 2
        if special.betaincc(middle, runs - middle + 1, chance) <= risk:
            low = middle
        else:
            high = middle - 1
    return low


def merged(first: tuple[int, T, T, T], second: tuple[int, T, T, T]) -> tuple[int, T, T, T]:
    """Each sample has its size, its mean, and the sums of the squares and the cubes of the distances from that."""
    (mine, mean, squares, cubes), (theirs, other_mean, other_squares, other_cubes) = first, second
    count, gap = mine + theirs, other_mean - mean
    between = gap * gap * mine * theirs / count
    cubes = cubes + other_cubes + gap * between * (mine - theirs) / count
    cubes = cubes + 3 * gap * (mine * other_squares - theirs * squares) / count
    return count, mean + gap * theirs / count, squares + other_squares + between, cubes


@dataclass(frozen=True)
class Moments:
    """Enough of a sample of numbers from 0 up for an interval on their mean."""

    count: int
    mean: float
    squares: float  # of the distances from the mean
    cubes: float
    largest: Floats  # a few, ascending
    positive: int  # how many are above 0

    @staticmethod
    def of(values: Floats) -> "Moments":
        largest = np.partition(values, -_TAIL)[-_TAIL:] if len(values) > _TAIL else values
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(values.mean())
            squares = np.square(distances := values - mean)
            sums = float(squares.sum()), float((squares * distances).sum())
        return Moments(len(values), mean, *sums, np.sort(largest), int(np.count_nonzero(values)))

    def __add__(self, other: "Moments") -> "Moments":
        moments = merged(*((part.count, part.mean, part.squares, part.cubes) for part in (self, other)))
        largest = np.sort(np.concatenate((self.largest, other.largest)))[-_TAIL:]
        return Moments(*moments, largest, self.positive + other.positive)

    def grown(self, count: int) -> "Moments":
        """What a sample of that size is expected to look like."""
        factor = count / self.count
        return replace(self, count=count, squares=self.squares * factor, cubes=self.cubes * factor)

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.squares / self.count / (self.count - 1)) if self.count > 1 else math.inf

    @property
    def has_heavy_tail(self) -> bool:
        """Whether a few runs dominate, as if the variance were infinite: by Hill's estimate of the tail's index."""
        tail = self.largest[-max(self.count // 10, 2) :]
        return bool(tail[0] == 0 or np.log(tail / tail[0]).mean() * _LIGHT_TAIL_INDEX > 1)

    def spreads(self, risk: float) -> tuple[float, float]:
        """How far Student's interval, which is asymptotic, reaches below and above the mean.

        The side to which the sample is skewed gets the first term of the Cornish–Fisher expansion as well.
        """
        if not math.isfinite(error := self.standard_error):
            return math.inf, math.inf
        score = -float(special.stdtrit(self.count - 1, risk / 2))
        lean = self.cubes / self.squares / self.count * (2 * score * score + 1) / 6 if self.squares else 0.0
        spread = score * error + self.mean * ROUNDING
        return (spread + max(-lean, 0), spread + max(lean, 0)) if math.isfinite(lean) else (spread, math.inf)

    def interval(self, risk: float, largest: float, trials: float | None = None) -> tuple[float, float]:
        """With room for a kind of run so rare that none was sampled, if it earns from 0 to `largest`.

        Such runs, with a share p, stay unseen in n trials with the chance exp(−np), and a normal error passes z with at
        most exp(−z²/2). Where np + z²/2 ≤ log(2/risk), both errors add up to no more than the hypotenuse below.
        """
        unseen = math.log(2 / risk) / (trials or self.count)
        below, above = self.spreads(risk)
        lower = self.mean - math.hypot(below, unseen * self.mean)
        return max(lower, 0.0), self.mean + math.hypot(above, unseen * max(largest - self.mean, 0))


def bernstein(moments: Moments, ceiling: float, risk: float) -> tuple[float, float]:
    """The empirical Bernstein bound of Maurer and Pontil. It holds at any sample size, for values up to `ceiling`."""
    if moments.count < 2:
        return 0.0, ceiling
    logarithm = math.log(4 / risk)
    spread = math.sqrt(2 * logarithm) * moments.standard_error + 7 * ceiling * logarithm / (3 * (moments.count - 1))
    spread += moments.mean * ROUNDING
    return max(moments.mean - spread, 0.0), min(moments.mean + spread, ceiling * (1 + ROUNDING))
