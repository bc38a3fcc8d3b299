"""The model's expressions in JANI, whose operators take two operands and tell whole numbers from others."""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from saserver.diagnostics import error
from saserver.formats.jani.writing.draft import Draft
from saserver.formats.names import Names
from saserver.model.expressions import (
    At,
    Constant,
    Deadlock,
    Expression,
    Holds,
    LastAction,
    Now,
    Operation,
    Read,
    Scalar,
)
from saserver.model.properties import Claim

_SPELLING = {"&": "∧", "|": "∨", "=>": "⇒", "!": "¬", "!=": "≠", "<=": "≤", ">=": "≥", "^": "pow"}
_CONDITIONS = ("&", "|", "=>", "!", "=", "!=", "<", "<=", ">", ">=")
_MOST_TERMS = 1_000_000
_LONGEST_CHAIN = 8  # a longer one becomes a balanced tree, since readers of JSON recurse
_E = {"constant": "e"}


def binary(operator: str, left: Any, right: Any) -> dict[str, Any]:
    return {"op": _SPELLING.get(operator, operator), "left": left, "right": right}


def unary(operator: str, operand: Any) -> dict[str, Any]:
    return {"op": _SPELLING.get(operator, operator), "exp": operand}


def ite(condition: Any, value: Any, otherwise: Any) -> dict[str, Any]:
    return {"op": "ite", "if": condition, "then": value, "else": otherwise}


