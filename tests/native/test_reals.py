"""Real variables, and laws that are drawn from their arguments."""

import numpy as np
import pytest
from scipy import stats

from saserver.engines.simulation.observers import End
from tests.native.test_idling import runs_of
from tests.support import result_of


def mixed(*parts):
    return lambda time: sum(weight * law.cdf(time) for weight, law in parts)


@pytest.mark.parametrize("kind", ["real", "0..100000"])
@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        ("uniform(x, 2 * x + 1)", stats.uniform(2, 3).cdf),
        ("triangular(1, x, 5)", stats.triang(1 / 4, 1, 4).cdf),
        ("exponential(x) shifted 1/x", stats.expon(0.5, 0.5).cdf),
        ("erlang(x + 1, scale = x)", stats.gamma(3, scale=2).cdf),
        ("gamma(x/5, 3)", stats.gamma(0.4, scale=1 / 3).cdf),
        ("weibull(x, 3)", stats.weibull_min(2, scale=3).cdf),
        ("pareto(3, x)", stats.pareto(3, scale=2).cdf),
        ("lognormal(mean = x, sd = 1)", stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25)).cdf),
        ("normal(x, 2) on [1, x + 4]", stats.truncnorm(-0.5, 2, 2, 2).cdf),
        ("normal(x, 1) on [7, inf]", stats.truncnorm(5, np.inf, 2, 1).cdf),
        ("beta(x, 1/2, 1, 4)", stats.beta(2, 0.5, 1, 3).cdf),
        ("histogram([0, x]: 1, [x, 3]: x)", mixed((1 / 3, stats.uniform(0, 2)), (2 / 3, stats.uniform(2, 1)))),
        (
            "mixture(1/4: uniform(0, 1), 3/4: exponential(x))",
            mixed((1 / 4, stats.uniform()), (3 / 4, stats.expon(0, 0.5))),
        ),
    ],
)
def test_a_law_is_drawn_from_its_arguments(kind, law, cdf):
    text = f"""var x: {kind} = 1
    clock c ~ {law}
    initial location a {{ -> b do x := 2 }}
    location b {{ set c; on c -> done }}
    location done
    property p: P=? [F<=1e9 done]"""
    runs = runs_of(text, 100 if "inf" in law else 3000)
    assert stats.kstest(runs.times, cdf).pvalue > 1e-4 and sum(runs.uses.values()) >= len(runs.times)


def test_python_builds_no_law_for_each_value():
    text = """var x: real = 1
    clock c ~ uniform(x, 2 * x)
    initial location a { set c; on c -> a do x := 1 + mod(now, 1) }
    property p: P=? [F<=20000 x > 2]"""
    runs = runs_of(text)
    assert len(runs.uses) == 1 and sum(runs.uses.values()) > 8000


def test_arguments_that_read_one_condition_give_two_laws():
    text = """var b: bool = false
    clock c ~ uniform(b ? 71.6 : 31.3, b ? 338.5 : 111.2)
    initial location a { set c; on c -> a do b := !b }
    property p: R{time}=? [C<=5000]
    reward time { when b: 1 }"""
    assert sorted(float(law.low) for law in runs_of(text).uses) == [31.3, 71.6]


RACE = """var x: {} = {}
automaton A {{ clock timer ~ deterministic({}); initial location s {{ set timer; on timer -> t }}; location t }}
automaton B {{
  var n: 0..3 = 0
  clock beat ~ deterministic(0.1)
  initial location s {{ set beat; on beat when n < 3 -> s do n := n + 1 }}
}}
property p: P=? [F<=1 A.t & n = 2] under uniform"""


@pytest.mark.parametrize("timer", [("real", "0.15", "2 * x"), ("0..100000", "3", "x/10")])
def test_a_delay_that_reads_the_state_ties_with_fixed_ones(timer):
    ends = runs_of(RACE.format(*timer), 1000).ends
    assert set(ends) == {End.PASSED, End.FAILED} and (ends == End.PASSED).mean() == pytest.approx(0.5, abs=0.06)


def test_cycles_that_read_the_time_are_not_skipped():
    text = """var late: real = 0
    clock beat ~ deterministic(1)
    initial location s { set beat; on beat -> s do late := now >= 500 ? 1 : 0 }
    property p: P=? [F<=1000 late > 0]"""
    assert runs_of(text).times[0] == 500


@pytest.mark.parametrize(
    ("update", "law", "code"),
    [
        ("x * x", "1", "invalid-value"),
        ("1 / (x - 2)", "1", "invalid-value"),
        ("log(1 - x)", "1", "invalid-value"),
        ("x - 1.5", "x", "invalid-distribution"),
    ],
)
def test_a_value_that_is_not_finite_or_no_delay_is_a_fault(update, law, code):
    text = f"""var x: real = 2
    clock c ~ deterministic({law})
    initial location s {{ set c; on c -> s do x := {update} }}
    property p: P=? [F<=20 x = 77]"""
    assert code in [each.code for each in result_of(text, engine="simulation").diagnostics]
