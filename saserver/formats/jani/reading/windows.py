"""The intervals that bound a path."""

from typing import NamedTuple

from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.terms import ONE, ZERO, Precedence, Term, apply


class Interval(NamedTuple):
    low: Term | None
    high: Term | None
    low_open: bool = False
    high_open: bool = False


def read_interval(reader: Reader, node: Json) -> Interval:
    node.only("lower", "upper", "lower-exclusive", "upper-exclusive")
    low, high = (reader.fixed(end, "a bound") if end else None for end in map(node.get, ("lower", "upper")))
    if not low and not high:
        raise node.invalid("A bound needs `lower` or `upper`. Add one.")
    return Interval(low, high, node.flag("lower-exclusive"), node.flag("upper-exclusive"))


def time_bound(reader: Reader, node: Json) -> str:
    """Returns what follows `U`, `F` or `G` in `.sa`."""
    low, high, low_open, high_open = read_interval(reader, node)
    context = reader.context
    if context.is_discrete and low:
        # A state lasts until the next step, so a lower end that is open or not whole would count one step too many.
        low, low_open = apply("+", apply("floor", low), ONE) if low_open else apply("ceil", low), False
        if high:
            high, high_open = apply("-", apply("ceil", high), ONE) if high_open else apply("floor", high), False
            if (high.value or 0) < (low.value or 0):
                context.frozen |= low.constants | high.constants
                return "<0"
    if low and high and (low_open or high_open) and context.kind != "sta" and 0 < (low.value or 0) < (high.value or 0):
        # With exponential delays, a step at one given time after 0 has probability 0.
        context.frozen |= low.constants | high.constants
        low_open = high_open = False
    start = f"{'>' if low_open else '>='}{low.at(Precedence.ATOM)}" if low and (low != ZERO or low_open) else ""
    end = f"{'<' if high_open else '<='}{high.at(Precedence.ATOM)}" if high else ""
    return f"[{low.text}, {high.text}]" if low and high and start and not (low_open or high_open) else start + end
