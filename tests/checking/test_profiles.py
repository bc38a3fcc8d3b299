"""Profiles against closed forms."""

import json
import math

import pytest

import saserver
from saserver.cli import main
from saserver.monitor import Monitor
from saserver.runs import profiling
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
    found = saserver.profile(saserver.loads(QUEUE), engine=engine, steps=4000)
    assert found.guaranteed == (engine == "auto")
    # The numbers 0, 1 and 2 have the weights 4, 2 and 1.
    assert holds(found.locations["Job.waiting"], 1 / 7, width) and holds(found.locations["Job.served"], 3 / 7, width)
    count = found.variables["count(Job)"]
    assert holds(count.mean, 4 / 7, width) and holds(count.shares[0], 4 / 7, width)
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
    found = saserver.profile(saserver.loads(text), steps=4000)
    assert "still drift" in found.notes[0] and found.variables["at"].mean.upper == math.inf
    gap = found.variables["gap"]
    assert gap.bin_width == 0.05 and len(gap.shares) == 20 and abs(float(gap.mean) - 1 / 2) < 0.03


def test_open_choices_are_made_by_lot_and_named():
    text = "initial location a { left -> b; right -> c }\nlocation b\nlocation c\nadversary sure { prefer left }"
    found = saserver.profile(saserver.loads(text))
    assert holds(found.locations["b"], 1 / 2, 1e-9) and found.adversary == "uniform" and "`left`" in found.notes[0]
    found = saserver.profile(saserver.loads(text), under="sure")
    assert holds(found.locations["b"], 1, 1e-9) and not found.notes and not found.edges[1].taken


def test_a_listener_cancels(monkeypatch):
    def cancel(progress):
        if progress.activity == "sampling runs":
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "REPORT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        profiling.profile(model_of(QUEUE), overrides={"engine": "simulation"}, listener=cancel)
