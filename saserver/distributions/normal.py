"""The normal and lognormal families, computed with SciPy's `ndtr`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from saserver.distributions.parametric import Parametric, between
from saserver.numerics import balls
from saserver.numerics.libraries import flint, np, special
from saserver.numerics.rounding import ELEMENTARY

if TYPE_CHECKING:
    import numpy
    from flint import arb, arb_series

    from saserver.distributions.base import Floats
    from saserver.distributions.parametric import Estimate

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _phi(z: Floats, z_error: Floats | None = None) -> Estimate:
    """Estimates Φ(z), where z has an absolute error of `z_error` units. The slope of log Φ is below 1 + max(−z, 0)."""
    depth = np.maximum(-z, 0)
    units = 40 + 8 * depth**2
    return special.ndtr(z), units if z_error is None else units + np.where(z > 40, 0, 1.1 * z_error * (1 + depth))


def _ball_phi(z: arb, side: int) -> arb:
    return (z * side / flint.arb(2).sqrt()).erfc() / 2


def _bell(z: arb_series) -> arb_series:
    return (z * z * -0.5).exp() * (2 * flint.arb.pi()).rsqrt()


@dataclass(frozen=True, eq=False)
class Normal(Parametric):
    """A normal law with mean 0, whose standard deviation is the scale."""

    domain = (-math.inf, math.inf)

    def _cdf(self, x: Floats) -> Estimate:
        return _phi(x)

    def _survival(self, x: Floats) -> Estimate:
        return _phi(-x)

    def _log_density(self, x: Floats) -> Estimate:
        return -(x**2) / 2 - _LOG_ROOT_TWO_PI, x**2 + 4

    def _inverse_cdf(self, levels: Floats) -> Floats:
        return np.asarray(special.ndtri(levels))

    def _ball_mass(self, x: arb, side: int) -> arb:
        return _ball_phi(x, side)

    def _ball_moment(self, start: arb, end: arb) -> arb:
        first, last = ((-x * x / 2).exp() if x.is_finite() else 0 for x in (start, end))
        return (first - last) * (2 * flint.arb.pi()).rsqrt()

    def _series(self, x: arb_series) -> arb_series:
        return _bell(x)

    def _extremum(self) -> arb:
        return flint.arb(0)

    def sample(self, generator: numpy.random.Generator, count: int) -> Floats:
        return generator.normal(0, float(self.scale), count)


@dataclass(frozen=True, eq=False)
class Lognormal(Parametric):
    mu: Fraction
    sigma: Fraction

    def _score(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns log x, its standard score, and the score's absolute error in units."""
        logarithm, mu, sigma = np.log(x), float(self.mu), float(self.sigma)
        score = (logarithm - mu) / sigma
        return logarithm, score, (ELEMENTARY * abs(logarithm) + abs(mu)) / sigma + 3 * abs(score)

    def _cdf(self, x: Floats) -> Estimate:
        return _phi(*self._score(x)[1:])

    def _survival(self, x: Floats) -> Estimate:
        _, score, z_error = self._score(x)
        return _phi(-score, z_error)

    def _log_density(self, x: Floats) -> Estimate:
        logarithm, score, z_error = self._score(x)
        factor = math.log(self.sigma) + _LOG_ROOT_TWO_PI
        units = (abs(score) + 1) * z_error + 2 * score**2 + (ELEMENTARY + 2) * abs(logarithm) + 4 * abs(factor) + 8
        return -(score**2) / 2 - logarithm - factor, units

    def _inverse_cdf(self, levels: Floats) -> Floats:
        return np.asarray(np.exp(float(self.mu) + float(self.sigma) * special.ndtri(levels)))

    def _ball_mass(self, x: arb, side: int, tilt: int = 0) -> arb:
        """Weighting the law by x^tilt gives another lognormal."""
        if x.is_zero():
            return flint.arb(int(side > 0))
        return _ball_phi((x.log() - balls.ball(self.mu + tilt * self.sigma**2)) / balls.ball(self.sigma), side)

    def _ball_moment(self, start: arb, end: arb) -> arb:
        mean = balls.ball(self.mu + self.sigma**2 / 2).exp()
        return mean * between(lambda x, side: self._ball_mass(x, side, tilt=1), start, end)

    def _series(self, x: arb_series) -> arb_series:
        sharpness = balls.ball(1 / self.sigma)
        return _bell((x.log() - balls.ball(self.mu)) * sharpness) * balls.reciprocal(x) * sharpness

    def _extremum(self) -> arb:
        return balls.ball(self.mu - self.sigma**2).exp()

    def sample(self, generator: numpy.random.Generator, count: int) -> Floats:
        return generator.lognormal(float(self.mu), float(self.sigma), count) * float(self.scale)
