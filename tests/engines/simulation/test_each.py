"""The typical item of an `each`, against closed forms and the guaranteed engines."""

import math
import re
from random import Random

import numpy as np
import pytest

from saserver.checking import curve
from saserver.engines.simulation import sampler
from tests.support import contains, figure_of, model_of, result_of

SURE = {"engine": "simulation", "jobs": 1, "confidence": 0.9999, "precision": 0.05}

CALLERS = """
initial location open { on rate(1.2) when count(Caller) < 3 -> stay do spawn Caller }
automaton Caller pool 3 {
  initial location waiting { when count(Caller.talking) = 0 -> talking; on rate(0.5): hang_up -> exit }
  location talking { on rate(2): sigh -> stay; on rate(1) -> exit }
}
reward crowd { when true: count(Caller); @sigh: 3 }
"""
# A request comes every 1, and its reply after three steps of 0.1, which no float adds up to 0.3.
BEATS = """
var n: 0..9 = 0
clock x ~ deterministic(0.1)
initial location s {
  set x
  on x when n = 0: request -> s do n := 1
  on x when n = 3: reply -> s do n := 4
  on x when n != 0 & n != 3 -> s do n := mod(n + 1, 10)
}
"""
POISSON = "initial location s { on rate(5): request -> stay; on rate(1): reply -> stay }\n"
TWO_CLASSES = """
initial location start { -> { 1/4: hasty; 3/4: calm } }
location hasty { on rate(50): request -> stay; on rate(50): reply -> stay }
location calm { on rate(1): request -> stay }
"""


@pytest.mark.parametrize(
    "formula",
    [
        "P=? [each Caller: F<=1 talking]",
        "P=? [each Caller: F @hang_up]",
        "P=? [each Caller: F[1, 2] talking]",
        "P=? [each Caller: F>=1 exit & count(Caller) = 0]",
        "P=? [each Caller: count(Caller) < 3 U exit]",
        "P=? [each Caller: G<=1 !@sigh]",
        "quantile(0.6) [each Caller: F talking]",
        "T=? [each Caller: F exit]",
        "R{crowd}=? [each Caller: F exit]",
    ],
)
def test_a_pool_agrees_with_its_guaranteed_value(formula):
    text = f"{CALLERS}property p: {formula}"
    truth, result = figure_of(text), result_of(text, **{**SURE, "precision": 0.1 if formula[0] == "q" else 0.04})
    found = (*result.probabilities, *result.values)[0]
    assert truth.guaranteed and result.precise and found.lower <= truth.lower <= truth.upper <= found.upper


@pytest.mark.parametrize(
    ("path", "truth"),
    [
        ("F<=0.3 @reply", 1),
        ("F<0.3 @reply", 0),
        ("F[0.3, 0.35] n = 3", 0),
        ("F[0.25, 0.35] n = 3", 1),
        ("F>=0.3 n = 4 & @reply", 1),
        ("n != 4 U>0.3 n = 4", 0),
        ("n < 4 U n = 5", 0),
    ],
)
def test_a_fixed_delay_ties_with_the_window(path, truth):
    found = figure_of(f"{BEATS}property p: P=? [each @request: {path}]", **SURE)
    assert contains(found, truth) and found.error < 0.05


def test_a_state_that_is_entered_as_the_window_opens_counts():
    text = """
    var n: 0..2 = 0
    clock x ~ deterministic(1)
    initial location s { set x; on x when n = 0: request -> s do n := 1; on x when n = 1 -> t }
    location t { -> s do n := 0 }
    property p: P=? [each @request: F[1, 1.5] n = 1]"""
    assert figure_of(text, **SURE).lower > 0.9


@pytest.mark.parametrize(
    ("formula", "truth"),
    [("T=?", 1), ("quantile(0.9)", math.log(10))],
)
def test_one_reply_ends_all_the_requests_that_wait(formula, truth):
    result = result_of(f"{POISSON}property p: {formula} [each @request: F @reply]", **{**SURE, "precision": 0.1})
    assert result.precise and contains(result.value, truth)


@pytest.mark.parametrize(
    ("formula", "variance"),
    [("T=? [{} @reply]", 11), ("P=? [{}<=(log(2)) @reply]", 1.02), ("quantile(0.5) [{} @reply]", 4 * 1.02)],
)
def test_an_interval_is_as_wide_as_the_correlation_of_the_items_asks(formula, variance):
    """The variances are those of the sum over the requests between two replies, for each request.

    Independent items would have 1, 1/4 and 1.
    """
    found = figure_of(f"{POISSON}property p: {formula.format('each @request: F')}", **{**SURE, "confidence": 0.99})
    items = 2 * found.runs * int(re.search(r"of ([\d,]+) items", found.note)[1].replace(",", ""))
    assert 0.75 < found.error / (2 * 2.7 * math.sqrt(variance / items)) < 1.5


def test_late_items_that_no_run_has_met_get_room():
    text = """
    initial location s { on rate(1): request -> { 1 - 1e-4: t; 1e-4: s } }
    location t { -> s }
    property p: P=? [each @request: F<=0 t]"""
    assert contains(figure_of(text, **SURE), 1 - 1e-4)


