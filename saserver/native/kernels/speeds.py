"""Keeping timers in step with rates and speeds. A change takes effect when time is about to pass."""

import math

from saserver.native.delays import CONTINUOUS, PRIME, RESIDUE_BITS, ROUNDED
from saserver.native.kernels.cells import mark_stale, read, read_amount
from saserver.native.kernels.chance import shaken_rate, uniform
from saserver.native.kernels.timers import RESIDUE, enqueue, is_running, start, stop
from saserver.native.layout import NONE, PAUSED, Machine
from saserver.native.loops import upto
from saserver.native.records import inlined, kernel

_WIDEST = 2.0**10  # A span is at most so many times its time, however often slow speeds have stretched it.


@kernel
def _combined(first: int, second: int, factor: int, other: int) -> int:
    """The stamp of factor·first + other·second."""
    origin = ((first >> RESIDUE_BITS) * factor + (second >> RESIDUE_BITS) * other) % PRIME
    return origin << RESIDUE_BITS | ((first & RESIDUE) * factor + (second & RESIDUE) * other) % PRIME


@kernel
def set_aside(m: Machine, clock: int, age: float, left: float, stamp: int) -> None:
    """Pauses a clock with a speed, which has so much left, until its speed is next read."""
    progress = m.progress[clock]
    progress.speed, progress.drawn, progress.left, progress.stamp, progress.span = 0.0, age + left, left, stamp, left
    m.quiet = 0
    enqueue(m, clock, PAUSED + clock * (PAUSED * 2.0**-30))
    mark_stale(m, clock)


@kernel
def hold(m: Machine, clock: int) -> float:
    """Works out what the clock has left, and gives that. Its timer is then out of date."""
    run, timer, progress = m.run, m.timers[clock], m.progress[clock]
    if progress.speed:
        time = (m.queue[m.leaves + clock].due - run.now) + (timer.rest - run.rest)
        progress.left, progress.span = max(time, 0.0) * progress.speed, max(timer.span, run.span) * progress.speed
        if timer.law or progress.residue < 0:
            progress.stamp = CONTINUOUS if timer.law else ROUNDED
        else:
            progress.stamp = _combined(timer.stamp, run.stamp, progress.residue, PRIME - progress.residue)
        progress.speed = 0.0
    return progress.left


@kernel
def _follow_speed(m: Machine, clock: int) -> None:
    run, timer, progress, setting = m.run, m.timers[clock], m.progress[clock], m.settings[clock]
    speed = read_amount(m, setting.speed)
    if speed == progress.speed:
        return
    m.quiet, left = 0, hold(m, clock)
    if speed <= 0:
        enqueue(m, clock, PAUSED + clock * (PAUSED * 2.0**-30))
        return
    residues = read(m, setting.residues) if setting.residues != NONE and not timer.law else NONE
    progress.speed, progress.residue = speed, residues & RESIDUE if residues >= 0 else NONE
    is_exact = progress.stamp >= 0 and residues >= 0
    start(m, clock, left / speed, 0 if is_exact else ROUNDED if progress.stamp >= 0 else progress.stamp)
    if is_exact:
        timer.stamp = _combined(progress.stamp, run.stamp, residues >> RESIDUE_BITS, 1)
        timer.span = min(max(progress.span / speed, timer.span), _WIDEST * m.queue[m.leaves + clock].due)


@inlined
def _follow_rate(m: Machine, number: int) -> None:
    """An event has no memory, so its old delay is of no account."""
    timer, rate = m.timers[number], read_amount(m, m.groups[number - m.clocks].rate)
    if rate <= 0:
        timer.rate = 0.0
        stop(m, number)
    elif rate != timer.rate:
        timer.rate = rate
        if rate < m.least_rate:
            m.least_rate = rate
        start(m, number, -math.log(uniform(m)) / (shaken_rate(m, rate, number) if m.shake else rate), CONTINUOUS)


@kernel
def update_timers(m: Machine) -> None:
    run = m.run
    while run.stale:
        run.stale -= 1
        number = m.stale[run.stale]
        m.timers[number].is_stale = 0
        if number > m.mark:
            pace = m.paces[number - m.mark - 1]
            for row in upto(pace.clocks, pace.clocks_end):
                if is_running(m, m.lists[row]):
                    mark_stale(m, m.lists[row])
        elif number >= m.clocks:
            _follow_rate(m, number)
        elif is_running(m, number):
            _follow_speed(m, number)
