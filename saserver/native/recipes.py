"""A law whose arguments take many values, as an expression in those and in draws from standard laws."""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from saserver import distributions
from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.distributions.families import FAMILIES
from saserver.model.automata import Law
from saserver.model.expressions import ONE, Constant, Expression, Operation, Time, leaves
from saserver.native import layout
from saserver.native.checks import ZERO, misses_one, unless

_MOST_EXPONENT = Constant(400)  # e^400 times any scale is finite, and later than any time bound
_HALF = Operation("/", (ONE, Constant(2)))


class NoRecipe(Exception):
    """Only Python can draw from the law."""


class _Delay(NamedTuple):
    value: Expression
    low: Expression | None  # the lower end of its support, if it has one


def _of(operator: str, *operands: Expression) -> Expression:
    return Operation(operator, operands)


def _exp(exponent: Expression) -> Expression:
    return _of("exp", _of("min", exponent, _MOST_EXPONENT))


class Recipe:
    """`delay` follows the law if all the `conditions` hold. It has a fault where a draw is to be rejected.

    `draw` gives a leaf for a new draw of a kind, from a shape or a law. Unless `may_be_fixed`, an interval that
    shrinks to a point fails the conditions, so that Python gives its exact value.
    """

    def __init__(
        self, law: Law, draw: Callable[[int, Expression | Distribution | None], Expression], may_be_fixed: bool
    ) -> None:
        self._draw, self._in_order = draw, "<=" if may_be_fixed else "<"
        self.conditions: list[Expression] = []
        value, low = self._shifted(law)
        if law.low is not None:
            outside = [_of("<", value, law.low), *([_of(">", value, law.high)] if law.high else [])]
            value, low = unless(value, *outside), _of("max", low, law.low) if low else law.low
        if low is None:
            raise NoRecipe
        self.conditions.append(_of(">=", low, ZERO))
        self.delay = self._scaled(law, _Delay(value, low)).value

    def _scaled(self, law: Law, delay: _Delay) -> _Delay:
        if law.scale is None:
            return delay
        return _Delay(_of("*", delay.value, self._positive(law.scale)), delay.low and _of("*", delay.low, law.scale))

    def _shifted(self, law: Law) -> _Delay:
        value, low = self._unshifted(law)
        return _Delay(_of("+", value, law.shift), low and _of("+", low, law.shift)) if law.shift else _Delay(value, low)

    def _unshifted(self, law: Law) -> _Delay:
        form = FAMILIES[law.family].form
        if form == "function":
            raise NoRecipe
        if form == "numbers":
            value, low = getattr(self, f"_{law.family}")(**dict(law.arguments))
            return _Delay(value, low)
        if form == "data":
            return self._stocked(Law(law.family, data=law.data))
        if form == "components":
            return self._mixed([(weight, self._component(part)) for weight, part in law.components], must_sum=True)
        if law.family == "discrete":
            return self._mixed([(weight, _Delay(value, value)) for value, weight in law.table], must_sum=True)
        return self._mixed([(weight, self._uniform(low, high)) for low, high, weight in law.table], must_sum=False)

    def _component(self, law: Law) -> _Delay:
        if set(leaves(*law.expressions())) <= {Time()}:
            return self._stocked(law)
        if law.low is not None:  # Rejecting its draws would change its weight.
            raise NoRecipe
        return self._scaled(law, self._shifted(law))

    def _stocked(self, law: Law) -> _Delay:
        try:
            built = distributions.build(law)
        except ModelError:
            raise NoRecipe from None
        return _Delay(self._draw(layout.STOCKED, built), Constant(built.low))

    def _mixed(self, parts: list[tuple[Expression, _Delay]], must_sum: bool) -> _Delay:
        weights, lows = [weight for weight, _ in parts], [part.low for _, part in parts]
        ends = list(accumulate(weights, lambda end, weight: _of("+", end, weight)))
        self.conditions += [_of(">=", weight, ZERO) for weight in weights]
        self.conditions += [_of("!", misses_one(weights, are_rounded=True))] * must_sum
        spot = _of("*", self._draw(layout.UNIFORM, None), self._positive(ends[-1]))
        cases = [it for end, (_, part) in zip(ends, parts, strict=True) for it in (_of("<", spot, end), part.value)]
        low = None if None in lows else _of("min", *filter(None, lows))
        return _Delay(_of("?", *cases[:-2], cases[-1]), low)

    def _positive(self, value: Expression) -> Expression:
        self.conditions.append(_of(">", value, ZERO))
        return value

    def _between(self, low: Expression, high: Expression, share: Expression) -> _Delay:
        self.conditions.append(_of(self._in_order, low, high))
        return _Delay(_of("+", low, _of("*", _of("-", high, low), share)), low)

    def _times(self, draw: Expression, rate: Expression | None, scale: Expression) -> _Delay:
        return _Delay(_of("/", draw, self._positive(rate)) if rate else _of("*", draw, self._positive(scale)), ZERO)

    def _deterministic(self, value: Expression) -> _Delay:
        return _Delay(value, value)

    def _uniform(self, low: Expression, high: Expression) -> _Delay:
        return self._between(low, high, self._draw(layout.UNIFORM, None))

    def _triangular(self, low: Expression, mode: Expression, high: Expression) -> _Delay:
        """With the mode at the share c, this is (1 − c)·min + c·max of two uniform draws."""
        self.conditions += [_of("<=", low, mode), _of("<=", mode, high), _of(self._in_order, low, high)]
        draws = [self._draw(layout.UNIFORM, None) for _ in range(2)]
        rise, fall = (
            _of("*", _of("-", mode, low), _of("max", *draws)),
            _of("*", _of("-", high, mode), _of("min", *draws)),
        )
        return _Delay(_of("+", low, rise, fall), low)

    def _exponential(self, rate: Expression | None = None, mean: Expression = ONE) -> _Delay:
        return self._times(self._draw(layout.EXPONENTIAL, None), rate, mean)

    def _erlang(self, k: Expression, rate: Expression | None = None, scale: Expression = ONE) -> _Delay:
        self.conditions.append(_of("=", k, _of("floor", k)))
        return self._gamma(k, rate, scale)

    def _gamma(self, shape: Expression, rate: Expression | None = None, scale: Expression = ONE) -> _Delay:
        return self._times(_of("exp", self._draw(layout.LOG_GAMMA, self._positive(shape))), rate, scale)

    def _weibull(self, shape: Expression, scale: Expression) -> _Delay:
        exponent = _of("/", _of("log", self._draw(layout.EXPONENTIAL, None)), self._positive(shape))
        return self._times(_exp(exponent), None, scale)

    def _pareto(self, shape: Expression, scale: Expression) -> _Delay:
        factor = _exp(_of("/", self._draw(layout.EXPONENTIAL, None), self._positive(shape)))
        return _Delay(_of("*", factor, self._positive(scale)), scale)

    def _lognormal(
        self, mu: Expression = ZERO, sigma: Expression = ONE, mean: Expression | None = None, sd: Expression = ONE
    ) -> _Delay:
        if mean is None:
            self.conditions += [_of("<=", _of("abs", mu), Constant(230)), _of(">", sigma, ZERO)]
        else:
            spread = _of("/", self._positive(sd), self._positive(mean))
            variance = _of("log", _of("+", ONE, _of("*", spread, spread)))
            mu, sigma = _of("-", _of("log", mean), _of("*", variance, _HALF)), _of("sqrt", variance)
        return _Delay(_exp(_of("+", mu, _of("*", self._draw(layout.NORMAL, None), sigma))), ZERO)

    def _normal(self, mean: Expression, sd: Expression) -> _Delay:
        return _Delay(_of("+", mean, _of("*", self._draw(layout.NORMAL, None), self._positive(sd))), None)

    def _beta(self, alpha: Expression, beta: Expression, low: Expression = ZERO, high: Expression = ONE) -> _Delay:
        """X/(X + Y) of two gamma draws, by their logarithms, since small shapes give draws that underflow."""
        first, second = (self._draw(layout.LOG_GAMMA, self._positive(shape)) for shape in (alpha, beta))
        return self._between(low, high, _of("/", ONE, _of("+", ONE, _exp(_of("-", second, first)))))
