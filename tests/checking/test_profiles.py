"""Profiles against closed forms."""

import json
import math
from itertools import count

import pytest

import saserver
from saserver.api.models import selected, source_of
from saserver.cli import main
from saserver.monitor import Monitor
from saserver.runs import profiling
from tests.checking import profile_trials
from tests.support import model_of

QUEUE = """
initial location open { on rate(1) when count(Job) < 2: arrive -> stay do spawn Job }
automaton Job pool 2 {
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { on rate(2): leave -> exit; when count(Job) > 2: balk -> exit }
}
"""
COPIES = """
automaton Node[i: 1..2] {
  clock life ~ uniform(0, 2*i) speed 2
  initial location up { set life; on life -> down }
  location down { on rate(1) -> up }
}
"""
TRIES = """
clock x ~ uniform(1, 3)
initial location trying { set x; on x -> { 1/2: done; 1/4: trying; 1/4: sulking } }
location sulking { on rate(1/4) -> lost }
location done
location lost
"""


def holds(figure, truth, width):
    return figure.lower - 1e-12 <= truth <= figure.upper + 1e-12 and figure.upper - figure.lower <= width


@pytest.mark.parametrize(("engine", "width"), [("auto", 1e-9), ("simulation", 0.2)])
def test_a_pool_counts_its_instances(engine, width):
    found = saserver.profile(saserver.loads(QUEUE), engine=engine, steps=40_000)
    assert found.guaranteed == (engine == "auto")
    # The numbers 0, 1 and 2 have the weights 4, 2 and 1.
    assert holds(found.locations["Job.waiting"], 1 / 7, width) and holds(found.locations["Job.served"], 3 / 7, width)
    jobs = found.variables["count(Job)"]
    assert holds(jobs.mean, 4 / 7, width) and holds(jobs.shares[0], 4 / 7, width)
    assert all(holds(edge, 6 / 7, width) and edge.taken for edge in found.edges[:3])
    assert not found.edges[3].taken and "never taken" in str(found)


def test_copies_whose_clocks_age_are_bounded_one_by_one(tmp_path, capsys):
    (path := tmp_path / "copies.sa").write_text(COPIES)
    assert main(["profile", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["guaranteed"] and found["runs"] == 0
    truths = [1 / 3, 2 / 3, 1 / 2, 1 / 2, 2 / 3, 2 / 3, 1 / 2, 1 / 2]
    assert list(found["locations"]) == ["Node[1].up", "Node[1].down", "Node[2].up", "Node[2].down"]
    for figure, truth in zip([*found["locations"].values(), *found["edges"]], truths, strict=True):
        assert truth - 1e-4 < figure["lower"] <= truth <= figure["upper"] < truth + 1e-4


@pytest.mark.parametrize(("engine", "width"), [("auto", 1e-9), ("simulation", 0.6)])
def test_each_closed_class_counts_by_its_probability(engine, width):
    text = """initial location start { -> { 1/4: quick; 3/4: slow } }
    location quick { on rate(100) -> quick }
    location slow { on rate(1) -> slow }"""
    found = saserver.profile(saserver.loads(text), engine=engine, steps=4000)
    assert holds(found.locations["quick"], 1 / 4, width) and holds(found.edges[2], 3 / 4, width)


def test_passing_runs_are_compared_with_failing_ones():
    found = saserver.profile(saserver.loads(TRIES), "P<0.5 [F done]", steps=4000)
    # A run is lost once it sulks. It has 4/3 tries on average, whichever way it ends.
    assert holds(found.duration, 8 / 3, 0.8) and holds(found.edges[0], 1 / 2, 0.1)
    assert abs(found.failing.runs / found.runs - 2 / 3) < 0.08
    found = saserver.profile(saserver.loads(TRIES), "P=? [F done | lost]", runs=40)
    assert found.guaranteed and holds(found.duration, 4, 1e-6) and holds(found.locations["sulking"], 1 / 3, 1e-6)


def test_a_real_gets_bins():
    text = """var at: real = 0
    var gap: real = 0
    clock x ~ uniform(0, 1)
    initial location a { set x; on x -> a do gap := now - at, at := now }"""
    found = saserver.profile(saserver.loads(text), steps=100_000)
    assert "`at`" in found.notes[1] and found.variables["at"].mean.upper == math.inf
    gap = found.variables["gap"]
    assert gap.bin_width == 0.05 and len(gap.shares) == 20 and holds(gap.mean, 1 / 2, 0.02)
    assert all(abs(float(share) - 1 / 20) < 0.01 for share in gap.shares.values())


def test_open_choices_are_made_by_lot_and_named():
    text = "initial location a { left -> b; right -> c }\nlocation b\nlocation c\nadversary sure { prefer left }"
    found = saserver.profile(saserver.loads(text))
    assert holds(found.locations["b"], 1 / 2, 1e-9) and found.adversary == "uniform" and "`left`" in found.notes[0]
    found = saserver.profile(saserver.loads(text), under="sure")
    assert holds(found.locations["b"], 1, 1e-9) and not found.notes and not found.edges[1].taken


def test_a_listener_cancels(monkeypatch):
    """The kernel itself must report, or so many reports would take hours."""
    reports = count()

    def cancel(progress):
        if progress.activity == "sampling runs" and not progress.is_paused and next(reports) > 500:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "REPORT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        profiling.profile(model_of(QUEUE), overrides={"engine": "simulation"}, steps=10**11, listener=cancel)


@pytest.mark.parametrize("case", profile_trials.CASES)
def test_intervals_hold_the_closed_forms(case):
    for figure, truth in profile_trials.figures(case, seed=1, steps=200_000):
        assert figure.lower <= truth <= figure.upper


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("Pareto 1.5", "infinite variance"),
        ("rare end", "line 2, from which there is no way back"),
        ("slow start 1e-09", "no way back"),
        ("long phases 0.0002", "still drift"),
    ],
)
def test_a_note_says_why_there_are_no_bounds(case, reason):
    found = saserver.profile(saserver.loads(profile_trials.CASES[case][0]), engine="simulation", steps=200_000)
    assert reason in found.notes[0] and found.edges[0].upper == math.inf


