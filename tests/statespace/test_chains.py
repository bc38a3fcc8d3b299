"""The explorer for chains gives the graph of the general one, or leaves the model to it."""

from collections import Counter
from random import Random

import numpy as np
import pytest

from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.monitor import Monitor, OutOfTime, OutOfWork, watched_by
from saserver.options import Options
from saserver.statespace.graph import exploration
from saserver.statespace.graph.chains import NoChain, explorer
from saserver.statespace.graph.chains.explorer import ChainExplorer
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.graph.explorer import PlainExplorer
from tests.random_models.generator import PATHS, TIMED_VALUES, UNTIMED, Features, model_text
from tests.statespace.listings import listing
from tests.statespace.models import discrete_model, model_with_variables
from tests.support import contains, figure_of, task_of


@pytest.fixture(autouse=True)
def tables_that_must_grow(monkeypatch):
    monkeypatch.setattr(explorer, "_FIRST_ROOM", 2)


def compared(text, **arguments):
    """Returns "graph", "no chain", or the code of a fault."""
    task = task_of(text)
    try:
        found = listing(ChainExplorer, task, **arguments)
    except NoChain:
        return "no chain"
    general = listing(PlainExplorer, task, **arguments)
    # Rows come in another order, so of two faults either may be met first.
    assert found == general or (isinstance(found, str) and isinstance(general, str)), text
    return found if isinstance(found, str) else "graph"


@pytest.mark.parametrize("automata", [1, 2])
def test_random_markov_automata(automata):
    features = Features((*PATHS, *TIMED_VALUES, *UNTIMED), "exponential", automata=automata, surviving=True)
    assert Counter(compared(model_text(Random(seed), features), max_states=150) for seed in range(25))["graph"] >= 8


def test_random_expressions():
    found = Counter(compared(model_with_variables(Random(seed), True), max_states=400) for seed in range(6))
    assert found["graph"] >= 2


@pytest.mark.parametrize("query", ["P=? [F<=3 n = 4]", "R{r}=? [C<=4] under uniform", "S=? [@a1 | deadlock]"])
def test_random_decision_processes(query):
    for seed in range(12):
        model = discrete_model(Random(seed), [(1,), (1, 1), (2, "1/2")][seed % 3], seed % 2)
        assert compared(f"{model}property p: {query}") == "graph"


@pytest.mark.parametrize(
    ("update", "ending"),
    [
        ("a := mod(3*a - b*b - 7, 10)", "graph"),
        ("a := mod(a * 4000000000 * 4000000000 + b, 7)", "graph"),
        ("a := count(j: 1..9, a >= j & b != j)", "graph"),
        ("a := (a > 0 => 9/a > b) ? 1 : 2", "graph"),
        ("a := ceil(mod(b/2 - a, 7/3)) + floor(min(a/4, b/6, 1.5) - 0.25) + 1", "graph"),
        ("a := (2*a/3 >= b/2 + 0.5 ? 3/2 : 1/2) * 2", "graph"),
        ("big := a * 10^14 - 4 * 10^15, huge := -b * 10^14", "graph"),
        ("a := floor(9/(2 + abs(big) + abs(huge) + b))", "graph"),
        ("a := a + b", "out-of-range"),
        ("a := a - 9", "out-of-range"),
        ("a := a/2", "out-of-range"),
        ("a := sqrt(b)", "out-of-range"),
        ("a := floor(1/(a - 7)^2)", "invalid-value"),
    ],
)
def test_updates_are_exact(update, ending):
    text = f"""var a, b: 0..9 = 0; var big, huge: -4 * 10^15..4 * 10^15 = 0
        initial location s {{
          on rate(1) when a < 9 -> s do a := a + 1
          on rate(1) when b < 9 & !(a < b/3) -> s do b := b + 1
          on rate(1) when a + b > 15 -> s do {update}
        }}
        property p: P=? [F a - b = 9]"""
    assert compared(text, max_states=2000) == ending


@pytest.mark.parametrize(("other", "ending"), [("min(n + 1, 6)", "graph"), ("min(n + 1, 5)", "conflicting-update")])
def test_two_automata_write_one_variable(other, ending):
    text = f"""var n: 0..6 = 0
        automaton A {{ initial location s {{ on rate(1) when n < 6: go -> s do n := n + 1 }} }}
        automaton B {{ initial location s {{ go -> s do n := {other} }} }}
        property p: P=? [F n = 6]"""
    assert compared(text) == ending


@pytest.mark.parametrize(("last", "ending"), [(3, "graph"), (4, "out-of-range")])
def test_an_index_picks_an_automaton(last, ending):
    text = f"""var k: 1..{last} = 1
        automaton Node[i: 1..3] {{ var n: 0..2 = 0; initial location s {{ on rate(i) when n < 2 -> s do n := n + 1 }} }}
        initial location s {{ on rate(1 + Node[k].n) when Node[k].n > 0 -> s do k := min(k + 1, {last}) }}
        property p: P=? [F k = 3 & Node[1].n + Node[2].n = 1]"""
    assert compared(text) == ending


