"""Regeneration points: states in which time is about to pass, and every clock with memory has just been set.

What follows such a point depends on its state alone, so the cycles between visits to one state are independent.
"""

from ctypes import Structure

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.chance import law_at, next_delay
from saserver.native.kernels.reviews import advance
from saserver.native.kernels.timers import is_running, start
from saserver.native.layout import CUT_OFF, Machine
from saserver.native.records import Table, finder, inlined, kernel, record

# When a running clock must have been set. A law that reads the state is known only just after the step that set it.
AT_ANY_TIME, AT_THIS_INSTANT, BY_THIS_STEP = range(3)


@record
class Regeneration(Structure):
    cells: int  # of `state`. With none, any state will do
    state: Table[int]
    must_be_set: Table[int]  # by clock
    most_steps: int  # of a search for the next point


regeneration_at = finder(Regeneration)


@inlined
def _is_point(m: Machine, wanted: Regeneration) -> bool:
    run = m.run
    if run.enabled:
        return False
    for cell in range(wanted.cells):
        if m.values[cell] != wanted.state[cell]:
            return False
    for slot in range(m.slot_count if wanted.cells else 0):  # The cells leave out the ages, so one order is required.
        if m.tenants[slot].birth and m.tenants[slot].younger < slot:
            return False
    for clock in range(m.clocks):
        if wanted.must_be_set[clock] != AT_ANY_TIME and is_running(m, clock):
            steps = 1 if wanted.must_be_set[clock] == BY_THIS_STEP else run.instant_steps
            if m.timers[clock].step <= run.steps - steps:
                return False
    return True


@kernel
def regenerate(m: Machine) -> int:
    """Goes on to the next such point. It draws the clocks without memory anew, since a shake may have set them."""
    wanted = regeneration_at((m.regeneration,))
    for _ in range(wanted.most_steps):
        end = advance(m, m.run.steps + 1)
        if end != CUT_OFF:
            return CUT_OFF if end == layout.FAILED else end
        if _is_point(m, wanted):
            for clock in range(m.clocks):
                if wanted.must_be_set[clock] == AT_ANY_TIME and is_running(m, clock):
                    address = m.timers[clock].law
                    drawn = next_delay(m, address)
                    start(m, clock, law_at((address,)).delays[drawn], CONTINUOUS)
            return layout.PASSED
    return CUT_OFF