def test_rare_failing_runs_are_compared():
    text, formula, _ = profile_trials.tries(4e-5)
    found = saserver.profile(saserver.loads(text), formula, runs=500_000)
    assert found.runs == 500_000 and 8 <= found.failing.runs <= 36
    assert holds(found.failing.locations["sulking"], 3 / 4, 0.6) and not found.passing.edges[1].taken


@pytest.mark.parametrize(("claim", "share"), [("T<1.5", 1 / 4), ("T>=1.5", 3 / 4), ("R{double}<=3", 1 / 4)])
def test_a_run_passes_by_its_own_time_or_reward(claim, share):
    text = (
        "clock x ~ uniform(1, 3)\ninitial location a { set x; on x -> b }\nlocation b\nreward double { when true: 2 }"
    )
    found = saserver.profile(saserver.loads(text), f"{claim} [F b]", runs=4000)
    assert abs(found.passing.runs / found.runs - share) < 0.03
    assert holds(found.passing.duration, 1.25 if share < 1 / 2 else 2.25, 0.1)


def test_the_variables_of_instances_are_guaranteed_too():
    text, _, truths = profile_trials.CASES["instances"]
    found = saserver.profile(saserver.loads(text))
    assert found.guaranteed and all(holds(figure, truth, 1e-9) for figure, truth in truths(found))
    assert found.to_json()["variables"]["Job.kind"].items() >= {"is_per_instance": True, "line": 2}.items()


def test_an_edge_that_was_not_seen_is_not_called_unreachable():
    text = """var n: 0..9 = 0
    initial location a {
      on rate(1) -> a do n := 2 - n
      on rate(1e-12) -> a
      when n = 1 -> a do n := 0
      when n > 9 -> a
    }"""
    found = saserver.profile(saserver.loads(text), engine="simulation", steps=4000)
    assert [edge.taken for edge in found.edges] == [True, False, False, False]
    assert [edge.unreachable for edge in found.edges] == [False, False, True, True]
    assert str(found).count("never taken in these runs") == 1 and found.edges[1].upper > 1e-12


