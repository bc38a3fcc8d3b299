"""A document's mistakes and verdicts, as the protocol's diagnostics."""

from collections.abc import Iterator
from pathlib import Path

from lsprotocol import types as lsp

import saserver
from saserver.diagnostics import Diagnostic, Severity
from saserver.lsp.documents import Document
from saserver.report import text

_PACKAGE = Path(saserver.__file__).resolve().parent
_MANUAL = _PACKAGE / "docs" if (_PACKAGE / "docs").is_dir() else _PACKAGE.parent / "docs"  # in a wheel, or in a clone

_OUTCOMES: dict[str, Severity] = {
    "holds": "information",
    "violated": "error",
    "undecided": "warning",
    "value": "information",
}
_SEVERITIES = {
    "error": lsp.DiagnosticSeverity.Error,
    "warning": lsp.DiagnosticSeverity.Warning,
    "information": lsp.DiagnosticSeverity.Information,
}
_FADED = ("unreachable-location", "unused-clock", "edge-never-fires")


def of(document: Document) -> list[lsp.Diagnostic]:
    return [converted(document, found) for found in (*document.diagnostics(), *_verdicts(document))]


def converted(document: Document, found: Diagnostic) -> lsp.Diagnostic:
    places = [(note, *document.location(note.span)) for note in found.notes]
    notes = [
        lsp.DiagnosticRelatedInformation(lsp.Location(uri, positions.range(note.span)), note.message)
        for note, uri, positions in places
    ]
    page = _MANUAL / ("editors.md" if found.code in _OUTCOMES else "diagnostics.md")
    return lsp.Diagnostic(
        range=document.positions.range(found.span),
        message=found.message,
        severity=_SEVERITIES[found.severity],
        code=found.code,
        code_description=lsp.CodeDescription(f"{page.as_uri()}#{found.code}"),
        source="saserver",
        tags=[lsp.DiagnosticTag.Unnecessary] if found.code in _FADED else None,
        related_information=notes or None,
    )


def _verdicts(document: Document) -> Iterator[Diagnostic]:
    for check in document.checks.values():
        if check.subject and check.current and check.outcome:
            result = check.current.result
            message = f"{result.name}{' ' if result.verdict else ': '}{text.summary(result)}"
            message += f". {result.reason}" if result.reason else ""
            yield Diagnostic(check.outcome, _OUTCOMES[check.outcome], message, check.subject.property.span)
