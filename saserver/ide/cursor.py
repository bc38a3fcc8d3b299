"""What surrounds a position: its blocks, and the tokens of its statement so far."""

from dataclasses import dataclass
from typing import NamedTuple

from saserver.diagnostics import ModelError, Span
from saserver.semantics import Analysis
from saserver.semantics.symbols import Scope, Symbol
from saserver.syntax import ABSENT, Node
from saserver.syntax.blocks import BODIES
from saserver.syntax.statements import separated
from saserver.syntax.tokens import DANGLING, Token, tokens
from saserver.syntax.tree import touches

_WORD_BEING_TYPED = "_"


class OpenBracket(NamedTuple):
    """A bracket that is open, or the statement itself."""

    owner: str  # the token before the bracket, such as `uniform` or `->`
    bracket: str
    tokens: list[Token]  # the tokens since the bracket, without the contents of closed brackets


@dataclass(frozen=True)
class Cursor:
    analysis: Analysis
    scope: Scope
    block: Node  # the innermost block, or ABSENT
    word: Span  # the name that is being typed, which may be empty
    before: list[Token]  # the statement up to that name
    comment: str | None  # the comment up to the position, if it is in one

    @property
    def start(self) -> str:
        """The grammar's rule for a statement here."""
        return BODIES.get(self.block.kind, "declaration")

    @property
    def location(self) -> Symbol | None:
        return next((each for each in self.scope.members["location"] if each.statement is self.block), None)

    @property
    def levels(self) -> list[OpenBracket]:
        levels = [OpenBracket("", "", [])]
        for at, token in enumerate(self.before):
            if token.kind in (")", "]", "}") and levels[1:]:
                levels.pop()
            levels[-1].tokens.append(token)
            if token.kind in ("(", "[", "{"):
                levels.append(OpenBracket(self.before[at - 1].value if at else "", token.kind, []))
        return levels


def enclosing(analysis: Analysis, line: int, column: int) -> list[Node]:
    """The statements around a position, outermost first."""
    found: list[Node] = []
    statements = analysis.tree.declarations
    while inner := next((each for each in reversed(statements) if touches(each.span, line, column)), None):
        found.append(inner)
        statements = inner.statements
    return found


def share_a_line(one: Span, other: Span) -> bool:
    return one.line <= other.end_line and other.line <= one.end_line


def scope_of(analysis: Analysis, declaration: Node) -> Scope:
    return next((scope for scope in analysis.symbols.scopes if scope.node is declaration), analysis.symbols.top)


def cursor_at(analysis: Analysis, line: int, column: int) -> Cursor:
    source = analysis.tree.source
    offset = source.offset(line, column)
    line, column = source.position(offset)
    blocks = [node for node in enclosing(analysis, line, column) if _is_in_body(analysis, node, line, column)]
    block = blocks[-1] if blocks else ABSENT
    first, last = _word_around(source.text, offset)
    comment = next((span for span in analysis.tree.comments if span.line == line and span.column < column), None)
    before = _statement_so_far(analysis, block.statements if block else analysis.tree.declarations, first)
    typed = source.line(line)[comment.column - 1 : column - 1] if comment else None
    scope = scope_of(analysis, blocks[0]) if blocks else analysis.symbols.top
    return Cursor(analysis, scope, block, source.span(first, last), before, typed)


def _is_in_body(analysis: Analysis, node: Node, line: int, column: int) -> bool:
    body = node.child("body").span
    if not node.child("body") or (line, column) <= body[:2]:
        return False
    is_closed = analysis.tree.source.line(body.end_line)[body.end_column - 2 : body.end_column - 1] == "}"
    return (line, column) < body[2:] or not is_closed


def _word_around(text: str, offset: int) -> tuple[int, int]:
    first = last = offset
    while first and f"a{text[first - 1]}".isidentifier():
        first -= 1
    while last < len(text) and f"a{text[last]}".isidentifier():
        last += 1
    return first, last


def _statement_so_far(analysis: Analysis, statements: tuple[Node, ...], offset: int) -> list[Token]:
    source = analysis.tree.source
    position = source.position(offset)
    statement = next((each for each in reversed(statements) if each.span[:2] < position), None)
    if not statement:
        return []
    gap = source.text[source.offset(*statement.span[2:]) : offset]
    text = source.text[source.offset(*statement.span[:2]) : offset]
    if ";" in gap or (statement.child("body") and statement.span[2:] <= position):
        return []
    try:
        found = list(separated(f"{text} {_WORD_BEING_TYPED}", analysis.tree.has_unit))[:-1]
    except ModelError:
        return []
    if found and found[-1].kind != "stray":  # A stray token is an unclosed string, which has absorbed the added word.
        found.pop()
    depth = sum((token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}")) for token in found)
    goes_on = bool(found) and gap.count("\n") == 1 and (depth > 0 or found[-1].kind in DANGLING)
    return found if "\n" not in gap or goes_on else []


def token_at(analysis: Analysis, line: int, column: int) -> tuple[Token, Token | None] | None:
    """Returns the token that touches the position, and the next token on its line."""
    found = list(tokens(analysis.tree.source.line(line), analysis.tree.has_unit))
    for at in reversed(range(len(found))):
        if touches(found[at].span, 1, column):
            token = found[at]._replace(span=found[at].span._replace(line=line, end_line=line))
            return token, found[at + 1] if at + 1 < len(found) else None
    return None
