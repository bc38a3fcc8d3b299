"""The semi-Markov kernel of a race on a grid: for each exit, the mass, moment and error terms of each cell."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from saserver.context import Context
from saserver.engines.renewal.atoms import exit_atoms, running_after
from saserver.engines.renewal.quadrature import DEVIATION, END_ERROR, LATE, MASS, RESIDUAL, continuous_tables
from saserver.monitor import Monitor, keep_to_deadline
from saserver.numerics.arrays import Floats, Indices
from saserver.numerics.rounding import EPSILON
from saserver.statespace.graph.races import Race

_THINNEST_TAIL = 1e-15  # A distribution's quantile cannot be computed for a smaller tail.


class Effort(NamedTuple):
    """The accuracy of the kernels. It affects the width of the bounds, but not their soundness."""

    budget: int = 4096  # mesh edges for each race
    tolerance: float = 1e-12  # the error that is acceptable in one race


@dataclass(frozen=True, eq=False)
class Kernel:
    """The law of the time at which a race ends by certain exits. Cell j is (jδ, (j + 1)δ]."""

    first: int  # the cell of the table's first column
    table: Floats  # the rows that `quadrature` defines, with the atoms off the grid included
    lags: Indices  # the atoms on the grid, in cells
    atoms: Floats  # those atoms' masses, and the masses' errors

    @property
    def end(self) -> int:
        return self.first + self.table.shape[1]

    @cached_property
    def mass_error(self) -> Floats:
        """Bounds the distance of each cell's true mass from MASS. It is μ in docs/matrix.md."""
        error: Floats = self.table[RESIDUAL] + self.table[END_ERROR]
        error[1:] += self.table[END_ERROR, :-1]
        return error

    @cached_property
    def kink_weight(self) -> Floats:
        """Bounds how far a kink of size 1, convolved with one cell's mass, is from its chord.

        It is b in docs/matrix.md, and is small both where the mass is spread evenly and where it lies at one end.
        """
        mass, late, _, mean_error, deviation, _ = self.table
        return np.minimum(mass / 8 + deviation / 2, np.minimum(late, mass - late) + mean_error + 2 * self.mass_error)


@dataclass(frozen=True, eq=False)
class GriddedRace:
    cells: range
    tables: Floats
    continuous_tables: Floats  # `tables` without the atoms off the grid
    atoms: tuple[tuple[Indices, Floats], ...]
    rest: tuple[float, float]  # bounds on the probability that the race outlasts `cells`
    is_cut: bool  # whether `cells` end before the horizon although the race may last longer

    @property
    def has_atoms_off_grid(self) -> bool:
        return self.tables is not self.continuous_tables

    @cached_property
    def bytes(self) -> int:
        return self.tables.nbytes * (1 + self.has_atoms_off_grid) + sum(3 * lags.nbytes for lags, _ in self.atoms)

    def kernel(self, exits: tuple[int, ...]) -> Kernel:
        lags, atoms = zip(*(self.atoms[way] for way in exits), strict=True)
        return Kernel(self.cells.start, _sum(self.tables, exits), np.concatenate(lags), np.concatenate(atoms, axis=1))

    def continuous_kernel(self, exits: tuple[int, ...]) -> Kernel:
        return Kernel(self.cells.start, _sum(self.continuous_tables, exits), np.zeros(0, np.int64), np.zeros((2, 0)))


def _sum(tables: Floats, exits: tuple[int, ...]) -> Floats:
    table: Floats = tables[exits[0]]
    if len(exits) > 1:
        table = tables[list(exits)].sum(axis=0)
        table[RESIDUAL:] += len(exits) * EPSILON * table[RESIDUAL:]
        table[RESIDUAL:END_ERROR] += len(exits) * EPSILON * table[MASS]
    return table


class Extent(NamedTuple):
    earliest: Fraction
    latest: Fraction | float
    typical: float


@lru_cache(maxsize=4096)
def extent(race: Race) -> Extent:
    """The race cannot end before `earliest` or after `latest`."""
    keep_to_deadline()  # A Markov chain may have a race of its own in each state.
    laws = race.laws
    earliest = min(max(laws[clock].low for clock in way.at + way.before) for way in race.exits)
    latest = max(min(laws[clock].high for clock in way.at + way.after) for way in race.exits)
    return Extent(earliest, latest, float(earliest + latest) / 2 if latest < 8 * earliest else _over_by(race, 0.7))


def _over_by(race: Race, level: float) -> float:
    times = [law.quantile(level) if law.high == math.inf or level < 0.99 else float(law.high) for law in race.laws]
    return max(min(times[clock] for clock in way.at + way.after) for way in race.exits)


