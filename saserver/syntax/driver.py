"""Runs the tables that lark makes from a grammar, and builds nodes, in fewer steps than lark's own loop.

An operand passes through a dozen rules such as `?sum: product`, which build nothing. Here they are skipped at once.
"""

import sys
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple, cast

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


class _State(dict[str, "_Moves"]):
    """A state of lark's table. It maps a token's type or a rule to the moves once that has been read here."""

    def __init__(self, table: "_Table", number: int) -> None:
        self.table, self.is_last = table, number in table.given.end_states.values()
        # Each is the number of the next state, or the rule to reduce by.
        self.actions: dict[str, int | _Rule] = {
            symbol: target if action is Shift else table.rule(target)
            for symbol, (action, target) in table.given.states[number].items()
        }
        only, *others = set(self.actions.values()) or [0]
        is_leaf = not others and isinstance(only, _Rule) and only.size == 1 and only.kind and not only.is_inlined
        self.leaf: Any = is_leaf and only  # All that can follow is a node of one token, such as `name`.

    def after(self, symbol: str) -> "_State":
        return self.table[cast(int, self.actions[symbol])]

    def __missing__(self, symbol: str) -> "_Moves":
        return self.setdefault(symbol, _Moves(self, self.after(symbol)))


class _Moves(dict[str, tuple[Any, Any, Any, str]]):
    """What the next token's type leads to, given the two topmost states.

    A shift has the top state once the rules that build nothing are applied, the moves that follow, and the kind of
    the token's own node if it has one. A reduction has only its rule.
    """

    def __init__(self, below: _State, top: _State) -> None:
        self._below, self._top = below, top

    def __missing__(self, terminal: str) -> tuple[Any, Any, Any, str]:
        top = self._top
        while not top.is_last or terminal != "$END":
            if not isinstance(rule := top.actions[terminal], _Rule):
                symbol, kind = (leaf.name, leaf.kind) if (leaf := top.after(terminal).leaf) else (terminal, "")
                return self.setdefault(terminal, (top, top[symbol], None, kind))
            if rule.size > 1 or rule.spliced or not rule.is_inlined:
                return self.setdefault(terminal, (None, None, rule, ""))
            top = self._below.after(rule.name)
        return None, None, None, ""


class _Table(dict[int, _State]):
    """The states that have been met, by their numbers."""

    def __init__(self, parser: Lark) -> None:
        self.given: Any = parser.parse_interactive(start=parser.options.start[0]).parser_state.parse_conf.parse_table
        self._rules: dict[int, _Rule] = {}  # by the identity of lark's own, which are slow to compare
        self.starts = {rule: _Moves(self[number], self[number]) for rule, number in self.given.start_states.items()}

    def __missing__(self, number: int) -> _State:
        return self.setdefault(number, _State(self, number))

    def rule(self, given: Any) -> _Rule:
        if id(given) not in self._rules:
            name, parts, options = sys.intern(str(given.origin.name)), given.expansion, given.options
            kind = "" if name[0] == "_" else sys.intern(str(given.alias or options.template_source or name))
            spliced = [at for at, part in enumerate(parts) if not part.is_term and part.name[0] == "_"]
            is_inlined = options.expand1 and not given.alias
            self._rules[id(given)] = _Rule(name, len(parts), kind, tuple(reversed(spliced)), is_inlined)
        return self._rules[id(given)]


_table = cache(_Table)


def parsed(parser: Lark, start: str, tokens: Iterable[Token]) -> Node:
    """The last token has the type `$END`. Raises Unexpected, or ModelError if the nodes are nested too deeply."""
    moves, new = _table(parser).starts[start], tuple.__new__  # This is twice as quick as Span(…).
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
