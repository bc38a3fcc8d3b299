"""Runs of one task in this process, by the compiled kernels."""

import ctypes
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from saserver.diagnostics import ModelError, OpenChoice
from saserver.distributions.base import Distribution
from saserver.engines.simulation import faults
from saserver.engines.simulation.cone import still
from saserver.engines.simulation.importance import Importance
from saserver.engines.simulation.items import Items
from saserver.engines.simulation.observers import End, Observer
from saserver.engines.simulation.outlook import Outlook
from saserver.engines.simulation.ratios import Ratio
from saserver.engines.simulation.survey import Cells
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import RewardAt, Until
from saserver.monitor import OutOfTime
from saserver.native import layout
from saserver.native.circuit import NO
from saserver.native.delays import Floats, Integers, as_float, residue
from saserver.native.host import Host
from saserver.native.kernels import regeneration
from saserver.native.stocks import pointer
from saserver.statespace.positions import Position, PositionGraph, Prob0Search
from saserver.statespace.step.clocks import ClockLaw
from saserver.statespace.step.system import Move, System, View
from saserver.statespace.task import Task

_CHOICE_BUDGET, _MOST_INSTANT_STATES = 2_000, 40_000  # in states that Python visits
_MOST_INSTANT_STEPS = 2**20  # in a model with real variables
_STACK_WORDS, _STACK_ROWS = 2**23, 1024


@dataclass(frozen=True)
class Subject:
    """What a simulator is built for."""

    task: Task
    observer: Observer
    importance: Importance | None = None


class Level(NamedTuple):
    """How runs are split at one distance from the goal."""

    weight: float = 1.0  # that a copy should have
    is_forced: bool = False
    favours_branches: bool = False


class Return(NamedTuple):
    """Where a stretch of whole cycles starts and ends."""

    state: Cells  # the flat model's. If it is empty, any regeneration point will do
    most_steps: int


@dataclass(frozen=True)
class Settings:
    most_steps: int = layout.NEVER
    length: float = 0.0  # if not 0, these are long runs, each with two stretches of so much time or so many items
    warm_up: float = 0.0
    early_shake: int = 0  # in steps. Runs that are shaken from the start are scouts, and faults only end them
    late_shake: int = 0
    pace: float = 0.0  # the usual steps in a unit of time
    levels: tuple[Level, ...] = ()  # by distance, if runs are split
    prefix: int = 0  # if not 0, a run goes on in several ways after so many steps
    suffixes: int = 0
    favours_branches: bool = False  # unlikely ones, and what a run earns then carries the likelihood ratio
    regeneration: Return | None = None
    strategy: int = 0  # a sampled adversary
    review: int = layout.FIRST_REVIEW


@dataclass(frozen=True)
class Runs:
    ends: Integers
    results: Floats  # two columns: what a run earned and how long it took, unless the settings say otherwise
    finals: Integers  # of long runs: by run and stretch, the flat model's state at its end
    values: Floats  # of the items of long runs: by run, a row for each stretch and one for the shake
    taken: Integers  # how often each branch was
    uses: Counter[Distribution]
    least_rate: float
    reached: Floats  # by distance, the weight of the copies that came so near
    work: int
    review: int

    @property
    def earned(self) -> Floats:
        return self.results[:, 0]

    @property
    def times(self) -> Floats:
        return self.results[:, 1]


