"""`each` on a race graph: the measure, asked of a run that starts where a typical item does.

The shares ν of those starts are known within bounds, l ≤ ν ≤ u. Let v(w) be the value when the run starts by the
weights w, scaled to sum to 1, and let |w| be their sum. A probability or a mean is linear in ν and not negative, so
|l|·v(l) ≤ v(ν) ≤ |u|·v(u). A probability has also v(ν) ≥ v(u) − (1 − |l|/|u|), which gives the bounds on a quantile.
Since u and ν have the same support, v(u) is 0, 1 or infinite exactly if v(ν) is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from saserver.checking.decomposition.background import Background, background
from saserver.checking.decomposition.subtasks import Subtask, rounds
from saserver.context import Context
from saserver.engines.base import Bound, Engine, Estimate, Request
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.markov.factors import Unsolved
from saserver.markov.races import is_closed_form
from saserver.markov.untimed import TOLERANCES
from saserver.model.measures import Quantile, Until
from saserver.numerics.rounding import EPSILON, round_up
from saserver.options import Options
from saserver.results import Curve
from saserver.statespace.task import Task

Weights = dict[int, Fraction]

_SHARE_OF_PRECISION = 1 / 1000


@dataclass(frozen=True)
class TypicalItem:
    planner: Engine

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        return [] if task.each else [obstacle(Cause.NO_ITEMS)]

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        found, measure = background(task, request.options, context), task.measure
        lower, upper = _starts(found, request, context)
        least, most = sum(lower.values()), sum(upper.values())
        gap = 1 - Fraction(least) / most

        def started(weights: Weights, total: Fraction | int) -> Task:
            graph = found.graph.started_from({node: weight / total for node, weight in weights.items()})
            return replace(task, each=None, graph=graph)

        tasks = [started(upper, most)]
        if isinstance(measure, Quantile) and measure.level < 1:
            levels = measure.level / most, min(measure.level + gap, Fraction(1))
            tasks = [replace(tasks[0], measure=replace(measure, level=level)) for level in levels]
        elif not isinstance(measure, Until | Quantile):
            tasks.insert(0, started(lower, least))
        parts = [Subtask(self.planner, each, request, context) for each in tasks]
        for _ in rounds(parts, context):
            first, last = parts[0].best, parts[-1].best
            last = replace(last, method=f"typical item, {last.method}")
            if isinstance(measure, Quantile):
                yield replace(last, lower=first.lower, curve=None)
            elif isinstance(measure, Until):
                lowest = last.lower if last.lower == 1 else max(Fraction(last.lower) - gap, Fraction(0))
                curve = last.curve and _widened(last.curve, gap, most)
                yield replace(last, lower=lowest, upper=min(_times(last.upper, most), Fraction(1)), curve=curve)
            else:
                lowest = math.inf if last.lower == math.inf else _times(first.lower, least)
                yield replace(last, lower=lowest, upper=_times(last.upper, most))


def _starts(found: Background, request: Request, context: Context) -> tuple[Weights, Weights]:
    """Returns l, without its zeros, and u."""
    asked = request.tolerance
    wanted = min(filter(None, (asked.absolute, asked.relative)), default=0) * _SHARE_OF_PRECISION
    for tolerance in TOLERANCES[-1:] if all(map(is_closed_form, found.graph.races)) else TOLERANCES:
        try:
            shares = found.shares(tolerance, request.options, context)
        except Unsolved:
            raise GiveUp(obstacle(Cause.STIFF_BACKGROUND)) from None
        if np.diff(shares, axis=0).sum() <= wanted:
            break
    if not shares[0].any():
        raise GiveUp(obstacle(Cause.STIFF_BACKGROUND))
    lower, upper = ({n: Fraction(w) for n, w in zip(found.starts, end, strict=True) if w} for end in shares)
    return lower, upper


def _times(bound: Bound, factor: Fraction | int) -> Bound:
    return bound if bound == math.inf else Fraction(bound) * factor


def _widened(curve: Curve, gap: Fraction, most: Fraction | int) -> Curve:
    lower = np.maximum(curve.lower - round_up(gap + Fraction(2 * EPSILON)), 0)
    return replace(curve, lower=lower, upper=np.minimum(curve.upper * round_up(most * (1 + Fraction(EPSILON))), 1))
