"""Independent components under a monotone structure function, as in a coherent fault tree.

It takes `F` and `G` of a goal whose parts belong to automata that do not interact, and stay true once true. The goal's
probability rises with each part's, so the parts' lower bounds give a lower bound, and their upper bounds an upper one.
With open choices the same holds for each extreme: each part's best chance is a supermartingale, the parts move
independently, and the goal's chance is linear in each of them.

Reference: A. Towell, Coherent systems, a vignette of https://doi.org/10.32614/CRAN.package.dist.structure
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from saserver.checking.decomposition import structure_function
from saserver.checking.decomposition.separation import Separation, separate
from saserver.checking.decomposition.subtasks import Subtask, rounds
from saserver.checking.methods import graph_or_obstacle
from saserver.context import Context
from saserver.engines.base import Bound, Engine, Estimate, Request, Tolerance
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.model.measures import Until
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import EPSILON, UNDERFLOW
from saserver.options import Options
from saserver.results import Curve
from saserver.statespace.task import Task

_CURVE_POINTS = 512


@dataclass(frozen=True)
class IndependentComponents:
    planner: Engine  # solves the task of each part
    unless: Engine | None = None  # an earlier method; where it applies, this one declines

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        if isinstance(separation := separate(task, context), Obstacle):
            return [separation]
        if self.unless and not self.unless.obstacles(task, options, context):
            return [obstacle(Cause.SOLVED_APART)]
        hard = next((part for part in separation.tasks if self.planner.obstacles(part, options, context)), None)
        if hard is None:
            return []
        graph = graph_or_obstacle(hard, options, context)
        return [obstacle(Cause.HARD_COMPONENT, because=graph if isinstance(graph, Obstacle) else None)]

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        separation = separate(task, context)
        assert isinstance(separation, Separation) and isinstance(task.measure, Until)
        request = replace(request, tolerance=shared(request.tolerance, sum(map(len, separation.tasks.values()))))
        parts = [Subtask(self.planner, part, request, context) for part in separation.tasks]
        for _ in rounds(parts, context):
            yield combined(separation, parts)


def shared(tolerance: Tolerance, count: int) -> Tolerance:
    """Returns each part's tolerance. The influences of n parts on a monotone function sum to about √n at most."""
    absolute, relative = (
        tolerance.absolute and tolerance.absolute / math.sqrt(count) / 2,
        tolerance.relative and tolerance.relative / count,
    )
    return Tolerance(absolute, relative, None, tolerance.complement)


def combined(separation: Separation, parts: list[Subtask]) -> Estimate:
    # The last two columns ask only whether the goal is possible, and whether it is sure.
    columns = [(part.best.lower, part.best.upper, part.best.upper > 0, part.best.lower >= 1) for part in parts]
    chances = [(np.array(row, float), np.array([1 - Fraction(value) for value in row], float)) for row in columns]
    true, false, margin = evaluated(separation, chances)
    lower: Bound = max(Fraction(true[0] * (1 - margin)), 1 - Fraction(false[0] * (1 + margin))) - Fraction(UNDERFLOW)
    upper: Bound = min(Fraction(true[1] * (1 + margin)), 1 - Fraction(false[1] * (1 - margin))) + Fraction(UNDERFLOW)
    return Estimate(
        max(lower, Fraction(int(true[3]))),
        min(upper, Fraction(int(true[2]))),
        "independent components",
        min((part.best.delta for part in parts if part.best.delta), default=None),
        open_choice=next((part.best.open_choice for part in parts if part.best.open_choice), None),
        strategy=tuple(advice for part in parts for advice in part.best.strategy),
        curve=_curve(separation, [part.best.curve for part in parts]),
        note=next((part.best.note for part in parts if part.best.note), None),
    )


def evaluated(separation: Separation, chances: list[structure_function.Chances]) -> tuple[Floats, Floats, float]:
    """Returns the probabilities that the goal is true and false, and a bound on their relative rounding error."""
    given = {part: pair for alike, pair in zip(separation.tasks.values(), chances, strict=True) for part in alike}
    return *structure_function.chances(separation.node, given), EPSILON * (
        structure_function.roundings(separation.node) + 4
    )


def _curve(separation: Separation, found: list[Curve | None]) -> Curve | None:
    curves = [curve for curve in found if curve is not None]
    if len(curves) < len(found):
        return None
    finest = max((curve.times for curve in curves), key=len)
    times = finest[np.unique(np.linspace(0, len(finest) - 1, _CURVE_POINTS).round().astype(int))]
    values = [np.concatenate(_read_at(curve, times)) for curve in curves]
    true, _, margin = evaluated(separation, [(value, 1 - value) for value in values])
    lower, upper = true[: len(times)] * (1 - margin) - UNDERFLOW, true[len(times) :] * (1 + margin) + UNDERFLOW
    return Curve(times, np.maximum(lower, 0), np.minimum(upper, 1))


def _read_at(curve: Curve, times: Floats) -> structure_function.Chances:
    """Bounds a non-decreasing curve at `times`, by the lower bound just before each and the upper bound just after."""
    earlier, later = curve.times.searchsorted(times, "right"), curve.times.searchsorted(times, "left")
    return np.append(0.0, curve.lower)[earlier], np.append(curve.upper, 1.0)[later]
