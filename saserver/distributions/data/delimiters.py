"""The delimiter of a file whose column is not asked for by name. A comma or a space may also lie within a number."""

import re
from collections.abc import Sequence
from statistics import mode

from saserver.distributions.data.cells import DELIMITERS, ONE_COLUMN, cells_of, is_comment, is_numeric
from saserver.distributions.faults import invalid

_NUMBER = re.compile(r"[-+]?((\d+|\d{1,3}([.\u00a0\u202f ]\d{3})+)(,\d+([eE][-+]?\d+)?)?|\d{1,3}([, ]\d{3})*(\.\d+)?)")


def delimiter_of(head: Sequence[str], lines: Sequence[str], column: int | None) -> str:
    """`lines` are those of the head that are neither blank nor comments. The later ones decide: no title is there."""
    has_words = 2 * sum(map(_has_word, later := lines[len(lines) // 2 :])) > len(later)
    first = next((at for at, line in enumerate(lines) if _has_some_number(line) and has_words >= _has_word(line)), 0)
    header = lines[first - 1] if first else None
    above = head[head.index(lines[first]) - 1] if lines and head[0] != lines[first] else ""
    titles = header or "", above.lstrip("# ") if is_comment(above) else ""
    body = [line.strip(" \n") for line in later if line != header]
    widths = {each: width for each in DELIMITERS if (width := _width(body, each)) > 1}
    agreed = [each for each, width in widths.items() if any(len(cells_of(it, each)) == width for it in titles)]
    if widths and all(_NUMBER.fullmatch(line.strip()) for line in body) and widths.keys() <= {",", " "}:
        if "," not in widths and header in head[:-1] and not head[head.index(header) + 1].strip():
            return " "  # a title, set off by a blank line
        return _within_numbers(list(widths), agreed, header, column)
    if "," in widths and "," not in agreed:
        rivals = [each for each in ("|", " ") if each in widths and _keeps_commas_in_numbers(body, each)]
        if rival := next((each for each in rivals if each in agreed or _is_torn(body, each)), None):
            widths = {each: width for each, width in widths.items() if each in ("\t", ";", rival)}
    return next(iter(widths), ONE_COLUMN)


def _has_word(line: str) -> bool:
    return bool(re.search(r"[^\W\deE]", line))


def _has_some_number(line: str) -> bool:
    splits = (cells_of(line, each) for each in DELIMITERS)
    return any(is_numeric(cell) for cells in splits for cell in cells[:1] + cells[-1:])


def _width(body: Sequence[str], delimiter: str) -> int:
    """The usual number of cells. It is 1 unless most lines are split, and that outside their quotes."""
    rows = [cells_of(line, delimiter) for line in body]
    split = [len(cells) for cells in rows if len(cells) > 1 and not any(_is_half_quoted(cell) for cell in cells)]
    return mode(split) if 2 * len(split) > len(body) else 1


def _is_half_quoted(cell: str) -> bool:
    return cell.count('"') == 1 and any(f'{each}"' in cell for each in DELIMITERS[:-1])


def _within_numbers(splitting: list[str], agreed: list[str], header: str | None, column: int | None) -> str:
    """Each line can be read as one number."""
    first = splitting[0]
    if first == "," and "," in agreed:
        return ","
    if (column or 1) > 1:
        return (agreed or splitting)[0]
    if first == " ":
        return ONE_COLUMN if header and len(cells_of(header, " ")) == 1 else " "
    if column == 1 and not header:
        raise invalid(
            "The commas may separate columns or mark decimals. For one column with decimal commas, leave out "
            "`column`; for two columns, add a header."
        )
    return ONE_COLUMN


def _keeps_commas_in_numbers(body: Sequence[str], delimiter: str) -> bool:
    return all(_NUMBER.fullmatch(cell) for line in body for cell in cells_of(line, delimiter) if "," in cell)


def _is_torn(body: Sequence[str], delimiter: str) -> bool:
    """Whether cutting at commas leaves two numbers in one cell, with this delimiter between them."""
    cells = (cell for line in body for cell in cells_of(line, ",") if not _NUMBER.fullmatch(cell))
    parts = [parts for cell in cells if len(parts := cells_of(cell, delimiter)) > 1]
    return 2 * sum(delimiter == "|" or sum(map(is_numeric, each)) > 1 for each in parts) > len(body)
