"""Taking a run forward, step by step."""

from saserver.native import layout
from saserver.native.kernels.cells import ask, notice, read_amount, spread, tick
from saserver.native.kernels.chance import evenly
from saserver.native.kernels.choices import choose_branches, choose_group
from saserver.native.kernels.idling import FEW_WAITS, skip_cycles
from saserver.native.kernels.pools import prepare_turnover, turn_over
from saserver.native.kernels.settings import set_clocks as set_clocks
from saserver.native.kernels.speeds import update_timers
from saserver.native.kernels.step import write
from saserver.native.kernels.timers import expire, start
from saserver.native.kernels.traces import record_way, replay_waits
from saserver.native.layout import FAILED, FAULT, FAULTED, NONE, NOT_YET, PAUSED, Group, Machine
from saserver.native.records import as_bits, inlined, kernel

_LONG_INSTANT = 2**12


@inlined
def _earn(m: Machine, reward: float) -> None:
    m.run.earned += reward
    m.run.earned_in_cycle += reward


@inlined
def _spend(m: Machine, amount: float) -> None:
    m.run.spent += amount
    m.run.spent_in_cycle += amount


@kernel
def _extras_before(m: Machine, group: Group, count: int) -> bool:
    """False for a fault."""
    if group.reward != NONE or group.divisor != NONE:
        reward = read_amount(m, group.reward) if group.reward != NONE else 0.0
        spent = read_amount(m, group.divisor) if group.divisor != NONE else 0.0
        if reward < 0 or spent < 0:
            return False
        _earn(m, reward)
        _spend(m, spent)
    if group.reads_now:
        m.values[m.now], m.quiet = as_bits((m.run.now,)), 0
    return not group.turns_over or prepare_turnover(m, group, count)


@kernel
def _extras_after(m: Machine, group: Group, count: int) -> int:
    """Gives how many branches `chosen` has then, or FAULT."""
    if group.is_item:
        notice(m, 0, layout.CAME)
    return turn_over(m, group, count) if group.turns_over else count


@inlined
def _take(m: Machine, number: int, count: int, event: int) -> int:
    """Takes the step of the first `count` branches in `chosen`."""
    run, group, waiting = m.run, m.groups[number], FAULT
    if not group.has_extras or _extras_before(m, group, count):
        waiting = write(m, group, count)
    if waiting == FAULT:
        return _faulted(m, layout.STEP_FAULT, event)
    spread(m, waiting)
    m.log[run.steps & (layout.LOG_ROWS - 1)] = number
    run.steps += 1
    run.instant_steps += 1
    _earn(m, group.fixed_reward)
    if group.has_extras:
        count = _extras_after(m, group, count)
        if count == FAULT:
            return _faulted(m, layout.STATE_FAULT, 0)
    return NOT_YET if set_clocks(m, count) else FAULTED


@inlined
def _faulted(m: Machine, question: int, argument: int) -> int:
    ask(m, question, argument)
    return FAULTED


@inlined
def _step(m: Machine, event: int) -> int:
    number, has_rivals = event, m.pool_count
    if event == NONE:
        number, has_rivals = m.enabled[0], m.run.enabled - 1
        if has_rivals and m.is_even:
            number, has_rivals = m.enabled[evenly(m, m.run.enabled)], 0
    if has_rivals or not m.groups[number].is_single:
        number = choose_group(m, event)
        if number < 0:
            return FAILED if number == layout.LOST_ANYWAY else _faulted(m, layout.STEP_FAULT, event)
    group = m.groups[number]
    if group.branch != NONE:
        m.chosen[0] = group.branch
        return _take(m, number, 1, event)  # This copy is compiled without the loops over branches.
    count = choose_branches(m, group)
    return _take(m, number, count, event) if count != FAULT else _faulted(m, layout.STEP_FAULT, event)


