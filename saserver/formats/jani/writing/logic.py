"""Building the conditions that an export adds."""

from collections.abc import Iterable

from saserver.model.evaluation import junction
from saserver.model.expressions import FALSE, TRUE, Constant, Expression, Operation, Read


def all_of(parts: Iterable[Expression]) -> Expression:
    return junction(Operation("&", ()), parts)


def any_of(parts: Iterable[Expression]) -> Expression:
    return junction(Operation("|", ()), parts)


def negation(condition: Expression) -> Expression:
    if isinstance(condition, Constant):
        return FALSE if condition.value else TRUE
    if isinstance(condition, Operation) and condition.operator == "!":
        return condition.operands[0]
    return Operation("!", (condition,))


def is_positive(number: Expression) -> Expression:
    return Constant(number.value > 0) if isinstance(number, Constant) else Operation(">", (number, Constant(0)))


def equals(variable: int, value: int) -> Expression:
    return Operation("=", (Read(variable), Constant(value)))


def either(condition: Expression, value: Expression, otherwise: Expression) -> Expression:
    if isinstance(condition, Constant):
        return value if condition.value else otherwise
    return Operation("?", (condition, value, otherwise))


def combined(operator: str, parts: Iterable[Expression], empty: int) -> Expression:
    """Builds a sum or a product, without the neutral element `empty`."""
    kept = tuple(part for part in parts if part != Constant(empty))
    return Operation(operator, kept) if len(kept) > 1 else kept[0] if kept else Constant(empty)
