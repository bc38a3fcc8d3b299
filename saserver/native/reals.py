"""Arithmetic in floats, as gates whose cells hold a float's bits. A value that has a fault is NOT_A_NUMBER."""

import struct
from collections.abc import Sequence
from functools import reduce

from saserver.model.expressions import Constant, Number, Operation
from saserver.native import layout
from saserver.native.circuit import NO, YES, Circuit, Form, Gate, of_cell

FAULTY = Operation("/", (Constant(1), Constant(0)))  # an expression that has a fault wherever it is read
RANGE = -(2**63), layout.NOT_A_NUMBER - 1
LONG_SUM = 12  # terms, beyond which a sum is worked out in one place for all that read it

_FOLDED = {"+": layout.ADD, "-": layout.SUBTRACT, "*": layout.MULTIPLY, "/": layout.DIVIDE, "^": layout.POWER}
_FOLDED |= {"min": layout.LEAST, "max": layout.GREATEST, "mod": layout.MODULO}
_UNARY = {"floor": layout.FLOOR, "exp": layout.EXP, "log": layout.LOG, "sqrt": layout.ROOT}
_SIGNS = {"=": (0, 0), "!=": (0, 0), "<": (-1, -1), "<=": (-1, 0), ">": (1, 1), ">=": (0, 1)}


def bits_of(number: Number | float) -> int:
    try:
        return int(struct.unpack("q", struct.pack("d", float(number) + 0.0))[0])
    except OverflowError:
        return layout.NOT_A_NUMBER


def float_of(bits: int) -> float:
    return float(struct.unpack("d", struct.pack("q", bits))[0])


class Reals:
    """Each method takes and gives the cells of floats, unless it says otherwise."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit

    def constant(self, number: Number) -> int:
        return self._with_bits(bits_of(number))

    @property
    def fault(self) -> int:
        return self._with_bits(layout.NOT_A_NUMBER)

    def of_form(self, form: Form) -> int:
        if not form.terms:
            return self.constant(form.constant)
        divisor = form.unit.denominator
        whole = self._circuit.checked(form * divisor)
        cell = self._real(Gate(layout.REAL, whole.terms, int(whole.constant), 0, layout.FROM_WHOLE))
        return cell if divisor == 1 else self._gate(layout.DIVIDE, cell, self.constant(divisor))

    def either(self, condition: Form, then: int, otherwise: int) -> int:
        if condition in (YES, NO):
            return then if condition == YES else otherwise
        ((cell, factor),) = condition.terms
        holds = (1 - condition.constant) * factor  # the cell's value where the condition holds
        terms = (then, 0), (cell, 0), (otherwise, 0)
        return self._real(Gate(layout.REAL, terms, int(holds), 0, layout.EITHER))

    def apply(self, name: str, cells: Sequence[int]) -> int:
        if name == "+" and len(cells) > LONG_SUM:
            # In a balanced tree, a change of one term reaches few gates.
            while len(cells) > 1:
                cells = [self.apply("+", cells[first : first + 2]) for first in range(0, len(cells), 2)]
            self._circuit.long_sums.add(cells[0])
            return cells[0]
        if name in _FOLDED:
            return reduce(lambda left, right: self._gate(_FOLDED[name], left, right), cells)
        if name in _UNARY:
            return self._gate(_UNARY[name], *cells)
        negated = self._gate(layout.SUBTRACT, self.constant(0), *cells)
        if name == "ceil":
            return self.apply("neg", [self._gate(layout.FLOOR, negated)])
        return negated if name == "neg" else self._gate(layout.GREATEST, negated, *cells)

    def compare(self, relation: str, left: int, right: int) -> tuple[Form, Form]:
        """Whether the relation holds, and whether it has a fault."""
        circuit = self._circuit
        sign = circuit.shared(Gate(layout.REAL, ((left, 0), (right, 0)), 0, 0, layout.SIGN), -1, layout.NO_SIGN)
        holds = circuit.within(of_cell(sign), *_SIGNS[relation])
        return ~holds if relation == "!=" else holds, circuit.equals(sign, layout.NO_SIGN)

    def whole(self, cell: int, low: int, high: int) -> Form:
        """The value if it is a whole number within the range, and else one below that."""
        gate = Gate(layout.REAL, ((cell, 0),), low, high, layout.TO_WHOLE)
        return of_cell(self._circuit.shared(gate, low - 1, high))

    def amount(self, cell: int) -> Form:
        """The same bits, but −1 for a fault or a negative number."""
        return of_cell(self._circuit.shared(Gate(layout.REAL, ((cell, 0),), 0, 0, layout.TO_AMOUNT), -1, RANGE[1]))

    def _with_bits(self, bits: int) -> int:
        """A sum ignores its `high`, which keeps this gate apart from that of a whole number."""
        return self._real(Gate(layout.SUM, (), bits, high=1))

    def _gate(self, operation: int, *cells: int) -> int:
        return self._real(Gate(layout.REAL, tuple((cell, 0) for cell in cells), 0, 0, operation))

    def _real(self, gate: Gate) -> int:
        self._circuit.reals.add(cell := self._circuit.shared(gate, *RANGE))
        return cell
