"""The linear solvers keep to the timeout, the memory limit and an interruption."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array, diags_array, kronsum

from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.markov import certificates, linear, untimed
from saserver.markov.factors import Factoriser, OutOfMemory, Unsolved
from saserver.monitor import Monitor, OutOfTime
from tests.markov.graphs import graph_of

MB = 2**20


def walk(*sides):
    """The weights of a walk on a grid, and a leak of 1 in one corner."""
    weights = csr_array((1, 1))
    for side in sides:
        weights = kronsum(weights, diags_array([np.ones(side - 1)] * 2, offsets=[1, -1]))
    return csr_array(weights), np.eye(1, math.prod(sides))[0]


def system(*sides):
    weights, leak = walk(*sides)
    return diags_array(weights.sum(axis=1) + leak) - weights


@cache
def queues(count, size, load, formula):
    """Queues that do not affect each other, so that each is empty with the probability (1 − ρ) / (1 − ρ^(size + 1))."""
    names = "abcd"[:count]
    edges = "\n".join(
        f"on rate({load}) when {n} < {size} -> stay do {n} := {n} + 1\n"
        f"on rate(1) when {n} > 0 -> stay do {n} := {n} - 1"
        for n in names
    )
    return graph_of(f"var {', '.join(names)}: 0..{size} = 0\ninitial location s {{\n{edges}\n}}\nproperty p: {formula}")


@pytest.fixture
def new_processes():
    before = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - before


@pytest.fixture
def nothing_is_quick(monkeypatch):
    monkeypatch.setattr(linear, "_QUICK_WORK", 0)


@pytest.fixture(autouse=True)
def no_value_iteration(monkeypatch):
    monkeypatch.setattr(certificates, "_FEW_NODES", math.inf)


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_long_factorisation_can_be_stopped_and_leaves_no_process(stop, new_processes):
    def listener(_):
        if any(sum(worker.cpu_times()[:2]) > 0.8 for worker in new_processes()):
            raise stop

    solvers = linear.Solvers(math.inf, Monitor(listener=listener))
    solve = solvers._cheapest(*walk(38, 38, 38), spares_factors=False)
    with pytest.raises(stop):
        solve(np.ones(38**3))
    solvers.close()
    assert not new_processes()


def test_factors_that_outgrow_the_limit_are_given_up(new_processes):
    with pytest.raises(OutOfMemory):
        Factoriser(100 * MB, Monitor()).factorised(system(30, 30, 30), "COLAMD")
    assert not new_processes()


def test_a_singular_matrix_is_reported_from_the_worker():
    factoriser = Factoriser(math.inf, Monitor())
    with pytest.raises(Unsolved):
        factoriser.factorised(csr_array(np.ones((2, 2))), "COLAMD")
    factoriser.close()


def test_factors_in_a_worker_give_the_closed_form(nothing_is_quick, monkeypatch, new_processes):
    monkeypatch.setattr(linear, "factorised", None)
    found = next(untimed.bounds(*queues(2, 19, "1/2", "S=? [a + b = 0]"), "max", Context()))
    lower, upper = found.initial
    assert lower <= (Fraction(1, 2) / (1 - Fraction(1, 2**20))) ** 2 <= upper < lower + 1e-12
    assert not new_processes()


def test_iteration_takes_over_where_the_factors_do_not_fit():
    weights, leak = walk(16, 16, 16)
    solvers = linear.Solvers(8 * MB, Monitor())
    solution = next(solvers.arithmetics()).solver(weights, leak)(leak)
    assert solvers.lacked_memory
    assert solution == pytest.approx(1, 1e-6)  # All that leaks does so in the corner.


def test_a_cube_is_solved_without_factors(monkeypatch):
    monkeypatch.delattr(Factoriser, "factorised")
    monkeypatch.setattr(linear, "_QUICK_WORK", 0)
    weights, leak = walk(22, 22, 22)
    solve = next(linear.Solvers(150 * MB, Monitor()).arithmetics()).solver(weights, leak)
    assert solve(leak) == pytest.approx(1, 1e-6)


def test_a_rare_share_keeps_its_digits_where_iteration_comes_first(nothing_is_quick):
    load = Fraction(1, 1000)
    truth = (load**5 * (1 - load) / (1 - load**6)) ** 4
    for found in untimed.bounds(*queues(4, 5, load, "S=? [a + b + c + d = 20]"), "max", Context()):
        lower, upper = found.initial
        assert lower <= truth <= upper
        if upper - lower < 1e-9 * truth:
            break
    assert found.method == "embedded chain"
    assert upper - lower < 1e-9 * truth


def test_factors_follow_where_iteration_loses_digits(nothing_is_quick):
    formula = "P=? [!(a = 1 & b + c + d = 0) U a + b + c + d = 20]"
    found = untimed.bounds(*queues(4, 5, Fraction(1, 1000), formula), "max", Context(20))
    iterated, factorised = next(found), next(found)
    assert iterated.upper[0] > 1.0001 * iterated.lower[0]
    assert factorised.upper[0] < (1 + 1e-9) * factorised.lower[0]
    assert factorised.method == "embedded chain"


@pytest.mark.parametrize(("memory", "words"), [(MB // 2, "The equations of 400"), (MB * 0.7, "Solving for 400")])
def test_too_little_memory_is_named(memory, words):
    with pytest.raises(ModelError, match=f"{words} states .* --max-memory") as raised:
        list(untimed.bounds(*queues(2, 19, "1/2", "S=? [a + b = 0]"), "max", Context(), memory))
    assert raised.value.diagnostics[0].code == "limit-exceeded"


def test_elimination_counts_its_fill():
    weights, leak = walk(8, 8, 8)
    solvers = linear.Solvers(5 * MB, Monitor())
    *_, precise = solvers.arithmetics()
    with pytest.raises(OutOfMemory):
        precise.solver(weights, leak)
    assert solvers.lacked_memory
