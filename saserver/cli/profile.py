"""`saserver profile`."""

from argparse import ArgumentParser, Namespace

from saserver.cli import common
from saserver.cli.terminal import progress
from saserver.loading import adversary_named
from saserver.report import profile_text
from saserver.runs.profiling import profile


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa, .jani or PRISM file")
    common.add_selection(parser)
    common.add_constants(parser)
    parser.add_argument(
        "--steps", type=int, metavar="N", help="how many steps to sample, over all runs (a few million)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_options(parser, "seed", "runs", "confidence", "timeout")


def run(arguments: Namespace) -> int:
    with common.opened(arguments) as (model, properties), progress("profile") as listener:
        checked = common.only_one(properties) if arguments.property or arguments.formula else None
        adversary, overrides = adversary_named(model, arguments.under), common.overrides(arguments, model.unit)
        found = profile(model, checked, adversary, overrides, arguments.steps, listener)
    common.show(arguments, found.to_json, lambda: profile_text.lines(found))
    return 0
