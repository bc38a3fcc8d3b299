"""Where a `State` lies among the cells."""

from collections.abc import Sequence
from typing import Any

from saserver.diagnostics import ModelError, error
from saserver.model.automata import Variable
from saserver.model.expressions import At, Expression, LastAction, Now, Read
from saserver.native import layout
from saserver.native.circuit import Circuit, Form, Gate, of_cell, total
from saserver.native.reals import RANGE, bits_of, float_of
from saserver.statespace.reductions.cone_of_influence import observed_actions
from saserver.statespace.step.floats import Real
from saserver.statespace.step.state import State
from saserver.statespace.task import Task

LARGEST_VALUE = 2**53  # of a variable
UNNAMED = -1  # in the adversary's history


class StateCells:
    """A variable's cell is its index. The ranks of a pool's instances stay 0, since the kernels keep their ages."""

    def __init__(self, task: Task, circuit: Circuit) -> None:
        self._network = network = task.network
        self._circuit, self.initial = circuit, list[int]()
        self._templates = {pool.template.automaton for pool in network.pools}
        self.reals = [index for index, variable in enumerate(network.variables) if variable.is_real]
        circuit.reals.update(self.reals)
        for variable in network.variables:
            self._add_variable(variable)
        self.locations = len(self.initial)
        for automaton in network.automata:
            self.add(0, len(automaton.locations) - 1, automaton.initial)
        self.told = [None, *observed_actions(task)]
        self.action = self.add(0, len(self.told) - 1, 0)
        lengths: dict[int, int] = {}
        for rule in task.adversary.rules if task.adversary else ():
            for at in rule.after:
                lengths[at.automaton] = max(lengths.get(at.automaton, 0), len(rule.after))
        self.history = {
            index: [self.add(UNNAMED, len(network.automata[index].locations), UNNAMED) for _ in range(length)]
            for index, length in lengths.items()
        }
        self.expired = len(self.initial)
        for _ in network.clocks:
            self.add(0, 1, 0)
        # A cell for each location lets a move reach only the edges that leave its source and its target.
        self.flags = [
            [self.add(0, 1, int(place == automaton.initial)) for place in range(len(automaton.locations))]
            for automaton in network.automata
        ]
        self.now = layout.NONE

    def add(self, low: int, high: int, initial: int) -> int:
        """A new cell of the state. These come before all gates."""
        self.initial.append(initial)
        return self._circuit.add(Gate(layout.SUM), low, high)

    def leaf(self, leaf: Expression) -> Form:
        match leaf:
            case Read(variable):
                return of_cell(variable)
            case At(automaton, places):
                return self._at(automaton, places)
            case LastAction(action):
                return self._circuit.equals(self.action, self.told.index(action))
        assert isinstance(leaf, Now)
        if self.now == layout.NONE:
            self.now = self._circuit.scratch_cell(*RANGE, is_real=True)
        return of_cell(self.now)

    def move(self, automaton: int, source: int, target: int) -> dict[int, tuple[int, int]]:
        """The cells that change with the location, each with its value before and after."""
        flags, location = self.flags[automaton], self.locations + automaton
        return {flags[target]: (0, 1), flags[source]: (1, 0), location: (source, target)} if source != target else {}

    def state_of(self, cells: Sequence[int], ages: list[Sequence[int]] | None = None) -> State:
        """`ages` has each pool's occupied slots from the oldest. Without it, they count as older by their numbers."""
        network, locations = self._network, tuple(cells[self.locations : self.action])
        values: list[Any] = list(cells[: self.locations])
        for variable in self.reals:
            values[variable] = Real(float_of(values[variable]))
        by_number: list[Sequence[int]] = [range(pool.size) for pool in network.pools]
        for pool, order in zip(network.pools, ages or by_number, strict=True):
            vacant = network.automata[pool.template.automaton].initial
            slots = (pool.slots[number] for number in order)
            for rank, slot in enumerate(slot for slot in slots if locations[slot.automaton] != vacant):
                values[slot.rank] = rank
        return State(
            locations,
            tuple(values),
            self.told[cells[self.action]],
            tuple(tuple(cells[cell] for cell in own) for own in self.history.values()),
            frozenset(clock for clock in range(len(network.clocks)) if cells[self.expired + clock]),
        )

    def _add_variable(self, variable: Variable) -> None:
        if variable.is_real:
            self.add(*RANGE, bits_of(variable.initial))
        elif abs(int(variable.initial)) > LARGEST_VALUE:
            raise too_large(variable)
        else:
            self.add(max(variable.low, -LARGEST_VALUE), min(variable.high, LARGEST_VALUE), int(variable.initial))

    def _at(self, automaton: int, places: frozenset[int]) -> Form:
        flags = self.flags[automaton]
        if automaton in self._templates:
            return Form(int(self._network.automata[automaton].initial in places))
        if len(places) == len(flags) - 1 > 1:
            return ~of_cell(next(flag for place, flag in enumerate(flags) if place not in places))
        return self._circuit.within(total(of_cell(flags[place]) for place in places), 1, None)


def too_large(variable: Variable) -> ModelError:
    message = f"Simulation holds whole numbers up to 2^53, and `{variable.name}` gets larger. Count in larger units."
    return error("limit-exceeded", message, variable.span)
