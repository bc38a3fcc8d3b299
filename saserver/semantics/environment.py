"""The environment of an expression: its automaton, the bound indices, and whether it is dead code."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from saserver import limits
from saserver.diagnostics import NOWHERE, ModelError, Span
from saserver.model.arithmetic import OPERATORS, Rounded, show
from saserver.model.evaluation import placed
from saserver.model.expressions import Constant, Expression, Now, Number, Operation, Read, Scalar, Time, Total, leaves
from saserver.semantics.context import MOST_EXPANDED, MOST_TERMS, AnalysisContext
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Instance, Scope, Symbol
from saserver.semantics.typed import FAILED, Asked, Type, Typed, constant
from saserver.syntax import Node

_HARMLESS = frozenset(["=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "!"])  # They neither round nor divide.
_CONVERSIONS = {
    "number": "Write `CONDITION ? 1 : 0` to make it one.",
    "condition": "Compare it with something, as in `n > 0`.",
}


class Asker(Protocol):
    """Reads what only a property may contain. Each method takes the resolver of the place where the node stands."""

    def asked(self, resolver: Any, node: Node) -> Typed | None:
        """Reads a query or a claim. Returns None if the node is neither."""

    def named(self, resolver: Any, node: Node) -> Typed:
        """Reads the name of another property."""

    def judged(self, resolver: Any, comparison: Typed, node: Node) -> Typed:
        """Turns a comparison of results into a claim."""


@dataclass(frozen=True)
class Environment(ABC):
    context: AnalysisContext
    instance: Instance
    bound: Mapping[str, tuple[Symbol | None, Typed]] = field(default_factory=dict)  # indices, and a function's `t`
    is_skipped: bool = False  # In dead code, names and types are checked but values are not.
    is_in_empty_range: bool = False  # It is skipped because a range is empty, not because the range has an error.
    repeats: int = 1  # how often this text is expanded
    pools: tuple[Instance, ...] = ()  # those whose instances are counted or followed here, the innermost first
    item: Instance | None = None  # the pool after `each`
    knows_now: bool = False
    asker: Asker | None = None

    @abstractmethod
    def resolve(self, node: Node) -> Typed: ...

    def visible(self, name: str) -> list[Symbol]:
        """Looks up an unqualified name: in a counted pool, this automaton, the top level, and then every automaton."""
        symbols = self.context.symbols
        for pool in self.pools:
            if name in pool.scope.names:
                return [pool.scope.names[name]]
        own = self.instance.scope.names.get(name) or symbols.top.names.get(name)
        return [own] if own else symbols.in_blocks.get(name, [])

    def means_something(self, name: str) -> bool:
        return name in self.bound or bool(self.visible(name)) or name in self.context.symbols.globals["action"]

    def plain(self) -> Self:
        """The same environment, for a place where no query or claim may stand."""
        return replace(self, asker=None) if self.asker else self

    def too_early(self, scope: Scope, node: Node) -> None:
        what = "The size of a pool" if scope.pool else "The number of copies"
        self.fault(
            "invalid-value", f"{what} cannot depend on {quoted(scope.name)}. Use top-level constants.", node.span
        )

    def skipped(self, is_skipped: bool = True) -> Self:
        return replace(self, is_skipped=True) if is_skipped and not self.is_skipped else self

    def quote(self, node: Node) -> str:
        return quoted(self.context.source[node.span])

    def mismatch(self, message: str, span: Span) -> Typed:
        self.context.report.add("type-mismatch", message, span)
        return FAILED

    def fault(self, code: str, message: str, span: Span) -> Typed:
        """Reports a bad value, which may be bad in one copy only."""
        if not self.is_skipped:
            copy = f" (In the copy {quoted(self.instance.name)}.)" if self.instance.indices else ""
            self.context.report.add(code, message + copy, span, fixes=self.context.remedies.get(span, ()))
        return FAILED

    def failure(self, fault: ModelError, span: Span) -> Typed:
        for found in placed(fault, span).diagnostics:
            self.fault(found.code, found.message, found.span)
        return FAILED

    def typed(self, node: Node, wanted: Type) -> Typed:
        found = self.resolve(node)
        return found if found.type == wanted else self.mistyped(node, found, wanted)

    def mistyped(self, node: Node, found: Typed, wanted: Type) -> Typed:
        if found.type:
            message = f"{self.quote(node)} is a {found.type}, but a {wanted} is needed here. {_CONVERSIONS[wanted]}"
            self.mismatch(message, node.span)
        return FAILED

    def local(self, node: Node, wanted: Type) -> Typed:
        """Resolves an expression within an automaton, which may not read an action or `deadlock`."""
        found = self.typed(node, wanted)
        if found.observes:
            message = "An automaton cannot read an action or `deadlock`. Record what you need in a variable."
            return self.mismatch(message, node.span)
        return found

    def fixed(self, node: Node, found: Typed, what: str) -> Typed:
        if found.type and found.value is None:
            is_result = any(isinstance(leaf, Asked) for leaf in leaves(found.expression))
            reason = "is a result" if is_result else "depends on the state"
            message = f"{what} must be constant, but {self.quote(node)} {reason}. Use constants alone."
            return self.mismatch(message, node.span)
        return found

    def number(self, node: Node, what: str) -> Number | None:
        return self.fixed(node, self.typed(node, "number"), what).value

    def whole(self, node: Node, what: str) -> int | None:
        return self.whole_value(node, self.number(node, what), what)

    def whole_value(self, node: Node, value: Scalar | None, what: str) -> int | None:
        if value is not None and value.denominator != 1:
            message = f"{what} must be a whole number, but this is {show(value)}. Round it with `floor` or `ceil`."
            self.fault("invalid-value", message, node.span)
            return None
        return None if value is None else int(value)

    def applied(self, operator: str, parts: list[Typed], result: Type, span: Span) -> Typed:
        """Applies an operator of `arithmetic`, and folds it if its operands are constant."""
        if type(parts[0].expression) is not Constant and operator in _HARMLESS:
            return self.operation(operator, parts, result, span)
        values = [part.expression.value for part in parts if isinstance(part.expression, Constant)]
        try:
            if len(values) == len(parts):
                value = OPERATORS[operator](*values)
                self.context.is_rounded |= isinstance(value, Rounded)
                return constant(value)
            if operator in ("/", "mod") and any(part.value == 0 for part in parts[1:]):
                OPERATORS[operator](1, 0)
        except ModelError as fault:
            return self.failure(fault, span)
        found = self.operation(operator, parts, result, span)
        may_round = _may_round(operator, parts, self.context)
        if may_round and not any(_is_inexact(leaf, self.context) for leaf in leaves(found.expression)):
            self.context.is_rounded = True
        return found

    def operation(self, operator: str, parts: list[Typed], result: Type, span: Span) -> Typed:
        operands, depth, size, observes = [], 0, 1, False
        for expression, own_type, own_depth, own_size, own_observes in parts:
            if not own_type:
                return FAILED
            operands.append(expression)
            depth, size, observes = own_depth if own_depth > depth else depth, size + own_size, observes or own_observes
        whole = Operation(operator, tuple(operands), span if self.context.is_file else NOWHERE)
        found = Typed(whole, result, depth + 1, size, observes)
        return found if depth < limits.NESTING and size < MOST_TERMS else self.within_limits(found, span)

    def all_of(self, conditions: list[Typed], span: Span) -> Typed:
        if conditions[1:]:
            return self.operation("&", conditions, "condition", span)
        return conditions[0] if conditions else constant(True)

    def within_limits(self, found: Typed, span: Span) -> Typed:
        if found.depth > limits.NESTING:
            message = f"With its formulas written out, this is nested more than {limits.NESTING} levels deep."
            return self.fault("limit-exceeded", f"{message} Write it flatter.", span)
        if found.size > MOST_TERMS + len(self.context.source.text):
            message = f"With its formulas and counts written out, this has more than {MOST_TERMS:,} terms."
            return self.fault("limit-exceeded", f"{message} Use each formula fewer times.", span)
        return found

    def indices(self, binder: Node, body: Node) -> range | None:
        """Returns the values of `j: 1..N`, or None if it has an error or expanding `body` would pass a limit."""
        name, ends = binder.children
        low, high = (self.whole(end, "The end of a range") for end in ends.children)
        if name.kind != "name":
            self.mismatch("An index is declared as a name with its range, such as `j: 1..N`.", name.span)
        if low is None or high is None or name.kind != "name":
            return None
        count = max(0, high - low + 1)
        if count > limits.COPIES:
            message = f"This range has {show(count)} values, and the limit is {limits.COPIES:,}. Use fewer."
            self.fault("limit-exceeded", message, ends.span)
            return None
        count = min(count, 1) if self.is_skipped else count  # One expansion is enough to check names and types.
        size = count * sum(1 for _ in body.walk())
        return range(low, low + count) if self.affords(size, ends.span) else None

    def affords(self, size: int, span: Span) -> bool:
        """Counts an expansion against the limit. It refuses at once if the coming repeats would pass the limit."""
        context = self.context
        if self.is_skipped:
            return not context.overflow
        context.expanded += size
        if context.overflow or max(context.expanded, size * self.repeats) > MOST_EXPANDED:
            context.overflow = context.overflow or span
            message = f"With every copy and index written out, the model has more than {MOST_EXPANDED:,} terms."
            remedy = "Use smaller ranges, or a top-level formula."
            context.report.add("limit-exceeded", f"{message} {remedy}", context.overflow)
        return not context.overflow

    def each(self, binder: Node, values: range | None) -> Iterator[Self]:
        """Yields an environment for each value. An empty range gets a skipped one, so that the body is checked."""
        name = binder.children[0]
        uses = self.context.symbols.uses
        symbol = uses.get(name.span) or Symbol("index", name.text, name.span, binder)
        if name.kind == "name":
            uses[name.span] = symbol
        if not values:
            bound, is_empty = {**self.bound, name.text: (symbol, FAILED)}, self.is_in_empty_range or values is not None
            yield replace(self, bound=bound, is_skipped=True, is_in_empty_range=is_empty)
            return
        for value in values:
            bound = {**self.bound, name.text: (symbol, constant(value))}
            repeats = self.repeats * len(values)
            place = self.pools, self.item, self.knows_now, self.asker
            yield type(self)(
                self.context, self.instance, bound, self.is_skipped, self.is_in_empty_range, repeats, *place
            )


def _may_round(operator: str, parts: list[Typed], context: AnalysisContext) -> bool:
    if operator == "^":
        return not is_whole(parts[1].expression, context)
    return operator in ("sqrt", "exp", "log")


def _is_inexact(leaf: object, context: AnalysisContext) -> bool:
    """Whether a function of this leaf is computed in floats or in intervals, so that no constant is rounded."""
    if isinstance(leaf, Read):
        return bool(context.variables) and context.variables[leaf.variable].is_real
    return isinstance(leaf, Time | Now | Asked)


def _is_natural(expression: Expression, context: AnalysisContext) -> bool:
    if isinstance(expression, Read):
        return bool(context.variables) and context.variables[expression.variable].low >= 0
    return isinstance(expression, Constant) and expression.value >= 0


def is_whole(expression: Expression, context: AnalysisContext) -> bool:
    if isinstance(expression, Constant):
        return expression.value.denominator == 1
    if isinstance(expression, Total):
        return is_whole(expression.summand, context)
    if not isinstance(expression, Operation):
        return not _is_inexact(expression, context)
    if expression.operator == "^" and not _is_natural(expression.operands[1], context):
        return False
    if expression.operator in ("/", "sqrt", "exp", "log"):
        return False
    return expression.operator in ("floor", "ceil") or all(is_whole(it, context) for it in expression.operands)
