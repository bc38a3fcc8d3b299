"""Taking a run forward, step by step."""

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.cells import ask, assign, notice, propagate, read, read_amount
from saserver.native.kernels.chance import law_at, next_delay, uniform
from saserver.native.kernels.choices import choose_branches, choose_group
from saserver.native.kernels.idling import skip_cycles
from saserver.native.kernels.pools import bar_younger, draw_takers, lift_bars, prepare_turnover, turn_over
from saserver.native.kernels.recipes import unusual_delay
from saserver.native.kernels.speeds import set_aside, update_timers
from saserver.native.kernels.step import write
from saserver.native.kernels.timers import expire, start, stop
from saserver.native.layout import FAILED, FAULT, FAULTED, NONE, NOT_YET, PAUSED, Machine
from saserver.native.records import as_bits, inlined, kernel

_WORK_PER_TICK = 2**14
_LONG_INSTANT = 2**12


@inlined
def set_clocks(m: Machine, count: int) -> bool:
    """Drops and sets the clocks of the first `count` branches in `chosen`. False if a law has a fault."""
    run, waiting = m.run, 0
    for place in range(count):
        branch = m.branches[m.chosen[place]]
        for row in range(branch.drops, branch.sets):
            stop(m, m.lists[row])
        row = branch.sets
        while row < branch.sets_end:
            clock = m.lists[row]
            setting = m.settings[clock]
            if m.shake or setting.recipe != NONE:
                delay, residue, address = unusual_delay(m, clock)
            else:
                delay, residue, address = 0.0, 0, read(m, setting.law)
                if address > 0:
                    law, drawn = law_at((address,)), next_delay(m, address)
                    delay, residue = law.delays[drawn], law.residues[drawn]
                    run.piles_up |= law.piles_up
            if address < 0:
                ask(m, layout.LAW_FAULT, clock)
                return False
            if delay == 0 and residue != CONTINUOUS:
                stop(m, clock)
                waiting = assign(m, m.expired + clock, 1, waiting)
            else:
                if setting.speed == NONE:
                    start(m, clock, delay, residue)
                else:
                    set_aside(m, clock, 0.0, delay, residue)
                timer = m.timers[clock]
                timer.started, timer.step, timer.law = run.now, run.steps, address if residue == CONTINUOUS else 0
            row += 1
    if waiting:
        propagate(m, waiting)
    return True


@inlined
def _step(m: Machine, event: int) -> int:
    run = m.run
    barred = 0
    if m.pool_count:
        if event != NONE:
            draw_takers(m, m.groups[event])
        elif run.enabled > 1:
            barred = bar_younger(m)
    number = m.enabled[0] if event == NONE else event
    if (event == NONE and run.enabled > 1) or not m.groups[number].is_single:
        is_even = event == NONE and m.is_even
        number = m.enabled[int(uniform(m) * run.enabled)] if is_even else choose_group(m, event)
    if barred:
        lift_bars(m, barred)
    if number == layout.LOST_ANYWAY:
        return FAILED
    waiting = count = FAULT
    reward = spent = 0.0
    if number != FAULT:
        group = m.groups[number]
        reward = read_amount(m, group.reward) if group.reward != NONE else 0.0
        spent = read_amount(m, group.divisor) if group.divisor != NONE else 0.0
        m.chosen[0], count = group.branch, 1
        if group.branch == NONE:
            count = choose_branches(m, group)
        if group.reads_now:
            m.values[m.now], m.quiet = as_bits((run.now,)), 0
        if group.turns_over and count != FAULT and not prepare_turnover(m, group, count):
            count = FAULT
        waiting = write(m, group, count) if count != FAULT and reward >= 0 and spent >= 0 else FAULT
    if waiting == FAULT:
        ask(m, layout.STEP_FAULT, event)
        return FAULTED
    propagate(m, waiting)
    m.log[run.steps & (layout.LOG_ROWS - 1)] = number
    run.steps += 1
    run.instant_steps += 1
    run.earned += reward
    run.earned_in_cycle += reward
    if spent:
        run.spent += spent
        run.spent_in_cycle += spent
    if m.groups[number].turns_over:
        count = turn_over(m, m.groups[number], count)
        if count == FAULT:
            ask(m, layout.STATE_FAULT, 0)
            return FAULTED
    if m.groups[number].is_item:
        notice(m, 0, layout.CAME)
    return NOT_YET if set_clocks(m, count) else FAULTED


