"""Shifts, scales, truncates and mixes laws into a normal form, so that equal laws compare equal."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from saserver.distributions.base import Distribution, Piece, Time
from saserver.distributions.combined import Mixture, Shifted
from saserver.distributions.enclosed import Enclosed
from saserver.distributions.hazards import Exponential
from saserver.distributions.parametric import Parametric
from saserver.distributions.piecewise import PiecewiseLaw, clipped, piecewise
from saserver.distributions.scaled import Scaled
from saserver.distributions.truncated import Truncated, window
from saserver.numerics import polynomials

Component = tuple[Fraction, Enclosed]


def shifted(law: Enclosed, offset: Fraction) -> Enclosed:
    if not offset:
        return law
    if isinstance(law, PiecewiseLaw):
        atoms = tuple((point + offset, mass) for point, mass in law.points)
        parts = (Piece(a + offset, b + offset, polynomials.about(density, -offset)) for a, b, density in law.parts)
        return PiecewiseLaw(atoms, tuple(parts), law.exact)
    if isinstance(law, Shifted):
        return shifted(law.inner, law.offset + offset)
    if isinstance(law, Truncated):
        return Truncated(shifted(law.inner, offset), law.start + offset, law.end + offset, law.open_start)
    if isinstance(law, Mixture):
        return mixed((weight, shifted(component, offset)) for weight, component in law.components)
    return Shifted(law, offset)


def rescaled(law: Enclosed, factor: Fraction) -> Enclosed:
    """Returns the law of the delay times a positive factor."""
    if factor == 1:
        return law
    if isinstance(law, PiecewiseLaw):
        atoms = tuple((point * factor, mass) for point, mass in law.points)
        parts = (
            Piece(a * factor, b * factor, tuple(term / factor**n for n, term in enumerate(density, 1)))
            for a, b, density in law.parts
        )
        return PiecewiseLaw(atoms, tuple(parts), law.exact)
    if isinstance(law, Parametric):
        return replace(law, scale=law.scale * factor)
    if isinstance(law, Shifted):
        return Shifted(rescaled(law.inner, factor), law.offset * factor)
    if isinstance(law, Truncated):
        return Truncated(rescaled(law.inner, factor), law.start * factor, law.end * factor, law.open_start)
    if isinstance(law, Mixture):
        return mixed((weight, rescaled(component, factor)) for weight, component in law.components)
    return rescaled(law.inner, law.factor * factor) if isinstance(law, Scaled) else Scaled(law, factor)


def truncated(law: Enclosed, start: Fraction, end: Time, open_start: bool = False) -> Enclosed | None:
    """Conditions the law on a value between these times. Returns None if it has no mass there."""
    points, intervals = kept = window(law.support, start, end, open_start)
    if kept == law.support:
        return law
    if not intervals or isinstance(law, PiecewiseLaw):
        return _exactly(law, set(points), start, end) if points or intervals else None
    if isinstance(law, Truncated):
        open_start = (open_start and start >= law.start) or (law.open_start and law.start >= start)
        return truncated(law.inner, max(start, law.start), min(end, law.end), open_start)
    if isinstance(law, Mixture):
        inside = [part for part in law.components if any(window(part[1].support, start, end, open_start))]
        if len(inside) < len(law.components):
            return truncated(mixed(inside), start, end, open_start)
    unshifted = law.inner if isinstance(law, Shifted) else law
    if isinstance(unshifted, Exponential) and end == math.inf:
        return shifted(unshifted, start)
    low, high = min((*points[:1], intervals[0][0])), max((*points[-1:], intervals[-1][1]))
    return Truncated(law, low, high, low in law.support.points and low not in points)


def _exactly(law: Enclosed, points: set[Fraction], start: Fraction, end: Time) -> PiecewiseLaw:
    atoms = [atom for atom in law.atoms if atom[0] in points]
    if isinstance(law, PiecewiseLaw):
        return piecewise(atoms, clipped(law.parts, start, end), law.exact)
    return piecewise(atoms, exact=len(atoms) == 1)


@lru_cache(maxsize=256)
def split_at_zero(law: Distribution) -> tuple[Fraction, Distribution | None]:
    """Returns the probability of 0, and the law conditioned on a positive value, if it can have one."""
    if law.low > 0 or not law.atoms or law.atoms[0][0] > 0:
        return Fraction(0), law
    assert isinstance(law, Enclosed)
    return law.atoms[0][1], truncated(law, Fraction(0), math.inf, open_start=True) if law.high > 0 else None


def mixed(components: Iterable[Component]) -> Enclosed:
    """Returns the mixture of these laws, with the weights normalised."""
    weights: dict[Enclosed, Fraction] = defaultdict(Fraction)
    for weight, law in _flattened(components):
        weights[law] += weight
    tables = {law: weights.pop(law) for law in list(weights) if isinstance(law, PiecewiseLaw)}
    if tables:
        weights[_merged(tables)] = sum(tables.values(), Fraction(0))
    if len(weights) == 1:
        return next(iter(weights))
    total = sum(weights.values())
    ordered = sorted(weights, key=lambda law: (law.low, law.high, type(law).__name__, hash(law)))
    return Mixture(tuple((weights[law] / total, law) for law in ordered))


def _flattened(components: Iterable[Component]) -> Iterator[Component]:
    for weight, law in components:
        if weight and isinstance(law, Mixture):
            yield from ((weight * share, inner) for share, inner in law.components)
        elif weight:
            yield weight, law


def _merged(tables: dict[PiecewiseLaw, Fraction]) -> PiecewiseLaw:
    atoms = [(point, weight * mass) for law, weight in tables.items() for point, mass in law.points]
    parts = [
        Piece(start, end, polynomials.scale(density, weight))
        for law, weight in tables.items()
        for start, end, density in law.parts
    ]
    return piecewise(atoms, parts, all(law.exact for law in tables))
