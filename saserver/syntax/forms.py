"""Recognises the queries of a property in the syntax tree, since the grammar reads them as plain expressions."""

import re
from collections.abc import Callable
from typing import NamedTuple, cast

from saserver.model.properties import Extreme
from saserver.syntax.tree import ABSENT, Node, joined

CONNECTIVES = {"not": "!", "conjunction": "&", "disjunction": "|", "implication": "=>"}
OPERATOR = re.compile(r"(P|T|S|R|quantile)(min|max)?")
SEARCHES = ("least", "greatest", "argmin", "argmax")
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ENDED_BY_OPERAND = ("sum", "product", "negative", "power")


class QueryForm(NamedTuple):
    operator: str  # P, T, S, R or quantile
    extreme: Extreme | None
    head: Node  # the operator's node, or ABSENT if it is implicit
    operand: Node  # what stands between the brackets
    relation: str = ""  # empty for a query without a threshold
    threshold: Node = ABSENT
    each: Node = ABSENT


def asks(node: Node) -> bool:
    """Whether the node contains a query, and so is more than a state formula."""
    node = node.ungrouped()
    return any(map(asks, node.children)) if node.kind in CONNECTIVES else form_of(node) is not None


def indexed(node: Node) -> tuple[Node, list[Node]]:
    """Splits `a[i, j]` or `a[i][j]` into `a` and its subscripts."""
    subscripts: list[Node] = []
    while node.kind == "index":
        node, bracket = node.children
        subscripts[:0] = bracket.children
    return node, subscripts


def form_of(node: Node, is_element: Callable[[Node], bool] = lambda _: False) -> QueryForm | None:
    """`is_element` tells `S < q[1]`, which reads an array, from the claim `S<c [up]`."""
    node = node.ungrouped()
    if node.kind == "quantified":
        quantifier, operand = node.children
        relation, threshold = (">=", "1") if quantifier.text == "forall" else (">", "0")
        path = operand.children[-1] if operand.kind == "bracket" else operand
        number = Node("number", quantifier.span, threshold)
        return QueryForm("P", None, quantifier, path, relation, number, operand.child("each"))
    if node.kind == "query":
        return _form(*node.children) or QueryForm("", None, node.children[0], node.children[1].children[-1])
    if node.kind != "comparison" or len(node.children) != 3:
        return _measure(node)
    left, relation_node, right = node.children
    relation = relation_node.text
    if form := _measure(left):
        return form._replace(relation=relation, threshold=right)
    if (split := _without_bracket(right, is_element)) and (form := _form(left, split[1])):
        return form._replace(relation=relation, threshold=split[0])
    form = _measure(right)
    return form and form._replace(relation=MIRRORED.get(relation, relation), threshold=left)


def _measure(node: Node) -> QueryForm | None:
    """Recognises a measure without a threshold: `[F b]` or `quantile(0.9) [F b]`."""
    node = node.ungrouped()
    if node.kind == "bracket":
        return QueryForm("P", None, ABSENT, node.children[-1], each=node.child("each"))
    if node.kind == "index" and (node.children[0].kind != "name" or node.children[1].child("path")):
        return _form(*node.children)
    return None


def _form(head: Node, bracket: Node) -> QueryForm | None:
    if head.kind in ("call", "reward_operator"):
        written = head.children[0].text + (head.children[2].text if head.kind != "call" and head.children[2:] else "")
    else:
        written = head.text if head.kind in ("probability", "name") else ""
    match = OPERATOR.fullmatch(written)
    if not match or (match[1] == "quantile") != (head.kind == "call"):
        return None
    if head.kind == "reward_operator" and match[1] != "R":
        return None
    if bracket.children[1:] and not bracket.child("each"):
        return None
    return QueryForm(match[1], cast(Extreme | None, match[2]), head, bracket.children[-1], each=bracket.child("each"))


def _without_bracket(node: Node, is_element: Callable[[Node], bool]) -> tuple[Node, Node] | None:
    """Splits `1/2 [F b]` into `1/2` and its bracket. The parser has attached the bracket to the 2."""
    if node.kind == "index":
        return None if is_element(node) else (node.children[0], node.children[1])
    split = _without_bracket(node.children[-1], is_element) if node.kind in _ENDED_BY_OPERAND else None
    if split is None:
        return None
    children = (*node.children[:-1], split[0])
    return Node(node.kind, joined(node.span, split[0].span), node.text, children, node.depth), split[1]
