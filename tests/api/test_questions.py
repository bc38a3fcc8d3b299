"""Several properties in one call, numbers, samples and units, from Python."""

import math

import numpy as np
import pytest

import saserver

TEXT = """
unit ms
const speedup = 1
const bound = 1s
clock x ~ uniform(0, 2s / speedup)
initial location waiting { set x; on x -> done }
location done
property soon: P=? [F<=bound done]
property mean: T=? [F done]
property odds: soon / (1 - soon)
property enough: least(speedup: 1..9, mean < 300ms)
"""


@pytest.fixture(scope="module")
def model():
    return saserver.loads(TEXT)


def test_all_properties_are_checked_in_one_call(model):
    results = saserver.check(model)
    assert {name: float(result) for name, result in results.items()} == {
        "soon": 0.5,
        "mean": 1000,
        "odds": 1,
        "enough": 4,
    }
    assert (results["odds"].lower, results["mean"].value.unit, results["soon"].value) == (1, "ms", None)
    assert "mean: 1 s" in repr(results) and "<td" in results._repr_html_()
    assert list(saserver.check(model, ["mean", "P=? [X done]"])) == ["mean", "P=? [X done]"]


def test_a_property_that_fails_costs_the_others_nothing(model):
    results = saserver.check(model, ["S=? [done]", "soon"], engine="snapshot", delta="0.25s")
    assert results["S=? [done]"].failed and results["soon"].probabilities[0].delta == 250
    with pytest.raises(saserver.ModelError, match="Did you mean `soon`"):
        saserver.check(model, ["sooon"])


def test_only_one_number_is_a_float(model):
    with pytest.raises(TypeError, match="2 figures"):
        float(saserver.check(model, "soon > 0.1 & mean < 2s"))
    with pytest.raises(ValueError, match="not bounded"):
        float(saserver.check(model, "soon / (soon - soon)"))
    open_choice = saserver.loads("initial location a { left -> b; right -> c }\nlocation b\nlocation c")
    with pytest.raises(ValueError, match="adversary"):
        float(saserver.check(open_choice, "P=? [F b]"))


def test_several_properties_are_swept(model):
    table = saserver.sweep(model, ["soon", "mean"], {"speedup": [1, 2], "bound": "0.25s:0.25s:0.75s"})
    assert table.lower.shape == (2, 3, 2) and table.constants["bound"] == (250, 500, 750)
    assert table["soon"].upper.tolist() == [[1 / 8, 1 / 4, 3 / 8], [1 / 4, 1 / 2, 3 / 4]]
    assert [row["unit"] for row in table.to_records()[:2]] == [None, "ms"]
    assert table._repr_html_().count("<tr>") == 7
    assert saserver.sweep(model, constants={"bound": "1s:2s"}).lower[:, 3].tolist() == [4, 4]


def test_a_constant_given_as_an_option_is_pointed_to_with_constants(model):
    for call in (saserver.check, saserver.curve, saserver.samples):
        with pytest.raises(saserver.ModelError, match=r"with_constants\(speedup=2\)"):
            call(model, "soon", speedup=2)


def test_an_array_takes_the_place_of_a_distribution(model):
    delays = np.array([100.0, 200, 300, 2000])
    measured = model.with_samples(x=delays)
    delays[:] = 0
    assert float(saserver.check(measured, "soon")) == pytest.approx((2 + 700 / 1700) / 3)  # as from a file
    assert float(saserver.check(measured.with_constants(bound=150), "soon")) == pytest.approx(1 / 6)
    assert float(saserver.check(saserver.loads(TEXT, samples={"x": [1, 3]}), "mean")) == 2
    with pytest.raises(saserver.ModelError, match="index 1"):
        model.with_samples(x=[1, -1])
    with pytest.raises(saserver.ModelError, match="unknown-name"):
        model.with_samples(y=[1])


def test_the_raw_samples_of_a_simulation(model):
    times = saserver.samples(model, "soon", 4000, seed=3, jobs=1)
    met = times[times < math.inf]
    assert len(times) == 4000 and abs(len(met) - 2000) < 130 and met.max() <= 1000 and abs(met.mean() - 500) < 30
    with pytest.raises(saserver.ModelError, match="not one query"):
        saserver.samples(model, "odds")


def test_a_curve_and_a_run_keep_the_models_unit_and_show_a_readable_one(model):
    band = saserver.curve(model, "soon", until="2s")
    assert (band.unit, band.times[-1], band.figure().axes[0].get_xlabel()) == ("ms", 2000, "time bound (s)")
    run = saserver.trace(saserver.loads(TEXT.replace("uniform(0, 2s / speedup)", "deterministic(90s)")), until="1h")
    assert (run.unit, run.steps[1].time) == ("ms", 90_000) and "90 s" in str(run)
