"""Random numbers, and the distortions with which a run is *shaken* into places that it seldom reaches."""

from saserver.native import layout
from saserver.native.kernels.cells import ask, mix
from saserver.native.layout import Law, Machine
from saserver.native.loops import upto
from saserver.native.records import finder, inlined, kernel

law_at = finder(Law)
_SHAKE_FACTOR = 8.0


@inlined
def unit_interval(bits: int) -> float:
    return ((bits & (2**52 - 1)) + 0.5) * 2.0**-52


@inlined
def random_bits(m: Machine) -> int:
    m.quiet = 0
    m.draws += 1
    return mix(m.seed, m.draws)


@inlined
def uniform(m: Machine) -> float:
    """Strictly between 0 and 1."""
    return unit_interval(random_bits(m))


@kernel
def _record_pick(m: Machine, count: int, outcome: int, is_even: int) -> None:
    """The way that is open forks here."""
    t = m.traces
    way = t.ways[m.open_way]
    if not way.forks and t.way_count + count <= layout.TRACE_ROWS:
        way.forks, way.is_even, way.next = count, is_even, t.way_count
        for place in upto(count):
            fork = t.ways[way.next + place]
            fork.share, fork.forks, fork.work = 0.0 if is_even else m.shares[place], 0, 0
        t.way_count += count
    m.open_way = way.next + outcome if way.forks else layout.NONE


@inlined
def evenly(m: Machine, count: int) -> int:
    outcome = int(uniform(m) * count)
    if m.open_way != layout.NONE:
        _record_pick(m, count, outcome, 1)
    return outcome


@kernel
def by_shares(m: Machine, count: int) -> int:
    """A random place among the first `count` of `shares`."""
    total, last = 0.0, 0
    for place in upto(count):
        total += m.shares[place]
    spot = uniform(m) * total
    for place in upto(count):
        if m.shares[place] > 0:
            spot, last = spot - m.shares[place], place
            if spot < 0:
                break
    if m.open_way != layout.NONE:
        _record_pick(m, count, last, 0)
    return last


@inlined
def next_delay(m: Machine, address: int) -> int:
    """Its place in the law's stock."""
    law = law_at((address,))
    law.uses += 1
    if law.is_fixed:
        return 0
    if not law.left:
        ask(m, layout.REFILL, address)
    m.quiet = 0
    law.left -= 1
    return law.left


@kernel
def shaken_rate(m: Machine, rate: float, timer: int) -> float:
    leaning = mix(m.shake, timer) & 3
    if leaning == 3:
        return m.pace if m.pace > 0 else rate
    return rate * _SHAKE_FACTOR if leaning == 2 else rate / _SHAKE_FACTOR if leaning == 1 else rate
