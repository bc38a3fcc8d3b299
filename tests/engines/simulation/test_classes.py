"""Runs are the same, to the last bit, whether or not their states stand for classes."""

import math
from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from scipy.stats import poisson

from saserver.diagnostics import ModelError
from saserver.engines.simulation import store
from saserver.engines.simulation.batch import Simulator
from saserver.engines.simulation.classes import Classes
from saserver.engines.simulation.observers import PathObserver, RewardObserver, StretchObserver
from saserver.model.measures import LongRun, Until
from tests.support import contains, figure_of, result_of, task_of

GUARDS = ("true", "a < 30", "b > 0", "a > b", "mod(a, 3) = 0", "a/2 < b", "B.s & a > 1", "!on_", "b > 0 & 6/b > 1")
UPDATES = (
    *(
        "a := min(a + 1, 30)",
        "a := max(a - 1, 0)",
        "b := mod(b + a, 21)",
        "b := min(b + 1, 20), a := b",
        "on_ := a > b",
    ),
    *("a := floor(a/2)", "b := B.s ? b : 3", "a := min(a + 2, 30)", "b := min(b + 1, 20)", "a := a + 1", "b := 0"),
)
LAWS = ("uniform(1, 2)", "exponential(1)", "discrete(0: 0.2, 1: 0.8)", "deterministic(1)", "uniform(0, 1 + b)")
RATES = ("1", "1/2", "min(a, 2)", "b/10")
QUERIES = ("P=? [F<=30 a + b > 25]", "P=? [b < 15 U a > 12]", "R{r}=? [F a > 9 | deadlock]", "R{r}=? [S]")


def random_model(random):
    def edge(trigger, action):
        ways = [f"{random.choice('st')} do {random.choice(UPDATES)}" for _ in range(2)]
        weight = random.choice(["1/3", "1/2", "(a > 5 ? 1/4 : 1)"])
        target = ways[0] if random.random() < 0.5 else f"{{ {weight}: {ways[0]}; 1 - {weight}: {ways[1]} }}"
        return f"{trigger} when {random.choice(GUARDS)}{action} -> {target}"

    def automaton(name):
        shared = random.choice(["", "", ": go", ": go?" if name == "B" else ": go"])
        return f"""automaton {name} {{
          clock x ~ {random.choice(LAWS)}
          initial location s {{ set x; {edge("on x", "")}; {edge(f"on rate({random.choice(RATES)})", shared)} }}
          location t {{ set x; {edge("on x", shared)}; on rate(1) -> s; {edge("", "").split(" -> ")[0]} & b > 9 -> s }}
        }}"""

    return f"""var a: 0..30; var b: 0..20; var on_: bool
        {automaton("A")}
        {automaton("B")}
        reward r {{ when a > 2: {random.choice(["1", "a + b", "a/3"])} }}
        property p: {random.choice(QUERIES)}{random.choice([" under uniform"] * 3 + [""])}"""


def outcome(task, by_classes):
    measure = task.measure
    if isinstance(measure, Until):
        observer = PathObserver(measure.window, earns=True)
    else:
        observer = StretchObserver(Fraction(10)) if isinstance(measure, LongRun) else RewardObserver()
    simulator = Simulator(task, observer, memory=10**6)
    if by_classes:
        simulator.store.use(Classes(simulator.leaper.system))
    try:
        runs = simulator.run((1, 2), 30, 150, lambda: None)
    except ModelError as fault:
        return fault.diagnostics[0].severity
    return runs.ends.tolist(), runs.earned.tolist(), Counter(runs.last_states)


@pytest.mark.parametrize("seed", range(40))
def test_classes_change_no_run(seed, monkeypatch):
    task = task_of(random_model(Random(seed)))
    monkeypatch.setattr(store, "_MANY_LEAPS", math.inf)
    plain = outcome(task, by_classes=False)
    assert outcome(task, by_classes=True) == plain
    monkeypatch.setattr(store, "_MANY_LEAPS", 64)
    monkeypatch.setattr(store, "_LEAST_GAIN", 1)
    assert outcome(task, by_classes=False) == plain


COUNTERS = """
    var a, b, c: 0..{most}
    initial location s {{
      on rate(1): up_a -> stay do a := a + 1
      on rate(1): up_b -> stay do b := b + 1
      on rate(1): up_c -> stay do c := c + 1
    }}
"""


def test_runs_through_a_million_states_that_are_mostly_new():
    text = COUNTERS.format(most=1000) + "property p: P=? [F<=50 a + b > 100 & c >= 0]"
    found = figure_of(text, engine="simulation", runs=8000, jobs=1, timeout=600)
    assert contains(found, poisson.sf(100, 100)) and found.error < 0.04


def test_a_fault_shows_the_state_of_its_own_run():
    result = result_of(COUNTERS.format(most=60) + "property p: P=? [F a + b + c > 500]", engine="simulation", jobs=1)
    (fault,) = result.diagnostics
    assert fault.code == "out-of-range" and "to 61" in fault.message
    values = dict(part.split(" = ") for part in fault.message.split("It happens in s, ")[1].split(", ")[:3])
    assert values[fault.message.split("`")[1]] == "60" and "more …" in fault.message


def test_a_cycle_in_zero_time_is_found_after_classes_were_taken_up():
    text = COUNTERS.format(most=1000).replace("s {", "s { when a = 45 -> spin") + "var flag: bool\n"
    text += "location spin { -> spin do flag := !flag }\nproperty p: P=? [F[60, 70] flag & b + c > 0]"
    assert [found.code for found in result_of(text, engine="simulation", runs=500, jobs=1).diagnostics] == [
        "zeno-cycle"
    ]
