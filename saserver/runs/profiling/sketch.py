"""A few steps in Python, for a first draft that does not wait for the compiled simulator."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from saserver.distributions.base import Distribution
from saserver.model.properties import Model
from saserver.monitor import Monitor
from saserver.native.delays import as_float, delay_of
from saserver.numerics.arrays import Floats
from saserver.runs.demands import Demand
from saserver.runs.paths import Decision, Judge
from saserver.runs.profiling.catalogue import DURATION, RUNS, Key
from saserver.runs.profiling.choices import ByLot
from saserver.runs.profiling.columns import (
    CUT_OFF,
    RUNS_COLUMN,
    SATISFIED,
    STUCK,
    TIME_COLUMN,
    UNSATISFIED,
    Columns,
    sides_of,
)
from saserver.runs.profiling.estimates import Estimator
from saserver.runs.profiling.records import Profile, Stretch
from saserver.runs.walks import Dice, Moment, Walker
from saserver.statespace.task import Task

_MOST_DRAWN = 256
_WORK_PER_STEP, _WORK_PER_AUTOMATON, _WORK_PER_RUN = 80_000, 15_000, 150_000


class _StockedDice(Dice):
    """It draws ever more delays of a law at once, which is much quicker."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._stocks: dict[int, tuple[Distribution, int, list[Fraction]]] = {}

    def delay(self, clock: int, law: Distribution) -> Fraction:
        _, count, stock = self._stocks.get(id(law), (law, 1, []))
        if not stock:
            stock = delay_of(law).draw_exactly(self.generator, count)
            self._stocks[id(law)] = law, min(4 * count, _MOST_DRAWN), stock
        return stock.pop()


class Sketch:
    def __init__(self, model: Model, task: Task, demand: Demand | None, columns: Columns, seed: int) -> None:
        self.system, self.columns, self.steps = ByLot(task, literal=True, judges=False), columns, 0
        self._judge = replace(Judge.of(model, demand, task.adversary), walker=Walker(self.system))
        self._dice, self._runs = _StockedDice(seed), 0
        self._latest = 0  # the steps of the latest run

    @property
    def work(self) -> int:
        """A step from a state that is not in the caches costs more, the more automata there are."""
        fresh = len(self.system.network.automata) * self.system.worked_out
        return _WORK_PER_STEP * self.steps + _WORK_PER_AUTOMATON * fresh + _WORK_PER_RUN * self._runs

    def profile(self, work: int, monitor: Monitor) -> Profile | None:
        """It has no bounds. None if no time passes in its runs. Raises ModelError."""
        tallies, demand = list(self.tallies(work, monitor)), self._judge.demand
        estimator, catalogue = Estimator(self.columns, 1 / 2), self.columns.catalogue

        def stretch(rows: list[Floats], seen: list[Floats] | None = None) -> Stretch | None:
            if not any(row[TIME_COLUMN] for row in rows):
                return None
            figures, count = estimator.guesses(rows), sum(int(row[RUNS_COLUMN]) for row in rows)
            return catalogue.stretch(figures, self.columns.met(seen or rows), (), count, estimator.bin_widths)

        passing = failing = None
        if demand:
            whole = stretch([it[SATISFIED] + it[UNSATISFIED] for it in tallies]) or stretch([tallies[-1][CUT_OFF]])
            passing, failing = (stretch([tally[side] for tally in tallies]) for side in sides_of(demand))
        else:
            ends, courses = [it[STUCK] for it in tallies if it[STUCK].any()], [it[CUT_OFF] for it in tallies]
            # The last run may just have been short of work. If it took most of the steps, it is one that goes on.
            last = tallies[-1]
            goes_on = not last[STUCK].any() and last[CUT_OFF, TIME_COLUMN] and 2 * self._latest > self.steps
            if ends and goes_on:
                ends.append(last[CUT_OFF] / last[CUT_OFF, TIME_COLUMN])
                ends[-1][RUNS_COLUMN] = 1
            whole = stretch(ends or courses, courses)
            whole = whole and replace(whole, duration=None)
        if whole is None:
            return None
        note = f"This is a first guess from {self.steps:,} steps, so it has no bounds."
        return Profile(**vars(whole), steps=self.steps, passing=passing, failing=failing, notes=(note,))

    def tallies(self, work: int, monitor: Monitor) -> Iterator[Floats]:
        """One for each run, until the work is done. Raises ModelError."""
        while self.work < work:
            self._runs += 1
            moments, decision, is_stuck = self._run(work, monitor)
            self._latest = len(moments) - 1
            side = SATISFIED if decision and self._judge.satisfies(moments, decision) else UNSATISFIED
            totals = {side if decision else CUT_OFF: self._totals(moments, (decision or moments[-1]).time)}
            if is_stuck:
                totals[STUCK] = self._totals(moments[-1:], moments[-1].time + 1)
            tally = np.zeros((3, len(self.columns.keys)))
            for row, own in totals.items():
                tally[row, list(own)] = list(own.values())
            yield tally

    def _run(self, work: int, monitor: Monitor) -> tuple[list[Moment], Decision | None, bool]:
        judge, walker = self._judge, self._judge.walker
        moments = [now := walker.start(self._dice)]
        while not (decision := judge.decision(now, now.time)) and self.work < work:
            monitor.tick()
            waited = walker.wait(now, self._dice)
            decision = judge.decision(now, waited and waited[0].time)
            if decision or not waited:
                return moments, decision, not decision
            moments.append(now := walker.step(*waited, self._dice))
            self.steps += 1
        return moments, decision, False

    def _totals(self, moments: Sequence[Moment], end: Fraction) -> dict[int, float]:
        """By column. It counts the steps after the first moment."""
        catalogue, totals = self.columns.catalogue, defaultdict[Key, float](float)
        stays: dict[tuple[tuple[int, ...], tuple[int, ...]], float] = defaultdict(float)
        for moment, until in zip(moments, [*(each.time for each in moments[1:]), end], strict=True):
            if until != moment.time:
                stays[moment.state[:2]] += as_float(until - moment.time)
        for part in (part for each in moments[1:] if each.outcome for part in each.outcome.step):
            totals[catalogue.edge(part)] += 1
        for state, time in stays.items():
            for key, count in catalogue.occupied(state[0]).items():
                totals[key] += count * time
            for key in catalogue.values(state):
                totals[key] += time
                totals[catalogue.means[key.owner]] += key.place * time
        totals[DURATION], totals[RUNS] = sum(stays.values()), 1
        return {self.columns.of(key): total for key, total in totals.items()}
