"""Arithmetic on results, against closed forms."""

import math
from fractions import Fraction

import pytest

from saserver.report import text
from tests.support import contains, result_of

WAIT = """
clock x ~ weibull(shape = 2, scale = 1)
initial location waiting { set x; on x -> { 1/4: won; 3/4: lost } }
location won
location lost
location never
"""
CHOICE = """
initial location ready { on rate(1) -> deciding }
location deciding { bold -> { 3/4: won; 1/4: lost }; shy -> { 1/4: won; 3/4: lost } }
location won
location lost
adversary brave { prefer bold }
"""
QUEUE = """
var n: 0..3 = 0
initial location open {
  on rate(2) when n < 3: arrive -> stay do n := n + 1
  on rate(2) when n = 3: drop -> stay
  on rate(3) when n > 0: leave -> stay do n := n - 1
}
"""


def checked(model, formula, **options):
    result = result_of(f"{model}\nproperty p: {formula}", "p", **options)
    assert not result.failed, result.reason
    return result


def won_by(time):
    return -math.expm1(-(time**2)) / 4


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("P=? [F<=1.01 won] - P=? [F<=1 won]", won_by(1.01) - won_by(1)),
        ("P=? [F<=0.001 won] / P=? [F<=0.002 won]", won_by(0.001) / won_by(0.002)),
        ("-log(P=? [F<=1 won]) * T=? [F !waiting]", -math.log(won_by(1)) * math.sqrt(math.pi) / 2),
        ("1 - P=? [G<=0.0001 !won]", won_by(0.0001)),
        ("P=? [F<=1 won] - 2", won_by(1) - 2),
    ],
)
def test_the_precision_is_a_share_of_the_whole(formula, truth):
    result = checked(WAIT, formula)
    assert result.precise and result.guaranteed and contains(result.value, truth, 1e-12 * abs(truth))
    assert result.value.error <= 1.001e-4 * abs(truth)


def test_exact_operands_give_an_exact_value_and_decide_a_tie():
    ratio = "P=? [F won] / P=? [F lost]"
    assert checked(WAIT, ratio).value.exact == Fraction(1, 3)
    verdicts = [checked(WAIT, f"{ratio} {relation} 1/3").verdict for relation in ("<", "<=", "=", "!=")]
    assert verdicts == ["violated", "holds", "holds", "violated"]


def test_a_query_is_asked_once_and_the_json_has_the_whole_and_its_operands():
    record = checked(WAIT, "P=? [F won] * (1 - P=? [F won]) + 0 * S=? [won]").to_json()
    assert record["value"]["exact"] == "3/16"
    assert [len(record[key]) for key in ("probabilities", "values")] == [1, 1]
    assert len(checked(WAIT, "P>0.2 [F won] & 2 * P=? [F won] < 1").probabilities) == 1


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("P=? [F won] / P=? [F never]", "a divisor is 0"), ("T=? [F won] - T=? [F lost]", "two infinite values")],
)
def test_an_undefined_value_is_unbounded_with_its_reason(formula, cause):
    result = checked(WAIT, formula)
    assert (result.value.lower, result.value.upper, result.precise) == (-math.inf, math.inf, False)
    assert cause in result.reason and result.to_json()["value"]["lower"] == "-inf"
    assert checked(WAIT, f"{formula} >= 0").verdict == "undecided"


def test_an_infinite_operand_may_give_a_finite_value():
    assert checked(WAIT, "1 / T=? [F won]").value.exact == 0
    assert checked(WAIT, "T=? [F won] > T=? [F !waiting]").verdict == "holds"


def test_one_open_operand_gives_both_extremes():
    value = checked(CHOICE, "2 - 4 * P=? [F won]").value
    assert (value.min.exact, value.max.exact, value.lower, value.upper) == (-1, 1, -1, 1)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("2 * P=? [F won] <= 3/2", "holds"),
        ("2 * P=? [F won] < 1", "violated"),
        ("P=? [F won] + P=? [F lost] <= 1.2", "undecided"),
        ("Pmax=? [F won] - Pmin=? [F won] = 1/2", "holds"),
    ],
)
def test_a_claim_must_hold_under_every_adversary(claim, verdict):
    result = checked(CHOICE, claim)
    assert result.verdict == verdict and (verdict != "undecided" or "`under`" in result.reason)


def test_a_named_operand_keeps_its_adversary():
    model = f"{CHOICE}\nproperty best: P=? [F won] under brave"
    assert checked(model, "best - P=? [F won] under uniform").value.exact == Fraction(1, 4)


def test_simulated_operands_share_the_risk_and_meet_the_precision_of_the_whole():
    result = checked(WAIT, "P=? [F<=0.5 won] / P=? [F won]", engine="simulation", precision=0.05, jobs=1)
    value = result.value
    assert result.precise and not value.guaranteed and contains(value, 4 * won_by(0.5))
    assert value.error <= 0.05 * value.upper and value.lower <= value.estimate <= value.upper
    assert value.confidence == 0.99 and [part.confidence for part in result.probabilities] == [0.995] * 2


def test_a_given_number_of_runs_is_done_in_full():
    result = checked(WAIT, "10 + P=? [F won]", engine="simulation", runs=5000, jobs=1)
    assert result.precise and result.value.runs == 5000


def test_a_simulated_quotient_of_rates_comes_from_the_same_runs():
    result = checked(QUEUE, "R{@leave}=? [S] / R{@arrive}=? [S]", engine="simulation", precision=0.002, jobs=1)
    assert result.precise and contains(result.value, 1)
    above, below = result.values
    assert result.value.error < (above.upper / below.lower - above.lower / below.upper) / 4


def test_a_time_is_shown_in_a_readable_unit_and_kept_in_the_models():
    model = "unit ms\nclock x ~ uniform(1s, 2s)\ninitial location a { set x; on x -> b }\nlocation b"
    result = checked(model, "T=? [F b] + 500ms")
    assert (text.summary(result), result.value.exact, result.to_json()["value"]["unit"]) == ("2 s", 2000, "ms")
    assert text.summary(checked(model, "1 / T=? [F b]")).startswith("1/1500")
