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
        compilations.watch(SimpleNamespace(panel_pool=pool, inform=said.append))
        submit = pool.submit
        monkeypatch.setattr(pool, "submit", started.append)
        for activity in ("simulating for a first curve", "compiling the simulator", "compiling the simulator"):
            submit(report, Progress(activity=activity, is_paused=True)).result(60)
        await until(lambda: said)
    assert said == ["saserver is compiling the simulator. That can take half a minute."]
    assert started == [jobs.compile_simulator]
