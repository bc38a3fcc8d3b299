"""Transient analysis of a generalised semi-Markov process (GSMP) on its region graph, with polynomial densities.

It takes until probabilities and quantiles, also where several clocks with memory survive a step. `means/` has the
measures without a time bound, `timed/` those with one for two clocks with any constants, and `advice.py` the rounder
constants that a user may try.

A region fixes the state, each clock's remaining time in whole cells of δ, and the order of the fractional parts. That
decides which clock expires next, so no time is rounded. The joint density of the fractional parts is held in the
Bernstein basis, where setting a clock and letting one expire are linear maps. A *pass* moves these densities forward in
time at one degree.

It is sound because the probability V of reaching the goal lies in [0, 1] from every point of a region. So changing a
density by r changes the result by |∫ r·V| ≤ ‖r‖₁. A bound on this is added to the error for each degree reduction, each
polynomial that replaces a law, and each rounding. docs/surviving-clocks.md gives the limits.

Reference, for piecewise densities on the regions of a GSMP: R. Alur and M. Bernadsky, Bounded Model Checking for GSMP
Models of Stochastic Real-Time Systems, HSCC 2006, https://doi.org/10.1007/11730637_5
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from saserver.context import Context
from saserver.diagnostics import capitalised
from saserver.engines.base import Estimate, Request, Tolerance
from saserver.engines.lattice import choices, means, timed
from saserver.engines.lattice.grid import show
from saserver.engines.lattice.refinement import Refinement
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.markov import untimed
from saserver.model.measures import Quantile, Until
from saserver.monitor import Monitor
from saserver.options import DEFAULT_PRECISION, DEFAULT_SAMPLED_PRECISION, Options
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

__all__ = ["obstacles", "one_pass", "run"]


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    if isinstance(task.measure, Until | Quantile) or untimed.takes(task.measure):
        return []
    return [obstacle(Cause.MEASURE, method="`lattice`", measures="probabilities, quantiles, means and long-run values")]


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    """Raises GiveUp if simulation would do better than the bounds that are within reach."""
    if untimed.takes(task.measure) and request.options.delta is None:
        try:
            yield from means.with_panels(task, request, context)
            return
        except GiveUp as stop:
            if stop.obstacle.cause is not Cause.NO_DUEL and not isinstance(task.measure, Until):
                raise
    if request.options.delta is None and (two_clocks := timed.refinement(task, request, context)):
        yield from _in_turn(two_clocks, task, request, context)
        return
    estimates = _forward if isinstance(task.measure, Until | Quantile) else means.with_regions
    yield from (_with_step_noted(estimate, request.options.delta) for estimate in estimates(task, request, context))


def _in_turn(two_clocks: timed.TimedRefinement, task: Task, request: Request, context: Monitor) -> Iterator[Estimate]:
    """The regions give many digits if they fit at all. So with uneven constants they come after the first four."""
    squares, width = two_clocks.estimates(), math.inf
    stops: list[GiveUp] = []

    def until_width(estimates: Iterator[Estimate], enough: float) -> Iterator[Estimate]:
        nonlocal width
        try:
            while width > enough and (found := next(estimates, None)):
                size = 1.0 if isinstance(task.measure, Until) else max(float(found.lower), 1e-300)
                width = min(width, timed.width_of(found) / size)
                yield found
        except GiveUp as stop:
            stops.append(stop)

    if two_clocks.is_uneven:
        yield from until_width(squares, DEFAULT_PRECISION)
    yield from until_width(_forward(task, request, context), 0)
    of_regions = stops[-1:]
    yield from until_width(squares, 0)
    if width and stops:
        raise (of_regions or stops)[0] if width > DEFAULT_SAMPLED_PRECISION else stops[-1]


def _forward(task: Task, request: Request, context: Monitor) -> Iterator[Estimate]:
    refinement = Refinement(System(task), request, None, context)
    yield from refinement.estimates()
    stop = refinement.obstacle
    if stop and not (refinement.passes and refinement.is_useful):
        if refinement.cascades.choices:
            yield replace(refinement.latest, open_choice=refinement.cascades.first_choice(), note=str(stop))
        raise GiveUp(stop)
    if refinement.cascades.choices:
        yield from choices.from_inside(refinement, request, context)
    elif stop:
        yield replace(refinement.latest, note=f"{capitalised(str(stop))}.")


def one_pass(task: Task, degree: int, delta: Fraction | None = None, context: Context | None = None) -> Estimate:
    """Returns the bounds of one pass at this degree. With open choices they hold for every adversary."""
    request = Request("max", Tolerance(1e-6), Options(engine="lattice", delta=delta), wants_curve=True)
    *_, last = Refinement(System(task), request, None, context or Context()).one_pass(degree)
    return last


def _with_step_noted(estimate: Estimate, given: Fraction | None) -> Estimate:
    if given is None or estimate.delta in (None, given):
        return estimate
    return replace(estimate, note=f"A fixed time is no multiple of δ = {show(given)}, so that step was divided.")
