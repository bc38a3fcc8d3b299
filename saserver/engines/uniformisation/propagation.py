"""Propagates bounds on the values backwards in time, from the end of a phase."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Protocol

import numpy as np

from saserver.engines.uniformisation.jumps import Jumps
from saserver.engines.uniformisation.powers import SHORTEST, Powers, cheapest
from saserver.engines.uniformisation.series import Policy, mixture, stepped
from saserver.markov.embedding import MOST_ADVICE, advice
from saserver.numerics.arrays import Indices, Ranges
from saserver.numerics.rounding import EPSILON
from saserver.results import Advice

_LONGEST_SERIES = 2**14  # the most expected jumps in one Poisson series
_FEWEST_BY_SERIES = 500
_SHORTEST_STEP = Fraction(1, 2**30)


@dataclass(frozen=True)
class Accuracy:
    relative: float  # The error to aim for is relative × (value + floor).
    floor: float

    @property
    def cut(self) -> float:
        """The mass that each Poisson series may lose by truncation."""
        return max(min(1e-16, 1e-6 * self.relative * min(self.floor, 1)), 1e-250)


@dataclass(frozen=True, eq=False)
class _Switch:
    """A change of policy: from `elapsed` before the end and further back, the choices take the rows `places`."""

    elapsed: Fraction
    places: Indices
    later: "_Switch | None"


@dataclass(frozen=True, eq=False)
class TransientBounds:
    """Bounds on the values at `elapsed` expected jumps before the end of a phase."""

    values: Ranges
    elapsed: Fraction = Fraction(0)
    step: Fraction = Fraction(1)  # This field and those below are used only with open choices.
    policy: Policy | None = None
    switch: _Switch | None = None


class Propagator(Protocol):
    def advanced(self, current: TransientBounds, mean: Fraction) -> TransientBounds: ...


def propagator_for(jumps: Jumps, horizon: Fraction, accuracy: Accuracy) -> Propagator:
    """`horizon` estimates the most expected jumps that will be asked for."""
    return _ChoicePropagator(jumps, accuracy) if len(jumps.choices) else _ChainPropagator(jumps, horizon, accuracy)


class _ChainPropagator:
    """Sums Poisson series for a Markov chain, and changes to dense matrix powers once those would have cost less."""

    def __init__(self, jumps: Jumps, horizon: Fraction, accuracy: Accuracy) -> None:
        self._jumps, self._horizon, self._cut = jumps, horizon, accuracy.cut
        self._negligible = accuracy.relative / 256
        self._dense = cheapest(jumps, horizon, accuracy.relative)
        self._powers: Powers | None = None
        # Series take so many expected jumps: until they cost as much as the powers, or their rounding begins to show.
        cost = self._dense[0] / jumps.work if self._dense else 0
        self._by_series = min(cost, max(accuracy.relative / (16 * EPSILON * jumps.roundings), _FEWEST_BY_SERIES))

    def advanced(self, current: TransientBounds, mean: Fraction) -> TransientBounds:
        values, left = current.values, mean
        self._by_series -= float(mean)
        if self._dense and not self._powers and mean >= 2**SHORTEST and self._by_series < 0:
            self._powers = self._dense[1](self._jumps, self._horizon)
        while self._powers and left >= 2**SHORTEST:
            power = int(left).bit_length() - 1
            values, left = self._powers.applied(power, values), left - 2**power
        while left:
            part = min(left, Fraction(_LONGEST_SERIES))
            values, left = stepped(self._jumps, values, part, self._cut, self._negligible), left - part
        return TransientBounds(values, current.elapsed + mean)


class _ChoicePropagator:
    """Bounds the extreme of a Markov automaton, with adaptive time steps.

    In each step a fixed policy gives the inner bound, and an adversary that knows the number of jumps gives the outer
    one. They differ only where the best choice changes, and by the square of the step, so steps are short only there.
    """

    def __init__(self, jumps: Jumps, accuracy: Accuracy) -> None:
        self._jumps, self._accuracy = jumps, accuracy
        self._outer = int(jumps.extreme == "max")

    def advanced(self, current: TransientBounds, mean: Fraction) -> TransientBounds:
        end = current.elapsed + mean
        while current.elapsed < end:
            step = min(current.step, end - current.elapsed)
            trial = self._stepped(current, step)
            noise = (
                8 * EPSILON * (self._jumps.roundings + 8) * float(step + 20)
                + 4 * self._accuracy.cut / self._accuracy.floor
            )
            growth = (self._gap(trial) - self._gap(current)) / (self._accuracy.relative + noise)
            if growth > 1 and step > _SHORTEST_STEP:
                current = replace(current, step=step / (2 if growth < 8 else 4))
            elif growth < 1 / 8 and step == current.step and step < _LONGEST_SERIES:
                current = replace(trial, step=2 * step)
            else:
                current = trial
        return current

    def _gap(self, current: TransientBounds) -> float:
        """Returns the greatest relative width. Exact propagation does not increase it, so its growth is error."""
        lower, upper = current.values
        return float(((upper - lower) / (upper + self._accuracy.floor)).max())

    def _stepped(self, current: TransientBounds, mean: Fraction) -> TransientBounds:
        jumps, outer, cut = self._jumps, self._outer, self._accuracy.cut
        values = np.empty_like(current.values)
        values[outer] = mixture(jumps, current.values[outer], mean, cut)[outer]
        policy = jumps.best_policy((values[outer] + current.values[outer]) / 2, current.policy)
        values[1 - outer] = mixture(jumps, current.values[1 - outer], mean, cut, policy)[1 - outer]
        places, switch = jumps.places(policy)[_watched(jumps)], current.switch
        if switch is None or (places != switch.places).any():
            switch = _Switch(current.elapsed, places, switch)
        return TransientBounds(values, current.elapsed + mean, current.step, policy, switch)


def _watched(jumps: Jumps) -> Indices:
    """Returns the indices of the choices for which advice is reported."""
    return np.argsort(jumps.choices)[:MOST_ADVICE]


def strategy(jumps: Jumps, current: TransientBounds, start: Fraction, end: Fraction) -> list[Advice]:
    """Reports the inner bound's policy for a phase between these times. Its earliest choices extend to `start`."""
    switches, switch = [], current.switch
    while switch:
        switches.append(switch)
        switch = switch.later
    nodes = jumps.choices[_watched(jumps)].tolist()
    if not switches:
        return []
    table = np.array([switch.places for switch in switches])
    times = [float(start), *(float(max(start, end - switch.elapsed / jumps.rate)) for switch in switches)]
    found = []
    for node, places in zip(nodes, table.T, strict=True):
        changes = np.flatnonzero(np.diff(places, prepend=-1, append=-1)).tolist()
        for first, last in pairwise(changes):
            if times[first] < times[last] or start == end:
                found.append(advice(jumps.graph, node, places[first], times[first], times[last]))
    return found
