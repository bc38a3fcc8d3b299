"""What `sta` files mean."""

import math

import pytest

from tests.jani import samples
from tests.jani.building import (
    assert_fault,
    assert_values,
    automaton,
    edge,
    function,
    mean,
    model,
    reach,
    results_of,
    variable,
    whole,
)
from tests.jani.samples import CLOCK, delay

N = [variable("n", whole(0, 3))]


def single(*edges, progress, variables=CLOCK, **ask):
    return model("sta", automaton("A", *edges, progress=progress, variables=variables), variables=N, ask=ask)


@pytest.mark.parametrize(
    ("law", "by_one", "average"),
    [
        ("Uniform(0, 4)", 1 / 4, 2),
        ("Exponential(2)", 1 - math.exp(-2), 1 / 2),
        ("Erlang(2, 3)", 1 - 4 * math.exp(-3), 2 / 3),
        ("Gamma(2, 3)", 1 - 4 * math.exp(-3), 2 / 3),
        ("ChiSquared(2)", 1 - math.exp(-1 / 2), 2),
        ("Weibull(2, 3)", 1 - math.exp(-1 / 9), 3 * math.gamma(1.5)),
        ("Rayleigh(2)", 1 - math.exp(-1 / 8), 2 * math.sqrt(math.pi / 2)),
        ("Pareto(0.5, 3)", 7 / 8, 3 / 4),
        ("LogNormal(0, 0.5)", 1 / 2, math.exp(1 / 8)),
        ("Triangular(0, 4, 2)", 1 / 8, 2),
        ("0.5 + 2 * Beta(2, 1)", 1 / 16, 11 / 6),
        ("DiscreteUniform(0, 3)", 1 / 2, 3 / 2),
        ("1", 1, 1),
        ("1 + (Uniform(0, 2) if Uniform(0, 1) < 0.25 else 0)", 3 / 4, 5 / 4),
        ("60 * Exponential(1)", 1 - math.exp(-1 / 60), 60),
        ("(Uniform(2, 6) - 1) / 2", 1 / 4, 3 / 2),
        ("2 * (Erlang(2, 3) + 0.25)", 1 - 1.75 * math.exp(-0.75), 11 / 6),
        ("Weibull(2, 1) * 3", 1 - math.exp(-1 / 9), 3 * math.gamma(1.5)),
        ("Rayleigh(1) * 2", 1 - math.exp(-1 / 8), 2 * math.sqrt(math.pi / 2)),
        ("ChiSquared(2) / 2", 1 - math.exp(-1), 1),
        ("Pareto(1, 3) / 2", 7 / 8, 3 / 4),
        ("LogNormal(1, 0.5) / 2.718281828459045", 1 / 2, math.exp(1 / 8)),
        ("2 * Triangular(0, 2, 1)", 1 / 8, 2),
        ("min(DiscreteUniform(0, 3), 2) / 2", 1, 5 / 8),
        ("max(0, Normal(0, 1))", (1 + math.erf(1 / math.sqrt(2))) / 2, 1 / math.sqrt(2 * math.pi)),
        ("max(0, Normal(30, 1))", 0, 30),
        ("min(Exponential(1), 2)", 1 - math.exp(-1), 1 - math.exp(-2)),
        ("max(Exponential(1) - 1, 0)", 1 - math.exp(-2), math.exp(-1)),
        ("2 * max(0.5, min(Uniform(-1, 3), 2))", 3 / 8, 2 * (3 / 16 + 15 / 32 + 1 / 2)),
        ("min(max(Triangular(0, 2, 1), 1), 0.5) + 1", 0, 3 / 2),
        ("min(Triangular(0, 2, 1), 1)", 1, 5 / 6),
    ],
)
def test_distributions(law, by_one, average):
    assert_values(results_of(delay(law)), by=by_one, mean=average)


