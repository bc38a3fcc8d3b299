"""Runs the tables that lark makes from a grammar, in fewer steps than lark's own loop.

An operand passes through a dozen rules such as `?sum: product`, which build nothing. Here they are skipped at once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from lark import Lark, UnexpectedToken
from lark.parsers.lalr_analysis import Shift


class _Move(NamedTuple):
    top: int  # the state once the rules that build nothing are applied
    shifted: int | None = None
    build: Callable[[list[Any]], Any] | None = None  # With neither this nor `shifted`, the text is accepted.
    size: int = 0
    rule: str = ""


class _Tables:
    def __init__(self, parser: Lark, start: str) -> None:
        self.given: Any = parser.parse_interactive(start=start).parser_state.parse_conf
        self.moves: dict[tuple[int, int, str], _Move] = {}  # by the two topmost states and the next token's type

    def move(self, below: int, top: int, token: Any) -> _Move:
        states = self.given.states
        while top != self.given.end_state or token.type != "$END":
            if token.type not in states[top]:
                raise UnexpectedToken(token, {name for name in states[top] if name.isupper()})
            action, target = states[top][token.type]
            if action is Shift:
                return _Move(top, target)
            parts = target.expansion
            is_spliced = any(not part.is_term and part.name.startswith("_") for part in parts)
            if len(parts) != 1 or not target.options.expand1 or target.alias or is_spliced:
                return _Move(top, None, self.given.callbacks[target], len(parts), str(target.origin.name))
            top = states[below][target.origin.name][1]
        return _Move(top)


_tables = cache(_Tables)


class Driver:
    """One parse, which is fed token by token. The last token has the type `$END`."""

    def __init__(self, parser: Lark, start: str) -> None:
        self._tables = _tables(parser, start)
        self._states: list[int] = [-1, self._tables.given.start_state]
        self._values: list[Any] = []

    def feed(self, token: Any) -> Any:
        """Returns the result after the last token. Raises UnexpectedToken."""
        states, values, tables = self._states, self._values, self._tables
        while True:
            key = states[-2], states[-1], token.type
            move = tables.moves.get(key) or tables.moves.setdefault(key, tables.move(*key[:2], token))
            states[-1], shifted, build, size, rule = move
            if shifted is not None:
                states.append(shifted)
                values.append(token)
                return None
            if build is None:
                return values[-1]
            first = len(values) - size
            values[first:] = [build(values[first:])]
            states[first + 2 :] = [tables.given.states[states[first + 1]][rule][1]]
