"""The distribution function of items' values at some points, as each long run has measured it."""

import math
from dataclasses import dataclass

import numpy as np

from saserver.engines.simulation.intervals import Moments, merged
from saserver.native.delays import Floats


@dataclass(frozen=True)
class Shares:
    """Each array has an entry for each point."""

    points: Floats
    runs: int
    mean: Floats
    squares: Floats  # as for `Moments`, over the runs
    cubes: Floats
    gaps: Floats  # the sum over the runs of the second stretch's share less the first's

    @staticmethod
    def of(values: Floats, points: Floats) -> "Shares":
        """`values` has a row of items for each run and stretch."""
        runs, _, items = values.shape
        counts = np.zeros((2 * runs, len(points)))
        if len(points):
            for row, stretch in zip(counts, np.sort(values.reshape(2 * runs, items)), strict=True):
                row[:] = stretch.searchsorted(points, side="right")
        first, second = counts[0::2] / items, counts[1::2] / items
        mean = (shares := (first + second) / 2).mean(axis=0)
        squares = np.square(distances := shares - mean)
        return Shares(
            points, runs, mean, *(part.sum(axis=0) for part in (squares, squares * distances, second - first))
        )

    def __add__(self, other: "Shares") -> "Shares":
        moments = merged(*((part.runs, part.mean, part.squares, part.cubes) for part in (self, other)))
        return Shares(self.points, *moments, self.gaps + other.gaps)

    def at(self, place: int) -> tuple[Moments, float]:
        """The moments of the runs' shares up to one point, and the mean gap between their stretches."""
        mean, squares, cubes, gaps = (float(part[place]) for part in (self.mean, self.squares, self.cubes, self.gaps))
        return Moments(self.runs, mean, squares, cubes, np.array([math.nan]), self.runs), gaps / self.runs
