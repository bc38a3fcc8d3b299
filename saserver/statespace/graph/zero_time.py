"""Zero-time behaviour of a race graph: the search for Zeno cycles, and the removal of confluent choices."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, offsets, ranges
from saserver.numerics.rounding import round_up
from saserver.routines import graphs
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.reductions import confluence

T = TypeVar("T")

_WORK_PER_BRANCH, _WORK_PER_JUDGEMENT = 20, 50_000


def zeno_cycle(graph: RaceGraph) -> list[tuple[int, str]]:
    """Returns a cycle in an end component of instant nodes, as (node, label) pairs. It is empty if there is none."""
    if not graph.instant.any():
        return []
    sources = np.repeat(np.arange(len(graph)), np.diff(graph.first_branch[graph.first_row]))
    component = graph.instant_components
    suspects = np.unique(sources[graph.instant[sources] & (component[sources] == component[graph.targets])]).tolist()
    # The greatest fixed point keeps the rows whose branches all stay among the suspects, and the suspects with a row.
    rows = {node: dict(enumerate(graph.branches(node))) for node in suspects}
    used_by = defaultdict(list)
    for node, own in rows.items():
        for index, (_, successors) in own.items():
            for successor in successors:
                used_by[successor].append((node, index))
    cleared = [node for node in used_by if node not in rows]
    while cleared:
        for node, index in used_by[cleared.pop()]:
            if node in rows and rows[node].pop(index, None) is not None and not rows[node]:
                del rows[node]
                cleared.append(node)
    if not rows:
        return []
    walk, node = {}, min(rows)
    while node not in walk:
        row, successors = next(iter(rows[node].values()))
        walk[node], node = row.label, successors[0]
    return list(walk.items())[list(walk).index(node) :]


def without_confluent_choices(graph: RaceGraph, ends_at_goal: bool, monitor: Monitor) -> RaceGraph:
    """Returns the graph in which each confluent choice keeps only its first option."""

    def options(node: int) -> list[confluence.Option[int]]:
        shape = graph.shape(node)
        marks = confluence.GOAL_SEEN if shape.goal else confluence.NO_MARKS
        return [
            confluence.Option(row.reward, [(p, marks, to) for p, to in zip(row.probabilities, targets, strict=True)])
            for row, targets in (() if shape.race else graph.branches(node))
        ]

    def ending(node: int) -> confluence.Ending:
        shape = graph.shape(node)
        if not shape.safe or (shape.goal and ends_at_goal):
            return confluence.settled_ending(shape.goal)
        lasts = shape.goal and not graph.instant[node]
        return confluence.Ending(node, frozenset({"goal"}), confluence.GOAL_SEEN if lasts else confluence.NO_MARKS)

    if not len(graph.open_choices):
        return graph
    verdicts, judge = _verdicts(graph, ends_at_goal, monitor), confluence.Confluence(options, ending)
    for node in graph.open_choices[verdicts[graph.open_choices] == graphs.ALIKE].tolist():
        monitor.tick(work=_WORK_PER_JUDGEMENT)
        if not judge.matters(options(node)):
            verdicts[node] = graphs.CONFLUENT
    confluent = graph.open_choices[verdicts[graph.open_choices] == graphs.CONFLUENT]
    return _first_rows_only(graph, confluent) if len(confluent) else graph


def _verdicts(graph: RaceGraph, ends_at_goal: bool, monitor: Monitor) -> Indices:
    """Settles most choices quickly. Floats only ever leave a choice open, which changes no value."""
    size, order = len(graph), graph.instant_order
    same, settled = np.arange(size), ~graph.safe | (graph.goal & ends_at_goal)
    for alike in (settled & graph.goal, settled & ~graph.goal):
        same[alike] = np.argmax(alike)
    own = np.random.default_rng(0).uniform(1, 2, size)[same]
    prints, verdicts = np.where(graph.instant, np.nan, own), np.zeros(size, np.int64)
    rewards = graph.per_piece(lambda piece: round_up(piece.row.reward) if piece.row.reward else 0)
    rows = graph.first_row, graph.first_branch, graph.targets, graph.probabilities, rewards
    monitor.tick(work=(work := _WORK_PER_BRANCH * len(graph.targets)))
    graphs.compare(work, len(order), order, same, prints, own, graph.goal, verdicts, *rows)
    return verdicts


def _first_rows_only(graph: RaceGraph, nodes: Indices) -> RaceGraph:
    size, starts = len(graph), graph.first_branch[graph.first_row]
    widths, variants = np.diff(starts), 2 * graph.shape_of
    widths[nodes] = graph.first_branch[graph.first_row[nodes] + 1] - starts[nodes]
    variants[nodes] += 1
    targets, first = graph.targets[ranges(starts[:-1], widths)], offsets(widths)
    links = csr_array((np.ones(len(targets)), targets.copy(), first.copy()), shape=(size, size))
    kept = np.sort(breadth_first_order(links, 0, return_predecessors=False))
    used, shape_of = np.unique(variants[kept], return_inverse=True)
    image, state = np.zeros(size, np.int64), graph.state
    image[kept] = np.arange(len(kept))
    return RaceGraph(
        graph.table.selected(used // 2, np.where(used % 2, 1, graph.table.counts[used // 2])),
        shape_of,
        image[targets[ranges(first[kept], widths[kept])]],
        partial(_of_origin, graph.describe, kept),
        graph.reveals_clocks,
        state and partial(_of_origin, state, kept),
    )


def _of_origin(function: Callable[[int], T], origins: Indices, node: int) -> T:
    return function(int(origins[node]))
