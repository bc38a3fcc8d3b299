"""What a check gives. The JSON output, the editor and Python all show these records."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from saserver.diagnostics import Diagnostic
from saserver.numerics.rounding import round_down

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Verdict = Literal["holds", "violated", "undecided"]
NO_BOUNDS = "no bounds yet"  # the method of a figure that no engine has bounded


@dataclass(frozen=True)
class Advice:
    """What the adversary that attains an extreme does in one state, between two times since the start."""

    state: str
    action: str
    start: float = 0.0
    end: float = math.inf

    def to_json(self) -> dict[str, Any]:
        return {"state": self.state, "action": self.action, "from": self.start, "to": _number(self.end)}


@dataclass(frozen=True)
class ExtremeBounds:
    """The least or the greatest value over the adversaries."""

    lower: float
    upper: float
    exact: Fraction | None = None
    strategy: tuple[Advice, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {**_bounds(self), "strategy": [advice.to_json() for advice in self.strategy]}


@dataclass(frozen=True, kw_only=True)
class Value:
    """Bounds on a time, a share or a reward."""

    formula: str
    engine: str
    method: str  # in words, such as "second order"
    lower: float
    upper: float
    guaranteed: bool = True
    exact: Fraction | None = None
    delta: float | None = None
    min: ExtremeBounds | None = None  # with open choices: each extreme that was asked for
    max: ExtremeBounds | None = None
    estimate: float | None = None  # these three: for a confidence interval
    confidence: float | None = None
    runs: int | None = None
    note: str | None = None
    unit: str | None = None  # of a time, if the model names one
    # The numbers that a claim compares it with. Only sweeps and searches fill them in, for their pictures.
    thresholds: tuple[int | Fraction, ...] = field(default=(), compare=False, repr=False)

    def __float__(self) -> float:
        """The exact value, a simulation's estimate, or else the middle of the bounds."""
        if self.min and self.max and self.min.upper < self.max.lower:
            raise ValueError("The value depends on the adversary. Read `min` and `max`, or use `under`.")
        if self.exact is not None or self.estimate is not None:
            return float(self.estimate if self.exact is None else self.exact)  # type: ignore[arg-type]
        if self.method == NO_BOUNDS or not self.error < math.inf:
            raise ValueError("The value is not bounded on both sides. Read `lower` and `upper`.")
        return self.lower + self.error / 2

    @property
    def error(self) -> float:
        return 0.0 if self.lower == self.upper else self.upper - self.lower

    def to_json(self) -> dict[str, Any]:
        always = {"formula": self.formula, "engine": self.engine, "method": self.method, "delta": self.delta}
        optional = {
            "min": self.min and self.min.to_json(),
            "max": self.max and self.max.to_json(),
            "estimate": None if self.estimate is None else _number(self.estimate),
            "confidence": self.confidence,
            "runs": self.runs,
            "note": self.note,
            "unit": self.unit,
        }
        present = {key: value for key, value in optional.items() if value is not None}
        return {**always, **_bounds(self), "guaranteed": self.guaranteed, **present}


@dataclass(frozen=True, kw_only=True)
class Probability(Value):
    """Bounds on the probability of a path formula."""

    @property
    def pass_(self) -> float:
        return self.lower

    @property
    def fail(self) -> float:
        return round_down(1 - Fraction(self.upper))

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "pass": self.pass_, "fail": self.fail, "error": self.error}


setattr(Probability, "pass", Probability.pass_)  # the JSON field's name is a Python keyword


@dataclass(frozen=True)
class Tried:
    """One value of a search's constant. Its figures are only as narrow as the search needed."""

    value: int | Fraction
    verdict: Verdict | None  # of the claim, if the search has one and it was checked
    figures: tuple[Value, ...]  # the objective's first, and then the claim's

    def to_json(self) -> dict[str, Any]:
        return {"value": _plain(self.value), "verdict": self.verdict, "figures": [it.to_json() for it in self.figures]}


