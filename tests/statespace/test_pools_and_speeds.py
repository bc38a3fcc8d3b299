"""The steps of pools, speeds and real variables, as the guaranteed methods see them."""

import math
from fractions import Fraction

import pytest

from saserver.context import Context
from saserver.options import Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.step.system import System
from tests.support import contains, figure_of, result_of, task_of

QUEUE = """
initial location open { on rate(1) when count(Job) < 6 -> stay do spawn Job }
automaton Job pool 6 {
  clock work ~ exponential(2)
  initial location waiting { when count(Job.served) < 3 -> served }
  location served { set work; on work -> exit }
}
property p: S=? [count(Job) = 6]
"""


def assert_guaranteed(text, truth, name=None, **options):
    found = figure_of(text, name, **options)
    assert found.guaranteed and contains(found, truth, 1e-12) and found.error < 1e-4 * max(truth, 1), found


def test_a_state_holds_nothing_of_the_instances_but_their_order():
    graph = race_graph(task_of(QUEUE), Options(), Context())
    described = {graph.describe(node) for node in range(len(graph)) if graph.timed[node]}
    assert graph.timed.sum() == 7
    assert {"open, no Job", "open, 3 × Job.served, Job.waiting"} <= described


def test_a_clock_with_memory_stays_with_its_instance():
    """The older job leaves at 1, and the younger must still leave at 3."""
    text = """
    initial location start { -> sent do spawn Job(1), spawn Job(3) }
    location sent
    automaton Job(size: 1..3) pool 2 {
      clock work ~ deterministic(size)
      initial location on_way { set work; on work -> exit }
    }
    property p: T=? [F sent & count(Job) = 0]
    """
    assert_guaranteed(text, 3)


def test_an_exit_makes_room_for_a_spawn_of_the_same_step():
    text = """
    initial location start { -> sent do spawn Job(1) }
    location sent
    automaton Job(turn: 1..3) pool 1 {
      initial location on_way { on rate(1) when turn < 3 -> exit do spawn Job(turn + 1) }
    }
    property p: T=? [F sum(Job, turn) = 3]
    """
    assert_guaranteed(text, 2)


@pytest.mark.parametrize("order", [1, -1])
def test_the_oldest_go_first_in_whichever_order_the_pools_are_declared(order):
    pools = [
        "automaton A(k: 1..2) pool 2 { initial location a { when k = 1 -> exit; when k = 2 & w = 0: m -> exit } }",
        """automaton B(k: 1..2) pool 2 {
          initial location b { when k = 1 & w = 0: m -> exit do w := 1; when k = 2 & w = 0 -> exit do w := 2 }
        }""",
    ]
    text = "var w: 0..2 = 0\ninitial location s { -> t do spawn A(1), spawn A(2), spawn B(1), spawn B(2) }\nlocation t"
    assert_guaranteed("\n".join([text, *pools[::order], "property p: P=? [F w = 1]"]), 1)


def test_a_spawn_that_ties_with_an_exit_leaves_no_choice_unless_it_is_seen():
    text = """
    clock tick ~ deterministic(1)
    initial location sending { set tick; on tick: send -> sending do spawn Frame }
    automaton Frame pool 3 { clock net ~ deterministic(2); initial location away { set net; on net: get -> exit } }
    property mean: S=? [count(Frame)]
    property crowded: P=? [F<=4 count(Frame) = 3]
    """
    assert_guaranteed(text, 2, "mean")
    crowded = figure_of(text, "crowded")
    assert (crowded.lower, crowded.upper) == (0, 1) and crowded.min


def test_a_partners_rate_runs_once_and_takes_the_oldest():
    text = """
    initial location start { -> serving do spawn Job(2), spawn Job(1), spawn Job(1) }
    location serving { on rate(1): take -> stay }
    automaton Job(kind: 1..2) pool 3 { initial location waiting { take -> exit } }
    property p: T=? [F serving & count(Job, kind = 2) = 0]
    """
    assert_guaranteed(text, 1)


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        ("on rate(1) -> stay do spawn Job(n + 3)", "to 3, which is outside its range 1..2"),
        ("on rate(1) -> exit do tries := tries + 5", "to 5, which is outside its range 0..1"),
        ("on rate(1) -> stay do spawn Job(1), spawn Job(1)", "The pool `Job` is full: it holds 2"),
    ],
)
def test_faults_of_a_pool_come_with_their_path(edge, message):
    text = f"""
    var n: 0..1 = 0
    initial location start {{ first -> sent do spawn Job(1) }}
    location sent
    automaton Job(kind: 1..2) pool 2 {{ var tries: 0..1 = 0; initial location waiting {{ {edge} }} }}
    property p: S=? [count(Job) = 1]
    """
    (found,) = [each for each in result_of(text).diagnostics if each.severity == "error"]
    assert (found.code, found.span.line) == ("out-of-range", 5)
    assert message in found.message and "by the path: first" in found.message


