"""`saserver sweep`."""

import json
import math
import os
import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from saserver.checking import ranges, sweeps
from saserver.checking.sweeps import Constants
from saserver.cli import common
from saserver.cli.terminal import Terminal, progress
from saserver.diagnostics import Diagnostic, ModelError, error
from saserver.loading import Source
from saserver.model.arithmetic import show
from saserver.model.expressions import Scalar
from saserver.model.properties import Model, Property
from saserver.monitor import Progress
from saserver.report import batch, table
from saserver.report.batch import FileReport
from saserver.report.files import write_atomically
from saserver.report.junit import junit
from saserver.results import Row

_KINDS = (".csv", ".svg", ".png")
_SAVE_SECONDS = 1.0
_WORK_PER_SAVE = 20  # A large table is saved less often, so that saving takes a small share of the time.
_MOST_DIAGNOSTICS = 10


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa, .jani or PRISM file")
    ways = "a constant's values: a range 1:10 or 1:0.25:2, or a list 0.5,3"
    parser.add_argument("--const", action="append", default=[], metavar="K=1:10", help=ways)
    parser.add_argument("-o", "--output", metavar="OUT", help="a .csv, .svg or .png file (else CSV on standard output)")
    common.add_properties(parser)
    common.add_selection(parser)
    common.add_reporting(parser)
    common.add_options(parser)


def run(arguments: Namespace) -> int:
    given = common.constants(arguments)
    if len(given) < len(arguments.const) or not given:
        raise error("invalid-call", "Give each constant to sweep once, as in `--const K=1:10 --const r=0.5,3`.")
    loader = _Loader(common.open_source(Path(arguments.file), arguments), arguments)
    values = ranges.grid(given, common.unit_of(loader.source, *given.values()))
    output = _Output(arguments.output, values, ranges.times(given))
    for name in (arguments.output, arguments.junit):
        common.spare_data(name, loader.source)
    try:
        with progress("sweep") as show:

            def listener(now: Progress) -> None:
                output.save()
                show(now)

            with closing(sweeps.rows(loader, values, loader.source.options, listener)) as rows:
                for row in rows:
                    output.add(loader.sifted(row))
    except ModelError as fault:
        raise common.Located(loader.source, fault) from None
    finally:
        output.close(to_terminal=not arguments.json)
    return _report(output, loader, arguments)


class _Loader:
    def __init__(self, source: Source, arguments: Namespace) -> None:
        self.source, self._arguments = source, arguments
        self.remarks: dict[tuple[object, ...], tuple[Diagnostic, ...]] = {}

    def __call__(self, constants: Constants) -> tuple[Model, list[Property]]:
        source = replace(self.source, constants=constants)
        selection = common.selection(source, self._arguments)
        self._analysis, self.remarks[tuple(constants.values())] = source.analysis, selection.diagnostics
        return selection.sound()

    def sifted(self, row: Row) -> Row:
        return replace(
            row, result=replace(row.result, diagnostics=tuple(self._analysis.sifted(row.result.diagnostics)))
        )


