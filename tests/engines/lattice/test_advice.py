"""The constants that `needs-simulation` proposes lead to a guarantee."""

import re

import pytest

from tests.support import result_of

QUEUE = """
    var n: 0..3 = 0
    automaton Source {{ clock gap ~ {gap}
      initial location run {{ set gap; on gap -> run do n := min(n + 1, 3) }} }}
    automaton Server[i: 1..{servers}] {{ clock work ~ {work}
      initial location idle {{ when n > 0: start[i] -> busy do n := n - 1 }}
      location busy {{ set work; on work -> idle }} }}
    property p: {query} under uniform"""


def reason(text):
    result = result_of(text, precision=0.05)
    return next((found.message for found in result.diagnostics if found.code == "needs-simulation"), None)


@pytest.mark.parametrize(
    ("gap", "work", "servers", "query"),
    [
        ("uniform(0.513, 1.49)", "uniform(1.03, 2.47)", 2, "S=? [n = 0]"),
        ("deterministic(1.013)", "uniform(1.49, 2.53)", 2, "P=? [F<=12 n = 2]"),
    ],
)
def test_one_rounding_is_enough(gap, work, servers, query):
    text = QUEUE.format(gap=gap, work=work, servers=servers, query=query)
    constants, rounded = re.search(r"constants (.*) force δ = .*, where (.*) would allow", reason(text)).groups()
    for constant, nearby in zip(constants.split(" and "), rounded.split(" and "), strict=True):
        text = text.replace(constant.split()[0], nearby)
    assert reason(text) is None


def test_no_constant_is_proposed_where_rounding_does_not_help():
    message = reason(QUEUE.format(gap="uniform(0.1, 0.2)", work="uniform(1, 2.47)", servers=3, query="S=? [n = 0]"))
    assert message and "regions at δ" in message and "would allow" not in message
