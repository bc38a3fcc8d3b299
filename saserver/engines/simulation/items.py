"""The memory in which the kernels follow the items of an `each`, and whether more of them can come."""

import ctypes
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from saserver.engines.simulation.outlook import Outlook
from saserver.model.automata import Network
from saserver.model.expressions import FALSE, ONE, TRUE, At, Constant, Expression, LastAction, Operation
from saserver.model.measures import TIME, Each, RewardUntil, Until, Window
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
        self.next = Outlook(Task(task.network, Until(TRUE, _may_come(task.network, task.each)), task.adversary))
        self.record.gives_reward = isinstance(task.measure, RewardUntil) and task.measure.reward != TIME

    def prepared(self, values: Floats, tick: Callable[[], object]) -> int:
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
        self.next.restart(tick)
        return ctypes.addressof(record)


def _may_come(network: Network, each: Each) -> Expression:
    """A condition that holds just before or just after each step that brings an item."""
    ways: list[Expression] = [LastAction(action) for action in sorted(each.actions)]
    for index, automaton in enumerate(network.automata):
        for place, location in enumerate(automaton.locations):
            for edge in location.edges:
                if any(spawn.pool == each.pool for branch in edge.branches for spawn in branch.spawns):
                    has_rate = Operation(">", (edge.rate or ONE, Constant(0)))
                    before = Operation("&", (At(index, frozenset({place})), edge.guard, has_rate))
                    ways.append(LastAction(edge.action) if edge.action else before)
    return Operation("|", tuple(ways)) if ways else FALSE


def _bound(time: Fraction | None, is_open: bool) -> items.Bound:
    if time is None:
        return items.Bound()
    return items.Bound(True, max(as_float(time), 5e-324) if time else 0.0, residue(time), is_open)
