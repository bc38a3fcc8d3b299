"""`saserver plot`."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from saserver.checking.latencies import latency
from saserver.cli import common
from saserver.cli.terminal import progress
from saserver.diagnostics import error
from saserver.report import latency_plot, plot
from saserver.report.files import write_atomically


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="a .svg, .png or .csv file")
    common.add_selection(parser)
    common.add_constants(parser)
    parser.add_argument("--until", metavar="TIME", help="the last time shown, such as 40 or 2s (the property's bound)")
    parser.add_argument("--log", action="store_true", help="use a logarithmic vertical axis")
    parser.add_argument("--tail", action="store_true", help="show 1 minus the probability")
    common.add_options(parser)


def run(arguments: Namespace) -> int:
    suffix = Path(arguments.output).suffix.lower()
    if suffix not in (".svg", ".png", ".csv"):
        raise error("invalid-call", "The output's name must end in .svg, .png or .csv.")
    with common.opened(arguments) as (model, properties):
        checked = common.only_one(properties)
        with progress(checked.name) as listener:
            found = latency(model, checked, common.overrides(arguments, model.unit), listener, arguments.until)
    curve = plot.thinned(found.curve)
    if curve.timed_out:
        print("The timeout ran out, so the band is wider than it need be. Raise --timeout.", file=sys.stderr)
    if suffix == ".csv":
        write_atomically(arguments.output, plot.curve_csv(plot.tail_of(curve, checked) if arguments.tail else curve))
    elif found.percentiles and not (arguments.log or arguments.tail):
        figure = latency_plot.latency_figure(curve, found.percentiles, checked)
        write_atomically(arguments.output, plot.picture(figure, suffix))
    else:
        figure = plot.curve_figure(curve, checked, arguments.log, arguments.tail)
        write_atomically(arguments.output, plot.picture(figure, suffix))
    for name, figure_text in (*latency_plot.rows(found, checked), *latency_plot.rows_if_done(found)):
        print(f"{name}: {figure_text}" + " (statistical)" * (not curve.guaranteed))
    return 0
