"""Statistical model checking: confidence intervals from sampled runs.

It takes any model and measure, and gives no guarantee. The intervals for probabilities (Clopper–Pearson), quantiles and
bounded means hold at their confidence for any number of runs. The others are asymptotic, and say so. The looks at the
samples share the risk, so a check may stop at any of them. docs/simulation.md has the assumptions.

Reference: P. Daca, T. Henzinger, J. Křetínský and T. Petrov, Faster Statistical Model Checking for Unbounded Temporal
Properties, https://doi.org/10.1007/978-3-662-49674-9_7
"""

import importlib
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from saserver.engines.base import Estimate, Request
from saserver.engines.obstacles import Obstacle
from saserver.engines.simulation.ratios import ratio_of
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.results import Curve
from saserver.statespace.task import Task

if TYPE_CHECKING:
    from saserver.native.delays import Floats

__all__ = ["glimpse", "latencies", "obstacles", "prepare", "ratio_of", "run", "samples"]

_SECONDS_PER_TICK = 0.02


def obstacles(task: Task, options: Options, monitor: Monitor) -> list[Obstacle]:
    """There is none."""
    return []


def run(task: Task, request: Request, monitor: Monitor) -> Iterator[Estimate]:
    prepare(monitor)
    from saserver.engines.simulation.measures import estimates

    yield from estimates(task, request, monitor)
    monitor.tick(work=0)  # if the timeout left runs undecided, say that it ran out


def samples(task: Task, count: int, options: Options, monitor: Monitor) -> "Floats":
    """The value of each of so many runs, or items of an `each`: the time or the reward until the goal, or the mean.

    It is infinite where the goal never came, and NaN for a run that stayed undecided. Raises ModelError.
    """
    prepare(monitor)
    from saserver.engines.simulation.raw_samples import drawn

    return drawn(task, count, options, monitor)


def glimpse(task: Task, grid: "Callable[[Floats], Floats]", options: Options, monitor: Monitor) -> Curve | None:
    """A rough curve of a path's probability, from a few short runs. None if they will not do. Raises ModelError.

    `grid` gives the curve's times from those at which the runs or the items passed.
    """
    prepare(monitor)
    from saserver.engines.simulation import curves

    return curves.glimpse(task, grid, options, monitor)


def latencies(task: Task, times: "Floats", request: Request, monitor: Monitor) -> Generator[Estimate, None, None]:
    """Estimates with the share of the items that pass by each of the times. The last is the window's end."""
    prepare(monitor)
    from saserver.engines.simulation import curves

    yield from curves.latencies(task, times, request, monitor)


def prepare(monitor: Monitor) -> None:
    """Only a simulation loads Numba. Another thread does that, since an import must not be cancelled half way."""
    threads = ThreadPoolExecutor(1)
    loading = threads.submit(importlib.import_module, f"{__name__}.loading")
    threads.shutdown(wait=False)
    while wait([loading], _SECONDS_PER_TICK).not_done:
        monitor.tick(work=0)
    loading.result()
    from saserver.native import compilation

    with monitor.paused("compiling the simulator, which happens once after an install") as report:
        compilation.code(report)
