"""Parses one statement. An unchanged statement is not parsed again, wherever it has moved to."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from lark import UnexpectedToken

from saserver import limits
from saserver.diagnostics import Diagnostic, ModelError, Span
from saserver.syntax.driver import Unexpected, parsed, too_deep
from saserver.syntax.grammar import parser
from saserver.syntax.messages import reserved, unexpected
from saserver.syntax.tokens import DANGLING, LEADING, Token, is_reserved, terminals, tokens
from saserver.syntax.tree import Node, end_of, moved
from saserver.syntax.words import END, WORDS, with_words

_CACHED_LENGTH = 2000
_ANY_WORD = re.compile("|".join(WORDS))
_STRUCTURE = frozenset([*"()[]{};", "comment"])
_BEGINNING = Token("{", "", Span(), "", "")


@lru_cache(maxsize=16_384)
def _latest(start: str, text: str, has_unit: bool) -> list[tuple[Node | Diagnostic, int, int]]:
    """The list holds the statement's outcome once it has one, with the line and the column where it last stood."""
    return []


def parse_statement(start: str, text: str, has_unit: bool = False, line: int = 1, column: int = 1) -> Node | Diagnostic:
    """Parses `text`, which stands at this line and column, from the grammar's rule `start`.

    Returns its node, or its first syntax error. The spans of an error count from the statement's own start.
    """
    latest = _latest(start, text, has_unit) if len(text) <= _CACHED_LENGTH else []
    if latest:
        found, old_line, old_column = latest[0]
        if isinstance(found, Node) and (line != old_line or column != old_column):
            found = moved(found, line - old_line, column - old_column, old_line)
    else:
        try:
            found = parsed(parser(), start, separated(text, has_unit, line, column))
        except (Unexpected, ModelError):
            found = _mistake(start, text, has_unit)
    latest[:] = [(found, line, column)]
    return found


def _mistake(start: str, text: str, has_unit: bool) -> Diagnostic:
    fed: list[Token] = []
    try:
        parsed(parser(), start, _noted(separated(text, has_unit), fed))
    except ModelError as fault:
        return fault.diagnostics[0]
    except Unexpected:
        pass
    token = fed.pop()
    if token.kind == "name" and not token.value.isidentifier():
        return unexpected(token, fed, set(), start)
    expected = acceptable(start, fed)
    if keyword := _meant_as_name(start, text, has_unit, [token, *fed[-1:]]):
        return reserved(keyword, set() if keyword is token else expected)
    return unexpected(token, fed, expected, start)


def _noted(found: Iterable[Token], fed: list[Token]) -> Iterator[Token]:
    for token in found:
        fed.append(token)
        yield token


def _meant_as_name(start: str, text: str, has_unit: bool, suspects: list[Token]) -> Token | None:
    """Finds a reserved word that is meant as a name: read as one, it leaves no error but its own later uses."""
    for suspect in (each for each in suspects if is_reserved(each.text)):
        renamed = (token._replace(type="NAME") if token == suspect else token for token in separated(text, has_unit))
        fed: list[Token] = []
        try:
            parsed(parser(), start, _noted(renamed, fed))
        except (Unexpected, ModelError):
            if fed[-1].span <= suspects[0].span or fed[-1].text != suspect.text:
                continue
        return suspect
    return None


def separated(text: str, has_unit: bool = False, line: int = 1, column: int = 1) -> Iterator[Token]:
    """Yields the tokens without comments, with a `;` between the lines inside braces, and then the end token."""
    found = _separated(tokens(text, has_unit, line, column))
    return with_words(found) if _ANY_WORD.search(text) else found


def _separated(found: Iterable[Token]) -> Iterator[Token]:
    brackets, is_in_braces, last = [""], False, _BEGINNING
    for token in found:
        kind = token.kind
        if is_in_braces or kind in _STRUCTURE:
            if kind == "comment" or (kind == ";" and last.kind in ("{", ";")):
                continue
            if is_in_braces and token.span.line > last.span.line and _ends_line(last.kind, kind):
                yield Token(";", "", end_of(last.span), ";", terminals()[";"])
            if kind in ("(", "[", "{"):
                if len(brackets) > limits.NESTING:
                    raise too_deep(token.span)
                brackets.append(kind)
            elif kind in (")", "]", "}") and len(brackets) > 1:
                brackets.pop()
            is_in_braces = brackets[-1] == "{"
        yield token
        last = token
    yield Token(END, "", last.span, "", "$END")


def _ends_line(before: str, after: str) -> bool:
    return before not in DANGLING and before not in ("{", ";") and after not in LEADING and after not in ("}", ";")


def acceptable(start: str, before: Sequence[Token]) -> set[str]:
    """Returns the kinds of token that may follow `before`, or none if `before` already has a syntax error."""
    cursor: Any = parser().parse_interactive(start=start)
    try:
        for token in before:
            cursor.feed_token(token)
    except UnexpectedToken:
        return set()
    accepted = cursor.accepts()
    kinds = [*terminals().items(), *WORDS.items(), ("{", "POOL_BRACE"), (END, "$END")]
    return {kind for kind, terminal in kinds if terminal in accepted}
