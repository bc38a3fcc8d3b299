"""Reading a model's file: `.sa`, JANI, or PRISM with the file of its properties."""

import difflib
import os
import re
import stat
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from saserver import limits, semantics
from saserver.diagnostics import Diagnostic, File, ModelError, Span, error, file_of
from saserver.model.adversaries import UNIFORM, Adversary
from saserver.model.properties import Model, Property
from saserver.semantics import Analysis
from saserver.syntax import decode
from saserver.syntax.formatter import formatted
from saserver.syntax.tree import touches

T = TypeVar("T")
SUFFIXES = (".sa", ".jani")  # A folder stands for these files only, since `.pm` is Perl's too.
PRISM_SUFFIXES = (".prism", ".sm", ".pm", ".nm")
PROPERTY_SUFFIXES = (".props", ".csl", ".pctl")
_OTHER_LANGUAGES = {
    ".ma": "Markov automata in PRISM's language",
    ".modest": "the Modest language",
    ".dft": "fault trees",
    ".pnml": "Petri nets",
    ".pnpro": "Petri nets",
    ".pddl": "planning problems in PPDDL",
    ".pgcl": "programs in pGCL",
}


class Selection(NamedTuple):
    model: Model | None  # None if there is an error outside the properties
    properties: tuple[Property, ...]  # those selected that have no error
    diagnostics: tuple[Diagnostic, ...]

    def sound(self) -> tuple[Model, list[Property]]:
        """Raises ModelError if there is any error."""
        errors = [found for found in self.diagnostics if found.severity == "error"]
        if errors or self.model is None:
            raise ModelError(*errors)
        return self.model, list(self.properties)


@dataclass(frozen=True)
class Source:
    """A model's text, with all else that decides what it means."""

    text: str
    path: Path | None = None  # It decides the format, and where data files are.
    constants: Mapping[str, object] = field(default_factory=dict)
    options: Mapping[str, object] = field(default_factory=dict)
    strict: bool = False
    properties: File | None = None  # of a PRISM model
    samples: Mapping[str, object] = field(default_factory=dict)  # arrays in place of the distributions of some clocks

    def __post_init__(self) -> None:
        if self.path and self.suffix in PROPERTY_SUFFIXES:
            message = f"{self.path.name} holds properties. Name the model, and add `--properties {self.path}`."
            raise error("invalid-call", message)
        if self.properties and not self.is_prism:
            if refusal := self._other_language():
                raise refusal
            message = f"Only a PRISM model ({', '.join(PRISM_SUFFIXES)}) takes a file of properties."
            raise error("invalid-call", f"{message} Write them in the model itself.")
        if self.samples and (self.is_prism or self.suffix == ".jani"):
            raise error("unsupported", "Only a .sa model takes samples. Make one with `loads(model.text)`.")

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ".sa"

    @property
    def is_prism(self) -> bool:
        return self.suffix in PRISM_SUFFIXES

    @cached_property
    def analysis(self) -> Analysis:
        given: dict[str, Any] = {"constants": self.constants, "options": self.options, "strict": self.strict}
        if self.is_prism:
            from saserver.formats import prism

            return prism.analyse(self.text, self.properties, **given)
        if self.suffix == ".jani":
            from saserver.formats import jani

            return jani.analyse(self.text, **given)
        directory = self.path.absolute().parent if self.path else Path.cwd()
        analysis = semantics.analyse(self.text, directory=directory, samples=self.samples, **given)
        if analysis.tree.diagnostics and (refusal := self._other_language()):
            return replace(analysis, model=None, checkable=None, properties=(), diagnostics=refusal.diagnostics)
        return analysis

    def _other_language(self) -> ModelError | None:
        """Such a file would get a syntax error on every line, and none would name the cause."""
        if what := _OTHER_LANGUAGES.get(self.suffix):
            remedy = "Export the model as JANI from its own tool, and open the .jani file."
            return error("unsupported", f"saserver does not support {what} ({self.suffix}). {remedy}")
        if re.search(r"\bendmodule\b", self.text) and not re.search(r"\binitial\s+location\b", self.text):
            remedy = f"Give it a name that ends in one of {', '.join(PRISM_SUFFIXES)}."
            return error("syntax", f"This is PRISM's language, but the file's name makes it a .sa model. {remedy}")
        return None

    @property
    def model(self) -> Model:
        """Raises ModelError if the text has errors. A property that we cannot check is just left out."""
        return self.select(names=()).sound()[0]

    @property
    def as_sa(self) -> str:
        """The model in the `.sa` language. Raises ModelError if it has errors."""
        self.select(names=()).sound()
        text = self.analysis.tree.source.text
        return formatted(text) if self.is_prism else text

    def select(
        self, names: Sequence[str] | None = None, formula: str | None = None, under: str | None = None
    ) -> Selection:
        """Selects the named properties and the formula, or all properties if neither is given. Raises ModelError."""
        analysis, model = self.analysis, self.analysis.checkable
        if model is None:
            return Selection(None, (), analysis.diagnostics)
        declared = {each.name: each for each in analysis.properties}
        names = list(declared) if names is None and formula is None else names or ()
        named = [_named("property", name, declared) for name in dict.fromkeys(names)]
        selected = [each.property for each in named if each.property]
        spared = [each.extent for each in analysis.properties if not each.property and each not in named]
        diagnostics = [found for found in analysis.diagnostics if not _is_spared(found, spared)]
        if formula is not None:
            checked, is_rounded, warnings = self._formula(formula)
            selected.append(checked)
            diagnostics += warnings
            model = replace(model, is_rounded=model.is_rounded or is_rounded)
        if under is not None:
            adversary = adversary_named(model, under)
            selected = [replace(each, adversary=adversary) for each in selected]
        return Selection(model, tuple(selected), tuple(diagnostics))

    def _formula(self, text: str) -> tuple[Property, bool, tuple[Diagnostic, ...]]:
        """Reads a formula. Its spans are not in the file, so each message states its column."""
        try:
            return self.analysis.read_formula(text)
        except ModelError as fault:
            found = [(d, f"In the formula, at column {d.span.column}: {d.message}") for d in fault.diagnostics]
            raise ModelError(*(Diagnostic(d.code, d.severity, message) for d, message in found)) from None


