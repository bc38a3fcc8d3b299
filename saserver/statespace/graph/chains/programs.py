"""Expressions as programs over whole numbers. What these cannot work out exactly, they ask of Python.

A program is written backwards: each method is given the address that follows, and returns the address at which to
start. Operands are read in the order in which `readers` reads them, so that a program meets the same faults.
"""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from saserver.model.arithmetic import Rounded
from saserver.model.expressions import At, Constant, Deadlock, Expression, LastAction, Operation, Read
from saserver.routines import exploring as ex
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.graph.chains.cells import Cells
from saserver.statespace.step.readers import reader

Reply = Callable[[list[int]], int]  # It takes a question's key, and gives the answer.

_LARGEST = 2**61  # No cell exceeds this, so no operation overflows.
_MOST_WORDS = 2**24
_RELATIONS = {"=", "!=", "<", "<=", ">", ">="}
_CONDITIONS = {"&", "|", "=>", "!", *_RELATIONS}
_SUMS = {"+": ex.ADD, "min": ex.LEAST, "max": ex.GREATEST}


class _Inexact(Exception):
    """Whole numbers of 64 bits cannot hold the value."""


class _Term(NamedTuple):
    """The value is the cell's divided by `over`, once the program of `before` has run."""

    cell: int
    size: int  # a bound on the cell's absolute value
    over: int = 1
    before: Callable[[int], int] = int


