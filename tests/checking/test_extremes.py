"""Numbers at the ends of what floats can hold. The bounds may be wide, but must not be wrong."""

import math
from fractions import Fraction

import pytest

from saserver.report import text
from tests.support import contains, figure_of, result_of

ONE = "clock x ~ {}\ninitial location a {{ set x; on x: go -> b }}\nlocation b\n"
RACE = "clock x ~ {}\nclock y ~ {}\ninitial location a {{ set x, y; on x -> w; on y -> l }}\nlocation w\nlocation l\n"
PERIODS = """
    clock x ~ deterministic(1)
    clock y ~ {}
    initial location a {{ set x; on rate(1) -> b; on x -> c }}
    location b {{ keep x; on x -> c }}
    location c {{ set y; on y: fin -> a }}
"""
LEAK = """
    clock x ~ deterministic(1)
    initial location a { set x; on rate(1) -> { 1e-400: b; 1 - 1e-400: stay }; on x -> a }
    location b
"""
DEADLINE = """
    clock d ~ pareto(0.02, 1); clock x ~ uniform(1, 2)
    initial location boot { set d; start -> a }
    location a { set x; keep d; on x -> { 0.5: a; 0.5: ok }; on d -> bad }
    location ok; location bad
"""
BOTH = "clock x, y ~ lognormal(0, 40)\ninitial location a { set x, y; on x, y -> b }\nlocation b\n"


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        (LEAK, "P>0.5 [F b]"),
        (LEAK, "T<1e401 [F b]"),
        (PERIODS.format("weibull(0.0062, 1)"), "T<1e300 [F @fin]"),  # 1 + Γ(1 + 1/0.0062) = 3.3e287
        (PERIODS.format("weibull(0.0062, 1)"), "S>0 [a]"),
        (ONE.format("lognormal(0, 32)") + "reward r { when a: 1e100 }\n", "R{r}<1e400 [F b]"),  # 1e100·exp(512)
        (DEADLINE, "P>0.9 [F<=10 ok]"),  # (1 − 2^−5)·10^−0.02 at the least
        (BOTH, "T<1e400 [F b]"),  # below 2·exp(800)
        (ONE.format("weibull(2, 1)") + "reward r { when a: 1e-400 }\n", "R{r}>0 [I=1]"),
        (ONE.format("weibull(2, 1)") + "reward r { @go: 1e-400 }\n", "R{r}>0 [C<=1]"),
        (ONE.format("pareto(0.001, 1)"), "quantile(0.4) [F b] < 1e223"),  # 0.6^−1000
        (ONE.format("pareto(0.001, 1)"), "quantile(0.9) [F b] > 1e999"),
    ],
)
def test_overflow_and_underflow_refute_no_true_claim(model, claim):
    result = result_of(f"{model}property p: {claim}", timeout=0.5, jobs=1)
    assert not result.failed and result.verdict != "violated"


@pytest.mark.parametrize(("law", "share"), [("gamma(0.0005, 1)", Fraction(5, 10005)), ("pareto(0.0005, 1)", 1)])
def test_a_median_beyond_floats(law, share):
    found = figure_of(PERIODS.format(law) + "property p: S=? [c]")
    assert found.guaranteed and contains(found, share) and found.error < 1e-6


def test_a_rounded_atom_does_not_show_in_a_far_tail():
    laws = "mixture(0.5: deterministic(1), 0.5: exponential(1)) on [0.5, inf]", "uniform(150, 151)"
    truth = math.exp(-150) * (1 - math.exp(-1)) / (1 + math.exp(-0.5))
    assert contains(figure_of(RACE.format(*laws) + "property p: P=? [F l]", relative=1e-7), truth, truth * 1e-13)


def test_a_tangle_of_steps_that_take_no_time():
    model = """
        var k: 0..79 = 0
        initial location s { quick -> a; slow -> z }
        location z { on rate(1/2) -> b }
        location a { on rate(1) -> walk }
        location walk {
          -> {
            0.3: stay do k := mod(k + 1, 80); 0.3: stay do k := mod(7*k + 3, 80); 0.3: stay do k := mod(11*k + 5, 80)
            0.1: b do k := 0
          }
        }
        location b
        property p: quantile(0.5) [F b]
    """
    found = figure_of(model, precision=1e-2)
    assert contains(found.min, math.log(2)) and contains(found.max, 2 * math.log(2))


@pytest.mark.parametrize("law", ["gamma(0.001, 1)", "beta(0.002, 1)", "pareto(0.001, 1)", "normal(1, 1e-17) on [0, 2]"])
def test_samples_that_floats_cannot_order_favour_no_clock(law):
    assert contains(figure_of(RACE.format(law, law) + "property p: P=? [F w]", engine="simulation", runs=20_000), 0.5)


@pytest.mark.parametrize(("density", "path"), [("beta(1, 0.05)", "F<1 b"), ("gamma(0.05, 1) shifted 1", "F<=1 b")])
def test_samples_that_pile_up_beside_an_atom_are_not_the_atom(density, path):
    model = ONE.format(f"mixture(0.5: deterministic(1), 0.5: {density})") + f"property p: P=? [{path}]"
    assert contains(figure_of(model, engine="simulation", runs=20_000), 0.5)


def test_the_printed_pass_and_error_span_the_value():
    found = figure_of("initial location a { on rate(1) -> b }\nlocation b\nproperty p: P=? [F<=1 b]")
    passed, _, error = map(Fraction, text.pass_fail_error(found))
    assert passed <= Fraction("0.63212055882855767840") <= passed + error


def test_rounding_does_not_bring_a_late_goal_in_time():
    model = """
        var n: 0..10 = 0
        clock g ~ gamma(0.1, 1); clock x ~ deterministic(0.1)
        initial location a { set g; on g -> b }
        location b { set x; on x when n < 10 -> b do n := n + 1 }
        property p: P=? [F<=1 n = 10]"""
    assert figure_of(model, engine="simulation", runs=5000).lower == 0
