"""A process pool: a queue of jobs, and a thread that supervises each worker."""

import atexit
import contextlib
import functools
import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from typing import Any, Self, TypeVar

from saserver.workers.channel import Kind
from saserver.workers.jobs import Job, NeverStarted
from saserver.workers.process import Process, WorkerLost

T = TypeVar("T")
R = TypeVar("R")

TICK_SECONDS = 0.05


def cores() -> int:
    """Returns the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _ignore(*_: object) -> None:
    pass


class Pool:
    """Up to `size` workers, started as they are needed and then kept. Each first imports the modules `preload`."""

    def __init__(self, size: int | None = None, preload: Sequence[str] = ()) -> None:
        self.size = size or cores()
        self.on_progress: Callable[[Any], None] = _ignore  # It hears the progress of every job.
        self._preload = preload
        self._changed = threading.Condition()
        self._waiting: deque[Job[Any]] = deque()
        self._running: set[Job[Any]] = set()
        self._threads: list[threading.Thread] = []
        self._processes: set[Process] = set()
        self._idle: list[threading.Thread] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def warm(self, count: int = 1) -> None:
        """Starts that many workers now, so that no job has to wait for them."""
        with self._changed:
            while not self._closed and len(self._threads) < min(count, self.size):
                thread = threading.Thread(target=self._look_after_worker, daemon=True)
                thread.start()
                self._threads.append(thread)

    def submit(
        self,
        function: Callable[..., R],
        *arguments: object,
        timeout: float = math.inf,
        on_start: Callable[[], None] = _ignore,
        on_progress: Callable[[Any], None] = _ignore,
    ) -> Job[R]:
        """Calls a module-level function in a worker. The callbacks come from another thread.

        The function should keep to its `timeout` by itself: if it does not, the job fails with Overdue.
        """

        def tell(progress: object) -> None:
            self.on_progress(progress)
            on_progress(progress)

        job: Job[R] = Job((function, arguments), timeout, on_start, tell)
        job.add_done_callback(self._withdraw)
        with self._changed:
            if self._closed:
                raise RuntimeError("The pool is closed.")
            self._waiting.append(job)
            # A cancelled job frees its worker sooner than another could start.
            self.warm(len(self._waiting) + sum(not each.cancelled() for each in self._running))
            self._changed.notify_all()
        return job

    def map(self, function: Callable[[T], R], items: Iterable[T], tick: Callable[[], object] = _ignore) -> Iterator[R]:
        """Yields the results in the order of `items`, which may be endless.

        `tick` is called while it waits, and may raise. Closing the iterator, or an exception from it, cancels the rest.
        """
        remaining = iter(items)
        jobs: deque[Job[R]] = deque()
        try:
            while True:
                room = min(2 * self.size - sum(not job.done() for job in jobs), 16 * self.size - len(jobs))
                jobs.extend(self.submit(function, item) for item in itertools.islice(remaining, room))
                if not jobs:
                    return
                tick()
                if jobs[0].done():
                    yield jobs.popleft().result()
                else:
                    wait([jobs[0], *(job for job in jobs if not job.done())], TICK_SECONDS, "FIRST_COMPLETED")
        finally:
            for job in reversed(jobs):
                job.cancel()

    def close(self) -> None:
        """Cancels every job, and returns once no worker is left."""
        with self._changed:
            self._closed = True
            jobs, processes = [*self._waiting, *self._running], list(self._processes)
            self._changed.notify_all()
        for job in jobs:
            job.cancel()
        for process in processes:
            process.kill()
        for thread in self._threads:
            thread.join()

    def _withdraw(self, job: Future[Any]) -> None:
        if job.cancelled():
            with self._changed, contextlib.suppress(ValueError):
                self._waiting.remove(job)  # type: ignore[arg-type]

    def _take(self) -> Job[Any] | None:
        """Waits for the next job. The worker that was busy last gets it, since its caches are the most useful."""
        me = threading.current_thread()
        with self._changed:
            self._idle.append(me)
            self._changed.wait_for(lambda: self._closed or (self._waiting and self._idle[-1] is me))
            self._idle.remove(me)
            self._changed.notify_all()
            if self._closed:
                return None
            self._running.add(job := self._waiting.popleft())
            return job

    def _look_after_worker(self) -> None:
        """Runs one worker, and replaces it when it dies. The death of an idle worker fails no job."""
        job: Job[Any] | None = None
        while not self._closed:
            try:
                with self._process() as process:
                    job = self._feed(process, job)
            except (OSError, WorkerLost) as fault:
                if job:
                    self._settle(job, job.set_exception, WorkerLost(f"A worker process could not start. {fault}"))
                job = self._take()

    @contextlib.contextmanager
    def _process(self) -> Iterator[Process]:
        process = Process(self._preload)
        try:
            with self._changed:
                self._processes.add(process)
            if self._closed or process.receive() != (Kind.READY, b""):
                raise WorkerLost if self._closed else process.loss()
            yield process
        finally:
            process.end()
            with self._changed:
                self._processes.discard(process)

    def _feed(self, process: Process, job: Job[Any] | None) -> Job[Any] | None:
        """Runs jobs in the process until it dies. Returns the job that it never started, if there is one."""
        while job := job or self._take():
            try:
                self._settle(job, job.set_result, job.run_in(process))
            except NeverStarted:
                return job
            except BaseException as fault:
                self._settle(job, job.set_exception, fault)
                if process.is_busy:
                    break
            job = None
        return None

    def _settle(self, job: Job[Any], setter: Callable[[Any], None], outcome: object) -> None:
        with self._changed:
            self._running.discard(job)
        with contextlib.suppress(InvalidStateError):  # The job was cancelled.
            setter(outcome)


def shared_pool(size: int | None = None) -> Pool:
    """Returns a pool whose workers are kept until this process ends, for repeated work."""
    return _shared(size or cores(), os.getpid())


@functools.cache
def _shared(size: int, owner: int) -> Pool:
    """`owner` is part of the key because a forked child has none of its parent's threads."""
    pool = Pool(size)
    atexit.register(pool.close)
    return pool
