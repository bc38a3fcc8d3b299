"""Formats results as text. Bounds are rounded outwards, so what is shown still contains the true value."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

from saserver.model import units
from saserver.model.arithmetic import show
from saserver.numerics.rounding import directed, round_up
from saserver.results import NO_BOUNDS, Advice, ExtremeBounds, Probability, Result, Value

_MOST_ADVICE, _MOST_TRIED, _MOST_DIGITS = 8, 16, 12


def down(number: float, digits: int = 6) -> str:
    return _rounded(number, digits, ROUND_FLOOR)


def up(number: float, digits: int = 6) -> str:
    return _rounded(number, digits, ROUND_CEILING)


def _rounded(number: float, digits: int, rounding: str) -> str:
    if math.isinf(number):
        return str(number)
    context = Context(prec=digits, rounding=rounding)
    rounded = context.create_decimal(Decimal(number)).normalize(context)
    return f"{rounded:f}" if -6 <= rounded.adjusted() <= 11 else f"{rounded:e}"


def digits_for(lower: float, upper: float) -> int:
    """Returns enough significant digits to show how wide the bounds are, between 4 and 12."""
    if not 0 < upper - lower < math.inf:
        return 10
    digits = math.ceil(math.log10(max(upper, -lower)) - math.log10(upper - lower)) + 2
    return min(max(digits, 4), _MOST_DIGITS)


def interval(lower: float, upper: float, most_digits: int = _MOST_DIGITS) -> str:
    digits = min(digits_for(lower, upper), most_digits)
    low, high = down(lower, digits), up(upper, digits)
    return low if low == high else f"[{low}, {high}]"


def bounds(part: Value | ExtremeBounds, unit: str | None = None, most_digits: int = _MOST_DIGITS) -> str:
    """The interval, or the exact value beside its decimal. A time in a known `unit` gets the most readable one."""
    unit = part.unit if isinstance(part, Value) else unit
    sizes = [abs(end) for end in (part.lower, part.upper) if math.isfinite(end)]
    if unit is None or not sizes:
        return interval(part.lower, part.upper, most_digits) if part.exact is None else exact(part.exact, most_digits)
    factor = units.factor(unit, shown := units.readable(max(sizes) if part.exact is None else part.exact, unit))
    if part.exact is not None:
        return f"{exact(part.exact * factor, most_digits)} {shown}"
    return f"{interval(scaled(part.lower, factor, -1), scaled(part.upper, factor, 1), most_digits)} {shown}"


def scaled(end: float, factor: Fraction, side: int) -> float:
    return directed(Fraction(end) * factor, side) if math.isfinite(end) else end


def time(moment: float, unit: str | None) -> str:
    """A time to six digits, in the most readable unit if the model names one."""
    if unit is None or not math.isfinite(moment):
        return f"{moment:.6g}"
    shown = units.readable(moment, unit)
    return f"{moment * units.factor(unit, shown):.6g} {shown}"


def exact(number: Fraction, most_digits: int = _MOST_DIGITS) -> str:
    decimal = f"{Context(prec=min(10, most_digits)).divide(number.numerator, number.denominator).normalize():g}"
    if number.denominator == 1 and abs(number) < 10**15:
        return str(number)
    relation = "=" if Fraction(decimal) == number else "≈"
    is_short = max(abs(number).as_integer_ratio()) < 10**12
    return f"{number} {relation} {decimal}" if is_short else f"{relation} {decimal}".removeprefix("= ")


def headline(part: Value, most_digits: int = _MOST_DIGITS) -> str:
    if part.min and part.max:
        return f"min {bounds(part.min, part.unit, most_digits)}, max {bounds(part.max, part.unit, most_digits)}"
    return ("min " if part.min else "max " if part.max else "") + bounds(part, None, most_digits)


def verdict(result: Result) -> str:
    """`holds`, `violated` or `undecided`, marked if it rests on samples. Empty for a `=?` query."""
    return f"{result.verdict} (statistical)" if result.verdict and not result.guaranteed else result.verdict or ""


def summary(result: Result) -> str:
    """The result in one line, without its name."""
    if result.failed:
        return "not checked"
    shown = figures(result)
    if result.verdict:
        return f"{verdict(result)}: {shown}" if shown else verdict(result)
    shortfall = "undecided" if result.search else "precision missed"
    marks = ["statistical"] * (not result.guaranteed) + [shortfall] * (not result.precise)
    return f"{shown} ({', '.join(marks)})" if marks else shown


def figures(result: Result) -> str:
    """What the property asks for or compares, without the verdict."""
    if not result.search:
        return "; ".join(map(headline, result.figures))
    name, (lower, upper) = result.search.constant, result.search.left
    low, high = (_value(end, result) for end in (lower, upper))
    if lower != upper:
        return f"{name} in [{low}, {high}]"
    return f"{low}: no value of {name} will do" if isinstance(lower, float) else f"{name} = {low}"


def _value(number: int | Fraction | float, result: Result) -> str:
    """A value of a search's constant. A time gets a readable unit, unless it would then need rounding."""
    if isinstance(number, float) or (unit := result.figures[0].unit) is None:
        return str(number) if isinstance(number, float) else show(number)
    shown = units.readable(number, unit)
    there = number * units.factor(unit, shown)
    return f"{show(there)} {shown}" if (there * 1000).denominator == 1 else f"{show(number)} {unit}"


