"""Compiles expressions to closures, which evaluate quickly in many states. No text of the model is run as code."""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from saserver.diagnostics import ModelError
from saserver.model.arithmetic import OPERATORS, selected
from saserver.model.evaluation import placed
from saserver.model.expressions import At, Constant, Deadlock, Expression, LastAction, Now, Operation, Read, leaves
from saserver.statespace.step.floats import Real

# A valuation is a State or, where an expression may read `deadlock`, the tuple (locations, values, action, deadlock).
Valuation = Sequence[Any]
Reader = Callable[[Valuation], Any]

_FEW_TERMS = 8
_INFALLIBLE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "min": min,
    "max": max,
    **{relation: OPERATORS[relation] for relation in ("=", "!=", "<", "<=", ">", ">=")},
}


def reader(expression: Expression) -> Reader:
    match expression:
        case Constant(value):
            return lambda valuation: value
        case Read(variable):
            return lambda valuation: valuation[1][variable]
        case At(automaton, locations):
            return lambda valuation: valuation[0][automaton] in locations
        case LastAction(action):
            return lambda valuation: valuation[2] == action
        case Deadlock():
            return lambda valuation: valuation[3]
        case Now():
            return lambda valuation: Real(valuation.now)  # type: ignore[attr-defined]
        case Operation("+", operands) if len(operands) > _FEW_TERMS:
            return _long_sum(expression, id(expression))
        case Operation(name, (Read(variable), Constant(value))) if name in _INFALLIBLE:
            combine = _INFALLIBLE[name]
            return lambda valuation: combine(valuation[1][variable], value)
        case Operation():
            return _operation(expression, [reader(operand) for operand in expression.operands])
    raise TypeError(f"{expression} has no value in a state")


@lru_cache(maxsize=256)
def _long_sum(operation: Operation, identity: int) -> Reader:
    """Every slot of a pool may read one sum over all of them, so it is worked out once for a state.

    `identity` tells equal sums apart, since their faults have different places.
    """
    read, latest = _operation(operation, list(map(reader, operation.operands))), [((None, None), 0)]
    if not all(isinstance(leaf, Read | At) for leaf in leaves(operation)):
        return read

    def remembering(valuation: Valuation) -> Any:
        (locations, values), total = latest[0]
        if valuation[0] is not locations or valuation[1] is not values or type(values) is not tuple:
            latest[0] = (valuation[0], valuation[1]), (total := read(valuation))
        return total

    return remembering


def _operation(operation: Operation, parts: list[Reader]) -> Reader:
    match operation.operator, parts:
        case name, [left, right] if name in _INFALLIBLE:
            combine = _INFALLIBLE[name]
            return lambda valuation: combine(left(valuation), right(valuation))
        case "&", [left, right]:
            return lambda valuation: left(valuation) and right(valuation)
        case "|", [left, right]:
            return lambda valuation: left(valuation) or right(valuation)
        case "=>", [left, right]:
            return lambda valuation: not left(valuation) or right(valuation)
        case "!", [only]:
            return lambda valuation: not only(valuation)
        case "&", _:
            return lambda valuation: all(part(valuation) for part in parts)
        case "|", _:
            return lambda valuation: any(part(valuation) for part in parts)
        case "+", _:
            return lambda valuation: sum([part(valuation) for part in parts])
        case "?", [*cases, otherwise]:
            pairs = list(zip(cases[::2], cases[1::2], strict=True))
            return lambda valuation: next((value for holds, value in pairs if holds(valuation)), otherwise)(valuation)
        case "select", [index, first, *options]:
            return _placing(
                operation,
                lambda valuation: options[selected(index(valuation), first(valuation), len(options))](valuation),
            )
    apply = OPERATORS[operation.operator]

    def applied(valuation: Valuation) -> Any:
        operands = [part(valuation) for part in parts]
        if Real not in map(type, operands) or operation.operator in ("floor", "ceil"):
            return apply(*operands)
        return Real(apply(*[Fraction(Real(operand)) for operand in operands]))

    return _placing(operation, applied)


def _placing(operation: Operation, read: Reader) -> Reader:
    def read_or_place(valuation: Valuation) -> Any:
        try:
            return read(valuation)
        except ModelError as fault:
            raise placed(fault, operation.span) from None

    return read_or_place
