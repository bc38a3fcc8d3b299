"""The running bounds of any query, which may have `X` or nested claims."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count

from saserver.checking.intervals import between, distance
from saserver.checking.nested.brackets import Bracket, is_nested
from saserver.checking.nested.conditions import reads_ranks
from saserver.checking.nested.next_step import with_flag
from saserver.checking.planner import Finding
from saserver.checking.running_bounds import GuaranteedBounds, RunningBounds
from saserver.context import Context
from saserver.diagnostics import error
from saserver.model.measures import Measure
from saserver.model.properties import Extreme, Query
from saserver.monitor import OutOfTime, watched_by
from saserver.options import Options
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task


def running_bounds(
    task: Task,
    query: Query,
    extreme: Extreme,
    threshold: Fraction | None,
    options: Options,
    context: Context,
    wants_curve: bool = False,
) -> RunningBounds:
    task = with_flag(task) if query.is_next and not is_nested(task.measure) else task
    if options.engine == "simulation":
        require_simulable(task)
    kind = _NestedBounds if is_nested(task.measure) else GuaranteedBounds if _reads_ranks(task) else RunningBounds
    return kind(task, query, extreme, threshold, options, context, wants_curve)


def require_simulable(task: Task) -> None:
    if _reads_ranks(task):
        message = "A nested claim depends on the order of a pool's instances, which a simulation cannot read."
        raise error("unsupported", f"{message} Leave the choice of the engine to `auto`.")


def _reads_ranks(task: Task) -> bool:
    return reads_ranks(task.network, *interest(task.measure).expressions)


def decided(task: Task, options: Options, context: Context) -> Measure:
    """The task's measure with states in place of its claims, or as it is if the first try leaves some undecided."""
    with suppress(OutOfTime), watched_by(context):
        if is_nested(task.measure) and len(measures := set(Bracket(task, options, context).measures())) == 1:
            return measures.pop()
    return task.measure


class _NestedBounds(RunningBounds):
    """In each *round*, it takes the lower bound of the bracket's lower measure, and the upper bound of the other."""

    def _all_findings(self) -> Generator[Finding, None, None]:
        task, options, context = self.plan.task, self._options, self.plan.context
        bracket = Bracket(task, options, context)
        for number in count(1):
            measures = list(dict.fromkeys(bracket.measures()))
            # The shares 1 / (n(n + 1)) of the risk add up to 1 over the rounds.
            share = 1 if number == len(measures) == 1 else 1 / (number * (number + 1) * len(measures))
            own = options if share == 1 else replace(options, confidence=1 - (1 - options.confidence) * share)
            wants_curve = self.plan.request.wants_curve and len(measures) == 1
            with ExitStack() as stack:
                sides = [
                    running_bounds(
                        replace(task, measure=each), self.query, self.extreme, self.threshold, own, context, wants_curve
                    )
                    for each in measures
                ]
                for side in sides:
                    stack.enter_context(closing(side))
                if not (yield from self._round(sides[0], sides[-1], bracket)):
                    return

    def _round(self, low: RunningBounds, high: RunningBounds, bracket: Bracket) -> Generator[Finding, None, bool]:
        """Tells whether the inner claims were refined, so that another round is due."""
        may_refine = low is not high
        while True:
            live = [side for side in dict.fromkeys((low, high)) if not side.is_exhausted]
            least, most = between(*low.of_measure), between(*high.of_measure)
            # No narrowing of the two sides can close a gap between them.
            gap = distance(least.upper, most.lower) if least.upper < most.lower else 0
            if may_refine and (not live or gap > max(least.width, most.width)):
                if bracket.refine():
                    return True
                may_refine = False
            if not live or (gap and not may_refine and self._is_narrow(low, high, gap)):
                if low is not high:
                    yield from self._joint(low, high, bracket.why_undecided)
                return False
            side = max(live, key=lambda side: (side.latest is None, between(*side.of_measure).width))
            self.plan = side.plan
            side.narrow()
            if not side.is_exhausted:
                yield from self._joint(low, high, None)

    def _is_narrow(self, low: RunningBounds, high: RunningBounds, gap: Fraction | float) -> bool:
        """Whether narrowing the two sides could neither meet the precision nor decide the claim."""
        threshold, sides = self.plan.request.tolerance.threshold, (low, high)
        is_open = threshold is not None and any(it.of_measure[0] <= threshold <= it.of_measure[1] for it in sides)
        is_settled = all(it.is_exhausted or (it.is_precise and not is_open) for it in sides)
        return is_settled and all(it.is_exhausted or 4 * between(*it.of_measure).width < gap for it in sides)

    def _joint(self, low: RunningBounds, high: RunningBounds, note: str | None) -> Iterator[Finding]:
        self.open_choice = self.open_choice or low.open_choice or high.open_choice
        self.is_not |= low.is_not & {Fraction(0)} | high.is_not & {Fraction(1)}
        if low.latest and high.latest:
            engine, estimate = low.latest if low.is_sampled else high.latest
            sampling = estimate.sampling and replace(estimate.sampling, confidence=self._options.confidence)
            lower, upper = low.of_measure[0], high.of_measure[1]
            if sampling:  # Two confidence intervals may lie the wrong way round.
                lower, upper = sorted((lower, upper))
            note = note or estimate.note
            yield Finding(engine, replace(estimate, lower=lower, upper=upper, sampling=sampling, note=note))
