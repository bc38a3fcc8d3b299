"""Runs passes of rising degree, for as long as they narrow the bounds and fit in the budget."""

import math
from collections.abc import Generator, Iterator
from fractions import Fraction

from saserver.engines.base import Bound, Estimate, Request
from saserver.engines.lattice.absorbed import AbsorbedMass
from saserver.engines.lattice.cascades import Cascades, Policy
from saserver.engines.lattice.forecast import WorkForecast
from saserver.engines.lattice.grid import TimeGrid
from saserver.engines.lattice.lattice import Lattice, PassPlan
from saserver.engines.lattice.readings import ProbabilityReading, QuantileReading, Reading
from saserver.engines.lattice.situations import Situations
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.model.measures import Quantile, Until, Window
from saserver.monitor import SECOND, Monitor
from saserver.options import DEFAULT_PRECISION, DEFAULT_SAMPLED_PRECISION
from saserver.statespace.step.system import System

_FIRST_DEGREE = 2
_LEAST_TAIL = 1e-14
_ROUNDING_FLOOR = 3e-10
_LEAST_GAIN = 1.5  # a pass that divides the error by less than this has stalled
_USUAL_GAIN = 4.0  # one more degree usually divides the error by this
_WORK_BETWEEN_REPORTS = SECOND // 4