@dataclass(frozen=True)
class SearchRecord:
    goal: str  # `least`, `greatest`, `argmin` or `argmax`
    constant: str
    left: tuple[int | Fraction | float, int | Fraction | float]  # the least and the greatest value not ruled out
    best: int | Fraction | None  # the best value so far, at which the result's probabilities and values are taken
    tried: tuple[Tried, ...]  # in the order in which they were tried

    def to_json(self) -> dict[str, Any]:
        best, tried = None if self.best is None else _plain(self.best), [each.to_json() for each in self.tried]
        return {"goal": self.goal, "constant": self.constant, "best": best, "tried": tried}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of one property. If an error stopped the check, it has only that diagnostic."""

    name: str
    verdict: Verdict | None = None  # None for a `=?` query
    seconds: float = 0.0
    probabilities: tuple[Probability, ...] = ()
    values: tuple[Value, ...] = ()
    adversary: str | None = None
    precise: bool = True  # False if the precision was missed
    reason: str | None = None  # why it is undecided or imprecise, and what would help
    diagnostics: tuple[Diagnostic, ...] = ()
    timed_out: bool = False  # the clock ended the check, so its figures depend on the machine's speed
    # With arithmetic: the whole, or what a claim compares. `probabilities` and `values` then have all the operands.
    calculated: tuple[Value, ...] = ()
    search: SearchRecord | None = None  # `calculated` then has the value that was found
    unit: str | None = None  # the model's unit of time

    @property
    def figures(self) -> tuple[Value, ...]:
        """What the property asks for or compares, without the operands of its arithmetic."""
        return self.calculated or (*self.probabilities, *self.values)

    @property
    def value(self) -> Value | None:
        return next((part for part in (*self.calculated, *self.values) if not isinstance(part, Probability)), None)

    @property
    def guaranteed(self) -> bool:
        return all(part.guaranteed for part in (*self.calculated, *self.probabilities, *self.values))

    @property
    def failed(self) -> bool:
        """Whether an error stopped the check."""
        return any(found.severity == "error" for found in self.diagnostics)

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.name, "verdict": self.verdict, "seconds": round(self.seconds, 6)}
        if self.probabilities or not self.value:
            record["probabilities"] = [part.to_json() for part in self.probabilities]
        if self.value:
            record["value"] = self.value.to_json()
        if len(self.values) > (0 if self.calculated else 1):
            record["values"] = [part.to_json() for part in self.values]
        if len(self.calculated) > 1:
            record["calculated"] = [part.to_json() for part in self.calculated]
        if self.search:
            record["search"] = self.search.to_json()
        if self.unit:
            record["unit"] = self.unit
        status = {
            "guaranteed": self.guaranteed,
            "precise": self.precise,
            "reason": self.reason,
            "timed_out": self.timed_out,
        }
        return {**record, "adversary": self.adversary, **status}


@dataclass(frozen=True)
class Row:
    """One property of a sweep, at one combination of the constants' values."""

    number: int  # its place in the sweep: the last constant varies fastest, and then the property
    constants: dict[str, int | Fraction | bool]
    result: Result


@dataclass(frozen=True, eq=False)
class Curve:
    """Bounds on a path's probability when its time bound is each of `times`, which ascend."""

    times: "NDArray[np.float64]"
    lower: "NDArray[np.float64]"
    upper: "NDArray[np.float64]"
    guaranteed: bool = True
    timed_out: bool = False  # the clock cut some part short, so the band is wider than it would be with more time
    unit: str | None = None  # of `times`, if the model names one


def fraction_text(number: Fraction) -> str:
    """Like str(), which refuses integers of more than a few thousand digits."""
    above, below = (f"{Decimal(part):f}" for part in number.as_integer_ratio())
    return above if below == "1" else f"{above}/{below}"


def _number(number: float) -> float | str:
    return str(number) if math.isinf(number) else number


def _plain(value: int | Fraction) -> int | float:
    return value if isinstance(value, int) else float(value) if abs(value) < 1e300 else round_down(value)


def _bounds(part: Value | ExtremeBounds) -> dict[str, Any]:
    exact = None if part.exact is None else fraction_text(part.exact)
    return {"lower": _number(part.lower), "upper": _number(part.upper), "exact": exact}
