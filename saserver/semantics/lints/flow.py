"""Which locations can be reached, and which edges can fire."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property

from saserver.diagnostics import Note, Span
from saserver.distributions.base import Time
from saserver.model.arithmetic import show
from saserver.model.automata import Automaton, Branch, Edge, Location
from saserver.model.expressions import TRUE, Constant, Expression
from saserver.semantics.context import AnalysisContext
from saserver.semantics.network import NetworkLayout
from saserver.semantics.report import quoted

Moment = tuple[Time, int]  # A time with an offset: -1 means just before it, 1 just after it, and 0 exactly then.


def possible_branches(edge: Edge) -> list[Branch]:
    if _is_zero(edge.guard) or _is_zero(edge.rate):
        return []
    return [branch for branch in edge.branches if not _is_zero(branch.weight)]


def _is_zero(expression: Expression | None) -> bool:
    """False counts as 0."""
    return type(expression) is Constant and not expression.value


def reached(start: int, successors: Callable[[int], Iterable[int | None]]) -> dict[int, None]:
    found, pending = {start: None}, [start]
    while pending:
        for target in successors(pending.pop()):
            if target is not None and target not in found:
                found[target] = None
                pending.append(target)
    return found


class Flow:
    """The control-flow graphs of the automata. A guard that is not constant is taken to be satisfiable."""

    def __init__(self, layout: NetworkLayout) -> None:
        self.layout = layout
        self.automata = layout.network.automata
        self.steady = {  # the laws of the clocks that run at the speed 1
            at: law for at, law in layout.distributions.items() if layout.network.clocks[at].speed is None
        }
        self.speakers: dict[str, set[int]] = {}  # the automata that must all be ready for an action
        for at, automaton in enumerate(self.automata):
            for edge in (edge for location in automaton.locations for edge in location.edges):
                if edge.action and not edge.listens:
                    self.speakers.setdefault(edge.action, set()).add(at)
        self.reachable = [_reachable(automaton) for automaton in self.automata]
        self.pools = {pool.template.automaton: pool for pool in layout.network.pools}
        self.knows_partners = not any(instance.scope.lost_edges for instance in layout.instances)

    def locations(self) -> Iterator[tuple[int, Location]]:
        """Yields the reachable locations that have no errors, each with its automaton's index."""
        for at, instance in enumerate(self.layout.instances):
            known = (each for each in self.reachable[at] if each not in instance.scope.vague_locations)
            yield from ((at, self.automata[at].locations[each]) for each in known)

    @cached_property
    def unspawned(self) -> set[int]:
        """The automata that are pools which no edge can add to."""
        pools = self.layout.network.pools

        def spawned(at: int) -> Iterator[int]:
            if at < 0:
                return iter(set(range(len(self.automata))) - self.pools.keys())
            edges = (edge for each in self.reachable[at] for edge in self.automata[at].locations[each].edges)
            spawns = (spawn for edge in edges for branch in possible_branches(edge) for spawn in branch.spawns)
            return (pools[spawn.pool].template.automaton for spawn in spawns)

        return self.pools.keys() - reached(-1, spawned) if pools else set()

    def is_free(self, edge: Edge) -> bool:
        """Whether the edge is enabled as soon as its clocks have expired."""
        if edge.rate or edge.listens or type(edge.guard) is not Constant or edge.guard != TRUE:
            return False
        return (
            not edge.action or len(self.automata) == 1 or (self.knows_partners and len(self.speakers[edge.action]) == 1)
        )

    def earliest(self, location: Location, edge: Edge) -> Moment:
        """Returns a lower bound on the time from entering the location until the edge fires."""
        known = self.steady
        laws = [known[clock] for clock in edge.clocks if clock in location.sets and clock in known]
        soonest: Moment = (0, 1 if edge.rate else 0)
        return max([soonest, *((law.low, int(law.low not in law.support.points[:1])) for law in laws)])

    def deadlines(self, location: Location) -> Iterator[tuple[Moment, Edge]]:
        """Yields each edge that leaves the location, with a time after entry by which it is certainly enabled."""
        known = self.steady
        stays = (branch for edge in location.edges for branch in edge.branches if branch.target is None)
        bounded = {*location.sets, *location.keeps} - {clock for branch in stays for clock in branch.sets}
        for edge in filter(self.is_free, location.edges):
            laws = [known[clock] for clock in edge.clocks if clock in known and clock in bounded]
            if len(laws) == len(edge.clocks) and all(branch.target is not None for branch in edge.branches):
                ends = ((law.high, -int(law.high not in law.support.points[-1:])) for law in laws)
                yield max([(Fraction(0), 0), *ends]), edge


