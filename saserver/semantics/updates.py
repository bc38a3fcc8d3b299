"""Reads what a destination does: its updates and its spawns."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from saserver.diagnostics import Span
from saserver.model.arithmetic import show
from saserver.model.automata import Branch, Spawn, Update, Variable
from saserver.model.expressions import Expression, Read
from saserver.semantics.arrays import Choice
from saserver.semantics.context import CASE_SIZE
from saserver.semantics.expressions import Resolver
from saserver.semantics.pools import pool_named
from saserver.semantics.report import article, quoted
from saserver.semantics.symbols import Symbol
from saserver.semantics.typed import FAILED, Typed, constant
from saserver.syntax import Node


class _Write(NamedTuple):
    symbol: Symbol
    targets: list[Choice]  # the variables that it may write
    value: Typed
    span: Span

    @property
    def is_fixed(self) -> bool:
        return not self.targets[0][0]


def with_effects(resolver: Resolver, branch: Branch, share: Typed, effects: Node, edge: Node) -> list[Branch]:
    """Returns the branch with its updates and spawns, or several that together do the same."""
    writes = [_write(resolver, node) for node in effects.children if node.kind == "update"]
    spawns = [_spawn(resolver, node) for node in effects.all("spawn")] if len(writes) < len(effects.children) else []
    if resolver.is_skipped:
        return [branch]
    if None in writes or None in spawns:
        _require_agreement(resolver, filter(None, writes))
        known = (Update(it.targets[0][1], it.value.expression, it.span) for it in writes if it and it.is_fixed)
        return [replace(branch, updates=(*known, Update(0, FAILED.expression, effects.span)))]
    sound = _require_agreement(resolver, filter(None, writes))
    fixed = tuple([Update(it.targets[0][1], it.value.expression, it.span) for it in sound if it.is_fixed])
    branch = Branch(branch.weight, branch.target, fixed, branch.sets, branch.span, tuple(filter(None, spawns)))
    if len(fixed) == len(sound):
        return [branch]
    if any(not write.is_fixed and _has_other_writer(resolver, edge, write.symbol) for write in sound):
        return _one_for_each_element(resolver, branch, share, sound)
    return [replace(branch, updates=tuple(_conditional_updates(resolver, sound)))]


def _write(resolver: Resolver, node: Node) -> _Write | None:
    target, source = node.children
    symbol, targets = resolver.variables(target) or (None, [])
    if symbol and symbol.statement.kind == "parameter":
        message = f"{quoted(symbol.name)} is a parameter, which never changes. Declare a `var` for what does."
        resolver.mismatch(message, target.span)
    elif symbol and symbol.kind != "variable":
        message = f"{resolver.quote(target)} is {article(symbol.kind)}, and only a variable can be updated."
        remedy = "Sample it afresh with `set`." if symbol.kind == "clock" else "Declare one with `var`."
        resolver.mismatch(f"{message} {remedy}", target.span)
    elif symbol and not symbol.is_broken:
        value = (replace(resolver, knows_now=True) if symbol.is_real else resolver).local(source, symbol.type)
        require_fit(resolver, symbol, value, node.span)
        return _Write(symbol, targets, value, node.span) if targets else None
    replace(resolver, knows_now=True).resolve(source)
    return None


def require_fit(resolver: Resolver, symbol: Symbol, found: Typed, span: Span) -> bool:
    """Reports a constant that no variable of this type can hold."""
    if (value := found.value) is None:
        return True
    if symbol.is_real:
        if -sys.float_info.max <= value <= sys.float_info.max:
            return True
        message = f"{quoted(symbol.name)} holds a finite float, but this is {show(value)}. Keep it below 1e308."
        resolver.fault("invalid-value", message, span)
    elif value.denominator != 1:
        message = f"{quoted(symbol.name)} holds whole numbers, but this is {show(value)}."
        resolver.fault("out-of-range", f"{message} Round it with `floor` or `ceil`.", span)
    return value.denominator == 1 and not symbol.is_real


def _require_agreement(resolver: Resolver, writes: Iterable[_Write]) -> list[_Write]:
    """Reports a second write to a variable. An element may be written twice, if the values can agree."""
    kept: list[_Write] = []
    written: dict[int, _Write] = {}
    for write in writes:
        other = written.setdefault(write.targets[0][1], write) if write.is_fixed else write
        if other is not write and not write.symbol.shape:
            message = f"{quoted(write.symbol.name)} is written twice, and updates happen at once. Remove one of them."
            resolver.fault("conflicting-update", message, write.span)
        elif other is not write and write.value.expression == other.value.expression:
            continue
        elif other is not write and (first := other.value.value) is not None and write.value.value is not None:
            name = resolver.context.variables[write.targets[0][1]].name
            message = f"One step sets {quoted(name)} to both {show(first)} and {show(write.value.value)}."
            resolver.fault("conflicting-update", f"{message} Remove one update, or guard the edge.", write.span)
        kept.append(write)
    return kept


def _has_other_writer(resolver: Resolver, edge: Node, variable: Symbol) -> bool:
    """Whether another automaton or instance may write a variable of this name in a step with the edge's action."""
    scope, action = resolver.instance.scope, edge.child("action").child("name")
    writers = resolver.context.symbols.writers.get((action.text, variable.name), set()) if action else set()
    return bool(writers - {scope} or (writers and (scope.binder or scope.pool)))


