"""A backward fixed point for the entry times before the window opens from which an outcome is possible."""

from collections import deque
from collections.abc import Iterable
from functools import reduce

import numpy as np

from saserver.markov.qualitative.timeline import Delays, Span, Timeline
from saserver.monitor import Monitor
from saserver.statespace.graph.race_graph import RaceGraph

_BUDGET = 300_000
_BUDGET_PER_BRANCH = 8


class _TooIntricate(Exception):
    pass


class EarlyRuns:
    """`later` has, for each node, the entry times after the window opens from which the outcome is possible."""

    def __init__(self, graph: RaceGraph, line: Timeline, later: list[Span], passing: bool, adversary_helps: bool):
        self._graph, self._line, self._passing, self._adversary_helps = graph, line, passing, adversary_helps
        self._later = [[(low, high)] if low <= high else [] for low, high in later]
        self._spans = list(self._later)
        self._budget = _BUDGET + _BUDGET_PER_BRANCH * len(graph.targets)

    def possible(self, monitor: Monitor) -> bool | None:
        """Tells whether the outcome is possible from node 0 at time 0. Returns None if that takes too many steps."""
        graph = self._graph
        incoming = graph.transitions.tocsc()
        queue, queued = deque(reversed(range(len(graph)))), np.ones(len(graph), bool)
        while queue:
            monitor.tick()
            queued[node := queue.popleft()] = False
            try:
                early = self._early(node)
            except _TooIntricate:
                return None
            if node == 0 and early and early[0][0] == 0:
                return True
            if (spans := _union(early + self._later[node])) != self._spans[node]:
                self._spans[node] = spans
                for source in graph.node_of_row[incoming.indices[incoming.indptr[node] : incoming.indptr[node + 1]]]:
                    if not queued[source]:
                        queued[source] = True
                        queue.append(int(source))
        return False

    def _early(self, node: int) -> list[Span]:
        graph, line = self._graph, self._line
        shape, before = graph.shape(node), [(0, line.first - 1)]
        if not shape.safe or not shape.rows:
            return before if self._passing == (shape.safe and shape.goal) else []
        options = []
        for row, (_, targets) in enumerate(graph.branches(node), graph.first_row[node]):
            delays = line.delays[line.delay_of[row]]
            arrivals = _union(span for target in targets for span in self._spans[target])
            if shape.race and shape.goal:  # A run passes if it is still in this goal node when the window opens.
                arrivals = _common(arrivals, [(0, line.opening)])
                arrivals = _union([*arrivals, (line.opening + 1, line.far)]) if self._passing else arrivals
            self._budget -= 2 + len(arrivals) * (len(delays.points) + len(delays.intervals))
            if self._budget < 0:
                raise _TooIntricate
            options.append(self._departures(arrivals, delays))
        if shape.race or self._adversary_helps:
            return _common(_union(span for option in options for span in option), before)
        return reduce(_common, options, before)

    def _departures(self, arrivals: list[Span], delays: Delays) -> list[Span]:
        spans = [(low - point, high - point) for low, high in arrivals for point in delays.points]
        for low, high in arrivals:
            start, end = low - low % 2, high + high % 2
            if start < end:  # A continuous delay hits a single time with probability 0.
                spans += [(start - longest + 1, end - shortest - 1) for shortest, longest in delays.intervals]
        return _union(spans)


def _union(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for low, high in sorted(spans):
        if joined and low <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def _common(first: list[Span], second: list[Span]) -> list[Span]:
    shared, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low <= high:
            shared.append((low, high))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return shared
