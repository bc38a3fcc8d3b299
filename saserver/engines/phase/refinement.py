"""Solves and certifies one graph again and again, each time with closer fits and finer panels."""

import math
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from saserver.context import Context
from saserver.distributions.base import Distribution
from saserver.engines.obstacles import Cause, GiveUp, Limit, obstacle
from saserver.engines.phase import laws
from saserver.engines.phase.certificate import Appraisal, Certifier, error_bound
from saserver.engines.phase.equations import Discretisation, Equations
from saserver.engines.phase.fits import fit_within
from saserver.engines.phase.graph import EVENTS, Graph
from saserver.engines.phase.solver import LEAST_DEPTH, Solver
from saserver.engines.phase.timer import DEGREE, Panels, graded_panels
from saserver.markov.factors import Factoriser, OutOfMemory, Unsolved
from saserver.numerics.arrays import Floats
from saserver.numerics.rounding import round_up

FIRST_ACCURACY = 1e-4
_COARSEST, _FINEST = 2e-3, 1e-12
_SOLVER_SHARE = 1e-3  # The solver's relative tolerance is this share of the accuracy.
_MOST_UNKNOWNS = 3_000_000  # Up to here, no single operation on a tensor delays a cancellation.
_BYTES_PER_UNKNOWN, _BYTES_PER_BRANCH = 300, 60  # beside the Krylov space
_USUAL_STEPS = 80
_SHARE_FOR_SCOUTING = 1 / 8  # of the work that is left; the first solution mostly shows what to refine
_MOST_PANELS = 150


class Aim(NamedTuple):
    """Ratios of the next error to the last: the one that is wanted, and the worst that is of use."""

    factor: float = 1
    worst: float = 0.5


class Solution(NamedTuple):
    """The true value is within `error` of `value`. An infinite error proves nothing."""

    value: float
    error: float
    equations: Equations
    values: Floats


