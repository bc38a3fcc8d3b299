"""Runs the search through a chain, and gives it the answers and the room that it returns for."""

from array import array
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, Self

import numpy as np

from saserver import limits
from saserver.diagnostics import ModelError
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, offsets, ranges
from saserver.options import Options
from saserver.routines import exploring as ex
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.graph.chains.offers import Offers
from saserver.statespace.graph.control import Control
from saserver.statespace.graph.search import BEYOND_HORIZON, BYTES_PER_BRANCH, WORK_BETWEEN_TICKS, Found, Search
from saserver.statespace.graph.shape_table import ShapeTable
from saserver.statespace.graph.templates import SurvivingClocks, Templates
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import MOST_COMBINATIONS

_FIRST_ROOM = 2**10
_WORD = 8  # in bytes
_BYTES_PER_NODE, _BYTES_PER_PIECE = 128, 1000  # These include the slots and the graph's arrays.
_WORK_PER_ANSWER, _WORK_PER_PIECE, _WORK_PER_WORD_OF_CODE, _WORK_PER_SLOT = 20_000, 50_000, 600, 10
_FIRST_WORK = 200_000  # Shorter stretches at the start let a small chain do without machine code.


class ChainExplorer(Search):
    """Making it and exploring raise NoChain if the model is none. It gives the graph of the general explorers."""

    def __init__(self, templates: Templates, options: Options, monitor: Monitor) -> None:
        super().__init__(templates, options, monitor)
        system = self._system
        if system.pools or system.items or system.start.target.history:
            raise NoChain
        try:
            self._offers = offers = Offers(system)
        except (ModelError, RecursionError):  # A fault in a law counts only if its clock is ever set.
            raise NoChain from None
        cells = offers.cells
        addresses = offers.guards, offers.viewing, offers.rules, offers.locations, offers.programs.fields
        self._s = array(
            "q", [*addresses, offers.choosing, cells.deadlock, cells.running, len(cells.fields), cells.width]
        )
        _reserve(self._s, ex.SIZE)
        self._s[ex.MOST_NODES], self._s[ex.MOST_COMBINATIONS] = min(options.max_states, ex.HALF), MOST_COMBINATIONS
        self._key, self._lists, self._memo, self._words, self._slots, self._targets = (array("q") for _ in range(6))
        self._shape_of, self._first_target, self._parent, self._queue, self._later = (array("q") for _ in range(5))
        self._states, self._earliest = array("q", cells.packed(system.start.target)), array("d")
        self._make_room()

    def explore(self, horizon: float) -> Self:
        s, offers, most_work = self._s, self._offers, _FIRST_WORK
        offers.times[ex.HORIZON], code = horizon, offers.programs.code
        while True:
            if len(self._key) < len(code) + 4:  # Each word of a key or a list stands for some word of the code.
                _reserve(self._key, 2 * len(code) + 4)
                _reserve(self._lists, 2 * len(code) + 4)
            model = s, offers.times, code, offers.cells.values, self._key, self._lists, self._memo, self._words
            nodes = self._slots, self._states, self._shape_of, self._first_target, self._parent, self._earliest
            search = self._targets, self._queue, self._later
            reason = ex.explore(most_work, most_work, *model, *nodes, *search)
            if reason == ex.ASKING:
                self._answer()
            elif reason == ex.FULL:
                self._make_room()
            elif reason == ex.FAULT:
                self._stop()
            else:
                self._tick()
                most_work = min(2 * most_work, WORK_BETWEEN_TICKS)
            if reason == ex.FINISHED:
                self.latest, self._slots, self._memo = offers.times[ex.NOW], array("q"), array("q")
                return self

    @property
    def state(self) -> Callable[[int], State]:
        cells, states = self._offers.cells, self._states
        return lambda node: cells.unpacked(states[node * cells.width : (node + 1) * cells.width])

    @property
    def steps(self) -> int:
        """A lower bound on the number of distinct steps of the model that the search has taken."""
        adversary = self._system.task.adversary
        if len(self._offers.cells.actions) > 1 or (adversary and adversary.rules):  # Those can repeat a step.
            return 0
        return self._s[ex.TARGETS] // (2 if self._offers.has_triggers else 1)

    def _found(self) -> Found:
        count, words, code = self._s[ex.NODES], _view(self._words), np.array(self._offers.programs.code)
        first_target = _view(self._first_target)[:count]
        ends = np.where(first_target < 0, 0, _view(self._shape_of)[:count])
        is_used = np.zeros(self._s[ex.WORDS] + 1, bool)
        is_used[ends] = True
        used = np.flatnonzero(is_used[1:]) + 1
        numbers = np.zeros(len(is_used), np.int64)
        numbers[used] = np.arange(1, len(used) + 1)
        starts, counts = used - words[used - 1], words[used - 1] - 3
        heads, pieces = words[starts], words[ranges(starts + 1, counts)] & ex.HALF
        waits = (counts > 0) & (heads != self._offers.choosing)
        waits[waits] = code[(words[starts[waits] + 1] & ex.HALF) + ex.TRIGGER] != ex.AT_ONCE
        table = ShapeTable(
            [BEYOND_HORIZON, *self._offers.heads],
            np.append(0, code[heads + ex.NUMBER] + 1),
            self._offers.pieces,
            code[ex.NUMBER :][pieces],
            offsets(np.append(0, counts)),
            np.append(False, waits),
        )
        return Found(table, numbers[ends], first_target, _view(self._parent), _view(self._targets))

    def _answer(self) -> None:
        s, words, programs = self._s, self._words, self._offers.programs
        end, known, pieces = s[ex.ENTRY], len(programs.code), len(self._offers.pieces)
        try:
            words[end] = programs.replies[words[end - 2]](words[end - words[end - 1] : end - 2].tolist())
        except ModelError:
            self._stop()
        except RecursionError:  # Translating takes more frames for each level than reading does.
            raise NoChain from None
        s[ex.WORK] += _WORK_PER_ANSWER + _WORK_PER_WORD_OF_CODE * (len(programs.code) - known)
        s[ex.WORK] += _WORK_PER_PIECE * (len(self._offers.pieces) - pieces)

    def _stop(self) -> NoReturn:
        """Raises the fault of the node at hand if the general template has one, and otherwise NoChain."""
        state = self._offers.cells.at_hand()
        try:
            with suppress(SurvivingClocks):
                branches = self._templates.make(Control(state._replace(values=())), state.values).branches[:]
                for target, update, _ in branches:
                    branches += self._templates.make(target, state.values).branches if target.choosing else []
                    if update:
                        update((*state[:3], False))
        except ModelError as fault:
            raise self._placed(fault, self._queue[self._s[ex.DONE]]) from None
        raise NoChain

    def _make_room(self) -> None:
        s, width = self._s, self._offers.cells.width
        if s[ex.NODES] == s[ex.NODE_ROOM]:
            room = s[ex.NODE_ROOM] = _more(s[ex.NODES])
            for column in (self._shape_of, self._first_target, self._parent, self._earliest, self._queue, self._later):
                _reserve(column, room)
            _reserve(self._states, room * width)
            self._slots = self._rehashed(self._slots, room, ex.STATE_MASK)
        if s[ex.TARGETS] == s[ex.TARGET_ROOM]:
            s[ex.TARGET_ROOM] = _reserve(self._targets, _more(s[ex.TARGETS]))
        if s[ex.KEYS] == s[ex.KEY_ROOM]:
            s[ex.KEY_ROOM] = _more(s[ex.KEYS])
            self._memo = self._rehashed(self._memo, s[ex.KEY_ROOM], ex.MEMO_MASK)
        if s[ex.WORDS] + len(self._key) >= s[ex.WORD_ROOM]:
            s[ex.WORD_ROOM] = _reserve(self._words, _more(s[ex.WORDS] + len(self._key)))
        if max(len(self._states), len(self._words)) > ex.HALF // 2:
            raise limits.Exceeded("the states take more than 16 GiB, which is the most", "Make the model smaller.")

    def _rehashed(self, old: "array[int]", keys: int, mask: int) -> "array[int]":
        if 3 * keys < 2 * len(old):
            return old
        slots = array("q", [0]) * (1 << (3 * keys // 2).bit_length())
        self._s[mask], work = len(slots) - 1, _WORK_PER_SLOT * len(old)
        self._monitor.tick(work=work)
        ex.rehash(work, old, len(old), slots, len(slots) - 1)
        return slots

    def _tick(self) -> None:
        s = self._s
        size = s[ex.NODES] * (_BYTES_PER_NODE + _WORD * s[ex.WIDTH]) + s[ex.TARGETS] * BYTES_PER_BRANCH
        self._require_room(s[ex.NODES], size + _WORD * s[ex.WORDS] + _BYTES_PER_PIECE * len(self._offers.pieces))
        self._monitor.tick(work=s[ex.WORK])
        s[ex.WORK] = 0


def _more(count: int) -> int:
    return count + count // 4 + _FIRST_ROOM


def _reserve(column: "array[Any]", count: int) -> int:
    column.frombytes(bytes(_WORD * (count - len(column))))
    return count


def _view(column: "array[int]") -> Indices:
    return np.frombuffer(column, np.int64)
