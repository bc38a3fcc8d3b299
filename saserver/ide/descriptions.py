"""What a hover says of a declared name."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from saserver.diagnostics import ModelError
from saserver.ide import delays
from saserver.ide.markdown import code, code_block, escaped, paragraphs
from saserver.ide.races import race
from saserver.model import units
from saserver.model.arithmetic import Rounded, show
from saserver.model.automata import Automaton
from saserver.semantics import Analysis
from saserver.semantics.network import UNREADABLE
from saserver.semantics.symbols import Instance, Symbol
from saserver.semantics.tables import Table, first_of
from saserver.syntax.messages import listed
from saserver.syntax.tokens import without_comments
from saserver.syntax.tree import joined, start_of

_MOST_NAMES = 8


def described(analysis: Analysis, symbol: Symbol, fits: str = "") -> str:
    """A clock's `fits` take the place of its picture."""
    describe = partial(_clock, fits=fits) if fits else _DESCRIBERS.get(symbol.kind)
    details = describe(analysis, symbol) if describe and not symbol.is_broken else ""
    return paragraphs(code_block(_declaration(analysis, symbol)), _comment(analysis, symbol), details)


def _declaration(analysis: Analysis, symbol: Symbol) -> str:
    node, source = symbol.statement, analysis.tree.source
    if symbol.kind in ("action", "label"):
        return f"{symbol.kind} {symbol.name}"
    if symbol.kind in ("location", "automaton") and node.child("body"):
        return source[joined(node.span, start_of(node.child("body").span))].strip()
    return source[node.span].replace("\n" + source.indentation(node.span.line), "\n")


def _comment(analysis: Analysis, symbol: Symbol) -> str:
    """Returns the comment at the end of the declaration's line, or else the comments just above it."""
    if symbol.kind in ("action", "label", "index") or symbol.statement.kind == "parameter":
        return ""
    source, line = analysis.tree.source, symbol.statement.span.line
    comments = {span.line: span for span in analysis.tree.comments}
    found = [comments[line]] if line in comments else []
    while symbol.statement.span.line not in comments and source.line(line - 1).lstrip().startswith(("#", "//")):
        line -= 1
        found[:0] = [comments[line]] if line in comments else []
    # A comment from line 1 describes the whole file.
    is_heading = line == 1 and found[-1:] != [comments.get(symbol.statement.span.line)]
    words = (source[span].lstrip("#/ ") for span in found[-10:] if not is_heading)
    return escaped(" ".join(each for each in words if not each.startswith("allow("))[:1000])


def _instance(symbol: Symbol) -> Instance:
    assert symbol.scope
    return symbol.scope.instances[0]


def _copy_note(symbol: Symbol) -> str:
    instance = _instance(symbol)
    return f"In the first copy, {code(instance.name)}:" if instance.scope.instances[1:] else ""


def _names(names: list[str]) -> str:
    shown = [code(name) for name in names[:_MOST_NAMES]]
    return listed(shown + [f"{len(names) - len(shown)} more"] * (len(names) > len(shown)), "and")


def _constant(analysis: Analysis, symbol: Symbol) -> str:
    if symbol.shape:
        table = _instance(symbol).tables.get(symbol)
        return paragraphs(_copy_note(symbol), f"Values: {_listed(table, lambda it: show(it.value))}") if table else ""
    known = _instance(symbol).values.get(symbol)
    if not known or (value := known.value) is None:
        return f"A {known.type} that depends on the state." if known and known.type else ""
    shown = show(value)
    is_long = isinstance(value, Rounded) or max(abs(value.numerator), value.denominator).bit_length() > 40
    decimal = f" ≈ {delays.approximately(float(value))}" if "/" in shown else ""
    written = symbol.statement.children[-1]
    is_time = written.kind == "number" and units.split(written.text)[1]
    unit = f" {analysis.context.unit}" if is_time else ""
    return paragraphs(_copy_note(symbol), f"Value: {'about ' * is_long}{shown}{decimal}{unit}")


def _listed(table: Any, shown: Callable[[Any], str]) -> str:
    """Writes the first entries of an array as a list."""

    def row(entry: Any) -> str:
        if not isinstance(entry, Table):
            return shown(entry)
        return f"[{', '.join([*map(row, entry.entries[:_MOST_NAMES]), *['…'] * (len(entry.entries) > _MOST_NAMES)])}]"

    return code(row(table))


