"""The mean time to failure of a coherent system, each of whose parts fails for good when one clock expires.

The mean is the integral of the probability that the goal has not come yet. That probability falls with time, so its
values at the ends of each cell bound the integral. Past the last cell the goal waits at most for the slowest part, so
the parts' mean excesses bound the rest.

Reference: A. Towell, Coherent systems, a vignette of https://doi.org/10.32614/CRAN.package.dist.structure
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from saserver.checking.decomposition.independent import evaluated
from saserver.checking.decomposition.separation import Separation, separate
from saserver.checking.methods import graph_or_obstacle
from saserver.context import Context
from saserver.distributions.base import Distribution
from saserver.engines.base import Estimate, Request
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.model.expressions import TRUE
from saserver.model.measures import TIME, RewardUntil, Until
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import EPSILON, UNDERFLOW
from saserver.options import Options
from saserver.statespace.task import Task

_FIRST_CELLS, _MOST_CELLS, _CHUNK = 1000, 400_000, 4000


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    return [found] if isinstance(found := _lifetimes(task, options, context), Obstacle) else []


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    found = _lifetimes(task, request.options, context)
    assert not isinstance(found, Obstacle)
    separation, laws = found
    first, last = min(law.quantile(1e-9) for law in laws), max(law.quantile(1 - 1e-15) for law in laws)
    # Rounding can put the times of a narrow law out of order.
    times = np.union1d(0, np.geomspace(max(first, 1e-30 * last), last, _FIRST_CELLS))
    copies = map(len, separation.tasks.values())
    tail = sum(count * law.mean_excess(Fraction(last))[1] for count, law in zip(copies, laws, strict=True))
    while True:
        chunks = np.array_split(times, 1 + len(times) // _CHUNK)
        least, most = np.hstack([_survival(separation, laws, chunk, context) for chunk in chunks])
        widths, margin = np.diff(times), (len(times) + len(laws) + 4) * EPSILON
        lower, upper = float(widths @ least[1:]) * (1 - margin), (float(widths @ most[:-1]) + tail) * (1 + margin)
        yield Estimate(lower, upper, "independent components")
        # Cutting a cell into k pieces divides its gap by k. The total is least if k goes with the gap's square root.
        roots = np.sqrt(widths * (most[:-1] - least[1:]))
        cells = max(1.3 * roots.sum() ** 2 / request.tolerance.width(lower, upper), 2 * len(times))
        if 2 * len(times) > _MOST_CELLS:
            return
        places = np.append(0, np.cumsum(np.ceil(roots * min(cells, _MOST_CELLS) / roots.sum()).clip(1)))
        times = np.unique(np.interp(np.arange(places[-1] + 1), places, times))


def _survival(separation: Separation, laws: list[Distribution], times: Floats, context: Context) -> Floats:
    """Bounds the probability that the goal is still false. It is a sum of products of the parts' two chances."""
    parts, chances = sum(map(len, separation.tasks.values())), []
    for law in laws:
        context.tick(work=100_000 + 200 * len(times))
        chances.append((np.concatenate(law.mass_below(times)), np.concatenate(law.mass_above(times))))
    context.tick(work=parts * (10_000 + (10 + parts) * len(times)))
    _, false, margin = evaluated(separation, chances)
    least, most = false.reshape(2, -1)
    return np.array([np.maximum(least * (1 - margin) - UNDERFLOW, 0), most * (1 + margin) + UNDERFLOW])


def _lifetimes(task: Task, options: Options, context: Context) -> tuple[Separation, list[Distribution]] | Obstacle:
    if not isinstance(task.measure, RewardUntil) or task.measure.reward.items != TIME.items:
        return obstacle(Cause.MEASURE, method="integrating over components", measures="`T`")
    separation = separate(replace(task, measure=Until(TRUE, task.measure.goal)), context)
    if isinstance(separation, Obstacle):
        return separation
    laws = [law for part in separation.tasks if (law := _lifetime(part, options, context))]
    if len(laws) < len(separation.tasks):
        return obstacle(Cause.NO_LIFETIME)
    at_first_and_last = evaluated(separation, [(np.array([0.0, 1]), np.array([1.0, 0]))] * len(laws))[0]
    return (separation, laws) if at_first_and_last.tolist() == [0, 1] else obstacle(Cause.NOT_MONOTONE)


def _lifetime(part: Task, options: Options, context: Context) -> Distribution | None:
    """The law of the one clock at whose expiry the part turns true, if it has no atom and a finite mean."""
    graph = graph_or_obstacle(part, options, context)
    if isinstance(graph, Obstacle) or (race := graph.shape(0).race) is None or len(race.laws) > 1:
        return None
    ends_at_once = graph.timed.sum() == 1 and 0 not in graph.targets and graph.goal[graph.final].all()
    (law,) = race.laws
    is_plain = not law.atoms and law.mean_excess(law.low)[1] < math.inf
    return law if ends_at_once and is_plain and not len(graph.open_choices) else None
