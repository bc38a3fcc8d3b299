"""Units of time, and samples that a program gives."""

import pickle
from fractions import Fraction

import pytest

from saserver.distributions import build
from saserver.model.units import exact_time, readable
from saserver.semantics import analyse
from tests.semantics.snippets import BASE, assert_diagnostics, model_with


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.12s", 120), ("250us + 250µs", Fraction(1, 2)), ("1e6ns", 1), ("3/1h", Fraction(1, 1_200_000)), ("1y/1d", 365)],
)
def test_numbers_are_converted_exactly(text, value):
    model = model_with(f"const h = 7\nconst value = {text}\nunit ms")
    assert dict(model.constants)["value"] == value and model.unit == "ms"


def test_a_flag_a_formula_and_a_timeout():
    analysis = analyse(f"unit ms\nconst a = 1\noptions timeout = 2min{BASE}", constants={"a": "0.1s"})
    assert analysis.model.constants == (("a", 100),)
    checked = analysis.formula("P=? [F<=2s done] with delta = 1s")
    assert checked.formula.measure.window.high == 2000 and dict(checked.options) == {"delta": 1000, "timeout": 120}
    assert dict(analysis.formula("true with timeout = 5").options) == {"timeout": 5}


def test_a_data_file_is_converted_but_not_its_shift(tmp_path):
    (tmp_path / "a.csv").write_text("0.1\n0.3\n")
    text = """
    unit ms
    clock x ~ empirical("a.csv", unit = s) shifted 5 on [0, 0.2s]
    initial location a { set x; on x -> a }
    """
    law = build(model_with(text, directory=tmp_path).network.clocks[0].law)
    assert (law.low, law.high) == (105, 200)


@pytest.mark.parametrize(
    ("marked", "code", "mended"),
    [
        ("# title\nconst a = «20ms»", "syntax", "# title\nunit ms\nconst a = 20ms"),
        ("property p: P=? [F<=«5s» done]", "syntax", "unit s\nproperty p: P=? [F<=5s done]"),
        ("unit «secs»\nconst a = 1ms", "unknown-name", "unit s\nconst a = 1ms"),
        ("unit s\nconst a = 20 «ms»", "syntax", "unit s\nconst a = 20ms"),
        ("unit s\nconst a = 2«Hours»", "syntax", "unit s\nconst a = 2h"),
    ],
)
def test_quick_fixes(marked, code, mended):
    (found,) = assert_diagnostics(marked, code)
    source = analyse(marked.replace("«", "").replace("»", "")).tree.source
    assert source.edited(found.fixes[0].edits) == mended
    assert_diagnostics(mended)


def test_mistakes():
    assert_diagnostics("unit ms\nunit «s»", "duplicate-name")
    assert_diagnostics("automaton A { «unit» ms; initial location a }", "syntax", saying="top level")
    assert_diagnostics("const «a» = 1", "invalid-value", saying="`unit s`", constants={"a": "2s"})
    assert_diagnostics('clock x ~ empirical("a.csv", unit = «s»)', "invalid-distribution", saying="`unit s`")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/3", Fraction(1, 3)), ("1.5min", 90), ("3/1h", Fraction(1, 1200)), ("s", None), ("1/0s", None)],
)
def test_a_time_as_text(text, value):
    assert exact_time(text, "s") == value


def test_the_most_readable_unit():
    times = [0, 0.2, 999, 90_000, 120_000, 1e10, 1e11]
    assert [readable(time, "ms") for time in times] == ["ms", "µs", "ms", "s", "min", "d", "y"]


_COPIES = """
const K = 1
automaton A[i: 1..2] { clock x ~ exponential(K) shifted i; initial location a { set x; on x -> a } }
property p: least(K: 1..2, true)
"""


@pytest.mark.parametrize("name", ["x", "A.x"])
def test_samples_replace_a_distribution_in_every_copy_and_variant(name):
    model = pickle.loads(pickle.dumps(model_with(_COPIES, samples={name: [3, 1, 2]})))
    for each in model, model.properties[0].formula.variants.at(2)[0]:
        assert [(law.low, law.high) for law in (build(it.law) for it in each.network.clocks)] == [(2, 4), (3, 5)]


@pytest.mark.parametrize("array", [[], [1, -1], [float("nan")], [[1, 2]], ["1"], 3, [1, None], [True]], ids=repr)
def test_samples_that_are_no_delays(array):
    errors = [each for each in analyse(_COPIES, samples={"x": array}).diagnostics if each.severity == "error"]
    assert [each.code for each in errors] == ["invalid-distribution"]
