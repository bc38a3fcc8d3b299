"""Executes JANI's indexed assignments symbolically, giving updates that all read the state before the step."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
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
    index = (numeral(given).value or 0) if (given := node.get("index")) else 0
    if index.denominator != 1 or not -(2**50) < index < 2**50:
        raise node["index"].invalid("An index is a whole number, such as 1.")
    reader.context.is_indexed |= index != 0
    value = node["value"]
    return JaniAssignment(node, reader, variable, lambda inner: inner.value(value), int(index), subscripts)


def fixed_assignment(node: Json, reader: Reader, variable: JaniVariable, number: int) -> JaniAssignment:
    return JaniAssignment(node, reader, variable, lambda _: literal(number))


def executed(assignments: Iterable[JaniAssignment], footprint: Footprint | None = None) -> Store:
    store: dict[str, Term] = {}
    for index, group in groupby(sorted(assignments, key=lambda each: each.order), key=lambda each: each.order):
        level: dict[str, Term] = {}
        sure: dict[str, str] = {}
        for each in group:
            reader = each.reader.during(store)
            value, subscripts = each.value(reader), [reader.number(node) for node in each.subscripts]
            cells = each.variable.cells
            before = each.reader.during(store).current(each.variable, each.node) if subscripts else cells
            for cell, old, condition, new in writes(cells, before, subscripts, value, each.node):
                is_sure = condition == TRUE
                if is_sure and sure.setdefault(cell, new.text) != new.text:
                    raise Conflict(each.node, cell)
                level[cell] = new if is_sure else terms.cases([(condition, new)], level.get(cell, old))
                reader.context.spend(1 + len(level[cell].text) // 100, each.node)
            if footprint:
                # `.sa` itself detects two writes to one scalar variable. Other pairs of writes count as dependent.
                is_plain = each.variable.kind == "state" and isinstance(each.variable.cells, Term)
                # A partner's write may change a condition that is constant here, and so change what is read.
                read = reader.seen | reader.block.inputs(each.node) if reader.context.is_indexed and reader.seen else ()
                needs = {**dict.fromkeys(read, index), each.variable: index if is_plain else index + 0.5}
                footprint.include(Footprint({each.variable: index}, needs))
        store = store | level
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
