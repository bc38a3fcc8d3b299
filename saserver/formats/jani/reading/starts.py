"""Several initial states: one more automaton picks one of them, before any time passes."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

from saserver import limits
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.automata import Element, JaniEdge
from saserver.formats.jani.reading.declarations import at_start, conjuncts
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.jani.reading.scopes import JaniVariable, Store
from saserver.formats.lines import MappedLine, braced
from saserver.formats.terms import TRUE, Term


class Start(NamedTuple):
    lines: list[MappedLine]
    started: Term = TRUE  # It is false while the initial state is picked.
    is_open: bool = False  # There are several initial states.


class _Group(NamedTuple):
    """Variables without an initial value, and the restrictions that tie them together."""

    variables: list[JaniVariable]
    restrictions: list[tuple[Reader, Json]]


def read_start(readers: list[Reader], name: str) -> Start:
    """`readers` has the top level's reader first. `name` is free for an automaton."""
    groups, top = _groups(readers), readers[0]
    if not groups:
        return Start([])
    own, body, is_open = top.block.names.inner(), list[MappedLine](), False
    places = [own.fresh(f"picking_{group.variables[0].node['name'].text}") for group in groups] + [own.fresh("started")]
    for at, group in enumerate(groups):
        node, stores = group.variables[0].node, list(_valuations(top, group))
        if not stores:
            raise group.restrictions[0][1].invalid("No initial values satisfy this, so there is no initial state.")
        updates = (", ".join(f"{cell} := {value.text}" for cell, value in store.items()) for store in stores)
        edges = (MappedLine(f"-> {places[at + 1]} do {update}", node) for update in updates)
        body += braced(f"{'initial ' * (at == 0)}location {places[at]}", edges, node)
        is_open |= len(stores) > 1
    lines = braced(f"automaton {name}", [*body, MappedLine(f"location {places[-1]}", node)], node)
    return Start(lines, Term(f"{name}.{places[-1]}", True), is_open)


def _groups(readers: list[Reader]) -> list[_Group]:
    free = readers[0].context.free
    groups = [_Group([variable], []) for variable in free]
    for reader in readers:
        for part in conjuncts(reader.block.node):
            if read := reader.block.inputs(part) & free.keys():
                first, *others = [group for group in groups if read.intersection(group.variables)]
                for other in others:
                    groups.remove(other)
                    first.variables.extend(other.variables)
                    first.restrictions.extend(other.restrictions)
                first.restrictions.append((at_start(reader), part))
            elif not at_start(reader).condition(part).value:
                raise part.invalid("The initial values do not satisfy this, so there is no initial state.")
    return groups


def _valuations(top: Reader, group: _Group) -> Iterator[Store]:
    ranges, node = [top.context.free[variable] for variable in group.variables], group.variables[0].node
    if prod(map(len, ranges)) > limits.COPIES:
        raise node.unsupported(f"more than {limits.COPIES:,} initial values that `restrict-initial` ties together")
    cells = [cell.text for variable in group.variables for cell in terms.cells(variable.cells)]
    for values in product(*ranges):
        store = dict(zip(cells, values, strict=True))
        tests = (it.during({**(it.store or {}), **store}).condition(part) for it, part in group.restrictions)
        if all(top.context.freeze(test, node, "a restriction").value for test in tests):
            yield store


def exclusive_groups(element: Element, edges: list[JaniEdge]) -> list[list[JaniEdge]]:
    """Splits the edges into groups, in each of which the guards' form shows that no two are enabled at once."""
    facts = {edge: {element.name: edge.source, **dict(_facts(element.reader, edge.node))} for edge in edges}
    element.reader.context.spend(len(edges) ** 2 // 10, element.node)
    groups: list[list[JaniEdge]] = []
    for edge, own in facts.items():
        fitting = (
            group
            for group in groups
            if all(any(facts[other].get(key, value) != value for key, value in own.items()) for other in group)
        )
        if (found := next(fitting, None)) is None:
            groups.append(found := [])
        found.append(edge)
    return groups


def _facts(reader: Reader, edge: Json) -> Iterator[tuple[str, object]]:
    """Yields expressions with the values that they have wherever the edge's guard holds."""
    for part in conjuncts(edge, "guard"):
        holds = part.operator != "¬"
        part = part if holds else part["exp"]
        if part.operator in ("=", "≠"):
            left, right = reader.value(part["left"]), reader.value(part["right"])
            if isinstance(left, Term) and isinstance(right, Term):
                yield f"{left.text} == {right.text}", holds == (part.operator == "=")
                if holds == (part.operator == "=") and right.settled is not None:
                    yield f"({left.text})", right.settled
        else:
            yield f"({reader.condition(part).text})", holds
