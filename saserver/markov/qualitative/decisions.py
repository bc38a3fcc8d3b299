"""Decides whether a run can pass, and whether it can fail, with positive probability."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from saserver.context import Context
from saserver.distributions.base import Time
from saserver.markov.embedding import embedded
from saserver.markov.process import Process, marked
from saserver.markov.qualitative.deadlines import earliest, latest
from saserver.markov.qualitative.early import EarlyRuns
from saserver.markov.qualitative.timeline import Span, Timeline
from saserver.markov.reachability import prob1_max, prob1_min, prob_positive_max, prob_positive_min, strong_components
from saserver.model.measures import Until, Window
from saserver.model.properties import Extreme
from saserver.numerics.arrays import Mask
from saserver.statespace.graph.race_graph import RaceGraph

Attractor = Callable[[Process, Mask, Mask], Mask]


def is_zero(graph: RaceGraph, until: Until, extreme: Extreme, context: Context) -> bool | None:
    """Tells whether the infimum or supremum over the adversaries is 0. Returns None if that is too costly to decide."""
    window, process = until.window, embedded(graph, None, context)
    attractor: Attractor = prob_positive_max if extreme == "max" else prob_positive_min
    may_reach = attractor(process, graph.goal, (graph.safe & ~graph.goal)[process.owner])
    if window.is_empty or not may_reach[0]:
        return True
    if window.from_start and window.high is None:
        return False
    if _any_delay(graph) and window.high != 0:
        if window.from_start:
            return False
        if window.low:
            waiting = graph.safe & ~graph.instant & (graph.goal if window.low == window.high else may_reach)
            return not attractor(process, waiting, graph.safe[process.owner])[0]
    adversary_helps = extreme == "max" or not process.has_choices
    if adversary_helps and window.high is None and _has_timed_cycle_to_goal(graph, process, may_reach):
        return False
    line = Timeline(graph, window)
    ends = [line.far if possible else -1 for possible in may_reach.tolist()]
    if window.high is not None:
        ends = earliest(graph, line, adversary_helps, context)
    spans = [(line.first, end) for end in ends]
    passes = _from_start(graph, line, spans, True, adversary_helps, context)
    return None if passes is None else not passes


def is_one(graph: RaceGraph, until: Until, extreme: Extreme, context: Context) -> bool | None:
    """Tells whether the infimum or supremum over the adversaries is 1. Returns None if that cannot be decided here."""
    window, process = until.window, embedded(graph, None, context)
    allowed = (graph.safe & ~graph.goal)[process.owner]
    adversary_helps = extreme == "min" or not process.has_choices  # The outcome in question is failing.
    sure = (
        prob1_min(process, graph.goal, allowed) if adversary_helps else prob1_max(process, graph.goal, allowed, context)
    )
    if window.is_empty or not sure[0]:
        return False
    if window.from_start and window.high is None:
        return True
    if _any_delay(graph) and window.low:
        stuck = ~graph.instant & ~graph.goal & (~sure | (window.high is not None))
        attractor: Attractor = prob_positive_max if adversary_helps else prob_positive_min
        return not attractor(process, stuck | ~graph.safe, graph.safe[process.owner])[0]
    line = Timeline(graph, window)
    ends, is_exact = [line.far if certain else -1 for certain in sure.tolist()], True
    if window.high is not None:
        ends, is_exact = latest(graph, line, adversary_helps, context)
    spans = [(max(line.first, end + 1), line.far) for end in ends]
    fails = _from_start(graph, line, spans, False, adversary_helps, context)
    return None if fails is None or (fails and not is_exact) else not fails


def sure_by(graph: RaceGraph, extreme: Extreme, context: Context) -> Time | None:
    """Returns the least time by which that extreme of reaching the goal is 1, or None if the supports cannot tell."""
    ends = (law.high for race in graph.general_races for law in race.laws)
    longest = max((Fraction(end) for end in ends if end < math.inf), default=Fraction(1))
    window = Window(high=len(graph) * longest)  # A run that is surely in time visits each timed node at most once.
    line = Timeline(graph, window)
    (end, *_), is_exact = latest(graph, line, extreme == "min" or not len(graph.open_choices), context)
    if not is_exact:
        return None
    return math.inf if end < 0 else line.time(line.last - end)


def _from_start(
    graph: RaceGraph, line: Timeline, spans: list[Span], passing: bool, adversary_helps: bool, context: Context
) -> bool | None:
    """Tells whether the outcome is possible from node 0 at time 0. `spans` says when it is, once the window is open."""
    if line.first == 0:
        return spans[0][0] <= 0 <= spans[0][1]
    return EarlyRuns(graph, line, spans, passing, adversary_helps).possible(context)


def _any_delay(graph: RaceGraph) -> bool:
    """Tells whether every exit can occur at any time, as in a CTMC."""
    always = ((), ((Fraction(0), math.inf),))
    return all(race.support(way) == always for race in graph.general_races for way in race.exits)


def _has_timed_cycle_to_goal(graph: RaceGraph, process: Process, may_reach: Mask) -> bool:
    """Tells whether a run can repeat a timed cycle arbitrarily often and still reach the goal."""
    allowed = graph.safe[process.owner]
    used = allowed[process.choice_of]
    sources, targets = process.sources[used], process.targets[used]
    labels = strong_components(process.size, sources, targets)
    cycling = marked(process.size, sources[np.equal(labels[sources], labels[targets])])
    return bool(prob_positive_max(process, cycling & graph.timed & may_reach, allowed)[0])
