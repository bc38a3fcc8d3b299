"""Every command takes each kind of formula, or says why it cannot."""

import json

import pytest

from saserver.cli import main
from saserver.report.diagram import diagram

MODEL = """
unit ms
const K = 2
const patience = 1s
initial location open { on rate(1/2s) when count(Job) < K: arrive -> stay do spawn Job(1) }
automaton Job(size: 1..2) pool K {
  clock work ~ exponential(mean = 1s) speed size  # allow(unbounded-distribution)
  initial location served { set work; on work -> exit }
}
property idle: 1 - S=? [count(Job) > 0]
property mostly: 2 * idle > 1
property in_time: P=? [each Job: F<=patience exit]
property risk: P=? [F<=1s P>0.5 [X count(Job) = 1] & count(Job) > 0]
property next: P=? [X count(Job) = 1]
property room: least(K: 1..3, idle < 0.62)
property filled: T=? [F count(Job) = K]
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.sa").write_text(MODEL)

    def command(line):
        name, *flags = line.split()
        return main([name, "m.sa", *flags]), "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("command", ["trace --steps 3", "explain", "plot -o out.csv --until 2s"])
@pytest.mark.parametrize("name", ["idle", "mostly", "in_time", "risk", "next", "room"])
def test_a_command_works_or_refuses(run, command, name):
    status, output = run(f"{command} --property {name}")
    assert status == 0 or (status == 2 and "[unsupported]" in output)
    assert status == 0 or name != "risk"


def test_the_terminal_has_readable_times_and_the_json_the_models(run):
    status, output = run("check --timeout 2min --junit out.xml")
    assert status == 0 and "filled  8 s" in output and "room  K = 2" in output and "idle  8/13" in output
    (record,) = json.loads(run("check --property filled --json")[1])["files"][0]["properties"]
    assert (record["unit"], record["value"]["unit"], record["value"]["exact"]) == ("ms", "ms", "8000")


def test_flags_may_carry_units(run):
    (record,) = json.loads(run("check --property risk --delta 0.05s --json")[1])["files"][0]["properties"]
    assert record["probabilities"][0]["delta"] == 50
    assert json.loads(run("trace --until 3s --json")[1])["run"]["end"] == 3000
    rows = run("sweep --const patience=1s:2s --property in_time --property room")[1].splitlines()[1:]
    assert [row.split(",")[:2] for row in rows[::2]] == [["1000", "in_time"], ["2000", "in_time"]]
    assert [row.split(",")[3][:5] for row in rows] == ["0.632", "2.0", "0.864", "2.0"]


def test_a_unit_needs_a_model_that_has_one(run, tmp_path):
    (tmp_path / "m.sa").write_text("initial location a\nproperty p: P=? [F<=1 a]")
    assert run("check --timeout 1min")[0] == 0
    status, output = run("check --delta 5ms")
    assert status == 2 and "`unit ms`" in output


def test_a_pool_is_drawn_once_with_its_spawns_exit_and_speeds():
    picture = diagram(MODEL)
    assert [picture.count(text) for text in (">served<", "pool K<", "spawn Job(1)", "work at speed size")] == [1] * 4
    assert 'class="location exit"' in picture and "missing" not in picture
