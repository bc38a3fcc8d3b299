"""The step semantics of a network, a generalised semi-Markov process (GSMP) with nondeterministic choices.

A *step* is a tuple of edges that fire together. A *move* is one option of the adversary: a distribution over outcomes.
A *silent* move is no step of the model. It only decides whether a clock was set to 0.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.model.automata import Variable
from saserver.statespace.reductions import confluence
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata, observed_actions
from saserver.statespace.reductions.partial_order import PartialOrderReduction
from saserver.statespace.reductions.reals import real_read
from saserver.statespace.step import steps
from saserver.statespace.step.choices import CERTAIN, Chooser, RandomisedChoice
from saserver.statespace.step.clocks import ClockLaw
from saserver.statespace.step.edges import Assignment
from saserver.statespace.step.effects import Effect, Effects, label, zero_effects
from saserver.statespace.step.floats import Real
from saserver.statespace.step.items import Items, seeing_all
from saserver.statespace.step.observer import NOTHING, Observer, View, interest
from saserver.statespace.step.pools import Pools
from saserver.statespace.step.speeds import Speeds
from saserver.statespace.step.state import State, describe
from saserver.statespace.step.steps import Event, Step, Synchroniser, Transition
from saserver.statespace.task import Task

__all__ = ["Event", "Move", "Outcome", "State", "System", "View"]

_LONGEST_PATH_SHOWN = 20


class Outcome(NamedTuple):
    probability: Fraction
    target: State
    # Each law is conditioned on a positive value. The target's silent move decides whether the clock is 0.
    sets: tuple[tuple[int, Distribution], ...]
    reward: Fraction
    label: str  # empty for a silent move
    step: Step  # the edges that fire, one for each automaton that takes part
    update: Assignment | None
    born: tuple[int, ...] = ()  # the slots of the instances that it spawns, by automaton


class Move(NamedTuple):
    label: str
    outcomes: tuple[Outcome, ...]


def _initial(variable: Variable, is_read: bool) -> Any:
    return Real(variable.initial) if variable.is_real and is_read else int(variable.initial)


class System:
    """The successor function of a task. Unless `whole` is set, automata outside the cone of influence never move.

    With `literal`, an instance keeps its slot, no item is followed, and a clock is set only where the model says so,
    with a law that leaves out its speed.
    """

    def __init__(self, task: Task, whole: bool = False, literal: bool = False) -> None:
        self.items = Items(task.network, task.each) if task.each and not literal else None
        if self.items and task.adversary:
            task = replace(task, adversary=seeing_all(task.adversary, self.items))
        self.task, self.network = task, task.network
        self._dependencies = Dependencies(task.network)
        active = range(len(task.network.automata)) if whole else needed_automata(task, self._dependencies)
        self.synchroniser = Synchroniser(task.network, active)
        self.observer = Observer(interest(task.measure))
        self.real = real_read(task, self._dependencies, set(active))  # If it has one, the states cannot be listed.
        self.speeds = speeds = Speeds(task.network, self.synchroniser.live)
        timed = frozenset() if literal else speeds.clocks - speeds.varying
        self.laws = [
            ClockLaw(clock, partial(speeds.of, index) if index in timed else None)
            for index, clock in enumerate(task.network.clocks)
        ]
        self._resampled = speeds.resampled & timed
        self._chooser = Chooser(task.adversary)
        observed = set(observed_actions(task))
        may_move = None if literal else cache(speeds.is_memoryless)
        self.pools = Pools(task.network, self.synchroniser.live, may_move) if task.network.pools else None
        self._effects = Effects(self._chooser, self.observer, observed, self.pools, self.items)
        self._confluence = confluence.Confluence(
            self._instant_options, self._ending, self._canonical if self.pools else None
        )
        self._transitions: tuple[State | None, list[Transition]] = (None, [])

    @cached_property
    def _partial_order(self) -> PartialOrderReduction:
        return PartialOrderReduction(self.task, self._dependencies)

    @cached_property
    def start(self) -> Outcome:
        locations = tuple(automaton.initial for automaton in self.network.automata)
        values = tuple(_initial(variable, bool(self.real)) for variable in self.network.variables)
        state = State(locations, values, history=self._chooser.no_history)
        return self._outcome(state, Effect(CERTAIN, state, sets=self.synchroniser.held(state)))

    def unexpired(self, state: State) -> frozenset[int]:
        return self.synchroniser.held(state) - state.expired

    def running(self, state: State) -> frozenset[int]:
        return self.unexpired(state) - self._paused(state)

    def expire(self, state: State, clocks: Iterable[int]) -> State:
        """Returns the state after these clocks expire together. Path formulas do not count this as a new state."""
        return state._replace(expired=state.expired.union(clocks))

    def transitions(self, state: State) -> list[Transition]:
        if state is not self._transitions[0]:  # Callers often ask about the same state several times in a row.
            found = [] if self.items and self.items.has_left(state) else self.synchroniser.transitions(state)
            if paused := self._paused(state):
                found = [transition for transition in found if paused.isdisjoint(transition.waits_for)]
            self._transitions = state, found
        return self._transitions[1]

    def view(self, state: State) -> View:
        if self.items and not state.follows:
            return View(True, False, False, not self.transitions(state), NOTHING)
        return self.observer.view((*state[:3], not self.transitions(state)))

    def enabled(self, state: State, event: Event | None, transitions: list[Transition] | None = None) -> list[Step]:
        """Returns the steps that can be taken at once, or when `event` fires."""
        transitions = self.transitions(state) if transitions is None else transitions
        found = steps.enabled_steps(transitions, state.expired, event)
        return self.pools.oldest_first(state, found) if self.pools else found

    def events(self, state: State) -> tuple[Event, ...]:
        """Returns the Markovian events that can fire while time passes."""
        return steps.events(self.transitions(state))

    def moves(self, state: State, event: Event | None = None) -> tuple[Move, ...]:
        """Returns the moves that are possible at once, or when `event` fires.

        If there is none, time passes. If there are several, they form a choice that the reductions could not remove.
        """
        moves = self._moves(state, self.options(state, event))
        if len(moves) > 1 and not self._confluence.matters([self._option(move) for move in moves]):
            return moves[:1]
        return moves

    def all_moves(self, state: State, event: Event | None = None) -> tuple[Move, ...]:
        """Returns one move for each enabled step, ignoring the adversary and the reductions."""
        if state.maybe_zero:
            return self.moves(state)
        return self._moves(state, [self.effects(state, step) for step in self.enabled(state, event)])

    def effects(self, state: State, step: Step) -> list[Effect]:
        return self._effects_of(state, ((CERTAIN, step),))

    def may_go_first(self, step: Step) -> bool:
        """Tells whether `needed` may ever keep this step alone."""
        return len(step) == 1 and self._partial_order.is_ample(step[0])

    def needed(self, enabled: list[Step]) -> list[Step]:
        """Returns the ample set of the enabled steps: either one step or all of them."""
        return self._partial_order.reduced(enabled) if len(enabled) > 1 else enabled

    def options(
        self, state: State, event: Event | None = None, transitions: list[Transition] | None = None
    ) -> list[list[Effect]]:
        """Returns the effects of each move, before variables are updated and clocks are set.

        A caller may pass the `transitions` that the state had before some of its clocks expired.
        """
        if state.maybe_zero:
            clock = min(state.maybe_zero)
            return [zero_effects(state, clock, self.laws[clock].split(state)[0])]
        randomised = self._chooser.options(state, self.needed(self.enabled(state, event, transitions)))
        return [self._effects_of(state, choice) for choice in randomised]

    def hides_zero(self, state: State) -> bool:
        """Tells whether the state's silent move may set a clock to 0 without enabling a step that reveals it."""
        if not state.maybe_zero or self.laws[clock := min(state.maybe_zero)].split(state)[0] == 1:
            return False
        return not any(
            transition.waits_for == {clock} and not transition.event for transition in self.transitions(state)
        )

    def with_clocks_set(self, state: State, clocks: Iterable[int]) -> State:
        """Returns the state just after these clocks were set in it."""
        maybe_zero = [clock for clock in clocks if self.laws[clock].split(state)[0]]
        return state._replace(maybe_zero=frozenset(maybe_zero)) if maybe_zero else state

    def describe(self, state: State) -> str:
        return describe(self.network, state)

    def with_path(self, fault: ModelError, labels: Sequence[str], state: State | None = None) -> ModelError:
        """Returns the fault with the path to the state where it happens added to its message."""
        runs = [(name, len(list(same))) for name, same in groupby(filter(None, labels))]
        shown = [name if count == 1 else f"{name} (×{count})" for name, count in runs]
        if len(shown) > _LONGEST_PATH_SHOWN:
            half = _LONGEST_PATH_SHOWN // 2
            shown[half:-half] = [f"… {sum(count for _, count in runs[half:-half])} more …"]
        where = f" in {self.describe(state)}," if state else ""
        path = f"by the path: {', '.join(shown)}" if shown else "at the start"
        return ModelError(*(replace(d, message=f"{d.message} It happens{where} {path}.") for d in fault.diagnostics))

    def _paused(self, state: State) -> frozenset[int]:
        return self.speeds.paused(self.synchroniser.held(state), state) if self.speeds.clocks else self.speeds.clocks

    def _effects_of(self, state: State, choice: RandomisedChoice) -> list[Effect]:
        found = self._effects(state, choice)
        if not self._resampled:
            return found
        return [each._replace(sets=each.sets | (self._resampled & self.unexpired(each.target))) for each in found]

    def _moves(self, state: State, options: list[list[Effect]]) -> tuple[Move, ...]:
        return tuple(Move(label(option), tuple([self._outcome(state, e) for e in option])) for option in options)

    def _outcome(self, state: State, effect: Effect) -> Outcome:
        target = effect.target._replace(values=effect.update(state)) if effect.update else effect.target
        target = self.with_clocks_set(target, effect.sets)
        sets = tuple((clock, law) for clock in sorted(effect.sets) if (law := self.laws[clock].split(target)[1]))
        return Outcome(
            effect.probability, target, sets, effect.reward, label([effect]), effect.step, effect.update, effect.born
        )

    def _option(self, move: Move, seen: confluence.Marks = confluence.NO_MARKS) -> confluence.Option[State]:
        reward = sum((outcome.probability * outcome.reward for outcome in move.outcomes), NOTHING)
        return confluence.Option(reward, [(o.probability, seen.union(o.sets), o.target) for o in move.outcomes])

    def _instant_options(self, state: State) -> list[confluence.Option[State]]:
        try:
            view = self.view(state)
            moves = () if view.settled else self._moves(state, self.options(state))
        except ModelError:
            return []  # The state becomes an ending. The caller that reaches it reports the fault with its path.
        return [self._option(move, confluence.GOAL_SEEN if view.goal else confluence.NO_MARKS) for move in moves]

    def _canonical(self, ending: confluence.Ending) -> Hashable:
        assert self.pools
        return self.pools.without_slots(ending.place, dict(ending.marks)) if isinstance(ending.place, State) else ending

    def _ending(self, state: State) -> confluence.Ending:
        view = self.view(state)
        if view.settled:
            return confluence.settled_ending(view.goal)
        marks = confluence.GOAL_SEEN if view.goal and not self.options(state) else confluence.NO_MARKS
        return confluence.Ending(state, frozenset({"goal", *self.running(state)}), marks)
