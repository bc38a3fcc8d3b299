"""Expressions that have a fault wherever `System` would refuse their value."""

from collections.abc import Iterable
from fractions import Fraction

from saserver import limits
from saserver.model.expressions import ONE, Constant, Expression, Operation
from saserver.model.measures import RewardItem
from saserver.native.reals import FAULTY

ZERO = Constant(0)
_ROUNDING = Constant(Fraction(1, 10**12))  # by which weights that read a real may miss a sum of 1


def unless(value: Expression, *faults: Expression) -> Expression:
    return Operation("?", (Operation("|", faults), FAULTY, value))


def from_zero(value: Expression, *faults: Expression) -> Expression:
    return unless(value, Operation("<", (value, ZERO)), *faults)


def checked_rate(rate: Expression) -> Expression:
    is_tiny = Operation(
        "&", (Operation(">", (rate, ZERO)), Operation("<", (rate, Constant(Fraction(1, limits.LARGEST)))))
    )
    return from_zero(rate, _is_huge(rate), is_tiny)


def misses_one(weights: Iterable[Expression], are_rounded: bool) -> Expression:
    excess = Operation("-", (Operation("+", tuple(weights)), ONE))
    return Operation(">", (Operation("abs", (excess,)), _ROUNDING)) if are_rounded else Operation("!=", (excess, ZERO))


def checked_weights(weights: list[Expression], are_rounded: bool) -> list[Expression]:
    """Weights from 0 up that sum to 1 are at most 1."""
    if weights == [ONE]:
        return weights
    return [from_zero(weights[0], misses_one(weights, are_rounded)), *map(from_zero, weights[1:])]


def checked_reward(items: Iterable[RewardItem]) -> Expression:
    amounts = (Operation("?", (item.guard, from_zero(item.value, _is_huge(item.value)), ZERO)) for item in items)
    return Operation("+", (ZERO, *amounts))


def _is_huge(value: Expression) -> Expression:
    return Operation(">", (value, Constant(limits.LARGEST)))