def test_a_function_that_draws_again_truncates():
    again = function("fit", "s", "s if 0 <= s else fit(Normal(0, 1))", "real")
    found = results_of(delay("fit(Normal(0, 1))", functions=[again]))
    assert_values(found, by=math.erf(1 / math.sqrt(2)), mean=math.sqrt(2 / math.pi))
    other = function("fit", "s", "s if 0 <= s else fit(Normal(5, 1))", "real")
    assert_fault(delay("fit(Normal(0, 1))", functions=[other]), "unsupported", "function of a sample")
    assert_fault(delay("Normal(5, 1)"), "invalid-distribution", "can be negative", "draws again")


def test_a_truncated_sample_may_be_scaled():
    again = function("fit", "s", "s if 1 <= s and s <= 3 else fit(Uniform(0, 4))", "real")
    assert_values(results_of(delay("fit(Uniform(0, 4)) / 2 + 0.25", functions=[again])), by=1 / 4, mean=5 / 4)


def test_the_ends_of_a_clamp_may_read_the_state():
    start = edge("a", "b", "c := 0; x := min(Exponential(n), n) @ 1; n := 2")
    edges, progress = (start, edge("b", "end", "n := 3", guard="c >= x")), {"a": False, "b": "c <= x"}
    found = results_of(single(*edges, progress=progress, p=mean(1, "time", reach="n == 3")))
    assert_values(found, p=(1 - math.exp(-4)) / 2)


@pytest.mark.parametrize(
    ("law", "code", "words"),
    [
        ("-2 * Uniform(-2, -1)", "unsupported", "not positive"),
        ("1 / Uniform(1, 2)", "unsupported", "calculation"),
        ("min(Uniform(1, 2), Uniform(1, 2))", "unsupported", "calculation"),
        ("min(Uniform(-1, 2), 1)", "invalid-distribution", "negative"),
        ("min(Normal(5, 1), 9)", "invalid-distribution", "max(0, …)"),
        ("max(0, Normal(1e300, 1) * 1e300)", "limit-exceeded", "clamp"),
        ("max(0, Normal(5, -1))", "invalid-distribution", "above 0"),
    ],
)
def test_a_calculation_that_gives_no_delay_is_refused(law, code, words):
    assert_fault(delay(law), code, words)


def test_a_sample_that_starts_at_0_has_expired():
    assert_values(results_of(samples.counter()), by=1 / 8)


def test_a_clock_may_be_compared_with_a_constant_and_run_from_the_start():
    variables = [variable("c", "clock", 1)]
    ticks = edge("l", "l", "c := 0; n := n + 1", guard="n < 2 and 3 <= c")
    document = single(ticks, progress={"l": "n >= 2 or c <= 3"}, variables=variables, p=mean(1, "time", reach="n == 2"))
    assert_values(results_of(document), p=2 + 3)


def test_transient_values_of_the_initial_location_hold_from_the_start():
    waiting = automaton(
        "A", edge("a", "b", "n := 1", guard="c >= 1"), progress={"a": "c <= 1"}, values={"a": "fresh := True"}
    )
    path = {"op": "U", "left": "fresh", "right": {"op": "=", "left": "n", "right": 1}}
    variables = [*N, CLOCK[0], variable("fresh", "bool", False, transient=True)]
    assert_values(results_of(model("sta", waiting, variables=variables, ask={"p": {"op": "Pmin", "exp": path}})), p=1)


@pytest.mark.parametrize(("index", "average"), [(0, 1 / 2), (1, 3 / 2)])
def test_arguments_are_read_at_the_samplings_index(index, average):
    document = single(
        edge("a", "b", f"n := 2; c := 0; x := Uniform(0, n + 1) @ {index}"),
        edge("b", "end", "n := 3", guard="c >= x"),
        progress={"a": False, "b": "c <= x"},
        p=mean(1, "time", reach="n == 3"),
    )
    assert_values(results_of(document), p=average)


