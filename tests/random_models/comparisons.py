"""Engines against each other. Each comparison gives "telling", or "trivial" if the value is 0, 1 or infinite."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product
from unittest.mock import patch

from scipy.stats import binom

from saserver.checking import check, planner
from saserver.checking.methods import Method, Subplanner, has_graph
from saserver.diagnostics import ModelError
from saserver.engines import lattice, region, renewal, snapshot, uniformisation
from saserver.engines.base import Estimate, Request, Tolerance
from saserver.engines.obstacles import GiveUp
from saserver.engines.simulation import adversaries
from saserver.markov import qualitative, untimed
from saserver.model.measures import LongRun, RewardUntil, Until
from saserver.monitor import SECOND, OutOfTime
from saserver.options import Options
from tests.random_models.harness import Budget, Skipped
from tests.random_models.naive import Simulator

DELTAS = [Fraction(text) for text in ("2", "3/2", "1", "1/2", "1/2", "1/3", "1/4", "1/4", "0.3", "0.17", "1/8", "1/14")]
MATRIX = Subplanner(
    *(method for method in planner.METHODS if has_graph in method.preconditions and method.engine == "matrix")
)
RISK = 1e-8  # of a false alarm, for each statistical comparison


def exact(case, extreme):
    """The region tree's value, or its bounds within 1e-10."""
    if case.graph is None or region.obstacles(case.task, Options(), case.context()):
        raise Skipped("no exact value")
    with suppress(OutOfTime):
        request = Request(extreme, Tolerance(), Options())
        for found in planner.REGION_TREE.estimates(case.task, request, Budget(30_000, case.cache)):
            if found.lower == found.upper or found.upper - found.lower <= 1e-10:
                return found
    raise Skipped("exact value too costly")


def kind(*truths):
    return (
        "trivial" if all(t.upper <= 0 or t.lower == math.inf or t.lower == t.upper == 1 for t in truths) else "telling"
    )


def is_narrow(found):
    return found.lower == found.upper or found.upper - found.lower <= 1e-3 * max(found.lower, 1)


def estimates(engine, case, extreme, count=3, **options):
    request = Request(extreme, Tolerance(absolute=1e-5), Options(**options))
    with suppress(OutOfTime, GiveUp):
        yield from islice(Method("", "", engine).estimates(case.task, request, Budget(5_000, case.cache)), count)


def grids_contain_the_exact_value(case):
    """`matrix` in both orders, and `snapshot`, at a coarse δ that need not fit the model."""
    measure, truths = case.task.measure, {extreme: exact(case, extreme) for extreme in case.extremes}
    is_path = isinstance(measure, Until)
    delta, complement = case.random.choice(DELTAS), is_path and case.random.random() < 0.3
    for extreme, truth in truths.items():
        if not untimed.takes(measure) and not case.is_zero_by_definition:
            for order in (1, 2):
                found = renewal.at_delta(replace(case.task, graph=case.graph), delta, order, extreme, complement)
                case.agree(f"matrix in order {order}", found, truth, extreme, delta, complement)
        if is_path and not snapshot.obstacles(case.task, Options(), case.context()):
            for found in estimates(snapshot, case, extreme, delta=delta):
                case.agree("snapshot", found, truth, extreme, delta)
    return kind(*truths.values())


def second_order_contains_the_exact_value(case):
    """At a δ that misses the densities' jumps, yet is so fine that only the second-order terms cover the error."""
    if case.is_zero_by_definition:
        raise Skipped("an empty window")
    delta, widths = Fraction(case.random.randint(10, 150), 1009), []
    truths = {extreme: exact(case, extreme) for extreme in case.extremes}
    for extreme, truth in truths.items():
        found = renewal.at_delta(replace(case.task, graph=case.graph), delta, 2, extreme)
        case.agree("matrix in order 2", found, truth, extreme, delta)
        widths.append(found.upper - found.lower)
    return kind(*truths.values()) if max(widths) < delta / 4 else "wide"


def refined_bounds_contain_the_exact_value(case):
    """`matrix` left to itself, which takes in the embedded chain, long horizons and quantiles."""
    truths, narrow = {extreme: exact(case, extreme) for extreme in case.extremes}, []
    for extreme, truth in truths.items():
        found = list(estimates(MATRIX, case, extreme))
        assert found, "`matrix` takes every race graph"
        for each in found:
            case.agree("matrix refined", each, truth, extreme)
        narrow.append(any(map(is_narrow, found)))
    return kind(*truths.values()) if all(narrow) else "wide"


