"""The drafts of a curve are true of the model, and change no result."""

import numpy as np
import pytest

from saserver.checking import curve
from saserver.checking.latencies import latency
from saserver.engines import simulation
from saserver.monitor import Monitor
from tests.support import model_of, property_of

TWO_WAYS = """
clock reply ~ uniform(1, 3)
initial location waiting { set reply; on reply -> { 3/4: served; 1/4: gone } }
location served
location gone
reward idle { when waiting: 1 }
"""
CHOICE = """
clock fast ~ uniform(0, 2)
clock slow ~ uniform(0, 4)
initial location fork { left -> near; right -> far }
location near { set fast; on fast -> served }
location far { set slow; on slow -> served }
location served
"""


def served(times):
    return np.clip((times - 1) / 2, 0, 1) * 3 / 4


def idle(times):
    return np.minimum(times, 3) - np.clip(times - 1, 0, 2) ** 2 / 4


@pytest.fixture
def drafted(monkeypatch):
    monkeypatch.setattr("saserver.checking.drafts._WAIT", 0)
    simulation.prepare(Monitor())  # A draft does not wait for the simulator to be compiled.

    def drafted(text, formula, **options):
        model, drafts = model_of(f"{text}property p: {formula}\n"), []
        options["confidence"] = 0.9999
        found = latency(model, property_of(model), options, show=drafts.append).curve
        alone = curve(model, property_of(model), options)
        assert np.array_equal([found.times, found.lower, found.upper], [alone.times, alone.lower, alone.upper])
        return [draft.curve for draft in drafts], found

    return drafted


def contains(found, least, most=None):
    return np.all((found.lower <= least(found.times) + 1e-12) & ((most or least)(found.times) <= found.upper + 1e-12))


@pytest.mark.parametrize(
    ("formula", "truth"),
    [("P=? [F<=4 served]", served), ("P=? [G<=4 !served]", lambda t: 1 - served(t)), ("T=? [F served]", served)],
)
def test_a_sampled_draft_comes_before_the_guaranteed_curve(drafted, formula, truth):
    drafts, found = drafted(TWO_WAYS, formula)
    assert not drafts[0].guaranteed and found.guaranteed and drafts[0].times[-1] == found.times[-1]
    assert all(contains(draft, truth) for draft in drafts) and np.max(drafts[0].upper - drafts[0].lower) < 0.1


def test_a_simulation_goes_on_to_its_precision_though_the_end_of_the_curve_is_plain(drafted):
    drafts, found = drafted(TWO_WAYS, "P=? [F<=4 !waiting]", engine="simulation")
    widths = [np.max(each.upper - each.lower) for each in (*drafts, found)]
    assert widths[0] > widths[1] > 0.01 >= widths[-1] and not found.timed_out


def test_a_draft_spans_both_extremes_of_an_open_choice(drafted):
    drafts, _ = drafted(CHOICE, "P=? [F<=3 served]")
    assert drafts and all(contains(draft, lambda t: t / 4, lambda t: np.minimum(t / 2, 1)) for draft in drafts)


def test_a_reward_gets_ever_more_points(drafted):
    drafts, _ = drafted(TWO_WAYS, "R{idle}=? [C<=2]", precision=0.05)
    assert [len(draft.times) for draft in drafts] == [6, 11, 21, 41] and all(contains(each, idle) for each in drafts)
