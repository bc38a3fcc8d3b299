"""Keeping the circuit up to date. A change reaches only the gates that read it."""

import numpy as np

from saserver.native import layout
from saserver.native.kernels.floats import in_floats
from saserver.native.kernels.rosters import enlist
from saserver.native.layout import Link, Machine
from saserver.native.loops import upto
from saserver.native.records import as_bits, as_double, call_python, copy_words, inlined, kernel

_WORK_PER_TICK = 2**14
NO_CLOCKS, WHOLE_STATE, WITH_TAKERS = range(3)  # what a hash of the state takes in


@kernel
def ask(m: Machine, question: int, argument: int) -> int:
    return call_python((m.host, question, argument))


@kernel
def tick(m: Machine) -> None:
    m.next_tick = m.work + _WORK_PER_TICK
    ask(m, layout.TICK, 0)


@inlined
def mix(first: int, second: int) -> int:
    """A hash of two words: the finaliser of SplitMix64."""
    bits = np.uint64(first) + np.uint64(second) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@kernel
def remembered(m: Machine, question: int, key: int, argument: int) -> int:
    """Python's answer, which must be the same whenever the key is."""
    memo = m.memos[mix(key, question) & (layout.MEMO_ROWS - 1)]
    if memo.question != question or memo.key != key:
        answer = ask(m, question, argument)
        if question < 0 and answer == layout.FAULT:
            return answer
        memo.question, memo.key, memo.answer = question, key, answer
    return memo.answer


@inlined
def _hashed(m: Machine, first: int, end: int, salt: int) -> int:
    """The terms do not wait for each other, as they would in a chain of hashes."""
    total = np.uint64(0)
    for row in upto(first, end):
        total += np.uint64(mix(salt ^ (row - first), m.values[m.lists[row]]))
    return mix(salt, np.int64(total))  # type: ignore[arg-type]


@kernel
def hash_of_state(m: Machine, salt: int, sight: int) -> int:
    """Instances count by their age, and not by their slots."""
    sees_all, sees_takers = sight >= WHOLE_STATE, sight == WITH_TAKERS
    salt = _hashed(m, m.cells_outside, m.cells_end if sees_all else m.hidden, mix(salt, 1))
    for pool in upto(m.pool_count):
        number = m.tenants[m.slot_count + pool].younger
        while number < m.slot_count:
            slot, salt = m.slots[number], mix(salt, 1 + int(sees_takers and number == m.takers[pool]))
            salt = _hashed(m, slot.cells, slot.cells_end if sees_all else slot.hidden, salt)
            number = m.tenants[number].younger
        salt = mix(salt, 3)
    return mix(salt, as_bits((m.run.now,))) if sees_all and m.now != layout.NONE else salt


@inlined
def fingerprint(m: Machine, salt: int) -> int:
    return hash_of_state(m, salt, WHOLE_STATE)


@inlined
def _output(m: Machine, cell: int, total: int) -> int:
    gate = m.gates[cell]
    kind = gate.kind
    if kind <= layout.COUNTED:
        return int(gate.low <= total <= gate.high)
    total += gate.low
    if kind <= layout.RATE:
        return total
    if kind == layout.POSITIVE_PART:
        return total if total > 0 else 0
    if kind == layout.QUOTIENT:
        return total // gate.high
    if kind == layout.PRODUCT:
        return m.values[m.terms[gate.terms].cell] * m.values[m.terms[gate.terms + 1].cell]
    if kind == layout.REAL:
        return in_floats(m, gate, total)
    return remembered(m, cell, total, total) if kind == layout.REMEMBERED else ask(m, cell, total)


@kernel
def _output_by_call(m: Machine, cell: int, total: int) -> int:
    return _output(m, cell, total)


@kernel
def work_out(m: Machine, cell: int) -> int:
    """Gives the gate's sum."""
    gate, total = m.gates[cell], 0
    for row in upto(gate.terms, gate.terms_end):
        total += m.terms[row].factor * m.values[m.terms[row].cell]
    m.values[cell] = _output(m, cell, total)
    return total


@inlined
def work_out_listed(m: Machine, first: int, end: int) -> None:
    for row in upto(first, end):
        work_out(m, m.lists[row])


@inlined
def read(m: Machine, number: int) -> int:
    reading = m.readings[number]
    work_out_listed(m, reading.gates, reading.gates_end)
    return reading.constant + reading.factor * m.values[reading.cell]


