"""The ranges of variables, and the initial state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from saserver.diagnostics import error
from saserver.formats import terms
from saserver.formats.prism.expressions import Reader, pinned, written
from saserver.formats.prism.scope import Scope
from saserver.formats.terms import FALSE, TRUE, Precedence, Term
from saserver.syntax import Node
from saserver.syntax.prism import refusal

_INT = (written(-(2**31)), written(2**31 - 1))  # PRISM's `int`
_MOST_WORK = 300_000  # the nodes that the search for an initial state may evaluate
_ONE_START = "Give each variable its own `init`."


@dataclass
class Variable:
    ends: tuple[Term, ...]  # A `bool` has none.
    start: Term

    def declaration(self, name: str) -> str:
        values = "..".join(end.at(Precedence.SUM) for end in self.ends) or "bool"
        return f"var {name}: {values} = {self.start.text}"

    def values(self) -> Iterator[Term]:
        if not self.ends:
            return iter((FALSE, TRUE))
        low, high = (int(end.value or 0) for end in self.ends)
        return map(written, range(low, high + 1))

    def admits(self, term: Term) -> bool:
        if not self.ends:
            return True
        low, high, value = (each.value or 0 for each in (*self.ends, term))
        return value.denominator == 1 and low <= value <= high


def read_variable(reader: Reader, node: Node) -> Variable:
    """Raises ModelError."""
    is_bool = node.child("type").text == "bool"
    if ends := node.child("range").children:
        low, high = (reader.constant(end, "The end of a range", is_whole=True) for end in ends)
        variable = Variable((low, high), low)
    else:
        variable = Variable((), FALSE) if is_bool else Variable(_INT, written(0))
    if start := node.child("start"):
        variable.start = reader.constant(start.children[0], "An initial value", is_bool, is_whole=True)
    return variable


def start_by(init: Node, scope: Scope, variables: Mapping[str, Variable]) -> None:
    """Starts the variables in the one state that `init … endinit` allows. Raises ModelError if there is no such one."""
    for name in variables:
        if start := scope.declared[name].statement.child("start"):
            raise error("invalid-value", "`init … endinit` gives the initial state. Remove this `init`.", start.span)
    states = _solutions(init, scope, variables)
    if (first := next(states, None)) is None:
        raise error("invalid-value", "No state satisfies this condition. Change it, or widen the ranges.", init.span)
    if next(states, None) is not None:
        raise refusal("several initial states", init.span, _ONE_START)
    for name, variable in variables.items():
        variable.start = first[name]


def _solutions(init: Node, scope: Scope, variables: Mapping[str, Variable]) -> Iterator[dict[str, Term]]:
    """Searches depth first, and turns back as soon as the values so far make the condition false."""
    condition = init.children[0]
    scope.reader.condition(condition)
    fixed = pinned(scope.reader, condition, variables)
    if not all(variables[name].admits(value) for name, value in fixed.items()):
        return
    free, formulas = [name for name in variables if name not in fixed], scope.formulas_in(condition)
    size = sum(1 for node in (init, *(scope.declared[name].statement for name in formulas)) for _ in node.walk())
    pending = [iter([fixed])]
    for _ in range(max(_MOST_WORK // (size + len(scope.known)), 2 * len(free) + 4)):
        while (state := next(pending[-1], None)) is None:
            pending.pop()
            if not pending:
                return
        holds = scope.at(state, formulas).condition(condition).value
        if holds is not False and len(state) < len(variables):
            name = free[len(state) - len(fixed)]
            pending.append(_extended(state, name, variables[name]))
        elif holds:
            yield state
    raise refusal("a condition that may allow several initial states", init.span, _ONE_START)


def _extended(state: dict[str, Term], name: str, variable: Variable) -> Iterator[dict[str, Term]]:
    return ({**state, name: value} for value in variable.values())


def initial_label(scope: Scope, variables: Mapping[str, Variable]) -> Term:
    """Returns the condition of PRISM's label "init", which also holds when a run comes back to that state."""
    parts = []
    for name, variable in variables.items():
        own, start = scope.reader.term(Node("name", scope.declared[name].name.span, name)), variable.start
        is_plain = start.settled is not None and not variable.ends
        parts.append((own if start.value else terms.negation(own)) if is_plain else terms.apply("=", own, start))
    return terms.all_of(*parts)
