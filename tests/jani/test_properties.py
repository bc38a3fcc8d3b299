"""Properties that combine results, nest, or have open ends. The values are worked out by hand."""

import math

import pytest

from saserver.model.measures import TotalReward
from tests.jani.building import (
    analysed,
    assert_fault,
    assert_values,
    automaton,
    edge,
    filtered,
    mean,
    model,
    reach,
    results_of,
    variable,
    whole,
)
from tests.jani.samples import CLOCK

N = [variable("n", whole(0, 2))]


def of(operator, left, right):
    return {"op": operator, "left": left, "right": right}


def counting(kind="ctmc", **ask):
    """It counts to 2, at rate 1 and then at rate 2."""
    return model(kind, automaton("A", edge("l", "l", "n := n + 1", guard="n < 2", rate="n + 1")), variables=N, ask=ask)


def test_filters_and_measures_as_operands():
    first, second = (mean(1, "time", reach=f"n == {n}") for n in (1, 2))
    likely = of(">", filtered(reach("n == 1", upper=1), "max"), 0.5)
    found = results_of(
        counting(
            ratio=of("/", filtered(first, "min"), of("+", second, 0.5)),
            likely=likely,
            ordered=of("<", second, first),
            alike=of("=", likely, filtered(of("≥", reach("n == 2"), 1), "∀")),
        )
    )
    assert found["ratio"].value.lower <= 0.5 <= found["ratio"].value.upper <= 0.5001
    assert [found[name].verdict for name in ("likely", "ordered", "alike")] == ["holds", "violated", "holds"]


def test_a_claim_within_a_measure():
    near = of(">", reach("n == 2", upper=1), 0.8)  # It holds from n = 1 on, where the probability is 0.86.
    ask = {"by": reach(near, upper=1), "until": mean(1, "time", reach=near)}
    assert_values(results_of(counting(**ask)), by=1 - math.exp(-1), until=1)
    assert_fault(counting(p=reach(filtered(near, "∀"))), "unsupported", "filter within")


def test_a_mean_without_an_end_is_the_total():
    (total,) = analysed(counting(p=mean("2 - n", "time"))).model.properties
    assert isinstance(total.formula.measure, TotalReward)


@pytest.mark.parametrize("kind", ["ctmc", "ma"])
def test_an_open_end_with_rates(kind):
    until = of("U", of("=", "n", 1), of("=", "n", 0))
    ask = {
        "closed": {"op": "Pmax", "exp": until | {"time-bounds": {"lower": 0, "upper": 1}}},
        "open": {"op": "Pmax", "exp": until | {"time-bounds": {"lower": 0, "lower-exclusive": True, "upper": 1}}},
        "soon": reach("n == 1", lower=0, upper=1, lower_exclusive=True),
        "empty": reach(True, lower=1, upper=1, upper_exclusive=True),
    }
    assert_values(results_of(counting(kind, **ask)), closed=1, open=0, soon=1 - math.exp(-1), empty=0)


def test_an_open_end_with_a_fixed_delay():
    edges = edge("a", "b", "n := 1", guard="c >= 2"), edge("b", "end", "n := 2")
    ask = {
        "before": reach("n == 1", lower=1, upper=2, upper_exclusive=True),
        "after": reach("n == 1", lower=2, upper=3, lower_exclusive=True),
        "up_to": reach("n == 1", lower=1, upper=2, lower_exclusive=True),
        "from": reach("n == 1", lower=2, upper=3, upper_exclusive=True),
    }
    passing = automaton("A", *edges, progress={"a": "c <= 2", "b": False}, variables=CLOCK)
    assert_values(results_of(model("sta", passing, variables=N, ask=ask)), before=0, after=0, up_to=1, **{"from": 1})
