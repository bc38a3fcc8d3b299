"""Finds where statements end and blocks open and close, also in a text with mistakes."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Literal, NamedTuple

from saserver.syntax.tokens import (
    ALIASES,
    BEHAVIOURS,
    DANGLING,
    LEADING,
    MEMBERS,
    POLICIES,
    TOP_LEVEL,
    pattern,
    spellings,
)

HEADERS = ("initial", "location", "automaton", "adversary", "reward")
# Brackets that close on their line and hold no others change nothing, so they are skipped with the words.
_MARK = re.compile(r"((?>(?:[^(){}\[\];\n]++|[(\[][^(){}\[\];\n]*+[)\]])*))(?:([(){}\[\];])|(\n)\s*|\Z)")
_BEFORE_INNER_BRACE = re.compile(r"(->|→|\bchoose|\bR(min|max)?)\Z")
_CLOCK, _SPEED = re.compile(r"clock\b"), re.compile(r"speed\b")
_ENDINGS = (*DANGLING, *(alias for alias, kind in ALIASES.items() if kind in DANGLING))
_UNIT = re.compile(r"unit[ \t]+\w")


class Chunk(NamedTuple):
    """A statement, a header with its `{`, or the `}` of a block."""

    role: Literal["statement", "header", "close"]
    start: int
    end: int


def masked(text: str) -> tuple[str, list[tuple[int, int]]]:
    """Blanks the comments and the contents of strings. Returns that text, and the comments' offsets."""
    comments = []

    def blank(match: re.Match[str]) -> str:
        if match[0][0] == '"':
            return '"' * len(match[0])
        comments.append(match.span())
        return " " * len(match[0])

    return re.sub(f"{pattern('STRING')}|{pattern('COMMENT')}", blank, text).replace("\ufeff", " "), comments


@cache
def _any_of(kinds: Iterable[str], suffix: str = "") -> re.Pattern[str]:
    texts = [text for text, kind in spellings().items() if kind in kinds]
    choices = (rf"\b{text}\b" if text.isidentifier() else re.escape(text) for text in texts)
    return re.compile(f"(?:{'|'.join(choices)}){suffix}")


def declares_unit(code: str) -> bool:
    """Whether a masked text has a `unit` statement."""
    return bool(_UNIT.search(code)) and any(_UNIT.match(code, chunk.start) for chunk in chunks(code))


def _goes_on(code: str, start: int, tail: str, next_line: int, in_brackets: bool) -> bool:
    leading, keyword, dangling = _continuations()
    if leading.match(code, next_line) or (_CLOCK.match(code, start) and _SPEED.match(code, next_line)):
        return True
    is_open = in_brackets or (tail.endswith(_ENDINGS) and bool(dangling.search(tail)))
    return is_open and not keyword.match(code, next_line)  # A half-typed statement must not absorb the next one.


@cache
def _continuations() -> tuple[re.Pattern[str], ...]:
    leading = re.compile(_any_of(LEADING, r"(?![ \t]*->)").pattern + r"|on\s*\[")
    return leading, _any_of(MEMBERS + TOP_LEVEL + BEHAVIOURS + POLICIES), _any_of(DANGLING, r"\Z")


def chunks(code: str) -> Iterator[Chunk]:
    """Splits a masked text."""
    start = end = -1  # the offsets of the current statement
    brackets = braces = done = 0
    tail = ""
    for mark in _MARK.finditer(code):
        between, symbol, at = mark[1], mark[2] or mark[3] or "", mark.end(1)
        if words := between.strip():
            end, tail = done + len(between.rstrip()), words[-8:]
            start = end - len(words) if start < 0 else start
        done = mark.end()
        if symbol == "\n" and (start < 0 or _goes_on(code, start, tail, done, brackets + braces > 0)):
            continue
        opens_block = symbol == "{" and not braces and _opens_block(code, start, tail)
        if opens_block:
            yield Chunk("header", at if start < 0 else start, done)
        elif symbol in ("\n", "") or (symbol in ";}" and not braces):
            if start >= 0:
                yield Chunk("statement", start, end)
            if symbol == "}":
                yield Chunk("close", at, done)
        else:
            brackets = max(0, brackets + (symbol in "([") - (symbol in ")]"))
            braces += (symbol == "{") - (symbol == "}")
            start, end, tail = at if start < 0 else start, done, symbol
            continue
        start, brackets, braces, tail = -1, 0, 0, ""


def _opens_block(code: str, start: int, tail: str) -> bool:
    """Whether a `{` opens a block. Other braces hold branches, the weights of `choose`, or the name in `R{…}`."""
    return not _BEFORE_INNER_BRACE.search(tail) or bool(_any_of(HEADERS).match(code, start))
