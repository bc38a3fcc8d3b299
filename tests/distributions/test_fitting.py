"""Fits to samples whose law is known."""

import json
import math

import numpy as np
import pytest

import saserver
from saserver.cli import main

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
