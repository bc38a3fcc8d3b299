"""What a profile measures. A pool's slots all count for its template."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict
from typing import Literal, NamedTuple

from saserver.diagnostics import Span
from saserver.model.automata import Edge, Network
from saserver.model.expressions import Expression, Operation, Read
from saserver.model.pools import all_slots, occupied
from saserver.runs.profiling.records import EdgeRate, Figure, LocationShare, Spread, Stretch
from saserver.statespace.step.edges import PreparedEdge
from saserver.statespace.step.readers import Valuation, reader
from saserver.statespace.step.state import location_name


class Key(NamedTuple):
    kind: Literal["location", "edge", "value", "mean", "duration", "runs"]
    owner: int = 0  # an automaton, or for a value and a mean an index into `Catalogue.quantities`
    place: float = 0  # a location, or a value
    edge: int = 0


class Quantity(NamedTuple):
    """A variable, or a pool's number of instances."""

    name: str
    expression: Expression
    low: float
    high: float
    span: Span
    is_real: bool = False
    instances: int | None = None  # for a variable of a pool's instances: the quantity that is their number
    copies: tuple[tuple[int, int], ...] = ()  # and then each slot's automaton and variable


DURATION, RUNS = Key("duration"), Key("runs")


class Catalogue:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.pools = {pool.template.automaton: pool for pool in network.pools}
        slots = {slot: pool for pool in network.pools for slot in all_slots(pool)}
        self._templates = {slot.automaton: pool.template.automaton for slot, pool in slots.items()}
        self.locations = [
            Key("location", index, place)
            for index, automaton in enumerate(network.automata)
            if self._templates.get(index, index) == index
            for place in range(len(automaton.locations) - (index in self.pools))
        ]
        self.edges: dict[Key, Edge] = {
            key._replace(kind="edge", edge=number): edge
            for key in self.locations
            for number, edge in enumerate(network.automata[key.owner].locations[int(key.place)].edges)
        }
        private = {variable for slot in slots for variable in (*slot.variables, slot.rank)}
        self.quantities = [self._variable(at) for at in range(len(network.variables)) if at not in private]
        for index, pool in self.pools.items():
            count = Operation("+", tuple(occupied(slot, network) for slot in all_slots(pool)))
            template, number = network.automata[index], len(self.quantities)
            self.quantities.append(Quantity(f"count({template.name})", count, 0, pool.size, template.span))
            for place, variable in enumerate(pool.template.variables):
                copies = tuple((slot.automaton, slot.variables[place]) for slot in pool.slots)
                self.quantities.append(self._variable(variable)._replace(instances=number, copies=copies))
        self.means = [Key("mean", index) for index in range(len(self.quantities))]
        self._readers = [reader(each.expression) for each in self.quantities]
        self._of_part: dict[PreparedEdge, Key] = {}

    def _variable(self, index: int) -> Quantity:
        variable = self.network.variables[index]
        low, high = (-math.inf, math.inf) if variable.is_real else (variable.low, variable.high)
        return Quantity(variable.name, Read(index), low, high, variable.span, variable.is_real)

    def occupied(self, locations: tuple[int, ...]) -> Counter[Key]:
        """How many automata are in each location."""
        automata, templates = self.network.automata, self._templates
        return Counter(
            Key("location", templates.get(index, index), place)
            for index, place in enumerate(locations)
            if index not in templates or place < len(automata[index].locations) - 1
        )

    def values(self, state: Valuation) -> Iterator[Key]:
        """A variable of a pool has one for each instance."""
        automata, (locations, values, *_) = self.network.automata, state
        for index, (read, quantity) in enumerate(zip(self._readers, self.quantities, strict=True)):
            own = (values[variable] for slot, variable in quantity.copies if locations[slot] != automata[slot].initial)
            for value in own if quantity.copies else [read(state)]:
                yield Key("value", index, float(value) if quantity.is_real else int(value))

    def edge(self, part: PreparedEdge) -> Key:
        if part not in self._of_part:
            edges = self.network.automata[part.automaton].locations[part.source].edges
            number = next(number for number, edge in enumerate(edges) if edge is part.edge)
            self._of_part[part] = Key("edge", self._templates.get(part.automaton, part.automaton), part.source, number)
        return self._of_part[part]

    def range(self, key: Key) -> tuple[float, float]:
        """What the figure cannot leave."""
        if key.kind == "mean":
            return self.quantities[key.owner].low, self.quantities[key.owner].high
        if key.kind == "location" and key.owner in self.pools:
            return 0, self.pools[key.owner].size
        if key.kind == "location" and len(self.network.automata[key.owner].locations) == 1:
            return 1, 1
        return 0, 1 if key.kind in ("location", "value") else math.inf

    def stretch(
        self,
        figures: Mapping[Key, Figure],
        taken: Collection[Key],
        impossible: Collection[Key],
        runs: int = 0,
        bin_widths: Mapping[int, float] | None = None,
    ) -> Stretch:
        """It leaves out the variables of a pool in which no instance spends any time."""
        figures = {**figures, **dict.fromkeys(impossible, Figure(0.0, 0.0))}
        places = Counter(key.owner for key in self.locations if key not in impossible and key.owner not in self.pools)
        figures |= {key: Figure(1.0, 1.0) for key in self.locations if key not in impossible and places[key.owner] == 1}
        automata, locations, edges = self.network.automata, {}, []
        for key in self.locations:
            owner, place = automata[key.owner], int(key.place)
            span, is_count = owner.locations[place].span, key.owner in self.pools
            locations[location_name(owner, place)] = LocationShare(**asdict(figures[key]), span=span, is_count=is_count)
        for key, edge in self.edges.items():
            owner = automata[key.owner]
            targets = ("stay" if it.target is None else owner.locations[it.target].name for it in edge.branches)
            edges.append(
                EdgeRate(
                    **asdict(figures[key]),
                    source=location_name(owner, int(key.place)),
                    action=edge.action,
                    targets=tuple(dict.fromkeys(targets)),
                    span=edge.span,
                    taken=key in taken,
                    unreachable=key in impossible,
                )
            )
        shares: dict[int, dict[float, Figure]] = defaultdict(dict)
        for key in sorted(key for key in figures if key.kind == "value" and figures[key].upper):
            shares[key.owner][key.place] = figures[key]
        variables = {
            each.name: Spread(figures[mean], shares[index], each.span, (bin_widths or {}).get(index), bool(each.copies))
            for index, (each, mean) in enumerate(zip(self.quantities, self.means, strict=True))
            if index in shares
        }
        duration = figures.get(DURATION)
        return Stretch(locations=locations, edges=tuple(edges), variables=variables, runs=runs, duration=duration)
