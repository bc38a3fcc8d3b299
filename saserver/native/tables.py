"""The rows of a flat model while it is built, and the wiring of its circuit."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from ctypes import Structure
from itertools import accumulate, pairwise
from typing import Any

from saserver.monitor import keep_to_deadline
from saserver.native import layout
from saserver.native.circuit import YES, Circuit, Form
from saserver.native.translation import Amount

_WITH_EFFECT = layout.ENABLING, layout.ENLISTING, layout.COUNTED, layout.WATCHED, layout.RATE
_OF_CELLS = layout.PRODUCT, layout.REAL, layout.ASKED  # These read their terms' cells, and not their sum.


class Tables:
    def __init__(self) -> None:
        self.circuit = Circuit()
        self.rows: dict[str, list[Any]] = defaultdict(list)  # by the machine's field
        self._readings: dict[Amount, int] = {Amount(YES, 1.0): layout.ALWAYS}
        self._unwired: list[tuple[layout.Branch, dict[int, tuple[int, int]], list[int]]] = []
        self.plain_stocks: dict[int, int] = {}  # by clock, if it has no speed and one law, which never gives 0

    def add(self, table: str, row: Structure) -> int:
        return self.extend(table, [row])[0]

    def extend(self, table: str, rows: Sequence[Structure | int]) -> tuple[int, int]:
        self.rows[table] += rows
        return len(self.rows[table]) - len(rows), len(self.rows[table])

    def lists(self, *lists: Iterable[int]) -> list[int]:
        """Adds the lists one after the other. Gives where each begins, and where the last ends."""
        return [*(self.extend("lists", list(each))[0] for each in lists), len(self.rows["lists"])]

    def reading(self, amount: Amount | Form) -> int:
        return self._readings.setdefault(
            Amount(amount, 1.0) if isinstance(amount, Form) else amount, len(self._readings)
        )

    def writes(self, forms: Iterable[tuple[int, Form]]) -> tuple[int, int]:
        """Takes each cell with its new value."""
        rows = [layout.Write(cell, *self.circuit.ranges[cell], *self._single(form)) for cell, form in forms]
        return self.extend("writes", rows)

    def branch(
        self,
        weight: int,
        forms: Iterable[tuple[int, Form]],
        known: dict[int, tuple[int, int]],
        clocks: Sequence[Iterable[int]],
        turnover: layout.Turnover,
    ) -> int:
        """`known` has cells with their values before and after. `clocks` are those that are reset, dropped and set."""
        row = layout.Branch(
            len(self.rows["branches"]), weight, *self.writes(forms), 0, 0, 0, 0, *self.lists(*map(sorted, clocks[:2]))
        )
        self._unwired.append((row, known, sorted(clocks[2])))
        self.add("turnovers", turnover)
        return self.add("branches", row)

    def wire(self, watched_cells: Sequence[int], watched_readings: Sequence[int], flags: set[int]) -> None:
        """Adds the tables of the circuit. Gates that every step needs are kept up to date, and the rest are not.

        The `flags` are cells that no kernel reads by itself, so a branch writes them only if a table does.
        """
        circuit, gates = self.circuit, self.circuit.gates
        cells = {amount: self._single(amount.form) for amount in self._readings}
        roots = [cells[amount][0] for amount, number in self._readings.items() if number in watched_readings]
        roots += [cell for cell, gate in enumerate(gates) if gate.kind in _WITH_EFFECT or not gate.terms]
        read = [*(cell for cell, *_ in cells.values()), *(write.source for write in self.rows["writes"])]
        roots += self._long_sums(read)
        kept = circuit.needed_by([*roots, *watched_cells], set())
        readers = defaultdict(list)
        for cell in sorted(kept):
            for source, factor in gates[cell].terms:
                readers[source].append((cell, int(factor)))
        spans = list(pairwise(accumulate((len(readers[cell]) for cell in range(len(gates))), initial=0)))
        fields = [(it.high - it.low, cell, it.owner << layout.KIND_BITS | it.kind) for cell, it in enumerate(gates)]
        for cell, gate in enumerate(gates):
            keep_to_deadline()
            terms = self.extend("terms", [layout.Term(source, int(factor)) for source, factor in gate.terms])
            self.add("gates", layout.Gate(gate.low, gate.high, gate.kind, gate.owner, *spans[cell], *terms))
            self.extend("links", [layout.Link(factor, *fields[it], *spans[it]) for it, factor in readers[cell]])
        unread = flags.difference(read, watched_cells, (edge.cell for edge in self.rows["edges"]))
        direct = (
            cell
            for cell in circuit.needed_by([*read, *kept], set())
            if cell not in kept or gates[cell].kind in _OF_CELLS
        )
        unread.difference_update(source for cell in direct for source, _ in gates[cell].terms)
        for branch, known, sets in self._unwired:
            changes = [layout.Term(cell, after) for cell, (_, after) in known.items() if cell not in unread]
            branch.changes, branch.changes_end = self.extend("terms", changes)
            stocks = [layout.Term(clock, self.plain_stocks.get(clock, 0)) for clock in sets]
            branch.sets, branch.sets_end = self.extend("terms", stocks)
            added = Counter[int]()
            for cell, (before, after) in known.items():
                for reader, factor in readers[cell]:
                    added[reader] += factor * (after - before)
            changed = [(cell, factor) for cell, factor in added.items() if factor or gates[cell].kind in _OF_CELLS]
            links = [layout.Link(factor, *fields[cell], *spans[cell]) for cell, factor in changed]
            branch.readers, branch.readers_end = self.extend("links", links)
        for write in self.rows["writes"]:
            write.gates, write.gates_end = self.lists(sorted(circuit.needed_by([write.source], kept)))
        for amount, (cell, factor, constant) in cells.items():
            steps = self.lists(sorted(circuit.needed_by([cell], kept)))
            self.add("readings", layout.Reading(cell, factor, constant, amount.unit, *steps))

    def _long_sums(self, read: list[int]) -> list[int]:
        """Those that these cells need. Keeping one up to date costs less than adding it up for each reading."""
        circuit = self.circuit
        needed = circuit.long_sums & circuit.needed_by(read, set())
        return [cell for cell in needed if circuit.scratch.isdisjoint(circuit.needed_by([cell], set()))]

    def _single(self, form: Form) -> tuple[int, int, int]:
        """The form as a cell, its factor and a constant."""
        if len(form.terms) > 1:
            return self.circuit.cell(form), 1, 0
        cell, factor = form.terms[0] if form.terms else (0, 0)
        return cell, int(factor), int(form.constant)
