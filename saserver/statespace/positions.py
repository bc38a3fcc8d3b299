"""The untimed abstraction, refined by the clocks that were just set. Simulation asks it what a run can still do.

A clock that was just set cannot expire before another that was just set and is always shorter.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.monitor import Monitor
from saserver.statespace.step.system import Outcome, State, System
from saserver.statespace.untimed import Ties, UntimedAbstraction

Fresh = frozenset[tuple[int, Distribution]]

_MOST_SUCCESSORS, _MOST_REMEMBERED = 5_000, 50_000


class Position(NamedTuple):
    state: State
    fresh: Fresh = frozenset()  # the clocks that were set at this instant


class PositionGraph:
    def __init__(self, system: System) -> None:
        self.system = system
        self._successors: dict[Position, tuple[Position, ...] | None] = {}
        self._untimed = UntimedAbstraction(system, Monitor(), math.inf, follows_adversary=True, ties=Ties.TOGETHER)

    def successors(self, position: Position) -> tuple[Position, ...] | None:
        """Returns None at the goal, and where the successors are too many or lie beyond a fault."""
        if position not in self._successors:
            if len(self._successors) > _MOST_REMEMBERED:
                self._successors.clear()
            self._successors[position] = self._find(position)
        return self._successors[position]

    def _find(self, position: Position) -> tuple[Position, ...] | None:
        try:
            view = self.system.view(position.state)
            if view.goal or view.settled:
                return None if view.goal else ()
            if self.system.real:
                return None
            found = list(islice(self._following(position), _MOST_SUCCESSORS))
        except ModelError:
            return None
        return tuple(dict.fromkeys(found)) if len(found) < _MOST_SUCCESSORS else None

    def _following(self, position: Position) -> Iterator[Position]:
        state, fresh = position
        soonest_end = min((law.high for _, law in fresh), default=math.inf)
        outcomes, takes_time, expiries = self._untimed.following(
            state, [c for c, law in fresh if law.low > soonest_end]
        )
        yield from (self.after(outcome, frozenset() if takes_time else fresh) for outcome in outcomes)
        yield from map(Position, expiries)

    def after(self, outcome: Outcome, fresh: Fresh = frozenset()) -> Position:
        laws, running = dict((*fresh, *outcome.sets)), self.system.running(outcome.target) - self.system.speeds.clocks
        return Position(outcome.target, frozenset(pair for pair in laws.items() if pair[0] in running))

    def endless_instant(
        self, state: State, budget: int, tick: Callable[[], object], ends_at_goal: bool = True
    ) -> list[Outcome]:
        """Returns the steps that follow, if within `budget` states it is clear that time never passes again."""
        if self.system.real:
            return []
        seen, pending, steps = {state}, [state], []
        while pending:
            tick()
            state = pending.pop()
            try:
                view, (outcomes, takes_time, _) = self.system.view(state), self._untimed.following(state)
            except ModelError:
                return []
            if (view.goal and ends_at_goal) or view.settled or takes_time or len(seen) > budget:
                return []
            steps += outcomes
            new = [target for target in dict.fromkeys(outcome.target for outcome in outcomes) if target not in seen]
            seen.update(new)
            pending += new
        return steps


class Prob0Search:
    """Finds positions from which no path leads to the goal. Its answers depend only on what it was asked before."""

    def __init__(self, graph: PositionGraph, tick: Callable[[], object] = lambda: None) -> None:
        self.budget = 0  # how many more positions it may visit
        self._graph, self._tick = graph, tick
        self._is_hopeless: dict[Position, bool] = {}

    def is_hopeless(self, start: Position) -> bool:
        seen, pending = {start}, [start]
        while pending:
            position = pending.pop()
            if (known := self._is_hopeless.get(position)) is True:
                continue
            if self.budget <= 0:
                return False
            if known is False or (successors := self._graph.successors(position)) is None:
                self._is_hopeless[start] = False
                return False
            self.budget -= 1
            self._tick()
            pending += [successor for successor in successors if successor not in seen]
            seen.update(successors)
        self._is_hopeless.update(dict.fromkeys(seen, True))
        return True
