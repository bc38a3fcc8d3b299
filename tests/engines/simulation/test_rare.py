"""Rare events against closed forms."""

import math

import pytest
from scipy import stats

from saserver.engines.simulation import importance, prefixes, rare, sampler
from saserver.semantics import analyse
from saserver.statespace.step.system import System
from tests.support import contains, figure_of, result_of, task_of

RARE = {"engine": "simulation", "relative": 0.4, "jobs": 1}


def queue(places, start):
    return f"""
    var n: 0..{places} = {start}
    initial location s {{
      on rate(1) when n < {places} -> stay do n := n + 1
      on rate(3) when n > 0 -> stay do n := n - 1
    }}
    """


UNITS = """
automaton Unit[i: 1..12] {
  clock life ~ weibull(2, 300)
  initial location up { set life; on life -> down }
  location down
}
"""
BRANCHES = """
clock x ~ uniform(1, 2)
initial location a { -> { 1e-5: b; 1 - 1e-5: fine } }
location b { set x; on x -> { 1e-4: bad; 1 - 1e-4: fine } }
location bad; location fine
"""
# The copies of a run all fail or all pass, unless each draws anew what `slow` has left.
OUTLASTING = """
var n: 0..12 = 0
clock slow ~ erlang(2, 2)
clock tick ~ deterministic(1)
initial location a { -> b set slow }
location b { keep slow; set tick; on tick when n < 12 -> b do n := n + 1; on slow -> over }
location over
"""


@pytest.mark.parametrize(
    ("text", "formula", "truth"),
    [
        (queue(18, 1), "P=? [n > 0 U n = 18]", 2 / (3**18 - 1)),
        (queue(18, 0), "S=? [n = 18]", 2 / (3**19 - 1)),
        (UNITS, "P=? [F<=1 count(j: 1..12, Unit[j].down) >= 3]", stats.binom.sf(2, 12, -math.expm1(-1 / 300**2))),
        (BRANCHES, "P=? [F bad]", 1e-9),
        (OUTLASTING, "P=? [F n = 12]", 25 * math.exp(-24)),
    ],
    ids=["overflow", "long run", "forced clocks", "unlikely branches", "an ageing clock"],
)
def test_values(text, formula, truth):
    result = result_of(f"{text}property p: {formula}", **RARE, confidence=0.999)
    found = result.value or result.probabilities[0]
    assert result.precise and contains(found, truth) and "splitting" in found.method and "asymptotic" in found.method
    assert "may be too low" in found.note


@pytest.mark.parametrize(("claim", "verdict"), [("P<1e-7 [F bad]", "holds"), ("P>0.99999999999 [G !bad]", "violated")])
def test_a_small_threshold_turns_splitting_on(claim, verdict):
    text = f"{BRANCHES}property p: {claim}"
    assert result_of(text, engine="simulation", jobs=1).verdict == verdict


def test_plain_runs_go_on_where_splitting_finds_nothing(monkeypatch):
    monkeypatch.setattr(rare, "_PILOT_WORK", 2**18)
    result = result_of(f"{BRANCHES}property p: P<1e-6 [F bad & fine]", engine="simulation", jobs=1)
    assert result.verdict == "holds" and result.probabilities[0].method == "Clopper–Pearson"


