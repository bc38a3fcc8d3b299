"""A speed changes when a clock expires, and exact times still tie."""

import pytest

from saserver.engines.simulation.importance import Importance
from saserver.engines.simulation.observers import End, StretchObserver
from saserver.engines.simulation.simulator import Level, Settings, Simulator, Subject
from saserver.model.expressions import Constant, Operation
from tests.native.test_idling import runs_of
from tests.support import contains, figure_of, result_of, task_of


def test_a_pre_empted_task_meets_its_deadline_exactly_for_ever():
    """The two tasks fill the processor, so the slow one ends just as its next period starts."""
    runs = runs_of("""
    automaton Fast {
      clock period ~ deterministic(0.3)
      clock work ~ deterministic(0.1)
      initial location busy { set period, work; on work -> idle }
      location idle { keep period; on period -> busy }
    }
    automaton Slow {
      clock period ~ deterministic(2.1)
      clock work ~ deterministic(0.6) speed (Fast.busy ? 0 : 3/7)
      initial location busy { set period, work; on work, period: both -> busy }
    }
    reward r { @both: 1 }
    property p: R{r}=? [C<=21000] under uniform""")
    assert runs.ends[0] == End.PASSED and runs.earned[0] == 10_000


PAUSES = """
automaton Power {{ initial location yes {{ on rate(3) -> no }}; location no {{ on rate(3) -> yes }} }}
automaton Job {{
  clock a ~ deterministic(0.3) speed (yes ? 3 : 0)
  clock b ~ deterministic({}) speed (yes ? 1/3 : 0)
  initial location s {{ set a, b; on a -> first; on b -> second }}
  location first; location second
}}
property p: P=? [F<=50 first] under uniform"""


def test_clocks_that_pause_for_random_times_still_tie():
    runs = runs_of(PAUSES.format("1/30"), 2000)
    assert set(runs.ends) == {End.PASSED, End.FAILED} and (runs.ends == End.PASSED).mean() == pytest.approx(
        0.5, abs=0.04
    )


def test_times_that_differ_by_less_than_rounding_are_not_guessed():
    assert set(runs_of(PAUSES.format("0.03333333333333333333"), 50).ends) == {End.BLURRED}


def test_a_wait_for_a_paused_clock_is_a_deadlock():
    text = """clock x ~ uniform(0, 2) speed (b ? 0 : 1)
    clock y ~ deterministic(1/2)
    initial location a { set x, y; on y -> b; on x -> a }
    location b { keep x; on x -> a }
    property p: P=? [F<=1/2 deadlock]"""
    assert contains(figure_of(text, engine="simulation", precision=0.05), 3 / 4)


def test_a_negative_speed_is_a_fault():
    text = """var n: 0..5 = 2
    clock x ~ uniform(8, 9) speed n - 1
    initial location a { set x; on rate(9) when n > 0 -> stay do n := n - 1; on x -> b }
    location b
    property p: P=? [F<=9 b]"""
    assert "The speed of `x` is -1" in result_of(text, engine="simulation").reason


def test_copies_draw_anew_what_a_clock_with_a_speed_has_left():
    """Under processor sharing, n jobs have the weight of the load to the power n, whatever the law of their work."""
    task = task_of("""initial location s { on rate(1/8) when count(Job) < 6 -> stay do spawn Job }
    automaton Job pool 6 {
      clock work ~ uniform(0, 2) speed 1/count(Job)
      initial location busy { set work; on work -> exit }
    }
    property p: S=? [count(Job) = 6]""")
    count = task.measure.reward.items[0].guard.operands[0]
    subject = Subject(task, StretchObserver(), Importance(6, Operation("-", (Constant(6), count))))
    settings = Settings(length=4000.0, warm_up=50.0, levels=tuple(Level(6.0 ** min(far - 5, 0)) for far in range(7)))
    results = Simulator(subject).runs(settings, (0,), 60, lambda: None).results.reshape(-1, 4)
    assert results[:, 0].sum() / results[:, 2].sum() == pytest.approx(8**-6 / sum(8**-n for n in range(7)), rel=0.12)
