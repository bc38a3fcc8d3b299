"""A node as cells: its variables, its locations, the latest action, and a number for the rest of its control state."""

from collections.abc import Sequence

from saserver.statespace.graph.bit_fields import bit_fields
from saserver.statespace.graph.compiled.layout import BitField
from saserver.statespace.graph.control import Control
from saserver.statespace.reductions.cone_of_influence import observed_actions
from saserver.statespace.step.state import State
from saserver.statespace.task import Task

PLAIN = Control(State((), ()))
_BITS_PER_WORD = 63  # The sign is left alone.
_MOST_RESTS = 2**32  # Each is an object, so the memory runs out first.


class Packing:
    def __init__(self, task: Task) -> None:
        network = task.network
        self.actions = [None, *observed_actions(task)]
        self._rests, self._rest_numbers = [PLAIN], {PLAIN: 0}
        # These are the numbers of cells.
        self.locations = len(network.variables)
        self.action = self.locations + len(network.automata)
        self.rest = self.action + 1
        ranges = [(int(variable.low), int(variable.high)) for variable in network.variables]
        ranges += [(0, len(automaton.locations) - 1) for automaton in network.automata]
        ranges += [(0, len(self.actions) - 1), (0, _MOST_RESTS - 1)]
        self.fields = [BitField(*each) for each in bit_fields(ranges, _BITS_PER_WORD)]
        self.width = self.fields[-1].word + 1

    def rest_number(self, control: Control) -> int:
        rest = control._replace(state=State((), (), None, *control.state[3:]))
        number = self._rest_numbers.setdefault(rest, len(self._rests))
        if number == len(self._rests):
            self._rests.append(rest)
        return number

    def unpacked(self, words: Sequence[int]) -> list[int]:
        return [field.low + (words[field.word] >> field.shift & field.mask) for field in self.fields]

    def control(self, cells: Sequence[int]) -> Control:
        return self._rests[cells[self.rest]]._replace(state=self.state(cells)._replace(values=()))

    def state(self, cells: Sequence[int]) -> State:
        locations, values = tuple(cells[self.locations : self.action]), tuple(cells[: self.locations])
        return State(locations, values, self.actions[cells[self.action]], *self._rests[cells[self.rest]].state[3:])
