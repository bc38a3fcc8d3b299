"""Confidence intervals from the tallies of independent runs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from saserver.engines.simulation.intervals import clopper_pearson
from saserver.numerics.arrays import Floats
from saserver.runs.profiling.catalogue import DURATION, Catalogue, Key
from saserver.runs.profiling.records import Figure
from saserver.runs.profiling.sampled import LongRunSample, Tally

_FEW = 10  # With fewer runs that differ from the rest, the mean is far from normal.
_MOST_VALUES, _BINS = 200, 20
_DRIFT = 4.5  # in standard errors


class Estimator:
    def __init__(self, catalogue: Catalogue, tallies: Iterable[Tally], confidence: float) -> None:
        """All that it will be asked about is among the `tallies`, which decide the bins."""
        self._catalogue, self._risk = catalogue, 1 - confidence
        values: dict[int, set[float]] = defaultdict(set)
        for key in (key for tally in tallies for key in tally.totals if key.kind == "value"):
            values[key.owner].add(key.place)
        self.bin_widths = {
            index: _round_above((max(seen) - min(seen)) / _BINS)
            for index, seen in values.items()
            if len(seen) > (_BINS if catalogue.quantities[index].is_real else _MOST_VALUES)
        }

    def until_settled(self, tallies: Sequence[Tally]) -> dict[Key, Figure]:
        """A share or a rate is a mean for one run, over the mean length of a run."""
        times = np.array([tally.time for tally in tallies])
        figures = {key: self._ratio(key, totals, times) for key, totals in self._columns(tallies).items()}
        return figures | {DURATION: self._ratio(DURATION, times, np.ones(len(times)))}

    def long_run(self, samples: Sequence[LongRunSample]) -> tuple[dict[Key, Figure], bool]:
        """Also tells whether the runs still drift. Then the model has not forgotten its start, and nothing is bounded.

        The mean of the runs' ratios weighs closed classes rightly, but is biased if a run has few cycles. The ratio of
        their sums has the opposite virtues, so the interval spans those of both.
        """
        tallies = [half for sample in samples for half in sample.halves]
        times = np.array([tally.time for tally in tallies]).reshape(-1, 2)
        stopped = [each.halves[0] is each.halves[1] for each in samples]
        figures, drifts = {}, any(each.stops_late for each in samples) and not all(stopped)
        for key, column in self._columns(tallies).items():
            totals = column.reshape(-1, 2)
            alike = self._ratio(key, totals.sum(axis=1) / times.sum(axis=1), np.ones(len(samples)))
            pooled = alike if any(stopped) else self._ratio(key, totals.sum(axis=1), times.sum(axis=1))
            figures[key] = Figure(min(alike.lower, pooled.lower), max(alike.upper, pooled.upper), alike.estimate)
            changes = np.diff(totals / times)[:, 0]
            noise = changes.std(ddof=1) / math.sqrt(len(changes)) + 1e-9 * abs(float(alike))
            drifts |= bool(abs(changes.mean()) > _DRIFT * noise)
        for key in figures if drifts else ():
            low, high = self._catalogue.range(key)
            figures[key] = Figure(float(low), float(high), figures[key].estimate)
        return figures, drifts

    def _columns(self, tallies: Sequence[Tally]) -> dict[Key, Floats]:
        catalogue = self._catalogue
        columns: dict[Key, Floats] = defaultdict(lambda: np.zeros(len(tallies)))
        means = [Key("mean", index) for index in range(len(catalogue.quantities))]
        columns.update((key, np.zeros(len(tallies))) for key in (*catalogue.locations, *catalogue.edges, *means))
        for run, tally in enumerate(tallies):
            for key, total in tally.totals.items():
                if key.kind == "value":
                    columns[means[key.owner]][run] += key.place * total
                    if width := self.bin_widths.get(key.owner):
                        key = Key("value", key.owner, float(f"{key.place // width * width:.15g}"))
                columns[key][run] += total
        return columns

    def _ratio(self, key: Key, totals: Floats, weights: Floats) -> Figure:
        """Student's interval, by the delta method. It is longer on the side to which the runs are skewed."""
        (low, high), runs = self._catalogue.range(key), len(totals)
        mean = float(totals.sum() / weights.sum())
        residuals = (totals - mean * weights) / weights.mean()
        deviation, quantile = residuals.std(ddof=1), -special.stdtrit(runs - 1, self._risk / 2)
        skew = np.mean((residuals / deviation) ** 3) if deviation else 0
        shift = skew * (2 * quantile**2 + 1) / (6 * math.sqrt(runs))  # the first term of Cornish and Fisher
        error, slack = deviation / math.sqrt(runs), 1e-9 * abs(mean)
        lower = mean - (quantile + max(-shift, 0)) * error - slack
        upper = mean + (quantile + max(shift, 0)) * error + slack
        own = totals[weights > 0] / weights[weights > 0]
        usual = float(np.median(own))
        if (unusual := int((~np.isclose(own, usual, rtol=1e-9, atol=0)).sum())) < _FEW:
            # At most this share of all runs differs from the usual value, and such a run may lie anywhere in the range.
            chance = float(clopper_pearson(unusual, unusual, len(own), self._risk)[1])
            lower = min(lower, usual - chance * (usual - low))
            upper = max(upper, usual + chance * (high - usual))
        lower, upper, mean = (float(min(max(each, low), high)) for each in (lower, upper, mean))
        return Figure(lower, upper, None if low == high else mean)


def _round_above(width: float) -> float:
    power = 10.0 ** math.floor(math.log10(width))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= width)
