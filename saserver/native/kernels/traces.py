"""A trace cache: what happened between two waits is recorded once, and then replayed without the circuit.

A *node* is a state in which time passes, with its instances in order of age. A *way* leads from it by one timer,
through the random picks of that instant, to the next node or to the run's end. A replay holds only the running timers,
in *registers*. It draws its picks and its delays as the steps would, so a run has the same law without the cache.
"""

import math

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.cells import fingerprint, read_amount, save, tick
from saserver.native.kernels.chance import by_shares, evenly, uniform
from saserver.native.kernels.idling import FEW_WAITS
from saserver.native.kernels.settings import draw_from_stock
from saserver.native.kernels.timers import enqueue, is_running, schedule
from saserver.native.layout import MOST_REGISTERS, NONE, NOT_YET, PAUSED, TRACE_ROWS, Machine, Run, Traces, Way
from saserver.native.loops import upto
from saserver.native.records import copy_words, finder, inlined, kernel

_run_at = finder(Run)
_RUN_WORDS = len(Run.__annotations__)
_APART = 1 + 2.0**-44  # Times that differ by this factor cannot tie, since a span is at most about its time.
_FEW_STEPS, _SHORT_REST, _LONG_REST = 8, 4, 64  # A rest is a number of waits without a look at the cache.
_GAIN = 70  # nanoseconds that a replay spares of each step
_TOLLS = 1000  # so many looks in vain make the cache rest four times as long as the last time


@inlined
def _list_clocks(m: Machine, first: int, end: int, count: int) -> int:
    for row in upto(first, end):
        m.found[count] = m.lists[row] - m.expired
        count += int(is_running(m, m.found[count]))
    return count


@inlined
def _list_timers(m: Machine) -> int:
    """Puts the running ones but the mark into `found`, in an order that does not depend on the slots."""
    count = _list_clocks(m, m.hidden, m.cells_end, 0)
    for pool in upto(m.pool_count):
        slot = m.tenants[m.slot_count + pool].younger
        while slot < m.slot_count:
            count, slot = _list_clocks(m, m.slots[slot].hidden, m.slots[slot].cells_end, count), m.tenants[slot].younger
    for event in upto(m.clocks, m.mark):
        m.found[count] = event
        count += int(is_running(m, event))
    return count


@inlined
def _node_here(m: Machine, t: Traces, count: int) -> int:
    """The present state's node, which is added if there is room. Else NONE."""
    key = fingerprint(m, m.run.phase)
    place = key & (2 * t.most_nodes - 1)
    while t.index[place] and t.nodes[t.index[place] - 1].key != key:
        place = (place + 1) & (2 * t.most_nodes - 1)
    if (
        not t.index[place]
        and t.node_count < t.most_nodes
        and count <= MOST_REGISTERS
        and t.way_count + count <= TRACE_ROWS
    ):
        node = t.nodes[t.node_count]
        node.key, node.ways, node.count = key, t.way_count, count
        node.rate = read_amount(m, m.reward_rate) if m.reward_rate != NONE else 0.0
        node.divisor = read_amount(m, m.divisor_rate) if m.divisor_rate != NONE else 0.0
        if node.rate < 0 or node.divisor < 0:
            return NONE
        for register in upto(count):
            way = t.ways[t.way_count + register]
            way.timer, way.forks, way.work = m.found[register], 0, 0
        save(m, t.states + 8 * m.size * t.node_count)
        t.way_count, t.node_count, t.credit = t.way_count + count, t.node_count + 1, t.credit - t.toll
        t.index[place] = t.node_count
    return t.index[place] - 1


@inlined
def _add_setting(t: Traces, register: int, source: int, stock: int, step: int, rate: float) -> None:
    row = t.settings[t.setting_count]
    row.register, row.source, row.stock, row.step, row.rate = register, source, stock, step, rate
    t.setting_count += 1


