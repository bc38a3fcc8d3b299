"""Random models with pools and speeds, against a naive Markov chain and against each other's engines."""

import sys
from functools import cache, partial
from unittest.mock import patch

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from saserver.checking import check
from saserver.context import Context
from saserver.model.expressions import LastAction, leaves
from saserver.monitor import SECOND
from saserver.statespace.step.observer import interest
from tests.random_models.naive_pools import Chain
from tests.random_models.pools import pool_model
from tests.support import contains, model_of, result_of


def compare_with_the_chain(seed, size=2):
    model = model_of(text := pool_model(seed, size))
    with patch("saserver.semantics.analysis.with_slots", lambda model: model):
        declared = model_of(text)
    chains = cache(partial(Chain, declared.network))
    for checked, as_declared in zip(model.properties, declared.properties, strict=True):
        result = check(model, checked, {"precision": 1e-7, "timeout": 600})
        assert not result.failed, result.reason
        (found,), query = (*result.probabilities, *result.values), as_declared.formula
        read = leaves(*interest(query.measure).expressions)
        truth = chains(frozenset(leaf.action for leaf in read if isinstance(leaf, LastAction))).answer(query)
        assert found.guaranteed and result.precise, (checked.name, result.reason)
        assert contains(found, truth, 1e-9), (checked.name, found.lower, truth)


def compare_with_simulation(seed):
    """Returns how many guaranteed results it compared."""
    model, compared = model_of(pool_model(seed, is_markovian=False)), 0
    for checked in model.properties:
        proved = check(model, checked, {"precision": 1e-3, "timeout": 20}, context=Context(20, budget=4 * SECOND))
        assert not proved.failed, proved.reason
        if proved.guaranteed and proved.precise:
            sampled = check(
                model, checked, {"engine": "simulation", "precision": 0.05, "confidence": 0.9999, "jobs": 1}
            )
            first, second = ((*result.probabilities, *result.values)[0] for result in (proved, sampled))
            assert first.lower <= second.upper and second.lower <= first.upper, (checked.name, first, second)
            compared += sampled.precise
    return compared


@pytest.mark.parametrize("seed", [2, 4, 6])
def test_markovian_pools_agree_with_their_naive_chain(seed):
    compare_with_the_chain(seed)


RATES = st.sampled_from(["1/2", "1", "3/2", "4"])


@settings(max_examples=8, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(st.integers(1, 6), st.integers(1, 3), RATES, RATES, st.sampled_from(["0", "1/3"]), st.booleans())
def test_littles_law_holds_between_each_and_s(room, servers, arrivals, service, impatience, is_shared):
    text = f"""
    initial location open {{ on rate({arrivals}) when count(Job) < {room}: arrive -> stay do spawn Job }}
    automaton Job pool {room} {{
      clock work ~ exponential({service}) {"speed 1/count(Job.served)" * is_shared}
      initial location waiting {{ when count(Job.served) < {servers} -> served; on rate({impatience}) -> exit }}
      location served {{ set work; on work -> {{ 3/4: exit; 1/4: waiting }} }}
    }}
    property time: T=? [each Job: F exit]
    property by_little: S=? [count(Job)] / R{{@arrive}}=? [S]
    """
    stay, by_little = (result_of(text, name, precision=1e-8).value for name in ("time", "by_little"))
    assert stay.guaranteed and by_little.guaranteed and stay.error < 1e-6 > by_little.error
    assert stay.lower <= by_little.upper and by_little.lower <= stay.upper


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:])):
        compare_with_the_chain(number)
        print(
            number, "agrees; guaranteed results compared with simulation:", compare_with_simulation(number), flush=True
        )
