"""Guaranteed answers to `each`, against closed forms."""

import math
import re
from fractions import Fraction

import pytest
from scipy import optimize, stats

from saserver.checking.curves import curve
from saserver.checking.decomposition import background
from tests.support import ROOT, contains, figure_of, model_of, property_of, result_of

QUEUE = """
const K = {room}
automaton Source {{
  clock gap ~ {gap}
  initial location open {{
    set gap
    on gap when count(Job) < K: arrive -> open do spawn Job
    on gap when count(Job) = K -> open
  }}
}}
automaton Job pool K {{
  clock work ~ {work}
  initial location waiting {{ when count(Job.served) = 0 -> served }}
  location served {{ set work; on work: leave -> exit }}
}}
reward cost {{ when true: 2 }}
property p: {formula}
"""
TWO_FATES = """
initial location start {{ -> {{ 1/4: quick; 3/4: slow }} }}
location quick {{ on rate(100): ask -> short }}
location short {{ on rate(1): answer -> quick }}
location slow {{ on rate({rate}): ask -> long }}
location long {{ on rate(1/5): answer -> slow }}
property p: {formula}
"""


def assert_guaranteed(text, truth, method="", slack=1e-12, **options):
    found = figure_of(text, **options)
    assert found.guaranteed and found.method.startswith(method), found
    assert contains(found, truth, slack) and found.error <= 1e-4 * max(truth, 1)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("P=? [each Job: F<=3 exit]", 1 - math.exp(-3 * 0.7)),
        ("P=? [each Job: G<=2 !served]", 0.3 * math.exp(-2 * 0.7)),
        ("P=? [each Job: F[2, 3] exit]", 1 - math.exp(-3 * 0.7)),  # The state after the exit lasts.
        ("P=? [each Job: F<=3 @leave]", 1 - math.exp(-3 * 0.7)),  # Another job's step does not count.
        ("quantile(0.99) [each Job: F exit]", math.log(100) / 0.7),
        ("R{cost}=? [each Job: F exit]", 2 / 0.7),
        ("R{@leave}=? [each Job: F exit]", 1),
    ],
)
def test_the_stay_in_a_markovian_queue_is_exponential(formula, truth):
    text = QUEUE.format(room=22, gap="exponential(0.3)", work="exponential(1)", formula=formula)
    assert_guaranteed(text, truth, "typical item", 1e-9)


def test_a_curve_follows_each_item():
    text = QUEUE.format(room=22, gap="exponential(0.3)", work="exponential(1)", formula="P=? [each Job: F<=3 exit]")
    found = curve(model := model_of(text), property_of(model))
    truth = stats.expon.cdf(0.7 * found.times)
    assert (found.lower <= truth + 1e-9).all() and (truth <= found.upper + 1e-9).all()
    assert found.guaranteed and (found.upper - found.lower).max() < 0.01


def test_shares_too_small_for_floats_cost_no_precision():
    text = QUEUE.format(room=12, gap="exponential(1e-30)", work="exponential(1)", formula="T=? [each Job: F exit]")
    assert_guaranteed(text, 1, "typical item")


def test_a_sure_claim_is_decided():
    text = QUEUE.format(room=3, gap="exponential(1)", work="exponential(1)", formula="forall [each Job: F exit]")
    assert result_of(text).verdict == "holds"


def test_each_of_a_batch_counts():
    text = """
    initial location open {
      on rate(1) when count(Job) = 0 -> { 1/2: stay do spawn Job; 1/2: stay do spawn Job, spawn Job }
    }
    automaton Job pool 2 {
      initial location waiting { when count(Job.served) = 0 -> served }
      location served { on rate(1) -> exit }
    }
    property p: T=? [each Job: F exit]
    """
    assert_guaranteed(text, Fraction(4, 3))


