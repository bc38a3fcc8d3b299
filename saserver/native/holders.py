"""What the measure of an `each` reads of the instance in each slot. As written, it reads the pool's template."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from saserver.model.automata import Slot
from saserver.model.expressions import At, Expression, LastAction, Operation, Read, leaves
from saserver.model.measures import RewardItem
from saserver.native import layout
from saserver.native.checks import checked_reward
from saserver.native.circuit import Form, Gate, Inexact, of_cell
from saserver.native.layout import NONE
from saserver.native.state import StateCells
from saserver.native.tables import Tables
from saserver.native.translation import Amount, Translator
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task


class Holders:
    """It adds a cell of the state for each slot's latest action, so it must be made before any gate is."""

    def __init__(self, task: Task, number: int, tables: Tables, cells: StateCells) -> None:
        self._tables, self._cells, self._circuit = tables, cells, tables.circuit
        self._number, self._pool = number, task.network.pools[number]
        template = task.network.automata[self._pool.template.automaton]
        self._vacant = template.initial
        self.own_actions = {edge.action for place in template.locations for edge in place.edges if edge.action}
        is_told = not self.own_actions.isdisjoint(cells.told)
        self.actions = {slot.automaton: cells.add(0, len(cells.told), 0) for slot in self._pool.slots if is_told}
        self._sums: list[Expression] = []
        self._stripped: dict[int, Expression] = {}  # by id, since formulas are shared
        asked = interest(task.measure)
        self._safe, self._goal = self._without_template(asked.safe), self._without_template(asked.goal)
        items = [
            replace(item, value=self._without_template(item.value), guard=self._without_template(item.guard))
            for item in asked.items
        ]
        self._items = [item for item in items if self._is_own(item)]
        self.common_items = tuple(item for item in items if not self._is_own(item))  # All instances earn these alike.
        self.faults: list[Form] = []

    def earnings(self, action: str | None, translator: Translator) -> int:
        """The list of what each slot's instance earns by a step with this action, or NONE."""
        items = [item for item in self._items if action and item.action == action]
        if not items:
            return NONE
        readings = [self._tables.reading(own.amount(checked_reward(items))) for own in self._by_slot(translator)]
        return self._tables.lists(readings)[0]

    def add(self, translator: Translator) -> None:
        """Adds the holders, and completes the rows of their slots."""
        circuit, tables = self._circuit, self._tables
        rows = tables.rows["slots"][tables.rows["pools"][self._number].slots :]
        in_time, shared = [item for item in self._items if not item.action], self._with_sums(translator)
        for number, (slot, row, own) in enumerate(zip(self._pool.slots, rows, self._by_slot(translator), strict=False)):
            status, fault = self._status(own)
            self.faults.append(circuit.all_of([~of_cell(self._cells.flags[slot.automaton][self._vacant]), fault]))
            rate = NONE
            if in_time:
                form, unit = own.amount(checked_reward(in_time))
                rate = tables.reading(Amount(of_cell(self._watched(form, number)), unit))
            row.holder = tables.add("holders", layout.Holder(self._watched(status, number), 0, rate))
            # What is left of an instance after its exit: its variables, and then the action of that step.
            remains = [circuit.scratch_cell(*circuit.ranges[cell], cell in circuit.reals) for cell in slot.variables]
            remains.append(circuit.scratch_cell(0, len(self._cells.told)))
            gone = replace(self._pool.template, variables=tuple(remains[:-1]))
            status, fault = self._status(shared.fork(partial(self._leaf, translator, gone, remains[-1])))
            row.remains, row.last_status = remains[0], tables.reading(circuit.either(fault, Form(-1), status))

    def _watched(self, form: Form, number: int) -> int:
        return self._circuit.add(Gate(layout.WATCHED, form.terms, int(form.constant), 0, number), 0, 0)

    def _status(self, translator: Translator) -> tuple[Form, Form]:
        safe, goal = translator.condition(self._safe), translator.condition(self._goal)
        return safe.form * layout.SAFE + goal.form * layout.GOAL, self._circuit.any_of([safe.fault, goal.fault])

    def _by_slot(self, translator: Translator) -> Iterable[Translator]:
        shared = self._with_sums(translator)
        for slot in self._pool.slots:
            yield shared.fork(partial(self._leaf, translator, slot, self.actions.get(slot.automaton, NONE)))

    def _with_sums(self, translator: Translator) -> Translator:
        """A translator that knows the sums over the pool and nothing else, so that all slots share that work."""
        shared = Translator(self._circuit, translator.leaf)
        for each in self._sums:
            with suppress(Inexact):
                shared.real(each) if shared.is_real(each) else shared.exact(each)
        return shared

    def _leaf(self, translator: Translator, slot: Slot, action: int, leaf: Expression) -> Form:
        template = self._pool.template
        match leaf:
            case Read(variable) if variable in template.variables:
                return of_cell(slot.variables[template.variables.index(variable)])
            case At(template.automaton, places):
                return translator.leaf(At(slot.automaton, places))
            case LastAction(name) if name in self.own_actions:
                return self._circuit.equals(action, self._cells.told.index(name))
        return translator.leaf(leaf)

    def _is_own(self, item: RewardItem) -> bool:
        template = self._pool.template
        own = {*map(Read, template.variables), *map(LastAction, self.own_actions)}
        return item.action in self.own_actions or any(
            leaf in own or (isinstance(leaf, At) and leaf.automaton == template.automaton)
            for leaf in leaves(item.value, item.guard)
        )

    def _without_template(self, part: Expression) -> Expression:
        """The template is vacant, so a sum over the pool can do without its term. What else reads it means the item."""
        if not isinstance(part, Operation):
            return part
        if id(part) not in self._stripped:
            is_sum = (
                part.operator == "+" and len(part.operands) == self._pool.size + 1 and self._is_slots(part.operands[1])
            )
            operands = tuple(map(self._without_template, part.operands[is_sum:]))
            self._stripped[id(part)] = replace(part, operands=operands)
            self._sums += [self._stripped[id(part)]] * is_sum
        return self._stripped[id(part)]

    def _is_slots(self, term: Expression) -> bool:
        """Whether this is the first slot's term in a sum over the pool."""
        at = term.operands[0] if isinstance(term, Operation) and term.operator == "?" else term
        return isinstance(at, At) and at.automaton == self._pool.slots[0].automaton
