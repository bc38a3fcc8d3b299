"""Properties that ask how soon each item reaches a goal."""

from fractions import Fraction

from saserver.model.expressions import TRUE
from saserver.model.measures import TIME, Measure, Quantile, RewardUntil, Until
from saserver.model.properties import Comparison, Property, Query

HOW_TO_ASK = (
    "Ask how soon each item reaches a goal, as in `P=? [each Job: F<=10 done]` or `T=? [each @send: F @reply]`."
)


def is_latency(checked: Property) -> bool:
    query = checked.formula.query if isinstance(checked.formula, Comparison) else checked.formula
    if not isinstance(query, Query) or not query.each or query.complement or query.is_next:
        return False
    measure = query.measure
    if isinstance(measure, Until):
        return measure.window.from_start
    return isinstance(measure, Quantile) or (isinstance(measure, RewardUntil) and measure.reward == TIME)


def path_of(measure: Measure) -> Until:
    """That of reaching a latency's goal at any time."""
    assert isinstance(measure, Until | Quantile | RewardUntil)
    return Until(TRUE if isinstance(measure, RewardUntil) else measure.safe, measure.goal)


def is_strict(checked: Property) -> bool:
    """Whether an item that ends just at the path's bound is late."""
    return isinstance(measure := checked.queries[0].measure, Until) and measure.window.high_open


def bound_of(checked: Property) -> Fraction | None:
    """The time after which an item is late: the path's bound, or the threshold of a claim about a quantile."""
    measure, formula = checked.queries[0].measure, checked.formula
    if isinstance(measure, Until):
        return measure.window.high
    return (
        max(formula.threshold, Fraction(0))
        if isinstance(measure, Quantile) and isinstance(formula, Comparison)
        else None
    )
