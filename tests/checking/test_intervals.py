"""Interval arithmetic contains the value at every point within its operands' bounds."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from saserver.checking.intervals import Undefined, applied, between, compared, point
from saserver.diagnostics import ModelError
from saserver.model.arithmetic import OPERATORS

ARITY = {**dict.fromkeys(["neg", "abs", "floor", "ceil", "sqrt", "exp", "log"], 1)}
ARITY |= dict.fromkeys(["+", "-", "*", "/", "^", "mod", "min", "max"], 2)
NUMBERS = st.builds(Fraction, st.integers(-8, 8), st.sampled_from([1, 1, 2, 3]))
OPERANDS = st.one_of(st.lists(NUMBERS, min_size=3, max_size=3).map(sorted), NUMBERS.map(lambda x: [x] * 3))


@seed(1)
@settings(max_examples=300, deadline=None, database=None)
@given(st.sampled_from(sorted(ARITY)), OPERANDS, OPERANDS)
def test_the_result_contains_the_value_at_any_point(name, first, second):
    operands = [first, second][: ARITY[name]]
    try:
        lower, upper = applied(name, [between(each[0], each[2]) for each in operands])
    except Undefined:
        if all(each[0] == each[2] for each in operands):
            with pytest.raises(ModelError):
                OPERATORS[name](*(each[1] for each in operands))
        return
    for place in range(3):
        assert lower <= OPERATORS[name](operands[0][place], *(each[1] for each in operands[1:])) <= upper


def test_exact_operands_give_an_exact_result_unless_it_is_irrational():
    assert applied("sqrt", [point(Fraction(9, 4))]) == point(Fraction(3, 2))
    lower, upper = applied("sqrt", [point(2)])
    assert lower**2 < 2 < upper**2 and upper - lower < 1e-15


@pytest.mark.parametrize(
    ("name", "operands", "expected"),
    [
        ("+", [(math.inf, math.inf), (1, 2)], (math.inf, math.inf)),
        ("-", [(1, 2), (3, math.inf)], (-math.inf, -1)),
        ("/", [(1, 2), (math.inf, math.inf)], (0, 0)),
        ("*", [(-2, -1), (3, math.inf)], (-math.inf, -3)),
        ("exp", [(-math.inf, 0)], (0, 1)),
        ("^", [(2, math.inf), (-1, -1)], (0, Fraction(1, 2))),
    ],
)
def test_infinite_ends(name, operands, expected):
    assert applied(name, [between(*each) for each in operands]) == expected


@pytest.mark.parametrize(
    ("name", "operands"),
    [
        ("-", [(1, math.inf), (math.inf, math.inf)]),
        ("/", [(1, math.inf), (1, math.inf)]),
        ("*", [(0, 1), (1, math.inf)]),
        ("/", [(1, 1), (0, 1)]),
        ("log", [(0, 1)]),
    ],
)
def test_what_may_be_undefined_has_no_bounds(name, operands):
    with pytest.raises(Undefined):
        applied(name, [between(*each) for each in operands])


def test_bounds_that_touch_decide_only_one_of_two_relations():
    low, high = between(0, 1), between(1, 2)
    assert [compared(low, relation, high) for relation in ("<", "<=", ">", ">=", "=", "!=")] == [
        *(None, True, False, None, None, None)
    ]
