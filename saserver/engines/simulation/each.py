"""A probability, a quantile or a mean for the typical item of an `each`.

Successive items are correlated, so the samples are the means of whole runs. Every stretch has the same number of items,
so a closed class gains no weight by how fast they come. Each item is followed to its end, since quick ones would
otherwise count for more.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation import jobs
from saserver.engines.simulation.intervals import ROUNDING, Moments
from saserver.engines.simulation.jobs import Tally
from saserver.engines.simulation.looks import Interval, Look
from saserver.engines.simulation.observers import End, StretchObserver
from saserver.engines.simulation.probabilities import curve_times
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.shares import Shares
from saserver.engines.simulation.simulator import Runs, Subject
from saserver.engines.simulation.stretches import ItemValues, Stretches, sound
from saserver.engines.simulation.study import METHOD, RUNS, Study
from saserver.engines.simulation.tails import Tails
from saserver.model.measures import Quantile, RewardUntil, Until
from saserver.native.delays import LONGEST, Floats
from saserver.results import Curve
from saserver.statespace.task import Task

_FIRST_ITEMS, _MANY_RUNS = 8, 4096
_FEW_BURSTS = 8
_NO_POINTS = np.zeros(0)
_FINE_POINTS, _FEWEST_CELLS = 512, 32  # of a quantile's grid: across its bracket, and within its interval
_OCTAVES = 2.0 ** np.arange(1, 33)  # the grid goes on so far to both sides
_LATEST = LONGEST / 2  # longer delays are cut off

Total = Callable[[Floats], Floats]  # sums what the tests for settling look at, over each row of values


def study(task: Task, request: Request, sampler: Sampler) -> "ItemStudy":
    match task.measure:
        case Until():
            return ShareStudy(task, curve_times(task.measure.window, request), request, sampler)
        case Quantile():
            return _Quantile(task, task.measure, request, sampler)
    assert isinstance(task.measure, RewardUntil)
    return _Mean(task, _finite, request, sampler)


def _passed(values: Floats) -> Floats:
    return np.count_nonzero(values < math.inf, axis=-1).astype(float)


def _finite(values: Floats) -> Floats:
    return values.sum(axis=-1, where=values < math.inf)


def _squeezed(scale: float, values: Floats) -> Floats:
    """Each value counts from 0 to 1, so that no tail hides a change of the distribution from the tests."""
    return values.shape[-1] - (scale / (scale + values)).sum(axis=-1)


def _stretches(total: Total, points: Floats, runs: Runs) -> Stretches:
    values = runs.values[sound(runs)]
    measured, is_finite = values[:, :2], values < math.inf
    largest = float(values.max(initial=0, where=is_finite))
    items = ItemValues(largest, values.size - int(np.count_nonzero(is_finite)), Shares.of(measured, points))
    sums = total(measured)
    return replace(Stretches.of(runs), dividends=sums, divisors=np.full_like(sums, values.shape[-1]), items=items)


def _items(found: Stretches) -> ItemValues:
    assert found.items
    return found.items


class ItemStudy(Study):
    def __init__(self, task: Task, total: Total, request: Request, sampler: Sampler) -> None:
        summarise = partial(_stretches, total, _NO_POINTS)
        super().__init__(Subject(task, StretchObserver()), summarise, request, sampler, _FIRST_ITEMS)

    def _samples(self, count: int) -> Floats:
        """They come from many short runs if the closed class matters, and else from a few long ones."""
        length = math.ceil(count / 2 / (_MANY_RUNS if self._has_several_classes else RUNS))
        self._set(length=length, warm_up=self._settled, most_steps=self._most_steps(length + self._settled))
        experiment = jobs.Experiment(self._experiment.subject, _values, self._experiment.settings)
        tally = self._sampler.sample(experiment, math.ceil(count / 2 / length), growth=1 + length / self._settled)
        return np.concatenate(tally.detail)[:count]

    def _lengthen(self, factor: float, found: Stretches) -> None:
        # Each item's value takes memory, and a run that has not settled is cut off before more than these have come.
        most = jobs.MOST_STEPS if self._settled == math.inf else math.inf
        super()._lengthen(min(math.ceil(self._length * factor), most) / self._length, found)
        self._set(length=round(self._length))

    def _most_steps(self, length: float) -> int:
        """An item may never end, so no run goes without a limit."""
        return math.ceil(4 * jobs.MOST_STEPS * max(length / self._settled, 1))

    def _share(self, sample: Moments, gap: float, runs: int, risk: float) -> Interval:
        """For a share of the items. The rarer kind has come in about (its share / the standard error)² bursts.

        There is room for bursts that no run has met. They may be as long as a stretch while few others have come, and
        as the slowest delay once many have.
        """
        sample, items = sample.grown(runs), 2 * runs * self._length
        rarer, error = min(sample.mean, 1 - sample.mean), max(sample.standard_error, 1 / items)
        burst = max(self._settled / (1 + (rarer / error) ** 2 / _FEW_BURSTS), self._slowest, 1)
        trials = runs if self._has_several_classes else items / min(burst, self._length)
        lower, upper = self._with_bias(sample.interval(risk, 1.0, trials), sample, gap)
        return lower, min(upper, 1.0)

    def _note(self, assumption: str = "") -> str:
        stretches = f"two stretches of {self._length:,.0f} items, each after a warm-up"
        return f"The interval is asymptotic{assumption}: it averages each run over {stretches}."

    def _too_short(self, doubt: str) -> str:
        short = f"Runs of {self._experiment.settings.most_steps:,} steps are too short to show the long run{doubt}."
        return f"{short} Items come too seldom, or some take very long or never end. A time bound ends them."


def _values(runs: Runs) -> list[Floats]:
    return [np.where((runs.ends == End.PASSED)[:, None, None], runs.values[:, :2], math.nan).ravel()]


class ShareStudy(ItemStudy):
    """It gives a curve if it has `times`. The last of them is the window's end, which may be infinite."""

    ceiling = 1.0

    def __init__(self, task: Task, times: Floats, request: Request, sampler: Sampler) -> None:
        super().__init__(task, _passed, request, sampler)
        self._lay_grid(times)

    def _lay_grid(self, times: Floats) -> None:
        points = np.concatenate((times * (1 - ROUNDING), times * (1 + ROUNDING)))
        points[len(times) - 1 :: len(times) or 1] = _LATEST  # the kernels have judged the window's end
        self._times = times
        self._experiment = replace(self._experiment, summarise=partial(_stretches, _passed, points))

    def _heavy(self, tails: Tails) -> str | None:
        return tails.endless

    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        bounds = self._share(found.means, found.differences.mean, runs, risk)
        if not len(self._times):
            return bounds
        # A curve is as precise as its widest point.
        shares = _items(found).shares
        lower, upper = self._share(*shares.at(int(shares.squares.argmax())), runs, risk)
        more = max(upper - lower - (bounds[1] - bounds[0]), 0)
        lower = max(min(bounds[0] - more / 2, 1 - (bounds[1] - bounds[0]) - more), 0)
        return lower, min(lower + (bounds[1] - bounds[0]) + more, 1)

    def _estimate(self, found: Stretches, bounds: Interval) -> tuple[Estimate, bool]:
        curve = self._curve(_items(found).shares) if len(self._times) else None
        return Estimate(*bounds, METHOD, sampling=self._sampling(found), curve=curve, note=self._note()), False

    def _curve(self, shares: Shares) -> Curve:
        """Each point has the confidence by itself."""
        risk = 1 - self._options.confidence
        ends = np.array([self._share(*shares.at(place), shares.runs, risk) for place in range(len(shares.points))])
        return Curve(self._times, ends[: len(self._times), 0], ends[len(self._times) :, 1], guaranteed=False)


