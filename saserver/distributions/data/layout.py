"""Where a file's samples are: its header, and the column that was asked for."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from saserver.distributions.data.cells import (
    DELIMITERS,
    ONE_COLUMN,
    cells_of,
    folded,
    has_number,
    is_comment,
    is_numeric,
)
from saserver.distributions.data.delimiters import delimiter_of
from saserver.distributions.faults import invalid

_FAILED_SAMPLE = re.compile(
    r"([-+−<>~≈]|about|approx\.?|ca\.)? ?[.,]?\d.*|n/?a|#n/a|#\S+[!?]|nan|null|none|-?inf(inity)?|\?", re.IGNORECASE
)
_FAILURE = re.compile(r"timed? ?out|lost|fail(ed|ure)?|error|dropped|[-–—*]", re.IGNORECASE)  # or else a header
_TAIL = re.compile(r" +(in +\S+|[(\[][^)\]]*[)\]]|(id|n[or]\.?|number)(?!\S))", re.IGNORECASE)  # of a title


class Layout(NamedTuple):
    skipped: int  # the lines before the first sample
    delimiter: str
    column: int
    width: int  # the number of columns
    header: str | None = None  # if it may be repeated


class _Header(NamedTuple):
    """A line that has the name, read with one delimiter. The least is the likeliest."""

    lacks_samples: bool
    first_sample: int
    misfits: bool  # the rows have another number of cells
    is_comment: bool
    distance: int
    order: int
    layout: Layout
    cells: list[str]


def layout_of(head: Sequence[str], column: str | int | None) -> Layout:
    """From the first lines of the file."""
    if not any(line.strip() for line in head):
        raise invalid("The file is empty.")
    if isinstance(column, str):
        return _by_name(head, column)
    if column is not None and column < 1:
        raise invalid(f"`column` is {column}, but columns are counted from 1.")
    return _by_position(head, column)


def _by_name(head: Sequence[str], name: str) -> Layout:
    """A title may mention the name too, so the header is the line that best fits the first numbers."""
    if not (found := min(_headers(head, name), default=None)):
        raise invalid(f'No column has the header "{name}". Check its spelling, or give its position: `column = 2`.')
    layout, cells = found.layout, found.cells
    if found.misfits and not found.lacks_samples and layout.delimiter == " ":
        return _among_words(head, found, name)
    alike = [index for index, cell in enumerate(cells) if folded(cell) == folded(name)]
    exact = [index for index in alike if cells[index] == name] or alike
    if len(exact) > 1:
        raise invalid(
            f'Row {layout.skipped}: columns {exact[0] + 1} and {exact[1] + 1} both have the header "{name}". '
            f"Give the position of one: `column = {exact[0] + 1}`."
        )
    return layout._replace(column=exact[0])


def _headers(head: Sequence[str], name: str) -> Iterator[_Header]:
    wanted = folded(name)
    for number, line in enumerate(head, 1):
        if wanted not in folded(line).replace('""', '"'):
            continue
        for order, delimiter in enumerate((ONE_COLUMN, *DELIMITERS)):
            cells = cells_of(line if wanted.startswith("#") else line.lstrip("# "), delimiter)
            if wanted in (names := [folded(cell) for cell in cells]):
                layout = Layout(number, delimiter, names.index(wanted), len(cells), wanted)
                rows = (
                    (at, cells_of(head[at], delimiter)) for at in range(number, len(head)) if not is_comment(head[at])
                )
                at, first = next((row for row in rows if any(row[1])), (len(head), []))
                starts = has_number(first, layout.column) and not any(first[layout.width :])
                yield _Header(not starts, at, len(first) != len(cells), is_comment(line), -number, order, layout, cells)
                break


def _among_words(head: Sequence[str], found: _Header, name: str) -> Layout:
    """Spaces part the columns, and the header has more words than the first row has cells."""
    layout = found.layout
    line, rows = head[layout.skipped - 1].strip("# \n"), head[found.first_sample :]
    widths = {len(cells_of(row, " ")) for row in rows if not is_comment(row)}
    if _has_other_delimiter(line, rows[0]):
        remedy = "Give all of it, or a position: `column = 2`."
        raise invalid(f'Row {layout.skipped}: "{name}" is only a part of a header. {remedy}')
    for titles in (re.split(" {2,}", line), _TAIL.sub("", line).split()) if layout.width not in widths else ():
        places = [place for place, title in enumerate(titles) if layout.header in folded(title).split()]
        if len(titles) == max(widths) and len(places) == 1:
            return layout._replace(column=places[0], header=folded(found.cells[places[0]]))
    return layout  # the rows leave out the last columns


def _has_other_delimiter(header: str, row: str) -> bool:
    return any(len(cells_of(header, each)) == len(cells_of(row, each)) > 1 for each in DELIMITERS[:-1])


def _by_position(head: Sequence[str], column: int | None) -> Layout:
    lines = [(number, line) for number, line in enumerate(head, 1) if line.strip(' \t\n;,"') and not is_comment(line)]
    delimiter = delimiter_of(head, [line for _, line in lines], column)
    rows = [cells_of(line, delimiter) for _, line in lines]
    index = _only_column(rows) if column is None else column - 1
    first = next((place for place, cells in enumerate(rows) if has_number(cells, index)), None)
    if first is None:
        raise invalid(f"There are no numbers{f' in column {column}' if column else ''}. Name a file of samples.")
    start = first
    alike = (place for place, cells in enumerate(rows) if len(cells) == len(rows[first]))
    top = next(place for place in alike if len(rows[first]) > 1 or place == first or _is_one_word(rows[place][0]))
    while start and _is_failed_sample(rows[start - 1], index, len(rows[first]), has_header=top < start - 1):
        start -= 1  # no header: it is reported as a sample
    above = rows[start - 1] if start else []
    header = folded(above[index]) if index < len(above) else ""
    width = index + 1 if column is None else len(above if header and len(above) > 1 else rows[first])
    return Layout(lines[start][0] - 1, delimiter, index, width, None if _FAILURE.fullmatch(header) else header or None)


def _is_one_word(title: str) -> bool:
    return len(_TAIL.sub("", title).split()) == 1


def _is_failed_sample(cells: Sequence[str], index: int, width: int, has_header: bool) -> bool:
    """Any two signs will do: a word such as `timeout`, numbers beside it, and a line above that can be the header."""
    cell, beside_numbers = "".join(cells[index : index + 1]), len(cells) == width and any(map(is_numeric, cells))
    if cell == "-" and width > 1 and not beside_numbers:
        return False  # a row of units
    return bool(_FAILED_SAMPLE.fullmatch(cell)) or bool(_FAILURE.fullmatch(cell)) + beside_numbers + has_header > 1


def _only_column(rows: Sequence[Sequence[str]]) -> int:
    body = rows[len(rows) // 2 :]
    filled = Counter(index for cells in body for index, cell in enumerate(cells) if cell)
    used = [index for index, count in filled.items() if 2 * count > len(body)]
    if len(used) > 1 and any(has_number(cells, index) for cells in body for index in used):
        raise invalid(f'The file has {len(used)} columns. Say which to read: `column = "header"` or `column = 2`.')
    return used[0] if used else 0
