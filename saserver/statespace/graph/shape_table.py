"""The shapes of a race graph as columns. In a large chain few nodes share a shape, so objects would be too slow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from saserver.monitor import keep_to_deadline
from saserver.numerics.arrays import Floats, Indices, Mask, offsets, ranges
from saserver.statespace.graph.exits import first_of
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shapes import Row, Shape
from saserver.statespace.step.clocks import exponential


class Piece(NamedTuple):
    """A row, and how it is reached where time passes: by an exponential delay, or as an exit of some other race."""

    row: Row
    rate: Fraction | None = None
    name: str = ""  # of the exponential clock or event
    race: Race | None = None
    exit: int = 0


@dataclass(frozen=True, eq=False)
class ShapeTable(Sequence[Shape]):
    """A shape's *head* has its goal, its safety and its rate of reward. A head with rows is the whole shape."""

    heads: Sequence[Shape]
    head_of: Indices  # per shape
    pieces: Sequence[Piece]  # Some may be in no shape.
    piece_of: Indices  # shape by shape, for each row
    first_piece: Indices
    timed: Mask  # per shape
    _made: dict[int, Shape] = field(default_factory=dict, init=False)

    @staticmethod
    def of(shapes: Sequence[Shape]) -> "ShapeTable":
        if isinstance(shapes, ShapeTable):
            return shapes
        pieces = [piece for shape in shapes for piece in _pieces(shape)]
        first_piece = offsets(np.array([len(shape.rows) for shape in shapes], np.int64))
        timed = np.array([shape.race is not None for shape in shapes])
        return ShapeTable(shapes, np.arange(len(shapes)), pieces, np.arange(len(pieces)), first_piece, timed)

    def __len__(self) -> int:
        return len(self.head_of)

    def __getitem__(self, index: int) -> Shape:  # type: ignore[override]
        if index not in self._made:
            self._made[index] = self._shape(range(len(self))[index])
        return self._made[index]

    def _shape(self, index: int) -> Shape:
        head, (first, end) = self.heads[self.head_of[index]], self.first_piece[index : index + 2]
        if len(head.rows) == end - first:
            return head
        keep_to_deadline()
        pieces = [self.pieces[number] for number in self.piece_of[first:end].tolist()]
        race = pieces[0].race if self.timed[index] else None
        if self.timed[index] and race is None:
            laws = tuple([exponential(piece.rate) for piece in pieces])
            race = Race(laws, first_of(len(laws)), tuple([piece.name for piece in pieces]))
        return replace(head, race=race, rows=tuple([piece.row for piece in pieces]))

    @cached_property
    def counts(self) -> Indices:
        """The number of rows of each shape."""
        return np.diff(self.first_piece)

    @cached_property
    def widths(self) -> Indices:
        """The number of branches of each piece."""
        return self.per_piece(lambda piece: len(piece.row.probabilities), np.int64)

    @cached_property
    def rates(self) -> Floats:
        """The float nearest to the rate of each row of each shape, or 0 where the shape has no Markovian race."""
        rates = self.per_piece(lambda piece: piece.rate.numerator / piece.rate.denominator if piece.rate else 0)
        return rates[self.piece_of] * np.repeat(self.timed, self.counts)

    def summed(self, per_row: Floats) -> Floats:
        """Adds up a number for each row of each shape."""
        return np.bincount(np.repeat(np.arange(len(self)), self.counts), per_row, len(self)).astype(float)

    def per_piece(self, value: Callable[[Piece], Any], dtype: type = float) -> NDArray[Any]:
        return np.array([value(piece) for piece in self.pieces], dtype)

    def pieces_of(self, shapes: Indices, counts: Indices | None = None) -> Indices:
        """Lists the pieces of these shapes, or so many of the first ones."""
        return self.piece_of[ranges(self.first_piece[shapes], self.counts[shapes] if counts is None else counts)]

    def selected(self, shapes: Indices, counts: Indices) -> "ShapeTable":
        """Returns the table of these shapes, each with only so many of its first rows."""
        pieces = self.pieces_of(shapes, counts)
        return ShapeTable(self.heads, self.head_of[shapes], self.pieces, pieces, offsets(counts), self.timed[shapes])


def _pieces(shape: Shape) -> list[Piece]:
    if shape.race and shape.race.rates:
        return [Piece(row, rate) for row, rate in zip(shape.rows, shape.race.rates, strict=True)]
    return [Piece(row, race=shape.race, exit=place) for place, row in enumerate(shape.rows)]
