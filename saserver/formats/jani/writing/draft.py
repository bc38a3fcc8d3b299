"""A flat, mutable copy of a network, which the export rewrites until JANI can express it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from saserver import distributions
from saserver.diagnostics import NOWHERE, Span, error
from saserver.distributions import Distribution
from saserver.formats.jani.writing.logic import all_of, any_of, is_positive, negation
from saserver.formats.names import Names
from saserver.model.automata import Edge, Law, Network, Variable
from saserver.model.expressions import FALSE, ONE, TRUE, At, Constant, Expression, Now, Time, leaves
from saserver.model.measures import Reward
from saserver.statespace.step.clocks import live_clocks


@dataclass
class DraftBranch:
    target: int
    weight: Expression = ONE
    updates: dict[int, Expression] = field(default_factory=dict)
    sets: list[int] = field(default_factory=list)
    late_updates: dict[int, Expression] = field(default_factory=dict)  # They read the state after `updates`.


@dataclass(eq=False)
class DraftEdge:
    automaton: int
    source: int
    branches: list[DraftBranch]
    action: str | None = None
    guard: Expression = TRUE
    clocks: tuple[int, ...] = ()
    rate: Expression | None = None
    listens: bool = False
    earns: dict[Reward, Expression] = field(default_factory=dict)
    span: Span = NOWHERE


Parties = dict[int, list[DraftEdge]]  # by automaton, its edges for one action


class Draft:
    def __init__(self, network: Network) -> None:
        self.names = [automaton.name or "Main" for automaton in network.automata]
        self.locations = [[location.name for location in automaton.locations] for automaton in network.automata]
        self.initial = [automaton.initial for automaton in network.automata]
        self.variables, self.clocks = list(network.variables), list(network.clocks)
        self.live = [[set(clocks) for clocks in live_clocks(automaton)] for automaton in network.automata]
        self.start: str | None = None  # the action that leads from an added first location to the initial one
        self.has_added_steps = False  # Some step now passes through a state that the model does not have.
        self.edges = [
            self._edge(network, index, source, edge)
            for index, automaton in enumerate(network.automata)
            for source, location in enumerate(automaton.locations)
            for edge in location.edges
        ]
        self.action_names = Names(*self.actions())
        for action, parties in self.actions().items():
            _settle_listening(action, parties)
        self.drop_impossible()

    def _edge(self, network: Network, index: int, source: int, edge: Edge) -> DraftEdge:
        branches = []
        for branch in edge.branches:
            target = source if branch.target is None else branch.target
            on_entry = () if branch.target is None else network.automata[index].locations[target].sets
            sets = sorted(self.live[index][target].intersection((*branch.sets, *on_entry)))
            if branch.weight != Constant(0):
                branches.append(
                    DraftBranch(target, branch.weight, {each.variable: each.value for each in branch.updates}, sets)
                )
        rate = None if edge.listens else edge.rate
        guard = all_of([edge.guard, is_positive(rate)]) if rate else edge.guard
        return DraftEdge(index, source, branches, edge.action, guard, edge.clocks, rate, edge.listens, span=edge.span)

    def drop_impossible(self) -> None:
        dead: set[DraftEdge] = {edge for edge in self.edges if edge.guard == FALSE}
        for parties in self.actions().values():
            if not (needed := partners(parties)) or any(dead.issuperset(edges) for edges in needed):
                dead.update(edge for edges in parties.values() for edge in edges)
        self.edges = [edge for edge in self.edges if edge not in dead]

    def actions(self) -> dict[str, Parties]:
        found: dict[str, Parties] = {}
        for edge in self.edges:
            if edge.action:
                found.setdefault(edge.action, {}).setdefault(edge.automaton, []).append(edge)
        return found

    def steps(self) -> list[Parties]:
        """Returns the participants of each action, and of each edge that has no action."""
        return [*self.actions().values(), *({it.automaton: [it]} for it in self.edges if not it.action)]

    def reads_now(self) -> bool:
        values = (value for edge in self.edges for branch in edge.branches for value in branch.updates.values())
        return Now() in leaves(*values)

    def variable(self, name: str, high: int, is_bool: bool = False) -> int:
        self.variables.append(Variable(name, 0, high, 0, is_bool))
        return len(self.variables) - 1

    def automaton(self, name: str) -> int:
        """Adds an automaton with a single location, and returns its index."""
        self.names.append(name)
        self.locations.append(["here"])
        self.initial.append(0)
        self.live.append([set()])
        return len(self.names) - 1

    def at(self, automaton: int, locations: Iterable[int]) -> Expression:
        places = frozenset(locations)
        if len(places) in (0, len(self.locations[automaton])):
            return Constant(bool(places))
        return At(automaton, places)

    def ready(self, edges: Iterable[DraftEdge]) -> Expression:
        """Returns the condition that one of the edges is enabled, ignoring their clocks."""
        return any_of(all_of([self.at(edge.automaton, [edge.source]), edge.guard]) for edge in edges)

    def deadlock(self) -> Expression:
        return negation(any_of(all_of(map(self.ready, partners(parties))) for parties in self.steps()))

    def is_prompt(self, automaton: int, clock: int, actions: dict[str, Parties]) -> bool:
        """Whether, wherever the clock runs, an edge fires and resets or drops it as soon as it expires."""
        live = self.live[automaton]
        waiting = self.waiting_for(clock)
        return {edge.source for edge in waiting} == {at for at, clocks in enumerate(live) if clock in clocks} and all(
            edge.guard == TRUE
            and edge.clocks == (clock,)
            and not edge.listens
            and all(clock in branch.sets or clock not in live[branch.target] for branch in edge.branches)
            and all(
                edge in each or self._is_always_ready(each) for each in partners(actions.get(edge.action or "", {}))
            )
            for edge in waiting
        )

    def waiting_for(self, clock: int) -> list[DraftEdge]:
        return [edge for edge in self.edges if clock in edge.clocks]

    def _is_always_ready(self, edges: list[DraftEdge]) -> bool:
        free = {edge.source for edge in edges if edge.guard == TRUE}
        return len(free) == len(self.locations[edges[0].automaton]) and not any(it.clocks or it.rate for it in edges)

    def idle_loops(
        self, automaton: int, action: str, edges: list[DraftEdge], locations: Iterable[int]
    ) -> list[DraftEdge]:
        """Returns self-loops for the states in which none of a listener's edges is enabled."""
        guards: dict[int, list[Expression]] = {}
        for edge in edges:
            guards.setdefault(edge.source, []).append(edge.guard)
        idle = ((source, negation(any_of(guards.get(source, ())))) for source in locations)
        return [
            DraftEdge(automaton, at, [DraftBranch(at)], action, guard, listens=True)
            for at, guard in idle
            if guard != FALSE
        ]


def partners(parties: Parties) -> list[list[DraftEdge]]:
    """Returns the edges of the automata that must take part. The first leads, and records what a step records once."""
    return [edges for edges in parties.values() if not edges[0].listens]


def _settle_listening(action: str, parties: Parties) -> None:
    """Resolves an automaton that both does an action and listens for it: it must take part, but another may act."""
    actors = [edges for edges in parties.values() if not all(edge.listens for edge in edges)]
    mixed = [edge for edges in actors for edge in edges if edge.listens]
    if len(actors) > 1 and all(any(edge.listens for edge in edges) for edges in actors):
        message = f"JANI cannot say that each of several automata both does `{action}` and listens for it."
        raise error("unsupported", f"{message} Give each its own action.", mixed[0].span)
    for edge in mixed:
        edge.listens, edge.guard = False, edge.guard if len(actors) > 1 else FALSE


def reads_state(law: Law) -> bool:
    return any(not isinstance(leaf, Time) for leaf in leaves(*law.expressions()))


def fixed_distribution(law: Law) -> Distribution | None:
    return None if reads_state(law) else distributions.build(law)
