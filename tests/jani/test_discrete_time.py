"""What `dtmc` and `mdp` files mean. The values are worked out by hand, or are Storm's."""

import random
from dataclasses import replace

import pytest

from saserver import semantics
from saserver.checking import check
from tests.jani.building import (
    analysed,
    assert_fault,
    assert_values,
    automaton,
    branch,
    edge,
    expression,
    mean,
    members,
    model,
    reach,
    results_of,
    text_of,
    variable,
    whole,
)

N = variable("n", whole(0, 3))
R = variable("r", "real", transient=True)


def tossing(kind="dtmc", do="r := 2", rate=None, **ask):
    """Each toss adds 1 to n with probability 1/2, up to 3. A state's `r` is n."""
    toss = edge("l", [branch("l", f"n := n + 1; {do}", 0.5), branch("l", do, 0.5)], guard="n < 3", **rate or {})
    return model(kind, automaton("A", toss, values={"l": "r := n"}), variables=[N, R], ask=ask)


def paying(goal, way="steps", **bounds):
    bound = {"exp": "r", "accumulate": [way], "bounds": members(**bounds)}
    return {"op": "Pmax", "exp": {"op": "F", "exp": expression(goal), "reward-bounds": [bound]}}


def test_bounds_count_steps():
    document = tossing(
        by_three=reach("n == 3", by="step", upper=3),
        before_three=reach("n == 3", by="step", upper=3, upper_exclusive=True),
        from_two=reach("n == 0", by="step", lower=2),
        after_two=reach("n == 0", by="step", lower=2, lower_exclusive=True),
        third=reach("n == 1", by="step", lower=2, upper=4, lower_exclusive=True, upper_exclusive=True),
        none=reach(True, by="step", lower=2, upper=3, lower_exclusive=True, upper_exclusive=True),
        in_time=reach("n == 0", lower=1.5),
    )
    truths = {"by_three": 1 / 8, "from_two": 1 / 4, "after_two": 1 / 8, "third": 3 / 8, "in_time": 1 / 4}
    assert_values(results_of(document), before_three=0, none=0, **truths)


def test_rewards_of_steps_and_of_exits():
    ask = {
        "steps": mean("r", "steps", reach="n == 3"),
        "exits": mean("r", "exit", reach="n == 3"),
        "both": mean("r", "exit", "steps", reach="n == 3"),
        "count": mean(1, "exit", reach="n == 3"),
    }
    assert_values(results_of(tossing("ctmc", rate={"rate": 5}, **ask)), steps=12, exits=6, both=18, count=6)
    ask |= {"two": mean("r", "exit", "steps", step_instant=2), "at_two": mean("r", step_instant=2)}
    found = results_of(tossing(**ask, finally_={"op": "Smax", "exp": "n"}))
    assert_values(found, steps=12, exits=6, both=18, count=6, two=4.5, at_two=1, finally_=3)


def test_a_chain_takes_each_enabled_step_alike_and_a_decision_process_chooses():
    first = automaton("A", edge("a", "b", "n := 1"), edge("a", "b", action="go"), edge("a", "b", action="go"))
    second = automaton("B", edge("a", "b", "n := 2", "go"), edge("a", "b", "n := 3", "go"))
    ask = {"most": reach("n == 1"), "least": reach("n == 1", "min")}
    chain = model("dtmc", first, second, syncs=[("go", "go")], variables=[N], ask=ask)
    assert_values(results_of(chain), most=1 / 5, least=1 / 5)
    assert_values(results_of(chain | {"type": "mdp"}), most=1, least=0)
    analysis = analysed(chain)
    assert not analysis.diagnostics
    assert replace(semantics.analyse(analysis.tree.source.text).model, is_uniform=True) == analysis.model
    assert_values({"later": check(analysis.model, analysis.formula("P=? [F n = 2]"), {})}, later=2 / 5)


def test_a_step_in_two_stages_takes_one_unit_of_time():
    first = automaton("A", edge("a", [branch("b", "n := 1", 0.5), branch("c", "n := 0", 0.5)], action="go"))
    second = automaton("B", edge("a", [branch("b", "n := n + 1 @ 1", 0.2), branch("c", "", 0.8)], action="go"))
    ask = {"p": reach("n == 2", by="step", upper=1), "stays": reach("n == 0", by="step", lower=1)}
    document = model("dtmc", first, second, syncs=[("go", "go")], variables=[N], ask=ask)
    assert "go_draw" in analysed(document).tree.source.text
    assert_values(results_of(document), p=0.1, stays=0.4)


def test_a_rate_is_refused():
    assert_fault(tossing(rate={"rate": 1}), "invalid-jani", "no rate")


@pytest.mark.parametrize(("kind", "rate"), [("mdp", None), ("ctmc", {"rate": 3})])
def test_bounds_on_rewards(kind, rate):
    ask = {
        "cheap": paying("n == 3", upper=3),
        "cheaper": paying("n == 3", upper=3, upper_exclusive=True),
        "dear": paying("n == 0", lower=1),
        "exits": paying("n == 2", "exit", upper=2),
        "steps": reach("n == 3", by="step", upper=4),
    }
    found = results_of(tossing(kind, "r := 0.75", rate, **ask))
    assert_values(found, cheap=5 / 16, cheaper=1 / 8, dear=1 / 4, exits=3 / 4, steps=5 / 16)


def test_a_bound_on_a_reward_that_is_drawn_is_refused():
    document = tossing(p=paying("n == 3", upper=3))
    document["automata"][0]["edges"][0]["destinations"][1]["assignments"] = []
    assert_fault(document, "unsupported", "differs between the branches")


def random_model(seed):
    rng = random.Random(seed)

    def some_edge(own):
        def update():
            return f"{own} := ({rng.choice('xy')} + {rng.randrange(3)}) % 3"

        chance, action = rng.choice([0.25, 0.5]), rng.choice([None, "go"])
        paid = f"; r := {rng.randrange(3)}" * (own == "x" or not action)
        branches = [branch("l", update() + paid, chance), branch("l", update() + paid, 1 - chance)]
        return edge("l", branches, action=action, guard=f"{rng.choice('xy')} != {rng.randrange(3)}")

    automata = [automaton(own.upper(), *(some_edge(own) for _ in range(3)), some_loop) for own, some_loop in LOOPS]
    automata[0]["locations"][0]["transient-values"] = [{"ref": "r", "value": "y"}]
    ask = {}
    for end in ("min", "max"):
        ask[f"bounded_{end}"] = reach("x == 2 and y == 1", end, "step", upper=4)
        ask[f"steps_{end}"] = mean("r", "steps", end=end, step_instant=3)
        ask[f"exits_{end}"] = mean("r", "exit", end=end, step_instant=3)
    variables = [variable("x", whole(0, 2)), variable("y", whole(0, 2)), R]
    document = model(rng.choice(["dtmc", "mdp"]), *automata, syncs=[("go", "go")], variables=variables, ask=ask)
    return document | {"features": ["derived-operators", "state-exit-rewards"]}


LOOPS = [(own, edge("l", "l", f"{own} := ({own} + 1) % 3", "go")) for own in "xy"]


@pytest.mark.parametrize("seed", range(6))
def test_storm_agrees_on_random_models(seed):
    from tests.jani.storm import storm_values

    document = random_model(seed)
    assert_values(results_of(document), 1e-9, **storm_values(text_of(document)))
