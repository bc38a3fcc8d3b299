"""`saserver convert`."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from saserver.cli import common
from saserver.cli.terminal import Terminal
from saserver.diagnostics import ModelError, error
from saserver.formats.jani.writing.export import export
from saserver.loading import PRISM_SUFFIXES
from saserver.report.files import write_atomically

_OTHER = dict.fromkeys((".jani", *PRISM_SUFFIXES), ".sa")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="IN", help="a .sa, .jani or PRISM file")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="a .sa file, or .jani for a .sa")
    common.add_constants(parser)
    parser.add_argument("--under", metavar="A", help="to JANI: build this adversary in, for every property")
    parser.add_argument("--strict", action="store_true", help="write nothing if a property would be left out")


def run(arguments: Namespace) -> int:
    path, output = Path(arguments.file), Path(arguments.output)
    wanted = _OTHER.get(path.suffix.lower(), ".jani")
    if output.suffix.lower() != wanted:
        raise error("invalid-call", f"{path.name} converts to {wanted}, so name the output `{output.stem}{wanted}`.")
    if arguments.under and wanted == ".sa":
        raise error("invalid-call", "Only a .sa file has adversaries. Leave --under out.")
    source = common.open_source(path, arguments)
    try:
        if wanted == ".sa":
            text = source.as_sa
            faults = (each for each in source.analysis.diagnostics if each.severity == "error")
            left_out = [
                replace(it, severity="warning", message=f"A property is left out: {it.message}") for it in faults
            ]
        else:
            model, properties = source.select(under=arguments.under).sound()
            text, _, left_out = export(replace(model, properties=tuple(properties)), path.stem)
        if left_out and arguments.strict:
            raise ModelError(*source.analysis.sifted(left_out))
    except ModelError as fault:
        raise common.Located(source, fault) from None
    write_atomically(output, text)
    Terminal(sys.stderr).diagnostics(str(path), source.text, left_out)
    return 0
