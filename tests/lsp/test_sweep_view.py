"""The view Sweep, through the real server."""

import csv
import io
import math
from fractions import Fraction

import pytest

from saserver.cli import main
from tests.lsp.editor import until
from tests.lsp.models import ENDLESS

pytestmark = pytest.mark.asyncio(loop_scope="session")

QUEUE = """const K = 3  # places
const load = 1/2
var n: 0..K = 0
initial location open {
  on rate(load) when n < K: arrive -> stay do n := n + 1
  on rate(1) when n > 0: leave -> stay do n := n - 1
}
property full: S=? [n = K]
property enough: S<0.05 [n = K]
property room: least(K: 1..9, full < 0.05)
"""
TIMER = """unit ms
const patience = 0.12s
const twice = 2 * patience
const weights[1..2] = [1, 2]
automaton Client {
  const own = 1
  clock reply ~ uniform(0, 0.4s)
  initial location waiting { set reply; on reply -> done }
  location done
}
property prompt: P=? [F<=twice done]
"""


def full(places, load=Fraction(1, 2)):
    return load**places / sum(load**n for n in range(places + 1))


def points(answer, name):
    return {it["value"]: it for chart in answer["charts"] if chart["property"] == name for it in chart["points"]}


def contains(point, truth):
    lower, upper = point["bounds"]
    return lower <= truth <= upper < lower + 1e-3


def table(text):
    return [
        {name: cell for name, cell in row.items() if name != "seconds"} for row in csv.DictReader(io.StringIO(text))
    ]


async def test_the_points_contain_the_truth_and_the_table_is_the_terminals(editor, tmp_path, capsys):
    answer = await (await editor.open(QUEUE)).picture("sweep", constant="K", range="5,2:4")
    assert [value["text"] for value in answer["values"]] == ["2", "3", "4", "5"]
    assert all(contains(points(answer, "full")[str(K)], full(K)) for K in range(2, 6))
    verdicts = [(it["verdict"], it["thresholds"], it["rough"]) for it in points(answer, "enough").values()]
    assert verdicts == [("violated", [0.05], False)] * 2 + [("holds", [0.05], False)] * 2
    assert points(answer, "enough")["3"]["words"] == "violated: 1/15 ≈ 0.0666667"
    (tmp_path / "queue.sa").write_text(QUEUE)
    main(["sweep", str(tmp_path / "queue.sa"), "--const", "K=5,2:4"])
    assert table(answer["csv"]) == table(capsys.readouterr().out) and len(table(answer["csv"])) == 12


async def test_a_search_gives_the_range_and_shows_what_it_tried(editor):
    editor.configure(viewLenses=True)
    file = await editor.open(QUEUE)
    opening = (await file.lens("room", "Values tried")).arguments[1]
    assert opening == {"view": "sweep", "subject": "K", "property": "room"}
    answer = await file.picture("sweep", search="room", without=["full", "enough"])
    (chart,) = answer["charts"]
    assert (answer["constant"], answer["range"], chart["search"]["left"]) == ("K", "1:9", [4, 4])
    assert {"1", "3", "4"} <= points(answer, "room").keys()
    for value, point in points(answer, "room").items():
        assert contains(point, full(int(value))) and point["thresholds"] == [0.05]
        assert point["verdict"] == ("holds" if int(value) >= 4 else "violated")
    narrow = await file.picture("sweep", constant="K", range="4", without=["full", "enough"])
    assert list(points(narrow, "room")) == ["4"] and "outside the range" in narrow["charts"][0]["search"]["words"]


async def test_points_are_kept_only_while_they_mean_the_same(editor):
    file, asked = await editor.open(QUEUE), {"constant": "K", "range": "6:7", "without": ["enough", "room"]}
    first = await file.picture("sweep", **asked)
    await file.replace("const K = 3 ", "# a remark\nconst  K = 7 ")
    await file.replace("[n = K]\nproperty enough: S<0.05", "[n=K]\nproperty enough: S<0.04")
    async with file.drawing("sweep", **asked) as (drafts, answer):
        assert ((await answer)["csv"], (await answer)["now"]["text"], drafts) == (first["csv"], "7", [])
    async with file.drawing("sweep", **asked | {"range": "6:8"}) as (drafts, answer):
        assert contains(points(await answer, "full")["8"], full(8))
        assert drafts[0]["finished"] >= 2 and len((await answer)["charts"]) == 1
    await file.replace("load = 1/2", "load = 1/3")
    assert contains(points(await file.picture("sweep", **asked), "full")["6"], full(6, Fraction(1, 3)))
    await file.replace("property full: S=? [n=K]", "property full: 1 - idle\nproperty idle: S=? [n = 0]")
    asked["without"].append("idle")
    busy = points(await file.picture("sweep", **asked), "full")["6"]
    await file.replace("[n = 0]", "[n < K]")
    assert contains(points(await file.picture("sweep", **asked), "full")["6"], full(6, Fraction(1, 3)))
    assert contains(busy, 1 - 3**6 * full(6, Fraction(1, 3)))


