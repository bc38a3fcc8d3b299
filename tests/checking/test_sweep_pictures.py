"""What a sweep's picture rests on: its first range, written values, thresholds, and the values a search tried."""

from fractions import Fraction
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

import saserver
from saserver import checking
from saserver.checking import ranges, suggestions, sweeps
from saserver.context import Context
from saserver.lsp.views.sweep_points import coarse_to_fine
from saserver.report.notation import Notation
from saserver.semantics import analyse

MODEL = """const c = 1
clock x ~ uniform(0, 10)
initial location s { set x; on x -> t }
location t
reward one { when s: 1 }
reward two { when s: 2 }
"""
SEARCH = MODEL + "property enough: least(c: 1..8, P>0.55 [F<=c t])\n"


def anything(value):
    return True


def whole(value):
    return value.denominator == 1


def chance(value):
    return 0 <= value <= 1


@pytest.mark.parametrize(
    ("present", "is_count", "is_valid", "expected"),
    [
        ("7", False, anything, "3 1 12"),
        ("120", False, anything, "40 20 220"),
        ("1", False, anything, "0.25 0.25 2.5"),
        ("1", True, anything, "1 1 10"),
        ("2", False, whole, "1 1 10"),
        ("0", False, anything, "0 1 9"),
        ("0", False, chance, "0 0.25 1"),
        ("0.7", False, chance, "0.3 0.1 1"),
        ("0.99", False, chance, "0.975 0.0025 0.9975"),
        ("2/3", False, anything, "0.3 0.1 1.2"),
        ("-5", False, lambda value: value > -8, "-7 1 -1"),
    ],
)
def test_the_first_range_has_round_values_that_the_model_takes(present, is_count, is_valid, expected):
    assert suggestions.around(Fraction(present), is_count, is_valid) == tuple(map(Fraction, expected.split()))


@pytest.mark.parametrize(
    ("written", "expected"), [("1..8", (1, 1, 8)), ("1..40", (1, 2, 40)), ("0..1e6", (0, 5e4, 1e6))]
)
def test_a_searchs_range_is_thinned(written, expected):
    (checked,) = analyse(SEARCH.replace("1..8", written)).model.properties
    assert suggestions.within(checked.formula) == expected


@given(st.fractions() | st.decimals(-(10**20), 10**20, places=12).map(Fraction), st.sampled_from(["1", "0.5s", "3/2h"]))
def test_a_written_value_means_the_same_in_a_model_and_in_a_range(value, definition):
    written = Notation.of(definition, "ms").written(value)
    assert ranges.grid({"c": written}, "ms") == {"c": (value,)}
    assert analyse(f"unit ms\nconst c = {written}\ninitial location s\n").model.constants == (("c", value),)


def test_values_keep_the_unit_of_the_definition():
    assert Notation.of("0.12s", "ms").written(1500) == "1.5s"
    assert Notation.of("3 / 1h", "min").written(Fraction(1, 10)) == "6/1h"
    assert Notation.of("0.12s", "ms").written(Fraction(1, 3)) == "1/3"


def test_points_come_coarse_to_fine():
    assert coarse_to_fine(9, 4) == [4, 0, 8, 2, 6, 1, 3, 5, 7]


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ("P=? [F<=1 t]", [[]]),
        ("T<7 [F t] & P>c/4 [F t]", [[0.5], [7]]),
        ("R{one}<6 [F t] & R{two}>9 [F t]", [[6], [9]]),
        ("3 < 2 * T=? [F t] & 2 * T=? [F t] < 20", [[3, 20]]),
        ("T=? [F t] < R{two}=? [F t]", [[], []]),
    ],
)
def test_each_figure_has_its_own_thresholds(claim, expected):
    (result,) = saserver.sweep(saserver.loads(MODEL), claim, {"c": [2]}).results
    assert [list(figure.thresholds) for figure in result.figures] == expected


def test_a_sweep_searches_once_and_plots_the_values_tried(monkeypatch):
    calls = []
    monkeypatch.setattr(sweeps, "check", lambda *arguments: calls.append(0) or checking.check(*arguments))
    model = saserver.loads(SEARCH)
    found = saserver.sweep(model, "enough", {"c": "1:3"})
    assert (found.lower.tolist(), len(calls)) == ([6, 6, 6], 1)
    for (axes,) in (found.figure().axes, found.results[0].figure().axes):
        marks = {line.get_label(): dict(line.get_xydata().tolist()) for line in axes.lines}
        assert "c = 6" in axes.get_title("left") and min(marks["holds"]) == 6 and max(marks["violated"]) == 5
        assert all(y == pytest.approx(x / 10) for x, y in (marks["holds"] | marks["violated"]).items())
    with pytest.raises(ValueError, match="no search"):
        saserver.check(model, "P=? [F t]").figure()


def test_asking_for_the_result_so_far_changes_nothing():
    model, so_far, seen = analyse(SEARCH).model, [], []
    context = Context(listener=lambda _: seen.append(so_far[0]()), clock=count().__next__, budget=60e9)
    watched = checking.check(model, model.properties[0], context=context, on_start=so_far.append)
    assert watched.search == checking.check(model, model.properties[0]).search
    assert {len(result.search.tried) for result in seen} >= set(range(1, len(watched.search.tried) + 1))