@pytest.fixture(params=["", "typical item"], ids=["in fractions", "in floats"])
def method(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(background.Background, "exactly", lambda *_: None)
    return request.param


def test_closed_classes_count_by_their_probability_and_not_by_their_pace(method):
    mean = TWO_FATES.format(rate="1/100", formula="T=? [each @ask: F @answer]")
    assert_guaranteed(mean, Fraction(1, 4) + Fraction(3, 4) * 5, method)
    median = optimize.brentq(lambda t: math.exp(-t) / 4 + 3 * math.exp(-t / 5) / 4 - 1 / 2, 0, 10)
    text = TWO_FATES.format(rate="1/100", formula="quantile(0.5) [each @ask: F @answer]")
    assert_guaranteed(text, median, method, 1e-9)


def test_a_choice_on_a_cycle_before_the_only_closed_class_is_harmless(method):
    text = """
    initial location s { on rate(1) -> c }
    location c { a -> { 0.9: s; 0.1: open }; b -> { 0.8: t; 0.2: open } }
    location t { on rate(1) -> c }
    location open { on rate(1) when count(Job) < 2 -> stay do spawn Job }
    automaton Job pool 2 { initial location w { when count(Job.v) = 0 -> v }; location v { on rate(1) -> exit } }
    property p: T=? [each Job: F exit]
    """
    assert_guaranteed(text, Fraction(3, 2), method)


def test_the_adversary_sees_the_actions_of_all_instances():
    text = """
    var fast: bool = false
    initial location open { on rate(1) when count(Job) = 0 -> stay do spawn Job; leave -> pick }
    location pick { a -> open do fast := true; b -> open do fast := false }
    automaton Job pool 1 { initial location w { on rate(1): leave -> exit } }
    adversary quick { when @leave prefer a; prefer b }
    property p: P=? [each Job: F<=0 fast] under quick
    """
    assert figure_of(text).exact == 1


def test_a_level_or_a_threshold_that_is_met_exactly_is_decided():
    text = """
    var is_quick: bool = false
    clock gap ~ deterministic(10)
    clock reply ~ deterministic(is_quick ? 1 : 3)
    initial location idle { set gap; on gap: ask -> busy do is_quick := !is_quick }
    location busy { set reply; on reply: answer -> idle }
    property median: quantile(0.5) [each @ask: F @answer]
    property both: P>=0.5 [each @ask: F<=1 @answer] & T<=2 [each @ask: F @answer]
    """
    assert figure_of(text, "median").exact == 1
    assert result_of(text, "both").verdict == "holds"


def test_a_median_is_zero_if_just_half_do_not_wait():
    formula = "quantile(0.5) [each Job: F served]"
    assert figure_of(QUEUE.format(room=2, gap="exponential(1)", work="exponential(1)", formula=formula)).exact == 0


def test_items_that_may_stop_coming_are_an_error():
    (found,) = result_of(TWO_FATES.format(rate=0, formula="T=? [each @ask: F @answer]")).diagnostics
    assert found.code == "invalid-value" and "no more come once the model is in slow" in found.message


def test_only_a_choice_that_matters_is_refused():
    text = """
    initial location start {{ left -> idle; right -> busy }}
    location idle {{ on rate(1): ask -> asked }}
    location asked {{ quickly -> busy; {other} }}
    location busy {{ on rate(2): answer -> idle }}
    property p: T=? [each @ask: F @answer]
    """
    assert_guaranteed(text.format(other=""), Fraction(1, 2))
    refused = result_of(text.format(other="slowly -> idle"))
    assert refused.diagnostics[-1].code == "unsupported" and "`slowly`" in refused.reason


@pytest.mark.parametrize(
    ("gap", "work", "method", "truth"),
    [
        # Pollaczek and Khinchine: λ·E[S²] / (2·(1 − ρ))
        ("exponential(0.1)", "uniform(0, 2)", "Markov regenerative", 0.1 * 4 / 3 / 1.8),
        # σ = (0.4 / (0.4 + 1 − σ))² has the root 0.9 − √0.65, and the wait is σ / (1 − σ).
        ("erlang(2, 0.4)", "gamma(shape = 1, scale = 1)", "Markov regenerative", 1 / (0.1 + 0.65**0.5) - 1),
    ],
)
def test_littles_law_gives_the_mean_wait(gap, work, method, truth):
    text = QUEUE.format(room=10, gap=gap, work=work, formula="T=? [each Job: F served]")
    assert_guaranteed(text, truth, f"Little's law, {method}", 1e-8)


@pytest.mark.parametrize(("formula", "truth"), [("T=? [each Job: F exit]", 3 / 4), ("P=? [each Job: F done]", 1 / 4)])
def test_littles_law_with_two_clocks_that_age(formula, truth):
    """The work is done before the patience ends with 1/4. The lesser of the two has the mean ∫ P(both > t) dt."""
    text = f"""
    automaton Source {{
      clock gap ~ gamma(shape = 2, scale = 1)
      initial location open {{
        set gap; on gap when count(Job) = 0 -> open do spawn Job; on gap when count(Job) = 1 -> open
      }}
    }}
    automaton Job pool 1 {{
      clock work ~ erlang(2, 1)
      initial location served {{ set work; on work -> done; on rate(1) -> exit }}
      location done {{ -> exit }}
    }}
    property p: {formula}
    """
    assert_guaranteed(text, truth, "Little's law, supplementary variables")


@pytest.mark.parametrize(
    ("first", "why"),
    [
        ("-> open do spawn Job(true)", "no item is under way"),
        ("-> { 1/2: open; 1/2: open do slow := true }", "one closed class"),
    ],
)
def test_littles_law_is_not_used_where_it_is_false(first, why):
    text = f"""
    var slow: bool = false
    clock gap ~ uniform(1, 3)
    initial location start {{ {first} }}
    location open {{
      set gap; on gap when count(Job) < 2 -> open do spawn Job(false); on gap when count(Job) = 2 -> open
    }}
    automaton Job(stuck: bool) pool 2 {{ initial location served {{ on rate(stuck ? 0 : slow ? 1/9 : 1) -> exit }} }}
    property p: T=? [each Job: F exit]
    """
    result = result_of(text, engine="matrix")
    assert result.failed and why in result.reason


def test_littles_law_takes_any_condition_on_the_items_location():
    text = QUEUE.format(room=10, gap="exponential(0.1)", work="uniform(0, 2)", formula="T=? [each Job: F !waiting]")
    assert_guaranteed(text, 0.1 * 4 / 3 / 1.8, "Little's law", 1e-8)


def test_littles_law_leaves_a_reward_that_reads_the_items_own_actions():
    text = QUEUE.format(room=3, gap="exponential(1)", work="uniform(0, 2)", formula="R{cost}=? [each Job: F exit]")
    assert result_of(text.replace("when true", "when @leave"), engine="matrix").failed


def test_the_manual_has_the_right_answers():
    (text,) = re.findall(r"(?s)```sa\n(.*?)```", (ROOT / "docs" / "each.md").read_text("utf-8"))
    answers = re.findall(r"(?m)^property (\w+):.*# (.*)", text)
    assert len(answers) == 4
    for name, answer in answers:
        assert contains(figure_of(text, name), Fraction(answer), 1e-6)
