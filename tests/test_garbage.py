import gc
import sys
import weakref

from saserver import garbage


class Cycle:
    def __init__(self):
        self.itself = self


def test_cycles_from_a_pause_are_collected_once_the_heap_has_grown(monkeypatch):
    with garbage.without_garbage_collection():
        cycle = weakref.ref(Cycle())
        for _ in range(garbage._FEW_OBJECTS):
            Cycle()
    assert gc.isenabled() and not gc.get_freeze_count()
    monkeypatch.setattr(garbage, "_most_blocks", sys.getallocatedblocks() // 2)
    with garbage.without_garbage_collection():
        assert cycle() is None
