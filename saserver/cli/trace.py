"""`saserver trace`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from saserver import runs
from saserver.checking.plain import plain
from saserver.checking.properties import options_of
from saserver.cli import common
from saserver.cli.terminal import Terminal, progress
from saserver.diagnostics import error
from saserver.loading import adversary_named
from saserver.model.properties import Model, Property
from saserver.model.units import exact_time
from saserver.monitor import Listener
from saserver.options import Options, exact_number
from saserver.report import timeline
from saserver.statespace.step.observer import horizon


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .sa, .jani or PRISM file")
    common.add_selection(parser)
    common.add_constants(parser)
    parser.add_argument("--steps", metavar="N", help="the most steps of a run (40; with a path or --until, 10000)")
    parser.add_argument("--until", metavar="T", help="without a path formula: follow the run up to this time")
    parser.add_argument("--late", action="store_true", help="for `each`: follow one late item to its end")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_options(parser, "seed")


def run(arguments: Namespace) -> int:
    with common.opened(arguments) as (model, properties), progress("trace") as listener:
        checked = common.only_one(properties) if arguments.property or arguments.formula else None
        checked = checked and plain(model, checked, "traced", listener=listener, takes_items=True)
        found = _trace(model, checked, arguments, listener)
    if arguments.json:
        record = {} if isinstance(found, runs.Run) else found.to_json()
        if not (runs.path_of(checked) or isinstance(found, runs.LateItem)):
            shown = found.failing or found.passing if isinstance(found, runs.Examples) else found
            record["run"] = shown and shown.to_json()
        print(json.dumps(record | ({"unit": model.unit} if model.unit else {}), indent=2))
        return 0
    terminal = Terminal(sys.stdout)
    if isinstance(found, runs.Run):
        _show(terminal, found, model.unit)
        return 0
    if isinstance(found, runs.LateItem):
        terminal.line((found.summary, "bold"))
        for stay in found.stays:
            terminal.line("  ", (stay.location, "bold"), " for ", (stay.length, "cyan"), f", {stay.ending}")
        terminal.line()
        _show(terminal, found.run, model.unit)
        return 0
    for example, style in ((found.passing, "green"), (found.failing, "red")):
        if example:
            verb = "satisfies" if example.satisfies else "violates"
            terminal.line((f"A run that {verb} {found.formula}", f"bold {style}"))
            _show(terminal, example, model.unit)
            terminal.line()
    if found.note:
        terminal.line((found.note, "bold yellow"))
    return 0


def _trace(
    model: Model, checked: Property | None, arguments: Namespace, listener: Listener
) -> runs.Run | runs.Examples | runs.LateItem:
    overrides = common.overrides(arguments, model.unit)
    steps, until = (
        _number(arguments, "steps", exact_number),
        _number(arguments, "until", partial(exact_time, unit=model.unit)),
    )
    seed = (options_of(checked, overrides) if checked else Options().updated(overrides)).seed
    most_steps = None if steps is None else int(steps)
    if until is not None and runs.path_of(checked):
        raise error("invalid-call", "A path formula decides how long its runs are. Leave out --until.")
    if arguments.late:
        if not checked:
            raise error("invalid-call", "--late needs an `each` property. Name one with --property.")
        return runs.late_item(model, checked, seed, most_steps, listener)
    if until is None and checked and runs.can_judge(checked):
        return runs.examples(model, checked, seed, most_steps, listener)
    if checked and checked.queries and until is None:
        until = horizon(checked.queries[0].measure)
    adversary = checked.adversary if checked else adversary_named(model, arguments.under)
    return runs.sample_run(model, adversary, seed, most_steps, until, listener)


def _number(arguments: Namespace, flag: str, read: Callable[[str], Fraction | None]) -> Fraction | None:
    if (text := getattr(arguments, flag)) is None:
        return None
    number = read(text)
    if number is None or number <= 0 or (flag == "steps" and number.denominator != 1):
        raise error("invalid-call", f"--{flag} needs a {'whole ' * (flag == 'steps')}number above 0, such as 100.")
    return number


def _show(terminal: Terminal, shown: runs.Run, unit: str | None) -> None:
    for time, label, effects, clocks in timeline.lines(shown, unit):
        terminal.line("  ", (time, "cyan"), (label, "bold"), effects, (clocks, "dim"))
    if shown.note:
        terminal.line("  ", (shown.note, "italic"))
