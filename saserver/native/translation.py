"""Expressions as forms of a circuit. What reads a real is done in floats, and all else exactly.

What the circuit cannot work out exactly, it asks of Python.
"""

from collections import ChainMap
from collections.abc import Callable, MutableMapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, TypeVar

from saserver.diagnostics import ModelError
from saserver.model.arithmetic import Rounded
from saserver.model.expressions import Constant, Expression, Now, Operation, Read, Time, leaves
from saserver.native.circuit import NO, YES, Circuit, Form, Inexact, of_cell, total
from saserver.native.delays import as_float
from saserver.native.layout import NOT_A_NUMBER
from saserver.native.reals import FAULTY, LONG_SUM, Reals, bits_of, float_of
from saserver.statespace.step.readers import reader

__all__ = ["FAULTY", "Amount", "Residual", "Translator", "Value"]

T = TypeVar("T")

_RELATIONS = ("=", "!=", "<", "<=", ">", ">=")
_CONDITIONS = (*_RELATIONS, "!", "&", "|", "=>")
_JUMPING = ("floor", "ceil", "mod")  # Rounding an operand could change the value by far more than rounding.


class Value(NamedTuple):
    form: Form  # it means nothing where there is a fault
    fault: Form = NO


class Amount(NamedTuple):
    """A number from 0 up, for use as a float."""

    form: Form  # with whole factors; negative where there is a fault
    unit: float  # 0 if the form is a cell with the bits of a float


