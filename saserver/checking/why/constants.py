"""The constants behind an obstacle. Only the text of a `.sa` file has them, since a model holds just their values."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from saserver.checking.why.culprits import chain_of
from saserver.checking.why.records import Culprit, MethodPlan
from saserver.diagnostics import ModelError, Span
from saserver.engines.obstacles import Cause, Obstacle
from saserver.model.expressions import Constant
from saserver.semantics import Analysis
from saserver.semantics.symbols import Symbol
from saserver.syntax import Node

UNEVEN = (Cause.UNEVEN_CONSTANT, Cause.UNEVEN_CONSTANTS)
_OF_THE_GRID = (Cause.SMALL_SCALE, Cause.WIDE_LAW)
_OF_SIZE = (Cause.TOO_MANY_STATES, Cause.TOO_LARGE, Cause.STATE_LIMIT, Cause.MANY_SITUATIONS, Cause.MANY_SETTINGS)


def with_constants(method: MethodPlan, analysis: Analysis) -> MethodPlan:
    nodes = [node for cause in chain_of(method.cause) for node in _at_fault(cause, method, analysis)]
    constants = (Culprit("constant", each.name, each.span) for each in _constants(nodes, analysis))
    return replace(method, culprits=(*method.culprits, *dict.fromkeys(constants)))


def law_of(clock: Span, analysis: Analysis) -> Node:
    return analysis.symbols.uses[clock].statement.child("law")


def uneven_times(advice: Obstacle, analysis: Analysis) -> Iterator[tuple[Node, str]]:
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
        for law in _laws_named_in(owners, analysis):
            yield from ((node, new) for node in places(law, Fraction(time)))


def _at_fault(cause: Obstacle, method: MethodPlan, analysis: Analysis) -> Iterator[Node]:
    if cause.cause in UNEVEN:
        yield from (node for node, _ in uneven_times(cause, analysis))
    elif cause.cause in _OF_THE_GRID:
        yield from _laws_named_in(str(cause), analysis)
    elif cause.cause in _OF_SIZE:
        yield from _sizes(analysis.tree.declarations)
    elif len(cause.clocks) > 2 and (method.was_run or cause.cause is Cause.MANY_AGES):
        # The number of copies is at fault where several of them run one clock together.
        spans = [each.span for each in analysis.layout.network.clocks if each.name in cause.clocks]
        for scope in (analysis.symbols.uses[span].scope for span in spans if spans.count(span) > 1):
            yield from (*scope.node.all("binder"), *scope.node.all("pool")) if scope else ()


def _laws_named_in(words: str, analysis: Analysis) -> Iterable[Node]:
    clocks = analysis.layout.network.clocks
    return dict.fromkeys(law_of(each.span, analysis) for each in clocks if f"`{each.name}`" in words)


def _sizes(statements: Iterable[Node]) -> Iterator[Node]:
    """The ranges of the variables, and the numbers of copies and of instances."""
    for each in statements:
        if each.kind in ("var", "automaton"):
            yield from (part for part in each.children if part.kind in ("range", "shape", "binder", "pool"))
            yield from _sizes(each.statements)


def _constants(nodes: Iterable[Node], analysis: Analysis) -> Iterator[Symbol]:
    symbols = (analysis.symbols.uses.get(part.span) for node in nodes for part in node.walk())
    return (each for each in symbols if each and each.kind == "constant" and each.statement.kind == "const")
