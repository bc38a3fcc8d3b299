"""The names of a model: its constants, variables, formulas and labels."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

from saserver.diagnostics import NOWHERE, ModelError, Note, diagnostic, error
from saserver.formats.lines import MappedLine
from saserver.formats.names import Names
from saserver.formats.prism.expressions import STATE, Reader, unknown, written
from saserver.formats.prism.sources import Sources
from saserver.formats.terms import Term
from saserver.options import exact_number
from saserver.semantics.report import article, quoted
from saserver.syntax import Node

BUILT_IN = ('"init"', '"deadlock"')
_KINDS = {"const": "constant", "formula": "formula", "label": "label", "variable": "variable"}
_EXAMPLES = {"int": "10", "double": "0.5", "bool": "true"}


Keep: TypeAlias = Callable[[str, Term], Term]


def in_place(name: str, term: Term) -> Term:
    """Keeps a formula's value under its old name, for a reader whose text is not written."""
    return _named(term, name)


class Unset(ModelError):
    """A constant has no value. That is a mistake only where something needs it."""


class Declared(NamedTuple):
    name: Node
    statement: Node

    @property
    def kind(self) -> str:
        return _KINDS[self.statement.kind]

    @property
    def type(self) -> str:
        """Of a constant or a variable: int, double or bool."""
        written = self.statement.child("type").text or "int"
        return "double" if written in ("rate", "prob") else written

    @property
    def definition(self) -> Node | None:
        last = self.statement.children[-1]
        return None if self.kind == "variable" or last is self.name else last


def duplicate(name: Node, kind: str, other: Node, remedy: str = "Rename one of them.") -> ModelError:
    message = f"{quoted(name.text)} is already {article(kind)}. {remedy}"
    return ModelError(diagnostic("duplicate-name", message, name.span, [Note(other.span, "The other one is here.")]))


def names_in(node: Node) -> set[str]:
    return {each.text for each in node.walk() if each.kind in ("name", "string")}