@inlined
def _record_timers(m: Machine, t: Traces, count: int) -> None:
    """Timers that run on keep their order. So no move overwrites another's source if those to the left go first, from
    the left, and the others from the right.
    """
    node, sources = t.nodes[t.node], m.chosen
    for register in upto(count):
        number, sources[register] = m.found[register], NONE
        for old in upto(node.count):
            is_same = t.dues[old] == m.queue[m.leaves + number].due and t.timers[old].step == m.timers[number].step
            if is_same and t.ways[node.ways + old].timer == number:
                sources[register] = old
        if sources[register] > register:
            _add_setting(t, register, sources[register], 0, 0, 0.0)
    for place in upto(count):
        if 0 <= sources[count - 1 - place] < count - 1 - place:
            _add_setting(t, count - 1 - place, sources[count - 1 - place], 0, 0, 0.0)
    for register in upto(count):
        timer = m.timers[m.found[register]]
        if sources[register] == NONE:
            _add_setting(t, register, NONE, timer.stock, timer.step - t.steps, timer.rate)


@kernel
def record_way(m: Machine, end: int, target: int, count: int) -> None:
    """Completes the way that is open: to the run's end, or else to a node with the `count` timers in `found`."""
    t, run, way = m.traces, m.run, m.traces.ways[m.open_way]
    m.open_way, steps = NONE, run.steps - t.steps
    if (
        t.setting_count + count > TRACE_ROWS
        or t.tally_count + steps + t.counters > TRACE_ROWS
        or steps > layout.LOG_ROWS
    ):
        return
    way.end, way.target, way.work = end, target, m.work - t.work
    way.earned, way.spent, way.settings = run.earned_in_cycle, run.spent_in_cycle, t.setting_count
    _record_timers(m, t, count)
    way.settings_end, way.groups, way.counts = t.setting_count, t.tally_count, t.tally_count + steps
    for step in upto(steps):
        t.tallies[way.groups + step].cell = m.log[(t.steps + step) & (layout.LOG_ROWS - 1)]
    t.tally_count = way.counts
    for row in upto(t.counters):
        if m.taken[row] != t.taken[row]:
            t.tallies[t.tally_count].cell, t.tallies[t.tally_count].factor = row, m.taken[row] - t.taken[row]
            t.tally_count += 1
    way.counts_end, way.is_counted = t.tally_count, m.is_counting


@inlined
def _picked(m: Machine, t: Traces, way: Way) -> Way:
    while way.forks:
        if way.is_even:
            way = t.ways[way.next + evenly(m, way.forks)]
        else:
            for place in upto(way.forks):
                m.shares[place] = t.ways[way.next + place].share
            way = t.ways[way.next + by_shares(m, way.forks)]
    return way


@inlined
def _replay(m: Machine, t: Traces, way: Way) -> None:
    """Of the instant, to which time has just passed."""
    run, first = m.run, m.run.steps
    for row in upto(way.groups, way.counts):
        m.log[(first + row - way.groups) & (layout.LOG_ROWS - 1)] = t.tallies[row].cell
    for row in upto(way.counts, way.counts_end):
        m.taken[t.tallies[row].cell] += t.tallies[row].factor * m.is_counting
    run.instant_steps = way.counts - way.groups
    run.steps = first + run.instant_steps
    for row in upto(way.settings, way.settings_end):
        setting = t.settings[row]
        register, timer = setting.register, t.timers[setting.register]
        if setting.source != NONE:
            t.timers[register], t.dues[register] = t.timers[setting.source], t.dues[setting.source]
            continue
        if setting.stock:
            delay, residue = draw_from_stock(m, timer, setting.stock)
        else:
            delay, residue, timer.stock, timer.law = -math.log(uniform(m)) / setting.rate, CONTINUOUS, 0, 0
        timer.step, timer.rate = first + setting.step, setting.rate
        t.dues[register] = schedule(m, timer, delay, residue)
    m.work += way.work


