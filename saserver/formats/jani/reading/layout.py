"""Writes automata as lines of `.sa`."""

from collections.abc import Collection, Mapping
from itertools import pairwise

from saserver.formats.jani.reading.automata import Destination, Element, JaniEdge
from saserver.formats.jani.reading.timers import DeclaredClock
from saserver.formats.jani.reading.waiting import JaniTimer
from saserver.formats.lines import MappedLine, braced
from saserver.formats.terms import TRUE, Precedence


def automaton_lines(
    element: Element,
    edges: list[tuple[JaniEdge, str]],
    clocks: Mapping[JaniTimer, DeclaredClock],
    transient: Collection[str],
    parts: Collection[str],
) -> list[MappedLine]:
    """Each edge comes with its action, which may be empty. The `parts` of a split action are allowed never to fire."""
    block = element.reader.block
    places = {element.initial: element.locations[element.initial], **element.locations}
    bodies: dict[str, list[MappedLine]] = {location: [] for location in element.locations}
    for location, timers in element.keeps.items():
        bodies[location].append(MappedLine(f"keep {_listed(timers, clocks)}", element.locations[location]))
    order, unmarked = {location: at for at, location in enumerate(places)}, set(parts)
    for edge, action in sorted(edges, key=lambda pair: (order[pair[0].source], pair[0].node.start)):
        first, *rest = _edge_lines(edge, action, clocks, transient)
        if action.removesuffix("?") in unmarked:  # The warning would stand at an action's first edge.
            unmarked.remove(action.removesuffix("?"))
            first = MappedLine(f"{first.text}  # allow(action-never-fires)", first.origin)
        bodies[edge.source] += [first, *rest]
    lines = list(block.lines)
    for location, node in places.items():
        head = f"{'initial ' * (location == element.initial)}location {location}"
        lines += braced(head, bodies[location], node) if bodies[location] else [MappedLine(head, node)]
    prefix = f"{element.name}."
    body = (MappedLine(_without(prefix, line.text), line.origin) if prefix in line.text else line for line in lines)
    return braced(f"automaton {element.name}", body, block.node)


def _without(prefix: str, text: str) -> str:
    """Takes the automaton's name from the names of its own parts. A pattern for each would be slow to compile."""
    pieces = text.split(prefix)
    parts = pieces[:1]
    for before, after in pairwise(pieces):
        is_own = (before[-1] in " (!^" if before else len(parts) == 1) and not after.startswith(".")
        parts.append(after if is_own else prefix + after)
    return "".join(parts)


def _listed(timers: Collection[JaniTimer], clocks: Mapping[JaniTimer, DeclaredClock]) -> str:
    return ", ".join(clocks[timer].name for timer in timers)


def _effect(
    edge: JaniEdge, destination: Destination, clocks: Mapping[JaniTimer, DeclaredClock], transient: Collection[str]
) -> str:
    text = "stay" if destination.target == edge.source else destination.target
    if destination.sets:
        text += f" set {_listed(destination.sets, clocks)}"
    if store := destination.store:
        updates = [f"{cell} := {new.text}" for cell, new in store.items() if cell not in transient and cell != new.text]
        text += f" do {', '.join(updates)}" if updates else ""
    return text


def _edge_lines(
    edge: JaniEdge, action: str, clocks: Mapping[JaniTimer, DeclaredClock], transient: Collection[str]
) -> list[MappedLine]:
    timers, guard, first = edge.wait.timers, edge.wait.guard, edge.destinations[0]
    condition = f"on rate({edge.rate.text})" if edge.rate else f"on {_listed(timers, clocks)}" if timers else ""
    if guard != TRUE:
        condition = f"{condition} when {guard.at(Precedence.OR)}".lstrip()
    head = f"{condition}: {action} ->" if condition and action else f"{condition or action} ->".lstrip()
    if len(edge.destinations) == 1 and first.probability.settled == 1:
        return [MappedLine(f"{head} {_effect(edge, first, clocks, transient)}", edge.node)]
    branches = [
        MappedLine(f"{each.probability.at(Precedence.OR)}: {_effect(edge, each, clocks, transient)}", each.node)
        for each in edge.destinations
    ]
    return braced(head, branches, edge.node)
