"""Moves the spans of a translation's analysis back to the file that was translated."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from saserver import semantics
from saserver.diagnostics import NOWHERE, Diagnostic, ModelError, Span
from saserver.formats.lines import MappedLine, Origin
from saserver.model.adversaries import UNIFORM
from saserver.model.automata import Branch, Edge, Update
from saserver.model.expressions import At, Constant, Operation, Read
from saserver.model.properties import Property
from saserver.semantics import Analysis, DeclaredProperty

_PLAIN = frozenset([str, int, bool, Constant, Read, At])


class SourceProperty(NamedTuple):
    """A property of the file that was translated."""

    name: str  # as the user knows it
    translated_name: str
    span: Span  # of its name
    extent: Span
    faults: tuple[Diagnostic, ...] = ()  # They say why the translation leaves it out.


def failed(fault: ModelError) -> Analysis:
    """Returns the analysis of a file that cannot be translated."""
    return replace(semantics.analyse(""), model=None, checkable=None, diagnostics=fault.diagnostics)


def placed(
    analysis: Analysis,
    lines: Sequence[MappedLine],
    properties: Sequence[SourceProperty],
    warnings: Iterable[Diagnostic] = (),
    **changes: Any,
) -> Analysis:
    """`analysis` is that of the `lines`. The result keeps its `tree`, and its model gets the `changes`."""
    mover = _Mover(lines)
    sound = {each.name: each.property for each in analysis.properties}
    declared = []
    for name, translated_name, span, extent, _ in properties:
        found = sound.get(translated_name)
        found = found and replace(mover.moved(found), name=name, span=span, extent=extent)
        declared.append(DeclaredProperty(name, span, extent, found))
    own = (*warnings, *(fault for each in properties for fault in each.faults))
    both = dict.fromkeys([*analysis.sifted(own), *map(mover.diagnostic, analysis.diagnostics)])
    diagnostics = tuple(sorted(both, key=lambda each: each.span))
    checkable = analysis.checkable and replace(
        mover.moved(analysis.checkable),
        properties=tuple(each.property for each in declared if each.property),
        is_rounded=changes.pop("is_rounded", False) or analysis.checkable.is_rounded,
        **changes,
    )
    return replace(
        analysis,
        model=None if any(each.severity == "error" for each in diagnostics) else checkable,
        checkable=checkable,
        diagnostics=diagnostics,
        properties=tuple(declared),
        reader=replace(
            analysis.reader, rewards={name: mover.moved(it) for name, it in analysis.reader.rewards.items()}
        ),
    )


def without_choices(analysis: Analysis) -> Analysis:
    """Returns the analysis of a `dtmc`, in which a formula that is asked later is under `uniform` too."""
    return recast(analysis, _ChainAnalysis)


def recast(analysis: Analysis, kind: type[Analysis]) -> Analysis:
    return kind(**{field.name: getattr(analysis, field.name) for field in fields(analysis)})


class _ChainAnalysis(Analysis):
    def read_formula(self, text: str) -> tuple[Property, bool, tuple[Diagnostic, ...]]:
        found, is_rounded, warnings = super().read_formula(text)
        return replace(found, adversary=found.adversary or UNIFORM), is_rounded, warnings


@cache
def _field_names(kind: type) -> tuple[str, ...] | None:
    """Returns None for a type that has no span in it."""
    if not is_dataclass(kind) or kind in (Constant, Read, At):
        return None
    return tuple(field.name for field in fields(kind))


class _Mover:
    def __init__(self, lines: Sequence[MappedLine]) -> None:
        self._spans = _Spans(lines)
        self._done: dict[int, Any] = {}  # Shared formulas must stay shared, so each part is moved once.

    def diagnostic(self, found: Diagnostic) -> Diagnostic:
        if found.span == NOWHERE:
            return replace(found, fixes=())
        placed = self._spans.origin(found.span.line).fault(found.code, found.message).diagnostics[0]
        return replace(placed, severity=found.severity, notes=self.moved(found.notes))

    def moved(self, part: Any) -> Any:
        kind: Any = type(part)
        if kind is Span:
            return self._spans[part.line]
        if kind is tuple:
            return tuple(map(self._edge if part and type(part[0]) is Edge else self.moved, part))
        if kind is Operation:
            return self._expression(part)
        if (names := _field_names(kind)) is None:
            return part
        if (done := self._done.get(id(part))) is None:
            values = []
            for name in names:  # A comprehension would add a stack frame for each level of nesting.
                value = getattr(part, name)
                values.append(self.moved(value) if value and type(value) not in _PLAIN else value)
            done = self._done[id(part)] = kind(*values)
        return done

    def _edge(self, edge: Edge) -> Edge:
        """Edges and expressions are nearly all of a model, so they go a quicker way."""
        spans, expression, branches = self._spans, self._expression, []
        for it in edge.branches:
            updates = [Update(each.variable, expression(each.value), spans[each.span.line]) for each in it.updates]
            spawns = it.spawns and self.moved(it.spawns)
            branches.append(Branch(expression(it.weight), it.target, (*updates,), it.sets, spans[it.span.line], spawns))
        rate, guard = edge.rate and expression(edge.rate), expression(edge.guard)
        return Edge(tuple(branches), edge.clocks, rate, guard, edge.action, edge.listens, spans[edge.span.line])

    def _expression(self, part: Any) -> Any:
        if type(part) is not Operation:
            return part if type(part) in _PLAIN else self.moved(part)
        if (done := self._done.get(id(part))) is None:
            operands = tuple(map(self._expression, part.operands))
            done = self._done[id(part)] = Operation(part.operator, operands, self._spans[part.span.line])
        return done


class _Spans(dict[int, Span]):
    """The span in the original file, by the number of a line."""

    def __init__(self, lines: Sequence[MappedLine]) -> None:
        self._lines, self._known = lines, dict[Origin, Span]()

    def origin(self, number: int) -> Origin:
        return self._lines[min(number, len(self._lines)) - 1].origin

    def __missing__(self, number: int) -> Span:
        origin = self.origin(number)
        span = self[number] = self._known.get(origin) or self._known.setdefault(origin, origin.span)
        return span
