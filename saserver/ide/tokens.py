"""Semantic tokens. They include keywords, for editors that have no grammar for the language."""

from typing import NamedTuple

from saserver.diagnostics import Span
from saserver.distributions.families import FAMILIES
from saserver.ide.occurrences import occurrences
from saserver.ide.words import keywords_in
from saserver.semantics import Analysis
from saserver.semantics.expressions import FUNCTIONS
from saserver.syntax.forms import OPERATOR
from saserver.syntax.tokens import Token, tokens

_TYPES = {
    "constant": "variable",
    "variable": "variable",
    "index": "parameter",
    "formula": "macro",
    "clock": "type",
    "location": "class",
    "label": "enumMember",
    "action": "event",
    "automaton": "namespace",
    "adversary": "interface",
    "reward": "struct",
    "property": "method",
}
_LITERALS = ("number", "string", "comment")
TOKEN_TYPES = (*dict.fromkeys(_TYPES.values()), "function", "property", "keyword", *_LITERALS)
TOKEN_MODIFIERS = ("declaration", "readonly", "defaultLibrary")


class SemanticToken(NamedTuple):
    span: Span
    type: str
    modifiers: tuple[str, ...] = ()


def semantic_tokens(analysis: Analysis) -> list[SemanticToken]:
    known, found = occurrences(analysis), list(tokens(analysis.tree.source.text, analysis.tree.has_unit))
    words = {span for statement in analysis.tree.declarations for span, _ in keywords_in(analysis, statement)}
    coloured = []
    for token, following in zip(found, [*found[1:], *found[-1:]], strict=True):
        if symbol := known.get(token.span):
            is_declaration = token.span == symbol.span and symbol.kind != "action"
            modifiers = ("declaration",) * is_declaration + ("readonly",) * (symbol.kind in ("constant", "index"))
            coloured.append(SemanticToken(token.span, _TYPES[symbol.kind], modifiers))
        elif kind := "keyword" if token.span in words else _built_in(token, following):
            coloured.append(SemanticToken(token.span, kind, ("defaultLibrary",) * (kind == "function")))
    return coloured


def _built_in(token: Token, following: Token) -> str | None:
    if token.kind in _LITERALS:
        return token.kind
    if token.kind != "name":
        return "keyword" if token.kind != "stray" and (token.kind.isidentifier() or token.text.isidentifier()) else None
    if OPERATOR.fullmatch(token.value) or token.value == "deadlock":
        return "keyword"
    if following.kind == "(":
        return "function" if token.value in FAMILIES or token.value in FUNCTIONS or token.value == "rate" else None
    return "property" if following.kind == "=" else None
