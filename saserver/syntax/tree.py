"""The syntax tree. A node's kind is the name of its rule in grammar/sa.lark."""

from collections.abc import Iterator
from dataclasses import dataclass

from saserver.diagnostics import NOWHERE, Span


@dataclass(slots=True, eq=False)
class Node:
    """Punctuation and keywords get no nodes. A statement with a syntax error has a child of the kind `broken`."""

    kind: str
    span: Span
    text: str = ""  # its own first token: a name in NFC, a number, an operator in its plain spelling
    children: tuple["Node", ...] = ()
    depth: int = 0

    def child(self, kind: str) -> "Node":
        """The first child of this kind, or ABSENT."""
        for child in self.children:
            if child.kind == kind:
                return child
        return ABSENT

    def all(self, kind: str) -> list["Node"]:
        return [child for child in self.children if child.kind == kind]

    @property
    def statements(self) -> tuple["Node", ...]:
        return self.child("body").children

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the order of the text."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    def ungrouped(self) -> "Node":
        return self.children[0] if self.kind == "group" else self

    def with_children(self, *children: "Node") -> "Node":
        return Node(self.kind, joined(children[0].span, children[-1].span), self.text, children, self.depth)


class _Absent(Node):
    def __bool__(self) -> bool:
        return False


ABSENT: Node = _Absent("absent", NOWHERE)


def joined(first: Span, last: Span) -> Span:
    return Span(first.line, first.column, last.end_line, last.end_column)


def start_of(span: Span) -> Span:
    return Span(span.line, span.column, span.line, span.column)


def end_of(span: Span) -> Span:
    return Span(span.end_line, span.end_column, span.end_line, span.end_column)


def touches(span: Span, line: int, column: int) -> bool:
    """Whether a cursor there is in the span or at one of its ends."""
    return (span.line, span.column) <= (line, column) <= (span.end_line, span.end_column)


def moved_span(span: Span, lines: int, columns: int, first: int = 1) -> Span:
    """Moves a span within a statement that starts on the line `first`. Only there do the columns change."""
    line, column, end_line, end_column = span
    return Span(
        line + lines, column + columns * (line == first), end_line + lines, end_column + columns * (end_line == first)
    )


def moved(node: Node, lines: int, columns: int, first: int = 1) -> Node:
    _, column, end_line, end_column = span = node.span
    if end_line == first:  # This is twice as quick as Span(…), and a new line moves many nodes.
        span = tuple.__new__(Span, (first + lines, column + columns, first + lines, end_column + columns))
    else:
        span = moved_span(span, lines, columns, first)
    children = []
    for child in node.children:  # A comprehension would add a stack frame for each level of nesting.
        children.append(moved(child, lines, columns, first))
    return Node(node.kind, span, node.text, tuple(children), node.depth)
