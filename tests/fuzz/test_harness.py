import sys

import pytest

from saserver.diagnostics import error
from tests.fuzz.harness import Target, fuzz

SAMPLES = [b"one 1\ntwo 2\n"]


def kinds(read, **caps):
    return {kind.split("-")[0] for kind in fuzz(Target("words", SAMPLES, read, **caps), 3).faults}


def test_a_refusal_is_no_fault():
    def read(data):
        raise error("syntax", "No.")

    assert kinds(read) == set()


def test_any_other_exception_is_one():
    assert kinds(lambda data: 1 / 0) == {"ZeroDivisionError"}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_the_caps_hold():
    # It is more than the heap can have kept from earlier tests.
    assert kinds(lambda data: bytes(1 << 33), memory=1 << 26) == {"MemoryError"}
    assert kinds(lambda data: sum(1 for _ in range(10**12)), seconds=0.02) == {"TooSlow"}


def test_a_seed_gives_the_same_inputs():
    first, second = [], []
    fuzz(Target("words", SAMPLES, first.append), 50)
    fuzz(Target("words", SAMPLES, second.append), 50)
    assert first == second
    assert len(set(first)) > 25