class Programs:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.code = cells, array("q", [0])
        self.replies: dict[int, Reply] = {}  # by subject
        self.fields = self.record(*[word for field in cells.fields for word in field])
        self.failure = self.instruction(ex.FAIL, 0, 0, 0, 0)
        self._terms: dict[int, tuple[Expression, _Term | None]] = {}  # by id, since formulas are shared

    def record(self, *words: int) -> int:
        self.code.extend(words)
        if len(self.code) > _MOST_WORDS:
            raise NoChain
        return len(self.code) - len(words)

    def instruction(self, kind: int, x: int, y: int, z: int, after: int, other: int = 0) -> int:
        if (address := len(self.code)) > _MOST_WORDS:
            raise NoChain
        self.code.fromlist([kind, x, y, z, after, other])
        return address

    def deferred(self, translate: Callable[[], None]) -> int:
        """Returns a stand-in for a program. When it is run, `translate` must write the program and put it in place."""

        def reply(_: list[int]) -> int:
            translate()
            return 0  # The question stays open, so one stand-in can serve for several programs.

        subject = self.instruction(ex.ASK, 0, 0, 0, 0)
        self.replies[subject] = reply
        return subject

    def test(self, condition: Expression, then: int, otherwise: int) -> int:
        if type(condition) is Operation:
            name, operands = condition.operator, condition.operands
            if name == "&":
                for operand in reversed(operands):
                    then = self.test(operand, then, otherwise)
                return then
            if name == "|":
                for operand in reversed(operands):
                    otherwise = self.test(operand, then, otherwise)
                return otherwise
            if name == "!":
                return self.test(operands[0], otherwise, then)
            if name == "=>":
                return self.test(operands[0], self.test(operands[1], then, otherwise), then)
            if name in _RELATIONS:
                with suppress(_Inexact):
                    return self._comparison(name, operands[0], operands[1], then, otherwise)
                return self._unless_zero(self._asked(condition, bool), then, otherwise)
        elif type(condition) is Constant:
            return then if condition.value else otherwise
        elif type(condition) is At:
            for location in condition.locations:
                cell = self.cells.locations + condition.automaton
                otherwise = self.instruction(ex.BETWEEN, cell, location, location, then, otherwise)
            return otherwise
        elif type(condition) is LastAction:
            number = self.cells.actions.index(condition.action)
            return self.instruction(ex.BETWEEN, self.cells.action, number, number, then, otherwise)
        return self._unless_zero(self._term(condition) or self._asked(condition, bool), then, otherwise)

    def push(self, expressions: Iterable[Expression], after: int) -> int:
        """Adds words to the key that decide the value of each expression, and whether it has a fault."""
        return self._pushed(self._inputs(expressions), after)

    def write(self, cell: int, values: Sequence[Expression], after: int) -> int:
        """Sets a cell of the next state. It fails unless all the values are the same whole number, within range."""
        term = self._term(values[0]) or self._asked(values[0], _whole)
        field = self.fields + ex.FIELD_SIZE * cell
        for other in values[1:]:
            after = self.test(Operation("=", (values[0], other)), after, self.failure)
        if term.over > 1:
            rest, term = (self._by(kind, term, term.over) for kind in (ex.REMAINDER, ex.QUOTIENT))
            after = self._unless_zero(rest, self.failure, after)
        return term.before(self.instruction(ex.WRITE, term.cell, field, 0, after))

    def _unless_zero(self, term: _Term, then: int, otherwise: int) -> int:
        return term.before(self.instruction(ex.BETWEEN, term.cell, 0, 0, otherwise, then))

    def _comparison(self, name: str, left: Expression, right: Expression, then: int, otherwise: int) -> int:
        term, bound = self._exact(left), 0
        if type(right) is Constant and isinstance(right.value, int) and abs(right.value * term.over) < _LARGEST:
            bound = right.value * term.over
        else:
            term = self._sum(ex.SUBTRACT, term, self._exact(right))
        low = -_LARGEST if name[0] == "<" else bound + (name == ">")
        high = _LARGEST if name[0] == ">" else bound - (name == "<")
        then, otherwise = (otherwise, then) if name == "!=" else (then, otherwise)
        return term.before(self.instruction(ex.BETWEEN, term.cell, low, high, then, otherwise))

    def _inputs(self, expressions: Iterable[Expression]) -> list[_Term]:
        """Returns the largest parts that a program can work out, so that few answers serve many states."""
        found, seen, pending = {}, set(), list(expressions)
        while pending:
            if type(part := pending.pop()) is not Constant and id(part) not in seen:
                seen.add(id(part))
                if term := self._term(part):
                    found[term.cell] = term
                elif isinstance(part, Operation):
                    pending += part.operands
                else:
                    raise NoChain
        return list(found.values())

    def _pushed(self, terms: list[_Term], after: int) -> int:
        for term in terms:
            after = term.before(self.instruction(ex.PUSH, term.cell, 0, 0, after))
        return after

    def _asked(self, expression: Expression, encode: Callable[[Any], int]) -> _Term:
        if not isinstance(expression, Operation):
            raise NoChain
        inputs, cell, read = self._inputs(expression.operands), self.cells.new(), reader(expression)

        def before(after: int) -> int:
            subject = self.instruction(ex.ASK, len(inputs), 0, cell, after)
            self.replies[subject] = lambda _: 2 * encode(read(self.cells.valuation())) + 1
            return self._pushed(inputs, subject)

        return _Term(cell, _LARGEST, 1, before)

    def _term(self, expression: Expression) -> _Term | None:
        if id(expression) not in self._terms:
            try:
                self._terms[id(expression)] = expression, self._translated(expression)
            except _Inexact:
                self._terms[id(expression)] = expression, None
        return self._terms[id(expression)][1]

    def _exact(self, expression: Expression) -> _Term:
        if term := self._term(expression):
            return term
        raise _Inexact

    def _translated(self, expression: Expression) -> _Term:
        if type(expression) is Read:
            *_, low, high = self.cells.fields[expression.variable]
            return _Term(expression.variable, max(-low, high))
        if type(expression) is Constant and not isinstance(expression.value, Rounded):
            return self._constant(expression.value.numerator, expression.value.denominator)
        if type(expression) is Deadlock:
            return _Term(self.cells.deadlock, 1)
        if type(expression) is Operation and expression.operator not in _CONDITIONS:
            return self._operation(expression.operator, expression.operands)
        if type(expression) in (Operation, At, LastAction):
            return self._cases([partial(self.test, expression)], [self._constant(1), self._constant(0)])
        raise _Inexact

    def _operation(self, name: str, operands: Sequence[Expression]) -> _Term:
        if name == "?":
            values = [*map(self._exact, operands[1::2]), self._exact(operands[-1])]
            return self._cases([partial(self.test, condition) for condition in operands[:-1:2]], values)
        terms = list(map(self._exact, operands))
        first, rest = terms[0], [each.value for each in operands[1:] if type(each) is Constant and each.value > 0]
        match name:
            case "+" | "min" | "max":
                return _folded(partial(self._sum, _SUMS[name]), terms)
            case "-":
                return self._sum(ex.SUBTRACT, first, _folded(partial(self._sum, ex.ADD), terms[1:]))
            case "*":
                return _folded(self._product, terms)
            case "neg":
                return self._product(first, self._constant(-1))
            case "abs":  # The operand's program runs only once.
                return self._sum(ex.GREATEST, first, self._product(first._replace(before=int), self._constant(-1)))
            case "floor":
                return self._by(ex.QUOTIENT, first, first.over)
            case "ceil":
                raised = self._sum(ex.ADD, first, self._constant(first.over - 1, first.over))
                return self._by(ex.QUOTIENT, raised, first.over)
            case "/" if len(rest) == len(terms) - 1:
                divisor = Fraction(math.prod(rest))
                return self._product(first, self._constant(divisor.denominator, divisor.numerator))
            case "mod" if rest:
                return self._sum(ex.REMAINDER, first, terms[1])
            case "select" if type(start := operands[1]) is Constant:
                indices = [int(start.value + place) * first.over for place in range(len(terms) - 2)]
                if max(map(abs, indices)) > _LARGEST:
                    raise _Inexact
                tests = [partial(self.instruction, ex.BETWEEN, first.cell, index, index) for index in indices]
                picked = self._cases(tests, [*terms[2:], first._replace(before=lambda _: self.failure)])
                return picked._replace(before=lambda after: first.before(picked.before(after)))
        raise _Inexact

    def _constant(self, number: int, over: int = 1) -> _Term:
        if max(abs(number), over) > _LARGEST:
            raise _Inexact
        return _Term(self.cells.constant(number), abs(number), over)

    def _pair(self, kind: int, left: _Term, right: _Term, size: int, over: int) -> _Term:
        if max(size, over) > _LARGEST:
            raise _Inexact
        cell = self.cells.new()

        def before(after: int) -> int:
            return left.before(right.before(self.instruction(kind, left.cell, right.cell, cell, after)))

        return _Term(cell, size, over, before)

    def _product(self, left: _Term, right: _Term) -> _Term:
        return self._pair(ex.MULTIPLY, left, right, left.size * right.size, left.over * right.over)

    def _by(self, kind: int, term: _Term, divisor: int) -> _Term:
        """Divides the cell, and not the value that it stands for."""
        return self._pair(kind, term, self._constant(divisor), term.size, 1)

    def _over(self, term: _Term, over: int) -> _Term:
        return term if term.over == over else self._product(term, self._constant(over // term.over, over // term.over))

    def _sum(self, kind: int, left: _Term, right: _Term) -> _Term:
        """Applies an operation that commutes with a common denominator."""
        over = math.lcm(left.over, right.over)
        left, right = self._over(left, over), self._over(right, over)
        return self._pair(kind, left, right, left.size + right.size, over)

    def _cases(self, tests: Sequence[Callable[[int, int], int]], values: list[_Term]) -> _Term:
        """Takes the value of the first test that holds, or else the last value."""
        over, cell, zero = math.lcm(*[value.over for value in values]), self.cells.new(), self.cells.constant(0)
        values = [self._over(value, over) for value in values]

        def before(after: int) -> int:
            *starts, otherwise = [it.before(self.instruction(ex.ADD, it.cell, zero, cell, after)) for it in values]
            for test, start in zip(reversed(tests), reversed(starts), strict=True):
                otherwise = test(start, otherwise)
            return otherwise

        return _Term(cell, max(value.size for value in values), over, before)


def _folded(combine: Callable[[_Term, _Term], _Term], terms: list[_Term]) -> _Term:
    """Combines the halves first, so that thousands of terms need no deep recursion."""
    half = len(terms) // 2
    return combine(_folded(combine, terms[:half]), _folded(combine, terms[half:])) if half else terms[0]


def _whole(number: Any) -> int:
    """A number that no variable can hold becomes one that is outside every range."""
    return int(number) if number.denominator == 1 and abs(number) < _LARGEST else _LARGEST
