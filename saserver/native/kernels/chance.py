"""Random numbers, and the distortions with which a run is *shaken* into places that it seldom reaches."""

from saserver.native import layout
from saserver.native.kernels.cells import ask, mix
from saserver.native.layout import Law, Machine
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
def by_shares(m: Machine, count: int, spot: float) -> int:
    """The place among the first `count` of `shares` that a number in (0, 1) falls into."""
    total, last = 0.0, 0
    for place in range(count):
        total += m.shares[place]
    spot *= total
    for place in range(count):
        if m.shares[place] > 0:
            spot, last = spot - m.shares[place], place
            if spot < 0:
                break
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
