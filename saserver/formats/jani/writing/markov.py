"""Rewrites a draft whose clocks are all exponential as a `ctmc` or an `ma`."""

from collections import Counter
from dataclasses import replace
from itertools import product
from math import prod

from saserver import limits
from saserver.diagnostics import error
from saserver.formats.jani.writing.draft import Draft, DraftBranch, DraftEdge, Parties, fixed_distribution, partners
from saserver.formats.jani.writing.logic import all_of, any_of, combined, equals, is_positive, negation
from saserver.formats.jani.writing.parallel_edges import separate_parallel_edges
from saserver.model.automata import Law, Variable
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, ONE, TRUE, At, Constant, Expression, Operation, Read, leaves


def rate_of(law: Law) -> Expression | None:
    """Returns the law's rate if it is exponential, and None otherwise."""
    if distribution := fixed_distribution(law):
        return None if distribution.rate is None else Constant(distribution.rate)
    if law.family != "exponential" or law.shift or law.low or law.scale:
        return None
    ((parameter, value),) = law.arguments
    return value if parameter == "rate" else Operation("/", (ONE, value))


def varying_speeds(draft: Draft, used: set[int], rates: dict[int, Expression], is_markovian: bool) -> list[int]:
    """Returns the clocks whose speed is no positive constant. Raises ModelError unless each can become a rate."""
    varying = [clock for clock in sorted(used) if is_positive(draft.clocks[clock].speed or ONE) != TRUE]
    for clock in varying:
        if clock not in rates or not (is_markovian or isinstance(rates[clock], Constant)):
            message = f"JANI's clocks all run at one speed, so `{draft.clocks[clock].name}` cannot be written."
            remedy = "A speed may change only for an exponential clock; in an `sta`, for one with a constant rate."
            raise error("unsupported", f"{message} {remedy}", draft.clocks[clock].span)
    return varying


def replace_clocks(draft: Draft, rates: dict[int, Expression]) -> None:
    """Replaces these clocks by edges with a rate."""
    actions = draft.actions()
    for automaton, live in enumerate(draft.live):
        own = [edge for edge in draft.edges if edge.automaton == automaton]
        for clock in sorted(rates.keys() & set[int]().union(*live)):
            waiting, speed = draft.waiting_for(clock), draft.clocks[clock].speed or ONE
            has_no_choice = len({edge.source for edge in waiting}) == len(waiting)
            if isinstance(rates[clock], Constant) and has_no_choice and draft.is_prompt(automaton, clock, actions):
                for edge in waiting:
                    edge.clocks, edge.rate, edge.guard = (), combined("*", [rates[clock], speed], 1), is_positive(speed)
            else:
                _remember_expiry(draft, automaton, clock, rates[clock], own)
    for branch in (branch for edge in draft.edges for branch in edge.branches):
        branch.sets = [clock for clock in branch.sets if clock not in rates]
    draft.live = [[clocks - rates.keys() for clocks in live] for live in draft.live]


def idle_in(draft: Draft, deadlock: Expression) -> None:
    """Adds a loop that changes nothing, because Storm counts no reward in a state without an edge."""
    if deadlock != FALSE:
        draft.edges.append(DraftEdge(draft.automaton("Idling"), 0, [DraftBranch(0)], guard=deadlock, rate=ONE))


def make_markovian(draft: Draft) -> str:
    """Finishes a draft that has no clocks, and gives the model's type."""
    actions, is_chain = draft.actions(), all(map(_is_one_event, draft.steps()))
    for action, parties in actions.items():
        for automaton, edges in parties.items():
            if edges[0].listens:
                loops = draft.idle_loops(automaton, action, edges, range(len(draft.locations[automaton])))
                draft.edges += loops
                edges += loops
    if not is_chain:
        _separate_events(draft, actions)
    for edge in draft.edges:
        edge.listens = False
        edge.rate = edge.rate or (ONE if is_chain else None)
    if is_chain:
        return "ctmc"
    separate_parallel_edges(draft)
    return "ma"


