"""Means and long-run values that samples alone would get wrong."""

import math

import pytest

from saserver.engines.simulation.ceilings import ceiling
from saserver.engines.simulation.observers import Observer
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Simulator, Subject
from saserver.monitor import OutOfTime
from tests.support import contains, figure_of, result_of, task_of

SIMULATED = {"engine": "simulation", "jobs": 1}


def once(law):
    return f"clock x ~ {law}\ninitial location s {{ set x; on x -> done }}\nlocation done\nproperty p: T=? [F done]"


@pytest.mark.parametrize(
    "law",
    [
        "pareto(1.01, 1) shifted 1000",
        "pareto(2, 1) shifted 1000",
        "mixture(1 - 1e-9: uniform(0, 1), 1e-9: pareto(1.5, 1))",
        "cdf(1 - t^(-3/2)) on [1, inf]",
    ],
)
def test_the_law_tells_of_an_infinite_variance(law):
    result = result_of(once(law), **SIMULATED)
    assert result.value.upper == math.inf and "clock `x` has an infinite variance" in result.reason


def test_a_heavy_tail_that_a_timeout_cuts_short_does_no_harm():
    text = """
    clock x ~ pareto(1, 1)
    clock limit ~ deterministic(10)
    initial location s { set x, limit; on x -> done; on limit -> done }
    location done
    property p: T=? [F done]"""
    result = result_of(text, **SIMULATED, precision=0.05)
    assert result.precise and contains(result.value, 1 + math.log(10))


def test_the_law_tells_of_a_rare_long_delay():
    found = figure_of(once("mixture(1 - 1e-9: uniform(0, 2), 1e-9: deterministic(1e9))"), **SIMULATED, runs=10_000)
    assert contains(found, 2 - 1e-9) and found.upper < 2.2


@pytest.mark.parametrize("way", ["on x -> { 1 - 1e-6: done; 1e-6: slow }", "on x -> done; on rate(1e-6) -> slow"])
def test_a_costly_branch_that_no_run_took_gets_room(way):
    text = f"""
    clock x ~ exponential(1)
    clock y ~ deterministic(1e6)
    initial location s {{ set x; {way} }}
    location slow {{ set y; on y -> done }}
    location done
    property p: T=? [F done]"""
    found = figure_of(text, **SIMULATED, runs=10_000)
    assert found.estimate < 1.1 and 2 < found.upper < math.inf and "costly branch" in found.note


def test_a_costly_branch_that_no_plain_run_would_take_is_favoured():
    text = """
    clock x ~ uniform(0, 2)
    clock y ~ deterministic(1e12)
    initial location s { set x; on x -> { 1 - 1e-12: done; 1e-12: slow } }
    location slow { set y; on y -> done }
    location done
    property p: T=? [F done]"""
    result = result_of(text, **SIMULATED, precision=0.05)
    assert result.precise and contains(result.value, 2) and "favoured" in result.value.note


@pytest.mark.parametrize(("way", "is_exact"), [("done", True), ("{ 1/2: done; 1/2: s }", False)])
def test_a_time_that_the_model_bounds_has_an_exact_interval(way, is_exact):
    text = f"""
    clock x ~ uniform(0, 2)
    initial location s {{ set x; on x -> t }}
    location t {{ set x; on x -> {way} }}
    location done
    property p: T=? [F done]"""
    found = figure_of(text, **SIMULATED, precision=0.05)
    assert contains(found, 2 if is_exact else 4) and ("asymptotic" not in found.method) == is_exact


@pytest.mark.parametrize(("other", "most"), [("done", 5), ("lost", math.inf)])
def test_a_run_earns_at_most_its_longest_path_if_the_goal_is_sure(other, most):
    task = task_of(f"""
    clock x ~ uniform(0, 2)
    clock y ~ uniform(1, 3)
    initial location s {{ set x; on x -> {{ 1/2: t; 1/2: {other} }} }}
    location t {{ set y; on y -> done }}
    location done; location lost
    property p: T=? [F done]""")
    assert ceiling(task.measure, Simulator(Subject(task, Observer())).flat, lambda: None) == most


def test_a_dead_end_that_no_plain_run_met_makes_the_mean_infinite():
    text = "initial location s { on rate(1) -> { 1 - 1e-9: done; 1e-9: lost } }\nlocation done; location lost\n"
    assert figure_of(text + "property p: T=? [F done]", **SIMULATED).lower == math.inf


@pytest.mark.parametrize("seed", range(4))
def test_an_early_look_does_not_narrow_a_later_one(seed):
    text = """
    clock x ~ uniform(0, 2)
    clock y ~ deterministic(100)
    initial location s { set x; on x -> { 0.999: done; 0.001: slow } }
    location slow { set y; on y -> done }
    location done
    property p: T=? [F done]"""
    found = figure_of(text, **SIMULATED, precision=0.05, seed=seed)
    assert contains(found, 1.1) and found.lower < found.estimate < found.upper


