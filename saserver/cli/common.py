"""What the commands share: their flags, and opening the model that they name."""

import json
import os
import re
import sys
import traceback
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from saserver import loading
from saserver.cli.terminal import Terminal
from saserver.diagnostics import ModelError, error
from saserver.loading import Selection, Source
from saserver.model.properties import Model, Property
from saserver.model.settings import converted
from saserver.model.units import SUFFIX
from saserver.options import ENGINES, validated
from saserver.report.batch import to_json

_COMPANIONS = (".#", "._")  # what Emacs and macOS put beside a file
_OPTIONS = {
    "engine": ("E", f"one of {', '.join(ENGINES)}"),
    "delta": ("D", "run once with this time step, such as 0.5 or 20ms"),
    "precision": ("P", "the widest error wanted (1e-4; for simulation 0.01)"),
    "relative": ("R", "the widest error wanted, as a share of the probability"),
    "timeout": ("S", "seconds for each property (60), or a time such as 5min"),
    "depth": ("N", "region: stop after this many steps"),
    "seed": ("N", "simulation: the seed (0)"),
    "runs": ("N", "simulation: do just this many runs"),
    "confidence": ("C", "simulation: the level of its intervals (0.99)"),
    "jobs": ("N", "how many processes to use"),
    "scheduler": ("ADDRESS", "work on this Dask cluster"),
    "max_states": ("N", "the limit on states (5000000)"),
    "max_memory": ("SIZE", "the limit on one check's memory (4GiB)"),
}


def report_path(name: str) -> str:
    """Refuses a model's name, which the shell puts in the report's place in `--junit *.sa`."""
    if name.lower().endswith((*loading.SUFFIXES, *loading.PRISM_SUFFIXES, *loading.PROPERTY_SUFFIXES)):
        raise ArgumentTypeError(f"{name} is a model's name. Put the report's name after the flag")
    return name


def spare_data(output: str | None, source: Source) -> None:
    """Raises ModelError if writing the output would replace the model's measurements or properties."""
    if output and os.path.exists(output):
        if source.properties and os.path.samefile(source.properties.path, output):
            raise error("invalid-call", f"The properties are in {output}. Name another output.")
        for path in source.analysis.data_files:
            if os.path.exists(path) and path.samefile(output):
                raise error("invalid-call", f"The model reads its samples from {output}. Name another output.")


def add_constants(parser: ArgumentParser, example: str = "K=20") -> None:
    parser.add_argument("--const", action="append", default=[], metavar=example, help="override a constant")
    add_properties(parser)


def add_properties(parser: ArgumentParser) -> None:
    parser.add_argument("--properties", type=Path, metavar="FILE", help="the properties of a PRISM model")


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument("--property", action="append", metavar="NAME", help="take this property")
    parser.add_argument("--formula", action="append", metavar="TEXT", help="take one that is not in the file")
    parser.add_argument("--under", metavar="A", help="let this adversary settle the choices")


def add_reporting(parser: ArgumentParser) -> None:
    parser.add_argument("--require-guaranteed", action="store_true", help="let no statistical result exit with 0")
    parser.add_argument("--strict", action="store_true", help="treat warnings as errors")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--junit", type=report_path, metavar="OUT.xml", help="also write a JUnit report")


def add_options(parser: ArgumentParser, *names: str) -> None:
    """Adds the flags of the named options, or of all options if none is named."""
    group = parser.add_argument_group("options that override the file's")
    for name in names or _OPTIONS:
        group.add_argument(f"--{name.replace('_', '-')}", metavar=_OPTIONS[name][0], help=_OPTIONS[name][1])


def overrides(arguments: Namespace, unit: str | None) -> dict[str, object]:
    """`unit` is the model's."""
    given = {name: value for name in _OPTIONS if (value := getattr(arguments, name, None)) is not None}
    return {name: validated(name, value) for name, value in converted(given, unit).items()}


def unit_of(source: Source, *texts: str | None) -> str | None:
    """The model's unit, if one of these texts may carry a unit. It takes an analysis of its own."""
    is_needed = source.suffix == ".sa" and any(text and re.search(SUFFIX, text) for text in texts)
    return replace(source, constants={}, options={}).analysis.context.unit if is_needed else None


