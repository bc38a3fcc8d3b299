"""One step of a duel, on the squares of a grid.

A time is counted back from the time bound, in cells of δ. With a left now and b when the survivor expires, a rival's
delay y ends at c = a − y. The value before the step is the mean of W(c, b), the value after it, over y.

On each square, W is *enclosed*: it is within a radius E of a function that is linear on the two triangles. The first
axis of an array has that function at (0, 0), (1, 0) and (1, 1) where the first fraction is the greater, then at (0, 0),
(0, 1) and (1, 1) where the second is, and then E. `after` turns enclosures into enclosures.
"""

from fractions import Fraction
from functools import reduce
from operator import iadd

import numpy as np

from saserver.distributions.base import Distribution
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import EPSILON

RADIUS = 6
MIRRORED = [3, 4, 5, 0, 1, 2, RADIUS]  # the same enclosure, with the two times swapped
MOST_RADIUS = 1.001  # A probability lies in [0, 1], and so do the linear functions but for rounding.
_MOST_VARIATION = 5  # a slope and three jumps
_PARTS = 8  # of a cell, for comparing a law with its histogram
_NEGLIGIBLE = 32 * EPSILON
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1))
_SIDES = ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2))
_ON_TRIANGLES = [0, 1, 2, 0, 3, 2]


