"""Delays for the kernels, which NumPy draws many at a time. So they take any law, at the same speed."""

import ctypes
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from saserver import distributions
from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.distributions.composition import split_at_zero
from saserver.model import automata
from saserver.model.expressions import Constant, Expression, Time, leaves
from saserver.native.delays import LONGEST, Floats, Integers, as_float, delay_of, residue
from saserver.native.layout import Law, Usage
from saserver.statespace.step.clocks import ClockLaw
from saserver.statespace.step.readers import reader
from saserver.statespace.step.state import State

_FEWEST, _MOST = 64, 8192
_HAZARDS = np.geomspace(1e-14, 600, 4096)


def pointer(array: Any, kind: Any = None) -> Any:
    """To an array's first item. The caller must keep the array alive."""
    return array.ctypes.data_as(ctypes.POINTER(kind or np.ctypeslib.as_ctypes_type(array.dtype)))


class Stock:
    def __init__(self, mass_at_zero: Fraction, law: Distribution | None) -> None:
        self.record, self.law, self._mass_at_zero = Law(), law, float(mass_at_zero)
        self._delays, self._residues = np.empty(0), np.empty(0, np.int64)
        self.record.may_be_zero = law is not None and mass_at_zero > 0
        if law is None or (not mass_at_zero and law.low == law.high):
            value = law.low if law else Fraction(0)
            self.record.is_fixed = 1
            self._hold(1, as_float(value), residue(value))

    def refill(self, generator: np.random.Generator) -> None:
        assert self.law
        count, delay = min(max(self.record.uses, _FEWEST), _MOST), delay_of(self.law)
        with np.errstate(over="ignore"):
            delays, residues = delay.draw(generator, count)
        if self._mass_at_zero:
            is_zero = generator.random(count) < self._mass_at_zero
            delays, residues = np.where(is_zero, 0.0, delays), np.where(is_zero, 0, residues)
        self._hold(count, delays, residues)
        self.record.left, self.record.piles_up = count, delay.piles_up

    def tabulate(self) -> None:
        assert self.law
        times, hazards = self._hazards = cumulative_hazard(self.law)
        self.record.times, self.record.hazards, self.record.knots = pointer(times), pointer(hazards), len(times)

    def _hold(self, count: int, delays: Floats | float, residues: Integers | int) -> None:
        if len(self._delays) < count:
            self._delays, self._residues = np.empty(count), np.empty(count, np.int64)
            self.record.delays, self.record.residues = pointer(self._delays), pointer(self._residues)
        self.record.mask = 0 if isinstance(residues, int) else -1
        self._delays[:count], self._residues[: count if self.record.mask else 1] = delays, residues


class Stocks:
    """One for each law that the model has met, by its address."""

    def __init__(self) -> None:
        self.at: dict[int, Stock] = {}
        self._longest: dict[int, tuple[Usage, automata.Law, State]] = {}
        self._addresses: dict[tuple[Fraction, Distribution | None], int] = {}

    def address_of(self, mass_at_zero: Fraction, law: Distribution | None) -> int:
        if (address := self._addresses.get((mass_at_zero, law))) is None:
            stock = Stock(mass_at_zero, law)
            address = self._addresses[mass_at_zero, law] = ctypes.addressof(stock.record)
            self.at[address] = stock
        return address

    def stand_in(self, usage: Usage, number: int, law: automata.Law, state: State) -> None:
        """All of a recipe's draws count as draws from its law in this state, where it has given the longest delay."""
        self._longest[number] = usage, law, state

    def empty(self) -> None:
        """What a job draws must not depend on the jobs before it."""
        self._longest.clear()
        for stock in self.at.values():
            stock.record.uses = stock.record.left = 0

    @property
    def uses(self) -> Counter[Distribution]:
        found = Counter[Distribution]()
        for stock in self.at.values():
            if stock.law and stock.record.uses:
                found[stock.law] += stock.record.uses
        for usage, law, state in self._longest.values():
            if built := _roughly(law, state):
                found[built] += usage.count
        return found


def _roughly(law: automata.Law, state: State) -> Distribution | None:
    """The law in this state. Its numbers keep two digits if that leaves it valid, so that few laws are studied."""

    def value(part: Expression) -> Expression:
        is_fixed = set(leaves(part)) <= {Time()}
        return part if is_fixed else Constant(Fraction(f"{float(reader(part)(state)):.2g}"))

    with suppress(ModelError):
        return split_at_zero(distributions.build(law.mapped(value)))[1]
    with suppress(ModelError):
        return ClockLaw(automata.Clock("", law)).split(state)[1]
    return None


@lru_cache(maxsize=256)
def cumulative_hazard(law: Distribution) -> tuple[Floats, Floats]:
    """Times, and −log of the share of the continuous part that lies after each. Neighbours differ by about 1%."""
    start, end = float(law.support.intervals[0][0]), min(float(law.support.intervals[-1][1]), LONGEST)

    def hazard(times: Floats) -> Floats:
        below, above = np.mean(law.mass_below(times), axis=0), np.mean(law.mass_above(times), axis=0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(np.log1p(below / above), _HAZARDS[-1])

    ends = [float(time) for interval in law.support.intervals for time in interval if time < LONGEST]
    times = np.unique([*ends, end, *np.minimum(start + np.geomspace(1e-300, LONGEST, 2000), end)])
    hazards = hazard(times)
    while True:
        is_coarse = np.diff(np.searchsorted(_HAZARDS, hazards)) > 1
        (rows,) = np.nonzero(is_coarse & (np.diff(times) > 1e-14 * times[1:] + 1e-300))
        if not len(rows):
            return times, np.maximum.accumulate(hazards)
        middles = (times[rows] + times[rows + 1]) / 2
        times, hazards = np.insert(times, rows + 1, middles), np.insert(hazards, rows + 1, hazard(middles))