async def test_a_data_file_counts_as_an_edit(editor, tmp_path):
    model = TIMER.replace("uniform(0, 0.4s)", 'empirical("delays.csv", decimal = ".")')
    (tmp_path / "delays.csv").write_text("100\n200\n300\n400\n")
    file = await editor.open(model, (tmp_path / "timer.sa").as_uri())
    assert contains(points(await file.picture("sweep", range="50ms,0.2s"), "prompt")["0.2s"], 1)
    (tmp_path / "delays.csv").write_text("500\n600\n700\n800\n900\n")
    assert contains(points(await file.picture("sweep", range="50ms,0.2s"), "prompt")["0.2s"], 0)


async def test_a_value_keeps_the_unit_and_moves_what_depends_on_it(editor):
    editor.configure(viewLenses=True)
    file = await editor.open(TIMER)
    assert [await file.titles(name) for name in ("patience", "twice", "weights", "own")] == [["Sweep"]] * 2 + [[]] * 2
    answer = await file.picture("sweep", constant="patience")
    assert (answer["constants"], answer["range"], answer["unit"]) == (["patience", "twice"], "0.04s:0.02s:0.22s", "s")
    assert contains(points(answer, "prompt")["0.06s"], Fraction(120, 400))
    assert (list(answer["definition"].values()), answer["expression"]) == ([2, 18, 2, 23], None)
    answer = await file.picture("sweep", constant="twice", range="0.1s,1/3")
    assert (answer["expression"], answer["now"]["text"], answer["unit"]) == ("2 * patience", "240", "ms")
    assert list(points(answer, "prompt")) == ["1/3", "100"]


async def test_a_value_with_an_error_leaves_a_gap_and_a_bad_range_says_why(editor):
    file = await editor.open(QUEUE + "property broken: S=? [nothing]\n")
    found = points(await file.picture("sweep", constant="K", range="1.5,2", without=["enough", "room"]), "full")
    assert (found["1.5"]["verdict"], found["1.5"]["heights"]) == ("error", []) and contains(found["2"], full(2))
    assert "whole number" in found["1.5"]["reason"]
    for written, why in {"1..4": "no value", "4:1": "never gets", "1:999": "takes 200", "true": "a number"}.items():
        answer = await file.picture("sweep", constant="K", range=written)
        assert why in answer["obstacle"] and answer["constants"] == ["K", "load"]
    assert "cannot be swept" in (await file.picture("sweep", constant="n"))["obstacle"]
    await file.replace("var n", "var")
    assert "errors" in (await file.picture("sweep"))["error"]


async def test_copies_and_pools_are_swept(editor):
    copies = "automaton Part[i: 1..N] { initial location up { on rate(i) -> down }; location down }"
    file = await editor.open(f"const N = 2\n{copies}\nproperty fails: P=? [F<=1 count(i: 1..N, Part[i].down) > 0]\n")
    found = points(await file.picture("sweep", range="1,3"), "fails")
    assert contains(found["1"], 1 - math.exp(-1)) and contains(found["3"], 1 - math.exp(-6))
    source = "initial location open { on rate(1) when count(Job) < N -> stay do spawn Job }"
    pool = "automaton Job pool N { initial location served { on rate(1) -> exit } }"
    file = await editor.open(f"const N = 2\n{source}\n{pool}\nproperty lost: S=? [count(Job) = N]\n")
    found = points(await file.picture("sweep", range="1,3"), "lost")
    assert contains(found["1"], Fraction(1, 2)) and contains(found["3"], Fraction(1, 16))  # Erlang's formula


async def test_a_prism_model_is_swept_with_its_properties(editor, tmp_path):
    text = "ctmc\nconst double mu = 2;\nmodule m\n x: [0..1];\n [] x=0 -> mu: (x'=1);\nendmodule\n"
    (tmp_path / "m.props").write_text('"soon": P=? [F<=1 x=1]\n')
    (tmp_path / "m.sm").write_text(text)
    file = await editor.open(text, (tmp_path / "m.sm").as_uri())
    answer = await file.picture("sweep", range="0.5,3")
    assert contains(points(answer, "soon")["3"], 1 - math.exp(-3))
    assert answer["definition"] == {"line": 2, "column": 19, "end_line": 2, "end_column": 20}
    await file.replace("-> mu", "-> 2*mu")
    assert contains(points(await file.picture("sweep", range="0.5,3"), "soon")["3"], 1 - math.exp(-6))


async def test_a_slow_property_holds_up_no_other_and_a_cancelled_sweep_stops(editor):
    file = await editor.open("const c = 1\n" + ENDLESS + "property early: P>=c/10 [F<=0 true]\n")
    async with file.drawing("sweep", range="1:3") as (drafts, _):
        await until(lambda: drafts and [it["rough"] for it in points(drafts[-1], "early").values()] == [False] * 3)
        assert [it["thresholds"] for it in points(drafts[-1], "early").values()] == [[0.1], [0.2], [0.3]]
        assert all(it["rough"] for it in points(drafts[-1], "slow").values())
        assert all(row["precise"] == "false" for row in table(drafts[-1]["csv"]) if row["property"] == "slow")
    await until(lambda: all(worker.cpu_percent(0.1) < 5 for worker in editor.workers()))
