"""`saserver lint`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saserver.cli import common
from saserver.cli.terminal import Terminal
from saserver.diagnostics import ModelError
from saserver.report import batch
from saserver.report.batch import FileReport
from saserver.report.files import write_atomically
from saserver.report.sarif import sarif


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a .sa, .jani or PRISM file, or a folder")
    common.add_constants(parser)
    parser.add_argument("--strict", action="store_true", help="treat warnings as errors")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--sarif", type=common.report_path, metavar="OUT", help="also write a SARIF report")


def run(arguments: Namespace) -> int:
    terminal, reports = Terminal(sys.stdout), []
    for path in common.model_paths(arguments.files):
        text, report = _lint(path, arguments)
        reports.append(report)
        if not arguments.json:
            terminal.diagnostics(report.path, text, report.diagnostics)
    if arguments.sarif:
        write_atomically(arguments.sarif, sarif(reports))
    if arguments.json:
        print(json.dumps(batch.to_json(reports), indent=2))
    else:
        terminal.line(batch.tally(reports))
    return batch.exit_status(reports)


def _lint(path: Path, arguments: Namespace) -> tuple[str, FileReport]:
    try:
        source = common.open_source(path, arguments)
    except ModelError as fault:
        return "", FileReport(str(path), fault.diagnostics)
    common.spare_data(arguments.sarif, source)
    analysis = source.analysis
    if not analysis.model or len(analysis.model.network.automata) < 2:
        return source.text, FileReport(str(path), analysis.diagnostics)
    from saserver.statespace.blocked_actions import blocked_actions

    blocked = analysis.sifted(blocked_actions(analysis.model.network))
    return source.text, FileReport(str(path), (*analysis.diagnostics, *blocked))
