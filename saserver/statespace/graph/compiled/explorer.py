"""Runs the kernel, and gives it the answers and the room that it returns for."""

import ctypes
from collections.abc import Callable
from typing import Self

import numpy as np

from saserver.diagnostics import ModelError
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.statespace.graph.compiled import layout
from saserver.statespace.graph.compiled.entries import entries
from saserver.statespace.graph.compiled.packing import Packing
from saserver.statespace.graph.compiled.probes import Probes
from saserver.statespace.graph.compiled.tables import WORD, Hashed, Rows, point
from saserver.statespace.graph.compiled.wiring import Wiring
from saserver.statespace.graph.search import BYTES_PER_BRANCH, WORK_BETWEEN_TICKS, Found, Search, Shapes
from saserver.statespace.graph.templates import Templates
from saserver.statespace.step.state import State

_ROOM = 2**14  # in branches
_BYTES_PER_NODE = 128  # This includes its slots and the graph's arrays, but not its packed state.
_BYTES_PER_ANSWER, _BYTES_PER_WORD_OF_ANSWER = 600, 40  # These include the objects that an answer stands for.


class CompiledExplorer(Search):
    def __init__(self, templates: Templates, options: Options, monitor: Monitor) -> None:
        super().__init__(templates, options, monitor)
        self._run, move_slots = entries(monitor)
        self._e = e = layout.Exploring(most_nodes=min(options.max_states, 2**62))
        self._packing, self._shapes = Packing(self._system.task), Shapes()
        self._wiring = Wiring(e, self._packing, monitor)
        self._nodes, self._targets, self._arrivals = (Rows(e, name) for name in ("nodes", "targets", "arrivals"))
        self._states, self._answers = Hashed(move_slots, monitor), Hashed(move_slots, monitor)
        point(e, "states", ctypes.addressof(self._states.table))
        point(e, "answers", ctypes.addressof(self._answers.table))
        self._answer_count = 0
        self._answers.reserve(1)
        self._make_room()

    def explore(self, horizon: float) -> Self:
        e, probes = self._e, Probes(self._templates, self._packing, self._wiring, self._shapes)
        e.horizon, address = horizon, ctypes.addressof(e)
        try:
            while (reason := self._run(address, WORK_BETWEEN_TICKS)) != layout.FINISHED:
                if reason == layout.UNANSWERED:
                    self._remember(probes)
                elif reason == layout.FULL:
                    self._make_room()
                elif reason == layout.FAULT:
                    self._raise_fault_of_update()
                else:
                    self._tick()
        except ModelError as fault:
            raise self._placed(fault, e.node) from None
        self._tick()
        self.latest = e.latest
        self._states.drop_slots()
        return self

    @property
    def state(self) -> Callable[[int], State]:
        packing, words, width = self._packing, self._states.keys.words, self._packing.width
        return lambda node: packing.state(packing.unpacked(words[node * width : (node + 1) * width]))

    def _found(self) -> Found:
        nodes = np.frombuffer(self._nodes.words, np.dtype(layout.GraphNode), self._e.node_count)
        targets = np.frombuffer(self._targets.words, np.int64)
        return Found(self._shapes.table(), nodes["shape"], nodes["first_target"], nodes["parent"], targets)

    def _remember(self, probes: Probes) -> None:
        answers, key = self._answers, self._wiring.key
        number, items, work = probes.answer(key)
        _, answers.table.size = answers.keys.extend([*key, number, len(items), *items])
        self._answer_count += 1
        answers.reserve(self._answer_count + 1)
        self._e.work += work

    def _make_room(self) -> None:
        e = self._e
        e.room = max(_ROOM, e.wanted)
        self._states.reserve(e.node_count + e.room)
        self._states.keys.reserve((e.node_count + e.room) * e.width)
        self._nodes.reserve(e.node_count + e.room)
        self._targets.reserve(e.target_count + e.room)
        self._arrivals.reserve(e.arrival_count + e.room)

    def _tick(self) -> None:
        e = self._e
        size = e.node_count * (_BYTES_PER_NODE + WORD * e.width) + e.target_count * BYTES_PER_BRANCH
        size += self._answer_count * _BYTES_PER_ANSWER + self._answers.table.size * _BYTES_PER_WORD_OF_ANSWER
        self._require_room(e.node_count, size)
        self._monitor.tick(work=e.work)
        e.work = 0

    def _raise_fault_of_update(self) -> None:
        state = self._packing.state(cells := self._wiring.cells)
        for _, update, _ in self._templates.make(self._packing.control(cells), state.values).branches:
            if update:
                update((*state[:3], False))
        raise AssertionError(f"the kernel found a fault in {self._system.describe(state)}, and `System` finds none")
