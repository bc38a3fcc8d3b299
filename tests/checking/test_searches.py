"""Searches for a constant, against closed forms."""

import math
from fractions import Fraction

import pytest

from saserver.checking import check
from saserver.checking.searches import Bisection
from saserver.context import Context
from saserver.report import text
from tests.support import model_of, property_of, result_of

# The chance is K/1000. The race gives 1/2, but only within bounds, so a comparison with it at 500 stays undecided.
COIN = """
const K = 1
initial location tossing { on rate(1) -> { K/1000: heads; 1 - K/1000: tails } }
location heads
location tails
automaton Race {
  clock z ~ weibull(shape = 2, scale = 1)
  clock w ~ weibull(shape = 2, scale = 2)
  initial location running { set z, w; on z -> first; on w -> second }
  location first
  location second
}
property chance: P=? [F heads]
property half: P=? [F first] * 5/8
"""


def searched(formula, model=COIN, **options):
    result = result_of(f"{model}\nproperty p: {formula}", "p", **options)
    assert not result.failed, result.reason
    return result


@pytest.mark.parametrize(
    ("formula", "found"),
    [
        ("least(K: 1..1000, chance >= 0.617)", 617),
        ("greatest(K: 1..1000, chance < 0.617, step = 7)", 610),
        ("least(K: 5..1000, chance < 0.617)", 5),
        ("greatest(K: 0..1000, chance > 0.617)", 1000),
        ("least(K: 1..9, chance > 0.5)", math.inf),
        ("greatest(K: 1..9, chance > 0.5)", -math.inf),
        ("least(K: 0.5..2, chance > 0.0012, step = 0.25)", Fraction(5, 4)),
        ("argmax(K: 0..1000, chance * (1 - chance), step = 100)", 500),
        ("argmin(K: 0..1000, chance, chance > 0.25, step = 100)", 300),
        ("argmax(K: 1..3, chance, chance > 0.25)", math.inf),
        ("argmin(K: 100..900, abs(chance - 0.4), step = 200)", 300),
    ],
)
def test_the_value_is_found(formula, found):
    result = searched(formula)
    assert result.search.left == (found, found) and result.precise and result.guaranteed
    assert result.value.lower <= found <= result.value.upper and len(result.search.tried) <= 11


def test_the_result_has_the_figures_there_and_every_value_tried():
    result = searched("least(K: 1..8, chance >= 0.003)")
    record = result.to_json()
    assert (record["value"]["exact"], record["probabilities"][0]["exact"]) == ("3", "3/1000")
    assert {each["value"]: each["verdict"] for each in record["search"]["tried"]}.items() >= {
        (2, "violated"),
        (3, "holds"),
    }
    assert text.summary(result) == "K = 3" and any("changes at most once" in line for line in text.lines(result))


@pytest.mark.parametrize(
    ("formula", "left"),
    [
        ("least(K: 100..900, chance > half, step = 100)", (500, 600)),
        ("greatest(K: 100..900, chance < half, step = 100)", (400, 500)),
        ("least(K: 500..900, chance < half, step = 100)", (500, math.inf)),
        ("argmin(K: 400..700, chance, chance > half, step = 100)", (500, 600)),
        ("argmin(K: 300..900, abs(chance - half), step = 400)", (300, 700)),
    ],
)
def test_an_undecided_value_is_not_ruled_out(formula, left):
    result = searched(formula)
    assert result.search.left == left and not result.precise and result.reason and not result.timed_out


@pytest.mark.parametrize("formula", ["least(K: 1..1000, chance >= 0.617)", "argmin(K: 1..999, abs(chance - 0.617))"])
def test_a_timeout_leaves_the_values_that_are_not_yet_ruled_out(formula):
    model, ticks = model_of(f"{COIN}\nproperty p: {formula}"), iter(range(10**9))
    result = check(model, property_of(model, "p"), context=Context(60, clock=lambda: next(ticks)))
    assert result.timed_out and not result.precise and result.value.lower < 617 < result.value.upper
    assert result.search.tried and "timeout" in result.reason


def test_simulated_values_share_the_risk():
    result = searched("least(K: 100..900, chance > 0.45, step = 100)", engine="simulation", jobs=1)
    assert result.search.left == (500, 500) and not result.guaranteed and result.value.confidence == 0.99
    assert sum(1 - each.figures[0].confidence for each in result.search.tried) <= 0.01


def test_simulated_objectives_are_narrowed_until_they_part():
    result = searched("argmin(K: 100..900, abs(chance - 0.45), step = 200)", engine="simulation", jobs=1)
    assert result.search.left == (500, 500) and not result.guaranteed and result.precise


def test_a_check_that_its_part_of_the_budget_cuts_short_starts_again_with_more(monkeypatch):
    """Both clocks have expired by 1.5 with 3/4 · 1/2, which the lattice bounds only if it has the work for it."""
    model = """
    const K = 1
    automaton A { clock x ~ uniform(0, 2); initial location a { set x; on x -> b }; location b }
    automaton B { clock y ~ triangular(0, 1.5, 3); initial location c { set y; on y -> d }; location d }
    """
    monkeypatch.setattr(Bisection, "planned_checks", staticmethod(lambda count: 10**5))
    result = searched("least(K: 370..380, P=? [F<=1.5 b & d] < (K + 0.5) / 1000)", model, engine="lattice")
    assert result.search.left == (375, 375)


def test_the_adversary_reads_each_value():
    model = """
    const K = 0
    initial location deciding { bold -> won; shy -> lost }
    location won
    location lost
    adversary mixed { choose { K: bold; 10 - K: shy } }
    """
    assert searched("least(K: 0..10, P>=0.7 [F won]) under mixed", model).search.best == 7


def test_a_range_with_a_unit_gives_a_time():
    model = "unit ms\nconst bound = 1\nclock x ~ uniform(0, 2s)\ninitial location a { set x; on x -> b }\nlocation b"
    result = searched("least(bound: 1s..2s, P>=0.75 [F<=bound b], step = 50ms)", model)
    assert (text.summary(result), result.value.exact, result.value.unit) == ("bound = 1.5 s", 1500, "ms")


def test_a_fault_names_its_value():
    result = result_of(f"{COIN}\nproperty p: least(K: 1..4000, chance > 0.9)", "p")
    assert result.failed and result.reason.startswith("With K = ")
