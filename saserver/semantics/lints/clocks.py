"""Whether each clock is bounded, used, and running wherever it is needed."""

import math
from collections.abc import Iterator

from saserver.diagnostics import Edit, Fix, Note, Span
from saserver.model.automata import Law
from saserver.semantics.context import AnalysisContext
from saserver.semantics.lints.flow import Flow, possible_branches
from saserver.semantics.network import UNREADABLE
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Scope, Symbol
from saserver.syntax import Node
from saserver.syntax.edits import statement_before, statement_within
from saserver.syntax.tree import end_of

_UNBOUNDED = ("exponential", "erlang", "gamma", "weibull", "pareto", "lognormal", "normal")


def check_clocks(context: AnalysisContext, flow: Flow) -> None:
    for scope in context.symbols.scopes:
        if scope.members["clock"]:
            _check_scope(context, flow, scope)
    _check_kept(context, flow)
    for at, clock in enumerate(flow.layout.network.clocks):
        known = flow.layout.distributions.get(at)
        if known.high == math.inf if known else _is_unbounded(clock.law):
            message = (
                "This distribution has no upper bound, which the paper's algorithms assume. The bounds still hold."
                " Cut it off with `on [A, B]`, or add `# allow(unbounded-distribution)`."
            )
            context.report.add("unbounded-distribution", message, clock.law.span)


def _is_unbounded(law: Law) -> bool:
    """Decides from the family alone, for a law whose parameters depend on the state."""
    return law.high is None and (law.family in _UNBOUNDED or any(_is_unbounded(part) for _, part in law.components))


def _listed(location: Symbol, *kinds: str) -> list[Node]:
    return [name for node in location.statement.statements if node.kind in kinds for name in node.all("name")]


def _needs(scope: Scope, location: Symbol) -> Iterator[tuple[Node, Symbol, bool]]:
    """Yields each clock that an edge names, the location that must hold it, and whether the edge waits for it."""
    for edge in location.statement.child("body").all("edge"):
        yield from ((name, location, True) for name in edge.child("clocks").children)
        for holder in (edge, *edge.child("branches").children):
            destination = holder.child("destination")
            for name in destination.child("set").children:
                target = scope.names.get(destination.child("name").text) if destination.child("name") else location
                if target and target.kind == "location":
                    yield name, target, False


def _check_scope(context: AnalysisContext, flow: Flow, scope: Scope) -> None:
    locations = scope.members["location"]
    held = [{name.text for name in _listed(location, "set", "keep")} for location in locations]
    set_at: dict[str, list[Span]] = {}
    for name in (name for location in locations for name in _listed(location, "set")):
        set_at.setdefault(name.text, []).append(name.span)
    awaited = set()
    for name, location, waits in (need for source in locations for need in _needs(scope, source)):
        if waits:
            awaited.add(name.text)
        clock = scope.names.get(name.text)
        is_held = name.text in held[location.position] or location.position in scope.vague_locations
        if clock and clock.kind == "clock" and not is_held:
            _report_not_set(context, name, location, set_at.get(name.text, []))
    for clock in () if scope.lost_clocks else scope.members["clock"]:
        law = flow.layout.network.clocks[scope.instances[0].first_clock + clock.position].law
        if clock.name not in awaited and law is not UNREADABLE and clock.name not in context.symbols.doubtful:
            message = f"No edge waits for {quoted(clock.name)}. Add one, with `on {clock.name}`, or remove the clock."
            context.report.add("unused-clock", message, clock.span)


def _holding(context: AnalysisContext, location: Symbol, keyword: str, clock: str) -> Fix:
    """Adds the clock to the location's `set` or `keep`."""
    statements, text = location.statement.statements, f"{keyword} {clock}"
    if existing := location.statement.child("body").child(keyword):
        edit = Edit(end_of(existing.span), f", {clock}")
    elif edges := [statement for statement in statements if statement.kind == "edge"]:
        edit = statement_before(context.source, edges[0], text)
    else:
        edit = statement_within(context.source, location.statement, text)
    return Fix(f"{keyword.capitalize()} `{clock}` in `{location.name}`", (edit,))


def _report_not_set(context: AnalysisContext, name: Node, location: Symbol, set_at: list[Span]) -> None:
    clock = name.text
    message = (
        f"{quoted(location.name)} neither sets nor keeps {quoted(clock)}. Add `set {clock}` there to sample it on entry"
    )
    message += f", or `keep {clock}` to let it run on from line {set_at[0].line}." if set_at else "."
    notes = [Note(span, f"{quoted(clock)} is set here.") for span in set_at[:5]]
    fixes = [_holding(context, location, keyword, clock) for keyword in (("set", "keep") if set_at else ("set",))]
    context.report.add("clock-not-set-here", message, name.span, notes, fixes)


def _check_kept(context: AnalysisContext, flow: Flow) -> None:
    """Checks that each kept clock runs on entry: the edge sets it, or the previous location sets or keeps it."""
    for at, automaton in enumerate(flow.automata):
        if automaton.locations and not flow.layout.instances[at].scope.lost_edges:
            for clock in automaton.locations[automaton.initial].keeps:
                _report_not_running(context, flow, at, automaton.initial, clock, None)
    for at, location in flow.locations() if any(it.keeps for each in flow.automata for it in each.locations) else ():
        for branch in (branch for edge in location.edges for branch in possible_branches(edge)):
            if branch.target is not None and (kept := flow.automata[at].locations[branch.target].keeps):
                for clock in sorted({*kept} - {*location.sets, *location.keeps, *branch.sets}):
                    _report_not_running(context, flow, at, branch.target, clock, Note(branch.span, location.name))


def _report_not_running(
    context: AnalysisContext, flow: Flow, at: int, target: int, clock: int, entry: Note | None
) -> None:
    instance = flow.layout.instances[at]
    location = instance.scope.members["location"][target]
    name = instance.scope.members["clock"][clock - instance.first_clock].name
    if clock in flow.automata[at].locations[target].sets:
        return  # It is already reported as both set and kept.
    span = next(each.span for each in _listed(location, "keep") if each.text == name)
    start = f"{quoted(location.name)} keeps {quoted(name)}, but"
    if not entry:
        message = f"{start} the automaton starts here, when no clock runs. Write `set {name}`."
        context.report.add("clock-not-running", message, span, fixes=_set_instead(location, name))
        return
    message = f"{start} can be entered from {quoted(entry.message)}, where it is not running."
    advice = f"Set or keep it there, or add `set {name}` to that edge."
    fixes = [_holding(context, instance.scope.names[entry.message], keyword, name) for keyword in ("keep", "set")]
    notes = [Note(entry.span, "It is entered here.")]
    context.report.add("clock-not-running", f"{message} {advice}", span, notes, fixes)


def _set_instead(location: Symbol, clock: str) -> list[Fix]:
    keep = next(it for it in location.statement.child("body").all("keep") if clock in (n.text for n in it.children))
    if keep.span.line != keep.span.end_line:
        return []  # The edit could delete a comment within the statement.
    others = [name.text for name in keep.all("name") if name.text != clock]
    text = f"set {clock}" + (f"; keep {', '.join(others)}" if others else "")
    return [Fix(f"Set `{clock}` instead", (Edit(keep.span, text),))]
