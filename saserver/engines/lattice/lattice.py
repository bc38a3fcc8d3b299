"""Builds a task's region graphs on one grid, for the times before and inside its window, and runs passes on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from saserver.engines.lattice.absorbed import AbsorbedMass
from saserver.engines.lattice.bernstein import MAX_FACTOR_DEGREE, MAX_ORDER
from saserver.engines.lattice.blocks import BlockLayout
from saserver.engines.lattice.cascades import Sink, WindowPhase
from saserver.engines.lattice.cost import RegionBudget, TooManyCells
from saserver.engines.lattice.graph import Region, RegionGraph
from saserver.engines.lattice.grid import Regrid, TimeGrid
from saserver.engines.lattice.regions import RegionExplorer, Segment
from saserver.engines.lattice.situations import START, Pause, Situations
from saserver.engines.lattice.sweep import ForwardSweep
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle
from saserver.model.measures import Window
from saserver.monitor import Monitor
from saserver.statespace.untimed import UntimedAbstraction

_MOST_UNTIMED_STEPS = 20_000
_SHARE_FOR_REGIONS = 0.4  # the share of the remaining work that the regions may take
_SHARE_IF_FORCED = 0.15  # the share if a few constants force a small δ, so that the user hears of them sooner


@dataclass(frozen=True)
class PassPlan:
    """The memory layout and the estimated cost of a pass, known before any weight is allocated."""

    degree: int
    layouts: list[BlockLayout]
    tolerance: float  # the error to aim at for each polynomial, and for the mass left in the cycles within a cell
    operations: float  # the estimated operations per cell
    memory: float


class Lattice:
    """Unless `may_be_partial`, one that exceeds its budget is left unfinished, and only tells its obstacle."""

    def __init__(
        self,
        situations: Situations,
        grid: TimeGrid,
        window: Window,
        tail: float,
        memory: int,
        monitor: Monitor,
        may_be_partial: bool = True,
    ) -> None:
        self._may_be_partial = may_be_partial
        self.grid, self.window, self._monitor = grid, window, monitor
        self._system = situations.cascades.system
        self._names = [clock.name for clock in self._system.network.clocks]
        while True:
            try:
                self._explore(situations, tail, memory)
                break
            except Regrid:
                continue
            except TooManyCells as found:
                raise GiveUp(found.obstacle(self._names, grid)) from None
        self.dimension = max(int(graph.dimensions.max()) for graph in self._graphs)
        self.highest_degree = MAX_ORDER - self.dimension

    def _explore(self, situations: Situations, tail: float, memory: int) -> None:
        window = self.window
        self.delta = self.grid.delta
        self.opening = int(window.low / self.delta)
        self.last = None if window.high is None else _last_stage(window.high / self.delta, window.high_open)
        self.cells = None if self.last is None else self.last // 2 + 1
        share = _SHARE_IF_FORCED if self.grid.is_forced else _SHARE_FOR_REGIONS
        self.budget = RegionBudget(share * self._monitor.work_left, memory, self.cells, self._monitor)
        first = WindowPhase.OPENING if window.low_open else WindowPhase.INSIDE
        inside = Segment(first, None if self.last is None else self.last - 2 * self.opening)
        self._graphs: list[RegionGraph] = []
        entries: list[Region] = [(START, 0, ())]
        self._paused: list[int] = []
        if self.opening:
            segment = Segment(WindowPhase.BEFORE, self.last, 2 * self.opening)
            early = RegionExplorer(situations, self.grid, segment, tail, self.budget).explore(entries)
            self._paused = [n for n, region in enumerate(early.regions) if n and isinstance(region[0], Pause)]
            entries = [early.regions[number] for number in self._paused]
            self._graphs.append(early)
        entries = [(situation, 0 if inside.timed else None, places) for situation, _, places in entries]
        if entries:
            graph = RegionExplorer(situations, self.grid, inside, tail, self.budget).explore(entries)
            untimed = UntimedAbstraction(self._system, self._monitor, _MOST_UNTIMED_STEPS, follows_adversary=True)
            is_dropped = self.budget.exceeded and not self._may_be_partial
            self._graphs.append(graph if is_dropped else graph.without_prob0(untimed.may_reach_goal))

    def meets(self, *sinks: Sink) -> bool:
        return any(graph.meets(*sinks) for graph in self._graphs)

    @property
    def always_passes(self) -> bool:
        """Whether the region graph alone shows that every run reaches the goal, perhaps after the time bound."""
        return (
            not self.meets(Sink.FAIL, Sink.LATE, Sink.CHOICE, Sink.LOST) and self._graphs[-1].latest_stage is not None
        )

    def sure_by(self) -> Fraction | None:
        """Returns a time in the window by which every run has reached the goal, if the region graph shows one."""
        if not self.always_passes:
            return None
        stage = (self._graphs[-1].latest_stage or 0) + 2 * self.opening
        time = math.ceil(stage / 2) * self.delta  # the window may end before this time, within the last cell
        high, last = self.window.high, self.last
        return time if high is None or last is None or (stage <= last and time <= high) else None

    def obstacle(self, cause: Cause, limit: Limit | None = None, **details: object) -> Obstacle:
        return self.budget.obstacle(cause, self._names, self.grid, limit, **details)

    def plan(self, degree: int, tolerance: float) -> PassPlan:
        order = degree + self.dimension
        layouts = []
        for graph in self._graphs:
            factors = dict.fromkeys(graph.factors.values())
            tables = {f: f.table(min(degree + 3, MAX_FACTOR_DEGREE), tolerance, self._monitor) for f in factors}
            layouts.append(BlockLayout(graph, order, tables))
        operations, memory = zip(*(layout.cost() for layout in layouts), strict=True)
        return PassPlan(degree, layouts, tolerance, max(operations), sum(memory))

    def sweep(self, plan: PassPlan) -> Iterator[AbsorbedMass]:
        """Yields the mass absorbed so far after each cell. The caller decides when to stop."""
        absorbed, tick = AbsorbedMass(), self._monitor.tick
        sweep = ForwardSweep(plan.layouts[0], [np.ones(1)], plan.tolerance, self._monitor)
        while True:
            tick(work=100_000)
            error = sweep.advance()
            if self._paused and absorbed.cell + 1 == self.opening:
                # The window opens at this cell's start. The regions paused there become the second graph's entries.
                entries = [sweep.weights(number) for number in self._paused]
                sweep = ForwardSweep(plan.layouts[1], entries, plan.tolerance, self._monitor)
                error += sweep.advance()
            yield (absorbed := absorbed.then(sweep.absorbed(), error))


def _last_stage(cells: Fraction, is_open: bool) -> int:
    return 2 * int(cells) - is_open if cells.denominator == 1 else 2 * math.floor(cells) + 1