class _Output:
    """Saves the table as it grows, so that even a killed sweep leaves its rows. An older file stays until the first."""

    def __init__(self, name: str | None, values: dict[str, tuple[Scalar, ...]], times: list[str]) -> None:
        self._times = times
        self.rows: list[Row] = []
        self.faults: tuple[Diagnostic, ...] = ()  # why the last save failed
        self._path, self._next_save, self._has_news = name and Path(name), 0.0, False
        self._kind = self._path.suffix.lower() if self._path else ".csv"
        self._against = next((name for name, each in values.items() if len(each) > 1), next(iter(values)))
        if self._path:
            self._require_writable(self._path)
        if self._kind != ".csv":
            from saserver.report import sweep_plot

            sweep_plot.require_drawable(math.prod(map(len, values.values())) // len(values[self._against]), 1)

    def _require_writable(self, path: Path) -> None:
        if self._kind not in _KINDS:
            raise error("invalid-call", f"Cannot tell what to write to {path}. End its name in .csv, .svg or .png.")
        if path.is_dir() or not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
            raise error("unwritable-file", f"Cannot write {path}. Name a file in a folder that you may write to.")

    def add(self, row: Row) -> None:
        self.rows.append(row)
        self._has_news |= not row.result.failed
        self.save()

    def save(self) -> None:
        if self._path and self._kind == ".csv" and self._has_news and time.monotonic() > self._next_save:
            start = time.monotonic()
            with suppress(ModelError):  # A spreadsheet may have the file open. The next save tries again.
                write_atomically(self._path, table.csv_text(self.rows))
                self._has_news = False
            self._next_save = start + max(_SAVE_SECONDS, _WORK_PER_SAVE * (time.monotonic() - start))

    def close(self, to_terminal: bool) -> None:
        """Rows that cannot be saved go to standard output."""
        is_saved = False
        try:
            if self.rows and self._path:
                write_atomically(self._path, self._content())
                is_saved = True
        except ModelError as fault:
            self.faults = fault.diagnostics
            if to_terminal:
                Terminal(sys.stderr).diagnostics("saserver", "", self.faults)
        finally:
            if self.rows and to_terminal:
                saved = f"Wrote {len(self.rows):,} row{'s' * (len(self.rows) > 1)} to {self._path}.\n"
                sys.stdout.write(saved if is_saved else table.csv_text(self.rows))

    def _content(self) -> bytes | str:
        if self._kind == ".csv":
            return table.csv_text(self.rows)
        from saserver.report import plot, sweep_plot

        return plot.picture(sweep_plot.sweep_figure(self.rows, self._against, self._times), self._kind)


def _report(output: _Output, loader: _Loader, arguments: Namespace) -> int:
    """Reports each combination of constants as `check` reports a file."""
    reports: list[tuple[Constants, FileReport]] = []
    for constants, group in groupby(sorted(output.rows, key=lambda row: row.number), lambda row: row.constants):
        results = tuple(row.result for row in group)
        found = (*loader.remarks.get(tuple(constants.values()), ()), *(d for each in results for d in each.diagnostics))
        reports.append((constants, FileReport(arguments.file, tuple(dict.fromkeys(found)), results, _words(constants))))
    if not arguments.json:
        _show_diagnostics(reports, loader.source)
    files = [report for _, report in reports]
    if output.faults:
        files[0] = replace(files[0], diagnostics=(*output.faults, *files[0].diagnostics))
    if arguments.junit:
        write_atomically(arguments.junit, junit(files, arguments.require_guaranteed))
    if arguments.json:
        printed: dict[str, Any] = batch.to_json(files)
        for entry, (constants, _) in zip(printed["files"], reports, strict=True):
            entry["constants"] = {name: table.plain(value) for name, value in constants.items()}
        print(json.dumps(printed, indent=2))
    return batch.exit_status(files, arguments.require_guaranteed)


def _show_diagnostics(reports: list[tuple[Constants, FileReport]], source: Source) -> None:
    """Shows each diagnostic once for its place and code, with the first combination that has it."""
    alike: dict[object, list[tuple[Constants, Diagnostic]]] = {}
    for constants, report in reports:
        for found in report.diagnostics:
            alike.setdefault((found.code, found.span), []).append((constants, found))
    shown = []
    for (constants, found), *others in sorted(alike.values(), key=lambda group: group[0][1].severity != "error"):
        more = f" and {len(others):,} more" if others else ""
        where = "" if len(others) + 1 == len(reports) else f"With {_words(constants)}{more}: "
        shown.append(replace(found, message=where + found.message))
    Terminal(sys.stderr).diagnostics(str(source.path), source.text, shown[:_MOST_DIAGNOSTICS])


def _words(constants: Constants) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in constants.items())
