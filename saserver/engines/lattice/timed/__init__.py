"""Probabilities with a time bound, their curves and quantiles, for two clocks with any constants.

The probability of passing is enclosed as a function of the time left, on a grid that need not fit the laws' densities.
The bounds narrow with δ². `squares.py` has the inequality, and docs/surviving-clocks.md the proof.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from saserver.diagnostics import ModelError
from saserver.engines.base import Bound, Estimate, Request
from saserver.engines.lattice import means
from saserver.engines.lattice.cascades import Cascades
from saserver.engines.lattice.grid import show
from saserver.engines.lattice.timed import readings
from saserver.engines.lattice.timed.races import Races
from saserver.engines.lattice.timed.steps import Steps
from saserver.engines.lattice.timed.sweep import Grid, Sweep
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.model.arithmetic import common_step
from saserver.model.measures import Quantile, Until, Window
from saserver.monitor import Monitor, OutOfWork
from saserver.numerics.arrays import Floats
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

_FEW_PAIRS = 1500
_FIRST_CELLS, _FIRST_WIDTH = 24, 0.01
_LEAST_STEP = 1.25  # by which a pass divides δ
_LEAST_GAIN, _USUAL_GAIN, _MOST_GAIN = 1.1, 16, 40  # by which it divides the width
_LEAST_TAIL = 1e-13
_NEGLIGIBLE = 1e-3  # the share of the width that one tail, or one unfinished block, may take
_SHARE_FOR_FIRST_BOUNDS, _SHARE_FOR_A_PASS = 1 / 5, 0.7
_BYTES_PER_SQUARE, _WORK_PER_SQUARE, _WORK_PER_ROW = 80, 200, 60_000


def refinement(task: Task, request: Request, monitor: Monitor) -> "TimedRefinement | None":
    """Returns None if the method does not take the task."""
    measure = task.measure
    if isinstance(measure, Until) and measure.window.high and (measure.window.low or measure.window.from_start):
        window = measure.window
    elif isinstance(measure, Quantile) and measure.level < 1:
        window = Window()
    else:
        return None
    monitor.begin("exploring states")
    exploring = means.trial(monitor, request, means.SHARE_FOR_DUELS).share(1 / 4)
    # A fault in the model may lie beyond the time bound, so it is left to the methods that can tell.
    with suppress(GiveUp, OutOfWork, ModelError):
        cascades = Cascades(System(task), None, exploring, request.options.max_states)
        races = Races(cascades, window, exploring)
        if races.count and races.may_pass:
            return TimedRefinement(races, task, request, monitor)
    return None


def width_of(found: Estimate) -> float:
    """A curve may be wide where the bounds at its end are not."""
    band = float(np.quantile(found.curve.upper - found.curve.lower, 0.9)) / 10 if found.curve else 0.0
    return 0.0 if found.lower == found.upper else max(float(found.upper - found.lower), band)


class TimedRefinement:
    def __init__(self, races: Races, task: Task, request: Request, monitor: Monitor) -> None:
        self._races, self._task, self._request, self._monitor = races, task, request, monitor
        self._level = task.measure.level if isinstance(task.measure, Quantile) else None
        self._horizon = float(races.window.high or 8 * races.reach(0.5))  # For a quantile, a pass corrects it.
        self._steps = Steps(races)
        self._price = 1.0  # the work of the last pass, over its forecast

    @property
    def is_uneven(self) -> bool:
        """Whether the regions would be many: they pair each cell of a clock with each cell of its rival's density."""
        races, horizon = self._races, self._races.window.high or math.inf
        times = [time for time in (*races.breakpoints, races.window.low) if time <= horizon]
        longest, delta = max(times), common_step(times)
        spans = (min(end, longest) - start for law in races.laws for start, end in law.support.intervals)
        return bool(longest * max(spans, default=0) > _FEW_PAIRS * delta**2)

    def estimates(self) -> Iterator[Estimate]:
        """Raises GiveUp when the next pass does not fit, or the last one gained nothing."""
        if self._level is not None and self._is_never_reached(self._level):
            yield Estimate(math.inf, math.inf, "two clocks")
            return
        negligible, width = _FIRST_WIDTH * _NEGLIGIBLE, math.inf
        size = min(self._races.reach(0.01), self._horizon) / _FIRST_CELLS
        deltas = self._steps.between(0.8 * size, 1.2 * size)
        delta = deltas[int(np.argmin(self._steps.errors(deltas)))]
        monitor = means.trial(self._monitor, self._request, _SHARE_FOR_FIRST_BOUNDS)
        if limit := self._exceeded(delta, negligible, monitor):
            raise GiveUp(self._obstacle(Cause.PASS_DOES_NOT_FIT, delta, limit, which="pass"))
        for number in count():
            started, forecast = monitor.work_done, self._cost(delta, negligible)[0] / self._price
            try:
                found = self.one_pass(delta, negligible, monitor)
            except OutOfWork:
                raise GiveUp(self._obstacle(Cause.LONG_RUNS, delta, Limit.TIMEOUT)) from None
            yield found
            if found.lower == found.upper:
                return
            if self._level is not None:
                forecast *= float(found.lower or self._horizon) / self._horizon
                self._horizon = float(found.lower or self._horizon)
            self._price, monitor = (monitor.work_done - started) / forecast, self._monitor
            before, width = width, width_of(found)
            if number > 1 and not _LEAST_GAIN * width < before:
                raise GiveUp(self._obstacle(Cause.NO_GAIN, delta))
            wanted = self._request.tolerance.precision(found.lower, found.upper)
            excess = width / wanted if 0 < wanted < width < math.inf else _USUAL_GAIN
            delta, negligible = self._finer(delta, negligible, excess)

    def one_pass(self, delta: Fraction, negligible: float, monitor: Monitor) -> Estimate:
        """δ must divide the races' step."""
        races, window = self._races, self._races.window
        monitor.begin(f"lattice, two clocks, δ = {float(delta):.3g}")
        grid = Grid(races, delta, self._cells(delta, negligible), monitor)
        opening = int(((window.high or 0) - window.low) / delta) if window.low else 0
        sweep = Sweep(races.inside, grid, negligible, monitor, -opening % grid.block)

        def blocks(sweep: Sweep, rows: float, done: int = 0) -> Iterator[Floats]:
            while sweep.row < rows:
                monitor.tick(min((done + max(sweep.row, 0)) * float(delta) / self._horizon, 1))
                yield sweep.advance()

        bounds: tuple[Bound, Bound]
        if self._level is not None:
            bounds = readings.quantile(blocks(sweep, math.inf), delta, self._level, 4 * grid.cells)
            return Estimate(*bounds, "two clocks", delta)
        if window.low:
            for _ in blocks(sweep, opening):
                pass
            inside, sweep = sweep, Sweep(races.before, grid, negligible, monitor)
            sweep.follow(inside, races.twins)
        cells = (window.low or window.high or 0) / delta
        lines = np.hstack(list(blocks(sweep, math.floor(cells) + 1, opening)))
        has_curve = self._request.wants_curve and not window.low
        bounds = readings.probability(lines, cells, window.high_open)
        return Estimate(*bounds, "two clocks", delta, curve=readings.curve(lines, delta, window) if has_curve else None)

    def _is_never_reached(self, level: Fraction) -> bool:
        """A sweep would go on for ever below such a level."""
        measure = self._task.measure
        assert isinstance(measure, Quantile)
        task = replace(self._task, measure=Until(measure.safe, measure.goal))
        with suppress(GiveUp, OutOfWork):
            for found in means.with_panels(task, self._request, self._monitor.share(1 / 10)):
                if not found.lower < level <= found.upper:
                    return found.upper < level
        return False

    def _finer(self, delta: Fraction, negligible: float, excess: float) -> tuple[Fraction, float]:
        """Returns the greatest δ that should divide the width by `excess`, or else the best that fits."""
        excess = 1.05 * excess if excess < _MOST_GAIN else min(math.sqrt(excess), _MOST_GAIN)
        deltas = self._steps.between(float(delta) / 2 / math.sqrt(excess), float(delta) / _LEAST_STEP)
        gains = self._steps.errors([delta]) / self._steps.errors(deltas)
        negligible = max(negligible / excess / 2, _LEAST_TAIL)
        fitting = bisect_left(deltas, True, key=lambda each: bool(self._exceeded(each, negligible, self._monitor)))
        if not fitting:
            limit = self._exceeded(deltas[0], negligible, self._monitor)
            raise GiveUp(self._obstacle(Cause.PASS_DOES_NOT_FIT, delta, limit, which="finer pass"))
        return deltas[int(np.argmax(np.minimum(gains[:fitting], excess)))], negligible

    def _cells(self, delta: Fraction, negligible: float) -> int:
        reach = min(self._races.reach(negligible) * (1 + 1e-9), self._races.window.high or 1e300)
        return Fraction(reach) // delta + 1

    def _cost(self, delta: Fraction, negligible: float) -> tuple[float, float]:
        """Forecasts the work and the memory of a pass."""
        size, count = 1.2 * min(self._cells(delta, negligible), 10**9) + 8, self._races.count
        per_row = _WORK_PER_SQUARE * size * (1 + size / 1000) + _WORK_PER_ROW / math.sqrt(size / 30)
        return self._price * count * per_row * self._horizon / float(delta), _BYTES_PER_SQUARE * count * size**2

    def _exceeded(self, delta: Fraction, negligible: float, monitor: Monitor) -> Limit | None:
        work, memory = self._cost(delta, negligible)
        if work > _SHARE_FOR_A_PASS * monitor.work_left:
            return Limit.TIMEOUT
        return Limit.MEMORY if memory > self._request.options.max_memory else None

    def _obstacle(self, cause: Cause, delta: Fraction, limit: Limit | None = None, which: str = "") -> Obstacle:
        squares = self._races.count * self._cells(delta, _NEGLIGIBLE) * math.ceil(self._horizon / delta)
        regions = obstacle(Cause.REGIONS, count=f"{2 * squares:,}", delta=show(delta))
        return obstacle(cause, limit=limit, regions=regions, which=which)
