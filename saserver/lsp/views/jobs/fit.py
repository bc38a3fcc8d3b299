"""Fits to measured delays."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from saserver.distributions.data import fitting
from saserver.ide.fits import sketches
from saserver.monitor import Monitor
from saserver.report.fit_chart import Chart, chart
from saserver.workers import report

if TYPE_CHECKING:
    from saserver.distributions.base import Floats


class Fitting(NamedTuple):
    """All that needs `scipy.stats`. It depends on the samples alone."""

    fits: list[fitting.Fitted]
    chart: Chart
    sketches: dict[str, str]


def fit(sets: list[Floats]) -> list[Fitting]:
    monitor, found = Monitor(listener=report), []
    for samples in sets:
        fits = fitting.fits(samples, monitor)
        found.append(Fitting(fits, chart(samples, fits), sketches(samples, fits)))
    return found
