"""Independent components at an instant, and in the long run, under a monotone structure function.

At one instant the components' states are independent, whether or not a part stays true. A long-run share is the time
average of that probability. It is the function of the parts' shares if the probability of each part converges, for all
parts but one at most. Periodic components, such as two that are inspected at fixed times, need not satisfy that.

Convergence follows from the key renewal theorem, for a race graph with finite means in which every closed class has a
race without atoms: the time between two entries to that race lies on no lattice.

Reference: A. Towell, Coherent systems, a vignette of https://doi.org/10.32614/CRAN.package.dist.structure
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from saserver.checking.decomposition.components import Components
from saserver.checking.decomposition.independent import combined, shared
from saserver.checking.decomposition.separation import Separation, candidates
from saserver.checking.decomposition.subtasks import Subtask, rounds
from saserver.checking.methods import graph_or_obstacle
from saserver.context import Context
from saserver.engines.base import Engine, Estimate, Request
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.markov.reachability import strong_components
from saserver.model.expressions import ONE, TRUE, Deadlock, Expression, LastAction, leaves
from saserver.model.measures import LongRun, Reward, RewardAt, RewardItem, Until, Window
from saserver.options import Options
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.reductions.opening import may_step_at_opening
from saserver.statespace.task import Task


@dataclass(frozen=True)
class ProductForm:
    planner: Engine  # solves the task of each part, on its race graph

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        if isinstance(separation := _separate(task, context), Obstacle):
            return [separation]
        unproved = 0
        for part, copies in separation.tasks.items():
            graph = graph_or_obstacle(part, options, context)
            if isinstance(graph, Obstacle):
                return [obstacle(Cause.HARD_COMPONENT, because=graph)]
            if len(graph.open_choices):
                return [obstacle(Cause.OPEN_CHOICE, method="a product form", state="one of the components")]
            unproved += len(copies) * (not _converges(graph))
            if unproved > 1 and isinstance(task.measure, LongRun):
                return [obstacle(Cause.MAY_BE_PERIODIC)]
        return []

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        separation = _separate(task, context)
        assert isinstance(separation, Separation)
        tolerance = shared(request.tolerance, sum(map(len, separation.tasks.values())))
        request = replace(request, tolerance=replace(tolerance, complement=False), wants_curve=False)
        parts = [Subtask(self.planner, part, request, context) for part in separation.tasks]
        for _ in rounds(parts, context):
            yield replace(combined(separation, parts), curve=None)


def _separate(task: Task, context: Context) -> Separation | Obstacle:
    def separate() -> Separation | Obstacle:
        measure, condition = task.measure, _condition(task)
        if condition is None or any(isinstance(leaf, LastAction | Deadlock) for leaf in leaves(condition)):
            return obstacle(Cause.MEASURE, method="a product form", measures="shares, and probabilities at an instant")
        components = Components(task)
        if len(components.read_by(condition)) < 2:
            return obstacle(Cause.ONE_COMPONENT)
        # A window that opens after 0 keeps the condition from being rewritten as a first passage.
        if not (found := candidates(task, Until(TRUE, condition, Window(low_open=True)), components)):
            return obstacle(Cause.NOT_MONOTONE)
        tasks = {}
        for part, copies in found[0].tasks.items():
            assert isinstance(part.measure, Until) and isinstance(measure, Until | RewardAt | LongRun)
            reward = Reward("share", (RewardItem(ONE, part.measure.goal),))
            if isinstance(measure, LongRun):
                tasks[replace(part, measure=LongRun(reward, is_share=True))] = copies
            else:
                time = measure.time if isinstance(measure, RewardAt) else measure.window.low
                tasks[replace(part, measure=RewardAt(reward, time))] = copies
        return Separation(found[0].node, tasks)

    return context.once((ProductForm, task), separate)


def _condition(task: Task) -> Expression | None:
    """The condition whose probability the measure is, in the long run or after all steps of an instant."""
    match task.measure:
        case LongRun(Reward(items=(item,))) | RewardAt(Reward(items=(item,))):
            return item.guard if item.value == ONE and item.action is None else None
        case Until(safe, goal, window) if safe == TRUE and 0 < window.low == window.high:
            # A state that is left at that very instant would count too, and the order of the steps would matter.
            return None if may_step_at_opening(task, range(len(task.network.automata))) else goal
    return None


def _converges(graph: RaceGraph) -> bool:
    if any(law.mean_excess(law.low)[1] == math.inf for race in graph.races for law in race.laws):
        return False
    rows, targets = graph.transitions.tocoo().coords
    sources = graph.node_of_row[rows]
    labels = strong_components(len(graph), sources, targets)
    transient = labels[sources[labels[sources] != labels[targets]]]
    is_spread = graph.per_node(lambda shape: shape.race and not any(law.atoms for law in shape.race.laws), bool)
    return bool(np.isin(labels, np.concatenate([transient, labels[is_spread | graph.final]])).all())
