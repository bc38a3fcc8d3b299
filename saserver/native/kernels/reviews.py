"""Ending runs that can no longer reach the goal."""

from saserver.native import layout
from saserver.native.kernels.cells import ask, fingerprint, mix
from saserver.native.kernels.walk import advance as advance
from saserver.native.layout import FAILED, Machine
from saserver.native.records import kernel


@kernel
def is_hopeless(m: Machine) -> bool:
    """Python goes by the state, and by which clocks were just set. A yes is remembered for this job."""
    key = fingerprint(m, m.seed)
    for clock in range(m.clocks):
        key = mix(key, 1 + int(m.timers[clock].step > m.run.steps - m.run.instant_steps))
    for number in range(m.slot_count + m.pool_count):  # These tell whose clocks those are.
        key = mix(key, 1 + m.tenants[number].younger)
    memo = m.memos[key & (layout.MEMO_ROWS - 1)]
    if memo.question != layout.HOPELESS or memo.key != key:
        if ask(m, layout.HOPELESS, 0) != 1:
            return False
        memo.question, memo.key = layout.HOPELESS, key
    return True


@kernel
def finish(m: Machine, most_steps: int) -> int:
    """As `advance`, but now and then Python looks whether the goal can still be reached.

    Each look in vain doubles the steps before the next, in this run and the job's later ones. So looks cost little.
    """
    while True:
        end = advance(m, m.review if m.review < most_steps else most_steps)
        if end != layout.CUT_OFF:
            return end
        if m.review < layout.NEVER and is_hopeless(m):
            m.review -= m.review >> 1 if m.review > layout.FIRST_REVIEW else 0
            return FAILED
        if m.run.steps >= most_steps:
            return end
        m.review *= 2
