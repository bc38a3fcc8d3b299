"""The distribution of the time that each item takes, and its percentiles."""

import decimal
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from saserver.checking import nested
from saserver.checking.curves import curve
from saserver.checking.planner import Plan
from saserver.checking.properties import CACHE, check, options_of
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.engines import simulation
from saserver.engines.base import Request, Tolerance
from saserver.model.evaluation import placed
from saserver.model.expressions import TRUE
from saserver.model.measures import TIME, Measure, Quantile, RewardUntil, Until
from saserver.model.properties import Comparison, Model, Property, Query
from saserver.monitor import SECOND, Listener, OutOfTime, ignore, watched_by
from saserver.options import DEFAULT_SAMPLED_PRECISION, Options
from saserver.results import Curve, Value
from saserver.statespace.step.observer import horizon
from saserver.statespace.task import Task, task_of

LEVELS = (0.5, 0.9, 0.95, 0.99, 0.999)
_NEARLY_ALL = Fraction(9995, 10000)
_PILOT_ITEMS, _MARGIN = 50_000, 1.1
_ROUGHLY = 0.2  # The end of a picture needs no more precision.


class Percentile(NamedTuple):
    """Bounds on the time by which this share of the items is done. `upper` is infinite if the curve ends first."""

    level: float
    lower: float
    upper: float

    @property
    def name(self) -> str:
        return f"p{100 * self.level:.6g}"

    def to_json(self) -> dict[str, Any]:
        return {"level": self.level, "lower": self.lower, "upper": self.upper if self.upper < math.inf else "inf"}


class Latency(NamedTuple):
    curve: Curve
    percentiles: tuple[Percentile, ...]  # none unless the property `is_latency`

    def to_json(self) -> dict[str, Any]:
        band = {name: getattr(self.curve, name).tolist() for name in ("times", "lower", "upper")}
        about = {name: getattr(self.curve, name) for name in ("guaranteed", "timed_out", "unit")}
        return {**about, "percentiles": [each.to_json() for each in self.percentiles], **band}


def is_latency(checked: Property) -> bool:
    """Whether it asks how soon each item reaches a goal."""
    query = checked.formula.query if isinstance(checked.formula, Comparison) else checked.formula
    if not isinstance(query, Query) or not query.each or query.complement or query.is_next:
        return False
    measure = query.measure
    if isinstance(measure, Until):
        return measure.window.from_start
    return isinstance(measure, Quantile) or (isinstance(measure, RewardUntil) and measure.reward == TIME)


def latency(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    until: object = None,
) -> Latency:
    """The property's curve. That of a latency runs on into the tail, past the property's bound. Raises ModelError."""
    if not is_latency(checked):
        return Latency(curve(model, checked, overrides, listener, until), ())
    query, options, overrides = checked.queries[0], options_of(checked, overrides), overrides or {}
    measure = query.measure
    task = task_of(model.network, replace(query, measure=_path(measure)), checked.adversary)
    try:
        is_simulated = not nested.is_nested(measure) and _is_simulated(task, options, listener)
        if until is None:
            end = (
                _sampled_end(task, options, listener)
                if is_simulated
                else _bounded_end(model, checked, overrides, listener)
            )
            until = _round_time(max(end, _MARGIN * float(horizon(measure) or 0)))
    except ModelError as fault:
        raise placed(fault, checked.span) from None
    if is_simulated and overrides.get("precision") is None:
        # The file's precision is meant for one point, and would take far longer in the middle of the curve.
        overrides = {**overrides, "precision": DEFAULT_SAMPLED_PRECISION}
    found = curve(model, checked, overrides, listener, until)
    levels = {*LEVELS, float(measure.level)} if isinstance(measure, Quantile) and 0 < measure.level < 1 else LEVELS
    return Latency(found, tuple(_percentile(found, level) for level in sorted(levels)))


def _percentile(found: Curve, level: float) -> Percentile:
    """The share rises with time, so the percentile lies after each time that is short, and by each that is past."""
    short, past = found.times[found.upper < level], found.times[found.lower > level]
    lower, upper = float(short.max(initial=0)), float(past.min(initial=math.inf))
    return Percentile(level, min(lower, upper), max(lower, upper))  # Confidence intervals may cross.


def _sampled_end(task: Task, options: Options, listener: Listener) -> float:
    """The time by which nearly all items that ever reach the goal have done so. It is 0 if none was seen to."""
    context = Context(options.timeout / 5, listener, cache=CACHE)
    with suppress(OutOfTime), watched_by(context):
        times = simulation.samples(task, _PILOT_ITEMS, options, context)
        if len(times := times[np.isfinite(times)]):
            return _MARGIN * float(np.quantile(times, float(_NEARLY_ALL)))
    return 0


def _bounded_end(model: Model, checked: Property, overrides: Mapping[str, object], listener: Listener) -> float:
    """The same, from guaranteed bounds."""
    query, timeout = checked.queries[0], options_of(checked, overrides).timeout
    path = _path(query.measure)

    def value(asked: Measure, precision: float) -> Value:
        rough = {"precision": precision, "timeout": timeout / 5}
        result = check(model, replace(checked, formula=replace(query, measure=asked)), {**overrides, **rough}, listener)
        if result.failed:
            raise ModelError(*result.diagnostics)
        return result.figures[0]

    share = Fraction(value(path, 1e-4).lower).limit_denominator(10**6)
    own = query.measure.level if isinstance(query.measure, Quantile) and query.measure.level < share else Fraction(0)
    late = value(Quantile(path.safe, path.goal, max(share * _NEARLY_ALL, (own + share) / 2)), _ROUGHLY)
    return min(late.upper, 2 * late.lower)


def _path(measure: Measure) -> Until:
    assert isinstance(measure, Until | Quantile | RewardUntil)
    return Until(TRUE if isinstance(measure, RewardUntil) else measure.safe, measure.goal)


def _round_time(time: float) -> Fraction:
    digits = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)
    return Fraction(digits.create_decimal_from_float(time)) if 0 < time < math.inf else Fraction(1)


def _is_simulated(task: Task, options: Options, listener: Listener) -> bool:
    """Only a race graph gives a guaranteed curve for `each`."""
    if options.engine != "auto":
        return options.engine == "simulation"
    context = Context(listener=listener, budget=options.timeout / 2 * SECOND, cache=CACHE)
    return Plan(task, Request("max", Tolerance(), options), context).graph is None