class Translator:
    def __init__(self, circuit: Circuit, leaf: Callable[[Expression], Form]) -> None:
        self.circuit, self.leaf, self._reals = circuit, leaf, Reals(circuit)
        self._known: MutableMapping[tuple[str, int], tuple[Expression, Any]] = {}  # by id, since formulas are shared

    def fork(self, leaf: Callable[[Expression], Form]) -> "Translator":
        """A translator that takes over what this one has translated so far, and reads other leaves in the rest."""
        other = Translator(self.circuit, leaf)
        other._known = ChainMap({}, self._known)
        return other

    def condition(self, expression: Expression) -> Value:
        try:
            return self.exact(expression)
        except Inexact:
            return self._asked_condition(expression)

    def whole(self, expression: Expression, low: int, high: int) -> Form:
        """A form that lies outside the range unless the value is a whole number within it."""
        circuit = self.circuit
        if self.is_real(expression):
            return self._reals.whole(self.real(expression), low, high)
        with suppress(Inexact):
            form, fault = self.exact(expression)
            whole = circuit.floor(form)
            fault = circuit.any_of([fault, ~circuit.within(form - whole, 0, 0)])
            return circuit.checked(circuit.either(fault, Form(low - 1), whole))

        def offset(value: Any) -> int:
            return int(value) - low if value.denominator == 1 and low <= value <= high else -1

        return of_cell(self.asked(expression, offset, high - low)) + Form(low)

    def amount(self, expression: Expression) -> Amount:
        """The expression must not be negative."""
        if self.is_real(expression):
            return self.real_amount(expression)
        with suppress(Inexact):
            form, fault = self.exact(expression)
            if unit := as_float(Fraction(form.unit)):
                return Amount(self.circuit.checked(self.circuit.either(fault, Form(-1), form.over(form.unit))), unit)
        return Amount(of_cell(self.asked(expression, _bits, NOT_A_NUMBER)), 0.0)

    def real_amount(self, expression: Expression) -> Amount:
        """As `amount`, but in floats. A negative value is a fault."""
        return Amount(self._reals.amount(self.real(expression)), 0.0)

    def is_real(self, expression: Expression) -> bool:
        """Whether it is a number that is worked out from a real."""
        if isinstance(expression, Constant | Time):
            return False
        if isinstance(expression, Operation):
            return self._once("is_real", expression, lambda it: any(map(self.is_real, _numbers_in(it))))
        return isinstance(expression, Read | Now) and any(
            cell in self.circuit.reals for cell, _ in self.leaf(expression).terms
        )

    def real(self, expression: Expression) -> int:
        """The cell of its value as a float."""
        reals = self._reals
        if isinstance(expression, Constant):
            return reals.constant(expression.value)
        with suppress(Inexact):
            form, fault = self.exact(expression)
            return reals.either(fault, reals.fault, reals.of_form(form))
        if isinstance(expression, Operation):
            return self._once("real", expression, self._in_floats)
        return self.leaf(expression).terms[0][0]

    def _in_floats(self, operation: Operation) -> int:
        reals, operands = self._reals, operation.operands
        if operation.operator == "?":
            cell = self.real(operands[-1])
            for condition, value in reversed(list(zip(operands[:-1:2], operands[1::2], strict=True))):
                holds, fault = self.condition(condition)
                cell = reals.either(fault, reals.fault, reals.either(holds, self.real(value), cell))
            return cell
        if operation.operator == "select":
            index, cell = self._index(operation), reals.fault
            for place, option in enumerate(operands[2:]):
                cell = reals.either(self.circuit.within(index, place, place), self.real(option), cell)
            return cell
        if operation.operator in _JUMPING and not self.is_real(operation):
            # Python's −1 for a fault is no number either, and the sum gives it the usual bits.
            return reals.apply("+", [self.asked(operation, bits_of, NOT_A_NUMBER), reals.constant(0)])
        return reals.apply(operation.operator, list(map(self.real, operands)))

    def _index(self, selection: Operation) -> Form:
        """From 0. It lies outside the options' range if it has a fault."""
        index, first, *options = selection.operands
        return self.whole(Operation("-", (index, first)), 0, len(options) - 1)

    def _once(self, what: str, operation: Operation, work: Callable[[Operation], T]) -> T:
        if (key := (what, id(operation))) not in self._known:
            self._known[key] = operation, work(operation)
        return self._known[key][1]

    def _asked_condition(self, expression: Expression) -> Value:
        answer = of_cell(self.asked(expression, int, 1))
        return Value(self.circuit.within(answer, 1, 1), self.circuit.within(answer, -1, -1))

    def asked(self, expression: Expression, encode: Callable[[Any], int], most: int) -> int:
        """The cell of Python's answer, which `encode` makes of the value."""
        residual = Residual(self)
        read = reader(residual.of(expression))

        def answer(cells: tuple[int, ...]) -> int:
            try:
                return encode(read((None, residual.values(cells))))
            except ModelError:
                return -1

        return self.circuit.asked(residual.cells, answer, most)

    def exact(self, expression: Expression) -> Value:
        if isinstance(expression, Constant):
            if isinstance(expression.value, Rounded):  # `floor` treats it apart
                raise Inexact
            return Value(Form(expression.value + 0))
        if self.is_real(expression):
            raise Inexact
        if not isinstance(expression, Operation):
            return Value(self.leaf(expression))
        if (key := ("exact", id(expression))) not in self._known:
            self._known[key] = expression, None  # Python is asked about an inexact relation by its operands.
            with suppress(Inexact):
                self._known[key] = expression, self._operation(expression)
            if self._known[key][1] is None and expression.operator in _RELATIONS:
                self._known[key] = expression, self._asked_condition(expression)
        if (value := self._known[key][1]) is None:
            raise Inexact
        return value

    def _operation(self, operation: Operation) -> Value:
        if operation is FAULTY:
            return Value(NO, YES)
        circuit, name = self.circuit, operation.operator
        if name in _RELATIONS and any(map(self.is_real, operation.operands)):
            return Value(*self._reals.compare(name, *map(self.real, operation.operands)))
        if name == "select" and self.is_real(operation.operands[0]):
            return self._selection(Value(self._index(operation)), NO, list(map(self.exact, operation.operands[2:])))
        parts = [self.exact(operand) for operand in operation.operands]
        match name:
            case "&":
                return self._conjunction(parts)
            case "|" | "=>":
                negated = [Value(form if name == "=>" and not i else ~form, f) for i, (form, f) in enumerate(parts)]
                form, fault = self._conjunction(negated)
                return Value(~form, fault)
            case "?":
                result = parts[-1]
                for condition, value in reversed(list(zip(parts[:-1:2], parts[1::2], strict=True))):
                    result = self._case(condition, value, result)
                return result
            case "select":
                return self._selection(parts[0], parts[1].form, parts[2:])
        return Value(self._strict(name, [part.form for part in parts]), circuit.any_of(part.fault for part in parts))

    def _conjunction(self, parts: Sequence[Value]) -> Value:
        circuit, forms = self.circuit, [part.form for part in parts]
        faults = (circuit.all_of([*forms[:i], part.fault]) for i, part in enumerate(parts) if part.fault != NO)
        return Value(circuit.all_of(forms), circuit.any_of(faults))

    def _case(self, condition: Value, then: Value, otherwise: Value) -> Value:
        circuit, holds = self.circuit, condition.form
        faults = condition.fault, circuit.all_of([holds, then.fault]), circuit.all_of([~holds, otherwise.fault])
        form = otherwise.form if then.fault == YES else circuit.either(holds, then.form, otherwise.form)
        return Value(self._narrowed(form, (then, otherwise)), circuit.any_of(faults))

    def _selection(self, index: Value, first: Form, options: Sequence[Value]) -> Value:
        circuit = self.circuit
        picks = [circuit.within(index.form - first, place, place) for place in range(len(options))]
        is_whole = circuit.within(index.form - circuit.floor(index.form), 0, 0)
        is_valid = circuit.all_of([is_whole, circuit.within(index.form - first, 0, len(options) - 1)])
        faults = (circuit.all_of([pick, option.fault]) for pick, option in zip(picks, options, strict=True))
        form = total(circuit.product(pick, option.form) for pick, option in zip(picks, options, strict=True))
        return Value(self._narrowed(form, options), circuit.any_of([index.fault, ~is_valid, *faults]))

    def _narrowed(self, form: Form, options: Sequence[Value]) -> Form:
        """A choice among conditions is a condition."""
        are_conditions = all(
            option.form.unit == 1 and set(self.circuit.range_of(option.form)) <= {0, 1} for option in options
        )
        return self.circuit.within(form, 1, None) if are_conditions else form

    def _sum(self, forms: Sequence[Form]) -> Form:
        if len((form := total(forms)).terms) <= LONG_SUM:
            return form
        self.circuit.long_sums.add(cell := self.circuit.cell(form.over(unit := form.unit)))
        return of_cell(cell) * unit

    def _strict(self, name: str, forms: Sequence[Form]) -> Form:
        circuit, first, last = self.circuit, forms[0], forms[-1]
        match name:
            case "+":
                return self._sum(forms)
            case "-":
                return first - total(forms[1:])
            case "neg":
                return first * -1
            case "!":
                return ~first
            case "*":
                return reduce(circuit.product, forms)
            case "/" if all(form.constant and not form.terms for form in forms[1:]):
                return reduce(Form.over, (form.constant for form in forms[1:]), first)
            case "mod" if last.constant and not last.terms:
                return first - circuit.floor(first.over(last.constant)) * last.constant
            case "^" if not last.terms and last.constant in range(1, 5):
                return reduce(circuit.product, [first] * int(last.constant))
            case "=":
                return circuit.within(first - last, 0, 0)
            case "!=":
                return ~circuit.within(first - last, 0, 0)
            case "<" | "<=":
                return circuit.within(first - last, None, 0, is_strict=name == "<")
            case ">" | ">=":
                return circuit.within(first - last, 0, None, is_strict=name == ">")
            case "min":
                return reduce(lambda a, b: b - circuit.positive_part(b - a), forms)
            case "max":
                return reduce(lambda a, b: b + circuit.positive_part(a - b), forms)
            case "abs":
                return circuit.positive_part(first) + circuit.positive_part(first * -1)
            case "floor":
                return circuit.floor(first)
            case "ceil":
                return circuit.floor(first * -1) * -1
        raise Inexact


