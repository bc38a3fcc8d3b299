"""The jobs of the view Sweep: the values to try, and the check of one property at one of them."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from saserver.context import Context
from saserver.diagnostics import Diagnostic, File, ModelError, error
from saserver.distributions.data.files import fingerprint
from saserver.loading import Source
from saserver.model.expressions import Scalar
from saserver.model.properties import Model, Property, Search
from saserver.monitor import SECOND, OutOfTime, Progress
from saserver.report.notation import Notation
from saserver.report.sweep_charts import heights, is_bounded
from saserver.results import Result
from saserver.syntax.tree import touches
from saserver.workers import report

MOST_VALUES = 200
BRIEF_SECONDS = 3.0
# A glance ends at the first of these if it has both bounds, at the second if it has anything to draw, and else as a
# brief check does.
_GLANCE_SECONDS = 0.3, 1.0
_GLANCE_WORK, _GLANCE_PRECISION = SECOND / 10, 0.1


class Effort(IntEnum):
    GLANCE = 0  # a coarse check
    BRIEF = 1  # the terminal's check, cut short after a few seconds
    FULL = 2  # the terminal's check


@dataclass(frozen=True)
class Variants:
    """A model with one constant left open."""

    text: str
    path: Path  # It decides the format, and where data files are.
    constant: str
    data: tuple[tuple[Path, tuple[int, bytes]], ...] = ()  # the files that it may read, with their fingerprints
    properties: File | None = None  # these two: of a PRISM model
    given: tuple[tuple[str, str], ...] = ()


class Outcome(NamedTuple):
    result: Result
    is_final: bool


class _Variant(NamedTuple):
    model: Model | None
    errors: list[Diagnostic]


def values(variants: Variants, written: str, present: Scalar, unit: str | None) -> tuple[list[Scalar], bool]:
    """Also tells whether the range is written in times. Raises ModelError."""
    from saserver.checking import ranges

    name = variants.constant
    found = ranges.grid({name: written}, unit)[name]
    if len(found) > MOST_VALUES:
        message = f"This range has {len(found):,} values, and the panel takes {MOST_VALUES}."
        raise error("limit-exceeded", f"{message} Take larger steps, or use `saserver sweep`.")
    if any(isinstance(value, bool) != isinstance(present, bool) for value in found):
        kind = "a condition. Write false,true" if isinstance(present, bool) else "a number. Write a range such as 1:10"
        raise error("invalid-call", f"`{name}` is {kind}.")
    return list(found), bool(ranges.times({name: written}))


def suggestion(variants: Variants, present: Scalar, is_count: bool, search: Search | None, notation: Notation) -> str:
    from saserver.checking import suggestions

    def is_valid(number: Fraction) -> bool:
        report()
        return _variant(variants, Notation().written(number * notation.size)).model is not None

    if isinstance(present, bool):
        return "false,true"
    if search:
        first, step, last = suggestions.within(search)
    else:
        first, step, last = (
            it * notation.size for it in suggestions.around(present / notation.size, is_count, is_valid)
        )
    parts = (first, last) if step == notation.size else (first, step, last)
    return ":".join(map(notation.written, parts)) + (f",{notation.written(last)}" if (last - first) % step else "")


def point(variants: Variants, value: str | None, declared: Property, effort: Effort) -> Outcome:
    """Reports a Result whenever it has a better one. Raises ModelError only if a data file has changed."""
    from saserver.checking.properties import failure

    model, errors = _variant(variants, value)
    checked = next((each for each in (model.properties if model else ()) if each.name == declared.name), None)
    if model is None or checked is None:
        own = [found for found in errors if touches(declared.extent, *found.span[:2])]
        return Outcome(failure(declared, ModelError(*(own or errors))), True)
    return _checked(model, checked, effort)


@lru_cache(maxsize=32)
def _variant(variants: Variants, value: str | None) -> _Variant:
    constants = dict(variants.given) | ({variants.constant: value} if value else {})
    analysis = Source(variants.text, variants.path, constants, properties=variants.properties).analysis
    for path, known in variants.data:
        if fingerprint(path) != known:
            raise error("unreadable-file", f"{path.name} has changed since the sweep began.")
    return _Variant(analysis.checkable, [found for found in analysis.diagnostics if found.severity == "error"])


def _checked(model: Model, checked: Property, effort: Effort) -> Outcome:
    from saserver.checking.properties import CACHE, check, options_of
    from saserver.checking.thresholds import with_thresholds

    options, start = options_of(checked, None), time.monotonic()
    overrides: dict[str, object] = {"jobs": 1}  # The other worker has a point of its own.
    seconds = options.timeout if effort is Effort.FULL else min(options.timeout, BRIEF_SECONDS)
    budget = options.timeout * SECOND
    if effort is Effort.GLANCE:
        budget, overrides["precision"] = min(budget, _GLANCE_WORK), max(options.precision or 0, _GLANCE_PRECISION)
        overrides["relative"] = options.relative and max(options.relative, 5 * _GLANCE_PRECISION)
    so_far: list[Callable[[], Result]] = []
    latest, due = None, start

    def listener(progress: Progress) -> None:
        nonlocal latest, due
        report(progress)
        if progress.is_paused or not so_far or (now := time.monotonic()) < due:
            return
        if (result := so_far[0]()) != latest:
            report(replace(with_thresholds(latest := result, checked.formula), unit=model.unit))
        due = now + 20 * (time.monotonic() - now)  # A search with many values takes a while to tell.
        if effort is Effort.GLANCE and _will_do(result, now - start):
            raise OutOfTime

    context = Context(seconds, listener, budget=budget, cache=CACHE)
    result = check(model, checked, overrides, context=context, on_start=so_far.append)
    is_final = effort is not Effort.GLANCE and (seconds == options.timeout or not result.timed_out)
    return Outcome(with_thresholds(result, checked.formula), is_final)


def _will_do(result: Result, seconds: float) -> bool:
    is_enclosed = all(is_bounded(part) and part.error < math.inf for part in result.figures)
    return any(map(heights, result.figures)) and seconds > _GLANCE_SECONDS[0 if is_enclosed else 1]
