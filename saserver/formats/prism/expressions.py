"""PRISM's expressions as `.sa` text. Numbers stay as they were written, and a term has its value if that is known."""

import sys
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from fractions import Fraction
from functools import cache, lru_cache, reduce

from saserver.diagnostics import ModelError, error
from saserver.formats import terms
from saserver.formats.terms import Precedence, Term, apply
from saserver.model.arithmetic import OPERATORS, show
from saserver.model.evaluation import placed
from saserver.model.expressions import Scalar
from saserver.semantics.expressions import literal
from saserver.semantics.report import quoted
from saserver.syntax import Node
from saserver.syntax.prism import FUNCTIONS, refusal

# A term's `constants` hold these marks of what it reads. `terms` folds nothing that has one.
NUMBER, ROUGH, STATE = "a number", "a number with many decimals", "the state"
QUERY, AMOUNT = "a query or a claim", "a query"
TOLERANCE = Fraction(1, 10**5)  # PRISM lets the probabilities of a command miss 1 by this much.

_HALF = Term("0.5", value=Fraction(1, 2), constants=frozenset([NUMBER]))
_MOST_COMPARED = 300  # names, so that many misspellings cannot slow the reading down


def written(value: Scalar) -> Term:
    return terms.literal(value)._replace(constants=frozenset([NUMBER]))


@lru_cache(maxsize=1 << 12)
def _numeral(text: str) -> Term:
    value = literal(text).value
    is_rough = value is not None and value.denominator > 1 and (value * 10**4).denominator > 1
    return Term(text.removesuffix("."), value=value, constants=frozenset([ROUGH if is_rough else NUMBER]))


@cache
def _handler(kind: str) -> str:
    """Python finds a method more quickly by a name that it has met before."""
    return sys.intern(f"_{kind}")


def marks(*parts: Term) -> frozenset[str]:
    return terms.TRUE.constants.union(*[part.constants for part in parts])


def unknown(kind: str, name: Node, candidates: Sequence[str], remedy: str) -> ModelError:
    close = get_close_matches(name.text[:60], candidates[:_MOST_COMPARED], 1)
    advice = f"Did you mean {quoted(close[0])}?" if close else remedy
    return error("unknown-name", f"There is no {kind} {quoted(name.text)}. {advice}", name.span)


def _checked(found: Term, node: Node, is_bool: bool) -> Term:
    if found.is_bool != is_bool:
        what = "a number, but a condition" if is_bool else "a condition, but a number"
        remedy = "Compare it with something, as in `n > 0`." if is_bool else "Write `CONDITION ? 1 : 0`."
        raise error("type-mismatch", f"This is {what} is needed here. {remedy}", node.span)
    return found