@pytest.mark.parametrize(
    ("edges", "ending"),
    [
        ("set x, y; on x when n < 3 -> s do n := n + 1; on y when n > 0 -> s do n := n - 1", "graph"),
        ("set x, y; on x when n < 3 -> stay do n := n + 1 set x; on y when n > 0 -> s do n := n - 1", "no chain"),
        ("set x, y; on x, y when n < 3 -> s do n := n + 1", "no chain"),
        ("set d; on d when n < 3 -> s do n := n + 1; on rate(1) when n = 2 -> s", "no chain"),
        ("set d; on d when n < 3 -> stay do n := n + 1", "no chain"),
        ("set d; on d when n < 2 -> s do n := n + 1; on rate(1) when n = 2 -> s do n := 3", "graph"),
        ("when n < 3 -> s do n := n + 1; on rate(1) when n < 3 -> { n: s; 1: s }", "graph"),
    ],
    ids=["idle", "idle and kept", "two clocks", "a race", "stays expired", "idle and fixed", "a fault not met"],
)
def test_what_is_a_chain(edges, ending):
    text = f"""var n: 0..3 = 0; clock x, y ~ exponential(1); clock d ~ deterministic(2)
        initial location s {{ {edges} }}
        property p: S=? [n = 1]"""
    assert compared(text) == ending


@pytest.mark.parametrize("under", ["", "under uniform"])
@pytest.mark.parametrize("rate", ["", "on rate(1 + b)"])
def test_partners_and_listeners_join_in_every_way(rate, under):
    text = f"""var a, b, c, d: 0..2 = 0
        automaton A {{ initial location s {{ on rate(1): go -> s do a := 1; on rate(2) when b>0: go -> s do a := 2 }} }}
        automaton C {{ initial location s {{ when a > 0: go? -> s do c := 1; when a = 2: go? -> s do c := 2 }} }}
        automaton B {{ initial location s {{ {rate} when c < 2: go -> s do b := 1; when a > 0: go -> s do b := 0 }} }}
        automaton D {{ initial location s {{ go -> s do d := a; when d < 2: go -> {{ 1/3: s do d := 2; 2/3: s }} }} }}
        property p: S=? [a + b + c + d = 4] {under}"""
    assert compared(text) == "graph"


@pytest.mark.parametrize(("factor", "ending"), [(2, "graph"), (2000, "no chain")])
def test_a_variable_that_is_practically_unbounded(factor, ending):
    text = f"""var n: -2^62..2^62 = 1; var k: 0..4 = 0
        initial location s {{ on rate(1) when k < 4 -> s do n := -{factor} * n, k := k + 1 }}
        property p: P=? [F n * n = 5]"""
    assert compared(text) == ending


def test_the_reward_of_a_step_does_not_see_the_deadlock_of_another_state():
    text = """var x: 0..4 = 0
        initial location s {
          on rate(1) when x = 0 -> s do x := 1; on rate(1) when x = 0 -> s do x := 2
          on rate(1) when x = 2 | x = 3: go -> s do x := x + 1
        }
        reward r { @go when !deadlock & x = 2: 1 }
        property p: R{r}=? [C]"""
    assert contains(figure_of(text), 0.5)


@pytest.mark.parametrize("number", ["sum(i: 0..1199, v[i])", f"{'abs(' * 40}v[0]{' - 0)' * 40}"], ids=["long", "deep"])
def test_large_expressions(number):
    text = f"""var v[0..1199]: 0..1 = 0
        initial location s {{ on rate(1) when {number} < 1 -> s do v[0] := 1 }}
        property p: T=? [F v[0] = 1]"""
    assert compared(text) == "graph"


def test_the_cut_at_the_time_bound_follows_the_earliest_arrivals():
    text = """var n: 0..999 = 0; clock short ~ deterministic(1); clock long ~ deterministic(3.5)
        initial location fork { -> { 1/3: slow; 1/3: quick; 1/3: chance } }
        location slow { set long; on long: a -> fork do n := n + 3; on long: b -> fork do n := n + 7 }
        location quick { set short; on short -> fork do n := n + 1 }
        location chance { on rate(1) when n = 2 -> fork do n := 14 }
        property p: P=? [F<=9 n = 999]"""
    assert compared(text) == "graph"


def grid(last_a, guard="when a < last"):
    return f"""const last = {last_a}; var a: 0..last = 0; var b: 0..99 = 0
        initial location s {{
          on rate(1) {guard}: up -> s do a := a + 1
          on rate(2) when b < 99: over -> s do b := b + 1
        }}
        property p: S=? [a = b]"""


@pytest.fixture
def only_chains(monkeypatch):
    monkeypatch.setattr(exploration, "PlainExplorer", None)


def test_a_large_grid_has_the_branches_that_it_should(only_chains):
    graph = race_graph(task_of(grid(999)), Options(), Context())
    assert graph.describe(len(graph) - 1) == "s, a = 999, b = 99"
    assert Counter(np.bincount(graph.targets).tolist()) == {0: 1, 1: 999 + 99, 2: 999 * 99}


def test_a_late_fault_has_its_path(only_chains):
    with pytest.raises(ModelError, match=r"a = 999, b = 0, by the path: up \(×999\)"):
        race_graph(task_of(grid(999, guard="")), Options(), Context())


@pytest.mark.parametrize(
    ("limit", "flag"), [({"max_states": 99_999}, "--max-states"), ({"max_memory": 2**24}, "--max-memory")]
)
def test_limits(limit, flag, only_chains):
    with pytest.raises(ModelError, match=flag):
        race_graph(task_of(grid(999)), Options(**limit), Context())


def test_it_stops_when_its_work_runs_out(only_chains):
    with pytest.raises(OutOfWork):
        exploration._build(task_of(grid(10**9)), np.inf, True, Options(), Monitor().limited(2 * 10**7))


def test_races_that_are_made_on_demand_keep_to_the_deadline():
    text = """
var n: 0..9 = 1
initial location on_duty {
  on rate(1) when n < 9 -> stay do n := n + 1
  on rate(n) when n > 0 -> stay do n := n - 1
}
property p: S=? [n = 0]
"""
    graph = race_graph(task_of(text), Options(), Context())
    with watched_by(Monitor(seconds=0)), pytest.raises(OutOfTime):
        list(graph.shapes)