def _remember_expiry(draft: Draft, automaton: int, clock: int, rate: Expression, own: list[DraftEdge]) -> None:
    """Replaces the clock by variables: a flag for its expiry, and copies of what its rate read when it was set."""
    name, live = draft.clocks[clock].name, draft.live[automaton]
    expired = draft.variable(f"{name}_expired", 1, is_bool=True)
    copies = {leaf: _copy(draft, leaf, name) for leaf in leaves(rate)}
    speed, draft.has_added_steps = draft.clocks[clock].speed or ONE, True
    rate = combined("*", [substitute(rate, lambda leaf: Read(copies[leaf])), speed], 1)
    runs = all_of([negation(Read(expired)), is_positive(speed)])
    for edge in own:
        if clock in edge.clocks:
            edge.guard = all_of([Read(expired), edge.guard])
            edge.clocks = tuple(other for other in edge.clocks if other != clock)
        for branch in edge.branches:
            if clock in live[edge.source] and (clock in branch.sets or clock not in live[branch.target]):
                branch.updates[expired] = FALSE
            if clock in branch.sets:
                branch.late_updates.update({copy: leaf for leaf, copy in copies.items()})
    draft.edges += [
        DraftEdge(automaton, at, [DraftBranch(at, updates={expired: TRUE})], guard=runs, rate=rate)
        for at, clocks in enumerate(live)
        if clock in clocks
    ]


def _copy(draft: Draft, leaf: Expression, clock: str) -> int:
    if isinstance(leaf, Read):
        original = draft.variables[leaf.variable]
    else:
        assert isinstance(leaf, At)
        original = Variable("location", 0, 1, int(draft.initial[leaf.automaton] in leaf.locations), is_bool=True)
    draft.variables.append(replace(original, name=f"{original.name}_for_{clock.replace('.', '_')}"))
    return len(draft.variables) - 1


def _is_one_event(parties: Parties) -> bool:
    """Whether the step takes time, and leaves no choice once it fires."""
    passive = [edges for edges in parties.values() if not all(edge.rate for edge in edges)]
    return len(passive) < len(parties) and all(
        not any(edge.rate for edge in edges) and max(Counter(edge.source for edge in edges).values()) == 1
        for edges in passive
    )


def _separate_events(draft: Draft, actions: dict[str, Parties]) -> None:
    """In an `ma` an edge with a rate has no action.

    So an added automaton takes the delay, and then enables the step.
    """
    shared = []
    for parties in actions.values():
        rated = [edge for edges in parties.values() for edge in edges if edge.rate]
        # Storm weighs a reward by its edge's rate only in a `ctmc`.
        if rated and (len(parties) > 1 or any(edge.earns for edge in rated)):
            shared.append(parties)
        else:
            for edge in rated:
                edge.action = None
    if not shared:
        return
    draft.has_added_steps = True
    event, waiter, count = draft.variable("event", 0), draft.automaton("Events"), 0
    for parties in shared:
        options = [
            [*([it] for it in edges if it.rate), *filter(None, [[it for it in edges if not it.rate]])]
            for edges in parties.values()
        ]
        if prod(map(len, options)) > limits.COPIES:
            message = f"The rates of this action combine in more than {limits.COPIES:,} ways. Use fewer edges."
            raise error("limit-exceeded", message, options[0][0][0].span)
        numbers: dict[DraftEdge, list[int]] = {}
        for chosen in product(*options):
            if factors := [edges[0].rate for edges in chosen if edges[0].rate]:
                count += 1
                branch, guard = DraftBranch(0, updates={event: Constant(count)}), all_of(map(draft.ready, chosen))
                draft.edges.append(DraftEdge(waiter, 0, [branch], guard=guard, rate=combined("*", factors, 1)))
            for edges, others in zip(chosen, options, strict=True):
                for edge in edges if any(each[0].rate for each in others) else ():
                    numbers.setdefault(edge, []).append(count if factors else 0)
        for edge, own in numbers.items():
            edge.guard, edge.rate = all_of([any_of(equals(event, number) for number in own), edge.guard]), None
        for branch in (branch for edge in partners(parties)[0] for branch in edge.branches):
            branch.updates[event] = Constant(0)
    draft.variables[event] = replace(draft.variables[event], high=count)
