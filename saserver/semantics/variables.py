"""Reads the variables, and gives each its place in the network."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product

from saserver.model.arithmetic import show
from saserver.model.automata import Variable
from saserver.model.expressions import Scalar
from saserver.semantics.arrays import initialisers, ranges_of
from saserver.semantics.context import AnalysisContext
from saserver.semantics.copies import indexed_name
from saserver.semantics.expressions import Resolver
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Instance, Symbol
from saserver.semantics.tables import table_of
from saserver.semantics.typed import constant
from saserver.semantics.updates import require_fit
from saserver.syntax import Node

_LARGEST_VALUE = 2**62


def place_variables(context: AnalysisContext, resolvers: list[Resolver]) -> dict[Instance, range]:
    """Returns each instance's variables. An array's size depends on constants, so no variable has a place before."""
    variables, owned = list[Variable](), {}
    for resolver in resolvers:
        instance, first = resolver.instance, len(variables)
        for symbol in instance.scope.members["variable"]:
            ranges = ranges_of(resolver, symbol) if symbol.shape else []
            instance.cells[symbol] = None if ranges is None else table_of(ranges, count(len(variables)))
            variables += _variables(resolver, symbol, ranges or [])
        owned[instance] = range(first, len(variables))
    context.variables = variables
    if context.has_placeholders:
        context.counts = {}
        for instance in owned:
            instance.values = {symbol: it for symbol, it in instance.values.items() if symbol.kind == "constant"}
    return owned


def _variables(resolver: Resolver, symbol: Symbol, ranges: list[range]) -> Iterator[Variable]:
    """Yields the variable, or one for each element of an array."""
    name, last = resolver.instance.qualified(symbol), symbol.statement.children[-1]
    nodes = None if symbol.is_broken or (symbol.shape and not ranges) else initialisers(resolver, symbol, last, ranges)
    read = {node: _variable(resolver, symbol, node) for node in dict.fromkeys(nodes or ())}
    for at, indices in enumerate(product(*ranges)):
        found = (nodes and read[nodes[at]]) or Variable("", 0, _LARGEST_VALUE, 0, span=symbol.span)
        yield replace(found, name=indexed_name(name, indices)) if indices and found.name else found


def _variable(resolver: Resolver, symbol: Symbol, last: Node) -> Variable | None:
    statement, name = symbol.statement, resolver.instance.qualified(symbol)
    ends, what = statement.child("range"), "An initial value"
    if last.kind == "name" and any(each.name == last.text for each in resolver.instance.scope.parameters):
        resolver.resolve(last)
        message = f"{what} must be constant, but {quoted(last.text)} is a parameter."
        resolver.mismatch(f"{message} Copy it in an update, on an edge out of the initial location.", last.span)
        return None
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
