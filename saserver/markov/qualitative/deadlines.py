"""Finds the latest time in the window at which each node can be entered and still reach the goal in time.

Whether that is possible and whether it is sure are both shortest-path games between chance and the adversary. A
generalisation of Dijkstra's algorithm to AND/OR graphs solves them.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

import numpy as np

from saserver.markov.qualitative.timeline import Delays, Timeline
from saserver.markov.reachability import strong_components
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, Mask
from saserver.statespace.graph.race_graph import RaceGraph, offsets

# A length is an even code and a side: 0 if that time is attained, 1 for just above it, and -1 for just below.
Length: TypeAlias = tuple[int, int]


class _AndOrGraph(NamedTuple):
    """An AND/OR graph. A row is solved once enough of its targets are, and a node once enough of its rows are."""

    rows: Indices  # per branch
    targets: Indices
    owner: Indices  # per row
    row_needs: Indices
    node_needs: Indices


def earliest(graph: RaceGraph, line: Timeline, adversary_helps: bool, monitor: Monitor) -> list[int]:
    """Returns for each node the last code from which the goal can be reached in time with positive probability."""
    rows, targets = _branches(graph)
    node_needs = np.where(graph.instant & (not adversary_helps), np.diff(graph.first_row), 1)
    game = _AndOrGraph(rows, targets, graph.node_of_row, np.ones_like(graph.node_of_row), node_needs)
    lengths = _shortest_paths(game, graph.goal, _costs(line, _shortest), line, monitor)
    # If both times are just above their codes, their sum is just above the sum of the codes.
    return [-1 if found is None else line.last - found[0] - (found[1] and line.last % 2 == 0) for found in lengths]


def latest(graph: RaceGraph, line: Timeline, adversary_helps: bool, monitor: Monitor) -> tuple[list[int], bool]:
    """Returns each node's last code from which a run almost surely passes, and whether those are exact or lower bounds.

    Runs leave a cycle of instant nodes with probability 1, so each such cycle counts as one node with all its exits.
    """
    rows, targets = _branches(graph)
    sources = graph.node_of_row[rows]
    at_once = graph.instant[sources] & graph.instant[targets]
    labels = strong_components(len(graph), sources[at_once], targets[at_once])
    labels = np.unique(labels, return_index=True)[1][labels]  # the first node, so that node 0 stays
    leaving = ~(at_once & (labels[sources] == labels[targets]))
    row_needs = np.bincount(rows[leaving], minlength=len(graph.node_of_row))
    owner, is_merged = labels[graph.node_of_row], np.bincount(labels)[labels] > 1
    picks = graph.instant & ~is_merged & (not adversary_helps)
    node_needs = np.where(picks, 1, np.bincount(owner[row_needs > 0], minlength=len(graph)))
    game = _AndOrGraph(rows[leaving], labels[targets[leaving]], owner, row_needs, node_needs)
    lengths = _shortest_paths(game, graph.goal, _costs(line, _longest), line, monitor)
    ends = [-1 if found is None else line.last - found[0] - (found[1] if line.last % 2 else 0) for found in lengths]
    return [ends[label] for label in labels.tolist()], adversary_helps or not is_merged[graph.open_choices].any()


def _branches(graph: RaceGraph) -> tuple[Indices, Indices]:
    rows = np.repeat(np.arange(len(graph.node_of_row)), np.diff(graph.first_branch))
    going_on = (graph.safe & ~graph.goal)[graph.node_of_row[rows]]
    return rows[going_on], graph.targets[going_on]


def _shortest(delays: Delays) -> Length:
    return min([(point, 0) for point in delays.points[:1]] + [(low, 1) for low, _ in delays.intervals[:1]])


def _longest(delays: Delays) -> Length:
    return max([(point, 0) for point in delays.points[-1:]] + [(high, -1) for _, high in delays.intervals[-1:]])


def _costs(line: Timeline, cost: Callable[[Delays], Length]) -> list[Length]:
    costs = list(map(cost, line.delays))
    return [costs[number] for number in line.delay_of.tolist()]


def _shortest_paths(
    game: _AndOrGraph, goal: Mask, costs: list[Length], line: Timeline, monitor: Monitor
) -> list[Length | None]:
    """Returns the length at which each node is solved, or None if that exceeds the length of the window."""
    entering = game.rows[np.argsort(game.targets, kind="stable")].tolist()
    starts = offsets(np.bincount(game.targets, minlength=len(goal))).tolist()
    owner, row_needs, node_needs = (
        game.owner.tolist(),
        game.row_needs.tolist(),
        np.where(goal, 1, game.node_needs).tolist(),
    )
    lengths: list[Length | None] = [None] * len(goal)
    queue = [(0, 0, node) for node in np.flatnonzero(goal).tolist()]
    while queue and (line.first or lengths[0] is None):
        time, side, node = heappop(queue)
        node_needs[node] -= 1
        if node_needs[node]:
            continue
        monitor.tick()
        lengths[node] = time, side
        for row in entering[starts[node] : starts[node + 1]]:
            row_needs[row] -= 1
            delay, its_side = costs[row]
            if not row_needs[row] and node_needs[owner[row]] > 0 and time + delay <= line.last - line.first + 1:
                heappush(queue, (time + delay, side or its_side, owner[row]))
    return lengths
