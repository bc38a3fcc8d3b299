"""A property's value against its time bound."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from saserver.checking import nested
from saserver.checking.properties import CACHE, check, options_of
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.engines import simulation
from saserver.model.evaluation import placed
from saserver.model.expressions import TRUE
from saserver.model.measures import (
    LongRun,
    Measure,
    Quantile,
    RewardAt,
    RewardBy,
    RewardUntil,
    TotalReward,
    Until,
    Window,
)
from saserver.model.properties import OPPOSITE, Comparison, Extreme, Model, Property, Query, Search, comparisons
from saserver.model.units import exact_time
from saserver.monitor import SECOND, Listener, Monitor, OutOfTime, Progress, ignore, watched_by
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.results import Curve, Value
from saserver.statespace.step.observer import horizon
from saserver.statespace.task import task_of

_PLOT_PRECISION = 1e-3  # finer than a picture shows
_SEPARATE_POINTS = 40
_STRIDES = (8, 4, 2, 1)  # of the passes over those points
_GLIMPSED_POINTS = 201
_LEVELLED = Fraction(999, 1000)  # of the limit
_MOST_RANKS = 30
_RANKS = range(-_MOST_RANKS, _MOST_RANKS)
_SHORTFALLS = (0.95, 0.75, 0.5)  # an exponential time that got so far needs one, two and three ranks more
_LEAST_SECONDS = 0.05


def curve(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    until: object = None,
    offer: Callable[[Curve], None] = lambda draft: None,
) -> Curve:
    """The first query of the property, with each time up to `until` as its bound. Raises ModelError.

    A quantile and a mean until a goal give the goal's probability, and a long-run value the value at each instant.
    With open choices the band spans both extremes, unless the query names one. `offer` gets the coarser curves that
    come before it.
    """
    end = end_of(model, checked, until)
    try:
        tracer = _Tracer(model, checked, overrides or {}, listener, offer)
        found = tracer.curve(tracer.settling_time() if end is None else end)
        return replace(found, timed_out=tracer.timed_out, unit=model.unit)
    except ModelError as fault:
        raise placed(fault, checked.span) from None


def end_of(model: Model, checked: Property, until: object) -> Fraction | None:
    """The time `until`, or else the property's bound. Raises ModelError if there is no such curve."""
    _require_plottable(checked)
    end = horizon(checked.queries[0].measure) if until is None else exact_time(until, model.unit)
    if until is not None and (end is None or not 1e-100 <= end <= 1e100):
        raise error("invalid-value", f"A plot must end at a number from 1e-100 to 1e100, and `{until}` is none.")
    return end


def glimpse(model: Model, checked: Property, end: Fraction | None, options: Options, monitor: Monitor) -> Curve | None:
    """The curve of a path's probability, roughly and from a few runs. Raises ModelError, as at an open choice."""
    query = checked.queries[0]
    measure = _bounded(query.measure, end)
    if not isinstance(measure, Until) or nested.is_nested(measure) or query.is_next:
        return None
    start = measure.window.low

    def grid(passed: NDArray[np.float64]) -> NDArray[np.float64]:
        span = float(np.quantile(passed, float(_LEVELLED))) - start if len(passed) else 1
        last = start + next((time for time in map(_round_time, _RANKS) if time >= span), Fraction(span))
        return np.linspace(float(start), float(end or last), _GLIMPSED_POINTS)

    task = task_of(model.network, replace(query, measure=measure), checked.adversary)
    found = simulation.glimpse(task, grid, options, monitor) if end is None or end > start else None
    return found and _as_asked(_zero_where_empty(found, measure.window), query)


def _require_plottable(checked: Property) -> None:
    formula, why = checked.formula, None
    if not checked.queries:
        why = "has no path formula or reward to plot."
    elif isinstance(formula, Search):
        why = f"is a search, which has no time bound. Use `saserver sweep --const {formula.constant}=…` on its query."
    elif not isinstance(formula, Query) and not any(each.query is checked.queries[0] for each in comparisons(formula)):
        why = "is arithmetic on results, and has no one time bound. Plot an operand, or sweep a constant."
    if why:
        raise error("unsupported", f"`{checked.name}` {why}", checked.span)


def level_of(checked: Property) -> Fraction | None:
    """The height on the curve that the property is about: its threshold, or its quantile's level."""
    measure = checked.queries[0].measure
    if isinstance(measure, Quantile):
        return measure.level
    first = next(comparisons(checked.formula), None)
    return None if first is None or isinstance(measure, RewardUntil) else first.threshold


