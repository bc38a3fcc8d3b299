import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
from flint import arb, ctx
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import saserver
from saserver.context import Context
from saserver.engines.base import Request, Tolerance
from saserver.engines.renewal import refinement
from saserver.engines.uniformisation.jumps import Jumps, TimePhase
from saserver.engines.uniformisation.passes import solve
from saserver.engines.uniformisation.series import stepped
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import TIME, Quantile, RewardAt, RewardBy, Until, Window
from saserver.numerics.poisson import poisson
from saserver.numerics.rounding import EPSILON
from saserver.options import Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.task import Task
from tests.markov.graphs import graph_of, options, random_graph, random_markovian
from tests.support import contains, figure_of


def estimates(graph, measure, request, context):
    """As in the planner, the renewal equations answer where uniformisation cannot resolve the open choices."""
    found = None
    for found in solve(graph, measure, request, context):
        yield found
    if found is None and len(graph.open_choices):
        yield from refinement.estimates(graph, measure, request, context)


def solved(graph, measure, extreme="max", tolerance=None, wants_curve=False):
    """The first estimate that meets the aim, or else the last."""
    request, found = Request(extreme, tolerance or Tolerance(1e-9), Options(), wants_curve), None
    for found in estimates(graph, measure, request, Context(30)):
        if found.lower == found.upper or found.upper - found.lower <= request.tolerance.precision(
            found.lower, found.upper
        ):
            break
    return found


def assert_close(found, truth, width, slack=0.0):
    assert contains(found, truth, slack)
    assert found.upper - found.lower <= width


@pytest.mark.parametrize("mean", [Fraction(1, 10**9), Fraction(1, 3), Fraction(16), Fraction(10**4, 3)])
@pytest.mark.parametrize("cut", [1e-16, 1e-100])
def test_poisson_weights_against_ball_arithmetic(mean, cut):
    found = poisson(mean, cut)
    with ctx.workprec(600):
        rate, share = arb(mean.numerator) / mean.denominator, arb(found.roundings * EPSILON)
        term, rest, rest_mean = (-rate).exp(), arb(1), rate
        for count, weight in enumerate(found.weights.tolist()):
            assert weight * (1 - share) * (1 - arb(found.tail)) - 1e-300 < term < weight * (1 + share) + 1e-300
            term, rest, rest_mean = term * rate / (count + 1), rest - term, rest_mean - count * term
        assert rest < found.tail <= 1.1 * cut
        assert rest_mean < found.tail_mean


def by_differential_equation(graph, values, stopped, duration, extreme, earns=False):
    """Hamilton–Jacobi–Bellman, with the instant nodes iterated to their fixed point."""
    ways = [options(graph, node) for node in range(len(graph))]
    ways = [[([(float(p), t) for p, t in to], float(r) * earns, float(time)) for to, r, time in way] for way in ways]
    instants, best = np.flatnonzero(graph.instant & ~stopped).tolist(), max if extreme == "max" else min

    def resolved(values):
        values, change = list(values), 1
        while change > 1e-14:
            before = values.copy()
            for node in instants:
                values[node] = best(r + sum(p * values[t] for p, t in to) for to, r, _ in ways[node])
            change = max(abs(a - b) for a, b in zip(values, before, strict=True))
        return values

    def slope(_, values):
        values = resolved(values)
        return [
            0 if stopped[node] or not time else (r + sum(p * values[t] for p, t in to) - values[node]) / time
            for node, ((to, r, time), *_) in enumerate(ways)
        ]

    if duration:
        values = solve_ivp(slope, (0, float(duration)), values, "DOP853", rtol=1e-10, atol=1e-11).y[:, -1]
    return np.array(resolved(values))


def reference(graph, measure, extreme):
    nowhere, rates = np.zeros(len(graph), bool), graph.per_node(lambda shape: shape.reward_rate)
    if isinstance(measure, RewardBy | RewardAt):
        earns = isinstance(measure, RewardBy)
        return by_differential_equation(graph, rates * (not earns), nowhere, measure.time, extreme, earns)[0]
    window = measure.window
    values = by_differential_equation(
        graph, graph.goal * 1.0, graph.goal | ~graph.safe, window.high - window.low, extreme
    )
    if not window.from_start:
        values = by_differential_equation(graph, values * graph.safe, ~graph.safe, window.low, extreme)
    return values[0]


