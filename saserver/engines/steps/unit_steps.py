"""A race graph as a process in which each step takes one unit of time or none."""

import math
from enum import Enum
from fractions import Fraction

import numpy as np

from saserver.engines.obstacles import GiveUp, obstacle
from saserver.markov.embedding import row_rewards
from saserver.model.arithmetic import common_step
from saserver.numerics.arrays import Floats, Indices, offsets
from saserver.routines import stepping
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.races import Race

_MOST_WAITS, _MOST_WAITS_PER_NODE = 10_000, 20
_LEAST_PROBABILITY = 1e-27  # Its product with the least positive value does not underflow.


class Hindrance(Enum):
    NO_FIXED_DELAYS = "value iteration over steps needs every race to last a fixed time"
    SMALL_UNIT = "the fixed delays have too small a common unit for value iteration over steps"
    CYCLE = "steps that take no time form a cycle, which value iteration over steps does not take"


class UnitSteps:
    """Making it raises GiveUp if the graph is of another kind.

    A node whose race lasts m units is entered through m − 1 *waiting* nodes, which are numbered after the graph's own,
    and are just as safe and as much a goal. A final node has a row back to itself. Each node then has `origins` in the
    graph, and the rows from `first_row`.
    """

    def __init__(self, graph: RaceGraph) -> None:
        self.graph, size = graph, len(graph)
        self.unit, waits = _waits(graph)
        first_wait, final = size + offsets(waits), np.flatnonzero(graph.final)
        self.origins = np.append(np.arange(size), np.repeat(np.arange(size), waits))
        entries, onward = np.where(waits > 0, first_wait[:-1], np.arange(size)), np.arange(size, first_wait[-1]) + 1
        onward[first_wait[1:][waits > 0] - size - 1] = np.flatnonzero(waits)
        self.start, added = int(entries[0]), np.append(final, np.arange(size, first_wait[-1]))
        self.instant = graph.instant[self.origins]
        # The added rows come last. Only an instant node needs to know where its rows end, and it has no added row.
        self.first_row = np.append(graph.first_row[:-1], np.zeros(len(onward) + 1, np.int64))
        self.own_row = self.first_row[:-1].copy()
        self.own_row[added], self.first_row[size] = len(graph.node_of_row) + np.arange(len(added)), graph.first_row[-1]
        self.first = np.append(graph.first_branch, len(graph.targets) + 1 + np.arange(len(added)))
        self.targets = np.concatenate((entries[graph.targets], final, onward))
        self.probabilities = np.append(graph.probabilities, np.ones(len(added)))
        self.keeps_zeros = bool(self.probabilities.min() >= _LEAST_PROBABILITY)
        self.work = 2 * len(self.targets) + 4 * len(self.origins)  # of one step
        order, depths = graph.instant_order, -self.instant.astype(np.int64)
        depth = stepping.deepen(self.work, len(order), order, depths, self.first_row, self.first, self.targets)
        if depth < 0:
            raise GiveUp(obstacle(Hindrance.CYCLE))
        # A row of n branches rounds each term at most n + 4 times, those of its probability and its reward included.
        self.roundings = (depth + 1) * (int(np.diff(self.first).max()) + 4)

    def rewards(self, per_unit: Floats) -> Floats:
        """Returns the reward of each row. `per_unit` has what each node of the graph earns in one unit of time."""
        rewards = np.append(row_rewards(self.graph)[1], np.zeros(len(self.first) - 1 - len(self.graph.node_of_row)))
        rewards[self.own_row[~self.instant]] += per_unit[self.origins[~self.instant]]
        return rewards


def _waits(graph: RaceGraph) -> tuple[Fraction, Indices]:
    """Returns the unit, and for each node how many units it waits before the one that ends its race."""
    lengths = {race: _length(race) for race in graph.general_races}
    leading = graph.piece_of_row[graph.first_row[:-1][graph.timed]]
    if (
        not lengths
        or None in lengths.values()
        or graph.table.per_piece(lambda it: it.rate is not None, bool)[leading].any()
    ):
        raise GiveUp(obstacle(Hindrance.NO_FIXED_DELAYS))
    unit, waits = common_step(filter(None, lengths.values())), np.zeros(len(graph))
    units = {race: min((length or 0) // unit, 2**60) for race, length in lengths.items()}
    waits[graph.timed] = graph.table.per_piece(lambda piece: units.get(piece.race, 1) - 1)[leading]  # type: ignore[arg-type]
    if math.fsum(waits) > _MOST_WAITS + _MOST_WAITS_PER_NODE * len(graph):
        raise GiveUp(obstacle(Hindrance.SMALL_UNIT))
    return unit, waits.astype(np.int64)


def _length(race: Race) -> Fraction | None:
    if len(race.exits) > 1 or any(law.low != law.high for law in race.laws):
        return None
    return race.support(race.exits[0]).points[0]
