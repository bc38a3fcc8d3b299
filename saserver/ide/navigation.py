"""Definitions, references and renaming."""

import unicodedata
from bisect import bisect
from typing import NamedTuple

from saserver.diagnostics import Edit, Span, error
from saserver.ide.cursor import enclosing
from saserver.ide.occurrences import occurrence_at, occurrences
from saserver.semantics import Analysis
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Symbol
from saserver.syntax import Node
from saserver.syntax.forms import indexed
from saserver.syntax.tokens import is_reserved, tokens


class Highlight(NamedTuple):
    span: Span
    is_write: bool  # a declaration, an update of a variable or the setting of a clock


def definition(analysis: Analysis, line: int, column: int) -> Span | None:
    found = occurrence_at(analysis, line, column)
    return found[1].span if found else None


def references(analysis: Analysis, line: int, column: int, with_declaration: bool = True) -> list[Span]:
    if not (found := occurrence_at(analysis, line, column)):
        return []
    symbol = found[1]
    spans = (span for span, other in occurrences(analysis).items() if other is symbol)
    return [span for span in spans if with_declaration or span != symbol.span or symbol.kind == "action"]


def highlights(analysis: Analysis, line: int, column: int) -> list[Highlight]:
    if not (spans := references(analysis, line, column)):
        return []
    scope = occurrences(analysis)[spans[0]].scope
    roots = analysis.tree.declarations if scope else enclosing(analysis, spans[0].line, spans[0].column)
    written = {name.span for root in roots for node in root.walk() for name in _written(node)}
    return [Highlight(span, span in written) for span in spans]


def _written(node: Node) -> tuple[Node, ...]:
    if node.kind == "update":
        target = indexed(node.children[0])[0]
        return target.children[-1:] or (target,)
    if node.kind == "binder":
        return node.children[:1]
    return node.children if node.kind == "set" else (node,) * (node.kind == "declared")


def rename_target(analysis: Analysis, line: int, column: int) -> Span | None:
    found = occurrence_at(analysis, line, column)
    return found[0] if found else None


def rename(analysis: Analysis, line: int, column: int, new_name: str) -> list[Edit]:
    """Raises ModelError where the new name would change what any name means."""
    name = unicodedata.normalize("NFC", new_name.strip())
    if not (spans := references(analysis, line, column)):
        raise error(
            "invalid-call", "There is nothing to rename here. Put the cursor on a name that the model declares."
        )
    if is_reserved(name):
        raise error("syntax", f"`{name}` is a reserved word. Choose another name.")
    if not name.isidentifier() or [token.kind for token in tokens(name)] != ["name"]:
        raise error("syntax", f"{quoted(name)} is no name. Use letters, digits and `_`, starting with a letter.")
    edits = [Edit(span, name) for span in spans]
    renamed = analysis.revised(analysis.tree.source.edited(edits))
    if _errors(renamed, "duplicate-name") > _errors(analysis, "duplicate-name"):
        raise error("duplicate-name", f"{quoted(name)} is already taken. Choose another name.")
    if _errors(renamed) > _errors(analysis) or not _binds_alike(analysis, renamed):
        raise error("duplicate-name", f"{quoted(name)} already has a meaning where this is used. Choose another name.")
    return edits


def _errors(analysis: Analysis, code: str | None = None) -> int:
    return sum(each.severity == "error" and code in (None, each.code) for each in analysis.diagnostics)


def _binds_alike(before: Analysis, after: Analysis) -> bool:
    """Whether each name still refers to the same symbol. A rename may also resolve a name that was unknown."""
    old, new = _meanings(before), _meanings(after)
    pairs = {(symbol, new.get(rank)) for rank, symbol in old.items()}
    formers, latters = {symbol for symbol, _ in pairs}, {symbol for _, symbol in pairs}
    mended = _errors(before, "unknown-name") - _errors(after, "unknown-name")
    return None not in latters and len(pairs) == len(formers) == len(latters) and len(new) - len(old) <= mended


def _meanings(analysis: Analysis) -> dict[int, Symbol]:
    """Maps each name's token number, which a rename does not change, to its symbol."""
    starts = [token.span[:2] for token in tokens(analysis.tree.source.text)]
    return {bisect(starts, span[:2]): symbol for span, symbol in occurrences(analysis).items()}
