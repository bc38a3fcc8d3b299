"""`each` of a pool without a time bound, from long-run averages, which need no race graph.

An instance is *pending* until it reaches the goal. Let a run have the mean number L of pending instances, and spawn at
the rate λ > 0. If none is pending for a positive share of the time, then every item finishes, and the times between two
such moments are o(t). At those moments the integral of the number is the sum of the items' times, so their mean is L/λ.
That is Little's law. Likewise, the share that reach the goal is the rate at which they do, over λ.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from saserver.checking.decomposition.subtasks import Subtask, rounds
from saserver.context import Context
from saserver.engines.base import Engine, Estimate, Request, Tolerance
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.markov.embedding import embedded
from saserver.markov.reachability import is_unichain
from saserver.markov.untimed import TOLERANCES
from saserver.model.expressions import ONE, TRUE, At, Constant, Expression, LastAction, Operation, Total, leaves
from saserver.model.measures import PASSAGE, LongRun, Passage, Reward, RewardItem, RewardUntil, Until, Window
from saserver.model.pools import with_sums
from saserver.options import DEFAULT_PRECISION, Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.step.items import Items
from saserver.statespace.step.readers import reader
from saserver.statespace.task import Task

_METHOD = "Little's law"
_LARGE_POOL = 50
_ROUGH = Tolerance(relative=0.5)


class _Averages(NamedTuple):
    """The answer is the first over the second, if the third is positive."""

    dividend: Task
    spawns: Task
    none_pending: Task


@dataclass(frozen=True)
class LittlesLaw:
    planner: Engine

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        if not task.each:
            return [obstacle(Cause.NO_ITEMS)]
        averages = _averages(task)
        return self.planner.obstacles(averages.spawns, options, context) if averages else [obstacle(Cause.AGED_ITEMS)]

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        averages, asked = _averages(task), request.tolerance
        assert averages
        emptiness = Subtask(self.planner, averages.none_pending, replace(request, tolerance=_ROUGH), context)
        while not emptiness.best.lower and not emptiness.is_exhausted:
            emptiness.narrow()
        if not emptiness.best.lower:
            raise GiveUp(obstacle(Cause.NEVER_EMPTY))
        _require_pathwise(emptiness)
        precision = min(filter(None, (asked.absolute, asked.relative)), default=DEFAULT_PRECISION)
        request = replace(request, tolerance=Tolerance(relative=precision / 3), wants_curve=False)
        parts = [Subtask(self.planner, each, request, context) for each in averages[:2]]
        for _ in rounds(parts, context):
            _require_pathwise(*parts)
            above, below = (part.best for part in parts)
            if below.lower and math.inf not in (above.upper, below.upper):
                lower, upper = (
                    Fraction(above.lower) / Fraction(below.upper),
                    Fraction(above.upper) / Fraction(below.lower),
                )
                most = Fraction(1) if isinstance(task.measure, Until) else upper
                yield Estimate(lower, min(upper, most), f"{_METHOD}, {above.method}")


class Pathwise(NamedTuple):
    """The embedded chain, which is asked here whether its bounds hold for almost every run."""

    solver: Engine

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        return self.solver.obstacles(task, options, context)

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        process = embedded(race_graph(task, request.options, context), TOLERANCES[0], context)
        is_pathwise = is_unichain(process, context)
        return (replace(found, is_pathwise=is_pathwise) for found in self.solver.run(task, request, context))


def is_quicker(task: Task) -> bool:
    """Following one item through a pool of K takes K² states, where the averages take K."""
    pool = task.each.pool if task.each else None
    return pool is not None and task.network.pools[pool].size > _LARGE_POOL and _averages(task) is not None


def _require_pathwise(*parts: Subtask) -> None:
    if not all(part.best.is_pathwise for part in parts):
        raise GiveUp(obstacle(Cause.SEVERAL_CLASSES))


def _averages(task: Task) -> _Averages | None:
    """Returns None unless an instance's location tells whether it is pending."""
    network, measure, number = task.network, task.measure, task.each.pool if task.each else None
    if number is None:
        return None
    if not isinstance(measure, RewardUntil) and not (isinstance(measure, Until) and measure.window == Window()):
        return None
    template = network.pools[number].template
    locations = network.automata[template.automaton].locations
    vacant, goal = len(locations) - 1, _where(measure.goal, template.automaton, len(locations))
    if goal is None or (isinstance(measure, Until) and measure.safe != TRUE):
        return None

    def reached(starts: set[int], ends: frozenset[int]) -> frozenset[int]:
        for place in (found := list(starts - ends)):
            targets = {branch.target for edge in locations[place].edges for branch in edge.branches}
            found += [each for each in targets if each is not None and each not in ends and each not in found]
        return frozenset(found)

    before = reached({network.pools[number].entry}, goal)
    if (pending := before - {vacant}) & reached(set(goal), frozenset()):
        return None
    count: Expression = with_sums(Total(number, At(template.automaton, pending)), network)

    def average(*items: RewardItem) -> Task:
        # Reading the count brings the pool into the cone of influence.
        watching = RewardItem(Constant(0), Operation(">=", (count, Constant(0))))
        return Task(network, LongRun(Reward(_METHOD, (*items, watching))), task.adversary)

    def passing(sources: frozenset[int], targets: frozenset[int]) -> RewardItem:
        return RewardItem(ONE, action=PASSAGE, passage=Passage(number, sources, targets))

    occupied = frozenset(range(vacant))
    if isinstance(measure, Until):
        dividend = average(passing(pending, goal), passing(frozenset({vacant}), goal))
    elif vacant in before or not all(_is_shared(item, task) for item in measure.reward.items):
        return None
    else:
        dividend = average(*(replace(it, value=Operation("*", (it.value, count))) for it in measure.reward.items))
    none_pending = average(RewardItem(ONE, Operation("=", (count, Constant(0)))))
    return _Averages(dividend, average(passing(frozenset({vacant}), occupied)), none_pending)


def _is_shared(item: RewardItem, task: Task) -> bool:
    """Tells whether every pending instance earns the item alike. A reward reads a pool only through its sums."""
    assert task.each
    read = (leaf.action for leaf in leaves(item.guard, item.value) if isinstance(leaf, LastAction))
    return (Items(task.network, task.each).own_actions - {None}).isdisjoint({item.action, *read})


def _where(condition: Expression, automaton: int, locations: int) -> frozenset[int] | None:
    """Returns the locations of the automaton in which the condition holds, if it reads nothing else."""
    if not all(isinstance(leaf, At) and leaf.automaton == automaton for leaf in leaves(condition)):
        return None
    holds = reader(condition)
    return frozenset(place for place in range(locations) if holds(({automaton: place},)))
