"""A profile in the words of an editor: a reading for each place in the text. These records need no engine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from saserver.diagnostics import Span

Row = tuple[str, ...]

RUNS = ("all", "passing", "failing", "compared")


@dataclass(frozen=True)
class Reading:
    """It stands for all the copies that one location, edge or variable of the text has."""

    kind: Literal["location", "edge", "variable"]
    span: Span
    labels: tuple[str, ...]  # A comparison has one for the passing runs, and one for the failing ones.
    meaning: str
    rows: tuple[Row, ...]  # a name, and then its bounds for each label
    guaranteed: bool
    heat: float = 0  # up to 1. In a comparison it is positive if failing runs have clearly more, or else negative or 0.
    weight: float = 0  # an edge's rate over the highest one
    absence: Literal["never", "not seen"] | None = None


@dataclass(frozen=True)
class Bar:
    share: float
    lower: float
    upper: float
    words: str


@dataclass(frozen=True)
class Histogram:
    name: str
    span: Span
    means: tuple[str, ...]
    values: tuple[str, ...]
    series: tuple[tuple[Bar, ...], ...]  # for each mean, a bar for each value
    guaranteed: bool


@dataclass(frozen=True)
class Sheet:
    runs: str  # one of RUNS
    is_long_run: bool
    is_at_rest: bool  # In the long run no edge is taken, so the figures say little.
    heading: str
    findings: tuple[str, ...]
    readings: tuple[Reading, ...]
    histograms: tuple[Histogram, ...]
    statistics: str  # what a statistical figure rests on
    notes: tuple[str, ...]

    def moved(self, moves: Mapping[Span, Span]) -> "Sheet":
        return replace(
            self,
            readings=tuple(replace(each, span=moves[each.span]) for each in self.readings),
            histograms=tuple(replace(each, span=moves[each.span]) for each in self.histograms),
        )
