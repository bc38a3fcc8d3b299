"""Finds a file's delimiter with `csv.Sniffer`, and rules out a comma or a space that lies within a number."""

import csv
import re
from collections.abc import Sequence

from saserver.distributions.data.cells import DELIMITERS, LOSS, ONE_COLUMN, cells_of, is_comment, is_filled, is_numeric
from saserver.model.automata import DataOptions

NUMBER = re.compile(r"[-+]?((\d+|\d{1,3}([.\u00a0\u202f ]\d{3})+)(,\d+)?([eE][-+]?\d+)?|\d{1,3}([, ]\d{3})*(\.\d+)?)")
_NO_APOSTROPHES = str.maketrans("", "", "'’")
_QUOTED = re.compile(r'"[^"]*"|["\']')
_MARKS = "\t;,|"
_MOST_SNIFFED = 100


def delimiter_of(head: Sequence[str], options: DataOptions) -> str:
    """Decides from the later half of the lines, since titles come first."""
    if options.delimiter is not None:
        return options.delimiter or ONE_COLUMN
    lines = [line for line in head if is_filled(line)]
    measured = [line for line in lines if re.search(r"\d", line) and not LOSS.search(line)] or lines
    later = measured[(len(measured) - 1) // 2 :][-_MOST_SNIFFED:]
    above = _above_samples(head, later)
    body = [line.strip(" \n") for line in later if line not in above] or [""]
    agreed = [each for each in DELIMITERS if _agrees(above, body, each)]
    widest = max(body, key=lambda line: sum(map(line.count, _MARKS)))
    found = _sniffed(body, _MARKS) or _sniffed(body, " ") or _sniffed([widest], _MARKS)
    if found not in (",", " "):
        return found or ONE_COLUMN
    if found == "," and (rival := _sniffed(body, "\t;")) and all(rival in line for line in measured[1:]):
        return rival
    is_decimal = options.decimal == "," and not any('"' in line for line in body)
    if not is_decimal and [each for each in agreed if each in _MARKS] == [found] == [_sniffed(body, ",")]:
        return found
    is_alone = options.column is None or any(map(is_filled, above))
    if all(NUMBER.fullmatch(line.translate(_NO_APOSTROPHES) if is_alone else line) for line in body):
        if isinstance(options.column, int) and options.column > 1:
            return " " if _sniffed(body, " ") and (" " in agreed or is_decimal) else found
        is_one_word = any(len(line.split()) == 1 for line in (*filter(is_filled, above), *filter(_has_number, lines)))
        return " " if found == " " and not is_one_word else ONE_COLUMN
    rivals = (each for each in "\t;| " if found == "," and keeps_numbers_whole(body, each))
    return next((each for each in rivals if is_decimal or each in agreed or _beats_comma(body, each)), found)


def _sniffed(body: Sequence[str], delimiters: str) -> str | None:
    """If `csv.Sniffer` fails on ragged rows, this takes the first of `delimiters` that most rows contain."""
    rows = [re.sub(" +", " ", _QUOTED.sub("_", line[:2000])) for line in body]
    if not (usual := [each for each in delimiters if 2 * sum(each in row for row in rows) > len(rows)]):
        return None
    sniffer = csv.Sniffer()
    sniffer.preferred = usual
    try:
        return sniffer.sniff("\n".join(rows), "".join(usual)).delimiter
    except csv.Error:
        return usual[0]


def _above_samples(head: Sequence[str], later: Sequence[str]) -> list[str]:
    """Returns the lines above the first data row that may be the header: an adjacent comment, and the last text."""
    has_words = 2 * sum(map(_has_word, later)) >= len(later)
    alike = (
        at for at, line in enumerate(head) if is_filled(line) and _has_number(line) and has_words >= _has_word(line)
    )
    top = head[: next(alike, 0)]
    return [*filter(is_comment, top[-1:]), *list(filter(is_filled, top))[-1:]]


def _agrees(above: Sequence[str], body: Sequence[str], delimiter: str) -> bool:
    """Whether the delimiter splits a possible header into as many cells as some row has."""
    widths = {len(cells_of(line, delimiter)) for line in body} - {1}
    return any(len(cells_of(line.lstrip("# "), delimiter)) in widths for line in above)


def _has_word(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))


def _has_number(line: str) -> bool:
    splits = (cells_of(line, each) for each in DELIMITERS)
    return any(is_numeric(cell) for cells in splits for cell in cells[:1] + cells[-1:])


def keeps_numbers_whole(body: Sequence[str], delimiter: str) -> bool:
    cells = (cell for line in body for cell in cells_of(_QUOTED.sub("_", line.translate(_NO_APOSTROPHES)), delimiter))
    return any(delimiter in line for line in body) and all(NUMBER.fullmatch(cell) for cell in cells if "," in cell)


def _beats_comma(body: Sequence[str], delimiter: str) -> bool:
    """Whether commas are an unlikely delimiter beside this one.

    That always holds for a rival other than a space. For a space, splitting at commas must leave two numbers in one
    cell, in most rows.
    """
    cells = (cell for line in body for cell in cells_of(line, ",") if not NUMBER.fullmatch(cell))
    return delimiter != " " or 2 * sum(sum(map(is_numeric, cell.split())) > 1 for cell in cells) > len(body)
