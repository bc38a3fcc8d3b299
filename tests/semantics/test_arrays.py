"""Arrays, several indices, and indices that read the state."""

from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from saserver.diagnostics import ModelError
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, Constant, Read
from saserver.semantics import analyse
from saserver.semantics.ranges import range_of
from saserver.statespace.blocked_actions import blocked_actions
from tests.semantics.snippets import assert_diagnostics, model_with
from tests.support import contains, result_of


def value(expression, values):
    return substitute(expression, lambda leaf: Constant(values[leaf.variable])).value


def test_elements_are_variables_row_by_row():
    model = model_with(
        "const N = 2\nvar a[0..1, 1..N]: 0..9 = [[1, 2], 7]\nvar b[1..1], c: bool = true\nvar r[1..2]: real = [0.5, 2,]"
    )
    assert [(each.name, each.initial) for each in model.network.variables] == [
        ("a[0, 1]", 1),
        ("a[0, 2]", 2),
        ("a[1, 1]", 7),
        ("a[1, 2]", 7),
        ("b[1]", 1),
        ("c", 1),
        ("r[1]", Fraction(1, 2)),
        ("r[2]", 2),
    ]


def test_constant_arrays_and_functions_over_indices():
    text = """
    const both = sum(i: 1..2, max(j: 1..N, m[i, j])) + min(j: 1..N, m[2][j]) + one[1, 1] + sum(j: 1..0, j)
    const m[1..2, 1..N] = [[1, 5, 2], [30, 10, N + 17]]
    const one[1..1, 1..1] = [[100]]
    const N = 3
    """
    assert dict(model_with(text).constants) == {"both": 5 + 30 + 10 + 100, "N": 3}


def test_a_formula_that_a_constant_reads_early_still_reads_the_right_variable():
    text = """
    const c = f | true
    formula f = A[2].q[2] = 1
    automaton A[i: 1..2] { var q[1..i]: 0..1; initial location a }
    property p: f
    """
    assert model_with(text).properties[0].formula.condition.operands[0] == Read(2)


def test_a_range_of_copies_may_read_an_earlier_index():
    model = model_with("automaton L[i: 1..3, j: i + 1..3] { initial location a { on rate(1): go[i, j] -> a } }")
    assert [(each.name, each.locations[0].edges[0].action) for each in model.network.automata] == [
        ("L[1, 2]", "go[1][2]"),
        ("L[1, 3]", "go[1][3]"),
        ("L[2, 3]", "go[2][3]"),
    ]


def test_copies_share_a_sum():
    text = "var q[1..3]: 0..1\nautomaton A[i: 1..3] { initial location a { on rate(max(j: 1..3, q[j])) -> a } }"
    first, *others = (each.locations[0].edges[0].rate for each in model_with(text).network.automata)
    assert all(each is first for each in others)


def _outcome(edge, values):
    try:
        (branch,) = (branch for branch in edge.branches if value(branch.weight, values))
        written = {(update.variable, value(update.value, values)) for update in branch.updates}
    except ModelError as fault:
        return fault.diagnostics[0].code
    if len(dict(written)) < len(written):
        return "conflicting-update"
    return [dict(written).get(at, old) for at, old in enumerate(values)][3:]


