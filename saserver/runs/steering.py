"""A run whose steps the user picks."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice, pairwise
from numbers import Integral

from saserver.checking.plain import plain
from saserver.diagnostics import ModelError, error
from saserver.distributions.base import Time
from saserver.model.properties import Model, Property
from saserver.native.delays import delay_of
from saserver.runs.demands import Demand, first_path
from saserver.runs.paths import STUCK, Judge
from saserver.runs.records import Run, Step
from saserver.runs.walks import Dice, Moment, Timer
from saserver.statespace.step.system import Event

_MOST_CHOICES = 200
_TRIES = 64


class Stepper:
    """The same seed and picks give the same run. A property supplies the adversary, and a path to judge it by."""

    def __init__(
        self, model: Model, checked: Property | None = None, seed: int = 0, picks: Iterable[int | None] = ()
    ) -> None:
        self._judge, self._seed = Judge.of(model, _demand(model, checked), checked.adversary if checked else None), seed
        self._walker = self._judge.walker
        self._moments: list[Moment] = []
        self._options: list[Moment] | None = None
        self.picks: tuple[int | None, ...] = ()
        with self._judge.faults_with_path(self._moments):
            self._moments.append(self._walker.start(Dice(seed)))
        for pick in picks:
            self.pick(pick)

    @property
    def choices(self) -> tuple[Step, ...]:
        """Each step that can come next, by time: whichever clock wins, action is chosen and branch is taken."""
        return tuple(self._judge.record(self._moments[-1], option) for option in self._possible())

    def pick(self, choice: int | None = None) -> Step:
        """Takes one of `choices`, by its index, or else leaves the step to chance and the adversary."""
        now = self._moments[-1]
        if choice is None:
            with self._judge.faults_with_path(self._moments):
                following = self._walker.next(now, self._dice())
        elif isinstance(choice, Integral) and 0 <= choice < len(self._possible()):
            following = self._possible()[choice]
        else:
            raise error("invalid-call", f"There is no choice {choice}: there are {len(self._possible())}, from 0 on.")
        if following is None:
            raise error("invalid-call", STUCK)
        self._moments.append(following)
        self.picks, self._options = (*self.picks, choice), None
        return self._judge.record(now, following)

    def undo(self) -> None:
        """Takes back the latest pick, if there is one."""
        if self.picks:
            self._moments.pop()
            self.picks, self._options = self.picks[:-1], None

    @property
    def run(self) -> Run:
        """The steps so far. They may go on after the path is decided."""
        last = self._moments[-1]
        with self._judge.faults_with_path(self._moments):
            is_stuck = self._walker.view(last.state).deadlock
            stays = [
                *((now, then.time) for now, then in pairwise(self._moments)),
                (last, None if is_stuck else last.time),
            ]
            run = self._judge.run(self._moments, last.time, STUCK if is_stuck else "")
            for count, stay in enumerate(stays, 1):
                if decision := self._judge.decision(*stay):
                    return self._judge.judged(run, self._moments[:count], decision)
        return run

    def _dice(self) -> Dice:
        return Dice(self._seed, len(self._moments))

    def _possible(self) -> list[Moment]:
        if self._options is None:
            now, dice = self._moments[-1], self._dice()
            with self._judge.faults_with_path(self._moments):
                waited = self._walker.wait(now, dice)
                options = self._steps(*waited, dice) if waited else []
            if waited and waited[0].time > now.time:
                options += islice(self._other_winners(now, (waited[0].expired, waited[1]), dice), _MOST_CHOICES)
            self._options = sorted(options[:_MOST_CHOICES], key=lambda option: option.time)
        return self._options

    def _steps(self, now: Moment, event: Event | None, dice: Dice) -> list[Moment]:
        outcomes = [outcome for move in self._walker.system.all_moves(now.state, event) for outcome in move.outcomes]
        return [self._walker.take(now, outcome, dice) for outcome in outcomes[:_MOST_CHOICES]] or [now]

    def _other_winners(self, now: Moment, first: tuple[frozenset[int], Event | None], dice: Dice) -> Iterator[Moment]:
        """Nobody has seen the running clocks, so they can be drawn again to let another come first."""
        seen = {first}
        for time, winner, event in self._winning_times(now, dice):
            timers = {
                clock: timer._replace(expiry=time if clock == winner else _outlasting(timer, time, dice))
                for clock, timer in now.timers.items()
            }
            then = self._walker.at(now, time, timers)
            if (then.expired, event) not in seen:
                seen.add((then.expired, event))
                with suppress(ModelError):  # a fault is reported when chance leads there
                    yield from self._steps(then, event, dice)

    def _winning_times(self, now: Moment, dice: Dice) -> Iterator[tuple[Fraction, int | None, Event | None]]:
        ends = {clock: timer.time_at(timer.law.high) for clock, timer in now.timers.items()}
        latest, second, *_ = sorted([*ends.values(), math.inf, math.inf])
        for clock, timer in now.timers.items():
            rival = second if ends[clock] == latest else latest  # the other clocks can last until then
            time = timer.expiry if timer.expiry < rival else _between(timer, now.time, rival, dice)
            if time is not None:
                yield time, clock, None
        for event in self._walker.events(now.state):
            time = now.time + dice.wait(event)
            yield (time if time < latest else _inside(now.time, latest, dice)), None, event


def _demand(model: Model, checked: Property | None) -> Demand | None:
    """A property that no single run from the start can decide supplies only its adversary."""
    try:
        return first_path(checked and plain(model, checked, "judged on a run"))
    except ModelError:
        return None


def _outlasting(timer: Timer, time: Fraction, dice: Dice) -> Fraction:
    """An expiry after `time`, which is before the timer's latest."""
    return timer.expiry if timer.expiry > time else _between(timer, time, math.inf, dice) or time


def _between(timer: Timer, after: Fraction, before: Time, dice: Dice) -> Fraction | None:
    """An expiry that the timer's law allows strictly between these times, if there is one."""
    low, high = timer.age_at(after), timer.age_at(before)
    drawn = delay_of(timer.law).draw_exactly(dice.generator, _TRIES)
    points, intervals = timer.law.support
    fitting = [delay for delay in drawn if low < delay < high] or [delay for delay in points if low < delay < high]
    if fitting:
        return Fraction(timer.time_at(fitting[int(dice.generator.integers(len(fitting)))]))
    overlaps = ((max(start, low), min(end, high)) for start, end in intervals)
    delays = (_inside(Fraction(start), end, dice) for start, end in overlaps if start < end)
    return next((Fraction(timer.time_at(delay)) for delay in delays), None)


def _inside(start: Fraction, end: Time, dice: Dice) -> Fraction:
    width = Fraction(end) - start if end < math.inf else start / 8 or Fraction(1)
    return start + width * Fraction(dice.generator.uniform(0.1, 0.9))
