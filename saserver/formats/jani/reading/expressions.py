"""Checks the types of JANI's expressions, and writes out its functions and arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

from saserver import limits
from saserver.diagnostics import ModelError
from saserver.formats import terms
from saserver.formats.jani.document import Json, Numeral
from saserver.formats.jani.reading.scopes import Block, Function, JaniVariable, Store, TranslationContext
from saserver.formats.lines import MappedLine
from saserver.formats.terms import FALSE, ONE, TRUE, ZERO, Term, Value, apply, cases, literal
from saserver.semantics import expressions as sa
from saserver.semantics.report import quoted

RELATIONS = {"=": "=", "≠": "!=", "<": "<", "≤": "<=", ">": ">", "≥": ">="}
MEASURES = ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax")
_SPELLINGS = {**RELATIONS, "pow": "^"}
_CIRCULAR = ("sin", "cos", "tan", "cot", "sec", "csc")
_UNSUPPORTED = {
    **{
        f"{a}{name}{h}": "trigonometric and hyperbolic functions"
        for name in _CIRCULAR
        for a in ("", "a")
        for h in ("", "h")
    },
    **dict.fromkeys(["da", "dv", "oa", "ov", "empty"], "`datatypes`"),
    **dict.fromkeys([*MEASURES, "filter"], "a measure here"),
    **dict.fromkeys(["U", "W", "R", "F", "G"], "nested path formulas"),
    **dict.fromkeys(["∀", "∃"], "quantifiers over paths"),
    **dict.fromkeys(["initial", "timelock", "deadlock"], "this state predicate here"),
    "nondet": "`nondet-selection` outside an edge's assignments",
    "der": "derivatives",
}
_PI = Fraction("3.14159265358979323846264338327950288419716939937511")
_E = apply("exp", ONE)
_LETTERS_PER_TERM = 100


@dataclass(slots=True)
class Reader:
    context: TranslationContext
    block: Block
    # It is None outside a step. In a step, transient variables start at their initial values.
    store: Store | None = None
    bound: Mapping[str, Value] = field(default_factory=dict)
    calls: tuple[Function, ...] = ()
    seen: set[JaniVariable] = field(default_factory=set)  # Each variable that is read is added here.
    in_property: bool = False
    selected: Mapping[Json, Term] = field(default_factory=dict)  # the value of each `nondet`

    def during(self, store: Store) -> "Reader":
        return Reader(self.context, self.block, store, self.bound, self.calls, set(), self.in_property, self.selected)

    def number(self, node: Json, depth: int = 0) -> Term:
        return typed(self.value(node, depth), False, node)

    def condition(self, node: Json, depth: int = 0) -> Term:
        return typed(self.value(node, depth), True, node)

    def fixed(self, node: Json, what: str) -> Term:
        if (term := self.number(node)).value is None:
            raise node.unsupported(f"{what} that is not constant")
        return term

    def constant(self, node: Json) -> Value:
        reader = replace(self, seen=set())
        value = reader.value(node)
        if reader.seen:
            raise node.invalid("This must be constant, but it reads a variable. Use constants alone.")
        return value

    def value(self, node: Json, depth: int = 0) -> Value:
        if depth > limits.NESTING:
            raise node.fault(
                "limit-exceeded", f"This is nested more than {limits.NESTING} levels deep. Write it flatter."
            )
        found: Value
        if (kind := type(node.value)) is str:
            found = self._name(node)
        elif kind is dict:
            found = _HANDLERS.get(node.operator, Reader._other)(self, node, depth + 1)
        else:
            found = numeral(node) if kind is Numeral else _truth(node)
        if type(found) is not Term:
            self.context.spend(sum(1 + len(cell.text) // _LETTERS_PER_TERM for cell in terms.cells(found)), node)
        elif kind is dict:
            self.context.spend(1 + len(found.text) // _LETTERS_PER_TERM, node)
        else:  # The operator above a leaf checks the limit.
            self.context.work += 1 + len(found.text) // _LETTERS_PER_TERM
        return found

    def _name(self, node: Json) -> Value:
        name = node.value
        values = self.bound if name in self.bound else self.block.owner(name).values
        if name not in values:
            raise node.invalid(f"There is no constant or variable {quoted(name)} here. Declare it.")
        found = values[name]
        if found is None:
            flags = " ".join(f"--const {each}=…" for each in self.context.missing)
            code = "unsupported" if self.in_property else "invalid-value"
            raise node.fault(code, f"The constant {quoted(name)} has no value. Pass these flags: {flags}")
        if not isinstance(found, JaniVariable):
            return found
        if found.kind != "state" or self.store:
            return self.current(found, node)
        self.seen.add(found)
        return found.cells

    def current(self, variable: JaniVariable, node: Json) -> Value:
        self.seen.add(variable)
        if variable.kind in ("clock", "sample"):
            remedy = "A guard may wait for `clock ≥ sample`, and `time-progress` for `clock ≤ sample`."
            raise node.unsupported(f"this use of the {variable.kind} {quoted(variable.node['name'].text)}", remedy)
        store, before = self.store, variable.cells
        if variable.kind == "transient" and (store is not None or not variable.is_set_in_states):
            assert variable.initial is not None
            before = variable.initial
        if not store:
            return before
        if isinstance(variable.cells, Term):
            return store.get(variable.cells.text, before)
        return zipped([variable.cells, before], lambda pair: store.get(pair[0].text, pair[1]), node)

    def _other(self, node: Json, _: int) -> Value:
        if node in self.selected:
            return self.selected[node]
        if name := node.get("constant"):
            self.context.is_rounded = True
            return _E if name.one_of(("e", "π"), "constant") == "e" else literal(_PI)
        if node.get("distribution"):
            if self.context.kind != "sta":
                raise node.invalid(f"A `{self.context.kind}` cannot sample. Make the model's type `sta`.")
            raise node.unsupported("sampling here", "Assign the sample to a variable that a clock is compared with.")
        if node.get("op") is None and node.get("name"):
            raise node.unsupported("`named-expressions`")
        operator = node["op"].text
        if operator == "deadlock" and self.in_property and self.store is None:
            return Term("deadlock", True)
        if operator in _UNSUPPORTED or (self.in_property and operator.endswith(("min", "max"))):
            raise node.unsupported(f"{_UNSUPPORTED.get(operator, 'this measure')} ({quoted(operator)})")
        raise node["op"].invalid(f"JANI has no operator {quoted(operator)}. Correct the spelling.")

    def _junction(self, node: Json, depth: int) -> Term:
        parts, decisive = [], node.operator == "∨"
        for operand in operands(node):  # A comprehension would add a stack frame for each level of nesting.
            parts.append(typed(self.value(operand, depth), True, operand))
            if self.calls and parts[-1].settled is decisive:
                break  # Short-circuiting may be what ends a recursion.
        return terms.any_of(*parts) if decisive else terms.all_of(*parts)

    def _chain(self, node: Json, depth: int) -> Term:
        parts = []
        for operand in operands(node):
            parts.append(typed(self.value(operand, depth), False, operand))
        return apply(node["op"].text, *parts)

    def _sum(self, node: Json, depth: int) -> Term:
        added, taken, pending = list[Term](), list[Term](), [(node, True)]
        while pending:
            part, is_added = pending.pop()
            if part.operator in ("+", "-"):
                pending += [(part["right"], is_added == (part.operator == "+")), (part["left"], is_added)]
            else:
                (added if is_added else taken).append(typed(self.value(part, depth), False, part))
        return apply("-", apply("+", *added), *taken) if taken else apply("+", *added)

    def _logic(self, node: Json, depth: int) -> Term:
        if node.operator == "¬":
            return terms.negation(self.condition(node["exp"], depth))
        return terms.any_of(terms.negation(self.condition(node["left"], depth)), self.condition(node["right"], depth))

    def _equality(self, node: Json, depth: int) -> Term:
        left, right = self.value(node["left"], depth), self.value(node["right"], depth)
        relation = "=" if node.operator == "=" else "!="
        if isinstance(left, Term):
            return apply(relation, left, typed(right, left.is_bool, node))
        compared = terms.cells(zipped([left, right], lambda pair: apply(relation, *pair), node))
        return terms.all_of(*compared) if relation == "=" else terms.any_of(*compared)

    def _binary(self, node: Json, depth: int) -> Term:
        operator, left, right = node["op"].text, self.number(node["left"], depth), self.number(node["right"], depth)
        if operator == "%":  # JANI's remainder is never negative
            return apply("mod", left, right if (right.settled or 0) > 0 else apply("abs", right))
        if operator != "log":
            return apply(_SPELLINGS.get(operator, operator), left, right)
        if right == _E:
            return apply("log", left)
        return apply("/", apply("log", left), apply("log", right))

    def _unary(self, node: Json, depth: int) -> Term:
        operand = self.number(node["exp"], depth)
        is_negative = apply("<", operand, ZERO)
        if node.operator == "sgn":
            return cases([(is_negative, literal(-1)), (apply(">", operand, ZERO), ONE)], ZERO)
        if node.operator == "trc":
            return cases([(is_negative, apply("ceil", operand))], apply("floor", operand))
        return apply(node["op"].text, operand)

    def _conditional(self, node: Json, depth: int) -> Value:
        conditions, values, rest = [], [], node
        while rest.operator == "ite":
            condition = self.condition(rest["if"], depth)
            if condition.settled is None:
                conditions.append(condition)
                values.append(self.value(rest["then"], depth))
            rest = rest["then" if condition.settled else "else"]
        values.append(self.value(rest, depth))
        return zipped(values, lambda parts: cases(list(zip(conditions, parts, strict=False)), parts[-1]), node)

    def _element(self, node: Json, depth: int) -> Value:
        array, index = self.value(node["exp"], depth), self.number(node["index"], depth)
        if isinstance(array, Term):
            raise node["exp"].invalid("Only an array has elements. Name one here.")
        return zipped(array, lambda options: terms.select(index, options), node)

    def _array(self, node: Json, depth: int) -> Value:
        if node.operator == "av":
            elements = [self.value(element, depth) for element in node["elements"].items]
        else:
            length = self.context.freeze(self.number(node["length"], depth), node["length"], "a length").value or 0
            if length > limits.COPIES:
                raise node.fault("limit-exceeded", f"An array has at most {limits.COPIES:,} elements. Use fewer.")
            readers = (replace(self, bound={**self.bound, node["var"].text: literal(at)}) for at in range(int(length)))
            elements = [reader.value(node["exp"], depth) for reader in readers]
        if not elements:
            raise node.unsupported("an empty array")
        return elements

    def function(self, call: Json) -> Function:
        known = self.block.visible_functions
        return known[call["function"].one_of(known, "function")]

    def _call(self, node: Json, depth: int) -> Value:
        function = self.function(node)
        parameters, given = function.node.named("parameters"), node["args"].items
        if len(given) != len(parameters):
            raise node.invalid(f"This function takes {len(parameters)} arguments, but is given {len(given)}.")
        arguments = [self.value(argument, depth) for argument in given]
        if function.is_recursive:

            def frozen(cell: Term) -> Term:
                is_free = cell.value is None and function not in self.calls
                return cell if is_free else self.context.freeze(cell, node, "recursion on an argument")

            arguments = [terms.mapped(each, frozen) for each in arguments]
        bound = dict(zip(parameters, arguments, strict=True))
        inner = replace(self, block=function.home, bound=bound, calls=(*self.calls, function))
        result = inner.value(function.node["body"], depth + 1)
        if parameters or not isinstance(result, Term):
            return result
        if not function.formula and self.store is None and not self.in_property:
            function.formula = result.text, result.called(function.home.declare(function.node["name"].text))
            function.home.lines.append(MappedLine(f"formula {function.formula[1].text} = {result.text}", function.node))
        return function.formula[1] if function.formula and function.formula[0] == result.text else result


def _truth(node: Json) -> Term:
    if not isinstance(node.value, bool):
        raise node.invalid("JANI needs an expression here.")
    return TRUE if node.value else FALSE


@lru_cache(maxsize=1 << 12)
def _number(written: str) -> Term:
    return literal(sa.literal(written).value or 0)


def numeral(node: Json) -> Term:
    if not isinstance(node.value, Numeral):
        raise node.invalid("JANI needs a number here.")
    try:
        return _number(node.value)
    except ModelError as fault:
        raise node.fault(fault.diagnostics[0].code, fault.diagnostics[0].message) from None


def typed(value: Value, is_bool: bool, node: Json) -> Term:
    if not isinstance(value, Term) or value.is_bool != is_bool:
        kinds = {True: "a condition", False: "a number"}
        found = kinds[value.is_bool] if isinstance(value, Term) else "an array"
        raise node.invalid(f"This is {found}, but {kinds[is_bool]} is needed here.")
    return value


def zipped(values: Sequence[Value], combine: Callable[[list[Term]], Term], node: Json) -> Value:
    """Combines values of one type, arrays element by element."""
    if isinstance(first := values[0], Term):
        return combine([typed(value, first.is_bool, node) for value in values])
    arrays = [value for value in values if isinstance(value, list)]
    if len(arrays) < len(values):
        raise node.invalid("An array and a single value do not go together. Give both one type.")
    if any(len(array) != len(first) for array in arrays):
        raise node.unsupported("arrays of different lengths in one expression")
    return [zipped(column, combine, node) for column in zip(*arrays, strict=True)]


def operands(node: Json) -> list[Json]:
    """Returns the operands of a chain of one associative operator, from the left."""
    operator, pending, found = node.operator, [node], []
    while pending:
        if (part := pending.pop()).operator == operator:
            pending += [part["right"], part["left"]]
        else:
            found.append(part)
    return found


_HANDLERS: dict[str | None, Callable[[Reader, Json, int], Value]] = {
    **dict.fromkeys(["∧", "∨"], Reader._junction),
    **dict.fromkeys(["*", "min", "max"], Reader._chain),
    **dict.fromkeys(["+", "-"], Reader._sum),
    **dict.fromkeys(["¬", "⇒"], Reader._logic),
    **dict.fromkeys(["=", "≠"], Reader._equality),
    **dict.fromkeys(["<", "≤", ">", "≥", "/", "%", "pow", "log"], Reader._binary),
    **dict.fromkeys(["floor", "ceil", "abs", "sgn", "trc"], Reader._unary),
    **dict.fromkeys(["av", "ac"], Reader._array),
    "ite": Reader._conditional,
    "aa": Reader._element,
    "call": Reader._call,
}
