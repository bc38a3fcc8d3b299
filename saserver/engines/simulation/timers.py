"""The clocks of many runs at once: a row for each slot, and a column for each run.

A clock holds the time that it has left, so a microsecond is as precise in the thousandth year as in the first.
Where delays have atoms, it also holds a *stamp* of its expiry: the latest random instant from which fixed delays lead
there, and the residue of their sum. Clocks tie if their stamps are equal, whatever rounding did to their floats.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saserver.engines.simulation.delays import CONTINUOUS, PRIME, Floats, Integers

_RESIDUE_BITS = 31
_RESIDUE = (1 << _RESIDUE_BITS) - 1


class Ties(NamedTuple):
    runs: Integers
    slots: NDArray[np.bool_]  # a column for each of `runs`: which other clocks expire with its first
    blurred: Integers  # the runs in which floats cannot order two different exact times


class Timers:
    """The last slot is that of chance. It has no ties, and goes first if it has no time left."""

    def __init__(self, slots: int, runs: int) -> None:
        self.left = np.full((slots, runs), np.inf)
        self._slots = np.arange(slots, dtype=np.min_scalar_type(slots))[:, None]

    def set(self, cells: Integers, delays: Floats | float, residues: Integers | int) -> None:
        """`cells` are positions in the flattened array."""
        self.left.ravel()[cells] = delays

    def drop(self, cells: Integers) -> None:
        self.left.ravel()[cells] = np.inf

    def elapse(self) -> tuple[Floats, NDArray[np.unsignedinteger]]:
        """Lets time pass until a clock of each run expires. Gives that time and that clock's slot."""
        wait = self.left.min(axis=0)
        self.left -= wait
        return wait, ((self.left == 0).view(np.uint8) * self._slots).max(axis=0)

    def ties(self, wait: Floats, first: NDArray[np.unsignedinteger]) -> Ties | None:
        """To be called once with what `elapse` gave."""
        return None

    def keep(self, runs: Integers) -> None:
        self.left = self.left.take(runs, axis=1)


class StampedTimers(Timers):
    def __init__(self, slots: int, runs: int) -> None:
        super().__init__(slots, runs)
        self._stamps = np.full((slots, runs), CONTINUOUS)
        self._delays = np.zeros((slots, runs))  # as they were set
        self._present = np.zeros(runs, np.int64)  # the stamp of this instant
        self._elapsed = np.zeros(runs)
        self._round = 0

    def set(self, cells: Integers, delays: Floats | float, residues: Integers | int) -> None:
        super().set(cells, delays, residues)
        self._delays.ravel()[cells] = delays
        if isinstance(residues, int) and residues == CONTINUOUS:
            self._stamps.ravel()[cells] = CONTINUOUS
            return
        runs = len(self._present)
        present = self._present[cells - cells // runs * runs]
        later = present + residues - PRIME * ((present & _RESIDUE) + residues >= PRIME)
        self._stamps.ravel()[cells] = later if isinstance(residues, int) else np.where(residues < 0, CONTINUOUS, later)

    def ties(self, wait: Floats, first: NDArray[np.unsignedinteger]) -> Ties | None:
        self._round += 1
        self._elapsed += wait
        stamp = self._stamps.ravel()[first.astype(np.int64) * len(wait) + np.arange(len(wait))]
        self._present = np.where(stamp < 0, self._round << _RESIDUE_BITS, stamp)
        # A round moves an expiry by at most one rounding of a number that is no greater than the time of that expiry.
        blur = (self._round + 16) * 2.0**-50
        near = self.left[:-1] <= self._elapsed * blur
        several = near.view(np.uint8).sum(axis=0, dtype=self._slots.dtype) > 1
        runs = np.flatnonzero(several & (first < len(near)))
        if not len(runs):
            return None
        others = near.take(runs, axis=1) & (self._slots[:-1] != first[runs])
        difference = self._stamps[:-1].take(runs, axis=1) ^ self._present[runs]
        same_origin = (difference > 0) & (difference <= _RESIDUE)
        sizes = np.maximum(self._delays[:-1].take(runs, axis=1), self._delays[first[runs], runs])
        rounded_together = (difference != 0) & (self.left[:-1].take(runs, axis=1) <= sizes * blur)
        blurred = (others & (same_origin | rounded_together)).any(axis=0)
        return Ties(runs, others & (difference == 0), runs[blurred])

    def keep(self, runs: Integers) -> None:
        super().keep(runs)
        self._stamps, self._delays = self._stamps.take(runs, axis=1), self._delays.take(runs, axis=1)
        self._present, self._elapsed = self._present[runs], self._elapsed[runs]