def _variable(analysis: Analysis, symbol: Symbol) -> str:
    variables, cell = analysis.layout.network.variables, _instance(symbol).cells[symbol]
    if cell is None or not (first := variables[first_of(cell)]).name:
        return ""

    def initial(at: int) -> str:
        return show(bool(variables[at].initial) if first.is_bool else variables[at].initial)

    start = _listed(cell, initial) if symbol.shape else initial(cell)
    if symbol.statement.kind == "parameter":
        values = "A condition" if first.is_bool else f"From {first.low} to {first.high}"
        return f"{values}. Each instance gets its value from `spawn`, and keeps it."
    if first.is_real:
        words = f"A float, starting at {start}. A property that depends on it is simulated."
    else:
        words = f"It starts as {start}." if first.is_bool else f"From {first.low} to {first.high}, starting at {start}."
    return paragraphs(_copy_note(symbol), words, "Each instance has its own." * bool(_instance(symbol).scope.pool))


def _clock(analysis: Analysis, symbol: Symbol, fits: str = "") -> str:
    clock = _instance(symbol).first_clock + symbol.position
    clause = symbol.statement.child("speed")
    rate = code(without_comments(analysis.tree.source[clause.children[0].span])) if clause else ""
    speed = rate and f"What it has left falls at the speed {rate}."
    if law := analysis.layout.distributions.get(clock):
        with suppress(ModelError):
            law, unit = (law, "") if speed else delays.in_readable_unit(law, analysis.context.unit)
            facts = f"Support: {escaped(delays.support(law))}{unit}. Mean: {delays.mean(law)}{unit}."
            picture = fits or ((bars := delays.picture(law)) and code_block(bars, "text"))
            memory = "It has no memory." if law.rate is not None else ""
            return paragraphs(_copy_note(symbol), facts, picture, memory, speed)
    is_unreadable = law or analysis.layout.network.clocks[clock].law is UNREADABLE
    return "" if is_unreadable else paragraphs("Its distribution depends on the state in which it is set.", fits, speed)


def _location(analysis: Analysis, symbol: Symbol) -> str:
    instance = _instance(symbol)
    if symbol.position in instance.scope.vague_locations:
        return ""
    automaton = analysis.layout.network.automata[analysis.layout.instances.index(instance)]
    location = automaton.locations[symbol.position]
    labels = f"Labels: {_names(list(location.labels))}." if location.labels else ""
    is_whole = not any(statement.child("broken") for statement in symbol.statement.statements)
    oldest = (
        "Of the instances that can take a step without a rate, the oldest goes first." if instance.scope.pool else ""
    )
    return paragraphs(labels, *((_copy_note(symbol), race(analysis, location)) if is_whole else ()), oldest)


def _label(analysis: Analysis, symbol: Symbol) -> str:
    locations = _instance(symbol).scope.members["location"]
    return f"It holds in {_names([locations[at].name for at in dict.fromkeys(symbol.locations)])}."


def _takes_part(automaton: Automaton, action: str, listens: bool) -> bool:
    edges = (edge for location in automaton.locations for edge in location.edges)
    return any(edge.action == action and edge.listens == listens for edge in edges)


def _action(analysis: Analysis, symbol: Symbol) -> str:
    actions, automata = list(analysis.context.actions.get(symbol.name, ())), analysis.layout.network.automata
    lines, pools = [], {pool.name for pool in analysis.context.pools}
    for action in actions[:_MOST_NAMES]:
        speakers, listeners = (
            [each.name or "the top level" for each in automata if _takes_part(each, action, listens)]
            for listens in (False, True)
        )
        if len(automata) == 1:
            places = [it.name for it in automata[0].locations if any(edge.action == action for edge in it.edges)]
            words = f"is taken in {_names(places)}"
        elif speakers[1:]:
            words = f"is taken together by {_names(speakers)}"
        else:
            words = f"is taken by {_names(speakers)} alone" if speakers else "is taken by no automaton"
        heard = f"; {_names(listeners)} can listen" if listeners else ""
        if taking := [name for name in speakers if name in pools]:
            words += f", with one instance of {_names(taking)} at a time"
        lines.append(f"{'- ' * (len(actions) > 1)}{code(action)} {words}{heard}.")
    return "\n".join(lines + [f"- and {len(actions) - len(lines)} more"] * (len(actions) > len(lines)))


def _automaton(analysis: Analysis, symbol: Symbol) -> str:
    scope = _instance(symbol).scope
    counts = {"copies": len(scope.instances) * bool(scope.binder)}
    counts |= {f"{kind}s": len(scope.members[kind]) for kind in ("location", "clock", "variable")}
    counts["variables"] -= len(scope.parameters)
    pool = f"A pool of up to {scope.size:,}, which starts empty. " if scope.pool else ""
    return pool + " ".join(f"{noun.capitalize()}: {number}." for noun, number in counts.items() if number)


_DESCRIBERS: dict[str, Callable[[Analysis, Symbol], str]] = {
    "constant": _constant,
    "formula": _constant,
    "variable": _variable,
    "clock": _clock,
    "location": _location,
    "label": _label,
    "action": _action,
    "automaton": _automaton,
}
