"""Reads a clock's distribution. The package `distributions` validates its parameters' values."""

from dataclasses import replace

from saserver.diagnostics import Edit, Fix, Span
from saserver.distributions.families import FAMILIES, Family
from saserver.model.automata import DataFile, Law
from saserver.model.expressions import Constant, Expression, Time
from saserver.semantics.expressions import Resolver
from saserver.semantics.typed import FAILED, Typed
from saserver.semantics.units import data_factor
from saserver.syntax import Node
from saserver.syntax.messages import listed
from saserver.syntax.tree import start_of

_LED_BY_OPERAND = ("conditional", "implication", "disjunction", "conjunction")


def read_law(resolver: Resolver, node: Node, samples: DataFile | None = None) -> Law | None:
    """Returns None after reporting an error. `samples` replace the family and its arguments."""
    call = node.children[0].ungrouped()
    name = call.children[0] if call.kind == "call" else call
    family = FAMILIES.get(name.text) if name.kind == "name" else None
    if call.kind == "call" and not family:
        resolver.context.report.unknown(name, "distribution", FAMILIES, f"Use one of {', '.join(FAMILIES)}.")
        return None
    if call.kind != "call" or not family:
        example = family.example if family else "deterministic(2)"
        _invalid(resolver, f"A clock needs a distribution with its parameters, such as `{example}`.", call.span)
        return None
    law: Law | None = Law("empirical", data=samples, span=node.span)
    if not samples:
        law = _with_arguments(resolver, Law(name.text, span=node.span), family, call)
    shift = _number(resolver, node.child("shift").children[0]) if node.child("shift") else None
    is_domain = samples and family.form == "function"  # That interval says where the replaced function holds.
    ends = () if is_domain else node.child("truncation").child("interval").children
    low = _number(resolver, ends[0]) if ends else None
    high = _number(resolver, ends[1]) if ends and ends[1].kind != "inf" else None
    if law and law.scale:  # The shift and the interval are in the model's unit, and the factor applies to them too.
        shift, low, high = (part and _divided(resolver, part, law.scale, node) for part in (shift, low, high))
    if law and (shift or low):
        law = replace(law, shift=shift, low=low, high=high)
    return law if law and not any(part is FAILED.expression for part in law.expressions()) else None


def _divided(resolver: Resolver, part: Expression, factor: Expression, law: Node) -> Expression:
    if part is FAILED.expression:
        return part
    return resolver.applied("/", [Typed(part, "number"), Typed(factor, "number")], "number", law.span).expression


def _invalid(resolver: Resolver, message: str, span: Span) -> None:
    resolver.context.report.add("invalid-distribution", message, span)


def _number(resolver: Resolver, node: Node) -> Expression:
    return resolver.local(node, "number").expression


def _with_arguments(resolver: Resolver, law: Law, family: Family, call: Node) -> Law | None:
    if family.form in ("table", "components"):
        return _with_entries(resolver, law, family, call)
    arguments = _by_parameter(resolver, family, call)
    if arguments is None:
        return None
    if family.form == "data":
        from saserver.semantics.data_files import data_file

        data = data_file(resolver, call, arguments, law.span)
        factor = data_factor(resolver, arguments["unit"]) if "unit" in arguments else 1
        return replace(law, data=data, scale=None if factor == 1 else Constant(factor)) if data and factor else None
    if family.form == "function":
        resolver = replace(resolver, bound={"t": (None, Typed(Time(), "number"))})
    order = sorted(arguments, key=family.names.index)
    return Law(law.family, tuple((name, _number(resolver, arguments[name])) for name in order), span=law.span)


def named_argument(node: Node) -> tuple[Node, Node] | None:
    """Splits `rate = busy ? 1 : 2` into name and value. The parser read `rate = busy` as a comparison."""
    if node.kind in _LED_BY_OPERAND:
        found = named_argument(node.children[0])
        return found and (found[0], node.with_children(found[1], *node.children[1:]))
    if node.kind != "comparison" or node.children[0].kind != "name" or node.children[1].text != "=":
        return None
    name, _, *rest = node.children
    return name, node.with_children(*rest) if rest[1:] else rest[0]


