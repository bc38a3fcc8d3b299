"""Simulation against a SimPy event loop, and building a large state space."""

import math
import random
from collections.abc import Generator, Iterator

import numpy as np
import simpy
from scipy import stats

from benchmarks.harness import MODELS, Row, peak_bytes, timed
from saserver.checking import check
from saserver.context import Context
from saserver.loading import Source
from saserver.options import Options
from saserver.results import Value
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.task import Task

Process = Generator[simpy.Event, None, None]

STEPS = "reward steps { @arrive: 1; @drop: 1; @start: 1; @leave: 1 }"
GRID = """
var a: 0..399 = 0
var b: 0..249 = 0
automaton First {
  clock x ~ exponential(1)
  initial location s { set x; on x -> { 1/2: s do a := min(a + 1, 399); 1/2: s do a := max(a - 1, 0) } }
}
automaton Second {
  clock y ~ exponential(2)
  initial location s { set y; on y -> { 1/3: s do b := min(b + 1, 249); 2/3: s do b := max(b - 1, 0) } }
}
property p: S=? [a = b]
"""


TANDEM = """
var a, b, c: 0..1000
initial location s {
  on rate(1) when a < 1000: arrive -> stay do a := a + 1
  on rate(0.9) when a > 0 & b < 1000: move -> stay do a := a - 1, b := b + 1
  on rate(0.8) when b > 0 & c < 1000: move -> stay do b := b - 1, c := c + 1
  on rate(0.7) when c > 0: move -> stay do c := c - 1
}
reward steps { @arrive: 1; @move: 1 }
property p: R{steps}=? [C<=500]
"""


WAITING = """
clock gap ~ weibull(shape = 0.8, scale = 47.3)
initial location open { set gap; on gap when count(Job) < 12 -> open do spawn Job; on gap when count(Job) = 12 -> open }
automaton Job pool 12 {
  clock work ~ lognormal(mean = 41.7, sd = 28.4)
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { set work; on work -> exit }
}
property p: quantile(0.95) [each Job: F served]
"""
_BATCHES, _BATCH_JOBS = 128, 2_500


def _waits(jobs: int) -> list[float]:
    """The same queue as a SimPy user would write it, and how long so many of its jobs wait."""
    env, waits = simpy.Environment(), list[float]()
    server, enough = simpy.Resource(env), env.event()
    sigma = math.sqrt(math.log1p((28.4 / 41.7) ** 2))
    mu = math.log(41.7) - sigma**2 / 2

    def job() -> Process:
        came = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - came)
            if len(waits) == jobs:
                enough.succeed()
            yield env.timeout(random.lognormvariate(mu, sigma))

    def source() -> Process:
        while True:
            yield env.timeout(random.weibullvariate(47.3, 0.8))
            if server.count + len(server.queue) < 12:
                env.process(job())

    env.process(source())
    env.run(enough)
    return waits


def _waiting_time() -> Row:
    """SimPy does one run with no warm-up, and gets a 99% interval from batches. Its time is scaled to our width."""
    seconds, waits = timed(lambda: _waits(_BATCHES * _BATCH_JOBS), repeats=1)
    quantile, batches = np.quantile(waits, 0.95), np.reshape(waits, (_BATCHES, _BATCH_JOBS))
    spread = stats.t.ppf(0.995, _BATCHES - 1) * stats.sem((batches <= quantile).mean(axis=1))
    lower, upper = np.quantile(waits, [0.95 - spread, 0.95 + spread])
    model = Source(WAITING).model
    ours, result = timed(lambda: check(model, model.properties[0], {"engine": "simulation", "jobs": 1, "timeout": 600}))
    found = result.values[0]
    assert result.precise and lower < found.upper and found.lower < upper, "the two answer the same question"
    theirs = seconds * ((upper - lower) / (found.upper - found.lower)) ** 2
    measured = f"{ours:.2f} s, {theirs / ours:.0f} times faster than SimPy's {theirs:.0f} s"
    return Row("the 95% quantile of each job's wait, to a width of 1%", measured, "20 times", theirs >= 20 * ours)


