"""The symbol table: what a file declares, and which declaration each name in it refers to."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

from saserver.diagnostics import Span
from saserver.semantics.report import Report
from saserver.semantics.typed import Type, Typed
from saserver.syntax import ABSENT, Node, SyntaxTree
from saserver.syntax.forms import indexed

VALUE_KINDS = ("constant", "index", "variable", "formula", "location", "label")
_MEMBER_KINDS = {"const": "constant", "var": "variable", "formula": "formula", "clock": "clock", "location": "location"}
_SHARED_KINDS = ("constant", "index", "variable")


@dataclass(eq=False)
class Symbol:
    kind: str  # one of VALUE_KINDS, or clock, action, automaton, adversary, reward, property
    name: str
    span: Span  # of the name where it is declared; for a label or an action, where it first appears
    statement: Node
    scope: "Scope | None" = None  # the automaton that it belongs to, or that it names
    position: int = 0  # among its scope's clocks, locations or indices
    locations: list[int] = field(default_factory=list)  # where a label holds
    shape: Node = ABSENT  # the ranges of an array
    is_broken: bool = field(init=False)
    type: Type = field(init=False)  # of a variable
    is_real: bool = field(init=False)

    def __post_init__(self) -> None:
        kinds = [child.kind for child in self.statement.children]
        self.is_broken, self.is_real = "broken" in kinds, "real" in kinds
        self.type = "condition" if "bool" in kinds else "number"


@dataclass(eq=False)
class Scope:
    """The top level, or an `automaton` block."""

    name: str
    node: Node
    names: dict[str, Symbol] = field(default_factory=dict)
    members: dict[str, list[Symbol]] = field(default_factory=lambda: {kind: [] for kind in _MEMBER_KINDS.values()})
    instances: list["Instance"] = field(default_factory=list)
    copies: Any = None  # the one instance, or a table of them; None if a range has an error
    size: int = 1  # of a pool
    pool_index: int = 0
    # These record what errors have made unknown, so that the lints do not warn about it.
    lost_locations: bool = False
    lost_edges: bool = False
    lost_clocks: bool = False
    vague_locations: set[int] = field(default_factory=set)  # the locations whose clocks are not known

    @property
    def binder(self) -> Node:
        return self.node.child("binder")

    @cached_property
    def pool(self) -> Node:
        return self.node.child("pool")

    @property
    def parameters(self) -> list[Symbol]:
        return [each for each in self.members["variable"] if each.statement.kind == "parameter"]


@dataclass(eq=False)
class Instance:
    """One automaton of the network: a scope, or one of its copies."""

    scope: Scope
    name: str
    indices: tuple[int, ...]  # none if it is no copy, or if a range has an error
    automaton: int
    first_clock: int
    cells: dict[Symbol, Any] = field(default_factory=dict)  # each variable's index, or a table of them; None if unknown
    tables: dict[Symbol, Any] = field(default_factory=dict)  # the values of its constant arrays
    values: dict[Symbol, Typed] = field(default_factory=dict)  # of its constants and formulas
    # The unqualified names of plain variables and constants that it has resolved so far.
    resolved: dict[str, tuple[Symbol, Typed]] = field(default_factory=dict)

    def qualified(self, symbol: Symbol) -> str:
        return f"{self.name}.{symbol.name}" if self.name else symbol.name


class Symbols:
    def __init__(self, tree: SyntaxTree, report: Report) -> None:
        self.top = Scope("", ABSENT)
        self.scopes = [self.top]
        self.globals: dict[str, dict[str, Symbol]] = {
            kind: {} for kind in ("automaton", "action", "adversary", "reward", "property")
        }
        self.in_blocks: dict[str, list[Symbol]] = {}  # what may be named without its automaton
        self.in_pools: dict[str, list[Symbol]] = {}  # what may be named only within `count`, `sum` or `each`
        self.uses: dict[Span, Symbol] = {}  # declarations included
        self.doubtful: set[str] = set()  # names that a statement with a mistake may have declared
        self.doubtful_actions: set[str] = set()
        self.system = [statement for statement in tree.declarations if statement.kind != "property"]
        self._report = report
        for statement in tree.declarations:
            self._member(self.top, statement)
        for statement in tree.declarations:
            if statement.kind in self.globals:
                self._global(statement)

    @cached_property
    def writers(self) -> dict[tuple[str, str], set[Scope]]:
        """The automata that write a variable on an edge with an action, by the names of the action and the variable."""
        found: dict[tuple[str, str], set[Scope]] = {}
        for scope in self.scopes:
            for edge in (it for location in scope.members["location"] for it in location.statement.statements):
                for target in (indexed(node.children[0])[0] for node in edge.walk() if node.kind == "update"):
                    name = target.children[1] if target.kind == "part" else target
                    found.setdefault((edge.child("action").child("name").text, name.text), set()).add(scope)
        return found

    def detached(self) -> "Symbols":
        """Returns the same declarations with no recorded uses, for resolving a formula that is not in the file."""
        other = copy(self)
        other.uses = {}
        return other

    def _new(self, kind: str, name: Node, statement: Node, scope: Scope | None = None) -> Symbol:
        self.uses[name.span] = symbol = Symbol(kind, name.text, name.span, statement, scope)
        return symbol

    def _enter(self, table: dict[str, Symbol], symbol: Symbol, name: Node) -> bool:
        other = table.setdefault(symbol.name, symbol)
        if other is not symbol and not symbol.is_broken and not other.is_broken:
            self._report.duplicate(name, other.kind, other.span)
            self.doubtful.add(symbol.name)
        return other is symbol

    def _global(self, statement: Node) -> None:
        name = statement.child("declared")
        scope = Scope(name.text, statement) if statement.kind == "automaton" else None
        if name:
            self._enter(self.globals[statement.kind], self._new(statement.kind, name, statement, scope), name)
        if scope:
            self.scopes.append(scope)
            self.doubtful.update(each.text for each in statement.child("broken").children)
            for position, binder in enumerate(statement.all("binder")):
                if binder.children[0].kind == "name":
                    self._local(scope, "index", binder.children[0], binder).position = position
            for parameter in statement.child("parameters").children:
                scope.members["variable"].append(self._local(scope, "variable", parameter.children[0], parameter))
            for member in statement.statements:
                self._member(scope, member, is_misplaced=member.kind not in _MEMBER_KINDS)

    def _local(self, scope: Scope, kind: str, name: Node, statement: Node) -> Symbol:
        symbol = self._new(kind, name, statement, scope)
        if name and self._enter(scope.names, symbol, name) and scope is not self.top:
            (self.in_pools if scope.pool else self.in_blocks).setdefault(symbol.name, []).append(symbol)
            shared = self.top.names.get(symbol.name)
            if shared and kind in _SHARED_KINDS and shared.kind in _SHARED_KINDS:
                self._report.duplicate(name, f"top-level {shared.kind}", shared.span)
        return symbol

    def _member(self, scope: Scope, statement: Node, is_misplaced: bool = False) -> None:
        kind = _MEMBER_KINDS.get(statement.kind)
        if not kind:
            if is_misplaced or statement.kind == "unknown":
                self._doubt(scope, statement)
                scope.lost_locations = True
            return
        shapes = {name: shape for name, shape in pairwise(statement.children) if shape.kind == "shape"}
        for name in statement.all("declared") or [ABSENT] * (kind == "location"):
            symbol = self._local(scope, kind, name, statement)
            symbol.position, symbol.shape = len(scope.members[kind]), shapes.get(name, ABSENT)
            scope.members[kind].append(symbol)
            if kind == "location":
                self._location(scope, symbol)
        self.uses.pop(ABSENT.span, None)
        if kind in ("clock", "variable", "location") or not statement.child("declared"):
            self.doubtful.update(each.text for each in statement.child("broken").children)

    def _doubt(self, scope: Scope, statement: Node) -> None:
        self.doubtful.update(each.text for each in statement.walk())
        scope.lost_edges = scope.lost_clocks = True

    def _location(self, scope: Scope, location: Symbol) -> None:
        location.locations.append(location.position)
        if location.is_broken or scope.names.get(location.name) is not location:
            scope.lost_edges = scope.lost_clocks = True
        if location.is_broken:
            scope.lost_locations = True
            scope.vague_locations.add(location.position)
        for statement in location.statement.statements:
            if statement.kind == "labels":
                for name in statement.all("declared"):
                    self._label(scope, location, name, statement)
            elif statement.kind == "edge":
                self._edge(scope, statement)
            elif statement.child("broken"):
                scope.vague_locations.add(location.position)
                if statement.kind not in ("set", "keep"):
                    self._doubt(scope, statement)

    def _label(self, scope: Scope, location: Symbol, name: Node, statement: Node) -> None:
        label = scope.names.get(name.text)
        if label is not location and (not label or label.kind != "label"):
            label = self._local(scope, "label", name, statement)
        self.uses[name.span] = label
        label.locations.append(location.position)

    def _edge(self, scope: Scope, edge: Node) -> None:
        if broken := edge.child("broken"):
            scope.lost_edges = scope.lost_clocks = True
            self.doubtful_actions.update(each.text for each in broken.children)
        elif name := edge.child("action").child("name"):
            actions = self.globals["action"]
            if name.text not in actions:
                actions[name.text] = Symbol("action", name.text, name.span, edge)
            self.uses[name.span] = actions[name.text]
