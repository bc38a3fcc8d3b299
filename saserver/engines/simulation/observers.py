"""What each measure wants to know of a run: when it is over.

An observer cuts time at a few *marks*, the first of them 0. Phase 2i is the instant of mark i, and phase 2i + 1
the time between it and the next. A state that lasts into a new phase is judged again there.
"""

from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from saserver.model.measures import Measure, RewardAt, RewardBy, Until, Window
from saserver.statespace.step.system import View


class End(IntEnum):
    """The first five have the numbers that the kernels give them."""

    NOT_YET = 0
    PASSED = 1  # the goal came, or the time that was to be watched is over
    FAILED = 2  # the goal can no longer come
    CUT_OFF = 3
    BLURRED = 4  # two exact times differ by less than floats can tell
    FAULTED = 5  # only a shaken run ends so
    INTERRUPTED = 6


@dataclass(frozen=True)
class Observer:
    """Watches for ever."""

    has_goal = False

    @property
    def marks(self) -> list[Fraction]:
        return [Fraction(0)]

    @property
    def phases(self) -> int:
        return 2 * len(self.marks)

    @property
    def is_bounded(self) -> bool:
        """Whether time alone ends every run."""
        return False

    def is_over(self, phase: int) -> bool:
        """Whether the run fails as this phase begins, whatever its state."""
        return False

    def judge(self, view: View, phase: int) -> End:
        return End.NOT_YET


@dataclass(frozen=True)
class PathObserver(Observer):
    """Decides `safe U goal`."""

    window: Window
    has_goal = True

    @property
    def marks(self) -> list[Fraction]:
        return sorted({Fraction(0), self.window.low, self.window.high or Fraction(0)})

    @cached_property
    def _in_window(self) -> list[bool]:
        stretches = pairwise([*self.marks, self.marks[-1] + 1])
        return [time in self.window for start, end in stretches for time in (start, (start + end) / 2)]

    @property
    def is_bounded(self) -> bool:
        return self.window.high is not None

    def is_over(self, phase: int) -> bool:
        return not any(self._in_window[phase:])

    def judge(self, view: View, phase: int) -> End:
        if view.goal and self._in_window[phase]:
            return End.PASSED
        return End.FAILED if not view.safe or self.is_over(phase) else End.NOT_YET


@dataclass(frozen=True)
class TimedObserver(Observer):
    """Watches up to a time. The steps at that time count."""

    time: Fraction

    @property
    def marks(self) -> list[Fraction]:
        return sorted({Fraction(0), self.time})

    @property
    def is_bounded(self) -> bool:
        return True

    def judge(self, view: View, phase: int) -> End:
        return End.PASSED if phase == self.phases - 1 else End.NOT_YET


@dataclass(frozen=True)
class StretchObserver(Observer):
    """Watches up to a second mark, which the kernels set anew for each stretch of a long run."""

    @property
    def phases(self) -> int:
        return 4

    def judge(self, view: View, phase: int) -> End:
        return End.PASSED if phase == 3 else End.NOT_YET


def observer_of(measure: Measure) -> Observer:
    """For a measure of the run from its start."""
    if isinstance(measure, RewardBy | RewardAt):
        return TimedObserver(measure.time)
    return PathObserver(measure.window if isinstance(measure, Until) else Window())
