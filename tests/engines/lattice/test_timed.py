"""Time bounds and quantiles for two clocks with any constants."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from saserver.checking.curves import curve
from saserver.context import Context
from saserver.distributions import build
from saserver.engines.base import Request, Tolerance
from saserver.engines.lattice import timed
from saserver.engines.lattice.timed.squares import RADIUS, CellLaw, Step, _flattened
from saserver.monitor import SECOND
from saserver.options import Options
from tests.engines.lattice.test_means import LAWS, interacting, once
from tests.random_models.comparisons import exact, kind
from tests.random_models.generator import Features
from tests.random_models.harness import Skipped
from tests.random_models.lattice_trials import LatticeTrial, one_pass
from tests.support import contains, figure_of, model_of, property_of, result_of, task_of

BOTH = once("A", "uniform(1, 2.47)") + once("B", "uniform(0.83, 2.19)")
STAGES = """automaton A { clock x ~ deterministic(1.37)
    initial location first { set x; on x -> second }
    location second { set x; on x -> off }
    location off }\n""" + once("B", "uniform(0.83, 3.19)")


def at_delta(task, delta, negligible=1e-9):
    request = Request("max", Tolerance(), Options(engine="lattice"))
    if not (method := timed.refinement(task, request, Context(budget=20 * SECOND))):
        raise Skipped("not for two clocks")
    step = method._races.step
    return method.one_pass(step / math.ceil(step / delta) if step else delta, negligible, Context())


def both_done(time):
    return min(max(time - 1, 0) / Fraction("1.47"), 1) * min(max(time - Fraction("0.83"), 0) / Fraction("1.36"), 1)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (BOTH + "property p: P=? [F<=2 A.off & B.off]", both_done(2)),
        (BOTH + "property p: P=? [F[1.5, 1.7] A.off & !B.off]", Fraction(50 * 69 + 20 * 59, 147 * 136)),
        (BOTH + "property p: P=? [F[2, 2] A.off & !B.off]", Fraction(100 * 19, 147 * 136)),
        (BOTH + "property p: quantile(50/147 * 67/136) [F A.off & B.off]", Fraction(3, 2)),
        (STAGES + "property p: P=? [F<=2.74 A.off & B.off]", Fraction(191, 236)),
        (STAGES + "property p: P=? [F<2.74 A.off & B.off | A.first & B.off]", Fraction(54, 236)),
        (STAGES + "property p: quantile(0.5) [F A.off & B.off]", Fraction("2.74")),
        (STAGES + "property p: quantile(0.5) [F A.first & B.off]", math.inf),
    ],
    ids=range(8),
)
def test_closed_forms(text, truth):
    found = figure_of(text, engine="lattice")
    assert found.method == "two clocks" and found.lower <= truth <= found.upper
    assert found.lower == found.upper or found.upper - found.lower <= 1e-4 * max(truth, 1)


def queue(gap, work, query, room=3):
    return f"""var n: 0..{room} = 0
    automaton Source {{ clock gap ~ {gap}
      initial location run {{ set gap; on gap -> run do n := min(n + 1, {room}) }} }}
    automaton Server {{ clock work ~ {work}
      initial location idle {{ when n > 0 -> busy }}
      location busy {{ set work; on work -> idle do n := n - 1 }} }}
    property p: {query}"""


@pytest.mark.parametrize("gap", ["uniform(1, 2.47)", "deterministic(1.37)"])
def test_a_queue_with_uneven_constants_is_not_simulated(gap):
    result = result_of(queue(gap, "uniform(0.83, 2.19)", "P=? [F<=7 n = 3]"))
    [found] = result.probabilities
    assert result.precise and found.guaranteed and found.method == "two clocks" and found.upper - found.lower <= 1e-4


def test_a_curve_contains_the_truth_all_along():
    model = model_of(BOTH + "property p: P=? [F<=3 A.off & B.off]")
    found = curve(model, property_of(model), {"engine": "lattice"})
    truths = np.array([float(both_done(Fraction(time))) for time in found.times])
    assert found.guaranteed and len(truths) > 100 and np.quantile(found.upper - found.lower, 0.9) < 1e-3
    assert (found.lower <= truths).all() and (truths <= found.upper).all()


def test_a_step_at_the_opening_of_a_window_is_left_to_the_regions():
    with pytest.raises(Skipped):
        at_delta(task_of(STAGES + "property p: P=? [F[2.74, 3] A.second]"), Fraction(1, 4))


def test_a_cut_tail_is_paid_for():
    """The cut puts the last twentieth of the delays too early."""
    text = (
        once("A", "deterministic(1)") + once("B", "exponential(1) shifted 1") + "property p: P=? [F<=6 A.off & B.off]"
    )
    found = at_delta(task_of(text), Fraction(1, 8), negligible=0.05)
    assert contains(found, 1 - math.exp(-5)) and found.lower > 0.9


def test_rounding_is_paid_for():
    """With atoms alone there is no other error, and no float is a ninth."""
    law = "discrete(1.37: 1/3, 2.74: 2/3)"
    found = at_delta(task_of(once("A", law) + once("B", law) + "property p: P=? [F<=2 A.off & B.off]"), Fraction(2))
    assert contains(found, Fraction(1, 9)) and found.upper - found.lower < 1e-10


@pytest.mark.parametrize(("negligible", "least", "most"), [(0.9, 0.01, 1), (1e-6, 0, 0.01)])
def test_an_unfinished_block_is_paid_for(negligible, least, most):
    """Many events fit in one block of rows, so its steps must be repeated."""
    retries = "automaton B { initial location a { on rate(6) -> { 1/2: a; 1/2: b } }; location b }\n"
    text = once("A", "deterministic(4)") + retries + "property p: P=? [F<=1 A.on_ & B.b]"
    found = at_delta(task_of(text), Fraction(1, 32), negligible)
    assert contains(found, 1 - math.exp(-3)) and least < found.upper - found.lower <= most


def test_three_bends_add_up_in_the_middle_of_a_triangle():
    corners, distance = _flattened(np.array([[0.5]] * 4 + [[0.09]] * 5), 1)
    assert corners.min() + distance[0] >= 0.5 + 3 * 4 / 9 * 0.09 - 1e-15


def law_of(text):
    return build(model_of(once("A", text)).network.clocks[0].law)


def enclosed(square, first, second):
    low, side, high = square[:3] if first > second else square[3:RADIUS]
    return low + (side - low) * max(first, second) + (high - side) * min(first, second)


def true_means(law, ring, now, second):
    """Integrates both ends of an enclosure over a linear density. Gauss's rule is exact between the cuts."""
    points, weights = np.polynomial.legendre.leggauss(2)
    total = np.zeros(2)
    for piece in law.pieces:
        start, end = now - float(piece.end), now - float(piece.start)
        cuts = (row + part for row in range(len(ring[0])) for part in (0, second))
        for low, high in pairwise(sorted({start, end, *(cut for cut in cuts if start < cut < end)})):
            for time, weight in zip((low + high + (high - low) * points) / 2, weights * (high - low) / 2, strict=True):
                density = sum(float(c) * (now - time) ** power for power, c in enumerate(piece.coefficients))
                square = ring[:, int(time), 0]
                total += weight * density * (enclosed(square, time % 1, second) + square[RADIUS] * np.array([-1, 1]))
    return total