def test_a_speed_that_stays_the_same_scales_the_delay():
    text = """
    var fast: bool = false
    clock work ~ uniform(1, 3) shifted 1 speed (fast ? 4 : 1/2)
    initial location first { set work; on work -> second do fast := true }
    location second { set work; on work -> done }
    location done
    property p: T=? [F done]
    """
    assert_guaranteed(text, 6 + Fraction(3, 4))


@pytest.mark.parametrize("engine", ["matrix", "phase", "lattice"])
def test_a_memoryless_clock_may_change_its_speed_beside_a_clock_with_memory(engine):
    """It runs at 2, at 1 and at 0 for one unit of time each, and then at 1/2."""
    text = """
    var stage: 0..3 = 0
    automaton Link {
      clock turn ~ deterministic(1)
      initial location up { set turn; on turn when stage < 3 -> up do stage := stage + 1 }
    }
    automaton Job {
      clock work ~ exponential(1) speed select(stage, 2, 1, 0, 1/2)
      initial location running { set work; on work -> done }
      location done
    }
    property mean: T=? [F done]
    property in_time: P=? [F<=5 done]
    """
    assert_guaranteed(text, (1 + math.exp(-2)) / 2 + 2 * math.exp(-3), "mean", engine=engine)
    assert_guaranteed(text, 1 - math.exp(-4), "in_time", engine=engine)


def test_a_clock_that_is_paused_for_ever_is_a_deadlock_unless_it_has_nothing_left():
    text = """
    var pace: 0..1 = 0
    clock work ~ discrete(0: 1/4, 1: 3/4) speed pace
    initial location running { set work; on work -> done }
    location done { on rate(1) -> stay }
    property p: P=? [G deadlock]
    property at_first: pace = 0 & P>0 [F done]
    """
    assert contains(figure_of(text, "p", precision=0.05), Fraction(3, 4))
    assert result_of(text, "at_first").verdict == "holds"


def test_a_memoryless_clock_may_have_a_law_that_changes_when_it_is_set():
    """It runs half of the time, and its mean delays of 1 and 1/2 alternate."""
    text = """
    var n: 1..2 = 1
    automaton Power { initial location on_line { on rate(1) -> off }; location off { on rate(1) -> on_line } }
    clock x ~ exponential(n) speed (on_line ? 1 : 0)
    initial location up { set x; on x: tick -> up do n := 3 - n }
    property p: R{@tick}=? [S]
    """
    assert_guaranteed(text, Fraction(2, 3))


def test_a_negative_speed_is_an_error():
    text = """
    var n: 0..2 = 0
    clock work ~ exponential(1) speed 1 - n
    initial location running { set work; on rate(1) when n < 2 -> stay do n := n + 1; on work -> running }
    property p: S=? [n = 2]
    """
    result = result_of(text)
    assert result.failed and "The speed of `work` is -1" in result.reason


REALS = """
var last: real = 0.1
clock gap ~ uniform(1, 3)
initial location waiting { set gap; on gap -> seen do last := now + last }
location seen { when last = 2.1 -> done }
location done
property unread: T=? [F seen]
property read: P=? [F last > 2]
"""


def test_a_real_costs_only_the_properties_that_read_it():
    assert_guaranteed(REALS.replace("when last = 2.1", ""), 2, "unread")
    refused = result_of(REALS, "read", engine="matrix")
    assert refused.failed and "depends on the real variable `last`" in refused.reason


def test_reals_are_worked_out_in_floats():
    system = System(task_of(REALS, "read"), literal=True)
    ((outcome,),) = (move.outcomes for move in system.moves(system.expire(system.start.target, [0])._replace(now=2.0)))
    assert Fraction(outcome.target.values[0]) == Fraction(2.0 + 0.1) != Fraction(21, 10)
    assert [move.label for move in system.all_moves(outcome.target)] == ["seen -> done"]
