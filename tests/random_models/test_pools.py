"""Random models with pools and speeds, against a naive Markov chain and against each other's engines."""

import pytest

from saserver.checking import check
from saserver.semantics import analyse
from tests.random_models.naive_pools import Chain
from tests.random_models.pools import pool_model
from tests.support import contains


def compare_with_the_chain(seed):
    analysis = analyse(pool_model(seed))
    assert analysis.model, analysis.diagnostics
    chain, declared = Chain(analysis.layout.network), analysis.properties
    for checked, as_declared in zip(analysis.model.properties, declared, strict=True):
        result = check(analysis.model, checked, {"precision": 1e-7, "timeout": 600})
        assert not result.failed, result.reason
        (found,), truth = (*result.probabilities, *result.values), chain.answer(as_declared.property.formula)
        assert found.guaranteed and result.precise, (checked.name, result.reason)
        assert contains(found, truth, 1e-9), (checked.name, found, truth)
