"""How many runs are sampled, and how long they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from saserver.monitor import SECOND
from saserver.numerics.arrays import Floats
from saserver.runs.profiling.columns import CUT_OFF, RUNS_COLUMN, STUCK

if TYPE_CHECKING:
    from saserver.runs.profiling.compiled import Tallier

LEAST_STEPS, MOST_STEPS = 4_000, 10**11
_WORK = SECOND
_PILOT_RUNS, _PILOT_STEPS, _PILOT_SHARE = 40, 1_000, 0.05
_FEWEST_RUNS, _MOST_RUNS, _AMPLE_STEPS = 40, 100, 10_000  # of the long run
_FEWEST_BATCHES, _MOST_BATCHES, _MOST_ENTRIES = 40, 400, 2_000_000
_AMPLE_RUNS = 200  # If fewer pass, or fewer fail, up to twice as many are sampled.
_LONGEST_SHARE = 0.05  # of all steps, after which a run is cut off


class LongRun(NamedTuple):
    """Rows of tallies. Runs that are stuck have their last state for both halves, and may share one record."""

    first: Floats  # after the warm-up
    second: Floats
    is_stuck: bool = False
    stops_late: bool = False  # It got stuck after the warm-up.


@dataclass
class Sampler:
    """It plans by `steps`, or else by the usual work. The tallier's `fraction` tells how far it has come."""

    tallier: "Tallier"
    steps: int | None
    length: int = 0  # the steps of a long run, or the most of one that is to be settled

    @property
    def _used(self) -> float:
        return self.tallier.steps / self.steps if self.steps else self.tallier.work / _WORK

    def long_runs(self) -> Iterator[LongRun]:
        """If the first runs all get stuck, the work that they leave goes into many more."""
        steps = self._affordable_steps()
        runs = min(max(steps // _AMPLE_STEPS, _FEWEST_RUNS), _MOST_RUNS)
        self.length, stuck = steps // runs, 0
        for number in range(runs):
            self.tallier.fraction = (number - stuck) / runs
            yield (run := self._long_run())
            stuck += run.is_stuck
        if stuck == runs and self._used < 1 / 2:
            yield from self._stuck_runs()

    def settled_runs(self, runs: int | None) -> Iterator[Floats]:
        """Tallies of independent batches, whose sizes differ by at most 1. `runs` fixes their sum."""
        self.length = max(int(_LONGEST_SHARE * self._affordable_steps()), 10 * _PILOT_STEPS)
        return self._batches(runs)

    def _affordable_steps(self) -> int:
        """The first run only fills the caches."""
        if self.steps:
            return self.steps
        tallier = self.tallier
        tallier.runs(1, _PILOT_STEPS)
        steps, work = tallier.steps, tallier.work
        for _ in range(_PILOT_RUNS):
            tallier.runs(1, _PILOT_STEPS)
            if tallier.work - work > _PILOT_SHARE * _WORK:
                break
        return max(_WORK * (tallier.steps - steps) // (tallier.work - work), LEAST_STEPS)

    def _long_run(self) -> LongRun:
        """The lengths are random, so that no run ends in step with a period of the model."""
        tallier, tallies = self.tallier, list[Floats]()
        for steps in (tallier.generator.uniform(0.8, 1.2, 3) * [0.2, 0.4, 0.4] * self.length).astype(int).tolist():
            tallies.append(tally := tallier.go_on(steps) if tallies else tallier.runs(1, steps))
            if tally[STUCK, RUNS_COLUMN]:
                return LongRun(tally[STUCK], tally[STUCK], True, len(tallies) > 1)
        return LongRun(tallies[1][CUT_OFF], tallies[2][CUT_OFF])

    def _stuck_runs(self) -> Iterator[LongRun]:
        """There are none if one of them goes on."""
        found = []
        for tally in self._batches(None):
            if tally[STUCK, RUNS_COLUMN] < tally[CUT_OFF, RUNS_COLUMN]:
                return
            found.append(LongRun(tally[STUCK], tally[STUCK], True))
        yield from found

    def _batches(self, runs: int | None) -> Iterator[Floats]:
        tallier, is_open = self.tallier, runs is None
        if runs is None:
            before = self._used
            for tried in count(1):
                tallier.runs(1, self.length)
                if tried >= _PILOT_RUNS or self._used - before > _PILOT_SHARE:
                    break
            runs = max(int(tried / max(self._used - before, tried / (self.steps or _WORK))), _FEWEST_BATCHES // 4)
        batches = min(max(_MOST_ENTRIES // len(tallier.columns.keys), _FEWEST_BATCHES), _MOST_BATCHES, runs)
        sides = np.zeros(2)
        for number in count():
            is_scarce = is_open and not self.steps and 0 < sides.min() < _AMPLE_RUNS
            if number >= batches * (1 + is_scarce) or (is_open and number > _FEWEST_BATCHES // 4 and self._used > 2):
                return
            tallier.fraction = min(number / batches, 1)
            yield (tally := tallier.runs((runs + number % batches) // batches, self.length))
            sides += tally[:CUT_OFF, RUNS_COLUMN]
