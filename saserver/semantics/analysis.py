"""The front end: from a text to its model and diagnostics."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from saserver.diagnostics import NOWHERE, Diagnostic, ModelError, Span, error
from saserver.garbage import without_garbage_collection
from saserver.model.expressions import Scalar
from saserver.model.pools import with_slots, with_sums
from saserver.model.properties import Model, Property
from saserver.model.units import exact_time
from saserver.semantics import lints
from saserver.semantics.allowances import Allowances
from saserver.semantics.context import AnalysisContext
from saserver.semantics.expressions import Resolver
from saserver.semantics.network import NetworkLayout, lay_out
from saserver.semantics.policies import read_adversary, read_reward
from saserver.semantics.properties import PropertyReader, ReadProperty, read_settings
from saserver.semantics.report import Report, quoted
from saserver.semantics.samples import given_samples
from saserver.semantics.searches import Variants
from saserver.semantics.symbols import Symbols
from saserver.semantics.units import model_unit
from saserver.syntax import Node, SyntaxTree, parse, parse_question
from saserver.syntax.tree import touches

_NOTHING: Mapping[str, object] = MappingProxyType({})
_TRUTHS = {"true": True, "tt": True, "false": False, "ff": False}


class DeclaredProperty(NamedTuple):
    name: str
    span: Span  # of its name
    extent: Span
    property: Property | None  # None if it has a mistake


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model | None  # None if there is an error
    diagnostics: tuple[Diagnostic, ...]
    checkable: Model | None  # the model with its valid properties, if every error lies within a property
    properties: tuple[DeclaredProperty, ...]
    data_files: tuple[Path, ...]  # also those that cannot be read
    tree: SyntaxTree
    layout: NetworkLayout
    reader: PropertyReader
    allowances: Allowances
    options: Mapping[str, object]
    revised: Callable[[str], "Analysis"]  # It analyses another text with the same settings.

    @property
    def context(self) -> AnalysisContext:
        return self.reader.resolver.context

    @property
    def symbols(self) -> Symbols:
        return self.context.symbols

    def sifted(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """Applies the file's `allow` comments, and strictness, to what a check has found."""
        return self.allowances.sifted(diagnostics)

    def formula(self, text: str) -> Property:
        """Reads a property that is not in the file. Raises ModelError, whose spans lie in `text`."""
        return self.read_formula(text)[0]

    def read_formula(self, text: str) -> tuple[Property, bool, tuple[Diagnostic, ...]]:
        """Like `formula`, but also returns whether it rounds an irrational number, and its warnings about `delta`."""
        tree = parse_question(text, self.tree.has_unit)
        context = replace(
            self.context, source=tree.source, report=Report(), symbols=self.symbols.detached(), is_file=False
        )
        reader = replace(self.reader, resolver=replace(self.reader.resolver, context=context))
        found = reader.read_standalone(tree.declarations[0])
        if context.report.diagnostics:
            raise ModelError(*context.report.diagnostics)
        if not found:
            raise error("invalid-call", "The formula uses a part of the model that has an error. Mend that first.")
        lints.check_delta(context, self.layout, [found], self.options.get("delta"))
        warnings = (replace(each, span=NOWHERE, fixes=()) for each in context.report.diagnostics)
        checked = with_sums(found.property, self.checkable.network) if self.checkable else found.property
        return checked, context.is_rounded, self.sifted(warnings)


@without_garbage_collection()
def analyse(
    text: str,
    *,
    directory: Path | None = None,
    constants: Mapping[str, object] = _NOTHING,
    options: Mapping[str, object] = _NOTHING,
    strict: bool = False,
    samples: Mapping[str, object] | None = None,
) -> Analysis:
    """Never raises. Data files are looked for in `directory`; `options` are those that will override the file's.

    `samples` gives clocks, by name, an array of delays in place of their distribution.
    """
    tree, report = parse(text), Report()
    symbols = Symbols(tree, report)
    context = AnalysisContext(tree.source, symbols, report, directory, {}, has_unit=tree.has_unit)
    context.unit = model_unit(tree, report)
    context.given.update(_given(constants, context))
    context.samples = given_samples(context, samples) if samples else {}
    layout = lay_out(context)
    reader = _property_reader(Resolver(context, symbols.top.instances[0]), tree)
    read = reader.read_declared([node for node in tree.declarations if node.kind == "property"])
    lints.check_network(context, layout)
    sound = [each for each in read.values() if each]
    lints.check_delta(context, layout, sound, options.get("delta"), reader.defaults.get("delta"))

    if not any(each.severity == "error" for each in (*tree.diagnostics, *report.diagnostics)):
        for node in (node for node, found in read.items() if not found):  # No property may be dropped without an error.
            report.add("check-failed", "saserver cannot read this. That is our fault: please report it.", node.span)

    passed = {passer.action for passers in context.passers.values() for passer in passers}
    allowances = Allowances(tree, strict, [list(context.actions[name]) for name in passed])
    found = [*tree.diagnostics, *(report.diagnostics + allowances.diagnostics if tree.is_complete else ())]
    diagnostics = allowances.sifted(sorted(found, key=lambda each: each.span))
    errors = [each.span for each in diagnostics if each.severity == "error"]
    properties, is_checkable = _declared(read, errors)
    checkable = _model(reader, layout, properties) if is_checkable and tree.is_complete else None
    if checkable and checkable.network.pools:
        expanded = iter(checkable.properties)
        properties = tuple(each._replace(property=each.property and next(expanded)) for each in properties)
    files = tuple(dict.fromkeys(context.data_files))
    model = None if errors else checkable
    again = partial(analyse, directory=directory, constants=constants, options=options, strict=strict, samples=samples)
    return Analysis(model, diagnostics, checkable, properties, files, tree, layout, reader, allowances, options, again)


