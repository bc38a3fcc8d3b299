"""Symmetric Gauss–Seidel value iteration, for the greatest values. Its result is not trusted, but certified.

Block b has the nodes from order[first[b]] up to order[first[b + 1]]. It is swept until no value changes by more than
`relative` times its size plus its `allowance`, or until that would take too many sweeps. A node takes the best of the
choices from low[node] up to high[node], and `policy` gets that one. A call returns after `most_work` branches, and the
next goes on from the block and the sweep in `progress`.
"""

import math

from saserver.routines.machine_code import Ints, Reals, Routine

BLOCK, SWEEPS, CHECKED, FAILURES = range(4)  # in `progress`. CHECKED is the error at the latest power of 2.
_FEWEST_SWEEPS = 32


@Routine
def totals(
    most_work: int, progress: Reals, blocks: int, first: Ints, order: Ints, low: Ints, high: Ints, first_branch: Ints,
    targets: Ints, weights: Reals, rewards: Reals, relative: float, allowance: Reals, values: Reals, policy: Ints,
) -> int:  # fmt: skip
    """Iterates for the total reward. Each block leads only to itself and to earlier ones. Returns the work done."""
    work = 0
    while progress[BLOCK] < blocks and work < most_work:
        start, end = first[int(progress[BLOCK])], first[int(progress[BLOCK]) + 1]
        is_back, error = int(progress[SWEEPS]) % 2 == 0, 0.0
        for place in range(start, end):
            node, best = order[start + end - 1 - place if is_back else place], -math.inf
            for choice in range(low[node], high[node]):
                total, leaving = rewards[choice], 0.0
                for branch in range(first_branch[choice], first_branch[choice + 1]):
                    if targets[branch] != node:
                        total += weights[branch] * values[targets[branch]]
                        leaving += weights[branch]
                if leaving > 0 and total / leaving > best:
                    best, policy[node] = total / leaving, choice
            work += 1 + first_branch[high[node]] - first_branch[low[node]]
            error = max(error, abs(best - values[node]) / (relative * abs(best) + allowance[node]))
            values[node] = best
        _record(progress, error if end > start + 1 else 0.0, end - start)
    return work


@Routine
def rates(
    most_work: int, progress: Reals, blocks: int, first: Ints, order: Ints, low: Ints, high: Ints, first_branch: Ints,
    targets: Ints, weights: Reals, rewards: Reals, relative: float, allowance: Reals, values: Reals, policy: Ints,
    times: Reals, slopes: Reals, before: Reals,
) -> int:  # fmt: skip
    """Iterates for the bias of each node and the rate of each block, which follows the biases in `values`.

    `slopes` has how much each bias falls if the rate rises by 1. After each double sweep, a step of Newton's method
    gives the rate at which the bias of the block's first node would have stayed 0. Returns the work done.
    """
    work = 0
    while progress[BLOCK] < blocks and work < most_work:
        start, end, own = (
            first[int(progress[BLOCK])],
            first[int(progress[BLOCK]) + 1],
            first[blocks] + int(progress[BLOCK]),
        )
        for place in range(start - end, end - start):
            node, best, slope = order[start + max(place, -1 - place)], -math.inf, 0.0
            for choice in range(low[node], high[node]):
                total, time = rewards[choice] - values[own] * times[choice], times[choice]
                for branch in range(first_branch[choice], first_branch[choice + 1]):
                    total += weights[branch] * values[targets[branch]]
                    time += weights[branch] * slopes[targets[branch]]
                if total > best:
                    best, slope, policy[node] = total, time, choice
            work += 1 + first_branch[high[node]] - first_branch[low[node]]
            values[node], slopes[node] = best, slope
        gained, spent = values[order[start]], slopes[order[start]]
        step = gained / spent if spent > 0 else 0.0
        values[own] += step
        scale, error = abs(values[own] * spent), 0.0 if spent > 0 else math.inf
        for place in range(start, end):
            node = order[place]
            slopes[node] -= spent
            values[node] -= gained + step * slopes[node]
            change = abs(values[node] - before[node]) + abs(gained)
            error = max(error, change / (relative * (abs(values[node]) + scale) + allowance[node]))
            before[node] = values[node]
        _record(progress, error, end - start)
    return work


def _record(progress: Reals, error: float, size: int) -> None:
    """Counts a sweep, and goes on to the next block if the error is at most 1, or falls too slowly."""
    progress[SWEEPS] += 1
    sweeps, is_slow = int(progress[SWEEPS]), False
    if not sweeps & (sweeps - 1):
        # At its latest pace, the error must reach 1 within as many sweeps as factorising would cost.
        left, reached = 2000 + 20 * math.sqrt(size) - sweeps, error
        while left > 0 and sweeps >= _FEWEST_SWEEPS and 1 < reached < math.inf:
            left, reached = left - sweeps / 2, reached * (error / progress[CHECKED])
        is_slow, progress[CHECKED] = sweeps >= _FEWEST_SWEEPS and not reached <= 1, error
    if error <= 1 or is_slow:
        progress[BLOCK], progress[SWEEPS] = progress[BLOCK] + 1, 0
        progress[FAILURES] += is_slow
