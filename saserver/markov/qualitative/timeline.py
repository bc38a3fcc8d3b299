"""Encodes exact times as integers, like the regions of a single clock.

In a unit that makes every constant whole, the time k has the code 2k, and all times between k and k + 1 have 2k + 1.
"""

import math
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from saserver.distributions.base import Support, Time
from saserver.model.measures import Window
from saserver.statespace.graph.race_graph import RaceGraph

Span: TypeAlias = tuple[int, int]  # the first and the last code of an interval, both included


class Delays(NamedTuple):
    """The support of a row's delay, as codes. All of them are even."""

    points: list[int]
    intervals: list[Span]


class Timeline:
    def __init__(self, graph: RaceGraph, window: Window) -> None:
        supports = {race: [race.support(way) for way in race.exits] for race in graph.general_races}
        constants = [window.low, window.high or Fraction(0)]
        for points, intervals in (support for each in supports.values() for support in each):
            constants += [*points, *(Fraction(end) for ends in intervals for end in ends if end != math.inf)]
        self._scale = 2 * math.lcm(*{constant.denominator for constant in constants})
        # This code acts as infinity, even after a finite delay is subtracted.
        self.far = 4 * int(max(constants) * self._scale) + 4
        self.opening = self._code(window.low)
        self.first = self.opening + window.low_open
        self.last = self.far if window.high is None else self._code(window.high) - window.high_open
        coded = {race: [self._delays(support) for support in each] for race, each in supports.items()}
        at_once, any_time = Delays([0], []), Delays([], [(0, 2 * self.far)])
        # The first delays are those of an instant node's rows, and then come those of each piece.
        of_pieces = (coded[it.race][it.exit] if it.race in coded else any_time for it in graph.table.pieces)
        self.delays = [at_once, *of_pieces]
        self.delay_of = np.where(graph.timed[graph.node_of_row], graph.piece_of_row + 1, 0)  # per row

    def time(self, even_code: int) -> Fraction:
        return Fraction(even_code, self._scale)

    def _code(self, time: Time) -> int:
        return 2 * self.far if time == math.inf else int(time * self._scale)

    def _delays(self, support: Support) -> Delays:
        intervals = [(self._code(low), self._code(high)) for low, high in support.intervals]
        return Delays([self._code(point) for point in support.points], intervals)
