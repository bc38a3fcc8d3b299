"""What the explorers share. They expand nodes in the order of their earliest arrival, as Dijkstra's algorithm does.

Nodes with the same earliest time go in the order in which they got it, so the two general ones number all nodes alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from saserver import limits
from saserver.diagnostics import ModelError
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, offsets, ranges
from saserver.options import Options
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.shape_table import ShapeTable
from saserver.statespace.graph.shapes import Shape
from saserver.statespace.graph.templates import Templates
from saserver.statespace.step.state import State

BEYOND_HORIZON = Shape(None, (), safe=False)  # This shape stands for a state that cannot be reached by the horizon.
BYTES_PER_BRANCH = 40  # This includes the graph's matrix.
WORK_BETWEEN_TICKS = 3_000_000
WORK_PER_TEMPLATE, WORK_PER_TEMPLATE_BRANCH = 50_000, 6000
_WORK_PER_SORTED_BRANCH = 10


class Found(NamedTuple):
    """Each array has an entry for each node, but `targets` has one for each branch, in the order of expansion."""

    shapes: ShapeTable
    shape_of: Indices  # 0 for a node that was not expanded
    first_target: Indices
    parent: Indices  # the node before it on an earliest path
    targets: Indices


class TooManyStates(limits.Exceeded):
    """The states exceed --max-states."""


class Shapes:
    """Numbers the shapes in the order in which they are met."""

    def __init__(self) -> None:
        self._numbers = {BEYOND_HORIZON: 0}

    def number(self, shape: Shape) -> int:
        return self._numbers.setdefault(shape, len(self._numbers))

    def table(self) -> ShapeTable:
        return ShapeTable.of(tuple(self._numbers))


class Search(ABC):
    def __init__(self, templates: Templates, options: Options, monitor: Monitor) -> None:
        self._system, self._templates, self._options, self._monitor = templates.system, templates, options, monitor
        self.latest = 0.0  # the earliest arrival time of the node that was due last

    @abstractmethod
    def explore(self, horizon: float) -> Self:
        """Expands all nodes that can be reached by the horizon."""

    @property
    @abstractmethod
    def state(self) -> Callable[[int], State]:
        """Gives a node's state. The graph keeps this function, so it holds nothing else of the search."""

    @abstractmethod
    def _found(self) -> Found: ...

    def graph(self) -> RaceGraph:
        found, system, state = self._found(), self._system, self.state
        table, describe = found.shapes, lambda node: system.describe(state(node))
        widths = np.diff(offsets(table.widths[table.piece_of])[table.first_piece])[found.shape_of]
        self._monitor.tick(work=_WORK_PER_SORTED_BRANCH * (total := int(widths.sum())))
        is_sorted = (found.first_target == offsets(widths)[:-1]).all()
        targets = found.targets[:total] if is_sorted else found.targets[ranges(found.first_target, widths)]
        return RaceGraph(table, found.shape_of.copy(), targets, describe, self._templates.reveals_clocks, state)

    def with_path(self, fault: ModelError, node: int) -> ModelError:
        found, labels, child = self._found(), [], node
        while child:
            parent = found.parent[child]
            own = [row.label for row in found.shapes[found.shape_of[parent]].rows for _ in row.probabilities]
            first = found.first_target[parent]
            labels.append(own[found.targets[first : first + len(own)].tolist().index(child)])
            child = parent
        return self._system.with_path(fault, labels[::-1], self.state(node))

    def _placed(self, fault: ModelError, node: int) -> ModelError:
        """A limit is no fault of the node at which it was passed, so it gets no path."""
        return fault if fault.diagnostics[0].code == "limit-exceeded" else self.with_path(fault, node)

    def _require_room(self, nodes: int, size: int) -> None:
        """`size` is in bytes."""
        options = self._options
        if nodes > options.max_states:
            raise TooManyStates(
                f"the property needs more than {options.max_states:,} states",
                "Narrow the variables' ranges, or raise the limit with --max-states.",
            )
        limits.require_memory(size, options.max_memory, f"The first {nodes:,} states", "Make the model smaller")
