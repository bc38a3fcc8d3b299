"""Runs have the same law with and without the trace cache.

For long trials: python -m tests.native.test_traces 300
"""

import sys
from random import Random

import numpy as np
import pytest

from saserver.diagnostics import ModelError
from saserver.engines.simulation.faults import ChoiceIsOpen
from saserver.engines.simulation.observers import End, PathObserver, TimedObserver
from saserver.engines.simulation.simulator import Settings, Simulator, Subject
from saserver.semantics import analyse
from tests.random_models.generator import PATHS, TIMED_VALUES, Features, model_text
from tests.random_models.pools import pool_model
from tests.support import task_of


def simulator_of(text):
    task = task_of(text)
    window = getattr(task.measure, "window", None)
    return Simulator(Subject(task, PathObserver(window) if window else TimedObserver(task.measure.time)))


def runs_of(simulator, count, is_cached, seed=0):
    simulator.traces.is_on = is_cached
    return simulator.runs(Settings(most_steps=2000), (seed,), count, lambda: None)


def deviations(text, count):
    """By how many standard errors the means differ. Nothing if the cache does not serve the model."""
    simulator = simulator_of(text)
    if not simulator.traces.is_on:
        return []
    try:
        both = [runs_of(simulator, count, is_cached, seed=is_cached) for is_cached in (False, True)]
    except (ModelError, ChoiceIsOpen):
        return []
    first, second = (np.column_stack([runs.ends == End.PASSED, runs.results]) for runs in both)
    errors = np.sqrt((first.var(0) + second.var(0)) / count) + 1e-9
    return list((first.mean(0) - second.mean(0)) / errors) * (simulator.m.traces[0].tally_count > 0)


def trial(seed, count):
    if seed % 2:
        text = pool_model(seed, is_markovian=seed % 3 == 0).partition("property")[0]
        question = Random(seed).choice(["R{load}=? [C<=20]", "P=? [F[3, 20] @drop & mode = 1]"])
        return deviations(f"{text}property p: {question} under uniform", count)
    text = model_text(Random(seed), Features((*PATHS, *TIMED_VALUES), "named", automata=2, surviving=seed % 4 == 0))
    return deviations(text, count) if analyse(text).model else []


def test_random_models_have_the_same_means():
    found = [each for seed in range(14) for each in trial(seed, 1000)]
    assert len(found) > 8 and max(map(abs, found)) < 4


def test_replays_keep_the_rewards_the_counts_and_the_path():
    simulator = simulator_of("""
    var n: 0..4 = 0
    automaton Noise { initial location s { on rate(3): noise -> s } }
    automaton Count { initial location s { noise? -> t do n := mod(n + 1, 5) }; location t { back -> s } }
    reward r { @back: 2; when n = 1: 1 }
    property p: R{r}=? [C<=300]""")
    plain, path = runs_of(simulator, 3, is_cached=False), simulator.path
    cached = runs_of(simulator, 3, is_cached=True)
    assert cached.earned == pytest.approx(plain.earned) and (cached.taken == plain.taken).all()
    assert (cached.work, simulator.path) == (plain.work, path) and simulator.m.traces[0].credit > 100_000


def test_ways_that_are_known_get_no_more_than_their_share():
    """Each job starts with an empty cache, so most of its picks meet a way that is still unknown."""
    branches = "; ".join(f"1/40: t do n := {value}" for value in range(40))
    simulator = simulator_of(f"""var n: 0..39 = 0
    initial location s {{ on rate(1) -> {{ {branches} }} }}
    location t {{ seen[n] -> s do n := 0 }}
    reward r {{ @seen: 1 }}
    property p: R{{r}}=? [C<=40]""")
    counts = np.array([runs_of(simulator, 1, True, seed).taken[:40] for seed in range(300)])
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.06)  # as for a Poisson number


if __name__ == "__main__":
    found = np.array([each for seed in range(int(sys.argv[1])) for each in trial(seed, 10_000)])
    print(f"{len(found)} gaps, in standard errors: sd {found[found != 0].std():.2f}, most {abs(found).max():.2f}")
