"""The figures behind each picture of samples and their fits: in a hover, in the panel, and in a file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from saserver.distributions.data.fitting import NOISE, Fitted
from saserver.numerics.libraries import np

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

_MOST_BINS, _POINTS = 60, 160
_WIDE = 20  # The tail's times get a logarithmic axis if the greatest sample is this many times p90.


class Curve(NamedTuple):
    times: list[float]
    heights: list[float]


class Chart(NamedTuple):
    edges: list[float]  # of the histogram's bins
    heights: list[float]  # its densities
    beyond: float  # the share of the samples past the last bin
    tail: Curve  # the share of the samples that are at least so long
    is_wide: bool
    densities: dict[str, Curve]  # by the name of the fit
    tails: dict[str, Curve]


def chart(ordered: Floats, fits: Sequence[Fitted] = ()) -> Chart:
    count, edges = len(ordered), bins(ordered, min(max(2 * math.isqrt(len(ordered)), 8), _MOST_BINS))
    masses = shares(ordered, edges)
    is_wide = bool(ordered[-1] > _WIDE * ordered[count * 9 // 10 - 1] > 0)
    start = max(count // 10, int(np.searchsorted(ordered, 0, "right"))) if is_wide else 0
    ranks = np.append(np.linspace(start, count - 1, _POINTS), count - np.geomspace(1, count - start, _POINTS))
    times = np.unique(ordered[ranks.round().astype(int)])
    tail = Curve(times.tolist(), (1 - np.searchsorted(ordered, times) / count).tolist())
    near = np.linspace(edges[0], edges[-1], _POINTS + 1)
    far = (np.geomspace if is_wide else np.linspace)(times[0], times[-1], _POINTS)
    laws, middles = {each.name: each.law for each in fits}, ((near[1:] + near[:-1]) / 2).tolist()
    with np.errstate(all="ignore"):
        # A density may be unbounded, but its mean over a short stretch is not.
        densities = {name: Curve(middles, _density(np.diff(law.cdf(near)), near)) for name, law in laws.items()}
        tails = {name: Curve(far.tolist(), law.sf(far).tolist()) for name, law in laws.items()}
    beyond = 1 - int(np.searchsorted(ordered, edges[-1], "right")) / count
    return Chart(edges.tolist(), _density(masses, edges), beyond, tail, is_wide, densities, tails)


def _density(masses: Floats, edges: Floats) -> list[float]:
    found: list[float] = (masses * len(masses) / (edges[-1] - edges[0])).tolist()
    return found


def bins(ordered: Floats, most: int) -> Floats:
    """The edges of equal bins up to p99, or less if outliers would squeeze the rest.

    For a coarse timer each bin holds equally many of its ticks, since the histogram would otherwise look like a comb.
    """
    least, last = ordered[0], len(ordered) - 1
    p90, p99 = ordered[last * 9 // 10], ordered[last * 99 // 100 if last >= 100 else last]
    end = min(p99, least + 5 * (p90 - least)) if p90 > least else ordered[-1]
    if end - least <= NOISE * end:
        return np.linspace(-0.5, 0.5, 42) * (least or 1) + least
    gaps = np.diff(ordered[: np.searchsorted(ordered, end, "right")])
    steps = gaps[gaps > (end - least) / 1000]  # Differences of time stamps tie only up to their rounding.
    if len(steps) > 0.8 * len(gaps) or steps.sum() < 0.999 * (end - least):
        return np.linspace(least, end, most + 1)
    tick = steps.min()
    width = tick * math.ceil((end - least + tick) / most / tick - 1e-6)
    edges: Floats = least - tick / 2 + width * np.arange(math.ceil((end - least + tick / 2) / width) + 1)
    return edges


def shares(ordered: Floats, edges: Floats) -> Floats:
    """Of the samples in each bin. The last bin includes its end."""
    below = np.append(np.searchsorted(ordered, edges[:-1]), np.searchsorted(ordered, edges[-1], "right"))
    return np.diff(below) / len(ordered)