def reach(race: Race, delta: Fraction, cells: int, tolerance: float) -> range:
    """Returns the cells that the race's kernels cover. A tail whose mass is within the tolerance is left out."""
    earliest, latest, _ = extent(race)
    if latest == math.inf and tolerance >= _THINNEST_TAIL:
        latest = _over_by(race, 1 - tolerance)
    end = cells if latest >= cells * delta else max(math.ceil(Fraction(latest) / delta), 1)
    return range(min(math.floor(earliest / delta), end), end)


def gridded(race: Race, delta: Fraction, cells: int, effort: Effort, context: Context) -> GriddedRace:
    covered = reach(race, delta, cells, effort.tolerance)
    key = (GriddedRace, race, delta, cells, effort)
    return context.cached(key, lambda: _gridded(race, delta, covered, cells, effort, context), lambda it: it.bytes)


def _gridded(race: Race, delta: Fraction, covered: range, cells: int, effort: Effort, monitor: Monitor) -> GriddedRace:
    on_grid, off_grid = _sorted_atoms(race, delta, covered)
    if covered and any(law.support.intervals for law in race.laws):
        slope = min(1, 8 / cells)
        smooth = continuous_tables(race, delta, covered, effort.budget, 4 * effort.tolerance, slope, monitor)
    else:
        smooth = np.zeros((len(race.exits), 6, len(covered) if off_grid else 0))
    tables = smooth.copy() if off_grid else smooth
    for way, cells_hit, shares, masses, errors in off_grid:
        table, cell = tables[way], cells_hit - covered.start
        for row, part in ((MASS, 1), (LATE, shares), (DEVIATION, np.maximum(shares, 1 - shares))):
            np.add.at(table[row], cell, masses * part)
        # No partial sum in a cell is above its total, so each addition errs by at most 4ε times that.
        table[RESIDUAL:END_ERROR] += np.bincount(cell, errors + 4 * EPSILON * table[MASS, cell], table.shape[1])
    rest = _rest(race, covered.stop * delta, tables, on_grid)
    return GriddedRace(covered, tables, smooth, on_grid, rest, covered.stop < cells and rest[1] > 0)


def _sorted_atoms(
    race: Race, delta: Fraction, covered: range
) -> tuple[tuple[tuple[Indices, Floats], ...], list[tuple[int, Indices, Floats, Floats, Floats]]]:
    """Returns each exit's atoms on the grid, and the others as (exit, cells, shares of a cell, masses, errors)."""
    on_grid, off_grid, (step, steps) = [], [], delta.as_integer_ratio()
    for way, (times, masses, errors) in enumerate(exit_atoms(race)):
        ratios = map(Fraction.as_integer_ratio, times[: bisect_right(times, covered.stop * delta)])
        places = [(*divmod(above * steps, below * step), below * step) for above, below in ratios]
        cells = np.array([cell for cell, _, _ in places], np.int64)
        shares = np.array([rest / whole for _, rest, whole in places], float)
        is_off = np.array([rest > 0 for _, rest, _ in places], bool)
        (on,), (off,) = np.nonzero(~is_off), np.nonzero(is_off)
        on_grid.append((cells[on], np.stack((masses[on], errors[on]))))
        if len(off):
            off_grid.append((way, cells[off], shares[off], masses[off], errors[off]))
    return tuple(on_grid), off_grid


def _rest(race: Race, time: Fraction, tables: Floats, atoms: tuple[tuple[Indices, Floats], ...]) -> tuple[float, float]:
    """Bounds the probability that the race is still running after `time`."""
    if time >= extent(race).latest:
        return 0.0, 0.0
    running = np.hstack([running_after(law, (time,)) for law in race.laws])
    rounding = 2 * (len(race.laws) + len(race.exits)) * EPSILON
    if all(len(way.at + way.after) == len(race.laws) for way in race.exits):  # The first clock to expire ends the race.
        lower, upper = running.prod(axis=1)
    else:
        mass, error = np.hstack([tables[:, [MASS, RESIDUAL]].sum(axis=(0, 2))[:, None], *(a for _, a in atoms)]).sum(
            axis=1
        )
        error += (tables.size + sum(len(lags) for lags, _ in atoms) + 4) * EPSILON
        by_exit = sum(running[1, list(way.at + way.after)].prod() for way in race.exits)
        lower, upper = max(1 - mass - error, 0), min(1 - mass + error, by_exit)
    return float(lower * (1 - rounding)), float(upper * (1 + rounding))
