"""The memory of a flat model, and the answers to what its kernels ask."""

import ctypes
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from saserver.diagnostics import ModelError, error
from saserver.garbage import without_garbage_collection
from saserver.model.automata import Slot
from saserver.native import compilation, layout
from saserver.native.circuit import NO, Form
from saserver.native.flatten import FlatModel
from saserver.native.instants import Instants
from saserver.native.layout import FAULT, NONE, Machine
from saserver.native.reals import float_of
from saserver.native.records import c_type, item_of
from saserver.native.state import LARGEST_VALUE, too_large
from saserver.native.stocks import Stocks, pointer
from saserver.native.traces import TraceCache
from saserver.statespace.step.floats import Real
from saserver.statespace.step.state import State
from saserver.statespace.step.system import Event, Move, System

_WORD = 8
_MOST_ANSWERS = 2**17
_TOLERANCE, _TOLERANCE_WITH_SPEEDS = 2.0**-49, 2.0**-30  # Each change of speed adds an error that no span counts.
_FIELDS = Machine.__annotations__


class Host:
    """It raises the faults of the model, with the run's path. A subclass says what to do about the other questions."""

    @without_garbage_collection()
    def __init__(
        self,
        system: System,
        phases: Sequence[layout.Phase],
        distance: Callable[[FlatModel], Form] = lambda _: NO,
        divisor_items: int = 0,
    ) -> None:
        self.system, self.stocks, self.m = system, Stocks(), Machine()
        self._tables: dict[str, Any] = {}  # an address keeps nothing alive
        self.tick: Callable[[], object] = lambda: None
        self.generator = np.random.default_rng(0)
        self.flat = flat = FlatModel(system, self.stocks.address_of, divisor_items)
        self.m.distance = flat.circuit.cell(distance(flat))
        self.add_gates()
        flat.wire([self.m.distance])
        self._perform = compilation.code()
        self._answer, self.m.address = self._answered, ctypes.addressof(self.m)
        self._remembered = lru_cache(_MOST_ANSWERS)(lambda cell, values: flat.circuit.questions[cell].answer(values))
        self._moves = lru_cache(_MOST_ANSWERS // 16)(system.moves)
        self._instants = Instants(system) if system.network.pools or system.task.each else None
        self._load({**flat.tables, "phases": phases})
        self._lay_out_run()
        self.traces = TraceCache(self.m, flat)
        self.perform(layout.PREPARE)

    def perform(self, command: int) -> int:
        return self._perform(self.m.address, command)

    def reseed(self, seed: tuple[int, ...]) -> None:
        """From here on, all that is random follows from the seed."""
        self.generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed[0], spawn_key=seed[1:])))
        self.m.seed, self.m.draws = int(self.generator.integers(2**63)), 0
        self.stocks.empty()
        self.traces.empty()
        self._usages[:] = 0

    def table(self, name: str, rows: int) -> Any:
        """Gives the machine a new table of zeros, and returns it as an array of words."""
        kind = item_of(_FIELDS[name])
        words = np.zeros(max(rows, 1) * ctypes.sizeof(c_type(kind)) // _WORD, float if kind is float else np.int64)
        setattr(self.m, name, pointer(words, c_type(kind)))
        self._tables[name] = words
        return words

    @property
    def state(self) -> State:
        m, pools = self.m, range(self.m.pool_count)
        state = self.flat.state_of(self.values[: m.expired + m.clocks].tolist(), [self._by_age(pool) for pool in pools])
        return state._replace(now=Fraction(self.run.now)) if m.now != NONE else state

    def _by_age(self, pool: int) -> list[int]:
        m, found = self.m, []
        slot = ring = m.slot_count + pool
        while (slot := m.tenants[slot].younger) != ring:
            found.append(slot - m.pools[pool].slots)
        return found

    @property
    def path(self) -> list[str]:
        steps = self.run.steps
        first = max(steps - layout.LOG_ROWS, 0)
        groups = self._log[np.arange(first, steps) % layout.LOG_ROWS].tolist()
        return [f"… {first:,} steps …"] * bool(first) + [self.flat.labels[group] for group in groups]

    def event(self, group: int) -> Event | None:
        """`System`'s name for an event that can fire now."""
        if group == NONE:
            return None
        m, pools, parts = self.m, self.flat.pools, set()
        for part in self.flat.rated_edges[group]:
            pool = pools.number[part.automaton] if pools.is_template(part) else None
            parts.add(part if pool is None else pools.copies(part)[m.takers[pool] - m.pools[pool].slots])
        return next((event for event in self.system.events(self.state) if set(event.parts) == parts), None)

    def add_gates(self) -> None:
        """Called before the circuit is wired."""

    def column(self, series: int) -> int:
        """Where `kernels.tallies` is to count a value that is new to it."""
        raise NotImplementedError

    def open_choice(self, moves: Sequence[Move]) -> int:
        """For a choice that matters: ANY_STEP or LOST_ANYWAY. Or it raises."""
        return layout.ANY_STEP

    def long_instant(self) -> None:
        """Raises if time can never pass again."""

    def is_hopeless(self) -> bool:
        return False

    def _load(self, tables: dict[str, Sequence[Any]]) -> None:
        m, flat = self.m, self.flat
        for name, rows in tables.items():
            setattr(m, name, (c_type(item_of(_FIELDS[name])) * len(rows))(*rows))
        adversary, groups = self.system.task.adversary, tables.get("groups", ())
        m.rule_count, m.is_uniform = len(tables.get("rules", ())), bool(adversary and adversary.otherwise_uniform)
        is_plain = not m.rule_count and not self.system.network.pools
        m.is_even = m.is_uniform and is_plain and all(group.is_single for group in groups[flat.events :])
        m.first_clocks = flat.first_clocks
        m.state_cells, m.cells, m.action, m.expired = len(flat.initial), len(tables["gates"]), flat.action, flat.expired
        m.clocks = len(self.system.laws)
        m.pool_count, m.slot_count, m.now = len(self.system.network.pools), len(flat.pools.slots), flat.cells.now
        m.cells_outside, m.hidden, m.cells_end = flat.outside
        m.rounds, m.tolerance = flat.clocks.rounds, _TOLERANCE_WITH_SPEEDS if flat.clocks.has_speeds else _TOLERANCE
        m.followed = each.pool if (each := self.system.task.each) and each.pool is not None else NONE
        m.mark = m.clocks + flat.events
        m.leaves = 1 << m.mark.bit_length()
        m.faulty, m.safe, m.goal, m.reward_rate = flat.faulty, flat.safe, flat.goal, flat.reward_rate
        m.divisor_rate, m.alert = flat.divisor_rate, flat.alert
        m.host, m.review, m.most_steps, m.is_counting = id(self._answer), layout.NEVER, layout.NEVER, 1
        room = sum(map(len, tables.values())) + m.mark
        for name in (
            "pending",
            "written",
            "found",
            "chosen",
            "shares",
            "noticed",
            "takers",
            "joined",
            "barred",
            "arguments",
        ):
            self.table(name, room)
        self._usages = self.table("usages", flat.clocks.usages)
        self.table("memos", layout.MEMO_ROWS)
        self._log, self.taken = self.table("log", layout.LOG_ROWS), self.table("taken", flat.counters)

    def _lay_out_run(self) -> None:
        m, groups = self.m, len(self.flat.labels)
        rows = {"run": 1, "values": m.cells, "sums": m.cells, "enabled": groups, "places": groups}
        flat, timers = self.flat, m.mark + 1 + self.flat.clocks.paces
        rows |= {"stale": timers if flat.clocks.has_speeds else flat.events, "timers": timers, "queue": 2 * m.leaves}
        rows |= {"progress": m.clocks * flat.clocks.has_speeds, "tenants": m.slot_count + m.pool_count}
        rows |= {"rolls": flat.pools.rolls, "seats": len(flat.tables["members"]), "marked": m.slot_count}
        kinds = {name: c_type(item_of(_FIELDS[name])) for name in rows}
        starts = np.cumsum([0, *(count * ctypes.sizeof(kinds[name]) // _WORD for name, count in rows.items())])
        m.size = int(starts[-1])
        self._blocks = blocks = np.zeros((4, m.size + 1), np.int64)
        m.state, m.initial, m.spare, m.earlier = (block.ctypes.data for block in blocks)
        for name, start in zip(rows, starts, strict=False):
            setattr(m, name, pointer(blocks[0, start:], kinds[name]))
            if f"earlier_{name}" in _FIELDS:
                setattr(m, f"earlier_{name}", pointer(blocks[3, start:], kinds[name]))
        self.values = blocks[0, starts[1] : starts[2]]
        self.values[: m.state_cells] = self.flat.initial
        self.run = layout.Run.from_address(m.state)
        self.run.weight = 1.0
        for ring in range(m.slot_count, m.slot_count + m.pool_count):
            m.tenants[ring].older = m.tenants[ring].younger = ring
        for node in range(1, 2 * m.leaves):  # each node holds its leftmost timer, and no two of those are due together
            timer = (node << (m.leaves.bit_length() - node.bit_length())) - m.leaves
            m.queue[node].due, m.queue[node].timer = layout.IDLE + timer * (layout.IDLE * 2.0**-30), timer

    def _answered(self, question: int, argument: int) -> int:
        self.tick()
        if question >= 0:
            return self._remembered(question, tuple(self._inputs(question, argument)))
        if question == layout.COLUMN:
            return self.column(argument)
        if question == layout.REFILL:
            self.stocks.at[argument].refill(self.generator)
        elif question == layout.HAZARDS:
            self.stocks.at[argument].tabulate()
        elif question == layout.LONGEST_YET:
            usage = self.m.recipes[self.m.settings[argument].recipe].usage
            self.stocks.stand_in(self.m.usages[usage], usage, self.system.network.clocks[argument].law, self.state)
        elif question != layout.TICK:
            try:
                return self._judged(question, argument)
            except ModelError as fault:
                if self.m.forgives:
                    return FAULT
                raise self.system.with_path(fault, self.path, self.state) from None
        return 0

    def _inputs(self, cell: int, total: int) -> Iterable[int]:
        circuit = self.flat.circuit
        for source in circuit.questions[cell].cells:
            if circuit.gates[cell].kind == layout.ASKED:
                yield int(self.values[source])
            else:  # from the sum, since the answer is remembered by it
                low, high = circuit.ranges[source]
                total, digit = divmod(total, high - low + 1)
                yield low + digit

    def _judged(self, question: int, argument: int) -> int:
        system, state = self.system, self.state
        if question == layout.HOPELESS:
            return self.is_hopeless()
        if question == layout.ZENO:
            self.long_instant()
            return 0
        if question == layout.CHOICE:
            return self.first_group(state, self.event(argument))
        if question == layout.LAW_FAULT:
            system.laws[argument].split(state)
        self._find_fault(state, self.event(argument) if question == layout.STEP_FAULT else None)
        if not system.real:
            raise AssertionError(f"the kernels found a fault in {system.describe(state)}, and `System` finds none")
        message = "A number that is worked out from a real is not finite, or rounding takes it out of its range."
        raise error("invalid-value", f"{message} Bound it with `min` or `max`.")

    def _find_fault(self, state: State, event: Event | None) -> None:
        system = self.system
        if self.flat.holders:
            self._find_fault_of_item(state, event)
        else:
            system.view(state)
        system.moves(state, event)
        for move in system.all_moves(state, event):
            for outcome in move.outcomes:
                for variable, value in zip(system.network.variables, outcome.target.values, strict=True):
                    if abs(value) > LARGEST_VALUE and not variable.is_real:
                        raise too_large(variable)

    def _find_fault_of_item(self, state: State, event: Event | None) -> None:
        assert self._instants and self.flat.holders
        m, system, pool = self.m, self.system, self.system.network.pools[self.m.followed]
        is_stuck, steps = not system.transitions(state), system.enabled(state, event)
        for number, slot in enumerate(pool.slots):
            row = m.slots[m.pools[m.followed].slots + number]
            if m.holders[number].last_status < 0:
                system.observer.view((*self._after_exit(state, pool.template, row.remains)[:3], is_stuck))
            if number in self._by_age(m.followed):
                seen = self._instants.as_item(state, slot, row.action != NONE and self.values[row.action] != 0)[:3]
                system.observer.view((*seen, is_stuck))
                for step in steps:
                    takes_part = any(part.automaton == slot.automaton for part in step)
                    if takes_part or step[0].edge.action not in self.flat.holders.own_actions:
                        system.observer.step_reward(step[0].edge.action, (*seen, False))

    def _after_exit(self, state: State, template: Slot, remains: int) -> State:
        values: list[Any] = list(state.values)
        for cell, variable in enumerate(template.variables, remains):
            value = int(self.values[cell])
            values[variable] = Real(float_of(value)) if cell in self.flat.circuit.reals else value
        return state._replace(values=tuple(values))

    def first_group(self, state: State, event: Event | None) -> int:
        """Where several steps are enabled, and no rule settles which is taken."""
        if self._instants:
            options = self.system.options(state, event)
            statuses = [int(self.values[holder.status]) for holder in self.flat.tables["holders"]]
            if len(options) > 1 and self._instants.matters(state, options, statuses):
                return self.open_choice(self.system.all_moves(state, event))
            first = options[0][0].step if options else None
        else:
            if len(moves := self._moves(state, event)) > 1:
                return self.open_choice(moves)
            first = moves[0].outcomes[0].step if moves else None
        if event or self.system.task.adversary or not first:
            return layout.ANY_STEP
        # Without an adversary, the reductions may have picked the one step that can go first.
        return self.flat.group_of[first[0].edge.action or first[0]]
