"""A law times a factor has the masses, densities and means of its textbook formula."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import ctx

from saserver.diagnostics import ModelError
from saserver.distributions import build
from saserver.distributions.composition import rescaled
from saserver.distributions.data import from_bytes
from saserver.model.automata import Law
from saserver.model.expressions import ONE, Constant
from tests.distributions.laws import law
from tests.distributions.references import ball, beta, deterministic, formula, lognormal, mixture, normal, weibull

_FACTOR = Fraction(7, 3)


@pytest.mark.parametrize(
    "reference",
    [
        beta(2, 5),
        lognormal("0.3", "0.5"),
        normal(5, 1).on(4),
        mixture(("0.3", deterministic("0.7")), ("0.7", weibull(3, 2))).shifted("0.1"),
        formula("cdf(t / (1 + t)) on [0, inf]", lambda t: t / (1 + t), lambda t: (1 + t) ** -2),
    ],
    ids=lambda reference: reference.text,
)
def test_masses_densities_and_samples(reference):
    built = rescaled(law(reference.text), _FACTOR)
    assert built.atoms == tuple((point * _FACTOR, mass) for point, mass in reference.atoms)
    samples = built.sample(np.random.default_rng(1), 4000)
    for level in (0.6, 0.9):
        time = built.quantile(level)
        found = built.mass_below(np.array([time])), built.mass_above(np.array([time]))
        heights = built.density_range(np.array([time, time * (1 + 1e-13)]))
        with ctx.workprec(128):
            unscaled = Fraction(time) / _FACTOR
            truths = reference.below(unscaled), reference.above(unscaled), reference.density(unscaled) / ball(_FACTOR)
            for (lower, upper), truth in zip((*found, heights), truths, strict=True):
                assert lower[0] < truth < upper[0] < lower[0] * (1 + 1e-6)
            mass, slope = built.taylor(ball(time), 2, Fraction(time)).coeffs()
            assert mass.overlaps(truths[0]) and slope.overlaps(truths[2]) and slope.rad() < 1e-13
        assert (samples <= time).mean() == pytest.approx(level, abs=0.03)


def test_many_samples_and_the_slope_of_a_density():
    data = rescaled(from_bytes("\n".join(map(str, range(1001))).encode()).law, _FACTOR)
    lower, upper = data.mean_excess(500 * _FACTOR)
    assert data.high == 1000 * _FACTOR and lower <= 125 * _FACTOR <= upper < lower + 1e-9
    root = rescaled(law("cdf(sqrt(t)) on [0, 1]"), Fraction(4))
    assert root.taylor(ball(1), 3, Fraction(1)).coeffs()[2].overlaps(ball("-1/16"))


def test_an_exponential_keeps_its_rate():
    declared = Law("exponential", (("rate", ONE),), scale=Constant(_FACTOR))
    assert build(declared).rate == 1 / _FACTOR
    with pytest.raises(ModelError, match="above 0"):
        build(replace(declared, scale=Constant(0)))
