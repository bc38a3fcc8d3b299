"""Pools in the kernels: every step is one of `System`'s, and items are followed in their slots."""

from collections import Counter

import pytest
from scipy import stats

from saserver.native import layout
from tests.native.walks import host_of, pool_text, take_step, walk
from tests.support import contains, figure_of, result_of

SIMULATE = {"engine": "simulation", "jobs": 1, "precision": 0.1}


def test_every_step_is_one_of_the_system():
    assert sum(walk(host_of(pool_text(seed), seed), runs=1, steps=30) for seed in range(12)) == 360


TWO_POOLS = """
initial location open {
  on rate(3) when count(A) < 3 & count(B) < 3 -> { 1/2: stay do spawn A(1); 1/2: stay do spawn B(2) }
}
automaton A(n: 1..2) pool 4 {
  initial location idle { on rate(1) -> ready; when count(B) < 2: meet? -> exit do spawn B(n) }
  location ready {
    meet -> exit
    when count(B.ready) > 1 & n = 1 -> exit do spawn A(2), spawn B(1)
    on rate(2) -> exit
  }
}
automaton B(n: 1..2) pool 9 {
  initial location idle { on rate(n) -> ready; on rate(1): call -> exit }
  location ready { meet -> exit; call? -> idle; on rate(2) -> exit }
}
automaton C pool 1 { initial location never { call? -> exit } }
property p: P=? [F deadlock] under uniform
"""


def test_two_pools_meet_listen_and_spawn_in_order():
    assert walk(host_of(TWO_POOLS), runs=3, steps=100) == 300


@pytest.mark.parametrize(
    ("edges", "taken"),
    [("when n = 1: z -> exit; when n = 1: y -> exit", "y"), ("when n = 1: z -> exit", "x")],
)
def test_the_oldest_of_each_pool_goes_first_or_else_that_of_the_first_pool(edges, taken):
    host = host_of(f"""
    initial location s {{ -> t do spawn A(1), spawn A(2), spawn B(1), spawn B(2) }}
    location t
    automaton A(n: 1..2) pool 2 {{ initial location s {{ when n = 1: x -> exit; when n = 2: z -> exit }} }}
    automaton B(n: 1..2) pool 2 {{ initial location s {{ when n = 2: x -> exit; {edges} }} }}
    property p: P=? [F deadlock] under uniform""")
    for _ in range(10):
        host.perform(layout.BEGIN)
        assert take_step(host) and take_step(host) and host.path[-1] == taken


def test_a_rate_fires_in_each_instance_alike():
    host = host_of("""
    initial location a { -> b do spawn Job(1), spawn Job(2), spawn Job(3) }
    location b
    automaton Job(n: 1..3) pool 3 { initial location s { on rate(2) -> exit } }
    property p: P=? [F sum(Job, n) = 1]""")
    seen = Counter()
    for _ in range(900):
        host.perform(layout.BEGIN)
        assert take_step(host) and take_step(host)
        seen[host.state] += 1
    assert len(seen) == 3 and stats.chisquare(list(seen.values())).pvalue > 1e-3


def test_no_change_reaches_every_slot():
    def most_readers(size):
        host = host_of(f"""
        var up: bool = true
        initial location s {{
          on rate(1) when count(Job) < {size} -> stay do spawn Job(up)
          on rate(1) -> stay do up := !up
        }}
        automaton Job(urgent: bool) pool {size} {{
          clock work ~ uniform(0, 1 + count(Job)) speed 1/count(Job)
          initial location waiting {{
            when count(Job.served) = 0 & (urgent | count(Job, urgent & waiting) = 0) -> served
            on rate(1/count(Job)) when !up -> exit
          }}
          location served {{ set work; on work when up -> exit }}
        }}
        property p: S=? [sum(Job, urgent ? 2 : 1) > 3]""")
        rows = (*host.flat.tables["gates"], *host.flat.tables["branches"])
        return max(row.readers_end - row.readers for row in rows)

    assert most_readers(20) == most_readers(40) < 20


FRAMES = """
clock tick ~ deterministic(2)
initial location s { set tick; on tick: send -> s do spawn Frame }
automaton Frame pool 4 {
  clock net ~ discrete(2: 1/2, 4: 1/2)
  initial location flying { set net; on net: got -> exit }
}
"""


@pytest.mark.parametrize(
    ("formula", "value"),
    [("S=? [count(Frame) = 2]", 1 / 2), ("P=? [each Frame: F<=2 @got]", 1 / 2), ("T=? [each Frame: F exit]", 3)],
)
def test_a_tie_that_only_changes_the_slots_is_no_open_choice(formula, value):
    bounds = figure_of(f"{FRAMES}property p: {formula}", **SIMULATE)
    assert contains(bounds, value) and bounds.upper - bounds.lower <= 0.11 * max(value, 1)


def test_a_tie_that_an_item_can_notice_stays_open():
    result = result_of(f"{FRAMES}property p: P=? [each Frame: F<=2 @send]", **SIMULATE)
    assert [each.code for each in result.diagnostics] == ["unsupported"] and "choice" in result.reason


JOBS = """
var left: 0..9 = 0
initial location a { -> b do spawn Job(1) }
clock t ~ uniform(0.4, 1.6)
location b { set t; on t: poll -> b }
automaton Job(size: 1..2) pool 1 {
  var done: 0..2 = 0
  clock work ~ deterministic(size + 1/4)
  initial location busy { set work; on work: leave -> exit do done := size, spawn Job(3 - size) }
}
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("property p: P=? [each Job: F exit & done = 2 & size = 2 & count(Job, size = 1) = 1]", 1 / 2),
        (
            "reward r { @leave: 10 * sum(Job, size); when true: sum(Job, size) }\n"
            "property p: R{r}=? [each Job: F exit]",
            15 + (1.25 + 4.5) / 2,
        ),
        ("reward r { @poll: sum(Job, size) }\nproperty p: R{r}=? [each Job: F exit]", (1.25 + 4.5) / 2),
    ],
)
def test_an_item_keeps_its_variables_though_its_slot_is_taken_at_once(text, value):
    assert contains(figure_of(f"{JOBS}{text} under uniform", **SIMULATE), value, slack=1e-9)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("property p: P=? [each Job: F exit & 1/(done - 2) > 0]", "invalid-value", "Division by zero"),
        ("property p: P=? [each Job: F 1/(size - 2) > 0]", "invalid-value", "Division by zero"),
        ("reward r { @leave: 1 - sum(Job, size) }\nproperty p: R{r}=? [each Job: F exit]",
         "invalid-value", "reward is -1"),
        ("automaton X { initial location s { on rate(1) -> s do spawn Job(1) } }\nproperty p: S=? [count(Job) = 1]",
         "out-of-range", "is full"),
        ("automaton X { initial location s { leave? -> s do spawn Other(left + 3) } }\n"
         "automaton Other(n: 0..2) pool 1 { initial location s { -> exit } }\nproperty p: S=? [count(Other) = 1]",
         "out-of-range", "to 3"),
    ],
)  # fmt: skip
def test_a_fault_is_worded(text, code, words):
    (fault,) = [it for it in result_of(f"{JOBS}{text} under uniform", **SIMULATE).diagnostics if it.code == code]
    assert words in fault.message and "by the path" in fault.message
