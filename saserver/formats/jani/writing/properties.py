"""Properties in JANI."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from saserver.diagnostics import ModelError, error
from saserver.formats.jani.document import UPPER_END
from saserver.formats.jani.writing.expressions import Writer, binary, chain, number, unary
from saserver.formats.jani.writing.logic import negation
from saserver.model.expressions import Constant, Expression, Holds, Operation, leaves
from saserver.model.measures import TIME, LongRun, Quantile, Reward, RewardAt, RewardBy, RewardUntil, Until, Window
from saserver.model.properties import (
    OPPOSITE,
    Calculation,
    Claim,
    Comparison,
    Connective,
    Extreme,
    Formula,
    Inequality,
    Initially,
    Property,
    Quantity,
    Query,
    Search,
    queries,
)
from saserver.statespace.step.observer import interest

_RISING = ("+", "min", "max", "floor", "ceil", "sqrt", "exp", "log")
_NAME_AN_END = "Name `min` or `max` in each query."


def parts_of(formula: Formula | None) -> Iterator[Query | Expression]:
    """Yields the queries and the expressions over the state, those of nested claims included."""
    if isinstance(formula, Connective):
        yield from (part for operand in formula.operands for part in parts_of(operand))
        return
    asked = list(queries(formula))
    read = [formula.condition] if isinstance(formula, Initially) else []
    read += [part for query in asked for part in interest(query.measure).expressions]
    yield from (*asked, *read)
    yield from (part for leaf in leaves(*read) if isinstance(leaf, Holds) for part in parts_of(leaf.claim))


@dataclass(frozen=True)
class PropertyWriter:
    write: Writer
    rewards: Mapping[Reward, str]  # the transient variable of each
    has_choices: bool

    def entries(self, checked: Property, upper_name: str) -> Iterator[dict[str, Any]]:
        """JANI always names an extreme, so a query for the whole range becomes two."""
        formula = checked.formula
        if isinstance(formula, Search):
            raise _lacks(f"search such as `{formula.goal}`")
        if not isinstance(formula, Query | Calculation | Constant):
            yield _entry(checked.name, self.claim(formula))
            return
        yield _entry(checked.name, self._quantity(formula, "min"))
        if self._is_open(formula):
            yield {**_entry(upper_name, self._quantity(formula, "max")), UPPER_END: checked.name}

    def claim(self, claim: Claim, is_denied: bool = False) -> Any:
        if isinstance(claim, Initially):
            return self.write(claim.condition)
        if isinstance(claim, Comparison):
            worst: Extreme = "min" if claim.relation[0] == ">" else "max"
            return binary(claim.relation, self._quantity(claim.query, worst), number(claim.threshold))
        if isinstance(claim, Inequality):
            if claim.relation in ("=", "!=") and (self._is_open(claim.left) or self._is_open(claim.right)):
                raise error("unsupported", f"JANI cannot compare ranges with `{claim.relation}`. {_NAME_AN_END}")
            # The ends are those that speak against the whole property, so it is true only if it surely holds.
            worst = "min" if (claim.relation[0] == ">") != is_denied else "max"
            left, right = self._quantity(claim.left, worst), self._quantity(claim.right, OPPOSITE[worst])
            return binary(claim.relation, left, right)
        denied = [claim.operator in ("!", "=>")] + [False] * (len(claim.operands) - 1)
        parts = [self.claim(part, is_denied != turns) for part, turns in zip(claim.operands, denied, strict=True)]
        return unary("!", parts[0]) if claim.operator == "!" else chain(claim.operator, parts)

    def _is_open(self, quantity: Quantity) -> bool:
        return self.has_choices and any(not query.extreme for query in queries(quantity))

    def _quantity(self, quantity: Quantity, end: Extreme) -> Any:
        """Writes one end of the quantity's range, by interval arithmetic."""
        if isinstance(quantity, Constant):
            return number(quantity.value)
        if isinstance(quantity, Query):
            return self._query(quantity, quantity.extreme or end)
        parts = []
        for at, operand in enumerate(quantity.operands):
            rises = _rises(quantity, at) if self._is_open(operand) else True
            if rises is None:
                raise error("unsupported", f"JANI cannot give the range of this `{quantity.operator}`. {_NAME_AN_END}")
            parts.append(self._quantity(operand, end if rises else OPPOSITE[end]))
        return self.write.operation(Operation(quantity.operator, (Constant(Fraction(1, 2)),) * len(parts)), parts)

    def _query(self, query: Query, end: str) -> Any:
        measure, write = query.measure, self.write
        if isinstance(measure, Quantile):
            raise error("unsupported", "Quantiles are not exported.")
        if query.each or query.is_next:
            raise _lacks("`each`" if query.each else "`X`")
        if isinstance(measure, Until):
            if query.complement:
                path = unary("G", write(negation(measure.goal)))
            else:
                path = binary("U", write(measure.safe), write(measure.goal))
            return unary(f"P{end}", path | _time_bounds(measure.window))
        if isinstance(measure, LongRun) and measure.is_share:
            return unary(f"S{end}", write(measure.reward.items[0].guard))
        if measure.reward != TIME and measure.reward not in self.rewards:
            raise _lacks("reward that depends on a claim")
        value = self.rewards.get(measure.reward, 1)
        if isinstance(measure, RewardAt):
            return unary(f"E{end}", value) | {"time-instant": number(measure.time)}
        accumulated = {"exp": value, "accumulate": _ways(measure.reward)}
        if isinstance(measure, LongRun):
            return {"op": f"S{end}", **accumulated}
        if isinstance(measure, RewardUntil):
            return {"op": f"E{end}", **accumulated, "reach": write(measure.goal)}
        until = {"time-instant": number(measure.time)} if isinstance(measure, RewardBy) else {}
        return {"op": f"E{end}", **accumulated, **until}


