"""A PRISM model and its properties as lines of `.sa`, in the order of their files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from saserver.diagnostics import Diagnostic, ModelError, Note, Span, error
from saserver.formats.discrete_time import UNDER_UNIFORM
from saserver.formats.lines import MappedLine, left_out, whole_file
from saserver.formats.names import Names
from saserver.formats.placing import SourceProperty
from saserver.formats.prism.modules import read_modules
from saserver.formats.prism.network import Network
from saserver.formats.prism.properties import DEADLOCK, PropertyReader
from saserver.formats.prism.scope import BUILT_IN, Scope, duplicate
from saserver.formats.prism.variables import initial_label
from saserver.syntax import Node
from saserver.syntax.prism import Entry, parse_model
from saserver.syntax.tree import touches

_TYPES = {"stochastic": "ctmc", "probabilistic": "dtmc", "nondeterministic": "mdp", "": "mdp"}
_DEFINITIONS = ("const", "formula", "label")
_ONCE = {"model_type": "type", "init": "`init … endinit`", "system": "`system … endsystem`"}
_NOTES = {
    "ctmc": [],
    "dtmc": [
        "# allow(action-never-fires)",
        "# Where commands overlap, each is as likely as the others. So every property needs `under uniform`.",
    ],
    "mdp": ["# allow(action-never-fires, open-choice)"],
}


class Translation(NamedTuple):
    kind: str  # ctmc, dtmc or mdp
    lines: list[MappedLine]
    properties: list[SourceProperty]
    reader: PropertyReader
    is_rounded: bool


def titled(entries: list[Entry]) -> list[tuple[str, Span, Entry]]:
    """Returns each property with its name and the name's span. One without a name is `p1`, `p2` and so on."""
    properties = [entry for entry in entries if entry.is_property]
    taken, found = {entry.title.text[1:-1] for entry in properties if entry.title}, []
    for number, entry in enumerate(properties, 1):
        name = f"p{number}"
        while name in taken:
            name += "_"
        found.append((entry.title.text[1:-1], entry.title.span, entry) if entry.title else (name, entry.span, entry))
    return found


def translate(scope: Scope, entries: list[Entry], given: Mapping[str, object]) -> Translation:
    """Raises ModelError if the model has a mistake. Those among the properties' definitions stay in the sources."""
    sources = scope.sources
    model = parse_model(sources.model_tokens)
    for kind, what in _ONCE.items():
        for second in model.all(kind)[1:]:
            raise error("duplicate-name", f"The model already has its {what}. Remove this one.", second.span)
    kind = _TYPES.get(written := model.child("model_type").text, written)
    network = _network(model, scope, entries, given, kind)
    structures, rewards = network.rewards()
    if stopping := [each for each in sources.faults if each.span.line <= sources.last_model_line]:
        raise ModelError(*stopping)

    blocks = {**scope.lines, **network.automata(), **rewards}
    for node in model.all("global"):
        blocks[node] = network.declaration(node.children[0].children[0].text, node)
    declarations = [(node.span, blocks.get(node, [])) for node in model.children]
    named = {entry.title.text: _formula(entry) for entry in reversed(entries) if entry.title}
    reader = PropertyReader(scope.known, network=network, structures=structures, named=named, in_states=scope.known)
    properties, asked = _properties(entries, reader, UNDER_UNIFORM if kind == "dtmc" else "")
    statements = [(each.span, asked.get(each.span) or blocks.get(each.parsed, [])) for each in entries]  # type: ignore[arg-type]
    root = sources.place(model.children[0].span)
    sections = [
        sources.commented(declarations, 0, sources.last_model_line + 1),
        blocks.get(model, []),
        [MappedLine(note, root) for note in _NOTES[kind]],
        sources.commented(statements, sources.last_model_line, sources.last_line + 1),
    ]
    lines = [line if line.text.strip() else line._replace(text="") for line in whole_file(sections, root)]
    return Translation(kind, lines, properties, reader, network.is_rounded)


def _network(model: Node, scope: Scope, entries: list[Entry], given: Mapping[str, object], kind: str) -> Network:
    """Reads the model. Labels come after it, since they may read "init", and then the definitions among properties."""
    sources = scope.sources
    for node in model.children:
        statement = node.children[0] if node.kind == "global" else node
        with sources.reporting():
            if statement.kind in (*_DEFINITIONS, "variable"):
                scope.declare(statement.child("string" if node.kind == "label" else "name"), statement)
    modules = read_modules(model, scope)
    own = [name for name, each in scope.declared.items() if each.kind in ("constant", "formula")]
    later = [entry.parsed for entry in entries if not entry.is_property and isinstance(entry.parsed, Node)]
    for entry in entries:
        if not entry.is_property and isinstance(entry.parsed, ModelError):
            sources.report(entry.parsed)
    for node in later:
        with sources.reporting():
            scope.declare(node.child("string" if node.kind == "label" else "name"), node)
    scope.check_given(given)
    scope.spell()
    scope.define(own, given)
    network = Network(model, modules, scope, is_discrete=kind != "ctmc")
    scope.known |= dict(zip(BUILT_IN, (initial_label(scope, network.variables), DEADLOCK), strict=True))
    scope.define([name for name in scope.declared if name not in scope.known], given)
    return network


def _formula(entry: Entry) -> Node | ModelError:
    return entry.parsed.children[-1] if isinstance(entry.parsed, Node) else entry.parsed


def _properties(
    entries: list[Entry], reader: PropertyReader, ending: str
) -> tuple[list[SourceProperty], dict[Span, list[MappedLine]]]:
    sources = reader.network.sources
    names, seen, properties, lines = Names(), dict[str, Node](), [], {}
    for name, span, entry in titled(entries):
        title, place = Node("string", span, f'"{name}"'), sources.place(entry.span)
        if (other := seen.setdefault(name, title)) is not title:
            sources.report(duplicate(title, "property", other))
            continue
        spelt, faults = names.fresh(name), tuple[Diagnostic, ...]()
        try:
            if isinstance(node := _formula(entry), ModelError):
                raise node
            lines[entry.span] = [MappedLine(f"property {spelt}: {reader.formula(node)}{ending}", place)]
        except ModelError as fault:
            faults = sources.diagnostics(_inside(each, entry.span) for each in fault.diagnostics)
            lines[entry.span] = [left_out(spelt, faults[0], place)]
        properties.append(SourceProperty(name, spelt, sources.located(span), place.span, faults))
    return properties, lines


def _inside(found: Diagnostic, extent: Span) -> Diagnostic:
    """A fault in something that a property needs is the property's own, so that it stops no other."""
    if touches(extent, *found.span[:2]):
        return found
    notes = (Note(found.span, "The cause is here."),) if found.span != Span() else ()
    return replace(found, span=extent, notes=notes)
