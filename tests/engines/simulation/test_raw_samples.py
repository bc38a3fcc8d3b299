"""Raw samples have the distribution that the model gives them."""

import math

import numpy as np
import pytest
from scipy import stats

from saserver.diagnostics import ModelError
from saserver.engines.simulation import samples
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.statespace.task import task_of
from tests.support import model_of

SERVER = """
clock x ~ uniform(1, 3)
initial location busy { set x; on x: reply -> idle }
location idle { on rate(1): request -> busy }
reward power { when busy: 2 }
"""


def drawn(text, count, **options):
    model = model_of(text)
    task = task_of(model.network, model.properties[0].queries[0], None)
    return samples(task, count, Options(jobs=1, **options), Monitor())


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("quantile(0.5) [F idle]", stats.uniform(1, 2)),
        ("R{power}=? [F idle]", stats.uniform(2, 4)),
        ("T=? [each @request: F @reply]", stats.uniform(1, 2)),
        ("R{power}=? [each @request: F @reply]", stats.uniform(2, 4)),
    ],
)
def test_values(formula, law):
    found = drawn(f"{SERVER}property p: {formula}", 1001)
    assert found.shape == (1001,) and stats.kstest(found, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("each", ["", "each @request: "])
def test_what_misses_the_window_is_infinite(each):
    found = drawn(f"{SERVER}property p: P=? [{each}F<=1.5 idle]", 2000)
    assert np.all((found <= 1.5) | (found == math.inf)) and np.isfinite(found).mean() == pytest.approx(1 / 4, abs=0.04)


def test_a_long_run_gives_each_runs_mean():
    found = drawn(f"{SERVER}property p: S=? [busy]", 50)
    assert len(set(found)) == 50 and found.mean() == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.parametrize(
    ("text", "count", "code"),
    [
        (f"{SERVER}property p: T=? [F idle]", 10**12, "limit-exceeded"),
        ("initial location s { a -> t; b -> u }\nlocation t; location u\nproperty p: T=? [F t]", 1, "unsupported"),
        (SERVER.replace("uniform(1, 3)", "pareto(1/2, 1)") + "property p: S=? [busy]", 1, "unsupported"),
    ],
    ids=["too many", "an open choice", "no long run"],
)
def test_refusals(text, count, code):
    with pytest.raises(ModelError) as raised:
        drawn(text, count)
    assert raised.value.diagnostics[0].code == code
