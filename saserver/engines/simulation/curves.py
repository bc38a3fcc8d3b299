"""Curves at times of the caller's choice: a glimpse from a few short runs, and the latency of each item."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce

import numpy as np

from saserver.diagnostics import error
from saserver.engines.base import Estimate, Request, Tolerance
from saserver.engines.simulation.each import ShareStudy
from saserver.engines.simulation.faults import ChoiceIsOpen
from saserver.engines.simulation.intervals import clopper_pearson
from saserver.engines.simulation.jobs import Experiment
from saserver.engines.simulation.looks import Interval
from saserver.engines.simulation.measures import reduced
from saserver.engines.simulation.probabilities import passed_by
from saserver.engines.simulation.raw_samples import experiment_of
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Runs
from saserver.engines.simulation.stretches import Stretches
from saserver.engines.simulation.study import RUNS
from saserver.engines.simulation.tails import REMEDY, Tails
from saserver.monitor import Monitor
from saserver.native.delays import Floats
from saserver.options import Options
from saserver.results import Curve
from saserver.statespace.task import Task

Grid = Callable[[Floats], Floats]

_STEPS = 2**19  # that a glimpse may take, unless its runs must be longer
_FEWEST_RUNS, _MOST_RUNS = 64, 4096
_ITEMS, _LONGEST_STRETCH = 50_000, 2**17
_SLOW_DELAYS = 4  # A stretch is about so many times as long as the slowest delay.


def glimpse(task: Task, grid: Grid, options: Options, monitor: Monitor) -> Curve | None:
    with _sampler(task := reduced(task), replace(options, jobs=1, scheduler=None), monitor) as sampler:
        if task.each:
            return _Glimpse(task, np.zeros(0), Request("max", Tolerance(), options), sampler).curve(grid)
        sampler.sample(experiment := experiment_of(task), _FEWEST_RUNS)  # They show how long a run takes.
        runs = min(max(int(_STEPS / (sampler.work_per_run or 1)), _FEWEST_RUNS), _MOST_RUNS)
        when = np.concatenate(sampler.sample(experiment, runs).detail)
    times = grid(passed := when[np.isfinite(when)])
    surely, possibly = passed_by(times, passed)
    band = clopper_pearson(surely, possibly + np.isnan(when).sum(), runs, 1 - options.confidence)
    return Curve(times, *band, guaranteed=False)


def latencies(task: Task, times: Floats, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    with _sampler(task := reduced(task), request.options, monitor) as sampler:
        yield from _Latencies(task, times, request, sampler).estimates()


@contextmanager
def _sampler(task: Task, options: Options, monitor: Monitor) -> Iterator[Sampler]:
    with Sampler(task.network, options, monitor) as sampler:
        try:
            yield sampler
        except ChoiceIsOpen as met:
            raise met.refusal("the typical item of an `each` depends" if task.each else "the curve depends") from None


def _as_they_are(runs: Runs) -> list[Runs]:
    return [runs]


class _Latencies(ShareStudy):
    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        """That of the point at which the runs differ most. Where they all agree, the neighbours give better bounds."""
        assert found.items
        shares = found.items.shares
        return self._share(*shares.at(int(shares.squares.argmax())), runs, risk)


class _Glimpse(ShareStudy):
    """Its runs pass the tests within one length, but are not compared with longer ones, nor with scouts."""

    def curve(self, grid: Grid) -> Curve | None:
        growth = 1.0
        while True:
            raw = Experiment(self._experiment.subject, _as_they_are, self._experiment.settings)
            tally = self._sampler.sample(raw, RUNS, growth=growth)
            if tally.undecided:
                return None
            found = self._summary(tally.detail)
            if heavy := self._heavy(tails := Tails(self._simulator.system, found.uses)):
                raise error("unsupported", f"{heavy}, so samples cannot show the long run. {REMEDY}")
            slowest = self._slowest_delay(found, tails)[1]
            steps = self._experiment.settings.pace * float(found.times.mean()) / self._length  # for each item
            wanted = max(min(_ITEMS, _STEPS / max(steps, 1)) / 2 / RUNS, _SLOW_DELAYS * slowest)
            if 2 * self._length >= wanted and not self._doubt(found):
                break
            if (growth := max(wanted / self._length, 2)) * self._length > _LONGEST_STRETCH:
                return None
            self._lengthen(growth, found)
        values = np.concatenate([runs.values[:, :2] for runs in tally.detail])
        self._lay_grid(np.append(times := grid(values[values < math.inf]), math.inf))
        self._settled, self._slowest = self._length, slowest or self._length
        items = self._summary(tally.detail).items
        assert items
        whole = self._curve(items.shares)
        return Curve(times, whole.lower[:-1], whole.upper[:-1], guaranteed=False)

    def _summary(self, batches: list[Runs]) -> Stretches:
        return reduce(operator.add, map(self._experiment.summarise, batches))
