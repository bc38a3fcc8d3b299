"""Independent runs, each with a tally of its times and steps."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from saserver.distributions.base import Distribution
from saserver.monitor import SECOND, Monitor
from saserver.native.delays import as_float, delay_of
from saserver.runs.paths import Judge
from saserver.runs.profiling.catalogue import Catalogue, Key
from saserver.runs.profiling.choices import ByLot
from saserver.runs.sampling import _decided, _require_time_to_pass
from saserver.runs.walks import Dice, Moment
from saserver.statespace.positions import PositionGraph, Prob0Search

LONG_RUNS = 40
_MOST_DRAWN = 256
_STEPS_UNTIL_SETTLED = 10_000
_LEAST_RUNS, _PILOT_RUNS, _MOST_RUNS = 5, 40, 100_000
LEAST_STEPS, _PILOT_STEPS, _USUAL_STEPS = 4_000, 200, 24_000
_WORK, _WORK_PER_STEP, _WORK_PER_AUTOMATON = 3 * SECOND // 2, 60_000, 12_000


class Tally(NamedTuple):
    time: float
    totals: dict[Key, float]  # the time in a location or at a value, or the number of steps by an edge


class LongRunSample(NamedTuple):
    halves: tuple[Tally, Tally]  # after the warm-up
    stops_late: bool  # It came to a deadlock after the warm-up.


class Settled(NamedTuple):
    tally: Tally
    passes: bool | None  # None if the run was cut off


class _StockedDice(Dice):
    """It draws ever more delays of a law at once, which is much quicker."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._stocks: dict[int, tuple[Distribution, int, list[Fraction]]] = {}

    def delay(self, clock: int, law: Distribution) -> Fraction:
        if len(self._stocks) > 10_000:  # A law that reads a real is new each time.
            self._stocks.clear()
        _, count, stock = self._stocks.get(id(law), (law, 1, []))
        if not stock:
            stock = delay_of(law).draw_exactly(self.generator, count)
            self._stocks[id(law)] = law, min(4 * count, _MOST_DRAWN), stock
        return stock.pop()


class Sampler:
    """Its methods raise ModelError."""

    def __init__(self, judge: Judge, catalogue: Catalogue, seed: int, monitor: Monitor) -> None:
        self._judge, self._catalogue, self._dice, self._monitor = judge, catalogue, _StockedDice(seed), monitor
        self._graph = PositionGraph(judge.walker.system)
        self._occupied = lru_cache(10_000)(catalogue.occupied)
        self.taken: set[Key] = set()

    def affordable_steps(self) -> int:
        """How many steps a pilot run allows. Its first half only fills the caches."""
        walker, moments, work = self._judge.walker, list[Moment](), 0
        with self._judge.faults_with_path(moments):
            moments.append(walker.start(self._dice))
            while len(moments) < 2 * _PILOT_STEPS and (following := walker.next(moments[-1], self._dice)):
                self._monitor.tick()
                moments.append(following)
                work = self._work(0) if len(moments) <= _PILOT_STEPS else work
        return min(max(_WORK * _PILOT_STEPS // (self._work(_PILOT_STEPS) - work), LEAST_STEPS), _USUAL_STEPS)

    def long_runs(self, steps: int) -> list[LongRunSample]:
        return [self._long_run(steps, number / LONG_RUNS) for number in range(LONG_RUNS)]

    def until_settled(self, steps: int | None, runs: int | None) -> list[Settled]:
        """Unless `runs` is given, the first runs decide how many fit in the steps, or else in the usual work."""
        search, judge = Prob0Search(self._graph, self._monitor.tick), self._judge
        assert judge.demand
        found, spent, planned = list[Settled](), 0, runs or _PILOT_RUNS
        while len(found) < planned:
            self._monitor.tick(len(found) / planned)
            moments, decision = _decided(judge, search, self._dice, _STEPS_UNTIL_SETTLED, self._monitor)
            if decision is None:
                with judge.faults_with_path(moments):
                    _require_time_to_pass(self._graph, moments[-1], self._monitor)
            passes = judge.satisfies(moments, decision) == judge.demand.is_wanted if decision else None
            found.append(Settled(self._tally(moments, decision.time if decision else moments[-1].time), passes))
            spent += len(moments) + 2
            used = spent / steps if steps else self._work(spent) / _WORK
            if runs is None and len(found) == _PILOT_RUNS:
                planned = min(int(_PILOT_RUNS / used), _MOST_RUNS)
            elif runs is None and _LEAST_RUNS <= len(found) < _PILOT_RUNS and used > 2:
                break
        return found

    def _work(self, steps: int) -> int:
        """A step from a state that is not in the caches costs more, the more automata there are."""
        system = self._judge.walker.system
        assert isinstance(system, ByLot)
        return _WORK_PER_STEP * steps + _WORK_PER_AUTOMATON * len(system.network.automata) * system.worked_out

    def _long_run(self, steps: int, fraction: float) -> LongRunSample:
        """The lengths are random, so that no run ends in step with a period of the model."""
        walker, moments = self._judge.walker, list[Moment]()
        start, middle, end = (self._dice.generator.uniform(0.8, 1.2, 3) * [0.2, 0.4, 0.4] * steps).cumsum().astype(int)
        with self._judge.faults_with_path(moments):
            moments.append(walker.start(self._dice))
            while len(moments) <= end and (following := walker.next(moments[-1], self._dice)):
                self._monitor.tick(fraction)
                moments.append(following)
            if len(moments) > end:
                _require_time_to_pass(self._graph, moments[-1], self._monitor)
        if len(moments) <= end:
            self._tally(moments, moments[-1].time)
            last = self._tally(moments[-1:], moments[-1].time + 1)
            return LongRunSample((last, last), len(moments) > start)
        self._tally(moments[: start + 1], moments[start].time)
        first, second = (self._tally(moments[a : b + 1], moments[b].time) for a, b in ((start, middle), (middle, end)))
        return LongRunSample((first, second), False)

    def _tally(self, moments: Sequence[Moment], end: Fraction) -> Tally:
        """Counts the steps after the first moment."""
        stays: dict[tuple[tuple[int, ...], tuple[int, ...]], float] = defaultdict(float)
        for moment, until in zip(moments, [*(each.time for each in moments[1:]), end], strict=True):
            if until != moment.time:
                stays[moment.state[:2]] += as_float(until - moment.time)
        parts = Counter(part for each in moments[1:] if each.outcome for part in each.outcome.step)
        totals: dict[Key, float] = defaultdict(float)
        for part, count in parts.items():
            totals[self._catalogue.edge(part)] += count
        self.taken.update(totals)
        for state, time in stays.items():
            for key, count in self._occupied(state[0]).items():
                totals[key] += count * time
            for key in self._catalogue.values(state):
                totals[key] += time
        return Tally(sum(stays.values()), totals)
