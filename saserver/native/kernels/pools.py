"""Which instances take part in a step, and how they come and go."""

from saserver.native import layout
from saserver.native.kernels.cells import (
    announce,
    assign,
    notice,
    propagate,
    read,
    read_amount,
    set_enabled,
    work_out_listed,
)
from saserver.native.kernels.chance import evenly
from saserver.native.kernels.rosters import slot_of
from saserver.native.layout import ALWAYS, FAULT, MEMBER_BITS, NONE, SLOTS_PER_WORD, Crowd, Group, Machine
from saserver.native.loops import upto
from saserver.native.records import inlined, kernel, trailing_zeros

_NOBODY = 2**63 - 1
_FULL = 2**SLOTS_PER_WORD - 1


@inlined
def _oldest(m: Machine, crowd: Crowd) -> int:
    """The entry of the oldest instance that is ready."""
    best = _NOBODY
    for row in upto(crowd.rosters, crowd.rosters_end):
        roster, condition = m.terms[row].cell, m.terms[row].factor
        if m.rolls[roster] and m.rolls[roster + 1] < best and (condition == ALWAYS or read(m, condition)):
            best = m.rolls[roster + 1]
    return best


@kernel
def _mark_younger(m: Machine, first: int, end: int) -> int:
    """Marks in `joined` the enabled groups whose taker in one of these pools is not its oldest. Counts the others."""
    others = m.run.enabled
    for place in upto(m.run.enabled):
        m.joined[place] = 0
    for pool in upto(first, end):
        eldest = _NOBODY
        for place in upto(m.run.enabled):
            group, m.found[place] = m.groups[m.enabled[place]], 0
            for row in upto(group.crowds, group.crowds_end):
                if m.crowds[row].pool == pool and m.crowds[row].role == layout.OLDEST:
                    m.found[place] = _oldest(m, m.crowds[row]) >> MEMBER_BITS
                    eldest = min(eldest, m.found[place])
        for place in upto(m.run.enabled):
            if m.found[place] > eldest and not m.joined[place]:
                m.joined[place], others = 1, others - 1
    return others


@kernel
def _bar_marked(m: Machine, barred: int) -> int:
    place = m.run.enabled
    while place:  # from the end, since the last group takes the place of one that is disabled
        place -= 1
        if m.joined[place]:
            m.barred[barred] = m.enabled[place]
            set_enabled(m, m.enabled[place], 0)
            barred += 1
    return barred


@inlined
def bar_younger(m: Machine) -> int:
    """Disables the groups in which some pool's taker is not its oldest. Gives how many `barred` holds.

    If that would leave none, the pools decide one after the other.
    """
    if _mark_younger(m, 0, m.pool_count):
        return _bar_marked(m, 0)
    barred = 0
    for pool in upto(m.pool_count):
        _mark_younger(m, pool, pool + 1)
        barred = _bar_marked(m, barred)
    return barred


@inlined
def lift_bars(m: Machine, barred: int) -> None:
    for place in upto(barred):
        set_enabled(m, m.barred[place], 1)


@inlined
def draw_takers(m: Machine, event: Group) -> None:
    """For an event that has fired: in which instances it did."""
    for row in upto(event.crowds, event.crowds_end):
        crowd = m.crowds[row]
        if crowd.role == layout.NAMED:
            m.takers[crowd.pool] = crowd.rosters
        elif crowd.role == layout.ANY:
            roster = m.terms[crowd.rosters].cell
            place = evenly(m, m.rolls[roster]) if m.rolls[roster] > 1 else 0
            m.takers[crowd.pool] = slot_of(m, m.rolls[roster + 1 + place])


@inlined
def gather(m: Machine, group: Group) -> int:
    """Puts into `joined` the parties of the instances that take a step of the group or may listen, and counts them."""
    count = 0
    for row in upto(group.crowds, group.crowds_end):
        crowd = m.crowds[row]
        if crowd.role == layout.OLDEST:
            m.takers[crowd.pool] = slot_of(m, _oldest(m, crowd))
        if crowd.role < layout.OTHERS:
            m.joined[count] = crowd.parties + m.takers[crowd.pool]
            count += 1
            continue
        roster = m.terms[crowd.rosters].cell
        for place in upto(m.rolls[roster]):
            slot = slot_of(m, m.rolls[roster + 1 + place])
            m.joined[count] = crowd.parties + slot
            count += int(crowd.role == layout.ALL or slot != m.takers[crowd.pool])
    return count


@inlined
def _seniority(m: Machine, branch: int) -> int:
    turnover = m.turnovers[branch]
    return turnover.place << 63 - MEMBER_BITS | (m.tenants[turnover.slot].birth if turnover.slot != NONE else 0)


@kernel
def _sort_spawners(m: Machine, count: int) -> None:
    """Orders those of the chosen branches that spawn, by their automata's places in the file and then by age."""
    for place in upto(count):
        if m.turnovers[m.chosen[place]].spawns != m.turnovers[m.chosen[place]].spawns_end:
            for later in upto(place + 1, count):
                turnover = m.turnovers[m.chosen[later]]
                is_earlier = _seniority(m, m.chosen[later]) < _seniority(m, m.chosen[place])
                if is_earlier and turnover.spawns != turnover.spawns_end:
                    m.chosen[place], m.chosen[later] = m.chosen[later], m.chosen[place]


