"""Synchronisations that take two steps of `.sa`."""

import math

from tests.jani.building import (
    assert_values,
    automaton,
    branch,
    edge,
    mean,
    model,
    reach,
    results_of,
    variable,
    whole,
)
from tests.jani.test_writing import assert_export

N = variable("n", whole(0, 9))


def forking_partners(kind, *others, syncs=(("go", "go"),), rate=None, **ask):
    timing = {"rate": rate} if rate else {}
    sender = [branch("b", "n := 1", 0.5), branch("c", "n := 2", 0.5)]
    receiver = [branch("b", "n := 3 * n @ 1", 0.2), branch("c", "n := 4 * n @ 1; cost := n @ 1", 0.8)]
    automata = (
        automaton("A", edge("a", sender, action="go", **timing)),
        automaton("B", edge("a", receiver, action="go", **timing), values={"c": "in_c := True"}),
        *others,
    )
    transient = [variable("cost", "real", transient=True), variable("in_c", "bool", False, transient=True)]
    variables = [N, variable("seen", whole(0, 9), 9), *transient]
    return model(kind, *automata, syncs=syncs, variables=variables, ask=ask)


def test_a_value_passes_between_partners_that_both_branch_to_several_locations():
    document = forking_partners(
        "ctmc",
        rate=2,
        six=reach("n == 6", upper=1),
        both=reach("n == 8 and in_c"),
        cost=mean("cost", "steps", reach="n > 0"),
    )
    counted = forking_partners("ctmc", rate=2, steps=mean(1, "steps", reach="n > 0"))
    assert_values(results_of(counted), steps=1)
    assert_values(results_of(document), six=0.1 * (1 - math.exp(-4)), both=0.4, cost=0.8 * 1.5)


def test_no_step_comes_between_the_draw_and_its_effect():
    """Otherwise the third automaton could choose, knowing the branch, to look before or after it takes effect."""
    spy = automaton("C", edge("a", "b", "seen := n"))
    document = forking_partners(
        "ma", spy, syncs=[("go", "go", None)], best=reach("seen == 8 or (seen == 0 and n == 3)")
    )
    assert_values(results_of(document), best=0.4)


def test_an_input_enabled_edge_that_waits_for_a_clock_may_take_a_value_and_earn():
    def timed(name, law, do, **more):
        start = edge("a", "b", f"c := 0; x := {law}")
        own = [variable("c", "clock"), variable("x", "real")]
        return automaton(name, start, edge("b", "c", do, "go", guard="c >= x"), variables=own, **more)

    sender = timed("A", "Uniform(0, 2)", "n := 2", progress={"a": False, "b": "c <= x"})
    listener = timed("B", "Uniform(0, 4)", "n := n + 1 @ 1; cost := 8", progress={"a": False})
    document = model(
        "sta",
        sender,
        listener,
        elements=[{"automaton": "A"}, {"automaton": "B", "input-enable": ["go"]}],
        syncs=[("go", "go")],
        variables=[N, variable("cost", "real", transient=True)],
        ask={"joins": reach("n == 3"), "cost": mean("cost", "steps", reach="n > 0")},
    )
    assert_values(results_of(document), joins=1 / 4, cost=2)


def partners(law, rest):
    return f"""
        var n: 1..3 = 1
        automaton A {{ {rest}; location left; location right }}
        automaton B {{
          clock y ~ {law}
          initial location s {{ go -> {{ 1/2: waits; 1/2: gone }} }}
          location waits {{ set y; on y -> done }}
          location gone; location done
        }}
    """


GO = "go -> { 1/4: left do n := 2; 3/4: right do n := 3 }"


def test_a_rate_that_reads_what_a_partner_writes_is_read_back():
    text = partners("exponential(n)", f"initial location s {{ {GO} }}") + "property p: P=? [F<=1 done]"
    assert_export(text, "ma", p=(1 - math.exp(-2)) / 8 + 3 * (1 - math.exp(-3)) / 8)


def test_the_state_before_a_step_does_not_last_into_its_instant_when_read_back():
    sender = f"clock x ~ deterministic(2); initial location s {{ set x; on x: {GO} }}"
    properties = """
        property p: P=? [F<=3 done]
        property still: P=? [F>=2 A.s]
        property over: P=? [G[2, 3] !A.s]
    """
    assert_export(partners("uniform(0, n)", sender) + properties, "sta", p=1 / 16 + 1 / 8, still=0, over=1)
