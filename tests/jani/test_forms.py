"""Small files in forms that other tools write. The values are worked out by hand."""

import math
from pathlib import Path

import pytest

from saserver import loading
from tests.jani.building import assert_values, results

FORMS = Path(__file__).parent / "forms"


@pytest.mark.parametrize(
    ("name", "truths", "warnings"),
    [
        ("edge-without-destination", {"p": 1 - math.exp(-2)}, ["edge-never-fires"]),
        ("label-from-two-automata", {"s": 1 / 2}, []),
        ("scaled-sample", {"p": 1 - math.exp(-1)}, []),
    ],
)
def test_values(name, truths, warnings):
    source = loading.read(FORMS / f"{name}.jani")
    assert_values(results(source.model), **truths)
    assert [each.code for each in source.analysis.diagnostics] == warnings


def test_a_filter_in_a_comparison():
    found = results(loading.read(FORMS / "filter-in-comparison.jani").model)
    assert {name: result.verdict for name, result in found.items()} == {"likely": "holds", "not_rare": "holds"}
