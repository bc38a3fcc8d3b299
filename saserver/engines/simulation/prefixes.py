"""Runs that share a long start, such as a warm-up or the time before a window opens.

Where the outcome hardly depends on the start, each start can serve several endings. The share of them that pass has the
probability as its mean, and runs stay independent of each other.
"""

from dataclasses import replace
from typing import Any

from saserver.engines.simulation.jobs import Experiment, Tally
from saserver.engines.simulation.rare import PLAIN_WORK, SUCCESSES, Weights, weights_of
from saserver.engines.simulation.sampler import Sampler

_LONG_RUN = 64  # in steps
_SUFFIXES = 4, 10, 25  # With n of them, the start is n times as long as each.
_GAIN = 2  # less than this is not worth the loss of an exact interval
_TRIALS = 64  # One trial takes at most this part of the plain runs' work.


def shared(plain: Experiment[Any], tally: Tally[Any], runs: int, sampler: Sampler) -> Experiment[Weights] | None:
    """The best way that a trial finds, if so many plain runs would take long and it does far better."""
    steps, chance = tally.work / tally.runs, tally.passed / tally.runs
    trials = int(2 * SUCCESSES / min(chance, 1 - chance)) if 0 < chance < 1 else runs
    if steps < _LONG_RUN or runs * steps < PLAIN_WORK or trials * _TRIALS > runs:
        return None
    best, least = None, chance * (1 - chance) * steps / _GAIN  # the cost is the variance times the work
    for suffixes in _SUFFIXES:
        settings = replace(plain.settings, prefix=int(steps * suffixes / (suffixes + 1)), suffixes=suffixes)
        experiment = Experiment(plain.subject, weights_of, settings)
        trial = sampler.sample(experiment, trials // 2)
        if not 0 < (cost := trial.detail.passed.standard_error**2 * trial.work) < least:
            break
        best, least = experiment, cost
    return best