@pytest.mark.parametrize("partner", ["", "automaton B { initial location b { go -> b do m[1, 1] := 0 } }"])
@pytest.mark.parametrize(
    "writes",
    [["i, j"], ["i, j", "j, i"], ["1, 2", "i, k"], ["i, 1", "2, j", "k, k"], ["1, 1", "1, 1"]],
    ids=" ".join,
)
def test_updates_do_what_they_say_in_every_state(writes, partner):
    sources = ["k", "i", "m[2, 2]"][: len(writes)]
    updates = ", ".join(f"m[{indices}] := {source}" for indices, source in zip(writes, sources, strict=True))
    text = f"var i, j, k: 0..3\nvar m[1..2, 1..2]: 0..9\ninitial location a {{ on rate(1): go -> a do {updates} }}\n"
    (edge,) = model_with(text + partner).network.automata[0].locations[0].edges
    for i, j, k in product(range(4), repeat=3):
        names = {"i": i, "j": j, "k": k, "1": 1, "2": 2, "m[2, 2]": 2}
        cells = dict(zip(product((1, 2), repeat=2), (7, 8, 9, 2), strict=True))
        written = {(tuple(map(names.get, it.split(", "))), names[new]) for it, new in zip(writes, sources, strict=True)}
        expected = (
            list((cells | dict(written)).values()) if len(dict(written)) == len(written) else "conflicting-update"
        )
        assert _outcome(edge, [i, j, k, *cells.values()]) == (
            expected if dict(written).keys() <= cells.keys() else "out-of-range"
        )


def test_partners_may_write_different_elements():
    text = """
    var q[1..2]: 0..2
    var i: 1..2 = 1
    automaton A { initial location a { on rate(1): go -> b do q[i] := 1 }; location b }
    automaton B { initial location a { go -> a do q[3 - i] := 2 } }
    property p: P=? [F q[1] = 1 & q[2] = 2]
    """
    assert result_of(text, "p").probabilities[0].lower == 1


def test_an_index_is_out_of_range_only_when_it_is_read():
    text = """
    var q[1..2]: 0..1
    var next: 1..3 = 1
    initial location a {{ on rate(1) when next < {} -> stay do q[next] := 1, next := min(next + 1, 3) }}
    property p: S=? [next < 3 & q[next] = 0]
    """
    assert result_of(text.format(3), "p").values[0].upper == 0
    (fault,) = result_of(text.format(4), "p").diagnostics
    assert fault.code == "out-of-range" and "The index `next` of `q` is 3, but must lie in 1..2." in fault.message


def test_an_automaton_that_passes_a_value_has_the_action_for_every_value():
    text = """
    automaton A { var n: 0..1; initial location a { on rate(1): put[n] -> a do n := 1 - n } }
    automaton B { var last: 0..5; initial location b { put[k: 0..5] -> b do last := k } }
    property p: S=? [last = 1]
    """
    edges = model_with(text).network.automata[0].locations[0].edges
    assert [(edge.action, edge.guard == FALSE) for edge in edges] == [(f"put[{k}]", k > 1) for k in range(6)]
    assert contains(result_of(text, "p").values[0], Fraction(1, 2))


@pytest.mark.parametrize(("guard", "warnings"), [("n < 3", 0), ("n > 0", 1)])
def test_an_action_that_passes_a_value_is_blocked_only_if_all_its_values_are(guard, warnings):
    analysis = analyse(f"""
    automaton A {{ var n: 0..3; initial location a {{ on rate(1) when {guard}: put[n] -> a do n := 1 - n }} }}
    automaton B {{ initial location b {{ put[k: 0..3] -> b }} }}
    """)
    assert len(analysis.sifted(blocked_actions(analysis.model.network))) == warnings


@pytest.mark.parametrize(
    ("rule", "chance"),
    [
        ("prefer go[n], go[1]", Fraction(1, 2)),
        ("prefer go[n + 1], go[2]", 1),
        ("choose { 1: go[n]; 3: go[2] }", Fraction(7, 8)),
        ("choose { 1: go[n + 1]; 1: go[1] }", Fraction(1, 4)),
    ],
)
def test_an_adversary_s_index_may_read_the_state(rule, chance):
    text = f"""
    var n: 1..2
    initial location toss {{ -> {{ 1/2: pick; 1/2: pick do n := 2 }} }}
    location pick {{ go[1] -> one; go[2] -> two }}
    location one; location two
    adversary a {{ {rule} }}
    property p: P=? [F two] under a
    """
    (figure,) = result_of(text, "p").probabilities
    assert contains(figure, chance) and figure.upper - figure.lower < 1e-3


