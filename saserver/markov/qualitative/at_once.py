"""The exact probability of reaching the goal before any time passes. A quantile is 0 if that reaches its level."""

from fractions import Fraction

from saserver.monitor import Monitor
from saserver.numerics.elimination import Elimination
from saserver.statespace.graph.race_graph import RaceGraph

_MOST_NODES = 500


def chance_at_once(graph: RaceGraph, monitor: Monitor) -> Fraction | None:
    """Returns None if the first instant has an open choice, or too many nodes."""
    rows: dict[int, dict[int, Fraction]] = {}
    pending = [0]
    while pending:
        if (node := pending.pop()) in rows:
            continue
        rows[node] = {}
        if graph.instant[node] and graph.safe[node] and not graph.goal[node]:
            (row, targets), *others = graph.branches(node)
            if others or len(rows) > _MOST_NODES:
                return None
            for chance, target in zip(row.probabilities, targets, strict=True):
                rows[node][target] = rows[node].get(target, 0) + chance
            pending += targets
    goals = {node: Fraction(int(graph.goal[node])) for node in rows}
    elimination = Elimination(rows, lambda _, loop, __: 1 / (1 - Fraction(loop or 0)), lambda _: monitor.tick())
    elimination.run()
    return Fraction(elimination.solve(goals)[0])