@inlined
def _follow(m: Machine, t: Traces, most_steps: int) -> int:
    """Replays ways from the node `t.node` on. Gives how the run ends, or else opens the first way that is not known."""
    run, mark = m.run, m.queue[m.leaves + m.mark].due
    while m.quiet < FEW_WAITS:
        node, winner, due, second = t.nodes[t.node], NONE, mark, math.inf
        for register in upto(node.count):
            other = t.dues[register]
            winner ^= (winner ^ register) & -int(other < due)
            later, due = other if other > due else due, other if other < due else due
            second = later if later < second else second
        if winner == NONE or second <= due * _APART or due >= PAUSED:
            break
        draws, quiet, timer = m.draws, m.quiet, t.timers[winner]
        m.quiet = 0 if timer.law or not timer.stock else quiet + 1
        way = _picked(m, t, t.ways[node.ways + winner])
        is_known = way.work and way.is_counted >= m.is_counting
        if not is_known or run.steps + way.counts - way.groups >= most_steps:
            # The steps draw the same picks again. Else the ways that are known would get more than their share.
            m.draws, m.quiet, m.open_way = draws, quiet, NONE if is_known else node.ways + winner
            break
        time = (due - run.now) + (timer.rest - run.rest)
        run.earned += node.rate * time + way.earned
        run.spent += node.divisor * time + way.spent
        run.now, run.rest, run.stamp, run.span = due, timer.rest, timer.stamp, timer.span
        _replay(m, t, way)
        if way.end:
            return way.end
        t.node = way.target
        if m.work >= m.next_tick:
            tick(m)
    return NOT_YET


@inlined
def _enter(m: Machine, t: Traces) -> None:
    """Gives the run the state of the node, and the timers of the registers."""
    node, state, due = t.nodes[t.node], t.states + 8 * m.size * t.node, m.queue[m.leaves + m.mark].due
    t.timers[MOST_REGISTERS] = m.timers[m.mark]
    copy_words((m.state + 8 * _RUN_WORDS, state + 8 * _RUN_WORDS, m.size - _RUN_WORDS))
    m.run.births, m.timers[m.mark] = _run_at((state,)).births, t.timers[MOST_REGISTERS]
    enqueue(m, m.mark, due)
    for register in upto(node.count):
        number = t.ways[node.ways + register].timer
        m.timers[number] = t.timers[register]
        m.timers[number].is_stale = 0
        enqueue(m, number, t.dues[register])


@kernel
def replay_waits(m: Machine, most_steps: int) -> int:
    """Before a wait, takes the run as far as the cache knows its ways. Gives how it ends, if it does."""
    t, run = m.traces, m.run
    if m.shake or m.level_count or run.forcing or (m.open_way == NONE and most_steps - run.steps < _FEW_STEPS):
        m.rest = _LONG_REST
        return NOT_YET
    count, known, work = _list_timers(m), t.node_count, m.work
    node = _node_here(m, t, count)
    if m.open_way != NONE and node != NONE:
        record_way(m, NOT_YET, node, count)
    m.open_way, end, first = NONE, NOT_YET, run.steps
    if 0 <= node < known and m.quiet < FEW_WAITS:
        for register in upto(count):
            t.timers[register], t.dues[register] = (
                m.timers[m.found[register]],
                m.queue[m.leaves + m.found[register]].due,
            )
        t.node = node
        end = _follow(m, t, most_steps)
        # A way is recorded from the node's own slots, since a pick among instances goes by their order on a roster.
        if not end and (m.work != work or m.pool_count):
            _enter(m, t)
    else:
        m.rest = _SHORT_REST
    t.credit = min(t.credit + _GAIN * (run.steps - first) - t.toll, 8 * _TOLLS * t.toll)
    if t.credit < -_TOLLS * t.toll:
        t.credit, t.rest = 0, 4 * (t.rest + _TOLLS)
        m.rest, m.open_way = t.rest, NONE
    if m.open_way != NONE:
        t.steps, t.work = run.steps, m.work
        for row in upto(t.counters):
            t.taken[row] = m.taken[row]
    return end
