"""The lexer. It never fails: text that fits no token gets the kind `stray`."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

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


def scanner(groups: Mapping[str, str]) -> re.Pattern[str]:
    """A match's last group is the token. It takes a space before it along, which spares a failed search there."""
    return re.compile(f" ?+(?:{'|'.join(f'(?P<{kind}>{regex})' for kind, regex in groups.items())})")


@cache
def _scanner(has_unit: bool) -> re.Pattern[str]:
    symbols = sorted((text for text in spellings() if not text.isidentifier()), key=len, reverse=True)
    groups = {
        "name": pattern("NAME"),
        "number": pattern("NUMBER") + rf"(?:(?:{SUFFIX})(?!\w))?" * has_unit,
        "string": pattern("STRING"),
        "comment": pattern("COMMENT"),
        "query": r"=[ \t]*\?",
        "symbol": "|".join(map(re.escape, symbols)),
        "stray": r'"[^\n]*|[^\s\ufeff]',
        "line": r"\n",
    }
    return scanner(groups)


@cache
def _plain() -> dict[str, tuple[str, str, str]]:
    """The kind, the value and the type of every keyword and symbol."""
    return {text: (kind, kind, terminals()[kind]) for text, kind in spellings().items()}


def tokens(text: str, has_unit: bool = False, line: int = 1, column: int = 1) -> Iterator[Token]:
    """The tokens of a text whose lines end in LF, comments included. In a file with `unit`, `5ms` is one number.

    The text starts at this line and column.
    """
    plain, types, before_line, new = _plain(), terminals(), -column, tuple.__new__
    for match in _scanner(has_unit).finditer(text):
        kind: Any = match.lastgroup
        written, end = match[kind], match.end() - before_line
        if written in plain:
            kind, value, terminal = plain[written]
        elif kind == "name" and written.isascii():
            value, terminal = written, "NAME"
        elif kind == "line":
            line, before_line = line + 1, match.end() - 1
            continue
        elif kind == "query":
            kind, value, terminal = plain["=?"]
        elif kind == "name":
            value = unicodedata.normalize("NFC", written)
            terminal = "NAME" if value.isidentifier() else ""
        else:
            value, terminal = written, types.get(kind, "")
        yield new(Token, (kind, written, new(Span, (line, end - len(written), line, end)), value, terminal))


def without_comments(text: str) -> str:
    """Joins the text into one line with single spaces, dropping comments if it has several lines."""
    if "\n" in text:
        text = re.sub(f"({pattern('STRING')})|{pattern('COMMENT')}", lambda match: match[1] or "", text)
    return " ".join(text.split())
