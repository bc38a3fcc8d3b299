"""Whether a choice matters, in a model with pools or for an `each`.

`System` compares the states in which an instant can end. Here the numbers of the slots do not count, and what becomes
of every item during the instant does.
"""

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import cycle, groupby, product
from typing import Any, NamedTuple

from saserver.diagnostics import ModelError
from saserver.model.automata import Slot
from saserver.native import layout
from saserver.statespace.reductions.confluence import GOAL_SEEN, NO_MARKS, Confluence, Ending, Option, settled_ending
from saserver.statespace.step.edges import Assignment, PreparedBranch
from saserver.statespace.step.effects import Effect
from saserver.statespace.step.observer import NOTHING, interest
from saserver.statespace.step.state import State, instances
from saserver.statespace.step.system import System

_NEW = -1  # the origin of an instance or an item that came in this instant


class _Fate(NamedTuple):
    """What has become of an item in this instant."""

    is_over: bool = False
    met_goal: bool = False
    earned: Fraction = NOTHING
    outlook: tuple[bool, bool, Fraction] | tuple[()] = ()  # whether it is safe and at the goal, and its rate of reward


class _Instance(NamedTuple):
    origin: int  # its slot's automaton when the choice was met
    laws: frozenset[tuple[int, Hashable]] = frozenset()  # its own clocks that were set, by their places
    fate: _Fate = _Fate(is_over=True)


class _Node(NamedTuple):
    state: State
    instances: frozenset[tuple[int, _Instance]]  # by automaton
    others: tuple[tuple[int, _Fate], ...]  # the items that are steps or have left, with their origins


