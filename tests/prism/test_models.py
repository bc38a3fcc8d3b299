"""What a PRISM model means. Each value is worked out by hand from PRISM's manual."""

import math
from fractions import Fraction

import pytest

from tests.prism.reading import analysed, assert_answers

IDLE = "module M x : [0..1]; endmodule"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("22/7", Fraction(22, 7)),
        ("1 - 2 - 3", -4),
        ("1 - (2 - 3)", 2),
        ("12 / 2 * 3", 18),
        ("12 / (2 * 3)", 2),
        ("-2^2", 4),
        ("-(2^2)", -4),
        ("2^3^2", 64),
        ("2 * 3^2", 18),
        ("2.0^-1", Fraction(1, 2)),
        ("3 - -1", 4),
        ("pow(1 + 1, 1 + 2)", 8),
        ("pow(9.0, 0.5)", 3),
        ("mod(-1, 3)", 2),
        ("mod(1977, 100)", 77),
        ("round(-1.5) + 10 * round(2.5)", 29),
        ("floor(-0.5) + 10 * ceil(-1.5)", -11),
        ("12 / log(8, 2)", 4),
        ("func(max, 1, 5, 3) - min(2, 4)", 3),
        ("1.e1 + .5 + 25E-2", Fraction(43, 4)),
        ("false ? 1 : true ? 2 : 3", 2),
        ("1 + (2 > 1 ? 1 : 0) * 2", 3),
        ("(false => false => false) ? 1 : 0", 1),
        ("(false <=> true | true) ? 1 : 0", 0),
        ("(false => true <=> false) ? 1 : 0", 1),
        ("(1 < 2 = 3 < 4) ? 1 : 0", 1),
        ("(!1 = 2 & true) ? 1 : 0", 1),
        ("0 > 0 ? 1/0 : 7", 7),
    ],
)
def test_arithmetic(text, value):
    assert analysed(f"const double c = {text}; {IDLE}").model.constants == (("c", value),)


def test_rates_multiply_and_overlapping_commands_race():
    model = """stochastic
    rate r = 2; prob q = 0.5; const n = 1;
    module A a : [0..2]; [go] a = 0 -> r : (a' = 1) + 4 : (a' = 2); endmodule
    module B b : [0..2]; [go] b = 0 -> (b' = 1); [go] b < n -> 1 : (b' = 2); endmodule
    module C [go] true -> q : true; endmodule
    rewards true : 1; endrewards"""
    assert_answers(model, {"P=? [ F a = 1 & b = 2 ]": "1/6", "R=? [ F a > 0 ]": "1/6"})


def test_a_passive_partner_has_no_rate():
    model = """ctmc
    module A a : [0..2]; [go] a = 0 -> (a' = 1); [go] a = 1 -> 1 : (a' = 2); endmodule
    module B [go] true -> 4 : true; endmodule
    module C [go] true -> true; endmodule"""
    assert analysed(model).tree.source.text.count("rate(") == 1
    assert_answers(model, {"T=? [ F a = 2 ]": "1/2"})
    assert_answers(model.replace("4 :", ""), {"T=? [ F a = 2 ]": 2})


def test_a_dtmc_takes_each_combination_of_commands_equally_often():
    model = """probabilistic
    module A a : [0..3]; [go] a = 0 -> (a' = 1); [go] a = 0 -> (a' = 2); [] a = 0 -> (a' = 3); endmodule
    module B b : [0..2]; [go] b = 0 -> (b' = 1); [go] b = 0 -> (b' = 2); endmodule
    rewards [] true : 10; [go] true : 1; endrewards"""
    assert_answers(model, {"P=? [ X a = 3 ]": "1/5", "P=? [ F a = 1 & b = 2 ]": "1/5", "R=? [ C<=9 ]": "14/5"})


def test_a_model_without_a_type_is_an_mdp():
    model = "module A a : [0..2]; [] a = 0 -> (a' = 1); [] a = 0 -> (a' = 2); endmodule"
    assert_answers(model, {"Pmin=? [ F a = 1 ]": 0, "Pmax=? [ F a = 1 ]": 1, "P>0 [ F a = 1 ]": False})


@pytest.mark.parametrize("kind", ["ctmc", "dtmc", "mdp"])
def test_a_deadlock_stays_and_earns_only_state_rewards(kind):
    model = f"{kind} module A a : [0..1] init n; [] a = 0 -> (a' = 1); endmodule const n;"
    model += 'rewards "r" a = 1 : 1; [] true : 5; endrewards'
    stuck = {"P=? [ X a = 1 ]": 1, 'P=? [ X "deadlock" ]': 1, "R=? [ C<=3 ]": 3, "R=? [ S ]": 1, "R=? [ I=2 ]": 1}
    assert_answers(model, stuck, n=1)
    assert_answers(model, {"P=? [ X P>=1 [ X a = 1 ] ]": 1, '"deadlock"': False, "R=? [ F a = 1 ]": 5}, n=0)


def test_renaming_is_simultaneous_and_reaches_into_formulas():
    model = """ctmc
    const double slow = 1; const double fast = 3; const int top = 1; const int high = 2;
    formula speed = slow * free; formula free = y = 0 ? 1 : 0;
    module A x : [0..top]; [a] x = 0 -> speed : (x' = floor(top - 0.5) + 1); endmodule
    module B = A [x = y, y = x, slow = fast, a = b, top = high] endmodule"""
    assert_answers(model, {"P=? [ F y = 2 ]": "3/4", "P=? [ F x = 1 & y > 0 ]": 0, "T=? [ F x + y > 0 ]": "1/4"})


