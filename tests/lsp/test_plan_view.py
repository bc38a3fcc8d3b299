"""The view Engine, through the real server."""

import pytest

from tests.lsp.editor import until
from tests.lsp.models import ENDLESS, PATIENT
from tests.support import EXAMPLES

pytestmark = pytest.mark.asyncio(loop_scope="session")

POOL = """\
unit ms
const servers = 1
automaton Source { initial location open { on rate(1/2s) when count(Job) < 2 -> stay do spawn Job } }
automaton Job pool 2 {
  clock work ~ uniform(1s, 2s) speed servers/count(Job)
  initial location busy { set work; on work -> exit }
}
property full: S=? [count(Job) = 2]
property broken: S=? [nothing]
"""


def stretch(text, place):
    return text.splitlines()[place["line"] - 1][place["column"] - 1 : place["end_column"] - 1]


async def test_the_drafts_lead_from_the_obstacles_to_an_edit_that_gives_a_guarantee(editor):
    file = await editor.open(POOL)
    async with file.drawing("plan", property="full") as (drafts, answer):
        plan = await answer
    stages = [(each["stage"], len(each["fixes"])) for each in (*drafts, plan)]
    assert list(dict.fromkeys(stages)) == [("methods", 0), ("edits", 0), ("edits", 1), ("done", 1)]
    assert not any(each["guaranteed"] for each in (*drafts, plan))
    assert plan["summary"].startswith("It is simulated, with no guarantee, since the clock `Job")
    assert [stretch(POOL, each) for each in plan["queries"][0]["methods"][0]["culprits"]] == ["work"]
    (fix,) = plan["fixes"]
    (edit,) = fix["edits"]
    change = {"line": 5, "lead": "clock work ~ ", "before": "uniform(1s, 2s)", "after": "exponential(mean = 1500)"}
    assert fix["changes"] == [change] and fix["changes_model"]
    await file.replace(stretch(POOL, edit), edit["text"])
    plan = await file.picture("plan", property="full")
    assert plan["guaranteed"] and [plan["queries"][0]["engine"]] == fix["engines"] and not plan["fixes"]
    assert "while there is an error" in (await file.picture("plan", property="broken"))["error"]


async def test_only_a_result_that_falls_short_has_the_lens(editor):
    editor.configure(viewLenses=True)
    text = PATIENT + "property open: P>0.6 [F<=3 served] with engine = snapshot, delta = 2\n"
    file = await editor.open(text + "property sampled: P=? [F<=2 served] with engine = simulation, runs = 50\n")
    assert await file.titles("sampled") == ["Check property"]
    await file.click(None, "Check all")
    for name in ("open", "sampled"):
        await file.lens(name, "Why")
    await file.lens("likely", "holds")
    assert "Why?" not in await file.titles("likely")
    opening = (await file.lenses("open"))[-1].arguments[1]
    assert opening == {"view": "engine", "property": "open"}
    assert "threshold lies between" in (await file.picture("plan", property="open"))["shortfall"]
    await file.replace("uniform(1, 3)", "uniform(1, 4)")
    assert "Why?" not in await file.titles("sampled")


async def test_a_method_that_runs_is_not_said_to_apply_and_can_be_cancelled(editor):
    file = await editor.open(ENDLESS)
    for _ in range(2):  # Were the work to go on, no worker would be left.
        async with file.drawing("plan", property="slow") as (drafts, _):
            await until(lambda drafts=drafts: drafts and "trying `region`" in drafts[-1]["summary"])
            assert [each["state"] for each in drafts[-1]["queries"][0]["methods"][:2]] == ["running", "does not apply"]
    assert (await file.picture("plan", property="fast"))["guaranteed"]


async def test_a_prism_property_has_a_section_for_each_query(editor):
    path = EXAMPLES / "client.props"
    editor.configure(constants={str(path.with_suffix(".prism")): {"patience": 50}})
    plan = await (await editor.open(path.read_text(), path.as_uri())).picture("plan", property="lost")
    assert plan["guaranteed"] and len(plan["queries"]) == 2 and not plan["has_source"]
    editor.configure(constants={})
