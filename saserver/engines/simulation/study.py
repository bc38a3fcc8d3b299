"""A long-run value, from a few long runs.

The runs are independent, so their means are too, and they weigh each closed class by its probability. They first grow
longer until they have *settled*: their means no longer depend on the length, nor on a shake half way. Then they grow
some more, so that what bias is left is far below the interval's width, and after that more of them are made.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from saserver.diagnostics import error
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.simulation import jobs, means, settling
from saserver.engines.simulation.features import Features
from saserver.engines.simulation.intervals import Moments
from saserver.engines.simulation.jobs import Experiment, Tally
from saserver.engines.simulation.looks import LONG_LOOK, Interval, Look, Schedule
from saserver.engines.simulation.observers import End
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs, Settings, Subject
from saserver.engines.simulation.stretches import Stretches
from saserver.engines.simulation.survey import Cells, Transience
from saserver.engines.simulation.tails import REMEDY, Tails
from saserver.native.delays import LONGEST, Floats
from saserver.native.layout import NEVER

RUNS = 32
METHOD = f"{means.METHOD} over independent runs"
_PILOT_RUNS, _PILOT_STEPS = 16, 256
_SLOW_DELAYS = 16  # so many of the slowest delay fit in a stretch that has settled
_MARGIN = 1.05  # the next runs may find that delay a little slower
_OLDEST = 4  # the oldest clock at the end of any stretch is about so many times as old as such a delay is long
_MOST_PIECES = 256  # a stretch grows to so many times the length at which it settled
_SHAKE = 1000  # steps
_PATIENCE = 2**27  # steps, before an upper bound or a verdict on 0 or 1 is given up
_NOT_YET = "The runs are not yet long enough to show the long run"
_DISAGREE = "runs that start far apart do not agree"


def _durations(runs: Runs) -> list[float]:
    return runs.times.tolist()


class Study(ABC):
    """A stretch's length is a time or a number of items, as the subclass has it."""

    ceiling = math.inf  # of the runs' means

    def __init__(
        self,
        subject: Subject,
        summarise: Callable[[Runs], Stretches],
        request: Request,
        sampler: Sampler,
        length: float | None = None,
    ) -> None:
        self._request, self._options, self._sampler = request, request.options, sampler
        self._simulator = sampler.simulator(subject)
        pilot = sampler.sample(Experiment(subject, _durations, Settings(_PILOT_STEPS)), _PILOT_RUNS)
        self._transience = Transience(self._simulator.background, sampler.tick)
        self._state, features = cache(self._simulator.flat.state_of), Features(self._simulator.system.network)
        self._features = cache(lambda cells: features.of(self._state(cells)))
        time = min(float(np.median(pilot.detail)), LONGEST / 4) or 1.0
        length, shake = length or time, _SHAKE + 20 * self._simulator.m.mark
        settings = Settings(jobs.MOST_STEPS, length, length / 4, late_shake=shake, pace=_PILOT_STEPS / time)
        self._experiment = Experiment(subject, summarise, settings)
        self._settled, self._slowest = math.inf, length  # the length at which they did, and that of the slowest delay
        self._has_several_classes = False

    def estimates(self) -> Iterator[Estimate]:
        if tally := (yield from self._settle()):
            yield from self._refine(tally)

    def samples(self, count: int) -> Floats:
        """So many raw samples, from runs that have settled. Raises ModelError if they do not."""
        notes = [estimate.note for estimate in self._settle()]
        if self._settled == math.inf:
            raise error("unsupported", str(notes[-1]))
        self._set(most_steps=self._most_steps(self._length), late_shake=0)
        return self._samples(count) if count else np.zeros(0)

    def _settle(self) -> Generator[Estimate, None, Tally[Stretches] | None]:
        """Gives the first runs that pass every test, as did those half as long or less."""
        asked, earlier, growth, doubt = self._options.runs or RUNS, None, 8.0, ""
        while True:
            runs = asked if earlier else min(asked, RUNS)  # a few runs show that a length is far too short
            tally = self._sampler.aside(self._experiment) if growth > 8 else None  # one run shows if it is too long
            if not tally or not tally.undecided:
                tally = self._sampler.sample(self._experiment, runs, growth=growth)
            found, tails = tally.detail, Tails(self._simulator.system, tally.detail.uses)
            if heavy := self._heavy(tails):
                yield self._unknown(tally, f"{heavy}, so samples cannot show the long run. {REMEDY}")
                return None
            if tally.undecided or self._length == LONGEST / 4:
                yield self._unknown(tally, tally.why_undecided if tally.ends[End.BLURRED] else self._too_short(doubt))
                return None
            (time, slowest), reason = self._slowest_delay(found, tails), self._doubt(found)
            if _SLOW_DELAYS * slowest > self._length:
                reason = reason or f"some delay takes about {time:.3g} units of time"
            elif not reason and earlier and not self._has_moved(earlier, found):
                self._settled, self._has_several_classes = self._length, self._finds_several_classes(found)
                self._slowest = slowest or self._length
                return tally
            doubt = f": {reason}" if reason else doubt
            yield self._unknown(tally, f"{_NOT_YET}{doubt}.")
            earlier = None if self._doubt(found) else found
            needed = _SLOW_DELAYS * _MARGIN * slowest / self._length
            growth = max(2, needed) if earlier else max(4, needed / 2)
            self._lengthen(growth, found)

    def _slowest_delay(self, found: Stretches, tails: Tails) -> tuple[float, float]:
        """As a time, and as the length of a stretch."""
        time = max(tails.slowest, found.slowest_event, found.oldest / _OLDEST)
        return time, time * self._length / (float(found.times.mean()) or math.inf)

    def _refine(self, tally: Tally[Stretches]) -> Iterator[Estimate]:
        self._set(most_steps=self._most_steps(self._length))
        schedule, work, tally = Schedule(self._request), 0, self._first(tally)
        risk = 1 - self._options.confidence if self._options.runs else schedule.take_risk()
        while True:
            found, runs, is_lost = tally.detail, tally.runs, tally.undecided and self._regenerates
            if tally.undecided and not is_lost:
                yield self._unknown(tally, tally.why_undecided if tally.ends[End.BLURRED] else self._too_short(""))
                return
            if not self._options.runs and (doubt := _DISAGREE if is_lost else self._doubt(found)):
                yield self._unknown(tally, f"{_NOT_YET}: {doubt}.")
                self._settled *= 4
                self._set(regeneration=None)
                self._lengthen(4, found)
                tally = self._sampler.sample(self._experiment, min(runs, 16 * RUNS), growth=4)
                continue
            bounds, work = self._interval(found, runs, risk), work + tally.work
            estimate, is_final = self._estimate(found, bounds)
            yield estimate
            is_hopeless = bounds[1] == math.inf or self._request.tolerance.threshold in (0, self._greatest)
            if is_final or self._options.runs or (is_hopeless and work > _PATIENCE):
                return
            look = schedule.next(runs, tally.work, partial(self._interval, found), bounds)
            risk, tally = look.risk, self._instead(tally, look, bounds) or self._more(tally, look)

    @abstractmethod
    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        """The one that is expected for so many runs."""

    @abstractmethod
    def _estimate(self, found: Stretches, bounds: Interval) -> tuple[Estimate, bool]:
        """Also tells whether more runs would be of no use."""

    @abstractmethod
    def _samples(self, count: int) -> Floats:
        """The value of each run, or of each item."""

    @abstractmethod
    def _too_short(self, doubt: str) -> str:
        """Why there are no bounds once runs are cut off."""

    def _first(self, tally: Tally[Stretches]) -> Tally[Stretches]:
        """The runs for the first interval, given those that have settled."""
        return tally

    def _instead(self, tally: Tally[Stretches], look: Look, bounds: Interval) -> Tally[Stretches] | None:
        """Runs of another experiment, if that will do better."""
        return None

    def _heavy(self, tails: Tails) -> str | None:
        return tails.heavy

    def _most_steps(self, length: float) -> int:
        """Of a run that has settled."""
        return NEVER

    @property
    def _greatest(self) -> float:
        """That the value can be."""
        return self.ceiling

    @property
    def _length(self) -> float:
        return self._experiment.settings.length

    @property
    def _regenerates(self) -> bool:
        return self._experiment.settings.regeneration is not None

    def _more(self, tally: Tally[Stretches], look: Look) -> Tally[Stretches]:
        is_fixed = self._experiment.settings.levels or self._regenerates or self._has_several_classes
        is_long = self._length >= self._settled * (_MOST_PIECES if 4 * tally.work < LONG_LOOK else 4)
        is_enough = look.progress and self._length >= 4 * self._settled
        if is_enough or is_fixed or is_long:
            return tally + self._sampler.sample(self._experiment, look.runs - tally.runs)
        self._lengthen(4, tally.detail)
        return self._sampler.sample(self._experiment, tally.runs, growth=4)

    def _set(self, **settings: Any) -> None:
        self._experiment = replace(self._experiment, settings=replace(self._experiment.settings, **settings))

    def _lengthen(self, factor: float, found: Stretches) -> None:
        """`found` has the latest runs, which the new ones replace."""
        length = min(self._length * factor, LONGEST / 4)
        self._set(length=length, warm_up=max(min(length / 4, self._settled), length / 32))
        if self._settled < math.inf:
            self._set(most_steps=self._most_steps(length))

    def _with_bias(self, bounds: Interval, sample: Moments, gap: float) -> Interval:
        """While the warm-up is short, the `gap` between the stretches may hide a bias that the tests let pass."""
        if self._regenerates or self._length >= 4 * self._settled:
            return bounds
        bias = abs(gap) / 2 + sample.standard_error
        return max(bounds[0] - bias, 0.0), bounds[1] + bias

    def _doubt(self, found: Stretches) -> str | None:
        for cells in found.finals[0] + found.finals[1]:
            if self._transience.is_transient(state := self._state(cells)):
                return f"some were still in {self._simulator.system.describe(state)}, which they may leave for good"
        mean = found.means.mean
        is_apart = settling.has_outlier(found.rates, self.ceiling if self.ceiling < math.inf else mean)
        if is_apart or settling.is_biased(found.differences, mean) or self._have_drifted(*found.finals):
            return _DISAGREE
        return None

    def _has_moved(self, earlier: Stretches, later: Stretches) -> bool:
        return settling.differ(earlier.means, later.means) or self._have_drifted(earlier.finals[0], later.finals[0])

    def _have_drifted(self, *finals: Counter[Cells]) -> bool:
        return settling.have_drifted(*((np.array(list(map(self._features, it))), list(it.values())) for it in finals))

    def _finds_several_classes(self, found: Stretches) -> bool:
        """Scouts, which are shaken from the start, also find classes that few plain runs end in."""
        if self._transience.has_several_classes or settling.are_correlated(found.means, found.differences):
            return True
        settings = self._experiment.settings
        scouts = replace(self._experiment, settings=replace(settings, early_shake=settings.late_shake, late_shake=0))
        scouted = self._sampler.sample(scouts, RUNS).detail
        return self._has_moved(found, scouted) or settling.are_correlated(scouted.means, scouted.differences)

    def _sampling(self, found: Stretches) -> Sampling:
        return Sampling(found.means.mean, self._options.confidence, found.means.count)

    def _unknown(self, tally: Tally[Stretches], note: str | None) -> Estimate:
        return Estimate(0.0, self._greatest, METHOD, sampling=self._sampling(tally.detail), note=note)
