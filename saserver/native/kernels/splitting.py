"""Splitting a run into weighted copies as it nears the goal, and thinning them out as they fall back.

Each operation keeps the mean of the weight that follows it: n copies of weight w replace one whose weight is the mean
of n·w, and a biased draw multiplies the weight by its likelihood ratio. So the weighted sum is unbiased.
"""

import math

from saserver.native import layout
from saserver.native.delays import CONTINUOUS
from saserver.native.kernels.cells import ask, restore, save
from saserver.native.kernels.chance import law_at, uniform
from saserver.native.kernels.reviews import finish
from saserver.native.kernels.speeds import hold, set_aside, update_timers
from saserver.native.kernels.timers import is_running, start
from saserver.native.kernels.walk import level
from saserver.native.layout import Machine
from saserver.native.records import Table, kernel

_WINDOW = 2.0  # a weight within this factor of its level's is left alone
_MOST_COPIES = 10_000.0
_EARLIEST, _LATE = 1e-8, 8.0  # in units of cumulative hazard
_DECADES = -math.log(_EARLIEST)


@kernel
def _interpolated(x: float, xs: Table[float], ys: Table[float], count: int) -> float:
    """Linear between the knots, and constant outside them."""
    if x <= xs[0] or x >= xs[count - 1]:
        return ys[0 if x <= xs[0] else count - 1]
    low, size = 0, count - 1
    while size > 1:
        half = size >> 1
        low += half * int(xs[low + half] <= x)
        size -= half
    return ys[low] + (ys[low + 1] - ys[low]) * ((x - xs[low]) / (xs[low + 1] - xs[low]))


@kernel
def _redraw(m: Machine, is_forced: int) -> None:
    """Draws anew what each continuous delay has left, given its age. The hazard that it has left is exponential.

    If forced, half of the copies give one timer a far smaller or larger hazard. The proposal is then a mixture with the
    true law, so the likelihood ratio is at most 2.
    """
    run, count = m.run, 0
    update_timers(m)
    for number in range(m.mark):
        if is_running(m, number) and (m.timers[number].law or number >= m.clocks):
            m.found[count] = number
            count += 1
    favoured = int(2 * count * uniform(m)) if is_forced else count
    ratios = 0.0
    for place in range(count):
        number, hazard = m.found[place], -math.log(uniform(m))
        if place == favoured:
            hazard = hazard * _LATE if uniform(m) < 0.25 else math.exp(-_DECADES * uniform(m))
        if is_forced:
            early = 0.75 / (_DECADES * hazard) * math.exp(hazard) if _EARLIEST <= hazard <= 1 else 0.0
            ratios += early + 0.25 / _LATE * math.exp(hazard * (1 - 1 / _LATE))
        timer = m.timers[number]
        if number >= m.clocks:
            start(m, number, hazard / timer.rate, CONTINUOUS)
            continue
        law, age = law_at((timer.law,)), run.now - timer.started
        has_speed = m.settings[number].speed != layout.NONE
        if has_speed:
            age = m.progress[number].drawn - hold(m, number)
        if not law.knots:
            ask(m, layout.HAZARDS, timer.law)
        hazard += _interpolated(age, law.times, law.hazards, law.knots)
        left = _interpolated(hazard, law.hazards, law.times, law.knots) - age
        if has_speed:
            set_aside(m, number, age, left if left > 0 else m.progress[number].left, CONTINUOUS)
        elif left > 0:
            start(m, number, left, CONTINUOUS)
    if is_forced and count:
        run.weight /= 0.5 + 0.5 * ratios / count
    m.work += count


@kernel
def _copies(m: Machine, has_room: bool) -> int:
    """How many copies go on from a new level: 0, 1 or more, or −1 if the run itself does."""
    run, previous = m.run, m.run.level
    run.level = level(m)
    while run.best > run.level:
        run.best -= 1
        m.levels[run.best].reached += run.weight
    here = m.levels[run.level]
    if run.level < previous:
        run.forcing = here.favours_branches
    ratio = run.weight / here.weight
    if ratio > _MOST_COPIES:
        ratio = _MOST_COPIES
    is_split = has_room and (ratio > _WINDOW or (here.is_forced and run.level < previous))
    if not is_split and ratio * _WINDOW >= 1:
        return -1
    run.weight /= ratio
    copies = int(ratio + uniform(m))
    return copies if is_split else -copies


@kernel
def split(m: Machine, floor: int) -> tuple[float, float]:
    """Follows the run and all its copies, until each ends or falls back to the level `floor`.

    Gives the weight of those that passed, or for a long run what they earned; and the weight of those left undecided.
    """
    run, depth = m.run, 0
    total = undecided = 0.0
    run.level = run.best = floor
    while True:
        end = finish(m, m.most_steps)
        total += run.weight * (run.earned if m.length else int(end == layout.PASSED))
        run.earned = 0.0
        if end == layout.NEW_LEVEL and level(m) < floor:
            copies = _copies(m, depth < m.stack_rows)
            if copies < 0:
                continue
            if copies:
                save(m, m.stack + 8 * m.size * depth)
                m.copies[depth] = copies
                depth += 1
        elif end == layout.CUT_OFF or end == layout.BLURRED:
            undecided += run.weight
        if not depth:
            return total, undecided
        restore(m, m.stack + 8 * m.size * (depth - 1))
        m.copies[depth - 1] -= 1
        depth -= int(m.copies[depth - 1] == 0)
        _redraw(m, m.levels[run.level].is_forced)
