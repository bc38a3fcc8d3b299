"""A sweep's rows as a table."""

import csv
import io
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

from saserver.model.expressions import Scalar
from saserver.numerics.rounding import round_down
from saserver.report import text
from saserver.results import ExtremeBounds, Result, Row, Value

Cell: TypeAlias = str | float | bool | None

_BOUNDS = ("lower", "upper", "min_lower", "min_upper", "max_lower", "max_upper")
COLUMNS = (
    "property",
    "verdict",
    "lower",
    "upper",
    "estimate",
    "guaranteed",
    "precise",
    "engine",
    *_BOUNDS[2:],
    "seconds",
    "message",
)
_DIGITS = 15  # A spreadsheet keeps no more digits.


def records(rows: Iterable[Row]) -> list[dict[str, Cell]]:
    """Returns rows of the constants and then COLUMNS. A constant with a column's name gets the prefix `const `.

    If the model names a unit, a last column has it in the rows whose value is a time.
    """
    rows = list(rows)
    columns = (*COLUMNS, "unit") if any(row.result.unit for row in rows) else COLUMNS
    return [
        {f"const {name}" if name in columns else name: plain(value) for name, value in row.constants.items()}
        | dict.fromkeys(columns)
        | _cells(row.result)
        for row in sorted(rows, key=lambda row: row.number)
    ]


def csv_text(rows: Iterable[Row]) -> str:
    table, output = records(rows), io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_written, table[0] if table else COLUMNS))
    writer.writerows(map(_written, record.values()) for record in table)
    return output.getvalue()


def _cells(result: Result) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"property": result.name, "seconds": round(result.seconds, 4), "message": result.reason}
    if result.failed:
        return cells | {"verdict": "error"}
    cells |= {"verdict": result.verdict, "guaranteed": result.guaranteed, "precise": result.precise}
    parts = result.figures
    if len(parts) != 1:
        return cells | {"message": " ".join(filter(None, [text.summary(result), result.reason]))}
    part = parts[0]
    cells |= {"estimate": part.estimate, "engine": part.engine} | ({"unit": part.unit} if part.unit else {})
    for prefix, bounds in (("", part), ("min_", part.min), ("max_", part.max)):
        if bounds:
            cells[f"{prefix}lower"], cells[f"{prefix}upper"] = _outwards(bounds)
    return cells


def _outwards(bounds: Value | ExtremeBounds) -> tuple[float, float]:
    """Returns floats whose shortest decimals still enclose the value."""
    if (
        bounds.exact is not None
        and abs(bounds.exact) < 10**_DIGITS
        and Fraction(f"{float(bounds.exact):.{_DIGITS}g}") == bounds.exact
    ):
        return float(bounds.exact), float(bounds.exact)
    return float(text.down(bounds.lower, _DIGITS)), float(text.up(bounds.upper, _DIGITS))


def plain(value: Scalar) -> Cell:
    """Converts a fraction to a float, because a spreadsheet would read 1/4 as a date."""
    return value if isinstance(value, int) else float(value) if abs(value) < 1e300 else round_down(value)


def _written(cell: Cell) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        cell = " ".join(cell.split())
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
    return cell
