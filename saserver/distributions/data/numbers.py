"""Reads a column's cells as numbers, with one decimal mark for all of them."""

from __future__ import annotations

import re
from itertools import islice
from typing import TYPE_CHECKING

from saserver.distributions.data.cells import is_missing
from saserver.distributions.data.columns import Column
from saserver.distributions.data.findings import SKIP, Refusal, Remedy, at_row, quoted, two_ways, written
from saserver.limits import LARGEST
from saserver.numerics.libraries import np

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

_SPACES = " '’\u00a0\u202f\u2009"  # the separators of digit groups
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d\d\d"  # India's digit groups, as in 1,20,000, go with a decimal point only.


def _number(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_SPACES}]"
    whole = rf"\d++|[1-9]\d{{0,2}}(?>(?:{group}\d\d\d)+)" + (f"|{_LAKHS}" if mark == "." else "")
    return rf"[-+−]?(?:(?:{whole})(?:[{mark}]\d*+)?|[{mark}]\d++)(?:[eE][-+]?\d++)?"


_NOT_A_NUMBER = {mark: re.compile(rf"^(?!{_number(mark)}$)", re.MULTILINE) for mark in _OTHER}
_GROUPED = {mark: rf"[-+]?(?:[1-9]\d{{0,2}}(?>(?:[{mark}]\d\d\d)+)|{_LAKHS})" for mark in _OTHER}
# These match a cell whose last mark cannot be a thousands separator.
_DECIMAL = {
    mark: re.compile(rf"^(?!{_GROUPED[mark]}$)(?=[^\n]*?[{mark}][^\n.,]*+$){_number(mark)}$", re.MULTILINE)
    for mark in _OTHER
}
_MARKED_TWICE = {mark: re.compile(rf"[{mark}]\d\d\d?[{mark}]\d\d\d$", re.MULTILINE) for mark in _OTHER}
_UNDERFLOW = re.compile(r"[1-9][\d.,]*+[eE]-0*+([3-9]|\d\d)\d\d")
_PADDED = re.compile(r"[.,]\d\d0$", re.MULTILINE)
_WHOLE = re.compile(r"^\d++$", re.MULTILINE)


def numbers(column: Column) -> Floats:
    mark = column.options.decimal or _decimal_mark(column)
    plain = str.maketrans({mark: ".", "−": "-", **dict.fromkeys(_OTHER[mark] + _SPACES)})
    if fault := _first(column, _NOT_A_NUMBER[mark]):
        raise _not_a_number(*fault, mark, is_stated=bool(column.options.decimal))
    values = np.concatenate([np.array(block.translate(plain).split("\n"), dtype=float) for block in column.blocks])
    if (wrong := (values < 0) | (values > LARGEST) | ((values > 0) & (values < 1 / LARGEST))).any():
        index = int(wrong.argmax())
        cell = next(islice((cell for block in column.blocks for cell in block.split("\n")), index, None))
        raise _out_of_range(column.rows[index], cell, is_negative=values[index] < 0)
    if not values.all() and (fault := _first(column, _UNDERFLOW)):
        raise _out_of_range(*fault, is_negative=False)
    return values + 0.0  # Adding 0 turns −0 into 0.


def _decimal_mark(column: Column) -> str:
    marks = [mark for mark in _OTHER if any(mark in block for block in column.blocks)]
    shown = [(found[0], mark) for mark in marks if (found := _first(column, _DECIMAL[mark]))]
    if shown or not marks:
        return min(shown)[1] if shown else "."
    for mark in marks:
        if _first(column, _MARKED_TWICE[mark]):
            return _OTHER[mark]
    # Every mark has three digits after it. A point is usually decimal, and so is a comma in a file with semicolons.
    mark, european = marks[-1], column.layout.delimiter == ";"
    usual = european if mark == "," else not (european and _first(column, _WHOLE))
    ambiguous = _first(column, re.compile(f"^{_GROUPED[mark]}$", re.MULTILINE))
    if ambiguous and not (usual and len(marks) == 1):
        row, cell = ambiguous
        decimals, thousands = (written(remedy.arguments) for remedy in _marks(mark))
        advice = f"If the {_NAMES[mark]} marks decimals, write `{decimals}`; if thousands, `{thousands}`."
        raise at_row(row, f"{quoted(cell)} is ambiguous. {advice}", *_marks(mark))
    # A program that drops the zeros of 850.000 would drop those of 1.200 too, so the mark may separate thousands.
    if ambiguous and _first(column, _WHOLE) and (padded := _first(column, _PADDED)):
        readings = f"the {_NAMES[mark]} in {quoted(padded[1])} is read as a decimal mark, but may mark thousands"
        column.ambiguities.append(two_ways(padded[0], readings, *_marks(mark)))
    return mark


def _marks(mark: str) -> tuple[Remedy, Remedy]:
    return (
        Remedy(f"Read the {_NAMES[mark]} as a decimal mark", {"decimal": mark}),
        Remedy(f"Read the {_NAMES[mark]} as a mark between thousands", {"decimal": _OTHER[mark]}),
    )


def _first(column: Column, pattern: re.Pattern[str]) -> tuple[int, str] | None:
    """Returns the row and the text of the first cell that matches."""
    earlier = 0
    for block in column.blocks:
        if match := pattern.search(block):
            index = block.count("\n", 0, match.start())
            return column.rows[earlier + index], block.split("\n", index + 1)[index]
        earlier += block.count("\n") + 1
    return None


def _out_of_range(row: int, cell: str, is_negative: bool) -> Refusal:
    reason = "negative, and a delay cannot be" if is_negative else "not between 1e-100 and 1e100"
    return at_row(row, f"{quoted(cell)} is {reason}. Correct it, or delete the row.")


def _not_a_number(row: int, cell: str, mark: str, is_stated: bool) -> Refusal:
    if is_missing(cell):
        advice = 'Correct it, or leave out rows without a sample with `missing = "skip"`.'
        return at_row(row, f"{quoted(cell)} is not a number. {advice}", SKIP)
    if not _NOT_A_NUMBER[other := _OTHER[mark]].match(cell):
        if is_stated:
            remedy = Remedy(f"Read the {_NAMES[other]} as the decimal mark", {"decimal": other})
            return at_row(row, f'{quoted(cell)} does not fit `decimal = "{mark}"`. Correct one of them.', remedy)
        if other in cell:
            clash = f"a decimal {_NAMES[other]}, but other rows have a {_NAMES[mark]}"
        else:
            clash = f"{_NAMES[mark]}s between thousands, but other rows have a decimal {_NAMES[mark]}"
        return at_row(row, f"{quoted(cell)} has {clash}. Use one mark.")
    return at_row(row, f"{quoted(cell)} is not a number. Write a plain number with no unit, or delete the row.")
