"""Dropping and setting the clocks of a step's branches."""

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.cells import ask, assign, propagate
from saserver.native.kernels.chance import law_at, next_delay
from saserver.native.kernels.recipes import unusual_delay
from saserver.native.kernels.speeds import set_aside
from saserver.native.kernels.timers import start, stop
from saserver.native.layout import NONE, Machine, Timer
from saserver.native.loops import upto
from saserver.native.records import inlined, kernel


@inlined
def _note_setting(m: Machine, timer: Timer, residue: int, address: int) -> None:
    timer.started, timer.step = m.run.now, m.run.steps
    timer.stock, timer.law = address, address if residue == CONTINUOUS else 0


@inlined
def draw_from_stock(m: Machine, timer: Timer, address: int) -> tuple[float, int]:
    """A clock's delay, and its residue."""
    law, place = law_at((address,)), next_delay(m, address)
    residue = law.residues[place & law.mask]
    m.run.piles_up |= law.piles_up
    _note_setting(m, timer, residue, address)
    return law.delays[place], residue


@kernel
def _set_in_any_way(m: Machine, clock: int) -> bool:
    delay, residue, address = unusual_delay(m, clock)
    if address < 0:
        ask(m, layout.LAW_FAULT, clock)
        return False
    if address and law_at((address,)).may_be_zero:  # The draw decides what the instant goes on to do.
        m.open_way = NONE
    _note_setting(m, m.timers[clock], residue, address)
    if delay == 0 and residue != CONTINUOUS:
        stop(m, clock)
        propagate(m, assign(m, m.expired + clock, 1, 0))
    elif m.settings[clock].speed == NONE:
        start(m, clock, delay, residue)
    else:
        set_aside(m, clock, 0.0, delay, residue)
    return True


@inlined
def set_clocks(m: Machine, count: int) -> bool:
    """Of the first `count` branches in `chosen`. False if a law has a fault."""
    for place in upto(count):
        branch = m.branches[m.chosen[place]]
        for row in upto(branch.drops, branch.drops_end):
            stop(m, m.lists[row])
        for row in upto(branch.sets, branch.sets_end):
            clock, address = m.terms[row].cell, m.terms[row].factor
            if address and not m.shake:
                delay, residue = draw_from_stock(m, m.timers[clock], address)
                start(m, clock, delay, residue)
            elif not _set_in_any_way(m, clock):
                return False
    return True
