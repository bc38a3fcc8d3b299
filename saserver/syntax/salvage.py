"""Error recovery: keeps the names in a statement that does not parse, so that its error causes no others."""

from collections.abc import Iterator
from itertools import islice, takewhile

from saserver.diagnostics import Span
from saserver.syntax.messages import meant_keyword
from saserver.syntax.tokens import MEMBERS, TOP_LEVEL, Token, tokens
from saserver.syntax.tree import Node, joined

_MOST_TOKENS = 10_000
_DECLARATIONS = MEMBERS + TOP_LEVEL
_LISTS = ("labels", "set", "keep")


def salvaged(start: str, text: str) -> Node:
    """Returns a node of the likeliest kind, with the names that it declares. A `broken` child has the other names."""
    found = [token for token in islice(tokens(text), _MOST_TOKENS) if token.kind != "comment"]
    span = joined(found[0].span, found[-1].span) if found else Span()
    kind, keywords = _kind(start, found)
    rest = found[keywords:]
    own = _own_names(kind, rest)
    children = [Node("name" if kind in ("set", "keep") else "declared", token.span, token.value) for token in own]
    if kind == "location" and meant_keyword(found[0].text, ["initial"]):
        children.insert(0, Node("initial", found[0].span))
    taken = {token.span for token in own}
    others = [Node("name", each.span, each.value) for each in rest if each.kind == "name" and each.span not in taken]
    return Node(kind, span, "", (*children, Node("broken", span, "", tuple(others))))


def _kind(start: str, found: list[Token]) -> tuple[str, int]:
    """Returns the kind of statement, and how many of its first tokens are keywords."""
    if not found:
        return "unknown", 0
    first = found[0]
    if first.text == "unit" and start in ("declaration", "member"):
        return "unit", 1
    if first.kind not in _DECLARATIONS:
        if first.kind in ("on", "when", "->") or any(token.kind == "->" for token in found):
            return "edge" if start == "behaviour" else "unknown", 0
        if start in ("policy", "earning"):
            return "unknown", 0
    keyword = first.kind if first.kind in _DECLARATIONS else ""
    keyword = keyword or meant_keyword(first.text, _LISTS if start == "behaviour" else _DECLARATIONS)
    if keyword == "initial":
        return "location", 2 if found[1:] and meant_keyword(found[1].text, ["location"]) else 1
    return (keyword, 1) if keyword else ("unknown", 0)


def _own_names(kind: str, rest: list[Token]) -> list[Token]:
    if kind in _LISTS:
        return [token for token in rest if token.kind == "name"]
    if kind not in _DECLARATIONS or kind == "options":
        return []
    if kind not in ("clock", "var"):
        return [token for token in rest[:1] if token.kind == "name"]
    head = list(takewhile(lambda token: token.kind in ("name", ","), _outside_brackets(rest)))
    return [token for at, token in enumerate(head) if token.kind == "name" and (at == 0 or head[at - 1].kind == ",")]


def _outside_brackets(found: list[Token]) -> Iterator[Token]:
    depth = 0
    for token in found:
        depth += token.kind == "["
        if not depth:
            yield token
        depth -= token.kind == "]"
