"""Units, arithmetic, searches and nested claims in the lenses and the panel."""

import pytest

pytestmark = pytest.mark.asyncio(loop_scope="session")

MODEL = """unit ms
const K = 1
const spare = 1
clock x ~ deterministic(K * 2000)
initial location a { set x; on x -> b }
location b
property mean: T=? [F b]
property twice: 2 * P=? [F b] + 1
property first: least(K: 1..9, T>(5000 * spare) [F b])
property nested: P=? [F<=4s P>0.5 [G b]]
"""


async def test_lenses_show_the_whole_result_and_a_search_goes_stale_with_any_change(editor):
    file = await editor.open(MODEL)
    await file.click(None, "Check all")
    for name, shown in (("mean", "value: 2 s"), ("twice", "value: 3"), ("first", "K = 3"), ("nested", "value: 1")):
        await file.lens(name, shown)
    await file.replace("spare = 1", "spare = 2")
    assert await file.titles("first") == ["Check property (stale: was K = 3)"]
    await file.replace("P=? [F b] + 1", "P=? [F b] + 2")
    assert await file.titles("twice") == ["Check property (stale: was 3)"]


async def test_the_panel_shows_them_or_says_why_not(editor):
    file = await editor.open(MODEL)
    curve = await file.picture("curve", property="nested")
    assert (curve["unit"], curve["times"][-1], curve["lower"][-1]) == ("s", 4, pytest.approx(1))
    assert (await file.picture("runs", property="nested", seed=0))["satisfying"]
    for name, cause in (("twice", "arithmetic"), ("first", "search")):
        assert (await file.picture("runs", property=name, seed=0))["any"]["steps"]
        for view in ("curve", "explain"):
            assert cause in (await file.picture(view, property=name))["error"], view
