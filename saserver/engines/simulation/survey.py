"""The part of a model's untimed graph that lies near its start, and what that proves of the long run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.model.automata import Automaton
from saserver.native.delays import Integers
from saserver.statespace.positions import Position, PositionGraph
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System

QUICK, THOROUGH = 12_000, 200_000  # budgets, in successors times automata

Cells = tuple[int, ...]  # a state's variables and locations


def cells_of(state: State) -> Cells:
    return (*state.values, *state.locations)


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
        budget -= (len(successors or ()) + 1) * (len(system.synchroniser.active) + 2)
        for successor in successors or ():
            if numbers.setdefault(successor, len(positions)) == len(positions):
                positions.append(successor)
            arrows.append((source, numbers[successor]))
    sources, targets = np.array(arrows, np.int64).reshape(-1, 2).T
    return Survey(positions, sources, targets, len(is_known), is_known + [True] * (len(positions) - len(is_known)))


class Transience:
    """Which states a run may leave for good. In a large model, it knows only of ways out that lie near the start."""

    def __init__(self, system: System, tick: Callable[[], object]) -> None:
        self._system, self._tick = system, tick
        self._parts = {index: _location_parts(system.network.automata[index]) for index in system.synchroniser.active}
        self._is_thorough = False
        self._study(survey(system, QUICK, tick))

    def is_transient(self, state: State) -> bool:
        cells, locations = cells_of(state), state.locations
        if cells in self._lasting or cells in self._transient:
            return cells in self._transient and cells not in self._lasting
        here = {(index, int(part[locations[index]])) for index, (part, _) in self._parts.items()}
        if not here.isdisjoint(self._left):
            return True
        if not self._is_thorough and any(part in self._parts[index][1] for index, part in here):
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
        cells = [cells_of(position.state) for position in found.positions]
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
