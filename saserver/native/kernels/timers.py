"""The queue of timers, and the passing of time.

A time is the sum of two floats, so a microsecond is as precise in the thousandth year as in the first. A timer also has
a *stamp*: the latest random instant from which exact delays lead to its expiry, and the residue of their sum. Timers
tie if their stamps are equal, whatever rounding did to their floats. A random instant's number is pseudo-random modulo
the same prime, so stamps can be subtracted and scaled as the times are, which speeds need.
"""

import numpy as np

from saserver.native.delays import CONTINUOUS, PRIME, RESIDUE_BITS, ROUNDED
from saserver.native.kernels.cells import assign
from saserver.native.layout import BLURRED, IDLE, NOT_YET, PAUSED, Machine, Timer
from saserver.native.records import inlined

RESIDUE = (1 << RESIDUE_BITS) - 1
_LATEST = IDLE / 100
_BLUR = 2.0**-49  # each exact delay is off by at most 2⁻⁵³ of itself, so a sum of them is too
_REST = 2.0**-40  # a random instant is exact, but each sum of two floats after it is off by about 2⁻¹⁰⁵ of the time


@inlined
def later(time: float, rest: float, delay: float) -> tuple[float, float]:
    """By Knuth's two-sum, which gives exactly what the addition rounds off."""
    total = time + delay
    part = total - time
    rest += (time - (total - part)) + (delay - part)
    time = total + rest
    return (time, rest - (time - total)) if time < _LATEST else (_LATEST, 0.0)


@inlined
def stamp_after(stamp: int, residue: int) -> int:
    return stamp + residue - PRIME * int((stamp & RESIDUE) + residue >= PRIME)


@inlined
def enqueue(m: Machine, timer: int, due: float) -> None:
    queue, node = m.queue, m.leaves + timer
    queue[node].due = due
    while node > 1:
        other, rival = queue[node ^ 1].due, queue[node ^ 1].timer
        if other == due and m.timers[rival].rest < m.timers[timer].rest:
            timer = rival
        timer ^= (timer ^ rival) & -int(other < due)  # a branch here would be mispredicted half of the time
        due = other if other < due else due
        node >>= 1
        queue[node].due, queue[node].timer = due, timer


@inlined
def is_running(m: Machine, timer: int) -> bool:
    return m.queue[m.leaves + timer].due < IDLE


@inlined
def stop(m: Machine, timer: int) -> None:
    if is_running(m, timer):
        enqueue(m, timer, IDLE + timer * (IDLE * 2.0**-30))


@inlined
def schedule(m: Machine, timer: Timer, delay: float, residue: int) -> float:
    """Gives when the timer is due."""
    run = m.run
    due, timer.rest = later(run.now, run.rest, delay)
    if residue <= CONTINUOUS:
        origins = np.uint64(run.origins) * np.uint64(0x5851F42D4C957F2D) + np.uint64(0x14057B7EF767814F)
        run.origins, timer.stamp = origins, np.int64(origins >> np.uint64(33)) << RESIDUE_BITS  # type: ignore[assignment]
        timer.span = delay if run.piles_up or residue == ROUNDED else due * _REST
    else:
        timer.stamp, timer.span = stamp_after(run.stamp, residue), run.span + delay
    return due


@inlined
def start(m: Machine, number: int, delay: float, residue: int) -> None:
    enqueue(m, number, schedule(m, m.timers[number], delay, residue))


@inlined
def expire(m: Machine, number: int) -> tuple[int, int]:
    """Expires a clock or the mark, which is due now, and all that tie with it. Gives BLURRED if floats cannot tell
    which comes first, and how many changes wait for `propagate`.
    """
    run, waiting = m.run, 0
    while True:
        stop(m, number)
        if number == m.mark:
            run.phase += 1
            m.quiet = 0
        else:
            waiting = assign(m, m.expired + number, 1, waiting)
        number = m.queue[1].timer
        other = m.timers[number]
        gap = (m.queue[1].due - run.now) + (other.rest - run.rest)
        spans = other.span + run.span
        if m.queue[1].due >= PAUSED or gap > m.tolerance * spans or m.clocks <= number < m.mark:
            return NOT_YET, waiting
        if other.stamp != run.stamp:
            if gap > _BLUR * spans:
                return NOT_YET, waiting
            if run.piles_up or (other.stamp ^ run.stamp) <= RESIDUE:
                return BLURRED, waiting
            # A delay that reads a real has no exact value, so it ties with a time that is within its own rounding.
            if not m.rounds or gap > _BLUR * min(other.span, run.span):
                return (BLURRED if gap <= 0 else NOT_YET), waiting
