"""Checks a property as `check` does, but keeps the planner's way in place of the figures."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any, NoReturn

from saserver.checking import nested
from saserver.checking.answers import Answer
from saserver.checking.inquiry import Inquiry
from saserver.checking.planner import Observer, Plan
from saserver.checking.properties import CACHE, options_of
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.searches import Bisection, Elimination
from saserver.checking.searches.trials import Means
from saserver.checking.why.reasons import main_reason
from saserver.checking.why.records import PropertyPlan, QueryPlan, Stage
from saserver.checking.why.standings import Standings
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.model.arithmetic import show
from saserver.model.evaluation import placed
from saserver.model.expressions import Number
from saserver.model.properties import Model, Property, Search
from saserver.monitor import SECOND, Listener, OutOfTime, Progress, ignore, watched_by
from saserver.options import Options

OnDraft = Callable[[PropertyPlan], object]

_FIRST_LOOK, _LAST_LOOK = SECOND / 20, SECOND / 4  # at the conditions of each method that the check has not come to
_WORK_PER_TRIAL = 3 * SECOND
_WORK_AFTER_GUARANTEE = SECOND / 4  # in which a trial sees whether another engine takes over


def plan(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    on_draft: OnDraft | None = None,
) -> PropertyPlan:
    """Runs the guaranteed methods, since some obstacles show only then. Raises ModelError.

    `on_draft` gets what is known whenever that changes. Both it and the listener cancel by raising.
    """
    try:
        return _Account(model, checked, overrides, listener, on_draft).whole()
    except ModelError as fault:
        raise placed(fault, checked.span) from None


def guaranteeing(
    model: Model, checked: Property, overrides: Mapping[str, object] | None, listener: Listener
) -> tuple[str, ...]:
    """The engines that soon give each query guaranteed bounds, or none. It plans for the whole timeout.

    Raises ModelError.
    """
    return _Trial(model, checked, overrides, listener).engines()


class _Enough(Exception):
    """The rest of the check would tell nothing more about its methods."""


class _Rehearsal(Observer):
    """A check whose plans it observes. A search has inquiries for each value of its constant."""

    def __init__(
        self, model: Model, checked: Property, overrides: Mapping[str, object] | None, listener: Listener
    ) -> None:
        self.model, self.property, self.options = model, checked, options_of(checked, overrides)
        self.context = Context(self.options.timeout, listener, cache=CACHE)
        self.inquiries: dict[Number | None, dict[object, Inquiry]] = {}  # the latest, by the value and the formula
        self.search = checked.formula if isinstance(checked.formula, Search) else None
        self.is_cut_short = self.timed_out = False
        self.refusal: str | None = None
        self.check: Inquiry | Bisection | Elimination
        if self.search:
            kind = Bisection if self.search.objective is None else Elimination
            settings, planned = partial(options_of, overrides=overrides), kind.planned_checks(self.search.count)
            self.check = kind(_ObservedMeans(self, checked, settings, self.context, CACHE, planned), model.unit)
        else:
            self.check = _ObservedInquiry(self, None, model, checked, self.options, self.context)

    @property
    def extremes(self) -> list[RunningBounds]:
        return [running for value in self.inquiries for answer in self.answers(value) for running in answer.extremes]

    def answers(self, value: Number | None) -> Iterator[Answer]:
        for each in self.inquiries[value].values():
            yield from (*each.evaluation.answers.values(), *each.evaluation.operands.values())

    def perform(self) -> None:
        try:
            with closing(self.check), watched_by(self.context):
                self.check.run()
        except _Enough:
            self.is_cut_short = True
        except OutOfTime:
            self.timed_out = True
        except ModelError as fault:
            if not any(running.plan.journal.is_refused for running in self.extremes):
                raise
            self.refusal = fault.diagnostics[0].message

    def before_step(self, wanting: list[RunningBounds]) -> None:
        """The check is about to narrow these bounds."""


class _ObservedInquiry(Inquiry):
    def __init__(
        self,
        rehearsal: _Rehearsal,
        value: Number | None,
        model: Model,
        checked: Property,
        options: Options,
        context: Context,
    ) -> None:
        super().__init__(model, checked, options, context, is_compared=value is not None)
        self._rehearsal = rehearsal
        rehearsal.inquiries.setdefault(value, {})[checked.formula] = self

    def narrow(self, wanting: list[RunningBounds]) -> None:
        self._rehearsal.before_step(wanting)
        for running in wanting:
            running.plan.observer = self._rehearsal
        super().narrow(wanting)


class _ObservedMeans(Means):
    def __init__(self, rehearsal: _Rehearsal, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rehearsal = rehearsal

    def start(self, model: Model, checked: Property, budget: float) -> tuple[Inquiry, Any]:
        usual, allowance = super().start(model, checked, budget)
        value = dict(model.constants)[self.search.constant]
        return _ObservedInquiry(self._rehearsal, value, model, checked, usual.evaluation.options, allowance), allowance


class _Trial(_Rehearsal):
    """It only asks whether the result is guaranteed, so it ends as soon as that is known."""

    def engines(self) -> tuple[str, ...]:
        self._limit: float = _WORK_PER_TRIAL
        self.context.after(self._limit, self._stop)
        self.perform()
        engines = [running.latest.engine for running in self.extremes if running.latest]
        is_whole = not (self.is_cut_short or self.timed_out or self.refusal)
        is_sampled = any(running.is_sampled for running in self.extremes)
        return tuple(dict.fromkeys(engines)) if not is_sampled and (is_whole or self._is_assured) else ()

    def wants_samples(self, plan: Plan) -> bool:
        return False

    def before_step(self, wanting: list[RunningBounds]) -> None:
        if any(running.is_sampled for running in self.extremes):
            raise _Enough
        if self._is_assured:
            self._limit = min(self._limit, self.context.work_done + _WORK_AFTER_GUARANTEE)
            self.context.after(self._limit, self._stop)

    @property
    def _is_assured(self) -> bool:
        return not self.search and all(running.latest and running.plan.is_guaranteed for running in self.extremes)

    def _stop(self) -> NoReturn:
        raise _Enough


class _Account(_Rehearsal):
    """It tells what became of each method. It simulates only where the samples steer the rest of the check."""

    def __init__(
        self,
        model: Model,
        checked: Property,
        overrides: Mapping[str, object] | None,
        listener: Listener,
        on_draft: OnDraft | None,
    ) -> None:
        def listening(progress: Progress) -> None:
            listener(progress)
            self._draft()

        super().__init__(model, checked, overrides, listening)
        self._standings, self._on_draft = Standings(model.network, listening), on_draft
        self._latest: PropertyPlan | None = None

    def whole(self) -> PropertyPlan:
        self.perform()
        if not self.inquiries:
            raise error("limit-exceeded", "The timeout ran out before the search tried a value. Raise `timeout`.")
        value, shortfall = self._shown(), self.refusal
        if not (self.refusal or self.is_cut_short):
            result = self.check.result(self.timed_out)
            shortfall = result.reason if result.guaranteed else None
            if result.search and result.search.best is not None:
                value = self._shown(result.search.best)
        self._on_draft = None
        for answer in self.answers(value):
            self._standings.look_ahead(_reported(answer).plan, _LAST_LOOK)
        return self._plan(value, has_ended=True, shortfall=shortfall)

    def on_explored(self, plan: Plan) -> None:
        if self._on_draft and any(plan is _reported(answer).plan for answer in self.answers(self._shown())):
            self._standings.look_ahead(plan, _FIRST_LOOK)
            self._draft()

    def wants_samples(self, plan: Plan) -> bool:
        if self.search:
            return not _is_beyond_budgets(plan)
        return any(running.plan is not plan for running in self._unsettled())

    def before_step(self, wanting: list[RunningBounds]) -> None:
        if self.search:
            if any(_stays_statistical(each) for parts in self.inquiries.values() for each in parts.values()):
                raise _Enough
        elif all(running.is_sampled for running in wanting) and not any(self._unsettled()):
            raise _Enough

    def _unsettled(self) -> Iterator[RunningBounds]:
        """The bounds whose method may depend on how far the check narrows them."""
        assert isinstance(self.check, Inquiry)
        for answer in self.answers(None):
            if answer.truth is None or self.check.evaluation.needs_precision:
                for it in answer.extremes:
                    if not (it.is_sampled or it.is_exhausted or (it.plan.is_guaranteed and it.is_precise)):
                        yield it

    def _shown(self, *preferred: Number) -> Number | None:
        """One simulated value makes a whole search statistical, so such a value goes first."""
        values = [*preferred, *self.inquiries]
        return next((it for it in values if any(_reported(each).is_sampled for each in self.answers(it))), values[0])

    def _draft(self) -> None:
        if self._on_draft and self.inquiries and (draft := self._plan(self._shown(), False)) != self._latest:
            self._latest = draft
            self._on_draft(draft)

    def _plan(self, value: Number | None, has_ended: bool, shortfall: str | None = None) -> PropertyPlan:
        answers = list(self.answers(value))
        note = None
        if self.search and value is not None:
            if has_ended and not self.timed_out:  # A search begins only the queries that it needs at a value.
                answers = [each for each in answers if each.extremes[0].plan.journal.is_explored]
            note = f"Each value of a search has its own plan. This is that of `{self.search.constant}` = {show(value)}."
        queries = tuple(self._query(answer, has_ended) for answer in answers)
        stage: Stage = "done" if has_ended else "methods"
        return PropertyPlan(self.property.name, queries, note=note, shortfall=shortfall, stage=stage)

    def _query(self, answer: Answer, has_ended: bool) -> QueryPlan:
        running, notes = _reported(answer), []
        if nested.is_nested(answer.query.measure):
            notes.append("These are the methods for the outer query, once its nested claims are decided.")
        if choice := answer.extremes[0].open_choice:
            notes.append(f"The value may depend on the adversary: {choice}.")
        if running.plan.is_short_of_time and not running.plan.is_guaranteed:
            notes.append("A longer `timeout` may let a method get further.")
        # A search may check a value again with a larger budget, so no method is known to apply before its end.
        is_known = has_ended or (running.is_sampled and not self.search)
        methods = tuple(self._standings.of(running, is_known, self.timed_out))
        return QueryPlan(answer.query.text, methods, " ".join(notes) or None, main_reason(methods))


def _reported(answer: Answer) -> RunningBounds:
    """The extreme whose method the result names."""
    first, last = answer.extremes[0], answer.extremes[-1]
    return first if first.is_sampled or not last.latest else last


def _stays_statistical(inquiry: Inquiry) -> bool:
    """A search checks a value again with a larger budget, unless its claim is decided."""
    is_decided = inquiry.evaluation.truth is not None
    return any(it.is_sampled and (is_decided or _is_beyond_budgets(it.plan)) for it in inquiry.evaluation.extremes)


def _is_beyond_budgets(plan: Plan) -> bool:
    """Whether no budget would let a guaranteed method take the task."""
    journal = plan.journal
    return not any(name in journal.were_run or cause.limit for name, cause in journal.obstacles.items())
