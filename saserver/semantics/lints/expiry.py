"""Finds `stay` edges that leave their clock expired, and so fire again at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

from saserver.diagnostics import Edit, Fix, ModelError
from saserver.model.automata import Branch, Edge, Network
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, TRUE, Constant, Expression, Now, Number, Read, Total, leaves
from saserver.semantics.context import AnalysisContext
from saserver.semantics.lints.flow import Flow, possible_branches
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Symbol
from saserver.syntax.tree import end_of

_MOST_VALUATIONS = 500
_MOST_VALUES = 10_000  # in all valuations together, since a guard may read a whole array


def check_expiry(context: AnalysisContext, flow: Flow) -> None:
    judged = set()
    for at, location in flow.locations():
        for edge in location.edges:
            for branch in possible_branches(edge) if edge.clocks and not edge.listens else ():
                if branch.target is None and not set(branch.sets) & set(edge.clocks) and branch.span not in judged:
                    judged.add(branch.span)
                    if _may_repeat(flow.layout.network, edge, branch) and _partners_may_repeat(flow, at, edge):
                        _report(context, flow.layout.instances[at].scope.names[location.name], flow, edge, branch)


def _report(context: AnalysisContext, location: Symbol, flow: Flow, edge: Edge, branch: Branch) -> None:
    clocks = ", ".join(flow.layout.network.clocks[clock].name.rpartition(".")[2] for clock in edge.clocks)
    message = f"`stay` leaves {quoted(clocks)} expired, so this edge fires again at once. Write `stay set {clocks}`."
    holder = next((node for node in location.statement.walk() if node.span == branch.span), location.statement)
    destination = holder.child("destination") or holder
    if sets := destination.child("set"):
        edit = Edit(end_of(sets.span), f", {clocks}")
    else:
        edit = Edit(end_of((destination.child("stay") or destination).span), f" set {clocks}")
    context.report.add("clock-still-expired", message, branch.span, fixes=[Fix(f"Set `{clocks}` again", (edit,))])


def _may_repeat(network: Network, edge: Edge, branch: Branch) -> bool:
    """Whether the guard can hold both before and after the updates."""
    read = {leaf.variable for leaf in leaves(edge.guard) if isinstance(leaf, Read)}
    updates = [update for update in branch.updates if update.variable in read]
    totals = [leaf for leaf in leaves(edge.guard) if isinstance(leaf, Total)]
    if any(_may_change(total, branch) for total in totals):
        return not updates and _has_room_again(network, edge, branch, totals)
    if not updates:
        return True
    if any(isinstance(leaf, Now | Total) for leaf in leaves(*(update.value for update in updates))):
        return False
    read |= {leaf.variable for leaf in leaves(*(update.value for update in updates)) if isinstance(leaf, Read)}
    for before in _valuations(network, sorted(read)):
        try:
            if _under(edge.guard, before) != FALSE:
                after = {update.variable: _under(update.value, before) for update in updates}
                if _under(edge.guard, {**before, **after}) != FALSE:
                    return True
        except ModelError:
            continue
    return False


def _may_change(total: Total, branch: Branch) -> bool:
    """Whether the branch may change a sum over a pool."""
    written = {Read(update.variable) for update in branch.updates}
    inputs = leaves(total.summand)
    is_read = any(leaf in written or (isinstance(leaf, Total) and _may_change(leaf, branch)) for leaf in inputs)
    return is_read or any(spawn.pool == total.pool for spawn in branch.spawns)


def _has_room_again(network: Network, edge: Edge, branch: Branch, totals: list[Total]) -> bool:
    """Whether a guard that reads just the number of a pool's instances can hold before and after the spawns."""
    if len(set(totals)) > 1 or totals[0].summand != TRUE:
        return False
    added = sum(spawn.pool == totals[0].pool for spawn in branch.spawns)

    def may_hold(count: int) -> bool:
        try:
            return substitute(edge.guard, lambda leaf: Constant(count) if leaf == totals[0] else leaf) != FALSE
        except ModelError:
            return False

    return any(may_hold(count) and may_hold(count + added) for count in range(network.pools[totals[0].pool].size))


def _valuations(network: Network, variables: list[int]) -> Iterator[dict[int, Expression]]:
    """Yields all valuations of the variables or, if there are too many, those at the ends of their ranges."""
    ranges = [(network.variables[each].low, network.variables[each].high) for each in variables]
    is_small = math.prod(high - low + 1 for low, high in ranges) <= _MOST_VALUATIONS
    choices: list[Sequence[Number]] = [
        range(low, high + 1) if is_small else (low, min(low + 1, high), high) for low, high in ranges
    ]
    for at, variable in enumerate(network.variables[each] for each in variables):
        if variable.is_real:
            choices[at] = (variable.initial,)
    for values in islice(product(*choices), min(_MOST_VALUATIONS, 1 + _MOST_VALUES // len(variables))):
        yield {variable: Constant(value) for variable, value in zip(variables, values, strict=True)}


def _under(expression: Expression, values: Mapping[int, Expression]) -> Expression:
    return substitute(expression, lambda leaf: values.get(leaf.variable, leaf) if isinstance(leaf, Read) else leaf)


def _partners_may_repeat(flow: Flow, at: int, edge: Edge) -> bool:
    """A partner prevents the repeat if it needs time to be ready again, and may do so if it writes to the guard."""
    if any(isinstance(leaf, Total) for leaf in leaves(edge.guard)) and edge.action and flow.pools.keys() - {at}:
        return False  # An instance that takes part or listens may change the sum.
    partners = flow.speakers.get(edge.action or "", set()) - {at}
    read = set(leaves(edge.guard))
    joining = (it for other in partners for place in flow.automata[other].locations for it in place.edges)
    updates = (update for it in joining if it.action == edge.action for way in it.branches for update in way.updates)
    is_closed = any(Read(update.variable) in read for update in updates)
    return not is_closed and all(_may_be_ready_again(flow, partner, edge) for partner in partners)


def _may_be_ready_again(flow: Flow, at: int, shared: Edge) -> bool:
    locations = flow.automata[at].locations
    for location in locations:
        for edge in location.edges:
            for branch in possible_branches(edge) if edge.action == shared.action else ():
                target = location if branch.target is None else locations[branch.target]
                fresh = {*branch.sets, *(() if branch.target is None else target.sets)}
                for again in target.edges:
                    is_ready = again.action == shared.action and not again.rate and not fresh & set(again.clocks)
                    if is_ready and (again.guard == TRUE or _may_repeat(flow.layout.network, again, branch)):
                        return True
    return False
