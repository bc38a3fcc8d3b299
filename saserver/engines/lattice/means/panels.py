"""Cuts the survivor's time into panels. No bound depends on the choice, but each end of a support must be an edge."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction

from saserver.engines.lattice.means.duels import RIVAL_WINS, Duels, Node
from saserver.engines.lattice.means.strides import BoundedSituations
from saserver.monitor import Monitor

_HIGHEST_ORDER = 3
_EDGES_AT_FIRST = 40  # beyond these, only jumps get an edge before a residual asks for it
_MOST_CORNERS = 300


class Panels:
    """The last panel lies beyond every support. It holds the rivals that come too late to matter."""

    def __init__(self, duels: Duels[BoundedSituations], monitor: Monitor) -> None:
        ends = {Fraction(end) for node in duels.nodes for interval in node.support for end in interval}
        self.reach = max([*ends, *(node.duel.left or Fraction(0) for node in duels.nodes)]) or Fraction(1)
        rivals = {node.rival for node in duels.nodes if node.rival}
        self.reach = max([self.reach, *(duels.situations.end(law) for law in rivals if law.rate is None)])
        corners = _corners(duels, monitor)
        edges = {Fraction(0), self.reach, 2 * self.reach, *ends}
        for order, times in enumerate(corners):
            if not order or len(edges | times) <= _EDGES_AT_FIRST:
                edges |= times
        self.edges, self._corners = sorted(edges), [sorted(times) for times in corners]
        scale = max(min((law.quantile(0.5) for law in rivals), default=math.inf), float(self.reach) / 2**30)
        while wide := [i for i, end in enumerate(self.edges[1:-1]) if end - 2 * self.edges[i] > scale]:
            self.split(wide)

    def covered(self, node: Node) -> list[int]:
        edges = self.edges
        return [i for start, end in node.support for i in range(bisect_left(edges, start), bisect_left(edges, end))]

    def split(self, panels: Iterable[int]) -> None:
        self.edges = sorted({*self.edges, *(cut for i in panels for cut in self._cuts(*self.edges[i : i + 2]))})

    def _cuts(self, start: Fraction, end: Fraction) -> list[Fraction]:
        """Returns the sharpest corner in the panel, and its middle unless that corner is near it."""
        middle = (start + end) / 2
        for times in self._corners:
            if inside := times[bisect_right(times, start) : bisect_left(times, end)]:
                corner = min(inside, key=lambda time: abs(time - middle))
                return [corner] if 4 * abs(corner - middle) < end - start else [corner, middle]
        return [middle]


def _corners(duels: Duels[BoundedSituations], monitor: Monitor) -> list[set[Fraction]]:
    """Lists, for each k, the times at which the kth derivative of a value can jump.

    A value jumps where the winner changes. A rival's atom moves such a corner, and its density also smooths it.
    """
    nodes = duels.nodes
    users: list[list[tuple[int, int]]] = [[] for _ in nodes]
    for number, node in enumerate(nodes):
        for winner, branches in node.sides.items() if node.support else ():
            for target in {branch.target for branch in branches}:
                users[target].append((number, 1 if winner == RIVAL_WINS else -1))
    pending = [(number, Fraction(0)) for number, node in enumerate(nodes) if node.support]  # each a value of x − y
    seen: set[tuple[int, Fraction]] = set()
    corners: list[set[Fraction]] = []
    smoothed: list[tuple[int, Fraction]] = []  # each a value of x

    def meet(number: int, time: Fraction) -> None:
        monitor.tick(work=6000)
        if (number, time) not in seen and any(start < time < end for start, end in nodes[number].support):
            seen.add((number, time))
            corners[-1].add(time)
            pending.extend((user, sign * time) for user, sign in users[number])

    for order in range(_HIGHEST_ORDER + 1):
        corners.append(set())
        earlier, smoothed = smoothed, []
        for pair in earlier[: _MOST_CORNERS * 20]:
            meet(*pair)
        while pending and len(corners[-1]) < _MOST_CORNERS:
            number, difference = pending.pop()
            if law := nodes[number].rival:
                for time in law.support.points:
                    meet(number, difference + time)
                if order < _HIGHEST_ORDER and law.support.intervals:
                    monitor.tick(work=2000 * len(law.breakpoints))
                    smoothed += [(number, difference + time) for time in law.breakpoints]
    return corners
