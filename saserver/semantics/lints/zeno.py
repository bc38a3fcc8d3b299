"""Finds Zeno cycles: cycles in zero time that a run can certainly enter, and can never leave."""

from collections.abc import Iterator
from functools import partial

from saserver.diagnostics import Note
from saserver.model.automata import Automaton, Edge
from saserver.model.expressions import Constant
from saserver.semantics.context import AnalysisContext
from saserver.semantics.lints.flow import Flow, possible_branches, reached
from saserver.semantics.report import quoted


def check_cycles(context: AnalysisContext, flow: Flow) -> None:
    for automaton, instance in zip(flow.automata, flow.layout.instances, strict=True):
        if instance.automaton in flow.unspawned:
            continue
        if instance.scope.lost_edges or instance.scope.vague_locations or not (trap := _trap(flow, automaton)):
            continue
        entered = reached(automaton.initial, partial(_sure_targets, flow, automaton))
        if (start := next((at for at in entered if at in trap), None)) is not None:
            _report(context, automaton, trap, start)


def _targets(at: int, edge: Edge) -> list[int]:
    return [at if branch.target is None else branch.target for branch in possible_branches(edge)]


def _trap(flow: Flow, automaton: Automaton) -> dict[int, Edge]:
    """Returns the locations that are left at once, and only for one another, each with such an edge."""
    locations = automaton.locations
    trap = {
        at: it for at, location in enumerate(locations) for it in location.edges if not it.clocks and flow.is_free(it)
    }
    sources: dict[int, list[int]] = {}
    for at in trap:
        for edge in locations[at].edges:
            if flow.earliest(locations[at], edge) == (0, 0):
                for target in _targets(at, edge):
                    sources.setdefault(target, []).append(at)
    ways_out = [target for target in sources if target not in trap]
    while ways_out:
        ways_out += [source for source in sources.pop(ways_out.pop(), ()) if trap.pop(source, None)]
    return {at: edge for at, edge in trap.items() if _targets(at, edge)}


def _sure_targets(flow: Flow, automaton: Automaton, at: int) -> Iterator[int | None]:
    """Yields the targets that can be reached from the location, whatever the state and the clocks' values."""
    edges = automaton.locations[at].edges
    is_race = len({edge.clocks for edge in edges}) > 1
    for edge in edges:
        may_pause = any(flow.layout.network.clocks[clock].speed for clock in edge.clocks)
        if flow.is_free(edge) and not (edge.clocks and is_race) and not may_pause:
            yield from (branch.target for branch in possible_branches(edge) if isinstance(branch.weight, Constant))


def _report(context: AnalysisContext, automaton: Automaton, trap: dict[int, Edge], at: int) -> None:
    walk: dict[int, None] = {}
    while at not in walk and at in trap:
        walk[at] = None
        at = _targets(at, trap[at])[0]
    if at not in walk:
        return
    cycle = list(walk)[list(walk).index(at) :]
    names = " -> ".join(automaton.locations[each].name for each in [*cycle, at])
    message = f"The cycle {quoted(names)} goes on for ever without any time passing. Put a clock on one of its edges."
    notes = [Note(trap[each].span, "It goes on here.") for each in cycle[1:10]]
    context.report.add("zeno-cycle", message, trap[at].span, notes)
