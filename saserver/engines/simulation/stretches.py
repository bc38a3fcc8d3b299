"""What long runs have shown. Each has two stretches: one after a warm-up, and one after a shake and another warm-up."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saserver.distributions.base import Distribution
from saserver.engines.simulation.intervals import Moments
from saserver.engines.simulation.observers import End
from saserver.engines.simulation.shares import Shares
from saserver.engines.simulation.simulator import Runs
from saserver.engines.simulation.survey import Cells
from saserver.native.delays import Floats, Integers

_MOST_FINALS = 4096  # runs whose last states are kept


@dataclass(frozen=True)
class ItemValues:
    """What the items of an `each` add to the stretches."""

    largest: float  # of the finite values, those of shaken items included
    failures: int  # likewise
    shares: Shares

    def __add__(self, other: "ItemValues") -> "ItemValues":
        return ItemValues(max(self.largest, other.largest), self.failures + other.failures, self.shares + other.shares)


@dataclass(frozen=True)
class Stretches:
    """The value is the mean of `dividends` over that of `divisors`. Both have a row for each run, as has `times`."""

    dividends: Floats
    divisors: Floats
    times: Floats
    oldest: float  # the greatest age of a clock at the end of a stretch
    finals: tuple[Counter[Cells], Counter[Cells]]  # the flat model's states at those ends
    taken: Integers
    uses: Counter[Distribution]
    least_rate: float
    reached: Floats
    items: ItemValues | None = None

    @staticmethod
    def of(runs: Runs, is_ratio: bool = False) -> "Stretches":
        """The first reward is divided by the time, or else by the second reward."""
        kept = sound(runs)
        earned, spent, times, ages = runs.results[kept].reshape(-1, 2, 4).transpose(2, 0, 1)
        before, after = (Counter(map(tuple, runs.finals[kept][:_MOST_FINALS, side].tolist())) for side in (0, 1))
        sums = earned, spent if is_ratio else times, times
        return Stretches(
            *sums, float(ages.max()), (before, after), runs.taken, runs.uses, runs.least_rate, runs.reached
        )

    def __add__(self, other: "Stretches") -> "Stretches":
        is_full = len(self.finals[0]) >= _MOST_FINALS
        return Stretches(
            np.concatenate((self.dividends, other.dividends)),
            np.concatenate((self.divisors, other.divisors)),
            np.concatenate((self.times, other.times)),
            max(self.oldest, other.oldest),
            self.finals if is_full else (self.finals[0] + other.finals[0], self.finals[1] + other.finals[1]),
            self.taken + other.taken,
            self.uses + other.uses,
            min(self.least_rate, other.least_rate),
            self.reached + other.reached,
            self.items and other.items and self.items + other.items,
        )

    @cached_property
    def rates(self) -> Floats:
        """By the delta method, the ratio of the two means has the error of the mean of these, and equals it."""
        if not (divisor := self.divisors.mean()):
            return np.zeros_like(self.dividends)
        ratio = self.dividends.mean() / divisor
        return self.dividends / divisor + ratio * (1 - self.divisors / divisor)

    @cached_property
    def means(self) -> Moments:
        return Moments.of(self.rates.mean(axis=1))

    @cached_property
    def differences(self) -> Moments:
        return Moments.of(self.rates[:, 1] - self.rates[:, 0])

    @property
    def slowest_event(self) -> float:
        return 1 / self.least_rate if self.least_rate < math.inf else 0.0


def sound(runs: Runs) -> Integers:
    """The runs that count. Scouts that met a fault are left out, unless they all did."""
    is_sound = runs.ends != End.FAULTED
    return np.flatnonzero(is_sound | ~is_sound.any())
