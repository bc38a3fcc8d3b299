"""Analyses the translation of a PRISM model, with every span in the model's file or in that of its properties."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, cast

from saserver import semantics
from saserver.diagnostics import Diagnostic, File, ModelError, Span, file_of
from saserver.formats.lines import text_of
from saserver.formats.placing import failed, placed
from saserver.formats.prism.hovers import hover
from saserver.formats.prism.scope import Scope
from saserver.formats.prism.sources import Sources
from saserver.formats.prism.translation import Translation, titled, translate
from saserver.garbage import without_garbage_collection
from saserver.model.adversaries import UNIFORM
from saserver.model.expressions import Number
from saserver.model.properties import Model, Property, Search
from saserver.semantics import Analysis, DeclaredProperty
from saserver.syntax import Node
from saserver.syntax.prism import Entry, parse_properties, scan


class OpenConstant(NamedTuple):
    """A constant to which its file gives no value."""

    name: str
    type: str  # int, double or bool
    span: Span


class _Given(NamedTuple):
    text: str
    properties: File | None
    constants: tuple[tuple[str, object], ...]


@dataclass(frozen=True, eq=False)
class PrismAnalysis(Analysis):
    """Its `tree` is that of the `.sa` text. `file_of(span)` tells whether a span lies among the properties."""

    given: _Given
    scope: Scope
    translation: Translation | None

    @property
    def open_constants(self) -> tuple[OpenConstant, ...]:
        """They are listed whether or not they were given a value, unless the model has a syntax error."""
        return tuple(
            OpenConstant(name, each.type, self.scope.sources.located(each.name.span))
            for name, each in self.scope.of_kind("constant").items()
            if not each.definition
        )

    def hover(self, line: int, column: int, in_properties: bool = False) -> tuple[Span, str] | None:
        """Returns the span of the name at this place, and Markdown that says what it is."""
        return hover(self.scope, self.translation, line, column, in_properties)

    def read_formula(self, text: str) -> tuple[Property, bool, tuple[Diagnostic, ...]]:
        """Reads a formula in PRISM's syntax, where a label needs no quotes, or else in that of `.sa`."""
        found, is_rounded, warnings = super().read_formula(self._translated(text))
        if self.translation and self.translation.kind == "dtmc":
            found = replace(found, adversary=found.adversary or UNIFORM)
        if isinstance(search := found.formula, Search):
            constant = next(name for name, spelt in self.scope.spelt.items() if spelt == search.constant)
            found = replace(found, formula=replace(search, variants=_Variants(self.given, constant, text)))
        return found, is_rounded, warnings

    def _translated(self, text: str) -> str:
        entries = parse_properties(scan(text)[0])
        parsed = entries[0].parsed if len(entries) == 1 and entries[0].is_property else None
        if isinstance(parsed, ModelError) and parsed.diagnostics[0].code == "unsupported":
            raise parsed
        if not self.translation or not isinstance(parsed, Node):
            return text
        known = {**{name.strip('"'): term for name, term in self.scope.known.items()}, **self.scope.known}
        return replace(self.translation.reader, known=known, in_states=known, done={}).formula(parsed.children[-1])


@dataclass(frozen=True)
class _Variants:
    """A search translates the files again for each value, since a constant may decide what the translation is."""

    given: _Given
    constant: str
    formula: str

    def at(self, value: Number) -> tuple[Model, Search]:
        text, properties, constants = self.given
        analysis = analyse(text, properties, constants={**dict(constants), self.constant: value})
        if not (model := analysis.checkable):
            raise ModelError(*(each for each in analysis.diagnostics if each.severity == "error"))
        found, is_rounded, _ = analysis.read_formula(self.formula)
        return replace(model, is_rounded=model.is_rounded or is_rounded), cast(Search, found.formula)


@without_garbage_collection()
def analyse(
    text: str,
    properties: File | None = None,
    *,
    constants: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    strict: bool = False,
) -> PrismAnalysis:
    """Never raises. A mistake among the properties leaves the model and the other properties checkable."""
    sources = Sources(text, properties)
    scope, entries = Scope(sources), parse_properties(sources.property_tokens)
    translation: Translation | None
    try:
        translation = translate(scope, entries, constants or {})
    except ModelError as fault:
        sources.report(fault)
        translation = None
    analysis = _placed(translation, sources, options or {}, strict) if translation else _failed(sources, entries)
    parts: dict[str, Any] = {each.name: getattr(analysis, each.name) for each in fields(analysis)}
    parts["diagnostics"] = tuple(sorted(analysis.diagnostics, key=lambda each: (bool(file_of(each.span)), each.span)))
    given = _Given(text, properties, tuple((constants or {}).items()))
    return PrismAnalysis(**parts, given=given, scope=scope, translation=translation)


def _placed(translation: Translation, sources: Sources, options: Mapping[str, object], strict: bool) -> Analysis:
    analysis = semantics.analyse(text_of(translation.lines), options=options, strict=strict)
    analysis = replace(analysis, allowances=analysis.allowances.elsewhere(()))
    faults = sources.diagnostics(sources.faults)
    changes = {"is_rounded": translation.is_rounded, "is_uniform": translation.kind == "dtmc"}
    return placed(analysis, translation.lines, translation.properties, faults, **changes)


def _failed(sources: Sources, entries: list[Entry]) -> Analysis:
    """The properties are still listed, with their syntax errors."""
    for entry in entries:
        if isinstance(entry.parsed, ModelError):
            sources.report(entry.parsed)
    declared = [
        DeclaredProperty(name, sources.located(span), sources.located(entry.span), None)
        for name, span, entry in titled(entries)
    ]
    return replace(failed(ModelError(*sources.diagnostics(sources.faults))), properties=tuple(declared))
