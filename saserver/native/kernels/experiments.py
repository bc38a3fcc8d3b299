"""Many runs in one call."""

import math

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.cells import ask, mark_stale, read_amount, restore, save, work_out_all
from saserver.native.kernels.chance import random_bits, uniform
from saserver.native.kernels.items import follow
from saserver.native.kernels.regeneration import regenerate
from saserver.native.kernels.reviews import advance, finish
from saserver.native.kernels.splitting import split
from saserver.native.kernels.tallies import tally
from saserver.native.kernels.timers import is_running, start
from saserver.native.kernels.walk import level, set_clocks
from saserver.native.layout import CUT_OFF, FAULTED, NEW_LEVEL, NOT_YET, PASSED, Machine
from saserver.native.records import kernel


@kernel
def _set_shake(m: Machine, shake: int) -> None:
    m.shake = shake
    for timer in range(m.clocks, m.mark):
        m.timers[timer].rate = 0.0
        mark_stale(m, timer)


@kernel
def _shaken(m: Machine, steps: int) -> int:
    end = advance(m, m.run.steps + steps)
    _set_shake(m, 0)
    return NOT_YET if end == CUT_OFF else end


@kernel
def _begin(m: Machine) -> int:
    restore(m, m.initial)
    m.shake = random_bits(m) | 2**62 if m.early_shake else 0
    m.chosen[0] = m.first_clocks
    if not set_clocks(m, 1):
        return FAULTED
    return _shaken(m, int(math.exp(uniform(m) * math.log(m.early_shake + 1.0)))) if m.early_shake else NOT_YET


@kernel
def _suffixes(m: Machine) -> tuple[float, float]:
    """Goes on from the prefix in several ways. Gives the shares of them that pass, and that stay undecided."""
    end, passed, undecided = advance(m, m.prefix), 0, 0
    if end != CUT_OFF:
        return 1.0 * int(end == PASSED), 1.0 * int(end > CUT_OFF)
    save(m, m.spare)
    for _ in range(m.suffixes):
        restore(m, m.spare)
        end = finish(m, m.most_steps)
        passed, undecided = passed + int(end == PASSED), undecided + int(end >= CUT_OFF)
    return passed / m.suffixes, undecided / m.suffixes


@kernel
def _run(m: Machine) -> int:
    """Its results are its weighted reward and its time; or the weights that passed and stayed undecided."""
    end, results, row = _begin(m), m.results, 2 * m.done
    if (m.level_count or m.prefix) and not end:
        results[row], results[row + 1] = _suffixes(m) if m.prefix else split(m, m.level_count)
        return PASSED
    if not end:
        end = finish(m, m.most_steps)
    results[row], results[row + 1] = m.run.earned, m.run.now
    if m.reads_last_rate and end == PASSED:
        results[row] = read_amount(m, m.reward_rate) if m.reward_rate != layout.NONE else 0.0
        if results[row] < 0:
            ask(m, layout.STATE_FAULT, 0)
            return FAULTED
    results[row] *= m.run.weight
    return end


@kernel
def _stretch(m: Machine, length: float) -> int:
    """Goes on for so long. With levels, copies stand in for the run wherever it is below the last of them."""
    run, floor, earned = m.run, m.level_count - 1, 0.0
    run.phase, run.earned, run.level, m.quiet = 1, 0.0, floor, 0
    start(m, m.mark, length, CONTINUOUS)
    while True:
        end = advance(m, m.most_steps)
        is_outside = run.level == floor
        earned += run.earned * is_outside
        run.earned = 0.0
        if end != NEW_LEVEL:
            run.earned, run.phase = earned, 1
            return end
        run.level = level(m)
        if is_outside:
            save(m, m.spare)
            more, undecided = split(m, floor)
            restore(m, m.spare)
            earned += more
            if undecided:
                return CUT_OFF


@kernel
def _warm_up(m: Machine) -> int:
    """Its length is random, so that a periodic model is met at any point of its period."""
    levels, m.level_count, m.is_counting = m.level_count, 0, 0
    length = m.warm_up * (0.5 + uniform(m))
    if m.items:
        end = follow(m, layout.NONE, int(length) + 1, m.most_steps)
    else:
        end = _stretch(m, length) if length else PASSED
        if m.regeneration and end == PASSED:
            end = regenerate(m)
    m.level_count, m.is_counting = levels, 1
    return end


@kernel
def _shake_up(m: Machine) -> int:
    """Shakes the run and lets it recover. A shake that leads to a fault is taken back, and a shorter one is tried."""
    steps, levels, forgives, items = m.late_shake, m.level_count, m.forgives, int(m.length)
    save(m, m.spare)
    m.level_count, m.forgives, end = 0, 1, FAULTED
    while steps and end == FAULTED:
        _set_shake(m, random_bits(m) | 2**62)
        m.is_counting, last = 0, m.run.steps + steps
        end = follow(m, (3 * m.done + 2) * items, items, last) if m.items else NOT_YET
        end = max(end, _shaken(m, last - m.run.steps if end < layout.BLURRED else 0))
        end = FAULTED if end >= layout.BLURRED else _warm_up(m)
        if end == FAULTED:
            restore(m, m.spare)
            steps, end = steps >> 2, FAULTED if steps >> 2 else PASSED
    m.level_count, m.forgives, m.is_counting = levels, forgives, 1
    return end


@kernel
def _greatest_age(m: Machine) -> float:
    age = 0.0
    for clock in range(m.clocks):
        if is_running(m, clock):
            age = max(age, m.run.now - m.timers[clock].started)
    return age


@kernel
def _measure(m: Machine, row: int) -> int:
    """Does one stretch. Its results are both rewards, its time, and the age of the oldest clock at its end.

    A run has three rows of items' values: one for each stretch, and one for its shake.
    """
    run, items, cells = m.run, int(m.length), m.expired + m.clocks
    now, rest, run.spent = run.now, run.rest, 0.0
    end = follow(m, (row + m.done) * items, items, m.most_steps) if m.items else _stretch(m, m.length)
    for cell in range(cells):
        m.finals[row * cells + cell] = m.values[cell]
    m.results[4 * row + 3] = _greatest_age(m)
    if m.regeneration and end == PASSED:
        end = regenerate(m)
    m.results[4 * row], m.results[4 * row + 1] = run.earned, run.spent
    m.results[4 * row + 2] = (run.now - now) + (run.rest - rest)
    return end


@kernel
def _long_run(m: Machine) -> int:
    """It has two stretches: one after a warm-up, and one after a shake."""
    end = _begin(m)
    if end >= layout.BLURRED:
        return end
    end = _warm_up(m)
    for row in range(2 * m.done, 2 * m.done + 2):
        if row & 1 and m.late_shake and end == PASSED:
            end = _shake_up(m)
        if end == PASSED:
            end = _measure(m, row)
    return end


@kernel
def perform(m: Machine, command: int) -> int:
    if command == layout.PREPARE:
        work_out_all(m)
        save(m, m.initial)
    elif command == layout.BEGIN:
        return _begin(m)
    elif command == layout.ADVANCE:
        return advance(m, m.most_steps)
    elif command >= layout.TALLY:
        for _ in range(m.count):
            if command == layout.TALLIED_RUNS:
                _begin(m)
            tally(m)
    else:
        while m.done < m.count:
            m.ends[m.done] = _run(m) if command == layout.RUNS else _long_run(m)
            m.done += 1
    return NOT_YET
