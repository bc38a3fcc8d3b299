"""Where a model's text gives delays by samples or by a table of them. Finding these costs next to nothing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from saserver.distributions import build
from saserver.distributions.enclosed import Enclosed
from saserver.model.automata import Law
from saserver.model.expressions import Constant, leaves
from saserver.numerics.libraries import np
from saserver.semantics.analysis import Analysis
from saserver.semantics.network import UNREADABLE
from saserver.semantics.samples import full_name
from saserver.semantics.symbols import Instance, Symbol
from saserver.syntax import Node

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

_LEAST_ROWS = {"histogram": 3, "discrete": 5}
_TABLE_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Measurement:
    """A clock's `empirical`, `histogram` or `discrete`, which may be a part of its mixture."""

    symbol: Symbol
    node: Node  # of the law
    laws: dict[Instance, Law]  # for each copy
    part: int | None  # from 1, if the mixture has several measurements

    @cached_property
    def sources(self) -> dict[str, Law]:
        """The samples by name. Where copies read different ones, each has the name of the first copy to read them."""
        firsts: dict[Law, Instance] = {}
        for copy, law in self.laws.items():
            firsts.setdefault(source_of(law), copy)
        if len(firsts) == 1:
            return {self._named(full_name(self.symbol)): source for source in firsts}
        return {self._named(copy.qualified(self.symbol)): source for source, copy in firsts.items()}

    def called(self, name: str | None) -> list[str]:
        """The keys of `sources` that a user may mean by this name. No name means all."""
        own = (self.symbol.name, full_name(self.symbol))
        if name in (None, *own, *map(self._named, own)):
            return list(self.sources)
        copies = {it: it.qualified(self.symbol) for it in self.laws}
        meant = [source_of(self.laws[it]) for it, full in copies.items() if name in (full, self._named(full))]
        return [key for key, source in self.sources.items() if source in meant]

    def _named(self, clock: str) -> str:
        return f"{clock}:{self.part}" if self.part else clock


def measurements(analysis: Analysis) -> Iterator[Measurement]:
    """Errors elsewhere in the text do no harm."""
    clocks = analysis.layout.network.clocks
    for scope in analysis.symbols.scopes:
        for symbol in scope.members["clock"]:
            laws = {copy: clocks[copy.first_clock + symbol.position].law for copy in scope.instances}
            if not any(law is UNREADABLE for law in laws.values()):
                found = list(_within(symbol.statement.child("law"), laws))
                for number, (node, own) in enumerate(found, 1):
                    yield Measurement(symbol, node, own, number if found[1:] else None)


def _within(node: Node, laws: dict[Instance, Law]) -> Iterator[tuple[Node, dict[Instance, Law]]]:
    first = next(iter(laws.values()))
    is_table = len(first.table) >= _LEAST_ROWS.get(first.family, 1)
    if first.data or (is_table and not any(any(leaves(*row)) for law in laws.values() for row in law.table)):
        yield node, laws
    for at in range(len(first.components)):
        entry = node.children[0].ungrouped().children[1 + at]
        yield from _within(entry.children[1], {copy: law.components[at][1] for copy, law in laws.items()})


def source_of(law: Law) -> Law:
    """The law before its shift and truncation. Equal sources have equal samples."""
    return replace(law, shift=None, low=None, high=None)


def factor_of(law: Law) -> Constant:
    """It converts a file's unit to the model's."""
    return law.scale if isinstance(law.scale, Constant) else Constant(1)


def samples_in(source: Law) -> Floats:
    """Ascending, and in the model's unit. A table gives evenly spaced quantiles. Raises ModelError."""
    if source.data:
        from saserver.distributions.data import from_file

        samples = from_file(source.data).samples
        return samples * float(factor_of(source).value) if source.scale else samples
    law = build(source)
    assert isinstance(law, Enclosed)
    return np.sort(law.quantiles((np.arange(_TABLE_POINTS) + 0.5) / _TABLE_POINTS))
