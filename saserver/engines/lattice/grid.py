"""Chooses δ: the largest step that puts every atom, jump and kink on the grid, and resolves every law and rate."""

import math
from fractions import Fraction
from typing import NamedTuple

from saserver.distributions.base import Distribution
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.model.arithmetic import common_step

_EVENTS_PER_CELL, _MOST_EVENTS_PER_CELL = 3, 1000
_MOST_BREAKPOINTS = 2000


class Regrid(Exception):
    """δ has changed, so the regions must be explored again."""


class _Demand(NamedTuple):
    """The reason why a time should lie on the grid."""

    owner: str
    strict: bool  # whether it must: moving an atom is unsound, whereas a jump off the grid only widens the bounds


class TimeGrid:
    """Laws and rates may depend on the state, so exploration reports each one that it meets, and δ may then change."""

    def __init__(self, low: Fraction, horizon: Fraction | None, given: Fraction | None) -> None:
        self._horizon, self._given = horizon, given
        self._demands = {low: _Demand("the lower time bound", True)} if low else {}
        self._late: set[Fraction] = set()  # breakpoints after the horizon
        self._waived: set[Fraction] = set()
        self._ceiling, self._ceiling_owner = math.inf, ""
        self._met: set[Distribution] = set()
        self.remark: Obstacle | None = None  # why constants were waived
        self.delta = self._step()

    @property
    def is_exact(self) -> bool:
        """Whether every breakpoint up to the horizon is on the grid."""
        return all((time / self.delta).denominator == 1 for time in self._demands)

    @property
    def is_forced(self) -> bool:
        """Whether a few constants make the step far smaller than the others need."""
        return not self._waived and bool(self._culprits())

    def admit_law(self, law: Distribution, clock: str) -> None:
        if law in self._met:
            return
        self._met.add(law)
        horizon = math.inf if self._horizon is None else self._horizon
        if max(len(law.breakpoints), len(law.atoms)) > _MOST_BREAKPOINTS:
            raise GiveUp(obstacle(Cause.MANY_JUMPS, clock, most=_MOST_BREAKPOINTS))
        for time in law.breakpoints:
            if time > horizon:
                self._late.add(time)
            elif time:
                self._demands.setdefault(time, _Demand(f"clock `{clock}`", False))
        self._demands.update({time: _Demand(f"clock `{clock}`", True) for time, _ in law.atoms if time <= horizon})
        if law.pieces is None:
            self._lower_ceiling(law.quantile(0.75) - law.quantile(0.25), f"the narrow distribution of clock `{clock}`")
        self._update()

    def admit_rate(self, rate: Fraction) -> None:
        if self._given is not None and rate * self._given > _MOST_EVENTS_PER_CELL:
            raise GiveUp(obstacle(Cause.COARSE_DELTA, delta=show(self._given), rate=float(rate)))
        if self._lower_ceiling(_EVENTS_PER_CELL / float(rate), f"events at a rate of {float(rate):.3g}"):
            self._update()

    def halve(self) -> bool:
        if self._given is None:
            self._ceiling = float(self.delta) / 2
            self.delta = self._step()
        return self._given is None

    def waive(self) -> bool:
        """Leaves the constants that force a small step off the grid, if that is sound."""
        culprits = self._culprits()
        if self._waived or not culprits or any(self._demands[time].strict for time in culprits):
            return False
        self.remark, self._waived = self.blame(), set(culprits)
        self.delta = self._step()
        return True

    def blame(self) -> Obstacle | None:
        """Returns an obstacle that names the constants, law or rate that make δ small, if there is a clear cause."""
        if self.remark or self._given is not None:
            return self.remark
        if culprits := self._culprits():
            named = " and ".join(f"{show(time)} in {self._demands[time].owner}" for time in culprits)
            return obstacle(Cause.SMALL_SCALE, delta=show(self.delta), owner=named)
        if self._ceiling_owner and self.delta * 8 <= max(self._demands, default=self._horizon or 0):
            return obstacle(Cause.SMALL_SCALE, delta=show(self.delta), owner=self._ceiling_owner)
        return None

    def _culprits(self) -> list[Fraction]:
        """Returns up to three constants without which δ would be at least four times as large."""
        times = set(self._demands)
        if self._given is not None or not 2 <= len(times) <= 100:
            return []
        order = sorted(
            times, key=lambda t: (common_step(times - {t}), len(str(t.numerator).rstrip("0")), t.denominator)
        )[::-1]
        for count in range(1, min(4, len(order))):
            if 4 * self.delta <= common_step(order[count:]) and 4 * self.delta <= self._ceiling:
                return sorted(order[:count]) if max(times) >= 16 * self.delta else []
        return []

    def _lower_ceiling(self, ceiling: float, owner: str) -> bool:
        if lower := 0 < ceiling < self._ceiling:
            self._ceiling, self._ceiling_owner = ceiling, owner
        return lower

    def _update(self) -> None:
        if (step := self._step()) != self.delta:
            self.delta = step
            raise Regrid

    def _step(self) -> Fraction:
        if self._given is not None:
            return common_step([self._given, *(time for time, demand in self._demands.items() if demand.strict)])
        times = [time for time, demand in self._demands.items() if demand.strict or time not in self._waived]
        if not times:
            reach = Fraction(2) ** math.floor(math.log2(self._ceiling)) if self._ceiling < math.inf else Fraction(1)
            return self._divided(self._horizon or reach)
        step = self._divided(common_step(times))
        end = math.ceil((self._horizon or 0) / step) * step  # the last cell is followed to its end
        return self._divided(common_step([*times, *(time for time in self._late if time < end)]))

    def _divided(self, step: Fraction) -> Fraction:
        """Divides the step into 1, 2, 3, 4, 6, 8, 12… parts, so that slowly growing rates seldom change δ."""
        parts = 1
        while step > self._ceiling * parts * (1 + 1e-9):
            parts += max(1, 1 << parts.bit_length() >> 2)
        return step / parts


def show(time: Fraction) -> str:
    decimal = f"{float(time):.10g}"
    return decimal if Fraction(decimal) == time or time.denominator > 1000 else str(time)
