"""Estimates the cost of the regions during exploration, to tell early whether a model will fit."""

import math
from collections.abc import Sequence

from saserver.engines.lattice.bernstein import MAX_DIMENSION, size
from saserver.engines.lattice.graph import Region, dimension
from saserver.engines.lattice.grid import TimeGrid, show
from saserver.engines.obstacles import Cause, Limit, Obstacle, obstacle
from saserver.monitor import SECOND, Monitor

_WORK_TO_FIND = 10_000  # the work to find one edge
_WORK_TO_CARRY = 4  # the work to move one weight along an edge
_BYTES_PER_EDGE = 500
_LOW_DEGREE = 3
_CELLS_PLANNED = 100  # no more are budgeted, because a longer sweep often ends early
_MOST_CELLS_OF_A_LAW = 20_000
_MOST_WORK = 3600 * SECOND
_WORK_BEFORE_FORECAST = 0.7 * SECOND


class TooManyCells(Exception):
    """A single law spreads over more cells than can be followed."""

    def __init__(self, clock: int, cells: int) -> None:
        self.clock, self.cells = clock, cells

    def obstacle(self, clocks: Sequence[str], grid: TimeGrid) -> Obstacle:
        name = clocks[self.clock]
        return obstacle(Cause.WIDE_LAW, name, because=grid.blame(), cells=self.cells, delta=show(grid.delta))


class RegionBudget:
    """Limits the work and memory for finding the regions and for one sweep at a low degree."""

    def __init__(self, work: float, memory: int, cells: int | None, monitor: Monitor) -> None:
        self._work, self._memory, self._monitor = min(work, _MOST_WORK), memory, monitor
        self._end = monitor.work_done + work
        cells = min(cells or _CELLS_PLANNED, _CELLS_PLANNED)
        carried = (cells * size(d, d + _LOW_DEGREE) * _WORK_TO_CARRY for d in range(MAX_DIMENSION))
        self._price = [_WORK_TO_FIND + each for each in carried]
        self._spans: dict[int, int] = {}
        self._kinds: set[tuple[object, int]] = set()
        self._spent = self._forecast = 0.0
        self._edges = self.regions = 0
        self.together: tuple[int, ...] = ()  # the largest set of clocks that were seen to run at once
        self.exceeded: Limit | None = None  # the limit that the regions exceed, if any

    def admit(self, clock: int, dense: int, latest: int) -> None:
        """Notes over how many cells a law's density spreads, and how many cells ahead its clock can be."""
        if dense > _MOST_CELLS_OF_A_LAW:
            raise TooManyCells(clock, dense)
        self._spans[clock] = max(latest, self._spans.get(clock, 1))

    def obstacle(
        self, cause: Cause, clocks: Sequence[str], grid: TimeGrid, limit: Limit | None, **details: object
    ) -> Obstacle:
        """Builds an obstacle that gives the number of regions, and the clocks or constants that make it large."""
        names = [clocks[clock] for clock in self.together]
        count = (
            "very many" if self.exceeded else f"{self.regions:,}"
        )  # Exploring stops as soon as it foresees too many.
        kind = Cause.REGIONS_OF_CLOCKS if len(names) > 1 else Cause.REGIONS
        regions = obstacle(kind, *names, number=len(names), count=count, delta=show(grid.delta))
        return Obstacle(cause, tuple(names), limit, {"regions": regions, **details}, grid.blame())

    def spend(self, region: Region, edges: int) -> None:
        situation, _, places = region
        slots = dimension(region)
        self._monitor.tick(work=_WORK_TO_FIND * (1 + 1.3 * edges))
        cost = edges * self._price[slots]
        self._spent += cost
        self._edges += edges
        self.regions += 1
        if (situation, slots) not in self._kinds:
            # The forecast assumes that this situation occurs with every order of slots and every cell of each clock.
            self._kinds.add((situation, slots))
            spans = {slot: self._spans.get(clock, 1) for clock, _, slot in places if slot}
            self._forecast += cost * math.factorial(slots) * min(math.prod(spans.values()), 10**30)
            clocks = (*(place[0] for place in places), *(pair[0] for pair in getattr(situation, "pending", ())))
            self.together = max(self.together, tuple(sorted(clocks)), key=len)
        # The forecast is far too high where clocks are correlated, so it is ignored while the graph is small.
        foreseen = self._forecast > 1.5 * self._work and self._spent > min(self._work / 8, _WORK_BEFORE_FORECAST)
        if foreseen or self._spent > self._work or self._monitor.work_done > self._end or slots >= MAX_DIMENSION - 1:
            self.exceeded = Limit.TIMEOUT
        elif self._edges * _BYTES_PER_EDGE > self._memory:
            self.exceeded = Limit.MEMORY
