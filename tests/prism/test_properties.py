"""What PRISM's properties mean. Each value is worked out by hand."""

import math

import pytest

import saserver
from tests.prism.reading import analysed, answers, assert_answers

# From 0, a fair coin leads on to 1, and from there to 2, or it leads to the trap 3.
COIN = """{}
const int k = 2;
module M
  s : [0..3];
  [toss] s = 0 -> 0.5 : (s' = 1) + 0.5 : (s' = 3);
  [] s = 1 -> (s' = 2);
  [rest] s = 3 -> true;
endmodule
label "won" = s = 2;
rewards "early" s < 2 : 1; [toss] true : 10; endrewards
rewards "late" s = 3 : 4; endrewards
"""
CHAIN, RACE = COIN.format("dtmc"), COIN.format("ctmc")
CHOICE = COIN.format("mdp").replace("[rest]", "[quit] s = 0 -> (s' = 3); [rest]")


def test_bounds_on_steps():
    expected = {
        "P=? [ F<k s = 2 ]": 0,
        "P=? [ F<=k s = 2 ]": "1/2",
        "P=? [ F<=k-1 s = 2 ]": 0,
        "P=? [ F>=1 s = 1 ]": "1/2",
        "P=? [ F>1 s = 1 ]": 0,
        "P=? [ F>0 s = 0 ]": 0,
        "P=? [ F=1 (s = 1) ]": "1/2",
        "P=? [ F[k,k+1] s = 1 ]": 0,
        "P=? [ s = 0 U[1,2] s > 0 ]": 1,
        "P=? [ s = 0 U[2,3] s > 0 ]": 0,
        "P=? [ s < 2 U>=2 s > 0 ]": "1/2",
        "P=? [ s > 0 U[1,2] true ]": 0,
        "P=? [ G<=1 s < 2 ]": "1/2",
        "P=? [ G[1,1] s > 0 ]": 1,
        "P=? [ G>1 s != 1 ]": 1,
        "P=? [ X -s < -1 ]": "1/2",
    }
    assert_answers(CHAIN, expected)


def test_bounds_on_time():
    expected = {
        "P=? [ F<=0.5*k s > 0 ]": 1 - math.exp(-1),
        "P=? [ F=1 s = 1 ]": math.exp(-1) / 2,
        "P=? [ s = 0 U>=1 s > 0 ]": math.exp(-1),
        "P=? [ G[1,2] s = 0 ]": math.exp(-2),
        'P=? [ X (s = 1) | "won" ]': "1/2",
        'P=? [ X !"init" ]': 1,
        'R{"late"}=? [ I=1 ]': 2 - 2 * math.exp(-1),
    }
    assert_answers(RACE, expected)


def test_rewards():
    expected = {
        "R=? [ F s >= 2 ]": "23/2",
        'R=? [ F "won" ]': math.inf,
        "R=? [ C<=1 ]": 11,
        "R{k}=? [ C<=k+1 ]": 4,
        "R{2}=? [ I=1 ]": 2,
        'R{"late"}=? [ S ]': 2,
        'R{"early"}<12 [ F s >= 2 ]': True,
    }
    assert_answers(CHAIN, expected)


@pytest.mark.parametrize("model", [CHAIN, RACE], ids=["dtmc", "ctmc"])
def test_total_rewards(model):
    assert_answers(model, {'R{"early"}=? [ C ]': "23/2", 'R{"late"}=? [ C ]': math.inf})


def test_extremes():
    expected = {
        'R{"early"}min=? [ C ]': 1,
        "Rmax=? [ C ]": "23/2",
        "Rmin=? [ F s >= 2 ]": 1,
        'Smax=? [ "won" ]': "1/2",
        "Pmax=? [ X s = 3 ]": 1,
        "Pmin=? [ s != 3 W s = 2 ]": 0,
        "Pmax=? [ s != 3 W false ]": "1/2",
        "Pmax=? [ s = 1 R s != 3 ]": "1/2",
        "Pmin=? [ !(F s = 1) ]": "1/2",
        "P<0.6 [ s != 3 W false ]": True,
        "P>0.1 [ s != 3 W false ]": False,
        "P=? [ s != 3 W<=0 false ]": 1,
    }
    assert_answers(CHOICE, expected)


