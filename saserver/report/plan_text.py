"""The planner's way with a property, in words."""

from collections.abc import Iterator

from saserver.checking.why import MethodPlan, PropertyPlan, QueryPlan
from saserver.syntax.source import Source

Line = tuple[str, str]  # its text and its style


def lines(plan: PropertyPlan, path: str, text: str) -> Iterator[Line]:
    """`path` and `text` are the model's."""
    for query in plan.queries:
        yield f"{plan.name}: {query.formula}  {_outcome(query)}", "bold"
        yield from _methods(query)
        blaming = query.methods[: query.methods.index(query.used)] if query.used else query.methods
        culprits = {each.span: each for method in blaming[::-1] for each in method.culprits[::-1]}  # one for all copies
        for _, each in sorted(culprits.items()):
            place = f"{path}:{each.span.line}:{each.span.column}"
            yield f"  {place}: the {each.kind} `{each.name}` hinders a method", "cyan"
        if query.note:
            yield f"  {query.note}", ""
    if plan.note:
        yield plan.note, ""
    if not plan.guaranteed:
        found = (
            "Each of these edits leads to a guarantee:"
            if plan.fixes
            else "No simple edit was found to give a guarantee."
        )
        yield "", ""
        yield found, "bold"
    source = Source(text)
    for fix in plan.fixes:
        yield f"  {fix.title}. Then {' and '.join(f'`{each}`' for each in fix.engines)} takes it.", ""
        for edit in fix.edits:
            yield f"    line {edit.span.line}: {' '.join(source[edit.span].split())}  →  {edit.text}", "cyan"


def _outcome(query: QueryPlan) -> str:
    if query.used is None:
        return "has no method"
    return f"is guaranteed by {query.used.engine} ({query.used.name})" if query.guaranteed else "is simulated"


def _methods(query: QueryPlan) -> Iterator[Line]:
    names, engines = (max(len(getattr(each, part)) for each in query.methods) for part in ("name", "engine"))
    before: MethodPlan | None = None
    for method in query.methods:
        if method.obstacle is None:
            mark, words, style = ("→", "used", "bold green") if method is query.used else ("·", "applies too", "")
        elif method.was_run:
            mark, words, style = "×", f"ran, but {method.obstacle}", "yellow"
        elif before and before.obstacle == method.obstacle:
            mark, words, style = "×", "likewise", "dim"
        else:
            mark, words, style = "×", method.obstacle, ""
        yield f"  {mark} {method.engine:{engines}}  {method.name:{names}}  {words}", style
        before = method