class Instants:
    def __init__(self, system: System) -> None:
        self._system, self._network, self._each = system, system.network, system.task.each
        self._ends_at_goal = interest(system.task.measure).ends_at_goal
        self._slots = {slot.automaton: slot for pool in self._network.pools for slot in pool.slots}
        self._own_clocks = {clock for slot in self._slots.values() for clock in slot.clocks}
        self._followed = self._network.pools[self._each.pool] if self._each and self._each.pool is not None else None
        self._holders = {slot.automaton: at for at, slot in enumerate(self._followed.slots if self._followed else ())}
        places = self._network.automata[self._followed.template.automaton].locations if self._followed else ()
        self._own_actions = {edge.action for place in places for edge in place.edges}
        self._confluence = Confluence(self._options, self._ending)

    def matters(self, state: State, options: Sequence[list[Effect]], statuses: Sequence[int]) -> bool:
        """`statuses` are those of the holders."""
        over = [not it & layout.SAFE or bool(it & layout.GOAL and self._ends_at_goal) for it in statuses]
        present = {
            slot.automaton: _Instance(slot.automaton, fate=_Fate(at is None or over[at]))
            for _, slot in self._present(state)
            for at in [self._holders.get(slot.automaton)]
        }
        others = ((0, _Fate(over[0])),) if self._each and not self._followed else ()
        node = _Node(state, frozenset(present.items()), others)
        return self._confluence.matters([self._option(node, effects) for effects in options])

    def as_item(self, state: State, slot: Slot, took_part: bool = True) -> State:
        """The state with this slot's instance in the template, where the measure reads it."""
        assert self._followed
        template, locations, values = self._followed.template, list(state.locations), list(state.values)
        locations[template.automaton], locations[slot.automaton] = (
            locations[slot.automaton],
            locations[template.automaton],
        )
        for own, variable in zip(template.variables, slot.variables, strict=True):
            values[own] = values[variable]
        action = state.action if took_part or state.action not in self._own_actions else None
        return State(tuple(locations), tuple(values), action)

    def _present(self, state: State) -> list[tuple[int, Slot]]:
        """The occupied slots, each with its pool's number, in order of age."""
        network = self._network
        return [(number, slot) for number, pool in enumerate(network.pools) for slot in instances(network, pool, state)]

    def _options(self, node: _Node) -> list[Option[_Node]]:
        try:
            view = None if self._each else self._system.view(node.state)
            options = () if view and view.settled else self._system.options(node.state)
            return [self._option(node, effects, bool(view and view.goal)) for effects in options]
        except ModelError:
            return []  # The state becomes an ending. A run that comes to it reports the fault.

    def _option(self, node: _Node, effects: list[Effect], is_goal: bool = False) -> Option[_Node]:
        system, state, found = self._system, node.state, []
        for effect, branches in _with_branches(state, effects):
            target = effect.target._replace(values=effect.update(state)) if effect.update else effect.target
            target = system.with_clocks_set(target._replace(now=state.now), effect.sets)
            laws = {clock: system.laws[clock].split(target)[1] for clock in effect.sets}
            marks = (GOAL_SEEN if is_goal else NO_MARKS).union(
                it for it in laws.items() if it[0] not in self._own_clocks
            )
            after = self._after(node, effect, branches, target, laws) if effect.step else node._replace(state=target)
            found.append((effect.probability, marks, after))
        reward = NOTHING if self._each else sum((effect.probability * effect.reward for effect in effects), NOTHING)
        return Option(reward, found)

    def _after(
        self, node: _Node, effect: Effect, branches: dict[int, PreparedBranch], target: State, laws: dict[int, Any]
    ) -> _Node:
        state, action, others = node.state, effect.step[0].edge.action, list(node.others)
        is_stuck = bool(self._each) and not self._system.transitions(target)
        if self._each and not self._followed:
            others = [(origin, self._judged(fate, effect.reward, target, is_stuck)) for origin, fate in others]
            others += [(_NEW, self._judged(_Fate(), NOTHING, target, is_stuck))] * (action in self._each.actions)
        staying = {}
        for automaton, instance in node.instances:
            slot, branch, fate = self._slots[automaton], branches.get(automaton), instance.fate
            exits = branch is not None and branch.target == self._network.automata[automaton].initial
            if not fate.is_over:
                earns = branch or action not in self._own_actions
                before = (*self.as_item(state, slot, took_part=False)[:3], False)
                reward = self._system.observer.step_reward(action, before) if earns else NOTHING
                seen = (
                    self._left(state, slot, branch, target)
                    if branch and exits
                    else self.as_item(target, slot, bool(branch))
                )
                fate = self._judged(fate, reward, seen, is_stuck)
            if not exits:
                staying[automaton] = instance._replace(fate=fate)
            elif automaton in self._holders:
                others.append((instance.origin, fate))
        present = []
        for _, slot in self._present(target):
            instance = staying.get(slot.automaton, _Instance(_NEW))
            if slot.automaton not in staying and slot.automaton in self._holders:
                fate = self._judged(_Fate(), NOTHING, self.as_item(target, slot, took_part=False), is_stuck)
                instance = instance._replace(fate=fate)
            own = dict(instance.laws) | {place: laws[clock] for place, clock in enumerate(slot.clocks) if clock in laws}
            present.append((slot.automaton, instance._replace(laws=frozenset(own.items()))))
        return _Node(target, frozenset(present), tuple(sorted(others)))

    def _left(self, state: State, slot: Slot, branch: PreparedBranch, target: State) -> State:
        """The target, with the variables of the instance that left in the template."""
        assert self._followed
        written, values = Assignment(branch.writes)(state), list(target.values)
        for own, variable in zip(self._followed.template.variables, slot.variables, strict=True):
            values[own] = written[variable]
        return target._replace(values=tuple(values))

    def _judged(self, fate: _Fate, reward: Fraction, state: State, is_stuck: bool) -> _Fate:
        if fate.is_over:
            return fate
        view = self._system.observer.view((*state[:3], is_stuck))
        outlook = () if view.settled else (view.safe, view.goal, view.reward_rate)
        return _Fate(view.settled, fate.met_goal or view.goal, fate.earned + reward, outlook)

    def _ending(self, node: _Node) -> Ending:
        system, state, marks = self._system, node.state, NO_MARKS
        if not self._each:
            view = system.view(state)
            if view.settled:
                return settled_ending(view.goal)
            marks = GOAL_SEEN if view.goal and not system.options(state) else NO_MARKS
        unexpired, present = system.unexpired(state), dict(node.instances)
        locations, values, by_age = list(state.locations), list(state.values), []
        for number, slot in self._present(state):
            origin, laws, fate = present[slot.automaton]
            clocks = [(clock in state.expired, clock in state.maybe_zero) for clock in slot.clocks]
            laws = frozenset(pair for pair in laws if slot.clocks[pair[0]] in unexpired)
            own = locations[slot.automaton], *(values[variable] for variable in (*slot.variables, slot.rank))
            by_age.append((number, own, tuple(clocks), origin, laws, fate))
            locations[slot.automaton] = self._network.automata[slot.automaton].initial
            for variable in (*slot.variables, slot.rank):
                values[variable] = system.start.target.values[variable]
        # Each item's outlook has what it makes of the latest action, so only an adversary's rule can still read that.
        action = None if self._each and not (system.task.adversary and system.task.adversary.rules) else state.action
        clocks_outside = state.expired - self._own_clocks, state.maybe_zero - self._own_clocks
        place = tuple(locations), tuple(values), action, state.history, clocks_outside, tuple(by_age), node.others
        return Ending(place, frozenset({"goal", *(unexpired - self._own_clocks)}), marks)


def _with_branches(state: State, effects: list[Effect]) -> Iterator[tuple[Effect, dict[int, PreparedBranch]]]:
    """Each effect with its branches by automaton. The effects of a step come in the order of its branches' product."""
    for step, alike in groupby(effects, lambda effect: effect.step):
        ways = product(*([(part.automaton, branch) for _, branch in part.weighted_branches(state)] for part in step))
        yield from zip(alike, map(dict, cycle(ways)), strict=False)
