"""What `ctmc` and `ma` files mean. The values are worked out by hand."""

import math
from fractions import Fraction

import pytest

from saserver import semantics
from tests.jani import samples
from tests.jani.building import (
    analysed,
    array,
    assert_fault,
    assert_values,
    automaton,
    branch,
    edge,
    expression,
    filtered,
    function,
    mean,
    model,
    reach,
    results,
    results_of,
    text_of,
    variable,
    whole,
)

N = [variable("n", whole(0, 9))]


def one_step(do, question, *variables, **more):
    return model(
        "ma", automaton("A", edge("a", "b", do, rate=1)), variables=list(variables), ask={"p": question}, **more
    )


def test_copies_vectors_rates_and_rewards():
    # Long-run shares 18:6:1. Until both fail there are 7 visits to each state, of 1/2 and 1/7, and 6 repairs.
    truths = {"fine": 18 / 25, "both": 4.5, "repairs": 30, "waiting": 2, "all": (16 + 5 * 6 * 7) / 25}
    assert_values(results_of(samples.machines()), first=1 - math.exp(-2), **truths)


def test_storm_agrees_on_that_model():
    from tests.jani.storm import storm_values

    document = samples.machines()
    assert_values(results_of(document), 1e-4, **storm_values(text_of(document)))


def test_a_value_passes_through_a_transient_variable_and_an_array():
    assert_values(results_of(samples.pipeline()), time=1 / 4 + 3 / 8)


@pytest.mark.parametrize("sample", [samples.machines, samples.pipeline, samples.counter])
def test_the_text_means_the_same_as_the_file(sample):
    analysis = analysed(sample())
    assert semantics.analyse(analysis.tree.source.text).model == analysis.model


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("k % 3", 2), ("k % -3", 2), ("7 % (k + 4)", 1), ("floor(k / 2)", -4), ("trc(k / 2)", -3), ("ceil(k / 2)", -3),
        ("sgn(k) + sgn(k + 7) + abs(k)", 6), ("k - (k - 1) - (2 - k)", -8), ("k ** 2", 49), ("(-2) ** (k + 10)", -8),
        ("14 / (k * 2) * 3", -3), ("floor(log(1 - k, 2))", 3), ("ceil(log(125, k + 12))", 3),
        ("min(k, max(k + 1, -9))", -7), ("[[1, 2], [3, 4]][k + 8][0]", 3),
        ("1 if implies(k > 0, False) else 0", 1), ("1 if (k < 0) == (k > 0) else 0", 0),
        ("1 if [k, 1] != [-7, 1] else 2", 2), ("factorial(4) + k", 17), ("(1 if k < 0 else 2) * 3", 3),
    ],
)  # fmt: skip
@pytest.mark.parametrize("is_constant", [False, True])
def test_operators(written, value, is_constant):
    document = one_step(
        f"n := {written}" + ("" if is_constant else "; k := 0"),
        reach(f"n == {value}"),
        variable("k", "int", -7),
        variable("n", "int", 99),
        functions=[function("factorial", "m", "1 if m == 0 else m * factorial(m - 1)")],
    )
    assert_values(results_of(document), p=1)


def test_edges_without_a_rate_go_first_and_their_choice_is_open():
    racing = automaton("A", edge("a", "b", "n := 1", rate=1000), edge("a", "b", "n := 2"), edge("a", "b", "n := 3"))
    ask = {"rated": reach("n == 1"), "most": reach("n == 2"), "least": reach("n == 2", "min")}
    assert_values(results_of(model("ma", racing, variables=N, ask=ask)), rated=0, most=1, least=0)


def test_an_action_needs_a_vector_and_a_partner_with_an_edge():
    first = automaton(
        "A", edge("a", "b", "n := 1", "alone"), edge("a", "b", "n := 2", "go"), edge("a", "b", "n := 3", rate=1)
    )
    second = automaton("B", edge("a", "a", action="other", guard=False))
    assert_values(
        results_of(model("ma", first, second, syncs=[("go", "go")], variables=N, ask={"p": reach("n == 3")})), p=1
    )
    assert [each.code for each in analysed(model("ma", first, second, variables=N)).diagnostics] == [
        "action-never-fires"
    ]


def test_an_input_enabled_element_does_not_block():
    first = automaton("A", edge("a", "a", "n := n + 1", "go", rate=2, guard="n < 2"))
    second = automaton("B", edge("a", "b", action="go", rate=3))
    elements = [{"automaton": "A"}, {"automaton": "B", "input-enable": ["go"]}]
    ask = {"p": mean(1, "time", reach="n == 2")}
    document = model("ctmc", first, second, elements=elements, syncs=[("go", "go")], variables=N, ask=ask)
    assert_values(results_of(document), p=1 / 6 + 1 / 2)


