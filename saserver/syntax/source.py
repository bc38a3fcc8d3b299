"""A model's text: its encoding, and its lines and columns."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Iterable

from saserver.diagnostics import Edit, Span

_LINE_END = re.compile(r"\r\n?|\n")
_LONE_RETURN = re.compile(r"\r(?!\n)")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def encoding_of(data: bytes) -> str:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")


def decode(data: bytes) -> str:
    """Decodes a file and drops its byte-order mark. Invalid bytes become U+FFFD, which a comment may contain."""
    return data.decode(encoding_of(data), errors="replace").removeprefix("\ufeff")


def with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Source:
    """A text that can be addressed by spans."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._starts = [0, *map(re.Match.end, re.finditer("\n", _LONE_RETURN.sub("\n", text)))]

    @property
    def line_end(self) -> str:
        first = _LINE_END.search(self.text)
        return first[0] if first else "\n"

    def position(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._starts, offset)
        return line, offset - self._starts[line - 1] + 1

    def span(self, start: int, end: int) -> Span:
        starts = self._starts
        first, last = bisect_right(starts, start), bisect_right(starts, end)
        return Span(first, start - starts[first - 1] + 1, last, end - starts[last - 1] + 1)

    def line(self, number: int) -> str:
        """Returns a line without its line end, or "" if there is no such line."""
        if not 1 <= number <= len(self._starts):
            return ""
        end = self._starts[number] if number < len(self._starts) else len(self.text)
        return self.text[self._starts[number - 1] : end].rstrip("\r\n")

    def indentation(self, number: int) -> str:
        line = self.line(number)
        return line[: len(line) - len(line.lstrip(" \t"))]

    def offset(self, line: int, column: int) -> int:
        """Clamps a position that lies beyond the end of its line, or of the text."""
        if line > len(self._starts):
            return len(self.text)
        return self._starts[max(line, 1) - 1] + max(0, min(column - 1, len(self.line(line))))

    def __getitem__(self, span: Span) -> str:
        start = self._starts[span.line - 1] + span.column - 1
        return self.text[start : self._starts[span.end_line - 1] + span.end_column - 1]

    def edited(self, edits: Iterable[Edit]) -> str:
        """Applies edits, which must not overlap, and returns the new text."""
        parts, done = [], 0
        for edit in sorted(edits, key=lambda edit: edit.span):
            parts += [self.text[done : self.offset(*edit.span[:2])], edit.text]
            done = self.offset(*edit.span[2:])
        return "".join([*parts, self.text[done:]])