def _conditional_updates(resolver: Resolver, writes: list[_Write]) -> Iterator[Update]:
    """Each element takes the value of a write that names it, and otherwise keeps its own.

    Each write has an update that tries it first, so the updates of an element differ just if two writes conflict.
    """
    cases: dict[int, list[tuple[Typed, _Write]]] = {}
    for write in writes:
        for conditions, variable in write.targets:
            cases.setdefault(variable, []).append((resolver.all_of(conditions, write.span), write))
    if not resolver.affords(sum(len(each) ** 2 for each in cases.values()), writes[0].span):
        return
    for variable, rivals in cases.items():
        for at, (_, write) in enumerate(rivals):
            parts, otherwise = list[Typed](), Typed(Read(variable), write.symbol.type)
            for condition, rival in rivals[at:] + rivals[:at]:
                if condition.value:
                    otherwise = rival.value
                    break
                parts += [condition, rival.value]
            value = resolver.operation("?", [*parts, otherwise], write.symbol.type, write.span) if parts else otherwise
            yield Update(variable, value.expression, write.span)


def _one_for_each_element(resolver: Resolver, branch: Branch, share: Typed, writes: list[_Write]) -> list[Branch]:
    """An element that kept its value would conflict with a partner's write, so each branch writes only its own."""
    span, zero = branch.span, constant(0)
    if not resolver.affords(CASE_SIZE * len(writes) * math.prod(len(write.targets) for write in writes), span):
        return [branch]
    is_taken = [] if share.value is not None else [resolver.operation("!=", [share, zero], "condition", span)]
    branches = []
    for targets in product(*(write.targets for write in writes)):
        condition = resolver.all_of([*is_taken, *(each for conditions, _ in targets for each in conditions)], span)
        weight = resolver.operation("?", [condition, share, zero], "number", span).expression
        updates = (Update(at, it.value.expression, it.span) for (_, at), it in zip(targets, writes, strict=True))
        branches.append(replace(branch, weight=weight, updates=tuple(updates)))
    return branches


def _spawn(resolver: Resolver, node: Node) -> Spawn | None:
    name, *arguments = node.children
    pool = pool_named(resolver, name, "`spawn`")
    parameters = pool.scope.parameters if pool else []
    if pool and len(arguments) != len(parameters):
        form = f"({', '.join(each.name for each in parameters)})" if parameters else ""
        message = f"{quoted(name.text)} has {len(parameters) or 'no'} parameter{'s' * (len(parameters) != 1)}."
        resolver.mismatch(f"{message} Write this as {quoted(f'spawn {name.text}{form}')}.", node.span)
    if not pool or len(arguments) != len(parameters):
        for argument in arguments:
            resolver.resolve(argument)
        return None
    values = (
        _argument(resolver, symbol, resolver.context.variables[pool.cells[symbol]], argument)
        for symbol, argument in zip(parameters, arguments, strict=True)
    )
    return Spawn(pool.scope.pool_index, tuple(values), node.span)


def _argument(resolver: Resolver, parameter: Symbol, variable: Variable, node: Node) -> Expression:
    found = resolver.local(node, parameter.type)
    is_checked = require_fit(resolver, parameter, found, node.span) and variable.name
    if is_checked and found.value is not None and not variable.low <= found.value <= variable.high:
        message = (
            f"{quoted(parameter.name)} would be {show(found.value)}, outside its range {variable.low}..{variable.high}."
        )
        resolver.fault("out-of-range", f"{message} Change the value or widen the range.", node.span)
    return found.expression
