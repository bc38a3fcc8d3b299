"""The edit that puts a fit in place of the samples."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import saserver

LEVELS = (np.arange(300) + 0.5) / 300
WEIBULL = 10 * np.sqrt(-np.log1p(-LEVELS))  # the quantiles of weibull(2, 10)
BODY = "initial location a { set x; on x -> b }\nlocation b\n"


@pytest.fixture
def load(tmp_path):
    columns = np.c_[WEIBULL, 50 + WEIBULL, (50 + WEIBULL) / 1000]
    np.savetxt(tmp_path / "d.csv", columns, delimiter=",", header="plain,late,seconds", comments="")
    return lambda text, **more: saserver.loads(text, path=tmp_path / "m.sa", **more)


def with_weibull(model, clock=None):
    found = saserver.fit(model, clock)
    return found.edited(next(each for each in found.candidates if each.family == "weibull").fix)


def chance(model, time, goal="b"):
    return saserver.check(model, f"P=? [F<={time} {goal}]", precision=1e-3).lower


@pytest.mark.parametrize(
    ("law", "time", "truth"),
    [
        ('empirical("d.csv", column = 3, unit = s) shifted 0.005s', 65, 1 - math.exp(-1)),
        ('empirical("d.csv", column = 2) shifted -45 speed 2', 7.5, 1 - math.exp(-1)),
        ('(empirical("d.csv", column = 2)) shifted true ? 1 : 2', 61, 1 - math.exp(-1)),
        ('empirical("d.csv", column = 2) on [60, inf]', 65, 1 - math.exp(1 - 1.5**2)),
        ('mixture(0.5: deterministic(99), 0.5: empirical("d.csv", column = 2) shifted 1)', 61, (1 - math.exp(-1)) / 2),
        ("histogram([0, 5]: 221, [5, 10]: 411, [10, 15]: 263, [15, 20]: 87, [20, 25]: 18)", 10, 1 - math.exp(-1)),
    ],
)
def test_the_rest_of_the_declaration_keeps_its_meaning(load, law, time, truth):
    edited = with_weibull(load(f"unit ms\nclock x ~ {law}\n{BODY}"))
    assert chance(edited, time) == pytest.approx(truth, abs=0.015)


def test_no_fit_is_offered_that_would_be_an_error(load):
    found = saserver.fit(load(f'clock x ~ empirical("d.csv", column = 2) shifted -45\n{BODY}'))
    assert "gamma" not in [each.name for each in found.candidates]  # It would reach down to -45.
    for each in found.candidates:
        found.edited(each.fix)


def test_an_array_replaces_the_interval_of_a_function_too(load):
    edited = with_weibull(load(f"clock x ~ cdf(t) on [0, 1]\n{BODY}", samples={"x": WEIBULL}))
    assert chance(edited, 10) == pytest.approx(1 - math.exp(-1), abs=0.01)


def test_copies_with_different_samples_each_get_their_own_fit(load):
    model = load(f'automaton N[i: 1..2, j: 0..1] {{\nclock x ~ empirical("d.csv", column = i)\n{BODY}}}')
    with pytest.raises(saserver.ModelError, match=r"is: N\[1, 0\]\.x, N\[2, 0\]\.x\."):
        saserver.fit(model, "x")
    edited = with_weibull(model, "N[2, 1].x")
    for copy, time in ("N[1, 1]", 10), ("N[2, 0]", 60):
        assert chance(edited, time, f"{copy}.b") == pytest.approx(1 - math.exp(-1), abs=0.015)


def test_the_parts_of_a_mixture_are_numbered(load):
    parts = '0.5: empirical("d.csv", column = 1), 0.5: empirical("d.csv", column = 2)'
    model = load(f"clock x ~ mixture({parts})\n{BODY}")
    with pytest.raises(saserver.ModelError, match="is: x:1, x:2"):
        saserver.fit(model)
    assert saserver.fit(model, "x:2").samples[0] > 50


def test_fits_open_the_way_to_phase(load):
    parts = (f'automaton {name} {{\nclock x ~ empirical("d.csv", column = 1)\n{BODY}}}\n' for name in "ABC")
    model, question = load("".join(parts)), "T=? [F A.b & B.b & C.b]"
    with pytest.raises(saserver.ModelError, match="not smooth"):
        saserver.check(model, question, engine="phase")
    for name in "ABC":
        model = with_weibull(model, f"{name}.x")
    result = saserver.check(model, question, engine="phase", precision=1e-3)
    truth = integrate.quad(lambda time: 1 - stats.weibull_min.cdf(time, 2, scale=10) ** 3, 0, 100)[0]
    assert result.guaranteed and result.lower == pytest.approx(truth, rel=0.005)
