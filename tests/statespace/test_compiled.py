"""The compiled general explorer gives the graph of the one in Python, node for node."""

import math
from collections import Counter
from itertools import count
from random import Random

import numpy as np
import pytest

from saserver.checking.properties import faults_in_states
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.monitor import Monitor, OutOfTime, OutOfWork
from saserver.options import Options
from saserver.statespace.graph import exploration
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.graph.compiled import entries, explorer
from saserver.statespace.graph.compiled.explorer import CompiledExplorer
from saserver.statespace.graph.exploration import SurvivingClocks, race_graph
from saserver.statespace.graph.explorer import PlainExplorer
from saserver.statespace.graph.templates import Templates
from saserver.statespace.step.observer import horizon
from saserver.statespace.step.system import System
from tests.random_models.generator import PATHS, TIMED_VALUES, UNTIMED, Features, model_text
from tests.statespace.models import model_with_variables
from tests.support import model_of, task_of


@pytest.fixture(autouse=True)
def tables_that_must_grow(monkeypatch):
    monkeypatch.setattr(explorer, "_ROOM", 3)


def outcome(kind, task, as_chain=True, max_states=100):
    """All that the graph holds, or the whole message of its fault."""
    monitor, bound = Monitor(), horizon(task.measure)
    try:
        search = kind(Templates(System(task), as_chain, monitor), Options(max_states=max_states), monitor)
        graph = search.explore(math.inf if bound is None else float(bound)).graph()
    except SurvivingClocks as found:
        return "surviving", found.names
    except ModelError as fault:
        return fault.diagnostics[0].code, fault.diagnostics
    shapes = [(s.race, s.race and s.race.names, s.rows, s.safe, s.goal, s.reward_rate) for s in graph.shapes]
    nodes = [(search.state(node), shapes[shape]) for node, shape in enumerate(graph.shape_of)]
    return "cut" if 0 in graph.shape_of else "whole", nodes, graph.targets.tolist(), graph.reveals_clocks, search.latest


def compared(text, **arguments):
    task = task_of(text)
    plain = outcome(PlainExplorer, task, **arguments)
    assert outcome(CompiledExplorer, task, **arguments) == plain, text
    return plain


@pytest.mark.parametrize(
    ("laws", "automata", "surviving"),
    [("exponential", 1, True), ("exponential", 3, True), ("polynomial", 1, False), ("mixed", 2, True)],
)
def test_random_models(laws, automata, surviving):
    features = Features((*PATHS, *TIMED_VALUES, *UNTIMED), laws, automata=automata, surviving=surviving)
    found = Counter(compared(model_text(Random(seed), features), as_chain=seed % 4 > 0)[0] for seed in range(16))
    assert found["whole"] + found["cut"] >= 4


def test_random_expressions():
    found = [compared(model_with_variables(Random(seed)), max_states=300) for seed in range(8)]
    assert sum(len(each[1]) for each in found if each[0] == "whole") > 200


@pytest.mark.parametrize(
    ("update", "ending"),
    [
        ("a := mod(3*a - b*b - 7, 10)", "whole"),
        ("a := mod(a * 4000000000 * 4000000000 + b, 7)", "whole"),
        ("a := count(j: 1..9, a >= j & b != j)", "whole"),
        ("a := (a > 0 => 9/a > b) ? 1 : 2", "whole"),
        ("big := a * 10^14 - 4 * 10^15, huge := -b * 10^14", "whole"),
        ("a := floor(9/(2 + abs(big) + abs(huge) + b))", "whole"),
        ("a := a + b", "out-of-range"),
        ("a := a - 9", "out-of-range"),
        ("a := a/2", "out-of-range"),
        ("a := floor(1/(a - 7)^2)", "invalid-value"),
    ],
)
def test_updates_are_exact(update, ending):
    text = f"""var a, b: 0..9 = 0; var big, huge: -4 * 10^15..4 * 10^15 = 0
        initial location s {{
          on rate(1) when a < 9 -> s do a := a + 1
          on rate(1) when b < 9 & !(a < b/3) -> s do b := b + 1
          on rate(1) when a + b > 14 -> s do {update}
        }}
        property p: P=? [F a - b = 9]"""
    assert compared(text, max_states=2000)[0] == ending


@pytest.mark.parametrize(("other", "ending"), [("min(n + 1, 6)", "whole"), ("min(n + 1, 5)", "conflicting-update")])
def test_two_automata_write_one_variable(other, ending):
    text = f"""var n: 0..6 = 0
        automaton A {{ initial location s {{ on rate(1) when n < 6: go -> s do n := n + 1 }} }}
        automaton B {{ initial location s {{ go -> s do n := {other} }} }}
        property p: P=? [F n = 6]"""
    assert compared(text)[0] == ending