@pytest.mark.parametrize("formula", [None, "P=? [F<=2 done]", "P=? [F done]"])
def test_the_kernel_tallies_as_python_does(formula):
    """Nothing is left to chance here, so one run of each must agree."""
    text = """var level: real = 0.5
    clock gap ~ deterministic(0.3)
    var sent: 0..9 = 0
    initial location open { set gap; on gap when sent < 9 -> open do sent := sent + 1, spawn Job(mod(sent, 3)) }
    automaton Job(size: 0..2) pool 4 {
      var age: 0..1 = 0
      clock work ~ deterministic(0.21 + size/7)
      initial location new { set work; on work -> old do age := 1, level := level/2 + size }
      location old { set work; on work -> exit }
    }
    automaton Watch { initial location looking { when sent = 7 -> done }\n location done }"""
    model, checked = selected(source_of(saserver.loads(text)), formula or "(true)", None)
    drafts = []
    asked = model, formula and checked, None, {"engine": "simulation", "runs": 2}, 4000
    found = profiling.profile(*asked, on_draft=drafts.append)
    assert found == profiling.profile(*asked) and "first guess" in drafts[0].notes[0]

    def figures(it):
        spreads = {(name, value): share for name, own in it.variables.items() for value, share in own.shares.items()}
        means = {("mean", name): own.mean for name, own in it.variables.items()}
        return {
            key: float(figure) for key, figure in (it.locations | dict(enumerate(it.edges)) | spreads | means).items()
        }

    assert figures(found) == pytest.approx(figures(drafts[0]))
    assert not formula or len(found.variables["Job.size"].shares) == 3


def test_a_tie_in_the_kernel_is_drawn_evenly_and_named():
    text = "initial location a { on rate(1) -> b }\nlocation b { left -> a; right -> a; right -> a }"
    found = saserver.profile(saserver.loads(text), engine="simulation", steps=40_000)
    assert all(holds(edge, 1 / 3, 0.05) for edge in found.edges[1:])
    assert found.adversary == "uniform" and "`left`" in found.notes[0]


@pytest.mark.parametrize("formula", [None, "P=? [F<=1e9 n = 7]"])
@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ("on rate(1) -> a do n := n + 2", "outside its range"),
        ("on rate(1) when n = 0 -> a do n := 1; when n = 1: spin -> a", "for ever in zero time: spin"),
    ],
)
def test_a_fault_of_a_run_is_reported(formula, edges, words):
    model = saserver.loads(f"var n: 0..9 = 0\ninitial location a {{ {edges} }}")
    with pytest.raises(saserver.ModelError, match=words):
        saserver.profile(model, formula, engine="simulation", steps=4000)


def test_a_run_fails_as_soon_as_a_variable_puts_the_goal_out_of_reach():
    text = """var n: 0..2 = 0
    initial location a { on rate(1) when n = 0 -> { 1/2: a do n := 1; 1/2: a do n := 2 }; on rate(1) -> a }"""
    found = saserver.profile(saserver.loads(text), "P=? [F n = 2]", steps=20_000)
    assert holds(found.failing.duration, 1, 0.2) and not found.notes


def test_the_count_of_a_pool_with_one_slot_follows_its_location():
    text = """initial location a { on rate(1) when !is_out -> a do spawn Job, is_out := true }
    var is_out: bool = false
    automaton Job pool 1 { initial location out { on rate(3) -> exit do is_out := false } }"""
    found = saserver.profile(saserver.loads(text), engine="simulation", steps=40_000)
    assert holds(found.variables["count(Job)"].mean, 1 / 4, 0.03)


@pytest.mark.parametrize("seed", range(3))
def test_sampled_figures_agree_with_solved_ones(seed):
    pairs = profile_trials.against_a_solve(seed)
    assert len(pairs) > 10 and all(figure.lower - 1e-9 <= truth <= figure.upper + 1e-9 for figure, truth in pairs)


def losing(size):
    """After a mean time of 1, `n` takes its last value. The ring of `k` makes that hard to prove."""
    return saserver.loads(f"""var n: 0..2 = 0
    var k: 0..{size} = 0
    initial location a {{
      on rate(1) when n = 0 -> {{ 1/2: a do n := 1; 1/2: a do n := 2 }}
      on rate(1) when k < {size} -> a do k := mod(k + 1, {size})
    }}""")


def test_a_lost_goal_is_seen_at_once_among_a_hundred_states():
    found = saserver.profile(losing(100), "P=? [F n = 2]", steps=20_000)
    assert holds(found.failing.duration, 1, 0.2) and not found.notes


def test_runs_that_were_ended_late_give_no_bounds(monkeypatch):
    monkeypatch.setattr("saserver.runs.profiling.compiled._MOST_SEARCHED", 0)
    found = saserver.profile(losing(3), "P=? [F n = 2]", steps=40_000)
    assert holds(found.passing.duration, 1, 0.5) and "no bounds" in found.notes[0]
    assert all(holds(it.duration, 1, math.inf) for it in (found, found.failing))
    assert holds(found.failing.variables["n"].shares[0], 1, 1)


