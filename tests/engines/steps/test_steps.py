"""Value iteration over steps against the region tree's exact fractions, and against closed forms."""

import math
from fractions import Fraction
from random import Random

import pytest

from saserver.checking.curves import curve
from saserver.context import Context
from saserver.engines import steps
from saserver.engines.base import Request, Tolerance
from saserver.engines.obstacles import GiveUp
from saserver.options import Options
from tests.statespace.models import discrete_model
from tests.support import contains, figure_of, model_of, property_of, result_of, task_of

METHOD = "value iteration over steps"
WINDOWS = ["<=4", "<4", "<=2.5", "<=0", "[2, 4]", "[2, 2]", "[1.25, 1.4]", "[1.25, 3]", ">2", ">=2", ">0"]
QUERIES = [f"P{{}}=? [n != 3 U{window} n = 2 | n = 3]" for window in WINDOWS]
QUERIES += [f"R{{{{r}}}}{{}}=? [{operator}{time}]" for operator in ("C<=", "I=") for time in (0, 3, 3.25)]


def bounds_of(text, extreme):
    task, context = task_of(text), Context()
    if steps.obstacles(task, Options(), context):
        return None
    found = list(steps.run(task, Request(extreme, Tolerance(1e-9), Options()), context))
    return max(each.lower for each in found), min(each.upper for each in found)


@pytest.mark.parametrize("query", QUERIES)
def test_random_decision_processes_against_exact_fractions(query):
    compared = 0
    for seed in range(6):
        random, extreme = Random(f"{query} {seed}"), ["min", "max"][seed % 2]
        model = discrete_model(random, random.choice([(1,), (1, 2), ("1/2", "3/2")]), seed > 2)
        text = f"{model}property p: {query.format(extreme)}"
        if found := bounds_of(text, extreme):
            lower, upper, truth = *found, figure_of(text, engine="region").exact
            assert lower <= truth <= upper, text
            assert lower == upper if truth == 0 or (truth == 1 and query[0] == "P") else upper - lower < 1e-9, text
            compared += 1
    assert compared >= 3


def coin(query, heads="1/100", rungs=200):
    """The goal comes with the first heads. The counter makes the model too large for exact fractions."""
    return f"""var done: bool = false; var n: 0..{rungs} = 0; clock x ~ deterministic(1)
        initial location s {{
          set x; on x: toss -> {{ {heads}: s do done := true; 1 - {heads}: s do n := mod(n + 1, {rungs}) }}
        }}
        reward r {{ when done: 3; @toss: 1 }}
        property p: {query}"""


@pytest.mark.parametrize(
    ("query", "truth"),
    [
        ("P=? [F<=300 done]", 1 - Fraction(99, 100) ** 300),
        ("P=? [F<=1e12 done]", 1 - Fraction(1, 10**100)),
        ("P=? [G<=5000 !done] with relative = 1e-9", Fraction(99, 100) ** 5000),
        ("R{r}=? [I=10^12]", 3 - Fraction(1, 10**100)),
        ("R{r}=? [C<=10^12]", 4 * 10**12 - 300),
        ("quantile(0.9) [F done]", math.ceil(math.log(0.1, 0.99))),
        ("quantile(0.999999999999) [F done]", math.ceil(math.log(1e-12, 0.99))),
        ("quantile(0.5) [n < 2 U done]", math.inf),
    ],
)
def test_closed_forms(query, truth):
    result = result_of(coin(query), engine="matrix", precision=1e-8)
    (found,) = (*result.probabilities, *result.values)
    assert result.precise
    assert found.lower == truth if query[0] == "q" else contains(found, truth)
    assert found.method == METHOD


@pytest.mark.parametrize(
    ("claim", "heads", "verdict"),
    [
        ("P>=1 [F<=400 done]", "99/100", "violated"),  # It falls short by 1e-800.
        ("P>=1 [F<=199 done | n = 199]", "1/3", "holds"),
        ("P>=1 [F<199 done | n = 199]", "1/3", "violated"),
        ("P>0 [F[199, 199] !done]", "99/100", "holds"),
        ("P>0 [F<=198 n = 199]", "1/3", "violated"),
    ],
)
def test_zero_and_one_are_decided_exactly(claim, heads, verdict):
    assert result_of(coin(claim, heads), engine="matrix").verdict == verdict


def test_a_late_window_that_is_too_long_is_left_to_the_next_method():
    with pytest.raises(GiveUp):
        next(steps.run(task_of(coin("P=? [F[5, 1e12] done]")), Request("max", Tolerance(1e-6), Options()), Context(9)))


@pytest.mark.parametrize("end", [5, 1000])
def test_a_curve_has_each_step(end):
    model = model_of(coin(f"P=? [F<={end} done]"))
    found = curve(model, property_of(model))
    assert len(found.times) > min(2 * end, 100)
    for time, lower, upper in zip(found.times, found.lower, found.upper, strict=True):
        assert lower <= 1 - Fraction(99, 100) ** math.floor(time) <= upper < lower + 1e-9


def test_the_strategy_changes_with_the_time_left():
    text = """clock x ~ deterministic(1); var n: 0..3 = 0
        initial location s { set x; on x: walk -> road; on x: jump -> { 1/10: home; 4/10: s; 1/2: lost } }
        location road { set x; on x when n < 3 -> road do n := n + 1; on x when n = 3 -> home }
        location home; location lost
        property p: Pmax=? [F<=7 home]"""
    found = figure_of(text, engine="matrix").max
    assert [(it.action, it.start, it.end) for it in found.strategy] == [("walk", 0, 3), ("jump", 4, 7)]