def _given(constants: Mapping[str, object], context: AnalysisContext) -> Iterator[tuple[str, Scalar]]:
    symbols, report = context.symbols, context.report
    declared = dict.fromkeys(symbol.name for symbol in symbols.top.members["constant"])
    for written, value in constants.items():
        name = unicodedata.normalize("NFC", written)
        try:
            number = exact_time(value, context.unit)
        except ModelError as fault:
            if name in declared:
                span, (found,) = symbols.top.names[name].span, fault.diagnostics
                report.include(replace(found, span=span))
                continue
            number = None
        truth = _TRUTHS.get(str(value).strip().lower()) if number is None else None
        if name not in declared:
            if name not in symbols.doubtful:
                remedy = f"Its constants are {', '.join(list(declared)[:20])}." if declared else "It has none to set."
                report.unknown(Node("name", NOWHERE, name), "top-level constant in the model called", declared, remedy)
        elif symbols.top.names[name].shape:
            message = f"{quoted(name)} is an array, which cannot be given a value. Let its list read other constants."
            report.add("type-mismatch", message, symbols.top.names[name].span)
        elif truth is not None:
            yield name, truth
        elif number is not None:
            yield name, number.numerator if number.denominator == 1 else number
        else:
            message = f"{quoted(name)} cannot be given the value {quoted(str(value))}."
            advice = "Give a number, such as 3, 0.5 or 1/3, or true or false."
            report.add("invalid-value", f"{message} {advice}", symbols.top.names[name].span)


def _property_reader(resolver: Resolver, tree: SyntaxTree) -> PropertyReader:
    def of_kind(kind: str) -> list[Node]:
        return [node for node in tree.declarations if node.kind == kind]

    adversaries = [read_adversary(resolver, node) for node in of_kind("adversary")]
    rewards = [read_reward(resolver, node) for node in of_kind("reward")]
    defaults = read_settings(resolver, (setting for node in of_kind("options") for setting in node.all("setting")))
    context = resolver.context
    given, samples = tuple(context.given.items()), tuple(context.samples.items())
    variants = Variants(tree.source.text, context.directory or Path(), given, samples)
    return PropertyReader(
        resolver,
        {it.name: it for it in adversaries if it.name},
        {it.name: it for it in rewards if it.name},
        defaults,
        variants,
    )


def _declared(
    read: Mapping[Node, ReadProperty | None], errors: list[Span]
) -> tuple[tuple[DeclaredProperty, ...], bool]:
    """Returns the properties, and whether every error lies within one of them. `errors` must be sorted."""
    properties, at, inside = [], 0, 0
    for node, found in read.items():
        before = inside
        while at < len(errors) and errors[at][:2] <= node.span[2:]:
            inside += errors[at] != NOWHERE and touches(node.span, *errors[at][:2])
            at += 1
        if name := node.child("declared"):
            sound = found.property if found and inside == before else None
            properties.append(DeclaredProperty(name.text, name.span, node.span, sound))
    return tuple(properties), inside == len(errors)


def _model(reader: PropertyReader, layout: NetworkLayout, properties: Iterable[DeclaredProperty]) -> Model:
    top = reader.resolver.instance
    values = ((symbol.name, top.values[symbol].value) for symbol in top.scope.members["constant"])
    model = Model(
        layout.network,
        tuple(each.property for each in properties if each.property),
        tuple(reader.adversaries.values()),
        tuple(reader.rewards.values()),
        tuple((name, value) for name, value in values if value is not None),
        reader.resolver.context.is_rounded,
        unit=reader.resolver.context.unit,
    )
    return with_slots(model)