def _bounded(measure: Measure, time: Fraction | None) -> Measure:
    match measure:
        case Until():
            return replace(measure, window=replace(measure.window, high=time))
        case Quantile(safe, goal):
            return Until(safe, goal, Window(high=time))
        case RewardUntil(_, goal):
            return Until(TRUE, goal, Window(high=time))
        case RewardBy(reward) | TotalReward(reward):
            return RewardBy(reward, time or Fraction(0))
        case RewardAt(reward) | LongRun(reward):
            return RewardAt(reward, time or Fraction(0))


class _Tracer:
    def __init__(
        self,
        model: Model,
        checked: Property,
        overrides: Mapping[str, object],
        listener: Listener,
        offer: Callable[[Curve], None],
    ) -> None:
        self._model, self._property, self._overrides = model, checked, overrides
        self._listener, self._offer = listener, offer
        self._query = query = checked.queries[0]
        if query.extreme and isinstance(query.measure, Quantile | RewardUntil):  # the soonest is the likeliest
            self._query = replace(query, extreme=OPPOSITE[query.extreme])
        self._options = options_of(checked, overrides)
        self._context = Context(self._options.timeout, listener, cache=CACHE)
        task = task_of(model.network, query, checked.adversary)
        self._query = replace(self._query, measure=nested.decided(task, self._options, self._part(1 / 2)))
        self.timed_out = False
        self._start = query.measure.window.low if isinstance(query.measure, Until) else Fraction(0)

    def settling_time(self) -> Fraction:
        """A round time by which a probability has levelled off, and has passed the property's level if it ever does."""
        if not isinstance(_bounded(self._query.measure, None), Until):
            raise error("invalid-value", "This property has no time bound. Say how far to go, with --until.")
        level, extreme = level_of(self._property), self._query.extreme
        if self._query.complement:
            level, extreme = None if level is None else 1 - level, extreme and OPPOSITE[extreme]
        rising = replace(self._query, complement=False, extreme=extreme)
        limit = self._value(rising, None, _PLOT_PRECISION, is_relative=True)
        ends = [(rising, limit.lower)]
        if limit.min and limit.max:
            ends = [
                (replace(rising, extreme="min"), limit.min.lower),
                (replace(rising, extreme="max"), limit.max.lower),
            ]
        return self._start + max(self._time_to_rise(query, Fraction(lower), level) for query, lower in ends)

    def _time_to_rise(self, rising: Query, limit: Fraction, level: Fraction | None) -> Fraction:
        """`limit` is a lower bound on where the probability ends."""
        if level is not None and limit <= level:
            limit = max(limit, Fraction(self._compared(rising, None, level).lower))
        target = max(_LEVELLED * limit, (level + limit) / 2 if level is not None and level < limit else Fraction(0))

        @cache
        def value(rank: int) -> Value:
            return self._compared(rising, self._start + _round_time(rank), target)

        if not limit:
            return Fraction(1)
        step = -1 if (is_late := value(0).upper >= target) else 1
        ranks = range(step, step * _MOST_RANKS, step)
        rank = next((rank + is_late for rank in ranks if (value(rank).upper >= target) != is_late), 0)
        # Wide bounds only allow that it has risen. The less they prove, the further the curve goes on.
        proved = value(rank).lower / limit
        return _round_time(rank + sum(0 < proved < share for share in _SHORTFALLS))

    def curve(self, end: Fraction) -> Curve:
        if end <= self._start:
            raise error("invalid-value", "There is no stretch of time to plot. Give a later end, with --until.")
        measure = _bounded(self._query.measure, end)
        return (isinstance(measure, Until) and self._at_once(measure)) or self._point_by_point(end)

    def _at_once(self, measure: Until) -> Curve | None:
        query = self._query

        def band(first: Curve, last: Curve) -> Curve:
            return _as_asked(_span(last, first) if query.complement else _span(first, last), query)

        first, is_open = None, False
        for first, is_open in self._whole(measure, query.extreme or "min"):
            if query.extreme or not is_open:
                self._offer(band(first, first))
        last = first
        if first and is_open and not query.extreme:
            last = None
            for last, _ in self._whole(measure, "max"):
                self._offer(band(first, last))
        return first and last and band(first, last)

    def _point_by_point(self, end: Fraction) -> Curve:
        """Each pass fills in the gaps of the one before."""
        values: dict[Fraction, Value] = {}
        for stride in _STRIDES:
            for step in range(0, _SEPARATE_POINTS + 1, stride):
                if (time := self._start + (end - self._start) * step / _SEPARATE_POINTS) not in values:
                    values[time] = self._value(self._query, time, _PLOT_PRECISION)
            self._offer(_through(values))
        if (level := level_of(self._property)) is not None and values[end].lower < level < values[end].upper:
            values[end] = self._value(self._query, end, _PLOT_PRECISION**2)  # the end shows whether the claim holds
        return _through(values)

    def _part(self, share: float) -> Context:
        """For a check that plans for this share of the timeout, whatever the checks before it took."""
        self._listener(Progress("plotting"))  # A check that ends quickly never reports.
        seconds = share * self._options.timeout
        allowed = max(min(self._context.seconds_left, seconds), _LEAST_SECONDS)
        return Context(allowed, self._listener, budget=max(seconds, _LEAST_SECONDS) * SECOND, cache=CACHE)

    def _whole(self, measure: Until, extreme: Extreme) -> Iterator[tuple[Curve, bool]]:
        """Yields the measure's curves from one run, if the engine gives any, and whether a choice is open."""
        task = task_of(self._model.network, replace(self._query, measure=measure), self._property.adversary)
        context = self._part(1 / 2)
        found = None
        with closing(
            nested.running_bounds(task, self._query, extreme, None, self._options, context, wants_curve=True)
        ) as running:
            try:
                while not (running.is_exhausted or (running.is_precise and _is_sharp(found))):
                    with watched_by(context):
                        running.narrow()
                    if found := (running.latest and running.latest.estimate.curve) or found:
                        yield _zero_where_empty(found, measure.window), running.open_choice is not None
            except OutOfTime:
                self.timed_out = True

    def _value(self, query: Query, time: Fraction | None, precision: float, is_relative: bool = False) -> Value:
        options, name = self._options, "relative" if is_relative else "precision"
        usual = None if options.engine == "simulation" else precision * (1 if is_relative else 10)
        return self._bounds(_by(query, time), {name: getattr(options, name) or usual})

    def _compared(self, query: Query, time: Fraction | None, threshold: Fraction) -> Value:
        """Bounds that are just narrow enough to leave the threshold out, if there is time for that."""
        return self._bounds(Comparison(_by(query, time), ">", threshold), {})

    def _bounds(self, formula: Query | Comparison, settings: Mapping[str, object]) -> Value:
        point = replace(self._property, formula=formula)
        result = check(self._model, point, {**self._overrides, **settings}, context=self._part(1 / 10))
        if result.failed:
            raise ModelError(*result.diagnostics)
        self.timed_out |= result.timed_out
        return result.figures[0]


