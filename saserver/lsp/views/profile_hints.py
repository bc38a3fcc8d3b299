"""A profile as inlay hints."""

from lsprotocol import types as lsp

from saserver.diagnostics import Span
from saserver.ide.markdown import code, escaped, message, paragraphs, table
from saserver.lsp.documents import Document
from saserver.lsp.hovers import markup
from saserver.lsp.prism_documents import PrismDocument
from saserver.report.profile_sheets import Reading, Sheet


def hints(
    document: Document, sheet: Sheet, within: lsp.Range, kinds: list[lsp.MarkupKind] | None
) -> list[lsp.InlayHint]:
    is_prism, ends = isinstance(document, PrismDocument), _declarations(document)
    found = []
    for reading in sheet.readings:
        span = ends.get(reading.span, reading.span)
        position = document.positions.position(span.end_line, span.end_column)
        # A PRISM module has no locations of its own.
        if within.start <= position <= within.end and not (is_prism and reading.kind == "location"):
            tooltip = markup(_tooltip(reading, sheet), kinds)
            # An editor's own padding can be so thin that `n + 1` and `2/s` read as `n + 12/s`.
            label = " " * (reading.kind == "edge") + " ".join(reading.labels)
            found.append(lsp.InlayHint(position, label, tooltip=tooltip, padding_left=True))
    return sorted(found, key=lambda hint: hint.position)


def _declarations(document: Document) -> dict[Span, Span]:
    """For the name of a variable or a pool, the part after which a hint interrupts nothing."""
    declarations, ends = document.syntax.tree.declarations, {}
    for node in (*declarations, *(member for each in declarations for member in each.statements)):
        if node.kind == "var" and len(node.all("declared")) == 1:
            ends[node.child("declared").span] = node.span
        elif node.child("pool"):
            ends[node.child("declared").span] = node.child("pool").span
            ends |= {each.child("declared").span: each.span for each in node.child("parameters").all("parameter")}
    return ends


def _tooltip(reading: Reading, sheet: Sheet) -> str:
    header = ("", "✓ passing", "✗ failing") if sheet.runs == "compared" else ("", "bounds")
    rows = [(code(name), *map(escaped, figures)) for name, *figures in reading.rows]
    ground = "Guaranteed." if reading.guaranteed else f"A figure with ≈ is {sheet.statistics}."
    return paragraphs(
        f"**{reading.meaning}.**",
        table(header, rows) if rows else "",
        f"{message(sheet.heading)} {ground if rows else ''}",
        *map(message, sheet.notes),
    )