@pytest.mark.parametrize("guard", ["6/(4 - n) > 9", "n > 2 & 6/(4 - n) > 9"])
@pytest.mark.parametrize("wait", ["rate(1)", "x"])
def test_a_fault_in_a_guard_is_not_taken_for_its_value(guard, wait):
    text = f"""var n: 0..9 = 0; clock x ~ uniform(1, 2)
        initial location s {{ set x; on {wait} when n < 9 -> s do n := n + 1; on {wait} when !({guard}) -> s }}
        property p: P=? [F n = 9]"""
    assert compared(text)[0] == "invalid-value"


def test_the_cut_at_the_time_bound_follows_the_earliest_arrivals():
    text = """var a, b: 0..99 = 0
        clock x ~ uniform(1, 9); clock y ~ uniform(2.5, 9); clock z ~ uniform(0.75, 9)
        initial location s {
          set x, y, z
          on x -> s do a := a + 1; on y -> s do a := a + 3; on z -> s do b := b + 1
        }
        property p: P=? [F<=20 a = 99 & b = 1]"""
    ending, nodes, *_ = compared(text, max_states=1000)
    in_time = {(a, b) for a in range(99) for b in range(99) if 2.5 * (a // 3) + a % 3 + 0.75 * b <= 20}
    assert ending == "cut"
    assert {state.values for state, shape in nodes if shape[2]} == in_time


def grid(last_a, guard="when a < last"):
    return f"""const last = {last_a}; var a: 0..last = 0; var b: 0..99 = 0
        initial location s {{
          on rate(1) {guard}: up -> s do a := a + 1
          on rate(2) when b < 99: over -> s do b := b + 1
        }}
        property p: S=? [a = b]"""


class NoChainExplorer:
    def __init__(self, *_):
        raise NoChain


@pytest.fixture
def goes_compiled(monkeypatch):
    monkeypatch.setattr(explorer, "_ROOM", 2**14)
    monkeypatch.setattr(PlainExplorer, "graph", None)
    monkeypatch.setattr(exploration, "ChainExplorer", NoChainExplorer)
    started = []
    monkeypatch.setattr(explorer, "entries", lambda monitor: started.append(monitor) or entries.entries(monitor))
    yield
    assert started


def test_a_large_grid_has_the_branches_that_it_should(goes_compiled):
    graph = race_graph(task_of(grid(999)), Options(), Context())
    assert (len(graph), len(graph.targets)) == (100_000, 999 * 100 + 1000 * 99)
    assert graph.describe(len(graph) - 1) == "s, a = 999, b = 99"
    assert Counter(np.bincount(graph.targets).tolist()) == {0: 1, 1: 999 + 99, 2: 999 * 99}


def test_a_late_fault_has_its_path(goes_compiled):
    with pytest.raises(ModelError, match=r"a = 999, b = 0, by the path: up \(×999\)"):
        race_graph(task_of(grid(999, guard="")), Options(), Context())


@pytest.mark.parametrize(
    ("limit", "flag"), [({"max_states": 99_999}, "--max-states"), ({"max_memory": 2**24}, "--max-memory")]
)
def test_limits(limit, flag, goes_compiled):
    with pytest.raises(ModelError, match=flag):
        race_graph(task_of(grid(999)), Options(**limit), Context())


def test_it_stops_when_its_work_or_its_time_runs_out(goes_compiled):
    task, ticks = task_of(grid(10**9)), count()
    with pytest.raises(OutOfWork):
        exploration._build(task, math.inf, True, Options(), Monitor().limited(2 * 10**8))
    entries.entries(Monitor())
    with pytest.raises(OutOfTime):  # A tick takes one second of this clock, and stands for milliseconds of work.
        exploration._build(task, math.inf, True, Options(), Monitor(100, clock=lambda: next(ticks)))


def test_wider_variables_stay_in_python():
    text = "var n: 0..2^60 = 2^60\ninitial location s { on rate(1) -> s do n := n - 1 }"
    graph = race_graph(task_of(f"{text}\nproperty p: P=? [F n = 2^60 - 70000]"), Options(), Context())
    assert graph.describe(70_000) == f"s, n = {2**60 - 70_000}"


def test_a_short_search_for_faults_reports_no_limit(monkeypatch):
    monkeypatch.setattr(exploration, "_MOST_STATES_FOR_FAULTS", 1000)
    assert faults_in_states(model_of(grid(10**9))) == []
