"""Pools in the flat model. An edge of a pool's template stands for its copies in all the slots.

A guard is split into what all slots share and what is each one's own. The instances whose own part holds are on a
*roster*, a heap by age. So a change of the shared part reaches one gate, and the oldest taker is at hand.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import accumulate
from typing import NamedTuple

from saserver.model.automata import Slot
from saserver.model.expressions import Expression, Operation
from saserver.model.pools import all_slots
from saserver.native import layout
from saserver.native.circuit import NO, YES, Form, of_cell, total
from saserver.native.layout import ALWAYS, NONE
from saserver.native.state import StateCells
from saserver.native.tables import Tables
from saserver.native.translation import Translator
from saserver.statespace.step.edges import PreparedBranch, PreparedEdge
from saserver.statespace.step.system import System

_MOST_CASES = 8
Cases = dict[Form, list[Form]]  # A condition holds in a slot if, in some case, the key and that slot's form do.


class Roster(NamedTuple):
    shared: Form
    start: int  # in `rolls`
    length: Form


class Pools:
    def __init__(self, system: System, tables: Tables, cells: StateCells, translator: Translator) -> None:
        self._system, self._tables, self._cells, self._translator = system, tables, cells, translator
        self._circuit, self._pools = tables.circuit, system.network.pools
        self.number = {slot.automaton: number for number, pool in enumerate(self._pools) for slot in all_slots(pool)}
        self.slots = [slot for pool in self._pools for slot in pool.slots]
        self.row = {slot.automaton: row for row, slot in enumerate(self.slots)}
        self.rolls = 0  # words
        self._copies: dict[PreparedEdge, list[PreparedEdge]] = {}
        self._first: dict[PreparedEdge, PreparedEdge] = {}
        self._edge_cases = cache(self._cases_of_edge)
        self._rosters: dict[tuple[Form, ...], tuple[int, Form]] = {}
        for pool, first in zip(self._pools, accumulate((pool.size for pool in self._pools), initial=0), strict=False):
            tables.add("pools", layout.Pool(first, pool.size, self._reserve(2 + pool.size // layout.SLOTS_PER_WORD)))

    def _reserve(self, words: int) -> int:
        self.rolls += words
        return self.rolls - words

    def is_template(self, part: PreparedEdge) -> bool:
        return part.automaton in self.number and part.automaton not in self.row

    def copies(self, part: PreparedEdge) -> list[PreparedEdge]:
        """The edges that this one stands for: its copies by slot, or else itself."""
        if not self.is_template(part):
            return [part]
        if part not in self._copies:
            parts = self._system.synchroniser.parts
            place, slots = (
                parts(part.automaton, part.source).index(part),
                self._pools[self.number[part.automaton]].slots,
            )
            self._copies[part] = [parts(slot.automaton, part.source)[place] for slot in slots]
            self._first |= dict.fromkeys(self._copies[part], self._copies[part][0])
        return self._copies[part]

    def first_copy(self, part: PreparedEdge) -> PreparedEdge:
        """The same edge in the first slot of its pool, or else itself."""
        return self._first.get(part, part)

    def is_one_event(self, part: PreparedEdge) -> bool:
        """Whether the instances that are ready for this edge all have one rate, and are on one roster."""
        copies = self.copies(part)
        return copies[0].edge.rate == copies[-1].edge.rate and len(self._edge_cases(part)) <= 1

    def rosters(self, parts: Sequence[PreparedEdge]) -> list[Roster]:
        """Of the instances that are ready for one of these edges of a template."""
        cases = reduce(self._either, map(self._edge_cases, parts))
        return [Roster(shared, *self._roster(parts[0], own)) for shared, own in cases.items()]

    def crowd(
        self, parts: Sequence[PreparedEdge], role: int, add_party: Callable[[list[PreparedEdge]], int]
    ) -> layout.Crowd:
        """The pool's part in a group. `add_party` adds the row of one instance's edges."""
        tables, pool = self._tables, self.number[parts[0].automaton]
        if role == layout.NAMED:
            row = self.row[parts[0].automaton]
            return layout.Crowd(pool, role, add_party(list(parts)) - row, row, row)
        members = [add_party(list(own)) for own in zip(*map(self.copies, parts), strict=True)]
        if role >= layout.OTHERS:  # Each listener's edges are looked at anyway, so one roster will do.
            cases = reduce(self._either, map(self._edge_cases, parts))
            own = [self._circuit.any_of(forms) for forms in zip(*cases.values(), strict=True)]
            terms = [layout.Term(self._roster(parts[0], own)[0], ALWAYS)]
        else:
            rosters = self.rosters(parts)
            terms = [layout.Term(it.start, tables.reading(it.shared if rosters[1:] else YES)) for it in rosters]
        return layout.Crowd(pool, role, members[0] - tables.rows["pools"][pool].slots, *tables.extend("terms", terms))

    def turns_over(self, part: PreparedEdge) -> bool:
        return any(branch.spawns or self._exits(part, branch) for branch in part.branches)

    def _exits(self, part: PreparedEdge, branch: PreparedBranch) -> bool:
        return part.automaton in self.number and branch.target == self._system.network.automata[part.automaton].initial

    def turnover(self, part: PreparedEdge, branch: PreparedBranch) -> layout.Turnover:
        tables, spawns = self._tables, []
        for spawn in branch.spawns:
            pairs = zip(self._pools[spawn.pool].template.variables, spawn.arguments, strict=False)
            forms = [(cell, self._translator.whole(value, *self._circuit.ranges[cell])) for cell, value in pairs]
            spawns.append(layout.Spawn(spawn.pool, *tables.writes(forms)))
        if part.automaton not in self.row:
            return layout.Turnover(NONE, 0, part.automaton, *tables.extend("spawns", spawns))
        template = self._pools[self.number[part.automaton]].template.automaton
        exits = self._exits(part, branch)
        return layout.Turnover(self.row[part.automaton], exits, template, *tables.extend("spawns", spawns))

    def add_slots(self, actions: dict[int, int]) -> list[int]:
        """Gives the lists of the cells outside the slots. `actions` has the cell of a followed slot's latest action."""
        tables, cells, network = self._tables, self._cells, self._system.network
        inside: set[int] = set()
        for slot in self.slots:
            number, live = self.number[slot.automaton], self._system.synchroniser.live.get(slot.automaton)
            entry, vacant = self._pools[number].entry, network.automata[slot.automaton].initial
            known, sets = cells.move(slot.automaton, vacant, entry), live[entry] if live else ()
            arrival = tables.branch(ALWAYS, (), known, ((), (), sets), layout.Turnover(NONE))
            variables = tables.extend("terms", [layout.Term(cell, cells.initial[cell]) for cell in slot.variables])
            action = actions.get(slot.automaton, NONE)
            own = [*self._cells_of(slot), *[action] * (action != NONE)]
            tables.add("slots", layout.Slot(number, arrival, *variables, *self._seen_first(own), NONE, action))
        for slot in (slot for pool in self._pools for slot in all_slots(pool)):
            inside.update(self._cells_of(slot), [slot.rank])
        return self._seen_first([cell for cell in range(cells.expired + len(network.clocks)) if cell not in inside])

    def _cells_of(self, slot: Slot) -> list[int]:
        cells = self._cells
        return [*slot.variables, cells.locations + slot.automaton, *(cells.expired + clock for clock in slot.clocks)]

    def _seen_first(self, cells: list[int]) -> list[int]:
        """A sampled adversary sees no clock. It sees no real either, since a hash of one would tell it nothing."""
        hidden = {cell for cell in cells if cell >= self._cells.expired or cell in self._circuit.reals}
        return self._tables.lists((cell for cell in cells if cell not in hidden), (c for c in cells if c in hidden))

    def _roster(self, part: PreparedEdge, own: list[Form]) -> tuple[int, Form]:
        if (key := tuple(own)) not in self._rosters:
            start, first = self._reserve(1 + len(own)), len(self._tables.rows["members"])
            slots = (self.row[copy.automaton] for copy in self.copies(part))
            self._tables.extend("members", [layout.Member(start, slot) for slot in slots])
            gates = [self._circuit.enabling(form, first + place, layout.ENLISTING) for place, form in enumerate(own)]
            self._rosters[key] = start, total(map(of_cell, gates))
        return self._rosters[key]

    def _cases_of_edge(self, part: PreparedEdge) -> Cases:
        cells, copies = self._cells, self.copies(part)
        here = [
            self._circuit.all_of(
                map(of_cell, [cells.flags[copy.automaton][copy.source], *(cells.expired + c for c in copy.clocks)])
            )
            for copy in copies
        ]
        return self._both({YES: here}, self._cases([copy.edge.guard for copy in copies], True))

    def _cases(self, copies: Sequence[Expression], wanted: bool) -> Cases:
        """In which the copies of a condition have the wanted value."""

        def form(copy: Expression) -> Form:
            holds = self._translator.condition(copy).form
            return holds if wanted else ~holds

        first = copies[0]
        if first == copies[-1]:
            return {form(first): [YES] * len(copies)}
        if isinstance(first, Operation) and first.operator in ("!", "&", "|", "=>"):
            name, operands = first.operator, zip(*(copy.operands for copy in copies), strict=True)  # type: ignore[union-attr]
            parts = [self._cases(own, wanted != (name in ("!", "=>") and not i)) for i, own in enumerate(operands)]
            cases = parts[0]
            for part in parts[1:]:
                cases = (self._both if (name == "&") == wanted else self._either)(cases, part)
                if len(cases) > _MOST_CASES:
                    break
            else:
                return cases
        return {YES: list(map(form, copies))}

    def _both(self, left: Cases, right: Cases) -> Cases:
        all_of = self._circuit.all_of
        pairs = (
            {all_of([shared, other]): list(map(all_of, zip(own, others, strict=True)))}
            for shared, own in left.items()
            for other, others in right.items()
        )
        return reduce(self._either, pairs)

    def _either(self, left: Cases, right: Cases) -> Cases:
        cases = dict(left)
        for shared, own in right.items():
            cases[shared] = list(map(self._circuit.any_of, zip(cases.get(shared, [NO] * len(own)), own, strict=True)))
        return cases