def test_assignments_of_one_index_are_simultaneous_and_later_ones_see_them():
    document = one_step("m := m + n @ 2; n := m; m := n", reach("n == 5 and m == 5"), *N, variable("m", "int", 5))
    assert_values(results_of(document), p=1)


def test_indices_order_the_assignments_of_partners_that_both_branch():
    first = automaton("A", edge("a", [branch("b", "n := 1", 0.5), branch("c", "n := 2", 0.5)], action="go"))
    second = automaton(
        "B", edge("a", [branch("b", "n := 3 * n @ 1", 0.2), branch("b", "n := 4 * n @ 1", 0.8)], action="go")
    )
    ask = {"six": reach("n == 6"), "four": reach("n == 4")}
    assert_values(results_of(model("ma", first, second, syncs=[("go", "go")], variables=N, ask=ask)), six=0.1, four=0.4)


def test_partners_may_write_different_elements_of_one_array():
    first, second = (
        automaton(name, edge("a", "b", do, "go")) for name, do in (("A", "q[n] := 1; n := 1"), ("B", "q[n + 1] := 2"))
    )
    variables = [*N, variable("q", array("int"), "[0, 0]")]
    document = model("ma", first, second, syncs=[("go", "go")], variables=variables, ask={"p": reach("q == [1, 2]")})
    assert_values(results_of(document), p=1)


@pytest.mark.parametrize("do", ["n := q[n + 2]", "q[n + 2] := 1; n := 1", "n := 10"])
def test_a_value_or_an_index_out_of_range_is_reported_at_its_edge(do):
    document = one_step(do, reach("n == 1 and q[0] == 7"), *N, variable("q", array("int"), "[0, 0]"))
    (found,) = results_of(document)["p"].diagnostics
    assert found.code == "out-of-range"
    assert text_of(document).splitlines()[found.span.line - 1].strip() == '"location": "a",'


def test_step_rewards_tell_edges_and_branches_apart_and_read_the_state_after_the_step():
    dear = edge("a", [branch("b", "r := 8; n := 1", 0.25), branch("b", "n := 1", 0.75)], action="go")
    chooser = automaton("A", dear, edge("a", "b", "r := 1; n := 1", "go"), values={"a": "r := 100"})
    ask = {end: mean("r", "steps", end=end, reach="n == 1") for end in ("min", "max")}
    ask |= {"after": mean("3 * n", "steps", reach="n == 1"), "count": mean(1, "steps", reach="n == 1")}
    document = model("ma", chooser, syncs=[("go",)], variables=[*N, variable("r", "real", transient=True)], ask=ask)
    assert_values(results_of(document), min=1, max=2, after=3, count=1)


def test_a_transient_variable_has_its_locations_value_in_a_guard_and_its_initial_one_in_an_assignment():
    stepper = automaton("A", edge("a", "b", "n := r", guard="r == 7"), values={"a": "r := 7"})
    document = model("ma", stepper, variables=[*N, variable("r", "int", 2, transient=True)], ask={"p": reach("n == 2")})
    assert_values(results_of(document), p=1)


