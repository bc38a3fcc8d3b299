"""Runs in the compiled simulator, with a tally of their times and steps. Importing this loads Numba."""

import ctypes
import math
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from saserver.engines.simulation import faults
from saserver.engines.simulation.observers import Observer, observer_of
from saserver.engines.simulation.outlook import Outlook
from saserver.engines.simulation.simulator import phases_of
from saserver.model.expressions import Read
from saserver.monitor import Monitor
from saserver.native import layout
from saserver.native.circuit import Gate, of_cell
from saserver.native.delays import as_float
from saserver.native.host import Host
from saserver.native.kernels.tallies import SIDES, Gauge, Series, Tallies
from saserver.native.layout import NONE, Term
from saserver.native.stocks import pointer
from saserver.numerics.arrays import Floats
from saserver.runs.demands import Demand
from saserver.runs.profiling.catalogue import Key
from saserver.runs.profiling.choices import ByLot
from saserver.runs.profiling.columns import MOST_COLUMNS, SATISFIED, UNSATISFIED, Columns
from saserver.statespace.positions import Position, PositionGraph, Prob0Search
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event
from saserver.statespace.task import Task

_WORK_PER_UNIT, _WORK_PER_LINK, _WORK_PER_DRAW, _WORK_PER_ANSWER = 40, 5, 50, 10_000
_LONG_INSTANT, _MOST_INSTANT_STATES, _MOST_INSTANT_STEPS = 32, 40_000, 2**20
_MOST_SEARCHED = 3_000  # states, times their automata
_ROUNDING = 1e-12  # A run's time or reward counts as equal to a threshold if it is off by this share of it.


