"""Constructors of the parametric families. Each checks its parameters and returns the simplest equal law."""

from collections.abc import Callable
from fractions import Fraction

from saserver.diagnostics import error
from saserver.distributions.base import Piece
from saserver.distributions.composition import shifted
from saserver.distributions.enclosed import Enclosed
from saserver.distributions.faults import SHAPES, invalid
from saserver.distributions.gamma import Beta, Gamma
from saserver.distributions.hazards import Exponential, Pareto, Weibull
from saserver.distributions.normal import Lognormal, Normal
from saserver.distributions.piecewise import PiecewiseLaw, piecewise
from saserver.model.arithmetic import OPERATORS, show
from saserver.numerics import polynomials

_ZERO, _ONE = Fraction(0), Fraction(1)
_MOST_BETA_DEGREE = 16
_MOST_MU, _SIGMAS = 230, (Fraction(1, 10**8), Fraction(100))


def _positive(name: str, value: Fraction) -> Fraction:
    if value <= 0:
        raise invalid(f"`{name}` is {show(value)}, but must be above 0.")
    return value


def _shape(name: str, value: Fraction, limits: tuple[Fraction, Fraction] = SHAPES) -> Fraction:
    if not limits[0] <= _positive(name, value) <= limits[1]:
        raise error(
            "limit-exceeded",
            f"`{name}` is {show(value)}, but must lie between {show(limits[0])} and {show(limits[1])}. "
            "For a delay that hardly varies, use `deterministic` or `normal`.",
        )
    return value


def _ordered(low: Fraction, high: Fraction) -> None:
    if low > high:
        raise invalid(f"`low` is {show(low)}, which is above `high`, {show(high)}. Put the lower end first.")


def _scale(rate: Fraction | None, name: str, scale: Fraction) -> Fraction:
    return _positive(name, scale) if rate is None else 1 / _positive("rate", rate)


def deterministic(value: Fraction) -> Enclosed:
    return PiecewiseLaw(((value, _ONE),), ())


def uniform(low: Fraction, high: Fraction) -> Enclosed:
    _ordered(low, high)
    return deterministic(low) if low == high else PiecewiseLaw((), (Piece(low, high, (1 / (high - low),)),))


def triangular(low: Fraction, mode: Fraction, high: Fraction) -> Enclosed:
    _ordered(low, high)
    if not low <= mode <= high:
        raise invalid(f"`mode` is {show(mode)}, but must lie between `low`, {show(low)}, and `high`, {show(high)}.")
    sides = [
        Piece(min(foot, mode), max(foot, mode), (-foot / (mode - foot), 1 / (mode - foot)))
        for foot in (low, high)
        if foot != mode
    ]
    return piecewise(pieces=sides) if sides else deterministic(mode)


def exponential(rate: Fraction | None = None, mean: Fraction = _ONE) -> Enclosed:
    return Exponential(_scale(rate, "mean", mean))


def erlang(k: Fraction, rate: Fraction | None = None, scale: Fraction = _ONE) -> Enclosed:
    if k.denominator != 1:
        raise invalid(f"`k` is {show(k)}, but must be a whole number. `gamma` takes any shape.")
    return gamma(_shape("k", k), rate, scale)


def gamma(shape: Fraction, rate: Fraction | None = None, scale: Fraction = _ONE) -> Enclosed:
    scale = _scale(rate, "scale", scale)
    return Exponential(scale) if shape == 1 else Gamma(scale, _shape("shape", shape))


def weibull(shape: Fraction, scale: Fraction) -> Enclosed:
    scale = _positive("scale", scale)
    return Exponential(scale) if shape == 1 else Weibull(scale, _shape("shape", shape))


def pareto(shape: Fraction, scale: Fraction) -> Enclosed:
    return Pareto(_positive("scale", scale), _shape("shape", shape))


def lognormal(
    mu: Fraction = _ZERO, sigma: Fraction = _ONE, mean: Fraction | None = None, sd: Fraction = _ONE
) -> Enclosed:
    if mean is not None:
        spread = _shape("sd/mean", _positive("sd", sd) / _positive("mean", mean), (10 * _SIGMAS[0], Fraction(10**20)))
        variance = OPERATORS["log"](1 + spread**2)
        mu, sigma = Fraction(OPERATORS["log"](mean)) - Fraction(variance) / 2, Fraction(OPERATORS["sqrt"](variance))
    elif abs(mu) > _MOST_MU:
        raise invalid(
            f"`mu` is {show(mu)}, but it is the mean of the delay's logarithm and must lie within ±{_MOST_MU}. "
            "For the delay's own mean, write `lognormal(mean = …, sd = …)`."
        )
    return Lognormal(_ONE, mu, _shape("sigma", sigma, _SIGMAS))


def normal(mean: Fraction, sd: Fraction) -> Enclosed:
    return shifted(Normal(_positive("sd", sd)), mean)


def beta(alpha: Fraction, beta: Fraction, low: Fraction = _ZERO, high: Fraction = _ONE) -> Enclosed:
    alpha, beta = _shape("alpha", alpha), _shape("beta", beta)
    _ordered(low, high)
    if low == high:
        return deterministic(low)
    if alpha.denominator == beta.denominator == 1 and alpha + beta - 2 <= _MOST_BETA_DEGREE:
        rise, fall = polynomials.power((-low, _ONE), int(alpha) - 1), polynomials.power((high, -_ONE), int(beta) - 1)
        return piecewise(pieces=[Piece(low, high, polynomials.multiply(rise, fall))])
    return shifted(Beta(high - low, alpha, beta), low)


NAMED: dict[str, Callable[..., Enclosed]] = {
    "deterministic": deterministic,
    "uniform": uniform,
    "triangular": triangular,
    "exponential": exponential,
    "erlang": erlang,
    "gamma": gamma,
    "weibull": weibull,
    "pareto": pareto,
    "lognormal": lognormal,
    "normal": normal,
    "beta": beta,
}
