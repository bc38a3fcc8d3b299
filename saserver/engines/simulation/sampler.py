"""Getting runs done: here while that is quick, and otherwise on every core or on a cluster.

How the runs are cut into jobs, and each job's seed, depend only on what is asked for and on the steps that earlier runs
took. Results are added in the order of the jobs, and a part of them is never used, since short runs finish first.
"""

import operator
import time
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import chain, count
from typing import Self

from saserver.diagnostics import error
from saserver.engines.simulation.data import data_files
from saserver.engines.simulation.faults import ItemsStop
from saserver.engines.simulation.jobs import Experiment, Job, T, Tally, evenly, work
from saserver.engines.simulation.looks import Look
from saserver.engines.simulation.observers import End
from saserver.engines.simulation.simulator import Simulator, Subject
from saserver.model.automata import Network
from saserver.monitor import Monitor, OutOfTime
from saserver.native.layout import FIRST_REVIEW, NEVER
from saserver.options import Options
from saserver.workers import WorkerLost, cores, shared_pool
from saserver.workers.cluster import Cluster

_JOB_WORK, _MOST_JOB_RUNS, _UNTRIED_JOB_RUNS = 2**22, 2**17, 2**10
_NANOSECONDS_PER_STEP = 100
_WORTH_WORKERS_SECONDS = 2.0  # they take about a second to start


class Sampler:
    def __init__(self, network: Network, options: Options, monitor: Monitor) -> None:
        self.options, self._monitor = options, monitor
        self._workers = options.jobs or cores()
        self._job_numbers = count()
        self.strategy = 0  # the sampled adversary that makes open choices, if not 0
        self.work_per_run = 0.0  # in the latest sample
        self._review = FIRST_REVIEW
        self._seconds_per_work = self._seconds = 0.0  # spent in this process
        self._simulators: dict[int, tuple[Subject, Simulator, str]] = {}
        self._cleanup = ExitStack()
        self._cluster = None
        if options.scheduler:
            self._cluster = self._cleanup.enter_context(Cluster(options.scheduler, data_files(network)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, raised: object, __: object) -> None:
        self._cleanup.close()
        if isinstance(raised, ItemsStop):
            raise raised.refusal() from None

    def looks(
        self, experiment: Experiment[T], plan: Iterable[Look], in_part: bool = True
    ) -> Iterator[tuple[Look, Tally[T]]]:
        """All the runs so far, at each look that is to be shown."""
        total: Tally[T] | None = None
        fallback: list[tuple[Look, Tally[T]]] = []
        for look in plan:
            try:
                more = self.sample(experiment, look.runs - (total.runs if total else 0), in_part and total is None)
            except OutOfTime:
                yield from fallback
                raise
            total = total + more if total else more
            fallback = [(look, total)] if look.is_fallback else []
            if not look.is_fallback:
                yield look, total
            if total.ends[End.INTERRUPTED]:
                yield from fallback
                raise OutOfTime

    def sample(self, experiment: Experiment[T], runs: int, in_part: bool = False, growth: float = 1) -> Tally[T]:
        """New runs, each about `growth` times as long as the last ones.

        With `in_part`, those that the timeout interrupts are reported as such, if it can be done.
        """
        self._monitor.begin(f"simulating {runs:,} {'more runs' if self.work_per_run else 'runs'}")
        expected = self.work_per_run * growth
        size = min(int(_JOB_WORK / expected) + 1, _MOST_JOB_RUNS) if expected else _UNTRIED_JOB_RUNS
        settings = replace(experiment.settings, strategy=self.strategy, review=self._review)
        experiment = replace(experiment, settings=settings)
        jobs = (Job(experiment, (self.options.seed, next(self._job_numbers)), part) for part in evenly(runs, size))
        try:
            with closing(self._tallies(experiment.subject, jobs, runs, expected)) as tallies:
                total = reduce(operator.add, (_whole(tally, in_part and runs <= size) for tally in tallies))
        except WorkerLost as loss:
            raise error("check-failed", str(loss)) from None
        self.work_per_run, self._review = total.work / runs, total.review if total.review < NEVER else FIRST_REVIEW
        with suppress(OutOfTime):  # the runs are done, and are worth a look
            self._monitor.tick(work=total.work * _NANOSECONDS_PER_STEP)
        return total

    def aside(self, experiment: Experiment[T]) -> Tally[T]:
        """One run, in this process."""
        experiment = replace(experiment, settings=replace(experiment.settings, strategy=self.strategy))
        job = Job(experiment, (self.options.seed, next(self._job_numbers)), 1)
        return _whole(job.run(self.simulator(experiment.subject), self.tick), False)

    def tick(self) -> None:
        """It counts no work, since how often it is called depends on what earlier jobs have left behind."""
        self._monitor.tick(work=0)

    def simulator(self, subject: Subject) -> Simulator:
        """The one in this process."""
        if id(subject) not in self._simulators:
            self._simulators[id(subject)] = subject, Simulator(subject), uuid.uuid4().hex
        return self._simulators[id(subject)][1]

    def _tallies(
        self, subject: Subject, jobs: Iterator[Job[T]], runs: int, work_per_run: float
    ) -> Generator[Tally[T], None, None]:
        simulator, done = self.simulator(subject), 0

        def tick() -> None:
            self._monitor.tick(done / runs, work=0)

        for job in jobs:
            is_long = self._seconds + self._seconds_per_work * work_per_run * (runs - done) > _WORTH_WORKERS_SECONDS
            if self._cluster or (self._workers > 1 and is_long and job.runs < runs - done):
                workers, key = self._cluster or shared_pool(self._workers), self._simulators[id(subject)][2]
                for tally in workers.map(partial(work, key, self._monitor.seconds_left), chain([job], jobs), tick):
                    done += tally.runs
                    yield tally
                return
            start = time.perf_counter()
            tally = job.run(simulator, tick)
            spent = time.perf_counter() - start
            self._seconds, self._seconds_per_work = self._seconds + spent, spent / max(tally.work, 1)
            done += job.runs
            yield tally


def _whole(tally: Tally[T], may_be_part: bool) -> Tally[T]:
    if tally.ends[End.INTERRUPTED] and not may_be_part:
        raise OutOfTime
    return tally
