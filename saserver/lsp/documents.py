"""One open file: its text, what that means, and the checks of its properties."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from pygls.uris import to_fs_path

from saserver import ide
from saserver.diagnostics import Diagnostic, Span, diagnostic
from saserver.distributions.data.files import Stamp, stamp
from saserver.lsp.checks import Check, Subject
from saserver.lsp.positions import BOM, Positions
from saserver.results import Result
from saserver.semantics import Analysis, DeclaredProperty, analyse

logger = logging.getLogger(__name__)

_MOST_RETIRED = 32


class Document:
    """All but `edit` describe the text as it was last analysed."""

    def __init__(self, uri: str, text: str, version: int, encoding: str) -> None:
        self.uri, self.is_open, self._encoding = uri, True, encoding
        path = to_fs_path(uri)
        self.path = Path(path) if path else None
        self.checks: dict[str, Check] = {}
        self._retired: dict[str, Check] = {}  # of properties that were renamed or deleted, in case that is undone
        self._stamps: dict[Path, Stamp | None] = {}
        self._latest = text, version
        self.revision = 0  # unlike the version, it also counts changes to data files
        self.data_revision = 0  # it counts only those
        self.analyse()

    @property
    def latest_text(self) -> str:
        return self._latest[0]

    @property
    def syntax(self) -> Analysis:
        """The analysis whose tree is that of the text, for the features that read the tree."""
        return self.analysis

    def edit(self, text: str, version: int) -> None:
        self._latest = text, version

    def is_outdated(self) -> bool:
        return self._latest is not self._analysed or self.has_new_data()

    def has_new_data(self) -> bool:
        return any(stamp(path) != known for path, known in self._stamps.items())

    def analyse(self) -> None:
        sent, self.version = self._analysed = self._latest
        self.revision += 1
        self.text = sent.removeprefix(BOM)
        self.positions = Positions(sent, self._encoding)
        # Stamped first, so that a file that changes while it is being read is read again.
        stamps = {path: stamp(path) for path in self._stamps}
        try:
            self.analysis = self._read()
        except Exception as fault:  # the results of the last text must not stay up
            logger.exception("The analysis failed")
            message = f"This text met a fault in saserver itself ({fault!r}). The server's log has the details."
            self.analysis = without_model(diagnostic("check-failed", message))
        self.data_revision += stamps != self._stamps
        self._stamps = {path: stamps[path] if path in stamps else stamp(path) for path in self._watched()}
        self._follow_properties()

    def _read(self) -> Analysis:
        return analyse(self.text, directory=self.path and self.path.parent)

    def _watched(self) -> Iterable[Path]:
        return self.analysis.data_files

    def _declared(self) -> Iterable[DeclaredProperty]:
        return self.analysis.properties

    def location(self, span: Span) -> tuple[str, Positions]:
        """The URI of the file in which the span lies, and that file's positions."""
        return self.uri, self.positions

    def hover(self, place: tuple[int, int], results: Mapping[str, Result]) -> ide.Hover | None:
        return ide.hover(self.analysis, *place, results)

    def close(self) -> None:
        self.is_open = False
        for check in self.checks.values():
            check.follow(None)

    def diagnostics(self) -> list[Diagnostic]:
        """Of the text, and of the checks that apply to it. Several checks may have met the same fault."""
        from_checks = self.analysis.sifted(found for check in self.checks.values() for found in check.diagnostics)
        found = (*from_checks, *self.analysis.diagnostics)
        return sorted({(each.span, each.code, each.message): each for each in found}.values(), key=lambda it: it.span)

    def obstacle(self, names: Iterable[str]) -> str | None:
        """Why one of these properties cannot be checked, if there is such a one."""
        for name in names:
            if name not in self.properties:
                return f"There is no property {name}."
            if not self.checks[name].subject:
                return f"{name} cannot be checked while there is an error.{self._cause(name)}"
        return None

    def _cause(self, name: str) -> str:
        start = self.properties[name].extent.line if self.analysis.checkable else 0
        errors = (found for found in self.analysis.diagnostics if found.severity == "error")
        first = next((found for found in errors if found.span.line >= start), None)
        return f" On line {first.span.line}: {first.message}" if first else ""

    def _follow_properties(self) -> None:
        self.properties: dict[str, DeclaredProperty] = {}
        for declared in self._declared():
            self.properties.setdefault(declared.name, declared)
            self.checks.setdefault(declared.name, self._retired.pop(declared.name, Check()))
        model = self.analysis.checkable
        for name, check in list(self.checks.items()):
            checked = self.properties[name].property if name in self.properties else None
            check.follow(Subject(checked, model.network, model.is_rounded, model.unit) if model and checked else None)
            if name not in self.properties:
                del self.checks[name]
                if check.finished:
                    self._retired[name] = check
        # While the text has errors, any number of properties may only seem to be gone.
        if self.analysis.model:
            self._retired = dict(list(self._retired.items())[-_MOST_RETIRED:])


def without_model(cause: Diagnostic) -> Analysis:
    return replace(analyse(""), model=None, checkable=None, diagnostics=(cause,))
