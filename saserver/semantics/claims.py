"""Reads a property's formula: its queries, the arithmetic on them, its claims, and the names of other properties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, cast

from saserver.diagnostics import Span
from saserver.model.arithmetic import show
from saserver.model.expressions import Constant, Holds, Operation, leaves
from saserver.model.measures import Reward
from saserver.model.properties import Calculation, Claim, Connective, Quantity, Query
from saserver.semantics.expressions import Resolver
from saserver.semantics.queries import QueryReader
from saserver.semantics.results import as_claim, as_condition, as_quantity, asked, compared, has_results, is_share
from saserver.semantics.typed import FAILED, Asked, Typed
from saserver.syntax import Node
from saserver.syntax.forms import CONNECTIVES, QueryForm, asks, form_of, indexed
from saserver.syntax.tokens import without_comments

_NO_VERDICT = "This has no verdict. Compare it with `<`, `<=`, `>` or `>=`, or ask for it alone, as in `P=? [F done]`."


@dataclass
class ClaimReader:
    """Its methods return None, or FAILED, after they report an error."""

    rewards: Mapping[str, Reward]
    named: Callable[[Resolver, Node], Typed]
    bounds: list[tuple[Fraction, Span]] = field(default_factory=list)  # Each time bound that is read is appended here.

    def formula(self, resolver: Resolver, node: Node) -> Quantity | Claim | None:
        form = form_of(node, partial(_is_element, resolver))
        if form and not form.relation and form.head:
            return QueryReader(resolver, self.rewards, self.bounds).query(form, node.span)
        if form or (node.ungrouped().kind in CONNECTIVES and asks(node)):
            return self.claim(resolver, node)
        found = resolver.resolve(node)
        if found.type == "number":
            return self.quantity(resolver, found, node)
        return as_claim(found.expression) if found.type else None

    def quantity(self, resolver: Resolver, found: Typed, node: Node) -> Quantity | None:
        if not found.type:
            return None
        if (quantity := as_quantity(found.expression)) is None and any(
            isinstance(it, Asked | Holds) for it in leaves(found.expression)
        ):
            message = "Arithmetic on results can read only results and constants, not the state or a claim."
            resolver.mismatch(f"{message} Put a query in its place, such as `S=? [n]`.", node.span)
        elif quantity is None:
            message = f"{resolver.quote(node)} is a number that depends on the state. Compare it with something"
            resolver.mismatch(f"{message}, as in `n > 0`, or ask for its mean, as in `S=? [n]`.", node.span)
        return quantity

    def claim(self, resolver: Resolver, node: Node) -> Claim | None:
        node = node.ungrouped()
        if form := form_of(node, partial(_is_element, resolver)):
            return self._comparison(resolver, form, node.span)
        if node.kind not in CONNECTIVES or not asks(node):
            found = resolver.typed(node, "condition")
            return as_claim(found.expression) if found.type else None
        if resolver.is_ambiguous(node):
            return None
        parts = [self.claim(resolver, child) for child in node.children]
        operands = tuple(part for part in parts if part)
        if len(operands) < len(parts):
            return None
        if node.kind == "implication" and len(operands) > 2:
            return Connective("|", (*(Connective("!", (each,)) for each in operands[:-1]), operands[-1]))
        return Connective(cast(Any, CONNECTIVES[node.kind]), operands)

    def _comparison(self, resolver: Resolver, form: QueryForm, span: Span) -> Claim | None:
        queries = QueryReader(resolver, self.rewards, self.bounds)
        query = queries.query(form, span)
        if not form.relation or form.relation == "!=":
            if query:
                resolver.mismatch(_NO_VERDICT, span)
            return None
        found = resolver.typed(form.threshold, "number")
        if has_results(found.expression):
            other = self.quantity(resolver, found, form.threshold)
            return compared(query, form.relation, other) if query and other else None
        threshold = resolver.fixed(form.threshold, found, "A threshold").value
        if form.operator == "P" or (query and is_share(query)):
            threshold = queries.probability(form.threshold, threshold)
        elif form.operator != "S":
            threshold = queries.amount(form.threshold, threshold, "A threshold")
        return None if not query or threshold is None else compared(query, form.relation, Constant(threshold))

    def asked(self, resolver: Resolver, node: Node) -> Typed | None:
        is_equation = node.kind == "comparison" and node.children[1].text in ("=", "!=")
        if not (form := form_of(node, partial(_is_element, resolver, may_be_action=is_equation))):
            return None
        if form.relation:
            claim = self._comparison(resolver, form, node.span)
            return Typed(as_condition(claim), "condition", node.depth) if claim else FAILED
        query = QueryReader(resolver, self.rewards, self.bounds).query(form, node.span)
        text = without_comments(resolver.context.source[node.span]) + _indices_in(resolver, node)
        return asked(retitled(query, text)) if query else FAILED

    def judged(self, resolver: Resolver, comparison: Typed, node: Node) -> Typed:
        whole = comparison.expression
        if not isinstance(whole, Operation) or not has_results(whole):
            return comparison
        left, right = (
            self.quantity(resolver, Typed(part, "number"), child)
            for part, child in zip(whole.operands, node.children[::2], strict=True)
        )
        if not left or not right:
            return FAILED
        return comparison._replace(expression=as_condition(compared(left, whole.operator, right)))


def retitled(quantity: Quantity, text: str) -> Quantity:
    return replace(quantity, text=text) if isinstance(quantity, Query | Calculation) else quantity


def _indices_in(resolver: Resolver, node: Node) -> str:
    """Tells apart the queries that one text gives for the values of an index."""
    names = {each.text for each in node.walk()}
    values = [f"{name} = {show(it.value or 0)}" for name, (_, it) in resolver.bound.items() if name in names]
    return f" for {', '.join(values)}" if values else ""


def _is_element(resolver: Resolver, node: Node, may_be_action: bool = False) -> bool:
    head, subscripts = indexed(node)
    if array := resolver.array(head):
        return len(subscripts) <= len(array.shape.children)
    is_action = head.kind == "last_action" or head.text in resolver.context.symbols.globals["action"]
    return may_be_action and is_action and subscripts[-1].kind != "path"
