"""The outline, and what can be folded."""

from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

from saserver.diagnostics import Span
from saserver.semantics import Analysis
from saserver.syntax import Node, Source
from saserver.syntax.messages import shortened
from saserver.syntax.tokens import without_comments
from saserver.syntax.tree import end_of, joined

_KINDS = {
    "const": "constant",
    "var": "variable",
    "parameter": "variable",
    "formula": "function",
    "clock": "event",
    "location": "class",
    "automaton": "module",
    "adversary": "interface",
    "reward": "struct",
    "property": "property",
}


class Item(NamedTuple):
    name: str
    kind: str
    detail: str
    extent: Span
    span: Span  # of its name
    children: tuple["Item", ...] = ()


class Fold(NamedTuple):
    line: int
    end_line: int  # the last line that is hidden
    kind: Literal["region", "comment"]


def outline(analysis: Analysis) -> list[Item]:
    return [item for node in analysis.tree.declarations for item in _items(analysis.tree.source, node)]


def _items(source: Source, node: Node) -> Iterator[Item]:
    if node.kind == "edge":
        yield Item(shortened(without_comments(source[node.span]), 80), "method", "", node.span, node.span)
    names = node.all("declared") if node.kind in _KINDS else []
    members = (*node.child("parameters").children, *node.statements)
    children = tuple(item for statement in members for item in _items(source, statement))
    for name in names:
        yield Item(name.text, _KINDS[node.kind], _detail(source, node, names[-1]), node.span, name.span, children)


def _detail(source: Source, node: Node, name: Node) -> str:
    if node.kind == "location":
        return "initial" if node.child("initial") else ""
    if node.child("body"):
        parts = [*node.all("binder"), *node.all("pool")]
        return shortened(", ".join(source[part.span] for part in parts))
    return shortened(without_comments(source[joined(end_of(name.span), node.span)]).lstrip("=~: "), 80)


def folds(analysis: Analysis) -> list[Fold]:
    tree = analysis.tree
    found = [fold for node in tree.declarations for fold in _regions(tree.source, node)]
    alone = [span.line for span in tree.comments if span.column == len(tree.source.indentation(span.line)) + 1]
    for _, run in groupby(enumerate(alone), key=lambda pair: pair[1] - pair[0]):
        lines = [line for _, line in run]
        found.append(Fold(lines[0], lines[-1], "comment"))
    return sorted(fold for fold in found if fold.end_line > fold.line)


def _regions(source: Source, node: Node) -> Iterator[Fold]:
    last = node.span.end_line
    is_closer = source.line(last).lstrip()[:1] in ("}", ")", "]", "")
    yield Fold(node.span.line, last - is_closer, "region")
    for statement in node.statements:
        yield from _regions(source, statement)
