"""The check of a quantity or a claim, which can be paused after each step, and its result."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

from saserver.checking.answers import Answer
from saserver.checking.evaluation import Evaluation
from saserver.checking.nested import running_bounds
from saserver.checking.planner import joined
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.verdicts import VERDICTS
from saserver.context import Context
from saserver.diagnostics import Diagnostic, capitalised, diagnostic
from saserver.model.expressions import TRUE, Expression
from saserver.model.measures import Until
from saserver.model.properties import Calculation, Extreme, Model, Property, Query, Search
from saserver.numerics.rounding import round_down, round_up
from saserver.options import Options
from saserver.results import Probability, Result, Value
from saserver.statespace.step.system import System
from saserver.statespace.task import Task, task_of


class Inquiry:
    def __init__(
        self, model: Model, checked: Property, options: Options, context: Context, is_compared: bool = False
    ) -> None:
        assert not isinstance(checked.formula, Search)
        self._model, self._property, self._options, self.context = model, checked, options, context
        initially = cache(self._holds_initially)
        self.evaluation = Evaluation(checked.formula, options, self._running_bounds, initially, is_compared)

    def run(self) -> None:
        while wanting := self.evaluation.wanting():
            self.narrow(wanting)

    def narrow(self, wanting: list[RunningBounds]) -> None:
        whole = self.evaluation.calculator
        for running in wanting:
            running.narrow()
            if whole and isinstance(whole.quantity, Calculation):
                self.context.found(round_down(whole.bounds.lower), round_up(whole.bounds.upper))

    def close(self) -> None:
        self.evaluation.close()

    def result(self, timed_out: bool) -> Result:
        evaluation, model = self.evaluation, self._model
        records = {answer: answer.record(model.is_rounded, model.unit) for answer in evaluation.all_answers}
        is_done, listed = evaluation.is_done, [records[it] for it in records if it not in evaluation.ratios.values()]
        return Result(
            name=self._property.name,
            verdict=VERDICTS[evaluation.truth] if evaluation.is_claim else None,
            probabilities=tuple(record for record in listed if isinstance(record, Probability)),
            values=tuple(record for record in listed if not isinstance(record, Probability)),
            calculated=tuple(dict.fromkeys(self._calculated(records))),
            precise=is_done or evaluation.is_precise,
            reason=None if is_done else self.reason(timed_out),
            timed_out=timed_out,
            diagnostics=tuple(dict.fromkeys(self._remarks())),
        )

    def _calculated(self, records: dict[Answer, Value]) -> Iterator[Value]:
        evaluation, model = self.evaluation, self._model
        for each in evaluation.calculators:
            if isinstance(each.quantity, Query):
                yield records[each.operands[0]]
            elif each.operands or not evaluation.is_claim:
                yield each.record(records, model.is_rounded, self._options.confidence, model.unit)
        if evaluation.calculators:
            yield from (records[answer] for answer in evaluation.answers.values())

    def _running_bounds(
        self, options: Options, query: Query, extreme: Extreme, threshold: Fraction | None
    ) -> RunningBounds:
        task = task_of(self._model.network, query, self._property.adversary)
        return running_bounds(task, query, extreme, threshold, options, self.context)

    def _holds_initially(self, condition: Expression) -> bool:
        system = System(Task(self._model.network, Until(TRUE, condition)))
        return system.view(system.start.target).goal

    def reason(self, timed_out: bool) -> str:
        """Why the claim is undecided, or the bounds are not narrower."""
        options, evaluation = self._options, self.evaluation
        is_open = evaluation.is_open
        operands = (operand for each in evaluation.calculators for operand in each.operands)
        answers = (it for it in (*evaluation.answers.values(), *operands) if it.truth is None or not is_open)
        unsettled = [running for answer in answers for running in answer.extremes]
        shortfall = "The threshold lies between the bounds" if is_open else "The precision was not reached"
        if undefined := next(filter(None, (each.why_unbounded for each in evaluation.calculators)), None):
            shortfall = f"The value has no bounds, since {undefined}"
        running = next((it for it in unsettled if not it.is_precise), unsettled[0]) if unsettled else None
        if timed_out:
            late = f"{shortfall}{',' * bool(undefined)} when the timeout of {options.timeout:g} s ran out."
            return " ".join(filter(None, [late, running.why_unbounded if running else None, "Raise `timeout`."]))
        if running is None or (undefined and running.is_precise):
            return f"{shortfall}."
        if is_open and any(each.truth is None and each.hangs_on_choices for each in evaluation.comparators.values()):
            return f"{shortfall}, since each operand ranges over the adversaries by itself. To settle it, use `under`."
        for name, remedy in (("runs", "Raise"), ("depth", "Raise"), ("delta", "Lower")):
            if getattr(options, name) is not None and running.is_precise:
                return f"{shortfall} with the given `{name}`. {remedy} it, or leave it out."
        cause = (running.latest and running.latest.estimate.note) or joined(running.plan.causes)
        if cause:
            remedy = " Raise `timeout`." if running.plan.is_short_of_time else ""
            return f"{shortfall}. {capitalised(cause).rstrip('.')}.{remedy}"
        if not is_open and evaluation.calculator and evaluation.operands and evaluation.calculator.bounds.has_zero:
            return f"{shortfall}: it is a share of the value, and the value may be 0."
        return f"{shortfall}, and rounding lets the bounds get no narrower."

    def _remarks(self) -> Iterator[Diagnostic]:
        span = self._property.span
        for answer in self.evaluation.all_answers:
            running = answer.extremes[0]
            if choice := running.open_choice:
                message = f"{choice}, so the value may depend on the adversary. To settle it, use `under`."
                if self._model.shows_samples:
                    message += " The adversary does not see the sampled delays. One that does may do better or worse."
                yield replace(diagnostic("open-choice", capitalised(message), span), choice=choice)
            if running.is_sampled and running.plan.request.options.engine == "auto":
                cause = joined(running.plan.causes) or "no other engine applies"
                cause = cause[0].lower() + cause[1:]
                message = f"The result is a confidence interval from simulation, with no guarantee: {cause}."
                yield diagnostic("needs-simulation", message, span)
