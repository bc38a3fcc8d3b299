"""What a hover says of a declared name."""

from collections.abc import Callable
from contextlib import suppress

from saserver.diagnostics import ModelError
from saserver.ide import delays
from saserver.ide.markdown import code, code_block, escaped, paragraphs
from saserver.ide.races import race
from saserver.model.arithmetic import Rounded, show
from saserver.model.automata import Automaton
from saserver.semantics import Analysis
from saserver.semantics.network import UNREADABLE
from saserver.semantics.symbols import Instance, Symbol
from saserver.syntax.messages import listed
from saserver.syntax.tree import joined, start_of

_MOST_NAMES = 8


def described(analysis: Analysis, symbol: Symbol) -> str:
    describe = _DESCRIBERS.get(symbol.kind)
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
    if symbol.kind in ("action", "label", "index"):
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
    known = _instance(symbol).values.get(symbol)
    if not known or (value := known.value) is None:
        return f"A {known.type} that depends on the state." if known and known.type and not symbol.shape else ""
    shown = show(value)
    is_long = isinstance(value, Rounded) or max(abs(value.numerator), value.denominator).bit_length() > 40
    decimal = f" ≈ {delays.approximately(float(value))}" if "/" in shown else ""
    return paragraphs(_copy_note(symbol), f"Value: {'about ' * is_long}{shown}{decimal}")


def _variable(analysis: Analysis, symbol: Symbol) -> str:
    if symbol.shape or symbol.statement.kind == "parameter" or symbol.statement.child("real"):
        return ""
    variable = analysis.layout.network.variables[_instance(symbol).cells[symbol]]
    if variable.is_bool:
        return paragraphs(_copy_note(symbol), f"It starts as {show(bool(variable.initial))}.")
    if not variable.name:
        return ""
    return paragraphs(_copy_note(symbol), f"From {variable.low} to {variable.high}, starting at {variable.initial}.")


def _clock(analysis: Analysis, symbol: Symbol) -> str:
    clock = _instance(symbol).first_clock + symbol.position
    if law := analysis.layout.distributions.get(clock):
        with suppress(ModelError):
            facts = f"Support: {escaped(delays.support(law))}. Mean: {delays.mean(law)}."
            picture = delays.picture(law)
            memory = "It has no memory." if law.rate is not None else ""
            return paragraphs(_copy_note(symbol), facts, picture and code_block(picture, "text"), memory)
    is_unreadable = law or analysis.layout.network.clocks[clock].law is UNREADABLE
    return "" if is_unreadable else "Its distribution depends on the state in which it is set."


def _location(analysis: Analysis, symbol: Symbol) -> str:
    instance = _instance(symbol)
    if symbol.position in instance.scope.vague_locations:
        return ""
    automaton = analysis.layout.network.automata[analysis.layout.instances.index(instance)]
    location = automaton.locations[symbol.position]
    labels = f"Labels: {_names(list(location.labels))}." if location.labels else ""
    is_whole = not any(statement.child("broken") for statement in symbol.statement.statements)
    return paragraphs(labels, *((_copy_note(symbol), race(analysis, location)) if is_whole else ()))


def _label(analysis: Analysis, symbol: Symbol) -> str:
    locations = _instance(symbol).scope.members["location"]
    return f"It holds in {_names([locations[at].name for at in dict.fromkeys(symbol.locations)])}."


def _takes_part(automaton: Automaton, action: str, listens: bool) -> bool:
    edges = (edge for location in automaton.locations for edge in location.edges)
    return any(edge.action == action and edge.listens == listens for edge in edges)


def _action(analysis: Analysis, symbol: Symbol) -> str:
    actions, automata = list(analysis.context.actions.get(symbol.name, ())), analysis.layout.network.automata
    lines = []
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
        lines.append(f"{'- ' * (len(actions) > 1)}{code(action)} {words}{heard}.")
    return "\n".join(lines + [f"- and {len(actions) - len(lines)} more"] * (len(actions) > len(lines)))


def _automaton(analysis: Analysis, symbol: Symbol) -> str:
    scope = _instance(symbol).scope
    counts = {"copies": len(scope.instances) * bool(scope.binder)}
    counts |= {f"{kind}s": len(scope.members[kind]) for kind in ("location", "clock", "variable")}
    return " ".join(f"{noun.capitalize()}: {number}." for noun, number in counts.items() if number)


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