def test_a_run_that_stops_long_after_it_lost_the_goal_gives_no_bounds(monkeypatch):
    """After a mean time of 1 the goal is won or lost. A lost run then takes three more steps."""
    monkeypatch.setattr("saserver.runs.profiling.compiled._MOST_SEARCHED", 0)
    model = saserver.loads("""var n: 0..2 = 0
    var k: 0..3 = 0
    initial location a {
      on rate(1) when n = 0 -> { 1/2: a do n := 1; 1/2: a do n := 2 }
      on rate(1) when n = 1 & k < 3 -> a do k := k + 1
    }""")
    found = saserver.profile(model, "P=? [F n = 2]", steps=4000, engine="simulation")
    assert holds(found.failing.duration, 1, math.inf) and "ask with `U`" in found.notes[0]
    found = saserver.profile(model, "P=? [n != 1 U n = 2]", steps=4000, engine="simulation")
    assert holds(found.failing.duration, 1, 0.3) and not found.notes


@pytest.mark.parametrize("formula", ["P=? [F k = 3]", "P=? [G k < 3]"])
def test_a_property_that_no_run_can_change_is_not_profiled_for_one_step(formula):
    with pytest.raises(saserver.ModelError, match="settled from the start"):
        saserver.profile(losing(3), formula, steps=4000)


def test_a_value_on_the_border_of_two_bins_is_in_the_upper_one():
    text = """var level: real = 0
    initial location a { on rate(1) -> a do level := level >= 2 ? 0 : level + 1/16 }"""
    spread = saserver.profile(saserver.loads(text), steps=40_000).variables["level"]
    assert spread.bin_width == 0.1 and len(spread.shares) == 21
    for start, share in spread.shares.items():
        assert holds(share, sum(10 * step // 16 == round(10 * start) for step in range(33)) / 33, 0.02)


def test_a_first_guess_counts_the_run_that_goes_on_beside_those_that_stop(monkeypatch):
    monkeypatch.setattr("saserver.runs.profiling.profiles._WORK_FOR_SKETCH", 10**7)
    text = "initial location s { -> { 3/4: dead; 1/4: a } }\nlocation dead\nlocation a { on rate(1) -> a }"
    drafts = []
    profiling.profile(model_of(text), None, None, {"engine": "simulation", "seed": 1}, 4000, on_draft=drafts.append)
    guess = drafts[0]
    assert guess.runs > 1 and float(guess.locations["a"]) == pytest.approx(1 / guess.runs)


@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
def test_only_an_mdp_leaves_the_order_of_its_modules_open(kind, tmp_path, capsys):
    modules = (
        f"module M{n}\n  flag_{n} : [0..1];\n  [] true -> (flag_{n}' = 1 - flag_{n});\nendmodule\n" for n in range(7)
    )
    (path := tmp_path / "flags.prism").write_text(f"{kind}\n{''.join(modules)}")
    assert main(["profile", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["adversary"] == "uniform" and len(found["notes"]) == (kind == "mdp")
    assert all(note.startswith("The choice between") and "flag_6" not in note for note in found["notes"])
    assert all(edge["lower"] <= 1 / 7 <= edge["upper"] < 1 / 7 + 1e-6 for edge in found["edges"])
    assert main(["trace", str(path)]) == 0
    assert ("leaves open" in capsys.readouterr().out) == (kind == "mdp")


def test_a_goal_that_no_edge_ahead_can_mend_is_lost_at_once_among_many_states():
    text = """var n: 0..2 = 0
    var k: 0..9999 = 0
    initial location a { on rate(1) -> { 1/2: b do n := 1; 1/2: b do n := 2 } }
    location b { on rate(1) -> b do k := mod(k + 1, 10000) }"""
    found = saserver.profile(saserver.loads(text), "P=? [F n = 2]", steps=4000, engine="simulation")
    assert holds(found.failing.duration, 1, 0.3) and not found.notes


def test_an_edge_beyond_the_goal_is_not_called_unreachable():
    text = "initial location a { on rate(1) -> b }\nlocation b { on rate(1) -> a }"
    shown = str(saserver.profile(saserver.loads(text), "P=? [F b]"))
    assert "never taken until settled" in shown and "unreachable" not in shown
