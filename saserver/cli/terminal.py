"""Diagnostics, results and progress on a terminal."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from saserver.diagnostics import NOWHERE, Diagnostic, Span, file_of
from saserver.monitor import Listener, Progress, ignore
from saserver.report import text
from saserver.results import Result

_STYLES = {"error": "bold red", "warning": "bold yellow", "information": "bold blue", "note": "bold"}
_VERDICT_STYLES = {"holds": "bold green", "violated": "bold red", "undecided": "bold yellow", None: "bold cyan"}
_UNPRINTABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LINE_END = re.compile("\r\n|\r|\n")
_CONTEXT = 100  # characters of a long line that are shown on either side of a mistake's start


def printable(words: str) -> str:
    """Replaces control characters, so that a model's text cannot send commands to the terminal."""
    return _UNPRINTABLE.sub("\ufffd", words).replace("\t", "    ")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, which means "violated"


class Terminal:
    def __init__(self, stream: TextIO) -> None:
        self._console = _Console(file=stream, soft_wrap=True, highlight=False, markup=False, emoji=False)

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Each part is text, or text with its style."""
        styled = ((part, "") if isinstance(part, str) else part for part in parts)
        self._console.print(Text.assemble(*((printable(words), style) for words, style in styled)))

    def diagnostics(self, path: str, source: str, found: Iterable[Diagnostic]) -> None:
        lines = None
        for each in found:
            lines = lines or _LINE_END.split(source)
            self._remark(path, lines, each.span, each.severity, each.message, f" [{each.code}]")
            for note in each.notes:
                self._remark(path, lines, note.span, "note", note.message)

    def result(self, result: Result) -> None:
        style = _STYLES["error"] if result.failed else _VERDICT_STYLES[result.verdict]
        under = f"under {result.adversary}, " if result.adversary else ""
        took = (f"  ({under}{result.seconds:.3f} s)", "dim")
        self.line((result.name, "bold"), "  ", (text.summary(result), style), took)
        for line in text.lines(result):
            self.line("  ", line)

    def _remark(self, path: str, lines: list[str], span: Span, kind: str, message: str, code: str = "") -> None:
        if file := file_of(span):
            path, lines = file.path, _LINE_END.split(file.text)
        place = path if span == NOWHERE else f"{path}:{span.line}:{span.column}"
        first, *rest = message.split("\n")
        self.line((f"{place}: ", "bold"), (f"{kind}: ", _STYLES[kind]), first, (code, "dim"))
        for line in rest:
            self.line("  ", line)
        if span == NOWHERE or span.line > len(lines):
            return
        line, start = lines[span.line - 1], span.column - 1
        left, right = max(start - _CONTEXT, 0), start + _CONTEXT
        end = min(span.end_column - 1 if span.end_line == span.line else len(line), right)
        before, marked = printable("…" * (left > 0) + line[left:start]), printable(line[start:end])
        gutter = f"{span.line:>5} | "
        self.line((gutter, "dim"), before, marked, line[end:right], "…" * (len(line) > right))
        carets = " " * cell_len(before) + "^" * max(cell_len(marked), 1)
        self.line(("| ".rjust(len(gutter)), "dim"), (carets, _STYLES[kind]))


@contextmanager
def progress(title: str) -> Iterator[Listener]:
    """Gives a listener that shows a progress bar on standard error, if that is a terminal, and erases it at the end."""
    if not sys.stderr.isatty():
        yield ignore
        return
    from rich import progress as bars

    columns = (bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn(20))
    bar = bars.Progress(*columns, bars.TimeElapsedColumn(), console=Console(stderr=True), transient=True)
    task = bar.add_task(title, total=None)

    def show(now: Progress) -> None:
        so_far = f", so far {text.interval(*now.bounds)}" if now.bounds else ""
        so_far += f", sampled {text.interval(*now.preview)}" if now.preview else ""
        total = None if now.fraction is None else 1
        bar.update(
            task, description=printable(f"{title}: {now.activity}{so_far}"), total=total, completed=now.fraction or 0
        )
        bar.start()  # The bar starts at the first report, so that a quick check does not flicker.

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