@kernel
def _pay_items(m: Machine, group: Group, count: int) -> bool:
    """False if a reward has a fault."""
    pool, size = m.pools[m.followed], 0
    if group.pays_all:
        slot = m.tenants[m.slot_count + m.followed].younger
        while slot < m.slot_count:
            m.found[size], size, slot = slot, size + 1, m.tenants[slot].younger
    else:
        for place in upto(count):
            m.found[size] = slot = m.turnovers[m.chosen[place]].slot
            size += int(pool.slots <= slot < pool.slots + pool.size)
    for place in upto(size):
        number = m.found[place] - pool.slots
        reward = read_amount(m, m.lists[group.earnings + number])
        if reward < 0:
            return False
        m.holders[number].earned += reward
        m.quiet = 0
    return True


@inlined
def prepare_turnover(m: Machine, group: Group, count: int) -> bool:
    """Reads what the step needs of the state before it. False for a fault, such as a pool that overflows."""
    if count > 1:
        _sort_spawners(m, count)
    for pool in upto(m.pool_count):
        m.found[pool] = m.pools[pool].size - m.rolls[m.pools[pool].roll]
    size = 0
    for place in upto(count):
        turnover = m.turnovers[m.chosen[place]]
        if turnover.exits:
            m.found[m.slots[turnover.slot].pool] += 1
        for number in upto(turnover.spawns, turnover.spawns_end):
            spawn = m.spawns[number]
            m.found[spawn.pool] -= 1
            for row in upto(spawn.arguments, spawn.arguments_end):
                argument = m.writes[row]
                work_out_listed(m, argument.gates, argument.gates_end)
                m.arguments[size] = argument.constant + argument.factor * m.values[argument.source]
                if not argument.low <= m.arguments[size] <= argument.high:
                    return False
                size += 1
    for pool in upto(m.pool_count):
        if m.found[pool] < 0:
            return False
    return group.earnings == NONE or _pay_items(m, group, count)


@inlined
def _count_in(m: Machine, pool: int, number: int, change: int) -> None:
    roll, place = m.pools[pool].roll, number - m.pools[pool].slots
    m.rolls[roll] += change
    m.rolls[roll + 1 + place // SLOTS_PER_WORD] ^= 1 << (place & SLOTS_PER_WORD - 1)


@inlined
def _leave(m: Machine, number: int, action: int, waiting: int) -> int:
    slot, tenant = m.slots[number], m.tenants[number]
    m.tenants[tenant.older].younger, m.tenants[tenant.younger].older = tenant.younger, tenant.older
    tenant.birth = tenant.younger = 0
    _count_in(m, slot.pool, number, -1)
    for row in upto(slot.variables, slot.variables_end):
        if slot.holder != NONE:
            m.values[slot.remains + row - slot.variables] = m.values[m.terms[row].cell]
        waiting = assign(m, m.terms[row].cell, m.terms[row].factor, waiting)
    if slot.holder != NONE:
        m.values[slot.remains + slot.variables_end - slot.variables] = action
    return waiting


@inlined
def _take_slot(m: Machine, pool: int) -> int:
    """The lowest vacant one, for the youngest instance."""
    first = word = m.pools[pool].roll + 1
    while m.rolls[word] == _FULL:
        word += 1
    number = m.pools[pool].slots + (word - first) * SLOTS_PER_WORD + trailing_zeros((~m.rolls[word],))
    _count_in(m, pool, number, 1)
    m.run.births += 1
    tenant, ring = m.tenants[number], m.tenants[m.slot_count + pool]
    tenant.birth, tenant.older, tenant.younger = m.run.births, ring.older, m.slot_count + pool
    m.tenants[ring.older].younger = number
    ring.older = number
    return number


@inlined
def turn_over(m: Machine, group: Group, count: int) -> int:
    """After the step's updates, does its exits and then its spawns. Their arrivals join the branches in `chosen`.

    Gives how many those are then, or FAULT if the measure has one for an item that has left.
    """
    run, waiting, size, total = m.run, 0, 0, count
    while run.marked:
        run.marked -= 1
        waiting = assign(m, m.marked[run.marked], 0, waiting)
    for place in upto(count):
        turnover = m.turnovers[m.chosen[place]]
        if turnover.exits:
            waiting = _leave(m, turnover.slot, group.action, waiting)
        elif turnover.slot != NONE and group.action and m.slots[turnover.slot].action != NONE:
            m.marked[run.marked] = m.slots[turnover.slot].action
            waiting = assign(m, m.marked[run.marked], group.action, waiting)
            run.marked += 1
    for place in upto(count):
        turnover = m.turnovers[m.chosen[place]]
        for number in upto(turnover.spawns, turnover.spawns_end):
            spawn = m.spawns[number]
            slot = m.slots[_take_slot(m, spawn.pool)]
            for row in upto(slot.variables, slot.variables + spawn.arguments_end - spawn.arguments):
                waiting = assign(m, m.terms[row].cell, m.arguments[size], waiting)
                size += 1
            arrival = m.branches[slot.arrival]
            for row in upto(arrival.changes, arrival.changes_end):
                m.values[m.terms[row].cell] = m.terms[row].factor
            waiting = announce(m, 1, arrival.readers, arrival.readers_end, waiting)
            m.chosen[total] = slot.arrival
            total += 1
            if slot.holder != NONE:
                notice(m, slot.holder, layout.CAME)
    if waiting:
        propagate(m, waiting)
    for place in upto(count * m.follows):
        turnover = m.turnovers[m.chosen[place]]
        if turnover.exits and m.slots[turnover.slot].holder != NONE:
            slot = m.slots[turnover.slot]
            m.holders[slot.holder].last_status = read(m, slot.last_status)
            if m.holders[slot.holder].last_status < 0:
                return FAULT
            notice(m, slot.holder, layout.LEFT)
    return total