def pass_fail_error(part: Probability) -> tuple[str, str, str]:
    if part.exact is not None and part.exact.denominator < 10**12:
        return str(part.exact), str(1 - part.exact), "0"
    if part.exact is not None:
        return exact(part.exact), exact(1 - part.exact), "0"
    digits = digits_for(part.lower, part.upper)
    passed = down(part.pass_, digits)
    return passed, down(part.fail, digits), up(round_up(Fraction(part.upper) - Fraction(passed)), 3)


def provenance(part: Value, unit: str | None = None) -> str:
    """Names the engine and the method, with its δ or its confidence."""
    words = [f"{part.engine} ({part.method})"]
    if part.delta is not None:
        words.append(f"δ = {time(part.delta, unit) if unit else _step(part.delta)}")
    if part.confidence is not None:
        words.append(f"{100 * part.confidence:.10g}% confidence from {part.runs:,} runs")
    return ", ".join(words)


def _step(delta: float) -> str:
    fraction = Fraction(delta).limit_denominator(10**9)
    return str(fraction) if float(fraction) == delta and fraction.numerator < 100 else f"{delta:.6g}"


def advice(item: Advice, unit: str | None = None) -> str:
    start, end = time(item.start, unit), time(item.end, unit)
    if item.end == math.inf:
        when = f" from time {start}" if item.start else ""
    else:
        when = f" from time {start} to {end}" if item.start < item.end else f" at time {end}"
    return f"in {item.state}: {item.action}{when}"


def details(part: Value, unit: str | None = None) -> Iterator[str]:
    """The lines below a summary. `unit` is the model's."""
    if isinstance(part, Probability):
        yield "pass {}, fail {}, error {}".format(*pass_fail_error(part))
    yield provenance(part, unit)
    for name, extreme in (("min", part.min), ("max", part.max)):
        strategy = extreme.strategy if extreme else ()
        yield from (f"for the {name}, {advice(item, unit)}" for item in strategy[:_MOST_ADVICE])
        if len(strategy) > _MOST_ADVICE:
            yield f"for the {name}, the JSON has {len(strategy) - _MOST_ADVICE} more"
    if part.note:
        yield part.note


def lines(result: Result) -> Iterator[str]:
    """All that a result says below its summary."""
    parts = tuple(dict.fromkeys((*result.calculated, *result.probabilities, *result.values)))
    search = result.search
    there = f"with {search.constant} = {_value(search.best, result)}, " if search and search.best is not None else ""
    for part in parts:
        is_whole = len(parts) == 1 or (result.verdict is None and part is parts[0])
        if not is_whole:
            yield f"{there}{part.formula}: {headline(part)}"
        for line in details(part, result.unit):
            if line.rstrip(".").lower() not in (result.reason or "").lower():
                yield line if is_whole else f"  {line}"
    yield from tried(result)
    if result.reason and not result.failed:
        yield result.reason


def tried(result: Result) -> Iterator[str]:
    """The values that a search tried, in ascending order. Of very many, it gives those nearest to the best."""
    if (search := result.search) is None:
        return
    nearest = sorted(search.tried, key=lambda each: abs(Fraction(each.value - (search.best or 0))))[:_MOST_TRIED]
    yield f"tried {len(search.tried):,} value{'s' * (len(search.tried) != 1)}:"
    for each in sorted(nearest, key=lambda each: each.value):
        known = "; ".join(filter(None, [*map(headline, each.figures), each.verdict]))
        yield f"  {search.constant} = {_value(each.value, result)}: {known or NO_BOUNDS}"
    if len(search.tried) > _MOST_TRIED:
        yield f"  {len(search.tried) - _MOST_TRIED:,} more are in the JSON"
