"""Writes automata as lines of `.sa`."""

import re
from collections.abc import Collection, Mapping

from saserver.formats.jani.reading.automata import Destination, Element, JaniEdge
from saserver.formats.jani.reading.timers import DeclaredClock
from saserver.formats.jani.reading.waiting import JaniTimer
from saserver.formats.lines import MappedLine, braced
from saserver.formats.terms import ONE, TRUE, Precedence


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
    own_prefix = re.compile(rf"(?<![^ (!^]){re.escape(element.name)}\.(?!\.)")
    body = (MappedLine(own_prefix.sub("", line.text), line.origin) if "." in line.text else line for line in lines)
    return braced(f"automaton {element.name}", body, block.node)


def _listed(timers: Collection[JaniTimer], clocks: Mapping[JaniTimer, DeclaredClock]) -> str:
    return ", ".join(clocks[timer].name for timer in timers)


def _edge_lines(
    edge: JaniEdge, action: str, clocks: Mapping[JaniTimer, DeclaredClock], transient: Collection[str]
) -> list[MappedLine]:
    def effect(destination: Destination) -> str:
        store = destination.store.items()
        updates = ", ".join(
            f"{cell} := {new.text}" for cell, new in store if cell not in transient and cell != new.text
        )
        sets = _listed(destination.sets, clocks)
        target = "stay" if destination.target == edge.source else destination.target
        return target + (sets and f" set {sets}") + (updates and f" do {updates}")

    trigger = f"rate({edge.rate.text})" if edge.rate else _listed(edge.wait.timers, clocks)
    guard = edge.wait.guard
    condition = " ".join(
        filter(None, [trigger and f"on {trigger}", "" if guard == TRUE else f"when {guard.at(Precedence.OR)}"])
    )
    head = f"{': '.join(filter(None, [condition, action]))} ->".lstrip()
    first, *others = edge.destinations
    if not others and first.probability.settled == ONE.value:
        return [MappedLine(f"{head} {effect(first)}", edge.node)]
    branches = [
        MappedLine(f"{each.probability.at(Precedence.OR)}: {effect(each)}", each.node) for each in edge.destinations
    ]
    return braced(head, branches, edge.node)
