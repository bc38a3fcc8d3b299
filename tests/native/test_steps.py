"""Random models are walked through the kernels, and `System` checks every step."""

from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from scipy import stats

from saserver.diagnostics import ModelError
from saserver.native import layout
from saserver.semantics import analyse
from tests.native.walks import host_of, take_step, walk
from tests.random_models.generator import PATHS, TIMED_VALUES, UNTIMED, Features, model_text

MEASURES = (*PATHS, *TIMED_VALUES, *UNTIMED)


@pytest.mark.parametrize("automata", [1, 2, 3])
@pytest.mark.parametrize("laws", ["polynomial", "named"])
def test_every_step_is_one_of_the_system(automata, laws):
    steps = 0
    for seed in range(25):
        text = model_text(Random(seed), Features(MEASURES, laws, automata=automata, surviving=seed % 2 == 0))
        if analyse(text).model is not None:
            steps += walk(host_of(text, seed), runs=4, steps=15)
    assert steps > 300


SHARED = """
var n: 0..9 = 0
automaton A {
  initial location s { a -> { 1/4: t do n := 1; 3/4: t do n := 2 }; a -> u; a? -> v; b -> t do n := 3; c -> v; -> u }
  location t; location u; location v
}
automaton B { initial location s { a -> t; a? -> u; b? -> t; b? -> u }; location t; location u }
adversary mixed { choose { 1/5: a; 3/5: b; 1/5: c }; otherwise uniform }
"""


@pytest.mark.parametrize("adversary", ["uniform", "mixed"])
def test_steps_and_branches_come_with_their_probabilities(adversary):
    host = host_of(f"{SHARED}property p: P=? [F A.t & B.t & n = 9] under {adversary}")
    (move,) = host.system.moves(host.system.start.target)
    expected, seen = Counter(), Counter()
    for outcome in move.outcomes:
        expected[outcome.target] += outcome.probability
    for _ in range(5000):
        host.perform(layout.BEGIN)
        take_step(host)
        seen[host.state] += 1
    assert seen.keys() == expected.keys() and len(seen) > 6
    assert stats.chisquare([seen[state] for state in expected], [5000.0 * p for p in expected.values()]).pvalue > 1e-3


def number(random, depth, leaves):
    if not depth or random.random() < 0.15:
        return random.choice(["a", "b", *leaves, "2", "-3", "1/3", "0.7", "sqrt(2)"])
    x, y, z = (number(random, depth - 1, leaves) for _ in range(3))
    forms = [f"({x} {operator} {y})" for operator in "+-*/+-*"]
    forms += [f"{name}({x})" for name in ("floor", "ceil", "abs", "-")] + [
        f"{f}({x}, {y})" for f in ("min", "max", "mod")
    ]
    forms += [f"mod({x}, 3)", f"({x})^2", "2^a", f"select(b, {x}, {y}, {z})", f"sqrt({x})"]
    return random.choice([*forms, f"({condition(random, depth - 1, leaves)} ? {x} : {y})"])


def condition(random, depth, leaves):
    if depth and random.random() < 0.5:
        x, y = condition(random, depth - 1, leaves), condition(random, depth - 1, leaves)
        return random.choice([f"({x} & {y})", f"({x} | {y})", f"({x} => {y})", f"!({x})", f"(a > 0 ? {x} : {y})"])
    relation = random.choice(["<", "<=", "=", "!=", ">", ">="])
    return f"({number(random, depth, leaves)} {relation} {number(random, depth, leaves)})"


def outcome_of(work):
    try:
        return work()
    except ModelError as fault:
        return fault.diagnostics[0].code


@pytest.mark.parametrize(("leaves", "seeds"), [(["a", "b", "wide"], 80), (["x", "y", "x"], 60)])
def test_expressions_have_their_values_and_faults(leaves, seeds):
    faults = checked = 0
    for seed in range(seeds):
        random = Random(seed)
        text = f"""
        var a: -3..4 = 1; var b: 0..3 = 1; var wide: 0..1000000000000 = 999999999999; var c: -20..20 = 0
        var x: real = 0; var y: real = 0.1
        initial location s {{ to[i: -3..4, j: 0..3] -> t do a := i, b := j, x := i / 4 + j }}
        location t {{ when {condition(random, 2, leaves)}: yes -> u do c := floor({number(random, 3, leaves)}) }}
        location u
        reward r {{ @yes: abs({number(random, 2, leaves)}) }}
        property p: R{{r}}=? [F c = 21 & u & x > y] under uniform
        """
        if analyse(text).model is None:
            continue
        host = host_of(text, seed)
        for _ in range(12):
            host.perform(layout.BEGIN)
            first = outcome_of(lambda: take_step(host))  # noqa: B023
            state = host.state
            moves = outcome_of(lambda: host.system.moves(state))  # noqa: B023
            second = first if isinstance(first, str) else outcome_of(lambda: take_step(host))  # noqa: B023
            if isinstance(moves, str):
                assert second == moves, text
                faults += 1
            else:
                assert [move.outcomes[0].target for move in moves] == [host.state] * second, text
                assert host.run.earned == pytest.approx(float(sum(Fraction(m.outcomes[0].reward) for m in moves))), text
                checked += second
    assert faults > 50 and checked > 100