def _tandem_steps(until: float) -> int:
    """The same three queues in SimPy. None of them fills up in the time."""
    env, steps = simpy.Environment(), 0
    queues = [simpy.Container(env) for _ in range(3)]

    def stage(rate: float, source: simpy.Container | None, sink: simpy.Container | None) -> Process:
        nonlocal steps
        while True:
            if source:
                yield source.get(1)
            yield env.timeout(random.expovariate(rate))
            steps += 1
            if sink:
                yield sink.put(1)

    for parts in zip((1, 0.9, 0.8, 0.7), (None, *queues), (*queues, None), strict=True):
        env.process(stage(*parts))
    env.run(until)
    return steps


class Queue:
    """The model finite-queue.sa as a SimPy user would write it. It counts the same steps."""

    def __init__(self, until: float, stops_at_loss: bool) -> None:
        self.env = simpy.Environment()
        self.length = self.steps = 0
        self.wake, self.lost = self.env.event(), self.env.event()
        self.env.process(self.source())
        self.env.process(self.server())
        self.env.run(self.env.timeout(until) | self.lost if stops_at_loss else until)

    def source(self) -> Process:
        while True:
            yield self.env.timeout(random.uniform(1, 3))
            self.steps += 1
            if self.length < 3:
                self.length += 1
                if not self.wake.triggered:
                    self.wake.succeed()
            elif not self.lost.triggered:
                self.lost.succeed()

    def server(self) -> Process:
        while True:
            if not self.length:
                self.wake = self.env.event()
                yield self.wake
            self.steps += 1
            yield self.env.timeout(random.uniform(1, 2.5))
            self.steps += 1
            self.length -= 1


def measure() -> Iterator[Row]:
    random.seed(0)
    seconds, steps = timed(lambda: sum(Queue(20, True).steps for _ in range(10_000)))
    ours, _ = _simulated("P=? [F<=20 @drop]", 1_000_000)
    yield _ratio("finite queue, a loss by time 20", 1_000_000 * steps / 10_000 / ours, steps / seconds)

    seconds, steps = timed(lambda: sum(Queue(1000, False).steps for _ in range(300)))
    ours, counted = _simulated("R{steps}=? [C<=1000]", 10_000)
    assert counted.estimate is not None and abs(counted.estimate * 300 / steps - 1) < 0.01, "the two do the same work"
    yield _ratio("finite queue, counting its steps up to time 1000", 10_000 * counted.estimate / ours, steps / seconds)

    seconds, steps = timed(lambda: sum(_tandem_steps(500) for _ in range(100)))
    model, options = Source(TANDEM).model, {"engine": "simulation", "runs": 6_000, "jobs": 1, "timeout": 600}
    ours, result = timed(lambda: check(model, model.properties[0], options))
    mean = result.values[0].estimate
    assert mean is not None and abs(mean * 100 / steps - 1) < 0.02, "the two do the same work"
    row = _ratio("three long queues in a row, 10⁹ states", 6_000 * mean / ours, steps / seconds)
    yield Row(row.work, row.measured)

    yield _waiting_time()
    yield _states()


def _simulated(formula: str, runs: int) -> tuple[float, Value]:
    model, (checked,) = Source((MODELS / "finite-queue.sa").read_text("utf-8") + STEPS).select(formula=formula).sound()
    options = {"engine": "simulation", "runs": runs, "jobs": 1, "timeout": 600}
    seconds, result = timed(lambda: check(model, checked, options))
    return seconds, (*result.probabilities, *result.values)[0]


def _ratio(work: str, ours: float, theirs: float) -> Row:
    measured = f"{ours / 1e6:.1f} million steps a second, {ours / theirs:.0f} times SimPy's {theirs / 1e6:.2f} million"
    return Row(work, measured, "30 times", ours >= 30 * theirs)


def _states() -> Row:
    model = Source(GRID).model
    task = Task(model.network, model.properties[0].queries[0].measure)
    seconds, graph = timed(lambda: race_graph(task, Options(), Context()))
    peak = peak_bytes(lambda: race_graph(task, Options(), Context()))
    met = len(graph) >= 100_000 and seconds < 5 and peak < 2**30
    measured = f"{seconds:.2f} s, {peak / 2**20:.0f} MiB allocated at the peak"
    return Row(f"building {len(graph):,} states of two automata", measured, "5 s and 1 GiB", met)
