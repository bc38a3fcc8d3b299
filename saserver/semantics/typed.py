"""A resolved expression, with its type and its size."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from saserver.model.expressions import Constant, Deadlock, Expression, Scalar
from saserver.model.properties import Calculation, Query

Type = Literal["number", "condition"]


@dataclass(frozen=True)
class Asked:
    """A result, as a leaf of a property's expression. `results.py` turns the expression into a formula."""

    quantity: Query | Calculation


class Typed(NamedTuple):
    expression: Expression
    type: Type | None  # It is None after an error, and then fits anywhere, so that no further error follows.
    depth: int = 0
    size: int = 1  # the number of terms, with every formula inlined
    observes: bool = False  # It reads `@action` or `deadlock`, which the automata themselves may not.

    @property
    def value(self) -> Scalar | None:
        return self.expression.value if isinstance(self.expression, Constant) else None


FAILED = Typed(Deadlock(), None)  # The leaf is only a placeholder, whose value the lints cannot know.


def constant(value: Scalar) -> Typed:
    return Typed(Constant(value), "condition" if isinstance(value, bool) else "number")
