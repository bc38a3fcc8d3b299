"""Guaranteed bounds for clocks that survive a step, against our own simulation.

Each check is a whole one by `auto`, with every cache cleared. Simulation is timed on fewer runs, and scaled to a
99% interval of width 1e-4 by the square of the widths. Queues ask for a loss by time 20, or for a long-run
share.
"""

import gc
import statistics
import sys
from collections.abc import Iterator

from benchmarks.harness import MODELS, Row, timed
from saserver import check, loads
from saserver.results import Value

SAMPLED_WIDTH = 1e-4
RUNS, LONG_RUNS = 400_000, 2000
FEW_CLOCKS = {
    "fixed-deadline": "p",
    "random-deadline": "p",
    "finite-queue": "loses",
    "fixed-service": "soon",
    "jitter-buffer": "stalls",
    "lip-sync": "apart",
    "two-servers": "loses",
}
UNEVEN = (
    ("uneven-queue", "empty", 1e-6),
    ("uneven-queue", "fills", 1e-4),
    ("uneven-timer", "soon", 1e-4),
)


def text_of(name: str) -> str:
    return (MODELS / f"{name}.sa").read_text("utf-8")


def forget_tables() -> None:
    """Clears what the numerical modules remember, as in a new process."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("saserver.engines", "saserver.distributions")):
            for member in vars(module).values():
                if hasattr(member, "cache_clear"):
                    member.cache_clear()


def seconds_for(text: str, name: str, repeats: int = 3, **options: object) -> tuple[float, Value]:
    model = loads(text)

    def work() -> Value:
        forget_tables()
        result = check(model, name, jobs=1, timeout=600, **options)
        assert result.precise and result.guaranteed == ("runs" not in options), result.reason
        return (*result.probabilities, *result.values)[0]

    gc.collect()
    return timed(work, repeats)


def against_simulation(model: str, name: str, precision: float) -> tuple[float, Row]:
    seconds, bounds = seconds_for(text_of(model), name, precision=precision)
    # A long run is worth many short ones. The first call loads the simulator's compiled code.
    runs = LONG_RUNS if f"{name}: S=?" in text_of(model) else RUNS
    seconds_for(text_of(model), name, 1, engine="simulation", runs=runs // 20)
    sampling, interval = seconds_for(text_of(model), name, 1, engine="simulation", runs=runs)
    baseline = sampling * (interval.error / SAMPLED_WIDTH) ** 2
    ratio = baseline / seconds
    measured = f"{seconds:.3g} s by `{bounds.engine}`, {bounds.method}; simulation {baseline:.3g} s: {ratio:,.0f} times"
    return ratio, Row(f"`{model}`, `{name}`, error {precision:.0e}", measured, "10 times faster", ratio >= 10)


def longer_horizon(model: str, name: str, horizon: int) -> Row:
    texts = (text_of(model).replace("<=20 ", f"<={times * horizon} ") for times in (1, 10))
    short, long = (seconds_for(text, name, precision=1e-6)[0] for text in texts)
    measured = f"{long:.3g} s against {short:.3g} s: {long / short:.1f} times"
    return Row(f"`{model}` to {10 * horizon} and to {horizon}, error 1e-06", measured, "13 times", long <= 13 * short)


def measure() -> Iterator[Row]:
    ratios = []
    for model, name in FEW_CLOCKS.items():
        ratio, row = against_simulation(model, name, 1e-6)
        ratios.append(ratio)
        yield row
    mean = statistics.geometric_mean(ratios)
    yield Row("the geometric mean of these", f"{mean:,.0f} times", "100 times faster", mean >= 100)
    yield against_simulation("three-servers", "loses", 1e-4)[1]
    yield from (against_simulation(*each)[1] for each in UNEVEN)
    yield longer_horizon("finite-queue", "loses", 20)
    yield longer_horizon("finite-queue", "loses", 200)
    yield longer_horizon("two-servers", "loses", 20)
