"""Edits that lead to a guarantee. Each is offered only after a rehearsal of the edited text has got one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from saserver.checking.why.records import Culprit, MethodPlan, PropertyPlan, Suggestion
from saserver.checking.why.rehearsal import guaranteeing
from saserver.diagnostics import Edit, Fix, ModelError, Span
from saserver.distributions.data.arrays import Samples
from saserver.distributions.enclosed import Enclosed
from saserver.engines.obstacles import Cause, Obstacle
from saserver.model.expressions import Constant
from saserver.model.properties import Model, Property
from saserver.monitor import Listener, ignore
from saserver.semantics import Analysis
from saserver.semantics.measured import measured_clock
from saserver.syntax import Node

Reread = Callable[[str], tuple[Model, Property]]  # It reads an edited text with the same settings.

_UNEVEN = (Cause.UNEVEN_CONSTANT, Cause.UNEVEN_CONSTANTS)
_SMOOTH = ("exponential", "erlang", "gamma", "weibull", "lognormal")
_MOST_SINGLE_EDITS = 4
_QUANTILES = 1 << 14


class _Declared(NamedTuple):
    """The clocks of one declaration."""

    names: str
    node: Node  # of the law
    law: Enclosed | None  # None if it depends on the state or on the copy
    is_smooth: bool


def with_edits(
    found: PropertyPlan,
    analysis: Analysis,
    reread: Reread,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
) -> PropertyPlan:
    """Adds what needs the text of a `.sa` file: the constants at fault, and the edits."""
    queries = tuple(
        replace(query, methods=tuple(_with_constants(each, analysis) for each in query.methods))
        for query in found.queries
    )
    blocked = [method for query in queries if not query.guaranteed for method in query.methods]

    def proven(fix: Fix | None) -> list[Suggestion]:
        with suppress(ModelError):  # An edit can make a law invalid, or a fault reachable.
            if fix:
                model, checked = reread(analysis.tree.source.edited(fix.edits))
                if engines := guaranteeing(model, checked, found.searched, overrides, listener):
                    return [Suggestion(f"{fix.title} (this changes the model)", fix.edits, engines)]
        return []

    advice = (cause for method in blocked for cause in _chain(method.cause) if cause.cause in _UNEVEN)
    fixes = proven(_rounding(next(advice, None), analysis))
    clocks = _declarations(analysis, {it.span for method in blocked for it in method.culprits if it.kind == "clock"})
    for candidates in _fits(analysis, clocks, listener):
        fixes += next(filter(None, map(proven, candidates)), [])
    fixes += proven(_smoothing([each for each in clocks if not each.is_smooth]))
    singles = [fix for each in clocks[:_MOST_SINGLE_EDITS] for fix in proven(_forgetting([each]))]
    if not singles and len(clocks) > 1:
        # The blamed clocks are those that met first, and others may meet later.
        everything = _declarations(analysis, {each.span for each in analysis.layout.network.clocks})
        singles = proven(_forgetting(clocks)) or (proven(_forgetting(everything)) if everything != clocks else [])
    return replace(found, queries=queries, fixes=(*fixes, *singles))


def _chain(cause: Obstacle | None) -> Iterator[Obstacle]:
    while cause:
        yield cause
        cause = cause.because


def _declarations(analysis: Analysis, spans: set[Span]) -> list[_Declared]:
    layout, groups = analysis.layout, dict[Node, list[int]]()
    nodes = [analysis.symbols.uses[each.span].statement.child("law") for each in layout.network.clocks]
    blamed = {node for node, each in zip(nodes, layout.network.clocks, strict=True) if each.span in spans}
    for index, node in enumerate(nodes):
        if node in blamed:
            groups.setdefault(node, []).append(index)
    found = []
    for node, indices in groups.items():
        clocks = [layout.network.clocks[index] for index in indices]
        names = ", ".join(dict.fromkeys(f"`{analysis.symbols.uses[each.span].name}`" for each in clocks))
        law, *others = {layout.distributions.get(index) for index in indices}
        written = clocks[0].law
        is_smooth = written.family in _SMOOTH and not (written.shift or written.low or written.high)
        # An array that a program gave overrides the text, so no edit would reach it.
        if (law is None or law.rate is None) and not isinstance(written.data, Samples):
            found.append(_Declared(names, node, law if isinstance(law, Enclosed) and not others else None, is_smooth))
    return found


def _with_constants(method: MethodPlan, analysis: Analysis) -> MethodPlan:
    """An obstacle of the grid blames the constants that its clocks' laws read, too."""
    if not any(each.cause in (*_UNEVEN, Cause.SMALL_SCALE) for each in _chain(method.cause)):
        return method
    advice = next((each for each in _chain(method.cause) if each.cause in _UNEVEN), None)
    if advice:
        nodes = [node for node, _ in _uneven(advice, analysis)]
    else:
        nodes = [each.node for each in _declarations(analysis, {it.span for it in method.culprits})]
    symbols = (analysis.symbols.uses.get(part.span) for node in nodes for part in node.walk())
    constants = (Culprit("constant", each.name, each.span) for each in symbols if each and each.kind == "constant")
    return replace(method, culprits=(*method.culprits, *dict.fromkeys(constants)))


