"""A task as the tables of `layout`. The meaning of each part is taken from `System`."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from saserver.model.expressions import ONE, Deadlock, Expression, Now, Operation, Read, leaves
from saserver.model.measures import RewardItem
from saserver.monitor import keep_to_deadline
from saserver.native import layout
from saserver.native.checks import ZERO, checked_rate, checked_reward, checked_weights, from_zero
from saserver.native.circuit import NO, YES, Form, Gate, of_cell
from saserver.native.clocks import AddressOf, Clocks
from saserver.native.holders import Holders
from saserver.native.layout import ALWAYS, NONE
from saserver.native.pools import Pools
from saserver.native.state import UNNAMED, StateCells
from saserver.native.tables import Tables
from saserver.native.translation import Amount, Translator
from saserver.statespace.step.edges import PreparedBranch, PreparedEdge
from saserver.statespace.step.observer import interest
from saserver.statespace.step.steps import combinations
from saserver.statespace.step.system import System

_MOST_PLACES_PER_EDGE = 32  # Past this, a list by location would make a large automaton's tables quadratic.

Parties = list[list[PreparedEdge]]  # for each automaton or pool, its edges


class Source(NamedTuple):
    """An item of the reward, and the rows of `taken` that count its steps, or how often it starts or stops earning."""

    earns: Expression
    most: float  # by the ranges of the variables
    rows: list[int]
    is_step: bool


class FlatModel:
    """`system` must be literal.

    The last `divisor_items` items of the measure's reward form a second reward, by which a ratio divides the first.
    """

    def __init__(self, system: System, address_of: AddressOf, divisor_items: int = 0) -> None:
        task, self.system, self._network = system.task, system, system.network
        self._rows = rows = Tables()
        self.circuit, self.tables = rows.circuit, rows.rows
        self.labels: list[str] = []  # by group
        self.group_of: dict[str | PreparedEdge, int] = {}  # of the steps without a rate, by action or edge
        self.rated_edges: list[set[PreparedEdge]] = []  # by event. A template's edge stands for that of any instance
        self._rules = task.adversary.rules if task.adversary else ()
        self._branches: dict[PreparedEdge, tuple[int, int]] = {}
        self._faults: dict[Form, list[Form]] = defaultdict(list)  # each with the conditions under which it counts
        self.cells = cells = StateCells(task, self.circuit)
        self.initial, self.action, self.expired, self.state_of = (
            cells.initial,
            cells.action,
            cells.expired,
            cells.state_of,
        )
        self.holders = Holders(task, task.each.pool, rows, cells) if task.each and task.each.pool is not None else None
        asked = interest(task.measure)
        items = self.holders.common_items if self.holders else asked.items
        self._items, self._divisor = items[: len(items) - divisor_items], items[len(items) - divisor_items :]
        self.translator = Translator(self.circuit, self._leaf)
        self._of_steps = Translator(self.circuit, lambda leaf: NO if leaf == Deadlock() else cells.leaf(leaf))
        self.pools = Pools(system, rows, cells, self.translator)
        self.clocks = Clocks(system, rows, self.translator, address_of)
        self._step_rewards, self._crowd = cache(self._rewards_of), cache(self._new_crowd)
        self._add_groups()
        self._add_rules()
        held = system.synchroniser.held(cells.state_of(cells.initial))
        self.first_clocks = rows.branch(ALWAYS, (), {}, ((), (), held), layout.Turnover(NONE))
        self.outside = self.pools.add_slots(self.holders.actions if self.holders else {})
        self.clocks.add(first_pace=len(self._network.clocks) + self.events + 1)
        self._add_goal(asked.safe, asked.goal)
        self.reward_rate = self._reward(self._items, None, self.translator)
        self.divisor_rate = self._reward(self._divisor, None, self.translator)
        if self.divisor_rate != NONE == self.reward_rate:  # A wait reads the second rate only with the first.
            self.reward_rate = rows.reading(NO)
        self.most_reward_rate = sum(self._most(item) for item in self._items if not item.action)
        self.counters = len(self.tables["branches"])
        self.sources, self.divisor_sources = (
            [source for item in items if (source := self._source(item))] for items in (self._items, self._divisor)
        )
        faults = [self.circuit.all_of([self.circuit.any_of(places), fault]) for fault, places in self._faults.items()]
        faults += [*self.clocks.faults, *(self.holders.faults if self.holders else ())]
        self.faulty = self.circuit.cell(self.circuit.any_of(faults))
        signs = [self.circuit.within(of_cell(cell), 1, 1) for cell in (self.faulty, self.goal, self.safe)]
        self.alert = self.circuit.cell(self.circuit.any_of([*signs[:2], ~signs[2]]))

    def wire(self, watched_cells: Iterable[int]) -> None:
        cells, rates = (
            [self.safe, self.goal, self.faulty, self.alert, *watched_cells],
            [self.reward_rate, self.divisor_rate],
        )
        self._rows.wire(cells, rates, {flag for flags in self.cells.flags for flag in flags})

    @property
    def counters_by_edge(self) -> dict[PreparedEdge, range]:
        """The rows of `taken` for each edge that a run may take. That of a pool's first slot counts for all slots."""
        return {part: range(*rows) for part, rows in self._branches.items() if self.pools.first_copy(part) is part}

    def _leaf(self, leaf: Expression) -> Form:
        return ~self.circuit.any_of(offer() for offer in self._offered) if leaf == Deadlock() else self.cells.leaf(leaf)

    def _add_fault(self, fault: Form, where: Form = YES) -> None:
        if fault != NO:
            self._faults[fault].append(where)

    def _add_groups(self) -> None:
        self._offered: list[Callable[[], Form]] = []  # for `deadlock`, if that is read
        instant = []
        for key, parts_of in self._edges_by_action().items():
            partners = sorted(self.system.synchroniser.partners.get(key, ()) if isinstance(key, str) else parts_of)
            ways, listeners = [], []
            for index in sorted({*parts_of, *partners}):
                may_listen = index not in partners or index in self.pools.number
                heard = [part for part in parts_of[index] if may_listen and part.edge.listens]
                listeners += [heard] * bool(heard)
                if index in partners:
                    ways.append(self._ways_to_take_part([part for part in parts_of[index] if part not in heard]))
            span = next(part for parts in parts_of.values() for part in parts).edge.span
            for parties in map(list, combinations(ways, span)) if partners else ():
                if any(parts[0].has_rate for parts in parties):
                    self._add_event(parties, listeners)
                else:
                    instant.append((key, parties, listeners))
        self.events = len(self.labels)
        for key, parties, listeners in instant:
            names: Sequence[str | PreparedEdge] = [key] if isinstance(key, str) else self.pools.copies(key)
            self.group_of |= dict.fromkeys(names, len(self.labels))
            self.circuit.enabling(self._can_step(parties, self._ready), len(self.labels))
            self._offered.append(partial(self._can_step, parties, self._may_get_ready))
            self._add_group(parties, listeners, NONE)

    def _edges_by_action(self) -> dict[str | PreparedEdge, dict[int, list[PreparedEdge]]]:
        """And then by automaton. An edge without an action is its own key. It leaves out edges that no run can take."""
        synchroniser = self.system.synchroniser
        sharing: dict[str | PreparedEdge, dict[int, list[PreparedEdge]]] = defaultdict(lambda: defaultdict(list))
        self._guards: dict[PreparedEdge, Form] = {}
        for index in (index for index in synchroniser.active if index not in self.pools.row):
            pool = self.pools.number.get(index)
            reached = [self._network.automata[index].initial if pool is None else self._network.pools[pool].entry]
            known = set(reached)
            for source in reached:
                keep_to_deadline()
                for part in synchroniser.parts(index, source):
                    for copy in (copies := self.pools.copies(part)):
                        self._guards[copy], fault = self.translator.condition(copy.edge.guard)
                        self._add_fault(fault, self._here(copy))
                    if self._guards[copies[0]] != NO:
                        sharing[part.edge.action or part][index].append(part)
                        reached += sorted({branch.target for branch in part.branches} - known)
                        known.update(branch.target for branch in part.branches)
        return sharing

    def _ways_to_take_part(self, parts: list[PreparedEdge]) -> Parties:
        """By one edge with a rate, or by any of those without. Instances with different rates have an event each."""
        pools, plain = self.pools, [part for part in parts if not part.has_rate]
        rated = (part for part in parts if part.has_rate)
        kinds = (
            [part] if pools.is_template(part) and pools.is_one_event(part) else pools.copies(part) for part in rated
        )
        return [[part] for copies in kinds for part in copies] + [plain] * bool(plain)

    def _add_event(self, parties: Parties, listeners: Parties) -> None:
        circuit, pools, rated = self.circuit, self.pools, [parts[0] for parts in parties if parts[0].has_rate]
        factors = [checked_rate(pools.copies(part)[0].edge.rate or ZERO) for part in rated]
        factors += [Read(circuit.cell(pools.rosters([part])[0].length)) for part in rated if pools.is_template(part)]
        rate, unit = self.translator.amount(Operation("*", tuple(factors)) if len(factors) > 1 else factors[0])
        is_ready = self._can_step(parties, self._ready)
        cell = circuit.cell(rate)
        low, high = circuit.ranges[cell]
        # The cell may hold the bits of a float, which are too large for the circuit's checked operations.
        if low == high:
            current = is_ready * low
        else:
            current = of_cell(circuit.cells_product(circuit.cell(is_ready), cell, min(low, 0), high))
        if low < 0:
            self._add_fault(circuit.equals(cell, -1), self._can_step(parties, self._is_offered))
        self._offered.append(
            lambda: circuit.all_of([self._can_step(parties, self._may_get_ready), ~circuit.equals(cell, 0)])
        )
        self.rated_edges.append(set(rated))
        timer = len(self._network.clocks) + len(self.labels)
        timed = circuit.add(Gate(layout.RATE, current.terms, int(current.constant), 0, timer), 0, 0)
        self._add_group(parties, listeners, self._rows.reading(Amount(of_cell(timed), unit)))

    def _add_group(self, parties: Parties, listeners: Parties, rate: int) -> None:
        rows, pools, first, everyone = self._rows, self.pools, parties[0][0], [*parties, *listeners]
        plain, crowds = [], []
        taken_from = {pools.number.get(parts[0].automaton) for parts in parties}
        for place, parts in enumerate(everyone):
            if (pool := pools.number.get(parts[0].automaton)) is None:
                plain.append(self._party(place >= len(parties), parts))
            elif place >= len(parties):
                crowds.append(self._crowd(tuple(parts), layout.OTHERS if pool in taken_from else layout.ALL))
            else:
                role = layout.OLDEST if not parts[0].has_rate else layout.ANY
                crowds.append(self._crowd(tuple(parts), role if pools.is_template(parts[0]) else layout.NAMED))
        action, told = first.edge.action, self.cells.told
        group = layout.Group(
            *rows.extend("parties", plain),
            is_single=not any(map(_is_crowded, everyone)),
            may_conflict=_may_conflict(everyone + [parts for parts in listeners if pools.is_template(parts[0])]),
            action=told.index(action) if action in told else 0,
            rate=rate,
            branch=plain[0].branch if len(everyone) == len(plain) == 1 else NONE,
            is_item=bool((each := self.system.task.each) and action in each.actions),
        )
        group.fixed_reward, group.reward, group.divisor, group.earnings = self._step_rewards(action)
        group.crowds, group.crowds_end = rows.extend("crowds", crowds)
        branches = [branch for parts in everyone for part in parts for branch in part.edge.branches]
        real_updates = (it.value for each in branches for it in each.updates if it.variable in self.circuit.reals)
        group.reads_now = Now() in leaves(*real_updates)
        is_told = bool(self.holders and self.holders.actions) or group.earnings != NONE
        group.turns_over = is_told or any(pools.turns_over(part) for parts in everyone for part in parts)
        group.pays_all = bool(self.holders and action not in self.holders.own_actions)
        group.has_extras = (
            max(group.reward, group.divisor) != NONE or group.is_item | group.reads_now | group.turns_over
        )
        rows.add("groups", group)
        self.labels.append(first.label)

    def _rewards_of(self, action: str | None) -> tuple[float, int, int, int]:
        if action is None:
            return 0.0, NONE, NONE, NONE
        form, unit = amount = self._of_steps.amount(checked_reward(it for it in self._items if it.action == action))
        is_fixed = not form.terms and form.constant >= 0
        fixed, reward = (float(form.constant) * unit, NONE) if is_fixed else (0.0, self._rows.reading(amount))
        divisor = self._reward(self._divisor, action, self._of_steps)
        return fixed, reward, divisor, self.holders.earnings(action, self._of_steps) if self.holders else NONE

    def _party(self, is_optional: bool, parts: list[PreparedEdge]) -> layout.Party:
        keep_to_deadline()
        automaton, is_crowded = parts[0].automaton, _is_crowded(parts)
        edges = [self._edge(part, is_optional or is_crowded) for part in parts]
        first, end = self._rows.extend("edges", edges)
        for row, (edge, part) in enumerate(zip(edges, parts, strict=True), first):
            edge.branch = edge.branches if [branch.weight for branch in part.edge.branches] == [ONE] else -1 - row
        is_sure = len(edges) == 1 and not is_optional and not edges[0].listens and edges[0].branch >= 0
        places, by_location = range(len(self._network.automata[automaton].locations)), NONE
        if not is_crowded and len(places) <= _MOST_PLACES_PER_EDGE * len(parts):
            rows = {part.source: row for row, part in enumerate(parts, first)}
            by_location = self._rows.lists(rows.get(place, NONE) for place in places)[0]
        branch = edges[0].branch if is_sure else NONE
        return layout.Party(self.cells.locations + automaton, is_optional, first, end, branch, by_location)

    def _new_crowd(self, parts: tuple[PreparedEdge, ...], role: int) -> layout.Crowd:
        return self.pools.crowd(
            parts, role, lambda own: self._rows.add("parties", self._party(role >= layout.OTHERS, own))
        )

    def _here(self, part: PreparedEdge) -> Form:
        return of_cell(self.cells.flags[part.automaton][part.source])

    def _holds(self, parts: list[PreparedEdge], needs: Callable[[int], Form] = lambda _: YES) -> Form:
        """Whether the guard of one of the edges does, and each of its clocks has what it `needs`."""
        return self.circuit.any_of(
            self.circuit.all_of([self._here(copy), self._guards[copy], *map(needs, copy.clocks)])
            for part in parts
            for copy in self.pools.copies(part)
        )

    def _is_offered(self, parts: list[PreparedEdge]) -> Form:
        """Edges that wait for no clock are then ready too, which a pool knows without a gate for each slot."""
        return self._holds(parts) if any(part.clocks for part in parts) else self._ready(parts)

    def _may_get_ready(self, parts: list[PreparedEdge]) -> Form:
        return self._holds(
            parts, lambda clock: self.circuit.any_of([self._has_expired(clock), ~self.clocks.is_paused(clock)])
        )

    def _has_expired(self, clock: int) -> Form:
        return of_cell(self.expired + clock)

    def _ready(self, parts: list[PreparedEdge]) -> Form:
        circuit = self.circuit
        if not parts or not self.pools.is_template(parts[0]):
            return self._holds(parts, self._has_expired)
        rosters = self.pools.rosters(parts)
        return circuit.any_of(circuit.all_of([it.shared, circuit.within(it.length, 1, None)]) for it in rosters)

    def _can_step(self, parties: Parties, is_ready: Callable[[list[PreparedEdge]], Form]) -> Form:
        """Each automaton has an edge, and not all of them only listen."""
        needs = list(map(is_ready, parties))
        if all(any(part.edge.listens for part in parts) for parts in parties):
            needs.append(is_ready([part for parts in parties for part in parts if not part.edge.listens]))
        return self.circuit.all_of(needs)

    def _edge(self, part: PreparedEdge, is_in_doubt: bool) -> layout.Edge:
        if part not in self._branches:
            written = [branch.weight for branch in part.edge.branches]
            weights = checked_weights(written, are_rounded=any(map(self.translator.is_real, written)))
            rows = [self._branch(part, *pair) for pair in zip(part.branches, weights, strict=True)]
            self._branches[part] = rows[0], rows[-1] + 1
            for row, counter in zip(rows, range(*self._branches[self.pools.first_copy(part)]), strict=True):
                self.tables["branches"][row].counter = counter
        ready = self.circuit.all_of([self._guards[part], *map(self._has_expired, part.clocks)]) if is_in_doubt else YES
        test, others = self.circuit.first_test(ready, len(self.initial))
        return layout.Edge(part.source, *test, self._rows.reading(others), part.edge.listens, *self._branches[part])

    def _branch(self, part: PreparedEdge, branch: PreparedBranch, weight: Expression) -> int:
        known = {self.expired + clock: (1, 0) for clock in sorted(branch.ends & part.clocks)}
        known |= self.cells.move(part.automaton, part.source, branch.target)
        clocks = branch.ends - part.clocks, branch.ends - branch.sets - part.clocks, branch.sets
        reading, turnover = self._rows.reading(self.translator.amount(weight)), self.pools.turnover(part, branch)
        return self._rows.branch(reading, self._updates(part, branch), known, clocks, turnover)

    def _updates(self, part: PreparedEdge, branch: PreparedBranch) -> Iterator[tuple[int, Form]]:
        for variable, _, declared, update in branch.writes:
            if declared.is_real:
                yield variable, of_cell(self.translator.real(update.value))
            else:
                yield variable, self.translator.whole(update.value, *self.circuit.ranges[variable])
        if branch.enters and (history := self.cells.history.get(part.automaton)):
            named = (at for rule in self._rules for at in rule.after if at.automaton == part.automaton)
            left = part.source if any(part.source in at.locations for at in named) else UNNAMED
            yield from zip(history, [*map(of_cell, history[1:]), Form(left)], strict=True)

    def _add_rules(self) -> None:
        circuit, rows, history = self.circuit, self._rows, self.cells.history
        for rule in self._rules:
            holds, fault = self._of_steps.condition(rule.guard)
            follows = [
                circuit.any_of(circuit.within(of_cell(history[at.automaton][age]), p, p) for p in at.locations)
                for age, at in enumerate(rule.after, -len(rule.after))
            ]
            guard = circuit.either(fault, Form(-1), circuit.all_of([holds, *follows]))
            weights = [rows.reading(self._of_steps.amount(from_zero(weight))) for weight in rule.weights or ()]
            options = [
                layout.Option(self.group_of[action], weights[place] if weights else NONE)
                for place, action in enumerate(rule.actions)
                if action in self.group_of
            ]
            rows.add("rules", layout.Rule(rows.reading(guard), *rows.extend("options", options)))

    def _add_goal(self, safe: Expression, goal: Expression) -> None:
        """For an `each`, the goal ends an item, and not the run."""
        circuit = self.circuit
        self.safe, self.goal = circuit.cell(YES), circuit.cell(NO)
        if self.holders:
            self.holders.add(self.translator)
            return
        values = [self.translator.condition(part) for part in (safe, goal)]
        for value in values:
            self._add_fault(value.fault)
        cells = [circuit.cell(value.form) for value in values]
        if self.system.task.each:
            status = of_cell(cells[0]) * layout.SAFE + of_cell(cells[1]) * layout.GOAL
            watched = circuit.add(Gate(layout.WATCHED, status.terms), 0, layout.SAFE + layout.GOAL)
            self._rows.add("holders", layout.Holder(watched, NONE, NONE))
        else:
            self.safe, self.goal = cells

    def _reward(self, items: Iterable[RewardItem], action: str | None, translator: Translator) -> int:
        items = [item for item in items if item.action == action]
        return self._rows.reading(translator.amount(checked_reward(items))) if items else NONE

    def _most(self, item: RewardItem) -> float:
        form, unit = self.translator.amount(checked_reward([item]))
        return float(self.circuit.range_of(form)[1]) * unit if unit else math.inf

    def _source(self, item: RewardItem) -> Source | None:
        """None if it always earns or never does."""
        earns = Operation("&", (item.guard, Operation(">", (item.value, ZERO))))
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


def _is_crowded(parts: list[PreparedEdge]) -> bool:
    """Whether several of the edges leave one location."""
    return len({part.source for part in parts}) < len(parts)


def _may_conflict(parties: Parties) -> bool:
    writers: Counter[int] = Counter()
    for parts in parties:
        most: Counter[int] = Counter()
        for branch in (branch for part in parts for branch in part.branches):
            most |= Counter(variable for variable, *_ in branch.writes)
        writers += most
    return any(count > 1 for count in writers.values())
