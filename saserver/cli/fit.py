"""`saserver fit`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from saserver.cli import common
from saserver.diagnostics import ModelError, error
from saserver.report import fits, plot
from saserver.report.files import write_atomically
from saserver.semantics.measured import measured_clock


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa file with an `empirical` clock")
    parser.add_argument("--clock", metavar="NAME", help="which one, if several are measured")
    parser.add_argument("-o", "--output", metavar="OUT", help="also draw the fits, as a .svg or .png file")
    common.add_constants(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> int:
    suffix = Path(arguments.output or ".").suffix.lower()
    if arguments.output and suffix not in (".svg", ".png"):
        raise error("invalid-call", "The output's name must end in .svg or .png.")
    source = common.open_source(Path(arguments.file), arguments)
    common.spare_data(arguments.output, source)
    try:
        source.select(names=()).sound()
        found = measured_clock(source.analysis, arguments.clock)
    except ModelError as fault:
        raise common.Located(source, fault) from None
    if arguments.output:
        write_atomically(arguments.output, plot.picture(fits.figure(found), suffix))
    common.show(arguments, found.to_json, lambda: fits.lines(found))
    return 0
