"""The bounds known so far on one extreme of a query."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from saserver.checking.decomposition import partial_information
from saserver.checking.planner import Finding, Plan
from saserver.checking.tolerances import is_share, tolerance_for
from saserver.context import Context
from saserver.diagnostics import OpenChoice, error
from saserver.engines import supports
from saserver.engines.base import Bound, Estimate, Request
from saserver.markov import qualitative
from saserver.markov.qualitative.at_once import chance_at_once
from saserver.model.measures import Quantile, Until
from saserver.model.properties import OPPOSITE, Extreme, Query
from saserver.monitor import OutOfTime
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.statespace.graph import outside_cone
from saserver.statespace.step.system import System
from saserver.statespace.task import Task
from saserver.statespace.untimed import UntimedAbstraction

_MOST_WORK = 60_000  # steps of the untimed abstraction, times automata


class RunningBounds:
    """`extreme`, `threshold` and `bounds` are those of the query, which is the measure or its complement."""

    def __init__(
        self,
        task: Task,
        query: Query,
        extreme: Extreme,
        threshold: Fraction | None,
        options: Options,
        context: Context,
        wants_curve: bool = False,
    ) -> None:
        self.query, self.extreme, self.threshold = query, extreme, threshold
        self._complement, self._options = query.complement, options
        self._threshold = 1 - threshold if query.complement and threshold is not None else threshold
        tolerance, self._sampled_tolerance = (
            tolerance_for(task.measure, options, self._threshold, query.complement, sampled)
            for sampled in (False, True)
        )
        request = Request(OPPOSITE[extreme] if query.complement else extreme, tolerance, options, wants_curve)
        self.plan = Plan(task, request, context)
        self._proved: tuple[Bound, Bound] = (0.0, 1.0 if is_share(task.measure) else math.inf)
        self._known: tuple[Bound, Bound] = self._proved  # the proved bounds, narrowed by confidence intervals
        self.is_not: set[Fraction] = set()  # values, 0 or 1, that the measure is known not to have
        self._findings = self._all_findings()
        self.latest: Finding | None = None
        self.is_exhausted = False
        self.open_choice: OpenChoice | None = None

    @property
    def bounds(self) -> tuple[Bound, Bound]:
        lower, upper = self._known
        return (1 - Fraction(upper), 1 - Fraction(lower)) if self._complement else (lower, upper)

    @property
    def of_measure(self) -> tuple[Bound, Bound]:
        """The bounds before any complement."""
        return self._known

    @property
    def is_sampled(self) -> bool:
        return self.latest is not None and self.latest.estimate.sampling is not None

    @property
    def has_fixed_effort(self) -> bool:
        """Whether `runs`, `depth` or `delta` says how much the engine at work is to do."""
        options, engine = self._options, self.latest.engine if self.latest else ""
        return {"simulation": options.runs, "region": options.depth}.get(engine, options.delta) is not None

    @property
    def is_precise(self) -> bool:
        if self.latest is None or (self.is_sampled and self.latest.estimate.open_choice):  # that gives inner bounds
            return False
        if self.has_fixed_effort:
            return self.is_exhausted
        lower, upper = self._known
        tolerance = self._sampled_tolerance if self.is_sampled else self.plan.request.tolerance
        return lower == upper or (upper < math.inf and upper - lower <= tolerance.precision(lower, upper))

    @property
    def why_unbounded(self) -> str | None:
        """What simulation says of its own interval, if that has no upper end or says nothing at all."""
        if self.latest is None or not self.is_sampled:
            return None
        estimate = self.latest.estimate
        return estimate.note if estimate.upper == math.inf or (estimate.lower, estimate.upper) == (0, 1) else None

    def excludes(self, value: Fraction) -> bool:
        """Whether the query is known not to have this value, though the bounds may touch it."""
        return (1 - value if self._complement else value) in self.is_not

    def narrow(self) -> None:
        """Takes the next estimate, if there is one."""
        if (finding := next(self._findings, None)) is None:
            self.is_exhausted = True
            return
        estimate = finding.estimate
        self.latest, self.open_choice = finding, self.open_choice or estimate.open_choice
        if estimate.sampling is None:
            self._proved = self._known = _common(self._proved, estimate) or _disagreement(self._proved, finding)
        else:  # Each interval replaces the last. One that contradicts what is proved is one of the few that miss.
            self._known = _common(self._proved, estimate) or self._proved
        self.plan.context.found(round_down(self.bounds[0]), round_up(self.bounds[1]))

    def close(self) -> None:
        self._findings.close()

    def _planned(self) -> Iterator[Finding]:
        plan = self.plan
        outside_cone.require_no_fault(plan.task, plan.context)
        graph = plan.graph
        if graph is not None:
            self.open_choice = graph.first_choice()
        return (
            partial_information.findings(plan, graph) if graph and graph.shows_clocks_to_adversary else plan.findings()
        )

    def _all_findings(self) -> Generator[Finding, None, None]:
        for engine, estimate in self._planned():
            try:
                sharp = self._sharpened(estimate)
            except OutOfTime:
                yield Finding(engine, estimate)
                raise
            yield Finding("matrix" if sharp.sampling != estimate.sampling else engine, sharp)

    def _sharpened(self, estimate: Estimate) -> Estimate:
        """Decides by qualitative analysis whether bounds that touch 0 or 1 are exactly that value."""
        options = self._options
        shows_raw_figures = options.delta is not None or options.depth is not None
        if estimate.lower == estimate.upper or options.engine == "simulation":
            return estimate
        if estimate.lower <= 0 and not shows_raw_figures and self._is_at_once:
            return replace(estimate, lower=Fraction(0), upper=Fraction(0), method=supports.METHOD, sampling=None)
        for value, touches in ((Fraction(0), estimate.lower <= 0), (Fraction(1), estimate.upper >= 1)):
            if touches and (self._threshold == value or not shows_raw_figures):
                is_value = self._is_one if value else self._is_zero
                if is_value:
                    return replace(estimate, lower=value, upper=value, method=supports.METHOD, sampling=None)
                if is_value is False:
                    self.is_not.add(value)
        return estimate

    @cached_property
    def _is_at_once(self) -> bool:
        plan, measure = self.plan, self.plan.task.measure
        if not isinstance(measure, Quantile) or plan.graph is None or plan.facts.task.each:
            return False
        return (chance_at_once(plan.graph, plan.context) or 0) >= measure.level

    @cached_property
    def _is_zero(self) -> bool | None:
        plan, measure = self.plan, self.plan.task.measure
        if not isinstance(measure, Until):
            return None
        if plan.graph is None or plan.graph.shows_clocks_to_adversary:
            system = System(plan.task)
            untimed = UntimedAbstraction(system, plan.context, _MOST_WORK / max(len(system.synchroniser.active), 1))
            return None if untimed.may_reach_goal(system.start.target) else True
        return qualitative.is_zero(plan.graph, measure, plan.request.extreme, plan.context)

    @cached_property
    def _is_one(self) -> bool | None:
        plan, measure = self.plan, self.plan.task.measure
        if not isinstance(measure, Until) or plan.graph is None or plan.graph.shows_clocks_to_adversary:
            return None
        return qualitative.is_one(plan.graph, measure, plan.request.extreme, plan.context)


class GuaranteedBounds(RunningBounds):
    """For a task that the simulator would misread."""

    def _planned(self) -> Iterator[Finding]:
        self.open_choice = self.plan.graph.first_choice() if self.plan.graph else None
        return self.plan.guaranteed()


def _common(bounds: tuple[Bound, Bound], estimate: Estimate) -> tuple[Bound, Bound] | None:
    lower, upper = max(estimate.lower, bounds[0]), min(estimate.upper, bounds[1])
    return (lower, upper) if lower <= upper else None


def _disagreement(bounds: tuple[Bound, Bound], finding: Finding) -> tuple[Bound, Bound]:
    shown = [f"[{float(lower)}, {float(upper)}]" for lower, upper in (bounds, (finding[1].lower, finding[1].upper))]
    message = f"The bounds {shown[1]} from `{finding.engine}` contradict the earlier {shown[0]}, so there is no result."
    raise error("check-failed", f"{message} This is a fault in saserver: please report it with the model.")
