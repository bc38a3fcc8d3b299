from fractions import Fraction

import pytest

from saserver.diagnostics import ModelError
from saserver.model.adversaries import Rule
from saserver.model.expressions import ONE, TRUE, At, Constant, Deadlock, LastAction, Operation
from saserver.model.measures import (
    TIME,
    LongRun,
    Quantile,
    Reward,
    RewardAt,
    RewardBy,
    RewardItem,
    RewardUntil,
    Until,
    Window,
)
from saserver.model.properties import Comparison, Connective, Initially, Query
from saserver.semantics import analyse
from tests.semantics.snippets import BASE, assert_diagnostics, model_with

START, DONE, HALF = At(0, frozenset({0})), At(0, frozenset({1})), Fraction(1, 2)
HEAD = "const c = 2\nreward e { when start: 1; @step when done: 2 }\nproperty p: "
E = Reward("e", (RewardItem(ONE, START), RewardItem(Constant(2), DONE, "step")))
EVENTUALLY = Query(Until(TRUE, DONE))


def within(*window, **ends):
    return Query(Until(TRUE, DONE, Window(*window, **ends)))


FORMS = {
    "P=? [F done]": EVENTUALLY,
    "P=? [start U<=3/2 done]": Query(Until(START, DONE, Window(0, Fraction(3, 2)))),
    "P=? [F<c done]": within(0, 2, high_open=True),
    "P=? [F>=(c + 1) (done)]": within(3),
    "P=? [F>c/4 done]": within(HALF, low_open=True),
    "P=? [F[1, c] done]": within(1, 2),
    "P=? [F[1, inf] done]": within(1),
    "P=? [G<=1 start]": Query(Until(TRUE, Operation("!", (START,)), Window(0, 1)), complement=True),
    "P=? [F step]": Query(Until(TRUE, LastAction("step"))),
    "P=? [F deadlock]": Query(Until(TRUE, Deadlock())),
    "Pmin=? [F done]": Query(Until(TRUE, DONE), extreme="min"),
    "[F done] > 1/2": Comparison(EVENTUALLY, ">", HALF),
    "P<=1/c [F done]": Comparison(EVENTUALLY, "<=", HALF),
    "0.5 < [F done]": Comparison(EVENTUALLY, ">", HALF),
    "forall [F done]": Comparison(EVENTUALLY, ">=", 1),
    "[F done] = 1": Comparison(EVENTUALLY, ">=", 1),
    "exists [F done]": Comparison(EVENTUALLY, ">", 0),
    "quantile(0.5) [F done] <= 200": Comparison(Query(Quantile(TRUE, DONE, HALF)), "<=", 200),
    "T<5 [F done]": Comparison(Query(RewardUntil(TIME, DONE)), "<", 5),
    "Smax=? [done]": Query(LongRun(Reward("share", (RewardItem(ONE, DONE),)), True), extreme="max"),
    "R{e}=? [F done]": Query(RewardUntil(E, DONE)),
    "R{e}max=? [C<=c]": Query(RewardBy(E, 2), extreme="max"),
    "R{e}=? [I=1/2]": Query(RewardAt(E, HALF)),
    "R{e}<=9 [S]": Comparison(Query(LongRun(E)), "<=", 9),
    "start => !P>0 [F done]": Connective("=>", (Initially(START), Connective("!", (Comparison(EVENTUALLY, ">", 0),)))),
}


@pytest.mark.parametrize(("text", "formula"), FORMS.items(), ids=list(FORMS))
def test_forms(text, formula):
    assert model_with(HEAD + text).properties[0].formula == formula


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("P>«1.5» [F done]", "invalid-value"),
        ("quantile(«2») [F done]", "invalid-value"),
        ("T<«-1» [F done]", "invalid-value"),
        ("P>0 [F<=«1e-320» done] & P>0 [F[1, «1e400»] done]", "limit-exceeded"),
        ("P=? [F<=«(-3)» done]", "invalid-value"),
        ("P=? [F<=«-3» done]", "invalid-value"),
        ("P=? [F«[3, 1]» done]", "invalid-value"),
        ("done with delta = «0», confidence = «1», runs = «1/2», seed = «-1»", "invalid-value"),
        ("P=? [F «tick»]", "type-mismatch"),
        ("P=? [«done»]", "type-mismatch"),
        ("«[F done]»", "type-mismatch"),
        ("«P=? [F done]» & start", "type-mismatch"),
        ("T=? [«F<=1 done»]", "type-mismatch"),
        ("S=? [«F done»]", "type-mismatch"),
        ("P=? [F @«nothing»] under «nobody» with «detla» = 1, engine = «matirx»", "unknown-name"),
        ("R{«f»}=? [S]", "unknown-name"),
        ("done with delta = 1, «δ» = 1", "duplicate-name"),
        ("«forall G start» | done", "syntax"),
    ],
)
def test_mistakes(text, code):
    assert_diagnostics(HEAD + text, code)


def test_the_model_can_take_the_names_of_actions_and_deadlock():
    model = model_with("const step = true; const deadlock = false; property p: step & !deadlock")
    assert model.properties[0].formula == Initially(TRUE)


def test_options_of_the_property_override_those_of_the_file():
    model = model_with("property p: done with delta = 1/2, engine = matrix\noptions delta = 1/4, timeout = 10")
    assert dict(model.properties[0].options) == {"delta": HALF, "engine": "matrix", "timeout": 10}


def test_adversaries():
    text = (
        "adversary a { in start after finish, start prefer step\n when done choose { 0.5: step }\n otherwise uniform }"
    )
    (adversary,) = model_with(text).adversaries
    assert adversary.rules == (Rule(("step",), None, START, (DONE, START)), Rule(("step",), (Constant(HALF),), DONE))
    assert adversary.otherwise_uniform
    assert_diagnostics("adversary a { in «nowhere» prefer «stpe»; otherwise «random» }", "unknown-name")
    assert_diagnostics("adversary a { choose { «-1»: step }; «choose { 0: step }» }", "invalid-value")
    assert_diagnostics("reward r { when done: «-1» }", "invalid-value")


def test_a_mistake_in_one_property_leaves_the_others_checkable():
    analysis = analyse(BASE + "property good: done\nproperty bad: P=? [F\nproperty worse: nothing")
    assert analysis.model is None
    assert [each.name for each in analysis.checkable.properties] == ["good"]
    assert analyse(BASE + "property good: done\nconst a = 1/0").checkable is None


def test_a_formula_from_outside_the_file():
    assert analyse(BASE).formula("P=? [F done] under uniform").formula == EVENTUALLY
    with pytest.raises(ModelError, match=r"1:8: .*unknown-name"):
        analyse(BASE).formula("P=? [F nothing]")
