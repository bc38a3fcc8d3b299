"""Reads a clock's distribution. Whether its values make sense is for `distributions` to say."""

from dataclasses import replace
from pathlib import Path

from saserver.diagnostics import Span
from saserver.distributions.families import FAMILIES, Family
from saserver.model.automata import DataFile, Law
from saserver.model.expressions import Expression, Time
from saserver.semantics.expressions import Resolver
from saserver.semantics.typed import FAILED, Typed
from saserver.syntax import Node
from saserver.syntax.messages import listed

_LED_BY_OPERAND = ("conditional", "implication", "disjunction", "conjunction")


def read_law(resolver: Resolver, node: Node) -> Law | None:
    """None after a mistake."""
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
    law = _with_arguments(resolver, Law(name.text, span=node.span), family, call)
    shift = _number(resolver, node.child("shift").children[0]) if node.child("shift") else None
    ends = node.child("truncation").child("interval").children
    low = _number(resolver, ends[0]) if ends else None
    high = _number(resolver, ends[1]) if ends and ends[1].kind != "inf" else None
    law = law and replace(law, shift=shift, low=low, high=high)
    return law if law and not any(part is FAILED.expression for part in law.expressions()) else None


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
        data = _data_file(resolver, arguments)
        return replace(law, data=data) if data else None
    if family.form == "function":
        resolver = replace(resolver, bound={"t": (None, Typed(Time(), "number"))})
    order = sorted(arguments, key=family.names.index)
    return replace(law, arguments=tuple((name, _number(resolver, arguments[name])) for name in order))


def named_argument(node: Node) -> tuple[Node, Node] | None:
    """`rate = busy ? 1 : 2` as its name and its value. The parser has seen a comparison at its far left."""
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
        if len(unnamed) + len(named) == len(signature) and {*by_position, *named} == set(signature):
            return dict(zip(by_position, unnamed, strict=True)) | named
    message = f"`{call.children[0].text}` takes {_signatures(family)}. Write it like `{family.example}`."
    _invalid(resolver, message, call.span)
    return None


def _signatures(family: Family) -> str:
    return listed(f"({', '.join(signature)})" for signature in family.signatures)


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


def _data_file(resolver: Resolver, arguments: dict[str, Node]) -> DataFile | None:
    from saserver.distributions.data.files import fingerprint

    file = arguments["file"]
    if file.kind != "string" or "\0" in file.text:
        _invalid(resolver, f'{resolver.quote(file)} is no file name. Put one in quotes, as in "rtt.csv".', file.span)
        return None
    path = ((resolver.context.directory or Path()) / file.text[1:-1]).absolute()  # `..` may follow a link
    resolver.context.data_files.append(path)
    column: str | int | None = None
    if node := arguments.get("column"):
        if node.kind == "name" and not resolver.visible(node.text):
            _invalid(resolver, 'Put the header in quotes, as in `column = "ms"`.', node.span)
            return None
        column = node.text[1:-1] if node.kind == "string" else resolver.whole(node, "A column's position")
        if column is None:
            return None
    return DataFile(str(path), column, *fingerprint(path))
