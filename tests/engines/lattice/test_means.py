"""Means and long-run values with two or more clocks with memory, on panels and on regions."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from saserver.context import Context
from saserver.engines import regenerative
from saserver.engines.base import Request, Tolerance
from saserver.engines.lattice import means, taylor
from saserver.engines.lattice.means import certificate, solving, strides
from saserver.engines.obstacles import Cause, GiveUp
from saserver.monitor import SECOND, OutOfWork
from saserver.options import Options
from tests.random_models.comparisons import estimates, exact, kind
from tests.random_models.generator import UNTIMED, Features
from tests.random_models.harness import Case, Skipped, Trial
from tests.random_models.lattice_trials import LatticeTrial
from tests.support import contains, figure_of, result_of

BOTH = pytest.mark.parametrize("method", [means.with_panels, means.with_regions], ids=["panels", "regions"])


def bounds(method, case, work=30):
    request = Request("max", Tolerance(), Options(engine="lattice"))
    with suppress(GiveUp, OutOfWork):
        yield from method(case.task, request, Context().limited(work * SECOND))


def assert_closes_in(method, text, truth, width=1e-6):
    for found in bounds(method, Case(text, None)):
        assert found.lower <= truth * (1 + 1e-15) and truth * (1 - 1e-15) <= found.upper
        if found.lower == found.upper or found.upper - found.lower <= width * max(truth, 1):
            return
    pytest.fail("The bounds stay wide.")


def cycling(name, up, down):
    return f"""automaton {name} {{ clock x ~ {up}; clock y ~ {down}
        initial location up {{ set x; on x: fail{name} -> down }}
        location down {{ set y; on y -> up }} }}\n"""


def once(name, law):
    return f"automaton {name} {{ clock x ~ {law}\n initial location on_ {{ set x; on x -> off }}\n location off }}\n"


UNITS = cycling("A", "uniform(1, 3)", "deterministic(1/2)") + cycling("B", "triangular(0, 1, 2)", "uniform(0, 1)")
LAST = "property p: T=? [F A.off & B.off]"
FORK = """clock coin ~ uniform(0, 2); clock limit ~ deterministic(1/2); clock tick ~ uniform(0, 1)
    initial location toss { set coin, limit; on coin -> stuck; on limit -> waiting }
    location waiting { keep coin; on coin -> a }
    location stuck
    location a { set tick; on tick -> b }
    location b { set coin; on coin -> a }\n"""
CLOSED_FORMS = [
    (UNITS + "property p: S=? [A.down & B.down]", Fraction(1, 5) * Fraction(1, 3)),
    (UNITS + "reward r { @failA: 5; @failB: 3; when A.up & B.up: 15 }\nproperty p: R{r}=? [S]", 2 + 2 + 8),
    (UNITS + "property p: S=? [A.up | A.down | B.up]", 1),
    (once("A", "uniform(0, 1)") + once("B", "uniform(0, 2)") + LAST, Fraction(13, 12)),
    (once("A", "discrete(1: 1/2, 3: 1/2)") + once("B", "discrete(2: 1/4, 4: 3/4)") + LAST, Fraction(29, 8)),
    (once("A", "deterministic(1)") + once("B", "erlang(2, 1)") + LAST, 1 + 3 / math.e),
    (once("A", "uniform(0, 1)") + once("B", "exponential(1) shifted 1") + LAST, 2),
    (FORK + "property p: S=? [a]", Fraction(3, 4) * Fraction(1, 3)),
    (FORK + "property p: P=? [F b]", Fraction(3, 4)),
    (FORK + "property p: T=? [F b]", math.inf),
]


@BOTH
@pytest.mark.parametrize(("text", "truth"), CLOSED_FORMS, ids=range(len(CLOSED_FORMS)))
def test_closed_forms(method, text, truth):
    assert_closes_in(method, text, truth)


def test_two_clocks_need_no_round_constants():
    text = cycling("A", "uniform(1.07, 2.93)", "deterministic(0.473)") + cycling(
        "B", "uniform(0.37, 2.21)", "uniform(0, 0.82)"
    )
    found = figure_of(text + "property p: S=? [A.down & B.down]", precision=1e-6)
    assert contains(found, Fraction(473, 2473) * Fraction(41, 170)) and found.upper - found.lower <= 1e-6


def test_three_clocks_and_markovian_events():
    third = cycling("C", "exponential(1)", "uniform(0, 1)")
    units = cycling("A", "uniform(0, 2)", "deterministic(1)") + cycling("B", "uniform(0, 1)", "uniform(0, 1)")
    found = figure_of(units + third + "property p: S=? [A.down & B.down & C.down]", engine="lattice")
    assert contains(found, Fraction(1, 12)) and found.upper - found.lower <= 1e-4


@BOTH
def test_clocks_that_stay_in_step_get_no_wrong_share(method):
    """The offset is drawn once and kept for ever. The share, |1 − offset|/2, has the mean 1/4."""
    late = cycling("B", "deterministic(1)", "deterministic(1)").replace(
        "initial location up", "clock z ~ uniform(0, 1)\n initial location wait { set z; on z -> up }\n location up"
    )
    text = cycling("A", "deterministic(1)", "deterministic(1)") + late + "property p: S=? [A.down & B.down]"
    assert all(found.lower <= 0.25 <= found.upper for found in bounds(method, Case(text, None)))


@BOTH
def test_an_open_choice_is_named(method):
    text = FORK.replace("on coin -> a }", "on coin: left -> a; on coin: right -> stuck }", 1) + "property p: S=? [a]"
    with pytest.raises(GiveUp) as stop:
        next(method(Case(text, None).task, Request("max", Tolerance(), Options()), Context()))
    assert stop.value.obstacle.cause is Cause.UNSETTLED_CHOICE


@BOTH
@pytest.mark.parametrize("number", [0, 1, 3, 7, 8])
def test_a_spoiled_solution_still_gives_true_bounds(monkeypatch, method, number):
    solve, random = solving.Equations.solve, np.random.default_rng(number)

    def spoiled(self, sources, enough=0.0):
        values, gains = solve(self, sources, enough)
        return (values, gains) if enough else (values * random.uniform(1.01, 1.012, len(values)), gains * 1.01)

    monkeypatch.setattr(solving.Equations, "solve", spoiled)
    text, truth = CLOSED_FORMS[number]
    [found] = islice(bounds(method, Case(text, None)), 1)
    assert found.lower <= truth <= found.upper and 0.003 * truth < found.upper - found.lower < 4 * truth


@BOTH
def test_a_cut_tail_is_paid_for(monkeypatch, method):
    monkeypatch.setattr(strides, "_TAIL", 1e-5)
    monkeypatch.setattr(strides, "_MOST_STRIDES", 1)
    text = once("A", "deterministic(1)") + once("B", "exponential(1) shifted 1") + LAST
    found = list(islice(bounds(method, Case(text, None)), 3))
    assert found and all(each.lower <= 2 <= each.upper for each in found)


@BOTH
def test_a_coarse_law_is_paid_for(monkeypatch, method):
    fit = taylor.CellDensity.fit

    def coarse(self, degree):
        coefficients, error = fit(self, degree)
        lost = 0.001 if self._start == 0 else 0
        return (1 - lost) * coefficients, error + lost * coefficients.max()

    monkeypatch.setattr(taylor.CellDensity, "fit", coarse)
    text = once("A", "deterministic(1)") + once("B", "histogram([0, 1]: 1, [2, 3]: 1)") + LAST
    assert_closes_in(method, text, Fraction(7, 4), width=0.2)


@BOTH
def test_rounding_is_paid_for(monkeypatch, method):
    """The rate is a third, v is 0 and g is the float nearest a third. Floats make that residual 0, and it is not."""
    chains = []
    monkeypatch.setattr(certificate.Problem, "bounds", lambda self, chain, monitor: chains.append(chain) or (0, 0))
    text = cycling("A", "deterministic(1)", "uniform(0, 1)") + cycling("B", "deterministic(1/2)", "deterministic(1/4)")
    text += "reward r { when true: 1/3 }\nproperty p: R{r}=? [F A.down & B.down]"
    list(bounds(method, Case(text, None)))
    [chain] = chains
    zeros, nodes = np.zeros(len(chain.time)), np.ones(len(chain.sizes), bool)
    with np.errstate(invalid="ignore"):
        found = chain.residuals(zeros, True, np.full(len(nodes), 1 / 3), zeros, nodes)
    assert chain.time.max() > 0.1 and (found >= float(Fraction(1, 3) - Fraction(1 / 3)) * chain.time / 2).all()


@BOTH
def test_only_one_closed_class_gives_the_average_of_each_run(method):
    one, two = (next(bounds(method, Case(CLOSED_FORMS[number][0], None))) for number in (0, 7))
    assert one.is_pathwise and not two.is_pathwise


def narrowing(method, case):
    found = []
    for each in bounds(method, case, 1):
        found.append(each)
        if not each.upper - each.lower > 1e-4 * each.lower:
            break
    return found


def both_methods(case):
    return [found for method in (means.with_panels, means.with_regions) for found in narrowing(method, case)]


def agree(case, what, found, truth):
    for each in found:
        case.agree(what, replace(each, method=each.method.split(",")[0]), truth)
        if 0 < each.upper - each.lower < 1e-4 * each.lower:
            case.compared[f"four digits: {each.method}"] += 1
    return kind(truth) if found else "no bounds"


def against_the_region_tree(case):
    return agree(case, "region", both_methods(case), exact(case, "max"))


def against_the_regenerative_method(case):
    if regenerative.obstacles(case.task, Options(), Context()):
        raise Skipped("two clocks with memory")
    return agree(case, "regenerative", both_methods(case), list(estimates(regenerative, case, "max"))[-1])


def against_each_other(case):
    if not (by_regions := narrowing(means.with_regions, case)):
        raise Skipped("too many regions")
    agree(case, "itself", by_regions, by_regions[-1])
    return agree(case, "regions", narrowing(means.with_panels, case), by_regions[-1])


CONTINUOUS = ("uniform(0, 2)", "uniform(1/2, 3/2)", "triangular(0, 1/2, 2)", "histogram([0, 1/2]: 1, [1, 2]: 2)")
LAWS = (
    *CONTINUOUS,
    "deterministic(1)",
    "discrete(1/2: 1/3, 3/2: 2/3)",
    "mixture(1/2: deterministic(0), 1/2: uniform(1, 2))",
)
QUERIES = ("S=? [n = 2]", "R{r}=? [S]", "T=? [F n = 3]", "R{r}=? [F n = 3]", "P=? [!B.broken U n = 3]")


def interacting(random, laws):
    """A source and a server, whose clocks can be dropped, and can expire unseen."""
    first, second, third = random.choice(LAWS), random.choice(laws), random.choice(laws)
    return f"""var n: 0..3 = 0
        automaton A {{ clock x ~ {first}
          initial location a {{ set x; on x {random.choice(("", "when n < 3"))}: put -> a do n := min(n + 1, 3) }} }}
        automaton B {{ clock y ~ {second}; clock z ~ {third}
          initial location idle {{ when n > 0: take -> busy }}
          location busy {{ set y; on y -> {{ 3/4: idle do n := n - 1; 1/4: broken }} }}
          location broken {{ set z; on z -> idle; {random.choice(("", "put? -> idle"))} }} }}
        reward r {{ @take: {random.randint(0, 3)}; @put: 1/2; when B.busy: n }}
        property p: {random.choice(QUERIES)} under uniform"""


TRIALS = {
    "exact": (Trial(against_the_region_tree, Features(UNTIMED, off_grid=False, open_choices=False)), 25),
    "regenerative": (
        LatticeTrial(against_the_regenerative_method, ("exponential(1)", "exponential(5/2)"), write=interacting),
        6,
    ),
    "two clocks": (LatticeTrial(against_each_other, LAWS, write=interacting), 8),
}


@pytest.mark.parametrize("name", TRIALS)
def test_no_bound_misses(name):
    trial, count = TRIALS[name]
    for number in range(count):
        trial.run(f"{name} {number}")
    trial.require("four digits: two clocks", "four digits: regions")


def test_a_step_that_sets_dozens_of_clocks_is_refused_at_once():
    result = result_of(
        """var busy: 0..30 = 0
        automaton Station[i: 1..30] {
          clock pause ~ weibull(shape = 2, scale = 20); clock call ~ lognormal(mean = 3.5, sd = 3)
          initial location quiet { set pause; on pause -> talking do busy := busy + 1 }
          location talking { set call; on call -> quiet do busy := busy - 1 }
        }
        property p: S=? [busy = 10]""",
        engine="lattice",
    )
    assert result.failed and "too many" in result.reason
