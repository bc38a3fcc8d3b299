"""Clocks with memory that survive a step, in models that can be solved by hand."""

import math
from fractions import Fraction

import pytest

from tests.support import contains, figure_of, result_of

RELAY = """
    automaton A {{ clock x ~ {first}
      initial location one {{ set x; on x -> two }}
      location two {{ set x; on x -> done }}
      location done }}
    automaton B {{ clock y ~ {second}
      initial location waiting {{ set y; on y -> rung }}
      location rung }}
    property p: {query}"""


def relay(query, first="uniform(0, 1)", second="uniform(0, 2)"):
    return RELAY.format(first=first, second=second, query=query)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        # The sum S of two uniforms has the density s up to 1, and outruns y with probability 1 − s/2.
        (relay("P=? [B.waiting U A.done]"), Fraction(1, 2)),
        (relay("P=? [B.waiting U<=1 A.done]"), Fraction(1, 3)),
        (relay("P=? [B.waiting U<=0.7 A.done]"), Fraction(7, 10) ** 2 / 2 - Fraction(7, 10) ** 3 / 6),
        (relay("P=? [G<=1 !(A.done & B.waiting)]"), Fraction(2, 3)),
        (relay("P=? [F[1, 1] A.done & B.waiting]"), Fraction(1, 4)),
        (relay("quantile(1/3) [B.waiting U A.done]"), 1),
        (relay("P=? [B.waiting U<=2 A.done]", "deterministic(1)", "uniform(1, 5)"), Fraction(3, 4)),
        (relay("P=? [B.waiting U<2 A.done]", "deterministic(1)", "uniform(1, 5)"), 0),
        (relay("P=? [B.waiting U A.done]", second="exponential(1)"), (1 - math.exp(-1)) ** 2),
        (relay("P=? [B.waiting U A.done]", second="erlang(2, 1)"), (1 - 1 / math.e) * (3 - 5 / math.e)),
    ],
)
def test_values(text, truth):
    found = figure_of(text, engine="lattice", precision=1e-6)
    assert contains(found, truth, 1e-15) and found.upper - found.lower <= 1e-6


def servers(count, service):
    return f"""
        var n: 0..{count + 1} = 0
        automaton Source {{ clock gap ~ uniform(0.2, 0.6)
          initial location s {{ set gap; on gap -> s do n := min(n + 1, {count + 1}) }} }}
        automaton Server[i: 1..{count}] {{ clock work ~ {service}
          initial location busy {{ set work; on work -> busy do n := max(n - 1, 0) }} }}
        property p: P=? [F<=20 n = {count + 1}]"""


@pytest.mark.parametrize(
    ("text", "saying"),
    [(servers(6, "uniform(2, 3)"), "run together"), (servers(2, "uniform(0.5, 1.1003)"), "1.1003")],
)
def test_what_will_not_fit_is_simulated_with_the_reason(text, saying):
    result = result_of(text, timeout=20, jobs=1)
    (found,), (remark,) = result.probabilities, [d for d in result.diagnostics if d.code == "needs-simulation"]
    assert found.engine == "simulation" and found.upper - found.lower <= 0.01
    assert saying in remark.message


@pytest.mark.parametrize(
    ("query", "truth"),
    [("P=? [F<=1.5 g]", 0.875), ("P=? [F<1.5 g]", 0.875), ("P=? [G<=1.5 !g]", 0.125), ("P=? [F<2 g]", 1)],
)
def test_a_time_bound_within_the_last_cell_in_which_runs_pass(query, truth):
    text = """clock x, y, z ~ uniform(0, 1)
        initial location a { set x, y; on x -> b }
        location b { keep y; set z; on y, z -> g }
        location g"""
    found = figure_of(f"{text}\nproperty p: {query}")
    assert found.engine == "lattice" and contains(found, truth) and found.upper - found.lower < 1e-4


@pytest.mark.parametrize("delta", [None, 3])
def test_the_latest_time_at_which_a_run_passes(delta):
    text = """clock x ~ uniform(0, 17); clock y ~ uniform(0, 3)
        initial location a { set x, y; on y -> b; on x -> g }
        location b { keep x; on x -> g }
        location g
        property p: quantile(1) [F g]"""
    found = figure_of(text, engine="lattice", delta=delta)
    assert found.lower <= 17 <= found.upper <= 18


@pytest.mark.parametrize(
    ("beat", "life", "median"),
    [
        ("uniform(1, 2)", "uniform(20, 30)", 25),
        ("uniform(1, 2)", "deterministic(41)", 41),
        ("deterministic(1)", "uniform(20.5, 30)", 25.25),
    ],
)
def test_a_quick_clock_does_not_hide_a_slow_one_from_a_quantile(beat, life, median):
    text = f"""
        clock beat ~ {beat}
        clock life ~ {life}
        initial location boot {{ start -> up set life }}
        location up {{ set beat; keep life; on beat -> up; on life -> down }}
        location down
        property p: quantile(0.5) [F down] under uniform"""
    found = figure_of(text, engine="lattice")
    assert contains(found, median) and found.upper - found.lower < 0.01


def test_runs_that_fail_after_the_guessed_bound_do_not_make_a_quantile_infinite():
    """Before time 9 the probability is below 1/11. Then it is 1 − (10/11)(1 − exp(−0.99)) = 0.43."""
    text = """
        clock life ~ deterministic(9)
        clock beat ~ deterministic(4)
        initial location boot { start -> up set life }
        location up { keep life; set beat; on beat -> up; on rate(0.1) -> bad; on rate(0.01) -> good; on life -> good }
        location good; location bad
        property p: quantile(0.4) [F good]"""
    found = figure_of(text, engine="lattice")
    assert found.lower == found.upper == 9
