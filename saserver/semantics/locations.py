"""Reads a location and its edges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from saserver.diagnostics import Fix, Span
from saserver.model.arithmetic import show
from saserver.model.automata import Branch, Edge, Location
from saserver.model.expressions import FALSE, ONE, TRUE, Constant, Expression
from saserver.semantics.actions import Indices, action_name, offered, subscripted
from saserver.semantics.context import Passer
from saserver.semantics.expressions import Resolver
from saserver.semantics.report import article, quoted
from saserver.semantics.symbols import Symbol
from saserver.semantics.typed import Typed, constant
from saserver.semantics.updates import with_effects
from saserver.syntax import Node
from saserver.syntax.edits import statement_after

_CERTAIN = constant(1)


def read_location(resolver: Resolver, location: Symbol) -> Location:
    statements = location.statement.statements
    edges = [
        edge
        for node in statements
        if node.kind == "edge" and not node.child("broken")
        for edge in _edges(resolver, location, node)
    ]
    sets, keeps, labels = (
        [name for node in statements if node.kind == kind for name in node.children if name.kind != "broken"]
        for kind in ("set", "keep", "labels")
    )
    set_at = {name.text: name.span for name in sets}
    for name in keeps:
        if name.text in set_at:
            resolver.context.report.duplicate(name, "clock that is set here", set_at[name.text], "Set it or keep it.")
    held = _clocks(resolver, sets, location), _clocks(resolver, keeps, location)
    return Location(location.name, tuple(edges), *held, tuple(dict.fromkeys(n.text for n in labels)), location.span)


def _own(resolver: Resolver, name: Node, kind: str, within: Symbol) -> Symbol | None:
    """Resolves the name of a clock or a location of this automaton."""
    context, scope = resolver.context, resolver.instance.scope
    symbol = scope.names.get(name.text)
    if symbol:
        context.symbols.uses[name.span] = symbol
        if symbol.kind == kind:
            return symbol
    if name.text in context.symbols.doubtful or resolver.instance is not scope.instances[0]:
        return None
    if symbol:
        resolver.mismatch(f"{quoted(name.text)} is {article(symbol.kind)}. Name a {kind} here.", name.span)
    elif any(other.kind == kind for other in resolver.visible(name.text)):
        message = f"The {kind} {quoted(name.text)} is not this automaton's, and each has its own. Declare one here."
        context.report.add("unknown-name", message, name.span)
    else:
        declaration = f"location {name.text}" if kind == "location" else f"clock {name.text} ~ …"
        creation = statement_after(context.source, within.statement, declaration)
        fixes = [Fix(f"Create the location `{name.text}`", (creation,))] if kind == "location" else []
        candidates = (each.name for each in scope.members[kind])
        remedy = "Only a pool's instance can leave by `exit`. " * (name.text == "exit" and kind == "location")
        context.report.unknown(name, kind, candidates, f"{remedy}Declare it: {quoted(declaration)}.", fixes)
    return None


def _clocks(resolver: Resolver, names: Sequence[Node], location: Symbol) -> tuple[int, ...]:
    if not names:
        return ()
    found = [_own(resolver, name, "clock", location) for name in names]
    if None in found:
        resolver.instance.scope.lost_clocks = True
        resolver.instance.scope.vague_locations.add(location.position)
    return tuple(dict.fromkeys(resolver.instance.first_clock + clock.position for clock in found if clock))


def _edges(resolver: Resolver, location: Symbol, node: Node) -> Iterator[Edge]:
    """Yields one edge, or one for each value of an index that has a range."""
    context, action = resolver.context, node.child("action")
    if not action:
        yield _edge(resolver, location, node, None)
        return
    name, *subscripts = action.children
    known = context.actions.setdefault(name.text, {})
    if not subscripts:
        yield _edge(resolver, location, node, name.text)
        known[name.text] = ()
        return
    for inner, indices in subscripted(resolver, name, subscripts, node):
        fixed = tuple(index for index in indices or () if isinstance(index, int))
        edge = _edge(inner, location, node, action_name(name.text, fixed))
        if indices == fixed and edge.action:
            known[edge.action] = fixed
            yield edge
        elif indices and (passing := _passing(inner, location, name.text, indices, edge)):
            yield from passing
        elif inner.is_in_empty_range:
            context.sparse_actions.add(name.text)
        else:
            context.symbols.doubtful_actions.add(name.text)
            resolver.instance.scope.lost_edges = True


def _passing(resolver: Resolver, location: Symbol, name: str, indices: Indices, edge: Edge) -> list[Edge]:
    """Returns one guarded edge for each value of the indices that read the state."""
    context, edges = resolver.context, []
    guard = [] if edge.guard == TRUE else [Typed(edge.guard, "condition")]
    for conditions, values in offered(resolver, indices):
        context.actions[name][action := action_name(name, values)] = values
        both = FALSE if edge.guard == FALSE else resolver.all_of(guard + conditions, edge.span).expression
        edges.append(replace(edge, guard=both, action=action))
    if not edge.listens:
        passers = context.passers.setdefault(resolver.instance.automaton, [])
        passers.append(Passer(location.position, name, indices, edge))
    return edges


def _edge(resolver: Resolver, location: Symbol, node: Node, action: str | None) -> Edge:
    parts = {child.kind: child for child in node.children}
    guard: Expression = TRUE
    if "guard" in parts:
        guard = resolver.local(parts["guard"].children[0], "condition").expression
        resolver = resolver.skipped(type(guard) is Constant and guard == FALSE)
    clocks = _clocks(resolver, parts["clocks"].children, location) if "clocks" in parts else ()
    rate = _rate(resolver, node) if "rate" in parts else None
    if destination := parts.get("destination"):
        branches = tuple(_branch(resolver, location, _CERTAIN, node, destination, destination.span))
    else:
        branches = _branches(resolver, location, node)
    return Edge(branches, clocks, rate, guard, action, "listens" in parts, node.span)


def _rate(resolver: Resolver, edge: Node) -> Expression:
    name, value = edge.child("rate").children
    if name.text != "rate":
        resolver.context.report.unknown(name, "trigger", ["rate"], "Write `on CLOCK` or `on rate(…)`.")
    rate = resolver.local(value, "number")
    if rate.value is not None and rate.value < 0:
        resolver.fault("invalid-value", f"This rate is {show(rate.value)}. Make it 0 or more.", value.span)
    return ONE if resolver.is_skipped else rate.expression


def weight(resolver: Resolver, node: Node, found: Typed) -> Typed:
    if found.value is not None and not 0 <= found.value <= 1:
        message = f"A probability must lie in [0, 1], but this is {show(found.value)}. Change it."
        return resolver.fault("invalid-value", message, node.span)
    return found


def _branches(resolver: Resolver, location: Symbol, edge: Node) -> tuple[Branch, ...]:
    nodes = edge.child("branches").children
    weights = [weight(resolver, node.children[0], resolver.local(node.children[0], "number")) for node in nodes]
    values = [each.value for each in weights if each.value is not None]
    if len(values) == len(nodes):
        total = resolver.applied("+", weights, "number", edge.span).value
        if total is not None and total != 1:
            gap = f"{show(max(1 - total, total - 1))} too {'much' if total > 1 else 'little'}"
            message = f"These probabilities sum to {show(total)}, which is {gap}. Make them sum to exactly 1"
            resolver.fault("invalid-value", f"{message}: a fraction such as 1/3 is exact.", edge.child("branches").span)
        elif total == 1 and (rounded := sum(values)) != 1:
            weights = [constant(Fraction(value) / rounded) for value in values]
    if resolver.is_skipped:
        weights = [constant(Fraction(1, len(nodes)))] * len(nodes)
    return tuple(
        branch
        for share, node in zip(weights, nodes, strict=True)
        for branch in _branch(resolver.skipped(share.value == 0), location, share, edge, node.children[1], node.span)
    )


def _branch(resolver: Resolver, location: Symbol, share: Typed, edge: Node, node: Node, span: Span) -> list[Branch]:
    sets = _clocks(resolver, node.child("set").children, location)
    branch = Branch(share.expression, _target(resolver, location, node), (), sets, span)
    return with_effects(resolver, branch, share, effects, edge) if (effects := node.child("updates")) else [branch]


def _target(resolver: Resolver, location: Symbol, destination: Node) -> int | None:
    scope, name = resolver.instance.scope, destination.child("name")
    if not name:
        return None
    is_exit = name.text == "exit" and (name.text not in scope.names or scope.names[name.text].kind != "location")
    if is_exit and scope.pool:
        for clock in destination.child("set").children:
            message = f"An instance that exits has no clocks, so it cannot set {quoted(clock.text)}. Remove the `set`."
            resolver.context.report.add("clock-not-set-here", message, clock.span)
        return len(scope.members["location"])
    if not (is_exit and scope.node.child("broken")) and (target := _own(resolver, name, "location", location)):
        return target.position
    scope.lost_edges = True
    scope.vague_locations.add(location.position)
    return None
