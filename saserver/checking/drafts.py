"""The coarser curves that someone who waits for one gets to see. They are only shown, so they change no result."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from saserver.diagnostics import ModelError
from saserver.monitor import Listener, Monitor, OutOfTime, Progress, watched_by, watcher
from saserver.results import Curve

_WAIT = 0.1  # seconds. A curve that comes sooner needs no draft.
_GLIMPSE_SECONDS = 3.0
_USEFUL = 0.1  # A band that leaves no more than this share of its picture open needs no glimpse.


class CurveDrafts:
    """It is the listener of the work on a curve, and shows each draft that says more than the one before.

    If none of any use has come after a moment, it takes a `glimpse` of the curve by simulation.
    """

    def __init__(
        self, listener: Listener, show: Callable[[Curve], None], glimpse: Callable[[Monitor], Curve | None]
    ) -> None:
        self._listener, self._show, self._glimpse = listener, show, glimpse
        self._due, self._may_glimpse = time.monotonic() + _WAIT, True
        self._unshown: Curve | None = None
        self._vagueness = math.inf

    def __call__(self, progress: Progress) -> None:
        self._listener(progress)
        if self._may_glimpse and time.monotonic() >= self._due and not progress.is_paused:
            self._take_glimpse()
        self._flush()

    def offer(self, draft: Curve) -> None:
        vagueness, height = _vagueness(draft), float(draft.upper.max())
        says_nothing = not draft.lower.any() and height >= 1
        if vagueness <= self._vagueness and not says_nothing:
            self._unshown, self._vagueness = draft, vagueness
            self._may_glimpse &= draft.guaranteed and vagueness > _USEFUL * height
        self._flush()

    def expect_glimpse(self) -> None:
        """The work takes a glimpse of its own, and will offer it."""
        self._may_glimpse = False

    def _take_glimpse(self) -> None:
        def listener(progress: Progress) -> None:
            self._listener(progress)
            if progress.is_paused:  # A draft is not worth compiling the simulator.
                raise OutOfTime

        self._may_glimpse, own = False, Monitor(_GLIMPSE_SECONDS, listener)
        with watcher().paused("simulating for a first curve"), suppress(ModelError, OutOfTime), watched_by(own):
            if found := self._glimpse(own):
                self.offer(found)

    def _flush(self) -> None:
        if self._unshown and time.monotonic() >= self._due:
            draft, self._unshown, self._due = self._unshown, None, time.monotonic() + _WAIT
            self._show(draft)


def _vagueness(found: Curve) -> float:
    """The mean height of the band, with what it leaves open between its times."""
    heights = np.maximum(found.upper[1:], found.upper[:-1]) - np.minimum(found.lower[1:], found.lower[:-1])
    gaps = np.diff(found.times)
    return float(heights @ gaps / gaps.sum()) if gaps.any() and np.isfinite(heights).all() else math.inf
