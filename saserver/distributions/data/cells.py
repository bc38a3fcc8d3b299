"""What a line or a cell of a data file looks like."""

import csv
import re
import unicodedata
from collections.abc import Sequence

ONE_COLUMN = "\x1f"  # the delimiter of a file that has none
DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,．'’\u00a0\u202f\u2009 ]*([eE][-+]?\d+)?")


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").split())


def cells_of(line: str, delimiter: str) -> list[str]:
    line = line.rstrip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def is_comment(line: str) -> bool:
    """Not a spreadsheet's #N/A or #DIV/0!, nor a row that is numbered #1."""
    return line.startswith("#") and not re.match(r"#(N/A|NV\b|[A-Z/0]+[!?]|\d)", line.rstrip())


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def has_number(cells: Sequence[str], index: int) -> bool:
    return index < len(cells) and is_numeric(cells[index])
