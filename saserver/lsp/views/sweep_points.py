"""The points of sweeps: those that are kept, and the order in which the others are worked out."""

import asyncio
import math
import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.lsp import checker
from saserver.lsp.views.jobs import sweep as jobs
from saserver.lsp.views.jobs.sweep import Effort, Outcome, Variants
from saserver.model.properties import Property
from saserver.options import Options
from saserver.report.sweep_charts import heights
from saserver.results import Result
from saserver.workers import Pool

_MOST_KEPT = 5_000
_READING_SECONDS = 60.0  # for the model's text, before the check starts
_ROUGH = "These are first bounds, from a check that was coarse or cut short."


@dataclass(eq=False)
class Point:
    """One property at one value."""

    result: Result | None = None
    is_final: bool = False
    effort: Effort = Effort.GLANCE  # of its next check

    def take(self, result: Result, is_final: bool) -> None:
        """A later check starts with wide bounds, so the earlier ones stay until it has caught up."""
        if self.is_final:
            return
        if is_final:
            self.result, self.is_final = result, True
        elif not result.failed and (self.result is None or _width(result) <= _width(self.result)):
            self.result = replace(result, precise=False, reason=_ROUGH)


def _width(result: Result) -> tuple[int, float]:
    blank = sum(not heights(part) for part in result.figures) * (not result.search)
    return blank, math.fsum(part.error for part in result.figures)


class Store:
    """Keeps the points that were asked for last."""

    def __init__(self) -> None:
        self._points = OrderedDict[Hashable, Point]()

    def point(self, key: Hashable) -> Point:
        point = self._points.pop(key, None)
        if point is None or (point.result and any(it.code == "check-failed" for it in point.result.diagnostics)):
            point = Point()  # A worker that died may do better next time.
        self._points[key] = point
        if len(self._points) > _MOST_KEPT:
            self._points.popitem(last=False)
        return point


class Task(NamedTuple):
    checked: Property
    value: str | None  # None for a search for the swept constant, whose one point stands for all values
    point: Point

    @property
    def is_search(self) -> bool:
        return self.value is None


def coarse_to_fine(count: int, first: int) -> list[int]:
    """Places in a range, each as far as can be from those before it."""
    order, gaps = list[int](), dict.fromkeys(range(count), count)
    while gaps:
        order.append(place := max(gaps, key=gaps.__getitem__) if order else first)
        gaps = {other: min(gap, abs(other - place)) for other, gap in gaps.items() if other != place}
    return order


class Schedule:
    """Shares the workers' time evenly between the properties. Checks that may take long come last."""

    def __init__(self, pool: Pool, variants: Variants, tasks: Sequence[Task]) -> None:
        self._pool, self._variants = pool, variants
        self._tasks = {task.point: task for task in tasks if not task.point.is_final}
        self._running: dict[Point, Task] = {}
        self._spent = defaultdict[str, float](float)  # seconds, by property

    async def work(self, delay: float = 0) -> None:
        """Keeps one worker busy."""
        await asyncio.sleep(delay)
        while task := self._next():
            self._running[task.point], start = task, time.monotonic()
            effort = Effort.FULL if task.is_search else task.point.effort
            task.point.take(*await self._outcome(task, effort))
            task.point.effort = Effort(min(effort + 1, Effort.FULL))
            self._spent[task.checked.name] += time.monotonic() - start
            del self._running[task.point]

    def _next(self) -> Task | None:
        busy = Counter(task.checked.name for task in self._running.values())
        is_searching = any(task.is_search for task in self._running.values())

        def rank(task: Task) -> tuple[bool, int, float, Effort]:
            is_long = is_searching if task.is_search else task.point.effort is Effort.FULL
            return is_long, busy[task.checked.name], self._spent[task.checked.name], task.point.effort

        due = (task for point, task in self._tasks.items() if not point.is_final and point not in self._running)
        return min(due, key=rank, default=None)

    async def _outcome(self, task: Task, effort: Effort) -> Outcome:
        loop = asyncio.get_running_loop()

        def relay(progress: object) -> None:
            if isinstance(progress, Result):
                loop.call_soon_threadsafe(task.point.take, progress, False)

        timeout = Options().updated(dict(task.checked.options)).timeout + _READING_SECONDS
        call = jobs.point, self._variants, task.value, task.checked, effort
        job = self._pool.submit(*call, timeout=timeout, on_progress=relay)
        try:
            return await asyncio.wrap_future(job)
        except ModelError:
            raise
        except Exception as fault:
            return Outcome(checker.failure(task.checked, fault), True)
