"""The pictures of the panel, through the real server."""

import json
import os
import re
from xml.etree import ElementTree

import pytest
from lsprotocol import types as lsp

from tests.lsp.editor import until
from tests.lsp.models import ENDLESS, HURRIED, MACHINE, PATIENT
from tests.support import EXAMPLES

pytestmark = pytest.mark.asyncio(loop_scope="session")


def locations(answer):
    return [part.text for part in ElementTree.fromstring(answer["svg"]).iterfind(".//*[@class='name']")]


def path(run):
    return [step["locations"][""] for step in run["steps"]]


async def test_the_diagram_follows_the_text_even_when_it_is_half_typed(editor):
    file = await editor.open("\ufeff" + PATIENT)
    assert locations(await file.picture("diagram")) == ["waiting", "served", "gone"]
    file.type(PATIENT.replace("location gone", "location gone { -> later\n on }"))
    assert locations(await file.picture("diagram")) == ["waiting", "served", "gone", "later"]


async def test_no_picture_waits_for_checks(editor):
    slow = ENDLESS.splitlines()[-2]
    file = await editor.open(ENDLESS + "".join(slow.replace("slow", f"slow{n}") + "\n" for n in range(4)))
    await file.click(None, "Check all")
    assert locations(await file.picture("diagram")) == ["again", "over"]
    assert await file.titles("slow3") == ["queued…", "Cancel"]


async def test_the_curve_contains_the_truth_and_has_the_threshold(editor):
    curve = await (await editor.open(PATIENT)).picture("curve", property="likely")
    assert (curve["level"], curve["guaranteed"], curve["times"][0], curve["times"][-1]) == (0.7, True, 0, 3)
    for time, lower, upper in zip(curve["times"], curve["lower"], curve["upper"], strict=True):
        assert lower - 1e-12 <= (min(max(time, 1), 2.5) - 1) / 2 <= upper + 1e-12 < lower + 0.02


async def test_a_curve_with_no_time_bound_needs_an_end(editor):
    file = await editor.open(MACHINE + "property share: S=? [up]\n")
    refusal = (await file.picture("curve", property="share"))["error"]
    assert "Until" in refusal and "--" not in refusal
    assert "soon" in (await file.picture("curve", property="share", until="soon"))["error"]
    curve = await file.picture("curve", property="share", until="5/2")
    assert curve["times"][-1] == 2.5 and curve["lower"][-1] <= 7 / 8 <= curve["upper"][-1]


async def test_one_run_passes_and_one_fails_and_each_step_has_its_source(editor):
    found = await (await editor.open(PATIENT)).picture("runs", property="likely", seed=0)
    assert (path(found["satisfying"]), path(found["violating"])) == (["waiting", "served"], ["waiting", "gone"])
    last = found["violating"]["steps"][-1]
    assert (last["time"], last["action"]) == (2.5, "leave")
    assert PATIENT.splitlines()[last["edges"][0]["line"] - 1] == "  on patience: leave -> gone"
    assert PATIENT.splitlines()[last["entered"][0]["span"]["line"] - 1] == "location gone"


async def test_a_model_with_no_property_has_a_run_but_no_curve(editor):
    file = await editor.open(MACHINE)
    assert path((await file.picture("runs", seed=0))["any"])[:3] == ["up", "down", "up"]
    assert await file.picture("curve") == {"error": "Add a property to see this."}


async def test_a_run_is_steered_by_hand(editor):
    file, picks = await editor.open(HURRIED), []
    for wanted in ("fork", "road", "there"):
        choices = (await file.picture("steer", property="in_time", seed=0, picks=picks))["choices"]
        picks.append([step["locations"][""] for step in choices].index(wanted))
    answer = await file.picture("steer", property="in_time", seed=0, picks=picks)
    assert (path(answer["run"]), answer["choices"]) == (["home", "fork", "road", "there"], [])
    assert "no choice 9" in (await file.picture("steer", seed=0, picks=[9]))["error"]