class Residual:
    """What is left for Python of some expressions, with a variable for each largest part that the circuit works out.

    So few answers serve many states.
    """

    def __init__(self, translator: Translator) -> None:
        self._translator, self._circuit = translator, translator.circuit
        self._places: dict[int, int] = {}

    @property
    def cells(self) -> list[int]:
        return list(self._places)

    def of(self, part: Expression) -> Expression:
        if isinstance(part, Constant | Time):
            return part
        if Time() not in leaves(part):
            if self._translator.is_real(part):
                cell = self._translator.real(part)
                return Operation("?", (self._read(self._circuit.equals(cell, NOT_A_NUMBER)), FAULTY, self._at(cell)))
            with suppress(Inexact):
                form, fault = self._translator.exact(part)
                value = self._read(form)
                return value if fault == NO else Operation("?", (self._read(fault), FAULTY, value))
        assert isinstance(part, Operation)
        return Operation(part.operator, tuple(map(self.of, part.operands)))

    def values(self, cells: Sequence[int]) -> tuple[Any, ...]:
        """Of the variables, given those of their cells."""
        return tuple(
            Fraction(float_of(value)) if cell in self._circuit.reals and value != NOT_A_NUMBER else value
            for cell, value in zip(self._places, cells, strict=True)
        )

    def _read(self, form: Form) -> Expression:
        if len(form.terms) == 1:  # Several parts may then share one variable, as `b ? 2 : 9` and `b ? 1 : 5` do.
            ((cell, factor),) = form.terms
            return Operation("+", (Operation("*", (self._at(cell), Constant(factor))), Constant(form.constant)))
        return Operation("*", (self._at(self._circuit.cell(form.over(form.unit))), Constant(form.unit)))

    def _at(self, cell: int) -> Expression:
        return Read(self._places.setdefault(cell, len(self._places)))


def _numbers_in(operation: Operation) -> Sequence[Expression]:
    """The operands that its value is made of, or chosen from."""
    name, operands = operation.operator, operation.operands
    if name == "?":
        return (*operands[1::2], operands[-1])
    return () if name in _CONDITIONS else operands[2:] if name == "select" else operands


def _bits(number: Any) -> int:
    return bits_of(as_float(Fraction(number)))
