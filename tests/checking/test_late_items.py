"""One late item, in models whose times are plain to see."""

import json

import pytest

import saserver
from saserver import runs
from saserver.cli import main
from saserver.diagnostics import ModelError
from tests.support import model_of, property_of

# Two jobs come together every 10 ms. Each is served for 3 ms, so the second is done after 6 ms.
PAIRS = """unit ms
automaton Source {
  clock gap ~ deterministic(10)
  initial location idle { set gap; on gap: first -> busy do spawn Job }
  location busy { second -> idle do spawn Job }
}
automaton Job pool 2 {
  clock work ~ deterministic(3)
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { set work; on work: leave -> exit }
}
"""


def late(formula):
    model = model_of(f"{PAIRS}property p: {formula}\n")
    return runs.late_item(model, property_of(model), steps=50)


def test_it_is_followed_past_the_bound_and_has_its_stays():
    found = late("P=? [each Job: F<=4 exit]")
    assert found.summary == f"{found.run.item} took 6 ms, which is 2 ms over the bound of 4 ms."
    assert (found.run.steps[0].time, found.deadline, found.run.end) == (10, 14, 16)
    other = ({"Job#1", "Job#2"} - {found.run.item}).pop()
    assert [(stay.location, stay.length, stay.ending) for stay in found.stays] == [
        ("waiting", "3 ms", f"until `{other}.work` expires and `{other}` leaves (`leave`)"),
        ("served", "3 ms", "until `work` expires and it leaves (`leave`)"),
    ]
    assert [(found.run.steps[stay.last].time, stay.span.line) for stay in found.stays] == [(13, 9), (16, 10)]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("quantile(0.9) [each Job: F exit] < 5", "1 ms over the bound of 5 ms"),
        ("P=? [each Job: F<=6 exit]", "took longer than 6 ms. The slowest is"),
        ("P=? [each Job: F<6 exit]", "took 6 ms, and the bound asks for less."),
        ("T=? [each @first: F @leave]", "One `first` took 3 ms, the longest of"),
        ("P=? [each Job: F<=9 false]", "misses the goal for good after 6 ms. It has left."),
        ("P=? [each @first: F<=9 false]", "is still under way after"),
    ],
)
def test_the_summary_says_what_became_of_it(formula, words):
    assert words in late(formula).summary


def test_a_property_without_a_latency_is_told_how_to_ask():
    with pytest.raises(ModelError, match="Ask how soon each item"):
        late("P=? [F<=20 @leave]")


def test_the_terminal_and_python_follow_the_same_item(tmp_path, capsys):
    (path := tmp_path / "pairs.sa").write_text(f"{PAIRS}property p: P=? [each Job: F<=4 exit]\n")
    arguments = ["trace", str(path), "--property", "p", "--late", "--steps", "50"]
    assert main(arguments) == 0 and "  served for 3 ms, until `work` expires" in capsys.readouterr().out
    assert main([*arguments, "--json"]) == 0
    found, run = (
        json.loads(capsys.readouterr().out),
        saserver.failing_run(saserver.load(path), "p", steps=50, late=True),
    )
    assert (found["run"]["item"], found["run"]["end"], found["deadline"]) == (run.item, run.end, 14) and run.end == 16
