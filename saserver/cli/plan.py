"""`saserver plan`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from saserver.checking import why
from saserver.cli import common
from saserver.cli.terminal import progress
from saserver.diagnostics import ModelError
from saserver.loading import Source
from saserver.model.properties import Model, Property
from saserver.report import plan_text


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa, .jani or PRISM file")
    common.add_selection(parser)
    common.add_constants(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_options(parser)


def run(arguments: Namespace) -> int:
    def selected(source: Source) -> tuple[Model, Property]:
        model, properties = common.selection(source, arguments).sound()
        return model, common.only_one(properties)

    source = common.open_source(Path(arguments.file), arguments)
    try:
        model, checked = selected(source)
        overrides = common.overrides(arguments, model.unit)
        with progress(checked.name) as listener:
            found = why.plan(model, checked, overrides, listener)
            if source.suffix == ".sa":
                found = why.with_edits(
                    found, source.analysis, lambda text: selected(replace(source, text=text)), overrides, listener
                )
    except ModelError as fault:
        raise common.Located(source, fault) from None
    common.show(arguments, found.to_json, lambda: plan_text.lines(found, arguments.file, source.text))
    return 0