class Refinement:
    """It keeps the accuracies between solutions. Each kind of charge is narrowed by its share of the error."""

    def __init__(self, memory: int, context: Context, accuracy: float = FIRST_ACCURACY) -> None:
        self._memory, self._context = memory, context
        self._accuracies: dict[Distribution | None, float] = {
            None: accuracy
        }  # None stands for the timer and the solver
        self._shares: dict[Distribution | None, float] = {}
        self._work_per_unknown = 0.0
        self._cuts: set[float] = set()
        self._panel_shares: list[tuple[float, float, float]] = []  # each panel's ends, and its share of the error

    def solution(self, graph: Graph, is_long_run: bool, aim: Aim) -> Solution:
        """Raises GiveUp if no step towards the aim fits the limits."""
        discretisation, spare_memory = self._affordable(graph, aim)
        self._context.begin(f"solving for {discretisation.unknowns(graph):,} unknowns")
        try:
            with closing(Factoriser(self._memory / 2, self._context)) as factoriser, np.errstate(all="ignore"):
                before, pin = self._context.work_done, _slowest_rate(graph) * is_long_run
                equations = Equations(graph, discretisation, pin, self._context)
                solution = self._certified(Certifier(equations), Solver(equations, spare_memory, factoriser))
                self._work_per_unknown = (self._context.work_done - before) / equations.size
                return solution
        except OutOfMemory:
            raise GiveUp(obstacle(Cause.STATE_LIMIT, limit=Limit.MEMORY)) from None
        except (Unsolved, OverflowError, np.linalg.LinAlgError):
            raise GiveUp(obstacle(Cause.NO_CERTIFICATE)) from None

    def _certified(self, certifier: Certifier, solver: Solver) -> Solution:
        equations = certifier.equations

        def appraise(charges: Floats) -> Appraisal:
            rewards = certifier.as_rewards(charges)
            tolerance = charges[0] / norm / (60 if equations.panels else 20)
            return certifier.appraised(solver.solve(rewards, tolerance, certifier.noise), rewards)

        norm = max(math.prod(equations.fits[law].norm ** k for law, k in block.axes) for block in equations.blocks)
        rewards = equations.rewards()
        scale = rewards.rates.max() + rewards.steps[1:].max() * _slowest_rate(equations.graph)
        values = solver.solve(rewards, scale * _SOLVER_SHARE * min(self._accuracies.values()), certifier.noise)
        first = certifier.appraised(values, rewards)

        # A second solve has to be closer than the time's charge. Raising that charge a little makes it cheap.
        kinds = np.repeat(np.eye(2 + len(equations.fits)), [1, *[1] * len(equations.fits), len(equations.settings)], 1)
        time = abs(solver.coarse.value(certifier.as_rewards(kinds[0])))
        parts = [abs(solver.coarse.value(certifier.as_rewards(kind * first.charges))) for kind in kinds]
        raised = first.charges.copy()
        raised[0] = np.fmax(raised[0], 0.02 * sum(parts) / time)
        raised[kinds[-1] > 0] += [raised[0] * laws.mean(law) for law in equations.settings]
        raised /= raised.max()
        error, needed = error_bound(first, raised, appraise)
        if (needed > raised / 2).any() and (needed < 0.1 * raised.max()).all():
            error = min(error, error_bound(first, np.maximum(raised, 8 * needed), appraise)[0])
        self._note_shares(certifier, first, np.nan_to_num(np.array(parts) / sum(parts), nan=1))
        return Solution(first.value, error if math.isfinite(first.value) else math.inf, equations, values)

    def _note_shares(self, certifier: Certifier, first: Appraisal, shares: Floats) -> None:
        equations = certifier.equations
        self._shares = {None: shares[0] + shares[-1]} | dict(zip(equations.fits, shares[1:-1].tolist(), strict=True))
        self._accuracies |= {
            law: min(fit.defect, self._accuracies[law]) for law, fit in equations.fits.items() if fit.defect
        }
        if equations.panels:
            reach = np.max([setting.reach for setting in equations.settings.values()], axis=0)
            charges = reach * certifier.panel_charges(
                np.maximum(first.defects.near - 2 * first.defects.far, 0), 0 * reach
            )
            own = np.nan_to_num(shares[-1] * charges / first.charges[1 + len(equations.fits) :].max())
            self._panel_shares = list(zip(equations.panels.edges, equations.panels.edges[1:], own, strict=False))

    def _affordable(self, graph: Graph, aim: Aim) -> tuple[Discretisation, float]:
        """The discretisation that is nearest to the aim within the limits, and the memory that it leaves."""
        smooth, delays, factor, is_first = graph.smooth_laws(), graph.delays(), aim.factor, not self._shares
        branches = max(len(node.exits[EVENTS].branches) for node in graph.nodes)
        clocks = max(sum(axis.clocks for axis in node.axes) + 2 * node.has_timer for node in graph.nodes)
        usual_work = _USUAL_STEPS * (80 + 40 * clocks)
        work = min(1.3 * self._work_per_unknown, 3 * usual_work) or usual_work
        while True:
            accuracies = {kind: self._accuracy(kind, factor) for kind in (None, *smooth)}
            fits = {law: fit for law in smooth if (fit := fit_within(law, accuracies[law], self._context))}
            if len(fits) < len(smooth):
                raise GiveUp(obstacle(Cause.NO_CERTIFICATE))
            cuts = self._cuts | self._new_cuts(factor, min(map(laws.onset, smooth), default=3))
            panels = _panels(graph, accuracies[None], cuts) if delays else None
            size = Discretisation(fits, panels, {}).unknowns(graph)
            spare = self._memory - size * (_BYTES_PER_UNKNOWN + _BYTES_PER_BRANCH * branches)
            has_room = size <= _MOST_UNKNOWNS and spare >= 16 * LEAST_DEPTH * size
            is_last = 3 * factor > (_COARSEST / FIRST_ACCURACY if is_first else aim.worst)
            share = _SHARE_FOR_SCOUTING if is_first and not is_last else 1
            if has_room and work * size <= share * self._context.work_left:
                break
            if is_last and size > _MOST_UNKNOWNS:
                raise GiveUp(obstacle(Cause.MANY_UNKNOWNS, *graph.clocks, count=size))
            if is_last:
                limit = Limit.TIMEOUT if has_room else Limit.MEMORY
                raise GiveUp(obstacle(Cause.UNKNOWNS_DO_NOT_FIT, *graph.clocks, limit=limit, count=size))
            factor *= 3
        self._accuracies, self._cuts = self._accuracies | accuracies, cuts
        settings = {law: panels.setting(law, accuracies[None], self._context) for law in delays if panels}
        return Discretisation(fits, panels, settings), min(spare, 2**30)

    def _accuracy(self, kind: Distribution | None, factor: float) -> float:
        accuracy = self._accuracies.get(kind, self._accuracies[None])
        if kind not in self._shares or factor == 1:
            return accuracy * factor
        allowed = factor / max(sum(share > factor / 10 for share in self._shares.values()), 1)
        return max(accuracy * allowed / max(self._shares[kind], allowed), _FINEST)

    def _new_cuts(self, factor: float, onset: float) -> set[float]:
        """Halving a panel divides its charge by about 2^DEGREE, but the first one's only by 2^onset."""
        cuts: set[float] = set()
        for start, end, share in self._panel_shares if factor < 1 and len(self._panel_shares) < _MOST_PANELS else ():
            if (excess := share * 12 / factor) > 1 and not start:
                cuts.add(end / 2 ** min(math.ceil(math.log2(excess) / min(onset, 3)), 30))
            elif excess > 1:
                cuts.update(np.linspace(start, end, 1 + min(math.ceil(excess ** (1.2 / DEGREE)), 8))[1:-1].tolist())
        return cuts


def _panels(graph: Graph, accuracy: float, cuts: set[float]) -> Panels:
    """The first panel is short against every other clock. The last one ends where the timer's tail is negligible."""
    scales = [law.quantile(0.05) for law in graph.smooth_laws()]
    fastest = max(sum(branch.weight for branch in node.exits[EVENTS].branches) for node in graph.nodes)
    last = max(_reach(law, accuracy) for law in graph.delays())
    return graded_panels(max(min(last, *scales, 2 / float(fastest) if fastest else last), last * 2.0**-60), last, cuts)


def _reach(law: Distribution, accuracy: float) -> float:
    end = 2 * laws.mean(law)
    for _ in range(22):
        if end >= law.high or law.mean_excess(Fraction(end))[1] <= accuracy * laws.mean(law) / 10:
            break
        end *= 2
    return min(end, round_up(law.high))


def _slowest_rate(graph: Graph) -> float:
    """A rate on the scale of the model's longest stays."""
    rates = [1 / laws.mean(law) for law in (*graph.smooth_laws(), *graph.delays())]
    events = (float(sum(branch.weight for branch in node.exits[EVENTS].branches)) for node in graph.nodes)
    return min([*rates, *filter(None, events)])
