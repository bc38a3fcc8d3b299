"""The latency of each item, against closed forms."""

import math

import saserver
from saserver.cli import main

# An item takes an exponential time with the rate 2, and one in 50 is lost.
LINK = """
initial location open { on rate(1) when count(Job) < 1 -> stay do spawn Job }
automaton Job pool 1 {
  initial location sent { on rate(2) -> { 49/50: there; 1/50: exit } }
  location there { -> exit }
}
property at_once: P=? [each Job: F<=0 there]
"""


def test_the_curve_runs_into_the_tail_and_bounds_the_percentiles():
    curve = saserver.curve(saserver.loads(LINK), "at_once")
    assert curve.guaranteed and [each.level for each in curve.percentiles] == [0.5, 0.9, 0.95, 0.99, 0.999]
    for level, lower, upper in curve.percentiles[:3]:
        assert lower <= -math.log(1 - level / 0.98) / 2 <= upper < lower + 0.15
    assert all(each.lower == each.upper == math.inf for each in curve.percentiles[3:])


def test_the_command_prints_and_draws_them(tmp_path, capsys):
    (path := tmp_path / "link.sa").write_text(LINK)
    formula = "quantile(0.75) [each Job: F there]"
    assert main(["plot", str(path), "--formula", formula, "-o", str(picture := tmp_path / "link.svg")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("p75: ") and lines[-2:] == ["p99.9: never", "never done: 1.99 to 2.01%"]
    assert all(line in picture.read_text("utf-8") for line in [*lines[:4], "share not yet done"])
