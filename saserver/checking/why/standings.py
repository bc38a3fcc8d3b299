"""How each method stands, read from the journal of a plan that may still be under way."""

from collections.abc import Iterator
from enum import Enum

from saserver import limits
from saserver.checking.methods import Method, has_graph
from saserver.checking.planner import METHODS, SIMULATION, Plan
from saserver.checking.properties import CACHE
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.why.culprits import Declarations
from saserver.checking.why.records import MethodPlan, State
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.engines.obstacles import Cause, Limit, Obstacle, obstacle
from saserver.model.automata import Network
from saserver.monitor import SECOND, Listener, OutOfWork, watched_by


class Clause(Enum):
    OTHER_ENGINE = "the option `engine` asks for `{engine}`"
    NOT_REACHED = "the check ends before it, so its conditions are not tested"
    FAULT = "{message}"


class Standings:
    def __init__(self, network: Network, listener: Listener) -> None:
        self._declarations, self._listener = Declarations(network), listener
        self._foreseen: dict[tuple[Plan, str], Obstacle | None] = {}  # None if the method's conditions hold

    def look_ahead(self, plan: Plan, work: float) -> None:
        """Tests the conditions of the methods that the plan has not come to, each for this much work.

        The work is not the check's, so the check takes the same course.
        """
        journal, budget = plan.journal, plan.request.options.timeout * SECOND
        for method in plan.methods if journal.is_explored else ():
            key = plan, method.name
            if method.name in journal.obstacles or method.name in journal.were_run or key in self._foreseen:
                continue
            context = Context(listener=self._listener, budget=budget, cache=CACHE).limited(work)
            try:
                with watched_by(context):
                    found = next(iter(method.obstacles(plan.facts, context)), None)
            except (OutOfWork, limits.Exceeded):
                continue
            except ModelError as fault:
                found = obstacle(Clause.FAULT, message=fault.diagnostics[0].message)
            if not (found and found.limit and found is not plan.facts.graph):  # The check itself has higher limits.
                self._foreseen[key] = found

    def of(self, running: RunningBounds, has_ended: bool, timed_out: bool) -> Iterator[MethodPlan]:
        """Once it has ended, the method of its latest bounds is the first without an obstacle."""
        plan, reported = running.plan, running.latest if has_ended else None
        used = reported and (plan.journal.latest or SIMULATION)
        is_past = False
        for method in METHODS:
            if reported and method is used:
                is_past = True
                if plan.journal.latest and method.engine == reported.engine:
                    stop = None if running.is_precise else plan.journal.obstacles.get(method.name)
                    yield self._row(plan, method, "applies", stop)
                    continue
                # Graph analysis and the bounds for hidden expiries are no rows of the table.
                yield MethodPlan(reported.estimate.method, reported.engine, "applies", was_run=True)
            state, cause = self._standing(plan, method, has_ended, timed_out)
            if has_ended and cause is None and not is_past:
                cause = obstacle(Clause.NOT_REACHED)
            yield self._row(plan, method, state, cause)

    def _standing(self, plan: Plan, method: Method, has_ended: bool, timed_out: bool) -> tuple[State, Obstacle | None]:
        journal, key = plan.journal, (plan, method.name)
        if method not in plan.methods:
            return "does not apply", obstacle(Clause.OTHER_ENGINE, engine=plan.request.options.engine)
        if cause := journal.obstacles.get(method.name):
            return "gave up" if method.name in journal.were_run else "does not apply", cause
        if cause := self._foreseen.get(key) if method.name not in journal.were_run else None:
            return "does not apply", cause
        if not has_ended:
            return "running" if method is journal.at_work else "to be tried", None
        if method is journal.at_work and method is not SIMULATION:
            return "gave up", obstacle(Cause.TOO_SLOW, limit=Limit.TIMEOUT) if timed_out else obstacle(Cause.TOO_WIDE)
        if timed_out and not journal.latest:
            late = Cause.TOO_SLOW if journal.is_explored else Cause.TOO_MANY_STATES
            return "does not apply", obstacle(Cause.TOO_LATE if method is SIMULATION else late, limit=Limit.TIMEOUT)
        return "not needed", None if key in self._foreseen or method is SIMULATION else obstacle(Clause.NOT_REACHED)

    def _row(self, plan: Plan, method: Method, state: State, cause: Obstacle | None) -> MethodPlan:
        was_run = method.name in plan.journal.were_run
        missing = plan.facts.graph if plan.journal.is_explored and plan.graph is None else None
        if cause and cause.cause is Cause.ITEMS and has_graph in method.preconditions and isinstance(missing, Obstacle):
            cause = missing  # With a race graph, the method could take the typical item's run.
        words = str(cause).rstrip(".") if cause else None
        hindrance, shortfall = (None, words) if state == "applies" else (words, None)
        culprits = self._declarations.blamed_by(cause) if cause else ()
        if cause and (was_run or cause.limit) and not culprits and isinstance(missing, Obstacle):
            culprits = self._declarations.blamed_by(missing)  # These clocks are why it has so much to do.
        return MethodPlan(method.name, method.engine, state, hindrance, culprits, was_run, shortfall, cause)
