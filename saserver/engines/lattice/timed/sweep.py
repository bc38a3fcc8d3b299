"""Encloses the probability of passing from each node, for ever more time left.

A *row* is a cell of the time left now, and a *column* a cell of the time left when the survivor expires. A block of
rows starts as 0 ± 1, which is true. Steps are then applied for as long as they narrow it, and each keeps it true.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from saserver.distributions.base import Time
from saserver.engines.lattice.cascades import Sink
from saserver.engines.lattice.means.duels import RIVAL_WINS, SURVIVOR_WINS, Branch, Node
from saserver.engines.lattice.timed.races import Races
from saserver.engines.lattice.timed.squares import MIRRORED, MOST_RADIUS, RADIUS, CellLaw, Step
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import EPSILON

_ON_DIAGONAL = [0, 2, RADIUS]  # A *line* has the value at both ends of a row, and the radius.
_ON_SQUARES = [0, 1, 1, 0, 0, 1, 2]
_LEAST_BLOCK, _MOST_BLOCK = 4, 32
_ROUNDINGS = 64  # in one step, besides one for each term of its sums
_ALL = slice(None)
_PASSED, _UNKNOWN = np.array([[1.0], [1], [0]]), np.array([[0.0], [0], [1]])


class Grid:
    """The laws on cells of δ, of which a delay spans at most `cells`."""

    def __init__(self, races: Races, delta: Fraction, cells: int, monitor: Monitor) -> None:
        self.delta, self.cells = delta, cells
        is_cut = races.window.high is None or cells * delta <= races.window.high
        monitor.tick(work=(1_000_000 + 30_000 * cells) * len(races.laws))
        self.laws = {law: CellLaw(law, delta, cells, is_cut and law in races.kept) for law in (None, *races.laws)}
        # A step into its own block must be repeated, so a block is shorter than the delays where that is cheap.
        shortest = (law.first for law in self.laws.values() if law.first >= _LEAST_BLOCK)
        self.block = min([max(cells // 8, 2 * _LEAST_BLOCK), _MOST_BLOCK, *shortest])
        self.size = (cells // self.block + 2) * self.block

    def count(self, time: Time) -> int:
        return int(min(time / self.delta, self.cells))


@dataclass(eq=False)
class _Race:
    """What the nodes share that differ only in the survivor's time. Rows and columns count modulo the ring's size."""

    law: CellLaw
    sides: dict[int, list[Branch]]
    ring: Floats  # the value after the step, by the rival's row and the survivor's column
    spread: Floats  # the density's part of the value before the step, on the block's rows
    values: Floats


class Sweep:
    """It starts with no time left, or `early` rows before that."""

    def __init__(self, nodes: list[Node], grid: Grid, tolerance: float, monitor: Monitor, early: int = 0) -> None:
        self._nodes, self._grid, self._tolerance, self._monitor = nodes, grid, tolerance, monitor
        self.row, self._own = -early, slice(0, grid.block)
        shared: dict[Hashable, _Race] = {}
        self._races: dict[int, _Race] = {}
        for number, node in enumerate(nodes):
            if node.sides:
                if (key := node.duel[:3]) not in shared:
                    shapes = ((RADIUS + 1, rows, grid.size) for rows in (grid.size, grid.block, grid.block))
                    shared[key] = _Race(grid.laws[node.rival], {}, *map(np.zeros, shapes))
                shared[key].sides |= node.sides
                self._races[number] = shared[key]
        self._shared = list(shared.values())
        # A node whose survivor has an exact time, or that has none, holds lines for the latest rows.
        self._lines = {n: np.zeros((3, grid.size)) for n, node in enumerate(nodes) if node.duel.left is not None}
        self._handed: dict[int, Floats] = {}  # the share of the steps that end inside the window
        self._delays = {number: [grid.count(delay) for delay in nodes[number].delays] for number in self._lines}
        terms = max(len(node.atoms) + sum(map(len, node.sides.values())) for node in nodes)
        terms += max(len(law.atoms) for law in grid.laws.values())
        # A radius sums at most 16 absolute terms of size 1 for each unit of mass.
        self._rounding = 16 * (grid.size + 2 * terms + _ROUNDINGS) * EPSILON
        self._steps: dict[CellLaw, Step] = {}
        self._jobs: dict[Hashable, Callable[[], float]] = {}
        self._users: dict[Hashable, list[Hashable]] = defaultdict(list)
        self._plan()

    def follow(self, inside: "Sweep", twins: dict[int, int]) -> None:
        """Goes on before the window from where `inside` has stopped. A node without a twin passes as it opens."""
        size = self._grid.size
        for number, race in self._races.items():
            if number in twins:
                race.ring[:] = np.roll(inside._races[twins[number]].ring, -inside._own.start, (1, 2))
            else:
                race.ring[:RADIUS] = 1
        for number in self._lines:
            source, twin = (inside, twins[number]) if number in twins else (self, number)
            self._handed[number] = handed = np.zeros((3, size))
            for (chance, target, _), delay in zip(source._nodes[twin].atoms, source._delays[twin], strict=True):
                rows = (inside._own.start + np.arange(-delay, 0)) % size
                handed[:, :delay] += chance * (inside._lines[target][:, rows] if source is inside else _PASSED)

    def advance(self) -> Floats:
        """Does the next block of rows, and returns their lines at the start of the model."""
        grid, own = self._grid, self._own
        self._monitor.tick(work=250_000 * len(grid.laws) + 10 * grid.block * grid.size * len(self._shared))
        self._steps = {law: Step(law, range(own.start, own.stop), grid.size) for law in grid.laws.values()}
        for race in self._shared:
            race.spread[:RADIUS], race.spread[RADIUS] = 0, 1
            race.values[:RADIUS], race.values[RADIUS] = 0, 1
        for number, lines in self._lines.items():
            lines[:, own] = _UNKNOWN
            if isinstance(sink := self._nodes[number].duel.situation, Sink):
                lines[:, own] = _PASSED * (self.row + np.arange(grid.block) >= 0) * (sink is Sink.PASS)
        pending = dict.fromkeys(self._jobs)
        while pending:
            del pending[job := next(iter(pending))]
            if self._jobs[job]() > self._tolerance:
                pending.update(dict.fromkeys(self._users[job]))
        for race in self._shared:
            self._write_rows(race)
            self._write_corner(race)
        start = own.stop % grid.size
        self.row, self._own = self.row + grid.block, slice(start, start + grid.block)
        return self._lines[0][:, own].copy()

    def _plan(self) -> None:
        """A race has a job for the columns of earlier blocks, and one for those of its own. A job returns its gain."""
        block, nodes = self._grid.block, self._nodes

        def add(job: Hashable, work: Callable[[], float], sources: list[Hashable]) -> None:
            self._jobs[job] = work
            for source in sources:
                self._users[source].append(job)

        def targets(race: _Race, winner: int, is_own: bool) -> list[Hashable]:
            numbers = [branch.target for branch in race.sides.get(winner, ())]
            return [number if number in self._lines else (self._races[number], is_own) for number in numbers]

        surviving = {race for number, race in self._races.items() if nodes[number].duel.left != 0}
        for race in reversed(self._shared):
            if race in surviving:
                sources = targets(race, RIVAL_WINS, False) * (race.law.first < block)
                add((race, False), partial(self._narrow, race, False), sources)
        for race in reversed(self._shared):
            sources = [*targets(race, RIVAL_WINS, True), *targets(race, SURVIVOR_WINS, True)] * (race.law.first < block)
            add((race, True), partial(self._narrow, race, True), sources + targets(race, SURVIVOR_WINS, False))
        for number in reversed(self._lines):
            if not isinstance(nodes[number].duel.situation, Sink):
                steps = zip(nodes[number].atoms, self._delays[number], strict=True)
                sources = [branch.target for branch, delay in steps if delay < block]
                sources += [(self._races[number], is_own) for is_own in (False, True) if number in self._races]
                add(number, partial(self._narrow_lines, number), sources)

    def _narrow(self, race: _Race, is_own: bool) -> float:
        own, step = self._own, self._steps[race.law]
        if is_own:
            self._monitor.tick(work=20 * race.values[0].size)
            race.ring[:, :, own] = self._mixed(race, SURVIVOR_WINS, _ALL)[MIRRORED].transpose(0, 2, 1)
        if race.law.first < self._grid.block:
            (self._write_corner if is_own else self._write_rows)(race)
        columns = own if is_own else _ALL
        ring = race.ring[:, :, columns]
        self._monitor.tick(work=150_000 + step.work * ring.shape[2])
        spread = step.spread(ring)
        spread[RADIUS] += self._rounding
        values = step.after(ring, spread)
        np.minimum(values[RADIUS], MOST_RADIUS, out=values[RADIUS])
        if not is_own:
            spread[:, :, own], values[:, :, own] = race.spread[:, :, own], race.values[:, :, own]
        gain = max((race.values[RADIUS, :, columns] - values[RADIUS]).max(), 0)
        race.spread[:, :, columns], race.values[:, :, columns] = spread, values
        return float(gain)

    def _narrow_lines(self, number: int) -> float:
        node, grid, own = self._nodes[number], self._grid, self._own
        self._monitor.tick(work=25_000 + 12_000 * len(node.atoms))
        rows, found = np.arange(own.start, own.stop), np.zeros((3, grid.block))
        if race := self._races.get(number):
            found += race.spread[:, rows - own.start, rows - grid.count(node.duel.left or 0)][_ON_DIAGONAL]
        for branch, delay in zip(node.atoms, self._delays[number], strict=True):
            found += branch.probability * self._lines[branch.target][:, rows - delay]
        if number in self._handed and self.row < grid.size:
            found += self._handed[number][:, own]
        found[2] = np.minimum(found[2] + self._rounding, MOST_RADIUS)
        gain = (self._lines[number][2, own] - found[2]).max()
        self._lines[number][:, own] = found
        return float(gain)

    def _mixed(self, race: _Race, winner: int, columns: slice) -> Floats:
        """Encloses the mean value of the targets. Where the loser is dropped, that is the same in every column."""
        total = np.zeros((RADIUS + 1, self._grid.block, 1))
        for chance, target, _ in race.sides.get(winner, ()):
            if target in self._lines:
                total = total + chance * self._lines[target][_ON_SQUARES, self._own, None]
            else:
                total = total + chance * self._races[target].values[:, :, columns]
        return total

    def _write_rows(self, race: _Race) -> None:
        self._monitor.tick(work=20_000 + 20 * race.values[0].size)
        race.ring[:, self._own] = self._mixed(race, RIVAL_WINS, _ALL)

    def _write_corner(self, race: _Race) -> None:
        """Both expire in this block, and the one with more time left wins."""
        self._monitor.tick(work=70_000)
        own, index = self._own, np.arange(self._grid.block)
        rival = self._mixed(race, RIVAL_WINS, own)
        survivor = self._mixed(race, SURVIVOR_WINS, own)[MIRRORED].transpose(0, 2, 1)
        lead, corner = index[:, None] - index, race.ring[:, own, own]
        corner[:3] = np.where(lead >= 0, rival[:3], survivor[:3])
        corner[3:RADIUS] = np.where(lead > 0, rival[3:RADIUS], survivor[3:RADIUS])
        corner[RADIUS] = np.maximum(rival[RADIUS] * (lead >= 0), survivor[RADIUS] * (lead <= 0))
