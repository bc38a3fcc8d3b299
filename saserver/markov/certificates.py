"""Value or policy iteration, and a certificate that turns their approximate result into sound bounds.

Here drift_c(x) is the expected change of x under choice c. If reward_c + drift_c(x) < 0 for every choice c, then x is
above the value of every adversary. If that holds for the choices of one policy, x is above that policy's value. With
> 0, x is below. An approximate solution v becomes such an x = v + w by solving the same equations for a *margin*
w. Its rewards are v's residual plus a small *slack*, which makes the inequalities strict despite rounding.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import localcontext
from fractions import Fraction
from functools import partial

import numpy as np

from saserver.markov.elimination import DIGITS
from saserver.markov.equations import RateEquations, TotalEquations
from saserver.markov.factors import Unsolved
from saserver.markov.iteration import SETTLED, Iterated, ValueIteration
from saserver.markov.linear import Vector
from saserver.markov.reachability import strong_components
from saserver.model.properties import Extreme
from saserver.numerics.arrays import Floats, Indices, Ranges
from saserver.numerics.rounding import EPSILON, TINY, centred

_REFINEMENTS = 12
_IMPROVEMENTS = 200
_PLAIN_IMPROVEMENTS = 8
_ATTEMPTS = 8
_FEW_NODES = 50  # For these, factorising is as quick as value iteration, and gives more digits.
_NARROW = 1e-7  # a relative width that is enough for most questions

# It takes rewards, starting values, a policy and whether to improve on that, and gives values and their policy.
Optimiser = Callable[[Floats, Floats, Indices, bool], tuple[Vector, Indices]]


@dataclass(frozen=True, eq=False)
class Certified:
    """Bounds on the optimal values. A lower bound that could not be proved is 0, and an upper bound is infinite."""

    ranges: Ranges  # per unknown
    first: tuple[Fraction | float, Fraction | float]  # the bounds on unknown 0, with more digits than a float has
    policy: Indices  # one choice for each node that has any
    is_proved: bool = False  # on both sides


def certified(equations: TotalEquations, start: Floats, policy: Indices, extreme: Extreme) -> Certified:
    """Bounds the optimal values. `start` holds the fixed values and 0 elsewhere. The policy must be proper."""
    rewards, best = centred(equations.process.reward)[0], 1 if extreme == "max" else -1
    on_iterating = equations.arithmetic.on_iterating
    with localcontext(prec=DIGITS), np.errstate(all="ignore"):
        if equations.free > _FEW_NODES and (on_iterating or equations.process.has_choices):
            iteration = ValueIteration(equations)
            found = iteration.values(best * rewards, best * start, policy, True, np.full(equations.free, TINY))
            if equations.process.has_choices:  # Even if it has not converged, its policy spares most improvements.
                policy = equations.made_proper(policy, found.policy)
            if found.has_converged and on_iterating:
                bounds = _by_iteration(equations, iteration, best * found.values, found.policy, policy, best)
                if bounds.is_proved:
                    on_iterating()
                    return bounds
        try:
            values, policy = _optimal(equations, best * rewards, best * start, policy, choosing=True)
        except Unsolved:
            return Certified(np.array([np.zeros(len(start)), np.full(len(start), np.inf)]), (0.0, math.inf), policy)
        return _around(equations, best * values, policy, best, partial(_optimal, equations), 0)


def _by_iteration(
    equations: TotalEquations, iteration: ValueIteration, values: Floats, greedy: Indices, proper: Indices, best: int
) -> Certified:
    """The slack is as large as the residual that iteration leaves, so the margin needs only a digit or two."""
    slack = equations.sizes(values) * np.where(iteration.is_cyclic, SETTLED, EPSILON)[equations.process.owner]
    allowance = np.minimum.reduceat(slack, equations.process.first_choice[: equations.free]) / 8 + TINY

    def around(method: Callable[..., Iterated], policy: Indices) -> Certified:
        def optimal(*given: object) -> tuple[Vector, Indices]:
            if not (found := method(*given, allowance)).has_converged:
                raise Unsolved
            return found.values, found.policy

        return _around(equations, values, policy, best, optimal, slack)

    if isinstance(equations, RateEquations):
        # Under the greedy policy, each closed class has a rate within these bounds, so it need not be proper.
        bounds = around(iteration.worst_rates, greedy)
        lower, upper = bounds.ranges[:, equations.free :]
        if bounds.is_proved and (upper - lower <= _NARROW * upper).all():
            return bounds
    return around(iteration.values, proper)


def _around(
    equations: TotalEquations, values: Vector, policy: Indices, best: int, optimal: Optimiser, slack: Floats | float
) -> Certified:
    """Proves bounds on either side of the values. `best` is the side on which all choices must be checked."""
    ranges = np.array([np.zeros(len(values)), np.full(len(values), np.inf)])
    first: list[Fraction | float] = [0.0, math.inf]
    (rewards, spread), (centre, radius), proved = centred(equations.process.reward), equations.drift(values), 0
    radius += spread + 2 * EPSILON * (rewards + np.abs(centre) + radius + spread)
    for sign in (-best, best):
        with suppress(Unsolved):
            margin = _margin(equations, sign * (rewards + centre) + radius, slack, policy, sign == best, optimal)
            bound = (values + sign * margin).astype(float)
            ranges[int(sign > 0)], proved = np.nextafter(bound, sign * np.inf), proved + 1
            first[sign > 0] = Fraction(values[0]) + sign * Fraction(margin[0])
    return Certified(np.maximum(ranges, 0), (max(first[0], 0.0), first[1]), policy, proved == 2)


def _margin(
    equations: TotalEquations,
    excess: Floats,
    least: Floats | float,
    policy: Indices,
    choosing: bool,
    optimal: Optimiser,
) -> Vector:
    """Finds w with excess_c + drift_c(w) < 0 for every choice if `choosing`, or else for the policy's choices."""
    checked = slice(None) if choosing else policy
    slack = least + np.abs(excess) * 1e-9 + 4 * TINY
    for attempt in range(_ATTEMPTS):
        margin, policy = optimal(excess + slack, np.zeros(equations.unknowns), policy, choosing)
        centre, radius = equations.drift(margin)
        radius += 2 * EPSILON * (np.abs(excess) + np.abs(centre) + radius)
        shortfall = excess + centre + radius
        if (shortfall[checked] < 0).all():
            return margin
        slack = 2 * slack + 4 * (radius + np.maximum(shortfall, 0)) + equations.least_slack(margin)
        # An iterative solver's error is not proportional to each value, so the slack is raised everywhere.
        if attempt >= 2:
            slack += 4 * shortfall[checked].max()
    raise Unsolved


