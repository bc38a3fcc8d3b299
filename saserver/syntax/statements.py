"""Parses one statement. Spans count from the statement's own start, so the result can be cached."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, cast

from lark import UnexpectedToken

from saserver import limits
from saserver.diagnostics import Diagnostic, ModelError, Span
from saserver.syntax.driver import Driver
from saserver.syntax.grammar import parser, too_deep
from saserver.syntax.messages import reserved, unexpected
from saserver.syntax.tokens import DANGLING, LEADING, Token, is_reserved, terminals, tokens
from saserver.syntax.tree import Node, end_of
from saserver.syntax.words import END, WORDS, with_words

_CACHED_LENGTH = 2000
_ANY_WORD = re.compile("|".join(WORDS))


def parse_statement(start: str, text: str, has_unit: bool = False) -> Node | Diagnostic:
    """Parses `text` from the grammar's rule `start`. Returns its node, or its first syntax error."""
    return (_cached if len(text) <= _CACHED_LENGTH else _parsed)(start, text, has_unit)


def _parsed(start: str, text: str, has_unit: bool) -> Node | Diagnostic:
    driver = Driver(parser(), start)
    fed: list[Token] = []
    try:
        for token in separated(text, has_unit):
            if token.kind == "name" and not token.value.isidentifier():
                return unexpected(token, fed, set(), start)
            node = driver.feed(token)
            fed.append(token)
    except UnexpectedToken:
        expected = acceptable(start, fed)
        if keyword := _meant_as_name(start, text, has_unit, [token, *fed[-1:]]):
            return reserved(keyword, set() if keyword is token else expected)
        return unexpected(token, fed, expected, start)
    except ModelError as fault:
        return fault.diagnostics[0]
    return cast(Node, node)


_cached = lru_cache(maxsize=16_384)(_parsed)


def _meant_as_name(start: str, text: str, has_unit: bool, suspects: list[Token]) -> Token | None:
    """Finds a reserved word that is meant as a name: read as one, it leaves no error but its own later uses."""
    for suspect in (each for each in suspects if is_reserved(each.text)):
        driver = Driver(parser(), start)
        try:
            for token in separated(text, has_unit):
                driver.feed(token._replace(type="NAME") if token == suspect else token)
        except (UnexpectedToken, ModelError):
            if token.span <= suspects[0].span or token.text != suspect.text:
                continue
        return suspect
    return None


def separated(text: str, has_unit: bool = False) -> Iterator[Token]:
    """Yields the tokens without comments, with a `;` between the lines inside braces, and then the end token."""
    found = _separated(text, has_unit)
    return with_words(found) if _ANY_WORD.search(text) else found


def _separated(text: str, has_unit: bool) -> Iterator[Token]:
    brackets: list[str] = []
    last = Token("{", "", Span(), "", "")
    for token in tokens(text, has_unit):
        kind = token.kind
        if kind == "comment" or (kind == ";" and last.kind in ("{", ";")):
            continue
        if brackets and brackets[-1] == "{" and token.span.line > last.span.line and _ends_line(last.kind, kind):
            yield Token(";", "", end_of(last.span), ";", terminals()[";"])
        if kind in ("(", "[", "{"):
            brackets.append(kind)
            if len(brackets) > limits.NESTING:
                raise too_deep(token.span)
        elif kind in (")", "]", "}") and brackets:
            brackets.pop()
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
    except (UnexpectedToken, ModelError):
        return set()
    accepted = cursor.accepts()
    kinds = [*terminals().items(), *WORDS.items(), ("{", "POOL_BRACE"), (END, "$END")]
    return {kind for kind, terminal in kinds if terminal in accepted}
