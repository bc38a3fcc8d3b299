"""Checks a property as `check` does, but keeps the planner's way in place of the figures."""

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn

from saserver.checking import nested
from saserver.checking.inquiry import Inquiry
from saserver.checking.nested.brackets import Bracket
from saserver.checking.properties import CACHE, options_of
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.searches import Bisection, Elimination
from saserver.checking.searches.trials import Means
from saserver.checking.why.journal import Journal
from saserver.checking.why.records import PropertyPlan, QueryPlan
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.model.arithmetic import show
from saserver.model.evaluation import placed
from saserver.model.expressions import Number
from saserver.model.properties import Extreme, Model, Property, Query, Search
from saserver.monitor import SECOND, Listener, OutOfTime, ignore, watched_by
from saserver.options import Options
from saserver.statespace.task import task_of

_WORK_PER_TRIAL = 3 * SECOND


def plan(
    model: Model, checked: Property, overrides: Mapping[str, object] | None = None, listener: Listener = ignore
) -> PropertyPlan:
    """Runs the guaranteed methods, since some obstacles show only then. Raises ModelError.

    The listener cancels by raising.
    """
    options = options_of(checked, overrides)
    context = Context(options.timeout, listener, cache=CACHE)
    try:
        if isinstance(search := checked.formula, Search):
            return _of_search(model, checked, search, overrides, context, listener)
        # With several queries, the samples of one decide how far the others are refined.
        rehearsal = _Rehearsal(model, checked, options, context, samples=len(checked.queries) > 1)
        rehearsal.perform()
    except ModelError as fault:
        raise placed(fault, checked.span) from None
    note = None if checked.queries else "The property has no query, so it needs no method."
    return PropertyPlan(checked.name, tuple(rehearsal.plans(listener)), note=note)


def guaranteeing(
    model: Model, checked: Property, searched: Number | None, overrides: Mapping[str, object] | None, listener: Listener
) -> tuple[str, ...]:
    """The engines that soon give each query guaranteed bounds, or none. It plans for the whole timeout."""

    def stop() -> NoReturn:
        raise OutOfTime

    parts, engines = [checked], []
    if isinstance(checked.formula, Search) and searched is not None:
        model, search = checked.formula.variants.at(searched)
        parts = [replace(checked, formula=part) for part in (search.objective, search.claim) if part]
    for part in parts:
        options = options_of(part, overrides)
        context = Context(options.timeout, listener, cache=CACHE)
        context.after(_WORK_PER_TRIAL, stop)
        rehearsal = _Rehearsal(model, part, options, context, samples=False)
        is_whole = rehearsal.perform()
        for running in rehearsal.evaluation.extremes:
            assert isinstance(running.plan, Journal)
            if not running.latest or running.is_sampled or not (is_whole or running.plan.is_guaranteed):
                return ()
            engines.append(running.latest.engine)
    return tuple(dict.fromkeys(engines))


class _Rehearsal(Inquiry):
    def __init__(
        self,
        model: Model,
        checked: Property,
        options: Options,
        context: Context,
        samples: bool,
        is_compared: bool = False,
    ) -> None:
        self._samples, self._notes = samples, dict[str, str]()
        super().__init__(model, checked, options, context, is_compared)

    def perform(self) -> bool:
        """Tells whether it came to its end in time. A named engine that cannot take the task is no fault here."""
        try:
            with closing(self), watched_by(self.context):
                self.run()
        except OutOfTime:
            return False
        except ModelError as fault:
            if not fault.diagnostics[0].message.startswith(f"The `{self._options.engine}` engine cannot"):
                raise
        return True

    def plans(self, listener: Listener) -> Iterator[QueryPlan]:
        for answer in self.evaluation.all_answers:
            first, last = answer.extremes[0], answer.extremes[-1]
            running = first if first.is_sampled or not last.latest else last
            assert isinstance(running.plan, Journal)
            notes = [self._notes.get(answer.query.text)]
            if first.open_choice:
                notes.append(f"The value may depend on the adversary: {first.open_choice}.")
            if running.plan.is_short_of_time:
                notes.append("A longer `timeout` may let a method get further.")
            methods = tuple(running.plan.methods(running.latest, listener))
            yield QueryPlan(answer.query.text, methods, " ".join(filter(None, notes)) or None)

    def _running_bounds(
        self, options: Options, query: Query, extreme: Extreme, threshold: Fraction | None
    ) -> RunningBounds:
        if nested.is_nested(query.measure):
            task = task_of(self._model.network, query, self._property.adversary)
            try:
                with watched_by(self.context):
                    measures = Bracket(task, options, self.context).measures()
            except OutOfTime:
                raise error("limit-exceeded", "The timeout ran out on the nested claims. Raise `timeout`.") from None
            self._notes[query.text] = "These are the methods for the outer query, once its nested claims are decided."
            query = replace(query, measure=next(iter(measures)))
        running = super()._running_bounds(options, query, extreme, threshold)
        running.plan = Journal(running.plan, self._samples)
        return running


class _Rehearsals(Means):
    """It keeps the latest rehearsal of the objective and of the claim, for each value of the constant."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.by_value: dict[Number, dict[object, _Rehearsal]] = {}

    def start(self, model: Model, checked: Property, budget: float) -> tuple[Inquiry, Any]:
        usual, allowance = super().start(model, checked, budget)
        rehearsal = _Rehearsal(model, checked, usual.evaluation.options, allowance, samples=True, is_compared=True)
        self.by_value.setdefault(dict(model.constants)[self.search.constant], {})[checked.formula] = rehearsal
        return rehearsal, allowance


def _of_search(
    model: Model,
    checked: Property,
    search: Search,
    overrides: Mapping[str, object] | None,
    context: Context,
    listener: Listener,
) -> PropertyPlan:
    kind = Bisection if search.objective is None else Elimination
    settings = partial(options_of, overrides=overrides)
    means = _Rehearsals(checked, settings, context, CACHE, kind.planned_checks(search.count))
    searching, timed_out = kind(means, model.unit), True
    with suppress(OutOfTime), closing(searching), watched_by(context):
        searching.run()
        timed_out = False
    if not means.by_value:
        raise error("limit-exceeded", "The timeout ran out before the search tried a value. Raise `timeout`.")
    record = searching.result(timed_out).search
    best = record.best if record else None
    value, which = (next(reversed(means.by_value)), "last") if best is None else (best, "best")
    queries = tuple(each for rehearsal in means.by_value[value].values() for each in rehearsal.plans(listener))
    note = f"Each value of a search has its own plan. This is that of the {which}, {search.constant} = {show(value)}."
    return PropertyPlan(checked.name, queries, note=note, searched=value)
