"""Reads the arguments of `empirical(…)`, and reports the ambiguities in its file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from saserver.diagnostics import Edit, Fix, Span
from saserver.distributions.data import from_file
from saserver.distributions.data.files import fingerprint
from saserver.distributions.data.findings import Refusal, Remedy, literal, written
from saserver.model.automata import DataFile, DataOptions
from saserver.semantics.expressions import Resolver
from saserver.syntax import Node
from saserver.syntax.edits import list_item
from saserver.syntax.tree import end_of

CHOICES = {"decimal": (".", ","), "missing": ("skip",), "delimiter": (",", ";", "\\t", "|", " ", "")}
_EXAMPLES = {"column": '"ms"', "where": '"host"', "equals": '"a"'}
_TABS = ("\\t", "tab")


def path_of(directory: Path | None, name: str) -> Path:
    # The path is not normalised, because `..` may follow a symbolic link.
    return ((directory or Path()) / name).absolute()


def delimiter_named(text: str) -> str | None:
    if text in _TABS:
        return "\t"
    return text if len(text) < 2 and not text.isalnum() and text not in (".", "\0", "\r") else None


def data_file(resolver: Resolver, call: Node, arguments: Mapping[str, Node], law: Span) -> DataFile | None:
    """Returns None after reporting an error."""
    context, name = resolver.context, arguments["file"]
    if name.kind != "string" or "\0" in name.text:
        _invalid(resolver, f'{resolver.quote(name)} is no file name. Put one in quotes, as in "rtt.csv".', name)
        return None
    path = path_of(context.directory, name.text[1:-1])
    context.data_files.append(path)
    values = {each: _value(resolver, each, node) for each, node in arguments.items() if each not in ("file", "unit")}
    if None in values.values() or not _fit_together(resolver, options := DataOptions(**values), arguments):
        return None
    file = DataFile(str(path), options, *fingerprint(path))
    try:
        if ambiguities := from_file(file).ambiguities:
            message = " ".join(ambiguity.message for ambiguity in ambiguities)
            fixes = _fixes(call, arguments, (remedy for ambiguity in ambiguities for remedy in ambiguity.remedies))
            context.report.add("ambiguous-data", f"{path.name}: {message}", call.span, fixes=fixes)
    except Refusal as fault:  # It is reported only if the law is built. A mixture's part of weight 0 is not.
        context.remedies[law] = _fixes(call, arguments, fault.remedies)
    return file


def _invalid(resolver: Resolver, message: str, node: Node) -> None:
    resolver.context.report.add("invalid-distribution", message, node.span)


def _value(resolver: Resolver, name: str, node: Node) -> Any:
    text = node.text[1:-1] if node.kind == "string" else None
    if name == "header":
        if text is None and node.kind != "number":
            return resolver.fixed(node, resolver.typed(node, "condition"), "`header`").value
        _invalid(resolver, "Write `header = true` or `header = false`.", node)
    elif name == "delimiter":
        if text is not None and (delimiter := delimiter_named(text)) is not None:
            return delimiter
        _invalid(resolver, 'Write one mark in quotes, as in `delimiter = ";"`; "\\t" is a tab, and "" is none.', node)
    elif name in CHOICES:
        if text in CHOICES[name]:
            return text
        _invalid(resolver, "Write {}.".format(" or ".join(f'`{name} = "{each}"`' for each in CHOICES[name])), node)
    elif text is not None:
        return text
    elif node.kind == "name" and not resolver.visible(node.text):
        what = "text" if name == "equals" else "header"
        _invalid(resolver, f"Put the {what} in quotes, as in `{name} = {_EXAMPLES[name]}`.", node)
    else:
        return resolver.whole(node, "A value that is not in quotes" if name == "equals" else "A column's position")
    return None


def _fit_together(resolver: Resolver, options: DataOptions, arguments: Mapping[str, Node]) -> bool:
    if (options.where is None) != (options.equals is None):
        node = arguments.get("where") or arguments["equals"]
        _invalid(resolver, 'Give both the column and its value, as in `where = "host", equals = "a"`.', node)
    elif options.header is False and str in (type(options.column), type(options.where)):
        _invalid(resolver, "Without a header, a column has no name. Give its position, from 1.", arguments["header"])
    else:
        return True
    return False


def _fixes(call: Node, arguments: Mapping[str, Node], remedies: Iterable[Remedy]) -> list[Fix]:
    fixes = []
    for title, changes in remedies:
        edits = []
        for name in changes.keys() & arguments.keys():
            value, node = changes[name], arguments[name]
            edits.append(_without(call, node) if value is None else Edit(node.span, literal(value)))
        if added := written({name: value for name, value in changes.items() if name not in arguments}):
            edits.append(Edit(end_of(call.children[-1].span), f", {added}"))
        fixes.append(Fix(f"{title}: `{written(changes)}`", tuple(sorted(edits, key=lambda edit: edit.span))))
    return list(dict.fromkeys(fixes))


def _without(call: Node, value: Node) -> Edit:
    """Removes the argument that ends with this value, and one comma."""
    spans = [argument.span for argument in call.children[1:]]
    at = next(at for at, span in enumerate(spans) if span[2:] >= value.span[2:])
    return Edit(list_item(spans, at), "")
