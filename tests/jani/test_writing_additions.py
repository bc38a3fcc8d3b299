"""Exports of units, arrays, speeds, reals, pools and the questions that combine results. Values are closed forms."""

import json
import math
import warnings

import pytest

from saserver.diagnostics import ModelError
from saserver.formats import jani
from saserver.formats.jani.writing.export import export
from tests.jani.building import results
from tests.jani.test_writing import E, assert_export
from tests.support import model_of

REPAIRED = """
    initial location up { on rate(1): fail -> down }
    location down { on rate(3): mend -> up }
"""
CHOOSING = """
    initial location s { safe -> { 0.5: won; 0.5: lost }; bold -> { 0.75: won; 0.25: lost } }
    location won; location lost
"""


def read_back(text):
    written = export(model_of(text), "test")
    return results(jani.analyse(written.text).model), [each.message for each in written.warnings]


def assert_numbers(found, **truths):
    for name, truth in truths.items():
        assert found[name].value.lower - 1e-12 <= truth <= found[name].value.upper + 1e-12 <= truth + 1e-3, name


def test_units_are_converted_and_named(tmp_path):
    (tmp_path / "times.csv").write_text("0\n2\n")
    text = 'unit ms\nclock x ~ empirical("times.csv", unit = s)\ninitial location a { set x; on x -> b }\nlocation b\n'
    assert_export(f"{text}property p: P=? [F<=0.5s b]", "sta", tmp_path, p=1 / 4)
    assert "Times are in ms" in export(model_of(text, directory=tmp_path), "test").text


def test_arrays_and_actions_that_pass_a_value():
    text = """
        const pace[1..2] = [1, 3]
        var q[1..2, 1..2]: 0..1 = 0
        var next: 1..3 = 1
        automaton Sender { initial location s { on rate(pace[next]) when next < 3: put[next, 2] -> stay } }
        automaton Store { initial location s { put[i: 1..3, j: 2..2] -> stay do q[next, j] := 1, next := i + 1 } }
        property p: T=? [F q[2, 2] = 1 & sum(j: 1..2, q[j, 1]) = 0]
    """
    assert_export(text, "ctmc", p=4 / 3)


@pytest.mark.parametrize(
    ("guard", "switch", "kind"),
    [("", "exponential(1)", "ctmc"), ("when n < 9", "exponential(1)", "ma"), ("", "deterministic(1)", "sta")],
)
def test_a_clock_without_memory_may_change_its_speed(guard, switch, kind):
    text = f"""
        var n: 0..2 = 0
        automaton Switch {{ clock x ~ {switch}; initial location off {{ set x; on x -> running do n := 2 }}
          location running }}
        automaton Work {{ clock y ~ exponential(2) speed n; initial location s {{ set y; on y {guard} -> done }}
          location done }}
        property p: T=? [F done]
    """
    assert_export(text, kind, p=5 / 4)
    assert "`deadlock`" in read_back(f"{text}\nproperty stuck: P=? [F deadlock]")[1][0]


def test_a_clock_with_memory_may_have_a_constant_speed_only():
    text = "var n: 1..2 = 2\nclock x ~ uniform(0, 4) speed {}\ninitial location a {{ set x; on x -> b }}\nlocation b\n"
    assert_export(text.format(2) + "property p: P=? [F<=1 b]", "sta", p=1 / 2)
    with pytest.raises(ModelError, match="one speed, so `x`"):
        export(model_of(text.format("n")), "test")


def test_a_real_is_not_rounded_and_now_is_a_clock_that_is_never_reset():
    text = "var sent: real = 0.5\ninitial location a { on rate(1) -> stay do sent := (now + sent) / 2 }"
    written = export(model_of(text), "test")
    document = json.loads(written.text)
    declared = {each["name"]: (each["type"], each["initial-value"]) for each in document["variables"]}
    assert (written.kind, declared["sent"], declared["now"]) == ("sta", ("real", 0.5), ("clock", 0))
    updates = {it["ref"]: it["value"] for it in document["automata"][0]["edges"][0]["destinations"][0]["assignments"]}
    assert updates["sent"] == {"op": "/", "left": {"op": "+", "left": "now", "right": "sent"}, "right": 2}
    assert "now" not in updates
    with warnings.catch_warnings(action="ignore"):
        assert pytest.importorskip("momba.jani").load_model(written.text).instances


def test_a_pool_is_refused_by_name():
    text = "initial location a { on rate(1) -> b do spawn Job }\nlocation b\n"
    with pytest.raises(ModelError, match="no pools, so `Job`"):
        export(model_of(text + "automaton Job pool 2 { initial location w { on rate(1) -> exit } }"), "test")


def test_arithmetic_stated_rewards_and_nested_claims():
    found, left_out = read_back(f"""{REPAIRED}
        reward steps {{ when up: 7 }}
        property ratio: R{{@fail}}=? [S] / R{{@fail, @mend}}=? [S]
        property mean: S=? [down ? 8 : 4]
        property root: sqrt(1 - P=? [F<=1 down])
        property good: ratio < 0.6 & mean > 2 * ratio
        property risky: S=? [P>0.9 [F<=1 @mend]]
        property first: P=? [X down]
        property typical: T=? [each @fail: F up]
        property best: least(K: 1..3, ratio < K)
        const K = 1
    """)
    assert_numbers(found, ratio=1 / 2, mean=5, root=math.sqrt(E))
    assert found["good"].verdict == "holds" and "risky" in found
    assert [message.split("`")[1::2] for message in left_out] == [
        ["first", "X"],
        ["typical", "each"],
        ["best", "least"],
    ]


def test_storm_agrees_on_a_nested_claim_and_a_stated_reward():
    questions = "property risky: S=? [P>0.9 [F<=1 up] & down]\nproperty rate: R{@fail}=? [S]"
    assert_export(REPAIRED + questions, "ctmc", risky=1 / 4, rate=3 / 4)


def test_a_nested_claim_is_left_out_where_it_would_see_added_states():
    text = "var n: 0..1\nclock x ~ exponential(1)\ninitial location a { set x; on x when n = 0 -> b }\nlocation b\n"
    assert "nested claim" in read_back(text + "property p: P=? [F (a & P>0.9 [F<=1 b])]")[1][0]


def test_arithmetic_on_open_choices_gives_the_ends_of_its_range():
    found, left_out = read_back(f"""{CHOOSING}
        property odds: -2 * (1 - P=? [F won]) + 3
        property more: Pmax=? [F won] + P=? [F won]
        property less: Pmax=? [F won] - P=? [F won]
        property sure: 2 * P=? [F won] > 1.25
        property denied: !(2 * P=? [F won] > 1.25)
        property gap: abs(P=? [F won] - 0.6)
    """)
    ranges = [(found[name].value.lower, found[name].value.upper) for name in ("odds", "more", "less", "less_max")]
    assert ranges == [(2, 2.5), (1.25, 1.5), (0, 0), (0.25, 0.25)]
    assert found["sure"].verdict == found["denied"].verdict == "violated"
    assert len(left_out) == 1 and "`abs`" in left_out[0]


def test_the_adversary_of_a_named_property_is_not_dropped():
    text = f"{CHOOSING}\nadversary a {{ prefer bold }}\nproperty p: P=? [F won] under a\nproperty q: 2 * p\n"
    assert_numbers(read_back(text)[0], q=1.5)
    found, left_out = read_back(f"{text}property free: Pmin=? [F won]")
    assert list(found) == ["free"] and len(left_out) == 2