def _zero_where_empty(found: Curve, window: Window) -> Curve:
    """A window with no time in it admits no path. The engines do not see to that at the start of a curve."""
    is_open = window.low_open or window.high_open
    # A float next to the window's start may stand for the start itself, so there the band covers both readings.
    earliest, latest = round_down(window.low), round_up(window.low)
    surely = found.times > latest if is_open else found.times >= latest
    maybe = found.times > earliest if is_open else found.times >= earliest
    return replace(found, lower=found.lower * surely, upper=found.upper * maybe)


def _by(query: Query, time: Fraction | None) -> Query:
    return replace(query, measure=_bounded(query.measure, time))


def _round_time(rank: int) -> Fraction:
    """…, 1/2, 1, 2, 5, 10, 20, …, where 1 has rank 0."""
    return (1, 2, 5)[rank % 3] * Fraction(10) ** (rank // 3)


def _is_sharp(found: Curve | None) -> bool:
    """Whether the band is thin nearly all along. At a jump it cannot be."""
    if found is None or not found.guaranteed:
        return not (found and found.timed_out)
    return bool(np.quantile(found.upper - found.lower, 0.9) <= _PLOT_PRECISION * max(found.upper[-1], math.ulp(0)))


def _span(least: Curve, greatest: Curve) -> Curve:
    """From the one's lower bound to the other's upper. The measure rises with time, so a later upper bound holds."""
    later = np.searchsorted(greatest.times, least.times)
    upper = np.append(greatest.upper, 1.0)[later]
    return Curve(least.times, least.lower, upper, least.guaranteed and greatest.guaranteed)


def _through(values: Mapping[Fraction, Value]) -> Curve:
    times = sorted(values)
    lower, upper = np.array([(values[time].lower, values[time].upper) for time in times]).T
    return Curve(np.array(times, float), lower, upper, all(value.guaranteed for value in values.values()))


def _as_asked(found: Curve, query: Query) -> Curve:
    """Turns the measure's curve into the query's."""
    if not query.complement:
        return found
    lower, upper = np.nextafter(1 - found.upper, -1), np.nextafter(1 - found.lower, 2)
    return replace(found, lower=np.maximum(lower, 0), upper=np.minimum(upper, 1))
