"""Delays that are drawn from their law's current arguments, and those of a run that is shaken."""

import math

from saserver.native import layout
from saserver.native.delays import LONGEST, PRIME
from saserver.native.kernels.cells import ask, mix, read, read_amount
from saserver.native.kernels.chance import law_at, next_delay, uniform
from saserver.native.layout import NONE, Draw, Machine
from saserver.native.loops import upto
from saserver.native.records import as_bits, inlined, kernel

_SHAKE_DRAWS = 4
_MOST_REJECTIONS = 1000  # Python then draws from the same law, so the limit adds no bias.


@kernel
def _normal(m: Machine) -> float:
    """By Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(m) - 1, 2 * uniform(m) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@inlined
def _log_gamma(m: Machine, shape: float) -> float:
    """By the method of Marsaglia and Tsang. A shape a below 1 takes a draw for a + 1, times U^(1/a)."""
    boost = math.log(uniform(m)) / shape if shape < 1 else 0.0
    centre = shape + int(shape < 1) - 1 / 3
    while True:
        normal = _normal(m)
        root = 1 + normal / math.sqrt(9 * centre)
        if root > 0:
            cube = root * root * root
            if math.log(uniform(m)) < normal * normal / 2 + centre * (1 - cube + math.log(cube)):
                return math.log(centre * cube) + boost


@inlined
def _standard(m: Machine, draw: Draw) -> float:
    if draw.kind <= layout.EXPONENTIAL:
        spot = uniform(m)
        return spot if draw.kind == layout.UNIFORM else -math.log(spot)
    if draw.kind == layout.NORMAL:
        return _normal(m)
    if draw.kind == layout.LOG_GAMMA:
        return _log_gamma(m, read_amount(m, draw.argument))
    place = next_delay(m, draw.argument)
    return law_at((draw.argument,)).delays[place]


@inlined
def _one_delay(m: Machine, clock: int) -> tuple[float, int, int]:
    setting = m.settings[clock]
    if setting.recipe != NONE and read(m, m.recipes[setting.recipe].is_valid):
        recipe = m.recipes[setting.recipe]
        for _ in upto(_MOST_REJECTIONS if recipe.draws != recipe.draws_end else 1):
            for row in upto(recipe.draws, recipe.draws_end):
                m.values[m.draws_of[row].cell] = as_bits((_standard(m, m.draws_of[row]),))
            delay, usage, residue = min(read_amount(m, recipe.delay), LONGEST), m.usages[recipe.usage], recipe.residue
            if delay >= 0:
                usage.count += 1
                if delay > usage.longest:
                    usage.longest = 1.25 * delay  # A delay that keeps growing would else ask Python each time.
                    ask(m, layout.LONGEST_YET, clock)
                return delay, read(m, recipe.delay) % PRIME * residue % PRIME if residue >= 0 else residue, 0
    address = read(m, setting.law)
    if address < 0:
        return 0.0, 0, address
    law, place = law_at((address,)), next_delay(m, address)
    m.run.piles_up |= law.piles_up
    return law.delays[place], law.residues[place & law.mask], address


@kernel
def unusual_delay(m: Machine, clock: int) -> tuple[float, int, int]:
    """The delay, its residue, and the address of its stock: 0 if it has none, and −1 for a fault.

    For as long as a shake lasts, a clock gets the least of several delays, or the greatest, or the first.
    """
    leaning = (mix(m.shake, clock) >> 1) % 3 - 1 if m.shake else 0
    delay, residue, address = -1.0, 0, 0
    for _ in upto(_SHAKE_DRAWS if m.shake else 1):
        other = _one_delay(m, clock)
        if delay < 0 or leaning * (other[0] - delay) > 0:
            delay, residue, address = other
    return delay, residue, address
