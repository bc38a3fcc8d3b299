"""A *situation* is the discrete part of a region: a state, the clocks still to be placed, and the active rates."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from saserver.distributions.base import Distribution, Time
from saserver.engines.lattice.cascades import Arrival, Cascades, Sets, Sink, Trigger, WindowPhase
from saserver.statespace.step.system import State

Rates: TypeAlias = tuple[tuple[int, Fraction], ...]  # the running exponential clocks, which need no place


@dataclass(eq=False, slots=True)
class Situation:
    """Situations are interned, so that regions can hash them by identity."""

    state: State | None  # None before the start
    pending: Sets  # the clocks that were just set and have no place yet
    rates: Rates
    events: list[tuple[Trigger, Fraction]]  # the Markovian events and exponential clocks, each with its rate
    far: Sets = ()  # the clocks that run through a stride of their law's tail, and do not expire at its end
    landings: dict[tuple[object, WindowPhase], list["Landing"]] = field(default_factory=dict)


class Pause(NamedTuple):
    """A situation at a grid point, before the clocks that are due there expire."""

    situation: Situation
    due: Trigger


class Landing(NamedTuple):
    """One outcome of all the steps that are taken at an instant."""

    probability: float
    situation: Situation | Pause | Sink
    kept: frozenset[int] = frozenset()  # the clocks that run on
    fixed: tuple[tuple[int, Distribution], ...] = ()  # deterministic clocks that were set
    reward: float = 0.0  # the mean over all outcomes


START = Pause(Situation(None, (), (), []), None)


class Situations:
    def __init__(self, cascades: Cascades) -> None:
        self.cascades = cascades
        self._known: dict[tuple[State | None, Sets, Rates, Sets], Situation] = {}

    def landings(self, situation: Situation, trigger: Trigger, phase: WindowPhase) -> list[Landing]:
        known = situation.landings if situation.state is not None else {}
        if (trigger, phase) not in known:
            successors = self.cascades.after(situation.state, trigger, phase)
            known[trigger, phase] = [self._landing(float(p), item, situation.rates) for item, p in successors.items()]
        return known[trigger, phase]

    def name(self, clock: int) -> str:
        return self.cascades.system.network.clocks[clock].name

    def end(self, law: Distribution) -> Time:
        return law.high

    def reward_rate(self, situation: object) -> Fraction:
        is_timed = isinstance(situation, Situation) and situation.state
        return self.cascades.system.view(is_timed).reward_rate if is_timed else Fraction(0)

    def with_first_placed(self, situation: Situation) -> Situation:
        assert situation.state is not None
        return self._situation(situation.state, situation.pending[1:], situation.rates, situation.far)

    def _landing(self, probability: float, item: Arrival | Sink, rates: Rates, far: Sets = ()) -> Landing:
        if isinstance(item, Sink):
            return Landing(probability, item)
        kept = self.cascades.system.running(item.state) - {clock for clock, _ in item.sets}
        running = {clock: rate for clock, rate in rates if clock in kept}
        running |= {clock: law.rate for clock, law in item.sets if law.rate is not None}
        fixed = tuple((clock, law) for clock, law in item.sets if law.low == law.high)
        pending = tuple((clock, law) for clock, law in item.sets if law.rate is None and law.low != law.high)
        situation = self._situation(item.state, pending, tuple(sorted(running.items())), far)
        return Landing(probability, situation, kept, fixed)

    def _situation(self, state: State, pending: Sets, rates: Rates, far: Sets) -> Situation:
        if (key := (state, pending, rates, far)) not in self._known:
            events: list[tuple[Trigger, Fraction]] = [(frozenset({clock}), rate) for clock, rate in rates]
            events += [(event, Fraction(event.rate)) for event in self.cascades.events(state) if event.rate]
            self._known[key] = Situation(state, pending, rates, events, far)
        return self._known[key]
