"""Gives every law an end, without changing which paths are possible.

A delay X beyond the end B is spent in *strides* of a fixed length, until what is left of it is at most B. The chain
that is solved has the same paths as that process. Only its probabilities differ, and only at the end of a stride.
"""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from saserver import distributions
from saserver.distributions.base import Distribution
from saserver.engines.lattice.cascades import Arrival, Cascades, Item, Sink, Trigger, WindowPhase
from saserver.engines.lattice.situations import Landing, Situation, Situations
from saserver.engines.obstacles import Cause, GiveUp, obstacle
from saserver.model.automata import Law
from saserver.model.expressions import Constant
from saserver.numerics.rounding import round_up

_TAIL = 1e-13
_MOST_STRIDES = 1e-8
_MOST_TAILS = 6  # Each clock that a step sets with an unbounded law doubles that step's landings.


class _Tail(NamedTuple):
    end: Fraction
    stride: Distribution
    remainder: Distribution  # it stands for the law of what is left after the last stride


class BoundedSituations(Situations):
    """The situations, with rewards and strides. If `step` is given, a stride is that long and it divides each end."""

    def __init__(self, cascades: Cascades, step: Fraction | None = None) -> None:
        super().__init__(cascades)
        self._step = step
        self._tails: dict[Distribution, _Tail] = {}
        self._strides: dict[int, float] = {}  # bounds the mean number of strides that one setting of a clock causes
        self._counted: set[tuple[int, Distribution]] = set()
        self.remainders: set[Distribution] = set()

    @property
    def spoiled(self) -> float:
        """Bounds the mean number of steps with wrong probabilities that the settings of one step cause.

        With κ strides for each setting, these count: the choice between tail and body (κ), the body's missing mass
        (κ), the end of each stride (κ), and the draw of the remainder (κ). The fifth κ covers the rounding.
        """
        return 5 * sum(self._strides.values())

    def end(self, law: Distribution) -> Fraction:
        return self._tails[law].end if law.high == math.inf else Fraction(law.high)

    def landings(self, situation: Situation, trigger: Trigger, phase: WindowPhase) -> list[Landing]:
        known = situation.landings if situation.state is not None else {}
        if (trigger, phase) not in known:
            strode = frozenset(
                clock for clock, _ in situation.far if isinstance(trigger, frozenset) and clock in trigger
            )
            successors, reward = self._after(situation, trigger - strode if isinstance(trigger, frozenset) else trigger)
            known[trigger, phase] = [
                landing._replace(reward=round_up(reward))
                for item, probability in successors.items()
                for landing in self._with_tails(float(probability), item, situation, strode)
            ]
        return known[trigger, phase]

    def _after(self, situation: Situation, trigger: Trigger) -> tuple[dict[Item, Fraction], Fraction]:
        if situation.state is not None and not trigger:
            return {Arrival(situation.state, ()): Fraction(1)}, Fraction(0)
        successors = self.cascades.after(situation.state, trigger, WindowPhase.INSIDE)
        if Sink.CHOICE in successors:
            raise GiveUp(obstacle(Cause.UNSETTLED_CHOICE, choice=self.cascades.first_choice()))
        return successors, self.cascades.rewards[situation.state, trigger]

    def _with_tails(self, probability: float, item: Item, source: Situation, strode: frozenset[int]) -> list[Landing]:
        if isinstance(item, Sink):
            return [Landing(probability, item)]
        running, sets = self.cascades.system.running(item.state), dict(item.sets)
        far = {clock: law for clock, law in source.far if clock in running and clock not in sets}
        unbounded = {clock: law for clock, law in item.sets if law.rate is None and law.high == math.inf}
        for clock in strode & far.keys():
            unbounded[clock] = far.pop(clock)
            sets[clock] = self._tails[unbounded[clock]].remainder
        if len(unbounded) > _MOST_TAILS:
            raise GiveUp(obstacle(Cause.MANY_TAILS, *map(self.name, unbounded)))
        tails = {clock: self._tail(clock, law) for clock, law in unbounded.items()}
        landings = []
        for beyond in product((False, True), repeat=len(tails)):
            chosen = [clock for clock, is_far in zip(tails, beyond, strict=True) if is_far]
            arrival = Arrival(item.state, tuple(sorted((sets | {c: tails[c].stride for c in chosen}).items())))
            share = math.prod(_TAIL if is_far else 1 - _TAIL for is_far in beyond)
            striding = tuple(sorted((far | {clock: unbounded[clock] for clock in chosen}).items()))
            landings.append(self._landing(probability * share, arrival, source.rates, striding))
        return landings

    def _tail(self, clock: int, law: Distribution) -> _Tail:
        if law not in self._tails:
            time = max([law.quantile(1 - _TAIL), *map(round_up, (*law.breakpoints[-1:], *law.support.points[-1:]))])
            if not 0 < time < math.inf:
                raise GiveUp(obstacle(Cause.ENDLESS_TAIL, self.name(clock)))
            step = self._step or Fraction(2) ** (math.floor(math.log2(time)) - 2)
            end = (Fraction(time) // step + 1) * step
            stride = self._step or end
            remainder = _built("uniform", low=end - stride, high=end)
            self.remainders.add(remainder)
            self._tails[law] = _Tail(end, _built("deterministic", value=stride), remainder)
        end, length, _ = self._tails[law]
        if (clock, law) not in self._counted:
            self._counted.add((clock, law))
            # Σ_k P(X > B + k·stride) ≤ P(X > B) + E[(X − B)⁺] / stride.
            strides = float(law.mass_above(np.array([float(end)]))[1][0]) + law.mean_excess(end)[1] / float(length.low)
            if not strides <= _MOST_STRIDES:
                raise GiveUp(obstacle(Cause.ENDLESS_TAIL, self.name(clock)))
            self._strides[clock] = max(strides, self._strides.get(clock, _TAIL))
        return self._tails[law]


def _built(family: str, **arguments: Fraction) -> Distribution:
    return distributions.build(Law(family, tuple((name, Constant(value)) for name, value in arguments.items())))