class Scope:
    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.declared: dict[str, Declared] = {}  # A label's key has its quotes.
        self.known: dict[str, Term | ModelError] = {}
        self.reader = Reader(self.known)
        self.names = Names("deadlock", "X")
        self.spelt: dict[str, str] = {}  # each name as `.sa` has it
        self.lines: dict[Node, list[MappedLine]] = {}  # of each definition
        self._formulas: dict[str, set[str]] = {}  # what each reads; it comes after the formulas among these

    def declare(self, name: Node, statement: Node) -> None:
        """Raises ModelError."""
        if name.text in BUILT_IN:
            raise error("duplicate-name", f"The label {name.text} is built in. Give this one another name.", name.span)
        if other := self.declared.get(name.text):
            raise duplicate(name, other.kind, other.name)
        self.declared[name.text] = Declared(name, statement)

    def of_kind(self, kind: str) -> dict[str, Declared]:
        return {name: each for name, each in self.declared.items() if each.kind == kind}

    def spell(self) -> None:
        """Gives each name its spelling in `.sa`, where labels share the namespace of the others and so go last."""
        for name in sorted(self.declared, key=lambda name: name.startswith('"')):
            self.spelt[name] = self.names.fresh(name)
        for name, variable in self.of_kind("variable").items():
            self.known[name] = Term(self.spelt[name], variable.type == "bool", constants=frozenset([STATE]))

    def define(self, names: Iterable[str], given: Mapping[str, object]) -> None:
        """Translates these definitions, each after those that it reads."""
        definitions = {name: self.declared[name].definition for name in names}
        reads = {name: names_in(node) if node else set() for name, node in definitions.items()}
        for name in self._in_order(reads):
            declared = self.declared[name]
            try:
                term = self._defined(declared, given.get(name))
            except ModelError as fault:
                self.known[name], what = fault, f"{declared.kind} {self.spelt[name]}"
                self.lines[declared.statement] = self.sources.left_out(what, fault, declared.statement)
                if not isinstance(fault, Unset):
                    self.sources.report(fault)
                continue
            if declared.kind == "label" and (twin := self._twin(name, term)):
                self.known[name], self._formulas[name] = twin, reads[name]
                continue
            keyword = "const" if declared.kind == "constant" else "formula"
            text = f"{keyword} {self.spelt[name]} = {term.text}"
            self.lines[declared.statement] = [self.sources.line(text, declared.statement)]
            self.known[name] = _named(term, self.spelt[name])
            if keyword == "formula":
                self._formulas[name] = reads[name]

    def _twin(self, label: str, term: Term) -> Term | None:
        """Returns the variable or the formula that has the label's name and says the same, so that one name will do."""
        name = label.strip('"')
        if not isinstance(other := self.known.get(name), Term):
            return None
        definition = self.declared[name].kind == "formula" and self.declared[name].definition
        return other if term.text == other.text or (definition and self.reader.term(definition) == term) else None

    def _in_order(self, reads: dict[str, set[str]]) -> list[str]:
        while True:
            try:
                order = TopologicalSorter({name: sorted(read & reads.keys()) for name, read in reads.items()})
                return list(order.static_order())
            except CycleError as cycle:
                name = self.declared[cycle.args[1][0]].name
                message = f"{quoted(name.text)} is defined by itself. Give it a value that does not depend on it."
                self.sources.report(fault := error("invalid-value", message, name.span))
                self.known |= dict.fromkeys(cycle.args[1], fault)
                reads = {name: read for name, read in reads.items() if name not in cycle.args[1]}

    def _defined(self, declared: Declared, given: object) -> Term:
        node, name = declared.definition, declared.name
        if declared.kind != "constant":
            assert node
            return self.reader.condition(node) if declared.kind == "label" else self.reader.term(node)
        if given is not None:
            return _given(declared, given)
        if not node:
            remedy = f"Give it one, as in `--const {name.text}={_EXAMPLES[declared.type]}`."
            message = f"The constant {quoted(name.text)} has no value. {remedy}"
            raise Unset(diagnostic("invalid-value", message, name.span))
        what = f"The {declared.type} {quoted(name.text)}"
        return self.reader.constant(node, what, declared.type == "bool", declared.type == "int")

    def check_given(self, given: Mapping[str, object]) -> None:
        constants = list(self.of_kind("constant"))
        remedy = f"Its constants are {', '.join(constants[:20])}." if constants else "It has none to set."
        for name in given:
            if name not in constants:
                self.sources.report(
                    unknown("constant in the model called", Node("name", NOWHERE, name), constants, remedy)
                )

    def formulas_in(self, node: Node) -> list[str]:
        """Returns the formulas and labels that the node reads, directly or not, each after those that it reads."""
        needed = names_in(node) if self._formulas else set()
        for name, read in reversed(self._formulas.items()):
            needed |= read if name in needed else set()
        return [name for name in self._formulas if name in needed]

    def varied(
        self,
        reader: Reader,
        changes: Mapping[str, Term | ModelError],
        formulas: Iterable[str],
        keep: Keep = in_place,
        functions: Mapping[str, str] | None = None,
    ) -> Reader:
        """Returns a reader for which these names have other terms, also within the `formulas`.

        `keep` is given each formula that changes, and returns the term that stands for it.
        """
        changed = dict(changes)
        varied = Reader(ChainMap(changed, dict(reader.known)), functions or {})
        for name in formulas:
            node = self.declared[name].definition
            if node and (not self._formulas[name].isdisjoint(changed) or functions):
                try:
                    changed[name] = keep(name, varied.term(node))
                except ModelError as fault:
                    changed[name] = fault
        return varied

    def at(self, values: Mapping[str, Term], formulas: Iterable[str] | None = None) -> Reader:
        """Returns a reader whose terms have the value that they take where variables have these values."""
        return self.varied(self.reader, values, self._formulas if formulas is None else formulas)


def _named(term: Term, name: str) -> Term:
    """A truth value is folded away wherever it is read, unless it has a mark."""
    return Term(name, term.is_bool, term.value, term.constants or written(0).constants)


def _given(declared: Declared, given: object) -> Term:
    number, truth = exact_number(given), {"true": True, "false": False}.get(str(given).strip().lower())
    if declared.type == "bool" and truth is not None:
        return written(truth)
    if declared.type != "bool" and number is not None and (declared.type == "double" or number.denominator == 1):
        return written(number)
    message = f"{quoted(declared.name.text)} cannot be given the value {quoted(str(given))}."
    remedy = f"Its type is {declared.type}: give one such as {_EXAMPLES[declared.type]}."
    raise error("invalid-value", f"{message} {remedy}", declared.name.span)
