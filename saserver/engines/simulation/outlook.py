"""Whether a run can still reach a goal. A no is a proof, and a yes may only mean that none was found."""

from collections.abc import Callable
from functools import cached_property, lru_cache

from saserver.diagnostics import ModelError
from saserver.model.automata import Edge
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, At, Constant, Expression, LastAction, Read, leaves
from saserver.model.pools import all_slots
from saserver.statespace.positions import Position, PositionGraph, Prob0Search
from saserver.statespace.step.observer import interest
from saserver.statespace.step.system import State, System
from saserver.statespace.task import Task

_LEAST_BUDGET = 32  # in states that Python visits
_STEPS_PER_STATE = 256  # of a run, for each further state


class Outlook:
    """It asks each automaton's own graph first, and then searches the untimed graph of the whole."""

    def __init__(self, task: Task) -> None:
        self._task, self._goal = task, interest(task.measure).goal
        self._slots = {slot.automaton for pool in task.network.pools for slot in all_slots(pool)}
        self._residue = lru_cache(4096)(self._goal_from)
        self.restart(lambda: None)

    @cached_property
    def graph(self) -> PositionGraph:
        """It is not the flat model's own, since the symmetry of a pool's slots spares a search most of its states."""
        return PositionGraph(System(self._task))

    def restart(self, tick: Callable[[], object]) -> None:
        """The answers in one job must not depend on the jobs before it."""
        self._tick, self._searched_in_vain = tick, 0
        self._search: Prob0Search | None = None

    def is_hopeless(self, position: Position, steps: int) -> bool:
        """`steps` are those of the run so far. A search that is as long as one that failed before is not made again."""
        if self._is_cut_off(position.state):
            return True
        search = self._search = self._search or Prob0Search(self.graph, self._tick)
        search.budget = budget = _LEAST_BUDGET + (steps // _STEPS_PER_STATE if steps > self._searched_in_vain else 0)
        is_hopeless = search.is_hopeless(position)
        if search.budget < budget:
            self._searched_in_vain = 0 if is_hopeless else max(steps, self._searched_in_vain)
        return is_hopeless

    def _is_cut_off(self, state: State) -> bool:
        places = tuple(-1 if index in self._slots else place for index, place in enumerate(state.locations))
        goal, frozen = self._residue(places, state.action)
        try:
            known: dict[Expression, Expression] = {leaf: Constant(state.values[leaf.variable]) for leaf in frozen}
            return (substitute(goal, lambda leaf: known.get(leaf, leaf)) if known else goal) == FALSE
        except ModelError:
            return False

    def _goal_from(self, places: tuple[int, ...], action: str | None) -> tuple[Expression, list[Read]]:
        """What is left of the goal where no edge leads, and the variables in it that no edge ahead writes."""
        network = self._task.network
        ahead = [self._ahead(index, place) for index, place in enumerate(places)]
        edges = [edge for own in ahead for leaving in own.values() for edge in leaving]
        actions = {action, *(edge.action for edge in edges if not edge.listens)}
        written = {update.variable for edge in edges for branch in edge.branches for update in branch.updates}
        written.update(variable for pool in network.pools for slot in all_slots(pool) for variable in slot.variables)

        def known(leaf: Expression) -> Expression:
            if isinstance(leaf, At) and len(found := {place in leaf.locations for place in ahead[leaf.automaton]}) == 1:
                return Constant(found.pop())
            return FALSE if isinstance(leaf, LastAction) and leaf.action not in actions else leaf

        try:
            goal = substitute(self._goal, known)
        except ModelError:
            return self._goal, []
        return goal, [leaf for leaf in set(leaves(goal)) if isinstance(leaf, Read) and leaf.variable not in written]

    def _ahead(self, index: int, place: int) -> dict[int, tuple[Edge, ...]]:
        """The locations that an automaton can come to, with their edges. A slot, at the place −1, can come to any."""
        locations = self._task.network.automata[index].locations
        found: dict[int, tuple[Edge, ...]] = {}
        pending = list(range(len(locations))) if place < 0 else [place]
        while pending:
            if (place := pending.pop()) not in found:
                found[place] = edges = locations[place].edges
                pending += [branch.target for edge in edges for branch in edge.branches if branch.target is not None]
        return found
