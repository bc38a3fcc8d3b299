"""Properties, and the model that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, Protocol, TypeAlias

from saserver.diagnostics import NOWHERE, Span
from saserver.model.adversaries import UNIFORM, Adversary
from saserver.model.automata import Network
from saserver.model.expressions import Constant, Expression, Number, Scalar
from saserver.model.measures import Each, Measure, Reward

Extreme = Literal["min", "max"]
OPPOSITE: dict[Extreme, Extreme] = {"min": "max", "max": "min"}


@dataclass(frozen=True)
class Query:
    measure: Measure
    complement: bool = False  # The query is 1 minus the measure, as for `G`.
    extreme: Extreme | None = None  # It applies to the query's own value, after the complement.
    text: str = field(default="", compare=False)  # as written between the brackets
    span: Span = field(default=NOWHERE, compare=False)
    each: Each | None = None
    is_next: bool = False  # `X A`: the measure is `F A`, and only the state after the first step counts
    adversary: Adversary | None = None  # the `under` of the property that was named for this query; it goes first


@dataclass(frozen=True)
class Calculation:
    """Arithmetic on results, by an operator or a function of `arithmetic.OPERATORS`."""

    operator: str
    operands: tuple["Quantity", ...]
    text: str = field(default="", compare=False)
    span: Span = field(default=NOWHERE, compare=False)


Quantity: TypeAlias = Query | Calculation | Constant


@dataclass(frozen=True)
class Inequality:
    """A comparison of results that is more than one query against a threshold."""

    left: Quantity
    relation: Literal["<", "<=", ">", ">=", "=", "!="]
    right: Quantity


@dataclass(frozen=True)
class Comparison:
    """A query against a threshold. Without an extreme, it must hold for every adversary.

    `forall` is `>= 1`, and `exists` is `> 0`.
    """

    query: Query
    relation: Literal["<", "<=", ">", ">="]
    threshold: Fraction


@dataclass(frozen=True)
class Initially:
    condition: Expression


@dataclass(frozen=True)
class Connective:
    operator: Literal["!", "&", "|", "=>"]
    operands: tuple["Claim", ...]


Claim: TypeAlias = Comparison | Inequality | Initially | Connective


class Variants(Protocol):
    """It can be hashed, compared and pickled."""

    def at(self, value: Number) -> tuple["Model", "Search"]:
        """The model and the search as they read when the constant has this value. Raises ModelError."""


@dataclass(frozen=True)
class Search:
    """The values tried are `first`, `first + step`, and so on: `count` of them."""

    goal: Literal["least", "greatest", "argmin", "argmax"]
    constant: str
    first: Number
    step: Number
    count: int
    objective: Quantity | None  # for `argmin` and `argmax`
    claim: Claim | None
    variants: Variants
    text: str = field(default="", compare=False)


Formula: TypeAlias = Quantity | Claim | Search


def queries(formula: Formula | None) -> Iterator[Query]:
    """Yields the queries in the order of the text, without those of nested claims."""
    match formula:
        case Query():
            yield formula
        case Comparison(query):
            yield query
        case Inequality(left, _, right) | Search(objective=left, claim=right):
            yield from (*queries(left), *queries(right))
        case Calculation(_, operands) | Connective(_, operands):
            yield from (query for operand in operands for query in queries(operand))


def comparisons(claim: Formula) -> Iterator[Comparison]:
    if isinstance(claim, Comparison):
        yield claim
    elif isinstance(claim, Connective):
        for operand in claim.operands:
            yield from comparisons(operand)


@dataclass(frozen=True)
class Property:
    name: str
    formula: Formula
    adversary: Adversary | None = None
    options: tuple[tuple[str, object], ...] = ()  # the file's defaults, overridden by its own; validated
    span: Span = field(default=NOWHERE, compare=False)  # of its name
    extent: Span = field(default=NOWHERE, compare=False)  # of the whole declaration

    @property
    def queries(self) -> tuple[Query, ...]:
        return tuple(queries(self.formula))


@dataclass(frozen=True)
class Model:
    network: Network
    properties: tuple[Property, ...] = ()
    adversaries: tuple[Adversary, ...] = ()
    rewards: tuple[Reward, ...] = ()
    constants: tuple[tuple[str, Scalar], ...] = ()  # the top-level ones, already folded into the rest
    is_rounded: bool = False  # An irrational constant was rounded, so no result is exact.
    # In the source format, adversaries see the sampled delays.
    shows_samples: bool = field(default=False, compare=False)
    unit: str | None = None  # what a bare time means, such as "ms"
    is_uniform: bool = False  # Its format makes enabled steps equally likely, as in a `dtmc`.

    @property
    def usual_adversary(self) -> Adversary | None:
        """The one that applies where none is named."""
        return UNIFORM if self.is_uniform else None
