"""Checks urgency. In `.sa` a step happens as soon as it can, so an `sta` must stop time exactly then.

A syntactic check comes first, and then a search of the untimed abstraction. If neither proves it, the model is refused.
"""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from math import inf, prod
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.automata import Element
from saserver.formats.jani.reading.scopes import JaniVariable, TranslationContext
from saserver.formats.jani.reading.steps import Vector
from saserver.formats.jani.reading.timers import DeclaredClock
from saserver.formats.jani.reading.waiting import JaniTimer, ShortCircuit, Wait, joined, waits
from saserver.formats.terms import TRUE, Term, apply
from saserver.model.automata import Network
from saserver.model.expressions import FALSE
from saserver.model.measures import Until
from saserver.model.properties import Initially
from saserver.monitor import Monitor
from saserver.semantics import Analysis

_MOST_STATES = 50_000
_REMEDY = "For each edge with the guard `g ∧ clock ≥ x`, give its location the `time-progress` `g ⇒ clock ≤ x`."


class Stop(NamedTuple):
    """One condition under which a location stops time."""

    element: Element
    location: str
    wait: Wait


def read_stops(elements: list[Element]) -> list[Stop]:
    return [
        Stop(element, location, wait)
        for element in elements
        for location, node in element.locations.items()
        if (condition := node.get("time-progress"))
        for wait in waits(element.reader, condition["exp"], is_guard=False)
    ]


def match_by_form(
    context: TranslationContext, stops: list[Stop], vectors: list[Vector], elements: list[Element]
) -> bool:
    """Whether the stops are syntactically equal to the conditions that enable the steps."""
    places = {(each, location): term for each in elements for location, term in _places(each, elements).items()}

    def form(*parts: tuple[Element, str, Wait]) -> tuple[frozenset[Term], frozenset[JaniTimer]]:
        whole = joined(tuple(wait for *_, wait in parts))
        conditions = (each for each in whole.conditions if not isinstance(each, ShortCircuit))
        return frozenset({*conditions, *(places[part[:2]] for part in parts)} - {TRUE}), frozenset(whole.timers)

    needed = set()
    for vector in vectors:
        parties = [party for party in vector.parties if not party.is_optional]
        context.spend(prod(len(party.edges) for party in parties), vector.node)
        for parts in product(*([(party.element, it.source, it.wait) for it in party.edges] for party in parties)):
            needed.add(form(*parts))
    return needed == set(map(form, stops))


def _places(element: Element, elements: list[Element]) -> dict[str, Term]:
    """Returns a condition for being in each location. It uses a global variable that mirrors the location, if any."""
    top = element.reader.block.outer
    for variable in top.values.values() if top and len(element.locations) > 1 else ():
        if isinstance(variable, JaniVariable) and (found := _mirrored(element, variable)):
            others = (edge for other in elements if other is not element for edge in other.edges)
            if not any(variable in edge.footprint.writes for edge in others):
                return found
    return {location: element.at(location) for location in element.locations}


def _mirrored(element: Element, variable: JaniVariable) -> dict[str, Term] | None:
    cell, initial = variable.cells, variable.initial
    if variable.kind != "state" or not isinstance(cell, Term) or not isinstance(initial, Term):
        return None
    values = {element.initial: initial.settled}
    for edge in element.edges:
        for each in edge.destinations:
            if any(it.variable is variable and it.reader.block.inputs(it.node["value"]) for it in each.assignments):
                return None
            if cell.text in each.store or each.target != edge.source:
                value = each.store.get(cell.text, cell).settled
                if value is None or values.setdefault(each.target, value) != value:
                    return None
    if len(set(values.values())) < len(values) or None in values.values():
        return None
    known = {place: apply("=", cell, terms.literal(value)) for place, value in values.items() if value is not None}
    return {location: known.get(location, terms.FALSE) for location in element.locations}


def check_states(
    analysis: Analysis, network: Network, stops: list[Stop], clocks: Mapping[JaniTimer, DeclaredClock], at: Json
) -> None:
    """Checks that time stops exactly when a step is enabled, in every state of the untimed abstraction."""
    from saserver.statespace.step.readers import reader
    from saserver.statespace.step.state import State
    from saserver.statespace.step.system import System
    from saserver.statespace.task import Task
    from saserver.statespace.untimed import UntimedAbstraction, breadth_first

    numbers = {clock.name: number for number, clock in enumerate(network.clocks)}
    may_tie = {numbers[clock.name] for clock in clocks.values() if clock.has_atoms}
    tests = []
    for element, location, wait in stops:
        if not all(timer in clocks for timer in wait.timers):
            raise element.locations[location].unsupported(
                "`time-progress` with a bound that no edge waits for", _REMEDY
            )
        try:
            claim = analysis.formula(terms.all_of(Term(f"{element.name}.{location}", True), wait.guard).text).formula
        except ModelError as fault:
            raise element.locations[location].fault(fault.diagnostics[0].code, fault.diagnostics[0].message) from None
        assert isinstance(claim, Initially)
        tests.append((reader(claim.condition), {numbers[clocks[timer].name] for timer in wait.timers}))
    system = System(Task(network, Until(FALSE, FALSE), None), whole=True)

    untimed = UntimedAbstraction(system, Monitor(), inf, may_tie=lambda clock, _: clock in may_tie)

    def successors(state: State) -> list[State]:
        try:
            moves, found = system.all_moves(state), untimed.successors(state)
        except ModelError:
            return []  # A check reports the fault, with its path.
        if not state.maybe_zero:
            held = system.synchroniser.held(state)
            try:
                stopping = [timers for holds, timers in tests if holds(state)]
            except ModelError:
                raise _Mismatch(f"a `time-progress` that has no value in {system.describe(state)}") from None
            # A clock that no edge waits for any more is not tracked, so it may have expired or not.
            must, may = (
                any(timers - unknown <= state.expired for timers in stopping)
                for unknown in (set(), set(numbers.values()) - held)
            )
            if not (must if moves else not may):
                fault = "lets time pass while an edge is enabled" if moves else "stops time while no edge is enabled"
                raise _Mismatch(f"an `sta` that {fault}, as this may in {system.describe(state)}")
        return found

    try:
        with suppress(ModelError):  # A check reports a fault in the initial state.
            if any(count > _MOST_STATES for count, _ in enumerate(breadth_first(system.start.target, successors))):
                raise _Mismatch(f"this form of `time-progress` in a model with more than {_MOST_STATES:,} states")
    except _Mismatch as mismatch:
        raise at.unsupported(str(mismatch), _REMEDY) from None


class _Mismatch(Exception):
    pass
