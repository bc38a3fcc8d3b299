"""Reads the shape and the values of an array's declaration, and picks entries by indices."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any

from saserver import limits
from saserver.diagnostics import ModelError, Span
from saserver.model.arithmetic import FirstIndex, position, selected, show
from saserver.semantics.context import CASE_SIZE, MOST_ELEMENTS, MOST_INDICES
from saserver.semantics.environment import Environment
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Symbol
from saserver.semantics.tables import Index, Table, first_of
from saserver.semantics.typed import FAILED, Typed, constant
from saserver.syntax import Node

Choice = tuple[list[Typed], Any]  # an entry, and the conditions under which the indices pick it


def ranges_of(env: Environment, symbol: Symbol) -> list[range] | None:
    """Returns the range of each index, or None after reporting an error."""
    found = [_range(env, node) for node in symbol.shape.children]
    ranges = [each for each in found if each]
    if len(ranges) < len(found):
        return None
    if len(ranges) > MOST_INDICES or (size := prod(map(len, ranges))) > MOST_ELEMENTS:
        message = f"An array may have up to {MOST_ELEMENTS:,} elements and {MOST_INDICES} indices."
        env.fault("limit-exceeded", f"{message} Use fewer.", symbol.shape.span)
        return None
    return ranges if not ranges or env.affords(size, symbol.shape.span) else None


def _range(env: Environment, node: Node) -> range | None:
    low, high = (env.whole(end, "The end of a range") for end in node.children)
    if low is None or high is None:
        return None
    if low > high:
        env.fault("invalid-value", f"The range {show(low)}..{show(high)} is empty. Put the lower end first.", node.span)
    elif high - low >= limits.COPIES:
        message = f"This range has {show(high - low + 1)} values, and the limit is {limits.COPIES:,}. Use fewer."
        env.fault("limit-exceeded", message, node.span)
    else:
        return range(low, high + 1)
    return None


def initialisers(env: Environment, symbol: Symbol, node: Node, ranges: Sequence[range]) -> list[Node] | None:
    """Returns the expression of each element, row by row. One value stands for a whole array or row."""
    if not ranges or node.kind not in ("list", "bracket"):
        return [node] * prod(map(len, ranges))
    if len(node.children) != len(ranges[0]):
        what, ends = "rows" if ranges[1:] else "values", f"{show(ranges[0][0])}..{show(ranges[0][-1])}"
        message = f"{quoted(symbol.name)} needs {len(ranges[0])} {what} for {ends}, but this list has"
        env.fault("invalid-value", f"{message} {len(node.children)}. Change the list or the range.", node.span)
        return None
    rows = [initialisers(env, symbol, child, ranges[1:]) for child in node.children]
    return None if None in rows else [each for row in rows for each in row or ()]


def picked(
    env: Environment,
    table: Any,
    indices: Sequence[Index],
    read: Callable[[Any], Typed],
    span: Span,
    is_sure: bool = True,
) -> Typed:
    """Reads the entry that the indices name. `is_sure` is false if an earlier index depends on the state."""
    if not indices:
        return read(table)
    index, rest = indices[0], indices[1:]
    if index.value.value is not None and (is_sure or _has(table, index)):
        entry = _entry(env, table, index)
        return FAILED if entry is None else picked(env, entry, rest, read, span, is_sure)
    if not index.value.type or not env.affords(len(table.entries), span):
        return FAILED
    entries = table.entries[:1] if env.is_skipped else table.entries
    options = [picked(env, entry, rest, read, span, False) for entry in entries]
    return env.operation(
        "select", [index.value, constant(_first(table.first, index)), *options], options[0].type or "number", span
    )


def choices(env: Environment, table: Any, indices: Sequence[Index], is_sure: bool = True) -> Iterator[Choice]:
    """Yields each entry that the indices can name. The first one's conditions fail if they name none."""
    if not indices:
        yield [], table
        return
    index, rest = indices[0], indices[1:]
    if index.value.value is not None and (is_sure or _has(table, index)):
        if (entry := _entry(env, table, index)) is not None:
            yield from choices(env, entry, rest, is_sure)
    elif env.is_skipped:
        yield [], first_of(table)
    elif index.value.type and env.affords(CASE_SIZE * len(table.entries), index.span):
        for at, entry in enumerate(table.entries):
            own = [] if at else [in_range(env, index, table.first, len(table.entries))]
            own.append(equals(env, index, table.first + at))
            yield from ((own + conditions, found) for conditions, found in choices(env, entry, rest, False))


def equals(env: Environment, index: Index, value: int) -> Typed:
    return env.operation("=", [index.value, constant(value)], "condition", index.span)


def in_range(env: Environment, index: Index, first: int, count: int) -> Typed:
    """A condition that holds if the index is one of these values, and is `out-of-range` otherwise."""
    parts = [index.value, constant(_first(first, index)), *[constant(True)] * count]
    return env.operation("select", parts, "condition", index.span)


def _first(first: int, index: Index) -> FirstIndex:
    named = FirstIndex(first)
    written = "" if index.text.strip("`-").isdigit() else f" {index.text}"
    named.subject = f"The index{written} of {quoted(index.owner)}"
    return named


def _has(table: Table, index: Index) -> bool:
    return position((index.value.value or 0) - table.first, len(table.entries)) is not None


def _entry(env: Environment, table: Table, index: Index) -> Any:
    try:
        return table.entries[selected(index.value.value or 0, _first(table.first, index), len(table.entries))]
    except ModelError as fault:
        env.failure(fault, index.span)
        return None
