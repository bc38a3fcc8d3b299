"""How a profile's figures are rounded, added and binned."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from saserver.diagnostics import NOWHERE
from saserver.report.profile_figures import PERCENT, PLAIN, per_time, total
from saserver.report.profile_histograms import binned, blocks
from saserver.runs.profiling import Figure, Spread


@pytest.mark.parametrize(
    ("figures", "label"),
    [
        ([Figure(0.62341, 0.62342)], "62.3%"),
        ([Figure(0.62449999, 0.62450001)], "62.45%"),
        ([Figure(0.618, 0.624)], "62%"),
        ([Figure(0.605, 0.641)], "60-65%"),
        ([Figure(0.999722, 0.999722)], "99.972%"),
        ([Figure(3.21e-9, 3.21e-9)], "3.21e-7%"),
        ([Figure(0.60, 0.64, 0.6213)], "≈ 62%"),
        ([Figure(0.619, 0.624, 0.6213)], "≈ 62.1%"),
        ([Figure(0.3, 0.9, 0.6213)], "≈ 60%"),
        ([Figure(0.8, 1, 0.97)], "≈ 97%"),
        ([Figure(0.25, 0.25), Figure(0.25, 0.25)], "25%"),
        ([Figure(0.25, 0.25), Figure(0.49, 0.52, 0.5)], "≈ 25-50%"),
    ],
)
def test_a_share_has_the_digits_that_its_bounds_justify(figures, label):
    assert PERCENT.label(figures) == label.replace("0-6", "0\N{EN DASH}6").replace("5-5", "5\N{EN DASH}5")


def test_figures_without_an_end_or_below_zero():
    assert PLAIN.label([Figure(33.1, math.inf, 33.333)]) == "≈ 33.3"
    assert PLAIN.label([Figure(-math.inf, math.inf, -2.6)]) == "≈ -3"
    assert PLAIN.label([Figure(-0.02, 0.02, -0.0003)]) == "≈ 0"
    assert PLAIN.label([Figure(-3, -1)]) == "-3 to -1"
    assert PLAIN.bounds(Figure(0.5, math.inf)) == "[0.5, ∞]"


@pytest.mark.parametrize(
    ("rate", "highest", "unit", "label"),
    [
        (0.05, 0.05, "ms", "50/s"),
        (0.0001, 0.05, "ms", "0.1/s"),
        (1e-6, 0.05, "ms", "0.06/min"),
        (0.02, 0.02, "d", "7.3/y"),
        (2, 2, "us", "2000/ms"),
        (0, 0.05, "ms", "0/s"),
        (0.5, 0.5, None, "0.5/t"),
    ],
)
def test_a_rate_gets_a_readable_unit(rate, highest, unit, label):
    assert per_time(rate, highest, unit).label([Figure(rate, rate)]) == label


@settings(max_examples=40, derandomize=True)
@given(st.lists(st.floats(1e-9, 1e3), min_size=2, max_size=5))
def test_the_printed_bounds_of_a_sum_contain_it(rates):
    ends = per_time(1, 1, "ms").bounds(total([Figure(rate, rate) for rate in rates])).removesuffix("/s").strip("[]")
    assert Fraction(ends.split(", ")[0]) <= 1000 * sum(map(Fraction, rates)) <= Fraction(ends.split(", ")[-1])


def spread(shares, bin_width=None):
    return Spread(Figure(0, 0), {value: Figure(share, share) for value, share in shares.items()}, NOWHERE, bin_width)


@pytest.mark.parametrize(
    ("shares", "width", "names", "sums"),
    [
        ({0: 0.25, 2: 0.75}, None, ["0", "1", "2"], [0.25, 0, 0.75]),
        ({-1: 0.25, 0: 0.25, 3: 0.5}, None, ["-1..0", "1..2", "3"], [0.5, 0, 0.5]),
        ({0.1: 0.5, 0.3: 0.5}, 0.1, ["[0.1, 0.2)", "[0.2, 0.3)", "[0.3, 0.4)"], [0.5, 0, 0.5]),
        ({0.5: 0.5, 1e9: 0.5}, None, ["0.5", "1e+09"], [0.5, 0.5]),
    ],
)
def test_bins_keep_the_gaps_and_all_of_the_time(shares, width, names, sums):
    found, (column,) = binned([spread(shares, width)], 4)
    assert (found, list(map(float, column))) == (names, sums)


def test_the_blocks_of_copies_are_those_of_their_sum():
    assert blocks([spread({0: 0.875, 3: 0.125}), spread({0: 0.875, 1: 0.125})]) == "█▁·▁"
    assert blocks([spread({5: 1.0})]) == ""


def test_a_value_that_sampled_runs_did_not_meet_has_no_bound():
    shares = {0: Figure(0.4, 0.6, 0.5), 2: Figure(0.4, 0.6, 0.5)}
    _, ((_, gap, _),) = binned([Spread(Figure(0.8, 1.2, 1.0), shares, NOWHERE)], 4)
    assert (float(gap), gap.upper, gap.guaranteed) == (0, 1, False)
