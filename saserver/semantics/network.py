"""Lays out the network: its automata and their copies, with their clocks and variables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from saserver import distributions, limits
from saserver.diagnostics import Edit, Fix, ModelError, Note, Span
from saserver.distributions.base import Distribution
from saserver.model.arithmetic import show
from saserver.model.automata import Automaton, Clock, Law, Location, Network, Pool, Slot, Variable
from saserver.model.expressions import ONE, Expression, Scalar, Time, leaves
from saserver.semantics.actions import shown_index, with_every_value
from saserver.semantics.arrays import initialisers, ranges_of
from saserver.semantics.context import MOST_INSTANCES, AnalysisContext
from saserver.semantics.expressions import Resolver
from saserver.semantics.laws import read_law
from saserver.semantics.locations import read_location
from saserver.semantics.report import quoted
from saserver.semantics.samples import full_name
from saserver.semantics.symbols import Instance, Scope, Symbol
from saserver.semantics.tables import Table, table_of
from saserver.semantics.typed import constant
from saserver.semantics.updates import require_fit
from saserver.syntax import Node
from saserver.syntax.tree import joined, start_of

UNREADABLE = Law("")
_LARGEST_VALUE = 2**62


@dataclass(frozen=True)
class NetworkLayout:
    """The network as far as it could be read. If there are errors, only the lints and the editor may use it."""

    network: Network
    instances: tuple[Instance, ...]  # one for each automaton
    distributions: dict[int, Distribution]  # for each valid clock whose law does not depend on the state


def lay_out(context: AnalysisContext) -> NetworkLayout:
    start = context.mark()
    resolvers = _with_constants(context)
    # Values that were computed from a mistyped one would only add further errors.
    if refused := _mistyped(resolvers[0]):
        context.undo(start)
        context.given.update(dict.fromkeys(symbol.name for symbol in refused))
        resolvers = _with_constants(context)
    for symbol, message in refused.items():
        context.report.add("type-mismatch", message, symbol.span)
    instances = [resolver.instance for resolver in resolvers]
    owned = _place_variables(context, resolvers)
    clocks = [_clock(it, symbol) for it in resolvers for symbol in it.instance.scope.members["clock"]]
    if not instances[0].scope.members["location"] and len(context.symbols.scopes) > 1:
        del resolvers[0]  # The top level has no locations, so it is not an automaton.
    automata = with_every_value(resolvers[0], list(map(_automaton, resolvers)))
    context.knows_actions, context.counts = True, {}
    for instance in instances:  # Formulas that read an action held placeholders until now.
        instance.values = {symbol: value for symbol, value in instance.values.items() if not value.observes}
    for instance in instances:
        work_out(Resolver(context, instance), "formula")
    network = Network(
        automata,
        tuple(clock for clock, _ in clocks),
        tuple(context.variables),
        tuple(_pool(it, owned) for it in context.pools),
    )
    known = {at: distribution for at, (_, distribution) in enumerate(clocks) if distribution}
    return NetworkLayout(network, tuple(resolver.instance for resolver in resolvers), known)


def _place_variables(context: AnalysisContext, resolvers: list[Resolver]) -> dict[Instance, range]:
    """Returns each instance's variables. An array's size depends on constants, so no variable has a place before."""
    variables, owned = list[Variable](), {}
    for resolver in resolvers:
        instance, first = resolver.instance, len(variables)
        for symbol in instance.scope.members["variable"]:
            ranges = ranges_of(resolver, symbol) if symbol.shape else []
            places = iter(range(len(variables), len(variables) + _LARGEST_VALUE))
            instance.cells[symbol] = None if ranges is None else table_of(ranges, places)
            variables += _variables(resolver, symbol, ranges or [])
        owned[instance] = range(first, len(variables))
    context.variables = variables
    if context.has_placeholders:
        context.counts = {}
        for instance in owned:
            instance.values = {symbol: it for symbol, it in instance.values.items() if symbol.kind == "constant"}
    return owned


def _pool(scope: Scope, owned: dict[Instance, range]) -> Pool:
    template = scope.instances[0]
    clocks = range(template.first_clock, template.first_clock + len(scope.members["clock"]))
    return Pool(Slot(template.automaton, tuple(owned[template]), tuple(clocks)), scope.size)


def _with_constants(context: AnalysisContext) -> list[Resolver]:
    for scope in context.symbols.scopes:
        scope.instances.clear()
    resolvers = [Resolver(context, it, repeats=len(it.scope.instances) * it.scope.size) for it in _instances(context)]
    for resolver in resolvers:
        work_out(resolver, "constant")
    return resolvers


def _mistyped(top: Resolver) -> dict[Symbol, str]:
    """Finds the overriding values of the wrong type. A constant's type is known once its formulas are evaluated."""
    found = {}
    for symbol in top.instance.scope.members["constant"]:
        if (given := top.context.given.get(symbol.name)) is None or symbol.is_broken:
            continue
        for node in symbol.statement.children[-1].walk():
            if (formula := top.instance.scope.names.get(node.text)) and formula.kind == "formula":
                top.definition(formula, top.instance, node)
        if (declared := top.skipped().declared(symbol).type) not in (None, constant(given).type):
            message = f"{quoted(symbol.name)} is a {declared}, so it cannot be given the value {show(given)}."
            found[symbol] = f"{message} Give it a {declared}."
    return found


