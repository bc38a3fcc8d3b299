import pytest

pytest.importorskip("stormpy")

from tests.prism.random_models import compared


@pytest.mark.parametrize("seed", range(30, 42))
def test_a_random_model_has_storms_values(seed, tmp_path):
    outcomes = [pair for pair in compared(seed, tmp_path, count=4) if pair[1] != "not by Storm"]
    assert outcomes
    assert [pair for pair in outcomes if pair[1]] == []
