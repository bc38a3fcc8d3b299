"""What the planner will try first, told without running it."""

from typing import NamedTuple

from saserver.checking import nested
from saserver.checking.planner import SIMULATION, Plan, joined
from saserver.checking.properties import CACHE, options_of
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.engines.base import Request, Tolerance
from saserver.model.properties import Model, Property, Search
from saserver.monitor import SECOND, Listener, OutOfTime, ignore
from saserver.statespace.task import task_of


class Forecast(NamedTuple):
    engine: str
    method: str | None  # None if the engine that the property names cannot take it
    cause: str  # why there is no method, or why it is simulation


def forecasts(model: Model, checked: Property, seconds: float, listener: Listener = ignore) -> list[Forecast]:
    """One for each query, under the check's own budget. Empty if it takes longer than `seconds`, or meets a fault."""
    options = options_of(checked, None)
    context, found = Context(seconds, listener, budget=options.timeout * SECOND, cache=CACHE), []
    try:
        for query in () if isinstance(checked.formula, Search) else checked.queries:
            if nested.is_nested(query.measure):
                continue
            task = task_of(model.network, query, checked.adversary)
            task = nested.with_flag(task) if query.is_next else task
            plan = Plan(task, Request("max", Tolerance(), options), context)
            if (method := plan.first_method()) is None:
                found.append(Forecast(options.engine, None, joined(plan.reasons_to_refuse())))
            else:
                found.append(Forecast(method.engine, method.name, joined(plan.causes) if method is SIMULATION else ""))
    except (OutOfTime, ModelError):
        return []
    return list(dict.fromkeys(found))
