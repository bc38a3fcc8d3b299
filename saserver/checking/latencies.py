"""The distribution of the time that each item takes, and its percentiles."""

import decimal
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saserver.checking import curves, nested
from saserver.checking.drafts import CurveDrafts
from saserver.checking.planner import Plan
from saserver.checking.properties import CACHE, check, options_of
from saserver.checking.tolerances import tolerance_for
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.engines import simulation
from saserver.engines.base import Request, Tolerance
from saserver.model.evaluation import placed
from saserver.model.latencies import bound_of, is_latency, is_strict, path_of
from saserver.model.measures import Measure, Quantile, Until, Window
from saserver.model.properties import Model, Property
from saserver.monitor import SECOND, Listener, Monitor, OutOfTime, ignore, watched_by
from saserver.numerics.rounding import round_down, round_up
from saserver.options import DEFAULT_SAMPLED_PRECISION
from saserver.results import Curve, Value
from saserver.statespace.task import task_of

LEVELS = (0.5, 0.9, 0.95, 0.99, 0.999)
_NEARLY_ALL = Fraction(9995, 10000)
_MARGIN = 1.1
_ROUGHLY = 0.2  # The end of a picture needs no more precision.
_CELLS = 400


class Percentile(NamedTuple):
    """Bounds on the time by which this share of the items is done.

    `upper` is infinite if the curve ends first, and `lower` too if fewer items are ever done.
    """

    level: float
    lower: float
    upper: float

    @property
    def name(self) -> str:
        return f"p{100 * self.level:.6g}"


class Latency(NamedTuple):
    """It has nothing but its curve unless the property `is_latency`."""

    curve: Curve
    percentiles: tuple[Percentile, ...] = ()
    never: tuple[float, float] | None = None  # bounds on the share of the items that never reach the goal
    late: tuple[float, float] | None = None  # and on that of those that have not by the property's bound
    percentiles_if_done: tuple[Percentile, ...] = ()  # among the items that reach the goal, if too few for a percentile


def latency(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    until: object = None,
    show: Callable[[Latency], None] | None = None,
) -> Latency:
    """The property's curve. That of a latency runs on into the tail, past the property's bound. Raises ModelError.

    `show` gets drafts, unless the result comes at once.
    """
    end, options = curves.end_of(model, checked, until), options_of(checked, overrides)
    if is_latency(checked):
        try:
            return _Items(model, checked, overrides or {}, listener, None if until is None else end, show).latency()
        except ModelError as fault:
            raise placed(fault, checked.span) from None
    if show is None:
        return Latency(curves.curve(model, checked, overrides, listener, until))
    glimpse = partial(curves.glimpse, model, checked, end, options)
    drafts = CurveDrafts(listener, lambda draft: show(Latency(replace(draft, unit=model.unit))), glimpse)
    return Latency(curves.curve(model, checked, overrides, drafts, until, drafts.offer))