async def test_a_property_is_explained_by_the_tree_or_the_matrices(editor):
    file = await editor.open((EXAMPLES / "packet.sa").read_text(encoding="utf-8"))
    (matrices,) = (await file.picture("explain", property="gives_up"))["parts"]
    assert matrices["matrices"]["delta"] == 0.5
    assert matrices["totals"] == pytest.approx({"pass": 1 / 16, "fail": 9 / 16, "error": 3 / 8})
    (tree,) = (await file.picture("explain", property="gives_up", engine="region"))["parts"]
    assert [node["probability_exact"] for node in tree["tree"]["nodes"] if node["mark"] == "pass"] == ["1/6"]


async def test_an_error_is_named_in_place_of_the_picture(editor):
    file = await editor.open(PATIENT.replace("[F<=2 served]", "[F<=2 servd]"))
    assert "line 14" in (await file.picture("curve", property="quick"))["error"]
    await file.replace("-> gone", "-> gon")
    assert "has errors" in (await file.picture("runs", seed=0))["error"]


async def test_a_picture_that_is_no_longer_wanted_frees_its_worker(editor):
    file = await editor.open(ENDLESS)
    parameters = {"uri": file.uri, "property": "slow"}
    for name in ("first", "second"):
        waiting = editor.client.protocol.send_request("saserver/curve", parameters, msg_id=name)
        await file.titles()
        editor.client.cancel_request(lsp.CancelParams(name))
        await until(waiting.done)
        assert waiting.exception().code == lsp.LSPErrorCodes.RequestCancelled.value
    assert locations(await file.picture("diagram")) == ["again", "over"]


async def test_the_panel_is_told_when_a_data_file_changes(editor, tmp_path):
    (tmp_path / "times.csv").write_text("1\n3\n")
    file = await editor.open(PATIENT.replace("uniform(1, 3)", 'empirical("times.csv")'), (tmp_path / "a.sa").as_uri())
    before = await until(lambda: editor.revisions.get(file.uri))
    (tmp_path / "new").write_text("1\n4\n")
    os.replace(tmp_path / "new", tmp_path / "times.csv")
    await until(lambda: editor.revisions[file.uri] != before)


async def test_the_run_that_fails_is_the_one_against_the_claim(editor):
    file = await editor.open(PATIENT + "property rarely: P<0.01 [F gone]\nproperty mostly: S>0.9 [served]\n")
    for name in ("mostly", "rarely"):
        found = await file.picture("runs", property=name, seed=0)
        assert (path(found["satisfying"])[-1], path(found["violating"])[-1]) == ("served", "gone")
    assert found["titles"]["violating"] == "A run that satisfies `F gone`"


async def test_the_curve_of_a_promise_that_holds_ends_above_its_threshold(editor):
    example = EXAMPLES / "retransmission.sa"
    file = await editor.open(example.read_text(encoding="utf-8"), example.as_uri())
    curve = await file.picture("curve", property="promised")
    assert curve["times"][-1] >= 150 and curve["lower"][-1] > 0.99  # nothing happens after the deadline of 150
    # Three tries fail with more than 0.01, and the fourth starts at 120.
    assert 120 <= curve["crossing"]["from"] < curve["crossing"]["to"] <= 150


async def test_an_explanation_that_stops_short_has_the_verdict_and_names_the_controls(editor):
    file = await editor.open((EXAMPLES / "packet.sa").read_text(encoding="utf-8") + "property mean: T=? [F a2]\n")
    tree = await file.picture("explain", property="lasts")
    assert tree["note"].endswith("`lasts` holds.") and "Depth" in tree["parts"][0]["notes"][0]
    matrices = await file.picture("explain", property="lasts", engine="snapshot")
    refusal = await file.picture("explain", property="mean")
    assert not re.search("--|saserver", json.dumps([tree, matrices, refusal]))
    (shallow,) = (await file.picture("explain", property="lasts", depth="2"))["parts"]
    (finer,) = (await file.picture("explain", property="gives_up", delta="1/4"))["parts"]
    assert (len(shallow["tree"]["levels"]), finer["matrices"]["delta"]) == (3, 0.25)
    assert "whole number" in (await file.picture("explain", property="lasts", depth="deep"))["error"]


async def test_a_request_that_takes_drafts_still_gets_its_answer(editor):
    async with (await editor.open(PATIENT)).drawing("diagram") as (drafts, answer):
        assert (locations(await answer), drafts) == (["waiting", "served", "gone"], [])
