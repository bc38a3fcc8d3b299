"""Makes an instance for each automaton, each copy, and the template of each pool."""

from dataclasses import replace
from typing import Any

from saserver import limits
from saserver.model.arithmetic import show
from saserver.semantics.actions import shown_index
from saserver.semantics.context import MOST_INDICES, MOST_INSTANCES, AnalysisContext
from saserver.semantics.expressions import Resolver
from saserver.semantics.symbols import Instance, Scope
from saserver.semantics.tables import Table
from saserver.syntax import Node
from saserver.syntax.tree import joined


def instances_of(context: AnalysisContext) -> list[Instance]:
    top, *blocks = context.symbols.scopes
    top.instances.append(Instance(top, "", (), 0, 0))
    found, context.pools = list(top.instances), []
    resolver, automata = Resolver(context, found[0]), int(bool(top.members["location"]))

    def added(scope: Scope, indices: tuple[int, ...]) -> Instance:
        clocks = found[-1].first_clock + len(found[-1].scope.members["clock"])
        found.append(Instance(scope, indexed_name(scope.name, indices), indices, automata + len(found) - 1, clocks))
        return found[-1]

    def with_instances(scope: Scope, table: Any) -> Any:
        if isinstance(table, Table):
            return Table(table.first, [with_instances(scope, entry) for entry in table.entries])
        return added(scope, table)

    for scope in blocks:
        _read_pool(resolver, scope)
        first, table = len(found), _copies(resolver, scope)
        scope.copies = with_instances(scope, () if table is None else table)
        if table is None:  # One copy without indices is enough to check the names and the types.
            scope.copies = None
        scope.instances += found[first:]
    return found


def indexed_name(name: str, indices: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(shown_index, indices))}]" if indices else name


def _read_pool(resolver: Resolver, scope: Scope) -> None:
    if not scope.pool:
        if parameters := scope.node.child("parameters"):
            message = "Only a pool has parameters. Add `pool SIZE` after them, or write copies as `Node[i: 1..N]`."
            resolver.mismatch(message, parameters.span)
        return
    scope.pool_index, scope.size, node = len(resolver.context.pools), 1, scope.pool.children[0]
    resolver.context.pools.append(scope)
    if (size := resolver.whole(node, "The size of a pool")) is None:
        return
    if size < 1:
        resolver.fault("invalid-value", f"The size of this pool is {show(size)}. Make it 1 or more.", node.span)
    elif size > MOST_INSTANCES:
        message = f"This pool has room for {show(size)}, and the limit is {MOST_INSTANCES:,}."
        resolver.fault("limit-exceeded", f"{message} Use a smaller one, or a variable that counts.", node.span)
    elif resolver.affords(size * sum(1 for _ in scope.node.walk()), node.span):
        scope.size = size


def _copies(resolver: Resolver, scope: Scope) -> Any:
    """Returns a table of the copies' indices, which is () without any. It is None after an error."""
    binders, failures, count = scope.node.all("binder"), list[Node](), 0
    if binders and (scope.pool or len(binders) > MOST_INDICES):
        message = "A pool has no copies. Tell its instances apart by a parameter, as in `Job(kind: 1..2)`."
        resolver.mismatch(message if scope.pool else f"Use up to {MOST_INDICES} indices.", binders[0].span)
        return None

    def rows(outer: Resolver, indices: tuple[int, ...]) -> Any:
        nonlocal count
        if len(indices) == len(binders):
            count += 1
            return indices
        binder = binders[len(indices)]
        values = (
            outer.indices(binder, scope.node if binder is binders[-1] else binder) if count <= limits.COPIES else None
        )
        failures.extend([binder] * (values is None))
        inners = replace(outer, repeats=1).each(binder, values) if values else ()
        kept = [
            (at, row)
            for at, inner in zip(values or (), inners, strict=True)
            if (row := rows(inner, (*indices, at))) is not None
        ]
        if kept and kept[-1][0] - kept[0][0] >= len(kept):
            message = "These copies leave a gap in this range. Let the next range be empty only at its ends."
            failures.append(binder)
            outer.fault("invalid-value", message, binder.span)
        return Table(kept[0][0], [row for _, row in kept]) if kept else None

    table = rows(resolver, ())
    if count > limits.COPIES:
        message = f"These ranges give more than {limits.COPIES:,} copies, which is the limit. Use fewer."
        resolver.fault("limit-exceeded", message, joined(binders[0].span, binders[-1].span))
        return None
    if table is None and not failures:
        message = "This range is empty, so there is no copy. Put the lower end first."
        resolver.fault("invalid-value", message, binders[-1].children[1].span)
    return None if failures else table
