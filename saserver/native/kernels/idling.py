"""Skipping idle cycles: stretches without chance that bring the model back to where it was.

If the state is as it was a period ago, and each timer either was not touched or is due exactly one period later, then
the same steps repeat until an untouched timer expires. Brent's method finds the period.
"""

from saserver.native.delays import PRIME
from saserver.native.kernels.cells import save
from saserver.native.kernels.timers import RESIDUE, enqueue, is_running, later, stamp_after
from saserver.native.layout import IDLE, PAUSED, Machine
from saserver.native.records import kernel

FEW_WAITS = 4  # in a row without chance, which are not yet a reason to look for a cycle
_MOST_CYCLES = 2.0**52
_MARGIN = 1 - 2.0**-40  # the last cycle before an expiry is always run, so rounding cannot skip past that


@kernel
def skip_cycles(m: Machine) -> bool:
    """To be called before each further wait without chance. False if the cycle goes on for ever."""
    first = FEW_WAITS + 1 + (m.size >> 8)  # a larger state takes longer to copy
    if m.quiet > first and m.queue[1].timer == m.earlier_queue[1].timer:
        until = _end_of_repeats(m)
        if until >= PAUSED / 2:
            return False
        run, earlier = m.run, m.earlier_run
        period = (run.now - earlier.now) + (run.rest - earlier.rest)
        cycles = until / period * _MARGIN if period > 0 else 0.0
        if cycles >= 1:
            _jump(m, int(cycles if cycles < _MOST_CYCLES else _MOST_CYCLES), period)
            return True
    waits = m.quiet - first + 1
    if waits > 0 and waits & (waits - 1) == 0:
        m.run.earned_in_cycle = m.run.spent_in_cycle = 0.0
        save(m, m.earlier)
    return True


@kernel
def _is_untouched(m: Machine, number: int) -> bool:
    node = m.leaves + number
    return m.queue[node].due == m.earlier_queue[node].due and m.timers[number].stamp == m.earlier_timers[number].stamp


@kernel
def _residue_of_period(m: Machine) -> int:
    return (m.run.stamp - m.earlier_run.stamp) % PRIME


@kernel
def _end_of_repeats(m: Machine) -> float:
    """The time until the first untouched timer expires, or 0 if the run is not where it was."""
    run, until = m.run, IDLE
    if (run.stamp ^ m.earlier_run.stamp) > RESIDUE:
        return 0.0
    for cell in range(m.expired + m.clocks):
        if m.values[cell] != m.earlier_values[cell]:
            return 0.0
    for number in range(m.slot_count + m.pool_count):
        if m.tenants[number].younger != m.earlier_tenants[number].younger:
            return 0.0
    for number in range(m.mark + 1):
        timer = m.timers[number]
        if is_running(m, number) != (m.earlier_queue[m.leaves + number].due < IDLE):
            return 0.0
        if is_running(m, number):
            if _is_untouched(m, number):
                left = (m.queue[m.leaves + number].due - run.now) + (timer.rest - run.rest)
                until = left if left < until else until
            elif timer.stamp != stamp_after(m.earlier_timers[number].stamp, _residue_of_period(m)):
                return 0.0
    return until


@kernel
def _jump(m: Machine, cycles: int, period: float) -> None:
    run, time, residue = m.run, cycles * period, cycles % PRIME * _residue_of_period(m) % PRIME
    for number in range(m.clocks):
        if is_running(m, number) and not _is_untouched(m, number):
            timer = m.timers[number]
            due, timer.rest = later(m.queue[m.leaves + number].due, timer.rest, time)
            timer.stamp, timer.span = stamp_after(timer.stamp, residue), timer.span + time
            timer.started += time
            enqueue(m, number, due)
    run.now, run.rest = later(run.now, run.rest, time)
    run.stamp, run.span = stamp_after(run.stamp, residue), run.span + time
    run.earned += cycles * run.earned_in_cycle
    run.spent += cycles * run.spent_in_cycle
    m.quiet = 0
