"""Repeated steps of a Bellman operator, backwards in time. No number is negative, so each rounding is relative."""

from saserver.routines.machine_code import Ints, Reals, Routine

FLOOR = 1e-280  # `step` raises a positive value to this, so that underflow cannot make it look like 0.
UNWATCHED, INDIFFERENT = -2, -1  # in `picks`
LOG_ENTRIES = 2**13


@Routine
def mix(
    count: int, weights: Reals, share: float, total: Reals, whole: Reals, earlier: Reals, size: int, choices: int,
    columns: Ints, low: Ints, high: Ints, sign: float, first: Ints, targets: Ints, entries: Reals,
) -> int:  # fmt: skip
    """Takes `count` jumps from the first `size` values of `whole`, and adds the values after each to `total`.

    The first `size` rows of the matrix are the jump, which is taken with the probability `share`. Before it, each
    choice takes the best of its rows from `low` up to `high`: the greatest if `sign` is 1, and the least if it is -1.
    `columns` has the place of the value of each row of the jump, and then of each choice.
    """
    for jump in range(count):
        for choice in range(choices):
            best = _row(low[choice], first, targets, entries, whole)
            for row in range(low[choice] + 1, high[choice]):
                best = sign * max(sign * best, sign * _row(row, first, targets, entries, whole))
            whole[columns[size + choice]] = best
        for row in range(size):
            earlier[columns[row]] = _row(row, first, targets, entries, whole)
        weight = weights[jump] if weights[jump] > 1e-305 else 0.0
        for row in range(size):
            whole[row] = share * earlier[row] + (1 - share) * whole[row]
            total[row] += weight * whole[row]
    return 0


@Routine
def step(
    latest: int, count: int, values: Reals, earlier: Reals, lasting: Ints, lasting_count: int, instants: Ints,
    instant_count: int, sign: float, own_row: Ints, first_row: Ints, first: Ints, targets: Ints, entries: Reals,
    rewards: Reals, picks: Ints, log: Ints,
) -> int:  # fmt: skip
    """Takes `count` steps, of which the first ends at the time `latest`, and each further one a unit earlier.

    Each lasting node takes the value of its row. Then each instant node in turn takes that of its best row. Where that
    beats a watched node's pick, `log` gets the time, the node and the row. It is a ring, after its count of entries.
    """
    for time in range(latest, latest - count, -1):
        for index in range(lasting_count):
            row = own_row[lasting[index]]
            earlier[index] = rewards[row] + _row(row, first, targets, entries, values)
        for index in range(lasting_count):
            values[lasting[index]] = max(earlier[index], FLOOR) if earlier[index] else 0.0
        for index in range(instant_count):
            node, best, worst, kept, pick = instants[index], 0.0, 0.0, 0.0, -1
            for row in range(first_row[node], first_row[node + 1]):
                value = sign * (rewards[row] + _row(row, first, targets, entries, values))
                worst = value if pick < 0 else min(worst, value)
                kept = value if row == picks[node] else kept
                if pick < 0 or value > best:
                    best, pick = value, row
            values[node] = max(sign * best, FLOOR) if best else 0.0
            if picks[node] != UNWATCHED and best - (worst if picks[node] < 0 else kept) > 1e-12 * abs(best):
                place, picks[node] = 1 + 3 * (log[0] % LOG_ENTRIES), pick
                log[0], log[place], log[place + 1], log[place + 2] = log[0] + 1, time, node, pick
    return 0


@Routine
def deepen(count: int, instants: Ints, depths: Ints, first_row: Ints, first: Ints, targets: Ints) -> int:
    """Gives each of the instant nodes in turn the depth of its deepest successor plus 1. Returns the greatest depth.

    A node that is yet to come has a depth of -1. If one is a successor, the result is -1.
    """
    deepest = 0
    for index in range(count):
        depth = 0
        for branch in range(first[first_row[instants[index]]], first[first_row[instants[index] + 1]]):
            if depths[targets[branch]] < 0:
                return -1
            depth = max(depth, depths[targets[branch]] + 1)
        depths[instants[index]], deepest = depth, max(deepest, depth)
    return deepest


def _row(row: int, first: Ints, targets: Ints, entries: Reals, values: Reals) -> float:
    total = 0.0
    for branch in range(first[row], first[row + 1]):
        total += entries[branch] * values[targets[branch]]
    return total
