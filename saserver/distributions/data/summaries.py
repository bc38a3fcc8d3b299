"""Rows such as `Total` at the end of a table, which are no samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

from saserver.distributions.data.cells import folded
from saserver.distributions.data.columns import Column, at_row

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

_SUMS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}
_MIDDLES = {"mean", "average", "median"}


def require_no_summary(column: Column, values: Floats) -> None:
    """Before the last sample the word is enough. Elsewhere it may be plain data, so the figure must fit as well."""
    for at, cells in enumerate(column.last_rows, len(values) - len(column.last_rows)):
        words = [folded(cell).rstrip(":") for cell in cells]
        before, above = set(words[: column.index]), values[:at]
        figures = [above.sum()] if at > 1 and _SUMS.intersection(words) else []
        figures += [above.mean()] if at > 1 and before & _MIDDLES else []
        fits = any(abs(figure - values[at]) <= figure / 1000 for figure in figures)
        if fits or (at == len(values) - 1 and before & (_SUMS | _MIDDLES)):
            raise at_row(column.rows[at], "this looks like a summary of the samples above it. Delete the row.")
