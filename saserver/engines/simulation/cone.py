"""Leaving out listeners that the property never reads.

Under an adversary, the cone of influence keeps every listener, since one with two ready edges doubles the steps among
which the adversary shares its weight. A listener whose edges exclude each other cannot do that.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations, product

from saserver.diagnostics import ModelError
from saserver.model.automata import Automaton, Network
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, Constant, Expression, Operation, Read, leaves
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata, watched
from saserver.statespace.task import Task

_MOST_VALUATIONS = 2_000


def without_observers(task: Task) -> Task:
    """The same task, in which such automata have no edges."""
    if task.adversary is None:
        return task
    network, dependencies = task.network, Dependencies(task.network)
    named = (dependencies.leaders[action] for rule in task.adversary.rules for action in rule.actions)
    seeds = needed_automata(replace(task, adversary=None), dependencies) | dependencies.sources(*watched(task))
    needed = dependencies.cone(seeds.union(*named))
    others = needed_automata(task, dependencies) - needed
    if not others or any(_may_listen_twice(network, network.automata[index]) for index in others):
        return task
    automata = (still(each) if index in others else each for index, each in enumerate(network.automata))
    return replace(task, network=replace(network, automata=tuple(automata)))


def still(automaton: Automaton) -> Automaton:
    return replace(automaton, locations=tuple(replace(location, edges=()) for location in automaton.locations))


def _may_listen_twice(network: Network, automaton: Automaton) -> bool:
    guards = defaultdict(list)
    for place, location in enumerate(automaton.locations):
        for edge in location.edges:
            if edge.listens:
                guards[place, edge.action].append(edge.guard)
    pairs = {pair for rivals in guards.values() for pair in combinations(rivals, 2)}
    return any(_may_hold(network, Operation("&", pair)) for pair in pairs)


def _may_hold(network: Network, condition: Expression) -> bool:
    read = list(set(leaves(condition)))
    variables = [network.variables[leaf.variable] if isinstance(leaf, Read) else None for leaf in read]
    if any(variable and variable.is_real for variable in variables):
        return True
    ranges = [range(variable.low, variable.high + 1) if variable else range(2) for variable in variables]
    if math.prod(values.stop - values.start for values in ranges) > _MOST_VALUATIONS:
        return True
    valuations = (dict(zip(read, map(Constant, values), strict=True)) for values in product(*ranges))
    try:
        return any(substitute(condition, known.__getitem__) != FALSE for known in valuations)
    except ModelError:
        return True
