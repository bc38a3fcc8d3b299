"""What the laws say of delays that the samples may not have met."""

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.model.expressions import TRUE
from saserver.native.delays import LONGEST
from saserver.statespace.step.edges import PreparedEdge
from saserver.statespace.step.system import System

REMEDY = "`on [A, B]` cuts off a law's tail."
_LEFT_OUT = 0.002  # of a mean
_FAR = np.array([1e12, 1e24])  # times the median
_NEGLIGIBLE = 1e-200


@lru_cache(maxsize=4096)
def has_infinite_variance(law: Distribution) -> bool:
    """The variance is finite only if t·E[max(X − t, 0)] falls to 0. Far enough out, only the heaviest tail is left."""
    if law.high < math.inf:
        return False
    times = np.minimum((law.quantile(0.5) or 1) * _FAR, LONGEST)
    if law.mass_above(times)[1][-1] < _NEGLIGIBLE:
        return False
    near, far = (time * law.mean_excess(Fraction(time))[0] for time in times.tolist())
    return far > 0 and far >= 0.99 * near


@lru_cache(maxsize=4096)
def time_scale(law: Distribution) -> float:
    """Its median, or a tenth of the time beyond which little of its mean lies: rare long delays fill the long run."""
    time = median = law.quantile(0.5)
    if law.high > 10 * median and 0 < (mean := law.mean_excess(Fraction(0))[1]) < LONGEST:
        time = 10 * (median or mean)
        while time < LONGEST and law.mean_excess(Fraction(time))[1] > _LEFT_OUT * mean:
            time *= 2
    return max(median, time / 10)


@lru_cache(maxsize=4096)
def _mean_beyond_draws(law: Distribution, draws: int) -> float:
    """The part of its mean that lies past the longest of so many draws."""
    longest = law.quantile(1 - 1 / min(draws + 1, 2**40))
    return law.mean_excess(Fraction(longest))[1] if longest < min(law.high, LONGEST) else 0.0


class Tails:
    """The laws that were drawn from, but for those of clocks that a timeout always cuts short."""

    def __init__(self, system: System, uses: Counter[Distribution]) -> None:
        self._system = system
        fixed = {clock: self._fixed_law(clock) for clock, law in enumerate(system.laws) if not law.inputs}
        self._light = {clock for clock, law in fixed.items() if law and not has_infinite_variance(law)}
        self._timeouts = self._light - system.speeds.clocks  # a pause may hold up a clock for any time
        heavy = {clock: law for clock, law in fixed.items() if law in uses and clock not in self._light}
        self._names = {
            law: system.network.clocks[clock].name for clock, law in heavy.items() if not self._is_cut(clock)
        }
        harmless = set(heavy.values()) - self._names.keys()
        self.uses = {law: count for law, count in uses.items() if law not in harmless}

    @property
    def heavy(self) -> str | None:
        """In words, a delay that has an infinite variance."""
        return self.endless or self._first(has_infinite_variance, "variance")

    @property
    def endless(self) -> str | None:
        """In words, a delay that has an infinite mean."""
        return self._first(
            lambda law: has_infinite_variance(law) and law.mean_excess(Fraction(0))[1] >= LONGEST, "mean"
        )

    @property
    def slowest(self) -> float:
        return max(map(time_scale, self.uses), default=0.0)

    @property
    def unseen_time(self) -> float:
        """The time that delays longer than any drawn would add to all the runs, on average."""
        # Rounding the draws down to a power of 2 errs upwards, and lets answers be remembered.
        return sum(count * _mean_beyond_draws(law, 1 << count.bit_length() - 1) for law, count in self.uses.items())

    def _first(self, is_infinite: Callable[[Distribution], bool], moment: str) -> str | None:
        if (law := next(filter(is_infinite, self.uses), None)) is None:
            return None
        name = f"clock `{self._names[law]}`" if law in self._names else "a clock"
        return f"The delay of {name} has an infinite {moment}"

    def _fixed_law(self, clock: int) -> Distribution | None:
        try:
            return self._system.laws[clock].split(self._system.start.target)[1]
        except ModelError:
            return None

    def _is_cut(self, clock: int) -> bool:
        synchroniser = self._system.synchroniser
        holders = [
            (i, place) for i, live in synchroniser.live.items() for place, held in enumerate(live) if clock in held
        ]
        return all(any(self._cuts(edge, clock) for edge in synchroniser.parts(*holder)) for holder in holders)

    def _cuts(self, part: PreparedEdge, clock: int) -> bool:
        """Whether the edge is sure to end the clock after a delay with a light tail."""
        edge, partners = part.edge, self._system.synchroniser.partners
        is_alone = not edge.listens and len(partners.get(edge.action or "", ())) <= 1
        is_timely = part.has_fixed_rate and (not part.has_rate or part.rate(()) > 0) and part.clocks <= self._timeouts
        # Another step of the automaton could set the timeout anew, and leave the clock running.
        rivals = self._system.synchroniser.parts(part.automaton, part.source)
        branches = (branch for rival in rivals for branch in rival.branches if clock not in branch.ends)
        is_kept = all(branch.target == part.source and branch.ends.isdisjoint(part.clocks) for branch in branches)
        return edge.guard == TRUE and is_alone and is_timely and is_kept and clock in part.ends
