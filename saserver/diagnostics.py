"""One record of a mistake, for the terminal, the editor and Python alike."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "information"]

_MOST_STEPS_NAMED = 6
SEVERITIES: dict[str, Severity] = {
    "syntax": "error",
    "unknown-name": "error",
    "duplicate-name": "error",
    "type-mismatch": "error",
    "initial-location": "error",
    "invalid-distribution": "error",
    "invalid-value": "error",
    "clock-not-set-here": "error",
    "clock-not-running": "error",
    "zeno-cycle": "error",
    "out-of-range": "error",
    "conflicting-update": "error",
    "limit-exceeded": "error",
    "unsupported": "error",
    "unreadable-file": "error",
    "unwritable-file": "error",
    "invalid-jani": "error",
    "invalid-call": "error",
    "check-failed": "error",
    "unbounded-distribution": "warning",
    "ambiguous-argument": "warning",
    "ambiguous-data": "warning",
    "delta-too-large": "warning",
    "bound-not-on-grid": "warning",
    "unreachable-location": "warning",
    "unused-clock": "warning",
    "edge-never-fires": "warning",
    "clock-still-expired": "warning",
    "action-never-fires": "warning",
    "hidden-name": "information",
    "open-choice": "information",
    "needs-simulation": "information",
}


class Span(NamedTuple):
    """A stretch of text. Lines and columns count characters from 1, and the end is exclusive."""

    line: int = 1
    column: int = 1
    end_line: int = 1
    end_column: int = 1


NOWHERE = Span()


class File(NamedTuple):
    path: str
    text: str


class SpanElsewhere(Span):
    """A stretch of another file than the model's own, such as that of its properties."""

    file: File


def within(file: File, span: Span) -> SpanElsewhere:
    placed = SpanElsewhere(*span)
    placed.file = file
    return placed


def file_of(span: Span) -> File | None:
    return span.file if isinstance(span, SpanElsewhere) else None


@dataclass(frozen=True)
class Edit:
    span: Span
    text: str


@dataclass(frozen=True)
class Fix:
    title: str
    edits: tuple[Edit, ...]


@dataclass(frozen=True)
class Note:
    """A second place that explains a diagnostic, such as the other declaration."""

    span: Span
    message: str


class OpenChoice(NamedTuple):
    """A choice that no rule settles, in the model's words."""

    state: str
    steps: tuple[str, ...]

    @property
    def between(self) -> str:
        *others, last = [f"`{step}`" for step in self.steps[:_MOST_STEPS_NAMED]]
        steps = f"{', '.join(others)} and {last}" if others else f"several steps {last}"
        return f"the choice between {steps}"

    def __str__(self) -> str:
        return f"in {self.state}, {self.between} is open"


@dataclass(frozen=True)
class Diagnostic:
    code: str
    severity: Severity
    message: str
    span: Span = NOWHERE
    notes: tuple[Note, ...] = ()
    fixes: tuple[Fix, ...] = ()
    choice: OpenChoice | None = field(default=None, repr=False, compare=False)  # of an `open-choice`

    def to_json(self) -> dict[str, object]:
        path = {"path": file.path} if (file := file_of(self.span)) else {}
        return {"code": self.code, "severity": self.severity, "message": self.message, **self.span._asdict(), **path}


def diagnostic(
    code: str, message: str, span: Span = NOWHERE, notes: Iterable[Note] = (), fixes: Iterable[Fix] = ()
) -> Diagnostic:
    """A diagnostic with its code's usual severity."""
    return Diagnostic(code, SEVERITIES[code], message, span, tuple(notes), tuple(fixes))


class ModelError(ValueError):
    """A fault in what the user gave. It is shown as its diagnostics, never as a traceback."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(f"{_place(each.span)}{each.message} [{each.code}]" for each in self.diagnostics)


def _place(span: Span) -> str:
    path = f"{file.path}:" if (file := file_of(span)) else ""
    return "" if span == NOWHERE and not path else f"{path}{span.line}:{span.column}: "


def error(code: str, message: str, span: Span = NOWHERE) -> ModelError:
    """An exception to raise. One without a span is placed by whoever catches it."""
    return ModelError(diagnostic(code, message, span))


def capitalised(clause: str) -> str:
    """Unlike `str.capitalize`, it leaves the names in the clause as they are."""
    return clause[0].upper() + clause[1:]
