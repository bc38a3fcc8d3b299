"""How long work reports progress, is counted, and is stopped.

Work is counted in nanoseconds that it would take on a typical core, from the sizes of what is computed. Every choice
within a check rests on that count, so the machine's speed and load change no figure. The clock only ends a check.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Self

SECOND = 10**9  # in counted work
_SMALL_STEP = 10_000  # the work between two ticks, where a loop does not say


class OutOfTime(Exception):
    """The timeout has passed. The bounds found so far stand."""


class OutOfWork(Exception):
    """A part of a check has used its share of the counted work."""


@dataclass(frozen=True)
class Progress:
    activity: str
    fraction: float | None = None
    bounds: tuple[float, float] | None = None  # the best so far
    is_paused: bool = False  # The activity does not count towards the timeout.
    preview: tuple[float, float] | None = None  # a confidence interval that is narrower, and is only shown


Listener = Callable[[Progress], None]
Clock = Callable[[], float]


def ignore(progress: Progress) -> None:
    pass


@dataclass(slots=True)
class _Course:
    """What a monitor has in common with its shares."""

    listener: Listener
    clock: Clock
    deadline: float
    next_report: float
    budget: float
    work_done: int = 0
    progress: Progress = Progress("starting")
    alarm: float = math.inf  # Once so much work is done, `on_alarm` is called.
    on_alarm: Callable[[], object] = lambda: None


class Monitor:
    """Long loops call `tick` many times a second. A listener cancels the work by raising."""

    REPORT_SECONDS = 0.1

    def __init__(
        self,
        seconds: float = math.inf,
        listener: Listener = ignore,
        clock: Clock = time.monotonic,
        budget: float | None = None,
    ) -> None:
        """`budget` is the work to plan for: by default, as much as fits in `seconds`."""
        now, budget = clock(), seconds * SECOND if budget is None else budget
        self._course = _Course(listener, clock, now + seconds, now + self.REPORT_SECONDS, budget)
        self._limit = math.inf

    @property
    def seconds_left(self) -> float:
        """For passing the deadline on to another process. No choice may depend on it."""
        return self._course.deadline - self._course.clock()

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self._course.progress.bounds

    @property
    def work_done(self) -> int:
        return self._course.work_done

    @property
    def work_left(self) -> float:
        return max(min(self._limit, self._course.budget) - self._course.work_done, 0)

    def limited(self, work: float) -> Self:
        """A monitor for a part of the check. Its `tick` raises OutOfWork once the check has done that much more."""
        part = copy.copy(self)
        part._limit = min(self._limit, self._course.work_done + work)
        return part

    def share(self, fraction: float) -> Self:
        return self.limited(fraction * self.work_left)

    def lift_limit(self) -> None:
        self._limit = math.inf

    @contextmanager
    def paused(self, activity: str) -> Iterator[Callable[[], None]]:
        """Stops the clock for work that is done once after an install, and gives that work a function to report by."""
        course = self._course
        left, progress, course.deadline = self.seconds_left, course.progress, math.inf

        def report() -> None:
            course.progress = replace(course.progress, activity=activity, fraction=None, is_paused=True)
            self.tick(work=0)

        try:
            yield report
        finally:
            course.deadline, course.progress = course.clock() + left, replace(progress, preview=course.progress.preview)

    def begin(self, activity: str) -> None:
        self._course.progress = replace(self._course.progress, activity=activity, fraction=None)
        self.tick()

    def found(self, lower: float, upper: float) -> None:
        preview = self._course.progress.preview
        is_narrower = preview and preview[1] - preview[0] < upper - lower
        self._course.progress = replace(
            self._course.progress, bounds=(lower, upper), preview=preview if is_narrower else None
        )

    def previewed(self, lower: float, upper: float) -> None:
        self._course.progress = replace(self._course.progress, preview=(lower, upper))
        self._course.next_report = -math.inf

    def after(self, work: float, action: Callable[[], object]) -> None:
        """Has `tick` call the action once, just before the counted work passes this much."""
        self._course.alarm, self._course.on_alarm = work, action

    def tick(self, fraction: float | None = None, work: float = _SMALL_STEP) -> None:
        """`fraction` is the finished share of the current activity, where that is known. `work` is the next step's."""
        course = self._course
        if course.work_done + work > course.alarm:
            course.alarm = math.inf
            course.on_alarm()
        now = course.clock()
        if now >= course.next_report:
            course.next_report = now + self.REPORT_SECONDS
            course.listener(replace(course.progress, fraction=fraction))
        if now >= course.deadline:
            raise OutOfTime
        if course.work_done + work > self._limit:
            # The count stops at the limit, so it is the same whether the work came in one piece or in many.
            course.work_done = max(course.work_done, int(self._limit))
            raise OutOfWork
        course.work_done += int(work)


_watching: ContextVar[Monitor | None] = ContextVar("watching", default=None)


@contextmanager
def watched_by(monitor: Monitor) -> Iterator[None]:
    token = _watching.set(monitor)
    try:
        yield
    finally:
        _watching.reset(token)


def watcher() -> Monitor:
    """Returns the monitor of the check that is running, for work that is done once after an install."""
    return _watching.get() or Monitor()


def keep_to_deadline() -> None:
    """For the tables that a law builds on first use, where no monitor is passed. They count as no work."""
    if monitor := _watching.get():
        monitor.tick(work=0)
