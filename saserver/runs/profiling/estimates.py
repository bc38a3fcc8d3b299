"""Confidence intervals from the tallies of independent runs, or of batches of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array

from saserver.engines.simulation.intervals import clopper_pearson
from saserver.numerics.arrays import Floats
from saserver.runs.profiling.catalogue import DURATION, RUNS, Key
from saserver.runs.profiling.columns import RUNS_COLUMN, TIME_COLUMN, Columns
from saserver.runs.profiling.records import Figure
from saserver.runs.profiling.sampled import LongRun

_FEW = 10  # With fewer rows that differ from the rest, the mean is far from normal.
_DRIFT = 4.5  # in standard errors
_LEAP = 0.5  # If a share differs by more between a run's halves, the model has phases as long as the runs.
_ROUNDING = 1e-9


class _Intervals(NamedTuple):
    lower: Floats
    upper: Floats
    mean: Floats  # NaN where there is nothing to divide by


class Estimator:
    """Each figure is the ratio of two columns. Most divide by the time, and an instance's by the instances' time."""

    def __init__(self, columns: Columns, confidence: float) -> None:
        self._columns, self._risk, catalogue = columns, 1 - confidence, columns.catalogue
        self.bin_widths = columns.bin_widths()
        binned = list(map(self._binned, columns.keys))
        numbers = {key: number for number, key in enumerate(dict.fromkeys(binned))}
        self._keys, places = list(numbers), (np.arange(len(binned)), [numbers[key] for key in binned])
        self._merging = csr_array((np.ones(len(binned)), places))
        counts = (catalogue.quantities[it.owner].instances if it.kind in ("value", "mean") else None for it in numbers)
        self._divisors = [TIME_COLUMN if count is None else numbers[catalogue.means[count]] for count in counts]
        self._divisors[TIME_COLUMN] = RUNS_COLUMN
        self._low, self._high = np.array([catalogue.range(key) for key in numbers], float).T
        is_of_time = np.array([key.kind in ("location", "value") for key in numbers]) & np.equal(
            self._divisors, TIME_COLUMN
        )
        self._is_share = is_of_time & (self._high == 1)

    def until_settled(self, rows: Sequence[Floats], unseen_time: float) -> dict[Key, Figure]:
        """A share or a rate is a mean for one run, over the mean length of a run."""
        table = self._table(rows)
        return self._figures(self._ratios(table), unseen_time / table[:, TIME_COLUMN].sum())

    def long_run(self, runs: Sequence[LongRun], unseen_time: float) -> tuple[dict[Key, Figure], list[Key]]:
        """Also gives the figures that still drift, because the runs have not forgotten their start.

        The mean of the runs' ratios weighs closed classes rightly, and their second halves know least of the start.
        But it is biased if a run has few cycles. The ratio of the sums is not, so the interval spans those of both.
        """
        first, second = self._table([run.first for run in runs]), self._table([run.second for run in runs])
        whole, is_stuck = first + second, np.array([run.is_stuck for run in runs])
        if is_stuck.all():
            size = max(second[:, RUNS_COLUMN].max() - 1, 1)  # Batches take the place of the single runs before them.
            found, drifts = self._ratios(second[second[:, RUNS_COLUMN] >= size], size), np.zeros(len(self._keys), bool)
        else:
            late = self._ratios(_per_time(second))
            both = self._ratios(_per_time(whole) if is_stuck.any() else whole)
            found = _Intervals(np.fmin(late.lower, both.lower), np.fmax(late.upper, both.upper), both.mean)
            with np.errstate(all="ignore"):
                sums = _per_time(whole).sum(axis=0)
                found = found._replace(mean=np.clip(sums / sums[self._divisors], found.lower, found.upper))
                changes = _per_time(second) - _per_time(first)
                noise = changes.std(axis=0, ddof=1) / np.sqrt(len(runs)) + _ROUNDING * abs(sums) / len(runs)
                drifts = abs(changes.mean(axis=0)) > _DRIFT * noise
            drifts |= self._is_share & (abs(changes).max(axis=0) > _LEAP)
        figures = self._figures(found, unseen_time / whole[:, TIME_COLUMN].sum())
        del figures[DURATION]
        return figures, [key for key, has_moved in zip(self._keys, drifts, strict=True) if has_moved and key in figures]

    def guesses(self, rows: Sequence[Floats]) -> dict[Key, Figure]:
        """For runs that are too few or too short to bound anything."""
        return {key: self.unbounded(key, figure) for key, figure in self.until_settled(rows, 0).items()}

    def unbounded(self, key: Key, figure: Figure) -> Figure:
        low, high = self._columns.catalogue.range(key)
        return Figure(float(low), float(high), figure.estimate)

    def _binned(self, key: Key) -> Key:
        """A value on a border starts its bin, though in floats 0.3 / 0.1 is below 3."""
        if not (width := self.bin_widths.get(key.owner) if key.kind == "value" else None):
            return key
        return key._replace(place=float(f"{np.floor(key.place / width + _ROUNDING) * width:.15g}"))

    def _table(self, rows: Sequence[Floats]) -> Floats:
        return np.asarray(self._columns.stacked(rows) @ self._merging)

    @np.errstate(all="ignore")
    def _ratios(self, totals: Floats, equal_runs: float = 1) -> _Intervals:
        """Student's interval, by the delta method. It is longer on the side to which the rows are skewed.

        Each row has at least `equal_runs` runs, of which none weighs more than another.
        """
        weights = totals[:, self._divisors]
        counts = weights > 0
        rows, mean = counts.sum(axis=0), totals.sum(axis=0) / weights.sum(axis=0)
        residuals = (totals - mean * weights) / (weights.sum(axis=0) / rows)
        deviation = np.sqrt((residuals**2).sum(axis=0) / (rows - 1))
        quantile = -special.stdtrit(rows - 1, self._risk / 2)
        scores = residuals / deviation
        skew = np.nan_to_num((scores * scores * scores).sum(axis=0) / rows)
        shift = skew * (2 * quantile**2 + 1) / (6 * np.sqrt(rows))  # the first term of Cornish and Fisher
        error, slack = deviation / np.sqrt(rows), _ROUNDING * abs(mean)
        lower = mean - (quantile + np.maximum(-shift, 0)) * error - slack
        upper = mean + (quantile + np.maximum(shift, 0)) * error + slack
        own = np.where(counts, totals / weights, np.nan)
        usual = np.sort(own, axis=0)[rows // 2, np.arange(len(rows))]
        unusual = (abs(own - usual) > _ROUNDING * abs(usual)).sum(axis=0)
        # At most this share of all rows differs from the usual value, and such a row may lie anywhere in the range.
        is_rare = unusual < _FEW
        chance = clopper_pearson(unusual[is_rare], unusual[is_rare], rows[is_rare], self._risk)[1]
        chance = 1 - (1 - chance) ** (1 / equal_runs)
        usual, low, high = usual[is_rare], self._low[is_rare], self._high[is_rare]
        lower[is_rare] = np.minimum(lower[is_rare], usual - chance * (usual - low))
        upper[is_rare] = np.maximum(upper[is_rare], usual + chance * (high - usual))
        return _Intervals(np.fmax(lower, self._low), np.fmin(upper, self._high), mean)

    @np.errstate(all="ignore")
    def _figures(self, found: _Intervals, unseen: float) -> dict[Key, Figure]:
        """Delays longer than any drawn would add the share `unseen` to the time, and spend it anywhere."""
        lower, upper = (
            np.where(np.isfinite(limit), (end + unseen * limit) / (1 + unseen), end)
            for end, limit in ((found.lower, self._low), (found.upper, self._high))
        )
        lower[TIME_COLUMN], upper[TIME_COLUMN] = found.lower[TIME_COLUMN], found.upper[TIME_COLUMN] * (1 + unseen)
        lower, upper, mean = np.clip([lower, upper, found.mean], self._low, self._high)
        columns = zip(self._keys, lower.tolist(), upper.tolist(), mean.tolist(), self._low < self._high, strict=True)
        return {
            key: Figure(lower, upper, mean if is_open else None)
            for key, lower, upper, mean, is_open in columns
            if key != RUNS and np.isfinite(mean) and (mean or key.kind != "value")
        }


def _per_time(table: Floats) -> Floats:
    return table / table[:, TIME_COLUMN, None]
