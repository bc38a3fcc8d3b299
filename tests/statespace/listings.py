"""An explorer's graph in words, free of the order of nodes and rows."""

import math
from collections import Counter

from saserver.diagnostics import ModelError
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.statespace.graph.templates import SurvivingClocks, Templates
from saserver.statespace.step.observer import horizon
from saserver.statespace.step.system import System


def listing(explorer, task, max_states=1000):
    """Returns the code of the fault in place of a graph that has one."""
    monitor, bound = Monitor(), horizon(task.measure)
    try:
        search = explorer(Templates(System(task), True, monitor), Options(max_states=max_states), monitor)
        graph = search.explore(math.inf if bound is None else float(bound)).graph()
    except SurvivingClocks:
        return "surviving"
    except ModelError as fault:
        return fault.diagnostics[0].code

    def rows(node):
        race = graph.shape(node).race
        for place, (row, targets) in enumerate(graph.branches(node)):
            ending = race and [(race.names[at], race.laws[at].rate, race.laws[at].low) for at in race.exits[place].at]
            yield row, race and frozenset(ending), tuple(map(name, targets))

    def name(node):
        """A choice that ends a race is in the race's state, so its options tell it apart."""
        return graph.state(node)[:3], graph.instant[node] and frozenset(row for row, _ in graph.branches(node))

    return {
        (name(node), shape.safe, shape.goal, shape.reward_rate, frozenset(Counter(rows(node)).items()))
        for node, shape in enumerate(map(graph.shape, range(len(graph))))
    }
