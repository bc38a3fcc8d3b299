"""What an engine is asked, and what it answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from saserver.context import Context
from saserver.diagnostics import OpenChoice
from saserver.engines.obstacles import Obstacle
from saserver.model.properties import Extreme
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.results import Advice, Curve
from saserver.statespace.task import Task

Bound = Fraction | float


@dataclass(frozen=True)
class Tolerance:
    """How narrow the bounds must get. Engines use it to plan, and the caller decides when to stop."""

    absolute: float | None = None
    relative: float | None = None  # as a share of the value
    threshold: Fraction | None = None  # a verdict needs the bounds on one side of it
    complement: bool = False  # the user sees 1 − value, so `relative` is a share of that

    def precision(self, lower: Bound, upper: Bound) -> float:
        """The width that the precision allows, given these bounds."""
        size = round_up(1 - lower if self.complement else upper)
        widths = (self.absolute, self.relative and self.relative * (size if size < math.inf else round_down(lower)))
        return min((width for width in widths if width is not None), default=math.inf)

    def width(self, lower: Bound, upper: Bound) -> float:
        """The width to try for next: the precision, or less once that is reached and the verdict is still open."""
        wanted = self.precision(lower, upper)
        return wanted if upper - lower > wanted else float(upper - lower) / 16


@dataclass(frozen=True)
class Request:
    extreme: Extreme  # over the adversaries; it makes no difference where no choice is open
    tolerance: Tolerance
    options: Options
    wants_curve: bool = False


@dataclass(frozen=True)
class Sampling:
    estimate: float
    confidence: float
    runs: int


@dataclass(frozen=True)
class Estimate:
    """lower ≤ the true value ≤ upper, with rounding allowed for. Equal bounds claim the exact value."""

    lower: Bound
    upper: Bound
    method: str
    delta: Fraction | None = None
    sampling: Sampling | None = None  # set if this is only a confidence interval
    open_choice: OpenChoice | None = None  # from engines that build no RaceGraph: one that was met
    strategy: tuple[Advice, ...] = ()
    curve: Curve | None = None  # if it is wanted, and comes cheaply
    note: str | None = None  # for the user; on the last estimate, why the bounds can get no narrower
    is_pathwise: bool = False  # set if it is known to bound the long-run average of almost every run, not just the mean


class Engine(Protocol):
    """Each method's package is one. `checking/planner.py` has a row for it."""

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        """Why it cannot take the task, given that its row's preconditions hold."""

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        """Ever narrower estimates, the first of them soon. It ends, or raises GiveUp, when it can do no better.

        With `delta`, `depth` or `runs` given, it does just that much. The caller may stop asking at any time.
        """
