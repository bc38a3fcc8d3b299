"""Parallel composition: the transitions that the automata enable in a state, alone or synchronised."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple, TypeVar

from saserver.diagnostics import Span
from saserver.limits import Exceeded
from saserver.model.automata import Edge, Network
from saserver.model.expressions import Number
from saserver.model.pools import all_slots
from saserver.statespace.step.clocks import live_clocks
from saserver.statespace.step.edges import PreparedBranch, PreparedEdge
from saserver.statespace.step.state import State

MOST_COMBINATIONS = 100_000
T = TypeVar("T")

Step = tuple[PreparedEdge, ...]
Ready = dict[str | PreparedEdge, dict[int, list[PreparedEdge]]]


class Event(NamedTuple):
    """Markovian edges that fire together."""

    parts: Step
    rate: Number

    @property
    def label(self) -> str:
        return self.parts[0].label


class Transition(NamedTuple):
    """Edges whose guards hold, one from each automaton that must take part."""

    parts: Step
    waits_for: frozenset[int]  # its clocks that have not yet expired
    event: Event | None
    listeners: tuple[list[PreparedEdge], ...]  # per listening automaton, its edges whose guards hold


def combinations(choices: Sequence[Sequence[T]], span: Span) -> Iterator[tuple[T, ...]]:
    if math.prod(map(len, choices)) > MOST_COMBINATIONS:
        raise Exceeded(
            f"this step can go more than {MOST_COMBINATIONS:,} ways", "Split it into several smaller steps.", span
        )
    return product(*choices)


class Synchroniser:
    """Composes the `active` automata of a network. The other automata never move."""

    def __init__(self, network: Network, active: Collection[int]) -> None:
        self._network = network
        self.active = sorted(active)
        self.live = {index: live_clocks(network.automata[index]) for index in self.active}
        self.partners: dict[str, set[int]] = defaultdict(set)  # A pool is one partner, which its template stands for.
        self._templates = {s.automaton: pool.template.automaton for pool in network.pools for s in all_slots(pool)}
        self._parts: dict[tuple[int, int], list[PreparedEdge]] = {}
        # This caches each unsynchronised edge's transition, which is the same in all states until a clock expires.
        self._lone: dict[PreparedEdge, Transition] = {}
        for index in self.active:
            for location in network.automata[index].locations:
                for edge in location.edges:
                    if edge.action and not edge.listens:
                        self.partners[edge.action].add(self._templates.get(index, index))

    def parts(self, automaton: int, source: int) -> list[PreparedEdge]:
        if (automaton, source) not in self._parts:
            edges = self._network.automata[automaton].locations[source].edges
            self._parts[automaton, source] = [self.prepared(automaton, source, edge) for edge in edges]
        return self._parts[automaton, source]

    def prepared(self, automaton: int, source: int, edge: Edge) -> PreparedEdge:
        owner, live, variables = self._network.automata[automaton], self.live[automaton], self._network.variables
        branches = [PreparedBranch(branch, owner, source, live, variables) for branch in edge.branches]
        return PreparedEdge(automaton, owner, source, edge, branches)

    def held(self, state: State) -> frozenset[int]:
        """Returns the clocks that are live in the state, expired or not."""
        return frozenset().union(*[self.live[index][state.locations[index]] for index in self.active])

    def ready(self, state: State) -> Ready:
        """Groups the edges whose guards hold by action and automaton. An edge without an action is its own group."""
        ready: Ready = {}
        for index in self.active:
            for part in self.parts(index, state.locations[index]):
                if part.guard is None or part.guard(state):
                    ready.setdefault(part.edge.action or part, {}).setdefault(index, []).append(part)
        return ready

    def transitions(self, state: State, ready: Ready | None = None) -> list[Transition]:
        """Returns the transitions that can fire now or after a delay. The list is empty in a deadlock."""
        transitions = []
        for action, parts_of in (ready or self.ready(state)).items():
            if len(parts_of) == 1:
                (own,) = parts_of.values()
                if len(own) == 1 and (known := self._lone.get(own[0])) and known.waits_for.isdisjoint(state.expired):
                    transitions.append(known)
                    continue
            partners = self.partners.get(action, set()) if isinstance(action, str) else parts_of.keys()
            if self._templates and isinstance(action, str):
                needed, listeners = self._with_pools(parts_of, partners)
            else:
                needed = [parts for index, parts in parts_of.items() if index in partners]
                listeners = tuple([parts for index, parts in parts_of.items() if index not in partners])
            if not partners or len(needed) < len(partners):
                continue
            for step in zip(needed[0]) if len(needed) == 1 else combinations(needed, needed[0][0].edge.span):
                if all(part.edge.listens for part in step):
                    continue
                rated = tuple([part for part in step if part.has_rate])
                event = Event(rated, math.prod([part.rate(state) for part in rated])) if rated else None
                if event is None or event.rate:
                    waits_for = frozenset().union(*[part.clocks for part in step]) - state.expired
                    joining = _without_takers(listeners, step) if self._templates else listeners
                    transitions.append(Transition(step, waits_for, event, joining))
                    if len(parts_of) == 1 and not listeners and waits_for == step[0].clocks and step[0].has_fixed_rate:
                        self._lone[step[0]] = transitions[-1]
        return transitions

    def _with_pools(
        self, parts_of: dict[int, list[PreparedEdge]], partners: Collection[int]
    ) -> tuple[list[list[PreparedEdge]], tuple[list[PreparedEdge], ...]]:
        """Returns the edges of each partner and each listener. One instance takes a step, and any other may listen."""
        takers, listeners = defaultdict[int, list[PreparedEdge]](list), []
        for index, parts in parts_of.items():
            party = self._templates.get(index, index)
            may_listen = index in self._templates or party not in partners
            takers[party] += [part for part in parts if not (may_listen and part.edge.listens)]
            listeners.append([part for part in parts if may_listen and part.edge.listens])
        return [takers[party] for party in sorted(takers) if takers[party]], tuple(filter(None, listeners))


def _without_takers(listeners: tuple[list[PreparedEdge], ...], step: Step) -> tuple[list[PreparedEdge], ...]:
    return tuple([parts for parts in listeners if all(part.automaton != parts[0].automaton for part in step)])


def events(transitions: Iterable[Transition]) -> tuple[Event, ...]:
    """Returns the Markovian events that wait for no clock."""
    return tuple(
        dict.fromkeys(transition.event for transition in transitions if transition.event and not transition.waits_for)
    )


def enabled_steps(transitions: Iterable[Transition], expired: frozenset[int], event: Event | None) -> list[Step]:
    """Returns the steps that are enabled at once, or when `event` fires, each with the listeners that join it."""
    steps = []
    for transition in transitions:
        if transition.event == event and transition.waits_for <= expired:
            joining = [ready for parts in transition.listeners if (ready := [p for p in parts if p.clocks <= expired])]
            steps += [transition.parts + joined for joined in combinations(joining, transition.parts[0].edge.span)]
    return steps