def _reachable(automaton: Automaton) -> dict[int, None]:
    def successors(at: int) -> Iterator[int | None]:
        return (branch.target for edge in automaton.locations[at].edges for branch in possible_branches(edge))

    return reached(automaton.initial, successors) if automaton.locations else {}


def check_flow(context: AnalysisContext, flow: Flow) -> None:
    _check_reachable(context, flow)
    _check_spawned(context, flow)
    _check_races(context, flow)
    _check_listeners(context, flow)


def _check_reachable(context: AnalysisContext, flow: Flow) -> None:
    """Reports the locations that no copy of their automaton reaches."""
    used = {
        (instance.scope, at)
        for instance, found in zip(flow.layout.instances, flow.reachable, strict=True)
        for at in found
    }
    for scope in context.symbols.scopes:
        for location in () if scope.lost_edges else scope.members["location"]:
            if (scope, location.position) not in used:
                message = f"No run reaches {quoted(location.name)}. Add an edge that leads to it, or remove it."
                context.report.add("unreachable-location", message, location.span)


def _check_spawned(context: AnalysisContext, flow: Flow) -> None:
    if flow.unspawned and not any(each.severity == "error" for each in context.report.diagnostics):
        for at in sorted(flow.unspawned) if flow.knows_partners else ():
            pool = flow.automata[at]
            message = (
                f"A pool starts empty, and no run adds to {quoted(pool.name)}. Add `do spawn {pool.name}` to an edge."
            )
            context.report.add("unreachable-location", message, pool.span)


def _check_races(context: AnalysisContext, flow: Flow) -> None:
    """Reports an edge that always loses its race, in every copy and for every index."""
    edges: Counter[Span] = Counter()
    losses: dict[Span, list[tuple[Edge, Moment, Moment]]] = {}
    for _, location in flow.locations():
        edges.update(edge.span for edge in location.edges)
        if location.edges[1:] and (deadlines := list(flow.deadlines(location))):
            deadline, winner = min(deadlines, key=lambda pair: pair[0])
            for edge in location.edges:
                if edge is not winner and deadline < (earliest := flow.earliest(location, edge)):
                    losses.setdefault(edge.span, []).append((winner, deadline, earliest))
    for span, lost in losses.items():
        if len(lost) == edges[span]:
            context.report.add(
                "edge-never-fires", _loss(flow, *lost[0]), span, [Note(lost[0][0].span, "This one wins.")]
            )


def _loss(flow: Flow, winner: Edge, deadline: Moment, earliest: Moment) -> str:
    if not winner.clocks:
        reason = f"the edge on line {winner.span.line} has no clock, so it is taken at once"
        return f"This edge never fires: {reason}. Give that one a clock or a guard, or remove this one."
    clocks = ", ".join(flow.layout.network.clocks[clock].name.rpartition(".")[2] for clock in winner.clocks)
    reason = (
        f"it needs at least {show(Fraction(earliest[0]))}, and {quoted(clocks)} wins by {show(Fraction(deadline[0]))}"
    )
    return f"This edge never fires: {reason}. Let the distributions overlap, or remove the edge."


def _check_listeners(context: AnalysisContext, flow: Flow) -> None:
    heard: dict[Span, list[bool]] = {}
    names: dict[Span, str] = {}
    for at, location in flow.locations() if flow.knows_partners else ():
        for edge in location.edges:
            if edge.listens and edge.action:
                speakers = flow.speakers.get(edge.action, ())
                heard.setdefault(edge.span, []).append(any(it != at or at in flow.pools for it in speakers))
                names.setdefault(edge.span, edge.action)
    for span, found in heard.items():
        if not any(found):
            message = f"This edge listens for {quoted(names[span])}, which no other automaton does."
            context.report.add("action-never-fires", f"{message} Correct the name, or remove the `?`.", span)
