"""Numbers that describe a state, and whose distribution stops changing once runs have settled."""

import math
from collections import Counter

from saserver.model.automata import Network
from saserver.model.expressions import Constant, Expression, Now, Operation, Read, leaves
from saserver.model.pools import all_slots
from saserver.statespace.step.state import State, instances


class Features:
    """They are the variables and locations, and for a pool their sums. Instants of time are left out."""

    def __init__(self, network: Network) -> None:
        self._network, self._left_out = network, _instants(network)
        slots = [slot for pool in network.pools for slot in all_slots(pool)]
        pooled = {variable for slot in slots for variable in (*slot.variables, slot.rank)}
        self._variables = sorted(set(range(len(network.variables))) - pooled - self._left_out)
        self._automata = sorted(set(range(len(network.automata))) - {slot.automaton for slot in slots})

    def of(self, state: State) -> list[float]:
        found = [*(state.values[index] for index in self._variables), *(state.locations[it] for it in self._automata)]
        for pool in self._network.pools:
            slots = instances(self._network, pool, state)
            counts = Counter(state.locations[slot.automaton] for slot in slots)
            found += [counts[place] for place in range(len(self._network.automata[pool.template.automaton].locations))]
            for place, variable in enumerate(pool.template.variables):
                if variable not in self._left_out:
                    found.append(sum(state.values[slot.variables[place]] for slot in slots))
        return list(map(float, found))


def _instants(network: Network) -> set[int]:
    """The reals that may grow for ever, as by `sent := now` or `due := due + 20`, and not by `gap := now - sent`."""
    updates = [
        update
        for automaton in network.automata
        for location in automaton.locations
        for edge in location.edges
        for branch in edge.branches
        for update in branch.updates
        if network.variables[update.variable].is_real
    ]
    found = {it.variable for it in updates if _slope(it.value, {it.variable}) - _slope(it.value, set()) >= 1}
    # A variable is judged by those that are known so far, so one that reads `now` beside an unknown one must wait.
    for reads_others in (False, True):
        while more := {
            update.variable
            for update in updates
            if update.variable not in found and _slope(update.value, found) != 0
            if reads_others or _reals(network, update.value) <= found
        }:
            found |= more
    return found


def _reals(network: Network, expression: Expression) -> set[int]:
    read = (leaf.variable for leaf in leaves(expression) if isinstance(leaf, Read))
    return {variable for variable in read if network.variables[variable].is_real}


def _slope(expression: Expression, instants: set[int]) -> float:
    """By how much it changes if `now` and all the instants are one unit later, or NaN if that is not known."""
    if not isinstance(expression, Operation):
        return float(expression == Now() or (isinstance(expression, Read) and expression.variable in instants))
    operator, operands = expression.operator, expression.operands
    slopes = [_slope(operand, instants) for operand in operands]
    if operator == "?":
        return max([*slopes[1::2], slopes[-1]], key=bool)
    if operator in ("+", "-"):
        return sum(slopes) if operator == "+" else slopes[0] - sum(slopes[1:])
    if operator in ("min", "max"):
        return max(slopes, key=bool)
    factors = [float(operand.value) for operand in operands if isinstance(operand, Constant)]
    if any(slopes) and len(factors) == len(operands) - 1 and all(factors):
        if operator == "*":
            return sum(slopes) * math.prod(factors)
        if operator == "/" and slopes[0]:
            return slopes[0] / math.prod(factors)
    return math.nan if any(slopes) else 0.0
