"""Regenerative cycles, ratios from the same runs, and long runs with speeds and real variables."""

import math
import re

import pytest

from saserver.engines import simulation
from saserver.engines.base import Request, Tolerance
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.statespace.task import Task
from tests.support import contains, figure_of, model_of, result_of

SURE = {"engine": "simulation", "jobs": 1, "confidence": 0.9999, "precision": 0.03}

# M/G/1 at a load of 1/2, with a mean length of 1/2 + (1/3) / (2 · 1/2) by Pollaczek and Khinchine.
QUEUE = """
var n: 0..60 = 0
automaton Source {
  clock gap ~ exponential(1/2)
  initial location s { set gap; on gap: arrive -> s do n := min(n + 1, 60) }
}
automaton Server {
  clock work ~ uniform(0, 2)
  initial location idle { when n > 0 -> busy }
  location busy { set work; on work: leave -> idle do n := n - 1 }
}
"""
APART = """
automaton Lamp[i: 1..2] {
  clock x ~ uniform(0, 2 * i)
  initial location lit { set x; on x -> dark }
  location dark { set x; on x -> lit }
}
"""


def test_whole_cycles_are_used_where_the_model_regenerates():
    found = figure_of(f"{QUEUE}property p: S=? [n]", **SURE)
    assert contains(found, 5 / 6) and "regenerative cycles" in found.method and "back to there" in found.note


def test_cycles_that_are_long_beside_a_stretch_are_weighed_by_their_time():
    text = """
    clock x ~ deterministic(1)
    initial location up { set x; on x -> { 1 - 1/500: up; 1/500: down } }
    location down { on rate(1/100) -> up }
    property p: S=? [down]"""
    found = figure_of(text, **SURE)
    assert contains(found, 1 / 6) and "regenerative cycles" in found.method


@pytest.mark.parametrize("options", [{}, {"runs": 200}], ids=["cycles", "warm-ups"])
def test_an_interval_is_as_wide_as_the_variance_asks(options):
    """The share of a time t in one of two states, with rates of 1 between them, has the variance 1 / 4t."""
    text = "initial location a { on rate(1) -> b }\nlocation b { on rate(1) -> a }\nproperty p: S=? [a]"
    found = figure_of(text, **{**SURE, "confidence": 0.99, **options})
    time = 2 * found.runs * float(re.search("stretches of (.*) units", found.note)[1])
    assert 0.75 < found.error / (2 * 2.7 * math.sqrt(1 / 4 / time)) < (2.5 if options else 1.5)


def test_clocks_that_are_never_all_new_leave_no_cycles():
    found = figure_of(f"{APART}property p: S=? [Lamp[1].lit & Lamp[2].lit]", **SURE)
    assert contains(found, 1 / 4) and "independent runs" in found.method


def ratio(text, dividend, divisor, precision):
    model = model_of(f"{text}property a: {dividend}\nproperty b: {divisor}")
    measure = simulation.ratio_of(*(each.queries[0].measure for each in model.properties))
    request = Request("min", Tolerance(relative=precision), Options(jobs=1, confidence=0.9999))
    estimates = simulation.run(Task(model.network, measure), request, Monitor())
    return next(found for found in estimates if found.upper - found.lower <= precision * found.upper < math.inf)


@pytest.mark.parametrize(
    ("text", "dividend", "divisor", "truth"),
    [
        (QUEUE, "S=? [n]", "R{@arrive}=? [S]", 5 / 3),
        (QUEUE, "R{@leave}=? [S]", "S=? [busy]", 1),
        (APART, "S=? [Lamp[1].lit & Lamp[2].lit]", "S=? [Lamp[1].lit]", 1 / 2),
    ],
    ids=["per step", "per time in a state", "without cycles"],
)
def test_ratios(text, dividend, divisor, truth):
    assert contains(ratio(text, dividend, divisor, 0.05), truth)


def test_what_two_values_share_cancels_in_their_ratio():
    found = ratio(QUEUE, "R{@leave}=? [S]", "R{@arrive}=? [S]", 0.002)
    assert contains(found, 1) and found.sampling.runs < 100


def test_a_part_of_the_divisor_that_no_run_earned_gets_room():
    text = """initial location s { on rate(1) -> { 1 - 1e-9: s; 1e-9: t } }
    location t { crash -> s }
    reward cost { when true: 1; @crash: 1e9 }
    """
    assert contains(ratio(text, "S=? [s]", "R{cost}=? [S]", 1), 1 / 2)


def test_idle_cycles_earn_both_rewards():
    text = """
    automaton Heart { clock beat ~ deterministic(0.001); initial location s { set beat; on beat: thump -> s } }
    automaton Other { initial location s { on rate(1): ring -> s } }
    """
    assert contains(ratio(text, "R{@ring}=? [S]", "R{@thump}=? [S]", 0.1), 0.001)


TIMER = """
var sent: real = 0
var due: real = 0
var last: real = 2
clock reply ~ uniform(1, 3)
clock timer ~ deterministic(1.5 * last)
initial location waiting {
  set reply, timer
  on reply -> waiting do last := now - sent, sent := now, due := due + 2
  on timer: late -> overdue
}
location overdue { keep reply; on reply -> waiting do last := now - sent, sent := now, due := due + 2 }
"""


def test_reals_that_grow_with_time_do_not_keep_runs_from_settling():
    result = result_of(f"{TIMER}property p: R{{@late}}=? [S]", **{**SURE, "precision": 0.1})
    assert result.precise and contains(result.value, 3 / 32)


DRIFTING = """
var level: real = 1e12
initial location s { on rate(1) -> stay do level := (1 - SPEED) * level + SPEED }
property p: S=? [level < 2]"""
WEARING = """
var n: 0..1 = 0
automaton Noise { initial location s { on rate(1) -> stay do n := 1 - n } }
automaton Part {
  clock wear ~ uniform(1, 2) speed n * SPEED
  initial location first { set wear; on wear -> second }
  location second { set wear; on wear -> first }
}
property p: S=? [second]"""


@pytest.mark.parametrize(("text", "truth"), [(DRIFTING, 1), (WEARING, 1 / 2)], ids=["a real", "a speed"])
def test_the_warm_up_outlasts_a_slow_change(text, truth):
    found = figure_of(text.replace("SPEED", "0.02"), **{**SURE, "precision": 0.1})
    assert contains(found, truth) and found.error <= 0.1


@pytest.mark.parametrize("text", [DRIFTING, WEARING], ids=["a real", "a speed"])
def test_a_change_that_is_too_slow_for_any_run_leaves_no_bounds(text, monkeypatch):
    monkeypatch.setattr("saserver.engines.simulation.jobs.MOST_STEPS", 5000)
    found = figure_of(text.replace("SPEED", "1e-5"), **{**SURE, "precision": 0.1})
    assert (found.lower, found.upper) == (0, 1)


def test_a_dead_end_ends_a_run_with_reals_while_others_go_on():
    text = """
    var last: real = 1
    automaton Noise { initial location s { on rate(1) -> stay do last := last / 2 } }
    automaton Job {
      initial location s { on rate(1) when last >= 0 -> { 1/4: done; 3/4: lost } }
      location done; location lost
    }
    property p: P=? [F done]"""
    result = result_of(text, **{**SURE, "precision": 0.1})
    assert result.precise and contains(result.probabilities[0], 1 / 4)
