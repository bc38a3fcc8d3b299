"""Constants and variables."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader, operands, typed, zipped
from saserver.formats.jani.reading.scopes import Block, Function, JaniVariable
from saserver.formats.lines import MappedLine
from saserver.formats.terms import FALSE, TRUE, Precedence, Term, Value, literal
from saserver.model.arithmetic import show
from saserver.options import exact_number
from saserver.semantics.report import quoted

_NO_END = "2^62"  # the widest range that `.sa` has
_MOST_DIMENSIONS = 16


class Type(NamedTuple):
    base: str  # bool, int, real or clock
    low: Term | None = None
    high: Term | None = None
    dimensions: int = 0

    def excludes(self, term: Term) -> bool:
        value, low, high = (end and end.value for end in (term, self.low, self.high))
        if value is None or term.is_bool != (self.base == "bool"):
            return value is not None
        is_outside = (low is not None and value < low) or (high is not None and value > high)
        return is_outside or (self.base == "int" and value.denominator != 1)

    @property
    def limits(self) -> str:
        low, high = (end.at(Precedence.SUM) if end else None for end in (self.low, self.high))
        return "bool" if self.base == "bool" else f"{low or '-' + _NO_END}..{high or _NO_END}"

    def __str__(self) -> str:
        ends = ((word, end.value) for word, end in (("from", self.low), ("up to", self.high)) if end)
        return " ".join([self.base, *(f"{word} {show(value)}" for word, value in ends if value is not None)])


def read_type(reader: Reader, node: Json) -> Type:
    dimensions = 0
    while isinstance(node.value, dict) and node["kind"].text == "array":
        dimensions, node = dimensions + 1, node["base"]
    if dimensions > _MOST_DIMENSIONS:
        raise node.fault("limit-exceeded", f"An array has at most {_MOST_DIMENSIONS} dimensions. Use fewer.")
    if not isinstance(node.value, dict):
        if node.one_of(("bool", "int", "real", "clock", "continuous"), "type") == "continuous":
            raise node.unsupported("continuous variables")
        return Type(node.text, dimensions=dimensions)
    if node["kind"].one_of(("bounded", "array", "datatype", "option"), "kind of type") != "bounded":
        raise node.unsupported("`datatypes`")
    node.only("kind", "base", "lower-bound", "upper-bound")
    ends = map(node.get, ("lower-bound", "upper-bound"))
    low, high = (typed(reader.constant(end), False, end) if end else None for end in ends)
    return Type(node["base"].one_of(("int", "real"), "bounded type"), low, high, dimensions)


def declare_functions(block: Block) -> None:
    block.functions = {name: Function(node, block) for name, node in block.node.named("functions").items()}


def declare_constants(reader: Reader, given: Mapping[str, object]) -> None:
    context, top = reader.context, reader.block
    declared = top.node.named("constants")
    spelt = {unicodedata.normalize("NFC", name): name for name in declared}
    given = {spelt.get(unicodedata.normalize("NFC", name), name): value for name, value in given.items()}
    for name in given.keys() - declared.keys():
        remedy = f"Its constants are {', '.join(list(declared)[:20])}." if declared else "It has none to set."
        raise error("unknown-name", f"The model has no constant {quoted(name)}. {remedy}")
    context.missing = [name for name, node in declared.items() if name not in given and not node.get("value")]
    for name, node in declared.items():
        node.only("name", "type", "value")
        try:
            top.values[name] = None if name in context.missing else _constant(reader, node, given.get(name))
        except ModelError as fault:
            if not context.missing or "--const" not in fault.diagnostics[0].message:
                raise
            top.values[name] = None  # It depends on a missing constant, which matters only if something reads it.


def _constant(reader: Reader, node: Json, given: object) -> Value:
    name, kind = node["name"].text, read_type(reader, node["type"])
    if given is None:
        value = _fitting(reader.constant(node["value"]), kind, node["value"])
    else:
        number, truth = exact_number(given), {"true": TRUE, "false": FALSE}.get(str(given).strip().lower())
        if not (found := truth if number is None else literal(number)) or kind.dimensions or kind.excludes(found):
            message = f"{quoted(name)} cannot be given the value {quoted(str(given))}. Its type is {kind}."
            raise node.fault("invalid-value", message)
        value = found
    if not isinstance(value, Term):
        return value
    if name in reader.context.frozen and value.value is not None:
        reader.block.lines.append(MappedLine(f"# {name!r} is {value.text}; the model's shape depends on it.", node))
        return reader.context.freeze(value, node, "a constant")
    own = reader.block.declare(name)
    reader.block.lines.append(MappedLine(f"const {own} = {value.text}", node))
    return value.called(own)._replace(constants=value.constants | {name})


def _fitting(value: Value, kind: Type, node: Json) -> Value:
    if not kind.dimensions:
        if kind.excludes(term := typed(value, kind.base == "bool", node)):
            raise node.invalid(f"This is {show(term.value or 0)}, which is no {kind}. Change the value or the type.")
        return value
    if isinstance(value, Term):
        raise node.invalid("This is a single value, but an array is needed here.")
    return [_fitting(element, kind._replace(dimensions=kind.dimensions - 1), node) for element in value]


def declare_variables(reader: Reader, assigned: Collection[str], sampled: Collection[str]) -> None:
    block = reader.block
    pinned, starting = dict(_pinned(reader)), at_start(reader) if block.node.get("restrict-initial") else reader
    for name, node in block.node.named("variables").items():
        node.only("name", "type", "transient", "initial-value")
        if name in block.values:
            raise node["name"].invalid(f"{quoted(name)} is declared twice. Rename one of them.")
        kind, start = read_type(reader, node["type"]), node.get("initial-value") or pinned.get(name)
        read = reader.constant if node.get("initial-value") else starting.value
        initial = _fitting(read(start), kind, start) if isinstance(start, Json) else start
        if initial is None and kind.low and kind.low == kind.high and not kind.dimensions:
            initial = kind.low
        if initial is None and (values := _all_values(reader, node, kind)):
            block.values[name] = variable = _variable(reader, node, kind, values[0], True, False)
            assert isinstance(variable, JaniVariable)
            reader.context.free[variable] = values
        else:
            block.values[name] = _variable(reader, node, kind, initial, name in assigned, name in sampled)


def _all_values(reader: Reader, node: Json, kind: Type) -> list[Term]:
    """Returns the values with which a variable may start, or none if it is not supported that it has several."""
    if reader.context.kind == "sta" or node.flag("transient") or kind.dimensions:
        return []
    if kind.base == "bool":
        return [FALSE, TRUE]
    if kind.base != "int" or not kind.low or not kind.high:
        return []
    low, high = (int(reader.context.freeze(end, node, "a range").value or 0) for end in (kind.low, kind.high))
    reader.context.spend(min(high - low, limits.COPIES), node)
    return list(map(literal, range(low, high + 1))) if high - low < limits.COPIES else []


def _variable(
    reader: Reader, node: Json, kind: Type, initial: Value | None, is_assigned: bool, is_sampled: bool
) -> JaniVariable | Value:
    block, name, is_timed = reader.block, node["name"].text, reader.context.kind == "sta"
    if kind.base == "clock" and not is_timed:
        raise node["type"].invalid(f"A `{reader.context.kind}` has no clocks. Make the model's type `sta`.")
    is_transient = node.flag("transient")
    if kind.base == "clock" or (is_timed and not is_transient and is_assigned and (is_sampled or kind.base == "real")):
        if kind.dimensions:
            raise node.unsupported("arrays of clocks or samples")
        return JaniVariable(node, "clock" if kind.base == "clock" else "sample", Term(name), initial)
    if initial is None:
        if is_transient:
            raise node.invalid("A transient variable needs an `initial-value`. Add one.")
        raise node.unsupported("several initial states", f"Give {quoted(name)} an `initial-value`.")
    cells = _cells(block, name, initial)
    if is_transient:
        return JaniVariable(node, "transient", cells, initial)
    if is_assigned and kind.base == "real":
        raise node.unsupported("a real variable that changes", "Use a whole number, or a transient variable.")
    for cell, value in zip(terms.cells(cells), terms.cells(initial), strict=True):
        text = f"var {cell.text}: {kind.limits}" if is_assigned else f"formula {cell.text}"
        block.lines.append(MappedLine(f"{text} = {value.text}", node))
    if is_assigned:
        return JaniVariable(node, "state", cells, initial, kind.limits)
    return zipped([cells, initial], lambda pair: pair[1].called(pair[0].text), node)


def _cells(block: Block, name: str, shape: Value) -> Value:
    if isinstance(shape, Term):
        return Term(block.declare(name), shape.is_bool)
    return [_cells(block, f"{name}_{at}", element) for at, element in enumerate(shape)]


def conjuncts(owner: Json, key: str = "restrict-initial") -> list[Json]:
    if not (condition := owner.get(key)):
        return []
    return operands(condition["exp"]) if condition["exp"].operator == "∧" else [condition["exp"]]


def _pinned(reader: Reader) -> Iterator[tuple[str, Json | Term]]:
    """Yields the initial values that `restrict-initial` states directly, such as `x = 3`."""
    variables = reader.block.node.named("variables")
    for part in conjuncts(reader.block.node):
        plain = part["exp"] if part.operator == "¬" else part
        if type(plain.value) is str and plain.value in variables and variables[plain.value]["type"].value == "bool":
            yield plain.value, literal(plain is part)
        elif part.operator == "=" and not reader.block.inputs(part) & reader.context.free.keys():
            for name, value in ((part["left"], part["right"]), (part["right"], part["left"])):
                if type(name.value) is str and not any(
                    type(it.value) is str and it.value in variables for it in value.walk()
                ):
                    yield name.value, value


def at_start(reader: Reader) -> Reader:
    """Returns a reader in which each variable that is declared so far has its initial value."""
    known = [*(reader.block.outer or reader.block).values.values(), *reader.block.values.values()]
    store = {
        cell.text: value
        for each in known
        if isinstance(each, JaniVariable) and each.kind == "state" and each.initial
        for cell, value in zip(terms.cells(each.cells), terms.cells(each.initial), strict=True)
    }
    return reader.during(store)