def constants(arguments: Namespace) -> dict[str, str]:
    """One flag may have several, as in PRISM's `N=16,MAX=2`."""
    texts = (part for text in getattr(arguments, "const", ()) for part in re.split(r",(?=\s*\w+\s*=)", text))
    pairs = [text.partition("=") for text in texts]
    for name, equals, _ in pairs:
        if not equals:
            raise error("invalid-call", f"`--const {name}` has no value. Write it as `--const {name}=20`.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def model_paths(names: Iterable[str], suffixes: tuple[str, ...] = loading.SUFFIXES) -> Iterator[Path]:
    """Expands each folder to the models in it and below it, skipping hidden folders."""
    for path in map(Path, names):
        if not os.path.isdir(path):
            yield path
            continue
        found = []
        for folder, subfolders, files in os.walk(path):
            subfolders[:] = [name for name in subfolders if not name.startswith(".") and name != "node_modules"]
            models = (name for name in files if name.lower().endswith(suffixes) and not name.startswith(_COMPANIONS))
            found += [Path(folder, name) for name in models]
        if not found:
            raise error("invalid-call", f"There is no {' or '.join(suffixes)} file in {path}.")
        yield from sorted(found)


def open_source(path: Path, arguments: Namespace) -> Source:
    strict, properties = getattr(arguments, "strict", False), getattr(arguments, "properties", None)
    source = loading.read(path, constants(arguments), {}, strict, properties)
    return replace(source, options=overrides(arguments, unit_of(source, getattr(arguments, "delta", None))))


def selection(source: Source, arguments: Namespace) -> Selection:
    """Returns what the flags select. The formulas are named `formula`, `formula_2` and so on."""
    names, formulas, under = (getattr(arguments, flag, None) for flag in ("property", "formula", "under"))
    first, *others = formulas or [None]
    model, properties, diagnostics = source.select(names, first, under)
    for number, formula in enumerate(others, 2):
        more = source.select(None, formula, under)
        if model and more.model:
            model = replace(model, is_rounded=model.is_rounded or more.model.is_rounded)
        properties += tuple(replace(each, name=f"{each.name}_{number}") for each in more.properties)
        diagnostics += tuple(found for found in more.diagnostics if found not in diagnostics)
    return Selection(model, properties, diagnostics)


@contextmanager
def opened(arguments: Namespace) -> Iterator[tuple[Model, list[Property]]]:
    """The model of `arguments.file`, and the properties that the flags select.

    A fault in it, or in the body of the `with`, is shown with its line of source.
    """
    source = open_source(Path(arguments.file), arguments)
    spare_data(getattr(arguments, "output", None), source)
    try:
        yield selection(source, arguments).sound()
    except ModelError as fault:
        raise Located(source, fault) from None


def show(
    arguments: Namespace, record: Callable[[], object], lines: Callable[[], Iterable[str | tuple[str, str]]]
) -> None:
    """Prints a command's one result, as JSON if the flag asks for that, and otherwise as lines."""
    if arguments.json:
        print(json.dumps(record(), indent=2))
    else:
        terminal = Terminal(sys.stdout)
        for line in lines():
            terminal.line(line)


def only_one(properties: list[Property]) -> Property:
    if len(properties) != 1:
        names = ", ".join(each.name for each in properties) or "none"
        raise error(
            "invalid-call", f"Name one property with --property, or give one --formula. The choice is: {names}."
        )
    return properties[0]


class Located(ModelError):
    """A ModelError with its source file, so that the offending line can be shown."""

    def __init__(self, source: Source, fault: ModelError) -> None:
        super().__init__(*fault.diagnostics)
        self.source = source


def as_model_error(fault: Exception) -> ModelError:
    """Turns an unexpected exception into a message. With SASERVER_DEBUG=1 it also prints the traceback."""
    from saserver.workers import WorkerLost

    if os.environ.get("SASERVER_DEBUG"):
        traceback.print_exception(fault)
    if isinstance(fault, WorkerLost):
        return error("check-failed", str(fault))
    if isinstance(fault, MemoryError):
        return error("limit-exceeded", "The memory ran out. Lower --max-memory to stop in time.")
    return error("check-failed", f"saserver failed with {fault!r}. This is our fault: please report it with the model.")


def report_failure(fault: ModelError, words: list[str]) -> None:
    """Prints the error of a command that ends without its result."""
    source = fault.source if isinstance(fault, Located) else None
    if "--json" in words:
        from saserver.cli.reports import failed

        print(json.dumps(to_json(failed(fault, words)), indent=2))
    elif source:
        Terminal(sys.stderr).diagnostics(str(source.path), source.text, fault.diagnostics)
    else:
        Terminal(sys.stderr).diagnostics("saserver", "", fault.diagnostics)
