"""What a property asks of a single run."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction

from saserver.checking import check
from saserver.model.arithmetic import show
from saserver.model.measures import TIME, LongRun, Quantile, RewardUntil, Until
from saserver.model.properties import Claim, Comparison, Connective, Formula, Model, Property, Query, comparisons
from saserver.monitor import Listener
from saserver.results import Result

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CHECKING_SECONDS = 8.0
_ROUGHLY = 0.2


@dataclass(frozen=True)
class Demand:
    """A run satisfies it by satisfying the query's path or, with a bound, by its own time, share or reward."""

    query: Query
    bound: tuple[str, Fraction] | None = None  # a relation and a threshold
    is_wanted: bool = True  # not so in `P<0.01 [F crashed]`, which a satisfying run speaks against
    is_claim: bool = False
    unit: str | None = None

    @property
    def has_path(self) -> bool:
        return isinstance(self.query.measure, Until | Quantile | RewardUntil)

    @property
    def is_about_time(self) -> bool:
        measure = self.query.measure
        return isinstance(measure, Quantile) or (isinstance(measure, RewardUntil) and measure.reward == TIME)

    @property
    def figure(self) -> str:
        """The name of what the bound is on."""
        measure = self.query.measure
        if isinstance(measure, Until | Quantile) or self.is_about_time:
            return "time"
        if isinstance(measure, LongRun):
            return "share of the time" if measure.is_share else f"{measure.reward.name} per unit of time"
        return measure.reward.name

    @property
    def formula(self) -> str:
        if self.bound is None:
            return self.query.text
        unit = f" {self.unit}" if self.unit and self.is_about_time else ""
        return f"{self.query.text}, with {self.figure} {self.bound[0]} {show(self.bound[1])}{unit}"

    def admits(self, figure: Fraction | float) -> bool:
        assert self.bound
        return bool(_RELATIONS[self.bound[0]](figure, self.bound[1]))


def first_path(checked: Property | None) -> Demand | None:
    """That of the first part that has a path. It takes no check to find."""
    demands = _demands(checked.formula, True) if checked else ()
    return next((demand for demand in demands if demand.has_path), None)


def can_judge(checked: Property) -> bool:
    """Whether a run can speak for or against it. A mere share or rate has no good or bad side."""
    return any(demand.has_path or demand.is_claim for demand in _demands(checked.formula, True))


def telling_demand(model: Model, checked: Property, listener: Listener) -> Demand:
    """Of a compound claim, that of a part that makes it fail. A quantile or a mean is bounded by its own value."""
    seconds = _CHECKING_SECONDS / len(checked.queries)

    def result(formula: Formula, precision: float | None = None) -> Result:
        overrides = {"timeout": seconds, "precision": precision}
        return check(model, replace(checked, formula=formula, options=()), overrides, listener)

    def measured(formula: Formula) -> Result:
        """Sampled items need long runs, so a rough value must do for them."""
        is_rough = demand.query.each and not (rough := result(formula, _ROUGHLY)).guaranteed
        return rough if is_rough else result(formula)

    formula, is_wanted = checked.formula, True
    while isinstance(formula, Connective):
        parts = [part for part in _parts(formula, is_wanted) if any(comparisons(part[0]))]
        formula, is_wanted = parts[0]
        for part, wanted in parts if len(parts) > 1 else ():
            verdict = result(part).verdict
            if verdict != ("holds" if wanted else "violated"):
                formula, is_wanted = part, wanted
                if verdict != "undecided":
                    break
    demand = replace(next(_demands(formula, is_wanted)), unit=model.unit)
    needs_bound = isinstance(demand.query.measure, Quantile | RewardUntil) and not demand.bound
    if needs_bound and (value := measured(formula).value) and value.upper < math.inf:
        rounded_up = Context(prec=4, rounding=ROUND_CEILING).create_decimal_from_float(value.upper)
        return replace(demand, bound=("<=", Fraction(rounded_up) if value.exact is None else value.exact))
    return demand


def _parts(claim: Connective, is_wanted: bool) -> Iterator[tuple[Claim, bool]]:
    """Each operand, and whether its truth speaks for the whole property."""
    for place, operand in enumerate(claim.operands):
        yield operand, is_wanted != (place == 0 and claim.operator in ("!", "=>"))


def _demands(formula: Formula, is_wanted: bool) -> Iterator[Demand]:
    match formula:
        case Query():
            yield Demand(formula)
        case Comparison(query, relation) if isinstance(query.measure, Until):
            yield Demand(query, None, is_wanted == (relation in (">", ">=")), is_claim=True)
        case Comparison(query, relation, threshold):
            yield Demand(query, (relation, threshold), is_wanted, is_claim=True)
        case Connective():
            for part in _parts(formula, is_wanted):
                yield from _demands(*part)