def chain(operator: str, parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2 if len(parts) > _LONGEST_CHAIN else -1
    return binary(operator, chain(operator, parts[:middle]), chain(operator, parts[middle:]))


def conjunction(parts: Sequence[Any]) -> Any:
    return chain("&", [part for part in parts if part is not True] or [True])


def number(value: Scalar) -> Any:
    """Writes a value exactly: as a decimal if one equals it, and otherwise as a quotient."""
    if isinstance(value, bool):
        return value
    if max(abs(value.numerator), value.denominator) >= 10**300:
        raise error("unsupported", "A number with 300 digits or more is beyond other tools. Use a shorter one.")
    if value.denominator == 1:
        return int(value)
    return float(value) if Fraction(repr(float(value))) == value else binary("/", value.numerator, value.denominator)


class Writer:
    """Writes expressions. All variables are global, and a location that is read is mirrored in a global variable."""

    def __init__(self, draft: Draft, deadlock: Expression | None, last_actions: dict[str, Expression]) -> None:
        self.draft, self._deadlock, self._last_actions = draft, deadlock, last_actions
        self.names = Names()
        parts = [*(each.name for each in draft.variables), *(each.name for each in draft.clocks)]
        count = Counter(name.rpartition(".")[2] for name in parts)
        names = [self.names.fresh(short if count[short := name.rpartition(".")[2]] == 1 else name) for name in parts]
        self.variables, self.samples = names[: len(draft.variables)], names[len(draft.variables) :]
        self.clocks = [self.names.fresh(f"{name}_clock") for name in self.samples]
        self.locators: dict[int, str] = {}  # by automaton, the variable that holds its location
        self.now = self.names.fresh("now") if draft.reads_now() else None  # a clock that is never reset
        self.claim: Callable[[Claim], Any] | None = None  # It writes nested claims, where they keep their meaning.
        self._terms = 0

    def spend(self, terms: int) -> None:
        self._terms += terms
        if self._terms > _MOST_TERMS:
            raise error("limit-exceeded", f"In JANI the model has more than {_MOST_TERMS:,} terms. Make it smaller.")

    def is_in(self, automaton: int, location: int) -> Any:
        if len(self.draft.locations[automaton]) == 1:
            return True
        if automaton not in self.locators:
            self.locators[automaton] = self.names.fresh(f"{self.draft.names[automaton]}_location")
        return binary("=", self.locators[automaton], location)

    def __call__(self, expression: Expression) -> Any:
        self.spend(1)
        match expression:
            case Constant(value):
                return number(value)
            case Read(variable):
                return self.variables[variable]
            case At(automaton, locations):
                has_start = self.draft.start and self.draft.initial[automaton] in locations
                start = [len(self.draft.locations[automaton]) - 1] if has_start else []
                self.spend(len(locations))
                return chain("|", [self.is_in(automaton, each) for each in (*sorted(locations), *start)])
            case LastAction(action):
                return self(self._last_actions[action])
            case Deadlock():
                if self._deadlock is None:
                    raise error("unsupported", "`deadlock` is not exported where a clock's speed changes.")
                return self(self._deadlock)
            case Now():
                return self.now
            case Holds(claim):
                if self.claim is None:
                    message = "In JANI this model has clocks or added states, which a nested claim would see."
                    raise error("unsupported", message)
                return self.claim(claim)
        assert isinstance(expression, Operation)
        return self.operation(expression, list(map(self, expression.operands)))

    def value_for(self, variable: int, value: Expression) -> Any:
        """Writes an assigned value. A fraction would be an error in the model, so `floor` changes only the type."""
        declared = self.draft.variables[variable]
        is_fit = declared.is_bool or declared.is_real or self._is_whole(value)
        return self(value) if is_fit else unary("floor", self(value))

    def operation(self, operation: Operation, parts: list[Any]) -> Any:
        operator, (first, *rest) = operation.operator, parts
        match operator:
            case "+":
                pairs = zip(operation.operands, parts, strict=True)
                return chain("+", [ite(part, 1, 0) if self._is_condition(given) else part for given, part in pairs])
            case "-" | "/":
                return binary(operator, first, chain("+" if operator == "-" else "*", rest))
            case "!" | "abs" | "floor" | "ceil":
                return unary(operator, first)
            case "neg":
                return binary("-", 0, first)
            case "sqrt":
                return binary("pow", first, 0.5)
            case "exp":
                return binary("pow", _E, first)
            case "log":
                return binary("log", first, _E)
            case "mod":
                if self._is_whole(operation) and type(rest[0]) is int and rest[0] > 0:
                    return binary("%", first, rest[0])
                self.spend(_size(parts))
                return binary("-", first, binary("*", rest[0], unary("floor", binary("/", first, rest[0]))))
            case "?":
                return self._cases(parts[:-1:2], parts[1::2], parts[-1])
            case "select":
                self.spend(_size([first]) * len(rest))
                conditions = [binary("=", first, rest[0] + at) for at in range(len(rest) - 2)]
                return self._cases(conditions, rest[1:-1], rest[-1])
        return chain(operator, parts)

    def _cases(self, conditions: list[Any], values: list[Any], otherwise: Any) -> Any:
        if len(conditions) > _LONGEST_CHAIN:
            half = len(conditions) // 2
            self.spend(_size(conditions[:half]))
            early = self._cases(conditions[: half - 1], values[: half - 1], values[half - 1])
            return ite(chain("|", conditions[:half]), early, self._cases(conditions[half:], values[half:], otherwise))
        for condition, value in reversed(list(zip(conditions, values, strict=True))):
            otherwise = ite(condition, value, otherwise)
        return otherwise

    def _is_condition(self, expression: Expression) -> bool:
        match expression:
            case Constant(value):
                return isinstance(value, bool)
            case Read(variable):
                return self.draft.variables[variable].is_bool
            case Operation("?" | "select", operands):
                return self._is_condition(operands[-1])
            case Operation(operator):
                return operator in _CONDITIONS
        return not isinstance(expression, Now)

    def _is_whole(self, expression: Expression) -> bool:
        if isinstance(expression, Read | Now):
            return isinstance(expression, Read) and not self.draft.variables[expression.variable].is_real
        if not isinstance(expression, Operation):
            return not isinstance(expression, Constant) or expression.value.denominator == 1
        if expression.operator in ("floor", "ceil", *_CONDITIONS):
            return True
        is_real = expression.operator in ("/", "^", "sqrt", "exp", "log")
        return not is_real and all(map(self._is_whole, expression.operands))


def _size(parts: list[Any]) -> int:
    pending, size = list(parts), 0
    while pending and size <= _MOST_TERMS:
        size += 1
        if isinstance(part := pending.pop(), dict):
            pending += part.values()
    return size