def random_question(generator):
    low = Fraction(generator.choice([0, 0, 1]), 2)
    window = Window(low, low + Fraction(generator.choice([0, 1, 3, 3]), 2), generator.random() < 0.2)
    measure = generator.choice([Until(TRUE, TRUE, window)] * 3 + [RewardBy(TIME, low * 3), RewardAt(TIME, low * 3)])
    is_until = isinstance(measure, Until)
    graph = random_graph(generator, random_markovian, 7, unsafe=is_until, ends_at_goal=is_until and window.from_start)
    return graph, measure


def check_against_differential_equations(generator):
    graph, measure = random_question(generator)
    is_until = isinstance(measure, Until)
    for extreme, complement in product(("min", "max"), (False, True)[: 1 + is_until]):
        truth = 0 if is_until and measure.window.is_empty else reference(graph, measure, extreme)
        found = solved(graph, measure, extreme, Tolerance(1e-6, complement=complement))
        assert_close(found, truth, 1e-6, 2e-8)


@pytest.mark.parametrize("seed", range(29))  # Hypothesis's draws change with the constants in the source
def test_random_automata_against_differential_equations(seed):
    check_against_differential_equations(Random(seed))


@pytest.mark.parametrize("extreme", ["min", "max"])
def test_open_choices_in_a_cycle_that_takes_no_time(extreme):
    """It falls back on the grid, which is too slow for the width of 1e-6 that the other random automata reach."""
    graph, measure = random_question(Random(51902658116))
    assert_close(solved(graph, measure, extreme, Tolerance(1e-3)), reference(graph, measure, extreme), 1e-3, 2e-8)


GAMBLE = """
    initial location s { on rate(1): risky -> r; }
    location r { quick -> q; slow -> a }
    location q { on rate(10) -> { 1/2: ok; 1/2: lost } }
    location a { on rate(1) -> ok }
    location ok
    location lost
    property p: P=? [F<=3 ok]"""


def test_the_best_choice_switches_with_the_time_left():
    graph, measure = graph_of(GAMBLE)
    found = solved(graph, measure, "max", Tolerance(1e-7))
    assert_close(found, reference(graph, measure, "max"), 1e-7, 1e-9)
    early, late = found.strategy
    assert (early.action, early.start, late.action, late.end) == ("slow", 0, "quick", 3)
    assert early.end == late.start == pytest.approx(3 - 0.69216, abs=5e-3)  # 1 − e^−t = (1 − e^−10t)/2


def test_quantiles_of_both_extremes_invert_the_probabilities():
    graph, measure = graph_of(GAMBLE)
    for extreme, opposite in (("min", "max"), ("max", "min")):
        found = solved(graph, Quantile(TRUE, TRUE, Fraction(2, 5)), extreme, Tolerance(relative=1e-5))
        before, after = (replace(measure, window=Window(high=time)) for time in (found.lower, found.upper))
        assert reference(graph, before, opposite) - 1e-9 <= 0.4 <= reference(graph, after, opposite) + 1e-9
        assert found.upper - found.lower <= 1e-5 * found.upper
    assert solved(graph, Quantile(TRUE, TRUE, Fraction(3, 5)), "max").lower == math.inf


def stages_text(count, query):
    return f"""
        var n: 0..{count} = 0
        initial location s {{ on rate(1) when n < {count} -> stay do n := n + 1 }}
        property p: {query}"""


def stages(count, query):
    return graph_of(stages_text(count, query))


@pytest.mark.parametrize("level", ["1e-12", "1/2", "0.999999999999"])
def test_quantiles_far_out_in_either_tail(level):
    graph, measure = stages(1, f"quantile({level}) [F n = 1]")
    truth = -math.log1p(-float(measure.level)) if measure.level < 0.9 else -math.log(1 - measure.level)
    assert_close(solved(graph, measure, tolerance=Tolerance(relative=1e-8)), truth, 1e-8 * truth, 1e-15 * truth)


def test_quantiles_at_the_levels_0_and_1():
    assert figure_of(stages_text(1, "quantile(0) [F n = 1]")).upper == 0
    assert figure_of(stages_text(1, "quantile(1) [F n = 1]")).lower == math.inf
    assert figure_of(stages_text(1, "quantile(1) [F n = 0]")).upper == 0


@pytest.mark.parametrize("count", [14, 60])
def test_rare_events_keep_their_digits(count):
    truth = sum(1 / math.factorial(k) for k in range(count, count + 40)) / math.e
    found = solved(*stages(count, f"P=? [F<=1 n = {count}]"), tolerance=Tolerance(relative=1e-9))
    assert_close(found, truth, 1e-9 * truth, 1e-15 * truth)


