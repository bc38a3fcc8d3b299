"""Checking one property."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache

from saserver.checking.answers import Answer
from saserver.checking.planner import joined
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.verdicts import VERDICTS, truth
from saserver.context import Cache, Context
from saserver.diagnostics import Diagnostic, ModelError, capitalised, diagnostic, error
from saserver.model.evaluation import placed
from saserver.model.expressions import FALSE, TRUE, Expression
from saserver.model.measures import Until
from saserver.model.properties import Extreme, Model, Property, Query, comparisons
from saserver.monitor import SECOND, Listener, Monitor, OutOfTime, ignore, watched_by
from saserver.options import Options
from saserver.results import Probability, Result
from saserver.statespace.blocked_actions import blocked_actions
from saserver.statespace.graph.exploration import find_faults
from saserver.statespace.step.system import System
from saserver.statespace.task import Task, task_of

CACHE = Cache()  # for the checks of this process that are given no context

_WORK_FOR_FAULTS = 2 * SECOND


def check(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    context: Context | None = None,
) -> Result:
    """A fault in the model comes back among the result's diagnostics. The listener cancels by raising.

    A given context takes the place of the timeout and the listener.
    """
    start = time.perf_counter()
    try:
        options = options_of(checked, overrides)
        result = _Check(model, checked, options, context or Context(options.timeout, listener, cache=CACHE)).run()
    except ModelError as fault:
        result = failure(checked, fault)
    except MemoryError:
        result = failure(checked, error("limit-exceeded", "The memory ran out. Lower --max-memory to stop in time."))
    seconds = time.perf_counter() - start
    return replace(
        result,
        seconds=seconds,
        adversary=checked.adversary.name if checked.adversary else None,
        diagnostics=(*result.diagnostics, *blocked_actions(model.network)),
    )


def options_of(checked: Property, overrides: Mapping[str, object] | None) -> Options:
    return Options().updated(dict(checked.options)).updated(overrides or {})


def faults_in_states(model: Model) -> list[Diagnostic]:
    """Explores a model that has no property for a short while, and returns the faults that it meets."""
    try:
        find_faults(Task(model.network, Until(TRUE, FALSE)), Options(), Monitor().limited(_WORK_FOR_FAULTS))
    except ModelError as fault:
        return list(fault.diagnostics)
    return blocked_actions(model.network)


def failure(checked: Property, fault: ModelError) -> Result:
    diagnostics = placed(fault, checked.span).diagnostics
    verdict = None if isinstance(checked.formula, Query) else VERDICTS[None]
    return Result(
        name=checked.name, verdict=verdict, precise=False, reason=diagnostics[0].message, diagnostics=diagnostics
    )


class _Check:
    def __init__(self, model: Model, checked: Property, options: Options, context: Context) -> None:
        self._model, self._property = model, checked
        self._context = context
        formula = checked.formula
        asked = [formula] if isinstance(formula, Query) else list(comparisons(formula))
        # A verdict that rests on several intervals is wrong if any of them is, so they share the risk.
        self._options = (
            options if len(asked) < 2 else replace(options, confidence=1 - (1 - options.confidence) / len(asked))
        )
        self._needs_precision = isinstance(formula, Query) or bool(options.precision or options.relative)
        self._answers = {id(part): Answer(part, self._running_bounds) for part in asked}
        self._initially: Callable[[Expression], bool] = cache(self._holds_initially)

    def run(self) -> Result:
        timed_out = False
        try:
            with watched_by(self._context):
                while wanting := list(self._wanting()):
                    for running in wanting:
                        running.narrow()
        except OutOfTime:
            timed_out = True
        finally:
            for running in self._extremes():
                running.close()
        records = [answer.record(self._model.is_rounded) for answer in self._answers.values()]
        is_query = isinstance(self._property.formula, Query)
        is_precise = all(running.is_precise for running in self._extremes())
        is_done = (is_query or self._truth() is not None) and (is_precise or not self._needs_precision)
        return Result(
            name=self._property.name,
            verdict=None if is_query else VERDICTS[self._truth()],
            probabilities=tuple(record for record in records if isinstance(record, Probability)),
            values=tuple(record for record in records if not isinstance(record, Probability)),
            precise=is_done or is_precise,
            reason=None if is_done else self._reason(timed_out),
            timed_out=timed_out,
            diagnostics=tuple(dict.fromkeys(self._remarks())),
        )

    def _running_bounds(self, query: Query, extreme: Extreme, threshold: Fraction | None) -> RunningBounds:
        task = task_of(self._model.network, query, self._property.adversary)
        return RunningBounds(task, query, extreme, threshold, self._options, self._context)

    def _extremes(self) -> Iterator[RunningBounds]:
        return (running for answer in self._answers.values() for running in answer.extremes)

    def _wanting(self) -> Iterator[RunningBounds]:
        """Yields the bounds that are worth narrowing now."""
        is_query, is_decided = isinstance(self._property.formula, Query), self._truth() is not None
        runs_to_end = self._options.depth is not None or self._options.delta is not None
        for answer in self._answers.values():
            for running in answer.extremes:
                is_open = not is_query and not is_decided and answer.truth is None
                is_wide = is_open or (self._needs_precision and not running.is_precise)
                if not running.is_exhausted and (is_wide or runs_to_end or running.latest is None):
                    yield running

    def _truth(self) -> bool | None:
        formula = self._property.formula
        if isinstance(formula, Query):
            return None
        return truth(formula, lambda comparison: self._answers[id(comparison)].truth, self._initially)

    def _holds_initially(self, condition: Expression) -> bool:
        system = System(Task(self._model.network, Until(TRUE, condition)))
        return system.view(system.start.target).goal

    def _reason(self, timed_out: bool) -> str:
        options = self._options
        is_open = not isinstance(self._property.formula, Query) and self._truth() is None
        answers = (answer for answer in self._answers.values() if answer.truth is None or not is_open)
        unsettled = [running for answer in answers for running in answer.extremes]
        running = next((running for running in unsettled if not running.is_precise), unsettled[0])
        shortfall = "The threshold lies between the bounds" if is_open else "The precision was not reached"
        if timed_out:
            late = f"{shortfall} when the timeout of {options.timeout:g} s ran out."
            return " ".join(filter(None, [late, running.why_unbounded, "Raise `timeout`."]))
        for name, remedy in (("runs", "Raise"), ("depth", "Raise"), ("delta", "Lower")):
            if getattr(options, name) is not None and running.is_precise:
                return f"{shortfall} with the given `{name}`. {remedy} it, or leave it out."
        cause = (running.latest and running.latest.estimate.note) or joined(running.plan.causes)
        if cause:
            remedy = " Raise `timeout`." if running.plan.is_short_of_time else ""
            return f"{shortfall}. {capitalised(cause).rstrip('.')}.{remedy}"
        return f"{shortfall}, and rounding lets the bounds get no narrower."

    def _remarks(self) -> Iterator[Diagnostic]:
        span = self._property.span
        for answer in self._answers.values():
            running = answer.extremes[0]
            if choice := running.open_choice:
                message = f"{choice}, so the value may depend on the adversary. To settle it, use `under`."
                if self._model.shows_samples:
                    message += " The adversary does not see the sampled delays. One that does may do better or worse."
                yield replace(diagnostic("open-choice", capitalised(message), span), choice=choice)
            if running.is_sampled and self._options.engine == "auto":
                cause = joined(running.plan.causes) or "no other engine applies"
                cause = cause[0].lower() + cause[1:]
                message = f"The result is a confidence interval from simulation, with no guarantee: {cause}."
                yield diagnostic("needs-simulation", message, span)
