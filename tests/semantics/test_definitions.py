"""Definitions are worked out in the order in which they are needed, and that order must not show."""

import math

import pytest

from saserver.semantics import analyse
from tests.semantics.snippets import assert_diagnostics, model_with
from tests.support import contains, figure_of, result_of

SENDERS = """
automaton Node[i: 1..2] {
  initial location a { on rate(1): send[j: 1..i - 1] -> b }
  location b
}
"""


def guarded(definitions, guard):
    return f"{definitions}\ninitial location a {{ when {guard} -> b }}\nlocation b\nproperty p: P=? [F b]"


def test_an_index_that_an_empty_range_leaves_out_never_happens():
    assert result_of(SENDERS + "property p: P>0.5 [F @send[2]]").verdict == "violated"
    assert contains(figure_of(SENDERS + "reward r { when !@send[2]: 1 }\nproperty p: R{r}=? [C<=5]"), 5)


def test_an_empty_range_hides_no_mistake():
    text = "clock x ~ uniform(1, 2)\ninitial location a { keep «x»; on x -> a; go[j: 1..0] -> a }"
    assert_diagnostics(text, "clock-not-running")


def test_a_mistake_in_a_count_outlasts_the_wait_for_a_later_formula():
    text = """
    formula open = true
    automaton Node[i: 1..2] {
      formula may = count(j: 1..2, Node[j].«bussy») < 2 & open
      initial location idle { on rate(1) when may -> busy }
      location busy
    }"""
    assert_diagnostics(text, "unknown-name")


def test_the_limit_on_terms_is_not_passed_in_silence(monkeypatch):
    monkeypatch.setattr("saserver.semantics.environment.MOST_EXPANDED", 1000)
    large = "count(i: 1..50, count(j: 1..50, i = j) = 1) = 50"
    waiting = analyse(guarded(f"formula big = open & {large}\nformula open = true", "big"))
    assert [found.code for found in waiting.diagnostics] == ["limit-exceeded"]
    skipped = guarded(f"const never = false & {large}", "count(j: 1..2, j = 1) = 1")
    assert figure_of(skipped).exact == 1


def test_a_formula_that_an_edge_has_read_knows_every_index_of_an_action():
    text = """
    formula sent = @send
    initial location a { when !(sent & false): send[1] -> b }
    location b
    property p: P=? [F sent]"""
    assert figure_of(text).exact == 1


def test_a_branch_that_a_later_constant_rules_out_makes_no_cycle():
    model = model_with("const A = FLAG ? B : 1; const B = A + 1; const FLAG = false")
    assert dict(model.constants)["B"] == 2


@pytest.mark.parametrize(("exponent", "mean", "is_exact"), [("n/2", 1 / math.sqrt(2), False), ("max(n, 0)", 0.5, True)])
def test_a_power_is_exact_only_if_its_exponent_is_whole(exponent, mean, is_exact):
    text = f"var n: 0..1 = 1\ninitial location a {{ on rate(2^({exponent})) -> b }}\nlocation b\nproperty p: T=? [F b]"
    found = figure_of(text)
    assert contains(found, mean, 1e-15) and (found.exact is not None) == is_exact
