"""Measured delays in the hover, the code actions and the panel, through the real server."""

import math
import os
from unittest.mock import Mock

import numpy as np
import pytest
from lsprotocol import types as lsp

from saserver.lsp.views.jobs import fit as job
from saserver.workers import Cancelled
from tests.lsp.editor import until
from tests.lsp.held import HeldServer

pytestmark = pytest.mark.asyncio(loop_scope="session")

WEIBULL = np.sqrt(-np.log1p(-(np.arange(500) + 0.5) / 500))  # the quantiles of weibull(2, 1)
MODEL = """unit ms
automaton Job pool 2 {
  clock work ~ empirical("d.csv", unit = s) shifted 1 on [0, 900] speed 2  # 😀
  initial location busy { set work; on work -> exit }
}
automaton Link[i: 1..2] {
  clock hop, back ~ empirical("d.csv")
  clock timer ~ deterministic(3)
  initial location out { set hop, timer; on hop -> home; on timer -> home }
  location home { set back; on back -> out do spawn Job }
}
"""


def write(folder, samples):
    np.savetxt(folder / "new", samples)
    os.replace(folder / "new", folder / "d.csv")


async def opened(editor, folder, samples=WEIBULL / 100):
    write(folder, samples)
    return await editor.open(MODEL, (folder / "m.sa").as_uri())


def actions_at(file, snippet, **context):
    range_ = lsp.Range(file.at(snippet), file.at(snippet))
    return file.ask(lsp.TEXT_DOCUMENT_CODE_ACTION, range=range_, context=lsp.CodeActionContext([], **context))


async def test_the_samples_come_first_and_the_fits_are_kept_until_the_samples_change(editor, tmp_path):
    file = await opened(editor, tmp_path, WEIBULL / 50)
    async with file.drawing("fit") as (drafts, answer):
        found = await answer
    assert found["clocks"] == ["Job.work", "Link.hop", "Link.back"] and found["unit"] == "ms"
    assert drafts[0]["chart"]["heights"] == found["chart"]["heights"] and not drafts[0]["candidates"]
    best = found["candidates"][0]
    assert best["name"] == "weibull" and not best["flags"]
    assert best["percentiles"][-1] == {"level": 0.99, "time": pytest.approx(20 * math.sqrt(math.log(100)), rel=0.01)}
    times, shares = found["chart"]["tails"]["weibull"]
    assert shares == pytest.approx(np.exp(-((np.array(times) / 20) ** 2)), rel=0.05)

    await file.replace("unit ms", "# a new line\nunit ms")
    async with file.drawing("fit", clock="work") as (drafts, answer):
        assert (await answer)["candidates"][0]["edits"][0]["line"] == 4 and not drafts

    write(tmp_path, [0.1, 0.1, 0.2])
    found = await file.picture("fit")
    assert found["samples"]["count"] == 3 and not found["candidates"] and "too few" in found["warnings"][0]
    assert "too few" in await file.hover("work") and not await actions_at(file, "work")


async def test_the_hover_has_the_samples_beside_the_best_fits(editor, tmp_path):
    file = await opened(editor, tmp_path)

    async def ready():
        return "not ready" not in (shown := await file.hover("on ‸work")) and shown

    rows = [line.split(" | ") for line in (await until(ready)).splitlines() if line.startswith("|")]
    assert rows[0][2:] == ["distance", "p95", "p99 |"] and len(rows) == 6
    assert [row[0] for row in rows[2:4]] == ["| **500 samples**", "| weibull"] and "█" in rows[3][1]
    assert float(rows[3][3]) == pytest.approx(10 * math.sqrt(math.log(20)), rel=0.01)
    assert "distance" not in await file.hover("timer")


async def test_a_code_action_replaces_the_samples_alone(editor, tmp_path):
    file = await opened(editor, tmp_path)
    assert not await actions_at(file, "timer") and not await actions_at(file, "work", only=["quickfix"])
    actions = await actions_at(file, "speed", only=["refactor"])
    assert len(actions) == 3 and all("this changes the model" in each.title for each in actions)
    await file.apply(actions[0].edit.changes[file.uri])
    before, _, after = file.text.partition("weibull(shape = 2.00")
    assert before == MODEL.partition("empirical")[0] and after.partition(")")[2] == MODEL.partition("= s)")[2]
    assert not [each for each in file.diagnostics if each.severity == lsp.DiagnosticSeverity.Error]
    found = await file.picture("fit", clock="Job.work")
    assert found["clocks"] == ["Link.hop", "Link.back"] and "has no samples: it is `weibull(" in found["message"]


async def test_each_measured_declaration_has_a_lens(editor, tmp_path):
    file = await opened(editor, tmp_path)
    editor.configure(viewLenses=True)
    assert list((await file.lens("hop", "^Fit$")).arguments) == [file.uri, {"view": "delays", "subject": "Link.hop"}]
    assert "Fit" in await file.titles("work") and "Fit" not in await file.titles("back") + await file.titles("timer")


async def test_the_panel_says_why_it_has_nothing_to_show(editor):
    file = await editor.open("initial location alone\n")
    assert 'empirical("delays.csv")' in (await file.picture("fit"))["message"]
    await file.replace("initial", 'clock x ~ empirical("missing.csv")\ninitial')
    assert "has errors" in (await file.picture("fit"))["message"]


async def test_cancelling_the_view_ends_the_job_and_another_request_starts_it_again(tmp_path):
    write(tmp_path, WEIBULL / 70)
    server, uri = HeldServer(), (tmp_path / "m.sa").as_uri()
    server.open(uri, MODEL, 1)
    view, actions, jobs = server.ask("fit", uri), server.actions(uri, 2, only=["refactor"]), server.panel_pool.jobs
    await until(lambda: jobs)
    view.cancel()
    await until(lambda: jobs[1:] or actions.done())
    first, second = jobs
    second.run()
    assert first.cancelled() and len(await actions) == 3


async def test_a_job_with_many_copies_hears_that_it_is_cancelled(monkeypatch):
    monkeypatch.setattr(job, "report", Mock(side_effect=Cancelled))
    with pytest.raises(Cancelled):
        job.fit([WEIBULL[::50]] * 500)
