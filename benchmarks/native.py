"""The compiled simulator against hand-written C, on a pool, a long line and a rare event. It needs `cc` on the PATH."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import MODELS, Row, peak_bytes, timed
from saserver.checking import check
from saserver.engines.simulation.intervals import clopper_pearson
from saserver.engines.simulation.observers import TimedObserver
from saserver.engines.simulation.simulator import Settings, Simulator, Subject
from saserver.loading import Source
from saserver.monitor import Progress
from saserver.results import Value
from saserver.statespace.task import Task

BASELINES = Path(__file__).parent / "baselines"
RUNS = {"line": 2_000, "queue": 6_000, "raft": 700_000}
TANDEM = 9.425962e-10
QUEUE = """
const K = {size}
var n: 0..K = 0
clock gap ~ weibull(shape = 0.8, scale = 1)
initial location open {{ set gap; on gap when {length} < K -> open do {arrival}; on gap when {length} = K -> open }}
automaton Job {pool} {{
  clock work ~ lognormal(mean = 1, sd = 0.7)
  initial location waiting {{ when {may_start} -> served }}
  location served {{ set work; on work -> {departure} }}
}}
reward length {{ when true: {length} }}
property p: R{{length}}=? [C<=5000]
"""
AS_POOL = {"length": "count(Job)", "arrival": "spawn Job", "may_start": "count(Job.served) = 0", "departure": "exit"}
AS_COUNTER = {"length": "n", "arrival": "n := n + 1", "may_start": "n > 0", "departure": "waiting do n := n - 1"}
FIRST_INTERVAL = """
import sys, time
from saserver.checking import check
from saserver.loading import Source
model = Source(open(sys.argv[1], encoding="utf-8").read()).model
start = time.process_time()
check(model, model.properties[0], {"engine": "simulation", "jobs": 1, "precision": 0.9})
print(time.process_time() - start)
"""


class _Cancelled(Exception):
    pass


def measure() -> Iterator[Row]:
    _checked(_text("raft"), runs=1)  # after an install, this compiles
    yield from (_against_c(name, runs) for name, runs in RUNS.items())
    yield from map(_pool_against_counter, (40, 400))
    yield from _long_line()
    yield _rare()
    yield from _responsiveness()


def _text(name: str) -> str:
    return (BASELINES / f"{name}.sa").read_text("utf-8")


def _checked(text: str, **options: object) -> Value:
    model = Source(text).model
    result = check(model, model.properties[0], {"engine": "simulation", "jobs": 1, "timeout": 600, **options})
    return (*result.probabilities, *result.values)[0]


def _against_c(name: str, runs: int) -> Row:
    """Ours is a whole check, from the text to the interval."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, name)
        subprocess.run(["cc", "-O2", "-o", program, BASELINES / f"{name}.c", "-lm"], check=True)
        theirs = float("inf")
        for _ in range(3):
            before = psutil.Process().cpu_times().children_user
            printed = subprocess.run([program, str(2 * runs)], capture_output=True, text=True, check=True).stdout
            theirs = min(theirs, (psutil.Process().cpu_times().children_user - before) / 2)
    ours, found = timed(lambda: _checked(_text(name), runs=runs))
    mean, spread = map(float, printed.split("+-"))
    assert found.lower - spread <= mean <= found.upper + spread, "the two simulate the same model"
    measured = f"{ours / runs * 1e6:.3g} µs a run, {ours / theirs:.1f} times C's {theirs / runs * 1e6:.3g} µs"
    return Row(f"`{name}`", measured, "5 times", ours <= 5 * theirs)


def _pool_against_counter(size: int) -> Row:
    """Both are whole checks, from the text to the interval."""
    texts = QUEUE.format(size=size, pool="pool K", **AS_POOL), QUEUE.format(size=size, pool="", **AS_COUNTER)
    (ours, first), (theirs, second) = (timed(lambda text=text: _checked(text, runs=4_000)) for text in texts)
    assert first.lower <= second.upper and second.lower <= first.upper, "the two simulate the same queue"
    measured = f"{ours:.1f} s, {ours / theirs:.1f} times the {theirs:.1f} s of a counter"
    return Row(f"a queue as a pool of {size}", measured, "2 times", ours <= 2 * theirs)


def _long_line() -> Iterator[Row]:
    def seconds_per_step(machines: int) -> float:
        model = Source(_text("line").replace("const N = 20", f"const N = {machines}")).model
        checked = model.properties[0]
        task = Task(model.network, checked.queries[0].measure, checked.adversary)
        simulator = Simulator(Subject(task, TimedObserver(10 * task.measure.time)))
        seconds, runs = timed(lambda: simulator.runs(Settings(), (0,), 800 // machines, lambda: None))
        return seconds / runs.work

    short, long = seconds_per_step(20), seconds_per_step(200)
    measured = f"{long * 1e9:.0f} ns a step, {long / short:.2f} times the {short * 1e9:.0f} ns of 20 machines"
    yield Row("a line of 200 machines", measured, "2 times", long <= 2 * short)

    text = _text("line").replace("const N = 20", "const N = 200")
    few, many = (peak_bytes(lambda runs=runs: _checked(text, runs=runs)) / 2**20 for runs in (50, 400))
    measured = f"{many:.1f} MiB allocated at the peak, and {few:.1f} MiB for 50 runs"
    yield Row("the same, 400 runs", measured, "no growth", many <= 1.1 * few)


def _rare() -> Row:
    text, sample = (MODELS / "erlang-tandem.sa").read_text("utf-8"), 1_000_000
    ours, found = timed(lambda: _checked(text), repeats=1)
    assert found.lower <= TANDEM <= found.upper and found.upper - found.lower <= 0.2 * found.upper
    plain, hits = timed(lambda: _checked(text, runs=sample), repeats=1)[0] / sample, 100
    while (ends := clopper_pearson(hits, hits, round(hits / TANDEM), 0.01))[0] < 0.8 * ends[1]:
        hits += 1
    theirs = plain * hits / TANDEM
    measured = f"{ours:.1f} s by splitting; plain runs would take {theirs / 86400:.0f} days: {theirs / ours:,.0f} times"
    return Row("an overflow of 9.4e-10, to a relative width of 0.2", measured, "1,000 times", theirs >= 1000 * ours)


def _responsiveness() -> Iterator[Row]:
    command = [sys.executable, "-c", FIRST_INTERVAL, str(BASELINES / "queue.sa")]
    first = min(float(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(3))
    yield Row(
        "the first interval of `queue` in a new process, Numba's start included", f"{first:.2f} s", "1 s", first <= 1
    )

    times: list[float] = []

    def listener(_: Progress) -> None:
        times.append(time.process_time())
        if len(times) == 30:
            raise _Cancelled

    model = Source(_text("line")).model
    with suppress(_Cancelled):
        check(model, model.properties[0], {"engine": "simulation", "jobs": 1, "precision": 1e-6}, listener)
    longest = max(later - earlier for earlier, later in zip(times, [*times[1:], time.process_time()], strict=True))
    yield Row("the longest time between two chances to cancel `line`", f"{longest:.2f} s", "0.2 s", longest <= 0.2)
