"""Where the formatter puts spaces and line breaks. The tree settles what the tokens alone cannot."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from saserver.diagnostics import Span
from saserver.syntax.blocks import SyntaxTree
from saserver.syntax.forms import form_of, indexed
from saserver.syntax.tokens import Token, tokens
from saserver.syntax.tree import Node

Position = tuple[int, int]

_NONE_AFTER = frozenset([*"([!@.*/^", ".."])
_NONE_BEFORE = frozenset([*")],;:.*/^", "..", "=?"])
_BLOCKS = ("body", "branches", "choose")


def start(span: Span) -> Position:
    return span.line, span.column


def end(span: Span) -> Position:
    return span.end_line, span.end_column


class Spacing:
    def __init__(self, tree: SyntaxTree) -> None:
        self.statements = {start(node.span) for node in tree.declarations}  # the starts of the statements
        self.closers: set[Position] = set()  # the ends of the blocks that take several lines
        self._tight_after: set[Position] = set()
        self._tight_before: set[Position] = set()
        self._spaced_after: set[Position] = set()
        self._spaced_before: set[Position] = set()
        self._arrays = {name for declaration in tree.declarations for name in _arrays(declaration)}
        for declaration in tree.declarations:
            for node in declaration.walk():
                self._layout(node)
                if declaration.kind == "property":
                    self._layout_of_query(node)

    def _layout(self, node: Node) -> None:
        kind, parts = node.kind, node.children
        if kind in _BLOCKS:
            self.statements.update(start(part.span) for part in parts)
            if node.span.end_line > node.span.line:
                self.closers.add(end(node.span))
        elif kind in ("call", "rate") or (kind == "spawn" and end(parts[0].span) != end(node.span)):
            self._tight_after.add(end(parts[0].span))
        elif kind == "parameters":
            self._tight_before.add(start(node.span))
        elif kind == "negative":
            self._tight_after.add((node.span.line, node.span.column + 1))
        elif kind == "listens":
            self._tight_before.add(start(node.span))
        elif kind == "conditional":
            self._spaced_after.update(end(part.span) for part in parts[1::2])

    def _layout_of_query(self, node: Node) -> None:
        if node.kind == "bound":
            self._tight_before.update(start(part.span) for part in node.children)
        elif node.kind == "reward_operator":
            self._tight_before.update(start(part.span) for part in node.children[1:])
            self._tight_after.update(end(part.span) for part in node.children[:2])
        elif (
            node.kind != "group"
            and (form := form_of(node, self._is_element))
            and form.head
            and node.kind != "quantified"
        ):
            bracket = next(each for each in node.walk() if each.kind == "bracket" and form.operand in each.children)
            self._spaced_before.add(start(bracket.span))
            if form.threshold and form.head.span < form.threshold.span < bracket.span:
                self._tighten(node.children[1])
            if form.operator == "R" and form.operand.kind == "comparison":
                self._tighten(form.operand.children[1])

    def _is_element(self, node: Node) -> bool:
        head, subscripts = indexed(node)
        return (head.text, len(subscripts)) in self._arrays

    def _tighten(self, relation: Node) -> None:
        self._tight_before.add(start(relation.span))
        self._tight_after.add(end(relation.span))

    def between(self, left: Token, right: Token) -> str:
        return "" if self._is_tight(left, right) and _stay_apart(left.text, right.text) else " "

    def _is_tight(self, left: Token, right: Token) -> bool:
        if end(left.span) in self._spaced_after or start(right.span) in self._spaced_before or left.text == "not":
            return False
        if end(left.span) in self._tight_after or start(right.span) in self._tight_before:
            return True
        if right.kind == "[" and left.kind in ("name", "]"):
            return True
        is_symbols = left.text in ("∀", "∃") and not right.text.isidentifier()
        return is_symbols or left.kind in _NONE_AFTER or right.kind in _NONE_BEFORE or left.kind + right.kind == "{}"


def _arrays(declaration: Node) -> Iterator[tuple[str, int]]:
    """Yields the name of each array, and its number of indices."""
    for statement in (declaration, *declaration.statements):
        for name, shape in pairwise(statement.children):
            if shape.kind == "shape":
                yield name.text, len(shape.children)


@lru_cache(maxsize=4096)
def _stay_apart(left: str, right: str) -> bool:
    """Whether two tokens are still the same two with no space between them."""
    return [token.text for token in tokens(left + right, has_unit=True)] == [left, right]