def work_out(resolver: Resolver, kind: str) -> None:
    for symbol in resolver.instance.scope.members[kind]:
        resolver.definition(symbol, resolver.instance, symbol.statement)


def _instances(context: AnalysisContext) -> list[Instance]:
    top, *blocks = context.symbols.scopes
    top.instances.append(Instance(top, "", (), 0, 0))
    found, context.pools = list(top.instances), []
    resolver, automata = Resolver(context, found[0]), int(bool(top.members["location"]))

    def added(scope: Scope, indices: tuple[int, ...]) -> Instance:
        clocks = found[-1].first_clock + len(found[-1].scope.members["clock"])
        found.append(Instance(scope, _indexed(scope.name, indices), indices, automata + len(found) - 1, clocks))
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


def _indexed(name: str, indices: tuple[int, ...]) -> str:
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
    if binders and (scope.pool or len(binders) > limits.NESTING // 10):
        message = "A pool has no copies. Tell its instances apart by a parameter, as in `Job(kind: 1..2)`."
        resolver.mismatch(message if scope.pool else "These are too many indices. Use fewer.", binders[0].span)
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


def _variables(resolver: Resolver, symbol: Symbol, ranges: list[range]) -> Iterator[Variable]:
    """Yields the variable, or one for each element of an array."""
    name, last = resolver.instance.qualified(symbol), symbol.statement.children[-1]
    nodes = None if symbol.is_broken or (symbol.shape and not ranges) else initialisers(resolver, symbol, last, ranges)
    read = {node: _variable(resolver, symbol, node) for node in dict.fromkeys(nodes or ())}
    for at, indices in enumerate(product(*ranges)):
        found = (nodes and read[nodes[at]]) or Variable("", 0, _LARGEST_VALUE, 0, span=symbol.span)
        yield replace(found, name=_indexed(name, indices)) if indices and found.name else found


def _variable(resolver: Resolver, symbol: Symbol, last: Node) -> Variable | None:
    statement, name = symbol.statement, resolver.instance.qualified(symbol)
    ends, what = statement.child("range"), "An initial value"
    if statement.child("real"):
        return _real(resolver, symbol, last)
    low, high = (resolver.whole(end, "The end of a range") for end in ends.children) if ends else (0, 1)
    if last.kind in ("range", "bool"):
        initial = low
    elif ends:
        initial = resolver.whole(last, what)
    else:
        truth = resolver.fixed(last, resolver.typed(last, "condition"), what).value
        initial = None if truth is None else int(truth)
    if low is None or high is None or initial is None:
        return None
    if low > high:
        message = f"The range {show(low)}..{show(high)} is empty. Put the lower end first."
        resolver.fault("invalid-value", message, ends.span)
    elif max(-low, high) > _LARGEST_VALUE:
        resolver.fault("limit-exceeded", "A variable's values must lie within ±2^62. Use a smaller range.", ends.span)
    elif not low <= initial <= high:
        message = f"{quoted(symbol.name)} starts at {show(initial)}, outside its range {show(low)}..{show(high)}."
        resolver.fault("out-of-range", f"{message} Change the value or widen the range.", last.span)
    else:
        return Variable(name, low, high, initial, not ends, symbol.span)
    return None


def _real(resolver: Resolver, symbol: Symbol, last: Node) -> Variable | None:
    if symbol.statement.kind == "parameter":
        message = "A parameter is a whole number in a range, or a `bool`. Declare a `var` of the pool for a `real`."
        resolver.mismatch(message, last.span)
        return None
    initial: Scalar | None = 0 if last.kind == "real" else resolver.number(last, "An initial value")
    if initial is None or not require_fit(resolver, symbol, constant(initial), last.span):
        return None
    return Variable(resolver.instance.qualified(symbol), 0, 0, initial, span=symbol.span, is_real=True)


def _clock(resolver: Resolver, symbol: Symbol) -> tuple[Clock, Distribution | None]:
    samples = resolver.context.samples.get(full_name(symbol))
    law = None if symbol.is_broken else read_law(resolver, symbol.statement.child("law"), samples)
    distribution = None
    if law and all(isinstance(leaf, Time) for leaf in leaves(*law.expressions())):
        try:
            distribution = distributions.build(law)
            resolver.context.is_rounded |= distribution.is_rounded
        except ModelError as fault:
            resolver.failure(fault, law.span)
            law = None
    speed = _speed(resolver, symbol.statement.child("speed"))
    return Clock(resolver.instance.qualified(symbol), law or UNREADABLE, symbol.span, speed), distribution


def _speed(resolver: Resolver, clause: Node) -> Expression | None:
    if not clause:
        return None
    node = clause.children[0]
    found = resolver.local(node, "number")
    if found.value is not None and found.value < 0:
        resolver.fault("invalid-value", f"This speed is {show(found.value)}. Make it 0 or more.", node.span)
    elif found.value is not None and not limits.is_sized(found.value):
        message = f"A speed is 0 or between 1e-100 and 1e100, but this is {show(found.value)}. Choose another unit."
        resolver.fault("limit-exceeded", message, node.span)
    return None if found.expression == ONE else found.expression


def _automaton(resolver: Resolver) -> Automaton:
    scope = resolver.instance.scope
    locations = tuple(read_location(resolver, symbol) for symbol in scope.members["location"])
    initial = [symbol for symbol in scope.members["location"] if symbol.statement.child("initial")]
    span = scope.node.child("declared").span
    if len(initial) != 1 and resolver.instance is scope.instances[0]:
        _report_initial(resolver.context, scope, initial, span)
    if scope.pool:
        locations += (Location("exit", span=span),)
    return Automaton(resolver.instance.name, locations, initial[0].position if initial else 0, span)


def _report_initial(context: AnalysisContext, scope: Scope, initial: list[Symbol], span: Span) -> None:
    locations, report = scope.members["location"], context.report
    is_unclear = scope.lost_locations or bool(scope.node.child("broken"))
    scope.lost_edges = True
    for other in initial[1:]:
        keyword = other.statement.child("initial").span
        fix = Fix("Remove `initial`", (Edit(keyword, ""),))
        message = f"{quoted(initial[0].name)} is already the initial location. Remove `initial` from one of them."
        report.add("initial-location", message, keyword, [Note(initial[0].span, "The first is here.")], [fix])
    if initial or is_unclear:
        return
    whose = f"The automaton {quoted(scope.name)}" if scope.name else "The model"
    if not locations:
        report.add("initial-location", f"{whose} has no location. Add one: `initial location start`.", span)
        return
    first = locations[0]
    fix = Fix(f"Start in `{first.name}`", (Edit(start_of(first.statement.span), "initial "),))
    message = f"{whose} has no initial location. Write `initial` before the one in which it starts."
    report.add("initial-location", message, first.span, fixes=[fix])
