"""Pausing Python's collector of cycles."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SPARE_BLOCKS = 1_000_000  # These take about 70 MB.
_FEW_OBJECTS = 100_000
_most_blocks = _unchecked = 0


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For work that makes very many objects and keeps them, which the collector would only walk again and again."""
    global _unchecked
    if not gc.isenabled():
        yield
        return
    if _unchecked > _FEW_OBJECTS or not _most_blocks:  # Counting the blocks takes a millisecond.
        _collect_if_grown()
        _unchecked = 0
    gc.disable()
    try:
        yield
    finally:
        _unchecked += gc.get_count()[0]
        if not gc.get_freeze_count():  # This makes the new objects old without a walk, unless the caller froze some.
            gc.freeze()
            gc.unfreeze()
        gc.enable()


def _collect_if_grown() -> None:
    """Python does not count objects that became old in that way, so it might never collect their cycles."""
    global _most_blocks
    if sys.getallocatedblocks() > _most_blocks:
        if _most_blocks:
            gc.collect()
        blocks = sys.getallocatedblocks()
        _most_blocks = blocks + max(blocks, _SPARE_BLOCKS)
