"""`lattice` and the reductions against others. At length: `python -m tests.random_models.lattice_trials 3000`."""

import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from saserver.checking.planner import METHODS
from saserver.engines import lattice
from saserver.engines.obstacles import GiveUp
from saserver.monitor import OutOfTime
from saserver.options import Options
from tests.random_models import lattice_models
from tests.random_models.comparisons import _sampled, estimates, exact, kind
from tests.random_models.generator import PATHS, Features
from tests.random_models.harness import Budget, Skipped, Trial

MEASURES = (*PATHS, "quantile")
TICKS = 800


def one_pass(case, degree, delta=None):
    if case.is_zero_by_definition:
        raise Skipped("an empty window")
    try:
        return lattice.one_pass(case.task, degree, delta, Budget(TICKS))
    except (GiveUp, OutOfTime):
        raise Skipped("too large for the lattice") from None


def exact_extremes(case):
    if case.graph.reveals_clocks and len(case.extremes) > 1:
        raise Skipped("the region tree's adversary sees clocks")
    return {extreme: exact(case, extreme) for extreme in case.extremes}


def low_degrees_contain_the_exact_value(case):
    """Sometimes with a δ that leaves the jumps of densities off the grid."""
    truths, degree = exact_extremes(case), case.random.randint(0, 3)
    found = one_pass(case, degree, case.random.choice((None, None, None, Fraction(1), Fraction(3, 4))))
    for truth in truths.values():
        case.agree("region", found, truth, degree, found.delta)
    return kind(*truths.values())


def refined_bounds_contain_each_extreme(case):
    truths = exact_extremes(case)
    for extreme, truth in truths.items():
        for found in estimates(lattice, case, extreme, count=12 if len(truths) > 1 else 3):
            case.agree("region", found, truth, extreme)
    return kind(*truths.values())


def simulation_agrees(case):
    found = one_pass(case, degree := case.random.randint(1, 4))
    case.agree("simulation", _sampled(case), found, degree)
    return kind(found) if found.upper - found.lower < 0.2 else "wide"


def agrees_with_lattice_and_simulation(reduction):
    def compare(case):
        if reduction.obstacles(case.task, Options(), case.context()):
            raise Skipped("refused")
        reference = one_pass(case, 3)
        extremes = ("min", "max") if reference.open_choice else (case.random.choice(("min", "max")),)
        found = [each for extreme in extremes for each in estimates(reduction, case, extreme)]
        for each in found:
            case.agree("lattice", each, reference)
        if not reference.open_choice:
            sampled = _sampled(case)
            for each in found:
                case.agree("simulation", each, sampled)
        return kind(*found)

    return compare


@dataclass
class LatticeTrial(Trial):
    write: Callable = lattice_models.with_bound_off_the_grid

    def text(self, seed):
        return self.write(Random(seed), self.features)


def trials():
    """Each with its number of models in the test suite."""
    single = Features(MEASURES, off_grid=False)
    composed = Features(MEASURES, off_grid=False, open_choices=False, surviving=True, automata=2)
    smooth = Features(MEASURES, "named", off_grid=False, open_choices=False, surviving=True)
    timed = Features(("bounded", "bounded", "unbounded", "quantile"), off_grid=False)
    solvers = {method.name: method.solver for method in METHODS}
    deadlines, parts = (
        agrees_with_lattice_and_simulation(solvers[name]) for name in ("deadline", "independent components")
    )
    return {
        "exact": (LatticeTrial(low_degrees_contain_the_exact_value, single), 60),
        "refined": (LatticeTrial(refined_bounds_contain_each_extreme, single), 15),
        "composed": (LatticeTrial(simulation_agrees, composed), 25),
        "smooth": (LatticeTrial(simulation_agrees, smooth), 10),
        "deadline": (LatticeTrial(deadlines, timed, write=lattice_models.with_a_deadline), 40),
        "independent": (LatticeTrial(parts, timed, write=lattice_models.independent_parts), 30),
    }


def main(models, seed="1", *names):
    chosen = {name: pair for name, pair in trials().items() if name in names or not names}
    scale = int(models) / sum(count for _, count in chosen.values())
    for name, (trial, count) in chosen.items():
        for number in range(round(scale * count)):
            try:
                trial.run(f"{name} {seed} {number}")
            except Exception:
                traceback.print_exc(limit=-3)
        print(f"{name}: {dict(trial.outcomes)}, comparisons {dict(trial.compared)}", flush=True)
    return any(trial.outcomes["FAILED"] for trial, _ in chosen.values())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
