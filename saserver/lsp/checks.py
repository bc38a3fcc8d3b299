"""What is known of one property: its latest result, whether that still applies, and any run under way."""

from dataclasses import dataclass, field
from typing import Literal

from saserver.diagnostics import Diagnostic
from saserver.lsp.relocation import relocated
from saserver.model.automata import Network
from saserver.model.properties import Model, Property
from saserver.monitor import Progress
from saserver.options import Options
from saserver.results import Result
from saserver.workers import Job

State = Literal["unchecked", "queued", "running", "done", "failed", "stale"]
Outcome = Literal["holds", "violated", "undecided", "value"]

FIXED_EFFORT = ("delta", "depth", "runs")
MORE_TIME = 4


@dataclass(frozen=True)
class Subject:
    """All that a result depends on. It compares without spans, so comments and layout make no difference."""

    property: Property
    network: Network
    is_rounded: bool = field(compare=False)  # another property may set it
    unit: str | None = None

    def model(self) -> Model:
        return Model(self.network, (self.property,), is_rounded=self.is_rounded, unit=self.unit)


@dataclass(eq=False)
class Run:
    subject: Subject
    options: dict[str, object]  # the property's own, unless it is being refined
    job: Job[Result] = field(init=False)
    progress: Progress | None = None  # None while it is queued
    has_reported: bool = False  # it has run long enough for its first report

    @property
    def timeout(self) -> float:
        return Options().updated(self.options).timeout


@dataclass(frozen=True)
class Finished:
    subject: Subject
    options: dict[str, object]
    result: Result


class Check:
    def __init__(self) -> None:
        self.subject: Subject | None = None  # what the text means now; None while it has errors
        self.run: Run | None = None
        self.forecast: Job[str] | None = None  # what the planner will try for the subject, in Markdown
        self.finished: Finished | None = None
        self.current: Finished | None = None  # the same, while it applies to the text
        self.diagnostics: list[Diagnostic] = []  # those of `current`, in today's places

    @property
    def state(self) -> State:
        if self.run:
            return "running" if self.run.progress else "queued"
        if self.current:
            return "failed" if self.current.result.failed else "done"
        return "stale" if self.finished and not self.finished.result.failed else "unchecked"

    @property
    def outcome(self) -> Outcome | None:
        if not self.current or self.current.result.failed:
            return None
        return self.current.result.verdict or "value"

    @property
    def can_refine(self) -> bool:
        return self.current is not None and (
            self.outcome == "undecided" or (self.outcome == "value" and not self.current.result.precise)
        )

    def options(self, refine: bool) -> dict[str, object]:
        """To refine is to let the engine choose its own effort or, where it already does, to give it more time."""
        assert self.subject
        if not (refine and self.current):
            return dict(self.subject.property.options)
        last = self.current.options
        if any(name in last for name in FIXED_EFFORT):
            return {name: value for name, value in last.items() if name not in FIXED_EFFORT}
        return {**last, "timeout": min(MORE_TIME * Options().updated(last).timeout, 1e300)}

    def follow(self, subject: Subject | None) -> None:
        """Takes in what the text now means. A result returns if an edit is undone."""
        if self.forecast and subject != self.subject:
            self.forecast.cancel()
            self.forecast = None
        self.subject = subject
        if self.run and self.run.subject != subject:
            self.cancel()
        self.current = self.finished if self.finished and self.finished.subject == subject else None
        self.diagnostics = []
        if subject and self.current and (found := self.current.result.diagnostics):
            self.diagnostics = relocated(found, self.current.subject, subject, subject.property.span)

    def finish(self, result: Result) -> None:
        assert self.run
        self.finished, self.run = Finished(self.run.subject, self.run.options, result), None
        self.follow(self.subject)

    def cancel(self) -> None:
        if self.run:
            self.run.job.cancel()
            self.run = None
