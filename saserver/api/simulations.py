"""The raw samples of a simulation."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from saserver.api.models import Model, overrides, selected, source_of
from saserver.checking import nested
from saserver.checking.properties import CACHE, options_of
from saserver.context import Context
from saserver.diagnostics import error
from saserver.engines import simulation
from saserver.model.measures import TotalReward
from saserver.model.properties import Comparison, Query
from saserver.monitor import OutOfTime, watched_by
from saserver.options import exact_number
from saserver.statespace.task import task_of

MOST_SAMPLES = 100_000_000


def samples(
    model: Model, name_or_formula: str, count: int = 10_000, *, under: str | None = None, **options: object
) -> NDArray[np.float64]:
    """Simulates a query, and returns what each of `count` runs gave, or with `each` what each of that many items gave.

    For a path formula that is the time at which the goal came, or infinity if it did not. Otherwise it is the time or
    the reward that the query averages. The other arguments are as for `check`.
    """
    checkable, checked = selected(source := source_of(model), name_or_formula, under)
    settings, number = options_of(checked, overrides(source, options)), exact_number(count)
    if number is None or number.denominator != 1 or not 1 <= number <= MOST_SAMPLES:
        raise error("invalid-value", f"`count` must be a whole number from 1 to {MOST_SAMPLES:,}.")
    query = checked.formula.query if isinstance(checked.formula, Comparison) else checked.formula
    if not isinstance(query, Query):
        raise error("unsupported", f"`{checked.name}` is not one query, so it has no samples. Take one of its queries.")
    if isinstance(query.measure, TotalReward):
        raise error("unsupported", "No run shows the reward of all time. Give it an end, as in `C<=100`.")
    context, task = Context(settings.timeout, cache=CACHE), task_of(checkable.network, query, checked.adversary)
    task = replace(task, measure=nested.decided(task, settings, context))
    if nested.is_nested(task.measure):
        raise error("unsupported", "A nested claim stays undecided in some states. Write out the states that you mean.")
    nested.require_simulable(task)
    try:
        with watched_by(context):
            return simulation.samples(nested.with_flag(task) if query.is_next else task, int(number), settings, context)
    except OutOfTime:
        message = f"The timeout of {settings.timeout:g} s ran out. Raise `timeout`, or lower `count`."
        raise error("limit-exceeded", message) from None