def test_a_copy_may_rename_a_function_and_be_copied():
    model = """dtmc
    module A x : [0..3]; [go] true -> (x' = max(1, 2)); endmodule
    module B = A [x = y, max = min] endmodule
    module C = B [y = z] endmodule"""
    assert_answers(model, {"P=? [ X x = 2 & y = 1 & z = 1 ]": 1})


def test_global_and_unbounded_variables():
    model = """ctmc
    global n : int init -1; global last : bool init true;
    module A [] n < 1 -> 1 : (n' = n + 1) & (last' = true); endmodule
    module B [] n < 1 -> 3 : (n' = n + 1) & (last' = false); endmodule"""
    assert_answers(model, {"S=? [ last ]": "1/4", "P=? [ F<=1 n = 1 ]": 1 - 5 * math.exp(-4)})


SYSTEM = """ctmc
module A a : [0..1]; [go] a = 0 -> 2 : (a' = 1); endmodule
module B = A [a = b] endmodule
module C c : [0..2]; [go] c < 2 -> 3 : (c' = c + 1); endmodule
rewards "go" [go] true : 1; endrewards rewards "silent" [] true : 1; endrewards
system {} endsystem"""


@pytest.mark.parametrize(
    ("system", "first_step", "go", "silent"),
    [
        ("A || B || C", "1/12", 1, 0),
        ("A ||| B ||| C", "1/7", 4, 0),
        ("(A ||| B) |[go]| C", "1/12", 2, 0),
        ("(A || B) / {go} || C", "1/7", 2, 1),
        ("A {go <- other} || B || C", "1/8", 1, 0),
        ("(A |[other]| B) || C", "1/12", 2, 0),
        ("(A {go <- other} |[go]| B) || C", "1/2", 0, 0),
    ],
)
def test_a_system_says_what_synchronises(system, first_step, go, silent):
    expected = {
        "T=? [ F a + b + c > 0 ]": first_step,
        'R{"go"}=? [ F "deadlock" ]': go,
        'R{2}=? [ F "deadlock" ]': silent,
    }
    assert_answers(SYSTEM.replace("{}", system), expected)


@pytest.mark.parametrize("condition", ["x = 2 & y = 1 & !b", "x + y = 3 & x > y & y > 0 & (b => false)", "start & !b"])
def test_a_condition_may_give_the_one_initial_state(condition):
    model = f"dtmc module M x : [0..9]; y : [0..9]; b : bool; endmodule init {condition} endinit"
    assert_answers(f"{model} formula start = x = 2 * y & y = 1;", {"x = 2 & y = 1 & !b": True, "10 * x + y": 21})


@pytest.mark.parametrize("third", ["0.333333", "t", "(x = 0 ? t : 0)"])
def test_probabilities_may_miss_one_within_the_tolerance(third):
    updates = " + ".join(f"{third} : (x' = {value})" for value in (1, 2, 3))
    model = f"dtmc const double t = 0.333333; module M x : [0..3]; [] x = 0 -> {updates}; endmodule"
    assert_answers(model, {"P=? [ F x = 1 ]": "1/3"})
    assert analysed(model).model.is_rounded


def test_names_that_sa_reserves_or_would_confuse():
    model = """ctmc const int set = 1; formula on = deadlock + running;
    module location deadlock : [0..1]; running : [0..1]; X_ : bool; [stay] on = 0 -> 2 : (deadlock' = set); endmodule
    label "on" = on = 1; label "two words" = "on"; rewards "in" [stay] true : 3; endrewards"""
    assert_answers(model, {'"do": R{"in"}=? [ F "two words" ]': 3, 'P=? [ F "deadlock" & deadlock = 1 ]': 1})


def test_a_label_that_repeats_its_namesake_needs_no_name_of_its_own():
    labels = 'label "a" = a; label "b" = x > 0; label "c" = x = 0;'
    model = f"{IDLE} formula a = x > 0; formula b = x > 0; formula c = x > 0; {labels}"
    assert "P=? [F a | b | c_2]" in analysed(model, 'P=? [ F "a" | "b" | "c" ]').tree.source.text
    assert_answers(f'{IDLE} const bool c = true; label "c" = true;', {'"c" & !c': True}, c=False)


def test_the_translation_keeps_constants_as_written_and_comments_in_place():
    model = """// A title.
ctmc

const double fail = 1/(30*24*60); // once a month
module M
  // the state
  x : [0..1];

  // It breaks.
  [] x = 0 -> fail : (x' = 1); // for good
endmodule
"""
    assert (
        analysed(model, "// How soon?\nP=? [ F<=T x = 1 ];\nconst T;", T="5").tree.source.text
        == """# A title.

const fail = 1 / (30 * 24 * 60)  # once a month

automaton M {
  # the state
  var x: 0..1 = 0

  initial location running {
    # It breaks.
    on rate(fail) when x = 0 -> stay do x := 1  # for good
  }
}

# How soon?
property p1: P=? [F<=T x = 1]
const T = 5
"""
    )
