"""A property as those parts read it that follow single runs, or explain single queries."""

from collections.abc import Mapping
from dataclasses import replace

from saserver.checking import nested
from saserver.checking.properties import CACHE, options_of
from saserver.checking.verdicts import inner_claims
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.model.evaluation import placed
from saserver.model.properties import Comparison, Connective, Initially, Model, Property, Query, Search
from saserver.monitor import Listener, ignore
from saserver.statespace.task import task_of


def plain(
    model: Model,
    checked: Property,
    purpose: str,
    overrides: Mapping[str, object] | None = None,
    listener: Listener = ignore,
    takes_items: bool = False,
) -> Property:
    """The property with states in place of its nested claims. Raises ModelError if it has no such form.

    `purpose` completes "it cannot be …".
    """
    options = options_of(checked, overrides)
    context = Context(options.timeout, listener, cache=CACHE)

    def refusal(cause: str, remedy: str) -> ModelError:
        return error("unsupported", f"`{checked.name}` {cause}, so it cannot be {purpose}. {remedy}", checked.span)

    def of_query(query: Query) -> Query:
        if query.each and takes_items and not nested.is_nested(query.measure):
            return query
        if query.each or query.is_next:
            raise refusal(f"has `{'each' if query.each else 'X'}`", "Ask with `F`, `G` or `U` about a whole run.")
        if query.adversary not in (None, checked.adversary):
            raise refusal("names a property with another adversary", "Take that property by itself.")
        measure = nested.decided(task_of(model.network, query, checked.adversary), options, context)
        if nested.is_nested(measure):
            raise refusal(
                "has a nested claim that stays undecided in some states", "Write out the states that you mean."
            )
        return replace(query, measure=measure)

    def of_part(part: object) -> object:
        match part:
            case Query():
                return of_query(part)
            case Comparison(query):
                return replace(part, query=of_query(query))
            case Connective(_, operands):
                return replace(part, operands=tuple(map(of_part, operands)))  # type: ignore[arg-type]
            case Initially(condition) if not inner_claims(condition):
                return part
            case Search(constant=constant):
                raise refusal("is a search", f"Take its query or its claim, with a value for `{constant}`.")
        raise refusal("is arithmetic on results", "Take one of its operands.")

    try:
        return replace(checked, formula=of_part(checked.formula))  # type: ignore[arg-type]
    except ModelError as fault:
        raise placed(fault, checked.span) from None
