"""What all parts of one analysis share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from saserver.diagnostics import Fix, Span
from saserver.model.automata import DataFile, Edge, Variable
from saserver.model.expressions import Scalar
from saserver.semantics.report import Report
from saserver.semantics.symbols import Instance, Scope, Symbol, Symbols
from saserver.semantics.tables import Index
from saserver.semantics.typed import Typed
from saserver.syntax import Node, Source

MOST_EXPANDED = 5_000_000  # nodes of the tree, counted again for each copy and for each value of an index
MOST_TERMS = 1_000_000  # the most terms that formulas and `count` may add to one expression
CASE_SIZE = 10  # the terms that each edge, branch, update or rule counts for, which one value of an index adds
MOST_ELEMENTS = 100_000  # of one array
MOST_INDICES = 20  # of one array, or of an automaton's copies
MOST_INSTANCES = 1_000  # of one pool

Definition = tuple[Symbol, Instance]


class Passer(NamedTuple):
    """An edge whose action has an index that reads the state."""

    location: int
    action: str
    indices: tuple[int | Index, ...]
    edge: Edge


@dataclass(eq=False)
class AnalysisContext:
    source: Source
    symbols: Symbols
    report: Report
    directory: Path | None
    given: dict[str, Scalar | None]  # values that replace those of top-level constants; None if one is refused
    actions: dict[str, dict[str, tuple[int, ...]]] = field(default_factory=dict)  # such as {"send": {"send[2]": (2,)}}
    sparse_actions: set[str] = field(default_factory=set)  # actions that may lack indices because a range is empty
    knows_actions: bool = False
    data_files: list[Path] = field(default_factory=list)
    samples: dict[str, DataFile] = field(default_factory=dict)  # those that replace the distributions of clocks
    remedies: dict[Span, list[Fix]] = field(default_factory=dict)  # for the fault that building a law will report
    is_file: bool = True  # It is false for a standalone formula, whose spans are not in the file.
    is_rounded: bool = False
    unit: str | None = None
    has_unit: bool = False  # The file has a `unit` statement, which may have a mistake.
    variables: list[Variable] = field(default_factory=list)  # It is empty until the constants are known.
    has_placeholders: bool = False  # A variable was read before it had its place.
    pools: list[Scope] = field(default_factory=list)
    passers: dict[int, list[Passer]] = field(default_factory=dict)  # by automaton
    reads_now: bool = False
    expanded: int = 0
    undone: int = 0  # of the expanded nodes, those that were taken back
    overflow: Span | None = None  # where MOST_EXPANDED was passed
    counts: dict[Node, Typed] = field(
        default_factory=dict
    )  # the counts, sums and extremes that are the same in every copy
    unfinished: set[Definition] = field(default_factory=set)  # the constants and formulas that are being evaluated
    awaited: list[Definition] | None = None  # the definitions that the current one depends on

    def mark(self) -> tuple[int, int, int]:
        return len(self.report), len(self.counts), self.expanded

    def undo(self, mark: tuple[int, int, int]) -> None:
        """Rolls back an attempt at a definition.

        At most about MOST_EXPANDED work is refunded, which bounds the time.
        """
        reported, counted, expanded = mark
        self.report.forget_after(reported)
        while len(self.counts) > counted:
            self.counts.popitem()
        if not self.overflow and self.undone < MOST_EXPANDED:
            self.undone, self.expanded = self.undone + self.expanded - expanded, expanded
