"""The items of an `each` within one run. An item sees itself in its pool's template, from the time 0."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from saserver.model.automata import Slot
from saserver.model.measures import Each
from saserver.monitor import Monitor
from saserver.runs.paths import Decision, Judge
from saserver.runs.walks import Dice, LoadedDice, Moment
from saserver.statespace.step.edges import Assignment
from saserver.statespace.step.items import Items

_MOST_OPEN = 50
_LOADED_RUNS, _LOADED_STEPS = 20, 1_000


@dataclass
class Item:
    first: int  # the place of its first moment in the whole run
    birth: Fraction
    slot: Slot | None
    name: str
    moments: list[Moment] = field(default_factory=list)  # as the item sees them
    has_left: bool = False


class Sighting(NamedTuple):
    item: Item
    decision: Decision
    moments: list[Moment]  # of the whole model, from the item's first
    is_loaded: bool


def sightings(
    judge: Judge, each: Each, seed: int, steps: int, monitor: Monitor, patience: float = math.inf
) -> Iterator[Sighting]:
    """The items of one fair run of so many steps as they are decided, and then those of some short, loaded runs.

    A run also ends once an item has been open for `patience` steps. The oldest item that it leaves undecided comes
    last in it, with a decision that is not final.
    """
    for dice in Dice(seed), *(LoadedDice(seed, number) for number in range(_LOADED_RUNS)):
        moments: list[Moment] = []
        items, is_loaded = OpenItems(judge, each), isinstance(dice, LoadedDice)
        with judge.faults_with_path(moments):
            moments.append(judge.walker.start(dice))
            while True:
                monitor.tick()
                items.enter(moments)
                waited = judge.walker.wait(moments[-1], dice)
                for item, decision in items.decided(waited and waited[0].time):
                    yield Sighting(item, decision, moments[item.first :], is_loaded)
                is_over = len(moments) >= (min(steps, _LOADED_STEPS) if is_loaded else steps)
                if waited is None or is_over or (items.oldest and len(items.oldest.moments) > patience):
                    break
                moments.append(judge.walker.step(*waited, dice))
        if oldest := items.oldest:
            decision = Decision(oldest.moments[-1].time, False, "It is still under way.", is_final=False)
            yield Sighting(oldest, decision, moments[oldest.first :], is_loaded)


class OpenItems:
    def __init__(self, judge: Judge, each: Each) -> None:
        self._judge, self._each, network = judge, each, judge.walker.system.network
        self._pool = None if each.pool is None else network.pools[each.pool]
        self._own_actions = Items(network, each).own_actions
        self._open: list[Item] = []

    @property
    def oldest(self) -> Item | None:
        return self._open[0] if self._open else None

    def enter(self, moments: list[Moment]) -> None:
        """Takes the latest moment of the run."""
        now = moments[-1]
        if now.outcome and now.outcome.step and len(self._open) < _MOST_OPEN:
            if now.outcome.step[0].edge.action in self._each.actions:
                self._open.append(Item(len(moments) - 1, now.time, None, f"`{now.outcome.label}`"))
            for slot in self._pool.slots if self._pool else ():
                if slot.automaton in now.outcome.born:
                    self._open.append(Item(len(moments) - 1, now.time, slot, now.names[slot.automaton]))
        for item in self._open:
            item.moments.append(self._as_seen(item, moments))

    def decided(self, until: Fraction | None) -> Iterator[tuple[Item, Decision]]:
        """Yields the items that the latest state decides, which lasts up to that time, or for ever."""
        for item in list(self._open):
            lasts = None if until is None or item.has_left else until - item.birth
            if decision := self._judge.decision(item.moments[-1], lasts):
                self._open.remove(item)
                has_run_out = item.has_left and not decision.reached_goal and decision.time == item.moments[-1].time
                yield item, decision._replace(reason="It has left.") if has_run_out else decision

    def _as_seen(self, item: Item, moments: list[Moment]) -> Moment:
        now, slot = moments[-1], item.slot
        state, outcome = now.state, now.outcome
        takes_part = bool(
            item.moments and slot and outcome and any(p.automaton == slot.automaton for p in outcome.step)
        )
        if outcome and outcome.step:
            is_hidden = outcome.step[0].edge.action in self._own_actions and not takes_part
            state = state._replace(action=None) if is_hidden else state
            outcome = outcome._replace(reward=Fraction(0)) if is_hidden or not item.moments else outcome
        if slot and self._pool:
            template, locations, values = self._pool.template, list(state.locations), list(state.values)
            own, vacant = state.values, state.locations[template.automaton]
            item.has_left = now.names.get(slot.automaton) != item.name
            if item.has_left:
                before = moments[-2].state._replace(now=now.time)
                own = Assignment(outcome.update.discarded if outcome and outcome.update else ())(before)
            else:
                locations[template.automaton], locations[slot.automaton] = locations[slot.automaton], vacant
            for variable, source in zip(template.variables, slot.variables, strict=True):
                values[variable] = own[source]
            state = state._replace(locations=tuple(locations), values=tuple(values))
        return now._replace(state=state, time=now.time - item.birth, outcome=outcome)