class Simulator(Host):
    def __init__(self, subject: Subject) -> None:
        task, importance, self._observer = subject.task, subject.importance, subject.observer
        distance = importance.form if importance else lambda _: NO
        divisor_items = task.measure.divisor_items if isinstance(task.measure, Ratio) else 0
        super().__init__(System(task, literal=True), list(phases_of(self._observer)), distance, divisor_items)
        self._items = Items(task, len(self.flat.tables["holders"])) if task.each else None
        self.m.reads_last_rate = isinstance(task.measure, RewardAt)
        self._outlook = Outlook(replace(task, each=None))
        if importance:
            self.m.stack_rows = min(_STACK_ROWS, _STACK_WORDS // self.m.size + 2)
            self._stack = np.zeros(self.m.stack_rows * self.m.size, np.int64)
            self.m.stack = self._stack.ctypes.data
            self.table("copies", self.m.stack_rows)

    def runs(self, settings: Settings, seed: tuple[int, ...], count: int, tick: Callable[[], object]) -> Runs:
        """If `tick` raises OutOfTime, the runs that are not done end as interrupted."""
        m, self.tick = self.m, tick
        self.reseed(seed)
        self._outlook.restart(tick)
        self._apply(settings)
        m.count, m.done, m.work, m.next_tick, m.least_rate, self.taken[:] = count, 0, 0, 0, math.inf, 0
        columns, width = (8, m.expired + m.clocks) if settings.length else (2, 0)
        ends, results = self.table("ends", count), self.table("results", columns * count).reshape(count, columns)
        finals = self.table("finals", 2 * count * width)[: 2 * count * width].reshape(count, 2, width)
        values = np.zeros((count, 3, int(settings.length) if self._items else 0))
        m.items = self._items.prepared(values, tick) if self._items else 0
        try:
            self.perform(layout.LONG_RUNS if settings.length else layout.RUNS)
        except OutOfTime:
            ends[m.done :] = End.INTERRUPTED
            results[m.done, :2] = self.run.earned, self.run.now
        reached = np.array([m.levels[level].reached for level in range(len(settings.levels))])
        counts = self.taken.copy(), self.stocks.uses, m.least_rate, reached
        return Runs(ends, results, finals, values, *counts, m.work, m.review)

    def _apply(self, settings: Settings) -> None:
        m = self.m
        for name in ("most_steps", "length", "warm_up", "early_shake", "late_shake", "pace", "strategy"):
            setattr(m, name, getattr(settings, name))
        m.prefix, m.suffixes = settings.prefix, settings.suffixes
        layout.Run.from_address(m.initial).forcing = settings.favours_branches
        m.forgives = settings.early_shake > 0
        is_reviewed = self._items or (self._observer.has_goal and not self._observer.is_bounded)
        m.review = settings.review if is_reviewed else layout.NEVER
        m.regeneration = self._regeneration(settings.regeneration) if settings.regeneration else 0
        m.level_count = len(settings.levels)
        m.levels = (layout.Level * m.level_count)(*(layout.Level(*level) for level in settings.levels))

    def _regeneration(self, point: Return) -> int:
        def must_be_set(law: ClockLaw) -> int:
            if law.inputs:
                return regeneration.BY_THIS_STEP
            with suppress(ModelError):
                zero, rest = law.split(self.system.start.target)
                if not zero and rest and rest.rate:
                    return regeneration.AT_ANY_TIME
            return regeneration.AT_THIS_INSTANT

        tables = [np.array(list(rows), np.int64) for rows in (point.state, map(must_be_set, self.system.laws))]
        record = regeneration.Regeneration(len(point.state), *map(pointer, tables), point.most_steps)
        self._point = record, tables  # an address keeps nothing alive
        return ctypes.addressof(record)

    @cached_property
    def background(self) -> System:
        """The same automata with no goal, so that nothing ends a run."""
        task, active = self.system.task, self.system.synchroniser.active
        if not task.each:
            return self._outlook.graph.system
        automata = tuple(each if index in active else still(each) for index, each in enumerate(task.network.automata))
        return System(Task(replace(task.network, automata=automata), Until(TRUE, FALSE), task.adversary), whole=True)

    def open_choice(self, moves: Sequence[Move]) -> int:
        graph = self._outlook.graph
        search = Prob0Search(graph, self.tick)
        search.budget = _CHOICE_BUDGET if self._observer.has_goal else 0
        if all(search.is_hopeless(graph.after(outcome)) for move in moves for outcome in move.outcomes):
            return layout.LOST_ANYWAY
        raise faults.ChoiceIsOpen(OpenChoice(self.system.describe(self.state), tuple(move.label for move in moves)))

    def long_instant(self) -> None:
        if self.system.real and self.run.instant_steps >= _MOST_INSTANT_STEPS:
            raise faults.endless_instant(self.run.instant_steps, self.path[-100:])
        ends_at_goal = self.m.phases[self.run.phase].at_goal != End.NOT_YET
        graph = PositionGraph(self.background) if self._items else self._outlook.graph
        if steps := graph.endless_instant(self.state, _MOST_INSTANT_STATES, self.tick, ends_at_goal):
            raise faults.zeno_cycle(steps)

    def is_hopeless(self) -> bool:
        """For the items of a pool it is always false, since each of them leaves in the end."""
        steps, state, system = self.run.steps, self.state, self.system
        if self.run.enabled:
            self.long_instant()
        fresh = frozenset(
            (clock, law)
            for clock in system.running(state) - system.speeds.clocks
            if self.m.timers[clock].step > steps - self.run.instant_steps and not system.laws[clock].inputs
            if (law := system.laws[clock].split(state)[1])
        )
        if items := self._items:
            if items.record.have_stopped or items.next.is_hopeless(Position(state._replace(action=None), fresh), steps):
                raise faults.ItemsStop(system.describe(state))
            if items.record.slots or not items.record.pending:
                return False
        return self._outlook.is_hopeless(Position(state, fresh), steps)


def phases_of(observer: Observer) -> Iterator[layout.Phase]:
    gaps = {2 * mark: later - earlier for mark, (earlier, later) in enumerate(pairwise(observer.marks))}
    for phase in range(observer.phases):
        views = (
            View(safe, goal, False, False, Fraction(0)) for safe, goal in ((True, True), (False, True), (True, False))
        )
        gap = gaps.get(phase, Fraction(0))
        ends = (observer.judge(view, phase) for view in views)
        yield layout.Phase(*ends, observer.is_over(phase), max(as_float(gap), 5e-324) if gap else 0.0, residue(gap))
