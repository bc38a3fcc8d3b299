"""The explorer in Python. It starts at once, and gives way to the compiled one where that would be quicker."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Self

import numpy as np

from saserver.diagnostics import ModelError
from saserver.monitor import SECOND, Monitor
from saserver.options import Options
from saserver.statespace.graph import compiled
from saserver.statespace.graph.control import Control
from saserver.statespace.graph.search import (
    BYTES_PER_BRANCH,
    WORK_BETWEEN_TICKS,
    WORK_PER_TEMPLATE,
    WORK_PER_TEMPLATE_BRANCH,
    Found,
    Search,
    Shapes,
)
from saserver.statespace.graph.signatures import Signatures, signature
from saserver.statespace.graph.templates import Templates
from saserver.statespace.step.edges import Assignment
from saserver.statespace.step.readers import Reader
from saserver.statespace.step.state import State

Values = tuple[int, ...]
Branches = list[tuple["_Family", Assignment | None, float]]

_BYTES_PER_NODE, _BYTES_PER_TEMPLATE_BRANCH = 250, 400
_WORK_PER_NODE, _WORK_PER_BRANCH = 1200, 800
# Loading the compiled explorer takes about half a second, so a small state space is better off without it.
_FEW_NODES, _LEAST_GAIN = 5000, SECOND // 8


class Outgrown(Exception):
    """The compiled explorer should start again from the initial state."""


@dataclass(eq=False, slots=True)
class _Family:
    """The nodes that share a control state, and so differ only in their variables."""

    control: Control
    readers: list[Reader]
    nodes: dict[Values, int] = field(default_factory=dict)
    templates: dict[tuple[object, ...], tuple[int, Branches]] = field(default_factory=dict)


class PlainExplorer(Search):
    def __init__(self, templates: Templates, options: Options, monitor: Monitor, may_give_way: bool = False) -> None:
        super().__init__(templates, options, monitor)
        self._may_give_way = may_give_way and compiled.can_hold(self._system.network)
        self._signatures, self._shapes = Signatures(self._system), Shapes()
        self._families: dict[Control, _Family] = {}
        self._template_branches = self._work = 0
        self._gain = 0  # the work that the compiled explorer would have spared, less what it would have to repeat
        self._family_of: list[_Family] = []
        self._values_of: list[Values] = []
        self._shape_of, self._first_target, self._parent, self._targets = (array("q") for _ in range(4))
        self._earliest = array("d")
        start = self._system.start.target
        self._earliest[self._add(self._family(Control(start._replace(values=()))), start.values)] = 0
        self._due, self._times = {0.0: [0]}, [0.0]  # the nodes still to expand, and a heap of their times

    def explore(self, horizon: float) -> Self:
        """Raises Outgrown, if it may give way."""
        while self._times:
            time = heappop(self._times)
            if nodes := [node for node in self._due.pop(time) if not self._shape_of[node]]:
                self.latest = time
                if time > horizon:
                    break
                self._expand(nodes)
        return self

    @property
    def state(self) -> Callable[[int], State]:
        controls, values_of = [family.control for family in self._family_of], self._values_of
        return lambda node: controls[node].state._replace(values=values_of[node])

    def _found(self) -> Found:
        columns = self._shape_of, self._first_target, self._parent, self._targets
        return Found(self._shapes.table(), *(np.frombuffer(column, np.int64) for column in columns))

    def _expand(self, nodes: list[int]) -> None:
        family_of, values_of, targets, earliest = self._family_of, self._values_of, self._targets, self._earliest
        try:
            for node in nodes:
                family, values = family_of[node], values_of[node]
                state = family.control.state
                valuation = (state[0], values, state[2], False)
                key = signature(family.readers, valuation)
                if (template := family.templates.get(key)) is None:
                    template = family.templates[key] = self._new_template(family, values)
                self._shape_of[node], branches = template
                self._first_target[node] = len(targets)
                for next_family, update, delay in branches:
                    next_values = update(valuation) if update else values
                    if (target := next_family.nodes.get(next_values)) is None:
                        target = self._add(next_family, next_values)
                    if (time := self.latest + delay) < earliest[target]:
                        earliest[target], self._parent[target] = time, node
                        self._due_at(time).append(target)
                    targets.append(target)
                self._work += _WORK_PER_NODE + _WORK_PER_BRANCH * len(branches)
                if self._work > WORK_BETWEEN_TICKS or len(earliest) > self._options.max_states:
                    self._tick()
        except ModelError as fault:
            raise self._placed(fault, node) from None

    def _add(self, family: _Family, values: Values) -> int:
        node = family.nodes[values] = len(self._earliest)
        self._family_of.append(family)
        self._values_of.append(values)
        self._earliest.append(math.inf)
        self._shape_of.append(0)
        self._first_target.append(0)
        self._parent.append(0)
        return node

    def _due_at(self, time: float) -> list[int]:
        if (nodes := self._due.get(time)) is None:
            nodes = self._due[time] = []
            heappush(self._times, time)
        return nodes

    def _family(self, control: Control) -> _Family:
        if (family := self._families.get(control)) is None:
            family = self._families[control] = _Family(control, self._signatures.readers(control.state.locations))
        return family

    def _new_template(self, family: _Family, values: Values) -> tuple[int, Branches]:
        shape, branches = self._templates.make(family.control, values)
        work = WORK_PER_TEMPLATE + WORK_PER_TEMPLATE_BRANCH * len(branches)
        self._work += work
        self._gain -= 2 * work  # `_tick` adds it once
        self._template_branches += len(branches)
        targets = [(self._family(target), update, delay) for target, update, delay in branches]
        return self._shapes.number(shape), targets

    def _tick(self) -> None:
        nodes, network = len(self._values_of), self._system.network
        size = nodes * (_BYTES_PER_NODE + 8 * len(network.variables)) + len(self._targets) * BYTES_PER_BRANCH
        size += self._template_branches * _BYTES_PER_TEMPLATE_BRANCH + len(self._families) * 16 * len(network.automata)
        self._require_room(nodes, size)
        self._monitor.tick(work=self._work)
        self._gain, self._work = self._gain + self._work, 0
        if self._may_give_way and nodes > _FEW_NODES and self._gain > _LEAST_GAIN:
            raise Outgrown
