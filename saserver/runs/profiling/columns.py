"""The columns of a tally, which is an array with a row for each side that a run can end on."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from saserver.diagnostics import error
from saserver.numerics.arrays import Floats
from saserver.runs.demands import Demand
from saserver.runs.profiling.catalogue import DURATION, RUNS, Catalogue, Key

# The rows. A long run is always cut off. If no step can follow, its last state also gets a unit of time in STUCK.
SATISFIED, UNSATISFIED, CUT_OFF = range(3)
STUCK = UNSATISFIED
TIME_COLUMN, RUNS_COLUMN = range(2)

MOST_COLUMNS = 2**17
_MOST_VALUES, _FINE_BINS, _BINS = 200, 150, 20
_WIDEST = 1e300


class Columns:
    """Each holds a time, a number of steps or of runs, or the integral of a quantity. A value gets one once it is met.

    A quantity with many values gets bins. Their width is a power of 10, so those of an earlier width fit into them.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.keys = [DURATION, RUNS, *catalogue.locations, *catalogue.edges, *catalogue.means]
        self.widths: dict[int, float] = {}  # by quantity
        self._numbers = {key: number for number, key in enumerate(self.keys)}
        self._values: dict[int, list[float]] = defaultdict(list)

    def of(self, key: Key) -> int:
        """A bin goes by its middle."""
        if key not in self._numbers:
            self._numbers[key] = len(self.keys)
            self.keys.append(key)
            (values := self._values[key.owner]).append(key.place)
            if len(values) % _MOST_VALUES == 1 < len(values):
                self.widths[key.owner] = 10.0 ** math.ceil(math.log10(_spread(values) / _FINE_BINS))
        if len(self.keys) > MOST_COLUMNS:
            message = f"A profile holds up to {MOST_COLUMNS:,} locations, edges and values. Profile a smaller model."
            raise error("limit-exceeded", message)
        return self._numbers[key]

    def bin_widths(self) -> dict[int, float]:
        """Of the few bins that are shown. Each is a multiple of the width that was counted by."""
        return {
            index: max(_round_above(_spread(values) / _BINS), self.widths.get(index, 0))
            for index, values in self._values.items()
            if len(values) > (_BINS if self.catalogue.quantities[index].is_real else _MOST_VALUES)
        }

    def stacked(self, rows: Sequence[Floats]) -> Floats:
        """The earlier rows lack the columns that came later."""
        table = np.zeros((len(rows), len(self.keys)))
        for padded, row in zip(table, rows, strict=True):
            padded[: len(row)] = row
        return table

    def met(self, rows: Sequence[Floats]) -> set[Key]:
        return {self.keys[column] for column in np.flatnonzero(self.stacked(rows).any(axis=0)).tolist()}


def sides_of(demand: Demand) -> tuple[int, int]:
    """The rows of the passing runs and of the failing ones."""
    return (SATISFIED, UNSATISFIED) if demand.is_wanted else (UNSATISFIED, SATISFIED)


def _spread(values: list[float]) -> float:
    return min(max(max(values) - min(values), 1 / _WIDEST), _WIDEST)


def _round_above(width: float) -> float:
    power = 10.0 ** math.floor(math.log10(width))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= width)
