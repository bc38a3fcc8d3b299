"""Executes JANI's indexed assignments symbolically, giving updates that all read the state before the step."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader, numeral, typed
from saserver.formats.jani.reading.scopes import JaniVariable, Store
from saserver.formats.terms import TRUE, Term, Value, apply, literal
from saserver.model.arithmetic import position
from saserver.semantics.report import quoted


class JaniAssignment(NamedTuple):
    node: Json
    reader: Reader
    variable: JaniVariable
    value: Callable[[Reader], Value]
    order: int = 0  # its `index`
    subscripts: tuple[Json, ...] = ()


_ORDER = attrgetter("order")


class Conflict(ModelError):
    def __init__(self, node: Json, cell: str) -> None:
        super().__init__(
            *node.fault("conflicting-update", f"One step gives `{cell}` two values at one index.").diagnostics
        )
        self.cell = cell


@dataclass
class Footprint:
    """The write and read sets of a step: each variable's first index of writing, and its last index of reading."""

    writes: dict[JaniVariable, float] = field(default_factory=dict)
    needs: dict[JaniVariable, float] = field(default_factory=dict)

    def add(self, variable: JaniVariable, index: int, read: Iterable[JaniVariable]) -> None:
        for other in read:
            self.needs[other] = max(index, self.needs.get(other, index))
        # `.sa` itself detects two writes to one scalar variable. Other pairs of writes count as dependent.
        own = index if variable.kind == "state" and isinstance(variable.cells, Term) else index + 0.5
        if self.needs.get(variable, own) <= own:
            self.needs[variable] = own
        if self.writes.get(variable, index) >= index:
            self.writes[variable] = index

    def include(self, other: "Footprint") -> None:
        for variable, index in other.writes.items():
            self.writes[variable] = min(index, self.writes.get(variable, index))
        for variable, index in other.needs.items():
            self.needs[variable] = max(index, self.needs.get(variable, index))

    def meets(self, other: "Footprint") -> bool:
        """Whether one of the two reads a variable that the other writes at a lower index."""
        return any(other.needs.get(variable, index) > index for variable, index in self.writes.items()) or any(
            other.writes.get(variable, index) < index for variable, index in self.needs.items()
        )


def target(node: Json) -> tuple[Json, tuple[Json, ...]]:
    """Returns the name that an assignment writes, and its subscripts."""
    reference, subscripts = node["ref"], []
    if not reference.operator:
        return reference, ()
    while reference.operator == "aa":
        subscripts.append(reference["index"])
        reference = reference["exp"]
    if reference.operator in ("da", "oa"):
        raise reference.unsupported("`datatypes`")
    return reference, tuple(reversed(subscripts))


def read_assignment(reader: Reader, node: Json) -> JaniAssignment:
    node.only("ref", "value", "index")
    name, subscripts = target(node)
    if not (variable := reader.block.variable(name)):
        raise name.invalid(f"There is no variable {quoted(name.text)} here. Declare it.")
    index = _index(given) if (given := node.get("index")) else 0
    reader.context.is_indexed |= index != 0
    value = node["value"]
    return JaniAssignment(node, reader, variable, lambda inner: inner.value(value), index, subscripts)


def _index(node: Json) -> int:
    index = numeral(node).value or 0
    if index.denominator != 1 or not -(2**50) < index < 2**50:
        raise node.invalid("An index is a whole number, such as 1.")
    return int(index)


def fixed_assignment(node: Json, reader: Reader, variable: JaniVariable, number: int) -> JaniAssignment:
    return JaniAssignment(node, reader, variable, lambda _: literal(number))


def executed(assignments: Iterable[JaniAssignment], footprint: Footprint | None = None) -> Store:
    store: dict[str, Term] = {}
    for index, group in groupby(sorted(assignments, key=_ORDER), key=_ORDER):
        level: dict[str, Term] = {}
        sure: dict[str, str] = {}
        for node, outer, variable, read, _, subscripts in group:
            reader = outer.during(store)
            value, indices = read(reader), list(map(reader.number, subscripts))
            before = outer.during(store).current(variable, node) if indices else variable.cells
            for cell, old, condition, new in writes(variable.cells, before, indices, value, node):
                if condition != TRUE:
                    new = terms.cases([(condition, new)], level.get(cell, old))
                elif sure.setdefault(cell, new.text) != new.text:
                    raise Conflict(node, cell)
                level[cell] = new
                reader.context.spend(1 + len(new.text) // 100, node)
            if footprint:
                # A partner's write may change a condition that is constant here, and so change what is read.
                is_read = reader.context.is_indexed and reader.seen
                footprint.add(variable, index, reader.seen | reader.block.inputs(node) if is_read else ())
        store = store | level if store else level
    return store


def writes(
    cells: Value, before: Value, subscripts: Sequence[Term], value: Value, node: Json, condition: Term = TRUE
) -> Iterator[tuple[str, Term, Term, Term]]:
    """Yields each cell that may be written, its old value, the condition for the write, and its new value."""
    if isinstance(cells, Term) or isinstance(before, Term):
        assert isinstance(cells, Term) and isinstance(before, Term)
        if subscripts:
            raise node["ref"].invalid("Only an array has elements. Remove the index.")
        yield cells.text, before, condition, typed(value, cells.is_bool, node.get("value") or node)
    elif not subscripts:
        if isinstance(value, Term):
            raise node["value"].invalid("This is a single value, but an array is needed here.")
        if len(value) != len(cells):
            raise node.unsupported("an array whose length changes")
        for cell, old, new in zip(cells, before, value, strict=True):
            yield from writes(cell, old, (), new, node, condition)
    elif (at := position(subscripts[0].settled, len(cells))) is not None:
        yield from writes(cells[at], before[at], subscripts[1:], value, node, condition)
    else:
        # `select` checks the index's range.
        is_first = terms.select(subscripts[0], [literal(at == 0) for at in range(len(cells))])
        for at, (cell, old) in enumerate(zip(cells, before, strict=True)):
            is_chosen = apply("=", subscripts[0], literal(at)) if at else is_first
            yield from writes(cell, old, subscripts[1:], value, node, terms.all_of(condition, is_chosen))
