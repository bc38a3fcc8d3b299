"""A *survey* lists every state that a step can enter, with a race graph for each query of an inner claim.

An inner claim can tell apart states that its own state formulas cannot, so the graph has no partial-order reduction,
no confluence reduction and no early stopping. The cone of influence applies only to a Markov model. Elsewhere the
latest step of the whole system decides how old the clocks are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from saserver.checking.nested.next_step import after_one_step
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.limits import Exceeded
from saserver.model.adversaries import Adversary, Rule
from saserver.model.automata import Network
from saserver.model.expressions import FALSE, At, Expression, Operation, leaves
from saserver.model.properties import Query
from saserver.numerics.arrays import Indices, Mask
from saserver.options import Options
from saserver.statespace.graph.exploration import SurvivingClocks, unreduced_graph
from saserver.statespace.graph.race_graph import RaceGraph, offsets
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata, watched
from saserver.statespace.reductions.reals import without_unread_reals
from saserver.statespace.step.observer import Observer, View, interest
from saserver.statespace.step.readers import Valuation
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

_WORK_PER_STATE = 10_000
_STATES_BETWEEN_TICKS = 1024
_ONE_ADVERSARY = "Give the claim and the formula around it the same `under`."


class Scope(NamedTuple):
    """How an inner claim is judged, and where."""

    adversary: Adversary | None
    is_anywhere: bool = False  # A formula around it has another adversary, which may lead to any state.


@dataclass(frozen=True, eq=False)
class Survey:
    graphs: dict[Query, RaceGraph]  # They number their nodes alike. In each, a node that settles the query is final.
    entries: Indices  # the initial node, and those that a step enters
    states: list[State]  # one for each entry


class _NeverSettled(Observer):
    def view(self, valuation: Valuation) -> View:
        return super().view(valuation)._replace(settled=False)


def survey(network: Network, queries: Sequence[Query], scope: Scope, options: Options, context: Context) -> Survey:
    """Raises ModelError if a state does not tell all about its future."""
    context.begin("listing the states for a nested claim")
    tasks = [Task(network, query.measure, scope.adversary) for query in queries]
    read = list(leaves(*(expression for task in tasks for expression in watched(task))))
    tasks = [without_unread_reals(_reading(task, read)) for task in tasks]
    everything, surveyor = set(range(len(network.automata))), _Surveyor(options, context)
    cone = set[int]().union(*(needed_automata(task, Dependencies(task.network)) for task in tasks))
    for active in everything if any(query.is_next for query in queries) else cone, everything:
        moving = [At(automaton, frozenset()) for automaton in sorted(active)]
        graphs, starts = surveyor.graphs([_reading(task, moving) for task in tasks], scope.is_anywhere)
        if active == everything or _is_markovian(graphs[0]):
            break
    assert all(np.array_equal(graphs[0].targets, graph.targets) for graph in graphs)
    entries, states = surveyor.entries(graphs[0], starts)
    return Survey({query: _for(query, graph) for query, graph in zip(queries, graphs, strict=True)}, entries, states)


def _reading(task: Task, read: Sequence[Expression]) -> Task:
    """Adds a rule that reads these leaves and picks nothing. Any rule turns partial-order reduction off."""
    adversary = task.adversary or Adversary("")
    rule = Rule((), guard=Operation("&", (FALSE, *dict.fromkeys(read))))
    return replace(task, adversary=replace(adversary, rules=(*adversary.rules, rule)))


@dataclass(frozen=True)
class _Surveyor:
    options: Options
    context: Context

    def graphs(self, tasks: list[Task], is_anywhere: bool) -> tuple[list[RaceGraph], list[int]]:
        """Returns a graph for each task, and the first node of each part.

        With `is_anywhere`, further parts start in the states that the adversary itself avoids.
        """
        parts, starts = [self._from(None, tasks)], [0]
        if not is_anywhere:
            return parts[0], starts
        free = _reading(replace(tasks[0], adversary=None), list(leaves(*watched(tasks[0]))))
        met = {state._replace(history=()) for state in self.entries(parts[0][0])[1]}
        for state in self.entries(self._graph(free, None, True))[1]:
            if state not in met:
                starts.append(starts[-1] + len(parts[-1][0]))
                parts.append(self._from(state, tasks))
                met.update(each._replace(history=()) for each in self.entries(parts[-1][0])[1])
                if starts[-1] > self.options.max_states:
                    raise Exceeded(f"a nested claim needs more than {self.options.max_states:,} states", _ONE_ADVERSARY)
        return [_united(own) for own in zip(*parts, strict=True)], starts

    def entries(self, graph: RaceGraph, starts: Sequence[int] = (0,)) -> tuple[Indices, list[State]]:
        assert graph.state
        entries, states = np.union1d(graph.targets[_is_step(graph)], starts), list[State]()
        for start in range(0, len(entries), _STATES_BETWEEN_TICKS):
            states += map(graph.state, nodes := entries[start : start + _STATES_BETWEEN_TICKS].tolist())
            self.context.tick(work=_WORK_PER_STATE * len(nodes))
        return entries, states

    def _from(self, start: State | None, tasks: list[Task]) -> list[RaceGraph]:
        for as_chain in (True, False):
            graphs = [self._graph(task, start, as_chain) for task in tasks]
            if not graphs[0].shows_clocks_to_adversary:
                return graphs
        raise _meaningless("a clock can expire unseen before an open choice", "Settle the choices with `under`")

    def _graph(self, task: Task, start: State | None, as_chain: bool) -> RaceGraph:
        system = System(task)
        system.observer = _NeverSettled(interest(task.measure))
        if start:
            if any(law.inputs or law.split(start)[0] for law in system.laws):  # The state does not tell how it was set.
                message = "A nested claim names another adversary, and a clock's law reads the state or may give 0."
                raise error("unsupported", f"{message} {_ONE_ADVERSARY}")
            system.start = system.start._replace(target=start._replace(history=system.start.target.history))
        try:
            return unreduced_graph(system, as_chain, self.options, self.context)
        except SurvivingClocks as found:
            cause = f"the clock `{found.names[0]}` has memory and survives a step"
            raise _meaningless(cause, "Make it exponential") from None


def _united(graphs: Sequence[RaceGraph]) -> RaceGraph:
    """The graphs side by side."""
    nodes, shapes = (
        offsets(np.array(sizes)) for sizes in ([len(it) for it in graphs], [len(it.shapes) for it in graphs])
    )

    def of_node(pick: Callable[[RaceGraph], Any]) -> Callable[[int], Any]:
        return lambda node: pick(graphs[part := int(nodes.searchsorted(node, "right")) - 1])(node - int(nodes[part]))

    return RaceGraph(
        tuple(shape for graph in graphs for shape in graph.shapes),
        np.concatenate([graph.shape_of + first for graph, first in zip(graphs, shapes, strict=False)]),
        np.concatenate([graph.targets + first for graph, first in zip(graphs, nodes, strict=False)]),
        of_node(lambda graph: graph.describe),
        state=of_node(lambda graph: graph.state),
    )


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
