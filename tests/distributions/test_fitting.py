"""Fits to samples whose law is known."""

import json
import math
import re

import numpy as np
import pytest

import saserver
from saserver.cli import main
from saserver.distributions.data import fitting
from saserver.monitor import Monitor
from saserver.report import fit_chart

MODEL = "clock x ~ LAW\ninitial location a { set x; on x -> b }\nlocation b\n"
LEVELS = (np.arange(500) + 0.5) / 500
WEIBULL = 10 * np.sqrt(-np.log1p(-LEVELS))  # the quantiles of weibull(2, 10)


def test_each_text_means_the_law_that_was_fitted():
    found = saserver.fit(saserver.loads(MODEL.replace("LAW", "uniform(1, 2)"), samples={"x": 20 + WEIBULL}))
    assert found.candidates[0].text.startswith("weibull") and "shifted" in found.candidates[0].text
    assert found.candidates[0].percentiles[0.99] == pytest.approx(20 + 10 * math.sqrt(math.log(100)), rel=0.02)
    assert len({each.family for each in found.candidates}) == 6
    for each in {it.family: it for it in found.candidates[::-1]}.values():
        result = saserver.check(found.edited(each.fix), f"P=? [F<={each.percentiles[0.9]:.6f} b]", precision=0.01)
        assert result.lower - 1e-4 <= 0.9 <= result.upper + 1e-4


def test_the_command_fits_in_the_unit_of_the_model(tmp_path, capsys):
    np.savetxt(tmp_path / "x.csv", WEIBULL / 1000)
    (path := tmp_path / "m.sa").write_text("unit ms\n" + MODEL.replace("LAW", 'empirical("x.csv", unit = s) shifted 1'))
    assert main(["fit", str(path), "--json", "-o", str(tmp_path / "x.svg")]) == 0
    found = json.loads(capsys.readouterr().out)
    best = found["candidates"][0]
    assert found["samples"]["count"] == 500 and best["family"] == "weibull" and best["distance"] < 0.005
    assert best["percentiles"][0]["time"] == pytest.approx(10 * math.sqrt(math.log(2)), rel=0.01)
    assert best["text"] in (tmp_path / "x.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("samples", "name", "words"),
    [(None, None, "No clock is measured"), ([1, 2], None, "too few"), (WEIBULL, "y", "is: x")],
)
def test_what_cannot_be_fitted_is_refused(samples, name, words):
    model = saserver.loads(MODEL.replace("LAW", "uniform(1, 2)"), samples=None if samples is None else {"x": samples})
    with pytest.raises(saserver.ModelError, match=words):
        saserver.fit(model, name)


def fit_to(samples):
    return saserver.fit(saserver.loads(MODEL.replace("LAW", "uniform(1, 2)"), samples={"x": samples}))


@pytest.mark.parametrize(
    ("name", "draw", "arguments"),
    [
        ("exponential", lambda it, n: it.exponential(3, n), [3]),
        ("gamma", lambda it, n: it.gamma(0.4, 3e6, n), [0.4, 3e6]),
        ("weibull", lambda it, n: it.weibull(1.7, n) * 2e-9, [1.7, 2e-9]),
        ("pareto", lambda it, n: 2 * (1 + it.pareto(2.5, n)), [2.5, 2]),
        ("uniform", lambda it, n: it.uniform(3, 7, n), [3, 7]),
        ("shifted lognormal", lambda it, n: 1000 + it.lognormal(1, 0.5, n), [1, 0.5]),
    ],
)
def test_seeded_samples_give_their_parameters_back(name, draw, arguments):
    found = fitting.fits(np.sort(draw(np.random.default_rng(1), 100_000)), Monitor())
    (fitted,) = [each for each in found if each.name == name]
    assert list(fitted.arguments.values()) == pytest.approx(arguments, rel=0.02)
    assert fitted.shift == pytest.approx(1000 * ("shifted" in name), abs=0.05)
    assert fitted.distance < found[0].distance + 0.002 < 0.007 and not fitted.light_tail


def test_a_fit_that_is_close_but_misses_the_tail_is_flagged():
    """One delay in a hundred is 50, which weibull(2, 10) exceeds with the probability exp(-25)."""
    found = fit_to(np.append(np.repeat(WEIBULL, 2)[10:], [50] * 10))
    assert found.candidates[0].distance < 0.04 and not found.warnings
    weibull = next(each for each in found.candidates if each.family == "weibull")
    assert "light tail" in weibull.flags and "light tail; this changes the model" in weibull.fix.title
    assert "1% of the samples are 50 or more" in weibull.warning
    assert not fit_to(WEIBULL).candidates[0].flags


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.append(WEIBULL, 200 + WEIBULL), "No family fits well.*several peaks"),
        (np.append(WEIBULL, [0] * 125), "No family fits well.* of 0.2 from.* 20% of the samples are exactly 0,"),
        (np.ceil(WEIBULL / 5), "No family fits well.*41% of the samples are exactly 2, as from a coarse timer"),
        (np.append(WEIBULL, 1e30), r"No family fits well.*The longest sample, 1e\+30,"),
        ([1, 2, 3, 5, 8], "So few samples"),
    ],
)
def test_samples_that_suit_no_family_are_told_apart(samples, words):
    found = fit_to(samples)
    assert re.search(words, str(found))
    for each in found.candidates[::3]:
        found.edited(each.fix)


@pytest.mark.parametrize("samples", [[3], [0, 0], [0] * 99 + [1], 1 + np.arange(9) * 2.3e-16])
def test_too_few_distinct_samples_have_a_histogram_but_no_fit(samples):
    ordered = np.array(samples, float)
    drawn = fit_chart.chart(ordered)
    assert np.diff(drawn.edges) @ drawn.heights == pytest.approx(1)
    assert not fitting.fits(ordered, Monitor())


def test_the_histogram_of_a_coarse_timer_is_no_comb():
    stamps = 1.7e9 + np.cumsum(np.tile(np.arange(1, 76), 40) / 1000)
    heights = fit_chart.chart(np.sort(np.diff(stamps))).heights
    assert heights[:-1] == pytest.approx([1 / 0.075] * (len(heights) - 1), rel=0.02)
