"""Converts between a property's expressions, whose leaves may be results, and its formulas."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from saserver.model.adversaries import Adversary
from saserver.model.arithmetic import show
from saserver.model.evaluation import substitute
from saserver.model.expressions import Constant, Expression, Holds, Operation, leaves
from saserver.model.measures import LongRun, Until
from saserver.model.properties import Calculation, Claim, Comparison, Connective, Inequality, Initially, Quantity, Query
from saserver.semantics.typed import Asked, Typed
from saserver.syntax.forms import MIRRORED

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 3, "^": 4}
_FUNCTIONS = ("min", "max", "abs", "floor", "ceil", "mod", "sqrt", "exp", "log")


def asked(quantity: Quantity) -> Typed:
    return Typed(quantity if isinstance(quantity, Constant) else cast(Expression, Asked(quantity)), "number")


def has_results(expression: Expression) -> bool:
    return any(isinstance(leaf, Asked) for leaf in leaves(expression))


def as_quantity(expression: Expression | Asked) -> Quantity | None:
    """Returns None if the expression reads the state, or chooses by a claim."""
    if isinstance(expression, Asked | Constant):
        return expression.quantity if isinstance(expression, Asked) else expression
    if not isinstance(expression, Operation) or expression.operator not in (*_PRECEDENCE, *_FUNCTIONS):
        return None
    operands = [part for part in map(as_quantity, expression.operands) if part]
    if len(operands) < len(expression.operands):
        return None
    return Calculation(expression.operator, tuple(operands), _text(expression.operator, operands), expression.span)


def _text(operator: str, operands: list[Quantity]) -> str:
    def written(part: Quantity) -> str:
        text = show(part.value) if isinstance(part, Constant) else part.text
        inner = "/" if isinstance(part, Constant) else part.operator if isinstance(part, Calculation) else ""
        is_atom = text.isidentifier() or text.replace(".", "").isdigit()
        is_looser = _PRECEDENCE.get(inner, 5) <= _PRECEDENCE.get(operator, 0)
        return f"({text})" if is_looser and not is_atom else text

    if operator in _FUNCTIONS:
        return f"{operator}({', '.join(map(written, operands))})"
    return f"-{written(operands[0])}" if operator == "neg" else f" {operator} ".join(map(written, operands))


def is_share(query: Quantity) -> bool:
    measure = query.measure if isinstance(query, Query) else None
    return isinstance(measure, Until) or (isinstance(measure, LongRun) and measure.is_share)


def compared(left: Quantity, relation: Any, right: Quantity) -> Claim:
    """One query against a threshold that it can reach is a plain comparison."""
    if isinstance(left, Constant) and isinstance(right, Query):
        left, relation, right = right, MIRRORED.get(relation, relation), left
    if not isinstance(left, Query) or not isinstance(right, Constant) or relation == "!=":
        return Inequality(left, relation, right)
    threshold = Fraction(right.value)
    if threshold < 0 or (threshold > 1 and is_share(left)):
        return Inequality(left, relation, right)
    if relation != "=":
        return Comparison(left, relation, threshold)
    at_least, at_most = Comparison(left, ">=", threshold), Comparison(left, "<=", threshold)
    if threshold == 0:
        return at_most
    return at_least if is_share(left) and threshold == 1 else Connective("&", (at_least, at_most))


def as_claim(condition: Expression) -> Claim:
    """A state formula that contains no claim is read in the initial state."""
    if isinstance(condition, Holds):
        return condition.claim
    is_connective = isinstance(condition, Operation) and condition.operator in ("!", "&", "|", "=>")
    if not is_connective or not any(isinstance(leaf, Holds) for leaf in leaves(condition)):
        return Initially(condition)
    assert isinstance(condition, Operation)
    return Connective(cast(Any, condition.operator), tuple(map(as_claim, condition.operands)))


def as_condition(claim: Claim) -> Expression:
    if isinstance(claim, Initially):
        return claim.condition
    if isinstance(claim, Connective):
        return Operation(claim.operator, tuple(map(as_condition, claim.operands)))
    return Holds(claim, claim.query.span) if isinstance(claim, Comparison) else Holds(claim)


def under(formula: Any, adversary: Adversary) -> Any:
    """Gives this adversary to each query that has none of its own."""
    match formula:
        case Query(adversary=None):
            return replace(formula, adversary=adversary)
        case Comparison(query):
            return replace(formula, query=under(query, adversary))
        case Inequality(left, relation, right):
            return Inequality(under(left, adversary), relation, under(right, adversary))
        case Calculation(_, operands) | Connective(_, operands):
            return replace(cast(Any, formula), operands=tuple(under(each, adversary) for each in operands))
        case Holds(claim):
            return replace(formula, claim=under(claim, adversary))
        case Initially(condition) if any(isinstance(leaf, Holds) for leaf in leaves(condition)):
            return Initially(substitute(condition, lambda leaf: under(leaf, adversary)))
    return formula
