import math
from fractions import Fraction
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from saserver.context import Context
from saserver.markov import certificates, linear, untimed
from saserver.model.measures import TIME, LongRun, TotalReward
from saserver.statespace.graph.shapes import Shape
from tests.markov.graphs import (
    LONG_RUN,
    MEAN,
    UNTIL,
    assembled,
    exact_values,
    graph_of,
    markovian,
    race,
    random_graph,
    random_markovian,
    row,
)

GOAL, LOST = Shape(None, (), goal=True), Shape(None, ())


def last(graph, measure, extreme="max"):
    *_, found = untimed.bounds(graph, measure, extreme, Context())
    return found


def assert_tight(found, truth, share=1e-10):
    lower, upper = found.initial
    assert lower <= truth <= upper
    assert lower == upper or upper - lower <= share * truth


def check_against_every_policy(generator):
    graph = random_graph(generator, random_markovian, generator.randint(2, 7))
    for measure, extreme in product((UNTIL, MEAN, LONG_RUN, TotalReward(TIME)), ("min", "max")):
        found, truths = last(graph, measure, extreme), exact_values(graph, measure, extreme)
        assert_tight(found, truths[0])
        for lower, truth, upper in zip(found.lower.tolist(), truths, found.upper.tolist(), strict=True):
            assert lower <= truth <= upper
            is_decided = truth in (0, math.inf) or (truth == 1 and measure is UNTIL)
            assert lower == upper if is_decided else upper - lower < 1e-10 * truth
        picks = {int(advice.state): int(advice.action) for advice in found.strategy}
        spoiler = "min" if extreme == "max" else "max"
        assert exact_values(graph, measure, spoiler, picks)[0] == truths[0]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.randoms(use_true_random=True))
def test_values_and_strategies_match_exact_solves_of_every_policy(generator):
    check_against_every_policy(generator)


def test_value_iteration_alone_gives_narrow_bounds(monkeypatch):
    monkeypatch.setattr(certificates, "_FEW_NODES", 0)
    factorised, optimal = [], certificates._optimal
    monkeypatch.setattr(
        certificates, "_optimal", lambda *given, **named: factorised.append(1) or optimal(*given, **named)
    )
    for seed in range(30):
        graph = random_graph(Random(seed), random_markovian, 5)
        for measure, extreme in product((UNTIL, MEAN, LONG_RUN, TotalReward(TIME)), ("min", "max")):
            found, truths = (
                next(untimed.bounds(graph, measure, extreme, Context())),
                exact_values(graph, measure, extreme),
            )
            for lower, truth, upper in zip(found.lower.tolist(), truths, found.upper.tolist(), strict=True):
                assert lower <= truth <= upper
                assert lower == upper or upper - lower < 1e-7 * truth
    assert len(factorised) < 5


def two_ladders(rungs, rate=0):
    """Either end is reached only by `rungs` heads in a row."""
    coin = Shape(markovian(1), (row(1, 1),), reward_rate=Fraction(rate))
    fork = Shape(markovian(1), (row(7, 3),), reward_rate=Fraction(rate))
    targets = [1, rungs + 1]
    for first in (1, rungs + 1):
        targets += [target for node in range(first, first + rungs - 1) for target in (node + 1, 0)]
    return assembled([fork, coin, GOAL, LOST], [0, *[1] * (rungs - 1), 2, *[1] * (rungs - 1), 3], targets)


@pytest.mark.parametrize("rungs", [20, 45, 60, 200, 800])
def test_ill_conditioned_chains(rungs):
    assert_tight(last(two_ladders(rungs), UNTIL), Fraction(7, 10), 1e-11)


def test_ill_conditioned_long_run_between_two_wells():
    graph, measure = graph_of("""
        var n: 0..200 = 0
        initial location s {
          on rate(n < 100 ? 1 : 2) when n < 200 -> stay do n := n + 1
          on rate(n <= 100 ? 2 : 1) when n > 0 -> stay do n := n - 1
        }
        property p: S=? [n < 100]""")
    side = sum(Fraction(2**k) for k in range(1, 101))
    assert_tight(last(graph, measure), side / (2 * side + 1))


@pytest.mark.parametrize("digits", [12, 40, 150])
def test_rare_events_and_their_complements_keep_their_digits(digits):
    step = Shape(markovian(1), (row(1, 9),))
    targets = [target for node in range(digits) for target in (node + 1, digits + 1)]
    rare = Fraction(1, 10**digits)
    assert_tight(last(assembled([step, GOAL, LOST], [0] * digits + [1, 2], targets), UNTIL), rare)
    lower, upper = last(assembled([step, LOST, GOAL], [0] * digits + [1, 2], targets), UNTIL).initial
    assert lower <= 1 - rare <= upper
    assert upper - lower < 1e-9 * rare


