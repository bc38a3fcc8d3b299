"""Drawing delays, so that those with an exact value keep it.

Floats cannot tell that three delays of 0.1 end at 0.3. So an atom a/b also has a *residue*, a·b⁻¹ modulo a prime.
Residues add as the fractions do, whatever their denominators, so equal sums have equal residues.
"""

import functools
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from saserver.distributions.base import Distribution

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

RESIDUE_BITS = 31
PRIME = 2**RESIDUE_BITS - 1
CONTINUOUS, ROUNDED = -1, -2  # in place of a residue. A rounded delay was worked out from a real
LONGEST = 1e300  # infinity stands for a clock that does not run
_LONGEST_WHOLE = int(LONGEST)
_ROUNDING = 2.0**-49
_PILE, _RARE = 2.0**-46, 1e-7  # so much mass within that share of a time is a pile
_SHORTEST, _TRIAL = 1e-250, 2048


def as_float(number: Fraction) -> float:
    return float(number) if number < _LONGEST_WHOLE else LONGEST


def residue(time: Fraction) -> int:
    return time.numerator * pow(time.denominator, PRIME - 2, PRIME) % PRIME


class Delay:
    """One of `atoms` by its mass, or else a sample of `law`, which must then have those same atoms."""

    def __init__(self, atoms: tuple[tuple[Fraction, Fraction], ...], law: Distribution | None = None) -> None:
        self.atoms = atoms
        self._law = law
        self._values = np.array([as_float(value) for value, _ in atoms])
        self._residues = np.array([residue(value) for value, _ in atoms], np.int64)
        self._cumulative = np.cumsum([float(mass) for _, mass in atoms[:-1]])

    @functools.cached_property
    def piles_up(self) -> bool:
        """Whether its density is so high somewhere that floats repeat: at an end, or in a trial sample."""
        if not self._law:
            return False
        ends = [float(end) for interval in self._law.support.intervals[:50] for end in interval if end < LONGEST]
        delays, atom = self._draw_atoms(np.random.default_rng(0), _TRIAL)
        trial = np.sort(delays[atom < 0])
        return bool((_mass_near(self._law, np.array(ends), _PILE) > _RARE).any() or (trial[1:] == trial[:-1]).any())

    @functools.cached_property
    def _is_uniform(self) -> bool:
        """A law that only has a general way to sample takes ten times as long."""
        if not self._law or self.atoms or len(self._law.knots) != 2 or not (pieces := self._law.pieces):
            return False
        return not any(pieces[0].coefficients[1:])

    @functools.cached_property
    def _pretenders(self) -> Floats | None:
        """Per atom, the share of the floats at its value that come from the density. None if there are hardly any."""
        assert self._law
        near = _mass_near(self._law, self._values, _ROUNDING)
        return near / (near + [float(mass) for _, mass in self.atoms] + 1 / LONGEST) if near.max() > _RARE else None

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats | float, Integers | int]:
        """The delays and their residues, each as one number if it is the same for all."""
        if self._is_uniform:
            assert self._law
            return generator.uniform(float(self._law.low), float(self._law.high), count), CONTINUOUS
        if self._law and not self.atoms:
            return np.minimum(self._law.sample(generator, count), LONGEST), CONTINUOUS
        if not self._law and len(self.atoms) == 1:
            return float(self._values[0]), int(self._residues[0])
        delays, atom = self._draw_atoms(generator, count)
        return delays, np.where(atom < 0, CONTINUOUS, self._residues[atom])

    def draw_exactly(self, generator: np.random.Generator, count: int) -> list[Fraction]:
        drawn = zip(*(array.tolist() for array in self._draw_atoms(generator, count)), strict=True)
        return [self.atoms[atom][0] if atom >= 0 else Fraction(max(delay, 1 / LONGEST)) for delay, atom in drawn]

    def _draw_atoms(self, generator: np.random.Generator, count: int) -> tuple[Floats, Integers]:
        """The delays, and for each the index of its atom, or −1."""
        if not self._law:
            atom = np.searchsorted(self._cumulative, generator.random(count), side="right")
            return self._values[atom], atom
        delays = np.minimum(self._law.sample(generator, count), LONGEST)
        if not self.atoms:
            return delays, np.full(count, -1)
        atom = np.searchsorted(self._values, delays * (1 - _ROUNDING)).clip(max=len(self.atoms) - 1)
        is_atom = abs(self._values[atom] - delays) <= delays * _ROUNDING
        if self._pretenders is not None:
            is_atom &= generator.random(count) >= self._pretenders[atom]
        return delays, np.where(is_atom, atom, -1)


def _mass_near(law: Distribution, times: Floats, share: float) -> Floats:
    """About the continuous mass within that share of each time."""
    before, after = law.mass_below(times * (1 - share)), law.mass_below(times * (1 + share) + _SHORTEST)
    return np.maximum(after[0] - before[1], 0)


@functools.lru_cache(maxsize=4096)
def delay_of(law: Distribution) -> Delay:
    return Delay(law.atoms, law if law.support.intervals else None)


def fixed(time: Fraction) -> Delay:
    return Delay(((time, Fraction(1)),))
