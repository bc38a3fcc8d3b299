"""Finds where the words that are not reserved are keywords."""

from collections.abc import Iterator

from saserver.diagnostics import Span
from saserver.semantics import Analysis
from saserver.semantics.laws import named_argument
from saserver.semantics.searches import is_search
from saserver.syntax import Node

_OPENED_BY_WORD = ("unit", "real", "speed", "pool", "spawn", "each", "next")


def keywords_in(analysis: Analysis, statement: Node) -> Iterator[tuple[Span, str]]:
    """Yields the place of each such word, and the word. The unit after `unit` counts as `unit`."""
    for node in statement.walk():
        if node.kind in _OPENED_BY_WORD and node.text:
            line, column = node.span[:2]
            yield Span(line, column, line, column + len(node.text)), node.text
            yield from ((name.span, "unit") for name in node.children if node.kind == "unit")
        elif node.kind == "name" and node.text in ("exit", "now") and node.span not in analysis.symbols.uses:
            yield node.span, node.text
        elif is_search(node):
            yield node.children[0].span, node.children[0].text
            names = (pair[0] for pair in map(named_argument, node.children[3:]) if pair)
            yield from ((name.span, "step") for name in names if name.text == "step")
