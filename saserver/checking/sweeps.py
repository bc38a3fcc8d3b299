"""Checking properties for every combination of some constants' values."""

import queue
import time
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping, Sequence
from itertools import chain, islice, product
from random import Random
from typing import Any, NamedTuple, TypeAlias

from saserver.checking.properties import check, failure
from saserver.checking.ranges import grid
from saserver.checking.thresholds import with_thresholds
from saserver.diagnostics import ModelError, error
from saserver.engines.simulation.data import data_files
from saserver.model.expressions import Scalar
from saserver.model.properties import Model, Property, Search
from saserver.monitor import Listener, Monitor, Progress, ignore
from saserver.options import Options
from saserver.results import Result, Row
from saserver.workers import Pool, WorkerLost, cores, report
from saserver.workers.cluster import Cluster
from saserver.workers.pool import TICK_SECONDS

Constants: TypeAlias = dict[str, Scalar]
Load: TypeAlias = Callable[[Constants], tuple[Model, Sequence[Property]]]

_WORTH_WORKERS_SECONDS = 3.0
_MOST_PROBES = 50


class _Case(NamedTuple):
    number: int
    constants: Constants
    model: Model | ModelError
    checked: Property

    def result(self, overrides: Mapping[str, object], listener: Listener) -> Result:
        """One failure must not cost the others their results."""
        if isinstance(self.model, ModelError):
            return failure(self.checked, self.model)
        try:
            return with_thresholds(check(self.model, self.checked, overrides, listener), self.checked.formula)
        except (ArithmeticError, AssertionError, LookupError, RecursionError, TypeError, ValueError) as fault:
            return failure(self.checked, error("check-failed", f"saserver failed with {fault!r}. Please report it."))


class _Searches:
    """A search for a swept constant sets that constant itself, so one run of it gives the rows of all its values."""

    def __init__(self) -> None:
        self._firsts: dict[Hashable, int] = {}
        self._others: list[tuple[int, Constants, int]] = []  # with the number of the row whose result they share

    def distinct(self, cases: Iterator[_Case]) -> Iterator[_Case]:
        for case in cases:
            search, first = case.checked.formula, case.number
            if isinstance(search, Search) and isinstance(case.model, Model):
                rest = tuple(value for name, value in case.constants.items() if name != search.constant)
                key = case.checked.name, rest, search.first, search.step, search.count, case.checked.options
                first = self._firsts.setdefault(key, case.number)
            if first == case.number:
                yield case
            else:
                self._others.append((case.number, case.constants, first))

    def repeated(self, rows: Iterator[Row]) -> Iterator[Row]:
        results = {}
        for row in rows:
            results[row.number] = row.result
            yield row
        yield from (Row(number, constants, results[first]) for number, constants, first in self._others)


def sweep(
    load: Load, ranges: Mapping[str, object], overrides: Mapping[str, object] | None = None, listener: Listener = ignore
) -> list[Row]:
    """A row for each combination and property, in order. Raises ModelError only for what is wrong with them all."""
    return sorted(rows(load, ranges, overrides, listener), key=lambda row: row.number)


def rows(
    load: Load, ranges: Mapping[str, object], overrides: Mapping[str, object] | None = None, listener: Listener = ignore
) -> Generator[Row, None, None]:
    """The same rows, each as soon as it is finished."""
    options, values = Options().updated(overrides or {}), grid(ranges)
    combinations = [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]
    properties = _properties(load, combinations)
    total, done = len(combinations) * len(properties), set[int]()

    def show(_: object = None) -> None:
        listener(Progress(f"{len(done):,} of {total:,} rows", len(done) / total))

    monitor, searches = Monitor(listener=show), _Searches()
    cases = searches.distinct(_cases(load, combinations, properties))
    try:
        for row in searches.repeated(_checked(cases, total, dict(overrides or {}), options, monitor)):
            done.add(row.number)
            yield row
            monitor.tick()
    except ModelError as fault:  # A cluster that fails must not cost the finished rows.
        if not done:
            raise
        for number, (constants, checked) in enumerate(product(combinations, properties)):
            if number not in done:
                yield Row(number, constants, failure(checked, fault))


def _properties(load: Load, combinations: list[Constants]) -> Sequence[Property]:
    """From a combination that gives a model. If none of many does, the mistake is not in their values."""
    faults = []
    others = Random(0).sample(combinations, min(len(combinations), _MOST_PROBES))  # a stride could skip a value
    for constants in [combinations[0], *others, combinations[-1]]:
        try:
            properties = load(constants)[1]
        except ModelError as fault:
            faults.append(fault)
            continue
        if not properties:
            raise error("invalid-call", "The model has no property to sweep. Add one, or give --formula.")
        return properties
    raise faults[0]


def _cases(load: Load, combinations: list[Constants], usual: Sequence[Property]) -> Iterator[_Case]:
    for place, constants in enumerate(combinations):
        model: Model | ModelError
        try:
            model, properties = load(constants)
        except ModelError as fault:
            model, properties = fault, usual
        for number, checked in enumerate(properties, place * len(usual)):
            yield _Case(number, constants, model, checked)


def _checked(
    cases: Iterator[_Case], total: int, overrides: dict[str, object], options: Options, monitor: Monitor
) -> Iterator[Row]:
    """In this process, until it is clear that the rest will take longer than workers need to start."""
    size, start = options.jobs or cores(), time.perf_counter()
    for done, case in enumerate(cases):
        remaining_seconds = (time.perf_counter() - start) / done * (total - done) if done else 0.0
        if options.scheduler or (size > 1 and total - done > 1 and remaining_seconds > _WORTH_WORKERS_SECONDS):
            with Cluster(options.scheduler) if options.scheduler else Pool(min(size, total - done)) as workers:
                alone = {**overrides, "jobs": 1, "scheduler": None}
                yield from _in_parallel(workers, chain([case], cases), alone, monitor)
            return
        yield Row(case.number, case.constants, case.result(overrides, lambda _: monitor.tick()))


def _in_parallel(
    workers: Pool | Cluster, cases: Iterator[_Case], overrides: dict[str, object], monitor: Monitor
) -> Iterator[Row]:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    waiting: dict[Any, _Case] = {}
    while True:
        for case in islice(cases, max(2 * workers.size - len(waiting), 0)):
            if isinstance(workers, Cluster) and isinstance(case.model, Model):
                workers.send(data_files(case.model.network))
            job = workers.submit(_Case.result, case, overrides, report)
            waiting[job] = case
            job.add_done_callback(finished.put)
        if not waiting:
            return
        monitor.tick()
        try:
            case = waiting.pop(job := finished.get(timeout=TICK_SECONDS))
            result = workers.result(job) if isinstance(workers, Cluster) else job.result()
        except queue.Empty:
            continue
        except WorkerLost as loss:
            result = failure(case.checked, error("check-failed", str(loss)))
        yield Row(case.number, case.constants, result)