class CellLaw:
    """A law as a histogram on the cells, and atoms on their edges. What lies beyond `cells` is put in one more cell.

    Within each cell, `gaps` bounds the distance between the two distribution functions, and `areas` its mean. If
    `is_cut`, the place of the mass beyond matters. `floor` covers that, and the errors too small to be followed.
    """

    def __init__(self, law: Distribution | None, delta: Fraction, cells: int, is_cut: bool) -> None:
        self.masses, self.gaps, self.areas = np.zeros((3, cells + 1))
        self.atoms = [(min(time // delta, cells), float(mass)) for time, mass in (law.atoms if law else ())]
        self.floor = 0.0
        if law is None:
            self.masses[cells] = 1
        elif law.support.intervals:
            self._fit(law, delta, cells, is_cut)
        self.first = min([*np.flatnonzero(self.masses + self.gaps)[:1].tolist(), *(cell for cell, _ in self.atoms)])

    def _fit(self, law: Distribution, delta: Fraction, cells: int, is_cut: bool) -> None:
        width = delta / _PARTS
        edges = np.array([part * width.numerator / width.denominator for part in range(cells * _PARTS + 1)])
        (least, most), (sparsest, densest) = law.mass_below(edges), law.density_range(edges)
        below, beyond = (least + most) / 2, np.ravel(law.mass_above(edges[-1:]))
        self.masses = np.append(np.diff(below[::_PARTS]), beyond.mean())
        chords = below[:-1:_PARTS, None] + self.masses[:-1, None] * (np.arange(_PARTS) / _PARTS)
        at_edges = np.abs(below[:-1].reshape(cells, _PARTS) - chords)
        # Within a part, F leaves its chord by no more than the part's mass differs from that at either extreme density.
        within = np.fmin(densest * float(width) - np.diff(below), np.diff(below) - sparsest * float(width))
        within = np.maximum(within, 0).reshape(cells, _PARTS)
        self.gaps[:-1] = (np.maximum(at_edges, np.roll(at_edges, -1, axis=1)) + within).max(axis=1)
        self.areas[:-1] = (at_edges + within).mean(axis=1)
        # The doubt about F at the edges enters each gap at most 6 times, and each mass twice.
        doubt = (most - least).max() / 2 + 4 * EPSILON
        self.gaps[self.gaps < _NEGLIGIBLE] = self.masses[self.masses < _NEGLIGIBLE] = 0
        uncertain = (cells + 1) * (8 * doubt + 2 * _NEGLIGIBLE) + np.ptp(beyond)
        self.floor = _MOST_VARIATION * uncertain + is_cut * beyond[1]


class Step:
    """Takes the mean over a law, for the `rows` of a ring of `size` rows."""

    def __init__(self, law: CellLaw, rows: range, size: int) -> None:
        lags = (np.arange(rows.start - 1, rows.stop)[:, None] - np.arange(size)) % size
        masses, gaps, areas = (np.pad(each, (0, size - len(each)))[lags] for each in (law.masses, law.gaps, law.areas))
        self._masses = [(run, masses[:, run]) for run in _runs(masses)]
        self._gaps = [(run, gaps[1:, run], areas[1:, run]) for run in _runs(gaps[1:])]
        self._atoms = [((np.array(rows) - cell) % size, mass) for cell, mass in law.atoms]
        self._floor, self._mass, self._count = law.floor, law.masses.sum(), len(rows)
        band, rough = int(masses.any(axis=0).sum()), int(gaps.any(axis=0).sum())
        self.work = self._count * (100 * bool(band) + 0.8 * band + 25 * len(self._atoms)) + 30 * rough

    def spread(self, ring: Floats) -> Floats:
        """Encloses the integral of W over the law's density."""
        columns = ring.shape[2]
        found = np.zeros((RADIUS + 1, self._count, columns))
        if self._masses:
            means = reduce(iadd, (masses @ ring[:, run] for run, masses in self._masses)).reshape(RADIUS + 1, -1)
            earlier, later = means[:, :-columns], means[:, columns:]
            points, bent = _flattened(_FROM_EARLIER @ earlier[:RADIUS] + _FROM_LATER @ later[:RADIUS], self._mass)
            carried = np.maximum(earlier[RADIUS], later[RADIUS])
            np.take(points, _ON_TRIANGLES, axis=0, out=found[:RADIUS].reshape(RADIUS, -1), mode="clip")
            found[RADIUS] = (carried + bent).reshape(-1, columns)
        # By parts, the true density changes the integral over a cell by at most area · slope + gap · jumps.
        for run, gaps, areas in self._gaps:
            rows = ring[:, run.start - 1 : run.stop] if run.start else ring[:, np.arange(-1, run.stop)]
            found[RADIUS] += areas @ _slopes(rows) + gaps @ _jumps(rows)
        found[RADIUS] += self._floor
        return found

    def after(self, ring: Floats, spread: Floats) -> Floats:
        """Adds the atoms. Each moves whole squares, and so adds no error."""
        return sum((mass * ring[:, rows] for rows, mass in self._atoms), spread)


def _runs(weights: Floats) -> list[slice]:
    """The stretches of columns that are not 0."""
    ends = np.flatnonzero(np.diff(weights.any(axis=0), prepend=False, append=False))
    return [slice(*run) for run in ends.reshape(-1, 2).tolist()]


def _flattened(quadratic: Floats, mass: float) -> tuple[Floats, Floats]:
    """Returns corners in [0, mass] for a linear function, and its distance from the one with these corners and bends.

    On a triangle, a quadratic exceeds its interpolant by Σ 4·λᵢ·λⱼ·bendᵢⱼ, and those weights sum to at most 4/3.
    """
    corners, bends = quadratic[: len(_CORNERS)], quadratic[len(_CORNERS) :]
    least, most = 4 / 3 * bends.min(axis=0, initial=0), 4 / 3 * bends.max(axis=0, initial=0)
    shift = np.minimum(np.maximum((least + most) / 2, -corners.min(axis=0)), mass - corners.max(axis=0))
    return corners + shift, np.maximum(most - shift, shift - least)


def _slopes(rows: Floats) -> Floats:
    """The greatest slope along c in each two neighbouring rows."""
    return _of_neighbours(_greatest(rows[1] - rows[0], rows[5] - rows[4]))


def _jumps(rows: Floats) -> Floats:
    """A cell's length of c crosses one diagonal and one border. At the border, the radius jumps too."""
    low, high = rows[:, :-1], rows[:, 1:]
    diagonal = _of_neighbours(_greatest(rows[0] - rows[3], rows[2] - rows[5]))
    border = _greatest(high[3] - low[1], high[4] - low[2])
    return diagonal + border + np.abs(high[RADIUS] - low[RADIUS])


def _greatest(first: Floats, second: Floats) -> Floats:
    return np.maximum(np.abs(first, out=first), np.abs(second, out=second), out=first)


def _of_neighbours(rows: Floats) -> Floats:
    return np.maximum(rows[:-1], rows[1:])


def _integral(start: float, end: float, second: float) -> Floats:
    """The weights of the six values in the integral along the first fraction. The midpoint rule is exact here."""
    cut = min(max(second, start), end)
    low, high = (start + cut) / 2, (cut + end) / 2
    upper, lower = np.array([1 - high, high - second, second]), np.array([1 - second, second - low, low])
    return np.concatenate(((end - cut) * upper, (cut - start) * lower))


def _weights(is_later: bool) -> Floats:
    """Rows for the value at each corner, and then for the *bend* of each side: its middle less its ends' mean."""

    def at(first: float, second: float) -> Floats:
        return _integral(0, first, second) if is_later else _integral(first, 1, second)

    corners = [at(*corner) for corner in _CORNERS]
    middles = [at(*np.add(_CORNERS[i], _CORNERS[j]) / 2) - (corners[i] + corners[j]) / 2 for i, j in _SIDES]
    return np.array(corners + middles)


_FROM_EARLIER, _FROM_LATER = _weights(False), _weights(True)