def test_rare_complements_keep_their_digits():
    found = solved(*stages(1, "P=? [F<=60 n = 1]"), tolerance=Tolerance(relative=1e-9, complement=True))
    assert_close(found, 1 - Fraction(math.exp(-60)), 1e-9 * math.exp(-60), Fraction(1e-40))


@pytest.mark.parametrize("speed", ["1e3", "1e6", "1e15"])
def test_a_fast_cycle_beside_a_slow_failure(speed):
    text = f"""
        initial location a {{ on rate({speed}) -> b; on rate(1/100) -> down }}
        location b {{ on rate({speed}) -> c; on rate(1/100) -> down }}
        location c {{ -> {{ 1/2: a; 1/2: c }} }}
        location down
        reward up {{ when !down: 2 }}
        property fails: P=? [F<=100 down]
        property median: quantile(1/2) [F down]
        property earned: R{{up}}=? [C<=100]"""
    assert_close(solved(*graph_of(text, "fails")), -math.expm1(-1), 1e-9, 1e-15)
    assert_close(solved(*graph_of(text, "median"), tolerance=Tolerance(relative=1e-7)), 100 * math.log(2), 1e-5, 1e-13)
    assert_close(
        solved(*graph_of(text, "earned"), tolerance=Tolerance(relative=1e-9)), -200 * math.expm1(-1), 2e-7, 1e-13
    )


QUEUE = """
    var n: 0..1500 = 0
    initial location s {
      on rate(1) when n < 1500 -> stay do n := n + 1
      on rate(1) when n > 0: flush -> stay do n := 0
    }
    reward busy { when n > 0: 1 }
    property hits: P=? [n < 3 U<=1e30 @flush]
    property late: P=? [F[1e20, 1e20] n = 0]
    property total: R{busy}=? [C<=1e9]"""


@pytest.mark.parametrize(("name", "truth"), [("hits", 3 / 4), ("late", 1 / 2), ("total", 5e8 - 1 / 4)])
def test_long_horizons_end_once_the_values_settle(name, truth):
    assert_close(solved(*graph_of(QUEUE, name), tolerance=Tolerance(relative=1e-8)), truth, 1e-8 * truth)


def test_a_lower_bound_alone_ends_in_the_untimed_values():
    graph, measure = graph_of(GAMBLE.replace("F<=3 ok", "!ok U>=1 ok"))
    truth = reference(graph, replace(measure, window=Window(Fraction(1), Fraction(40))), "min")
    assert_close(solved(graph, measure, "min", Tolerance(1e-6)), truth, 1e-6, 1e-8)


def test_a_curve_holds_at_each_of_its_times():
    curve = solved(*stages(2, "P=? [F<=10/3 n = 2]"), wants_curve=True).curve
    truth = 1 - np.exp(-curve.times) * (1 + curve.times)
    assert curve.times[0] == 0 and curve.times[-1] == pytest.approx(10 / 3)
    assert all(a < b for a, b in pairwise(curve.times))
    assert np.all((curve.lower <= truth + 1e-15) & (truth - 1e-15 <= curve.upper) & (curve.upper - curve.lower < 1e-9))


def test_a_given_delta_is_left_to_the_grid():
    text = "initial location a { on rate(1) -> b }; location b; property p: P=? [F<=1 b]"
    assert figure_of(text).method == "uniformisation" and figure_of(text, delta=0.25).delta == 0.25


@pytest.mark.parametrize("negligible", [0, 0.1])
def test_one_series_for_both_bounds_keeps_their_distance(negligible):
    model = saserver.loads("initial location a { on rate(1) -> b }\nlocation b { on rate(3) -> a }")
    graph = race_graph(Task(model._source.model.network, Until(TRUE, FALSE)), Options(), Context())
    nowhere = np.zeros(2, bool)
    jumps = Jumps(graph, TimePhase(nowhere, nowhere), "max", 2**30, Context())
    values = np.array([[0.99, 1.9], [1.0, 2.0]])
    lower, upper = stepped(jumps, values, jumps.rate / 2, 1e-16, negligible)
    least, most = values @ expm(np.array([[-1, 1], [3, -3]]) / 2).T
    assert (lower <= least).all() and (most <= upper).all()
    assert lower == pytest.approx(0.95 * most if negligible else least)
