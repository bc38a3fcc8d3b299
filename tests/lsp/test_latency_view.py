"""The view Latency, through the real server."""

import math

import pytest

from tests.lsp.editor import until
from tests.lsp.models import PATIENT
from tests.support import EXAMPLES

pytestmark = pytest.mark.asyncio(loop_scope="session")

# An item takes an exponential time with the mean 500 ms, and one in 50 is lost.
LINK = """unit ms
initial location open { on rate(1/1s) when count(Job) < 1 -> stay do spawn Job }
automaton Job pool 1 {
  initial location sent { on rate(1/500) -> { 49/50: there; 1/50: exit } }
  location there { -> exit }
}
property busy: S=? [count(Job) > 0]
property soon: P>0.8 [each Job: F<=1s there]
property typo: P=? [each Job: F ther]
"""


async def test_only_a_latency_has_the_lens_and_the_others_name_it(editor):
    editor.configure(viewLenses=True)
    file = await editor.open(LINK)
    assert (await file.lens("soon", "Latency")).arguments[1] == {"view": "latency", "property": "soon"}
    assert "Latency" not in await file.titles("busy")
    assert await file.picture("latency", property="busy") == {
        "error": "`busy` has no latency. Choose one that has: `soon`."
    }
    assert "line 9" in (await file.picture("lateItem", property="typo", seed=0))["error"]
    assert "[each Job:" in (await (await editor.open(PATIENT)).picture("latency", property="quick"))["error"]


async def test_the_band_and_its_marks_are_in_one_unit_and_the_csv_in_the_models(editor):
    file = await editor.open(LINK)
    found = await file.picture("latency", property="soon", until="4s")
    assert (found["unit"], found["times"][-1], found["bound"], found["level"]) == ("s", 4, 1, 0.8)
    assert found["guaranteed"] and found["csv"].splitlines()[-1].startswith("4000.0,0.979")
    assert [mark["name"] for mark in found["percentiles"]] == ["p50", "p90", "p95"]
    for mark in found["percentiles"]:
        assert mark["from"] <= -math.log(1 - mark["level"] / 0.98) / 2 <= mark["to"] < mark["from"] + 0.1
    assert found["rows"][-3:] == [["p99.9", "never"], ["over 1 s", "15.2 to 15.3%"], ["never done", "1.99 to 2.01%"]]
    assert (await file.picture("curve", property="soon"))["times"][-1] == 1
    assert "soon" in (await file.picture("latency", property="soon", until="soon"))["error"]


async def test_the_late_item_follows_an_edit(editor):
    file = await editor.open(LINK)
    await file.replace("F<=1s", "F<=700")
    found = await file.picture("lateItem", property="soon", seed=0)
    start, (stay,) = found["run"]["steps"][0]["time"], found["stays"]
    assert found["deadline"] == pytest.approx(start + 700) and found["run"]["end"] > found["deadline"]
    assert (stay["location"], stay["span"]["line"], found["unit"]) == ("sent", 4, "ms")


async def test_a_sampled_band_comes_as_a_draft_first(editor):
    file = await editor.open((EXAMPLES / "voip-playout.sa").read_text(encoding="utf-8"))
    async with file.drawing("latency", property="on_time") as (drafts, answer):
        draft = (await until(lambda: drafts))[0]
        assert not answer.done()
    # The header of the example has 98.6% by 120 ms.
    at = draft["times"].index(120)
    assert not draft["guaranteed"] and 0.9 < draft["lower"][at] < 0.986 < draft["upper"][at]
