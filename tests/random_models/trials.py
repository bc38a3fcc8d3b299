"""Which comparison gets which models, and how many of them in the test suite."""

from dataclasses import replace

from tests.random_models import comparisons
from tests.random_models.generator import PATHS, TIMED_VALUES, UNTIMED, Features
from tests.random_models.harness import Trial

BOUNDED = ("bounded", "bounded", "window")
MEANS = ("reward by", "reward at")
SETTLED = Features(measures=BOUNDED, open_choices=False)
SURVIVING = replace(SETTLED, surviving=True)
SLOW = replace(SURVIVING, slow=True, off_grid=False)

GRIDS = comparisons.grids_contain_the_exact_value
REFINED = comparisons.refined_bounds_contain_the_exact_value
SIMULATED = comparisons.simulation_agrees_with_the_guaranteed_engines
DEFINED = comparisons.the_definition_agrees_with_the_shared_semantics

TRIALS = {
    "grids": (GRIDS, Features(PATHS), 100),
    "grids-rewards": (GRIDS, Features(MEANS), 15),
    "second-order": (comparisons.second_order_contains_the_exact_value, Features(("bounded",), atoms=False), 30),
    "refined": (REFINED, Features(PATHS + TIMED_VALUES), 20),
    "untimed": (REFINED, Features(UNTIMED), 30),
    "untimed-composed": (REFINED, Features(UNTIMED, laws="exponential", automata=2), 20),
    "supports": (comparisons.supports_tell_zero_and_one, Features(PATHS), 40),
    "uniformisation": (comparisons.uniformisation_agrees_with_the_grid, Features(PATHS + MEANS, "exponential"), 15),
    "lattice": (comparisons.lattice_contains_the_exact_value, Features(BOUNDED, off_grid=False), 20),
    "lattice-composed": (
        comparisons.simulation_agrees_with_the_lattice,
        replace(SURVIVING, automata=2, off_grid=False),
        15,
    ),
    "simulation": (SIMULATED, Features(PATHS + TIMED_VALUES + UNTIMED, laws="named"), 25),
    "simulation-composed": (SIMULATED, replace(SURVIVING, measures=PATHS + MEANS, laws="exponential", automata=2), 15),
    "simulation-surviving": (SIMULATED, replace(SURVIVING, measures=PATHS + UNTIMED, laws="mixed"), 22),
    "simulation-slow": (SIMULATED, replace(SLOW, measures=(*PATHS, "quantile", "quantile", "quantile")), 12),
    "definition": (DEFINED, replace(SURVIVING, measures=BOUNDED + MEANS), 15),
    "definition-composed": (DEFINED, replace(SURVIVING, measures=BOUNDED + MEANS, laws="mixed", automata=3), 8),
}

REQUIRED = {
    "grids": ("narrow: first order", "narrow: second order", "narrow: n-dimensional"),
    "grids-rewards": ("narrow: second order",),
    "second-order": ("narrow: second order",),
    "refined": ("narrow: second order", "narrow: uniformisation"),
    "untimed": ("narrow: embedded chain",),
    "untimed-composed": ("narrow: embedded chain",),
    "supports": ("supports",),
    "uniformisation": ("narrow: uniformisation", "narrow: second order"),
    "lattice": ("narrow: degree",),
    "lattice-composed": ("narrow: degree", "narrow: simulation"),
    "simulation": ("narrow: matrix: embedded", "narrow: matrix: second", "narrow: simulation"),
    "simulation-composed": ("narrow: matrix: uniformisation", "narrow: simulation"),
    "simulation-surviving": ("narrow: (lattice|phase|matrix: .*(regenerative|deadline))", "narrow: simulation"),
    "simulation-slow": ("narrow: lattice", "narrow: simulation"),
    "definition": ("naive simulator",),
    "definition-composed": ("naive simulator",),
}


def trial(name):
    compare, features, _ = TRIALS[name]
    return Trial(compare, features)


def seeds(name, seed=0, count=None):
    return [f"{name} {seed} {number}" for number in range(count or TRIALS[name][2])]
