"""Expressions as `.sa` text, with no needless parentheses and with literals folded."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from saserver.diagnostics import ModelError
from saserver.model.arithmetic import OPERATORS, Rounded, position
from saserver.model.expressions import Scalar


class Precedence:
    """Plain numbers, since an enumeration's members are slow to look up."""

    CASES, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGNED, ATOM = range(9)


class Term(NamedTuple):
    text: str
    is_bool: bool = False
    value: Scalar | None = None  # if the constants decide it
    constants: frozenset[str] = frozenset()  # the constants that it reads, which `--const` may still change
    level: int = Precedence.ATOM

    @property
    def settled(self) -> Scalar | None:
        return None if self.constants else self.value

    def at(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"

    def called(self, name: str) -> "Term":
        return Term(name, self.is_bool, self.value, self.constants)


Value: TypeAlias = Term | list["Value"]  # a list is an array


def cells(value: Value) -> Iterator[Term]:
    if isinstance(value, Term):
        yield value
    else:
        for element in value:
            yield from cells(element)


def mapped(value: Value, change: Callable[[Term], Term]) -> Value:
    return change(value) if isinstance(value, Term) else [mapped(element, change) for element in value]


def literal(value: Scalar) -> Term:
    return (_written if type(value) is Rounded else _remembered)(value)  # Equal Roundeds may differ in `finer`.


def _written(value: Scalar) -> Term:
    if isinstance(value, bool):
        return Term(str(value).lower(), True, value)
    above, below = value.numerator, value.denominator
    places = next((places for places in range(60) if 10**places % below == 0), None)
    if places is None:
        return Term(f"{Decimal(above)}/{Decimal(below)}", value=value, level=Precedence.PRODUCT)
    text = str(Decimal(f"{Decimal(above * 10**places // below)}e-{places}")).lower()
    return Term(text, value=value, level=Precedence.SIGNED if value < 0 else Precedence.ATOM)


_remembered = lru_cache(maxsize=1 << 12, typed=True)(_written)
TRUE, FALSE, ZERO, ONE = literal(True), literal(False), literal(0), literal(1)
_LEVELS = {
    "+": Precedence.SUM,
    "-": Precedence.SUM,
    "*": Precedence.PRODUCT,
    "/": Precedence.PRODUCT,
    "^": Precedence.SIGNED,
}
RELATIONS = ("=", "!=", "<", "<=", ">", ">=")
_INFIX = {**dict.fromkeys(RELATIONS, Precedence.COMPARISON), **{sign: _LEVELS[sign] for sign in "+-*/"}}


def _made(text: str, level: int, is_bool: bool, value: Scalar | None, parts: Sequence[Term]) -> Term:
    constants = parts[0].constants
    for part in parts:
        if part.constants:
            constants |= part.constants
    return Term(text, is_bool, value, constants, level)


def apply(operator: str, *parts: Term) -> Term:
    """Applies an operator or a function of `arithmetic`. An error is left in the text, since a guard may avoid it."""
    if len(parts) == 2 and (level := _INFIX.get(operator)):
        left, right = parts
        if left.value is None and (level == Precedence.COMPARISON or right.value not in (0, 1)):  # Nothing folds.
            is_bool = level == Precedence.COMPARISON
            text = f"{left.at(level + is_bool)} {operator} {right.at(level + 1)}"
            return Term(text, is_bool, None, left.constants | right.constants, level)
    if operator in ("+", "*"):
        neutral = ZERO if operator == "+" else ONE
        kept = [part for part in parts if part.value is None or part.settled != neutral.value]
        if len(kept) < 2:
            return kept[0] if kept else neutral
        parts = tuple(kept)
    value, values = None, [part.value for part in parts if part.value is not None]
    if len(values) == len(parts):
        with suppress(ModelError):
            value = OPERATORS[operator](*values)
        is_exact = Rounded not in map(type, (value, *values))
        if type(value) is Fraction and not is_exact:
            value = Rounded(value)
        if value is not None and is_exact and not any(part.constants for part in parts):
            return literal(value)
    if operator in RELATIONS:
        text = f" {operator} ".join([part.at(Precedence.SUM) for part in parts])
        return _made(text, Precedence.COMPARISON, True, value, parts)
    first, *rest = parts
    if operator == "!":
        return _made(f"!{first.at(Precedence.ATOM)}", Precedence.NOT, True, value, parts)
    if operator == "^":
        return _made("^".join(part.at(Precedence.ATOM) for part in parts), Precedence.SIGNED, False, value, parts)
    if level := _LEVELS.get(operator):
        text = f" {operator} ".join([first.at(level), *[part.at(level + 1) for part in rest]])
        return _made(text, level, False, value, parts)
    return _made(f"{operator}({', '.join(part.text for part in parts)})", Precedence.ATOM, False, value, parts)


def negation(term: Term) -> Term:
    return apply("!", term)


def _junction(sign: str, level: int, decisive: bool, parts: Sequence[Term]) -> Term:
    kept, constants = [], TRUE.constants
    value: bool | None = not decisive
    for part in parts:
        if part.value is None or part.constants:
            kept.append(part)
            constants = constants | part.constants if part.constants else constants
            value = decisive if decisive in (value, part.value) else None if part.value is None else value
        elif part.value == decisive:
            return literal(decisive)
    if len(kept) < 2:
        return kept[0] if kept else literal(not decisive)
    return Term(sign.join([part.at(level) for part in kept]), True, value, constants, level)


def all_of(*parts: Term) -> Term:
    return _junction(" & ", Precedence.AND, False, parts)


def any_of(*parts: Term) -> Term:
    return _junction(" | ", Precedence.OR, True, parts)


def cases(options: Sequence[tuple[Term, Term]], otherwise: Term) -> Term:
    """Builds a conditional whose value is that of the first option whose condition holds."""
    kept = []
    for condition, term in options:
        if condition.settled:
            otherwise = term
            break
        if condition.settled is None:
            kept.append((condition, term))
    if all(term.text == otherwise.text for _, term in kept):
        return otherwise
    if otherwise == FALSE and all(term == TRUE for _, term in kept):
        return any_of(*(condition for condition, _ in kept))
    condition, term = next((pair for pair in kept if pair[0].value is not False), (TRUE, otherwise))
    value = term.value if condition.value else None
    text = (
        "".join(f"{condition.at(Precedence.OR)} ? {term.at(Precedence.OR)} : " for condition, term in kept)
        + otherwise.text
    )
    return _made(
        text, Precedence.CASES, otherwise.is_bool, value, [otherwise, *(part for pair in kept for part in pair)]
    )


def select(index: Term, options: Sequence[Term]) -> Term:
    """Builds `select(…)`. An index that is out of range is an error only if a run evaluates it."""
    if (at := position(index.settled, len(options))) is not None:
        return options[at]
    value = None if (at := position(index.value, len(options))) is None else options[at].value
    parts = [index, *options]
    return _made(f"select({', '.join(part.text for part in parts)})", Precedence.ATOM, options[0].is_bool, value, parts)