class _Items:
    def __init__(
        self,
        model: Model,
        checked: Property,
        overrides: Mapping[str, object],
        listener: Listener,
        end: Fraction | None,
        show: Callable[[Latency], None] | None,
    ) -> None:
        self._model, self._property, self._overrides, self._end = model, checked, overrides, end
        self._options, self._query = options_of(checked, overrides), checked.queries[0]
        self._path = path_of(self._query.measure)
        self._task = task_of(model.network, replace(self._query, measure=self._path), checked.adversary)
        self._drafts = show and CurveDrafts(listener, lambda draft: show(self._read(draft)), self._glimpse)
        self._listener: Listener = self._drafts or listener

    def latency(self) -> Latency:
        if not nested.is_nested(self._path) and self._is_simulated():
            return self._sampled()
        ever = self._value(self._path, 1e-6)
        end = self._end or self._round_end(self._nearly_all(Fraction(ever.lower).limit_denominator(10**6)))
        if ever.upper == 0:
            return self._read(Curve(np.array([0, float(end)]), np.zeros(2), np.zeros(2), ever.guaranteed), (0, 0))
        found = curves.curve(self._model, self._property, self._overrides, self._listener, end, self._offer)
        return self._read(found, (ever.lower, ever.upper) if ever.guaranteed or not found.guaranteed else (0, 1))

    def _is_simulated(self) -> bool:
        """Only a race graph gives a guaranteed curve for `each`."""
        if self._options.engine != "auto":
            return self._options.engine == "simulation"
        context = Context(listener=self._listener, budget=self._options.timeout / 2 * SECOND, cache=CACHE)
        return Plan(self._task, Request("max", Tolerance(), self._options), context).graph is None

    def _value(self, measure: Measure, precision: float) -> Value:
        asked = replace(self._property, formula=replace(self._query, measure=measure))
        context = Context(self._options.timeout / 5, self._listener, cache=CACHE)
        result = check(self._model, asked, {**self._overrides, "precision": precision}, context=context)
        if result.failed:
            raise ModelError(*result.diagnostics)
        return result.figures[0]

    def _nearly_all(self, ever: Fraction) -> float:
        """The time by which nearly all items that ever reach the goal have done so."""
        measure = self._query.measure
        own = measure.level if isinstance(measure, Quantile) and measure.level < ever else Fraction(0)
        level = max(ever * _NEARLY_ALL, (own + ever) / 2)
        late = self._value(Quantile(self._path.safe, self._path.goal, level), _ROUGHLY)
        return min(late.upper, 2 * late.lower)

    def _round_end(self, time: float) -> Fraction:
        time = max(time, _MARGIN * float(bound_of(self._property) or 0))
        digits = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)
        return Fraction(digits.create_decimal_from_float(time)) if 0 < time < math.inf else Fraction(1)

    def _grid(self, passed: NDArray[np.float64]) -> NDArray[np.float64]:
        """Even steps, and the property's bound."""
        late = _MARGIN * float(np.quantile(passed, float(_NEARLY_ALL))) if len(passed) else 0
        end = self._end or self._round_end(late)
        times = {end * step / _CELLS for step in range(_CELLS + 1)} | {min(bound_of(self._property) or end, end)}
        return np.unique(np.array(list(times), float))

    def _glimpse(self, monitor: Monitor) -> Curve | None:
        if nested.is_nested(self._path):
            return None
        return simulation.glimpse(self._task, self._grid, self._options, monitor)

    def _sampled(self) -> Latency:
        """A glimpse tells how far to go. If its items all ended, they can be followed to their ends."""
        if self._drafts:
            self._drafts.expect_glimpse()
        try:
            with watched_by(context := Context(self._options.timeout / 3, self._listener)):
                first = self._glimpse(context)
        except OutOfTime:
            first = None
        if first:
            self._offer(first)
        if isinstance(measure := self._query.measure, Until) and self._end and self._end == measure.window.high:
            # Only under the bound itself can the simulator judge an item that ends at that very time.
            return self._studied(self._grid(np.zeros(0)), measure.window)
        if first:
            return self._studied(np.append(first.times, math.inf), Window())
        if not (self._end or bound_of(self._property)):
            raise error("unsupported", "Short runs do not show where the plot should end. Say where, with --until.")
        window = Window(high=self._end or self._round_end(0), high_open=is_strict(self._property))
        return self._studied(self._grid(np.zeros(0)), window)

    def _studied(self, times: NDArray[np.float64], window: Window) -> Latency:
        # The file's precision is meant for one point, and would take far longer in the middle of the curve.
        is_asked = self._overrides.get("precision") is not None
        options = self._options if is_asked else replace(self._options, precision=DEFAULT_SAMPLED_PRECISION)
        task = replace(self._task, measure=replace(self._path, window=window))
        tolerance = tolerance_for(task.measure, options, None, False, sampled=True)
        context, shown = Context(options.timeout, self._listener), slice(int(np.isfinite(times).sum()))
        found = nothing = Curve(times, np.zeros_like(times), np.ones_like(times), guaranteed=False)
        estimates = simulation.latencies(task, times, Request("max", tolerance, options), context)
        try:
            with watched_by(context), closing(estimates):
                for estimate in estimates:
                    found, bounds = estimate.curve or nothing, (estimate.lower, estimate.upper)
                    if estimate.curve and bounds[1] - bounds[0] <= tolerance.precision(*bounds):
                        break
                    self._offer(_part(found, shown))
            if found is nothing:
                raise error("unsupported", str(estimate.note))
        except OutOfTime:
            found = replace(found, timed_out=True)
        return self._read(_part(found, shown), (found.lower[-1], found.upper[-1] if window.high is None else 1))

    def _offer(self, draft: Curve) -> None:
        if self._drafts:
            self._drafts.offer(draft)

    def _read(self, found: Curve, ever: tuple[float, float] = (0, 1)) -> Latency:
        """`ever` bounds the share that the curve tends to.

        The share rises with time, so each lower bound holds later too, and each upper bound earlier.
        """
        measure = self._query.measure
        counts = (found.times > 0) | (not is_strict(self._property))  # Nothing is done before the time 0.
        lower = np.maximum.accumulate(np.append(found.lower * counts, ever[0]))
        upper = np.minimum.accumulate(np.append(found.upper, ever[1])[::-1])[::-1]
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)  # Confidence intervals may cross.
        found = replace(found, lower=lower[:-1], upper=upper[:-1], unit=self._model.unit)
        own = [float(measure.level)] if isinstance(measure, Quantile) and 0 < measure.level < 1 else []
        levels, done = sorted({*LEVELS, *own}), (lower[-1], upper[-1])
        never = [Percentile(level, math.inf, math.inf) for level in levels if done[1] < level]
        percentiles = (*(_percentile(found, level) for level in levels if level <= done[1]), *never)
        if_done = tuple(_percentile(found, level, done) for level in levels) if never and done[0] > 0 else ()
        late = None
        if (bound := bound_of(self._property)) is not None and float(bound) <= found.times[-1]:
            # A sampled curve has the bound among its times, and allows for their rounding.
            early, later = (round_down(bound), round_up(bound)) if found.guaranteed else (float(bound), float(bound))
            late = _others(found.lower[found.times <= early].max(initial=0), upper[found.times.searchsorted(later)])
        return Latency(found, percentiles, _others(*done), late, if_done)


def _others(lower: float, upper: float) -> tuple[float, float]:
    return round_down(1 - Fraction(upper)), round_up(1 - Fraction(lower))


def _percentile(found: Curve, level: float, among: tuple[float, float] = (1, 1)) -> Percentile:
    """Among a share of the items with these bounds.

    It lies after each t with F(t) < level · share, and by each t with F(t) > level · share.
    """
    least, most = (Fraction(level) * Fraction(share) for share in among)
    short, past = found.times[found.upper < round_down(least)], found.times[found.lower > round_up(most)]
    return Percentile(level, float(short.max(initial=0)), float(past.min(initial=math.inf)))


def _part(found: Curve, kept: slice) -> Curve:
    return replace(found, times=found.times[kept], lower=found.lower[kept], upper=found.upper[kept])
