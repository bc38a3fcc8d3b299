"""Maps each name in the file to its symbol. In a statement with an error, it guesses from the adjacent tokens."""

from bisect import bisect_left
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from saserver.diagnostics import Span
from saserver.ide.cursor import scope_of
from saserver.semantics import Analysis
from saserver.semantics.symbols import Scope, Symbol, Symbols
from saserver.syntax import Node
from saserver.syntax.tokens import Token, tokens
from saserver.syntax.tree import joined, moved_span, start_of, touches

_KNOWN: WeakKeyDictionary[Analysis, dict[Span, Symbol]] = WeakKeyDictionary()


def occurrences(analysis: Analysis) -> dict[Span, Symbol]:
    """Returns the symbol of each name, in the order of the text."""
    if analysis not in _KNOWN:
        found = {**dict(_guesses(analysis)), **analysis.symbols.uses}
        _KNOWN[analysis] = {span: found[span] for span in sorted(found)}
    return _KNOWN[analysis]


def occurrence_at(analysis: Analysis, line: int, column: int) -> tuple[Span, Symbol] | None:
    found = occurrences(analysis)
    return next(((span, found[span]) for span in found if span.line == line and touches(span, line, column)), None)


def _statements(node: Node) -> Iterator[Span]:
    body = node.child("body")
    yield joined(node.span, start_of(body.span)) if body else node.span
    for statement in body.children:
        yield from _statements(statement)


def _guesses(analysis: Analysis) -> Iterator[tuple[Span, Symbol]]:
    errors = sorted(each.span[:2] for each in analysis.diagnostics if each.severity == "error")
    for declaration in analysis.tree.declarations if errors else ():
        for span in _statements(declaration):
            at = bisect_left(errors, span[:2])
            if at < len(errors) and errors[at] <= span[2:]:
                scope, found = (
                    scope_of(analysis, declaration),
                    list(tokens(analysis.tree.source[span], analysis.tree.has_unit)),
                )
                for position, token in enumerate(found):
                    if token.kind == "name" and (symbol := _guess(analysis.symbols, scope, found, position)):
                        yield moved_span(token.span, span.line - 1, span.column - 1), symbol


def automaton_before(symbols: Symbols, found: list[Token], dot: int) -> Scope | None:
    """The automaton of `Server.` or `Node[k].`, given where the dot is."""
    depth = 0
    for at in reversed(range(dot)):
        depth += (found[at].kind == "]") - (found[at].kind == "[")
        if depth == 0 and found[at].kind != "[":
            automaton = symbols.globals["automaton"].get(found[at].value)
            return automaton.scope if automaton else None
    return None


def _after_index(found: list[Token], at: int) -> str:
    """The kind of the token that follows a name and its index."""
    depth = 0
    for token in found[at + 1 : at + 50]:
        if not depth and token.kind != "[":
            return token.kind
        depth += (token.kind == "[") - (token.kind == "]")
    return ""


def _guess(symbols: Symbols, scope: Scope, found: list[Token], at: int) -> Symbol | None:
    name, before, after = found[at].value, found[at - 1].kind if at else "", _after_index(found, at)
    if before == ".":
        whose = automaton_before(symbols, found, at - 1)
        return whose.names.get(name) if whose else None
    owner = found[at - 2].value if before == "(" else found[at - 1].value if at else ""
    is_counted = before == "(" and owner in ("count", "sum") and after in (",", ")")
    if (is_counted or (before == "name" and owner in ("spawn", "each"))) and name in symbols.globals["automaton"]:
        return symbols.globals["automaton"][name]
    if after == "(" or before in ("with", "options", "otherwise"):
        return None
    if after == ".":
        return symbols.globals["automaton"].get(name)
    if before == "under" or (before == "{" and after == "}"):
        return symbols.globals["adversary" if before == "under" else "reward"].get(name)
    action = symbols.globals["action"].get(name)
    is_edge = found[0].kind in ("on", "when") and not any(token.kind == "->" for token in found[: min(at, 50)])
    if before in ("@", "prefer") or (before == ":" and is_edge) or (at == 0 and after in ("->", "?")):
        return action
    named = {token.value for token in found[max(0, at - 50) : at]}
    counted = [each for each in symbols.in_pools.get(name, []) if each.scope and each.scope.name in named]
    unique = symbols.in_blocks.get(name) or counted
    other = symbols.globals["property"].get(name) if found[0].kind == "property" else None
    return scope.names.get(name) or symbols.top.names.get(name) or (unique[0] if len(unique) == 1 else action or other)
