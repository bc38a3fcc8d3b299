"""Constant folding (partial evaluation). If every leaf of an expression is known, this evaluates it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from saserver.diagnostics import NOWHERE, ModelError, Span
from saserver.model.arithmetic import OPERATORS, selected
from saserver.model.expressions import Constant, Expression, Operation


def placed(fault: ModelError, span: Span) -> ModelError:
    """Returns the fault with `span` as the place of each diagnostic that has none."""
    return ModelError(*(replace(d, span=span) if d.span == NOWHERE else d for d in fault.diagnostics))


def substitute(expression: Expression, known: Callable[[Expression], Expression]) -> Expression:
    """Replaces each leaf by `known(leaf)` and folds constants. Short-circuited operands are not evaluated."""
    if isinstance(expression, Constant):
        return expression
    if not isinstance(expression, Operation):
        return known(expression)
    try:
        return _folded(expression, lambda operand: substitute(operand, known))
    except ModelError as fault:
        raise placed(fault, expression.span) from None


def _folded(operation: Operation, fold: Callable[[Expression], Expression]) -> Expression:
    operator, operands = operation.operator, operation.operands
    if operator == "=>":
        return junction(replace(operation, operator="|"), map(fold, (Operation("!", operands[:1]), operands[1])))
    if operator in ("&", "|"):
        return junction(operation, map(fold, operands))
    if operator == "?":
        return _cases(operation, fold)
    if operator == "select":
        index, first = fold(operands[0]), operands[1]
        if isinstance(index, Constant) and isinstance(first, Constant):
            return fold(operands[2 + selected(index.value, first.value, len(operands) - 2)])
    parts = tuple(map(fold, operands))
    values = [part.value for part in parts if isinstance(part, Constant)]
    return Constant(OPERATORS[operator](*values)) if len(values) == len(parts) else replace(operation, operands=parts)


def junction(operation: Operation, parts: Iterable[Expression]) -> Expression:
    decisive, unknown = operation.operator == "|", []
    for part in parts:
        if not isinstance(part, Constant):
            unknown.append(part)
        elif bool(part.value) == decisive:
            return Constant(decisive)
    if len(unknown) > 1:
        return replace(operation, operands=tuple(unknown))
    return unknown[0] if unknown else Constant(not decisive)


def _cases(operation: Operation, fold: Callable[[Expression], Expression]) -> Expression:
    *pairs, otherwise = operation.operands
    undecided: list[Expression] = []
    for condition, value in zip(pairs[::2], pairs[1::2], strict=True):
        condition = fold(condition)
        if not isinstance(condition, Constant):
            undecided += [condition, fold(value)]
        elif condition.value:
            otherwise = value
            break
    return replace(operation, operands=(*undecided, fold(otherwise))) if undecided else fold(otherwise)