class Refinement:
    """Refines the bounds under one policy. Without a policy, mass that meets an open choice is left undecided."""

    def __init__(self, system: System, request: Request, policy: Policy | None, monitor: Monitor) -> None:
        measure = system.task.measure
        assert isinstance(measure, Until | Quantile)
        self._measure, self._request, self._monitor = measure, request, monitor
        self.cascades = Cascades(system, policy, monitor, request.options.max_states)
        self._situations = Situations(self.cascades)
        self._insists = request.options.engine == "lattice" or request.options.delta is not None or policy is not None
        self._window = measure.window if isinstance(measure, Until) else Window(high=_first_guess(system))
        self._grid = TimeGrid(self._window.low, self._window.high, request.options.delta)
        # This is the target for `_reducible_error`.
        self._wanted = min(request.tolerance.precision(0.0, 1.0), DEFAULT_PRECISION) / 4
        self._tail = max(self._wanted * 1e-4, _LEAST_TAIL)
        self._forecast = WorkForecast(monitor)
        self._lattice: Lattice | None = None
        self._absorbed = AbsorbedMass()
        self._reducible_error = 1.0  # the part of the last pass's width, as a probability, that refining can remove
        self.lower: Bound = 0.0
        self.upper: Bound = 1.0 if isinstance(measure, Until) else math.inf
        self.latest = Estimate(self.lower, self.upper, "no pass yet")
        self.passes = 0
        self.obstacle: Obstacle | None = None  # why refining ended short of the tolerance, if it did

    @property
    def is_useful(self) -> bool:
        """Whether to keep these bounds: simulation would be no narrower, or the options or open choices rule it out."""
        scale = 1.0 if isinstance(self._measure, Until) else float(self.lower)
        is_narrow = self.lower == self.upper or self.upper - self.lower <= DEFAULT_SAMPLED_PRECISION * scale
        return is_narrow or self._insists or bool(self.cascades.choices)

    @property
    def is_done(self) -> bool:
        """Whether the bounds meet the tolerance, apart from the mass that open choices leave undecided."""
        if self.lower == self.upper:
            return True
        if self.cascades.choices:
            return self._reducible_error <= max(self._wanted, self._absorbed.chose.total / 1000)
        return self.upper < math.inf and self.upper - self.lower <= self._request.tolerance.precision(
            self.lower, self.upper
        )

    def estimates(self) -> Iterator[Estimate]:
        try:
            yield from self._passes()
        except GiveUp as stop:
            self.obstacle = stop.obstacle

    def one_pass(self, degree: int) -> Iterator[Estimate]:
        """Runs one pass at this degree. For a quantile, it repeats the pass until the time bound is long enough."""
        while (yield from self._sweep(self._built().plan(degree, self._wanted / 1000))):
            pass

    def _passes(self) -> Iterator[Estimate]:
        degree, step, tolerance, stalls = _FIRST_DEGREE, 0, 1.0, 0
        while True:
            tolerance = max(min(tolerance / 2, self._wanted / 1000), 1e-16)
            plan, before = self._affordable(degree, degree - step, tolerance), self._reducible_error
            while (yield from self._sweep(plan)):
                plan = self._affordable(plan.degree, 0, tolerance)
            lattice, gain = self._built(), before / self._reducible_error if step or stalls else math.inf
            step = plan.degree - (degree - step)
            if self.is_done and (self.lower == self.upper or self.cascades.choices or self._request.options.delta):
                return
            if lattice.budget.exceeded:
                raise GiveUp(lattice.obstacle(Cause.REGIONS_DO_NOT_FIT, lattice.budget.exceeded))
            if self._reducible_error < _ROUNDING_FLOOR and gain < _USUAL_GAIN:
                raise GiveUp(obstacle(Cause.ROUNDING))
            self._tighten_target()
            stalls = stalls + 1 if gain < _LEAST_GAIN or plan.degree == lattice.highest_degree else 0
            if self._absorbed.lost > self._wanted / 2 and self._tail > _LEAST_TAIL:
                self._tail, self._lattice = (
                    max(self._tail * self._wanted / self._absorbed.lost / 100, _LEAST_TAIL),
                    None,
                )
            elif stalls:
                if stalls > (2 if self.is_useful else 1) or not self._grid.halve():
                    raise GiveUp(lattice.obstacle(Cause.NO_GAIN))
                self._lattice = None
            rate = min(max(gain ** (1 / step), 1.5), 20) if step > 0 and gain < math.inf else _USUAL_GAIN
            step = (
                0 if stalls else min(max(math.ceil(math.log(1.2 * self._reducible_error / self._wanted, rate)), 1), 4)
            )
            degree = plan.degree + step

    def _tighten_target(self) -> None:
        if not self.cascades.choices:
            width = float(self.upper - self.lower)
            shortfall = (
                width / max(self._request.tolerance.width(self.lower, self.upper), 1e-300) if width < math.inf else 100
            )
            self._wanted = max(min(self._wanted, self._reducible_error / max(shortfall, 2)), 1e-16)

    def _built(self) -> Lattice:
        while self._lattice is None:
            self._monitor.begin("finding regions")
            memory, may_be_partial = self._request.options.max_memory, self.is_useful and not self.passes
            lattice = Lattice(
                self._situations, self._grid, self._window, self._tail, memory, self._monitor, may_be_partial
            )
            if lattice.budget.exceeded and self._grid.waive():
                continue
            if lattice.budget.exceeded and not may_be_partial:
                raise GiveUp(lattice.obstacle(Cause.REGIONS_DO_NOT_FIT, lattice.budget.exceeded))
            self._lattice = lattice
        return self._lattice

    def _affordable(self, degree: int, done: int, tolerance: float) -> PassPlan:
        """Plans a pass at the highest degree that fits, up to `degree` and above `done`. The first may go down to 0."""
        lattice, is_first = self._built(), not self.passes
        lowest = 0 if is_first else min(done + 1, degree)
        for lower in range(min(degree, lattice.highest_degree), min(lowest, lattice.highest_degree) - 1, -1):
            plan = lattice.plan(lower, tolerance)
            limit = Limit.MEMORY if plan.memory > self._request.options.max_memory else Limit.TIMEOUT
            fits = self._forecast.allows(plan, lattice.cells, self.is_useful, self._grid.is_exact)
            fits |= is_first and self.is_useful and not lower
            if fits and limit is Limit.TIMEOUT:
                return plan
        raise GiveUp(lattice.obstacle(Cause.PASS_DOES_NOT_FIT, limit, which="pass" if is_first else "finer pass"))

    def _sweep(self, plan: PassPlan) -> Generator[Estimate, None, bool]:
        """Runs a pass, and returns whether it must be repeated with a later time bound."""
        lattice, measure = self._built(), self._measure
        reading: Reading
        if isinstance(measure, Until):
            reading = ProbabilityReading(lattice, self._wanted / 4, self._request.wants_curve)
        else:
            reading = QuantileReading(lattice, self._wanted / 4, measure.level)
        self._monitor.begin(f"lattice, degree {plan.degree}")
        self._forecast.start(plan)
        report = self._monitor.work_done + _WORK_BETWEEN_REPORTS
        for absorbed in lattice.sweep(plan):
            self._absorbed = absorbed
            if reading.read(absorbed):
                break
            if self._monitor.work_done > report:
                report = self._monitor.work_done + _WORK_BETWEEN_REPORTS
                yield self._estimate(reading, plan, False)
                if self._forecast.is_too_slow(absorbed, lattice.cells) and not self.is_useful:
                    raise GiveUp(lattice.obstacle(Cause.LONG_RUNS, Limit.TIMEOUT))
        self._forecast.finish(absorbed)
        unfinished = absorbed.cell + 1 != lattice.cells and isinstance(measure, Until)
        self._reducible_error = min(absorbed.error + abs(absorbed.lost) + abs(absorbed.running) * unfinished, 1e6)
        again = isinstance(reading, QuantileReading) and reading.needs_more_time and not lattice.budget.exceeded
        self.passes += not again
        yield self._estimate(reading, plan, True)
        if again:
            self._window = Window(high=4 * (self._window.high or Fraction(1)))
            self._grid, self._lattice = TimeGrid(Fraction(0), self._window.high, self._request.options.delta), None
        return again

    def _estimate(self, reading: Reading, plan: PassPlan, is_whole: bool) -> Estimate:
        self.lower, self.upper = max(self.lower, reading.lower), min(self.upper, reading.upper)
        self.latest = Estimate(
            self.lower,
            self.upper,
            f"degree {plan.degree}",
            self._built().delta,
            open_choice=self.cascades.first_choice(),
            curve=reading.curve() if is_whole else None,
        )
        return self.latest


def _first_guess(system: System) -> Fraction:
    """Guesses a time bound for a quantile: a power of two, at least 8 times the least median of the first clocks."""
    medians = [law.quantile(0.5) for _, law in system.start.sets]
    return Fraction(2) ** math.ceil(math.log2(8 * min((m for m in medians if 0 < m < math.inf), default=1.0)))
