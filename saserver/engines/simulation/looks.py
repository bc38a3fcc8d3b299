"""When to look at the samples.

Stopping as soon as an interval pleases would break its level. So the looks are fixed before the first run, and
their risks add up to no more than the whole: all of their intervals hold at once, and any may be the last.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from saserver.engines.base import Request, Tolerance
from saserver.engines.simulation.intervals import runs_for
from saserver.options import DEFAULT_SAMPLED_PRECISION

_FEWEST, _MANY, _MOST = 256, 2**19, 2**40
_EARLY_SHARE, _MAIN_SHARE, _LATE_SHARE = 0.25, 0.55, 0.2
_FALLBACK_SHARE, _PILOT_SHARE = 0.01, 0.2
_QUERY_SHARE = 0.7
_GROWTHS, _MARGIN = [1.05**power for power in range(2, 33)], 1.03
_STRIDE, _SHORT_STRIDE = 3, 1.4
LONG_LOOK = 2**24  # in steps. From here on looks come closer together, so that a timeout wastes less

Interval = tuple[float, float]


class Look(NamedTuple):
    runs: int
    risk: float
    progress: float  # its runs, as a share of the main look's
    is_fallback: bool = False  # shown only if time runs out before the next


def pilot(request: Request) -> Iterator[Look]:
    """Looks that tell the size of a probability, so that `plan` can fit fresh runs to a relative precision."""
    runs = _FEWEST
    for number in count(1):
        yield Look(runs, (1 - request.options.confidence) * _PILOT_SHARE * share(number), 0)
        runs *= 4 if runs < _MANY else 2


def plan(request: Request, spent: float = 0.0, chances: Interval = (0.5, 0.5)) -> Iterator[Look]:
    """The main look reaches the precision for these chances. Earlier ones catch easy cases, and later ones hard."""
    risk, runs = 1 - request.options.confidence - spent, request.options.runs
    if runs:
        yield from _early(runs, risk * _FALLBACK_SHARE, is_fallback=True)
        yield Look(runs, risk * (1 - _FALLBACK_SHARE), 1)
        return
    runs = enough_runs(request.tolerance, risk * _MAIN_SHARE, chances)
    yield from _early(runs, risk * _EARLY_SHARE, is_fallback=False)
    yield Look(runs, risk * _MAIN_SHARE, 1)
    for doublings in range(1, 21):
        yield Look(runs << doublings, risk * _LATE_SHARE * share(doublings), 2**doublings)


def enough_runs(tolerance: Tolerance, risk: float, chances: Interval) -> int:
    """For a Clopper–Pearson interval that has the precision, if the probability lies between the chances."""

    def needed(chance: float) -> float:
        width = tolerance.precision(chance, chance)
        return runs_for(width if width < math.inf else DEFAULT_SAMPLED_PRECISION, risk, chance)

    most = max(map(needed, (*chances, min(max(chances[0], 0.5), chances[1]))))
    return math.ceil(min(max(most, _FEWEST), _MOST))


class Schedule:
    """Looks for an asymptotic interval. Each is sized from the samples so far to reach the precision, if that is near.

    A query stops by the width alone, which says next to nothing of a miss. So each of its looks may take most of the
    risk. A claim stops when the interval leaves the threshold out, so its looks share the risk.
    """

    def __init__(self, request: Request, spent: float = 0.0) -> None:
        self._risk, self._tolerance = 1 - request.options.confidence - spent, request.tolerance
        self._looks = 0

    def take_risk(self) -> float:
        self._looks += 1
        return self._risk * (_QUERY_SHARE if self._tolerance.threshold is None else share(self._looks))

    def next(self, runs: int, work: int, interval: Callable[[int, float], Interval], latest: Interval) -> Look:
        """`interval` gives the one that is expected for a number of runs and a risk."""
        wanted, risk = self._tolerance.width(*latest) if latest[1] < math.inf else 0.0, self.take_risk()
        stride = _STRIDE if work < LONG_LOOK else _SHORT_STRIDE

        def is_enough(size: int) -> bool:
            lower, upper = interval(size, risk)
            return (upper - lower) * _MARGIN <= wanted

        sizes = [math.ceil(runs * growth) for growth in _GROWTHS if growth < 1.5 * stride]
        if not is_enough(sizes[-1]):
            return Look(math.ceil(runs * stride), risk, 0)
        return Look(sizes[bisect_left(sizes, True, key=is_enough)], risk, 1)


def share(number: int) -> float:
    """Over the numbers from 1 on, these add up to 1."""
    return 2 / (number + 1) / (number + 2)


def _early(main: int, risk: float, is_fallback: bool) -> Iterator[Look]:
    sizes = [main]
    while (fewer := sizes[-1] // (4 if sizes[-1] < _MANY else 2)) >= _FEWEST:
        sizes.append(fewer)
    for runs in reversed(sizes[1:]):
        yield Look(runs, risk / (len(sizes) - 1), runs / main, is_fallback)