def test_a_closed_class_counts_by_its_probability_however_fast_its_items_come():
    found = figure_of(f"{TWO_CLASSES}property p: P=? [each @request: F @reply]", **{**SURE, "precision": 0.2})
    assert contains(found, 1 / 4) and found.error <= 0.2


@pytest.mark.parametrize(
    "text",
    [
        f"{CALLERS}property p: T=? [each Caller: F talking]",
        f"{CALLERS}property p: quantile(0.9) [each Caller: F talking]",
        f"{TWO_CLASSES}property p: quantile(0.5) [each @request: F @reply]",
        """initial location s { on rate(1) when count(Job) < 2 -> stay do spawn Job }
        automaton Job pool 2 {
          initial location a { on rate(1) -> { 1e-9: exit; 1 - 1e-9: b } }
          location b { -> exit }
        }
        property p: T=? [each Job: F b]""",
    ],
    ids=["a mean", "a quantile", "a class without replies", "a loss that only a shake meets"],
)
def test_items_that_never_reach_the_goal_are_infinitely_late(text):
    assert figure_of(text, **SURE).lower == math.inf


def test_the_warm_up_outlasts_the_first_items():
    text = """
    var n: 0..400 = 0
    initial location s { on rate(1): request -> stay do n := min(n + 1, 400); on rate(n < 400 ? 9 : 1): reply -> stay }
    property p: P=? [each @request: F<=1 @reply]"""
    assert contains(figure_of(text, **SURE), -math.expm1(-1))


@pytest.mark.parametrize(
    "after",
    ["location t", "location t { on rate(1) -> t }", "location t { on rate(1) when n < 0: request -> s do n := 1 }"],
    ids=["a deadlock", "other steps", "a guard"],
)
def test_items_that_may_stop_coming_are_a_fault(after):
    text = f"var n: 0..1 = 0\ninitial location s {{ on rate(1): request -> {{ 1e-9: t; 1 - 1e-9: s }} }}\n{after}\n"
    (fault, *_) = result_of(f"{text}property p: P=? [each @request: F<=1 t]", **SURE).diagnostics
    assert fault.code == "invalid-value" and "may stop coming" in fault.message


def test_an_open_choice_is_refused():
    text = """
    initial location s { on rate(1): request -> t }
    location t { quick -> u; slow -> v }
    location u { on rate(2): reply -> s }; location v { on rate(1): reply -> s }
    property p: T=? [each @request: F @reply]"""
    (fault, *_) = result_of(text, **SURE).diagnostics
    assert fault.code == "unsupported" and "`under`" in fault.message


@pytest.mark.parametrize(
    ("formula", "has_bounds"), [("P=? [each @request: F<=2 s]", True), ("T=? [each @request: F s]", False)]
)
def test_a_delay_with_an_infinite_variance_leaves_only_a_mean_without_bounds(formula, has_bounds):
    text = "clock x ~ pareto(2, 1)\ninitial location s { on rate(1): request -> t }\nlocation t { set x; on x -> s }\n"
    result = result_of(f"{text}property p: {formula}", **SURE)
    found = (*result.probabilities, *result.values)[0]
    assert (result.precise and contains(found, 3 / 4)) if has_bounds else "infinite variance" in result.reason


def test_a_curve_has_the_precision_all_along():
    model = model_of(f"{POISSON}property p: P=? [each @request: F<=6 @reply]")
    found = curve(model, model.properties[0], SURE)
    truth = -np.expm1(-found.times)
    assert np.all((found.lower <= truth) & (truth <= found.upper)) and np.max(found.upper - found.lower) < 0.055


def test_workers_give_the_same_quantile(monkeypatch):
    monkeypatch.setattr(sampler, "_WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(sampler, "_JOB_WORK", 2**15)
    text = f"{CALLERS}property p: quantile(0.5) [each Caller: F exit]"
    assert figure_of(text, **SURE) == figure_of(text, **{**SURE, "jobs": 2})


@pytest.mark.parametrize("seed", range(2))
def test_littles_law_holds_on_a_random_queue(seed):
    random = Random(seed)
    laws = ["uniform(0.2, 2)", "deterministic(0.9)", "lognormal(0, 0.5)", "erlang(2, 3)"]
    room, servers = random.randint(2, 5), random.randint(1, 2)
    text = f"""
    clock gap ~ weibull({random.choice([0.8, 2])}, 1)
    initial location open {{
      set gap
      on gap when count(Job) < {room}: arrive -> open do spawn Job
      on gap when count(Job) = {room} -> open
    }}
    automaton Job pool {room} {{
      clock work ~ {random.choice(laws)}
      initial location waiting {{ when count(Job.served) < {servers} -> served }}
      location served {{ set work; on work -> exit }}
    }}
    property by_items: T=? [each Job: F exit]
    property by_little: S=? [count(Job)] / R{{@arrive}}=? [S]"""
    first, second = (result_of(text, name, **SURE) for name in ("by_items", "by_little"))
    assert first.precise and second.precise
    assert max(first.value.lower, second.value.lower) < min(first.value.upper, second.value.upper)
