"""Reachability in the untimed abstraction, where the running clocks may expire in any order.

It over-approximates: it has every path that has a probability above 0, and perhaps some that timing rules out.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from enum import Enum, auto
from itertools import combinations
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.monitor import Monitor
from saserver.statespace.step.clocks import CONTINUOUS_FAMILIES
from saserver.statespace.step.state import State
from saserver.statespace.step.system import Outcome, System

_WORK_PER_STEP, _WORK_PER_AUTOMATON = 15_000, 5000


class TooLarge(Exception):
    """The search has exceeded its limit on steps, or would have to follow a real variable."""


class Ties(Enum):
    """How clocks that expire at one instant are followed."""

    IN_TURN = (
        auto()
    )  # One expires after another. That is linear in the clocks, but also lets them expire between steps.
    TOGETHER = auto()  # Each set of them expires at once, and only where time passes.


class Following(NamedTuple):
    """What can come next in a state."""

    outcomes: list[Outcome]
    takes_time: bool  # The outcomes are those of Markovian events, and not of steps that are enabled at once.
    expiries: Iterator[State]


class UntimedAbstraction:
    """The transition system of a model without its timing and probabilities.

    `may_tie` tells whether a clock can expire at the same instant as another event. By default it can if its law has an
    atom. With `follows_adversary`, only the steps that the task's rules allow are taken.
    """

    def __init__(
        self,
        system: System,
        monitor: Monitor,
        most_steps: float,
        follows_adversary: bool = False,
        ties: Ties = Ties.IN_TURN,
        may_tie: Callable[[int, State], bool] | None = None,
    ) -> None:
        self._system, self._monitor, self._steps_left = system, monitor, most_steps
        self._moves = system.moves if follows_adversary else system.all_moves
        self._ties, self._may_tie = ties, may_tie or self._has_atom
        self._work = _WORK_PER_STEP + _WORK_PER_AUTOMATON * len(system.synchroniser.active)
        self._reaches_goal: dict[State, bool] = {}

    def following(self, state: State, cannot_win: Collection[int] = ()) -> Following:
        """The clocks in `cannot_win` are known not to expire first. Raises ModelError for a fault."""
        system, moves = self._system, self._moves(state)
        running = [] if state.maybe_zero else sorted(system.running(state).difference(cannot_win))
        if takes_time := not moves:
            moves = tuple(move for event in system.events(state) for move in self._moves(state, event))
        expiries = (system.expire(state, clocks) for clocks in self._expiring(state, running, takes_time))
        return Following([outcome for move in moves for outcome in move.outcomes], takes_time, expiries)

    def _expiring(self, state: State, running: list[int], takes_time: bool) -> Iterator[tuple[int, ...]]:
        tying = (clock for clock in running if self._may_tie(clock, state))
        if takes_time:
            yield from zip(running)
        if takes_time and self._ties is Ties.TOGETHER:
            clocks = list(tying)
            for count in range(2, len(clocks) + 1):
                yield from combinations(clocks, count)
        elif not takes_time and self._ties is Ties.IN_TURN:
            yield from zip(tying)

    def successors(self, state: State) -> list[State]:
        """Raises TooLarge, and ModelError for a fault."""
        if self._system.real:
            raise TooLarge
        outcomes, _, expiries = self.following(state)
        found = [*(outcome.target for outcome in outcomes), *expiries]
        self._monitor.tick(work=self._work * (1 + len(found)))
        self._steps_left -= len(found)
        if self._steps_left < 0:
            raise TooLarge
        return found

    def graph(self, ends: Callable[[State], bool]) -> dict[State, list[State]] | None:
        """Maps each reachable state to its successors. Returns None if there are too many, or if one has a fault."""
        graph: dict[State, list[State]] = {}

        def successors(state: State) -> list[State]:
            return graph.setdefault(state, [] if ends(state) else self.successors(state))

        try:
            deque(breadth_first(self._system.start.target, successors), 0)
        except (TooLarge, ModelError):
            return None  # Timing may rule a fault out. If not, the engine that takes the task reports it.
        return graph

    def may_reach_goal(self, start: State) -> bool:
        """Returns False only if no run from this state reaches the goal. A search that cannot finish returns True."""
        if start not in self._reaches_goal:
            try:
                self._reaches_goal[start] = self._search(start)
            except (TooLarge, ModelError):
                self._reaches_goal[start] = True
        return self._reaches_goal[start]

    def _search(self, start: State) -> bool:
        known, view, seen = self._reaches_goal, self._system.view, []
        for state in breadth_first(start, lambda it: self.successors(it) if view(it).safe and it not in known else []):
            if view(state).goal or known.get(state):
                return True
            seen.append(state)
        known.update(dict.fromkeys(seen, False))
        return False

    def _has_atom(self, clock: int, state: State) -> bool:
        """A law that reads variables may have had an atom in the state where it was set."""
        law = self._system.laws[clock]
        if law.inputs:
            return self._system.network.clocks[clock].law.family not in CONTINUOUS_FAMILIES
        return bool((given := law.split(state)[1]) and given.atoms)


def breadth_first(start: State, successors: Callable[[State], list[State]]) -> Iterator[State]:
    """Each state is yielded before its successors are asked for."""
    pending, seen = deque([start]), {start}
    while pending:
        yield (state := pending.popleft())
        fresh = [successor for successor in dict.fromkeys(successors(state)) if successor not in seen]
        seen.update(fresh)
        pending += fresh
