"""Automata and their parts. Clocks, variables and locations are referred to by index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from saserver.diagnostics import NOWHERE, Span
from saserver.model.expressions import TRUE, Expression, Number


@dataclass(frozen=True)
class DataOptions:
    """The arguments of `empirical` after the file. One that is None is inferred from the file's contents."""

    column: str | int | None = None  # a header, or a position from 1
    delimiter: str | None = None  # empty for a file with one column
    decimal: str | None = None
    header: bool | None = None
    missing: str | None = None  # or "skip"
    where: str | int | None = None  # the column that picks the rows
    equals: str | int | None = None


@dataclass(frozen=True)
class DataFile:
    path: str  # absolute
    options: DataOptions
    size: int
    digest: bytes  # It covers the contents, so a changed file gives a different model.


@dataclass(frozen=True)
class Law:
    """A distribution as it is declared. Its expressions may read the state in which the clock is set."""

    family: str
    arguments: tuple[tuple[str, Expression], ...] = ()  # by parameter; `cdf` and `pdf` have "function"
    table: tuple[tuple[Expression, ...], ...] = ()  # discrete: (value, weight); histogram: (low, high, weight)
    components: tuple[tuple[Expression, "Law"], ...] = ()  # mixture: (weight, law)
    data: DataFile | None = None  # empirical
    shift: Expression | None = None
    low: Expression | None = None  # `on [low, high]`
    high: Expression | None = None  # None for `inf`, too
    scale: Expression | None = None  # a positive factor on the whole delay, once it is shifted and truncated
    span: Span = field(default=NOWHERE, compare=False)

    def expressions(self) -> Iterator[Expression]:
        yield from (value for _, value in self.arguments)
        yield from (cell for row in self.table for cell in row)
        for weight, component in self.components:
            yield weight
            yield from component.expressions()
        yield from (part for part in (self.shift, self.low, self.high, self.scale) if part is not None)

    def mapped(self, change: Callable[[Expression], Expression]) -> "Law":
        return replace(
            self,
            arguments=tuple((name, change(value)) for name, value in self.arguments),
            table=tuple(tuple(map(change, row)) for row in self.table),
            components=tuple((change(weight), component.mapped(change)) for weight, component in self.components),
            shift=self.shift and change(self.shift),
            low=self.low and change(self.low),
            high=self.high and change(self.high),
            scale=self.scale and change(self.scale),
        )


@dataclass(frozen=True)
class Clock:
    name: str  # as a property would write it: `x`, `Server.work`, `Node[2].life`
    law: Law
    span: Span = field(default=NOWHERE, compare=False)
    speed: Expression | None = None  # at which what it has left falls; None for 1


@dataclass(frozen=True)
class Variable:
    name: str  # qualified, like a clock's
    low: int
    high: int
    initial: Number
    is_bool: bool = False  # A bool has the range 0..1.
    span: Span = field(default=NOWHERE, compare=False)
    is_real: bool = False  # A real holds any finite float, and its range means nothing.


@dataclass(frozen=True)
class Update:
    variable: int
    value: Expression
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Spawn:
    pool: int  # an index into Network.pools
    arguments: tuple[Expression, ...] = ()  # one for each parameter
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Branch:
    weight: Expression
    target: int | None  # None for `stay`
    updates: tuple[Update, ...] = ()
    sets: tuple[int, ...] = ()
    span: Span = field(default=NOWHERE, compare=False)
    spawns: tuple[Spawn, ...] = ()


@dataclass(frozen=True)
class Edge:
    branches: tuple[Branch, ...]
    clocks: tuple[int, ...] = ()  # All of them must have expired.
    rate: Expression | None = None
    guard: Expression = TRUE
    action: str | None = None  # with its index, as in `send[2]`
    listens: bool = False
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Location:
    name: str
    edges: tuple[Edge, ...] = ()
    sets: tuple[int, ...] = ()
    keeps: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Automaton:
    name: str  # empty for the top-level locations; `Node[2]` for a copy
    locations: tuple[Location, ...]
    initial: int = 0
    span: Span = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Slot:
    """An automaton that can hold one instance of a pool. Its last location is `exit`, where it holds none."""

    automaton: int
    variables: tuple[int, ...] = ()  # the parameters first
    clocks: tuple[int, ...] = ()
    rank: int = -1  # the variable that counts the older instances; it is 0 in a vacant slot


@dataclass(frozen=True)
class Pool:
    """An automaton whose instances come and go. `pools.with_slots` gives it `slots`, `entry` and the ranks.

    The template is the automaton as it is declared. It stays vacant, unless `each` follows an instance there.
    """

    template: Slot
    size: int
    slots: tuple[Slot, ...] = ()
    entry: int = 0  # the location in which an instance starts


@dataclass(frozen=True)
class Network:
    """Automata in parallel. A clock belongs to one of them, and is set before any location keeps it."""

    automata: tuple[Automaton, ...]
    clocks: tuple[Clock, ...] = ()
    variables: tuple[Variable, ...] = ()
    pools: tuple[Pool, ...] = ()

    @cached_property
    def _hash(self) -> int:
        return hash((self.automata, self.clocks, self.variables, self.pools))

    def __hash__(self) -> int:
        """The hash is kept, since the network is part of every key of the caches."""
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process hashes text differently, so the hash stays behind."""
        return Network, (self.automata, self.clocks, self.variables, self.pools)
