"""`plan` names the method that `check` uses, and its edits do what they say."""

import json
from contextlib import suppress

import pytest

import saserver
from saserver import loading
from saserver.checking import why
from saserver.checking.why import laws
from saserver.cli import main
from saserver.engines import regenerative
from saserver.engines.obstacles import Cause, GiveUp, obstacle
from saserver.report import plan_text
from tests.checking.why_trials import compared, random_source
from tests.support import EXAMPLES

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


@pytest.mark.parametrize(
    "file, name, engine",
    [
        ("finite-queue.sa", "enough", "matrix"),
        ("packet.sa", "sends", "region"),
        ("paper-matrices.sa", "times_out", "snapshot"),
        ("paper-region-tree.sa", "times_out", "region"),
        ("pre-emption.sa", "in_time", "simulation"),
        ("redundant-pumps.sa", "year_without_outage", "phase"),
        ("retransmission.sa", "promised", "matrix"),
    ],
)
def test_the_plan_and_its_drafts_agree_with_the_check_of_an_example(file, name, engine):
    assert compared(loading.read(EXAMPLES / file), name, runs=200) == engine


def test_the_plan_and_its_drafts_agree_with_the_check_of_random_models():
    sources = map(random_source, (8, 9, 10, 14, 19, 21, 31, 34, 40, 67, 72))
    outcomes = {compared(it, it.analysis.properties[0].name, precision=0.002) for it in sources}
    assert outcomes == {"region", "matrix", "phase", "lattice"}


def test_the_first_draft_has_the_obstacles_of_methods_whose_turn_has_not_come():
    source, drafts = loading.Source(STEADY), []
    why.plan(source.model, source.model.properties[0], on_draft=drafts.append)
    first = next(each for each in drafts if any(it.obstacle for it in each.methods))
    states = {each.name: each.state for each in first.methods}
    assert (states["snapshots"], states["Markov regenerative"]) == ("does not apply", "to be tried")
    assert plan_text.summary(first).startswith("Not known yet")


def test_one_simulated_value_makes_a_search_statistical():
    text = QUEUE.replace("SPEED", "speed (c = 3 ? 3 + n/100 : c)") + "const c = 1"
    model, asked = saserver.loads(text), "least(c: 1..4, S<0.02 [n = 2])"
    plan, result = saserver.plan(model, asked), saserver.check(model, asked)
    assert result.search.best == 4 and not result.guaranteed
    assert not plan.guaranteed and "`c` = 3" in plan.note


def test_the_plan_says_why_guaranteed_bounds_leave_a_claim_undecided():
    plan = saserver.plan(saserver.loads(CHAIN), "P>0.6 [F<=5 b] & P>=1/2 [F<=3/2 b]", engine="snapshot", delta=1)
    assert plan.guaranteed and "threshold lies between the bounds with the given `delta`" in plan.shortfall


def test_an_edit_keeps_a_mean_that_depends_on_the_copy():
    text = """
    var on_duty: 0..1 = 1
    automaton Boss { initial location a { on rate(1) -> stay do on_duty := 1 - on_duty } }
    automaton Job[i: 1..2] {
      clock work ~ uniform(i, high = 2*i + 1) shifted 1 speed on_duty
      initial location busy { set work; on work -> done }
      location done
    }
    """
    (fix,) = saserver.plan(saserver.loads(text), "T=? [F Job[1].done & Job[2].done]").fixes
    assert [each.text for each in fix.edits] == ["exponential(mean = (i + (2*i + 1))/2 + 1)"]


def test_an_engine_that_an_option_names_is_no_fault_of_the_model():
    plan = saserver.plan(saserver.loads(STEADY + "options engine = simulation"), "full")
    assert plan_text.summary(plan).endswith("since the option `engine` asks for `simulation`.")
    (fix,) = plan.fixes
    assert not fix.changes_model and "changes" not in fix.title
    assert saserver.check(plan.edited(fix), "full").guaranteed


def test_the_constants_that_size_a_model_are_blamed_for_its_states():
    text = """
    const most = 10000000
    const other = 2
    var n: 0..most = 0
    clock x ~ uniform(1, other)
    initial location a { set x; on x -> a do n := min(n + 1, most) }
    """
    plan = saserver.plan(saserver.loads(text), "S=? [n = 0]", timeout=0.5)
    assert "states are too many" in plan.methods[0].obstacle
    assert [(each.kind, each.name) for each in plan.methods[0].culprits] == [("constant", "most")]


def test_an_uneven_constant_is_blamed_and_rounded_where_it_is_declared():
    text = """
    const period = 1.013
    var n: 0..3 = 0
    automaton Source { clock gap ~ deterministic(period)
      initial location open { set gap; on gap -> open do n := min(n + 1, 3) } }
    automaton Server[i: 1..2] { clock work ~ uniform(1.49, 2.53)
      initial location idle { when n > 0 -> busy do n := n - 1 }
      location busy { set work; on work -> idle } }
    property p: P=? [F<=12 n = 2] under uniform with timeout = 30
    """
    drafts = []

    def read(text):
        return (model := loading.Source(text).model), model.properties[0]

    def until_rounded(draft):
        drafts.append(draft)
        if len(draft.fixes) > 1:
            raise InterruptedError

    with suppress(InterruptedError):
        why.with_edits(why.plan(*read(text)), loading.Source(text).analysis, read, on_draft=until_rounded)
    plan = drafts[-1]
    assert "the uneven times of `Source.gap` and `Server.work`" in plan_text.summary(plan)
    lattice = next(each for each in plan.methods if each.name == "lattice")
    assert [(each.name, each.span.line) for each in lattice.culprits if each.kind == "constant"] == [("period", 2)]
    assert [(each.span.line, each.text) for each in plan.fixes[0].edits] == [(2, "1"), (6, "1.5"), (6, "2.5")]
    assert list(plan_text.changes(plan.fixes[0], text))[1] == (6, "clock work ~ uniform(", "1.49, 2.53", "1.5, 2.5")


@pytest.mark.parametrize(
    "law, expected",
    [("uniform(1, 2)", "gamma(shape = 27, scale = 0.05556)"), ("pareto(1.5, 1)", None), ("pareto(2.5, 1)", None)],
)
def test_a_gamma_distribution_is_tried_only_where_the_deviation_is_known(law, expected):
    analysis = loading.Source(STEADY.replace("uniform(1, 2)", law)).analysis
    fix = laws.smoothing(laws.declared(analysis, {each.span for each in analysis.layout.network.clocks}, False))
    assert (fix and fix.edits[0].text) == expected