def _by_parameter(resolver: Resolver, family: Family, call: Node) -> dict[str, Node] | None:
    named: dict[str, Node] = {}
    unnamed: list[Node] = []
    for argument in call.children[1:]:
        name, value = named_argument(argument) or (None, argument)
        if name and name.text in named:
            resolver.context.report.duplicate(name, "given argument", named[name.text].span, "Remove one.")
            return None
        if name and name.text in family.names:
            named[name.text] = value
        elif name and (argument.kind == "comparison" or not resolver.visible(name.text)):
            if family.form == "function" and name.text == "t":
                unnamed.append(argument)
                continue
            remedy = f"`{call.children[0].text}` takes {_signatures(family)}."
            resolver.context.report.unknown(name, "parameter", family.names, remedy)
            return None
        else:
            unnamed.append(argument)
    for signature in family.signatures:
        by_position = signature[: len(unnamed)]
        required = named.keys() - family.options
        if len(unnamed) + len(required) == len(signature) and {*by_position, *required} == set(signature):
            _check_positions(resolver, family, call, signature, unnamed)
            return dict(zip(by_position, unnamed, strict=True)) | named
    message = f"`{call.children[0].text}` takes {_signatures(family)}. Write it like `{family.example}`."
    _invalid(resolver, message, call.span)
    return None


def _check_positions(
    resolver: Resolver, family: Family, call: Node, signature: tuple[str, ...], unnamed: list[Node]
) -> None:
    """Warns where naming one argument changes the meaning of a positional one, as in `lognormal(1, sd = 2)`."""
    usual_names = dict(zip(signature, family.parameters, strict=False))
    pairs = filter(None, map(named_argument, call.children[1:]))
    names = [name for name, _ in pairs if name.text in usual_names]
    for node, taken in zip(unnamed, signature, strict=False):
        if (usual := usual_names[taken]) != taken:
            message = (
                f"{resolver.quote(node)} is read as `{taken}` here, but as `{usual}` in `{call.children[0].text}"
                f"({', '.join(family.parameters)})`. Write `{taken} =` before it, or use those parameters."
            )
            renamed = tuple(Edit(name.span, usual_names[name.text]) for name in names)
            fixes = [
                Fix(f"Name it `{taken}`, which keeps the meaning", (Edit(start_of(node.span), f"{taken} = "),)),
                Fix(f"Read the arguments as {listed((f'`{each}`' for each in family.parameters), 'and')}", renamed),
            ]
            resolver.context.report.add("ambiguous-argument", message, node.span, fixes=fixes)


def _signatures(family: Family) -> str:
    lists = listed(f"({', '.join(family.written(signature))})" for signature in family.signatures)
    return lists + (f", and by name {listed(family.options, 'and')}" if family.options else "")


def _with_entries(resolver: Resolver, law: Law, family: Family, call: Node) -> Law | None:
    entries = call.children[1:]
    for entry in entries or (call,):
        is_pair = entry.kind == "entry" and (entry.children[0].kind == "interval") == (law.family == "histogram")
        if not is_pair or (family.form == "table" and entry.children[1].children[1:]):
            _invalid(resolver, f"`{law.family}` takes pairs. Write it like `{family.example}`.", entry.span)
            return None
    pairs = [(entry.children[0], entry.children[1]) for entry in entries]
    if family.form == "table":
        rows = ((*(key.children if key.kind == "interval" else [key]), value.children[0]) for key, value in pairs)
        return replace(law, table=tuple(tuple(_number(resolver, cell) for cell in row) for row in rows))
    found = [(_number(resolver, weight), read_law(resolver, component)) for weight, component in pairs]
    components = tuple((weight, component) for weight, component in found if component)
    return replace(law, components=components) if len(components) == len(found) else None
