"""Resolves an action with its indices, which may have a range or read the state."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Generic, NamedTuple, TypeVar

from saserver import limits
from saserver.model.automata import Automaton
from saserver.model.expressions import FALSE, LastAction
from saserver.semantics.arrays import equals, in_range
from saserver.semantics.context import CASE_SIZE
from saserver.semantics.environment import Environment, is_whole
from saserver.semantics.ranges import range_of
from saserver.semantics.report import quoted
from saserver.semantics.tables import Index
from saserver.semantics.typed import FAILED, Typed, constant
from saserver.syntax import Node
from saserver.syntax.messages import listed

E = TypeVar("E", bound=Environment)
Indices = tuple[int | Index, ...]


class Match(NamedTuple, Generic[E]):
    """What an action's name means for one value of each index that has a range."""

    env: E
    cases: list[tuple[list[Typed], list[str]]]  # the actions under each condition; there is none for constant indices


def action_name(name: str, indices: tuple[int, ...]) -> str:
    return name + "".join(f"[{shown_index(index)}]" for index in indices)


def shown_index(index: int) -> str:
    return str(index) if abs(index) < 10**100 else hex(index)


def subscripted(env: E, name: Node, subscripts: Sequence[Node], body: Node) -> list[tuple[E, Indices | None]]:
    """Expands the subscripts that have a range. An error or an empty range gives None."""
    found: list[tuple[E, Indices | None]] = [(env, ())]
    for subscript in subscripts:
        found = [longer for outer, indices in found for longer in _extended(outer, name, indices, subscript, body)]
    return found


def _extended(
    env: E, name: Node, indices: Indices | None, node: Node, body: Node
) -> Iterator[tuple[E, Indices | None]]:
    if node.kind == "binder":
        values = env.indices(node, body)
        for at, inner in enumerate(env.each(node, values)):
            yield inner, (*indices, values[at]) if values and indices is not None else None
        return
    plain = env.plain()
    found = plain.local(node, "number") if body.kind == "edge" else plain.typed(node, "number")
    index: int | Index | None = env.whole_value(node, found.value, "The index of an action")
    if found.type and found.value is None:
        index = Index(found, env.quote(node), name.text, node.span)
    yield env, None if indices is None or index is None else (*indices, index)


def offered(env: Environment, indices: Indices) -> list[tuple[list[Typed], tuple[int, ...]]]:
    """Returns each value that an edge's indices can take, with its conditions. It is empty after an error."""
    columns = [[(list[Typed](), index)] if isinstance(index, int) else _values(env, index) for index in indices]
    first = next(index for index in indices if not isinstance(index, int))
    if not env.affords(CASE_SIZE * math.prod(map(len, columns)), first.span):
        return []
    rows = product(*(column[:1] for column in columns) if env.is_skipped else columns)
    return [([it for conditions, _ in row for it in conditions], tuple(value for _, value in row)) for row in rows]


def _values(env: Environment, index: Index) -> list[tuple[list[Typed], int]]:
    low, high = range_of(index.value.expression, env.context)
    if high - low >= limits.COPIES:
        message = f"This index may take more than {limits.COPIES:,} values, and each needs an action."
        env.fault("limit-exceeded", f"{message} Bound it, as in `min(max(INDEX, 0), 10)`.", index.span)
        return []
    values = range(math.floor(low), max(math.floor(low), math.floor(high)) + 1)
    found = [([equals(env, index, value)], value) for value in values]
    if not is_whole(index.value.expression, env.context):
        found[0][0].insert(0, in_range(env, index, values[0], len(values)))
    return found


def with_every_value(env: Environment, automata: Sequence[Automaton]) -> tuple[Automaton, ...]:
    """An automaton whose action's index reads the state has that action for every value, so it holds up the others."""
    changed = list(automata)
    for at, passers in env.context.passers.items():
        locations = list(automata[at].locations)
        own = {edge.action for location in locations for edge in location.edges if not edge.listens}
        for position, name, pattern, edge in passers:
            known = env.context.actions[name]
            if not env.affords(len(known), edge.span):
                break
            missing = [
                it for it in known if it not in own and _fits(known[it], pattern) and len(known[it]) == len(pattern)
            ]
            own.update(missing)
            blocked = (replace(edge, guard=FALSE, action=action) for action in missing)
            locations[position] = replace(locations[position], edges=(*locations[position].edges, *blocked))
        changed[at] = replace(automata[at], locations=tuple(locations))
    return tuple(changed)


def _fits(values: tuple[int, ...], pattern: Indices) -> bool:
    pairs = zip(values, pattern, strict=False)
    return len(values) >= len(pattern) and all(value == it for value, it in pairs if isinstance(it, int))


def last_action(env: Environment, name: Node, subscripts: Sequence[Node]) -> Typed:
    cases = [case for match in matches(env, name, subscripts) for case in match.cases]
    if not env.context.knows_actions:
        # This is a placeholder, and an edge that reads it gets an error.
        return Typed(LastAction(name.text), "condition", observes=True)
    parts = [
        env.all_of([Typed(LastAction(action), "condition", observes=True), *conditions], name.span)
        for conditions, actions in cases
        for action in actions
    ]
    if len(parts) > 1:
        return env.operation("|", parts, "condition", name.span)
    return parts[0] if parts else constant(False) if name.text in env.context.sparse_actions else FAILED


def matches(env: E, name: Node, subscripts: Sequence[Node]) -> Iterator[Match[E]]:
    """Yields the existing actions that a name matches. Without an index, `send` matches every `send[i]`."""
    context, symbols = env.context, env.context.symbols
    is_doubtful = name.text in symbols.doubtful_actions or name.text in symbols.doubtful
    if symbol := symbols.globals["action"].get(name.text):
        symbols.uses[name.span] = symbol
    elif not is_doubtful:
        context.report.unknown(name, "action", symbols.globals["action"], "Name one that an edge has.")
    known = context.actions.get(name.text, {})
    for inner, indices in subscripted(env, name, subscripts, name):
        cases = [] if indices is None else _cases(inner, name, indices)
        if not cases and indices and symbol and context.knows_actions and not is_doubtful:
            is_sparse = name.text in context.sparse_actions
            if known or not is_sparse:
                action = name.text + "".join(f"[{shown_index(it) if isinstance(it, int) else '…'}]" for it in indices)
                examples = listed(map(quoted, list(known)[:3] or [name.text]))
                code = "action-never-fires" if is_sparse else "unknown-name"
                inner.fault(code, f"No edge has {quoted(action)}. Use one such as {examples}.", name.span)
        yield Match(inner, cases or [([], [])])


def _cases(env: Environment, name: Node, indices: Indices) -> list[tuple[list[Typed], list[str]]]:
    known = env.context.actions.get(name.text, {})
    fixed = tuple(index for index in indices if isinstance(index, int))
    if len(fixed) == len(indices) and (action := action_name(name.text, fixed)) in known:
        return [([], [action])]
    families: dict[tuple[int, ...], list[str]] = {}
    for action in sorted((each for each in known if _fits(known[each], indices)), key=known.__getitem__):
        families.setdefault(known[action][: len(indices)], []).append(action)
    if len(fixed) < len(indices) and not env.affords(len(known), name.span):
        return []
    return [
        (
            [
                equals(env, index, value)
                for index, value in zip(indices, values, strict=True)
                if isinstance(index, Index)
            ],
            family[:1] if known[family[0]] == values else family,
        )
        for values, family in families.items()
    ]
