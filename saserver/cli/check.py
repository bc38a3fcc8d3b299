"""`saserver check`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from saserver import checking, workers
from saserver.checking.properties import failure, faults_in_states
from saserver.cli import common
from saserver.cli.terminal import Terminal, progress
from saserver.diagnostics import Diagnostic, ModelError
from saserver.model.properties import Model, Property
from saserver.report import batch
from saserver.report.batch import FileReport
from saserver.report.files import write_atomically
from saserver.report.junit import junit
from saserver.results import Result


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a .sa, .jani or PRISM file, or a folder")
    common.add_selection(parser)
    common.add_constants(parser)
    common.add_reporting(parser)
    common.add_options(parser)


def run(arguments: Namespace) -> int:
    terminal = None if arguments.json else Terminal(sys.stdout)
    paths, reports = list(common.model_paths(arguments.files)), []
    for path in paths:
        if terminal and len(paths) > 1:
            terminal.line((str(path), "bold underline"))
        reports.append(_check_file(path, arguments, terminal))
    if arguments.junit:
        write_atomically(arguments.junit, junit(reports, arguments.require_guaranteed))
    if arguments.json:
        print(json.dumps(batch.to_json(reports), indent=2))
    return batch.exit_status(reports, arguments.require_guaranteed)


def _check_file(path: Path, arguments: Namespace, terminal: Terminal | None) -> FileReport:
    report, text = FileReport(str(path)), ""

    def add(*found: Diagnostic) -> None:
        nonlocal report
        new = [each for each in dict.fromkeys(found) if each not in report.diagnostics]
        report = replace(report, diagnostics=(*report.diagnostics, *new))
        if terminal:
            terminal.diagnostics(report.path, text, new)

    try:
        source = common.open_source(path, arguments)
        text = source.text
        model, selected, diagnostics = common.selection(source, arguments)
    except ModelError as fault:
        add(*fault.diagnostics)
        return report
    common.spare_data(arguments.junit, source)
    add(*diagnostics)
    if model is None:
        return report
    if not selected and not source.analysis.properties:
        add(*source.analysis.sifted(faults_in_states(model)))
        if terminal:
            remedy = "Give --properties FILE or --formula." if source.is_prism else "Add one, or give --formula."
            terminal.line(f"{path} has no property. {remedy}")
    for result in _results(model, selected, dict(source.options)):
        result = replace(result, diagnostics=tuple(source.analysis.sifted(result.diagnostics)))
        add(*result.diagnostics)
        report = replace(report, results=(*report.results, result))
        if terminal:
            terminal.result(result)
    return report


def _results(model: Model, selected: Sequence[Property], overrides: dict[str, object]) -> Iterator[Result]:
    """With several jobs and properties, each property gets a process. Otherwise only simulation runs in parallel."""
    jobs = overrides.get("jobs")
    if isinstance(jobs, int) and jobs > 1 and len(selected) > 1:
        with workers.Pool(min(jobs, len(selected))) as pool:
            alone = {**overrides, "jobs": 1}
            for each, job in [
                (each, pool.submit(checking.check, model, each, alone, workers.report)) for each in selected
            ]:
                yield _guarded(each, job.result)
        return
    for each in selected:
        with progress(each.name) as listener:
            result = _guarded(each, partial(checking.check, model, each, overrides, listener))
        yield result


def _guarded(checked: Property, work: Callable[[], Result]) -> Result:
    """Turns an exception into a failed result, so that the other properties are still checked."""
    try:
        return work()
    except Exception as fault:
        return failure(checked, common.as_model_error(fault))
