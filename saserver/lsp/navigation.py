"""Finding one's way in a model: definitions, references, the outline, folds and colours."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import TypeVar

from lsprotocol import types as lsp

from saserver import ide
from saserver.lsp.documents import Document
from saserver.lsp.server import Server

Kind = TypeVar("Kind", bound=Enum)

_FIRST_KINDS = range(1, 19)  # A client that lists no kinds of symbols or completions knows only these.
_STAND_INS = {"Struct": "Class", "Operator": "Keyword", "Folder": "File"}


def register(server: Server) -> None:
    legend = lsp.SemanticTokensLegend(list(ide.TOKEN_TYPES), list(ide.TOKEN_MODIFIERS))
    server.feature(lsp.TEXT_DOCUMENT_DEFINITION)(definition)
    server.feature(lsp.TEXT_DOCUMENT_REFERENCES)(references)
    server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_HIGHLIGHT)(document_highlight)
    server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)(document_symbol)
    server.feature(lsp.TEXT_DOCUMENT_FOLDING_RANGE)(folding_range)
    server.feature(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, legend)(semantic_tokens)


def kind_named(kinds: type[Kind], name: str, known: Sequence[Kind] | None) -> Kind:
    """`known` is what the client lists. A client that has a list copes with any kind."""
    kind = kinds[name[0].upper() + name[1:]]
    return kind if known or kind.value in _FIRST_KINDS else kinds[_STAND_INS.get(kind.name, "Variable")]


def definition(server: Server, params: lsp.DefinitionParams) -> lsp.Location | None:
    document = server.document(params.text_document.uri)
    span = ide.definition(document.syntax, *document.positions.place(params.position))
    return lsp.Location(document.uri, document.positions.range(span)) if span else None


def references(server: Server, params: lsp.ReferenceParams) -> list[lsp.Location]:
    document = server.document(params.text_document.uri)
    place = document.positions.place(params.position)
    spans = ide.references(document.syntax, *place, with_declaration=params.context.include_declaration)
    return [lsp.Location(document.uri, document.positions.range(span)) for span in spans]


def document_highlight(server: Server, params: lsp.DocumentHighlightParams) -> list[lsp.DocumentHighlight]:
    document = server.document(params.text_document.uri)
    kinds = lsp.DocumentHighlightKind
    return [
        lsp.DocumentHighlight(document.positions.range(found.span), kinds.Write if found.is_write else kinds.Read)
        for found in ide.highlights(document.syntax, *document.positions.place(params.position))
    ]


def document_symbol(
    server: Server, params: lsp.DocumentSymbolParams
) -> list[lsp.DocumentSymbol] | list[lsp.SymbolInformation]:
    document = server.document(params.text_document.uri)
    known = server.supports("text_document.document_symbol.symbol_kind.value_set")
    symbols = [_symbol(document, item, known) for item in ide.outline(document.syntax)]
    if server.supports("text_document.document_symbol.hierarchical_document_symbol_support"):
        return symbols
    return list(_flattened(document.uri, symbols))


def _symbol(document: Document, item: ide.Item, known: Sequence[lsp.SymbolKind] | None) -> lsp.DocumentSymbol:
    return lsp.DocumentSymbol(
        name=item.name,
        kind=kind_named(lsp.SymbolKind, item.kind, known),
        detail=item.detail or None,
        range=document.positions.range(item.extent),
        selection_range=document.positions.range(item.span),
        children=[_symbol(document, child, known) for child in item.children],
    )


def _flattened(
    uri: str, symbols: Iterable[lsp.DocumentSymbol], container: str | None = None
) -> Iterator[lsp.SymbolInformation]:
    for symbol in symbols:
        location = lsp.Location(uri, symbol.range)
        yield lsp.SymbolInformation(location=location, name=symbol.name, kind=symbol.kind, container_name=container)
        yield from _flattened(uri, symbol.children or (), symbol.name)


def folding_range(server: Server, params: lsp.FoldingRangeParams) -> list[lsp.FoldingRange]:
    folds = ide.folds(server.document(params.text_document.uri).syntax)
    return [lsp.FoldingRange(start_line=fold.line - 1, end_line=fold.end_line - 1, kind=fold.kind) for fold in folds]


def semantic_tokens(server: Server, params: lsp.SemanticTokensParams) -> lsp.SemanticTokens:
    """Five numbers for each token, with its start relative to the one before."""
    document = server.document(params.text_document.uri)
    data: list[int] = []
    previous = lsp.Position(0, 0)
    for token in ide.semantic_tokens(document.syntax):
        place = document.positions.range(token.span)
        lines_on = place.start.line - previous.line
        data += (
            lines_on,
            place.start.character - (0 if lines_on else previous.character),
            place.end.character - place.start.character,
            ide.TOKEN_TYPES.index(token.type),
            sum(1 << ide.TOKEN_MODIFIERS.index(modifier) for modifier in token.modifiers),
        )
        previous = place.start
    return lsp.SemanticTokens(data)
