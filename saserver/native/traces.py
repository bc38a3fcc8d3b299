"""The memory of the trace cache, which `kernels.traces` fills."""

import ctypes
from typing import Any

import numpy as np

from saserver.native import layout
from saserver.native.flatten import FlatModel
from saserver.native.layout import MOST_REGISTERS, TRACE_ROWS, Machine, Traces
from saserver.native.records import c_type, item_of
from saserver.native.stocks import pointer

_MOST_WORDS, _FEWEST_NODES, _MOST_NODES = 2**22, 64, 4096


class TraceCache:
    """It serves a model whose future depends only on its discrete state and its timers, and not on its slots."""

    def __init__(self, m: Machine, flat: FlatModel) -> None:
        nodes = min(_MOST_NODES, 1 << max(_MOST_WORDS // m.size, 1).bit_length() - 1)
        has_floats = flat.clocks.has_speeds or flat.tables["recipes"] or flat.cells.reals
        has_slots = flat.system.task.each or any(crowd.role == layout.NAMED for crowd in flat.tables["crowds"])
        self.is_on = nodes >= _FEWEST_NODES and not has_floats and not has_slots
        self._m, self._record = m, Traces(most_nodes=nodes, counters=flat.counters)
        m.traces = ctypes.pointer(self._record)  # type: ignore[assignment]
        m.rest, m.open_way = layout.NEVER, layout.NONE
        if self.is_on:
            rows = {"index": 2 * nodes, "nodes": nodes, "timers": MOST_REGISTERS + 1, "dues": MOST_REGISTERS}
            rows |= {"ways": TRACE_ROWS, "settings": TRACE_ROWS, "tallies": TRACE_ROWS, "taken": flat.counters}
            self._tables = {name: self._table(name, count) for name, count in rows.items()}
            self._states = np.empty(nodes * m.size, np.int64)
            self._record.states = self._states.ctypes.data
            self._record.toll = 250 + m.size // 2

    def empty(self) -> None:
        """What a job draws must not depend on the jobs before it."""
        record, self._m.rest = self._record, 0 if self.is_on else layout.NEVER
        record.node_count = record.way_count = record.setting_count = record.tally_count = record.credit = (
            record.rest
        ) = 0
        if self.is_on:
            self._tables["index"][:] = 0

    def _table(self, name: str, rows: int) -> Any:
        kind = c_type(item_of(Traces.__annotations__[name]))
        words = np.zeros(rows * ctypes.sizeof(kind) // 8, np.int64)
        setattr(self._record, name, pointer(words, kind))
        return words
