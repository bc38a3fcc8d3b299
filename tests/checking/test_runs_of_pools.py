"""Single runs and the stepper, on pools, speeds, reals and items."""

from saserver import runs
from saserver.report import timeline
from tests.support import model_of, property_of

RELAY = """
unit ms
clock tick ~ deterministic(1)
initial location sending { set tick; on tick -> sending do spawn Frame }
automaton Frame pool 3 {
  var tries: 0..2 = 0
  clock net ~ discrete(1/4: 3/4, 5/2: 1/4)
  initial location flying { set net; on net: arrive -> exit do tries := 2 }
}
property soon: P>=0.9 [each Frame: F<=1 @arrive & exit & tries = 2]
property ratio: P=? [F<=1 @arrive] / 2
"""
PAUSED = """
var finished: real = 0
automaton Link {
  clock turn ~ deterministic(1)
  initial location quick { set turn; on turn -> stopped }
  location stopped { set turn; on turn -> slow }
  location slow
}
automaton Job {
  clock work ~ uniform(2.5, 3.5) speed (quick ? 2 : stopped ? 0 : 1/4)
  initial location running { set work; on work: finish -> done do finished := now }
  location done
}
"""


def test_an_instance_keeps_its_name_from_its_spawn_to_its_exit():
    run, born, delays = runs.sample_run(model_of(RELAY), steps=60), {}, set()
    for step in run.steps[1:]:
        for entry in step.entered:
            if entry.before is None:
                born[entry.automaton] = step.time
            elif entry.after == "exit":
                delays.add(step.time - born.pop(entry.automaton))
                assert step.expired == (f"{entry.automaton}.net",)
        assert set(step.locations) == {"", *born} and set(step.values) == {f"{name}.tries" for name in born}
    assert delays == {0.25, 2.5}
    assert "new Frame#1: flying" in "".join(list(timeline.lines(run, "ms"))[1])


def test_the_examples_of_an_each_follow_one_item():
    found = runs.examples(model := model_of(RELAY), property_of(model))
    quick, late = found.passing, found.failing
    assert quick.end - quick.steps[0].time == 0.25 and quick.steps[-1].expired == (f"{quick.item}.net",)
    assert late.end - late.steps[0].time == 1 and late.item in late.steps[-1].locations
    assert late.item in late.note


def test_a_clock_follows_its_speed_and_a_real_reads_the_time():
    """It has done 2 by the time 2, and the other 0.5 to 1.5 take four times as long."""
    for seed in range(5):
        last = runs.sample_run(model_of(PAUSED), seed=seed).steps[-1]
        assert last.action == "finish" and 4 <= last.time <= 8 and last.values == {"finished": last.time}


def test_the_stepper_offers_only_what_the_speeds_allow():
    stepper = runs.Stepper(model_of(PAUSED))
    for _ in range(2):
        (only,) = stepper.choices
        assert only.expired == ("Link.turn",)
        stepper.pick(0)
    (only,) = stepper.choices
    assert 4 <= only.time <= 8


def test_the_stepper_takes_a_property_that_no_run_decides():
    model = model_of(RELAY)
    for checked in model.properties:
        assert runs.Stepper(model, checked, picks=[0, None, None]).run.satisfies is None
