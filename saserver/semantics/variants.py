"""Enumerates the distributions that a state-dependent law may take, without exploring the state space."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product
from math import prod
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.distributions import Distribution, build
from saserver.model.automata import Law, Network, Update
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, Constant, Expression, Read, Time, Total, leaves

_MOST_EVALUATIONS = 5_000
_MOST_VARIANTS = 64

Valuation = Mapping[Expression, int]


class Variant(NamedTuple):
    distribution: Distribution
    valuation: Valuation


def variants(network: Network, law: Law) -> Iterator[Variant]:
    """With too many valuations, it tries the least and greatest values. It skips those that give an invalid law."""
    inputs = [leaf for leaf in dict.fromkeys(leaves(*law.expressions())) if leaf != Time()]
    if any(isinstance(it, Total) or (isinstance(it, Read) and network.variables[it.variable].is_real) for it in inputs):
        return
    known = _values(network, {leaf.variable for leaf in inputs if isinstance(leaf, Read)})
    ranges = [known[leaf.variable] if isinstance(leaf, Read) else (False, True) for leaf in inputs]
    if prod(len(each[: _MOST_VARIANTS + 1]) for each in ranges) > _MOST_VARIANTS:
        ranges = [sorted({*each[:2], *each[-2:]}) for each in ranges]
    for values in islice(product(*ranges), _MOST_VARIANTS):
        valuation = dict(zip(inputs, values, strict=True))
        with suppress(ModelError):
            yield Variant(build(_fixed(law, valuation)), valuation)


def _fixed(law: Law, valuation: Valuation) -> Law:
    return law.mapped(lambda expression: _under(expression, valuation))


def _under(expression: Expression, valuation: Valuation) -> Expression:
    return substitute(expression, lambda leaf: Constant(valuation[leaf]) if leaf in valuation else leaf)


def _values(network: Network, wanted: set[int]) -> dict[int, Sequence[int]]:
    edges = (edge for automaton in network.automata for location in automaton.locations for edge in location.edges)
    updates = [(edge.guard, each) for edge in edges for branch in edge.branches for each in branch.updates]
    found = {at: _reached(network, at, [pair for pair in updates if pair[1].variable == at]) for at in wanted}
    return found | {at: values for at, values in _arguments(network).items() if at in wanted}


def _arguments(network: Network) -> dict[int, Sequence[int]]:
    """Returns the values that the spawns give each parameter, or its whole range if one reads the state."""
    given: dict[int, set[Expression]] = {}
    edges = (edge for automaton in network.automata for location in automaton.locations for edge in location.edges)
    for spawn in (spawn for edge in edges for branch in edge.branches for spawn in branch.spawns):
        for at, argument in zip(network.pools[spawn.pool].template.variables, spawn.arguments, strict=False):
            given.setdefault(at, set()).add(argument)
    return {
        at: sorted(int(each.value) for each in arguments if isinstance(each, Constant))
        if all(isinstance(each, Constant) for each in arguments)
        else range(network.variables[at].low, network.variables[at].high + 1)
        for at, arguments in given.items()
    }


def _reached(network: Network, at: int, updates: list[tuple[Expression, Update]]) -> Sequence[int]:
    """Returns the values that the updates can give the variable, or its whole range if one reads another variable."""
    variable = network.variables[at]
    whole, initial = range(variable.low, variable.high + 1), int(variable.initial)
    pending, seen = [initial], {initial}
    while pending:
        valuation: Valuation = {Read(at): pending.pop()}
        for guard, update in updates:
            with suppress(ModelError):
                if _under(guard, valuation) == FALSE:
                    continue
                new = _under(update.value, valuation)
                if not isinstance(new, Constant):
                    return whole
                if new.value.denominator == 1 and (value := int(new.value)) in whole and value not in seen:
                    seen.add(value)
                    pending.append(value)
        if len(seen) * len(updates) > _MOST_EVALUATIONS:
            return whole
    return sorted(seen)
