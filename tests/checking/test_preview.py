"""A short simulation shows a first interval while the guaranteed methods are at work, and changes no result."""

import math
from dataclasses import replace

import pytest

from saserver.checking import check, preview
from saserver.monitor import Monitor
from saserver.native import compilation
from tests.support import model_of

QUEUE = """
var n: 0..50 = 0
initial location s { on rate(1) when n < 50 -> stay do n := n + 1 }
property p: P=? [F<=3 n = 3]
"""


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    compilation.code()
    monkeypatch.setattr(preview, "WAIT", 0)
    monkeypatch.setattr(preview, "_SECONDS", 600)
    monkeypatch.setattr(Monitor, "REPORT_SECONDS", 0)


def watched(**options):
    model, seen = model_of(QUEUE), []
    return check(model, model.properties[0], options, seen.append), seen


def test_it_comes_first_and_changes_nothing():
    result, seen = watched()
    first = next(progress for progress in seen if progress.preview or progress.bounds)
    assert first.bounds is None and 0.2 < first.preview[0] <= 1 - 8.5 * math.exp(-3) <= first.preview[1] < 0.9
    model = model_of(QUEUE)
    assert result.guaranteed and replace(result, seconds=0) == replace(check(model, model.properties[0]), seconds=0)


@pytest.mark.parametrize("engine", ["matrix", "simulation"])
def test_an_engine_that_is_asked_for_by_name_has_none(engine):
    assert not any(progress.preview for progress in watched(engine=engine, precision=0.1)[1])


def test_it_does_not_wait_for_the_compiler(monkeypatch):
    def compile_for_ever(report):
        while True:
            report()

    monkeypatch.setattr(compilation, "code", compile_for_ever)
    result, seen = watched()
    assert result.precise and not any(progress.preview for progress in seen)
