import itertools
import os
import queue
import signal
import subprocess
import sys
import time
from concurrent.futures import wait
from pathlib import Path

import psutil
import pytest

from saserver.workers import Overdue, Pool, WorkerLost, jobs
from tests.workers import tasks

ROOT = Path(__file__).parents[2]
PATIENCE = 60


@pytest.fixture
def pool():
    with Pool(1) as pool:
        yield pool


def started(pool, function, **keywords):
    """The job, and the process that it reported."""
    reports = queue.SimpleQueue()
    job = pool.submit(function, on_progress=reports.put, **keywords)
    return job, reports.get(timeout=PATIENCE)


def ends(pid):
    deadline = time.monotonic() + PATIENCE
    try:
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    except psutil.NoSuchProcess:
        pass
    return True


def test_a_worker_reports_progress_and_is_kept(pool):
    events = []
    job = pool.submit(tasks.count, 3, on_start=lambda: events.append("start"), on_progress=events.append)
    assert job.result() == 3
    assert events == ["start", 0, 1, 2]
    assert pool.submit(os.getpid).result() == pool.submit(os.getpid).result() != os.getpid()


def test_no_worker_is_started_in_place_of_one_whose_job_was_cancelled(monkeypatch):
    monkeypatch.setattr(jobs, "CANCEL_SECONDS", PATIENCE)
    with Pool(2) as pool:
        job, _ = started(pool, tasks.spin)
        with pool._changed:  # The worker cannot become free in between.
            job.cancel()
            pool.submit(os.getpid)
        assert len(pool._threads) == 1


def test_a_fault_fails_only_its_own_job(pool):
    worker = pool.submit(os.getpid).result()
    with pytest.raises(ValueError, match="invalid literal"):
        pool.submit(int, "x").result()
    with pytest.raises(RuntimeError, match="Awkward: 1 and 2"):
        pool.submit(tasks.raise_awkwardly).result()
    with pytest.raises(Exception, match="local"):
        pool.submit(lambda: 1).result()
    assert pool.submit(os.getpid).result() == worker


def test_a_job_that_listens_is_cancelled_without_losing_the_worker(pool, monkeypatch):
    monkeypatch.setattr(jobs, "CANCEL_SECONDS", PATIENCE)
    job, worker = started(pool, tasks.spin)
    queued = pool.submit(os._exit, 1)
    assert queued.cancel() and job.cancel()
    assert wait([job, queued], PATIENCE).done == {job, queued}
    assert pool.submit(tasks.count, 2).result() == 2
    assert pool.submit(os.getpid).result() == worker


def test_a_job_that_does_not_listen_is_killed(pool, monkeypatch):
    monkeypatch.setattr(jobs, "CANCEL_SECONDS", 0.05)
    job, worker = started(pool, tasks.ignore_everything)
    job.cancel()
    assert pool.submit(os.getpid).result() != worker
    assert ends(worker)


def test_a_job_is_stopped_past_its_timeout(pool, monkeypatch):
    monkeypatch.setattr(jobs, "OVERDUE_SECONDS", 0.1)
    with pytest.raises(Overdue, match=r"timeout of 0\.1 s"):
        pool.submit(tasks.spin, timeout=0.1).result()
    assert pool.submit(tasks.square, 3, timeout=1e300).result() == 9


def test_compiling_does_not_count_towards_a_jobs_timeout(pool, monkeypatch):
    monkeypatch.setattr(jobs, "OVERDUE_SECONDS", 0.3)
    assert pool.submit(tasks.square, 3).result() == 9
    assert pool.submit(tasks.pause, 1, False, timeout=0.1).result() == "compiled"
    with pytest.raises(Overdue):
        pool.submit(tasks.pause, 0, True, timeout=0.1).result()


def test_a_death_is_explained_and_the_next_job_works(pool):
    job, worker = started(pool, tasks.spin)
    psutil.Process(worker).kill()
    with pytest.raises(WorkerLost, match="memory" if os.name == "posix" else "status"):
        job.result()
    with pytest.raises(WorkerLost, match="status 7"):
        pool.submit(os._exit, 7).result()
    assert pool.submit(tasks.square, 3).result() == 9


def test_a_death_while_idle_costs_no_job(pool):
    psutil.Process(pool.submit(os.getpid).result()).kill()
    assert pool.submit(tasks.square, 3).result() == 9


def test_a_death_while_starting_costs_no_later_job():
    others = set(psutil.Process().children())
    with Pool(1, preload=["tests.workers.tasks"]) as pool:
        pool.warm()
        while not (workers := set(psutil.Process().children()) - others):
            time.sleep(0.001)
        (worker,) = workers
        worker.kill()
        assert ends(worker.pid)
        assert pool.submit(tasks.square, 3).result() == 9


def test_an_interpreter_that_cannot_start_is_reported(pool, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.raises(WorkerLost, match="could not start"):
        pool.submit(os.getpid).result()


def test_a_worker_has_no_standard_streams_and_one_thread_for_algebra(pool, capfd, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert pool.submit(tasks.chatter).result() == ""
    assert capfd.readouterr().out == ""
    assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"


def test_a_module_in_the_current_folder_is_not_run(pool, monkeypatch, tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry not in ("", ".")])
    assert pool.submit(tasks.square, 3).result() == 9


def test_map_keeps_the_order_of_endless_items():
    with Pool(2) as pool:
        assert list(itertools.islice(pool.map(tasks.square, itertools.count()), 200)) == [n * n for n in range(200)]
        assert list(pool.map(tasks.square, [])) == []


def test_a_tick_that_raises_cancels_the_map(pool, monkeypatch):
    monkeypatch.setattr(jobs, "CANCEL_SECONDS", 0.05)
    with pytest.raises(TimeoutError):
        next(pool.map(time.sleep, [600] * 3, tick=raising(TimeoutError, after=3)))
    assert pool.submit(tasks.square, 3).result(PATIENCE) == 9


def raising(fault, after):
    calls = itertools.count()

    def tick():
        if next(calls) == after:
            raise fault

    return tick


def test_a_worker_may_have_workers_and_closing_ends_them_all(pool):
    assert pool.submit(tasks.sum_of_squares, 10).result() == 285
    job, grandchild = started(pool, tasks.spin_below)
    pool.close()
    assert job.cancelled()
    assert ends(grandchild)


SCRIPT = """
from saserver.workers import Pool
from tests.workers import tasks

try:
    with Pool(1) as pool:
        pool.submit(tasks.ignore_everything, on_progress=lambda pid: print(pid, flush=True)).result()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def script(tmp_path):
    """A user's script, with no `__main__` guard, and its busy worker."""
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if os.name == "posix" else None,
    ) as parent:
        yield parent, int(parent.stdout.readline())
        parent.kill()


def test_no_worker_outlives_a_killed_parent(script):
    parent, worker = script
    parent.kill()
    assert ends(worker)


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_leaves_no_traceback_and_no_worker(script):
    parent, worker = script
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.communicate(timeout=PATIENCE) == ("interrupted\n", "")
    assert ends(worker)
