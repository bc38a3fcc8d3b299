"""What a step does to a state."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from saserver.model.automata import Spawn
from saserver.statespace.step.choices import CERTAIN, Chooser, RandomisedChoice
from saserver.statespace.step.edges import Assignment
from saserver.statespace.step.items import Items
from saserver.statespace.step.observer import NOTHING, Observer
from saserver.statespace.step.pools import Change, Pools
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Step, combinations


class Effect(NamedTuple):
    """One branch of a move. States that agree on guards, weights and rewards have the same effects."""

    probability: Fraction
    target: State  # the target state, before `update` is applied to its variables
    update: Assignment | None = None
    sets: frozenset[int] = frozenset()
    reward: Fraction = NOTHING
    step: Step = ()  # empty for a silent move, which changes only the status of clocks
    born: tuple[int, ...] = ()  # the slots of the instances that it spawns, by automaton


class Effects(NamedTuple):
    """Calling it returns the branches of a choice. A target records its action only if that is `observed`."""

    chooser: Chooser
    observer: Observer
    observed: set[str]
    pools: Pools | None
    items: Items | None

    def __call__(self, state: State, choice: RandomisedChoice) -> list[Effect]:
        found = []
        for share, step in choice:
            action = self.items.seen_action(step, state.follows) if self.items else step[0].edge.action
            counts = not self.items or state.follows
            reward = self.observer.step_reward(action, (*state[:3], False)) if counts else NOTHING
            for weighted in combinations([part.weighted_branches(state) for part in step], step[0].edge.span):
                weights = [weight for weight, _ in weighted if weight != 1]
                probability = math.prod(weights, start=share) if weights else share
                locations, history = list(state.locations), state.history
                expired, sets = state.expired, frozenset[int]()
                for part, (_, branch) in zip(step, weighted, strict=True):
                    locations[part.automaton] = branch.target
                    history = self.chooser.after_leaving(history, part) if branch.enters else history
                    expired, sets = expired - branch.ends, sets | branch.sets
                change = Change(locations, expired, sets, tuple([w for _, branch in weighted for w in branch.writes]))
                spawning = [(p.automaton, b.spawns) for p, (_, b) in zip(step, weighted, strict=True) if b.spawns]
                spawns = self.pools.in_order_of_birth(state, spawning) if self.pools and spawning else []
                earned = reward
                if self.pools and self.observer.passages:
                    earned += sum(self.pools.passing(each, step, locations, spawns) for each in self.observer.passages)
                told = action if action in self.observed else None
                for way, follows in self._ways(state, step, change, spawns):
                    target = State(tuple(way.locations), state.values, told, history, way.expired, follows=follows)
                    update = Assignment(way.writes, way.discarded) if way.writes or way.discarded else None
                    found.append(Effect(probability, target, update, way.sets, earned, step, way.born))
        return found

    def _ways(self, state: State, step: Step, change: Change, spawns: list[Spawn]) -> Iterator[tuple[Change, bool]]:
        """Yields the branch itself, and then a copy that follows each item that it begins."""
        begun = self.items.begun(step, spawns) if self.items and not state.follows else []
        for item, follows in ((None, state.follows), *((item, True) for item in begun)):
            yield self.pools.settled(state, step, change, spawns, item) if self.pools else change, follows


def zero_effects(state: State, clock: int, mass_at_zero: Fraction) -> list[Effect]:
    """Returns the silent move that decides whether a clock was just set to 0, in which case it expires at once."""
    running = state._replace(maybe_zero=state.maybe_zero - {clock})
    both = [
        Effect(mass_at_zero, running._replace(expired=state.expired | {clock})),
        Effect(CERTAIN - mass_at_zero, running),
    ]
    return [effect for effect in both if effect.probability]


def label(effects: list[Effect]) -> str:
    """Returns the name of a move, which is empty for a silent move."""
    return " or ".join(dict.fromkeys(effect.step[0].label for effect in effects if effect.step))
