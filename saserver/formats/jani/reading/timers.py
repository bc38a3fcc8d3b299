"""Turns a JANI clock that is reset, and a variable that is sampled at that moment, into a clock of `.sa`."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.reading.assignments import JaniAssignment, fixed_assignment
from saserver.formats.jani.reading.automata import Destination, Element, JaniEdge
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.jani.reading.laws import Component, fixed_delay, mixture, read_law
from saserver.formats.jani.reading.scopes import JaniVariable
from saserver.formats.jani.reading.waiting import JaniTimer
from saserver.formats.lines import MappedLine
from saserver.formats.terms import ONE, ZERO, Term, apply, literal
from saserver.semantics.report import quoted


class DeclaredClock(NamedTuple):
    name: str  # qualified with its automaton's name
    has_atoms: bool


def make_clocks(elements: list[Element]) -> dict[JaniTimer, DeclaredClock]:
    """Declares the clocks of `.sa`, and removes the resets and the samplings from the assignments."""
    owners = _owners(elements)
    shared = {element: _last_writes(e for e in element.edges if e.action) for element in elements} if owners else {}
    clocks = {}
    for timer, element in owners.items():
        partners = [writes for other, writes in shared.items() if other is not element]
        clocks[timer] = _ClockBuilder(element, timer, partners).clock()
    for destination in (each for element in elements for edge in element.edges for each in edge.destinations):
        destination.assignments = [it for it in destination.assignments if it.variable.kind not in ("clock", "sample")]
    return clocks


def _name(variable: JaniVariable) -> str:
    return variable.node["name"].text


def _owners(elements: list[Element]) -> dict[JaniTimer, Element]:
    owners: dict[JaniTimer, Element] = {}
    users: dict[JaniVariable | Term, Element] = {}
    clock_of: dict[JaniVariable | Term, JaniVariable] = {}
    for element in elements:
        for edge in element.edges:
            used = [each.variable for destination in edge.destinations for each in destination.assignments]
            for timer in edge.wait.timers:
                owners[timer] = element
                used += [part for part in timer if isinstance(part, JaniVariable)]
                if (
                    isinstance(timer.bound, JaniVariable)
                    and clock_of.setdefault(timer.bound, timer.clock) != timer.clock
                ):
                    raise edge.node.unsupported("one sample for two clocks", "Give each clock its own.")
            for variable in used:
                if variable.kind in ("clock", "sample") and users.setdefault(variable, element) is not element:
                    raise edge.node.unsupported(f"the {variable.kind} {quoted(_name(variable))} in two automata")
    return owners


def _last_writes(edges: Iterable[JaniEdge]) -> dict[JaniVariable, int]:
    found = (each for edge in edges for destination in edge.destinations for each in destination.assignments)
    return {each.variable: each.order for each in sorted(found, key=lambda each: each.order)}


def _last(destination: Destination, variable: JaniVariable | Term) -> JaniAssignment | None:
    found = [each for each in destination.assignments if each.variable is variable]
    return max(found, key=lambda each: each.order, default=None)


class _ClockBuilder:
    def __init__(self, element: Element, timer: JaniTimer, partners: list[dict[JaniVariable, int]]) -> None:
        self._element, self._timer, self._partners = element, timer, partners
        self._block = element.reader.block
        self._stem = _name(timer.bound if isinstance(timer.bound, JaniVariable) else timer.clock)
        self._copies: dict[JaniVariable, JaniVariable] = {}

    def clock(self) -> DeclaredClock:
        element, timer = self._element, self._timer
        element.reader.context.spend(len(element.edges), timer.clock.node)
        live = self._live()
        laws: dict[str, list[Destination]] = {self._first_law(): []} if element.initial in live else {}
        for edge in element.edges:
            for destination in edge.destinations:
                if destination.target in live and (law := self._law(edge, destination)):
                    laws.setdefault(law, []).append(destination)
                    destination.sets += (timer,)
        for location in live:
            element.keeps.setdefault(location, []).append(timer)
        name, law = self._block.declare(self._stem), self._chosen(laws)
        origin = timer.bound if isinstance(timer.bound, JaniVariable) else timer.clock
        self._block.lines.append(MappedLine(f"clock {name} ~ {law}", origin.node))
        return DeclaredClock(
            name, any(family in law for family in ("deterministic(", "discrete(", "uniform(", "triangular("))
        )

    def _live(self) -> set[str]:
        """Liveness analysis: returns the locations from which an edge may wait for the timer before a reset."""
        sources = defaultdict(list)
        for edge in self._element.edges:
            for destination in edge.destinations:
                if not _last(destination, self._timer.clock):
                    sources[destination.target].append(edge.source)
        live, pending = set(), [edge.source for edge in self._element.edges if self._timer in edge.wait.timers]
        while pending:
            live.add(location := pending.pop())
            pending += sources.pop(location, ())
        return live

    def _first_law(self) -> str:
        clock, bound = self._timer
        start, end = clock.initial, bound.initial if isinstance(bound, JaniVariable) else bound
        if not isinstance(start, Term) or not isinstance(end, Term):
            raise clock.node.unsupported("several initial states", "Give this clock and its sample an `initial-value`.")
        return fixed_delay(end if start == ZERO else apply("max", apply("-", end, start), ZERO))

    def _law(self, edge: JaniEdge, destination: Destination) -> str | None:
        """Returns the law with which the destination sets the timer, or None if it does not set it."""
        bound, reader = self._timer.bound, self._element.reader
        reset, sampling = _last(destination, self._timer.clock), _last(destination, bound)
        if reset and (reader.number(reset.node["value"]).settled != 0 or self._block.inputs(reset.node["value"])):
            raise reset.node.unsupported("setting a clock to anything but 0")
        if isinstance(bound, Term):
            return fixed_delay(bound) if reset else None
        if not reset or not sampling:
            if lone := reset or sampling:
                remedy = f"Assign {quoted(_name(self._timer.clock))} and {quoted(_name(bound))} in one destination."
                raise lone.node.unsupported("a reset without a new sample, or a sample without a reset", remedy)
            return None
        probe = reader.during({})
        read_law(probe, sampling.node["value"])
        # `.sa` reads a law's arguments after the step. Those that may change after the sampling are copied.
        later = [_last_writes([edge]), *(self._partners if edge.action else ())]
        store: dict[str, Term] = {}
        for variable in sorted(probe.seen, key=lambda each: each.node.start):
            if variable.kind == "transient":
                raise sampling.node.unsupported("a transient variable in a distribution's arguments")
            if any(variable in writes and writes[variable] >= sampling.order for writes in later):
                copy, value = self._copy(variable), partial(Reader.current, variable=variable, node=sampling.node)
                destination.assignments.append(JaniAssignment(sampling.node, reader, copy, value, sampling.order))
                store.update(zip((it.text for it in terms.cells(variable.cells)), terms.cells(copy.cells), strict=True))
        return read_law(reader.during(store), sampling.node["value"])

    def _copy(self, variable: JaniVariable) -> JaniVariable:
        if variable not in self._copies:
            assert variable.initial
            name = f"{_name(variable)}_for_{self._stem}"
            self._copies[variable] = self._block.helper(name, variable.limits, variable.initial, variable.node)
        return self._copies[variable]

    def _chosen(self, laws: dict[str, list[Destination]]) -> str:
        """Returns one law for the clock. If the edges have several, it is a mixture in which a variable picks one."""
        if len(laws) < 2:
            # If there is no law, no run reaches a location that needs the clock.
            return next(iter(laws), fixed_delay(ONE))
        choice = self._block.helper(f"law_of_{self._stem}", f"0..{len(laws) - 1}", ZERO, self._timer.clock.node)
        (cell,) = terms.cells(choice.cells)
        components = []
        for number, (law, destinations) in enumerate(laws.items()):
            components.append(Component(terms.cases([(apply("=", cell, literal(number)), ONE)], ZERO), law))
            for each in destinations:
                each.assignments.append(fixed_assignment(each.node, self._element.reader, choice, number))
        return mixture(components)
