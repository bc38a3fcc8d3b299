"""Exact arithmetic as a circuit of gates over whole numbers.

A value is a linear form in cells, with rational factors. Each cell has a known range, so it is known beforehand that no
sum overflows. Where one might, or a value is not rational, building the gate raises Inexact.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from saserver.model.arithmetic import common_step
from saserver.model.expressions import Number
from saserver.native import layout

LARGEST = 2**60  # of a sum, which leaves room for changes that arrive out of order
Terms = tuple[tuple[int, Number], ...]


class Inexact(Exception):
    """Whole numbers of 64 bits cannot hold the value."""


@dataclass(frozen=True)
class Form:
    """A condition is a form too: 0, 1, a cell that holds 0 or 1, or 1 minus such a cell."""

    constant: Number = 0
    terms: Terms = ()  # ascending by cell

    def __add__(self, other: "Form") -> "Form":
        return total((self, other))

    def __sub__(self, other: "Form") -> "Form":
        return total((self, other * -1))

    def __mul__(self, factor: Number) -> "Form":
        return Form(self.constant * factor, tuple((cell, k * factor) for cell, k in self.terms if factor))

    def __invert__(self) -> "Form":
        return Form(1 - self.constant, tuple((cell, -k) for cell, k in self.terms))

    @property
    def unit(self) -> Number:
        """The greatest number of which the constant and all factors are whole multiples."""
        numbers = [self.constant, *(k for _, k in self.terms)]
        if all(number.denominator == 1 for number in numbers):  # Fractions would take most of a translation's time.
            return math.gcd(*map(int, numbers)) or 1
        step = common_step(map(Fraction, numbers))
        return (int(step) if step.denominator == 1 else step) or 1

    def over(self, unit: Number) -> "Form":
        return self if unit == 1 else self * (1 / Fraction(unit))


NO, YES = Form(0), Form(1)


def total(forms: Iterable[Form]) -> Form:
    constant: Number = 0
    factors: dict[int, Number] = {}
    for form in forms:
        constant += form.constant
        for cell, factor in form.terms:
            factors[cell] = factors.get(cell, 0) + factor
    return Form(constant, tuple(sorted((cell, factor) for cell, factor in factors.items() if factor)))


def of_cell(cell: int) -> Form:
    return Form(0, ((cell, 1),))


class Gate(NamedTuple):
    kind: int
    terms: Terms = ()
    low: int = 0
    high: int = 0
    owner: int = 0


class Question(NamedTuple):
    """A function that Python works out. It gives a number from 0 up, or −1 for a fault."""

    cells: tuple[int, ...]
    answer: Callable[[tuple[int, ...]], int]


class Circuit:
    def __init__(self) -> None:
        self.gates: list[Gate] = []  # by cell
        self.ranges: list[tuple[int, int]] = []
        self.questions: dict[int, Question] = {}
        self.reals: set[int] = set()  # the cells that hold the bits of a float
        self.scratch: set[int] = set()
        self.long_sums: set[int] = set()
        self._known: dict[Gate, int] = {}
        self._conjuncts: dict[Form, list[Form]] = {}

    def add(self, gate: Gate, low: int, high: int) -> int:
        """A new cell with that range. A gate without terms is a cell that steps write."""
        self.gates.append(gate)
        self.ranges.append((low, high))
        return len(self.gates) - 1

    def shared(self, gate: Gate, low: int, high: int) -> int:
        """As `add`, unless an equal gate has a cell already."""
        if gate not in self._known:
            self._known[gate] = self.add(gate, low, high)
        return self._known[gate]

    def scratch_cell(self, low: int, high: int, is_real: bool = False) -> int:
        """A cell that a kernel writes just before a reading, and that no gate is kept up to date with."""
        self.scratch.add(cell := self.add(Gate(layout.SUM), low, high))
        self.reals.update([cell] * is_real)
        return cell

    def range_of(self, form: Form) -> tuple[Number, Number]:
        ends = [sorted((k * self.ranges[cell][0], k * self.ranges[cell][1])) for cell, k in form.terms]
        return form.constant + sum(low for low, _ in ends), form.constant + sum(high for _, high in ends)

    def checked(self, form: Form) -> Form:
        """The form, which has whole factors, if no part of its sum can overflow."""
        sizes = [max(k, -k) * max(1, -self.ranges[cell][0], self.ranges[cell][1]) for cell, k in form.terms]
        if max(form.constant, -form.constant) + sum(sizes) > LARGEST:
            raise Inexact
        return form

    def cell(self, form: Form) -> int:
        """The cell that holds a form with whole factors."""
        if form.terms and form == of_cell(form.terms[0][0]):
            return form.terms[0][0]
        return self._gate(layout.SUM, self.checked(form), *self.range_of(form))

    def within(self, form: Form, low: Number | None, high: Number | None, is_strict: bool = False) -> Form:
        """Whether the form lies between the bounds."""
        if not form.terms and not is_strict:
            return Form(int((low is None or low <= form.constant) and (high is None or form.constant <= high)))
        unit = Form(0, form.terms).unit
        whole = Form(0, form.terms).over(unit)
        least, most = map(int, self.range_of(whole))
        first, last = least, most
        if low is not None:
            start = Fraction(low - form.constant, unit)
            first = max(first, math.floor(start) + 1 if is_strict else math.ceil(start))
        if high is not None:
            end = Fraction(high - form.constant, unit)
            last = min(last, math.ceil(end) - 1 if is_strict else math.floor(end))
        if first > last or (first, last) == (least, most):
            return Form(int(first <= last))
        if len(whole.terms) == 1 and most - least == 1:
            return whole - Form(least) if first == most else Form(most) - whole
        if first == least or last == most:  # `a < b` and `a >= b` share a gate, so a change has fewer to reach.
            opposite = Gate(layout.TEST, whole.terms, *((last + 1, most) if first == least else (least, first - 1)))
            if opposite in self._known:
                return ~of_cell(self._known[opposite])
        return of_cell(self.shared(Gate(layout.TEST, self.checked(whole).terms, first, last), 0, 1))

    def equals(self, cell: int, value: int) -> Form:
        return of_cell(self.shared(Gate(layout.TEST, ((cell, 1),), value, value), 0, 1))

    def all_of(self, conditions: Iterable[Form]) -> Form:
        parts = self._parts(conditions)
        result = NO if NO in parts else self.within(total(parts), len(parts), None)
        if len(parts) > 1 and result.terms:
            self._conjuncts.setdefault(result, parts)
        return result

    def any_of(self, conditions: Iterable[Form]) -> Form:
        return ~self.all_of(~condition for condition in conditions)

    def enabling(self, condition: Form, owner: int, kind: int = layout.ENABLING) -> int:
        parts = self._parts([condition])
        count = total(parts)
        needed = int(len(parts) - count.constant)
        return self.add(Gate(kind, count.terms, needed, needed, owner), 0, 1)

    def first_test(self, condition: Form, state_cells: int) -> tuple[tuple[int, int, int], Form]:
        """Splits off a part that only bounds one cell of the state: the cell with its bounds, and the other parts."""
        for part in (parts := self._parts([condition])):
            for cell, factor in part.terms:
                gate, others = self.gates[cell], [other for other in parts if other != part]
                if cell < state_cells:
                    value = int((1 - part.constant) * factor)
                    return (cell, value, value), self.all_of(others)
                if factor == 1 and gate.kind == layout.TEST and len(gate.terms) == 1 and not part.constant:
                    source, sign = gate.terms[0]
                    if source < state_cells and sign == 1:
                        return (source, gate.low, gate.high), self.all_of(others)
        return (0, -(2**63), 2**63 - 1), condition

    def product(self, left: Form, right: Form) -> Form:
        if not left.terms or not right.terms:
            return right * left.constant if right.terms else left * right.constant
        cells = [self.cell(form.over(form.unit)) for form in (left, right)]
        ends = [a * b for a in self.ranges[cells[0]] for b in self.ranges[cells[1]]]
        if max(map(abs, ends)) > LARGEST:
            raise Inexact
        return of_cell(self.cells_product(cells[0], cells[1], min(ends), max(ends))) * (left.unit * right.unit)

    def cells_product(self, left: int, right: int, low: int, high: int) -> int:
        return self.shared(Gate(layout.PRODUCT, ((left, 1), (right, 1))), low, high)

    def either(self, condition: Form, then: Form, otherwise: Form) -> Form:
        return otherwise + self.product(condition, then - otherwise)

    def positive_part(self, form: Form) -> Form:
        least, most = self.range_of(form)
        if least >= 0 or most <= 0:
            return form if least >= 0 else NO
        whole = self.checked(form.over(form.unit))
        return of_cell(self._gate(layout.POSITIVE_PART, whole, 0, self.range_of(whole)[1])) * form.unit

    def floor(self, form: Form) -> Form:
        divisor, (least, most) = form.unit.denominator, self.range_of(form)
        if divisor == 1 or math.floor(least) == math.floor(most):
            return form if divisor == 1 else Form(math.floor(least))
        if divisor > LARGEST:
            raise Inexact
        whole = self.checked(form * divisor)
        return of_cell(self._gate(layout.QUOTIENT, whole, math.floor(least), math.floor(most), divisor))

    def asked(self, cells: Sequence[int], answer: Callable[[tuple[int, ...]], int], most: int) -> int:
        """The cell of a function of these cells. Its sum numbers their values, where 64 bits can."""
        terms, stride, offset = [], 1, 0
        for cell in cells:
            low, high = self.ranges[cell]
            terms.append((cell, stride))
            stride, offset = stride * (high - low + 1), offset - stride * low
        if stride + abs(offset) <= LARGEST:
            gate = Gate(layout.REMEMBERED, tuple(terms), offset)
        else:
            gate = Gate(layout.ASKED, tuple((cell, 0) for cell in cells))
        self.questions[len(self.gates)] = Question(tuple(cells), answer)
        return self.add(gate, -1, most)

    def needed_by(self, cells: Iterable[int], known: set[int]) -> set[int]:
        """These cells and all that they depend on, but for those that are `known`."""
        found, pending = set(), list(cells)
        while pending:
            if (cell := pending.pop()) not in found and cell not in known:
                found.add(cell)
                pending += [source for source, _ in self.gates[cell].terms]
        return found

    def _parts(self, conditions: Iterable[Form]) -> list[Form]:
        parts = (part for condition in conditions for part in self._conjuncts.get(condition, [condition]))
        return [part for part in dict.fromkeys(parts) if part != YES]

    def _gate(self, kind: int, form: Form, least: Number, most: Number, divisor: int = 0) -> int:
        """Gates other than tests add `low` to their sum."""
        return self.shared(Gate(kind, form.terms, int(form.constant), divisor), int(least), int(most))
