"""The answers in the comments of examples/, against references that use nothing of saserver."""

import math
import re
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate, stats

from saserver.checking import check
from saserver.loading import Source
from tests import case_study_references as references
from tests.support import EXAMPLES, contains


class Reference(NamedTuple):
    value: float
    slack: float = 1e-9


def queue_is_full(K):
    """M/G/1/K, from the chain of the lengths that departures leave behind."""
    comes = [integrate.quad(lambda t, k=k: stats.poisson.pmf(k, t / 2), 1, 2)[0] for k in range(K)]
    chain = np.zeros((K, K))
    for length in range(K):
        rest = max(length - 1, 0)
        chain[length, rest:] = comes[: K - rest]
        chain[length, -1] += 1 - chain[length].sum()
    empty = np.linalg.matrix_power(chain, 2**12)[0, 0]
    return Reference(1 - 1 / (empty + 3 / 4))


def plant_is_up(pumps):
    """With a spare, each life begins as the other pump's repair does, and an outage follows if that takes longer."""
    life = stats.weibull_min(2, scale=60)
    outage = 1 if pumps == 1 else life.expect(lambda t: math.exp(-t / 3))
    return Reference(life.mean() / (life.mean() + 3 * outage))


def reply_is_in_time(patience):
    times = np.sort(np.loadtxt(EXAMPLES / "data/synthetic-rtt.csv", delimiter=",", skiprows=1)[:, 1])
    waits = [min(patience, 150 - sent) for sent in range(0, 150, patience)]
    return Reference(1 - np.prod(1 - 0.9 * np.interp(waits, times, np.linspace(0, 1, len(times)))))


def election_takes(fast):
    """The later of two uniform waits ends two thirds of the way through their range, on average."""
    odds = float(fast) / (1 - float(fast))
    return Reference(odds / 2 * (820 + 360) + (1590 + 160 / 3 + 360) / odds / 2 + 1630 + 360)


ANSWERS = [
    ("finite-queue", "full", "K", queue_is_full, {6: "1.51%", 7: "0.87%"}),
    ("redundant-pumps", "availability", "pumps", plant_is_up, {1: "94.66%", 2: "99.97%"}),
    ("retransmission", "in_time", "patience", reply_is_in_time, {25: "80.93%", 40: "99.53%", 100: "98.17%"}),
    ("root-contention", "mean_time", "fast", election_takes, {Fraction(1, 2): "3582", Fraction(14, 25): "3528"}),
]


@pytest.mark.parametrize(("name", "asked", "constant", "reference", "quoted"), ANSWERS, ids=[a[0] for a in ANSWERS])
def test_the_answer_is_true(name, asked, constant, reference, quoted):
    text = (path := EXAMPLES / f"{name}.sa").read_text("utf-8")
    answer = re.search(
        rf"# Answer:(.*)saserver sweep {path.name} --const {constant}=\S+ --property {asked}", text, re.S
    )
    for value, figure in quoted.items():
        model, (checked,) = Source(text, path, {constant: value}).select([asked]).sound()
        result = check(model, checked, {"timeout": 600})
        (found,) = (*result.probabilities, *result.values)
        assert found.guaranteed and contains(found, *reference(value))
        digits = len(figure.rstrip("%").partition(".")[2])
        assert f"{(found.lower + found.upper) / 2:.{digits}{'%' if '%' in figure else 'f'}}" == figure
        assert figure in answer[1]


def test_the_best_values_are_the_best_of_their_sweeps():
    assert max(range(25, 101, 5), key=reply_is_in_time) == 40
    assert min(range(40, 71, 2), key=lambda percent: election_takes(percent / 100)) == 56


adaptive_call, queue = cache(references.adaptive_call), cache(references.queue)
SIMULATED = [
    ("voip-playout", "on_time", {"playout": 120}, lambda: references.frames_on_time(120), "98.6%"),
    ("adaptive-playout", "lost", {}, lambda: adaptive_call(6)[0], "0.7%"),
    ("adaptive-playout", "delay", {}, lambda: adaptive_call(6)[1], "115 ms"),
    ("lip-sync", "out_of_sync", {}, lambda: references.frames_out_of_sync(0), "16.6%"),
    ("waiting-time", "prompt", {}, lambda: queue(1)[2], "67%"),
    ("waiting-time", "mean_wait", {}, lambda: queue(1)[1], None),
    ("waiting-time", "blocking", {}, lambda: queue(1)[0], None),
    ("raft", "in_time", {"spread": 50}, lambda: references.elections_in_time(50, 3000), "93%"),
    ("pre-emption", "in_time", {"interrupts": 150}, lambda: references.jobs_in_time(150), "98.4%"),
]


@pytest.mark.parametrize(
    ("name", "asked", "constants", "reference", "quoted"), SIMULATED, ids=[f"{a[0]}-{a[1]}" for a in SIMULATED]
)
def test_streams_and_queues_agree_with_their_references(name, asked, constants, reference, quoted):
    """Those that quote no figure here must be guaranteed."""
    text = (path := EXAMPLES / f"{name}.sa").read_text("utf-8")
    model, (checked,) = Source(text, path, constants).select([asked]).sound()
    (truth, slack), options = reference(), {"timeout": 600, "jobs": 1}
    if quoted:
        options |= {"engine": "simulation", "precision": 0.05 if "ms" in quoted else min(truth, 1 - truth) / 2}
        assert quoted in text and float(quoted.rstrip("% ms")) == pytest.approx(
            truth * (100 if "%" in quoted else 1), 0.01
        )
    result = check(model, checked, options)
    assert result.precise and result.guaranteed != bool(quoted) and contains(result.figures[0], truth, slack)
