"""The gates that work on floats. Each keeps a fault, and makes one of a value that is not finite."""

import math

import numpy as np

from saserver.native import layout
from saserver.native.layout import NOT_A_NUMBER, Gate, Machine
from saserver.native.records import as_bits, as_double, inlined, kernel


@inlined
def _arithmetic(operation: int, a: float, b: float) -> float:
    if operation <= layout.DIVIDE:
        if operation <= layout.SUBTRACT:
            return a + b if operation == layout.ADD else a - b
        return a * b if operation == layout.MULTIPLY else a / b
    if operation <= layout.GREATEST:
        if operation <= layout.MODULO:
            return math.pow(a, b) if operation == layout.POWER else a % b
        return a if (a < b) == (operation == layout.LEAST) else b
    if operation <= layout.EXP:
        return np.floor(a) if operation == layout.FLOOR else math.exp(a)
    return math.log(a) if operation == layout.LOG else math.sqrt(a)


@kernel
def in_floats(m: Machine, gate: Gate, total: int) -> int:
    operation = gate.owner
    if operation == layout.FROM_WHOLE:
        return as_bits((float(total),))
    first, last = m.values[m.terms[gate.terms].cell], m.values[m.terms[gate.terms_end - 1].cell]
    if operation == layout.EITHER:
        return first if m.values[m.terms[gate.terms + 1].cell] == gate.low else last
    a, b = as_double((first,)), as_double((last,))
    if operation == layout.SIGN:
        return 0 if a == b else -1 if a < b else 1 if a > b else layout.NO_SIGN
    if operation == layout.TO_WHOLE:
        return int(a) if gate.low <= a <= gate.high and a == int(a) else gate.low - 1
    if operation == layout.TO_AMOUNT:
        return first if a >= 0 else -1
    value = _arithmetic(operation, a, b) + 0.0  # The sum turns −0 into 0, so equal numbers have equal bits.
    return as_bits((value,)) if abs(value) < math.inf and a == a and b == b else NOT_A_NUMBER
