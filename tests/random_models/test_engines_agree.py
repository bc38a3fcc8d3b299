import re
from functools import cache

import pytest

from saserver.engines.snapshot.stepping import SnapshotRun
from tests.random_models.harness import Case
from tests.random_models.trials import REQUIRED, TRIALS, seeds, trial


@cache
def telling_models(name):
    each = trial(name)
    telling = [each.text(seed) for seed in seeds(name) if each.run(seed) == "telling"]
    each.require(*REQUIRED[name])
    return telling


@pytest.mark.parametrize("name", TRIALS)
def test_engines_agree(name):
    """On models whose value is 0 or 1, or that are skipped, the comparison could hardly fail."""
    assert len(telling_models(name)) >= len(seeds(name)) / 5


def test_the_telling_models_have_every_hard_feature():
    texts = telling_models("grids")
    for pattern in (
        r"[FUG]<=\(",
        r"[FUG]<\(",
        r"[FUG]>=\(",
        r"[FUG]>\(",
        r"[FUG]\[",
        r"[FUG] ",
        r"\[G",
        " U",
        "do n :=",
    ):
        assert any(re.search(pattern, text) for text in texts), pattern
    graphs = [Case(text, None).graph for text in texts]
    laws = [law for graph in graphs for race in graph.races for law in race.laws]
    exits = [way for graph in graphs for race in graph.races for way in race.exits]
    assert any(len(graph.open_choices) for graph in graphs)
    assert any(law.atoms for law in laws) and any(law.low == 0 for law in laws)
    assert any(len(way.at) > 1 for way in exits), "ties"
    assert any(way.before for way in exits), "edges that wait for several clocks"


def test_an_entry_time_rounded_the_wrong_way_is_caught(monkeypatch):
    """This is the paper's own mistake: the run that counts failures starts its clocks at the end of the step."""
    enter = SnapshotRun._enter

    def enter_late(self, arrivals, step, at_start=False):
        return enter(self, arrivals, self.steps, at_start)

    monkeypatch.setattr(SnapshotRun, "_enter", enter_late)
    with pytest.raises(AssertionError, match="snapshot"):
        for seed in sorted(seeds("grids"), key=lambda seed: not seed.endswith(" 71")):  # That one is known to show it.
            trial("grids").run(seed, minimise=False)