@inlined
def _wait(m: Machine, most_steps: int) -> tuple[int, int]:
    """Lets time pass until the next timer is due. Gives how that ends the run, and the event that fires or NONE."""
    run = m.run
    if run.stale:
        update_timers(m)
    m.rest -= 1
    if m.rest < 0:
        end = replay_waits(m, most_steps)
        if end:
            return end, NONE
    m.quiet += 1
    if m.queue[1].due >= PAUSED or (m.quiet > FEW_WAITS and not skip_cycles(m)):
        return FAILED, NONE
    number, due = m.queue[1].timer, m.queue[1].due
    timer = m.timers[number]
    if m.reward_rate != NONE:
        rate, time = read_amount(m, m.reward_rate), (due - run.now) + (timer.rest - run.rest)
        divisor = read_amount(m, m.divisor_rate) if m.divisor_rate != NONE else 0.0
        if rate < 0 or divisor < 0:
            return _faulted(m, layout.STATE_FAULT, 0), NONE
        _earn(m, rate * time)
        if divisor:
            _spend(m, divisor * time)
    if m.open_way != NONE:  # These two then count what the instant earns.
        run.earned_in_cycle = run.spent_in_cycle = 0.0
    run.now, run.rest, run.stamp, run.span, run.instant_steps = due, timer.rest, timer.stamp, timer.span, 0
    if m.clocks <= number < m.mark:
        timer.rate, timer.is_stale = 0.0, 1
        m.stale[0], run.stale, m.quiet = number, 1, 0
        return NOT_YET, number - m.clocks
    if timer.law:
        m.quiet = 0
    phase = run.phase
    end, waiting = expire(m, number)
    spread(m, waiting)
    return (FAILED if run.phase != phase and not end and m.phases[run.phase].is_over else end), NONE


@kernel
def _is_endless(m: Machine) -> bool:
    """Python looks for a cycle in zero time each time that the steps of a very long instant have doubled."""
    steps = m.run.instant_steps
    return steps >= _LONG_INSTANT + m.cells and steps & (steps - 1) == 0 and ask(m, layout.ZENO, 0) != 0


@kernel
def _judged(m: Machine, most_steps: int) -> int:
    """How the run ends in this state, if it does."""
    run = m.run
    if m.work >= m.next_tick:
        tick(m)
    if m.values[m.faulty]:
        return _faulted(m, layout.STATE_FAULT, 0)
    if m.notices:
        return layout.NEWS
    phase = m.phases[run.phase]
    if m.values[m.safe]:
        end = phase.at_goal if m.values[m.goal] else phase.elsewhere
    else:
        end = phase.at_unsafe_goal if m.values[m.goal] else FAILED
    if end:
        if m.open_way != NONE:
            record_way(m, end, NONE, 0)
        return end
    if run.steps >= most_steps:
        return layout.CUT_OFF
    return layout.NEW_LEVEL if m.level_count and run.level != level(m) else NOT_YET


@kernel
def advance(m: Machine, most_steps: int) -> int:
    """Goes on until the run ends, has taken so many steps in all, comes to another level, or has news of items."""
    run, m.open_way = m.run, NONE
    while True:
        m.work += 1
        is_notable = m.values[m.alert] | m.notices | m.level_count | m.phases[run.phase].elsewhere
        if is_notable or m.work >= m.next_tick or run.steps >= most_steps:
            end = _judged(m, most_steps)
            if end:
                return end
        event = NONE
        if not run.enabled:
            if run.phase & 1 == 0:
                _leave_mark(m)
                continue
            end, event = _wait(m, most_steps)
            if end:
                return end
            if event == NONE and not run.enabled:
                continue
        elif run.instant_steps >= _LONG_INSTANT and _is_endless(m):
            return FAULTED
        end = _step(m, event)
        if end:
            return end


@kernel
def _leave_mark(m: Machine) -> None:
    phase = m.phases[m.run.phase]
    if phase.gap:
        start(m, m.mark, phase.gap, phase.residue)
    m.run.phase, m.quiet = m.run.phase + 1, 0


@inlined
def level(m: Machine) -> int:
    distance = m.values[m.distance]
    return distance if 0 <= distance < m.level_count else m.level_count - 1
