"""A module's commands as edges."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from saserver.diagnostics import error
from saserver.formats.lines import MappedLine, braced
from saserver.formats.prism.expressions import ROUGH, TOLERANCE, Reader, pinned, unknown, written
from saserver.formats.prism.modules import Module
from saserver.formats.prism.scope import Scope
from saserver.formats.terms import ONE, TRUE, Precedence, Term, apply, cases
from saserver.model.arithmetic import OPERATORS, show
from saserver.semantics.report import article, quoted
from saserver.syntax import Node

_MOST_COMPARED = 40  # commands whose guards are compared in pairs


class Branch(NamedTuple):
    node: Node
    weight: Term  # a rate or a probability
    destination: str


class Command(NamedTuple):
    node: Node
    action: str
    guard: Term
    branches: tuple[Branch, ...]

    @property
    def can_fire(self) -> bool:
        """It is meant for a command that was read with the values of one state."""
        return self.guard.value is not False and any(branch.weight.value != 0 for branch in self.branches)


def read_command(node: Node, module: Module, reader: Reader, scope: Scope, writable: Collection[str]) -> Command:
    """Raises ModelError."""
    _, guard, *options = node.children
    condition, branches = reader.condition(guard), []
    for option in options:
        weight, update = (
            (ONE, option) if option.kind == "update" else (reader.number(option.children[0]), option.children[1])
        )
        updates = ", ".join(_updates(update, module, reader, scope, writable))
        branches.append(Branch(option, weight, f"stay do {updates}" if updates else "stay"))
    return Command(node, module.action(node), condition, tuple(branches))


def _updates(update: Node, module: Module, reader: Reader, scope: Scope, writable: Collection[str]) -> Iterator[str]:
    seen = set()
    for assignment in update.children:
        target, value = assignment.children
        name = module.renamed(target)
        if not (declared := scope.declared.get(name.text)):
            raise unknown("variable", name, sorted(writable), "Declare it, or correct the spelling.")
        if name.text not in writable:
            what = "another module's" if declared.kind == "variable" else article(declared.kind)
            message = f"{quoted(name.text)} is {what}. A module can update only its own variables and `global` ones."
            raise error("type-mismatch", message, name.span)
        if name.text in seen:
            message = f"{quoted(name.text)} is written twice, and updates happen at once. Remove one of them."
            raise error("conflicting-update", message, assignment.span)
        seen.add(name.text)
        old, new = scope.spelt[name.text], reader.typed(value, declared.type == "bool").text
        if old != new:
            yield f"{old} := {new}"


def is_passive(commands: Sequence[Command], reader: Reader, variables: Collection[str]) -> bool:
    """Whether a module's commands for an action can do without their rates.

    Each has the rate 1, and no two are enabled at once: those would race, but be a choice without rates.
    """
    if len(commands) > _MOST_COMPARED or any([b.weight.text for b in each.branches] != ["1"] for each in commands):
        return False
    pins = [pinned(reader, each.node.children[1], variables) for each in commands] if commands[1:] else []
    numbers = [{name: term.value for name, term in each.items() if _is_literal(term)} for each in pins]
    return all(any(a[name] != b[name] for name in a.keys() & b.keys()) for a, b in combinations(numbers, 2))


def _is_literal(term: Term) -> bool:
    return term.text.isdigit() or term.text in ("true", "false")


def _head(rate: Term | None, guard: Term, action: str) -> str:
    parts = [f"on rate({rate.text})" if rate else "", "" if guard == TRUE else f"when {guard.at(Precedence.OR)}"]
    return ": ".join(filter(None, [" ".join(filter(None, parts)), action]))


def racing_edges(command: Command, action: str, has_rate: bool, scope: Scope) -> Iterator[MappedLine]:
    """In a `ctmc`, each update is an edge with its own rate."""
    for branch in command.branches:
        head = _head(branch.weight if has_rate else None, command.guard, action)
        yield scope.sources.line(
            f"{head} -> {branch.destination}", branch.node if command.branches[1:] else command.node
        )


def stepping_edge(command: Command, weights: Iterable[Term], action: str, scope: Scope) -> list[MappedLine]:
    head, sources = f"{_head(None, command.guard, action)} ->", scope.sources
    (first, *others), weights = command.branches, list(weights)
    if not others and weights[0].value == 1 and not weights[0].text.strip("01."):
        return [sources.line(f"{head} {first.destination}", command.node)]
    branches = (
        sources.line(f"{weight.at(Precedence.OR)}: {branch.destination}", branch.node)
        for weight, branch in zip(weights, command.branches, strict=True)
    )
    return braced(head, branches, sources.place(command.node.span))


def probabilities(command: Command) -> tuple[list[Term], bool]:
    """Returns the weights, and whether they are scaled since their sum may be 1 only within PRISM's tolerance."""
    weights = [branch.weight for branch in command.branches]
    values = [weight.value for weight in weights if weight.value is not None]
    if len(values) == len(weights):
        total = OPERATORS["+"](*values)
        if OPERATORS["="](total, 1) or not 1 - TOLERANCE <= total <= 1 + TOLERANCE:
            return weights, False
        is_literal = not any(letter.isalpha() for weight in weights for letter in weight.text)
        divisor = written(total) if is_literal and len(show(total)) < 20 else apply("+", *weights)
    elif any(ROUGH in weight.constants for weight in weights):
        whole = apply("+", *weights)
        divisor = cases([(apply("<=", apply("abs", apply("-", whole, ONE)), written(TOLERANCE)), whole)], ONE)
    else:
        return weights, False
    return [apply("/", weight, divisor) for weight in weights], True