def test_one_clock_may_have_several_laws_and_several_bounds():
    document = single(
        edge("a", "b", "c := 0; x := Uniform(0, 2)"),
        edge("b", "race", "c := 0; x := Uniform(0, 4)", guard="c >= x"),
        edge("race", "end", "n := 1", guard="c >= x"),
        edge("race", "end", "n := 2", guard="c >= 1"),
        progress={"a": False, "b": "c <= x", "race": "c <= x and c <= 1"},
        wins=reach("n == 1"),
        time=mean(1, "time", reach="n > 0"),
    )
    assert_values(results_of(document), wins=1 / 4, time=1 + 7 / 8)


def test_time_progress_need_not_repeat_guards_that_cover_every_case():
    edges = [
        edge("l", "l", "c := 0; n := n + 1", guard="c >= 1 and n < 3"),
        edge("l", "l", "c := 0", guard="c >= 1 and n == 3"),
    ]
    assert_values(results_of(single(*edges, progress={"l": "c <= 1"}, p=mean(1, "time", reach="n == 3"))), p=3)
    assert_fault(single(edges[0], progress={"l": "c <= 1"}), "unsupported", "stops time", "n = 3")


@pytest.mark.parametrize(
    ("first", "guard", "progress", "words"),
    [
        ("c := 0; x := 1", "c >= x", {"b": "c <= x"}, "lets time pass"),
        ("c := 0; x := 1", "c >= x", {"a": False}, "lets time pass"),
        ("c := 0", "c >= 2", {"a": False, "b": "c <= 5"}, "no edge waits for"),
        ("c := 0; x := 1", "c <= x", {}, "condition on a clock"),
        ("c := 0; x := 1", "c >= x and x > 0", {}, "this use of the sample"),
        ("x := 1", "c >= x", {}, "a sample without a reset"),
        ("c := 1; x := 1", "c >= x", {}, "anything but 0"),
        ("c := 0; x := Cauchy(0, 1)", "c >= x", {}, "Cauchy"),
        ("c := 0; n := 1", "c >= n", {}, "bound that changes"),
    ],
)
def test_other_uses_of_clocks_are_refused(first, guard, progress, words):
    assert_fault(single(edge("a", "b", first), edge("b", "end", guard=guard), progress=progress), "unsupported", words)


def test_a_clock_is_not_reset_by_a_transient_variable_that_starts_at_0():
    edges = edge("a", "b", "t := 1; c := t @ 1"), edge("b", "end", guard="c >= 3")
    variables = [*CLOCK, variable("t", "int", transient=True)]
    assert_fault(single(*edges, progress={"a": False, "b": "c <= 3"}, variables=variables), "unsupported", "but 0")


def test_an_operand_that_is_not_read_cannot_fail():
    start, guard = edge("a", "b", "c := 0"), "n == 0 or (c >= 1 and 1 / n > 0)"
    progress = {"a": "n > 0 and 1 / n > 0", "b": "n != 0 and (c <= 1 or 1 / n <= 0)"}
    document = single(start, edge("b", "end", "n := 1", guard=guard), progress=progress, p=reach("n == 1", upper=0))
    assert_values(results_of(document), p=1)
    lazy = edge("b", "end", guard="c >= 1")
    assert_fault(single(start, lazy, progress={"a": progress["a"]}), "unsupported", "lets time pass")
    assert_fault(single(start, lazy, progress={"a": "1 / n > 0"}), "invalid-value", "by zero", "locations[0]")
    counting = edge("b", "end", "n := 1", guard="c >= 1")
    assert_fault(single(start, counting, progress={"a": "1 / n > 0"}), "unsupported", "has no value")


def test_an_open_choice_says_that_the_samples_are_hidden():
    edges = edge("a", "b", "c := 0; x := Uniform(0, 2); n := 1"), edge("a", "end"), edge("b", "end", guard="c >= x")
    (remark,) = results_of(single(*edges, progress={"a": False, "b": "c <= x"}, p=reach("n == 1")))["p"].diagnostics
    assert remark.code == "open-choice" and "does not see the sampled delays" in remark.message