@inlined
def read_amount(m: Machine, number: int) -> float:
    """Negative for a fault."""
    value, unit = read(m, number), m.readings[number].unit
    if unit != 0:
        return value * unit
    return as_double((value,)) if value >= 0 else -1.0


@inlined
def mark_stale(m: Machine, timer: int) -> None:
    if not m.timers[timer].is_stale:
        m.timers[timer].is_stale = 1
        m.stale[m.run.stale] = timer
        m.run.stale += 1


@inlined
def notice(m: Machine, number: int, news: int) -> None:
    if m.follows:
        holder = m.holders[number]
        m.noticed[m.notices] = number
        m.notices += int(holder.news == 0)
        holder.news |= news


@inlined
def set_enabled(m: Machine, group: int, is_enabled: int) -> None:
    run = m.run
    if is_enabled:
        m.enabled[run.enabled] = group
        m.places[group] = run.enabled
        run.enabled += 1
    else:
        run.enabled -= 1
        last, place = m.enabled[run.enabled], m.places[group]
        m.enabled[place] = last
        m.places[last] = place


@inlined
def announce(m: Machine, difference: int, readers: int, readers_end: int, waiting: int) -> int:
    """Lets a change wait among `waiting` others for `propagate`. Gives how many wait then."""
    entry = m.pending[waiting]
    entry.difference, entry.readers, entry.readers_end = difference, readers, readers_end
    return waiting + 1


@inlined
def assign(m: Machine, cell: int, value: int, waiting: int) -> int:
    difference, gate = value - m.values[cell], m.gates[cell]
    m.values[cell] = value
    return announce(m, difference, gate.readers, gate.readers_end, waiting) if difference else waiting


@inlined
def _passes(link: Link, total: int) -> int:
    """Without a sign, a number below 0 is far above the width."""
    return int(np.uint64(total) <= np.uint64(link.width))


@inlined
def spread(m: Machine, waiting: int) -> None:
    """A gate may pass through wrong values on the way, but every sum gets every change, so all end up right."""
    while waiting:
        waiting -= 1
        entry = m.pending[waiting]
        difference = entry.difference
        for row in upto(entry.readers, entry.readers_end):
            link = m.links[row]
            cell, kind = link.cell, link.tag & (2**layout.KIND_BITS - 1)
            before = m.sums[cell]
            total = m.sums[cell] = before + link.factor * difference
            if kind <= layout.COUNTED:
                new = _passes(link, total)
                change = new - _passes(link, before)
            else:
                new = total if kind <= layout.RATE else _output_by_call(m, cell, total)
                change = new - m.values[cell]
            if not change:
                continue
            if kind == layout.ENABLING:
                set_enabled(m, link.tag >> layout.KIND_BITS, new)
                continue
            m.values[cell] = new
            if link.readers != link.readers_end:
                waiting = announce(m, change, link.readers, link.readers_end, waiting)
            if kind == layout.RATE:
                mark_stale(m, link.tag >> layout.KIND_BITS)
            elif kind != layout.TEST and kind != layout.SUM:
                _tell_owner(m, kind, link.tag >> layout.KIND_BITS, new)


@kernel
def _tell_owner(m: Machine, kind: int, owner: int, value: int) -> None:
    if kind == layout.ENLISTING:
        enlist(m, owner, value)
    elif kind == layout.COUNTED:
        m.taken[owner] += m.is_counting
    elif kind == layout.WATCHED:
        notice(m, owner, layout.CHANGED)


@kernel
def propagate(m: Machine, waiting: int) -> None:
    """As `spread`, for a place where speed matters less."""
    spread(m, waiting)


@kernel
def work_out_all(m: Machine) -> None:
    """Works out every gate from the state, in a block that is otherwise 0."""
    for cell in upto(m.state_cells, m.cells):
        total, gate = work_out(m, cell), m.gates[cell]
        m.sums[cell] = (
            total - gate.low if gate.kind <= layout.COUNTED else total + gate.low * (gate.kind <= layout.RATE)
        )
        if gate.kind == layout.ENABLING and m.values[cell]:
            set_enabled(m, gate.owner, 1)
        elif gate.kind == layout.RATE:
            mark_stale(m, gate.owner)


@inlined
def save(m: Machine, address: int) -> None:
    copy_words((address, m.state, m.size))


@inlined
def restore(m: Machine, address: int) -> None:
    copy_words((m.state, address, m.size))
    m.quiet = 0
    m.work += m.size >> 7
