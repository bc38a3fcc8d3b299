"""Turns approximate solutions into bounds.

Let |r − g·τ + Pv − v| ≤ ρ, for a step function ρ > 0, and let a *margin* w and γ have ρ − γ·τ + Pw − w ≤ 0. Then the
reward so far, less (g + γ) times the time so far, plus v + w, is a supermartingale. With v − w and g − γ it is a
submartingale. So on a closed class the long-run reward is within γ of g. Towards ends, where g, γ and w are 0, an end
is reached after finitely many steps in the mean, and the value is within w of v.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from saserver.engines.base import Bound
from saserver.engines.lattice.means.chain import Chain, Skeleton
from saserver.engines.lattice.means.solving import Equations
from saserver.model.measures import LongRun, Measure, Until
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Indices, Mask
from saserver.numerics.rounding import EPSILON, round_down, round_up
from saserver.statespace.graph.race_graph import offsets

_ATTEMPTS, _MOST_GROWTH = 7, 20
_LEAST_RESIDUAL = 1e-120  # it keeps ρ positive, and covers all underflow

Bounds = tuple[Bound, Bound]


class Unproved(Exception):
    """No margin was found: the polynomials are too coarse, or the chain does not mix."""


class Problem:
    """A measure on a skeleton. It is the reward until the `ends`, plus the value of the end that is reached."""

    def __init__(self, skeleton: Skeleton, measure: Measure) -> None:
        self._skeleton, self._measure, graph = skeleton, measure, skeleton.graph
        self._classes = connected_components(graph, connection="strong")[1]
        self.exact: Bound | None = None  # the value, if the skeleton alone gives it
        self.is_pathwise = False  # With one closed class, almost every run has the long-run value as its average.
        if isinstance(measure, LongRun):
            sources, targets = graph.nonzero()
            leaving = sources[self._classes[sources] != self._classes[targets]]
            self._ends = ~np.isin(self._classes, self._classes[leaving])
            self.is_pathwise = len(np.unique(self._classes[self._ends])) == 1
            return
        hopeless = np.ones(graph.shape[0], bool)
        if skeleton.passed.any():
            hopeless = np.isinf(dijkstra(graph.T, indices=np.flatnonzero(skeleton.passed), min_only=True))
        self._ends = hopeless | skeleton.passed
        if hopeless[0] if isinstance(measure, Until) else hopeless.any():
            self.exact = Fraction(0) if isinstance(measure, Until) else math.inf

    def bounds(self, chain: Chain, monitor: Monitor) -> Bounds:
        skeleton, ends = self._skeleton, self._ends
        with np.errstate(all="ignore"):
            if isinstance(self._measure, LongRun):
                return self._long_run(chain, monitor)
            if isinstance(self._measure, Until):
                lower, upper = self._total(chain, skeleton.passed.astype(float), False, monitor)
                return _within(lower, upper, Fraction(int((skeleton.passed == ends).all())), Fraction(1))
            lower, upper = self._total(chain, np.zeros(len(ends)), True, monitor)
        return _within(lower, upper, Fraction(0), math.inf if any(skeleton.rates) or skeleton.earns.any() else 0.0)

    def _long_run(self, chain: Chain, monitor: Monitor) -> Bounds:
        """Bounds the gain of each closed class, and then weighs the classes."""
        skeleton, closed = self._skeleton, np.flatnonzero(self._ends).tolist()
        classes: list[int] = self._classes.tolist()
        least: dict[int, Fraction] = {}
        most: dict[int, Bound] = {}
        for node in closed:
            label, rate = classes[node], skeleton.rates[node]
            least[label] = min(rate, least.get(label, rate))
            most[label] = math.inf if skeleton.earns[node] else max(rate, most.get(label, rate))
        if unknown := [label for label in least if least[label] != most[label]]:
            nodes = np.isin(self._classes, unknown)
            (_, gains), (_, margins) = self._certified(chain, nodes, self._classes, np.zeros(len(nodes)), True, monitor)
            for label, node in {classes[node]: node for node in np.flatnonzero(nodes).tolist()}.items():
                gain, margin = Fraction(gains[node]), Fraction(margins[node])
                least[label], most[label] = max(least[label], gain - margin), min(most[label], gain + margin)
        known = np.zeros(len(classes))
        known[closed] = [float(least[classes[node]] + most[classes[node]]) / 2 for node in closed]
        centres = {classes[node]: Fraction(known[node]) for node in closed}
        radius = max(max(centre - least[label], Fraction(most[label]) - centre) for label, centre in centres.items())
        lower, upper = self._total(chain, known, False, monitor)
        return _within(lower - radius, upper + radius, min(least.values()), max(most.values()))

    def _total(self, chain: Chain, known: Floats, rewarded: bool, monitor: Monitor) -> tuple[Fraction, Fraction]:
        (values, _), (margin, _) = self._certified(chain, ~self._ends, None, known, rewarded, monitor)
        return Fraction(values[0]) - Fraction(margin[0]), Fraction(values[0]) + Fraction(margin[0])

    def _certified(
        self, chain: Chain, nodes: Mask, classes: Indices | None, known: Floats, rewarded: bool, monitor: Monitor
    ) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """Returns v and g, then w and γ. The other nodes have the `known` values."""
        equations, fixed = Equations(self._skeleton, chain, nodes, classes, monitor), np.repeat(known, chain.sizes)
        values, gains = equations.solve(rewarded * chain.reward + chain.step(fixed))
        values += fixed
        residuals = chain.residuals(values, rewarded, gains, np.zeros(len(values)), nodes)
        residuals += EPSILON * np.abs(values).max() + _LEAST_RESIDUAL
        # A ρ that jumps within a node gives narrower bounds, but the polynomials may fail to follow its margin.
        level = np.repeat(np.maximum.reduceat(residuals, offsets(chain.sizes)[:-1]), chain.sizes)
        for each in (residuals, level) if (level != residuals).any() else (level,):
            if margin := _margin(equations, chain, each):
                return (values, gains), margin
        raise Unproved


def _margin(equations: Equations, chain: Chain, residuals: Floats) -> tuple[Floats, Floats] | None:
    """Finds w and γ for these ρ, or for somewhat greater ones."""
    inside = np.repeat(equations.nodes, chain.sizes)
    most = _MOST_GROWTH * residuals[inside].max()
    for _ in range(_ATTEMPTS):
        if not residuals[inside].max() <= most < math.inf:
            break
        sources = np.where(inside, 1.5 * residuals, 0)
        margin, rates = equations.solve(sources, residuals[inside].min() / 100)
        # If 1.5·ρ − γ·τ + Pw − w ≤ ρ/4, then w is a margin.
        missed = chain.residuals(margin, False, rates, sources, equations.nodes)
        if (missed <= residuals / 4)[inside].all():
            return margin, rates
        residuals = np.maximum(residuals, 10 * missed)
    return None


def _within(lower: Fraction, upper: Fraction, least: Bound, most: Bound) -> Bounds:
    return (least, most) if least == most else (round_down(max(lower, least)), round_up(min(upper, most)))
