"""Means, long-run values and probabilities without a time bound, where clocks with memory run together.

The steps of a model form a Markov chain, whose state includes the times that the clocks have left. Its equations are
solved approximately, in piecewise polynomials. The residual of that solution is then bounded in the true chain, and
`certificate.py` turns it into bounds. There are two ways to cut the times into pieces: panels, for two clocks with any
constants, and the lattice's regions. docs/surviving-clocks.md has the proof.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

from saserver.engines.base import Estimate, Request
from saserver.engines.lattice.cascades import Cascades
from saserver.engines.lattice.means.certificate import Problem, Unproved
from saserver.engines.lattice.means.chain import Chain, Skeleton
from saserver.engines.lattice.means.duels import Duels
from saserver.engines.lattice.means.on_panels import OnPanels
from saserver.engines.lattice.means.on_regions import OnRegions
from saserver.engines.lattice.means.strides import BoundedSituations
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.monitor import SECOND, Monitor, OutOfWork
from saserver.options import DEFAULT_SAMPLED_PRECISION
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

# Under `auto`, these shares of the remaining work keep a hopeless model from holding up simulation.
SHARE_FOR_DUELS, _SHARE_FOR_REGIONS, _SHARE_FOR_FIRST_BOUNDS = 1 / 40, 1 / 30, 1 / 5
_USUAL_WORK = 30 * SECOND  # a short timeout does not shrink them
_LEAST_GAIN = 1.5
_MOST_STALLS = 3


class _Pieces(Protocol):
    skeleton: Skeleton

    @property
    def delta(self) -> Fraction | None: ...

    @property
    def method(self) -> str: ...

    def next_chain(self, monitor: Monitor) -> Chain | None:
        """Returns a finer chain than the last, or None if there is none."""

    def obstacle(self, cause: Cause, limit: Limit | None = None) -> Obstacle: ...


def with_panels(task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    monitor.begin("exploring states")
    exploring = trial(monitor, request, SHARE_FOR_DUELS)
    try:
        cascades = Cascades(System(task), None, exploring, request.options.max_states)
        pieces = OnPanels(Duels(BoundedSituations(cascades), exploring), request.options.max_memory, exploring)
    except OutOfWork:
        raise GiveUp(obstacle(Cause.TOO_MANY_STATES, limit=Limit.TIMEOUT)) from None
    yield from _refined(pieces, task, request, monitor)


def with_regions(task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    monitor.begin("finding regions")
    exploring = trial(monitor, request, _SHARE_FOR_REGIONS)
    cascades = Cascades(System(task), None, exploring, request.options.max_states)
    yield from _refined(OnRegions(cascades, request.options, exploring), task, request, monitor)


def trial(monitor: Monitor, request: Request, share: float) -> Monitor:
    is_auto = request.options.engine == "auto"
    return monitor.limited(share * max(monitor.work_left, _USUAL_WORK)) if is_auto else monitor


def _refined(pieces: _Pieces, task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    problem = Problem(pieces.skeleton, task.measure)
    if problem.exact is not None:
        yield Estimate(problem.exact, problem.exact, "graph analysis", pieces.delta)
        return
    working, width, stalls = trial(monitor, request, _SHARE_FOR_FIRST_BOUNDS), math.inf, 0
    while stalls < _MOST_STALLS:
        stalls += 1
        try:
            if (chain := pieces.next_chain(working)) is None:
                break
            working.begin(f"lattice, {pieces.method}")
            lower, upper = problem.bounds(chain, working)
        except Unproved:
            continue
        except OutOfWork:
            raise GiveUp(pieces.obstacle(Cause.REGIONS_DO_NOT_FIT, Limit.TIMEOUT)) from None
        del chain
        yield Estimate(lower, upper, pieces.method, pieces.delta, is_pathwise=problem.is_pathwise)
        if lower == upper:
            return
        if _LEAST_GAIN * (upper - lower) < width:
            width, stalls = float(upper - lower), 0
        if width <= 10 * DEFAULT_SAMPLED_PRECISION * max(float(upper), 1):
            working = monitor
    raise GiveUp(pieces.obstacle(Cause.NO_GAIN if width < math.inf else Cause.NO_MARGIN))