def _lacks(what: str) -> ModelError:
    return error("unsupported", f"JANI has no {what}.")


def _rises(calculation: Calculation, at: int) -> bool | None:
    """Whether the result rises with this operand or falls. It is None if the form does not show which."""
    operator, operands = calculation.operator, calculation.operands
    if operator in (*_RISING, "-", "neg"):
        return operator in _RISING or (operator == "-" and at == 0)
    if operator == "^" and at == 0 and all(map(_is_nonnegative, operands)):
        return True
    is_factor = operator == "*" or (operator == "/" and at == 0)
    others = [each for place, each in enumerate(operands) if place != at or not is_factor]
    if operator not in ("*", "/") or not all(isinstance(each, Constant) or _is_nonnegative(each) for each in others):
        return None
    if not _is_nonnegative(operands[at]) and not all(isinstance(each, Constant) for each in others):
        return None
    return is_factor == (sum(not _is_nonnegative(each) for each in others) % 2 == 0)


def _is_nonnegative(quantity: Quantity) -> bool:
    if isinstance(quantity, Calculation):
        keeps_sign = quantity.operator in ("+", "*", "/", "^", "min", "max", "floor", "ceil", "sqrt")
        return keeps_sign and all(map(_is_nonnegative, quantity.operands))
    return isinstance(quantity, Query) or quantity.value >= 0


def _entry(name: str, values: Any) -> dict[str, Any]:
    return {
        "name": name,
        "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values},
    }


def _ways(reward: Reward) -> list[str]:
    return sorted({"steps" if item.action else "time" for item in reward.items}) or ["time"]


def _time_bounds(window: Window) -> dict[str, Any]:
    bounds: dict[str, Any] = {}
    if not window.from_start:
        bounds |= {"lower": number(window.low), "lower-exclusive": window.low_open}
    if window.high is not None:
        bounds |= {"upper": number(window.high), "upper-exclusive": window.high_open}
    return {"time-bounds": bounds} if bounds else {}
