"""Runs the tables that lark makes from a grammar, and builds nodes, in fewer steps than lark's own loop.

An operand passes through a dozen rules such as `?sum: product`, which build nothing. Here they are skipped at once.
"""

import sys
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from lark import Lark
from lark.parsers.lalr_analysis import Shift

from saserver import limits
from saserver.diagnostics import ModelError, Span, error
from saserver.syntax.tokens import Token
from saserver.syntax.tree import Node

_DEEPEST = limits.NESTING + 10  # A statement puts up to 10 levels around an expression.


class Unexpected(Exception):
    """The grammar does not allow this token here."""

    def __init__(self, token: Token) -> None:
        super().__init__(token.text)
        self.token = token


def too_deep(span: Span) -> ModelError:
    message = f"This is nested more than {limits.NESTING} levels deep. Write it flatter, or split it up."
    return error("limit-exceeded", message, span)


class _Rule(NamedTuple):
    name: str
    size: int
    kind: str  # of its node; empty for a rule such as `_commas`, whose parts go to its parent
    spliced: tuple[int, ...]  # the places of such rules among its parts, the last one first
    is_inlined: bool  # A single part stands for the whole.


class _Moves(dict[str, tuple[Any, Any, Any, str]]):
    """What the next token's type leads to, given the two topmost states.

    A shift has the top state once the rules that build nothing are applied, and the moves that follow. If the token
    can only be a rule by itself, such as `name`, it also has the kind of that node. A reduction has only its rule.
    """

    def __init__(self, tables: Any, below: "_State", top: int) -> None:
        self._tables, self._below, self._top = tables, below, top

    def __missing__(self, terminal: str) -> tuple[Any, Any, Any, str]:
        actions, top = self._tables.states, self._top
        while top != self._tables.end_state or terminal != "$END":
            action, target = actions[top][terminal]
            if action is Shift:
                state, (symbol, kind) = _state(self._tables, top), _leaf(self._tables, target) or (terminal, "")
                return self.setdefault(terminal, (state, state[symbol], None, kind))
            if (rule := _rule(target)).size > 1 or rule.spliced or not rule.is_inlined:
                return self.setdefault(terminal, (None, None, rule, ""))
            top = actions[self._below.number][rule.name][1]
        return None, None, None, ""


class _State(dict[str, _Moves]):
    """The moves once a token or a rule has been read in this state."""

    def __init__(self, tables: Any, number: int) -> None:
        self._tables, self.number = tables, number

    def __missing__(self, symbol: str) -> _Moves:
        return self.setdefault(symbol, _Moves(self._tables, self, self._tables.states[self.number][symbol][1]))


_state = cache(_State)
_rules: dict[int, _Rule] = {}


@cache
def _start(parser: Lark, start: str) -> _Moves:
    tables: Any = parser.parse_interactive(start=start).parser_state.parse_conf
    return _Moves(tables, _state(tables, tables.start_state), tables.start_state)


@cache
def _leaf(tables: Any, number: int) -> tuple[str, str] | None:
    """Returns the rule's name and its node's kind, if all that this state can do is to make a node of one token."""
    (action, only), *others = tables.states[number].values()
    if action is Shift or any(other is not only for _, other in others):
        return None
    rule = _rule(only)
    return (rule.name, rule.kind) if rule.size == 1 and rule.kind and not rule.is_inlined else None


def _rule(given: Any) -> _Rule:
    """lark's own rules are slow to hash and compare, so each is known by its identity. The tables keep it alive."""
    return _rules.get(id(given)) or _rules.setdefault(id(given), _described(given))


def _described(given: Any) -> _Rule:
    name, parts, options = sys.intern(str(given.origin.name)), given.expansion, given.options
    kind = "" if name[0] == "_" else sys.intern(str(given.alias or options.template_source or name))
    spliced = [at for at, part in enumerate(parts) if not part.is_term and part.name[0] == "_"]
    return _Rule(name, len(parts), kind, tuple(reversed(spliced)), options.expand1 and not given.alias)


def parsed(parser: Lark, start: str, tokens: Iterable[Token]) -> Node:
    """The last token has the type `$END`. Raises Unexpected, or ModelError if the nodes are nested too deeply."""
    moves, new = _start(parser, start), tuple.__new__  # This is twice as quick as Span(…).
    states: list[_State] = []  # in which each value began
    values: list[Any] = []
    for token in tokens:
        terminal = token.type
        while True:
            try:
                state, moves, rule, kind = moves[terminal]
            except KeyError:
                raise Unexpected(token) from None
            if rule is None:
                break
            name, size, kind, spliced, is_inlined = rule
            first = len(values) - size
            parts, moves = values[first:], states[first][name]
            del values[first + 1 :], states[first + 1 :]
            for at in spliced:
                if at:
                    parts[at : at + 1] = parts[at]
                else:  # A list grows in place, so that a long one takes linear time.
                    parts[0] += parts[1:]
                    parts = parts[0]
            if not kind or (is_inlined and len(parts) == 1):
                values[-1] = parts[0] if kind else parts
                continue
            text, children, depth = "", [], 0
            for part in parts:
                if type(part) is Node:
                    children.append(part)
                    if part.depth > depth:
                        depth = part.depth
                elif not text:
                    text = part.value
            left, right = parts[0].span, part.span
            span = left if left is right else new(Span, (left[0], left[1], right[2], right[3]))
            if kind == "group":
                values[-1] = Node(kind, span, text, (children[0].ungrouped(),), depth)
            elif depth > _DEEPEST:
                raise too_deep(span)
            else:
                values[-1] = Node(kind, span, text, tuple(children), depth + 1)
        states.append(state)
        values.append(Node(kind, token.span, token.value, (), 1) if kind else token)
    root: Node = values[0]
    return root
