"""Modules, their copies, and the steps that they take together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, TypeAlias

from saserver import limits
from saserver.diagnostics import error
from saserver.formats.prism.expressions import Reader, unknown
from saserver.formats.prism.scope import Keep, Scope, duplicate, in_place
from saserver.semantics.report import quoted
from saserver.syntax import Node


@dataclass(eq=False)
class Module:
    node: Node  # its own declaration
    body: Node  # the module that has its text
    renaming: Mapping[str, Node] = field(default_factory=dict)

    @property
    def name(self) -> Node:
        return self.node.children[0]

    def renamed(self, name: Node) -> Node:
        return self.renaming.get(name.text, name)

    def action(self, command: Node) -> str:
        """Returns "" for a command without one."""
        return self.renamed(command.children[0].child("name")).text

    def reader(self, scope: Scope, outer: Reader, keep: Keep = in_place) -> Reader:
        """PRISM writes formulas out before it renames, so their insides are renamed and their own names are not."""
        if not self.renaming:
            return outer
        changes = {
            old: outer.known.get(new.text) or unknown("name", new, (), "Declare it, or correct the spelling.")
            for old, new in self.renaming.items()
            if old in scope.declared and scope.declared[old].kind != "formula"
        }
        called = {each.text for each in self.body.walk() if each.kind == "call"}
        functions = {old: new.text for old, new in self.renaming.items() if old in called}
        return scope.varied(outer, changes, scope.formulas_in(self.body), keep, functions)


def read_modules(model: Node, scope: Scope) -> list[Module]:
    """Also declares their variables."""
    nodes: dict[str, Node] = {}
    for node in (each for each in model.children if each.kind in ("module", "copy")):
        if (other := nodes.setdefault(node.children[0].text, node)) is not node:
            scope.sources.report(duplicate(node.children[0], "module", other.children[0]))
    if not nodes:
        raise error("syntax", "The model has no module. Add one: `module NAME … endmodule`.", model.children[0].span)
    modules = [_module(node, nodes) for node in nodes.values()]
    if sum(len(each.body.children) for each in modules if each.renaming) > 100 * limits.COPIES:
        raise error("limit-exceeded", "The renamed modules have too many commands. Use fewer.", modules[-1].name.span)
    for module in modules:
        for variable in module.body.all("variable"):
            name = variable.children[0]
            with scope.sources.reporting():
                if module.renaming and name.text not in module.renaming:
                    remedy = f"A copy renames every variable: add `{name.text} = NEW_NAME`."
                    raise duplicate(Node("name", module.node.span, name.text), "variable", name, remedy)
                scope.declare(module.renamed(name), variable)
    return modules


def _module(node: Node, nodes: Mapping[str, Node]) -> Module:
    body, renaming = node, dict[str, Node]()
    for _ in range(limits.NESTING):
        if body.kind == "module":
            return Module(node, body, renaming)
        own: dict[str, Node] = {}
        for old, new in (each.children for each in body.all("renaming")):
            if own.setdefault(old.text, new) is not new:
                raise duplicate(old, "name that is renamed", own[old.text], "Remove one of them.")
        renaming = {**renaming, **{old: renaming.get(new.text, new) for old, new in own.items()}}
        if (base := body.children[1]).text not in nodes:
            raise unknown("module", base, list(nodes), "Name one that has commands.")
        body = nodes[base.text]
    message = f"{quoted(node.children[0].text)} is a copy of itself. Copy a module that has commands."
    raise error("invalid-value", message, node.children[1].span)


class Step(NamedTuple):
    """Modules that move together, each by a command with its own action."""

    action: str  # as rewards know it; empty if it has none
    parts: tuple[tuple[Module, str], ...]


_Alphabet: TypeAlias = dict[str, list[Step]]  # An action whose list is empty is blocked, and still blocks its partners.


def read_steps(modules: list[Module], system: Node) -> list[Step]:
    """Raises ModelError."""
    unused = {module.name.text: module for module in modules}
    if not system:
        alphabet = reduce(lambda left, right: _joined(left, right, None), map(_alphabet, modules))
    else:
        alphabet = _composed(system.children[0], unused, list(unused))
        for name in unused:
            raise error("invalid-value", f"The system leaves out {quoted(name)}. Name each module once.", system.span)
    return [step for steps in alphabet.values() for step in steps]


def _alphabet(module: Module) -> _Alphabet:
    actions = dict.fromkeys(map(module.action, module.body.all("command")))
    return {action: [Step(action, ((module, action),))] for action in actions}


def _joined(left: _Alphabet, right: _Alphabet, shared: set[str] | None) -> _Alphabet:
    """Synchronises on the shared actions, which by default are those that both sides have. It changes `left`."""
    shared = (left.keys() & right.keys()) - {""} if shared is None else shared
    for action in [*right, *sorted(shared & left.keys() - right.keys())]:
        ours, theirs = left.get(action, []), right.get(action, [])
        if action in shared and len(ours) * len(theirs) > limits.COPIES:
            message = f"The modules can take {quoted(action)} together in more than {limits.COPIES:,} ways."
            raise error("limit-exceeded", f"{message} Synchronise fewer of them.")
        pairs = (Step(action, a.parts + b.parts) for a in ours for b in theirs)
        left[action] = list(pairs) if action in shared else ours + theirs
    return left


def _composed(node: Node, unused: dict[str, Module], names: list[str]) -> _Alphabet:
    node = node.ungrouped()
    if node.kind == "name":
        if node.text not in names:
            raise unknown("module", node, names, "Correct the spelling.")
        if node.text not in unused:
            raise error("duplicate-name", f"The system has {quoted(node.text)} twice. Name it once.", node.span)
        return _alphabet(unused.pop(node.text))
    first, *rest = node.children
    alphabet = _composed(first, unused, names)
    if node.kind in ("hidden", "relabelled"):
        return _relabelled(alphabet, {(each.child("name") or each).text: _new_name(each) for each in rest})
    for shared, other in _partners(node.kind, rest):
        alphabet = _joined(alphabet, _composed(other, unused, names), shared)
    return alphabet


def _new_name(node: Node) -> str:
    return node.children[1].text if node.kind == "relabelling" else ""


def _partners(kind: str, nodes: list[Node]) -> Iterator[tuple[set[str] | None, Node]]:
    if kind == "restricted":
        for shared, node in zip(nodes[::2], nodes[1::2], strict=True):
            yield {name.text for name in shared.children}, node
    else:
        yield from ((None if kind == "parallel" else set(), node) for node in nodes)


def _relabelled(alphabet: _Alphabet, new_names: Mapping[str, str]) -> _Alphabet:
    result: _Alphabet = {}
    for old, steps in alphabet.items():
        new = new_names.get(old, old)
        result.setdefault(new, []).extend(step._replace(action=new) for step in steps)
    return result
