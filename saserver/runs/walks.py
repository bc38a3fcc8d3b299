"""One run, step by step, with exact times and every automaton taking part."""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from saserver.distributions.base import Distribution, Time
from saserver.model.expressions import Number
from saserver.model.pools import all_slots
from saserver.native.delays import delay_of
from saserver.numerics.rounding import round_up
from saserver.statespace.step.system import Event, Outcome, State, System

_EXTREME_OF = 12
_MOST_BITS = 2048  # Each change of speed can lengthen an exact time.


class Timer(NamedTuple):
    """A clock has had its `speed` since `start`, when it had run for `age`."""

    law: Distribution
    start: Fraction
    expiry: Fraction
    speed: Number = 1
    age: Number = 0

    def time_at(self, delay: Time) -> Time:
        return self.start + (delay - self.age) / self.speed

    def age_at(self, time: Time) -> Time:
        return self.age + (time - self.start) * self.speed


class Pause(NamedTuple):
    law: Distribution
    age: Fraction
    delay: Fraction


class Moment(NamedTuple):
    """A run just after a step, with what made that step."""

    state: State
    time: Fraction
    timers: dict[int, Timer]
    expired: frozenset[int] = frozenset()
    outcome: Outcome | None = None
    was_open: bool = False  # no rule of the adversary settled the choice
    paused: Mapping[int, Pause] = MappingProxyType({})
    names: Mapping[int, str] = MappingProxyType({})  # of the instances, by their slot's automaton, the oldest first
    births: Mapping[str, int] = MappingProxyType({})  # so far, by pool


class Dice:
    def __init__(self, *seed: int) -> None:
        self.generator = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))

    def delay(self, clock: int, law: Distribution) -> Fraction:
        return delay_of(law).draw_exactly(self.generator, 1)[0]

    def wait(self, event: Event) -> Fraction:
        return Fraction(max(self.generator.standard_exponential(), math.ulp(1))) / event.rate

    def outcome(self, outcomes: Sequence[Outcome]) -> Outcome:
        return outcomes[self._index([float(outcome.probability) for outcome in outcomes])]

    def _index(self, weights: list[float]) -> int:
        if len(weights) == 1:
            return 0
        spot = self.generator.random() * sum(weights)
        return next((index for index, total in enumerate(accumulate(weights)) if spot < total), 0)


class LoadedDice(Dice):
    """Each clock, event and branch gets a leaning of its own. Every run that comes of this is still possible."""

    def __init__(self, *seed: int) -> None:
        super().__init__(*seed)
        self._leanings: dict[Hashable, int] = {}

    def _leaning(self, key: Hashable) -> int:
        if key not in self._leanings:
            self._leanings[key] = int(self.generator.integers(-1, 2))
        return self._leanings[key]

    def delay(self, clock: int, law: Distribution) -> Fraction:
        leaning = self._leaning(clock)
        delays = delay_of(law).draw_exactly(self.generator, _EXTREME_OF if leaning else 1)
        return max(delays) if leaning > 0 else min(delays)

    def wait(self, event: Event) -> Fraction:
        return super().wait(event) * Fraction(1000) ** self._leaning(event.parts)

    def outcome(self, outcomes: Sequence[Outcome]) -> Outcome:
        return outcomes[self._index([8.0 ** self._leaning((o.label, place)) for place, o in enumerate(outcomes)])]


class Walker:
    """Its methods raise ModelErrors that have no path yet."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.view, self.moves = lru_cache(10_000)(system.view), lru_cache(10_000)(system.moves)
        self.events, self._unexpired = lru_cache(10_000)(system.events), lru_cache(10_000)(system.unexpired)
        network = system.network
        self._pools = {s.automaton: network.automata[p.template.automaton] for p in network.pools for s in all_slots(p)}

    def start(self, dice: Dice) -> Moment:
        return self.take(Moment(self.system.start.target, Fraction(0), {}), self.system.start, dice)

    def next(self, now: Moment, dice: Dice) -> Moment | None:
        waited = self.wait(now, dice)
        return waited and self.step(*waited, dice)

    def step(self, now: Moment, event: Event | None, dice: Dice) -> Moment:
        """An open choice is made at random."""
        moves = self.moves(now.state, event)
        if not moves:
            return now
        move = moves[int(dice.generator.integers(len(moves))) if len(moves) > 1 else 0]
        return self.take(now, dice.outcome(move.outcomes), dice)._replace(was_open=len(moves) > 1)

    def wait(self, now: Moment, dice: Dice) -> tuple[Moment, Event | None] | None:
        """Lets time pass, if it can, until clocks expire or an event fires. None if no step can ever happen."""
        if self.view(now.state).deadlock:
            return None
        if self.moves(now.state, None):
            return now._replace(expired=frozenset(), outcome=None, was_open=False), None
        due = [(now.time + dice.wait(event), event) for event in self.events(now.state)]
        time, event = min([*due, *((timer.expiry, None) for timer in now.timers.values())], key=lambda pair: pair[0])
        return self.at(now, time, now.timers), event

    def at(self, now: Moment, time: Fraction, timers: dict[int, Timer]) -> Moment:
        expired = frozenset(clock for clock, timer in timers.items() if timer.expiry == time)
        left = {clock: timer for clock, timer in timers.items() if clock not in expired}
        state = self._timed(self.system.expire(now.state, expired), time)
        return Moment(state, time, left, expired, None, False, now.paused, now.names, now.births)

    def take(self, now: Moment, outcome: Outcome, dice: Dice) -> Moment:
        state = outcome.target
        while state.maybe_zero:
            state = dice.outcome(self.moves(state, None)[0].outcomes).target
        fresh = {clock: Timer(law, now.time, now.time + dice.delay(clock, law)) for clock, law in outcome.sets}
        held = self._unexpired(state)
        timers = {clock: timer for clock, timer in (now.timers | fresh).items() if clock in held}
        paused = {clock: pause for clock, pause in now.paused.items() if clock in held and clock not in fresh}
        for clock in sorted(held & self.system.speeds.clocks):
            _change_speed(clock, self.system.speeds.of(clock, state), now.time, timers, paused)
        state = self._timed(state, now.time)
        return Moment(state, now.time, timers, now.expired, outcome, False, paused, *self._named(now, outcome))

    def _timed(self, state: State, time: Fraction) -> State:
        return state._replace(now=time) if self.system.real else state

    def _named(self, now: Moment, outcome: Outcome) -> tuple[dict[int, str], dict[str, int]]:
        locations, births = outcome.target.locations, dict(now.births)
        names = {at: it for at, it in now.names.items() if locations[at] != self._pools[at].initial}
        for slot in outcome.born:
            pool = self._pools[slot].name
            births[pool] = births.get(pool, 0) + 1
            names.pop(slot, None)
            names[slot] = f"{pool}#{births[pool]}"
        return names, births


def _change_speed(clock: int, speed: Number, now: Fraction, timers: dict[int, Timer], paused: dict[int, Pause]) -> None:
    if (timer := timers.get(clock)) and timer.speed != speed:
        del timers[clock]
        paused[clock] = Pause(timer.law, Fraction(timer.age_at(now)), Fraction(timer.age_at(timer.expiry)))
    if speed and clock in paused:
        law, age, delay = paused.pop(clock)
        expiry = now + (delay - age) / Fraction(speed)
        if expiry.denominator.bit_length() > _MOST_BITS:
            expiry, age = max(Fraction(round_up(expiry)), now), Fraction(float(age))
        timers[clock] = Timer(law, now, expiry, Fraction(speed), age)
