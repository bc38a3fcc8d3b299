"""`saserver explain`."""

from argparse import ArgumentParser, Namespace

from saserver.cli import common
from saserver.cli.terminal import progress
from saserver.explain.explanation import explain
from saserver.report import explanation_text


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa, .jani or PRISM file")
    common.add_selection(parser)
    common.add_constants(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_options(parser, "engine", "delta", "depth", "timeout", "max_states", "max_memory")


def run(arguments: Namespace) -> int:
    with common.opened(arguments) as (model, properties):
        checked = common.only_one(properties)
        with progress(checked.name) as listener:
            overrides = common.overrides(arguments, model.unit)
            explanation = explain(model, checked, overrides, listener)
    common.show(arguments, explanation.to_json, lambda: explanation_text.lines(explanation))
    return 0
