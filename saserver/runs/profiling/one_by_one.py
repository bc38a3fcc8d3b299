"""Guaranteed long-run figures where there is no race graph: each is a task of its own for the planner."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import groupby

from saserver.checking.planner import Plan
from saserver.checking.properties import CACHE
from saserver.context import Context
from saserver.engines.base import Request, Tolerance
from saserver.model.adversaries import Adversary
from saserver.model.automata import Network
from saserver.model.expressions import ONE, At, Constant, Expression, Operation
from saserver.model.measures import LongRun, Reward, RewardItem
from saserver.model.pools import all_slots
from saserver.monitor import SECOND, Listener, Monitor, OutOfWork
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.runs.profiling.catalogue import Catalogue, Key
from saserver.runs.profiling.records import Figure
from saserver.runs.profiling.solved import means
from saserver.statespace.task import Task

_WORK, _WORK_PER_FIGURE, _WORK_PER_AUTOMATON = SECOND, SECOND // 8, 60_000
_MOST_VALUES, _MOST_FIGURES = 32, 200
_NARROW, _USEFUL = 1e-4, 1e-2  # widths, as a share of the figure or of 1
_COUNTED = "a counted step"  # in place of an action


def bounded(
    catalogue: Catalogue, adversary: Adversary | None, monitor: Monitor, listener: Listener
) -> dict[Key, Figure]:
    """Those that come cheaply. One that does not ends the tries for its automaton or variable. Raises ModelError."""
    figures, work, hard = dict[Key, Figure](), 0, set[tuple[bool, int]]()
    for group, tasks in groupby(_tasks(catalogue, adversary), lambda pair: (pair[0].kind == "value", pair[0].owner)):
        found: dict[Key, Figure] = {}
        for key, task in () if group in hard else tasks:
            if work >= _WORK or len(figures) + len(found) >= _MOST_FIGURES:
                return figures
            monitor.tick(work=0)
            context = Context(listener=listener, budget=_WORK_PER_FIGURE, cache=CACHE).limited(_WORK_PER_FIGURE)
            figure = _bounds(task, context)
            work += context.work_done + _WORK_PER_AUTOMATON * len(catalogue.network.automata)
            if figure is None:
                hard.add(group)
                break
            found[key] = figure
        if not group[0]:
            figures |= found
        elif group not in hard:
            figures |= found | means(found, [group[1]])
    return figures


def _bounds(task: Task, context: Context) -> Figure | None:
    assert isinstance(task.measure, LongRun)
    is_share, lower, upper = task.measure.is_share, 0.0, float("inf")
    tolerance = Tolerance(absolute=_NARROW) if is_share else Tolerance(relative=_NARROW)
    plan = Plan(task, Request("max", tolerance, Options()), context)
    with suppress(OutOfWork), closing(each for each in plan.guaranteed()) as findings:
        if plan.graph and len(plan.graph.open_choices):
            return None
        for _, estimate in findings:
            if estimate.open_choice:
                return None
            lower, upper = max(lower, round_down(estimate.lower)), min(upper, round_up(estimate.upper))
            if upper - lower <= _NARROW * (1 if is_share else lower):
                break
    is_useful = upper - lower <= _USEFUL * (1 if is_share else lower)
    return Figure(lower, min(upper, 1.0) if is_share else upper) if is_useful else None


def _tasks(catalogue: Catalogue, adversary: Adversary | None) -> Iterator[tuple[Key, Task]]:
    network = catalogue.network

    def task(item: RewardItem, is_share: bool = False, network: Network = network) -> Task:
        return Task(network, LongRun(Reward("profile", (item,)), is_share), adversary)

    def share(condition: Expression) -> Task:
        return task(RewardItem(ONE, condition), is_share=True)

    for key in catalogue.locations:
        places = frozenset({int(key.place)})
        if pool := catalogue.pools.get(key.owner):
            yield key, task(RewardItem(Operation("+", tuple(At(slot.automaton, places) for slot in all_slots(pool)))))
        elif len(network.automata[key.owner].locations) > 1:
            yield key, share(At(key.owner, places))
    for index, quantity in enumerate(catalogue.quantities):
        if quantity.high - quantity.low < _MOST_VALUES and not quantity.copies:
            for value in range(int(quantity.low), int(quantity.high) + 1):
                yield Key("value", index, value), share(Operation("=", (quantity.expression, Constant(value))))
    for key, edge in catalogue.edges.items():
        if edge.action is None:
            yield key, task(RewardItem(ONE, action=_COUNTED), network=_with_action(catalogue, key))
        elif _is_told_by_its_action(catalogue, key):
            yield key, task(RewardItem(ONE, At(key.owner, frozenset({int(key.place)})), edge.action))


def _is_told_by_its_action(catalogue: Catalogue, key: Key) -> bool:
    """Whether each step with the edge's action, from its location, takes this very edge."""
    action = catalogue.edges[key].action
    alike = {at: each for at, each in catalogue.edges.items() if (at.owner, each.action) == (key.owner, action)}
    is_alone = sum(at.place == key.place for at in alike) == 1
    return is_alone and key.owner not in catalogue.pools and not any(each.listens for each in alike.values())


def _with_action(catalogue: Catalogue, key: Key) -> Network:
    """The network in which this edge, which has no action, has one of its own."""
    pool, automata = catalogue.pools.get(key.owner), list(catalogue.network.automata)
    for index in [slot.automaton for slot in all_slots(pool)] if pool else [key.owner]:
        locations = list(automata[index].locations)
        edges = list(locations[int(key.place)].edges)
        edges[key.edge] = replace(edges[key.edge], action=_COUNTED)
        locations[int(key.place)] = replace(locations[int(key.place)], edges=tuple(edges))
        automata[index] = replace(automata[index], locations=tuple(locations))
    return replace(catalogue.network, automata=tuple(automata))
