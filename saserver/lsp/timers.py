"""Two ways to act once for a burst of events."""

import asyncio
import math
from collections.abc import Callable

_LONGEST_REST = 10.0  # seconds


class Delay:
    """Acts once the calls have stopped for a while."""

    def __init__(self, seconds: float, action: Callable[[], object]) -> None:
        self._seconds, self._action = seconds, action
        self._timer: asyncio.TimerHandle | None = None

    def restart(self) -> None:
        self.cancel()
        self._timer = asyncio.get_running_loop().call_later(self._seconds, self._action)

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()


class Reminder:
    """Acts after a call, and then waits to be heeded. Until then it acts again only at ever longer intervals."""

    def __init__(self, rest: float, patience: float, action: Callable[[], object]) -> None:
        """A call that is not urgent waits until `rest` seconds after the last heeding.

        That rest grows to half the time since the last urgent call, up to a limit.
        """
        self._rest, self._patience, self._action = rest, patience, action
        self._last_heeded, self._is_waiting = -math.inf, False
        self._last_urged = asyncio.get_running_loop().time()
        self._timer: asyncio.TimerHandle | None = None

    def call(self, urgent: bool) -> None:
        loop = asyncio.get_running_loop()
        if urgent:
            self._last_urged = loop.time()
        if self._is_waiting or (self._timer and not urgent):
            return
        if self._timer:
            self._timer.cancel()
        rest = max(self._rest, min((loop.time() - self._last_urged) / 2, _LONGEST_REST))
        due = loop.time() if urgent else max(loop.time(), self._last_heeded + rest)
        self._timer = loop.call_at(due, self._act, self._patience)

    def heeded(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._last_heeded, self._is_waiting, self._timer = asyncio.get_running_loop().time(), False, None

    def _act(self, patience: float) -> None:
        self._is_waiting = True
        self._timer = asyncio.get_running_loop().call_later(patience, self._act, 2 * patience)
        self._action()