def test_a_deep_row_of_end_components():
    """In each of many places one may wait for ever, or take a fair step."""
    size = 20_000
    place, wait = Shape(None, (row(1), row(1, 1))), Shape(markovian(1), (row(1),))
    targets = []
    for node in range(0, 2 * size, 2):
        targets += [node + 1, node - 2 if node else 2 * size + 1, node + 2, node]
    graph = assembled([place, wait, GOAL, LOST], [0, 1] * size + [2, 3], targets)
    assert_tight(last(graph, UNTIL), Fraction(1, size + 1), 1e-8)


def test_a_gain_travels_along_a_deep_graph():
    """Stopping pays 1/2 anywhere, and only the far end pays more."""
    size = 5000
    place, end = Shape(None, (row(1, 1), row(1))), Shape(None, (row(3, 1),))
    targets = [target for node in range(size) for target in (size + 1, size + 2, node + 1)] + [size + 1, size + 2]
    assert_tight(last(assembled([place, end, GOAL, LOST], [0] * size + [1, 2, 3], targets), UNTIL), Fraction(3, 4))


@pytest.mark.parametrize("measure", [MEAN, LONG_RUN])
def test_the_iterative_solver_on_a_hypercube(measure, monkeypatch):
    monkeypatch.setattr(certificates, "_FEW_NODES", math.inf)
    monkeypatch.setattr(linear, "_QUICK_BAND", 50)
    monkeypatch.setattr(linear, "_WIDEST_BAND", 50)
    bits, nodes = 9, range(2**9)
    flip = Shape(markovian(1), (row(*[1] * bits),), reward_rate=Fraction(measure is MEAN))
    corner = Shape(flip.race, flip.rows, goal=True, reward_rate=Fraction(1))
    targets = [node ^ 1 << bit for node in nodes for bit in range(bits)]
    graph = assembled([flip, corner], [int(node == 1) for node in nodes], targets)
    first = next(untimed.bounds(graph, measure, "max", Context()))
    assert_tight(first, Fraction(2**bits - 1) if measure is MEAN else Fraction(1, 2**bits))


def alternating(first, second, rates):
    shapes = [
        Shape(race(text), (row(1),), reward_rate=Fraction(r)) for text, r in zip((first, second), rates, strict=True)
    ]
    return assembled(shapes, [0, 1], [1, 0])


def test_an_infinite_mean_stay_takes_all_of_the_time():
    share = LongRun(TIME, is_share=True)
    assert last(alternating("pareto(1, 1)", "uniform(1, 2)", (1, 0)), share).initial == (1, 1)
    assert last(alternating("pareto(1, 1)", "uniform(1, 2)", (0, 1)), share).initial[1] < 1e-200
    lower, upper = last(alternating("pareto(1, 1)", "pareto(1, 2)", (1, 0)), share).initial
    assert lower <= Fraction(1, 3) <= upper


def test_an_infinite_mean_counts_only_where_it_earns_and_cannot_be_avoided():
    text = """
        clock slow ~ pareto(1, 1)
        clock quick ~ uniform(1, 2)
        initial location s { risky -> a; plain -> b }
        location a { set slow; on slow -> b }
        location b { set quick; on quick -> done }
        location done
        reward late { when b: 2 }
        property time: T=? [F done]
        property paid: R{late}=? [F done]"""
    assert last(*graph_of(text, "time"), "max").initial == (math.inf, math.inf)
    assert_tight(last(*graph_of(text, "time"), "min"), Fraction(3, 2))
    assert_tight(last(*graph_of(text, "paid"), "max"), 3)


def test_bounds_tighten_with_the_quadrature():
    graph, measure = graph_of("""
        clock life ~ weibull(1/2, 1)
        clock rival ~ weibull(1/2, 4)
        initial location s { set life, rival; on life -> s; on rival -> done }
        location done
        property p: T=? [F done]""")
    found = list(untimed.bounds(graph, measure, "min", Context()))
    assert all(np.all(a.lower <= b.lower) and np.all(b.upper <= a.upper) for a, b in pairwise(found))
    assert_tight(found[0], Fraction(8, 3), 1e-4)  # three rounds, each a weibull(1/2, 4/9)
    assert_tight(found[-1], Fraction(8, 3), 1e-11)
