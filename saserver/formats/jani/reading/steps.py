"""Translates synchronisation vectors into the actions of `.sa`.

A vector becomes an action. It is split into several if it matters which of its edges synchronise: because they earn
different rewards, or because they are dependent. Two edges are dependent if one reads what the other assigns at a lower
index.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import NamedTuple

from saserver.diagnostics import diagnostic
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.assignments import Conflict, Footprint, executed
from saserver.formats.jani.reading.automata import Destination, Element, JaniEdge
from saserver.formats.jani.reading.scopes import Store, TranslationContext
from saserver.formats.jani.reading.starts import exclusive_groups
from saserver.formats.jani.reading.waiting import Wait
from saserver.formats.terms import ONE, ZERO, Term, apply

Outcomes = list[tuple[Term, Store]]  # each with its probability


class Participant(NamedTuple):
    """The edges with which an element may take part."""

    element: Element
    edges: list[JaniEdge]
    is_optional: bool = False  # input-enabled
    listens: bool = False


class Vector(NamedTuple):
    node: Json
    name: str | None  # None for edges without an action
    parties: list[Participant]
    earns: bool = True  # It is false for the first of two stages.
    takes_time: bool = True  # It is false for the second.


@dataclass
class SyncStep:
    node: Json
    name: str | None
    parties: list[Participant]
    outcomes: Outcomes = field(default_factory=list)  # of the cells that rewards read
    takes_time: bool = True  # in discrete time


def read_vectors(context: TranslationContext, elements: list[Element], actions: Collection[str]) -> list[Vector]:
    """Returns the vectors for which every required participant has an edge."""
    system = context.root["system"]
    edges: dict[tuple[Element, str | None], list[JaniEdge]] = {}
    for element in elements:
        for edge in element.edges:
            edges.setdefault((element, edge.action), []).append(edge)
    is_alone = len(elements) == 1 and not system.get("syncs")
    vectors = [
        Vector(it[0].node, name, [Participant(owner, it)])
        for (owner, name), it in edges.items()
        if is_alone or not name
    ]
    optional = {it: {each.one_of(actions, "action") for each in it.node.each("input-enable")} for it in elements}
    for node in system.each("syncs"):
        node.only("synchronise", "result")
        names = node["synchronise"].items
        if len(names) != len(elements) or all(name.value is None for name in names):
            message = f"A vector has an action or null for each of the {len(elements)} elements, and some action."
            raise node["synchronise"].invalid(message)
        pairs = zip(elements, names, strict=True)
        members = tuple((element, name.one_of(actions, "action")) for element, name in pairs if name.value is not None)
        parties = [
            Participant(element, edges.get((element, name), []), name in optional[element]) for element, name in members
        ]
        result = given.text if (given := node.get("result")) else ""
        if all(party.edges or party.is_optional for party in parties):
            vectors.append(Vector(node, result if result.isascii() and result else members[0][1], parties))
            _check_rates(vectors[-1])
    blocked = next((found[0] for (_, name), found in edges.items() if name), None)
    if blocked and not is_alone and not system.each("syncs"):
        message = "The system has no `syncs`, so no edge with an action is ever taken. Add a vector for each action."
        context.warnings.append(diagnostic("action-never-fires", message, blocked.node.span))
    return vectors


def _check_rates(vector: Vector) -> None:
    edges = [edge for party in vector.parties for edge in party.edges]
    is_markov = vector.parties[0].element.reader.context.kind == "ma"
    if is_markov and len(vector.parties) > 1 and len({edge.rate is None for edge in edges}) > 1:
        rated = next(edge for edge in edges if edge.rate)
        raise rated.node.invalid(
            "In an `ma`, an edge with a rate cannot synchronise with one without. Split it in two."
        )


def fits_one_step(vector: Vector, watched: Collection[str]) -> bool:
    """Whether one edge can branch for all dependent edges, and it does not matter whether a listener joins."""
    if any(each.options for party in vector.parties for edge in party.edges for each in edge.destinations):
        return False
    dependent = _dependent_edges(vector.parties)
    branching = [
        party for party in vector.parties if any(edge in dependent and _branches(edge) for edge in party.edges)
    ]
    optional = (edge for party in vector.parties if party.listens for edge in party.edges)
    return len(branching) < 2 and all(
        edge not in dependent and _outcomes(edge.destinations, watched) == [(ONE, {})] for edge in optional
    )


def steps(context: TranslationContext, vector: Vector, watched: Collection[str], singly: bool) -> Iterator[SyncStep]:
    """Splits a completed vector that fits one step. `watched` has the cells that rewards read after a step.

    With `singly`, each part has at most one combination of edges enabled in a state.
    """
    dependent = _dependent_edges(vector.parties)
    classes: list[list[Participant]] = []
    for party in vector.parties:
        alike: dict[object, list[JaniEdge]] = {}
        for edge in party.edges:
            shown = tuple([(p, *it.items()) for p, it in _outcomes(edge.destinations, watched)]) if watched else ()
            alike.setdefault(edge if edge in dependent else shown, []).append(edge)
        split = (exclusive_groups(party.element, edges) if singly else [edges] for edges in alike.values())
        classes.append([party._replace(edges=edges) for groups in split for edges in groups])
    context.spend(prod(map(len, classes)) * sum(len(each[0].edges) for each in classes) * 5, vector.node)
    for chosen in product(*classes):
        merged = _merged(context, list(chosen), dependent)
        each_party = [_outcomes(party.edges[0].destinations, watched) for party in merged]
        context.spend(prod(map(len, each_party)), vector.node)
        outcomes: Outcomes = [
            (apply("*", *(chance for chance, _ in parts)), {k: v for _, store in parts for k, v in store.items()})
            for parts in product(*each_party)
        ]
        yield SyncStep(vector.node, vector.name, merged, outcomes if vector.earns else [], vector.takes_time)


def completed(vector: Vector) -> Vector:
    """Adds self-loops to each input-enabled element, wherever it has no edge to take."""
    return vector._replace(parties=[_completed(party, vector) for party in vector.parties])


def _completed(party: Participant, vector: Vector) -> Participant:
    if not party.is_optional:
        return party
    if any(edge.wait.timers for edge in party.edges):
        if all(other.is_optional for other in vector.parties):
            raise vector.node.unsupported("a clock in a step to which every element is input-enabled")
        return party._replace(listens=True)
    element, guards = party.element, dict[str, list[Term]]()
    for edge in party.edges:
        guards.setdefault(edge.source, []).append(edge.wait.guard)
    is_rated = element.reader.context.kind == "ctmc"
    if not is_rated and any(edge.rate for other in vector.parties for edge in other.edges):
        raise element.node.unsupported("`input-enable` for edges with a rate in an `ma`")
    loops = [
        JaniEdge(
            element.node, place, None, Wait((idle,)), ONE if is_rated else None, [Destination(element.node, place)]
        )
        for place in element.locations
        if (idle := terms.negation(terms.any_of(*guards.get(place, ())))).settled is not False
    ]
    return party._replace(edges=party.edges + loops)


def _dependent_edges(parties: Sequence[Participant]) -> set[JaniEdge]:
    if len(parties) < 2:
        return set()
    wholes = [Footprint() for _ in parties]
    for party, whole in zip(parties, wholes, strict=True):
        for edge in party.edges:
            if edge.footprint.writes:
                whole.include(edge.footprint)
    writers = [whole for whole in wholes if whole.writes]
    return {
        edge
        for party, own in zip(parties, wholes, strict=True)
        for edge in party.edges
        if edge.footprint.writes and any(other is not own and edge.footprint.meets(other) for other in writers)
    }


def _branches(edge: JaniEdge) -> bool:
    return len({(each.target, each.sets) for each in edge.destinations}) > 1


def _outcomes(destinations: Sequence[Destination], watched: Collection[str]) -> Outcomes:
    if not watched:
        return [(ONE, {})]
    stores = [{cell: value for cell, value in each.store.items() if cell in watched} for each in destinations]
    if all(store == stores[0] for store in stores):
        return [(ONE, stores[0])]
    return [(each.probability, store) for each, store in zip(destinations, stores, strict=True)]


def _merged(
    context: TranslationContext, parties: list[Participant], dependent: Collection[JaniEdge]
) -> list[Participant]:
    """Moves the branches and the assignments of all dependent edges onto one of them."""
    edges = [party.edges[0] for party in parties if party.edges[0] in dependent]
    if len(edges) < 2:
        return parties
    carrier = next(filter(_branches, edges), edges[0])
    context.spend(prod(len(edge.destinations) for edge in edges), carrier.node)
    changed = {
        edge: replace(edge, destinations=[replace(edge.destinations[0], probability=ONE, store={})]) for edge in edges
    }
    (other,) = changed[next(edge for edge in edges if edge is not carrier)].destinations

    def store(together: Sequence[Destination]) -> Store:
        try:
            return executed(assignment for each in together for assignment in each.assignments)
        # Only a run that takes this step must fail, so the two edges get conflicting updates.
        except Conflict as conflict:
            name, block = conflict.cell.rpartition(".")[2], parties[0].element.reader.block
            (flag,) = terms.cells(block.helper(f"conflict_on_{name}", "0..1", ZERO, carrier.node).cells)
            other.store = {**other.store, flag.text: ZERO}
            return {flag.text: ONE}

    changed[carrier].destinations = [
        replace(
            together[edges.index(carrier)],
            probability=apply("*", *(each.probability for each in together)),
            store=store(together),
        )
        for together in product(*(edge.destinations for edge in edges))
    ]
    return [
        party._replace(edges=[changed[party.edges[0]]]) if party.edges[0] in changed else party for party in parties
    ]
