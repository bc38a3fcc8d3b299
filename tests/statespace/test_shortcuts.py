"""Nothing that makes exploring smaller or quicker changes an answer."""

from random import Random

import pytest

from saserver.checking.properties import CACHE
from saserver.statespace.graph import exploration, explorer
from saserver.statespace.reductions import partial_order
from saserver.statespace.step import system
from tests.random_models.generator import Features, model_text
from tests.statespace.listings import listing
from tests.support import contains, figure_of, result_of, task_of


@pytest.fixture(autouse=True)
def cold():
    CACHE.clear()
    yield
    CACHE.clear()


def without_reductions(patch):
    patch.setattr(system, "needed_automata", lambda task, _: set(range(len(task.network.automata))))
    patch.setattr(partial_order.PartialOrderReduction, "reduced", lambda _, steps: steps)
    patch.setattr(exploration, "without_confluent_choices", lambda graph, *_: graph)
    patch.setattr(exploration, "horizon", lambda _: None)
    CACHE.clear()


@pytest.mark.parametrize(("laws", "automata"), [("exponential", 2), ("polynomial", 1)])
def test_reductions_change_no_answer(laws, automata, monkeypatch):
    compared = 0
    for seed in range(20):
        text = model_text(Random(seed), Features(laws=laws, automata=automata))
        quick = result_of(text, engine="matrix", precision=0.02)
        with monkeypatch.context() as patch:
            without_reductions(patch)
            plain = result_of(text, engine="matrix", precision=0.02)
        if not plain.failed:
            (one,), (other,) = quick.probabilities, plain.probabilities
            for mine, theirs in ((one.min or one, other.min or other), (one.max or one, other.max or other)):
                assert max(mine.lower, theirs.lower) <= min(mine.upper, theirs.upper), text
            compared += 1
    assert compared >= 12


@pytest.mark.parametrize(("laws", "automata"), [("exponential", 2), ("polynomial", 1)])
def test_states_that_share_a_template_have_the_same_steps(laws, automata, monkeypatch):
    measures = ("bounded", "window", "reward until", "long run")
    for seed in range(25):
        text = model_text(Random(seed), Features(measures, laws, automata=automata, surviving=laws == "exponential"))
        shared = listing(explorer.PlainExplorer, task := task_of(text), max_states=150)
        with monkeypatch.context() as patch:
            patch.setattr(explorer, "signature", lambda _, valuation: valuation[1])
            assert listing(explorer.PlainExplorer, task, max_states=150) == shared, text


@pytest.mark.parametrize(
    ("edge", "code"),
    [
        ("when v < 2 -> a do v := 1 - v", "zeno-cycle"),
        ("on rate(9) -> a do v := v + 1", "out-of-range"),
        ("on rate(9) when A.a -> a do v := v + 1", "out-of-range"),
        ("on rate(9) when A.b -> a do v := v + 1", None),  # only after the goal
    ],
)
def test_a_fault_in_an_automaton_that_the_property_does_not_need(edge, code):
    result = result_of(f"""
        automaton A {{ initial location a {{ on rate(1) -> b }}; location b }}
        automaton B {{ var v: 0..2 = 0; initial location a {{ {edge} }} }}
        property p: P=? [F<=1 A.b]""")
    assert [found.code for found in result.diagnostics] == [code] * bool(code)


@pytest.mark.parametrize(
    "text",
    [
        """automaton A { initial location boot { -> warm }; location warm { -> ready }
             location ready { ping? -> heard }; location heard }
           automaton B { initial location s { ping -> sent }; location sent }
           property p: P=? [F A.heard]""",
        """automaton A { initial location a0 { -> a1 }; location a1 }
           automaton B { initial location b0 { -> b1 }; location b1 }
           property p: P=? [F B.b1 & !deadlock]""",
    ],
    ids=["a listener arrives", "deadlock"],
)
def test_an_order_that_shows_stays_open(text):
    (found,) = result_of(text).probabilities
    assert (found.min.upper, found.max.lower) == (0, 1)


TWO_AT_TWO = """
    automaton A { clock x ~ deterministic(2); initial location before { set x; on x -> later }; location later }
    automaton B {
      clock y ~ deterministic(2); clock z ~ deterministic(5)
      initial location p { set y; on y -> q }; location q { set z; on z -> broken }; location broken
    }
"""


@pytest.mark.parametrize("path", ["F>=2 A.before", "F[2, 3] A.before & !B.broken"])
def test_an_unseen_step_enters_the_goal_again_just_as_the_window_opens(path):
    """If B goes first at time 2, `before` is entered at that instant. If A does, it has ended just too early."""
    found = figure_of(f"{TWO_AT_TWO}property p: P=? [{path}]")
    assert (found.min.upper, found.max.lower) == (0, 1)
    assert contains(figure_of(f"{TWO_AT_TWO}property p: P=? [{path}] under uniform"), 0.5)


def test_a_law_is_not_read_again_for_a_clock_that_every_option_drops():
    text = """
        var n: 0..1 = 1
        clock c ~ exponential(mean = n)
        clock x ~ uniform(1, 2)
        initial location s0 { set c; go -> s1 do n := 0 }
        location s1 { keep c; set x; on c when n = 1 -> bad; on x: l -> good; on x: r -> bad }
        location good; location bad
        property p: Pmax=? [F good]"""
    assert figure_of(text).exact == 1
