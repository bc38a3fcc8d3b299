"""A task as the tables of `layout`. The meaning of each part is taken from `System`."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from ctypes import Structure
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.distributions.base import Distribution
from saserver.model.automata import Variable
from saserver.model.expressions import ONE, At, Constant, Deadlock, Expression, LastAction, Operation, Read, leaves
from saserver.model.measures import RewardItem
from saserver.native import layout
from saserver.native.circuit import NO, YES, Circuit, Form, Gate, of_cell, total
from saserver.native.layout import ALWAYS, NONE
from saserver.native.translation import FAULTY, Amount, Translator
from saserver.statespace.reductions.cone_of_influence import watched
from saserver.statespace.step.edges import PreparedBranch, PreparedEdge
from saserver.statespace.step.observer import interest
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import combinations
from saserver.statespace.step.system import System

LARGEST_VALUE = 2**53  # of a variable
_UNNAMED = -1  # in the adversary's history
_ZERO = Constant(0)
_WITH_EFFECT = layout.ENABLING, layout.COUNTED, layout.WATCHED, layout.RATE

Parties = list[list[PreparedEdge]]  # for each automaton, its edges


class Source(NamedTuple):
    """An item of the reward, and the rows of `taken` that count its steps, or how often it starts or stops earning."""

    earns: Expression
    most: float  # by the ranges of the variables
    rows: list[int]
    is_step: bool


class FlatModel:
    """`address_of` gives the address of a stock of delays, for a mass at 0 and the law of the rest.

    The last `divisor_items` items of the measure's reward form a second reward, by which a ratio divides the first.
    """

    def __init__(
        self, system: System, address_of: Callable[[Fraction, Distribution | None], int], divisor_items: int = 0
    ) -> None:
        self.system, self.circuit = system, Circuit()
        self.tables: dict[str, list[Any]] = defaultdict(list)
        self.labels: list[str] = []  # by group
        self.group_of: dict[str | PreparedEdge, int] = {}  # of the steps without a rate, by action or edge
        self.rated_edges: list[set[PreparedEdge]] = []  # by event
        self._address_of, self._network = address_of, system.network
        self._rules = system.task.adversary.rules if system.task.adversary else ()
        self._interest = interest(system.task.measure)
        first = len(self._interest.items) - divisor_items
        self._items, self._divisor = self._interest.items[:first], self._interest.items[first:]
        self._readings: dict[Amount, int] = {Amount(YES, 1.0): ALWAYS}
        self._branches: dict[PreparedEdge, tuple[int, int]] = {}
        self._differences: list[tuple[layout.Branch, dict[int, int]]] = []
        self._faults: list[Form] = []
        self._lay_out_state()
        self.translator = Translator(self.circuit, self._leaf)
        self._of_steps = Translator(self.circuit, lambda leaf: NO if leaf == Deadlock() else self._leaf(leaf))
        self._add_groups()
        self._add_rules()
        held = system.synchroniser.held(State(self._initial_locations, ()))
        self.first_clocks = self._row("branches", layout.Branch(ALWAYS, *[0] * 6, *self._clocks((), (), held)))
        live = {clock for groups in system.synchroniser.live.values() for group in groups for clock in group}
        self.tables["laws"] = [self._law(clock) if clock in live else NONE for clock in range(len(system.laws))]
        self.safe, self.goal = (self._watched(part) for part in (self._interest.safe, self._interest.goal))
        if system.task.each:
            self._add_holders()
        self.reward_rate = self._reward(self._items, None, self.translator)
        self.divisor_rate = self._reward(self._divisor, None, self.translator)
        if self.divisor_rate != NONE == self.reward_rate:  # A wait reads the second rate only with the first.
            self.reward_rate = self._reading(Amount(NO, 1.0))
        self.most_reward_rate = sum(self._most(item) for item in self._items if not item.action)
        self.counters = len(self.tables["branches"])
        self.sources, self.divisor_sources = (
            [source for item in items if (source := self._source(item))] for items in (self._items, self._divisor)
        )
        self.faulty = self.circuit.cell(self.circuit.any_of(self._faults))

    def state_of(self, values: Sequence[int]) -> State:
        """The state that the cells hold."""
        return State(
            tuple(values[self.locations : self.action]),
            tuple(values[: self.locations]),
            self._told[values[self.action]],
            tuple(tuple(values[cell] for cell in cells) for cells in self._history.values()),
            frozenset(clock for clock in range(len(self._network.clocks)) if values[self.expired + clock]),
        )

    def wire(self, watched_cells: Iterable[int]) -> None:
        """Adds the tables of the circuit. Gates that every step needs are kept up to date, and the rest are not."""
        circuit, gates = self.circuit, self.circuit.gates
        cells = {amount: self._single(amount.form) for amount in self._readings}
        roots = [self.safe, self.goal, self.faulty, *watched_cells, *range(len(self.initial))]
        roots += [cell for cell, gate in enumerate(gates) if gate.kind in _WITH_EFFECT]
        rates = self.reward_rate, self.divisor_rate
        roots += [cells[amount][0] for amount, number in self._readings.items() if number in rates]
        kept = circuit.needed_by(roots + [cell for cell, gate in enumerate(gates) if not gate.terms], set())
        readers = defaultdict(list)
        for cell in sorted(kept):
            for source, factor in gates[cell].terms:
                readers[source].append((cell, int(factor)))
        spans = list(pairwise(accumulate((len(readers[cell]) for cell in range(len(gates))), initial=0)))
        fields = [(gate.kind, gate.low, gate.high, gate.owner, *span) for gate, span in zip(gates, spans, strict=True)]
        for cell, gate in enumerate(gates):
            terms = self._rows("terms", [layout.Term(source, int(factor)) for source, factor in gate.terms])
            self._row("gates", layout.Gate(*fields[cell], *terms))
            self._rows("links", [layout.Link(reader, factor, *fields[reader]) for reader, factor in readers[cell]])
        for branch, differences in self._differences:
            added = Counter[int]()
            for cell, difference in differences.items():
                added.update({reader: factor * difference for reader, factor in readers[cell]})
            links = [layout.Link(reader, factor, *fields[reader]) for reader, factor in added.items()]
            branch.readers, branch.readers_end = self._rows("links", links)
        for write in self.tables["writes"]:
            write.gates, write.gates_end = self._rows("lists", sorted(circuit.needed_by([write.source], kept)))
        for amount, (cell, factor, constant) in cells.items():
            steps = self._rows("lists", sorted(circuit.needed_by([cell], kept)))
            self._row("readings", layout.Reading(cell, factor, constant, amount.unit, *steps))

    def _single(self, form: Form) -> tuple[int, int, int]:
        """The form as a cell, its factor and a constant."""
        if len(form.terms) > 1:
            return self.circuit.cell(form), 1, 0
        cell, factor = form.terms[0] if form.terms else (0, 0)
        return cell, int(factor), int(form.constant)

    def _lay_out_state(self) -> None:
        network, self.initial = self._network, list[int]()

        def cell(low: int, high: int, initial: int) -> int:
            self.initial.append(initial)
            return self.circuit.add(Gate(layout.SUM), low, high)

        for variable in network.variables:
            if abs(variable.initial) > LARGEST_VALUE:
                raise too_large(variable)
            cell(max(variable.low, -LARGEST_VALUE), min(variable.high, LARGEST_VALUE), int(variable.initial))
        self.locations = len(self.initial)
        for automaton in network.automata:
            cell(0, len(automaton.locations) - 1, automaton.initial)
        self._initial_locations = tuple(self.initial[self.locations :])
        told = {leaf.action for leaf in leaves(*watched(self.system.task)) if isinstance(leaf, LastAction)}
        self._told = [None, *sorted(told)]
        self.action = cell(0, len(told), 0)
        lengths: dict[int, int] = {}
        for rule in self._rules:
            for at in rule.after:
                lengths[at.automaton] = max(lengths.get(at.automaton, 0), len(rule.after))
        self._history = {
            index: [cell(_UNNAMED, len(network.automata[index].locations), _UNNAMED) for _ in range(length)]
            for index, length in lengths.items()
        }
        self.expired = len(self.initial)
        for _ in network.clocks:
            cell(0, 1, 0)
        # A cell for each location lets a move reach only the edges that leave its source and its target.
        self._flags = [
            [cell(0, 1, int(place == automaton.initial)) for place in range(len(automaton.locations))]
            for automaton in network.automata
        ]

    def _leaf(self, leaf: Expression) -> Form:
        match leaf:
            case Read(variable):
                return of_cell(variable)
            case At(automaton, places):
                return self.circuit.within(total(of_cell(self._flags[automaton][p]) for p in places), 1, None)
            case LastAction(action):
                return self.circuit.equals(self.action, self._told.index(action))
        return ~self.circuit.any_of(offer() for offer in self._offered)

    def _add_groups(self) -> None:
        synchroniser = self.system.synchroniser
        sharing: dict[str | PreparedEdge, dict[int, list[PreparedEdge]]] = defaultdict(lambda: defaultdict(list))
        self._guards: dict[PreparedEdge, Form] = {}
        for index in synchroniser.active:
            for source in range(len(self._network.automata[index].locations)):
                for part in synchroniser.parts(index, source):
                    holds, fault = self.translator.condition(part.edge.guard)
                    self._guards[part] = holds
                    self._faults.append(self.circuit.all_of([self._here(part), fault]))
                    if holds != NO:
                        sharing[part.edge.action or part][index].append(part)
        self._offered: list[Callable[[], Form]] = []  # for `deadlock`, if that is read
        instant = []
        for key, parts_of in sharing.items():
            partners = sorted(synchroniser.partners.get(key, ()) if isinstance(key, str) else parts_of)
            listeners = [parts for index, parts in parts_of.items() if index not in partners]
            ways = [_ways_to_take_part(parts_of[index]) for index in partners]
            span = next(part for parts in parts_of.values() for part in parts).edge.span
            for parties in map(list, combinations(ways, span)) if partners else ():
                if any(parts[0].has_rate for parts in parties):
                    self._add_event(parties, listeners)
                else:
                    instant.append((key, parties, listeners))
        self.events = len(self.labels)
        for key, parties, listeners in instant:
            self.group_of[key] = len(self.labels)
            self.circuit.enabling(self._can_step(parties, self._ready), len(self.labels))
            self._offered.append(partial(self._can_step, parties, self._holds))
            self._add_group(parties, listeners, NONE)

    def _add_event(self, parties: Parties, listeners: Parties) -> None:
        circuit = self.circuit
        rates = [_checked_rate(parts[0].edge.rate or _ZERO) for parts in parties if parts[0].has_rate]
        rate, unit = self.translator.amount(Operation("*", tuple(rates)) if len(rates) > 1 else rates[0])
        is_ready = self._can_step(parties, self._ready)
        cell = circuit.cell(rate)
        low, high = circuit.ranges[cell]
        # The cell may hold the bits of a float, which are too large for the circuit's checked operations.
        if low == high:
            current = is_ready * low
        else:
            current = of_cell(circuit.cells_product(circuit.cell(is_ready), cell, min(low, 0), high))
        if low < 0:
            self._faults.append(circuit.all_of([self._can_step(parties, self._holds), circuit.equals(cell, -1)]))
        self._offered.append(lambda: circuit.all_of([self._can_step(parties, self._holds), ~circuit.equals(cell, 0)]))
        self.rated_edges.append({parts[0] for parts in parties if parts[0].has_rate})
        timer = len(self._network.clocks) + len(self.labels)
        timed = circuit.add(Gate(layout.RATE, current.terms, int(current.constant), 0, timer), 0, 0)
        self._add_group(parties, listeners, self._reading(Amount(of_cell(timed), unit)))

    def _add_group(self, parties: Parties, listeners: Parties, rate: int) -> None:
        first, rows = parties[0][0], []
        crowded = [max(Counter(part.source for part in parts).values()) > 1 for parts in (*parties, *listeners)]
        for place, parts in enumerate((*parties, *listeners)):
            is_optional = place >= len(parties)
            edges = [self._edge(part, is_optional or crowded[place]) for part in parts]
            rows.append(layout.Party(self.locations + parts[0].automaton, is_optional, *self._rows("edges", edges)))
        action = first.edge.action
        told = self._told.index(action) if action in self._told else 0
        reward, divisor = (
            self._reward(items, action, self._of_steps) if action else NONE for items in (self._items, self._divisor)
        )
        is_item = bool((each := self.system.task.each) and action in each.actions)
        is_lone = len(rows) == len(parties[0]) == 1 and [branch.weight for branch in first.edge.branches] == [ONE]
        only = self._branches[first][0] if is_lone else NONE
        flags = not any(crowded), _may_conflict([*parties, *listeners])
        fields = *flags, told, reward, rate, only, divisor, is_item
        self._row("groups", layout.Group(*self._rows("parties", rows), *fields))
        self.labels.append(first.label)

    def _here(self, part: PreparedEdge) -> Form:
        return of_cell(self._flags[part.automaton][part.source])

    def _holds(self, part: PreparedEdge) -> Form:
        return self.circuit.all_of([self._here(part), self._guards[part]])

    def _awaited(self, part: PreparedEdge) -> list[Form]:
        return [self._guards[part], *(of_cell(self.expired + clock) for clock in part.clocks)]

    def _ready(self, part: PreparedEdge) -> Form:
        return self.circuit.all_of([self._here(part), *self._awaited(part)])

    def _can_step(self, parties: Parties, is_ready: Callable[[PreparedEdge], Form]) -> Form:
        """Each automaton has an edge, and not all of them only listen."""
        circuit = self.circuit
        needs = [circuit.any_of(map(is_ready, parts)) for parts in parties]
        if all(any(part.edge.listens for part in parts) for parts in parties):
            needs.append(circuit.any_of(is_ready(part) for parts in parties for part in parts if not part.edge.listens))
        return circuit.all_of(needs)

    def _edge(self, part: PreparedEdge, is_in_doubt: bool) -> layout.Edge:
        if part not in self._branches:
            weights = _checked_weights([branch.weight for branch in part.edge.branches])
            rows = [self._branch(part, *pair) for pair in zip(part.branches, weights, strict=True)]
            self._branches[part] = self._rows("branches", rows)
        ready = self.circuit.all_of(self._awaited(part)) if is_in_doubt else YES
        test, others = self.circuit.first_test(ready, len(self.initial))
        return layout.Edge(
            part.source, *test, self._reading(Amount(others, 1.0)), part.edge.listens, *self._branches[part]
        )

    def _branch(self, part: PreparedEdge, branch: PreparedBranch, weight: Expression) -> layout.Branch:
        known = {self.expired + clock: (1, 0) for clock in sorted(branch.ends & part.clocks)}  # before and after
        if branch.target != part.source:
            flags, location = self._flags[part.automaton], self.locations + part.automaton
            known |= {flags[branch.target]: (0, 1), flags[part.source]: (1, 0), location: (part.source, branch.target)}
        changes = [layout.Term(cell, after) for cell, (_, after) in known.items()]
        writes = [
            layout.Write(cell, *self.circuit.ranges[cell], *self._single(form))
            for cell, form in self._updates(part, branch)
        ]
        rows = (*self._rows("writes", writes), *self._rows("terms", changes), 0, 0)
        clocks = self._clocks(branch.ends - part.clocks, branch.ends - branch.sets - part.clocks, branch.sets)
        row = layout.Branch(self._reading(self.translator.amount(weight)), *rows, *clocks)
        self._differences.append((row, {cell: after - before for cell, (before, after) in known.items()}))
        return row

    def _clocks(self, *lists: Iterable[int]) -> list[int]:
        return [*(self._rows("lists", sorted(clocks))[0] for clocks in lists), len(self.tables["lists"])]

    def _updates(self, part: PreparedEdge, branch: PreparedBranch) -> Iterator[tuple[int, Form]]:
        for variable, _, _, update in branch.writes:
            yield variable, self.translator.whole(update.value, *self.circuit.ranges[variable])
        if branch.enters and (history := self._history.get(part.automaton)):
            named = (at for rule in self._rules for at in rule.after if at.automaton == part.automaton)
            left = part.source if any(part.source in at.locations for at in named) else _UNNAMED
            yield from zip(history, [*map(of_cell, history[1:]), Form(left)], strict=True)

    def _add_rules(self) -> None:
        circuit = self.circuit
        for rule in self._rules:
            holds, fault = self._of_steps.condition(rule.guard)
            follows = [
                circuit.any_of(circuit.within(of_cell(self._history[at.automaton][age]), p, p) for p in at.locations)
                for age, at in enumerate(rule.after, -len(rule.after))
            ]
            guard = circuit.either(fault, Form(-1), circuit.all_of([holds, *follows]))
            weights = [self._reading(self._of_steps.amount(_from_zero(weight))) for weight in rule.weights or ()]
            options = [
                layout.Option(self.group_of[action], weights[place] if weights else NONE)
                for place, action in enumerate(rule.actions)
                if action in self.group_of
            ]
            self._row("rules", layout.Rule(self._reading(Amount(guard, 1.0)), *self._rows("options", options)))

    def _law(self, clock: int) -> int:
        law = self.system.laws[clock]
        cells = {leaf.variable for leaf in law.inputs if isinstance(leaf, Read)}
        cells |= {self.locations + leaf.automaton for leaf in law.inputs if isinstance(leaf, At)}

        def address(values: tuple[int, ...]) -> int:
            known = dict(zip(sorted(cells), values, strict=True))
            try:
                return self._address_of(*law.split(self.state_of([known.get(*it) for it in enumerate(self.initial)])))
            except ModelError:
                return -1

        form = of_cell(self.circuit.asked(sorted(cells), address, 0)) if cells else Form(address(()))
        return self._reading(Amount(form, 1.0))

    def _watched(self, condition: Expression) -> int:
        holds, fault = self.translator.condition(condition)
        self._faults.append(fault)
        return self.circuit.cell(holds)

    def _add_holders(self) -> None:
        """The goal ends an item, and not the run."""
        status = of_cell(self.safe) * layout.SAFE + of_cell(self.goal) * layout.GOAL
        watched = self.circuit.add(Gate(layout.WATCHED, status.terms), 0, layout.SAFE + layout.GOAL)
        self._row("holders", layout.Holder(watched, NONE, NONE))
        self.safe, self.goal = self.circuit.cell(YES), self.circuit.cell(NO)

    def _reward(self, items: Iterable[RewardItem], action: str | None, translator: Translator) -> int:
        amounts = tuple(_checked_reward(item) for item in items if item.action == action)
        return self._reading(translator.amount(Operation("+", amounts))) if amounts else NONE

    def _most(self, item: RewardItem) -> float:
        form, unit = self.translator.amount(_checked_reward(item))
        return float(self.circuit.range_of(form)[1]) * unit if unit else math.inf

    def _source(self, item: RewardItem) -> Source | None:
        """None if it always earns or never does."""
        earns = Operation("&", (item.guard, Operation(">", (item.value, _ZERO))))
        if item.action:
            spans = (span for part, span in self._branches.items() if part.edge.action == item.action)
            rows = [row for span in spans for row in range(*span)]
            return Source(earns, self._most(item), rows, is_step=True) if rows else None
        holds = self.translator.condition(earns).form
        if not holds.terms:
            return None
        value = int(1 - holds.constant)
        self.circuit.add(Gate(layout.COUNTED, holds.terms, value, value, self.counters), 0, 1)
        self.counters += 1
        return Source(earns, self._most(item), [self.counters - 1], is_step=False)

    def _reading(self, amount: Amount) -> int:
        return self._readings.setdefault(amount, len(self._readings))

    def _row(self, table: str, row: Structure) -> int:
        return self._rows(table, [row])[0]

    def _rows(self, table: str, rows: Sequence[Structure | int]) -> tuple[int, int]:
        self.tables[table] += rows
        return len(self.tables[table]) - len(rows), len(self.tables[table])


def too_large(variable: Variable) -> ModelError:
    message = f"Simulation holds whole numbers up to 2^53, and `{variable.name}` gets larger. Count in larger units."
    return error("limit-exceeded", message, variable.span)


def _ways_to_take_part(parts: list[PreparedEdge]) -> Parties:
    """By one edge with a rate, or by any of those without."""
    plain = [part for part in parts if not part.has_rate]
    return [[part] for part in parts if part.has_rate] + [plain] * bool(plain)


def _may_conflict(parties: Parties) -> bool:
    writers: Counter[int] = Counter()
    for parts in parties:
        most: Counter[int] = Counter()
        for branch in (branch for part in parts for branch in part.branches):
            most |= Counter(variable for variable, *_ in branch.writes)
        writers += most
    return any(count > 1 for count in writers.values())


def _unless(value: Expression, *faults: Expression) -> Expression:
    return Operation("?", (Operation("|", faults), FAULTY, value))


def _from_zero(value: Expression, *faults: Expression) -> Expression:
    return _unless(value, Operation("<", (value, _ZERO)), *faults)


def _is_huge(value: Expression) -> Expression:
    return Operation(">", (value, Constant(limits.LARGEST)))


def _checked_rate(rate: Expression) -> Expression:
    is_tiny = Operation(
        "&", (Operation(">", (rate, _ZERO)), Operation("<", (rate, Constant(Fraction(1, limits.LARGEST)))))
    )
    return _from_zero(rate, _is_huge(rate), is_tiny)


def _checked_weights(weights: list[Expression]) -> list[Expression]:
    """Weights from 0 up that sum to 1 are at most 1."""
    if weights == [Constant(1)]:
        return weights
    is_unsound = Operation("!=", (Operation("+", tuple(weights)), Constant(1)))
    return [_from_zero(weights[0], is_unsound), *map(_from_zero, weights[1:])]


def _checked_reward(item: RewardItem) -> Expression:
    return Operation("?", (item.guard, _from_zero(item.value, _is_huge(item.value)), _ZERO))
