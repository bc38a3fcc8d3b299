"""Nested claims and `X`, against closed forms and against the same questions with the states written out."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from saserver.checking import curve
from tests.checking.nested_trials import trial
from tests.support import contains, figure_of, model_of, property_of, result_of

LINE = """
var n: 0..4 = 0
initial location on_line {
  on rate(1) when n < 4: up -> stay do n := n + 1
  on rate(1) when n > 0: down -> stay do n := n - 1
}
"""
# From `tied`, the goal comes with exactly 4/5, which no engine can tell from the threshold.
TIE = """
clock x ~ weibull(shape = 2, scale = 1)
clock y ~ weibull(shape = 2, scale = 2)
initial location start { on rate(1) -> { 1/2: tied; 1/4: sure; 1/4: lost } }
location tied { set x, y; on x -> won; on y -> lost }
location sure { on rate(1) -> won }
location won
location lost
"""


def asked(model, formula, **options):
    return figure_of(f"{model}\nproperty p: {formula}", "p", **options)


def refusal(model, formula):
    result = result_of(f"{model}\nproperty p: {formula}", "p")
    assert [found.code for found in result.diagnostics if found.severity == "error"] == ["unsupported"]
    return result.reason


def overlap(first, second):
    return first.lower <= second.upper and second.lower <= first.upper and first.error <= 1e-4 * max(first.upper, 1)


@pytest.mark.parametrize("seed", range(20))
def test_random_claims_agree_with_a_check_of_each_state(seed):
    assert trial(seed)


@pytest.mark.parametrize(
    "outer",
    [
        "P=? [G<=3 !{}]",
        "P=? [!{} U[1, 2] n = 1]",
        "S=? [{} ? n : 1]",
        "T=? [F {}]",
        "quantile(0.9) [F {} & @up]",
        "P=? [F P>=1 [X {}]]",
    ],
)
def test_the_claim_stands_for_its_states_in_any_query(outer):
    generator = np.diag([1.0] * 4, 1) + np.diag([1.0, 1, 1, 0], -1)
    chances = expm(2 * (generator - np.diag(generator.sum(axis=1))))[:, 4]
    assert chances[1] < 0.2 < chances[2]
    assert overlap(asked(LINE, outer.format("P>0.2 [F<=2 n = 4]")), asked(LINE, outer.format("(n >= 2)")))


def test_a_curve_and_a_simulation_read_the_same_states():
    model = model_of(f"{LINE}\nproperty p: P=? [F<=2 P>0.9 [X n = 3]]\nproperty q: P=? [F<=2 n = 4]")
    nested, written = (curve(model, property_of(model, name)) for name in "pq")
    assert np.array_equal(nested.lower, written.lower)
    sampled = asked(LINE, "P=? [F<=2 P>0.9 [X n = 3]]", engine="simulation", jobs=1)
    assert not sampled.guaranteed and contains(sampled, written.lower[-1])


@pytest.mark.parametrize(
    ("formula", "lower", "upper"),
    [
        ("P=? [X P>0.8 [F won]]", 1 / 4, 3 / 4),
        ("P=? [X !(P>0.8 [F won])]", 1 / 4, 3 / 4),
        ("P=? [X (P>0.8 [F won] ? sure : lost)]", 1 / 2, 1 / 2),
        ("P=? [G (tied => P>0.8 [F won])]", 1 / 2, 1),
        ("T=? [F won | lost | P>0.8 [F won]]", 1, 1 + math.sqrt(math.pi / 5) / 2),
        ("P=? [F<=0 P>0.6 [X P>0.8 [F won]]]", 0, 1),
        ("P=? [F<=0 P>0.8 [X P>0.8 [F won]]]", 0, 0),
    ],
)
def test_an_undecided_state_counts_as_false_for_one_bound_and_true_for_the_other(formula, lower, upper):
    result = result_of(f"{TIE}\nproperty p: {formula}")
    assert (result.figures[0].lower, result.figures[0].upper) == pytest.approx((lower, upper), abs=1e-4)
    assert result.precise if lower == upper else "undecided in tied" in result.reason


def test_an_undecided_number_lies_between_its_cases():
    ring = TIE.replace("location won\nlocation lost", "location won { -> start }\nlocation lost { -> start }")
    mean, in_tied = asked(ring, "S=? [tied ? (P>0.8 [X won] ? 1 : 2) : 0]"), math.sqrt(math.pi / 5) / 2
    share = in_tied / (1.25 + in_tied)
    assert (mean.lower, mean.upper) == pytest.approx((share, 2 * share), rel=1e-4)


@pytest.mark.parametrize(
    ("window", "states"),
    [
        ("<=2", "234"),
        ("<2", "34"),
        ("[1.5, 2.5]", "23"),
        ("[1.5, 1.7]", "3"),
        (">=2", "012"),
        (">1", "0123"),
        ("[0, 0]", "4"),
    ],
)
def test_in_discrete_time_a_state_lasts_up_to_the_next_step(window, states):
    """The ring passes each of 0..9 for one unit of time. From n, it is at 4 during [4 - n, 5 - n)."""
    model = "var n: 0..9 = 0\nclock x ~ deterministic(1)\n"
    model += "initial location ring { set x; on x -> ring do n := mod(n + 1, 10) }"
    bits = asked(model, f"S=? [P>0.5 [n <= 4 U{window} n = 4] ? 10 * 2^n : 0]").exact
    assert bits == sum(2 ** int(n) for n in states)


def test_an_exact_tie_is_decided():
    assert asked(LINE, "S=? [P>=1/2 [X @up]]").exact == Fraction(4, 5)
    assert asked(LINE, "S=? [P>1/2 [n > 0 U n = 4]]").exact == Fraction(2, 5)


def test_a_probability_within_rounding_of_one_is_not_one():
    assert asked(LINE, "S=? [P>=1 [F<=1000 n = 4]]").exact == Fraction(1, 5)


def test_the_next_step_is_that_of_the_whole_system():
    model = f"{LINE}\nautomaton Other {{ initial location here {{ on rate(3) -> stay }} }}"
    assert asked(model, "P=? [X n = 1]").exact == Fraction(1, 4)
    assert asked(model, "S=? [P>0.22 [X @up]]").exact == Fraction(1, 5)
    assert asked("initial location still", "P=? [X true]").exact == 0


def test_an_expiry_that_fires_no_edge_is_no_step():
    model = "clock x ~ exponential(rate = 1)\nclock y ~ exponential(rate = 1)\n"
    model += "initial location a { set x, y; on x, y -> b }\nlocation b"
    assert asked(model, "P=? [X b]").exact == 1
    # The claim fails as of the start, with (1 - 1/e)² = 0.4, and is not judged again once one clock has expired.
    assert asked(model, "T=? [F P>0.5 [F<=1 b]]").exact == Fraction(3, 2)


def test_a_step_outside_the_cone_matters_only_where_a_clock_has_memory():
    other = "automaton Other { clock z ~ uniform(1, 2); initial location here { set z; on z -> here } }"
    assert asked(f"{LINE}\n{other}", "S=? [P>0.2 [F<=2 n = 4]]").exact == Fraction(3, 5)
    model = "clock x ~ uniform(1, 3)\ninitial location a { set x; on x -> b }\nlocation b\n"
    model += "automaton Other { initial location here { on rate(1) -> stay } }"
    assert "`x` has memory" in refusal(model, "P=? [F<=1 P>0.2 [F<=1.5 b]]")


def test_no_order_of_simultaneous_steps_is_lost():
    model = """
    automaton Coin {
      initial location tossing { -> { 1/2: heads; 1/2: tails } }
      location heads { on rate(1) -> won }
      location tails
      location won
    }
    automaton Door { initial location ajar { -> shut }; location shut }
    """
    value = asked(model, "P=? [F ajar & P>0.9 [F won]]")
    assert (value.min.exact, value.max.exact) == (0, Fraction(1, 2))


def test_the_outer_adversary_settles_inner_choices_and_open_ones_are_quantified_anew():
    model = """
    initial location ready { on rate(1) -> deciding }
    location deciding { bold -> { 3/4: won; 1/4: lost }; shy -> lost }
    location won
    location lost
    adversary brave { prefer bold }
    """
    assert asked(model, "P=? [X P>0.5 [F won]] under brave").exact == 1
    assert asked(model, "P=? [X P>0.5 [F won]]").exact == 0
    assert asked(model, "P=? [X Pmax>0.5 [F<=1 won]]").exact == 1


def test_a_named_claim_keeps_its_adversary_also_in_states_that_this_avoids():
    model = """
    initial location deciding { left -> first; right -> second }
    location first { on rate(1) -> won }
    location second { on rate(1): left -> aside }
    location aside { left -> won; right -> lost }
    location won
    location lost
    adversary leftist { prefer left }
    adversary rightist { prefer right }
    property safe: P>0.9 [F P>=1 [X won]] under leftist
    """
    assert asked(model, "T=? [F !safe] under rightist").exact == 1
    assert asked(model, "P=? [X safe] under rightist").exact == 1


def test_arithmetic_within_a_claim_and_a_claim_within_a_condition():
    assert asked(LINE, "S=? [P=? [n > 0 U n = 4] > 2 * P=? [n < 4 U n = 0]]").exact == Fraction(2, 5)
    assert result_of(f"{LINE}\nproperty p: count(j: 1..4, P>0.3 [n < j U n = j]) = 4").verdict == "holds"


POOL = """
initial location open { on rate(1) when count(Job) < 3 -> { 1/2: stay do spawn Job(1); 1/2: stay do spawn Job(4) } }
automaton Job(speed: 1..4) pool 3 {
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { on rate(speed): leave -> exit }
}
"""


def test_the_states_of_a_pool_are_the_same_to_every_engine():
    claim, written = "P>0.7 [X @leave]", "count(Job, served & (speed = 4 | count(Job) = 3)) = 1"
    truth = asked(POOL, f"P=? [F[2, 2] {written}]")
    assert overlap(asked(POOL, f"P=? [F[2, 2] {claim}]"), truth)
    inner, states = (
        "P>0.7 [X count(Job) = 0]",
        "(count(Job) = 1 & count(Job, served & speed = 4) = 1)",
    )
    assert overlap(*(asked(POOL, f"P=? [each Job: F<=1 {each}]") for each in (inner, states)))


def test_only_a_claim_that_depends_on_the_order_of_a_pool_keeps_the_simulator_out():
    def simulated(claim):
        return result_of(f"{POOL}\nproperty p: P=? [F[2, 2] {claim}]", engine="simulation", runs=100, jobs=1)

    assert not simulated("P>0.7 [X @leave]").failed
    assert (
        "order of a pool" in simulated("P>0.5 [!@leave U @leave & P>0.5 [X count(Job, served & speed = 4) = 1]]").reason
    )


def test_what_cannot_be_judged_by_the_state_is_refused():
    assert "instance" in refusal(POOL, "P=? [each Job: F P>0.5 [F<=1 served]]")
    assert "`each`" in refusal(POOL, "S=? [P>0.5 [each Job: F<=1 served]]")


def test_a_set_with_no_pattern_comes_back_whole():
    model = "var n: 0..299 = 0\ninitial location ring { on rate(1) -> stay do n := mod(n + 1, 300) }"
    count = sum((n + 1) % 300 * 37 % 101 % 3 == 0 for n in range(300))
    share = asked(model, "S=? [P>0.5 [X mod(mod(37 * n, 101), 3) = 0]]")
    assert contains(share, Fraction(count, 300)) and math.isclose(share.lower, share.upper)
