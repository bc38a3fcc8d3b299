"""The `lattice` engine, with advice on constants for a model that it cannot take.

Rounder constants are proposed only after a rehearsal has shown that the model with them gets guaranteed bounds.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.engines import lattice
from saserver.engines.base import Estimate, Request
from saserver.engines.lattice import obstacles
from saserver.engines.lattice.grid import show
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.model.arithmetic import common_step
from saserver.model.automata import Law
from saserver.model.expressions import Constant, Expression
from saserver.model.measures import LongRun, Until
from saserver.monitor import Monitor, OutOfWork
from saserver.options import DEFAULT_SAMPLED_PRECISION
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

__all__ = ["obstacles", "run"]

_TOO_FINE = (Cause.REGIONS_DO_NOT_FIT, Cause.PASS_DOES_NOT_FIT, Cause.LONG_RUNS, Cause.NO_GAIN, Cause.WIDE_LAW)
_TIME_PARAMETERS = ("low", "mode", "high", "value")
_TIME_COLUMNS = {"discrete": 1, "histogram": 2}
_CHANGES = (Fraction(1, 10), Fraction(1, 40))  # how far a constant may move, as a share of the greatest in its law
_MOST_CONSTANTS = 12
_MOST_CLOCKS = 4  # no grid takes more at once
_SHARE_FOR_REHEARSALS = 1 / 40


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    work, is_guaranteed = context.work_left, False
    try:
        for found in lattice.run(task, request, context):
            is_guaranteed = is_guaranteed or bool(found.open_choice) or _is_narrow(found, task, request)
            yield found
    except GiveUp as stop:
        may_help = stop.obstacle.cause in _TOO_FINE and len(stop.obstacle.clocks) <= _MOST_CLOCKS
        if is_guaranteed or not may_help or request.options.delta:
            raise
        advice = _advice(task, request, work, context.limited(work * _SHARE_FOR_REHEARSALS))
        raise GiveUp(replace(stop.obstacle, because=advice or stop.obstacle.because)) from None


class _Rehearsal(Context):
    """It plans with the work that a real check would have, but stops when the `payer` has none left."""

    def __init__(self, work: float, payer: Monitor) -> None:
        super().__init__(budget=work)
        self._payer = payer

    def tick(self, fraction: float | None = None, work: float = 10_000) -> None:
        super().tick(fraction, work)
        self._payer.tick(work=work)


def _advice(task: Task, request: Request, work: float, payer: Monitor) -> Obstacle | None:
    """Tries a bold rounding, and if that works a gentler one."""
    times, advice = _times(task), None
    finest = common_step(time for each in times.values() for time in each)
    for step in dict.fromkeys(_coarsest_step(times, change) for change in _CHANGES) if finest else ():
        owners: dict[Fraction, list[str]] = defaultdict(list)
        for owner, time in ((owner, time) for owner, each in times.items() for time in each if time % step):
            owners[time].append(owner)
        coarser = common_step(_nearest(time, step) for each in times.values() for time in each)
        if len(owners) > _MOST_CONSTANTS or coarser < 2 * finest:
            break
        if not _gets_bounds(_rounded(task, step), request, _Rehearsal(work, payer)):
            break
        advice = obstacle(
            Cause.UNEVEN_CONSTANTS if len(owners) > 1 else Cause.UNEVEN_CONSTANT,
            constants=" and ".join(f"{show(time)} in {', '.join(names)}" for time, names in owners.items()),
            delta=show(finest),
            rounded=" and ".join(show(_nearest(time, step)) for time in owners),
            coarser=show(coarser),
        )
    return advice


def _gets_bounds(task: Task, request: Request, rehearsal: _Rehearsal) -> bool:
    if isinstance(task.measure, Until) and task.measure.window.is_empty:
        return False
    with suppress(GiveUp, OutOfWork, ModelError):  # Rounding can make a law invalid, or a fault reachable.
        for found in lattice.run(task, request, rehearsal):
            if found.open_choice or _is_narrow(found, task, request):
                return not found.open_choice
    return False


def _is_narrow(found: Estimate, task: Task, request: Request) -> bool:
    """Whether simulation would be no narrower."""
    measure, tolerance = task.measure, request.tolerance
    is_share = isinstance(measure, Until) or (isinstance(measure, LongRun) and measure.is_share)
    size = 1 if is_share and not tolerance.relative else 1 - found.upper if tolerance.complement else found.lower
    return found.lower == found.upper or found.upper - found.lower <= DEFAULT_SAMPLED_PRECISION * size


def _times(task: Task) -> dict[str, list[Fraction]]:
    """Returns the constants that must lie on the grid, for each clock that can influence the measure."""
    network, times = task.network, {}
    locations = (each for index in System(task).synchroniser.active for each in network.automata[index].locations)
    for clock in sorted({clock for location in locations for edge in location.edges for clock in edge.clocks}):
        found: list[Fraction] = []
        _with_times(network.clocks[clock].law, found.append)
        times[f"clock `{network.clocks[clock].name}`"] = sorted(set(filter(None, found)))
    if isinstance(task.measure, Until) and task.measure.window.low:
        times["the lower time bound"] = [task.measure.window.low]
    return times


def _coarsest_step(times: dict[str, list[Fraction]], change: Fraction) -> Fraction:
    power = Fraction(10) ** math.ceil(math.log10(max(time for each in times.values() for time in each)))
    while True:
        for step in (power, power / 2, power / 4, power / 5):
            moves = ((abs(_nearest(time, step) - time), each[-1]) for each in times.values() for time in each)
            keeps_apart = all(len({_nearest(time, step) for time in each}) == len(each) for each in times.values())
            if keeps_apart and all(move <= change * greatest for move, greatest in moves):
                return step
        power /= 10


def _nearest(time: Fraction, step: Fraction) -> Fraction:
    return time and max(1, round(time / step)) * step


def _rounded(task: Task, step: Fraction) -> Task:
    clocks = (replace(each, law=_with_times(each.law, lambda t: _nearest(t, step))) for each in task.network.clocks)
    measure = task.measure
    if isinstance(measure, Until):
        window, low = measure.window, _nearest(measure.window.low, step)
        measure = replace(
            measure, window=replace(window, low=low, high=low if window.high == window.low else window.high)
        )
    return replace(task, network=replace(task.network, clocks=tuple(clocks)), measure=measure)


def _with_times(law: Law, change: Callable[[Fraction], Fraction | None]) -> Law:
    """Changes each constant that places an atom, a jump or a kink of the law."""

    def changed(expression: Expression) -> Expression:
        time = change(Fraction(expression.value)) if isinstance(expression, Constant) else None
        return expression if time is None else Constant(time)

    names = (*_TIME_PARAMETERS, "scale") if law.family == "pareto" else _TIME_PARAMETERS
    columns = _TIME_COLUMNS.get(law.family, 0)
    return replace(
        law,
        arguments=tuple((name, changed(value) if name in names else value) for name, value in law.arguments),
        table=tuple((*map(changed, row[:columns]), *row[columns:]) for row in law.table),
        components=tuple((weight, _with_times(part, change)) for weight, part in law.components),
        shift=law.shift and changed(law.shift),
        low=law.low and changed(law.low),
        high=law.high and changed(law.high),
    )