ROWS = np.arange(8.0)
RINGS = {
    "a slope": np.array([ROWS, ROWS + 1, ROWS + 1, ROWS, ROWS, ROWS + 1, 0 * ROWS]) / 8,
    "a jump at a border": np.outer([1, 1, 1, 1, 1, 1, 0], ROWS >= 4),
    "a jump on a diagonal": np.array([*[ROWS >= 4] * 3, *[ROWS > 4] * 3, 0 * ROWS]),
    "a jump of the radius": np.array([*[0 * ROWS + 0.5] * 6, (ROWS >= 4) / 2]),
    "a peak of the radius": np.array([*[0 * ROWS + 0.5] * 6, (ROWS == 4) / 2]),
    "a peak": np.array([ROWS == 4, ROWS == 3, ROWS == 3, ROWS == 4, ROWS == 4, ROWS == 3, 0 * ROWS]),
    "anything": np.random.default_rng(0).random((7, 8)) * np.array([1, 1, 1, 1, 1, 1, 0.01])[:, None],
}


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize(
    "law", ["uniform(1, 2)", "uniform(1.01, 1.1)", "uniform(0.55, 3)", "uniform(1, 1.97)", "triangular(0.3, 1.9, 2)"]
)
def test_one_step_encloses_the_exact_integrals(law, ring):
    """Each ring needs one term of the radius."""
    law, ring = law_of(law), RINGS[ring].astype(float)[:, :, None]
    found = Step(CellLaw(law, Fraction(1), 3, False), range(4, 7), 8).spread(ring)
    for row in range(3):
        for first in (0, 0.12, 0.5, 0.56, 0.96, 0.999):
            for second in (0.001, 0.45, 0.999):
                least, most = true_means(law, ring, 4 + row + first, second)
                value, radius = enclosed(found[:, row, 0], first, second), found[RADIUS, row, 0]
                assert value - radius <= least + 1e-15 and most - 1e-15 <= value + radius


def test_the_doubt_about_a_law_is_paid_for(monkeypatch):
    law = law_of("uniform(1, 2)")
    known = type(law).mass_below

    def loose(self, times):
        least, most = known(self, times)
        return least * 0.998, most

    monkeypatch.setattr(type(law), "mass_below", loose)
    found = Step(CellLaw(law, Fraction(1), 3, False), range(4, 5), 8).spread(
        np.eye(7)[:6].sum(0)[:, None, None] + np.zeros((8, 1))
    )
    assert found[0, 0, 0] < 0.9995 and found[0, 0, 0] + found[RADIUS, 0, 0] >= 1


def against(reference):
    def compare(case):
        if case.is_zero_by_definition:
            raise Skipped("an empty window")
        found = at_delta(case.task, Fraction(case.random.choice((23, 47, 100)), 500))
        case.agree("two clocks", found, truth := reference(case), found.delta)
        return kind(truth)

    return compare


def with_a_time_bound(random, laws):
    bound = random.choice(("<=3", "<3", "<=2.3", "[1.25, 2.25]", "[2.25, 2.25]"))
    query = random.choice((f"P=? [F{bound} n = 2]", f"P=? [!B.broken U{bound} n = 2]", "quantile(0.2) [F n = 2]"))
    return f"{interacting(random, laws).rsplit('property', 1)[0]}property p: {query} under uniform"


TRIALS = {
    "exact": (
        LatticeTrial(
            against(lambda case: exact(case, "max")), Features(("bounded", "bounded", "window"), open_choices=False)
        ),
        30,
    ),
    "regions": (
        LatticeTrial(against(lambda case: one_pass(case, 3)), (*LAWS, "exponential(2)"), write=with_a_time_bound),
        12,
    ),
}


@pytest.mark.parametrize("name", TRIALS)
def test_no_bound_misses(name):
    trial, count = TRIALS[name]
    for number in range(count):
        trial.run(f"{name} {number}")
    trial.require("narrow: two clocks")
