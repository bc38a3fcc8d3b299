"""The scopes of a JANI file, and the state that all parts of its translation share.

A cell is a scalar variable, or one element of an array. Each cell becomes a variable or a formula of `.sa`.
"""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from saserver.diagnostics import Diagnostic
from saserver.formats.jani.document import Json
from saserver.formats.lines import MappedLine
from saserver.formats.names import Names
from saserver.formats.terms import Term, Value, cells, literal, mapped
from saserver.model.arithmetic import Rounded

_MOST_WORK = 1_000_000  # terms, beyond those that the file's own length accounts for

Store = Mapping[str, Term]  # by cell, the values that a step has assigned, in terms of the state before it


@dataclass(eq=False)
class JaniVariable:
    node: Json
    kind: Literal["state", "transient", "clock", "sample"]
    cells: Value  # its name in `.sa`, or those of its elements
    initial: Value | None
    limits: str = ""  # what follows the colon of its `var`
    is_set_in_states: bool = False  # a transient to which a location gives a value


@dataclass(eq=False)
class Function:
    node: Json
    home: "Block"
    formula: tuple[str, Term] | None = None  # without parameters: its definition, and its name in `.sa`

    @cached_property
    def is_recursive(self) -> bool:
        return self in self.home.mentions(self.node["body"])


@dataclass(eq=False)
class Block:
    """The top level, or one instance of an automaton."""

    node: Json
    name: str
    names: Names
    outer: "Block | None" = None
    values: dict[str, JaniVariable | Value | None] = field(
        default_factory=dict
    )  # None: a constant that lacks its value
    functions: dict[str, Function] = field(default_factory=dict)
    lines: list[MappedLine] = field(default_factory=list)

    def declare(self, wanted: str) -> str:
        """Returns a fresh name, qualified with the automaton's."""
        return f"{self.name}.{self.names.fresh(wanted)}" if self.name else self.names.fresh(wanted)

    def helper(self, name: str, limits: str, initial: Value, node: Json) -> JaniVariable:
        """Declares a variable that the translation needs for itself."""
        names = mapped(initial, lambda value: Term(self.declare(name), value.is_bool))
        for cell, value in zip(cells(names), cells(initial), strict=True):
            self.lines.append(MappedLine(f"var {cell.text}: {limits} = {value.text}", node))
        return JaniVariable(node, "state", names, initial, limits)

    def owner(self, name: str) -> "Block":
        return self if name in self.values or not self.outer else self.outer

    def variable(self, node: Json) -> JaniVariable | None:
        found = self.owner(node.value).values.get(node.value) if type(node.value) is str else None
        return found if isinstance(found, JaniVariable) else None

    def mentions(self, node: Json) -> set[JaniVariable | Function]:
        """Returns all variables and functions that an expression may use, through any branch or call."""
        found: set[JaniVariable | Function] = set()
        pending = [(self, node, set[str]())]
        while pending:
            block, whole, parameters = pending.pop()
            for part in whole.walk():
                if part.key != "function":
                    if part.key != "op" and (variable := block.variable(part)) and part.value not in parameters:
                        found.add(variable)
                elif (called := block.visible_functions.get(part.text)) and called not in found:
                    found.add(called)
                    pending.append((called.home, called.node["body"], set(called.node.named("parameters"))))
        return found

    def inputs(self, node: Json) -> set[JaniVariable]:
        return {each for each in self.mentions(node) if isinstance(each, JaniVariable)}

    @property
    def visible_functions(self) -> Mapping[str, Function]:
        return ChainMap(self.functions, (self.outer or self).functions)


@dataclass(eq=False)
class TranslationContext:
    root: Json
    frozen: set[str]  # constants that decide the model's structure, and so are inlined as literals
    missing: list[str] = field(default_factory=list)  # constants without a value
    free: dict[JaniVariable, list[Term]] = field(default_factory=dict)  # those without an initial value, and theirs
    warnings: list[Diagnostic] = field(default_factory=list)
    is_rounded: bool = False
    is_indexed: bool = False  # Some assignment has an `index` other than 0.
    work: int = 0

    @cached_property
    def kind(self) -> str:
        return self.root["type"].text

    @property
    def is_discrete(self) -> bool:
        return self.kind in ("dtmc", "mdp")

    @cached_property
    def may_select(self) -> bool:
        return "nondet" in self.root.source.text

    def freeze(self, term: Term, node: Json, what: str) -> Term:
        if term.value is None:
            raise node.unsupported(f"{what} that is not constant")
        self.frozen |= term.constants
        self.is_rounded |= isinstance(term.value, Rounded)
        return literal(term.value)

    def spend(self, terms: int, node: Json) -> None:
        self.work += terms
        if self.work > _MOST_WORK and self.work > _MOST_WORK + len(node.source.text):
            message = "With its arrays, functions and synchronisations written out, the model has more than"
            raise node.fault("limit-exceeded", f"{message} {_MOST_WORK:,} terms. Make it smaller.")
