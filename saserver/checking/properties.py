"""Checking one property."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial

from saserver.checking import preview
from saserver.checking.inquiry import Inquiry
from saserver.checking.searches import Bisection, Elimination
from saserver.checking.searches.trials import Means
from saserver.checking.verdicts import VERDICTS
from saserver.context import Cache, Context
from saserver.diagnostics import Diagnostic, ModelError, error
from saserver.model.evaluation import placed
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import Until
from saserver.model.properties import Claim, Model, Property, Search
from saserver.monitor import SECOND, Listener, Monitor, OutOfTime, ignore, watched_by
from saserver.options import Options
from saserver.results import Result
from saserver.statespace.blocked_actions import blocked_actions
from saserver.statespace.graph.exploration import find_faults
from saserver.statespace.task import Task

CACHE = Cache()  # for the checks of this process that are given no context

_WORK_FOR_FAULTS = 2 * SECOND


def check(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    context: Context | None = None,
    on_start: Callable[[Callable[[], Result]], None] | None = None,
) -> Result:
    """A fault in the model comes back among the result's diagnostics. The listener cancels by raising.

    A given context takes the place of the timeout and the listener. `on_start` gets a function that a listener may
    call, and that tells what the result would be if the timeout ran out now.
    """
    start = time.perf_counter()
    try:
        options = options_of(checked, overrides)
        context = context or Context(options.timeout, listener, cache=CACHE)
        inquiry = _inquiry(model, checked, overrides, context)
        if isinstance(inquiry, Inquiry) and options.engine == "auto" and listener is not ignore:
            context.after(preview.WAIT, partial(preview.show, model, checked, inquiry, options))
        if on_start:
            on_start(partial(inquiry.result, timed_out=True))
        result = _result(inquiry, context)
    except ModelError as fault:
        result = failure(checked, fault)
    except MemoryError:
        result = failure(checked, error("limit-exceeded", "The memory ran out. Lower --max-memory to stop in time."))
    seconds = time.perf_counter() - start
    return replace(
        result,
        seconds=seconds,
        unit=model.unit,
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
    verdict = VERDICTS[None] if isinstance(checked.formula, Claim) else None
    return Result(
        name=checked.name, verdict=verdict, precise=False, reason=diagnostics[0].message, diagnostics=diagnostics
    )


def _inquiry(
    model: Model, checked: Property, overrides: Mapping[str, object] | None, context: Context
) -> Inquiry | Bisection | Elimination:
    if not isinstance(search := checked.formula, Search):
        return Inquiry(model, checked, options_of(checked, overrides), context)
    kind = Bisection if search.objective is None else Elimination
    planned = kind.planned_checks(search.count)
    return kind(Means(checked, partial(options_of, overrides=overrides), context, CACHE, planned), model.unit)


def _result(inquiry: Inquiry | Bisection | Elimination, context: Context) -> Result:
    timed_out = False
    try:
        with closing(inquiry), watched_by(context):
            inquiry.run()
    except OutOfTime:
        timed_out = True
    return inquiry.result(timed_out)