def adversary_named(model: Model, name: str | None) -> Adversary | None:
    """Raises ModelError if the model has none of that name."""
    if name is None:
        return None
    return _named("adversary", name, {each.name: each for each in (UNIFORM, *model.adversaries)})


def _is_spared(found: Diagnostic, extents: list[Span]) -> bool:
    """A property that is not selected may be unsupported. In a file of its own it may have any fault."""
    file = file_of(found.span)
    is_within = (file_of(extent) == file and touches(extent, *found.span[:2]) for extent in extents)
    return (found.code == "unsupported" or file is not None) and any(is_within)


def _named(kind: str, name: str, declared: Mapping[str, T]) -> T:
    name = unicodedata.normalize("NFC", name)
    if name not in declared:
        close = difflib.get_close_matches(name, declared, 1)
        remedy = f"Did you mean `{close[0]}`?" if close else f"The file has: {', '.join(declared) or 'none'}."
        raise error("unknown-name", f"There is no {kind} `{name}`. {remedy}")
    return declared[name]


def read_text(path: Path) -> str:
    """Raises ModelError."""
    try:
        mode = os.stat(path).st_mode
        if not (stat.S_ISREG(mode) or stat.S_ISFIFO(mode)):
            raise error("unreadable-file", f"{path} is not a regular file. Name a file, such as `model.sa`.")
        with open(path, "rb") as file:
            data = file.read(limits.MODEL_BYTES + 1)
    except OSError as fault:
        raise error("unreadable-file", f"Cannot read {path}: {fault.strerror}. Check the path.") from None
    if len(data) > limits.MODEL_BYTES:
        message = f"The file is larger than {limits.MODEL_BYTES // 10**6} MB. Use variables or copies to shorten it."
        raise error("limit-exceeded", message)
    return decode(data)


def read(
    path: Path,
    constants: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    strict: bool = False,
    properties: Path | None = None,
) -> Source:
    text, file = read_text(path), File(str(properties), read_text(properties)) if properties else None
    return Source(text, path, constants or {}, options or {}, strict, file)
