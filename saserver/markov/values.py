"""Reachability probabilities and expected rewards: graph precomputation (Prob0, Prob1), then policy iteration."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from saserver.markov.certificates import certified
from saserver.markov.equations import TotalEquations
from saserver.markov.linear import Arithmetic
from saserver.markov.process import Process, marked, numbered
from saserver.markov.reachability import (
    EndComponents,
    end_components,
    prob1_max,
    prob_positive_max,
    prob_positive_min,
    towards,
)
from saserver.model.properties import Extreme
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Indices, Mask, Ranges


@dataclass(frozen=True, eq=False)
class Values:
    ranges: Ranges  # per node
    initial: tuple[Fraction | float, Fraction | float]
    policy: Indices  # for each node, a choice that attains the value, or -1 where the choice does not matter

    @staticmethod
    def within(ranges: Ranges, policy: Indices) -> "Values":
        return Values(ranges, (float(ranges[0, 0]), float(ranges[1, 0])), policy)

    def narrowed(self, other: "Values") -> "Values":
        """Intersects the two sets of bounds, and keeps the policy of `self`."""
        ranges = np.array([np.maximum(self.ranges[0], other.ranges[0]), np.minimum(self.ranges[1], other.ranges[1])])
        initial = max(self.initial[0], other.initial[0]), min(self.initial[1], other.initial[1])
        return Values(ranges, initial, self.policy)

    def at_most(self, limit: float) -> "Values":
        return self.narrowed(Values.within(np.array([[0], [limit]]), self.policy))


@dataclass(frozen=True)
class Solving:
    extreme: Extreme
    arithmetic: Arithmetic
    monitor: Monitor


def probability(process: Process, goal: Mask, safe: Mask, solving: Solving) -> Values:
    allowed = (safe & ~goal)[process.owner]
    if solving.extreme == "max":
        zero, one = ~prob_positive_max(process, goal, allowed), prob1_max(process, goal, allowed, solving.monitor)
        policy = towards(process, goal, allowed & ~process.leads_to(~one))
    else:
        zero = ~prob_positive_min(process, goal, allowed)
        one = ~prob_positive_max(process, zero, allowed)
        policy = _avoiding(process, ~zero, allowed)
    solving.monitor.tick()
    known = np.where(one, 1.0, np.where(zero, 0.0, np.nan))
    allowed &= np.isnan(known)[process.owner]
    without_rewards = replace(process, reward=np.zeros_like(process.reward))
    components = end_components(process, allowed, solving.monitor)
    return total_reward(without_rewards, known, allowed, components, policy, solving).at_most(1)


def mean_reward(process: Process, goal: Mask, solving: Solving) -> Values:
    """Bounds the expected reward until the goal. It is infinite under an adversary that may miss the goal."""
    return _by_sides(process, lambda side: _mean_reward(side, goal, solving))


def whole_reward(process: Process, solving: Solving) -> Values:
    """Bounds the expected reward of the whole run."""
    return _by_sides(process, lambda side: _whole_reward(side, solving))


def _by_sides(process: Process, solve: Callable[[Process], Values]) -> Values:
    """Where some mean may or may not be finite, the two bounds are solved separately."""
    endless, unbounded = np.isinf(process.reward)
    if not (unbounded & ~endless).any():
        return solve(process)
    least, most = (solve(replace(process, reward=process.reward[[k, k]])) for k in (0, 1))
    return Values(np.array([least.ranges[0], most.ranges[1]]), (least.initial[0], most.initial[1]), most.policy)


def _whole_reward(process: Process, solving: Solving) -> Values:
    """Almost every run ends up in an end component, and earns without end unless none of its choices there earns."""
    rewarding, everything = process.reward[1] > 0, np.ones(len(process.owner), bool)
    if solving.extreme == "min":
        idle = end_components(process, ~rewarding, solving.monitor).inside
        found = _mean_reward(process, process.owners(idle), solving)
        found.policy[process.owner[idle]] = np.flatnonzero(idle)
        return found
    components = end_components(process, everything, solving.monitor)
    costly = (components.inside & rewarding) | np.isinf(process.reward[0])
    endless = prob_positive_max(process, process.owners(costly), everything)
    known = np.where(
        endless, np.inf, np.where(prob_positive_max(process, process.owners(rewarding), everything), np.nan, 0)
    )
    policy = towards(process, process.owners(costly), components.inside)
    policy[process.owner[costly]] = np.flatnonzero(costly)
    policy = np.maximum(policy, towards(process, policy >= 0, everything))
    # The end components of the other nodes earn nothing, so leaving them is never worse than staying.
    allowed = np.isnan(known)[process.owner]
    return total_reward(
        process, known, allowed, components._replace(inside=components.inside & allowed), policy, solving
    )


def _mean_reward(process: Process, goal: Mask, solving: Solving) -> Values:
    allowed, rewarding, endless = ~goal[process.owner], process.reward[1] > 0, np.isinf(process.reward[0])
    if solving.extreme == "max":
        missing = ~prob_positive_min(process, goal, allowed)
        costly = process.owners(allowed & endless)
        finite = ~prob_positive_max(process, missing | costly, allowed)
        zero = finite & ~prob_positive_max(process, process.owners(allowed & rewarding), allowed)
        policy = np.maximum(_avoiding(process, ~missing, allowed), towards(process, missing | costly, allowed))
    else:
        finite = prob1_max(process, goal, allowed & ~endless, solving.monitor)
        zero = prob1_max(process, goal, allowed & ~rewarding, solving.monitor)
        policy = towards(process, goal, allowed & ~rewarding & ~process.leads_to(~zero))
    solving.monitor.tick()
    known = np.where(zero, 0.0, np.where(finite, np.nan, np.inf))
    allowed &= np.isnan(known)[process.owner] & ~endless & ~process.leads_to(~finite)
    components = end_components(process, allowed & ~rewarding, solving.monitor)
    return total_reward(process, known, allowed, components, policy, solving)


def total_reward(
    process: Process, known: Floats, allowed: Mask, components: EndComponents, policy: Indices, solving: Solving
) -> Values:
    """Bounds the reward until a node with a `known` value of 0 or 1, plus that value. Unknown values are NaN.

    Moving inside one of the end `components` earns nothing, so each is collapsed to one node. `policy` supplies the
    choices of the known nodes.
    """
    free, ranges = np.isnan(known), np.array([known, known])
    if not free.any():
        return Values.within(ranges, policy)
    image = np.zeros(process.size, np.int64)
    image[free] = numbered(components.labels[free])
    count = int(image.max()) + 1
    image[~free] = count + (known[~free] == 1)
    solving.monitor.tick()
    merged, origin = process.merged(image, count + 2, allowed & ~components.inside)
    ends, everything = np.arange(count + 2) >= count, np.ones(len(origin), bool)
    start = marked(count + 2, np.array([count + 1]))
    solving.monitor.tick()
    first = towards(merged, start if solving.extreme == "max" and (known == 1).any() else ends, everything)
    solving.monitor.tick()
    equations = TotalEquations(merged, solving.arithmetic, solving.monitor)
    found = certified(equations, start.astype(float), first[:count], solving.extreme)
    ranges[:, free] = found.ranges[:, image[free]]
    exits = origin[found.policy]
    inward = towards(process, marked(process.size, process.owner[exits]), components.inside)
    inward[process.owner[exits]] = exits
    values = Values.within(ranges, np.where(free, inward, policy))
    return replace(values, initial=found.first) if free[0] else values


def _avoiding(process: Process, nodes: Mask, allowed: Mask) -> Indices:
    """Returns for each node outside `nodes` a choice that cannot lead into them, or -1."""
    choices = np.flatnonzero(allowed & ~nodes[process.owner] & ~process.leads_to(nodes))
    policy = np.full(process.size, -1)
    policy[process.owner[choices]] = choices
    return policy
