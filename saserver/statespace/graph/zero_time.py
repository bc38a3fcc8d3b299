"""Zero-time behaviour of a race graph: the search for Zeno cycles, and the removal of confluent choices."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices
from saserver.statespace.graph.race_graph import RaceGraph, offsets, ranges
from saserver.statespace.reductions import confluence


def zeno_cycle(graph: RaceGraph) -> list[tuple[int, str]]:
    """Returns a cycle in an end component of instant nodes, as (node, label) pairs. It is empty if there is none."""
    if not graph.instant.any():
        return []
    sources = np.repeat(graph.node_of_row, np.diff(graph.first_branch))
    within = graph.instant[sources] & graph.instant[graph.targets]
    sources, targets = sources[within], graph.targets[within]
    _, component = connected_components(_adjacency(sources, targets, len(graph)), connection="strong")
    suspects = np.unique(sources[component[sources] == component[targets]]).tolist()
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

    judge, confluent = confluence.Confluence(options, ending), []
    for node in graph.open_choices.tolist():
        monitor.tick()
        if not judge.matters(options(node)):
            confluent.append(node)
    return _first_rows_only(graph, np.array(confluent, np.int64)) if confluent else graph


def _first_rows_only(graph: RaceGraph, nodes: Indices) -> RaceGraph:
    old, position = np.unique(graph.shape_of[nodes], return_inverse=True)
    shapes = (*graph.shapes, *(replace(graph.shapes[index], rows=graph.shapes[index].rows[:1]) for index in old))
    shape_of = graph.shape_of.copy()
    shape_of[nodes] = len(graph.shapes) + position
    starts = graph.first_branch[graph.first_row]
    widths = np.diff(starts)
    widths[nodes] = graph.first_branch[graph.first_row[nodes] + 1] - starts[nodes]
    targets = graph.targets[ranges(starts[:-1], widths)]
    adjacency = _adjacency(np.repeat(np.arange(len(graph)), widths), targets, len(graph))
    kept = np.sort(breadth_first_order(adjacency, 0, return_predecessors=False))
    used, shape_of = np.unique(shape_of[kept], return_inverse=True)
    state = graph.state
    return RaceGraph(
        tuple(shapes[index] for index in used),
        shape_of,
        np.searchsorted(kept, targets[ranges(offsets(widths)[kept], widths[kept])]),
        lambda node: graph.describe(int(kept[node])),
        graph.reveals_clocks,
        state and (lambda node: state(int(kept[node]))),
    )


def _adjacency(sources: Indices, targets: Indices, size: int) -> csr_array:
    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