def _optimal(
    equations: TotalEquations, rewards: Floats, start: Floats, policy: Indices, choosing: bool
) -> tuple[Vector, Indices]:
    """Approximates the maximal values and their policy by policy iteration. Without `choosing`, it only evaluates."""
    process, tried = equations.process, {hash(policy.tobytes())}
    values = _evaluated(equations, rewards, start, policy)
    while choosing and process.has_choices and len(tried) < _IMPROVEMENTS:
        centre, radius = equations.drift(values)
        residual = rewards + centre
        gains = residual - (np.abs(residual) + radius)[policy][process.owner] - radius
        gains -= 4 * equations.rounding_noise(values)
        gains[policy] = 0
        if not (gains > 0).any():
            break
        greedy = len(tried) <= _PLAIN_IMPROVEMENTS
        better = _greedy(equations, gains, policy) if greedy else _gauss_seidel(equations, gains, policy, len(tried))
        better = equations.made_proper(policy, better)
        if hash(better.tobytes()) in tried:
            break
        tried.add(hash(better.tobytes()))
        values, policy = _evaluated(equations, rewards, start, better), better
    return values, policy


def _evaluated(equations: TotalEquations, rewards: Floats, start: Floats, policy: Indices) -> Vector:
    """Evaluates the policy, with iterative refinement until the residual is as small as rounding allows."""
    solve, values = equations.solver(policy), equations.arithmetic.convert(start)
    residual, change = (rewards + equations.drift(values)[0])[policy], math.inf
    for _ in range(_REFINEMENTS):
        equations.monitor.tick(work=300_000 + 1000 * len(values))
        correction = solve(residual)
        values = values + correction
        change, previous = float(np.abs(correction).max()), change
        if not math.isfinite(change):
            raise Unsolved
        centre, radius = equations.drift(values)
        residual = (rewards + centre)[policy]
        noise = (radius + 2 * equations.rounding_noise(values) + EPSILON * np.abs(rewards))[policy]
        settled = change <= 1e-6 * float(np.abs(values).max()) and (np.abs(residual) <= noise).all()
        if settled or change >= previous / 2:
            break
    return values


def _greedy(equations: TotalEquations, gains: Floats, policy: Indices) -> Indices:
    process = equations.process
    most = np.maximum.reduceat(gains, process.first_choice[: equations.free])
    winners = np.flatnonzero((gains > 0) & (gains == most[process.owner]))
    better = policy.copy()
    better[process.owner[winners]] = winners
    return better


def _gauss_seidel(equations: TotalEquations, gains: Floats, policy: Indices, turn: int) -> Indices:
    """Improves the policy in a Gauss–Seidel sweep, successors first. Greedy steps would need a round per level."""
    process = equations.process
    labels = strong_components(process.size, process.sources, process.targets)[: equations.free]
    order = np.lexsort((np.arange(equations.free) * (-1) ** turn, labels))
    first_choice, first_branch = process.first_choice.tolist(), process.first_branch.tolist()
    targets, weights, own = process.targets.tolist(), equations.weights.tolist(), gains.tolist()
    better, rise = policy.tolist(), [0.0] * process.size

    def gain(choice: int) -> float:
        branches = range(first_branch[choice], first_branch[choice + 1])
        return float(own[choice] + sum([weights[branch] * rise[targets[branch]] for branch in branches]))

    for node in order.tolist():
        equations.monitor.tick()
        rise[node], better[node] = max((gain(c), c) for c in range(first_choice[node], first_choice[node + 1]))
    return np.array(better)