@dataclass
class Reader:
    """Its methods raise ModelError."""

    known: Mapping[str, Term | ModelError]  # A label's key has its quotes.
    functions: Mapping[str, str] = field(default_factory=dict)  # those that a copy of a module renames

    def term(self, node: Node) -> Term:
        node = node.children[0] if node.kind == "group" else node
        handler: Callable[[Node], Term] = getattr(self, _handler(node.kind))
        return handler(node)

    def typed(self, node: Node, is_bool: bool) -> Term:
        return _checked(self.term(node), node, is_bool)

    def condition(self, node: Node) -> Term:
        return _checked(self.term(node), node, True)

    def number(self, node: Node) -> Term:
        return _checked(self.term(node), node, False)

    def constant(self, node: Node, what: str, is_bool: bool = False, is_whole: bool = False) -> Term:
        found = self.typed(node, is_bool)
        if found.constants & {STATE, QUERY}:
            raise error("type-mismatch", f"{what} must be constant. Use numbers and constants alone.", node.span)
        if is_whole and found.value is not None and found.value.denominator != 1:
            message = f"{what} must be a whole number, but this is {show(found.value)}. `/` does not round"
            raise error("invalid-value", f"{message}: use `floor`, `ceil` or `round`.", node.span)
        return found

    def _all(self, nodes: Sequence[Node], is_bool: bool) -> list[Term]:
        parts = []
        for node in nodes:  # A comprehension would add a stack frame for each level of nesting.
            parts.append(_checked(self.term(node), node, is_bool))
        return parts

    def _number(self, node: Node) -> Term:
        try:
            return _numeral(node.text)
        except ModelError as fault:
            raise placed(fault, node.span) from None

    def _truth(self, node: Node) -> Term:
        return terms.literal(node.text == "true")

    def _name(self, node: Node) -> Term:
        if isinstance(found := self.known.get(node.text), Term):
            return found
        if found is None:
            if f'"{node.text}"' in self.known:
                raise error("unknown-name", f'A label stands in quotes: write `"{node.text}"`.', node.span)
            if node.kind == "string":
                raise unknown("label", node, list(self.known), "Declare it. A module can read a formula, but no label.")
            raise unknown("name", node, list(self.known), "Declare it, or correct the spelling.")
        raise type(found)(*found.diagnostics)

    def _string(self, node: Node) -> Term:
        return self._name(node)

    def _negative(self, node: Node) -> Term:
        part = self.number(node.children[0])
        value = None if part.value is None else OPERATORS["neg"](part.value)
        return Term(f"-{part.at(Precedence.ATOM)}", False, value, part.constants, Precedence.SIGNED)

    def _sum(self, node: Node) -> Term:
        level = Precedence.SUM if node.kind == "sum" else Precedence.PRODUCT
        first, *rest = parts = self._all(node.children[::2], False)
        words, value = [first.at(level)], first.value
        for sign, part in zip(node.children[1::2], rest, strict=True):
            words += [sign.text, part.at(level + 1)]
            so_far, value = value, None
            if so_far is not None and part.value is not None:
                with suppress(ModelError):  # The fault stays in the text, since a guard may avoid it.
                    value = OPERATORS[sign.text](so_far, part.value)
        return Term(" ".join(words), False, value, marks(*parts), level)

    _product = _sum

    def _power(self, node: Node) -> Term:
        return reduce(lambda base, exponent: apply("^", base, exponent), self._all(node.children, False))

    def _comparison(self, node: Node) -> Term:
        left, relation, right = node.children
        return apply(relation.text, self.number(left), self.number(right))

    def _equality(self, node: Node) -> Term:
        found, parts = self.term(node.children[0]), node.children
        for at in range(1, len(parts), 2):
            found = self._equal(parts[at].text, found, self.typed(parts[at + 1], found.is_bool))
        return found

    def _equivalence(self, node: Node) -> Term:
        return reduce(lambda left, right: self._equal("=", left, right), self._all(node.children, True))

    def _equal(self, sign: str, left: Term, right: Term) -> Term:
        return apply(sign, left, right)

    def _not(self, node: Node) -> Term:
        return terms.negation(self.condition(node.children[0]))

    def _conjunction(self, node: Node) -> Term:
        return terms.all_of(*self._all(node.children, True))

    def _disjunction(self, node: Node) -> Term:
        return terms.any_of(*self._all(node.children, True))

    def _implication(self, node: Node) -> Term:
        parts = self._all(node.children, True)
        value = terms.any_of(*map(terms.negation, parts[:-1]), parts[-1]).value
        return Term(" => ".join(part.at(Precedence.OR) for part in parts), True, value, marks(*parts), Precedence.CASES)

    def _conditional(self, node: Node) -> Term:
        otherwise = self.term(node.children[-1])
        conditions, values = self._all(node.children[:-1:2], True), self._all(node.children[1::2], otherwise.is_bool)
        return terms.cases(list(zip(conditions, values, strict=True)), otherwise)

    def _call(self, node: Node) -> Term:
        name, arguments = Node("name", node.span, node.text), node.children
        if name.text == "func" and arguments[0].kind == "name":
            name, arguments = arguments[0], arguments[1:]
        function = self.functions.get(name.text, name.text)
        if function not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS, f"The functions are {', '.join(FUNCTIONS)}.")
        wanted = 1 if function in ("floor", "ceil", "round") else 2
        if len(arguments) != wanted and (function not in ("min", "max") or not arguments):
            raise error("type-mismatch", f"Write this as `{function}({', '.join('xy'[:wanted])})`.", node.span)
        parts = self._all(arguments, False)
        if function == "round":
            return apply("floor", apply("+", parts[0], _HALF))
        if function == "log":
            return apply("/", *(apply("log", part) for part in parts))
        if function == "mod" and parts[1].value is not None and parts[1].value < 0:
            raise error("invalid-value", "The divisor of `mod` is negative. Make it positive.", arguments[1].span)
        return apply("^" if function == "pow" else function, *parts)

    def _sign(self, node: Node) -> Term:
        raise error("syntax", f"Expected a value, but found `{node.text}`.", node.span)

    def _unary(self, node: Node) -> Term:
        raise refusal("LTL", node.span, "Use one temporal operator between each pair of brackets.")

    _binary = _unary

    def _query(self, node: Node) -> Term:
        raise refusal("a query in a label, a formula or a constant", node.span, "Make it a property with a name.")

    def _quantified(self, node: Node) -> Term:
        return Reader._query(self, node)


def pinned(reader: Reader, condition: Node, variables: Container[str]) -> dict[str, Term]:
    """Returns the variables to which a part of the conjunction gives one value, as `x = 2` and `!b` do."""
    found, pending = {}, [condition]
    while pending:
        node = pending.pop().ungrouped()
        inner = node.children[0].ungrouped() if node.kind == "not" else node
        if node.kind == "conjunction":
            pending += node.children
        elif inner.kind == "name" and inner.text in variables:
            found[inner.text] = terms.literal(inner is node)
        elif node.kind == "equality" and len(node.children) == 3 and node.children[1].text == "=":
            left, right = node.children[0].ungrouped(), node.children[2].ungrouped()
            name, other = (left, right) if left.kind == "name" and left.text in variables else (right, left)
            if name.kind == "name" and name.text in variables and (value := reader.term(other)).value is not None:
                found[name.text] = value
    return found