@inlined
def _wait(m: Machine) -> tuple[int, int]:
    """Lets time pass until the next timer is due. Gives how that ends the run, and the event that fires or NONE."""
    run = m.run
    if run.stale:
        update_timers(m)
    m.quiet += 1
    if m.queue[1].due >= PAUSED or (m.quiet > 1 and not skip_cycles(m)):
        return FAILED, NONE
    number, due = m.queue[1].timer, m.queue[1].due
    timer = m.timers[number]
    if m.reward_rate != NONE:
        rate, time = read_amount(m, m.reward_rate), (due - run.now) + (timer.rest - run.rest)
        divisor = read_amount(m, m.divisor_rate) if m.divisor_rate != NONE else 0.0
        if rate < 0 or divisor < 0:
            ask(m, layout.STATE_FAULT, 0)
            return FAULTED, NONE
        run.earned += rate * time
        run.earned_in_cycle += rate * time
        run.spent += divisor * time
        run.spent_in_cycle += divisor * time
    run.now, run.rest, run.stamp, run.span, run.instant_steps = due, timer.rest, timer.stamp, timer.span, 0
    if m.clocks <= number < m.mark:
        timer.rate, timer.is_stale = 0.0, 1
        m.stale[0], run.stale, m.quiet = number, 1, 0
        return NOT_YET, number - m.clocks
    if timer.law:
        m.quiet = 0
    end, waiting = expire(m, number)
    propagate(m, waiting)
    return (FAILED if not end and m.phases[run.phase].is_over else end), NONE


@inlined
def _is_suspect(m: Machine) -> bool:
    """Whether to look for a cycle in zero time: each time that the steps of a very long instant have doubled."""
    steps = m.run.instant_steps
    return steps >= _LONG_INSTANT + m.cells and steps & (steps - 1) == 0


@kernel
def advance(m: Machine, most_steps: int) -> int:
    """Goes on until the run ends, has taken so many steps in all, comes to another level, or has news of items."""
    run = m.run
    while True:
        m.work += 1
        if m.work >= m.next_tick:
            m.next_tick = m.work + _WORK_PER_TICK
            ask(m, layout.TICK, 0)
        if m.values[m.faulty]:
            ask(m, layout.STATE_FAULT, 0)
            return FAULTED
        if m.notices:
            return layout.NEWS
        phase = m.phases[run.phase]
        if m.values[m.safe]:
            end = phase.at_goal if m.values[m.goal] else phase.elsewhere
        else:
            end = phase.at_unsafe_goal if m.values[m.goal] else FAILED
        if end:
            return end
        if run.steps >= most_steps:
            return layout.CUT_OFF
        if m.level_count and run.level != level(m):
            return layout.NEW_LEVEL
        event = NONE
        if not run.enabled:
            if run.phase & 1 == 0:
                if phase.gap:
                    start(m, m.mark, phase.gap, phase.residue)
                run.phase, m.quiet = run.phase + 1, 0
                continue
            end, event = _wait(m)
            if end:
                return end
            if event == NONE and not run.enabled:
                continue
        elif _is_suspect(m) and ask(m, layout.ZENO, 0):
            return FAULTED
        end = _step(m, event)
        if end:
            return end


@inlined
def level(m: Machine) -> int:
    distance = m.values[m.distance]
    return distance if 0 <= distance < m.level_count else m.level_count - 1
