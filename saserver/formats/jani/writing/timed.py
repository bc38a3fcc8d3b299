"""Rewrites a draft for an `sta`, which has no rates and samples only on edges."""

from saserver.diagnostics import error
from saserver.formats.jani.writing.draft import Draft, DraftBranch, DraftEdge, Parties, partners
from saserver.formats.jani.writing.logic import either
from saserver.formats.names import Names
from saserver.model.automata import Clock, Law
from saserver.model.expressions import ONE, At, Expression, Read, leaves


def make_timed(draft: Draft) -> str:
    """Rewrites the draft, and returns its JANI model type."""
    actions = draft.actions()
    rated = [edge for edge in draft.edges if edge.rate]
    inputs: dict[int, set[Expression]] = {}
    for edge in rated:
        inputs.setdefault(edge.automaton, set()).update(_inputs(draft, edge, actions.get(edge.action or "", {})))
    for automaton, read in inputs.items():
        _listen_for_changes(draft, automaton, read, sorted({it.source for it in rated if it.automaton == automaton}))
    fresh: dict[tuple[int, int], list[int]] = {}
    for edge in rated:
        assert edge.rate
        rate = either(edge.guard, edge.rate, ONE) if any(leaves(edge.rate)) else edge.rate
        name = f"{draft.names[edge.automaton]}.{edge.action or 'step'}_delay"
        draft.clocks.append(Clock(name, Law("exponential", (("rate", rate),))))
        edge.clocks, edge.rate = (len(draft.clocks) - 1,), None
        draft.live[edge.automaton][edge.source].update(edge.clocks)
        fresh.setdefault((edge.automaton, edge.source), []).extend(edge.clocks)
    for edge in draft.edges:
        for branch in edge.branches:
            branch.sets += fresh.get((edge.automaton, branch.target), ())
    _add_start(draft)
    return "sta"


def _inputs(draft: Draft, edge: DraftEdge, parties: Parties) -> set[Expression]:
    """Returns the leaves that decide whether an edge with a rate is enabled, and what its rate is."""
    others = [other for edges in partners(parties) for other in edges if other.automaton != edge.automaton]
    if any(other.rate or other.clocks for other in others):
        message = "An `sta` has no rates, so this one cannot synchronise with another rate or with a clock."
        raise error("unsupported", f"{message} Let one automaton alone decide when `{edge.action}` happens.", edge.span)
    return set(leaves(edge.guard, edge.rate or ONE, *(draft.ready([other]) for other in others)))


def _listen_for_changes(draft: Draft, automaton: int, inputs: set[Expression], locations: list[int]) -> None:
    """A rate becomes an exponential clock, which must be sampled afresh on each step that changes its inputs."""
    variables = {leaf.variable for leaf in inputs if isinstance(leaf, Read)}
    automata = {leaf.automaton for leaf in inputs if isinstance(leaf, At)}
    changes: dict[str, None] = {}
    for edge in draft.edges:
        moves = edge.automaton in automata and any(branch.target != edge.source for branch in edge.branches)
        if edge.automaton != automaton and (
            moves or any(variables & branch.updates.keys() for branch in edge.branches)
        ):
            edge.action = edge.action or draft.action_names.fresh(f"{draft.names[edge.automaton]}_step")
            changes[edge.action] = None
    actions = draft.actions()
    for action in changes:
        own = actions[action].get(automaton, [])
        if timed := next((edge for edge in own if edge.listens and edge.clocks), None):
            message = "An `sta` has no rates, and this automaton's depend on a step for which it listens with a clock."
            raise error("unsupported", f"{message} Use a clock in place of the rate.", timed.span)
        if not own or own[0].listens:
            draft.edges += draft.idle_loops(automaton, action, own, locations)


def _add_start(draft: Draft) -> None:
    """A first step of all automata samples the clocks of their initial locations."""
    if not any(live[initial] for live, initial in zip(draft.live, draft.initial, strict=True)):
        return
    draft.start = draft.action_names.fresh("start")
    for automaton, (live, initial) in enumerate(zip(draft.live, draft.initial, strict=True)):
        draft.edges.append(
            DraftEdge(automaton, len(live), [DraftBranch(initial, sets=sorted(live[initial]))], draft.start)
        )
        draft.locations[automaton].append(Names(*draft.locations[automaton]).fresh("start"))
