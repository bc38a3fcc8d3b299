"""Whatever has indices: the elements of an array, and the copies of an automaton."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from saserver.diagnostics import Span
from saserver.semantics.typed import Typed


class Table(NamedTuple):
    """The entries for the values of one index. With a further index, each entry is a table."""

    first: int
    entries: Sequence[Any]


class Index(NamedTuple):
    value: Typed
    text: str  # as it is written, in quotes
    owner: str  # the name of the array, the automaton or the action
    span: Span  # where a fault is reported


def table_of(ranges: Sequence[range], entries: Iterator[Any]) -> Any:
    """Arranges the entries row by row. Without a range, it is the one entry."""
    if not ranges:
        return next(entries)
    return Table(ranges[0].start, [table_of(ranges[1:], entries) for _ in ranges[0]])


def first_of(table: Any) -> Any:
    return first_of(table.entries[0]) if isinstance(table, Table) else table
