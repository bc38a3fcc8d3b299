"""Expressions, with names resolved and constants folded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from saserver.diagnostics import NOWHERE, Span

if TYPE_CHECKING:
    from saserver.model.properties import Claim

Number: TypeAlias = int | Fraction
Scalar: TypeAlias = int | Fraction | bool


@dataclass(frozen=True)
class Constant:
    value: Scalar


@dataclass(frozen=True)
class Read:
    variable: int  # an index into Network.variables


@dataclass(frozen=True)
class At:
    """True while the automaton is in one of these locations. Labels become this too."""

    automaton: int
    locations: frozenset[int]


@dataclass(frozen=True)
class LastAction:
    """True while the latest step of the whole system was this action. Edges cannot read it."""

    action: str


@dataclass(frozen=True)
class Deadlock:
    """True where no step can happen. Edges cannot read it."""


@dataclass(frozen=True)
class Time:
    """The `t` of a `cdf` or a `pdf`."""


@dataclass(frozen=True)
class Now:
    """The time of the step. Only the update of a real variable reads it."""


@dataclass(frozen=True)
class Total:
    """The sum over a pool's instances, with true as 1. `pools.with_slots` writes it out, so no engine sees it."""

    pool: int  # an index into Network.pools
    summand: "Expression"  # In it, the locations and variables of the pool's template mean the instance's.


@dataclass(frozen=True)
class Holds:
    """A nested claim. `checking` puts the states that satisfy it in its place, so no engine sees it."""

    claim: "Claim"
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Operation:
    """An operator or a function of `arithmetic.OPERATORS`, or one of the lazy ones:

    `&`, `|`  any number of operands, read from the left until one decides
    `=>`      two operands
    `?`       condition, value, condition, value, …, and last the value otherwise
    `select`  an index, the first option's index, then the options: `Node[k].up`

    Long chains stay flat: `+`, `*`, `min` and `max` take any number of operands, and `-` and `/` fold from
    the left. `neg` is unary minus. `+` counts true as 1, which is how `count` is written.
    """

    operator: str
    operands: tuple["Expression", ...]
    span: Span = field(default=NOWHERE, compare=False)

    @cached_property
    def _hash(self) -> int:
        return hash((self.operator, self.operands))

    def __hash__(self) -> int:
        """The hash is kept, since every slot of a pool may read one sum over all of them."""
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process hashes text differently, so the hash stays behind."""
        return Operation, (self.operator, self.operands, self.span)


Expression: TypeAlias = Constant | Read | At | LastAction | Deadlock | Time | Now | Total | Holds | Operation

TRUE = Constant(True)
FALSE = Constant(False)
ONE = Constant(1)


def leaves(*expressions: Expression) -> Iterator[Expression]:
    """Yields the leaves that are not constants. A shared subexpression is visited once."""
    pending, seen = list(expressions), set()
    while pending:
        expression = pending.pop()
        if isinstance(expression, Operation):
            if id(expression) not in seen:
                seen.add(id(expression))
                pending.extend(expression.operands)
        elif not isinstance(expression, Constant):
            yield expression
