"""The leaps that runs have needed so far, as arrays that many runs can read at once.

A node or a fork owns a block of cells, and is known by the first of them. A node has a cell for each slot, with the
leap that follows its expiry, and a second with the node in which that slot is tied. A fork has a cell for each way.
"""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from saserver.engines.simulation.delays import Delay, Integers
from saserver.engines.simulation.faults import RunFault
from saserver.engines.simulation.growing import longer
from saserver.engines.simulation.leaps import Fork, Leap, Leaper, Node, Turn
from saserver.engines.simulation.turns import Turns

# What a leap does to a slot. Higher numbers set it to one of `Tables.delays`.
KEEP, DROP, AT_ONCE, BY_CHANCE = range(4)
_UNKNOWN = -1  # in a cell; −2 − c stands for the fork at cell c
_BYTES_PER_CELL, _BYTES_PER_LEAP, _BYTES_PER_WAY, _BYTES_PER_DELAY = 64, 1_500, 700, 3_000


class Tables:
    def __init__(self, leaper: Leaper) -> None:
        self._leaper, self.width = leaper, leaper.width
        self.bytes = 0  # roughly
        self.delays: dict[int, Delay] = {}
        self._codes: dict[Delay | None, int] = {None: DROP}
        self._nodes: dict[Node, int] = {}
        self._blocks: list[int] = []
        self._owners: list[Node | Fork] = []
        # Per cell. The last three pick a fork's way in constant time, by Walker's alias method.
        self._cells = 0
        self._links = np.zeros(0, np.int64)
        self._ways, self._stay, self._alias = np.zeros(0), np.zeros(0), np.zeros(0, np.int64)
        self.turns = Turns(leaper.classes, self.add) if leaper.classes else None
        # Per leap:
        self.leaps: list[Leap] = []
        self.target, self.end = np.zeros(0, np.int64), np.zeros(0, np.int8)
        self.chance, self.reward, self.rate = np.zeros(0), np.zeros(0), np.zeros(0)
        self.changes = np.zeros((self.width, 0), np.int32)

    def follow(self, cells: Integers, generator: np.random.Generator, tick: Callable[[], object]) -> Integers:
        """The leap or the turn that each run takes from its cell."""
        leaps = self._links.take(cells)
        if leaps.min(initial=0) >= 0:
            return leaps
        leaps = self._read(cells, None, tick)
        runs = np.flatnonzero(leaps < 0)
        while len(runs):
            forks = -2 - leaps[runs]
            spot = generator.random(len(runs)) * self._ways.take(forks)
            way = spot.astype(np.int64)
            cells = forks + way
            cells += (spot - way >= self._stay.take(cells)) * self._alias.take(cells)
            leaps[runs] = found = self._read(cells, runs, tick)
            runs = runs[found < 0]
        return leaps

    def tied(self, nodes: Integers, slot: int, tick: Callable[[], object]) -> Integers:
        """The same nodes, where this slot expires along with the next."""
        return self._read(nodes + (self.width + slot), None, tick)

    def _read(self, cells: Integers, runs: Integers | None, tick: Callable[[], object]) -> Integers:
        found = self._links.take(cells)
        unknown = np.flatnonzero(found == _UNKNOWN)
        if not len(unknown):
            return found
        # In the order of the runs, so that the first fault is the same whatever the tables hold already.
        for place in unknown[np.sort(np.unique(cells[unknown], return_index=True)[1])].tolist():
            tick()
            try:
                link = self._link(int(cells[place]))
            except RunFault as fault:
                fault.column = place if runs is None else int(runs[place])
                raise
            self._links[cells[place]] = link
        return self._links.take(cells)

    def _link(self, cell: int) -> int:
        block = bisect_right(self._blocks, cell) - 1
        owner, offset = self._owners[block], cell - self._blocks[block]
        if isinstance(owner, list):
            way = owner[offset][1]()
        elif offset >= self.width:
            return self._node(owner._replace(tied=owner.tied | {offset - self.width}))
        else:
            way = self._leaper.after(owner, offset)
        return -2 - self._fork(way) if isinstance(way, list) else self.add(way)

    def add(self, leap: Leap | Turn) -> int:
        if isinstance(leap, Turn):
            assert self.turns
            self.bytes += _BYTES_PER_LEAP
            return self.turns.add(leap)
        number = len(self.leaps)
        if number == len(self.target):
            self.target, self.end, self.changes = (
                longer(it, number + 1) for it in (self.target, self.end, self.changes)
            )
            self.chance, self.reward, self.rate = (
                longer(it, number + 1) for it in (self.chance, self.reward, self.rate)
            )
        self.leaps.append(leap)
        self.bytes += _BYTES_PER_LEAP + 8 * (self.width + len(leap.node.state.locations) + len(leap.node.state.values))
        self.target[number], self.end[number] = self._node(leap.node), leap.node.end
        self.chance[number], self.reward[number], self.rate[number] = leap.chance, leap.reward, leap.rate
        for slot, delay in leap.changes.items():
            self.changes[slot, number] = self._code(delay)
        if leap.chance < np.inf:
            self.changes[-1, number] = BY_CHANCE if leap.chance else AT_ONCE
        return number

    def _code(self, delay: Delay | None) -> int:
        if delay and delay not in self._codes:
            self._codes[delay] = code = BY_CHANCE + len(self._codes)
            self.delays[code] = delay
            self.bytes += _BYTES_PER_DELAY
        return self._codes[delay]

    def _node(self, node: Node) -> int:
        if (first := self._nodes.get(node)) is None:
            first = self._nodes[node] = self._block(node, 2 * self.width)
        return first

    def _fork(self, fork: Fork) -> int:
        first = self._block(fork, len(fork))
        self.bytes += _BYTES_PER_WAY * len(fork)
        self._ways[first] = len(fork)
        self._stay[first : self._cells], self._alias[first : self._cells] = _aliases([share for share, _ in fork])
        return first

    def _block(self, owner: Node | Fork, size: int) -> int:
        first, self._cells = self._cells, self._cells + size
        if self._cells > len(self._links):
            self._links = longer(self._links, self._cells, _UNKNOWN)
            self._ways, self._stay, self._alias = (
                longer(it, self._cells) for it in (self._ways, self._stay, self._alias)
            )
        self._blocks.append(first)
        self._owners.append(owner)
        self.bytes += _BYTES_PER_CELL * size
        return first


def _aliases(shares: list[float]) -> tuple[list[float], list[int]]:
    """For each of as many equal parts: how much of it is its own way's, and how far away the rest's way is."""
    stay, alias = [share * len(shares) for share in shares], [0] * len(shares)
    short = [way for way, size in enumerate(stay) if size < 1]
    long = [way for way, size in enumerate(stay) if size >= 1]
    while short and long:
        way, donor = short.pop(), long.pop()
        alias[way] = donor - way
        stay[donor] -= 1 - stay[way]
        (short if stay[donor] < 1 else long).append(donor)
    return stay, alias
