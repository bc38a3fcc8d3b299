"""Checks the types of expressions, and folds what is constant."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.distributions.families import FAMILIES
from saserver.model import units
from saserver.model.arithmetic import checked, position
from saserver.model.expressions import Constant
from saserver.semantics import pools
from saserver.semantics.actions import last_action
from saserver.semantics.references import References
from saserver.semantics.report import quoted
from saserver.semantics.typed import FAILED, Type, Typed, constant
from saserver.syntax import Node
from saserver.syntax.forms import CONNECTIVES, SEARCHES, asks, indexed

FUNCTIONS = {
    "min": ("a", "b", "…"),
    "max": ("a", "b", "…"),
    "abs": ("x",),
    "floor": ("x",),
    "ceil": ("x",),
    "mod": ("x", "divisor"),
    "sqrt": ("x",),
    "exp": ("x",),
    "log": ("x",),
    "select": ("index", "first", "…"),
    "count": ("j: low..high", "condition"),
    "sum": ("j: low..high", "number"),
}
_OVER_INDICES = {"count": "+", "sum": "+", "min": "min", "max": "max"}
_MEASURE = "A query or a claim can stand only in a property, and not within an index or a pool's `count` or `sum`."
_NO_QUERY = "A path formula needs `P`, `T`, `R{…}` or `quantile(…)` before it, as in `P>0.5 [F done]`."
_MISPLACED = {
    "inf": "`inf` can only end a range of times, as in `on [1, inf]`. Use a number here.",
    "binder": "A range belongs in `count(j: 1..N, …)`, `sum`, `min`, `max` or an action's brackets. Use a value here.",
    "entry": "Only `discrete`, `histogram` and `mixture` take pairs. Use a value here.",
    "path": "A path formula needs a question, as in `P=? [F done]`. Use a value here.",
    "list": "A list gives the values of an array, as in `const a[1..2] = [3, 4]`. Use one value here.",
    "each": "`each` belongs in a query's brackets, as in `P=? [each Job: F exit]`. Use a value here.",
    **dict.fromkeys(["probability", "reward_operator"], "This is only the start of a query, such as `P=? [F done]`."),
}


@lru_cache(maxsize=4096)
def literal(text: str) -> Typed:
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > limits.DIGITS + 1 or len(exponent) > 9 or abs(int(exponent or 0)) > 2 * limits.DIGITS:
        raise error("limit-exceeded", f"This number has more than {limits.DIGITS:,} digits. Use a shorter one.")
    return constant(checked(Fraction(Decimal(text))))


class Resolver(References):
    def resolve(self, node: Node) -> Typed:
        if node.kind == "group":
            node = node.children[0]
        if handler := _HANDLERS.get(node.kind):
            return handler(self, node)
        found = self.asker and self.asker.asked(self, node)
        if not found and node.kind == "bracket" and not node.child("path"):
            return self.mismatch(_MISPLACED["list"], node.span)
        return found or self.mismatch(_MISPLACED.get(node.kind, _MEASURE), node.span)

    def _number(self, node: Node) -> Typed:
        if len(node.text) < 10 and node.text.isdigit():
            return literal(node.text)
        digits, unit = units.split(node.text) if node.text[-1].isalpha() else (node.text, None)
        try:
            found = literal(digits) if len(digits) < 100 else literal.__wrapped__(digits)
        except ModelError as fault:
            return self.failure(fault, node.span)
        if not unit or not self.context.unit:
            return FAILED if unit else found
        return self.applied("*", [found, constant(units.factor(unit, self.context.unit))], "number", node.span)

    def _string(self, node: Node) -> Typed:
        """PRISM puts labels in quotes."""
        name = unquoted(node)
        if not name.text.isidentifier():
            return self.mismatch("Text belongs only in `empirical(…)`. Use a number or a condition here.", node.span)
        return self.named(name)

    def _operands(self, nodes: tuple[Node, ...], wanted: Type) -> list[Typed]:
        parts = []
        for node in nodes:  # A helper or a comprehension would add a stack frame for each level of nesting.
            found = self.resolve(node)
            parts.append(found if found.type == wanted else self.mistyped(node, found, wanted))
        return parts

    def _chain(self, node: Node) -> Typed:
        """Flattens a sum to (a + b + …) - c - d - …, however its signs alternate, and likewise a product."""
        forward, inverse = ("+", "-") if node.kind == "sum" else ("*", "/")
        first, *rest = self._operands(node.children[::2], "number")
        joined, taken = [first], rest[:0]
        for at, part in enumerate(rest):
            (joined if node.children[2 * at + 1].text == forward else taken).append(part)
        whole = self.applied(forward, joined, "number", node.span) if len(joined) > 1 else first
        return self.applied(inverse, [whole, *taken], "number", node.span) if taken else whole

    def _arithmetic(self, node: Node) -> Typed:
        operator = "^" if node.kind == "power" else "neg"
        return self.applied(operator, self._operands(node.children, "number"), "number", node.span)

    def _not(self, node: Node) -> Typed:
        return self.applied("!", self._operands(node.children, "condition"), "condition", node.span)

    def _comparison(self, node: Node) -> Typed:
        if len(node.children) > 3:
            return self.mismatch("Comparisons cannot be chained. Write `a < b & b < c`, or add parentheses.", node.span)
        left, relation, right = node.children
        if self.asker and (claim := self.asker.asked(self, node)):
            return claim
        if left.kind == "probability":
            return self.mismatch(_MISPLACED[left.kind] if self.asker else _MEASURE, node.span)
        if relation.text not in ("=", "!="):
            parts = self._operands((left, right), "number")
        else:
            parts = first, second = [self.resolve(left), self.resolve(right)]
            if first.type and second.type != first.type:
                parts[1] = self.mistyped(right, second, first.type)
        found = self.applied(relation.text, parts, "condition", node.span)
        return self.asker.judged(self, found, node) if self.asker else found

    def _junction(self, node: Node) -> Typed:
        """Resolves `&`, `|` and `=>` with short-circuiting. `a => b => c` is `!a | !b | c`."""
        if self.asker and self.is_ambiguous(node):
            return FAILED
        decisive, is_decided, parts = node.kind != "conjunction", False, []
        for at, child in enumerate(node.children, 1):
            resolver = self.skipped() if is_decided else self
            if (part := resolver.resolve(child)).type != "condition":
                part = resolver.mistyped(child, part, "condition")
            if node.kind == "implication" and at < len(node.children):
                part = self.applied("!", [part], "condition", child.span)
            if type(part.expression) is Constant:
                is_decided |= part.value == decisive
            else:
                parts.append(part)
        if is_decided or not parts:
            return constant(decisive == is_decided)
        return self.operation("|" if decisive else "&", parts, "condition", node.span) if parts[1:] else parts[0]

    def is_ambiguous(self, connective: Node) -> bool:
        """Reports a formula such as `forall G a | b`, in which it is unclear whether `G` covers `b`."""
        for before, after in pairwise(connective.children):
            while before.kind in CONNECTIVES:
                before = before.children[-1]
            if before.kind == "quantified" and before.child("path") and not asks(after):
                message = "It is not clear where this path formula ends. Put it in brackets: `forall [G a | b]`."
                self.context.report.add("syntax", message, before.span)
                return True
        return False

    def _conditional(self, node: Node) -> Typed:
        parts: list[Typed] = []
        result: Type | None = None
        is_decided = is_awaited = False
        for at in range(0, len(node.children), 2):
            *test, child = node.children[at : at + 2]
            (condition,) = self.skipped(is_decided)._operands((*test,), "condition") or [constant(True)]
            is_skipped, is_awaited = is_decided or condition.value is False, is_awaited or self._awaits(condition)
            value = self.skipped(is_skipped or is_awaited).resolve(child)
            result = result or value.type
            if result and value.type != result:
                value = self.mistyped(child, value, result)
            if not is_skipped:
                is_decided = condition.value is True
                parts += [value] if is_decided else [condition, value]
        return self.operation("?", parts, result or "number", node.span) if parts[1:] else parts[0]

    def _call(self, node: Node) -> Typed:
        name, *arguments = node.children
        parameters = FUNCTIONS.get(name.text)
        if name.text in FAMILIES:
            message = f"{quoted(name.text)} is a distribution, not a value. Give it to a clock: `clock x ~ …`."
            return self.mismatch(message, node.span)
        if name.text.startswith("quantile"):
            return self.mismatch("A quantile needs its path, in a property: `quantile(0.9) [F done]`.", node.span)
        if name.text in SEARCHES:
            return self.mismatch("A search is a whole property. Give it a `property` line of its own.", node.span)
        if not parameters:
            self.context.report.unknown(name, "function", FUNCTIONS, f"The functions are {', '.join(FUNCTIONS)}.")
            return FAILED
        is_over_indices = name.text in _OVER_INDICES and len(arguments) == 2 and arguments[0].kind == "binder"
        if is_over_indices:
            return self._shared_over_indices(node) if self._is_shared(node) else self._over_indices(node)
        if name.text in pools.FORMS:
            return pools.total(self, node)
        least = 2 if name.text == "select" else 1
        fits = len(arguments) == len(parameters) or (len(arguments) >= least and parameters[-1] == "…")
        if not fits:
            return self.mismatch(f"Write this as `{name.text}({', '.join(parameters)})`.", node.span)
        if name.text == "select":
            return self._select(node)
        return self.applied(name.text, self._operands((*arguments,), "number"), "number", node.span)

    def _select(self, node: Node) -> Typed:
        _, index_node, *children = node.children
        (index,), options = self._operands((index_node,), "number"), list[Typed]()
        chosen = position(index.value, len(children))
        result: Type | None = None
        for at, child in enumerate(children):
            value = self.skipped(chosen not in (None, at) or self._awaits(index)).resolve(child)
            result = result or value.type
            options.append(self.mistyped(child, value, result) if result and value.type != result else value)
        if chosen is not None:
            return options[chosen]
        # An index that is out of range is an error only if a run evaluates it.
        return self.operation("select", [index, constant(0), *options], result or "number", node.span)

    def _awaits(self, decider: Typed) -> bool:
        """Whether it may still turn out to be constant, once the definitions that it depends on are evaluated."""
        return decider.type is None and bool(self.context.awaited)

    def _is_shared(self, node: Node) -> bool:
        """Whether this text is expanded several times, and means the same each time."""
        if self.is_skipped or self.repeats == 1:
            return False
        members = {each.children[1] for each in node.walk() if each.kind == "part"}
        names = (unquoted(each).text for each in node.walk() if each.kind in ("name", "string") and each not in members)
        own = self.instance.scope.names if self.instance.indices else {}
        return not any(name in self.bound or name in own for name in names)

    def _shared_over_indices(self, node: Node) -> Typed:
        """Resolves it once, so that N copies that count each other take N steps and not N²."""
        if node not in self.context.counts:
            found = replace(self, repeats=1)._over_indices(node)
            if self.context.awaited:
                return found
            self.context.counts[node] = found
        found = self.context.counts[node]
        return found if self.affords(found.size, node.span) else FAILED

    def _over_indices(self, node: Node) -> Typed:
        """`count`, `sum`, `min` or `max` with an index that has a range."""
        name, binder, body = node.children
        values, parts, operator = self.indices(binder, body), [], _OVER_INDICES[name.text]
        for inner in self.each(binder, values):
            parts += inner._operands((body,), "condition" if name.text == "count" else "number")
        if values is None:
            return FAILED
        if not values and operator != "+":
            message = f"This range is empty, so `{name.text}` has no value. Guard against that with `? :`."
            return self.fault("invalid-value", message, binder.children[1].span)
        if not values or (name.text == "count" and len(parts) == 1):
            parts = [constant(0), *parts[: len(values)]]
        return self.applied(operator, parts, "number", node.span) if parts[1:] else parts[0]

    def _indexed(self, node: Node) -> Typed:
        """`@send`, `@send[2]`, `send[2]` or `q[2]`."""
        if self.asker and (query := self.asker.asked(self, node)):
            return query
        head, subscripts = indexed(node)
        if any(subscript.kind == "path" for subscript in subscripts):
            return self.mismatch(_NO_QUERY if self.asker else _MEASURE, node.span)
        if head.kind == "last_action":
            return last_action(self, head.children[0], subscripts)
        if head.kind == "part":
            return self.part(head, subscripts)
        if head.kind == "name" and head.text in self.context.symbols.globals["action"] and not self.array(head):
            return last_action(self, head, subscripts)
        if (
            head.kind == "name"
            and head.text not in self.bound
            and (self.visible(head.text) or not self._undeclared(head))
        ):
            return self.named(head, subscripts)
        return self.mismatch("Only arrays, actions and the copies of an automaton have an index. Remove it.", node.span)


def unquoted(node: Node) -> Node:
    """Converts a string node into a name node, and returns any other node as it is."""
    if node.kind != "string":
        return node
    inside = node.span._replace(column=node.span.column + 1, end_column=node.span.end_column - 1)
    return Node("name", inside, node.text[1:-1])


_HANDLERS: dict[str, Callable[[Resolver, Node], Typed]] = {
    "number": Resolver._number,
    "truth": lambda _, node: constant(node.text == "true"),
    "name": Resolver.named,
    "string": Resolver._string,
    "part": Resolver.part,
    "call": Resolver._call,
    "not": Resolver._not,
    "comparison": Resolver._comparison,
    "conditional": Resolver._conditional,
    **dict.fromkeys(["sum", "product"], Resolver._chain),
    **dict.fromkeys(["negative", "power"], Resolver._arithmetic),
    **dict.fromkeys(["conjunction", "disjunction", "implication"], Resolver._junction),
    **dict.fromkeys(["index", "last_action"], Resolver._indexed),
}
