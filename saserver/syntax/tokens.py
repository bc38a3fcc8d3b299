"""The lexer. It never fails: text that fits no token gets the kind `stray`."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from saserver.diagnostics import Span
from saserver.model.units import SUFFIX
from saserver.syntax.grammar import parser

ALIASES = (
    {"not": "!", "and": "&", "or": "|", "&&": "&", "||": "|", "==": "=", "tt": "true", "ff": "false"}
    | {"¬": "!", "∧": "&", "∨": "|", "⇒": "=>", "→": "->", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-"}
    | {"◇": "F", "◊": "F", "□": "G", "∀": "forall", "∃": "exists", "∞": "inf"}
)
TOP_LEVEL = ("automaton", "adversary", "reward", "property", "options")
MEMBERS = ("const", "var", "formula", "clock", "initial", "location")
BEHAVIOURS = ("labels", "set", "keep", "on", "when")
POLICIES = ("in", "after", "when", "prefer", "choose", "otherwise")

# A statement continues past a line break that follows a DANGLING token, or that precedes a LEADING one.
DANGLING = frozenset([*",+-*/^=<>!&|?:~", "!=", "<=", ">=", "=>", "->", ":=", "..", "=?", "do", "under", "with"])
LEADING = frozenset(["{", "under", "with", "do", "shifted", "&", "|"])


class Token(NamedTuple):
    kind: str  # "name", "number", "string", "comment", "stray", or the plain spelling of a keyword or symbol
    text: str  # as written
    span: Span
    value: str  # a name in NFC, a plain spelling, or else the text
    type: str  # lark's name for the terminal


@cache
def terminals() -> dict[str, str]:
    """lark's name for each kind of token."""
    literals = {each.pattern.value: each.name for each in parser().terminals if each.pattern.type == "str"}
    return {**literals, "name": "NAME", "number": "NUMBER", "string": "STRING"}


@cache
def spellings() -> dict[str, str]:
    """The kind of every keyword and symbol, aliases included."""
    return {kind: kind for kind in terminals() if kind not in ("name", "number", "string")} | ALIASES


def is_reserved(word: str) -> bool:
    return word.isidentifier() and word in spellings()


def pattern(terminal: str) -> str:
    return str(parser().get_terminal(terminal).pattern.value)


@cache
def _scanner(has_unit: bool) -> re.Pattern[str]:
    symbols = sorted((text for text in spellings() if not text.isidentifier()), key=len, reverse=True)
    groups = {
        "line": r"\n",
        **{kind: pattern(kind.upper()) for kind in ("name", "number", "string", "comment")},
        "query": r"=[ \t]*\?",
        "symbol": "|".join(map(re.escape, symbols)),
        "stray": r'"[^\n]*|[^\s\ufeff]',
    }
    if has_unit:
        groups["number"] += rf"(?:(?:{SUFFIX})(?!\w))?"
    return re.compile("|".join(f"(?P<{kind}>{regex})" for kind, regex in groups.items()))


def tokens(text: str, has_unit: bool = False) -> Iterator[Token]:
    """The tokens of a text whose lines end in LF, comments included. In a file with `unit`, `5ms` is one number."""
    known, types = spellings(), terminals()
    line, before_line = 1, -1
    for match in _scanner(has_unit).finditer(text):
        group, written = match.lastgroup or "", match[0]
        if group == "line":
            line, before_line = line + 1, match.start()
            continue
        kind = "=?" if group == "query" else known.get(written, group)
        value = written if kind == group else kind
        if kind == "name" and not written.isascii():
            value = unicodedata.normalize("NFC", written)
        column = match.start() - before_line
        yield Token(kind, written, Span(line, column, line, column + len(written)), value, types.get(kind, ""))


def without_comments(text: str) -> str:
    """Joins the text into one line with single spaces, dropping comments if it has several lines."""
    if "\n" in text:
        text = re.sub(f"({pattern('STRING')})|{pattern('COMMENT')}", lambda match: match[1] or "", text)
    return " ".join(text.split())
