"""Chooses δ so that the densities' jumps lie near the grid. No bound depends on the choice."""

import math
from fractions import Fraction

import numpy as np

from saserver.engines.lattice.timed.races import Races
from saserver.numerics.arrays import Floats

_MOST_DIVISORS = 500
_ON_THE_GRID = 0.3  # the error that is left if every jump lies on the grid, in units of δ²


class Steps:
    def __init__(self, races: Races) -> None:
        horizon = races.window.high or math.inf
        jumps = []
        for law in (law for law in races.laws if law.support.intervals):
            spread = law.quantile(0.75) - law.quantile(0.25)
            for time in (time for time in law.breakpoints if 0 < time <= horizon):
                least, most = np.ravel(law.density_range(float(time) * np.array([1 - 1e-9, 1 + 1e-9])))
                jumps.append((float(np.fmin(2 * (most - least) * spread, 1)), time))
        jumps = sorted(jumps, reverse=True)[:20]
        self._heights, self._times = np.array(jumps, float).reshape(-1, 2).T
        self._wholes = [races.step] if races.step else [time for _, time in jumps[:3]] or [Fraction(10**6)]

    def between(self, least: float, most: float) -> list[Fraction]:
        """Lists values of δ that the fixed delays allow, in falling order. If there is none, it gives a smaller one."""
        found: set[Fraction] = set()
        for whole in self._wholes:
            first, last = math.ceil(whole / Fraction(most)), math.floor(whole / Fraction(least))
            stride = max((last - first) // _MOST_DIVISORS, 1)
            found.update(whole / parts for parts in range(first, max(first, last) + 1, stride))
        return sorted(found, reverse=True)

    def errors(self, deltas: list[Fraction]) -> Floats:
        """Forecasts the widths, up to a factor."""
        sizes = np.array(deltas, float)
        places = self._times / sizes[:, None] % 1
        errors: Floats = sizes**2 * (_ON_THE_GRID + (places * (1 - places)) @ self._heights)
        return errors
