"""The chance that each edge of a location wins."""

from saserver.diagnostics import ModelError
from saserver.distributions import Distribution, build
from saserver.ide.delays import chances
from saserver.ide.markdown import code, paragraphs, table
from saserver.model.automata import Edge, Law, Location
from saserver.model.expressions import FALSE, TRUE, Constant
from saserver.semantics import Analysis
from saserver.semantics.lints.flow import Flow
from saserver.syntax.messages import shortened
from saserver.syntax.tokens import without_comments

_MOST_RUNNERS = 24


def race(analysis: Analysis, location: Location) -> str:
    edges = [edge for edge in location.edges if edge.guard != FALSE and not edge.listens and edge.rate != Constant(0)]
    timed = [edge for edge in edges if edge.clocks or edge.rate]
    flow = Flow(analysis.layout)
    if not edges:
        return "It is left only when another automaton acts." if location.edges else "No edge leaves it."
    if any(flow.is_free(edge) and not edge.clocks for edge in edges):
        return "It is left at once: an edge has no clock."
    if not timed:
        return "It is left as soon as a guard holds and the partners are ready."
    if obstacle := _obstacle(analysis, location, timed):
        return f"Which edge wins depends on {obstacle}."
    if any(edge.rate and _has_rated_partner(flow, location, edge) for edge in timed):
        return "Which edge wins depends on the partners' rates, which multiply with these."
    assumptions = {
        "every guard holds": any(edge.guard != TRUE for edge in timed),
        "every partner is ready": any(len(flow.speakers.get(edge.action or "", ())) > 1 for edge in timed),
        "no edge without a clock is enabled": len(timed) < len(edges),
        "no action that it listens for comes first": any(edge.listens for edge in location.edges),
    }
    condition = " and ".join(text for text, applies in assumptions.items() if applies)
    try:
        return paragraphs(_table(analysis, timed), f"That is, if {condition}." if condition else "")
    except ModelError:
        return ""


def _has_rated_partner(flow: Flow, location: Location, edge: Edge) -> bool:
    speakers = (flow.automata[at].locations for at in flow.speakers.get(edge.action or "", ()))
    places = (place for each in speakers if not any(place is location for place in each) for place in each)
    return any(other.rate and other.action == edge.action for place in places for other in place.edges)


def _obstacle(analysis: Analysis, location: Location, edges: list[Edge]) -> str | None:
    layout = analysis.layout
    clocks = dict.fromkeys(clock for edge in edges for clock in edge.clocks)
    for clock in clocks:
        name, law = code(layout.network.clocks[clock].name), layout.distributions.get(clock)
        if layout.network.clocks[clock].speed:
            return f"the speed of {name}"
        if not law:
            return f"the distribution that {name} gets when it is set"
        if clock not in location.sets:
            return f"the time that {name} has left"
    passing = {passer.edge.span for passers in analysis.context.passers.values() for passer in passers}
    if any(edge.rate and edge.span in passing for edge in edges):
        return "the state, which an action's index reads"
    if any(edge.rate and not isinstance(edge.rate, Constant) for edge in edges):
        return "the rates, which depend on the state"
    return (
        f"{max(len(clocks), len(edges))} delays, too many to show"
        if max(len(clocks), len(edges)) > _MOST_RUNNERS
        else None
    )


def _table(analysis: Analysis, edges: list[Edge]) -> str:
    clocks = list(dict.fromkeys(clock for edge in edges for clock in edge.clocks))
    laws: list[Distribution] = [analysis.layout.distributions[clock] for clock in clocks]
    runners: dict[tuple[int, ...], list[Edge]] = {}
    for edge in edges:
        if edge.rate:
            laws.append(build(Law("exponential", (("rate", edge.rate),))))
        awaited = (len(laws) - 1,) if edge.rate else tuple(sorted(map(clocks.index, edge.clocks)))
        runners.setdefault(awaited, []).append(edge)
    found = chances(laws, list(runners))
    rows: list[tuple[str, ...]] = [
        (" or ".join(dict.fromkeys(_written(analysis, edge) for edge in together)), _percent(chance))
        for together, chance in zip(runners.values(), found.alone, strict=True)
    ]
    return table(("Edge", "Chance to win"), [*rows, *[("a tie", _percent(found.tie))] * (found.tie > 0)])


def _written(analysis: Analysis, edge: Edge) -> str:
    return code(shortened(without_comments(analysis.tree.source[edge.span]), 60))


def _percent(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{100 * chance:.1f}%"
