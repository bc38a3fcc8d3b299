"""Edits that lead to a guarantee. Each is offered only after a rehearsal of the edited text has got one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice

from saserver.checking.why import laws
from saserver.checking.why.constants import UNEVEN, uneven_times, with_constants
from saserver.checking.why.culprits import chain_of
from saserver.checking.why.records import WARNING, MethodPlan, PropertyPlan, Suggestion
from saserver.checking.why.rehearsal import OnDraft, guaranteeing
from saserver.checking.why.standings import Clause
from saserver.diagnostics import Edit, Fix, ModelError
from saserver.model.properties import Model, Property, Search
from saserver.monitor import Listener, ignore
from saserver.semantics import Analysis
from saserver.semantics.measured import measured_clock

Reread = Callable[[str], tuple[Model, Property]]  # It reads an edited text with the same settings.

_MOST_SINGLE_EDITS = 4


def with_edits(
    found: PropertyPlan,
    analysis: Analysis,
    reread: Reread,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    on_draft: OnDraft = lambda _: None,
) -> PropertyPlan:
    """Adds what needs the text of a `.sa` file: the constants at fault, and the edits, the gentlest first.

    `on_draft` gets the plan before the first trial, and after each that succeeds.
    """
    queries = tuple(
        replace(query, methods=tuple(with_constants(each, analysis) for each in query.methods))
        for query in found.queries
    )
    found = replace(found, queries=queries)
    if blocked := [method for query in queries if not query.guaranteed for method in query.methods]:
        on_draft(found := replace(found, stage="edits"))
        for fixes in _Trials(analysis, reread, overrides, listener).confirmed(blocked):
            on_draft(found := replace(found, fixes=fixes))
    return replace(found, stage="done")


@dataclass
class _Trials:
    analysis: Analysis
    reread: Reread
    overrides: Mapping[str, object] | None
    listener: Listener
    faulty: set[Fix] = field(default_factory=set)  # An edit can make a law invalid, or a fault reachable.

    def confirmed(self, blocked: list[MethodPlan]) -> Iterator[tuple[Suggestion, ...]]:
        """Yields all that are confirmed, whenever there is one more."""
        analysis, (_, checked) = self.analysis, self.reread(self.analysis.tree.source.text)
        is_named = any(method.cause and method.cause.cause is Clause.OTHER_ENGINE for method in blocked)
        if is_named and (auto := self._tried(_auto(checked, analysis))):
            yield (replace(auto, title=auto.action, changes_model=False),)
            return
        declared = partial(laws.declared, analysis, is_search=isinstance(checked.formula, Search))
        clocks = declared({each.span for method in blocked for each in method.culprits if each.kind == "clock"})
        # The blamed clocks are those that met first, and others may meet later.
        groups = (clocks, declared({each.span for each in analysis.layout.network.clocks})) if clocks else ()
        boldest = [fix for fix in dict.fromkeys(map(laws.forgetting, groups)) if fix]
        # The boldest edit goes first, since it leaves the easiest model. If that is too large, no gentler one of its
        # kind is tried.
        bold = tuple(islice(filter(None, map(self._tried, boldest)), 1))
        if bold:
            yield bold
        gentler = (laws.smoothing(clocks), *(laws.forgetting([each]) for each in clocks[:_MOST_SINGLE_EDITS]))
        is_hopeful = bold or not boldest or boldest[-1] in self.faulty or not all(each.mean for each in clocks)
        later = [[fix] for fix in gentler if is_hopeful and fix not in boldest]
        found: tuple[Suggestion, ...] = ()
        for alternatives in chain([[_rounding(blocked, analysis)]], _fits(analysis, clocks, self.listener), later):
            if suggestion := next(filter(None, map(self._tried, alternatives)), None):
                found += (suggestion,)
                yield found + bold

    def _tried(self, fix: Fix | None) -> Suggestion | None:
        if fix is None:
            return None
        try:
            model, checked = self.reread(self.analysis.tree.source.edited(fix.edits))
            engines = guaranteeing(model, checked, self.overrides, self.listener)
        except ModelError:
            self.faulty.add(fix)
            return None
        return Suggestion(fix.title + WARNING, fix.edits, engines) if engines else None


def _auto(checked: Property, analysis: Analysis) -> Fix | None:
    """The property's own setting goes before the file's."""
    own = analysis.symbols.uses.get(checked.span)
    statements = [*([own.statement] if own else []), *(it for it in analysis.tree.declarations if it.kind == "options")]
    settings = (part for statement in statements for part in statement.walk() if part.kind == "setting")
    setting = next((each for each in settings if each.children[0].text == "engine"), None)
    title = "Leave the choice of the engine to `auto`"
    return Fix(title, (Edit(setting.children[1].span, "auto"),)) if setting else None


def _rounding(blocked: list[MethodPlan], analysis: Analysis) -> Fix | None:
    advice = next((cause for method in blocked for cause in chain_of(method.cause) if cause.cause in UNEVEN), None)
    edits, changes = {}, []
    for node, new in uneven_times(advice, analysis) if advice else ():
        changes.append(f"`{analysis.tree.source[node.span]}` to {new}")
        symbol = analysis.symbols.uses.get(node.span)
        span = symbol.statement.children[-1].span if symbol and symbol.kind == "constant" else node.span
        edits[span] = Edit(span, new)
    return Fix(f"Round {', '.join(dict.fromkeys(changes))}", tuple(edits.values())) if edits else None


def _fits(analysis: Analysis, clocks: list[laws.Declared], listener: Listener) -> Iterator[list[Fix | None]]:
    """Yields for each measured clock its closest fit, and the closest smooth one."""
    names = {each.law.span: each.name for each in analysis.layout.network.clocks if each.law.data}
    for name in [names[each.node.span] for each in clocks if each.node.span in names][:_MOST_SINGLE_EDITS]:
        with suppress(ModelError):
            found = measured_clock(analysis, name, listener).candidates
            smooth = [each for each in found if each.family in laws.SMOOTH and "shifted" not in each.text]
            chosen = {each.text: each for each in (found[0], *smooth[:1])}.values()
            yield [
                Fix(f"Put a fitted {it.family} distribution in place of `{name}`'s samples", it.fix.edits)
                for it in chosen
            ]