def test_a_reward_s_index_reads_the_state_before_the_step():
    text = """
    var n: 1..2
    initial location a { on rate(k): go[k: 1..2] -> a do n := k }
    reward again { @go[n]: 1 }
    property p: R{again}=? [S]
    property q: R{@go[n], @go[2]}=? [S]
    """
    assert contains(result_of(text, "p").values[0], Fraction(1, 3) + Fraction(2, 3) * 2)
    assert contains(result_of(text, "q").values[0], Fraction(1, 3) + 2)


_FORMS = "({} + {})|({} - {})|({}*{})|({}/{})|mod({}, {})|min({}, {})|max({}, {})|(a < b ? {} : {})|abs({})^2|({})^b"
_TERMS = st.recursive(
    st.sampled_from(["a", "b", "2", "(-3)", "(1/2)"]),
    lambda inner: st.builds(
        str.format, st.sampled_from([*_FORMS.split("|"), "(-{})", "floor({})", "ceil({})"]), inner, inner
    ),
    max_leaves=6,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(_TERMS)
def test_the_range_of_an_expression_has_all_its_values(term):
    analysis = analyse(f"var a: -2..2\nvar b: 0..3\ninitial location s\nreward r {{ when true: 0*a + {term} }}")
    for item in analysis.model.rewards[0].items if analysis.model else ():
        low, high = range_of(item.value, analysis.context)
        for values in product(range(-2, 3), range(4)):
            try:
                assert low <= value(item.value, values) <= high
            except ModelError:
                continue


_WRITING = "var q[1..2]: 0..1\nconst c[1..2] = 1\ninitial location a {{ on rate(1): go -> a do {} }}"


@pytest.mark.parametrize(
    ("marked", "code", "saying"),
    [
        ("const a[1..3] = «[1, 2]»", "invalid-value", "needs 3 values"),
        ("const a[1..2] = [1, «true»]", "type-mismatch", "number"),
        ("const a = «[1, 2]»; const b = «[1]»", "type-mismatch", "values of an array"),
        ("const a[3«]» = 1", "syntax", "`const a[1..3]`"),
        ("clock x«[»1..2] ~ uniform(1, 2)", "syntax", "Only a `const` or a `var`"),
        ("var a[«2..1»]: bool", "invalid-value", "empty"),
        ("var a«[1..1000, 1..101]»: bool", "limit-exceeded", "100,000"),
        ("const a[1..2] = 1; const b = «a»", "type-mismatch", "`a[i]`"),
        ("const a[1..2] = 1; const b = a[«3»]", "out-of-range", "The index of `a` is 3"),
        ("const a = 1; const b = «a»[1]", "type-mismatch", "no array"),
        ("const a = min(j: «2..1», j)", "invalid-value", "empty"),
        (_WRITING.format("q[1] := 1, «q[1] := 0»"), "conflicting-update", "both 1 and 0"),
        (_WRITING.format("«c[1]» := 1"), "type-mismatch", "constant"),
        (_WRITING.format("q[«@go ? 1 : 2»] := 1"), "type-mismatch", "cannot read an action"),
        ("automaton A[«i: 1..101, j: 1..100»] { initial location a }", "limit-exceeded", "10,000 copies"),
        ("automaton A[i: 1..2, j: 1..2] { initial location a }; formula f = «A[1]».a", "type-mismatch", "`A[1, 1]`"),
        (
            "var q[1..999]: 1..2\nautomaton A[i: 1..999] { initial location a { on rate(1) -> a do q[«q[i]»] := 1 } }",
            "limit-exceeded",
            "written out",
        ),
        ("var n: 0..10^6\ninitial location a { on rate(1): put[«n»] -> a }", "limit-exceeded", "Bound it"),
    ],
)
def test_mistakes(marked, code, saying):
    assert_diagnostics(marked, code, saying=saying)


def test_an_array_cannot_be_overridden():
    assert_diagnostics("const «a»[1..2] = 1", "type-mismatch", saying="is an array", constants={"a": 2})
