"""The memory in which the kernels follow the items of an `each`."""

import ctypes
from fractions import Fraction

import numpy as np

from saserver.model.measures import TIME, RewardUntil, Until, Window
from saserver.native.delays import Floats, as_float, residue
from saserver.native.kernels import items
from saserver.native.stocks import pointer
from saserver.statespace.task import Task

_ITEM_WORDS = ctypes.sizeof(items.Item) // 8


class Items:
    def __init__(self, task: Task, holders: int) -> None:
        assert task.each
        window = task.measure.window if isinstance(task.measure, Until) else Window()
        self._bounds = (
            _bound(None if window.from_start else window.low, window.low_open),
            _bound(window.high, window.high_open),
        )
        self.record = items.Items(*map(ctypes.pointer, self._bounds), 0 if task.each.pool is None else holders)
        self.record.gives_reward = isinstance(task.measure, RewardUntil) and task.measure.reward != TIME

    def prepared(self, values: Floats) -> int:
        """The record's address, for runs that fill in these values."""
        record, holders = self.record, max(self.record.slots, 1)
        rows = np.zeros((record.slots or values.shape[-1] + 1) * _ITEM_WORDS, np.int64)
        self._tables = values, rows, np.zeros(holders, np.int64)  # an address keeps nothing alive
        record.values, record.rows, record.statuses = (
            pointer(values),
            pointer(rows, items.Item),
            pointer(self._tables[2]),
        )
        record.have_stopped = 0
        return ctypes.addressof(record)


def _bound(time: Fraction | None, is_open: bool) -> items.Bound:
    if time is None:
        return items.Bound()
    return items.Bound(True, max(as_float(time), 5e-324) if time else 0.0, residue(time), is_open)
