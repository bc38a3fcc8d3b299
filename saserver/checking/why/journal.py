"""A plan that writes down what became of each method."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum

from saserver import limits
from saserver.checking.methods import Facts, Method
from saserver.checking.planner import EXACT, METHODS, SIMULATION, Finding, Plan
from saserver.checking.tolerances import is_share
from saserver.checking.why.records import Culprit, MethodPlan
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.model.automata import Network
from saserver.monitor import SECOND, Listener, OutOfTime, OutOfWork
from saserver.statespace.task import Task

_WORK_PER_UNTRIED = SECOND // 4


class Clause(Enum):
    OTHER_ENGINE = "the option `engine` asks for `{engine}`"
    TOO_WIDE = "its bounds stayed wider than the property needs"
    NOT_NEEDED = "the check ends before it, and its conditions take long to test"
    FAULT = "{message}"


class Journal(Plan):
    """Unless it `samples`, it ends where simulation would begin, with an interval that says nothing."""

    def __init__(self, plan: Plan, samples: bool) -> None:
        super().__init__(plan.task, plan.request, plan.context)
        self._samples = samples
        self._stops: dict[str, Obstacle] = {}  # by the method's name
        self._run: set[str] = set()
        self._latest: Method | None = None  # the one that gave the latest estimate

    @property
    def is_guaranteed(self) -> bool:
        """Whether the check would report guaranteed bounds, however it went on."""
        return self._latest not in (None, SIMULATION) and self._beats_simulation

    def methods(self, reported: Finding | None, listener: Listener) -> Iterator[MethodPlan]:
        """`reported` has the bounds that the check ends with. Its method is the first without an obstacle."""
        is_past = False
        for method in METHODS:
            if reported and not is_past and method is (self._latest or SIMULATION):
                is_past = True
                if self._latest and method.engine == reported.engine:
                    yield MethodPlan(method.name, method.engine, was_run=True)
                    continue
                # Graph analysis and the bounds for hidden expiries are no rows of the table.
                yield MethodPlan(reported.estimate.method, reported.engine, was_run=True)
            cause = self._obstacle(method, listener)
            if cause is None and not is_past:
                cause = obstacle(Cause.TOO_SLOW, limit=Limit.TIMEOUT)
            culprits = tuple(dict.fromkeys(_culprits(cause, self.task.network)))
            words = str(cause).rstrip(".") if cause else None
            yield MethodPlan(method.name, method.engine, words, culprits, method.name in self._run, cause)

    def _obstacle(self, method: Method, listener: Listener) -> Obstacle | None:
        if method not in self._methods:
            return obstacle(Clause.OTHER_ENGINE, engine=self._options.engine)
        if method.name in self._stops or "facts" not in vars(self):  # The timeout may have ended the exploring.
            return self._stops.get(method.name)
        context = Context(listener=listener, budget=self._options.timeout * SECOND).limited(_WORK_PER_UNTRIED)
        try:
            return next(iter(method.obstacles(self.facts, context)), None)
        except (OutOfWork, limits.Exceeded):
            return obstacle(Clause.NOT_NEEDED)
        except ModelError as fault:
            return obstacle(Clause.FAULT, message=fault.diagnostics[0].message)

    def _is_hindered(self, method: Method, context: Context) -> bool:
        return super()._is_hindered(self._watched(method), context)

    def _attempt(self, method: Method, context: Context) -> Iterator[Estimate]:
        self._run.add(method.name)
        self._stops[method.name] = obstacle(Cause.NOT_QUICK if method is EXACT else Clause.TOO_WIDE)
        for estimate in super()._attempt(method if method is EXACT else self._watched(method), context):
            self._latest = method
            if estimate.note:
                self._stops[method.name] = obstacle(Cause.STALLED, note=estimate.note)
            yield estimate

    def _exact(self, context: Context) -> Iterator[Finding]:
        for finding in super()._exact(context):
            self._latest = EXACT
            yield finding

    def _simulated(self) -> Iterator[Finding]:
        self._latest = SIMULATION
        if self._samples:
            yield from super()._simulated()
        else:
            most, sampling = 1 if is_share(self.task.measure) else math.inf, Sampling(0, self._options.confidence, 0)
            yield Finding(SIMULATION.engine, Estimate(0, most, SIMULATION.name, sampling=sampling))

    def _watched(self, method: Method) -> Method:
        return _Watched(**vars(method), stops=self._stops)


@dataclass(frozen=True)
class _Watched(Method):
    """It acts as the method does, and notes what stops it."""

    stops: dict[str, Obstacle] = field(default_factory=dict)

    def obstacles(self, facts: Facts, context: Context) -> list[Obstacle]:
        with self._noting(Cause.TOO_MANY_STATES):
            if found := super().obstacles(facts, context):
                self.stops[self.name] = found[0]
            return found

    def estimates(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        with self._noting(Cause.TOO_SLOW):
            yield from super().estimates(task, request, context)

    @contextmanager
    def _noting(self, if_late: Cause) -> Iterator[None]:
        try:
            yield
        except GiveUp as stop:
            self.stops[self.name] = stop.obstacle
            raise
        except (OutOfWork, OutOfTime):
            self.stops[self.name] = obstacle(if_late, limit=Limit.TIMEOUT)
            raise


def _culprits(cause: Obstacle | None, network: Network) -> Iterator[Culprit]:
    if cause is None:
        return
    # The lattice names the clocks that force its grid in its details.
    named = {*cause.clocks, *re.findall(r"clock `?([\w.]+(?:\[[-\d, ]+\])*[\w.]*)", str(cause))}
    yield from (Culprit("clock", each.name, each.span) for each in network.clocks if each.name in named)
    variable = cause.details.get("variable")
    yield from (Culprit("variable", each.name, each.span) for each in network.variables if each.name == variable)
    for pool in network.pools if cause.cause is Cause.POOL else ():
        template = network.automata[pool.template.automaton]
        yield Culprit("pool", template.name, template.span)
    yield from _culprits(cause.because, network)
