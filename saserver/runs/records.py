"""A run as plain records, for the terminal, the editor and Python alike."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from saserver.diagnostics import Span

Scalar = int | bool | float


class Entry(NamedTuple):
    """An automaton enters a location, perhaps the one that it was in."""

    automaton: str  # empty for the top-level locations; `Job#3` for the third instance of a pool
    before: str | None  # None at the start, or at a spawn
    after: str
    span: Span  # of the location that it enters


class Change(NamedTuple):
    variable: str
    before: Scalar | None  # None at the start, or at a spawn
    after: Scalar


@dataclass(frozen=True)
class Step:
    """The start of a run, a step of the model, or the expiry of a clock that no edge can use yet."""

    time: float
    label: str  # the action, or where the edge leads if it has none; empty if no edge fires
    action: str | None
    edges: tuple[Span, ...]
    expired: tuple[str, ...]  # the clocks that expired just now
    entered: tuple[Entry, ...]
    changes: tuple[Change, ...]
    set: tuple[str, ...]  # the clocks that it sets
    locations: dict[str, str]  # afterwards, of every automaton
    values: dict[str, Scalar]  # afterwards, of every variable

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "edges": [span._asdict() for span in self.edges],
            "entered": [{**entry._asdict(), "span": entry.span._asdict()} for entry in self.entered],
            "changes": [change._asdict() for change in self.changes],
        }


@dataclass(frozen=True)
class Run:
    steps: tuple[Step, ...]  # the first is the start
    end: float  # the time up to which it was followed
    ending: str  # why no further, in a sentence; empty while it is being steered and can go on
    satisfies: bool | None = None  # a property's path, if there is one and the run decides it
    note: str | None = None
    passes: bool | None = None  # it speaks for the property, as one that does not satisfy `F crashed` may
    item: str | None = None  # the instance that it follows, for an `each`; it then starts at that instance's spawn

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "steps": [step.to_json() for step in self.steps]}


@dataclass(frozen=True)
class Examples:
    """A run that satisfies a formula and one that does not, as far as they were found."""

    formula: str
    satisfying: Run | None
    violating: Run | None
    note: str | None = None  # on those that are missing

    @property
    def passing(self) -> Run | None:
        """The one that speaks for the property."""
        return next((run for run in (self.satisfying, self.violating) if run and run.passes), None)

    @property
    def failing(self) -> Run | None:
        """The one that speaks against it."""
        return next((run for run in (self.satisfying, self.violating) if run and not run.passes), None)

    def to_json(self) -> dict[str, Any]:
        runs = {"satisfying": self.satisfying, "violating": self.violating}
        return {**vars(self), **{name: run and run.to_json() for name, run in runs.items()}}
