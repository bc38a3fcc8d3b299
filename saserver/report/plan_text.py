"""The planner's way with a property, in words."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from saserver.checking.why import MethodPlan, PropertyPlan, QueryPlan, Suggestion
from saserver.diagnostics import Span
from saserver.syntax.source import Source

Line = tuple[str, str]  # its text and its style

NO_EDIT = "No simple edit was found to give a guarantee."
# Each is explained where an obstacle or a reason uses it.
_TERMS = {
    "memory": "A clock has memory unless its distribution is a plain exponential one.",
    "smooth": "A smooth distribution has no jump, corner or upper end, like the gamma, the Weibull and the lognormal.",
    "δ": "δ is the step of a grid of times. A region is a state with the time that each clock has left, in steps.",
}


class Change(NamedTuple):
    """The edits of one line, after the start of their statement."""

    line: int
    lead: str
    before: str
    after: str


def lines(plan: PropertyPlan, path: str, text: str) -> Iterator[Line]:
    """`path` and `text` are the model's."""
    yield f"{plan.name}: {summary(plan)}", "bold"
    yield from ((words, "") for words in (plan.shortfall, plan.note) if words)
    for query in plan.queries:
        yield "", ""
        yield f"{query.formula}  {outcome(query)}", "bold"
        yield from _methods(query)
        blaming = query.methods[: query.methods.index(query.used)] if query.used else query.methods
        culprits = {each.span: each for method in blaming[::-1] for each in method.culprits[::-1]}  # one for all copies
        for each in sorted(culprits.values(), key=lambda it: it.span):
            place = f"{path}:{each.span.line}:{each.span.column}"
            yield f"  {place}: the {each.kind} `{each.name}` hinders a method", "cyan"
        if query.note:
            yield f"  {query.note}", ""
    yield from ((f"  {words}", "dim") for words in terms(plan))
    if not plan.guaranteed:
        yield "", ""
        yield "Each of these edits leads to a guarantee:" if plan.fixes else NO_EDIT, "bold"
    for fix in plan.fixes:
        yield f"  {fix.title}. {consequence(fix)}", ""
        for line, _, before, after in changes(fix, text):
            yield f"    line {line}: {before}  →  {after}", "cyan"


def summary(plan: PropertyPlan) -> str:
    """One sentence: whether the result is guaranteed, by which engine, and the main reason."""
    if not plan.queries:
        return "The property has no query, so it needs no engine."
    weakest = next((each for each in plan.queries if each.used and not each.guaranteed), None)
    if weakest:
        subject = "It is" if len(plan.queries) == 1 else f"`{weakest.formula}` is"
        return f"{subject} simulated, with no guarantee, since {weakest.reason}."
    if plan.stage == "methods":
        running = next((it for each in plan.queries for it in each.methods if it.state == "running"), None)
        if running is None:
            return "Not known yet: exploring the model…"
        return f"Not known yet: trying `{running.engine}`{f' ({running.name})' * (running.name != running.engine)}…"
    if not plan.guaranteed:
        return "No engine gives bounds."
    engines = list(dict.fromkeys(f"`{each.used.engine}`" for each in plan.queries if each.used))
    reason, *others = {each.reason for each in plan.queries}
    by = f"the {' and '.join(engines)} engine{'s' * (len(engines) > 1)}"
    return f"The result is guaranteed by {by}{f', since {reason}' if reason and not others else ''}."


def outcome(query: QueryPlan) -> str:
    if query.used is None:
        return "has no method"
    return f"is guaranteed by {query.used.engine} ({query.used.name})" if query.guaranteed else "is simulated"


def terms(plan: PropertyPlan) -> list[str]:
    said = [summary(plan), *(it.obstacle or it.shortfall or "" for each in plan.queries for it in each.methods)]
    return [words for term, words in _TERMS.items() if any(term in each.replace("memory limit", "") for each in said)]


def consequence(fix: Suggestion) -> str:
    engines = " and ".join(f"`{each}`" for each in fix.engines)
    return f"Then {engines} give{'s' * (len(fix.engines) == 1)} guaranteed bounds."


def changes(fix: Suggestion, text: str) -> Iterator[Change]:
    source = Source(text)
    for line, group in groupby(sorted(fix.edits, key=lambda each: each.span), lambda each: each.span.line):
        first = (edits := list(group))[0]
        lead = re.split(r"[{;]", source[Span(line, 1, line, first.span.column)])[-1].lstrip()
        gaps = (source[Span(*one.span[2:], *other.span[:2])] + other.text for one, other in pairwise(edits))
        before, after = source[Span(*first.span[:2], *edits[-1].span[2:])], first.text + "".join(gaps)
        yield Change(line, lead, " ".join(before.split()), " ".join(after.split()))


def _methods(query: QueryPlan) -> Iterator[Line]:
    names, engines = (max(len(getattr(each, part)) for each in query.methods) for part in ("name", "engine"))
    before: MethodPlan | None = None
    for method in query.methods:
        if method.state == "applies":
            mark, words, style = "→", f"used, but {method.shortfall}" if method.shortfall else "used", "bold green"
        elif method.state == "not needed":
            mark, words, style = "·", "not needed", "dim"
        elif method.state == "gave up":
            mark, words, style = "×", f"ran, but {method.obstacle}", "yellow"
        elif before and before.obstacle == method.obstacle:
            mark, words, style = "×", "likewise", "dim"
        else:
            mark, words, style = "×", str(method.obstacle), ""
        yield f"  {mark} {method.engine:{engines}}  {method.name:{names}}  {words}", style
        before = method
