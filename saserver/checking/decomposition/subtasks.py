"""Tracks and narrows the bounds of the smaller tasks that a decomposition makes."""

import math
from collections.abc import Iterator
from dataclasses import replace

from saserver.checking.tolerances import is_share
from saserver.context import Context
from saserver.engines.base import Engine, Estimate, Request, Tolerance
from saserver.statespace.task import Task


class Subtask:
    """The best bounds so far on one task."""

    def __init__(self, engine: Engine, task: Task, request: Request, context: Context) -> None:
        self._estimates, self._tolerance = engine.run(task, request, context), request.tolerance
        self.best = Estimate(0.0, 1.0 if is_share(task.measure) else math.inf, "")
        self.is_exhausted = False

    @property
    def is_precise(self) -> bool:
        return self.is_exhausted or meets(self.best, self._tolerance)

    def narrow(self) -> None:
        found, best = next(self._estimates, None), self.best
        self.is_exhausted = found is None or found.lower == found.upper
        if found is not None:
            self.best = replace(
                found,
                lower=max(found.lower, best.lower),
                upper=min(found.upper, best.upper),
                curve=found.curve or best.curve,
                open_choice=best.open_choice or found.open_choice,
            )


def meets(estimate: Estimate, tolerance: Tolerance) -> bool:
    lower, upper = estimate.lower, estimate.upper
    return lower == upper or (upper < math.inf and upper - lower <= tolerance.precision(lower, upper))


def rounds(subtasks: list[Subtask], context: Context) -> Iterator[None]:
    """Yields after each round, which narrows the subtasks that miss their tolerance, or all of them if none does."""
    while unfinished := [each for each in subtasks if not each.is_exhausted]:
        for each in [each for each in unfinished if not each.is_precise] or unfinished:
            context.tick()
            each.narrow()
        yield
