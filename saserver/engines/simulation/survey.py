"""The part of a model's untimed graph that lies near its start, and what that proves of the long run."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.diagnostics import ModelError
from saserver.model.automata import Automaton, Network
from saserver.model.pools import all_slots
from saserver.native.delays import Integers
from saserver.statespace.positions import Position, PositionGraph
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System

QUICK, THOROUGH = 12_000, 200_000  # budgets, in successors times automata

Cells = tuple[int, ...]  # a state's variables and locations


def cells_of(state: State) -> Cells:
    return (*state.values, *state.locations)


def _without_order(network: Network, state: State) -> Cells:
    """The state's cells, with each pool's instances sorted. The flat model puts them in other slots than a survey."""
    values, locations = list(state.values), list(state.locations)
    for slots in map(all_slots, network.pools):
        contents = sorted((state.locations[it.automaton], [state.values[at] for at in it.variables]) for it in slots)
        for slot, (place, own) in zip(slots, contents, strict=True):
            locations[slot.automaton], values[slot.rank] = place, 0
            is_vacant = place == network.automata[slot.automaton].initial
            for variable, value in zip(slot.variables, own, strict=True):
                values[variable] = 0 if is_vacant else value
    return (*values, *locations)


@dataclass(frozen=True)
class Survey:
    positions: list[Position]
    sources: Integers
    targets: Integers
    explored: int  # the positions from here on have successors that were not looked at
    is_known: list[bool]  # false at a goal, and at a fault

    @property
    def is_complete(self) -> bool:
        return self.explored == len(self.positions)


def survey(system: System, budget: int, tick: Callable[[], object]) -> Survey:
    prospects = PositionGraph(system)
    positions = [prospects.after(system.start)]
    numbers, arrows, is_known = {positions[0]: 0}, [], []
    for source, position in enumerate(positions):
        if budget < 0:
            break
        tick()
        successors = prospects.successors(position)
        is_known.append(successors is not None)
        budget -= _cost(system, successors or ())
        for successor in successors or ():
            if numbers.setdefault(successor, len(positions)) == len(positions):
                positions.append(successor)
            arrows.append((source, numbers[successor]))
    sources, targets = np.array(arrows, np.int64).reshape(-1, 2).T
    return Survey(positions, sources, targets, len(is_known), is_known + [True] * (len(positions) - len(is_known)))


def by_levels(
    system: System, level: Callable[[State], int], budget: int, tick: Callable[[], object]
) -> Iterator[Position]:
    """Yields reachable positions. Each is the one that was found first among those of the level that has had fewest."""
    prospects, counts = PositionGraph(system), Counter[int]()
    seen = {start := prospects.after(system.start)}
    pending = [(0, 0, start)]
    while pending and budget > 0:
        tick()
        yield (position := heapq.heappop(pending)[-1])
        successors = prospects.successors(position) or ()
        budget -= _cost(system, successors)
        for successor in (each for each in successors if each not in seen):
            seen.add(successor)
            with suppress(ModelError):
                counts[place := level(successor.state)] += 1
                heapq.heappush(pending, (counts[place], len(seen), successor))


def _cost(system: System, successors: Sized) -> int:
    return (len(successors) + 1) * (len(system.synchroniser.active) + 2)


class Transience:
    """Which states a run may leave for good. In a large model, it knows only of ways out that lie near the start."""

    def __init__(self, system: System, tick: Callable[[], object]) -> None:
        self._system, self._tick = system, tick
        slots = {slot.automaton for pool in system.network.pools for slot in all_slots(pool)}
        lasting = set(system.synchroniser.active) - slots  # A slot comes back to every location with its next instance.
        self._parts = {index: _location_parts(system.network.automata[index]) for index in sorted(lasting)}
        self._is_thorough = False
        self._study(survey(system, QUICK, tick))

    def is_transient(self, state: State) -> bool:
        cells, locations = _without_order(self._system.network, state), state.locations
        if cells in self._lasting or cells in self._transient:
            return cells in self._transient and cells not in self._lasting
        here = {(index, int(part[locations[index]])) for index, (part, _) in self._parts.items()}
        if not here.isdisjoint(self._left):
            return True
        has_way_out = any(part in self._parts[index][1] for index, part in here)
        if self._system.real:  # No survey can tell whether that edge is ever enabled.
            return has_way_out
        if not self._is_thorough and has_way_out:
            self._is_thorough = True
            self._study(survey(self._system, THOROUGH, self._tick))
            return self.is_transient(state)
        return False

    def _study(self, found: Survey) -> None:
        # A fault is no place for a run to stay. If one can really be reached, the runs will report it.
        is_kept = np.array(found.is_known)[found.targets]
        sources, targets, size = found.sources[is_kept], found.targets[is_kept], len(found.positions)
        _, component = connected_components(_graph(sources, targets, size), connection="strong")
        is_open = _reaching(sources, targets, np.arange(found.explored, size), size)
        locations = np.array([position.state.locations for position in found.positions])
        # There is no way back from what is explored in full, nor from another part of an automaton's own graph.
        is_final = (component[sources] != component[targets]) & ~is_open[targets]
        self._left: set[tuple[int, int]] = set()
        for index, (part, _) in self._parts.items():
            before = part[locations[sources, index]]
            leaves = before != part[locations[targets, index]]
            self._left |= {(index, each) for each in before[leaves].tolist()}
            is_final |= leaves
        is_transient = _reaching(sources, targets, sources[is_final], size)
        cells = [_without_order(self._system.network, position.state) for position in found.positions]
        self._transient = {cells[place] for place in np.flatnonzero(is_transient)}
        self._lasting = {cells[place] for place in np.flatnonzero(~is_transient & ~is_open)}
        closed = component[~is_transient & ~is_open & np.array(found.is_known)]
        self.has_several_classes = len(set(closed.tolist())) > 1


def _graph(sources: Any, targets: Any, size: int) -> Any:
    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))


def _reaching(sources: Integers, targets: Integers, goals: Integers, size: int) -> Any:
    backwards = _graph(np.append(targets, np.full(len(goals), size)), np.append(sources, goals), size + 1)
    return np.isin(np.arange(size), breadth_first_order(backwards, size, return_predecessors=False))


def _location_parts(automaton: Automaton) -> tuple[Integers, set[int]]:
    """By location, its strongly connected part of the automaton's graph; and the parts that an edge leaves."""
    arrows = [
        (place, branch.target)
        for place, location in enumerate(automaton.locations)
        for edge in location.edges
        for branch in edge.branches
        if branch.target is not None
    ]
    sources, targets = np.array(arrows, np.int64).reshape(-1, 2).T
    _, part = connected_components(_graph(sources, targets, len(automaton.locations)), connection="strong")
    return part, set(part[sources[part[sources] != part[targets]]].tolist())
