"""The profile of one document. It follows the text, and feeds both the hints and the panel."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from saserver.diagnostics import ModelError
from saserver.lsp.documents import Document
from saserver.lsp.relocation import moves
from saserver.lsp.timers import Delay
from saserver.lsp.views.jobs import profile as jobs
from saserver.lsp.views.requests import SECONDS, cause_of, what_is_missing
from saserver.model.measures import Quantile, RewardUntil, Until
from saserver.model.properties import Comparison, Model, Property, Query
from saserver.report.profile_sheets import Sheet
from saserver.workers import Job, Pool

PAUSE_SECONDS = 0.5


@dataclass(eq=False)
class Work:
    subject: Model
    job: Job[dict[str, Sheet]] | None = None  # while it runs
    sheets: dict[str, Sheet] = field(default_factory=dict)  # the latest draft, or the result
    fault: str | None = None
    is_complete: bool = False


class Profiler:
    def __init__(self, document: Document, pool: Pool, on_change: Callable[[], None]) -> None:
        self.document, self._pool, self._on_change = document, pool, on_change
        self.has_hints = False
        self.property: str | None = None  # None for the long run
        self.runs = "all"
        self.sheet: Sheet | None = None  # in the places of the text as it now is
        self.obstacle: str | None = None  # why there are no figures
        self.is_running = self.is_complete = False
        self.is_cancelled = False  # until the next choice or edit
        self._subject: Model | None = None
        self._work: Work | None = None  # It outlasts an edit, since that may be undone.
        self._revision = 0
        self._pause = Delay(PAUSE_SECONDS, lambda: self.start() if self.has_hints else None)

    def choose(self, name: str | None, runs: str) -> None:
        self.property, self.runs = name, runs
        self._read()

    def follow(self) -> None:
        """Takes in any change to the document."""
        if not self.document.is_open:
            self.cancel()
        elif self._revision != self.document.revision and (self.has_hints or self.is_running):
            self._read()
            self._pause.restart()

    def start(self) -> None:
        """Does nothing if the figures are there, or on their way."""
        if not self._subject or self.is_running or self.is_complete:
            return
        loop, work = asyncio.get_running_loop(), Work(self._subject)
        if self._work and self.sheet:  # A draft of cancelled work stays until the next one comes.
            work = Work(self._work.subject, sheets=self._work.sheets)

        def from_thread(callback: Callable[[], None]) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(lambda: callback() if work.job else None)

        def take(progress: object) -> None:
            if isinstance(progress, dict):
                from_thread(lambda: self._take(work, progress))

        self._work = work
        work.job = self._pool.submit(jobs.profile, work.subject, SECONDS, timeout=4 * SECONDS, on_progress=take)
        work.job.add_done_callback(lambda _: from_thread(lambda: self._finish(work)))
        self._update()

    def cancel(self) -> None:
        """A draft stays, since it is true of the model as it is."""
        self.is_cancelled = True
        self._pause.cancel()
        self._stop()
        self._update()

    def substitute(self) -> tuple[str, str] | None:
        """If the long run has turned out to be of no use: a property that single runs settle, and the reason."""
        if self.property or self.is_running or not self._subject:
            return None
        if self.is_complete and self.sheet and self.sheet.is_at_rest:
            cause = "In the long run this model is at rest."
        elif self.obstacle:
            cause = f"The long run cannot be profiled. {self.obstacle}"
        else:
            return None
        name = next((name for name, each in self.document.properties.items() if _has_path(each.property)), None)
        return (name, f"This profile ends when `{name}` is settled. {cause}") if name else None

    def _stop(self) -> None:
        if self._work and (job := self._work.job):
            self._work.job = None
            job.cancel()

    def _take(self, work: Work, sheets: dict[str, Sheet]) -> None:
        work.sheets = sheets
        self._update()

    def _finish(self, work: Work) -> None:
        assert work.job
        job, work.job = work.job, None
        try:
            work.sheets, work.is_complete = job.result(), True
        except Exception as fault:
            work.fault = cause_of(fault)
            if isinstance(fault, ModelError) and fault.diagnostics[0].code != "limit-exceeded":
                work.sheets = {}  # The drafts were of a model that has a mistake.
        self._update()

    def _read(self) -> None:
        """The subject compares without spans, so comments, layout and other properties make no difference."""
        self._revision, self._subject, self.is_cancelled = self.document.revision, None, False
        if model := self.document.analysis.checkable:
            chosen = tuple(each for each in model.properties if each.name == self.property)
            if chosen or not self.property:
                self._subject = replace(model, properties=chosen, adversaries=(), rewards=(), constants=())
        if self._work and self._work.subject != self._subject:
            self._stop()
        self._update()

    def _update(self) -> None:
        subject = self._subject
        work = self._work if self._work and self._work.subject == subject else None
        self.is_running, self.is_complete = bool(work and work.job), bool(work and work.is_complete)
        self.sheet, self.obstacle = None, None if subject else what_is_missing(self.document, self.property)
        if work and subject and work.sheets:
            sheet = work.sheets.get(self.runs, work.sheets["all"])
            if work.subject.network is not subject.network:
                sheet = sheet.moved(moves(work.subject.network, subject.network))
            end = None if work.job or work.is_complete else work.fault or "Cancelled. This is what was found so far."
            self.sheet = replace(sheet, notes=tuple(map(_for_editor, filter(None, (end, *sheet.notes)))))
        elif work and work.fault:
            self.obstacle = _for_editor(work.fault)
        self._on_change()


def _has_path(checked: Property | None) -> bool:
    if not checked or not isinstance(checked.formula, Query | Comparison):
        return False
    (query,) = checked.queries
    return isinstance(query.measure, Until | Quantile | RewardUntil) and not query.each and not query.is_next


def _for_editor(words: str) -> str:
    words = words.replace("Raise it, or lower `steps`.", "`saserver profile` can take longer.")
    return words.replace("`steps`", "`--steps` of `saserver profile`")
