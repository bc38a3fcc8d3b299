"""An open PRISM file. A model and the properties of the same name are analysed together. Each shows its part."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pygls.uris import from_fs_path, to_fs_path

from saserver import ide, loading
from saserver.diagnostics import NOWHERE, Diagnostic, File, ModelError, Note, Span, diagnostic, file_of
from saserver.ide.markdown import code, paragraphs
from saserver.lsp.documents import Document, without_model
from saserver.lsp.positions import BOM, Positions, covers
from saserver.results import Result
from saserver.semantics import Analysis, DeclaredProperty, analyse
from saserver.syntax.messages import listed

if TYPE_CHECKING:
    from saserver.formats.prism import OpenConstant, PrismAnalysis

LANGUAGE = "prism"
_FLAG = re.compile(r"Give it one, as in `--const .*")
_NO_SYNTAX = analyse("")


class Surroundings(NamedTuple):
    """What the server knows beyond one file."""

    open_text: Callable[[Path], str | None]
    constants: Callable[[str], Mapping[str, object]]  # by a model's key


def is_prism(uri: str, language: str) -> bool:
    return language == LANGUAGE or uri.lower().endswith((*loading.PRISM_SUFFIXES, *loading.PROPERTY_SUFFIXES))


class PrismDocument(Document):
    def __init__(self, uri: str, text: str, version: int, encoding: str, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.has_properties = uri.lower().endswith(loading.PROPERTY_SUFFIXES)
        suffixes = loading.PRISM_SUFFIXES if self.has_properties else loading.PROPERTY_SUFFIXES
        path = Path(to_fs_path(uri) or "")
        self.candidates = [path.with_suffix(suffix) for suffix in suffixes] if path.name else []
        self.partner: Path | None = None  # the other file, if there is one
        self.prism: PrismAnalysis | None = None
        self.constants: dict[str, object] = {}
        self._partner_text = ""
        self._outside: object = None
        super().__init__(uri, text, version, encoding)

    @property
    def key(self) -> str:
        """The model's path, under which its constants are kept."""
        return str((self.partner if self.has_properties else self.path) or self.uri)

    @property
    def partner_uri(self) -> str:
        return from_fs_path(str(self.partner)) or ""

    @property
    def open_constants(self) -> "tuple[OpenConstant, ...]":
        return self.prism.open_constants if self.prism else ()

    @property
    def syntax(self) -> Analysis:
        return _NO_SYNTAX

    def lacks_constants(self, names: Iterable[str]) -> bool:
        """Whether the model, or one of these properties, needs a value that has not been given."""
        extents = [self.properties[name].extent for name in names if name in self.properties]
        unset = (found.span for found in self.analysis.diagnostics if _FLAG.search(found.message))
        return any(not self.analysis.checkable or span in extents for span in unset)

    def is_outdated(self) -> bool:
        return super().is_outdated() or self._outside != self._look_outside()

    def _look_outside(self) -> object:
        return [self._surroundings.open_text(path) for path in self.candidates], self._surroundings.constants(self.key)

    def _read(self) -> Analysis:
        from saserver.formats import prism

        self.prism, self.partner, self._partner_text = None, None, ""
        for path in self.candidates:
            with suppress(ModelError):
                text = self._surroundings.open_text(path)
                self.partner, self._partner_text = path, loading.read_text(path) if text is None else text
                break
        self._outside = self._look_outside()
        other = self._partner_text.removeprefix(BOM)
        if self.has_properties and not self.partner:
            names = listed(f"`{path.name}`" for path in self.candidates) if self.candidates else "a model"
            return without_model(diagnostic("unreadable-file", f"These properties need {names} in the same folder."))
        model, properties = (other, self.text) if self.has_properties else (self.text, other)
        # A value is kept while its constant is renamed or defined, but it counts only while the constant is open.
        given = self._surroundings.constants(self.key).items()
        self.constants = {name: value for name, value in given if _is_open(name, f"{model}\n{properties}")}
        file = File(str(self.path if self.has_properties else self.partner), properties)
        self.prism = prism.analyse(model, file, constants=self.constants)
        return self.prism

    def _watched(self) -> Iterable[Path]:
        return self.candidates

    def _declared(self) -> Iterable[DeclaredProperty]:
        return self.analysis.properties if self.has_properties else ()

    def _is_here(self, span: Span) -> bool:
        return span == NOWHERE or bool(file_of(span)) == self.has_properties

    def location(self, span: Span) -> tuple[str, Positions]:
        if self._is_here(span):
            return super().location(span)
        return self.partner_uri, Positions(self._partner_text, self._encoding)

    def diagnostics(self) -> list[Diagnostic]:
        """The properties also show the errors of the model, since its file may not be open."""
        shown = []
        for found in super().diagnostics():
            if _FLAG.search(found.message):
                message = _FLAG.sub("A check asks for it, or takes it from the setting `constants`.", found.message)
                found = replace(found, severity="information", message=message)
            if self._is_here(found.span):
                shown.append(found)
            elif self.has_properties and found.severity == "error":
                shown.append(self._from_model(found))
        return shown

    def _cause(self, name: str) -> str:
        """A fault in the model comes first, and then those of the property itself."""
        extent = self.properties[name].extent
        for found in (each for each in self.analysis.diagnostics if each.severity == "error"):
            if not self._is_here(found.span) or covers(extent, found.span[:2]):
                where = "On" if self._is_here(found.span) else f"In {self.partner and self.partner.name}, on"
                message = _FLAG.sub("Give it one with the link at the top of the file.", found.message)
                return f" {where} line {found.span.line}: {message}"
        return ""

    def _from_model(self, found: Diagnostic) -> Diagnostic:
        message = f"In {self.partner and self.partner.name}, on line {found.span.line}: {found.message}"
        return replace(found, message=message, span=NOWHERE, notes=(Note(found.span, "It is here."), *found.notes))

    def hover(self, place: tuple[int, int], results: Mapping[str, Result]) -> ide.Hover | None:
        own = self.prism and self.prism.hover(*place, in_properties=self.has_properties)
        declared = next((each for each in self.properties.values() if covers(each.extent, place)), None)
        if declared and (result := results.get(declared.name)):
            rest = paragraphs("---", own[1]) if own else ""
            return ide.Hover(paragraphs(ide.readout(result), rest), own[0] if own else declared.extent)
        if own:
            return ide.Hover(own[1], own[0])
        if declared and declared.property:
            return ide.Hover(f"The property {code(declared.name)}.", declared.extent, bool(declared.property.queries))
        return None


def _is_open(name: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:const|int|double|bool|rate|prob)\s+{re.escape(name)}\s*(?:;|$)", text, re.MULTILINE))
