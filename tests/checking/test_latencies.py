"""The latency of each item, against closed forms."""

import math

import numpy as np
import pytest

import saserver
from saserver.checking.latencies import latency
from saserver.cli import main
from saserver.report.latency_plot import rows
from tests.support import model_of, property_of

# An item takes an exponential time with the rate 2, and one in 50 is lost.
LINK = """
initial location open { on rate(1) when count(Job) < 1 -> stay do spawn Job }
automaton Job pool 1 {
  initial location sent { on rate(2) -> { 49/50: there; 1/50: exit } }
  location there { -> exit }
}
property at_once: P=? [each Job: F<=0 there]
"""
THIRDS = """
clock c ~ deterministic(1/3)
initial location a { set c; on c -> b }
location b { on rate(1): back -> a }
"""


def test_the_curve_runs_into_the_tail_and_bounds_the_percentiles():
    curve = saserver.curve(saserver.loads(LINK), "at_once")
    assert curve.guaranteed and [each.level for each in curve.percentiles] == [0.5, 0.9, 0.95, 0.99, 0.999]
    for level, lower, upper in curve.percentiles[:3]:
        assert lower <= -math.log(1 - level / 0.98) / 2 <= upper < lower + 0.15
    assert all(each.lower == each.upper == math.inf for each in curve.percentiles[3:])


@pytest.mark.parametrize(("engine", "width"), [("auto", 0.05), ("simulation", 0.5)])
def test_lost_items_leave_the_percentiles_of_the_others(engine, width):
    model = saserver.loads(LINK.replace("49/50", "2/5").replace("1/50", "3/5"))
    curve = saserver.curve(model, "at_once", engine=engine, confidence=0.9999)
    assert all(each.lower == math.inf for each in curve.percentiles) and len(curve.percentiles_if_done) == 5
    assert all(lower <= -math.log(1 - level) / 2 <= upper for level, lower, upper in curve.percentiles_if_done)
    assert all(upper - lower < width for _, lower, upper in curve.percentiles_if_done[:2])
    assert not saserver.curve(model, "P=? [each Job: F exit]").percentiles_if_done


def test_the_command_prints_and_draws_them(tmp_path, capsys):
    (path := tmp_path / "link.sa").write_text(LINK)
    formula = "quantile(0.75) [each Job: F there]"
    assert main(["plot", str(path), "--formula", formula, "-o", str(picture := tmp_path / "link.svg")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("p75: ") and lines[5:7] == ["p99.9: never", "never done: 1.99 to 2.01%"]
    assert [line.split(": ")[0] for line in lines[7:]] == [line.split(": ")[0] + " if done" for line in lines[:6]]
    assert all(line in picture.read_text("utf-8") for line in [*lines[:4], "share not yet done"])


def test_a_sampled_latency_and_each_of_its_drafts_contain_the_closed_form(monkeypatch):
    monkeypatch.setattr("saserver.checking.drafts._WAIT", 0)
    model, drafts = model_of(LINK + "property soon: P=? [each Job: F<=1/3 there] with engine = simulation\n"), []
    found = latency(model, property_of(model, "soon"), {"confidence": 0.9999, "precision": 0.03}, show=drafts.append)
    assert drafts and drafts[0].late[1] - drafts[0].late[0] > found.late[1] - found.late[0] < 0.03
    for each in [*drafts, found]:
        curve, truth = each.curve, 0.98 * -np.expm1(-2 * each.curve.times)
        assert not curve.guaranteed and np.all((curve.lower <= truth) & (truth <= curve.upper))
        assert each.never[0] <= 0.02 <= each.never[1] and each.late[0] <= 0.02 + 0.98 * math.exp(-2 / 3) <= each.late[1]
        assert each.percentiles[0].lower <= -math.log(1 - 0.5 / 0.98) / 2 <= each.percentiles[0].upper
    assert found.never[0] > 0.01 and found.percentiles[-1].lower == math.inf


def test_a_goal_that_no_item_reaches_needs_no_curve():
    curve = saserver.curve(saserver.loads(LINK), "P=? [each Job: F<=3 false]")
    assert (curve.never, curve.late, curve.timed_out, curve.upper.max()) == ((1, 1), (1, 1), False, 0)


def test_an_event_that_is_too_slow_for_any_run_is_named():
    model = saserver.loads(LINK + "automaton Disk { initial location up { on rate(1e-9): fail -> stay } }")
    with pytest.raises(saserver.ModelError, match="some delay takes about 1e"):
        saserver.curve(model, "P=? [each Job: F<=3 there | @fail]", engine="simulation")


@pytest.mark.parametrize(("relation", "share"), [("<=", 1), ("<", 0)])
def test_a_sampled_curve_that_ends_at_the_bound_judges_items_that_end_just_then(relation, share):
    model = saserver.loads(THIRDS)
    formula = f"P=? [each @back: F{relation}1/3 b]"
    curve = saserver.curve(model, formula, until="1/3", engine="simulation", precision=0.1)
    assert curve.lower[-1] <= share <= curve.upper[-1] < curve.lower[-1] + 0.2


def test_under_a_strict_bound_the_late_items_include_those_just_at_it():
    text = "clock c ~ discrete(2: 1/2, 5: 1/2)\n" + THIRDS.split("\n", 2)[2] + "property p: P=? [each @back: F<5 b]"
    model = model_of(text)
    found = latency(model, property_of(model), until=5)
    assert rows(found, property_of(model))[-2][0] == "5 or more" and found.late[0] <= 1 / 2 <= found.late[1] < 0.51