def test_nested_claims_and_arithmetic():
    expected = {
        'P=? [ F P>=1 [ F "won" ] & !"won" ]': "1/2",
        'P=? [ X P=? [ F "won" ] > 0.7 ]': "1/2",
        'S=? [ R{"late"}>1 [ I=1 ] ]': "1/2",
        'P=? [ F "won" ] / P=? [ F s >= 2 ] + k': "5/2",
        '1 - P=? [ F<=1 "won" ]': 1,
        'max(P=? [ F "won" ], 0.2) * (s + 2)': 1,
        'P=? [ F "won" ] > 0.4 & s = 0': True,
        'P>0.4 [ F "won" ] <=> P>0.6 [ F s = 3 ]': False,
        '"init" => !P>0.6 [ F "won" ]': True,
        'P>0.4 [ F "won" ] ? 2 * k > 3 : false': True,
        'k > 1 ? P=? [ F "won" ] : 0': "1/2",
        "k * 3": 6,
        's + P=? [ F "won" ] > 0.5': False,
        's = 0 & "init" ? P=? [ F "won" ] : 7': "1/2",
        '"deadlock" ? 1 : 2': 2,
    }
    assert_answers(CHAIN, expected)


def test_filters_and_quantifiers():
    expected = {
        'filter(max, P=? [ F "won" ], "init")': "1/2",
        'filter(state, P=? [ F "won" ], s = 0)': "1/2",
        'P=? [ F "won" {"init"}{min} ]': "1/2",
        'filter(+, P=? [ F "won" ], "init") / filter(count, "init")': "1/2",
        'filter(print, P=? [ F "won" ], s > 0)': "1/2",
        "filter(forall, P>=1 [ F s >= 2 ])": True,
        'filter(forall, P>0 [ F "won" ])': False,
        'filter(forall, P>0 [ F "won" ], s < 3)': True,
        'filter(exists, P>=1 [ X "won" ], !"won")': True,
        'E [ F "won" ]': True,
        "A [ G s < 3 ]": False,
        "A [ X s > 0 ]": True,
    }
    assert_answers(CHAIN, expected)


def test_a_file_has_constants_labels_and_names_and_needs_no_semicolons():
    properties = """
    const int T = k
    const double p;
    label "over" = "won" | s = 3;
    "likely" : P>p [ F<=T "won" ]
    P=? [ F<=T-1 "over" ]  P=? [ F "likely" & s > 0 ]
    "p5": 1 -
      P=? [ F "over" ];;
    !"likely"
    """
    assert [each.name for each in analysed(CHAIN, properties, p=0.4).properties] == ["likely", "p2", "p3", "p5", "p5_"]
    likely, over, later, never, unlikely = answers(CHAIN, properties, p=0.4)
    assert (likely, unlikely) == ("holds", "violated")
    assert [each["lower"] for each in (over, later, never)] == pytest.approx([0.5, 0.5, 0])


def test_a_model_may_use_the_letters_of_properties_as_names():
    model = "dtmc const T = 1; module A S : [0..1]; R : [0..1]; C : bool; [] true -> (S' = 1); endmodule"
    expected = {"S=? [ S>0 ]": 1, "P=? [ S<1 U<=T S>R ]": 1, "P=? [ F<=T !C & R<1 ]": 1, "T=? [ F S=1 ]": 1}
    assert_answers(model, expected)


@pytest.mark.parametrize(
    ("formula", "value"),
    [("P=? [ F>1 s = 1 ]", 0), ('P=? [ X "won" | s = 3 ]', 0.5), ("P=? [F>1 won]", 0.5), ("quantile(0.4) [F won]", 2)],
)
def test_a_formula_is_in_the_syntax_of_prism_or_of_sa(formula, value):
    overlapping = CHAIN.replace("0.5 : (s' = 1) + 0.5 : (s' = 3)", "(s' = 1); [] s = 0 -> (s' = 3)")
    result = saserver.check(saserver.loads(overlapping, path="coin.pm"), formula)
    assert (result.lower, result.upper) == pytest.approx((value, value), abs=1e-3)


def test_a_search_translates_the_model_again_for_each_value():
    text = "dtmc const N; module M x : [0..9]; [] x > 0 -> (x' = x - 1); endmodule init x + x = N + N endinit"
    result = saserver.check(saserver.loads(text, {"N": 1}, "m.pm"), "least(N: 0..9, T>3.5 [F x = 0])")
    assert (result.lower, result.upper) == (4, 4)
