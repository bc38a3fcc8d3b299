"""One column's cells, as text, with the row of each."""

import csv
import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from saserver.diagnostics import ModelError, error
from saserver.distributions.data.cells import folded, is_comment
from saserver.distributions.data.layout import Layout, layout_of
from saserver.distributions.faults import invalid

MOST_SAMPLES = 20_000_000
_HEAD = 1000
_BLOCK = 1 << 16
_LAST_ROWS = 6


@dataclass(frozen=True)
class Column:
    blocks: list[str]  # cells, a line each: a million strings of their own would take much more memory
    rows: "array[int]"
    delimiter: str
    index: int
    last_rows: "deque[list[str]]"  # with all their cells


def at_row(row: int, message: str) -> ModelError:
    return invalid(f"Row {row}: {message}")


def read_column(lines: Iterator[str], column: str | int | None) -> Column:
    head = list(islice(lines, _HEAD))
    layout = layout_of(head, column)
    rows, blocks, last = array("I"), [], deque[list[str]](maxlen=_LAST_ROWS)
    cells = _cells(chain(head[layout.skipped :], lines), layout, rows, last)
    while block := list(islice(cells, _BLOCK)):
        text = "\n".join(block).replace("．", ".")
        blocks.append(text if text.count("\n") < len(block) else "\n".join(cell.replace("\n", "␤") for cell in block))
        if len(rows) > MOST_SAMPLES:
            raise error("limit-exceeded", f"The file has more than {MOST_SAMPLES:,} samples. Keep fewer rows.")
    if not rows:
        raise invalid("There are no samples under the header.")
    return Column(blocks, rows, layout.delimiter, layout.column, last)


def _cells(lines: Iterator[str], layout: Layout, rows: "array[int]", last: "deque[list[str]]") -> Iterator[str]:
    """Empty cells are left out only at the end, where a longer column goes on beside this one."""
    skipped, delimiter, index, width, header = layout
    uncommented: Iterator[str] = ("\n" if line[0] == "#" and is_comment(line) else line for line in lines)
    uncommented = _aligned(uncommented, layout) if delimiter == " " else uncommented
    reader = csv.reader(uncommented, delimiter=delimiter, skipinitialspace=True, strict=True)
    gap, row = 0, skipped
    try:
        for cells in reader:
            row = skipped + reader.line_num
            cell = cells[index].strip() if index < len(cells) else ""
            if not cell:
                gap = gap or (row if "".join(cells).strip() else 0)
            elif cell[0].isdigit() or folded(cell) != header:  # files that were joined repeat their header
                if gap:
                    raise at_row(gap, "this row has no sample. Fill it in, or delete the row.")
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise _too_wide(row, delimiter)
                rows.append(row)
                last.append(cells)
                yield cell
    except csv.Error:
        raise at_row(row + 1, "a quotation mark is not closed, or a cell is far too long.") from None


def _aligned(lines: Iterator[str], layout: Layout) -> Iterator[str]:
    """Between spaces an empty cell shows only in that a later one, which would be read for it, stands too far right."""
    whole, index = "", layout.column
    for row, line in enumerate(lines, layout.skipped + 1):
        if "  " in line and len(line.split()) >= layout.width:
            whole = line
        elif "  " in line and whole and len(line.split()) > index:
            own, usual = ([found.span() for found in re.finditer(r"\S+", each)] for each in (line, whole))
            if any(own[index][0] == start or own[index][1] == end for start, end in usual[index + 1 :]):
                raise at_row(row, "this row seems to have an empty cell. Fill it in, or delete the row.")
        yield line


def _too_wide(row: int, delimiter: str) -> ModelError:
    remedy = 'Put a number with a comma in quotes, or separate the columns with ";".'
    return at_row(
        row, f"this row has more cells than the first. {remedy if delimiter == ',' else 'Remove the extra ones.'}"
    )
