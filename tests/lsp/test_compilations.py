"""The compilation that follows an install."""

from types import SimpleNamespace

import pytest

from saserver.lsp import compilations, jobs
from saserver.monitor import Progress
from saserver.workers import Pool, report
from tests.lsp.editor import until


@pytest.mark.asyncio
async def test_it_is_announced_once_and_gets_a_job_of_its_own(monkeypatch):
    said, started = [], []
    with Pool(1) as pool:
        compilations.watch(SimpleNamespace(panel_pool=pool, inform=said.append, has_panel=False))
        submit = pool.submit
        monkeypatch.setattr(pool, "submit", started.append)
        for activity in ("simulating for a first curve", "compiling the simulator", "compiling the simulator"):
            submit(report, Progress(activity=activity, is_paused=True)).result(60)
        await until(lambda: said)
    assert said == ["saserver is compiling the simulator. That can take half a minute."]
    assert started == [jobs.compile_simulator]


@pytest.mark.asyncio
@pytest.mark.parametrize("has_panel", [True, False])
async def test_with_a_panel_it_begins_when_the_first_file_is_opened(has_panel):
    started, observers = [], []
    pool = SimpleNamespace(submit=started.append)
    compilations.watch(SimpleNamespace(panel_pool=pool, observers=observers, has_panel=has_panel))
    assert not started
    for observer in observers * 2:
        observer("a file", True)
    assert started == [jobs.compile_simulator] * has_panel
