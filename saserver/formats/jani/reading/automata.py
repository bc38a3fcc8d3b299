"""The elements of the system: their locations, their edges and the transient values in their states."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product
from math import prod

from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.assignments import Footprint, JaniAssignment, executed, read_assignment
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.jani.reading.scopes import Store
from saserver.formats.jani.reading.selections import selections
from saserver.formats.jani.reading.waiting import JaniTimer, Wait, joined, waits
from saserver.formats.terms import ONE, TRUE, Term, apply

_ROUNDING = Fraction(1, 10**6)  # how far from 1 the sum of probabilities that were printed as decimals may be


@dataclass(eq=False)
class Destination:
    node: Json
    target: str
    probability: Term = ONE
    assignments: list[JaniAssignment] = field(default_factory=list)
    sets: tuple[JaniTimer, ...] = ()
    store: Store = field(default_factory=dict)  # the effect of its own assignments, without its partners'
    # With a rate, a choice can only follow the step. Each option has its condition, and replaces the assignments.
    options: list[tuple[Term, list[JaniAssignment]]] = field(default_factory=list)


@dataclass(eq=False)
class JaniEdge:
    node: Json
    source: str
    action: str | None
    wait: Wait
    rate: Term | None
    destinations: list[Destination]
    footprint: Footprint = field(default_factory=Footprint)

    def work_out(self) -> None:
        """Finds its footprint and each destination's store, once no more assignments will be added."""
        self.footprint = Footprint()
        for each in self.destinations:
            each.store = executed(each.assignments, self.footprint) if each.assignments else {}


@dataclass(eq=False)
class Element:
    node: Json
    reader: Reader
    locations: dict[str, Json]  # by their names in `.sa`
    spelling: dict[str, str]  # from a location's name in JANI to its name in `.sa`
    initial: str
    edges: list[JaniEdge] = field(default_factory=list)
    keeps: dict[str, list[JaniTimer]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.reader.block.name

    def at(self, location: str) -> Term:
        return Term(f"{self.name}.{location}", True) if len(self.locations) > 1 else TRUE

    def location(self, name: Json) -> str:
        return self.spelling[name.one_of(self.spelling, "location")]


def read_element(node: Json, reader: Reader) -> Element:
    automaton = reader.block.node
    declared = automaton.named("locations")
    spelling = {name: reader.block.names.fresh(name) for name in declared}
    element = Element(node, reader, {spelling[name]: each for name, each in declared.items()}, spelling, "")
    for location in declared.values():
        location.only("name", "time-progress", "transient-values")
        if reader.context.kind != "sta" and (condition := location.get("time-progress")):
            raise condition.invalid(f"A `{reader.context.kind}` has no `time-progress`. Remove it.")
        for value in location.each("transient-values"):
            read_assignment(reader, value).variable.is_set_in_states = True
    initial = automaton["initial-locations"]
    if not initial.items:
        raise initial.invalid("An automaton needs an initial location. Name one.")
    element.initial, *others = dict.fromkeys(map(element.location, initial.items))
    if others:
        raise initial.unsupported("several initial states", "Name one location.")
    return element


def read_edges(element: Element, actions: Collection[str]) -> Iterator[JaniEdge]:
    reader, kind = element.reader, element.reader.context.kind
    for node in reader.block.node["edges"].items:
        if priority := node.get("priority"):
            raise priority.unsupported("`edge-priorities`")
        node.only("location", "action", "rate", "guard", "destinations", "assignments")
        action, guard, rate = node.get("action"), node.get("guard"), node.get("rate")
        if not node.each("destinations"):
            _pass_over(reader, node)
            continue
        if rate and kind == "sta":
            raise rate.invalid("The edges of an `sta` have no rate. Sample a delay instead.")
        if rate and reader.context.is_discrete:
            raise rate.invalid("In discrete time an edge has no rate. Remove it, or make the model's type `ma`.")
        if not rate and kind == "ctmc":
            raise node.invalid("Every edge of a `ctmc` needs a `rate`. Add one, or make the model's type `ma`.")
        source, name = element.location(node["location"]), action.one_of(actions, "action") if action else None
        for wait in waits(reader, guard["exp"]) if guard else [Wait()]:
            speed = reader.number(rate["exp"]) if rate else None
            edge = JaniEdge(node, source, name, wait, speed, _destinations(element, node))
            yield from _choices(edge, reader) if reader.context.may_select else (edge,)


def _choices(edge: JaniEdge, reader: Reader) -> Iterator[JaniEdge]:
    """Yields a copy of an edge without a rate for each way to select its values. It needs one to be enabled."""
    choosing = [each for each in edge.destinations if each.options]
    if not choosing:
        yield edge
    elif edge.rate:
        possible = (terms.any_of(*(condition for condition, _ in each.options)) for each in choosing)
        yield replace(edge, wait=joined((edge.wait, Wait(tuple(possible)))))
    else:
        reader.context.spend(10 * prod(len(each.options) for each in choosing), edge.node)
        for chosen in product(*(each.options or [(TRUE, each.assignments)] for each in edge.destinations)):
            possible = (condition for condition, _ in chosen if condition != TRUE)
            pairs = zip(edge.destinations, chosen, strict=True)
            copies = [replace(each, assignments=list(assignments), options=[]) for each, (_, assignments) in pairs]
            yield replace(edge, wait=joined((edge.wait, Wait(tuple(possible)))), destinations=copies)


def _pass_over(reader: Reader, edge: Json) -> None:
    """An edge without a destination breaks the standard, but does no harm if it is never enabled."""
    context, guard = reader.context, edge.get("guard")
    conditions = [wait.guard for wait in (waits(reader, guard["exp"]) if guard else [Wait()])]
    if any(condition.value is not False for condition in conditions):
        raise edge["destinations"].invalid("An edge needs a destination, unless its guard is false. Add one.")
    for condition in conditions:
        context.freeze(condition, edge, "a guard")
    message = "This edge has no destination, which JANI forbids. Its guard is false, so it is left out. Remove it."
    context.warnings += edge.fault("edge-never-fires", message).diagnostics


def _probability(reader: Reader, node: Json) -> Term:
    """Translations from PRISM write 1 as an edge's rate divided by itself."""
    probability = reader.number(node)
    if node.operator != "/" or probability.value not in (None, 1):
        return probability
    return ONE if reader.number(node["left"]) == reader.number(node["right"]) else probability


def _destinations(element: Element, edge: Json) -> list[Destination]:
    reader, found, common = element.reader, [], edge.each("assignments")
    for node in edge["destinations"].items:
        node.only("location", "probability", "assignments")
        probability = _probability(reader, given["exp"]) if (given := node.get("probability")) else ONE
        written = [*common, *node.each("assignments")]
        destination = Destination(node, element.location(node["location"]), probability)
        if reader.context.may_select:
            for condition, values in selections(reader, written):
                own = replace(reader, selected=values) if values else reader
                destination.assignments = [read_assignment(own, each) for each in written]
                destination.options += [(condition, destination.assignments)] * bool(values)
        elif written:
            destination.assignments = [read_assignment(reader, each) for each in written]
        found.append(destination)
    if len(found) == 1 and probability is ONE:
        return found
    total = apply("+", *(each.probability for each in found))
    if total.value not in (None, 1) and 1 - _ROUNDING <= (total.value or 0) <= 1 + _ROUNDING:
        reader.context.is_rounded = True
        for each in found:
            each.probability = apply("/", each.probability, total)
    return found
