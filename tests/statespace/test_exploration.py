"""Exploring only what a property needs, and that this changes no answer."""

from fractions import Fraction

import pytest

from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.options import Options
from saserver.statespace.blocked_actions import blocked_actions
from saserver.statespace.graph.exploration import SurvivingClocks, race_graph
from tests.support import contains, figure_of, model_of, result_of, task_of


def graph_of(text, **options):
    return race_graph(task_of(text), Options(**options), Context())


COUNTER = """var n: 0..1000000000 = 0
clock x ~ uniform(1, 2)
initial location s { set x; on x -> s do n := n + 1 }
"""


def test_it_stops_at_the_goal():
    assert len(graph_of(COUNTER + "property p: P=? [F n = 5]")) == 6


def test_it_stops_at_the_time_bound():
    assert len(graph_of(COUNTER + "property p: P=? [F<=10 n < 0]")) == 12


def test_a_graph_cut_at_one_bound_is_not_reused_for_a_later_one():
    text = COUNTER + "property soon: P=? [F<=2 n = 4]\nproperty late: P=? [F<=8 n = 4]"
    assert [figure_of(text, name).exact for name in ("soon", "late")] == [0, 1]


def test_the_limit_on_states_names_its_flag():
    with pytest.raises(ModelError, match="--max-states"):
        graph_of(COUNTER + "property p: P=? [F n < 0]", max_states=1000)


def test_an_unrelated_automaton_costs_no_guarantee():
    found = figure_of("""
        automaton A { clock x ~ uniform(1, 3); initial location s { set x; on x -> t }; location t }
        automaton B { clock y ~ weibull(2, 1) on [0, 9]; initial location s { set y; on y -> s } }
        property p: P=? [F<=2 A.t]""")
    assert found.exact == Fraction(1, 2)


def test_surviving_clocks_are_named():
    with pytest.raises(SurvivingClocks) as raised:
        graph_of("""clock deadline, attempt ~ uniform(1, 3)
            initial location s { set deadline; -> u }
            location u { set attempt; keep deadline; on attempt -> u; on deadline -> late }
            location late
            property p: P=? [F late]""")
    assert raised.value.names == ("deadline", "attempt")


def test_private_steps_of_many_copies_are_taken_in_one_order():
    graph = graph_of("""automaton Node[i: 1..40] { initial location a { -> b }; location b; location c }
        property p: P=? [F count(j: 1..40, Node[j].c) > 0]""")
    assert len(graph) == 41


@pytest.mark.parametrize(("goal", "is_open"), [("A.t & B.t", False), ("A.t & B.s", True)])
def test_an_order_is_an_open_choice_only_if_it_matters(goal, is_open):
    result = result_of(f"""automaton A {{ initial location s {{ -> t }}; location t }}
        automaton B {{ initial location s {{ -> t }}; location t }}
        property p: P=? [F {goal}]""")
    assert any(found.code == "open-choice" for found in result.diagnostics) == is_open
    assert contains(result.probabilities[0], 1)
    assert contains(result.probabilities[0], 0) == is_open


def test_an_action_whose_partners_are_never_ready_together_is_reported():
    (found,) = blocked_actions(
        model_of("""var n: 0..1 = 0
        automaton A {
            initial location s { set x; on x -> s do n := 1 - n; when n = 0: meet -> s }
            clock x ~ uniform(1, 2)
        }
        automaton B { initial location u { when n = 1: meet -> u } }""").network
    )
    assert found.code == "action-never-fires"
    assert "`B` is never ready for it at the same time as `A`" in found.message
    assert found.span.line == 6


def test_an_action_that_needs_a_tie_is_not_reported():
    model = model_of("""automaton Peer[i: 1..2] {
        clock x ~ deterministic(1)
        initial location s { set x; on x -> t; on x: meet -> t }
        location t
    }""")
    assert blocked_actions(model.network) == []


@pytest.mark.parametrize(("last", "warnings"), [(50, 1), (10**6, 0)])
def test_what_a_check_has_explored_changes_no_warning(last, warnings):
    """The goal ends the check's own search early. With a million states, the search for warnings gives up."""
    text = f"""automaton A {{
          var n: 0..{last} = 0
          initial location s {{
            on rate(1) when n < {last}: up -> s do n := n + 1
            on rate(1) when n = 40: late -> s
            on rate(1) when n = 0: never -> s
            on rate(1) when n = 0 -> {{ 1/2: s; 1/2: never }}
          }}
          location never
        }}
        automaton B {{ initial location s {{ up -> s; late -> s; when A.n = 1: never -> s }} }}
        property p: P=? [F A.n = 2]"""
    found = [each.message for each in result_of(text).diagnostics if each.code == "action-never-fires"]
    assert [message.split()[0] for message in found] == ["`never`"] * warnings