def test_the_forms_of_properties():
    always = {"op": "G", "exp": expression("n == 0"), "time-bounds": {"upper": 2}}
    until = {"op": "U", "left": expression("n == 0"), "right": expression("n == 1")}
    ask = {
        "always": {"op": "Pmin", "exp": always},
        "negated": {"op": "Pmin", "exp": {"op": "¬", "exp": always}},
        "window": {"op": "Pmin", "exp": until | {"time-bounds": {"lower": 1, "lower-exclusive": True, "upper": "T"}}},
        "late": {"op": "Pmin", "exp": until | {"time-bounds": {"lower": 1}}},
        "point": reach("n == 0", lower="T", upper="T"),
        "stuck": reach({"op": "deadlock"}, upper="T / 2", upper_exclusive=True),
        "instant": mean("4 * n", time_instant="T"),
        "sum": mean("1 - n", "time", time_instant="T"),
        "never": mean(1, "time", reach="n == 2"),
        "likely": {"op": "<", "left": 0.8, "right": reach("n == 1", upper="T")},
        "both": {"op": "∧", "left": expression("n == 0"), "right": {"op": "≠", "left": reach("n == 1"), "right": 1}},
        "quick": {"op": "≤", "left": mean(1, "time", reach="n == 1"), "right": "T"},
    }
    constants = [{"name": "T", "type": "real"}]
    document = model(
        "ctmc", automaton("A", edge("a", "b", "n := 1", rate=1)), variables=N, constants=constants, ask=ask
    )
    found, e = results_of(document, T="2"), math.exp(-1)
    assert_values(found, always=e**2, negated=1 - e**2, window=e - e**2, late=e, point=e**2, stuck=1 - e)
    assert_values(found, instant=4 * (1 - e**2), sum=1 - e**2, never=math.inf)
    assert [found[name].verdict for name in ("likely", "both", "quick")] == ["holds", "violated", "holds"]


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (filtered(mean(1, "steps", step_instant=3)), "step-instant"),
        (filtered(reach(True)) | {"states": True}, "other states"),
        (filtered(reach(True), "argmax"), "argmax"),
        (filtered(reach({"op": ">", "left": reach(True), "right": reach(False)})), "within"),
        (filtered({"op": "sgn", "exp": reach(True)}), "calculation"),
        (filtered(mean(-1, "steps", reach=True)), "negative"),
        (filtered(reach(True, upper="T")), "--const T="),
    ],
)
def test_an_unsupported_property_does_not_stop_the_others(question, words):
    document = one_step("n := 1", reach("n == 1"), *N, constants=[{"name": "T", "type": "real"}])
    document["properties"].insert(0, {"name": "odd", "expression": question})
    found, analysis = assert_fault(document, "unsupported", words, "$.properties[0]"), analysed(document)
    odd, _ = analysis.properties
    assert odd.property is None and odd.extent[:2] <= found.span[:2] < odd.extent[2:]
    assert_values(results(analysis.checkable), p=1)


def test_names_that_sa_reserves_or_cannot_spell_are_changed():
    names = ["on", "on_", "a b", "a-b", "1st", "F", "deadlock", "x # y\nconst z = 1", "देरी", "l"]
    stepper = automaton("in", edge("l", "stay", action="do!"), variables=[variable("stay", "int")])
    stepper["edges"][0]["destinations"][0]["assignments"] = [{"ref": it, "value": at} for at, it in enumerate(names)]
    goal = {"op": "=", "left": {"op": "av", "elements": names}, "right": expression(f"[i for i in {len(names)}]")}
    variables = [variable(name, "int", -1) for name in names]
    document = model("ma", stepper, syncs=[("do!",)], variables=variables, ask={"P max!": reach(goal)})
    assert_values(results_of(document), **{"P max!": 1})


def test_constants_stay_open_in_the_text_unless_the_shape_depends_on_them():
    assert "const speed = 0.5" in analysed(samples.machines(), speed="1/2").tree.source.text
    text = analysed(samples.pipeline(), K=3).tree.source.text
    assert "q_2" in text and "const K" not in text


def test_restrict_initial_can_give_the_initial_values():
    document = one_step(
        "n := n + 1; b := False", reach("n == 4 and not b"), {"name": "n", "type": "int"}, {"name": "b", "type": "bool"}
    )
    assert_fault(document, "unsupported", "several initial states")
    assert_values(results_of(document | {"restrict-initial": {"exp": expression("b and 3 == n")}}), p=1)
    assert_fault(
        document | {"restrict-initial": {"exp": expression("b and n == 3 and n > 3")}}, "invalid-jani", "no initial"
    )


def test_probabilities_that_were_printed_as_decimals_are_scaled_to_1():
    def thirds(third):
        return one_step("", reach("n == 1"), *N) | {
            "automata": [automaton("A", edge("a", [branch("b", f"n := {at}", third) for at in range(3)]))]
        }

    assert_values(results_of(thirds(0.3333333333333333)), p=Fraction(1, 3))
    assert_values(results_of(thirds(0.3333334)), p=Fraction(1, 3))
    assert_fault(thirds(0.333), "invalid-value", "0.999", "$.automata[0].edges[0]")


PASSED = [variable("valid", "bool", False, transient=True), variable("data", "int", transient=True)]


@pytest.mark.parametrize("value", ["data if valid else 0", "paid()"])
def test_a_step_reward_reads_what_lies_behind_a_transient_condition(value):
    functions = [function("paid", "", "5 if valid and data == 5 else 0")]
    question = mean(value, "steps", reach="n == 1")
    document = one_step("valid := True; data := 5; n := 1", question, *N, *PASSED, functions=functions)
    assert_values(results_of(document), p=5)


