"""Builds the distribution of a declared law, or reports why the law is invalid."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution, Piece, Time
from saserver.distributions.composition import mixed, rescaled, shifted, truncated
from saserver.distributions.enclosed import Enclosed
from saserver.distributions.families import FAMILIES
from saserver.distributions.faults import invalid, sized
from saserver.distributions.named import NAMED
from saserver.distributions.piecewise import piecewise
from saserver.model.arithmetic import OPERATORS, Rounded, show
from saserver.model.automata import Law
from saserver.model.evaluation import placed
from saserver.model.expressions import Constant, Expression


def build(law: Law) -> Distribution:
    """The law's expressions must be constants, except for the `t` of a `cdf` or a `pdf`."""
    distribution = _built(law)
    if distribution.low < 0:
        reach = "has no lower end" if distribution.low == -math.inf else f"reaches down to {show(distribution.low)}"
        remedy = "Start `on [A, B]` at 0 or later." if law.low else "Add `on [0, inf]` to cut off the negative part."
        raise placed(invalid(f"A delay cannot be negative, but this distribution {reach}. {remedy}"), law.span)
    return distribution


def _built(law: Law) -> Enclosed:
    try:
        return (_recently_read if _reads_data(law) else _remembered)(law)
    except ModelError as fault:
        raise placed(fault, law.span) from None


def _reads_data(law: Law) -> bool:
    return law.data is not None or any(_reads_data(part) for _, part in law.components)


def _composed(law: Law) -> Enclosed:
    if law.scale is None:
        return _unscaled(law)
    if (factor := _number("The factor on this delay", law.scale)) <= 0:
        raise invalid(f"The factor on this delay is {show(factor)}, but must be above 0.")
    return rescaled(_built(replace(law, scale=None)), factor)


def _unscaled(law: Law) -> Enclosed:
    offset = Fraction(0) if law.shift is None else _number("The shift", law.shift)
    window = _window(law)
    if FAMILIES[law.family].form == "function":
        return shifted(_of_function(law, window, offset), offset)
    whole = shifted(_unshifted(law), offset)
    if window is None:
        return whole
    if (part := truncated(whole, *window)) is None:
        raise invalid(
            f"This distribution has no mass on {_interval(*window)}: it lies in {_interval(whole.low, whole.high)}. "
            "Change the interval, or move the distribution with `shifted`."
        )
    return part


_remembered = lru_cache(maxsize=1 << 14)(_composed)
_recently_read = lru_cache(maxsize=64)(_composed)  # This cache is smaller, since a data file may be large.


def _window(law: Law) -> tuple[Fraction, Time] | None:
    if law.low is None:
        return None
    start = _number("The start of the interval", law.low)
    end = math.inf if law.high is None else _number("The end of the interval", law.high)
    if start > end:
        raise invalid(f"The interval {_interval(start, end)} is empty. Put the lower end first.")
    return start, end


def _of_function(law: Law, window: tuple[Fraction, Time] | None, offset: Fraction) -> Enclosed:
    from saserver.distributions.functions import from_function

    if window is None:
        raise invalid(f"Say where this function holds, as in `{FAMILIES[law.family].example}`.")
    _require_signature(law)
    return from_function(law.family, law.arguments[0][1], window[0] - offset, window[1] - offset)


def _unshifted(law: Law) -> Enclosed:
    if law.data is not None:
        from saserver.distributions.data import from_file

        return from_file(law.data).law
    if law.family == "mixture":
        weights = _probabilities(weight for weight, _ in law.components)
        return mixed(
            (weight, _built(part)) for weight, (_, part) in zip(weights, law.components, strict=True) if weight
        )
    if law.family == "discrete":
        values = (_number("A value", value) for value, _ in law.table)
        return piecewise(zip(values, _probabilities(weight for _, weight in law.table), strict=True))
    if law.family == "histogram":
        return _histogram(law.table)
    _require_signature(law)
    return NAMED[law.family](**{name: _number(f"`{name}`", value) for name, value in law.arguments})


def _require_signature(law: Law) -> None:
    signatures = FAMILIES[law.family].signatures
    if law.family not in (*NAMED, "cdf", "pdf") or sorted(name for name, _ in law.arguments) not in map(
        sorted, signatures
    ):
        forms = " or ".join(f"`{law.family}({', '.join(signature)})`" for signature in signatures)
        raise invalid(f"These arguments do not fit. Write {forms}.")


def _histogram(table: Iterable[tuple[Expression, ...]]) -> Enclosed:
    bins = [(_number("A bin's end", low), _number("A bin's end", high), _weight(weight)) for low, high, weight in table]
    for low, high, _ in bins:
        if low > high:
            raise invalid(f"The bin {_interval(low, high)} is empty. Put the lower end first.")
    if not any(weight for *_, weight in bins):
        raise invalid("A histogram needs a bin whose weight is above 0.")
    atoms = [(low, weight) for low, high, weight in bins if low == high]
    return piecewise(atoms, [Piece(low, high, (weight / (high - low),)) for low, high, weight in bins if low < high])


def _probabilities(expressions: Iterable[Expression]) -> list[Fraction]:
    """Weights that sum to 1 up to the rounding of irrationals are rescaled to sum to exactly 1."""
    listed = list(expressions)
    weights = [_weight(expression) for expression in listed]
    values = [each.value for each in listed if isinstance(each, Constant)]
    total = sum(weights, Fraction(0))
    if total != 1 and not (Rounded in map(type, values) and OPERATORS["+"](*values) == 1):
        excess = f"{show(abs(total - 1))} too {'much' if total > 1 else 'little'}"
        raise invalid(f"The probabilities sum to {show(total)}, which is {excess}. They must sum to exactly 1.")
    return [weight / total for weight in weights]


def _weight(expression: Expression) -> Fraction:
    if (weight := _number("A weight", expression)) < 0:
        raise invalid(f"A weight is {show(weight)}, but cannot be negative.")
    return weight


def _number(what: str, expression: Expression) -> Fraction:
    if not isinstance(expression, Constant) or isinstance(expression.value, bool):
        raise invalid(f"{what} must be a number.")
    return sized(what, Fraction(expression.value.numerator, expression.value.denominator))


def _interval(start: Time, end: Time) -> str:
    return "[{}, {}]".format(*(show(time) if isinstance(time, Fraction) else time for time in (start, end)))