def test_workers_give_the_same_result(monkeypatch):
    monkeypatch.setattr(sampler, "_WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(sampler, "_JOB_WORK", 2**17)
    text = f"{queue(14, 1)}property p: P=? [n > 0 U n = 14]"
    assert figure_of(text, **RARE) == figure_of(text, **{**RARE, "jobs": 2})


def test_the_importance_can_be_given():
    """The model is too large for its graph, and the goal's formula hides how near it is."""
    text = f"{queue(10**6, 1)}property p: P=? [n > 0 U mod(n, 16) = 0 & n > 0] with importance = min(n, 16)"
    found = figure_of(text, **RARE)
    assert contains(found, 2 / (3**16 - 1)) and found.error <= 0.4 * found.upper and found.runs < 50_000


def test_the_importance_is_a_number_in_the_file():
    assert analyse(f"{queue(3, 1)}property p: P=? [F n = 3] with importance = n > 1").model is None
    assert "give it in the file" in result_of(f"{queue(3, 1)}property p: P=? [F n = 3]", importance="n").reason


def test_idle_cycles_between_levels_earn_their_reward():
    text = """var n: 0..3 = 0
    var lit: bool = false
    clock beat ~ deterministic(0.01)
    clock fix ~ deterministic(1.005)
    initial location up {
      on rate(0.0002) when n < 2 -> stay do n := n + 1
      on rate(0.0002) when n = 2 -> down do n := 3
      on rate(1) when n > 0 -> stay do n := 0
    }
    location down { set beat, fix; on beat -> stay set beat do lit := !lit; on fix -> up do n := 0, lit := false }
    property p: S=? [n = 3 & lit]"""
    rise = 0.0002 / 1.0002
    cycle = 5000 + (1 + rise) / 1.0002 + rise**2 * 1.005
    found = figure_of(text, **RARE, confidence=0.999)
    assert "splitting" in found.method and contains(found, rise**2 * 0.5 / cycle)


@pytest.mark.parametrize(
    ("chance", "unused"), [(1e-9, ""), (1e-6, "var unused: 0..2^52")], ids=["by the graph", "by the formula"]
)
def test_a_short_cut_and_the_long_way_both_count(chance, unused):
    text = f"""var n: 0..15 = 1
    {unused}
    initial location s {{
      on rate(1) when n < 15 -> {{ {chance}: stay do n := 15; 1 - {chance}: stay do n := n + 1 }}
      on rate(3) when n > 0 -> stay do n := n - 1
    }}
    property p: P=? [n > 0 U n = 15]"""
    # To first order, the short cut adds its chance for each arrival, and a busy period has half an arrival on average.
    result = result_of(text, **RARE, confidence=0.999, timeout=10)
    assert result.precise and contains(result.probabilities[0], 2 / (3**15 - 1) + chance / 2)


@pytest.mark.parametrize("importance", ["", ", importance = n"])
def test_a_common_cause_failure_is_not_split_past(importance):
    text = f"""var n: 0..4 = 0
        initial location s {{
          on rate((4 - n) * 0.002) when n < 4 -> stay do n := n + 1
          on rate(1) when n > 0 & n < 4 -> stay do n := n - 1
          on rate(2e-9) when n < 4: common -> stay do n := 4
        }}
        property p: P=? [F<=100 n = 4] with relative = 0.3{importance}"""
    truth, found = figure_of(text), figure_of(text, engine="simulation", jobs=1, timeout=1.5)
    assert truth.guaranteed and found.lower <= truth.lower <= truth.upper <= found.upper
    assert "splitting" not in found.method


def test_a_short_cut_far_from_the_start_is_found():
    """A search that goes by the number of steps would spend itself on the first few levels."""
    text = """var n: 0..40 = 0
    var a, b, c: 0..99 = 0
    automaton Noise {
      initial location s {
        on rate(1) -> stay do a := mod(a + 1, 100)
        on rate(1) -> stay do b := mod(b + 1, 100)
        on rate(1) -> stay do c := mod(c + 1, 100)
      }
    }
    automaton Queue {
      initial location s {
        on rate(1) when n < 40 & a + b + c >= 0 -> stay do n := n + 1
        on rate(3) when n > 0 -> stay do n := n - 1
        on rate(1e-6) when n = 30 -> stay do n := 40
      }
    }
    property p: P=? [F<=1 n = 40]"""
    system = System(task_of(text))
    levels = importance.derived(system, system.task.measure.goal, lambda: None)
    assert importance.has_short_cut(system, levels, lambda: None)


WARMING_UP = """
var n: 0..100 = 0
initial location warming { on rate(1) when n < 100 -> stay do n := n + 1; when n = 100 -> { 1/20: late; 19/20: fine } }
location late; location fine
property p: P=? [F late]
"""


def test_a_long_start_serves_several_endings(monkeypatch):
    monkeypatch.setattr(prefixes, "PLAIN_WORK", 0)
    monkeypatch.setattr(prefixes, "_TRIALS", 1)
    result = result_of(WARMING_UP, **{**RARE, "relative": 0.1}, confidence=0.999)
    found = result.probabilities[0]
    assert result.precise and contains(found, 1 / 20) and "split into 25" in found.note and found.runs < 20_000


def test_a_relative_precision_takes_few_more_runs_than_it_must():
    """The normal approximation asks for 19 · (2 · 2.58 / 0.1)² = 50,600 runs."""
    found = figure_of(WARMING_UP.replace("100", "1"), **{**RARE, "relative": 0.1}, precision=0.5)
    assert contains(found, 1 / 20) and found.error <= 0.1 * found.upper and found.runs < 80_000
