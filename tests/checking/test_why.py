"""`plan` names the method that `check` uses, and its edits do what they say."""

import json

import pytest

import saserver
from saserver.cli import main
from saserver.engines import regenerative
from saserver.engines.obstacles import Cause, GiveUp, obstacle

CHAIN = """
const c = 2
clock x ~ uniform(1, 2)
initial location a { set x; on x: go -> b }
location b { on rate(c) -> a }
property least_rate: least(c: 1..4, S>0.8 [a])
"""
QUEUE = """
var n: 0..2 = 0
automaton Source { initial location open { on rate(1/2) when n < 2 -> stay do n := n + 1 } }
automaton Server {
  clock work ~ uniform(1, 2) SPEED
  initial location idle { when n > 0 -> busy }
  location busy { set work; on work -> idle do n := n - 1 }
}
property full: S=? [n = 2]
"""
STEADY, VARYING = (QUEUE.replace("SPEED", speed) for speed in ("", "speed n"))


@pytest.mark.parametrize(
    "asked",
    [
        "P=? [F<=3/2 b]",
        "P>=1/2 [F<=3/2 b]",
        "S=? [a]",
        "P=? [X b]",
        "T=? [each @go: F a]",
        "T=? [F b] / S=? [b]",
        "P=? [F P>0.5 [F<=1 a] & b]",
        "least_rate",
    ],
)
def test_the_first_method_without_an_obstacle_is_that_of_the_check(asked):
    model = saserver.loads(CHAIN)
    result, plan = saserver.check(model, asked), saserver.plan(model, asked)
    assert [each.used.engine for each in plan.queries] == [it.engine for it in (*result.probabilities, *result.values)]
    assert plan.guaranteed and not plan.fixes


def test_a_method_that_gives_up_has_that_obstacle(monkeypatch):
    def run(*_):
        raise GiveUp(obstacle(Cause.MANY_EVENTS, "Server.work"))

    monkeypatch.setattr(regenerative, "run", run)
    model = saserver.loads(STEADY)
    plan = saserver.plan(model, "full", precision=0.01)
    stopped = next(each for each in plan.methods if each.name == "Markov regenerative")
    assert stopped.was_run and "too many events" in stopped.obstacle
    assert [(it.name, it.span.line) for it in stopped.culprits] == [("Server.work", 5)]
    assert plan.queries[0].used.engine == saserver.check(model, "full", precision=0.01).value.engine != "matrix"


def test_an_edit_leads_to_a_guarantee():
    plan = saserver.plan(saserver.loads(VARYING), "full")
    assert plan.queries[0].used.engine == "simulation"
    (fix,) = plan.fixes
    assert "changes the model" in fix.title
    # The rates are 1/2 up, and 2/3 and 4/3 down, so the weights are 1, 3/4 and 9/32.
    result = saserver.check(plan.edited(fix), "full")
    assert result.guaranteed and result.lower - 1e-12 <= 9 / 65 <= result.upper + 1e-12


def test_the_command_says_why_a_named_engine_has_no_method(tmp_path, capsys):
    (path := tmp_path / "queue.sa").write_text(STEADY)
    assert main(["plan", str(path), "--engine", "region", "--json"]) == 0
    methods = json.loads(capsys.readouterr().out)["methods"]
    assert all(each["obstacle"] for each in methods)
    assert (methods[0]["engine"], methods[0]["culprits"][0]["name"]) == ("region", "Server.work")
    assert main(["plan", str(path)]) == 0
    assert "guaranteed by matrix (Markov regenerative)" in capsys.readouterr().out


def test_no_edit_is_offered_for_a_law_that_an_array_overrides():
    assert not saserver.plan(saserver.loads(VARYING, samples={"work": [1, 2, 4]}), "full").fixes