def test_one_partner_may_open_the_way_for_the_value_of_another():
    parts = {"A": "valid := True", "B": "data := 5", "C": "n := data if valid else 0 @ 1"}
    automata = [automaton(name, edge("a", "b", do, "go")) for name, do in parts.items()]
    document = model("ma", *automata, syncs=[("go",) * 3], variables=N + PASSED, ask={"p": reach("n == 5")})
    assert_values(results_of(document), p=1)


def test_partners_conflict_only_where_they_meet():
    def meeting(first, second):
        automata = (
            automaton("A", edge("a", "b", "data := 1; n := 1", "go", guard=first), edge("a", "c", "n := 2", "go")),
            automaton("B", edge("a", "b", "data := 2", "go", guard=second)),
        )
        return results_of(model("ma", *automata, syncs=[("go",) * 2], variables=N + PASSED, ask={"p": reach("n == 2")}))

    assert_values(meeting("n == 1", "n == 0"), p=1)
    fault = meeting("n == 0", "n == 0")["p"].diagnostics[0]
    assert fault.code == "conflicting-update" and "data" in fault.message


def test_an_element_that_may_be_written_and_one_that_is_do_not_conflict():
    variables = variable("q", array("int"), "[0, 0]"), variable("n", whole(0, 1), 1)
    assert_values(results_of(one_step("q[n] := 1; q[0] := 2; n := 0", reach("q == [2, 1]"), *variables)), p=1)


def test_a_recursion_on_a_constant_may_end_at_once():
    functions = [function("f", "k", "1 if k == 0 else k * f(k - 1)")]
    document = one_step("n := f(K)", reach("n == 1"), *N, functions=functions, constants=[{"name": "K", "type": "int"}])
    assert_values(results_of(document, K=0), p=1)
    assert_values(results_of(document, K=3), p=0)


def test_an_automaton_may_have_the_name_of_a_constant_and_start_from_a_global_variable():
    own = {"variables": [{"name": "k", "type": whole("K", 3)}], "restrict-initial": {"exp": expression("k == n")}}
    document = model(
        "ma",
        automaton("K", edge("a", "b", "n := k + 1; k := 3"), **own),
        variables=[variable("n", whole(0, 9), 2)],
        constants=[{"name": "K", "type": "int", "value": 1}],
        ask={"p": reach("n == 3")},
    )
    assert_values(results_of(document), p=1)


def test_an_irrational_logarithm_gives_no_exact_result():
    coin = edge("a", [branch("b", "n := 1", "log(3, 2) - 1"), branch("b", "", "2 - log(3, 2)")])
    found = results_of(model("ma", automaton("A", coin), variables=N, ask={"p": reach("n == 1")}))
    assert_values(found, p=math.log2(3) - 1)
    assert found["p"].probabilities[0].exact is None


def two_givers(first, second, guard):
    automata = [
        automaton(name, edge("a", "b", "n := 1", rate=1, guard=guard), edge("b", "a", "n := 0", rate=2), values=values)
        for name, values in (("A", {"b": f"r := {first}"}), ("B", {"b": f"r := {second}"}))
    ]
    ask = {"p": {"op": "Smin", "exp": "r", "accumulate": ["time"]}}
    return model("ctmc", *automata, variables=[*N, variable("r", "int", transient=True)], ask=ask)


def test_two_automata_may_give_a_transient_variable_values_that_never_differ():
    assert_values(results_of(two_givers(1, 3, "n == 0")), p=1)
    assert_values(results_of(two_givers(9, 9, True)), p=5)
    assert_fault(two_givers(1, 3, True), "invalid-jani", "`r` different values", "A.b", "B.b")


def test_values_that_differ_only_far_from_the_start_give_no_verdict():
    values = {"l": "r := 1 if k == 1500 else 0"}
    counting = automaton("A", edge("l", "l", "k := k + 1", rate=1, guard="k < 1500"), values=values)
    other = automaton("B", edge("l", "l", rate=1, guard=False), values={"l": "r := 0"})
    variables = [variable("k", "int"), variable("r", "int", transient=True)]
    assert results_of(model("ctmc", counting, other, variables=variables, ask={"p": reach("r == 1")}))["p"].failed


def test_an_edge_without_a_destination_must_be_dead():
    def with_empty(guard):
        document = one_step("n := 1", reach("n == 1"), *N)
        document["automata"][0]["edges"].append(edge("a", [], guard=guard))
        return document

    (found,) = analysed(with_empty("n == 0 and 1 > 2")).diagnostics
    assert (found.code, found.severity) == ("edge-never-fires", "warning")
    assert_values(results_of(with_empty(False)), p=1)
    assert_fault(with_empty("n == 0"), "invalid-jani", "needs a destination")
