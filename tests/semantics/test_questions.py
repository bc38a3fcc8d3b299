"""Arithmetic on results, names of properties, nested claims and searches."""

import pickle
from fractions import Fraction

import pytest

from saserver.diagnostics import ModelError
from saserver.model.adversaries import UNIFORM
from saserver.model.expressions import At, Constant, Holds, LastAction, Operation, Read
from saserver.model.measures import Window
from saserver.model.properties import Calculation, Comparison, Connective, Inequality, Initially
from saserver.semantics import analyse
from tests.semantics.snippets import assert_diagnostics

QUEUE = """
const K = 3
const pace = 2
var n: 0..K = 0
initial location open { on rate(pace) when n < K: put -> stay do n := n + 1; on rate(1): drop -> stay }
reward cost { when true: n }
property full: S=? [n = K]
property cost: R{cost}=? [S] under uniform with precision = 0.1
property good: full < 0.5 & n = 0
"""
ANALYSIS = analyse(QUEUE)


def formula(text):
    return ANALYSIS.formula(text).formula


FULL, SOON = formula("S=? [n = K]"), formula("P=? [F<=1 n = 1]")


def test_a_query_binds_tighter_than_any_operator():
    found = formula("1 - P=? [F<=1 n = 1]^2/full")
    assert found == Calculation("-", (Constant(1), Calculation("/", (Calculation("^", (SOON, Constant(2))), FULL))))
    assert found.text == "1 - P=? [F<=1 n = 1] ^ 2 / full"


def test_the_operands_can_be_told_apart():
    found = ANALYSIS.formula("R{@put}=? [S]/R{@put, @drop, @put}=? [S] + sum(j: 1..2, S=? [n = j])").queries
    assert [each.text for each in found] == [
        "R{@put}=? [S]",
        "R{@put, @drop, @put}=? [S]",
        "S=? [n = j] for j = 1",
        "S=? [n = j] for j = 2",
    ]
    assert [(item.action, item.value) for item in found[1].measure.reward.items] == [
        ("put", Constant(1)),
        ("drop", Constant(1)),
    ]


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        ("full < 0.5", Comparison(FULL, "<", Fraction(1, 2))),
        ("1/2 >= S=? [n = K]", Comparison(FULL, "<=", Fraction(1, 2))),
        ("full < 2", Inequality(FULL, "<", Constant(2))),
        ("P>full [F<=1 n = 1]", Inequality(SOON, ">", FULL)),
        ("!good", Connective("!", (Connective("&", (Comparison(FULL, "<", Fraction(1, 2)), formula("n = 0"))),))),
    ],
)
def test_claims(text, claim):
    assert formula(text) == claim


def test_a_name_keeps_its_under_but_not_its_with():
    checked = ANALYSIS.formula("cost/full")
    assert [each.adversary for each in checked.queries] == [UNIFORM, None]
    assert checked.adversary is None and checked.options == ()


def test_a_name_that_means_something_is_no_property():
    model = analyse(QUEUE + "property put: S=? [put]\nproperty open: put & open").model
    assert model.properties[-1].formula == Initially(Operation("&", (LastAction("put"), At(0, frozenset([0])))))


def test_a_nested_claim_may_come_by_name():
    inner = Holds(Comparison(FULL, "<", Fraction(1, 2)))
    assert formula("P=? [F S<0.5 [n = K]]").measure.goal == inner
    assert formula("P=? [X good]").measure.goal == Operation("&", (inner, Operation("=", (Read(0), Constant(0)))))


@pytest.mark.parametrize("text", ["X n = 1", "X (n = 1)", "X !(n != 1)", "X @put", "X true", "X 1 = n"])
def test_next(text):
    assert formula(f"P=? [{text}]").is_next and formula(f"forall {text}").query.is_next


def test_an_element_is_no_threshold_with_a_bracket():
    analysis = analyse("var S: 0..1\nconst c[1..2] = [1/4, 1/2]\ninitial location up")
    assert analysis.formula("S < c[2]").formula == Initially(Operation("<", (Read(0), Constant(Fraction(1, 2)))))
    assert analysis.formula("S<c[2] [up]").formula.threshold == Fraction(1, 2)


def test_the_mean_of_a_number_that_may_be_negative_is_lifted():
    assert not formula("S=? [n]").measure.is_share
    found = formula("Smax=? [1 - n]")
    lifted, lift = found.operands
    assert (found.operator, lift, lifted.extreme) == ("-", Constant(2), "max")
    assert lifted.measure.reward.items[0].value == Operation("+", (Operation("-", (Constant(1), Read(0))), lift))