def _uneven(advice: Obstacle, analysis: Analysis) -> Iterator[tuple[Node, str]]:
    """Yields each expression that gives a time of the lattice's advice, with the rounder time."""

    def places(node: Node, time: Fraction) -> Iterator[Node]:
        with suppress(ModelError):
            formula = analysis.formula(analysis.tree.source[node.span]).formula
            if isinstance(formula, Constant) and abs(formula.value - time) <= time / 10**9:  # as the advice shows it
                yield node
                return
        for child in node.children:
            yield from places(child, time)

    olds, news = (str(advice.details[name]).split(" and ") for name in ("constants", "rounded"))
    for old, new in zip(olds, news, strict=True):
        time, _, owners = old.partition(" in ")
        spans = {each.span for each in analysis.layout.network.clocks if f"clock {each.name}," in f"{owners},"}
        for declared in _declarations(analysis, spans):
            yield from ((node, new) for node in places(declared.node, Fraction(time)))


def _rounding(advice: Obstacle | None, analysis: Analysis) -> Fix | None:
    edits, changes = {}, []
    for node, new in _uneven(advice, analysis) if advice else ():
        changes.append(f"`{analysis.tree.source[node.span]}` to {new}")
        symbol = analysis.symbols.uses.get(node.span)
        span = symbol.statement.children[-1].span if symbol and symbol.kind == "constant" else node.span
        edits[span] = Edit(span, new)
    return Fix(f"Round {' and '.join(dict.fromkeys(changes))}", tuple(edits.values())) if edits else None


def _fits(analysis: Analysis, clocks: list[_Declared], listener: Listener) -> Iterator[list[Fix]]:
    """Yields for each measured clock its closest fit, and the closest smooth one."""
    names = {each.law.span: each.name for each in analysis.layout.network.clocks if each.law.data}
    for name in [names[each.node.span] for each in clocks if each.node.span in names][:_MOST_SINGLE_EDITS]:
        with suppress(ModelError):
            found = measured_clock(analysis, name, listener).candidates
            smooth = [each for each in found if each.family in _SMOOTH and "shifted" not in each.text]
            chosen = {each.text: each for each in (found[0], *smooth[:1])}.values()
            yield [
                Fix(f"Put a fitted {it.family} distribution in place of `{name}`'s samples", it.fix.edits)
                for it in chosen
            ]


def _mean(declared: _Declared) -> float | None:
    mean = declared.law and sum(declared.law.mean_excess(Fraction(0))) / 2
    return mean if mean and mean < np.inf else None


def _forgetting(clocks: list[_Declared]) -> Fix | None:
    means = {each: mean for each in clocks if (mean := _mean(each))}
    edits = tuple(Edit(each.node.span, f"exponential(mean = {mean:.4g})") for each, mean in means.items())
    names = ", ".join(each.names for each in means)
    return Fix(f"Make {names} exponential, with the same mean", edits) if edits else None


def _smoothing(clocks: list[_Declared]) -> Fix | None:
    """A gamma law with the shape (mean/sd)² and the scale sd²/mean has that mean and that deviation."""
    edits: dict[str, Edit] = {}
    for each in clocks:
        if each.law and (mean := _mean(each)) and each.law.low < each.law.high:
            variance = each.law.quantiles((np.arange(_QUANTILES) + 0.5) / _QUANTILES).var()
            text = variance and f"gamma(shape = {mean**2 / variance:.4g}, scale = {variance / mean:.4g})"
            edits |= {each.names: Edit(each.node.span, text)} if text else {}
    title = f"Give {', '.join(edits)} a gamma distribution with the same mean and deviation"
    return Fix(title, tuple(edits.values())) if edits else None