class Tallier(Host):
    """Without a demand, its runs are long ones. Its methods raise ModelError."""

    system: ByLot

    def __init__(self, task: Task, demand: Demand | None, columns: Columns, seed: int, monitor: Monitor) -> None:
        self.columns, self._catalogue, self._monitor = columns, columns.catalogue, monitor
        self._owners = sorted({key.owner for key in self._catalogue.locations})  # The quantities' series follow theirs.
        observer = observer_of(task.measure) if demand else Observer()
        super().__init__(ByLot(task, literal=True), list(phases_of(observer)))
        self.traces.is_on, self.tick, self.fraction = False, self._tick, 0.0
        self.reseed((seed,))
        self._answers = 0
        self._outlook, self._seen = Outlook(task), np.zeros(MOST_COLUMNS, bool)
        self._outlook.restart(self._tick)
        self.record = record = self._tallies()
        record.is_long, record.has_deadline = not demand, observer.is_bounded
        record.judges_reward = bool(demand and demand.bound and not demand.is_about_time)
        record.low, record.high = _admitted(demand)
        self.table("holders", record.gauge_count)
        self.m.tallies, self.m.follows = ctypes.addressof(record), 1
        record.is_watchful = bool(demand) and not observer.is_bounded and not self.system.real
        self.m.review = layout.FIRST_REVIEW if demand and not observer.is_bounded else layout.NEVER

    @property
    def steps(self) -> int:
        return self.record.steps

    @property
    def work(self) -> int:
        draws = sum(stock.record.uses for stock in self.stocks.at.values() if not stock.record.is_fixed)
        in_python = _WORK_PER_DRAW * draws + _WORK_PER_ANSWER * self._answers
        return _WORK_PER_UNIT * self.m.work + _WORK_PER_LINK * self._links_per_step * self.steps + in_python

    @cached_property
    def _links_per_step(self) -> int:
        """About how many gates the changes of a branch reach."""
        gates, links, writes, branches = (self.flat.tables[name] for name in ("gates", "links", "writes", "branches"))
        sources = [*branches, *(gates[write.cell] for write in writes)]
        reached = (link for source in sources for link in links[source.readers : source.readers_end])
        return sum(1 + link.readers_end - link.readers for link in reached) // len(branches)

    @property
    def possible(self) -> set[Key]:
        """The edges that neither the ranges of the variables nor their automata's graphs rule out."""
        return set(map(self._catalogue.edge, self.flat.counters_by_edge))

    @property
    def side_without_goal(self) -> int:
        """The row of the runs that miss the goal."""
        return SATISFIED if self.record.high == math.inf else UNSATISFIED

    @property
    def seen(self) -> set[Key]:
        """All that any run has met."""
        return {self.columns.keys[column] for column in np.flatnonzero(self._seen).tolist()}

    def runs(self, count: int, most_steps: int) -> Floats:
        """One tally of so many runs from the start."""
        return self._tally(layout.TALLIED_RUNS, count, most_steps)

    def go_on(self, steps: int) -> Floats:
        """The tally of the latest run's next steps."""
        return self._tally(layout.TALLY, 1, self.run.steps + steps)

    def _tally(self, command: int, count: int, most_steps: int) -> Floats:
        self._monitor.tick(self.fraction, work=0)
        self.m.count, self.m.most_steps = count, most_steps
        self.perform(command)
        if self.run.steps >= most_steps and self.run.instant_steps >= _LONG_INSTANT:
            self.long_instant()
        totals = self._totals[: len(self.columns.keys)]
        tally, totals[:] = totals.T.copy(), 0
        self._seen[: len(totals)] |= tally.any(axis=0)
        return tally

    def _tick(self) -> None:
        self._answers += 1
        self._monitor.tick(self.fraction, work=0)

    def _gauges(self) -> Iterator[Gauge]:
        flat, automata = self.flat, self.system.network.automata

        def gauge(series: int, cell: int, slot: int | None = None) -> Gauge:
            place = (NONE, NONE) if slot is None else (flat.cells.locations + slot, automata[slot].initial)
            return Gauge(series, cell, *place)

        for series, owner in enumerate(self._owners):
            if pool := self._catalogue.pools.get(owner):
                yield from (gauge(series, flat.cells.locations + it.automaton, it.automaton) for it in pool.slots)
            else:
                yield gauge(series, flat.cells.locations + owner)
        for series, quantity in enumerate(self._catalogue.quantities, len(self._owners)):
            if quantity.copies:
                yield from (gauge(series, variable, slot) for slot, variable in quantity.copies)
            elif isinstance(quantity.expression, Read):
                yield gauge(series, quantity.expression.variable)
            else:
                count = flat.translator.whole(quantity.expression, 0, int(quantity.high))
                yield gauge(series, flat.circuit.cell(count))

    def add_gates(self) -> None:
        """A gauge reads its gate, since steps do not write a location's flag that only gates read."""
        circuit, self._placed = self.flat.circuit, list(self._gauges())
        for number, gauge in enumerate(self._placed):
            gates = {
                cell: circuit.add(Gate(layout.WATCHED, of_cell(cell).terms, 0, 0, number), *circuit.ranges[cell])
                for cell in sorted({gauge.cell, gauge.location} - {NONE})
            }
            gauge.cell = gates[gauge.cell]

    def _tallies(self) -> Tallies:
        catalogue, column = self._catalogue, self.columns.of
        series = [Series(False, 0, NONE) for _ in self._owners]
        series += [Series(catalogue.quantities[key.owner].is_real, 0, column(key)) for key in catalogue.means]
        by_edge = self.flat.counters_by_edge
        counters = [Term(row, column(catalogue.edge(part))) for part, rows in by_edge.items() for row in rows]
        self._totals = np.zeros((MOST_COLUMNS, SIDES))
        self._room = {"amounts": np.zeros(MOST_COLUMNS), "totals": self._totals}  # an address keeps nothing alive
        self._room |= {name: np.zeros(MOST_COLUMNS + 1, np.int64) for name in ("touched", "is_touched")}
        tables: dict[str, Any] = {name: pointer(array) for name, array in self._room.items()}
        tables |= {"series": _table(Series, series), "gauges": _table(Gauge, self._placed)}
        tables |= {"counters": _table(Term, counters)}
        return Tallies(**tables, gauge_count=len(self._placed), counter_count=len(counters))

    def column(self, series: int) -> int:
        value, index = self.record.asked, series - len(self._owners)
        if index < 0:
            return self.columns.of(Key("location", self._owners[series], int(value)))
        is_real = self._catalogue.quantities[index].is_real
        column = self.columns.of(Key("value", index, value if is_real else int(value)))
        self.record.series[series].width = self.columns.widths.get(index, 0)
        return column

    def first_group(self, state: State, event: Event | None) -> int:
        """The kernels draw the lot. Once there is nothing more to learn about ties, they stop asking."""
        self.system.options(state, event)
        self.m.is_uniform = bool(self.system.choice) or self.system.has_given_up
        return layout.ANY_STEP

    def is_hopeless(self) -> bool:
        """Each state is searched in full, so that a run ends on time. Once that gets too costly, only reviews ask."""
        position = Position(self.state)
        is_hopeless = self._outlook.is_hopeless(position, self.run.steps)
        if self.record.is_watchful:
            is_hopeless = is_hopeless or self._search.is_hopeless(position)
            self._search.budget -= 1
            self.record.is_watchful = self._search.budget > 0
        return is_hopeless

    def is_hopeless_from_the_start(self) -> bool:
        if not self.record.is_watchful:
            return False
        graph = self._outlook.graph
        return self._search.is_hopeless(graph.after(graph.system.start))

    @cached_property
    def _search(self) -> Prob0Search:
        search = Prob0Search(self._outlook.graph, self._tick)
        search.budget = _MOST_SEARCHED // (1 + len(self.system.network.automata))
        return search

    def long_instant(self) -> None:
        if self.run.instant_steps >= _MOST_INSTANT_STEPS:
            raise faults.endless_instant(self.run.instant_steps, self.path[-100:])
        ends_at_goal = bool(self.m.phases[self.run.phase].at_goal)
        if steps := self._graph.endless_instant(self.state, _MOST_INSTANT_STATES, self._tick, ends_at_goal):
            raise faults.zeno_cycle(steps)

    @cached_property
    def _graph(self) -> PositionGraph:
        return PositionGraph(ByLot(self.system.task, literal=True, judges=False))


def _table(kind: Any, rows: Sequence[ctypes.Structure]) -> Any:
    return (kind * len(rows))(*rows)


def _admitted(demand: Demand | None) -> tuple[float, float]:
    """The times or rewards of the runs that satisfy it. That of a run that misses the goal is infinite."""
    if not (demand and demand.bound):
        return (math.inf, math.inf) if demand and demand.query.complement else (0, sys.float_info.max)
    relation, threshold = demand.bound[0], as_float(demand.bound[1])
    slack = _ROUNDING * abs(threshold) + sys.float_info.min
    end = threshold + slack if relation in ("<=", ">") else threshold - slack
    return (-math.inf, end) if relation in ("<", "<=") else (end, math.inf)
