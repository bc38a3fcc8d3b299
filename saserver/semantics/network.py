"""Lays out the network: its automata, with their clocks and variables."""

from dataclasses import dataclass

from saserver import distributions, limits
from saserver.diagnostics import Edit, Fix, ModelError, Note, Span
from saserver.distributions.base import Distribution
from saserver.model.arithmetic import show
from saserver.model.automata import Automaton, Clock, Law, Location, Network, Pool, Slot
from saserver.model.expressions import ONE, Expression, Time, leaves
from saserver.semantics.actions import with_every_value
from saserver.semantics.context import AnalysisContext
from saserver.semantics.copies import instances_of
from saserver.semantics.expressions import Resolver
from saserver.semantics.laws import read_law
from saserver.semantics.locations import read_location
from saserver.semantics.report import quoted
from saserver.semantics.samples import full_name
from saserver.semantics.symbols import Instance, Scope, Symbol
from saserver.semantics.typed import constant
from saserver.semantics.variables import place_variables
from saserver.syntax import Node
from saserver.syntax.tree import start_of

UNREADABLE = Law("")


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
    owned = place_variables(context, resolvers)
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


def _pool(scope: Scope, owned: dict[Instance, range]) -> Pool:
    template = scope.instances[0]
    clocks = range(template.first_clock, template.first_clock + len(scope.members["clock"]))
    return Pool(Slot(template.automaton, tuple(owned[template]), tuple(clocks)), scope.size)


def _with_constants(context: AnalysisContext) -> list[Resolver]:
    for scope in context.symbols.scopes:
        scope.instances.clear()
    resolvers = [Resolver(context, it, repeats=len(it.scope.instances) * it.scope.size) for it in instances_of(context)]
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
