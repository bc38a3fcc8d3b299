import csv
import io
import json
import math
from fractions import Fraction
from xml.etree import ElementTree

import pytest

from saserver.checking import sweeps
from saserver.cli import main
from saserver.monitor import Progress
from saserver.report import sweep_plot, table
from saserver.report.plot import picture
from saserver.results import Probability, Result

MODEL = """const c = 1; const upper = 2
clock x ~ uniform(1, upper)
initial location s { set x; on x -> t }
location t
property soon: P=? [F<=c t]
property likely: P>0.4 [F<=c t]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.sa").write_text(MODEL, "utf-8")
    return tmp_path


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_table(folder):
    assert main(["sweep", "m.sa", "--const", "c=1.25:0.5:2", "--const", "upper=2,4", "-o", "out.csv"]) == 1
    rows = rows_of((folder / "out.csv").read_text("utf-8"))
    assert [row["verdict"] for row in rows[1::2]] == ["violated", "violated", "holds", "violated"]
    for row in rows:
        truth = (Fraction(row["c"]) - 1) / (Fraction(row["const upper"]) - 1)
        assert Fraction(row["lower"]) <= truth <= Fraction(row["upper"])


def test_the_flags_of_check(capsys):
    words = ["sweep", "m.sa", "--const", "c=1.5,1.6", "--formula", "P=? [G<=c s]", "--engine", "simulation"]
    assert main([*words, "--runs", "500", "--require-guaranteed", "--json"]) == 3
    files = json.loads(capsys.readouterr().out)["files"]
    assert [(each["constants"], each["properties"][0]["probabilities"][0]["runs"]) for each in files] == [
        ({"c": 1.5}, 500),
        ({"c": 1.6}, 500),
    ]


def test_an_error_in_one_combination_spares_the_others(capsys):
    assert main(["sweep", "m.sa", "--const", "upper=0,2", "--property", "soon"]) == 2
    out, err = capsys.readouterr()
    assert [(row["verdict"], row["lower"]) for row in rows_of(out)] == [("error", ""), ("", "0.0")]
    assert "m.sa:2:" in err and "With upper = 0: " in err


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["--const", "c=2:1"],
        ["--const", "nothing=1:2"],
        ["--const", "c=1", "--const", "c=2"],
        ["--const", "c=1:2", "--property", "nothing"],
        ["--const", "c=1:2", "-o", "old.txt"],
        ["--const", "c=1:2", "-o", "missing/old.csv"],
        ["--const", "c=1:2", "--const", "upper=2:100", "-o", "new.svg"],
    ],
)
def test_a_bad_call_is_refused_and_the_old_file_stays(words, folder, capsys):
    (folder / "old.csv").write_text("precious")
    assert main(["sweep", "m.sa", "-o", "old.csv", *words]) == 2
    assert "check-failed" not in capsys.readouterr().err
    assert sorted(path.name for path in folder.iterdir()) == ["m.sa", "old.csv"]
    assert (folder / "old.csv").read_text() == "precious"


def test_an_interrupted_sweep_keeps_its_finished_rows(folder, monkeypatch):
    real, calls = sweeps.check, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) > 5:
            assert rows_of((folder / "out.csv").read_text("utf-8")), "even a kill would leave some"
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(sweeps, "check", interrupted)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main(["sweep", "m.sa", "--const", "c=1:9", "--jobs", "1", "-o", "out.csv"]) == 130
    assert [row["c"] for row in rows_of((folder / "out.csv").read_text("utf-8"))] == ["1", "1", "2", "2", "3"]


def test_curves(folder):
    words = ["sweep", "m.sa", "--const", "c=1:0.5:3", "--const", "upper=2,3", "--property", "soon", "-o"]
    assert main([*words, "out.svg"]) == main([*words, "out.PNG"]) == 0
    texts = {text.strip() for text in ElementTree.parse(folder / "out.svg").getroot().itertext()}
    assert {"c", "upper = 2", "upper = 3", "soon: F<=c t"} <= texts
    assert (folder / "out.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_models_text_stays_text():
    name, formula = "=cmd|' /C calc'!A0", r"$\frac{$ </text><script>"
    parts = [Probability(formula=formula, engine="matrix", method="", lower=0, upper=10.0**-k) for k in range(9)]
    results = [Result(name=name, probabilities=(part,), reason="@SUM(1)\n+1") for part in parts]
    rows = [sweeps.Row(k, {"-k$_$": -k}, result) for k, result in enumerate(results)]
    last = rows_of(table.csv_text(rows))[-1]
    assert (last["'-k$_$"], last["property"], last["message"]) == ("-8", f"'{name}", "'@SUM(1) +1")

    texts = set(ElementTree.fromstring(picture(sweep_plot.sweep_figure(rows), ".svg")).itertext())
    assert {f"{name}: {formula}", "-k$_$"} <= texts


def test_one_value_that_gives_a_model_is_enough(capsys):
    assert main(["sweep", "m.sa", "--property", "soon", "--const", "c=1:40", "--const", "upper=0,2,0.5"]) == 2
    assert sum(bool(row["lower"]) for row in rows_of(capsys.readouterr().out)) == 40


def test_a_sweep_that_fails_replaces_the_older_report(folder):
    words = ["sweep", "m.sa", "--const", "c=2,3", "--junit", "out.xml"]
    assert main(words) == 0
    (folder / "m.sa").write_text(MODEL + "location", "utf-8")
    assert main(words) == 2 and ElementTree.parse("out.xml").find(".//error") is not None


def test_finished_rows_are_saved_while_a_later_one_runs(folder, monkeypatch):
    def rows(loader, values, overrides, listener):
        yield from finished(loader, values, overrides)
        monkeypatch.setattr("time.monotonic", lambda: math.inf)
        listener(Progress("a slow row"))
        saved.extend(rows_of((folder / "out.csv").read_text("utf-8")))

    finished, saved = sweeps.rows, []
    monkeypatch.setattr(sweeps, "rows", rows)
    main(["sweep", "m.sa", "--const", "c=1:3", "-o", "out.csv"])
    assert len(saved) == 6
