"""Certified bounds on the measures that have no time bound."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TypeGuard

from saserver import limits
from saserver.context import Context
from saserver.diagnostics import error
from saserver.markov.embedding import advice, decisions, embedded
from saserver.markov.linear import Solvers
from saserver.markov.long_run import long_run
from saserver.markov.process import Process
from saserver.markov.races import is_closed_form
from saserver.markov.values import Solving, Values, mean_reward, probability, whole_reward
from saserver.model.measures import LongRun, Measure, RewardUntil, TotalReward, Until, Window
from saserver.model.properties import Extreme
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Mask
from saserver.results import Advice
from saserver.statespace.graph.race_graph import RaceGraph

Untimed = Until | RewardUntil | LongRun | TotalReward

TOLERANCES = (1e-6, 1e-10, 1e-14)
_NO_DIGIT = 0.5  # At this relative width, the bounds give no significant digit.
_ROUNDING_ALONE = 1e-12  # a relative width that more digits would hardly improve
_BYTES_PER_NODE, _BYTES_PER_BRANCH = 600, 280  # The graph and its equations take these, without the solver.


@dataclass(frozen=True, eq=False)
class NodeBounds:
    """Bounds on the measure's value from the moment that each node is entered."""

    lower: Floats
    upper: Floats
    # the bounds on node 0, with enough digits to take the complement of a value near 1
    initial: tuple[Fraction | float, Fraction | float]
    strategy: tuple[Advice, ...]
    method: str


def takes(measure: Measure) -> TypeGuard[Untimed]:
    return measure.window == Window() if isinstance(measure, Until) else isinstance(measure, Untimed)


def bounds(
    graph: RaceGraph, measure: Untimed, extreme: Extreme, context: Context, memory: int = limits.MEMORY_BYTES
) -> Iterator[NodeBounds]:
    """Yields ever tighter bounds. The window of an `Until` is ignored."""
    context.begin("solving the embedded chain")
    _spare_memory(len(graph), len(graph.targets), memory)
    tolerances = TOLERANCES[-1:] if all(map(is_closed_form, graph.general_races)) else TOLERANCES
    enclosure = partial(embedded, graph, context=context)
    solves = refined(enclosure, tolerances, graph.goal, graph.safe, measure, extreme, context, memory)
    for process, values, manner in solves:
        strategy = tuple(dict.fromkeys(advice(graph, *pick) for pick in decisions(process, values.policy)))
        yield NodeBounds(values.ranges[0], values.ranges[1], values.initial, strategy, f"embedded chain{manner}")


def refined(
    enclosure: Callable[[float], Process],
    tolerances: Sequence[float],
    goal: Mask,
    safe: Mask,
    measure: Untimed,
    extreme: Extreme,
    monitor: Monitor,
    memory: int = limits.MEMORY_BYTES,
) -> Iterator[tuple[Process, Values, str]]:
    """Solves ever tighter enclosures of one MDP, and solves again in high precision where floats are not enough."""
    solve = _solver(goal, safe, measure)
    best: Values | None = None
    for count, process in enumerate(map(enclosure, tolerances), 1):
        solvers = Solvers(_spare_memory(process.size, len(process.targets), memory), monitor)
        for arithmetic in solvers.arithmetics():
            with closing(solvers):
                found = solve(process, Solving(extreme, arithmetic, monitor))
            best = found.narrowed(best) if best else found
            yield process, best, arithmetic.manner
            if (best.ranges[0] == best.ranges[1]).all():
                return
            if _relative_width(found, measure) <= (_explained(process) if count == len(tolerances) else _NO_DIGIT):
                break
        if best and solvers.lacked_memory and _relative_width(best, measure) > _NO_DIGIT:
            raise error(
                "limit-exceeded",
                f"Solving for {process.size:,} states needs more than the memory limit of {memory / 2**30:.3g} GiB. "
                "Make the model smaller, or raise the limit with --max-memory.",
            )


def _spare_memory(nodes: int, branches: int, memory: int) -> int:
    """Returns the bytes that the limit leaves for the linear solver. Raises ModelError if it leaves none."""
    needed = nodes * _BYTES_PER_NODE + branches * _BYTES_PER_BRANCH
    limits.require_memory(needed, memory, f"The equations of {nodes:,} states", "Make the model smaller")
    return memory - needed


def _solver(goal: Mask, safe: Mask, measure: Untimed) -> Callable[[Process, Solving], Values]:
    if isinstance(measure, Until):
        return lambda process, solving: probability(process, goal, safe, solving)
    if isinstance(measure, RewardUntil):
        return lambda process, solving: mean_reward(process, goal, solving)
    if isinstance(measure, TotalReward):
        return whole_reward
    return lambda process, solving: long_run(process, measure.is_share, solving)


def _relative_width(values: Values, measure: Untimed) -> float:
    lower, upper = values.initial
    if lower == upper or upper == float("inf"):
        return float(lower != upper)
    lower, upper = Fraction(lower), Fraction(upper)
    return float((upper - lower) / (min(upper, 1 - lower) if isinstance(measure, Until) else upper))


def _explained(process: Process) -> float:
    """Estimates the relative width of the result that is due to the enclosures of the weights, rewards and times."""
    widths = [_ROUNDING_ALONE]
    for lower, upper in (process.weights, process.reward, process.time):
        sized = (lower > 0) & (upper < float("inf"))
        widths.append(100 * (1 - (lower[sized] / upper[sized]).min(initial=1)))
    return min(max(widths), _NO_DIGIT)
