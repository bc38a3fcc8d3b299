"""Reads adversaries and rewards."""

import math
from collections.abc import Iterator
from itertools import chain, product

from saserver.model.adversaries import UNIFORM, Adversary, Rule
from saserver.model.arithmetic import show
from saserver.model.expressions import FALSE, TRUE, At, Expression
from saserver.model.measures import Reward, RewardItem
from saserver.semantics.actions import Match, matches
from saserver.semantics.context import CASE_SIZE
from saserver.semantics.expressions import Resolver
from saserver.semantics.locations import weight
from saserver.semantics.report import article, quoted
from saserver.semantics.typed import Typed, constant
from saserver.syntax import Node


def _sound(block: Node) -> list[Node]:
    return [statement for statement in block.statements if not statement.child("broken")]


def read_adversary(resolver: Resolver, node: Node) -> Adversary:
    name, report = node.child("declared"), resolver.context.report
    if name.text == UNIFORM.name:
        report.add("duplicate-name", "`uniform` is the built-in adversary. Give this one another name.", name.span)
    rules = tuple(
        rule for statement in _sound(node) if statement.kind == "rule" for rule in _rules(resolver, statement)
    )
    defaults = [statement.children[0] for statement in _sound(node) if statement.kind == "otherwise"]
    for default in defaults:
        if default.text != UNIFORM.name:
            report.unknown(default, "default", [UNIFORM.name], "Write `otherwise uniform`.")
    return Adversary(name.text, rules, bool(defaults), name.span)


def _condition(resolver: Resolver, node: Node) -> Expression:
    """Returns the conjunction of a statement's `in` and `when`."""
    parts = [clause.children[0] for clause in node.children if clause.kind in ("place", "guard")]
    both = Node("conjunction", node.span, "&", tuple(parts))
    return (resolver.resolve(both) if parts else constant(True)).expression


def _with(resolver: Resolver, guard: Expression, conditions: list[Typed], node: Node) -> Expression:
    if not conditions or guard == FALSE:
        return guard
    return resolver.all_of([Typed(guard, "condition")] * (guard != TRUE) + conditions, node.span).expression


def _matches(resolver: Resolver, action: Node) -> Iterator[Match[Resolver]]:
    return matches(resolver, action.children[0], action.children[1:])


def _rules(resolver: Resolver, node: Node) -> Iterator[Rule]:
    """Yields one rule, or several with guards if the index of an action reads the state."""
    guard, after = _condition(resolver, node), _history(resolver, node.child("history"))
    if preferred := node.child("prefer"):
        cases = [case for action in preferred.children for match in _matches(resolver, action) for case in match.cases]
        if not any(conditions for conditions, _ in cases):
            cases = [([], list(dict.fromkeys(each for _, found in cases for each in found)))]
        for conditions, found in cases:  # The first rule that names an enabled action decides, so the order holds.
            yield Rule(tuple(found), None, _with(resolver, guard, conditions, node), after, node.span)
        return
    choose = node.child("choose")
    shares = [
        (_weight(it.env, value), action, _exhaustive(it, action))
        for value, action in (share.children for share in choose.children)
        for it in _matches(resolver, action)
    ]
    is_split = any(conditions for *_, cases in shares for conditions, _ in cases)
    if is_split and not resolver.affords(
        CASE_SIZE * len(shares) * math.prod(len(cases) for *_, cases in shares), choose.span
    ):
        return
    for row in product(*(cases for *_, cases in shares)):
        weights: dict[str, Expression] = {}
        for (part, action, _), (_, found) in zip(shares, row, strict=True):
            for each in found:
                if each in weights and not is_split:
                    message = f"{quoted(each)} already has a weight in this rule. Remove one of them."
                    resolver.context.report.add("duplicate-name", message, action.span)
                both = [Typed(weights[each], "number"), part] if each in weights else []
                weights[each] = (resolver.applied("+", both, "number", action.span) if both else part).expression
        if weights and not is_split and all(each == constant(0).expression for each in weights.values()):
            resolver.fault("invalid-value", "All these weights are 0. Make at least one positive.", choose.span)
        conditions = list(chain.from_iterable(conditions for conditions, _ in row))
        if weights or not is_split:
            yield Rule(
                tuple(weights), tuple(weights.values()), _with(resolver, guard, conditions, node), after, node.span
            )


def _exhaustive(match: Match[Resolver], action: Node) -> list[tuple[list[Typed], list[str]]]:
    """Adds the case that the indices name no action, in which the other weights still count."""
    env, cases = match
    if not cases[0][0]:
        return cases
    named = [env.all_of(conditions, action.span) for conditions, _ in cases]
    is_named = env.operation("|", named, "condition", action.span) if named[1:] else named[0]
    return [*cases, ([env.operation("!", [is_named], "condition", action.span)], [])]


def _weight(resolver: Resolver, node: Node) -> Typed:
    found = resolver.local(node, "number")
    if found.value is not None and found.value < 0:
        weight(resolver, node, found)
    return found


def _history(resolver: Resolver, history: Node) -> tuple[At, ...]:
    places: list[At] = []
    for node in history.children:
        if not (found := resolver.one(node, "`after`")):
            continue
        symbol, instance = found
        if symbol.kind not in ("location", "label"):
            resolver.mismatch(f"{resolver.quote(node)} is {article(symbol.kind)}. Name a location here.", node.span)
        elif places and places[0].automaton != instance.automaton:
            resolver.mismatch("The locations of an `after` are those of one automaton. Remove this one.", node.span)
        else:
            places.append(At(instance.automaton, frozenset(symbol.locations)))
    return tuple(places)


def read_reward(resolver: Resolver, node: Node) -> Reward:
    items = (item for statement in _sound(node) for item in _items(resolver, statement))
    return Reward(node.child("declared").text, tuple(items), node.child("declared").span)


def _items(resolver: Resolver, node: Node) -> Iterator[RewardItem]:
    action = node.child("action")
    for inner, cases in _matches(resolver, action) if action else [Match(resolver, [([], [""])])]:
        guard = _condition(inner, node)
        inner = inner.skipped(guard == FALSE)
        value = inner.typed(node.children[-1], "number")
        if value.value is not None and value.value < 0:
            message = f"This reward is {show(value.value)}. Make it 0 or more; a cost can be a reward of its own."
            inner.fault("invalid-value", message, node.children[-1].span)
        for conditions, found in () if inner.is_skipped else cases:
            both = _with(inner, guard, conditions, node)
            yield from (RewardItem(value.expression, both, each or None, node.span) for each in found)