class _Mean(ItemStudy):
    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        """There is room for items too rare to have been met, if they earn at most twice the most that was seen."""
        values, sample, items = _items(found), found.means.grown(runs), 2 * runs * self._length
        if values.failures:
            return math.inf, math.inf
        if not values.largest:
            return 0.0, math.inf
        trials = runs if self._has_several_classes else items / max(self._slowest, 1)
        bounds = sample.interval(risk, 2 * float(sample.largest[-1]), trials)
        lower, upper = self._with_bias(bounds, sample, found.differences.mean)
        return lower, sample.mean + math.hypot(upper - sample.mean, 2 * values.largest * math.log(2 / risk) / items)

    def _estimate(self, found: Stretches, bounds: Interval) -> tuple[Estimate, bool]:
        sampling = self._sampling(found)
        if bounds[0] == math.inf:
            note = "Some items could no longer reach the goal, so the mean is infinite."
            sampling = replace(sampling, estimate=math.inf)
            return Estimate(*bounds, "an item that never reaches the goal", sampling=sampling, note=note), True
        note = self._note(", and assumes that every item reaches the goal")
        if bounds[1] == math.inf:
            note = "No item earned anything, and samples cannot show that none does."
        return Estimate(*bounds, METHOD, sampling=sampling, note=note), False


