"""The race graph: a semi-Markov decision process, which is all that most engines know of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.diagnostics import OpenChoice
from saserver.numerics.arrays import Floats, Indices, offsets, ranges
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shape_table import Piece, ShapeTable
from saserver.statespace.graph.shapes import Row, Shape
from saserver.statespace.step.state import State

__all__ = ["RaceGraph", "offsets", "ranges"]


@dataclass(frozen=True, eq=False)
class RaceGraph:
    """Node 0 is the initial one. Rows are numbered node by node, and branches row by row."""

    shapes: Sequence[Shape]  # A ShapeTable makes each when it is asked for, so the members below are much quicker.
    shape_of: Indices  # per node
    targets: Indices  # per branch; two branches of a row may share a target
    describe: Callable[[int], str]  # describes a node's state in the model's own names
    # True if nodes record an expiry that no step has shown. An adversary that used it would know more than it may.
    reveals_clocks: bool = False
    state: Callable[[int], State] | None = None  # gives a node's state, if the graph comes from a model

    def __post_init__(self) -> None:
        object.__setattr__(self, "targets", np.ascontiguousarray(self.targets, np.int64))  # Routines read them.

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
        flat: NDArray[Any] = np.array([value for shape in self.shapes for value in values(shape)], dtype)
        return flat[ranges(self.table.first_piece[self.shape_of], np.diff(self.first_row))]

    def per_head(self, value: Callable[[Shape], Any], dtype: type = float) -> NDArray[Any]:
        """Does what `per_node` does, for a value that reads neither the race nor the rows."""
        return np.array([value(head) for head in self.table.heads], dtype)[self.table.head_of[self.shape_of]]

    def per_piece(self, value: Callable[[Piece], Any], dtype: type = float) -> NDArray[Any]:
        """Returns a value for each row."""
        return self.table.per_piece(value, dtype)[self.piece_of_row]

    @cached_property
    def table(self) -> ShapeTable:
        return ShapeTable.of(self.shapes)

    @cached_property
    def piece_of_row(self) -> Indices:
        return self.table.pieces_of(self.shape_of)

    @cached_property
    def safe(self) -> NDArray[np.bool_]:
        return self.per_head(lambda head: head.safe, bool)

    @cached_property
    def goal(self) -> NDArray[np.bool_]:
        return self.per_head(lambda head: head.goal, bool)

    @cached_property
    def timed(self) -> NDArray[np.bool_]:
        return self.table.timed[self.shape_of]

    @cached_property
    def instant(self) -> NDArray[np.bool_]:
        return ~self.timed & ~self.final

    @cached_property
    def final(self) -> NDArray[np.bool_]:
        return np.diff(self.first_row) == 0

    @cached_property
    def open_choices(self) -> Indices:
        return np.flatnonzero(self.instant & (np.diff(self.first_row) > 1))

    @cached_property
    def races(self) -> tuple[Race, ...]:
        """The distinct races."""
        return tuple(dict.fromkeys(shape.race for shape in self.shapes if shape.race))

    @cached_property
    def general_races(self) -> tuple[Race, ...]:
        """The distinct races that are not Markovian."""
        table = self.table
        leading = np.flatnonzero(np.bincount(table.piece_of[table.first_piece[:-1][table.timed]]))
        return tuple(filter(None, dict.fromkeys(table.pieces[number].race for number in leading.tolist())))

    @cached_property
    def first_row(self) -> Indices:
        """Node n has the rows from first_row[n] up to first_row[n + 1]."""
        return offsets(self.table.counts[self.shape_of])

    @cached_property
    def node_of_row(self) -> Indices:
        return np.repeat(np.arange(len(self)), np.diff(self.first_row))

    @cached_property
    def first_branch(self) -> Indices:
        return offsets(self.table.widths[self.piece_of_row])

    @cached_property
    def probabilities(self) -> Floats:
        """For each branch, the float nearest to its probability within its row."""
        table = self.table
        flat = np.array([p.numerator / p.denominator for piece in table.pieces for p in piece.row.probabilities])
        starts = offsets(table.widths)[self.piece_of_row]
        return flat[starts if len(starts) == len(self.targets) else ranges(starts, np.diff(self.first_branch))]

    @cached_property
    def transitions(self) -> csr_array:
        """The matrix of the `probabilities`, rows by nodes. Each branch has an entry."""
        entries = (self.probabilities.copy(), self.targets.copy(), self.first_branch.copy())
        return csr_array(entries, shape=(len(self.node_of_row), len(self)))

    @cached_property
    def instant_components(self) -> Indices:
        """Labels the strongly connected components of the steps among instant nodes. Successors have lower labels."""
        sources = np.repeat(np.arange(len(self)), np.diff(self.first_branch[self.first_row]))
        within = np.flatnonzero(self.instant[sources] & self.instant[self.targets])
        if not len(within):
            return np.arange(len(self))
        links = csr_array((np.ones(len(within)), (sources[within], self.targets[within])), shape=(len(self),) * 2)
        labels: Indices = connected_components(links, connection="strong")[1].astype(np.int64)
        return labels

    @cached_property
    def instant_order(self) -> Indices:
        """The instant nodes, each after its successors unless they lie on a cycle."""
        nodes = np.flatnonzero(self.instant)
        return nodes[np.argsort(self.instant_components[nodes], kind="stable")]
