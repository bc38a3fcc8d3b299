"""The race graph: a semi-Markov decision process, which is all that most engines know of a model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from saserver.diagnostics import OpenChoice
from saserver.numerics.arrays import Indices
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shapes import Row, Shape
from saserver.statespace.step.state import State


@dataclass(frozen=True, eq=False)
class RaceGraph:
    """Node 0 is the initial one. Rows are numbered node by node, and branches row by row."""

    shapes: tuple[Shape, ...]
    shape_of: Indices  # per node
    targets: Indices  # per branch; two branches of a row may share a target
    describe: Callable[[int], str]  # describes a node's state in the model's own names
    # True if nodes record an expiry that no step has shown. An adversary that used it would know more than it may.
    reveals_clocks: bool = False
    state: Callable[[int], State] | None = None  # gives a node's state, if the graph comes from a model

    def __len__(self) -> int:
        return len(self.shape_of)

    def shape(self, node: int) -> Shape:
        return self.shapes[int(self.shape_of[node])]

    def branches(self, node: int) -> Iterator[tuple[Row, list[int]]]:
        """Yields each row of a node, with the targets of its branches."""
        rows, start = self.shape(node).rows, int(self.first_branch[self.first_row[node]])
        ends = accumulate((len(row.probabilities) for row in rows), initial=start)
        for row, (first, last) in zip(rows, pairwise(ends), strict=True):
            yield row, self.targets[first:last].tolist()

    @property
    def shows_clocks_to_adversary(self) -> bool:
        """Tells whether an open choice could depend on an expiry that the model's adversaries cannot see."""
        return self.reveals_clocks and len(self.open_choices) > 0

    def first_choice(self) -> OpenChoice | None:
        if not len(self.open_choices):
            return None
        node = int(self.open_choices[0])
        return OpenChoice(self.describe(node), tuple(row.label for row in self.shape(node).rows))

    def started_from(self, weights: Mapping[int, Fraction]) -> "RaceGraph":
        """Returns the part that is reached from these nodes, behind a new instant node that draws one of them."""
        size, starts = len(self), np.array(list(weights), np.int64)
        first = np.append(self.first_branch[self.first_row], len(self.targets) + len(starts))
        targets = np.append(self.targets, starts)
        links = csr_array((np.ones(len(targets)), targets.copy(), first.copy()), shape=(size + 1, size + 1))
        kept = breadth_first_order(links, size, return_predecessors=False)
        image = np.empty(size + 1, np.int64)
        image[kept] = np.arange(len(kept))
        used, shape_of = np.unique(np.append(self.shape_of, len(self.shapes))[kept], return_inverse=True)
        shapes = (*self.shapes, Shape(None, (Row("", tuple(weights.values())),)))
        origin, state = np.append(starts[0], kept[1:]).tolist(), self.state
        return RaceGraph(
            tuple(shapes[index] for index in used),
            shape_of,
            image[targets[ranges(first[kept], np.diff(first)[kept])]],
            lambda node: self.describe(origin[node]),
            self.reveals_clocks,
            state and (lambda node: state(origin[node])),
        )

    def per_node(self, value: Callable[[Shape], Any], dtype: type = float) -> NDArray[Any]:
        return np.array([value(shape) for shape in self.shapes], dtype)[self.shape_of]

    def per_row(self, values: Callable[[Shape], Any], dtype: type = float) -> NDArray[Any]:
        """`values` lists one value for each row of a shape."""
        return self._spread([list(values(shape)) for shape in self.shapes], dtype)

    def _spread(self, lists: list[list[Any]], dtype: type) -> NDArray[Any]:
        lengths = np.array([len(values) for values in lists], np.int64)
        flat: NDArray[Any] = np.array([value for values in lists for value in values], dtype)
        return flat[ranges(offsets(lengths)[self.shape_of], lengths[self.shape_of])]

    @cached_property
    def safe(self) -> NDArray[np.bool_]:
        return self.per_node(lambda shape: shape.safe, bool)

    @cached_property
    def goal(self) -> NDArray[np.bool_]:
        return self.per_node(lambda shape: shape.goal, bool)

    @cached_property
    def timed(self) -> NDArray[np.bool_]:
        return self.per_node(lambda shape: shape.race is not None, bool)

    @cached_property
    def instant(self) -> NDArray[np.bool_]:
        return self.per_node(lambda shape: shape.race is None and bool(shape.rows), bool)

    @cached_property
    def final(self) -> NDArray[np.bool_]:
        return self.per_node(lambda shape: not shape.rows, bool)

    @cached_property
    def open_choices(self) -> Indices:
        return np.flatnonzero(self.instant & (np.diff(self.first_row) > 1))

    @cached_property
    def races(self) -> tuple[Race, ...]:
        """The distinct races."""
        return tuple(dict.fromkeys(shape.race for shape in self.shapes if shape.race))

    @cached_property
    def first_row(self) -> Indices:
        """Node n has the rows from first_row[n] up to first_row[n + 1]."""
        return offsets(self.per_node(lambda shape: len(shape.rows), np.int64))

    @cached_property
    def node_of_row(self) -> Indices:
        return np.repeat(np.arange(len(self)), np.diff(self.first_row))

    @cached_property
    def first_branch(self) -> Indices:
        return offsets(self.per_row(lambda shape: (len(row.probabilities) for row in shape.rows), np.int64))

    @cached_property
    def transitions(self) -> csr_array:
        """The transition matrix, rows by nodes. Each branch has an entry: the float nearest to its probability."""
        weights = [[float(p) for row in shape.rows for p in row.probabilities] for shape in self.shapes]
        entries = (self._spread(weights, float), self.targets.copy(), self.first_branch.copy())
        return csr_array(entries, shape=(len(self.node_of_row), len(self)))


def offsets(lengths: Indices) -> Indices:
    """Returns the prefix sums of the lengths, from 0 up to their total."""
    return np.concatenate(([0], np.cumsum(lengths)))


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Concatenates range(start, start + length) over all pairs."""
    return np.repeat(starts - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())
