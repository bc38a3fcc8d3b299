"""Selected values, and several initial states. The values are worked out by hand."""

import json

import pytest

import saserver
from saserver.diagnostics import ModelError
from tests.jani.building import (
    analysed,
    assert_fault,
    assert_values,
    automaton,
    branch,
    edge,
    expression,
    filtered,
    mean,
    model,
    reach,
    results_of,
    variable,
    whole,
)

VARIABLES = [variable("n", whole(-2, 5), 5), variable("k", whole(0, 3), 2)]


def selecting(value, kind="mdp", **more):
    ask = {str(each): reach(f"n == {each} and k == 0") for each in range(-2, 5)}
    return model(kind, automaton("A", edge("a", "b", f"n := {value}; k := 0", **more)), variables=VARIABLES, ask=ask)


@pytest.mark.parametrize(
    ("value", "possible"),
    [
        ("trc(nondet(i, 1 <= i and i <= 3))", [1, 2, 3]),
        ("trc(nondet(i, 0 < i and i < 2))", [0, 1]),
        ("floor(nondet(i, -0.2 < i and i < -0.1))", [-1]),
        ("ceil(nondet(i, i > 0 and k + 1 > i))", [1, 2, 3]),
        ("nondet(i, 0 < i and i <= k)", [1, 2]),
        ("nondet(i, i % 2 == 0)", [-2, 0, 2, 4]),
        ("2 * nondet(i, i == 0 or i == 2) - nondet(j, 0 <= j and j <= 1)", [-1, 0, 3, 4]),
        ("nondet(i, 2 < i and i <= k)", []),
    ],
)
@pytest.mark.parametrize("more", [{}, {"kind": "ma", "rate": 2}])
def test_the_values_that_may_be_selected(value, possible, more):
    assert_values(results_of(selecting(value, **more)), **{str(each): each in possible for each in range(-2, 5)})


def test_a_selection_does_not_multiply_a_rate_and_follows_each_branch():
    pick = "n := nondet(i, 0 <= i and i <= 2)"
    stepper = automaton("A", edge("a", [branch("b", f"{pick}; k := {k}", 0.5) for k in (0, 1)], rate=2))
    ask = {"time": mean(1, "time", reach="n < 5"), "most": reach("n == k"), "least": reach("n == k", "min")}
    assert_values(results_of(model("ma", stepper, variables=VARIABLES, ask=ask)), time=1 / 2, most=1, least=0)


@pytest.mark.parametrize(
    ("document", "code", "words"),
    [
        (selecting("nondet(i, i == 1)", "dtmc"), "invalid-jani", "no choices"),
        (selecting("trc(nondet(i, i > 1))"), "unsupported", "more than"),
        (selecting("floor(2 * nondet(i, 0 <= i and i <= 1))"), "unsupported", "Round"),
        (selecting("trc(nondet(i, 0 <= i and i <= 1 and 3 * i == 1))"), "unsupported", "this use"),
        (selecting("trc(nondet(i, 0 <= i and i <= 1 and i == k / 3))"), "unsupported", "this use"),
        (selecting(f"trc(nondet(i, 0 <= i and i <= 1 and i < {10**400}))"), "limit-exceeded", "1e100"),
        (selecting(f"nondet(i, i < {10**400})", "ma"), "limit-exceeded", "1e100"),
        (selecting("nondet(i, 1 < i and i < 2)"), "invalid-jani", "No value"),
        (selecting("nondet(i, i <= k) @ 1"), "unsupported", "`index`"),
    ],
)
def test_a_selection_that_cannot_be_listed_is_refused(document, code, words):
    assert_fault(document, code, words)


def walking(kind, restriction, **ask):
    """From n, a step leads down by 1, or with another edge to the trap at 4."""
    more = {"rate": 1} if kind == "ctmc" else {}
    edges = [edge("l", "l", do, guard="0 < n and n < 4", **more) for do in ("n := n - 1", "n := 4")]
    document = model(kind, automaton("A", *edges), variables=[{"name": "n", "type": whole(0, 4)}])
    properties = [{"name": name, "expression": value} for name, value in ask.items()]
    return document | {"restrict-initial": {"exp": expression(restriction)}, "properties": properties}


@pytest.mark.parametrize("kind", ["dtmc", "ctmc"])
def test_a_filter_takes_the_extreme_over_the_initial_states(kind):
    def likely(fun):
        return filtered({"op": "<", "left": 0.3, "right": reach("n == 0")}, fun)

    ask = {fun: filtered(reach("n == 0", "min"), fun) for fun in ("min", "max")}
    found = results_of(walking(kind, "0 < n and n < 4", **ask, every=likely("∀"), some=likely("∃")))
    assert_values(found, min=1 / 8, max=1 / 2)
    assert (found["every"].verdict, found["some"].verdict) == ("violated", "holds")


def test_a_restriction_may_leave_one_initial_state():
    assert_values(results_of(walking("dtmc", "n * n == 4", p=filtered(reach("n == 0")))), p=1 / 4)
    assert_fault(walking("dtmc", "n * n == 5"), "invalid-jani", "no initial state")


def test_what_one_adversary_cannot_answer_over_several_initial_states_is_refused():
    assert_values(results_of(walking("mdp", "n > 0", p=filtered(reach("n == 0"), "max"))), p=1)
    for question in (filtered(reach("n == 0"), "min"), filtered(reach("n == 0"), "avg"), reach("n == 0")):
        assert_fault(walking("mdp", "n > 0", p=question), "unsupported", "several initial states")
    with pytest.raises(ModelError, match="several initial states"):
        analysed(walking("mdp", "n > 0")).formula("P=? [F n = 0]")


def test_runs_need_no_formula_over_several_initial_states():
    loaded = saserver.loads(json.dumps(walking("ctmc", "n == 1 or n == 4")), path="walk.jani")
    assert {saserver.trace(loaded, seed=seed).end > 0 for seed in range(20)} == {False, True}
    assert saserver.Stepper(loaded).choices
    trapped = saserver.profile(loaded).variables["n"].shares[4]  # Both starts are equally likely.
    assert trapped.lower <= 3 / 4 <= trapped.upper < trapped.lower + 1e-6


@pytest.mark.parametrize(
    ("operator", "given", "missing"), [("floor", ("left", "right"), "exp"), ("/", ("exp",), "left")]
)
def test_a_calculation_with_the_operands_of_another_is_refused(operator, given, missing):
    question = filtered({"op": operator, **dict.fromkeys(given, reach("n == 0"))})
    assert_fault(walking("dtmc", "n == 2", p=question), "invalid-jani", missing)