def test_a_bounded_reward_that_no_run_earned_has_a_finite_interval():
    text = "initial location s { on rate(1e-9) -> t }\nlocation t\nreward r { when t: 3 }\nproperty p: R{r}=? [C<=2]"
    found = figure_of(text, **SIMULATED, runs=10_000)
    assert contains(found, 6e-9) and found.upper < 0.02 and "asymptotic" not in found.method


STORM = """
var n: 0..80 = 0
initial location s {
  on rate(n < 20 ? 1/2 : 2) when n < 80 -> stay do n := n + 1
  on rate(1) when n > 0 -> stay do n := n - 1
}
property p: S=? [n > 40]"""
DYING = """
var n: 0..100000 = 0
var dead: bool
automaton Source { clock gap ~ uniform(1, 3); initial location s { set gap; on gap -> s do n := min(n + 1, 100000) } }
automaton Server {
  clock work ~ uniform(0, 2)
  initial location idle { when n > 0 & !dead -> busy }
  location busy { set work; on work -> { 1 - 1e-12: idle do n := n - 1; 1e-12: idle do dead := true } }
}
property p: S=? [!dead]"""
RACE_TO_A_DEAD_END = """
var n: 0..100000 = 0
clock x ~ uniform(0, 1)
clock y ~ uniform(0.999999, 2)
initial location s { set x, y; on x -> s do n := mod(n + 1, 100000); on y -> dead }
location dead
property p: S=? [dead & n >= 0]"""
ENDLESS_REPAIR = """
clock life ~ uniform(0, 1)
clock repair ~ mixture(0.9999: uniform(0, 1), 0.0001: pareto(0.9, 1))
initial location up { set life; on life -> down }
location down { set repair; on repair -> up }
property p: S=? [up]"""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STORM, "far apart do not agree"),
        (DYING, "far apart do not agree"),
        (RACE_TO_A_DEAD_END, "may leave for good"),
        (ENDLESS_REPAIR, "`repair` has an infinite mean"),
    ],
    ids=["two modes", "a rare branch for good", "a rare race for good", "an infinite mean"],
)
def test_a_long_run_that_samples_cannot_show_names_the_obstacle(text, cause, monkeypatch):
    monkeypatch.setattr("saserver.engines.simulation.jobs.MOST_STEPS", 20_000)
    result = result_of(text, **SIMULATED)
    assert (result.value.lower, result.value.upper) == (0, 1) and cause in result.reason


def test_a_timeout_names_what_the_runs_were_waiting_for(monkeypatch):
    def sample(sampler, experiment, *arguments, **options):
        if experiment.settings.length > 2000:
            raise OutOfTime
        return unlimited(sampler, experiment, *arguments, **options)

    unlimited = Sampler.sample
    monkeypatch.setattr(Sampler, "sample", sample)
    reason = result_of(STORM, **SIMULATED).reason
    assert "timeout" in reason and "far apart do not agree" in reason


def test_a_closed_class_that_few_runs_end_in_is_weighed():
    text = """
    initial location s { -> { 0.995: a; 0.005: b } }
    location a { on rate(1) -> a }; location b { on rate(1) -> b }
    property p: S=? [a]"""
    found = figure_of(text, **SIMULATED)
    assert contains(found, 0.995) and found.error <= 0.01
    assert found.runs > 500  # No fewer could show that the other class is so unlikely.


def test_a_costly_state_that_is_seldom_met_gets_room():
    text = """
    var n: 0..20 = 0
    initial location s { on rate(1) when n < 20 -> stay do n := n + 1; on rate(2) when n > 0 -> stay do n := n - 1 }
    reward cost { when true: 1; when n = 20: 2^21 - 1 }
    property p: R{cost}=? [S]"""
    result = result_of(text, **SIMULATED, precision=0.3)
    assert result.precise and contains(result.value, 2)


def test_a_fault_that_only_a_shaken_run_meets_is_none():
    text = """
    var n: 0..60 = 0
    initial location s { on rate(1) -> stay do n := n + 1; on rate(4) when n > 0 -> stay do n := n - 1 }
    property p: S=? [n = 0]"""
    assert contains(figure_of(text, **SIMULATED), 3 / 4)


OBSERVED = """
automaton Light { initial location off { on rate(1): flip -> lit }; location lit { on rate(3): flip -> off } }
automaton Counter {
  var seen: 0..1000000000 = 0
  var is_odd: bool
  initial location counting {
    when is_odd: flip? -> stay do seen := seen + 1, is_odd := false
    when !is_odd: flip? -> stay do is_odd := true
    when seen = 1000000000 -> full
  }
  location full
}
"""


def test_an_observer_that_the_property_never_reads_is_left_out():
    result = result_of(OBSERVED + "property p: S=? [lit] under uniform", **SIMULATED)
    assert result.precise and contains(result.value, 1 / 4)


def test_a_listener_that_doubles_a_step_stays():
    text = """
    automaton A { initial location s { left -> l; right -> r }; location l; location r }
    automaton B { initial location s { left? -> t; left? -> u }; location t; location u }
    property p: P=? [F l] under uniform"""
    assert contains(figure_of(text, **SIMULATED), 2 / 3)
