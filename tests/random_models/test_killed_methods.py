"""For each row of the planner's table, the tests that claim to cover it fail if it gives up at once."""

from fractions import Fraction
from functools import partial
from unittest.mock import patch

import pytest

from saserver.checking.decomposition import background, littles_law
from saserver.diagnostics import ModelError
from saserver.engines.obstacles import GiveUp
from tests.checking import test_decomposition, test_planner, test_product_form, test_verdicts
from tests.engines.lattice import test_closed_forms
from tests.engines.phase import test_phase
from tests.engines.regenerative import test_regenerative
from tests.engines.renewal import test_grid
from tests.engines.snapshot import test_snapshots
from tests.engines.steps import test_steps
from tests.random_models.killing import SOLVERS, killed
from tests.random_models.trials import REQUIRED, seeds, trial
from tests.support import contains, figure_of


def whole_trial(name):
    each = trial(name)
    for seed in seeds(name):
        each.run(seed, minimise=False)
    each.require(*REQUIRED[name])


def test_components_with_surviving_clocks_are_solved_apart():
    """In each of the eight, two uniform delays add up to at most 1 and outrun a third with the probability 1/3."""
    result, _ = test_planner.checked(
        """automaton Part[i: 1..8] { clock x ~ uniform(0, 1); clock y ~ uniform(0, 2); clock z ~ uniform(0, 1)
          clock w ~ uniform(2, 3)
          initial location one { set x, y; on x -> two; on y -> rested }
          location two { keep y; set z; on z -> down; on y -> rested }
          location rested { set w; on w -> down }
          location down }
        property p: P=? [F<=1 count(i: 1..8, Part[i].down) >= 1]""",
        timeout=3,
        runs=100,
    )
    [found] = result.probabilities
    assert (found.engine, found.method) == ("lattice", "independent components")
    assert contains(found, 1 - Fraction(2, 3) ** 8) and found.upper - found.lower <= 1e-4


STAYS = {
    "typical item": ("exponential(1)", "exponential(1/2)", "matrix", "typical item"),
    "Little's law, embedded chain": ("exponential(1)", "exponential(1/2)", "matrix", "Little's law, embedded"),
    "Little's law, Markov regenerative": ("exponential(1)", "uniform(1, 3)", "matrix", "Little's law"),
    "Little's law, supplementary variables": ("erlang(2, 1)", "erlang(2, 1)", "phase", "Little's law"),
    "Little's law, lattice": ("uniform(1, 2)", "uniform(1, 3)", "lattice", "Little's law"),
}


@pytest.mark.parametrize("name", STAYS)
def test_an_item_that_never_waits_stays_for_its_service(name):
    gap, work, engine, method = STAYS[name]
    room = 2 if name == "typical item" else 1
    large = 0 if name == "Little's law, embedded chain" else room
    # A pool as small as this would need neither of those two methods.
    with patch.object(background, "_MOST_EXACT_NODES", 0), patch.object(littles_law, "_LARGE_POOL", large):
        found = figure_of(
            f"""automaton Job pool {room} {{
              clock work ~ {work}; initial location busy {{ set work; on work -> exit }} }}
            clock gap ~ {gap}
            initial location open {{
              set gap; on gap when count(Job) < {room} -> open do spawn Job; on gap when count(Job) = {room} -> open }}
            property p: T=? [each Job: F exit]""",
            engine=engine,
        )
    assert found.method.startswith(method) and contains(found, 2) and found.upper - found.lower <= 1e-3


COVERS = {
    "region tree": [partial(whole_trial, "grids")],
    "exact value": [partial(test_verdicts.test_thresholds_that_no_float_can_settle, "P>=0.5 [F<=3 goal]", "holds")],
    "longest path": [partial(test_grid.test_the_worst_case_comes_from_the_supports, "quantilemin(1) [F g]", 4)],
    "embedded chain": [partial(whole_trial, "untimed"), partial(whole_trial, "untimed-composed")],
    "value iteration over steps": [
        partial(test_steps.test_random_decision_processes_against_exact_fractions, test_steps.QUERIES[0])
    ],
    "uniformisation": [partial(whole_trial, "uniformisation")],
    "renewal equations": [partial(whole_trial, "refined"), partial(whole_trial, "second-order")],
    "independent components": [
        partial(
            test_decomposition.test_a_curve_of_independent_components_starts_when_its_window_opens,
            ">1",
            lambda time: time > 1,
        )
    ],
    "product form": [test_product_form.test_one_periodic_component_does_no_harm],
    "independent lifetimes": [test_product_form.test_a_lifetime_that_spans_only_a_few_floats_is_integrated],
    "deadline": [partial(test_decomposition.test_a_tie_with_an_atom_of_a_random_deadline, "<3", "go", 1)],
    "Markov regenerative": [test_regenerative.test_a_queue_with_fixed_service],
    "supplementary variables": [test_phase.test_closed_classes_are_weighed_by_their_chances],
    "independent lattices": [test_components_with_surviving_clocks_are_solved_apart],
    "lattice": [
        partial(whole_trial, "lattice-composed"),
        test_closed_forms.test_runs_that_fail_after_the_guessed_bound_do_not_make_a_quantile_infinite,
    ],
    "snapshots": [test_snapshots.test_the_papers_example],
    "simulation": [partial(whole_trial, name) for name in ("simulation", "definition", "lattice-composed")],
    **{name: [partial(test_an_item_that_never_waits_stays_for_its_service, name)] for name in STAYS},
}


@pytest.mark.parametrize("name", SOLVERS)
def test_a_method_that_gives_up_at_once_is_missed(name):
    """A new row needs an entry in `COVERS`."""
    for cover in COVERS[name]:
        with killed(name) as calls, pytest.raises((AssertionError, GiveUp, ModelError)):
            cover()
        assert calls, "It failed for another reason."