class _Quantile(ItemStudy):
    """Its interval has the times at which that for the share of items that have ended may contain the level."""

    ceiling = 1.0

    def __init__(self, task: Task, measure: Quantile, request: Request, sampler: Sampler) -> None:
        self._level = float(measure.level)
        super().__init__(task, _passed, request, sampler)
        time = 1 / self._experiment.settings.pace  # of a step
        self._total = partial(_squeezed, 8 * time)
        self._lay_grid(time, time)

    @property
    def _greatest(self) -> float:
        return math.inf

    def _heavy(self, tails: Tails) -> str | None:
        return tails.endless

    def _lay_grid(self, low: float, high: float) -> None:
        high = min(high, _LATEST)
        low = low or high / _FINE_POINTS
        fine = np.geomspace(low, high, _FINE_POINTS)
        points = np.unique(np.minimum([0, *low / _OCTAVES, *fine, *high * _OCTAVES, _LATEST], _LATEST))
        self._experiment = replace(self._experiment, summarise=partial(_stretches, self._total, points))

    def _aim(self, found: Stretches) -> None:
        """Lays the fine part of the grid where these runs put the quantile."""
        values = _items(found)
        lower, upper = self._interval(found, found.means.count, 1e-4)
        if high := upper if upper < math.inf else 4 * values.largest:
            self._lay_grid(lower if lower < high else high, high)

    def _lengthen(self, factor: float, found: Stretches) -> None:
        self._aim(found)
        super()._lengthen(factor, found)

    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        """If the share by t is below the level, the quantile is above t. If it is not, the quantile is at most t."""
        shares = _items(found).shares
        places = range(len(shares.points))

        def first(side: int) -> int:
            return bisect_left(
                places, True, key=lambda it: self._share(*shares.at(it), runs, risk)[side] >= self._level
            )

        below, above = first(1) - 1, first(0)
        if below == places[-1] and _items(found).largest < _LATEST:
            return math.inf, math.inf
        lower = float(shares.points[below]) * (1 - ROUNDING) if below >= 0 else 0.0
        return lower, float(shares.points[above]) * (1 + ROUNDING) if above < places[-1] else math.inf

    def _instead(self, tally: Tally[Stretches], look: Look, bounds: Interval) -> Tally[Stretches] | None:
        """New runs get a finer grid once the old one makes the interval wider by much."""
        points, (lower, upper) = _items(tally.detail).shares.points, bounds
        if upper == math.inf:
            return None
        cells = int(np.count_nonzero((lower <= points) & (points <= upper)))
        wanted = self._request.tolerance.width(lower, upper)
        if cells >= _FEWEST_CELLS * min((upper - lower) / (wanted or math.inf), 4):
            return None
        self._aim(tally.detail)
        if self._length < 4 * self._settled and not self._has_several_classes:
            return None  # the runs are about to be replaced by longer ones
        return self._sampler.sample(self._experiment, tally.runs) if cells < _FEWEST_CELLS else None

    def _sampling(self, found: Stretches) -> Sampling:
        shares = _items(found).shares
        place = int(np.searchsorted(shares.mean, self._level))
        middle = float(shares.points[place]) if place < len(shares.points) else math.inf
        return Sampling(middle, self._options.confidence, shares.runs)

    def _estimate(self, found: Stretches, bounds: Interval) -> tuple[Estimate, bool]:
        (lower, upper), limit = bounds, None
        if lower == math.inf:
            limit = "Too many items never reach the goal, so the quantile is infinite."
        elif self._level == 1:
            limit = "Samples cannot show that every item is in time. Ask for a level below 1."
        elif 0 < upper - lower <= 4 * ROUNDING * lower:
            limit = "Many items end at this very time, and simulation knows it only up to rounding."
        estimate = Estimate(lower, upper, METHOD, sampling=self._sampling(found), note=limit or self._note())
        return estimate, bool(limit) or lower == upper
