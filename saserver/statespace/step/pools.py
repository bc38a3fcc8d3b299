"""What a step does to the pools: its exits and spawns, the order of age, and a symmetry reduction on the slots.

An instance is *pinned* while a clock with memory runs in it. The others take the remaining slots in order of age, so
states that differ only in the slots' numbers are one state. A memoryless clock that moves is sampled afresh.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from saserver.diagnostics import NOWHERE, error
from saserver.model.automata import Network, Pool, Slot, Spawn, Update
from saserver.model.expressions import Constant, Expression, Read
from saserver.model.measures import Passage
from saserver.model.pools import all_slots
from saserver.statespace.step.edges import Write
from saserver.statespace.step.readers import reader
from saserver.statespace.step.state import State, instances
from saserver.statespace.step.steps import Step


class Change(NamedTuple):
    """All that a branch of a step changes."""

    locations: list[int]
    expired: frozenset[int]
    sets: frozenset[int]
    writes: tuple[Write, ...]
    discarded: tuple[Write, ...] = ()  # An instance that exits wrote these. They can still have a fault.
    born: tuple[int, ...] = ()  # the slots of the new instances, by automaton


class Pools:
    """`may_move` tells whether a running clock can move to another slot. If it is None, instances keep their slots."""

    def __init__(
        self, network: Network, live: dict[int, list[frozenset[int]]], may_move: Callable[[int], bool] | None
    ) -> None:
        self._network, self._live, self._may_move = network, live, may_move
        self._slots = {
            slot.automaton: (number, slot) for number, pool in enumerate(network.pools) for slot in all_slots(pool)
        }
        # The compiled explorer knows a write by its identity, so equal ones are made once and kept.
        self._writes: dict[tuple[object, ...], Write] = {}

    def oldest_first(self, state: State, steps: list[Step]) -> list[Step]:
        """Keeps the steps in which each pool's part is taken by the oldest of the instances that can take one."""
        pools = range(len(self._network.pools) if len(steps) > 1 else 0)
        allowed = [set(self._by_oldest(state, steps, pool)) for pool in pools]
        if agreed := [step for step in steps if all(step in own for own in allowed)]:
            return agreed
        # The oldest of one pool needs a younger one of another, and the reverse. The first pool in the file decides.
        for pool in pools:
            steps = self._by_oldest(state, steps, pool)
        return steps

    def in_order_of_birth(self, state: State, spawning: list[tuple[int, tuple[Spawn, ...]]]) -> list[Spawn]:
        """Takes each automaton with its spawns. Instances go in the place of their pool, and the oldest first."""

        def place(automaton: int) -> tuple[int, int]:
            if automaton not in self._slots:
                return automaton, 0
            number, slot = self._slots[automaton]
            return self._network.pools[number].template.automaton, state.values[slot.rank]

        return [spawn for _, spawns in sorted(spawning, key=lambda pair: place(pair[0])) for spawn in spawns]

    def settled(self, state: State, step: Step, change: Change, spawns: list[Spawn], item: int | None = None) -> Change:
        """Adds the exits and the spawns to a change. The spawn at the place `item` goes to its pool's template."""
        concerned = {self._slots[part.automaton][0] for part in step if part.automaton in self._slots}
        for number in sorted(concerned.union(spawn.pool for spawn in spawns)):
            own = [(spawn, place == item) for place, spawn in enumerate(spawns) if spawn.pool == number]
            change = self._arranged(self._network.pools[number], state, change, own)
        return change

    def passing(self, passage: Passage, step: Step, locations: list[int], spawns: list[Spawn]) -> int:
        """Counts the instances that make the passage in a step, after which the automata are in these locations."""
        pool = self._network.pools[passage.pool]
        own = (
            part for part in step if part.automaton in self._slots and self._slots[part.automaton][0] == passage.pool
        )
        moves = [(part.source, locations[part.automaton]) for part in own]
        vacant = self._network.automata[pool.template.automaton].initial
        moves += [(vacant, pool.entry) for spawn in spawns if spawn.pool == passage.pool]
        return sum(source in passage.sources and target in passage.targets for source, target in moves)

    def without_slots(self, state: State, marks: Mapping[Hashable, Hashable]) -> tuple[object, ...]:
        """Returns the state with its instances by age. `marks` has the law of each clock that was just set.

        Such a clock is known by that law alone, and any other by its number, since it has an age of its own.
        """
        slots = [slot for _, slot in self._slots.values()]
        variables, clocks = {v for s in slots for v in (*s.variables, s.rank)}, {c for s in slots for c in s.clocks}

        def status(clock: int, live: frozenset[int]) -> Hashable:
            if clock not in live or clock in state.expired:
                return clock in live
            return clock in state.maybe_zero, marks.get(clock, clock)

        def instance(pool: Pool, slot: Slot) -> Hashable:
            location = state.locations[slot.automaton]
            own = [status(clock, self._live[slot.automaton][location]) for clock in slot.clocks]
            return slot is pool.template, location, *(state.values[each] for each in slot.variables), *own

        others = state._replace(
            locations=tuple(place for at, place in enumerate(state.locations) if at not in self._slots),
            values=tuple(value for at, value in enumerate(state.values) if at not in variables),
            expired=state.expired - clocks,
            maybe_zero=state.maybe_zero - clocks,
        )
        pools = (tuple(instance(p, s) for s in instances(self._network, p, state)) for p in self._network.pools)
        return others, *pools, frozenset(mark for mark in marks.items() if mark[0] not in clocks)

    def _by_oldest(self, state: State, steps: list[Step], pool: int) -> list[Step]:
        ranks = [self._takers_rank(state, step, pool) for step in steps]
        oldest = min((rank for rank in ranks if rank is not None), default=None)
        return [step for step, rank in zip(steps, ranks, strict=True) if rank in (None, oldest)]

    def _takers_rank(self, state: State, step: Step, pool: int) -> int | None:
        for part in step:
            if not part.edge.listens and (found := self._slots.get(part.automaton)) and found[0] == pool:
                return state.values[found[1].rank]
        return None

    def _arranged(self, pool: Pool, state: State, change: Change, spawns: list[tuple[Spawn, bool]]) -> Change:
        vacant = self._network.automata[pool.template.automaton].initial
        before = instances(self._network, pool, state)
        staying = [slot for slot in before if change.locations[slot.automaton] != vacant]
        if len(staying) + len(spawns) > pool.size:
            name = self._network.automata[pool.template.automaton].name
            message = (
                f"The pool `{name}` is full: it holds {pool.size}. "
                f"Guard the edge with `count({name}) < {pool.size}`, or make the pool larger."
            )
            raise error("out-of-range", message, spawns[pool.size - len(staying)][0].span)
        pinned = {slot.automaton for slot in staying if slot is pool.template or self._is_pinned(slot, change)}
        free = (slot for slot in pool.slots if slot.automaton not in pinned)
        moves = [(slot, slot if slot.automaton in pinned else next(free)) for slot in staying]
        births = [(spawn, pool.template if is_item else next(free)) for spawn, is_item in spawns]
        # The item keeps its variables after its exit.
        still = {source.automaton for source, target in moves if source is target} | {pool.template.automaton}
        left = [slot for slot in before if slot.automaton not in still]
        return self._rebuilt(pool, state, change, left, moves, births)

    def _is_pinned(self, slot: Slot, change: Change) -> bool:
        running = self._live[slot.automaton][change.locations[slot.automaton]] - change.expired - change.sets
        return self._may_move is None or not all(map(self._may_move, running))

    def _rebuilt(
        self,
        pool: Pool,
        state: State,
        change: Change,
        left: list[Slot],
        moves: list[tuple[Slot, Slot]],
        births: list[tuple[Spawn, Slot]],
    ) -> Change:
        """Empties the slots that are `left`, and then fills the targets of the moves and the births."""
        variables, locations = self._network.variables, list(change.locations)
        gone = {variable for slot in left for variable in slot.variables}
        dropped = {clock for slot in left for clock in slot.clocks}
        expired, sets = set(change.expired - dropped), set(change.sets - dropped)
        new: dict[int, Sequence[Write]] = {}
        filled = {slot.automaton for _, slot in (*moves, *births)}
        for slot in left:
            locations[slot.automaton] = self._network.automata[slot.automaton].initial
            if slot.automaton not in filled:
                new |= {v: [self._write(v, Constant(variables[v].initial))] for v in (*slot.variables, slot.rank)}
        for source, target in moves:
            if source is not target:
                locations[target.automaton] = location = change.locations[source.automaton]
                new.update(self._carried(source, target, change.writes))
                for old, clock in zip(source.clocks, target.clocks, strict=True):
                    if old in self._live[source.automaton][location]:
                        (expired if old in change.expired else sets).add(clock)
        for spawn, slot in births:
            locations[slot.automaton] = pool.entry
            sets |= self._live[slot.automaton][pool.entry]
            new |= {v: [self._write(v, Constant(variables[v].initial))] for v in slot.variables}
            new |= {v: [self._write(v, it, spawn)] for v, it in zip(slot.variables, spawn.arguments, strict=False)}
        for rank, (_, slot) in enumerate((*moves, *births)):
            new[slot.rank] = () if rank == state.values[slot.rank] else [self._write(slot.rank, Constant(rank))]
        exited = gone.difference(*(source.variables for source, _ in moves))
        writes = [write for write in change.writes if write[0] not in gone]
        writes += [write for own in new.values() for write in own]
        discarded = (*change.discarded, *(write for write in change.writes if write[0] in exited))
        born = (*change.born, *(slot.automaton for _, slot in births))
        return Change(locations, frozenset(expired), frozenset(sets), tuple(writes), discarded, born)

    def _carried(self, source: Slot, target: Slot, writes: tuple[Write, ...]) -> Iterator[tuple[int, list[Write]]]:
        for old, variable in zip(source.variables, target.variables, strict=True):
            updates = [self._write(variable, update.value, update) for index, *_, update in writes if index == old]
            yield variable, updates or [self._write(variable, Read(old))]

    def _write(self, variable: int, value: Expression, origin: Spawn | Update | None = None) -> Write:
        if (key := (variable, value, origin and origin.span)) not in self._writes:
            update = Update(variable, value, origin.span if origin else NOWHERE)
            self._writes[key] = variable, reader(value), self._network.variables[variable], update
        return self._writes[key]
