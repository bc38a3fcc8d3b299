"""The intervals keep their confidence, wherever a check stops."""

import math
from fractions import Fraction
from itertools import islice, takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from saserver.checking import check
from saserver.engines.base import Request, Tolerance
from saserver.engines.simulation.intervals import Moments, bernstein, clopper_pearson, order_statistics, runs_for
from saserver.engines.simulation.looks import Schedule, pilot, plan
from saserver.engines.simulation.stretches import Stretches
from saserver.options import Options
from tests.support import contains, model_of, property_of

QUICK = settings(derandomize=True, deadline=None, max_examples=40)


def looks(precision=0.01, **options):
    return list(plan(Request("min", Tolerance(precision), Options(**options))))


@QUICK
@given(st.floats(1e-7, 0.9), st.floats(0.5, 0.999999), st.none() | st.integers(1, 10**9))
def test_the_looks_share_the_risk(precision, confidence, runs):
    planned = looks(precision, confidence=confidence, runs=runs)
    assert sum(look.risk for look in planned) <= (1 - confidence) * (1 + 1e-12)
    assert [look.runs for look in planned] == sorted({look.runs for look in planned})


@QUICK
@given(st.floats(1e-4, 0.2), st.floats(1e-9, 0.1))
def test_the_planned_runs_reach_the_precision(width, risk):
    runs = math.ceil(runs_for(width, risk))
    lower, upper = clopper_pearson(runs // 2, runs // 2, runs, risk)
    assert 0.9 * width < upper - lower <= width


@pytest.mark.parametrize("truth", [0.001, 0.02, 0.1, 0.3, 0.5, 0.97])
def test_the_exact_chance_of_a_miss_at_any_look_is_within_the_risk(truth):
    chance = 0.0
    for look in takewhile(lambda look: look.progress <= 4, looks(0.03)):
        hits = np.arange(look.runs + 1)
        lower, upper = clopper_pearson(hits, hits, look.runs, look.risk)
        chance += stats.binom.pmf(hits[(truth < lower) | (upper < truth)], look.runs, truth).sum()
    assert 0.003 < chance <= 0.01


@pytest.mark.parametrize(("runs", "level"), [(10, 0.5), (300, 0.99), (1000, 0.99), (5000, 0.1)])
def test_order_statistics_take_the_innermost_ranks_that_are_safe(runs, level):
    ranks = np.arange(1.0, runs + 1)
    lower, upper = (round(min(end, runs + 1)) for end in order_statistics(ranks, ranks, level, 0.01))
    hits = stats.binom(runs, level)
    assert hits.cdf(lower - 1) <= 0.005 < hits.cdf(lower)
    assert hits.sf(upper - 1) <= 0.005 < hits.sf(upper - 2)


def test_pilot_runs_and_the_fresh_ones_after_them_share_the_risk():
    request = Request("min", Tolerance(0.01, 0.1), Options())
    spent = sum(look.risk for look in islice(pilot(request), 30))
    assert 0 < spent < spent + sum(look.risk for look in plan(request, spent, (0.01, 0.02))) <= 0.01 * (1 + 1e-12)
    assert spent < 0.005


def test_the_asymptotic_looks_of_a_claim_share_the_risk():
    schedule = Schedule(Request("min", Tolerance(0.01, threshold=Fraction(1)), Options()), spent=0.002)
    assert 0.007 < sum(schedule.take_risk() for _ in range(100)) <= 0.008


def test_the_bernstein_bound_is_that_of_maurer_and_pontil():
    values, logarithm = np.arange(1000) % 2 * 3.0, math.log(2 / 0.005)
    spread = math.sqrt(2 * values.var(ddof=1) * logarithm / 1000) + 3 * 7 * logarithm / (3 * 999)
    assert bernstein(Moments.of(values), 3, 0.01) == pytest.approx((1.5 - spread, 1.5 + spread))


def test_a_skewed_sample_is_seldom_missed_from_below():
    """Student's plain interval lies below the mean about 7 times in 100, in place of 2.5."""
    samples = [Moments.of(row) for row in np.random.default_rng(0).exponential(size=(2000, 30))]
    assert sum(sample.mean + sample.spreads(0.05)[1] < 1 for sample in samples) < 0.05 * 2000


def test_a_ratio_is_that_of_the_sums():
    earned, times = np.array([[1.0, 1], [9, 1]]), np.array([[1.0, 1], [97, 1]])
    assert Stretches(earned, times, times, *[None] * 6).means.mean == pytest.approx(12 / 100)


def test_moments_add_up():
    values = np.random.default_rng(0).exponential(size=1000) + 1e6
    joined = Moments.of(values[:300]) + Moments.of(values[300:])
    assert joined.mean == pytest.approx(values.mean(), rel=1e-14)
    assert joined.standard_error == pytest.approx(stats.sem(values), rel=1e-8)
    assert joined.largest[-1] == values.max()


@pytest.mark.parametrize(
    ("formula", "precision", "truth", "checks"),
    [
        ("P=? [F<=1 t]", 0.06, 1 - math.exp(-1), 600),
        (f"P>{1 - math.exp(-1):.15f} [F<=1 t] with runs = 500", 0.06, 1 - math.exp(-1), 300),
        ("quantile(0.9) [F t]", 0.2, math.log(10), 300),
        ("T=? [F t]", 0.2, 1, 300),
    ],
)
def test_whole_checks_miss_about_once_in_a_hundred_or_less(formula, precision, truth, checks):
    model = model_of(
        f"clock x ~ exponential(1)\ninitial location s {{ set x; on x -> t }}\nlocation t\nproperty p: {formula}"
    )
    options = {"engine": "simulation", "precision": precision}
    results = (check(model, property_of(model), {**options, "seed": seed}) for seed in range(checks))
    figures = [result.value or result.probabilities[0] for result in results]
    assert len({figure.lower for figure in figures}) > 20
    assert sum(not contains(figure, truth) for figure in figures) <= stats.binom.ppf(0.99, checks, 0.01)
