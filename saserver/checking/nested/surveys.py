"""A *survey* lists every state that a step can enter, with a race graph for each query of an inner claim.

An inner claim can tell apart states that its own state formulas cannot, so the graph has no partial-order reduction,
no confluence reduction and no early stopping. The cone of influence applies only to a Markov model. Elsewhere the
latest step of the whole system decides how old the clocks are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from saserver.checking.nested.next_step import after_one_step
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.model.adversaries import Adversary, Rule
from saserver.model.automata import Network
from saserver.model.expressions import FALSE, At, Expression, Operation, leaves
from saserver.model.properties import Query
from saserver.numerics.arrays import Indices, Mask
from saserver.options import Options
from saserver.statespace.graph.exploration import SurvivingClocks, unreduced_graph
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata
from saserver.statespace.reductions.reals import without_unread_reals
from saserver.statespace.step.observer import Observer, View, interest
from saserver.statespace.step.readers import Valuation
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

_WORK_PER_STATE = 10_000
_STATES_BETWEEN_TICKS = 1024


@dataclass(frozen=True, eq=False)
class Survey:
    graphs: dict[Query, RaceGraph]  # They number their nodes alike. In each, a node that settles the query is final.
    entries: Indices  # the initial node, and those that a step enters
    states: list[State]  # one for each entry


class _NeverSettled(Observer):
    def view(self, valuation: Valuation) -> View:
        return super().view(valuation)._replace(settled=False)


def survey(
    network: Network, queries: Sequence[Query], adversary: Adversary | None, options: Options, context: Context
) -> Survey:
    """Raises ModelError if a state does not tell all about its future."""
    context.begin("listing the states for a nested claim")
    read = [leaf for query in queries for leaf in leaves(*interest(query.measure).expressions)]
    tasks = [without_unread_reals(_reading(Task(network, query.measure, adversary), read)) for query in queries]
    everything = set(range(len(network.automata)))
    cone = set[int]().union(*(needed_automata(task, Dependencies(task.network)) for task in tasks))
    active = everything if any(query.is_next for query in queries) else cone
    graphs = _graphs(tasks, active, options, context)
    if active != everything and not _is_markovian(graphs[0]):
        graphs = _graphs(tasks, everything, options, context)
    first = graphs[0]
    assert first.state and all(np.array_equal(first.targets, graph.targets) for graph in graphs)
    entries, states = np.unique(np.append(first.targets[_is_step(first)], 0)), list[State]()
    for start in range(0, len(entries), _STATES_BETWEEN_TICKS):
        states += map(first.state, nodes := entries[start : start + _STATES_BETWEEN_TICKS].tolist())
        context.tick(work=_WORK_PER_STATE * len(nodes))
    return Survey({query: _for(query, graph) for query, graph in zip(queries, graphs, strict=True)}, entries, states)


def _reading(task: Task, read: list[Expression]) -> Task:
    """Adds a rule that reads these leaves and picks nothing. Any rule turns partial-order reduction off."""
    adversary = task.adversary or Adversary("")
    rule = Rule((), guard=Operation("&", (FALSE, *dict.fromkeys(read))))
    return replace(task, adversary=replace(adversary, rules=(*adversary.rules, rule)))


def _graphs(tasks: list[Task], active: set[int], options: Options, context: Context) -> list[RaceGraph]:
    tasks = [_reading(task, [At(automaton, frozenset()) for automaton in sorted(active)]) for task in tasks]
    graphs = [_graph(task, True, options, context) for task in tasks]
    if graphs[0].shows_clocks_to_adversary:
        graphs = [_graph(task, False, options, context) for task in tasks]
    if graphs[0].shows_clocks_to_adversary:
        raise _meaningless("a clock can expire unseen before an open choice", "Settle the choices with `under`")
    return graphs


def _graph(task: Task, as_chain: bool, options: Options, context: Context) -> RaceGraph:
    system = System(task)
    system.observer = _NeverSettled(interest(task.measure))
    try:
        return unreduced_graph(system, as_chain, options, context)
    except SurvivingClocks as found:
        raise _meaningless(
            f"the clock `{found.names[0]}` has memory and survives a step", "Make it exponential"
        ) from None


def _meaningless(cause: str, remedy: str) -> ModelError:
    return error(
        "unsupported",
        f"A nested claim is judged by the state alone, but {cause}, so the state does not tell what may follow. "
        f"{remedy}, or write out the states that you mean.",
    )


def _is_step(graph: RaceGraph) -> Mask:
    """Marks the branches of steps. The others belong to silent moves."""
    of_rows = graph.per_row(lambda shape: (bool(row.label) for row in shape.rows), bool)
    return np.repeat(of_rows, np.diff(graph.first_branch))


def _is_markovian(graph: RaceGraph) -> bool:
    """Whether the future is the same at every moment between two steps: no clock has memory or expires unseen."""
    return all(race.rates for race in graph.races) and not graph.timed[graph.targets[~_is_step(graph)]].any()


def _for(query: Query, graph: RaceGraph) -> RaceGraph:
    if query.is_next:
        return after_one_step(graph, _is_step(graph))
    ends_at_goal = interest(query.measure).ends_at_goal
    settles = [not shape.safe or (shape.goal and ends_at_goal) for shape in graph.shapes]
    shapes = (replace(it, race=None, rows=()) if ends else it for it, ends in zip(graph.shapes, settles, strict=True))
    kept = np.repeat(~np.array(settles)[graph.shape_of], np.diff(graph.first_branch[graph.first_row]))
    return replace(graph, shapes=tuple(shapes), targets=graph.targets[kept])
