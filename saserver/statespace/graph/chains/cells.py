"""The cells of the search: a state's variables, its locations and the latest action, and then the programs' values."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from saserver.model.automata import Variable
from saserver.routines.exploring import BITS
from saserver.statespace.graph.bit_fields import bit_fields
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.reductions.cone_of_influence import observed_actions
from saserver.statespace.step.readers import Valuation
from saserver.statespace.step.state import State
from saserver.statespace.task import Task

_WIDEST, _NARROWED = 2**53, 2**30


class Field(NamedTuple):
    """Where a cell lies in a packed state, less its least value."""

    word: int
    shift: int
    mask: int
    low: int
    high: int


def _range(variable: Variable) -> tuple[int, int]:
    """A practically unbounded variable gets a narrower cell. If a value leaves that, the model counts as no chain."""
    low, high = int(variable.low), int(variable.high)
    if max(-low, high) > _WIDEST:
        low, high = max(low, -_NARROWED), min(high, _NARROWED)
    if variable.is_real or not low <= variable.initial <= high:
        raise NoChain
    return low, high


class Cells:
    def __init__(self, task: Task) -> None:
        network = task.network
        self.actions = [None, *observed_actions(task)]
        ranges = list(map(_range, network.variables))
        ranges += [(0, len(automaton.locations) - 1) for automaton in network.automata]
        self.fields = [Field(*each) for each in bit_fields([*ranges, (0, len(self.actions) - 1)], BITS)]
        self.width = self.fields[-1].word + 1
        self.values = array("q", [0] * len(self.fields))
        # These are the numbers of cells. `running` counts the running clocks.
        self.locations, self.action = len(network.variables), len(ranges)
        self.deadlock, self.running = self.new(), self.new()
        self._constants: dict[int, int] = {}

    def new(self, value: int = 0) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def constant(self, value: int) -> int:
        if value not in self._constants:
            self._constants[value] = self.new(value)
        return self._constants[value]

    def at_hand(self) -> State:
        return self._state(self.values)

    def valuation(self) -> Valuation:
        return (*self.at_hand()[:3], bool(self.values[self.deadlock]))

    def packed(self, state: State) -> list[int]:
        words = [0] * self.width
        for field, value in zip(self.fields, (*state.values, *state.locations, 0), strict=True):
            words[field.word] |= (value - field.low) << field.shift
        return words

    def unpacked(self, words: Sequence[int]) -> State:
        return self._state([field.low + (words[field.word] >> field.shift & field.mask) for field in self.fields])

    def _state(self, values: Sequence[int]) -> State:
        locations = tuple(values[self.locations : self.action])
        return State(locations, tuple(values[: self.locations]), self.actions[values[self.action]])