def test_a_bound_with_two_ends():
    assert formula("P=? [F>1<=2 open]").measure.window == Window(1, 2, low_open=True)
    assert formula("P=? [F>=1<2 open]").measure.window == Window(1, 2, high_open=True)


def test_a_cycle_is_an_error_in_just_its_properties():
    lines = "property a: «b» + «c»\nproperty b: «a»\nproperty c: «b» + full\nproperty d: a\n"
    assert_diagnostics(lines + QUEUE, "invalid-value", saying="`b` is defined by itself, through `a`")
    analysis = analyse(lines.replace("«", "").replace("»", "") + QUEUE)
    assert [each.name for each in analysis.checkable.properties] == ["full", "cost", "good"]


def test_a_property_that_names_one_with_a_mistake_is_not_answered():
    analysis = analyse(f"property a: b + 1\nproperty b: R{{@put, @typo}}=? [S]{QUEUE}")
    assert [each.code for each in analysis.diagnostics] == ["unknown-name"]
    assert [each.name for each in analysis.checkable.properties] == ["full", "cost", "good"]


@pytest.mark.parametrize("step", ["p{0} + 1", "p{0} + p{0}"])
def test_long_chains_of_names_are_refused(step):
    chain = "".join(f"property p{at}: {step.format(at + 1)}\n" for at in range(300))
    assert [each.code for each in analyse(f"{chain}property p300: full{QUEUE}").diagnostics] == ["limit-exceeded"]


def test_a_search_is_the_same_until_what_it_reads_changes():
    def search(text):
        return analyse(f"property p: least(K: 1..5, good){text}").model.properties[0]

    assert search(QUEUE) == search(f"# new{QUEUE}property more: full".replace(" := ", ":="))
    assert search(QUEUE) != search(QUEUE.replace("rate(pace)", "rate(K - 1)"))
    assert search(QUEUE) != search(QUEUE.replace("full < 0.5", "full < K/6"))


@pytest.mark.parametrize("is_in_file", [True, False])
def test_a_search_reads_the_model_again(is_in_file):
    text = "argmin(K: 1..6, cost + K, full < 0.5, step = 2)"
    analysis = analyse(f"{QUEUE}property p: {text}\nproperty other: P>1/K [F n = 1/(K - 5)]", constants={"pace": 7})
    search = (analysis.model.properties[-2] if is_in_file else analysis.formula(text)).formula
    assert (search.goal, search.constant, search.first, search.step, search.count) == ("argmin", "K", 1, 2, 3)
    model, variant = pickle.loads(pickle.dumps(search.variants)).at(5)
    assert dict(model.constants) == {"K": 5, "pace": 7} and variant.objective.operands[1] == Constant(5)
    with pytest.raises(ModelError, match="With `K` = -1, which the search tries"):
        search.variants.at(-1)


@pytest.mark.parametrize(
    ("marked", "code", "saying"),
    [
        ("«n + 1»", "type-mismatch", "`S=? [n]`"),
        ("«n*full»", "type-mismatch", "only results and constants"),
        ("«good ? 1 : 0»", "type-mismatch", "only results and constants"),
        ("S=? [«full»]", "type-mismatch", "needs a threshold"),
        ("P=? [F<=«full» open]", "type-mismatch", "is a result"),
        ("«full/0»", "invalid-value", "Division by zero"),
        ("2*«ful»", "unknown-name", "Did you mean `full`?"),
        ("R{«put»}=? [S]", "unknown-name", "`R{@put}`"),
        ("T=? [«X open»]", "type-mismatch", "`F B`"),
        ("P=? [«X -n < 0»]", "type-mismatch", "parentheses"),
        ("P=? [X<=3 «open»]", "syntax", "no time bound"),
        ("S=? [«forall G open» | n = 0]", "syntax", "not clear"),
        ("1 + «least(K: 1..3, good)»", "type-mismatch", "whole property"),
        ("1 + «q»\nproperty q: least(K: 1..3, good)", "type-mismatch", "whole property"),
        ("least(«n»: 1..3, good)", "type-mismatch", "is a variable"),
        ("«least(K: 1..3)»", "type-mismatch", "CLAIM"),
        ("least(K: «3..1», good)", "invalid-value", "empty"),
        ("least(K: 1..3, good, step = «0»)", "invalid-value", "above 0"),
        ("least(K: 1..3, good, «stp» = 1)", "unknown-name", "Did you mean `step`?"),
        ("argmin(K: «0..10000», full)", "limit-exceeded", "10,000"),
        ("full\nformula f = «P>0 [F open]»", "type-mismatch", "only in a property"),
    ],
)
def test_mistakes(marked, code, saying):
    assert_diagnostics(f"property p: {marked}{QUEUE}", code, saying=saying)
