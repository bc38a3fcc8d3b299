"""Diagnostics as SARIF 2.1.0, for code scanning."""

import json
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from saserver import __version__
from saserver.diagnostics import Diagnostic, Span, file_of
from saserver.report.batch import FileReport

_LEVELS = {"error": "error", "warning": "warning", "information": "note"}


def sarif(reports: Sequence[FileReport], is_complete: bool = True) -> str:
    codes = sorted({found.code for report in reports for found in report.diagnostics})
    driver = {"name": "saserver", "version": __version__, "rules": [{"id": code} for code in codes]}
    results = [_result(report.path, found) for report in reports for found in report.diagnostics]
    run = {
        "tool": {"driver": driver},
        "invocations": [{"executionSuccessful": is_complete}],
        "columnKind": "unicodeCodePoints",
        "results": results,
    }
    return json.dumps({"version": "2.1.0", "runs": [run]}, indent=2)


def _result(path: str, found: Diagnostic) -> dict[str, object]:
    return {
        "ruleId": found.code,
        "level": _LEVELS[found.severity],
        "message": _message(found.message),
        "locations": [_location(Path(path), found.span)] if path else [],
        "relatedLocations": [
            {**_location(Path(path), note.span), "message": _message(note.message)} for note in found.notes
        ],
    }


def _message(text: str) -> dict[str, str]:
    """A single brace would start a placeholder."""
    return {"text": text.replace("{", "{{").replace("}", "}}")}


def _location(path: Path, span: Span) -> dict[str, object]:
    path = Path(file.path) if (file := file_of(span)) else path
    uri = path.as_uri() if path.is_absolute() else quote(path.as_posix(), errors="surrogateescape")
    region = dict(zip(("startLine", "startColumn", "endLine", "endColumn"), span, strict=True))
    return {"physicalLocation": {"artifactLocation": {"uri": uri}, "region": region}}