def supports_tell_zero_and_one(case):
    truths = {extreme: exact(case, extreme) for extreme in case.extremes}
    for extreme, truth in truths.items():
        for value, decide in ((0, qualitative.is_zero), (1, qualitative.is_one)):
            is_value = decide(case.graph, case.task.measure, extreme, case.context())
            case.compared["supports"] += is_value is not None
            assert is_value is not True or truth.lower <= value <= truth.upper, (extreme, value, truth)
            assert is_value is not False or not truth.lower == value == truth.upper, (extreme, value, truth)
    return kind(*truths.values())


def uniformisation_agrees_with_the_grid(case):
    if case.graph is None or uniformisation.obstacles(case.task, Options(), case.context()):
        raise Skipped("not for uniformisation")
    found = []
    for extreme in case.extremes:
        grid = [*estimates(renewal, case, extreme, delta=Fraction(1, 64))]
        own = [*estimates(uniformisation, case, extreme)]
        for each, other in product(own, grid):
            case.agree("uniformisation", each, other, extreme)
        if not (
            any(map(is_narrow, own)) and any(each.upper - each.lower <= 0.05 * max(each.upper, 1) for each in grid)
        ):
            return "wide"
        found += own
    return kind(*found)


def lattice_contains_the_exact_value(case):
    truths = {extreme: exact(case, extreme) for extreme in case.extremes}
    found = _lattice(case, degree := case.random.randint(0, 3))
    for extreme, truth in truths.items():
        case.agree("lattice", found, truth, extreme, degree)
    return kind(*truths.values())


def _lattice(case, degree):
    if lattice.obstacles(case.task, Options(), case.context()) or case.is_zero_by_definition:
        raise Skipped("not for the lattice")
    try:
        return lattice.one_pass(case.task, degree)
    except GiveUp:
        raise Skipped("the lattice gave up") from None


def figure(case, seconds=60, **options):
    """What a user gets with that timeout, on a machine that is not busy. Two sampled adversaries show what many do."""
    with patch.object(adversaries, "_ADVERSARIES", 2):
        context = case.context(seconds=60, budget=seconds * SECOND)
        result = check(case.model, case.property, {"jobs": 1, **options}, context=context)
    if result.failed:
        raise ModelError(*(found for found in result.diagnostics if found.severity == "error"))
    return (*result.probabilities, *result.values)[0]


def _of_the_measure(case, found, bounds):
    ends = (1 - Fraction(bounds.upper), 1 - Fraction(bounds.lower)) if case.query.complement else None
    return Estimate(*(ends or (bounds.lower, bounds.upper)), f"{found.engine}: {found.method}")


def _simulated(case):
    runs = 1_000 if isinstance(case.task.measure, LongRun) else 20_000
    return figure(case, engine="simulation", runs=runs, confidence=1 - RISK)


def _sampled(case):
    if (found := _simulated(case)).min:
        raise Skipped("a choice matters")
    return _of_the_measure(case, found, found)


def simulation_agrees_with_the_guaranteed_engines(case):
    """Extreme by extreme. Where a choice is open, sampled adversaries bound each from inside."""
    if not (found := figure(case, 1, precision=0.01, runs=100)).guaranteed:
        raise Skipped("no guaranteed bounds")
    sampled = _simulated(case)
    if found.upper == math.inf > sampled.upper and isinstance(case.task.measure, RewardUntil):
        raise Skipped("the goal is missed too rarely to be sampled")
    for extreme in ("min", "max") if found.min or sampled.min else ("max",):
        pair = (_of_the_measure(case, each, getattr(each, extreme) or each) for each in (sampled, found))
        case.agree("simulation", *pair, extreme, found.engine, found.method)
    return kind(found)


def simulation_agrees_with_the_lattice(case):
    degree = case.random.randint(1, 4)
    found = _lattice(case, degree)
    case.agree("simulation", _sampled(case), found, degree)
    return kind(found) if found.upper - found.lower < 0.2 else "wide"


def the_definition_agrees_with_the_shared_semantics(case, runs=1000):
    """Every engine takes its steps from one place, so only an outsider can see a fault there."""
    found = _sampled(case)
    simulator = Simulator(case.task, seed=0)
    samples = [simulator.sample() for _ in range(runs)]
    total = sum(samples)
    case.compared["naive simulator"] += 1
    if isinstance(case.task.measure, Until):
        too_many, too_few = binom.sf(total - 1, runs, float(found.upper)), binom.cdf(total, runs, float(found.lower))
        assert min(too_many, too_few) > RISK, (total / runs, found)
    else:
        spread = math.sqrt(sum((sample - total / runs) ** 2 for sample in samples)) / runs
        margin = 6 * spread + 20 * max(1, *samples) / runs
        assert found.lower - margin <= total / runs <= found.upper + margin, (total / runs, found)
    return "telling" if len(set(samples)) > 1 else "trivial"
