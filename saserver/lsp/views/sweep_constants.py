"""The constants that a document lets one sweep, and what the results of such a sweep depend on."""

from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from saserver.diagnostics import Edit, Span, file_of
from saserver.distributions.data.files import fingerprint
from saserver.formats.terms import Term
from saserver.lsp.documents import Document
from saserver.lsp.prism_documents import PrismDocument
from saserver.lsp.views.jobs.sweep import Variants
from saserver.model.expressions import Scalar
from saserver.semantics.data_files import path_of
from saserver.syntax import Node, Source
from saserver.syntax.tokens import without_comments


class Constant(NamedTuple):
    name: str
    span: Span | None  # of its name, if this file declares it
    definition: Span | None  # if this file has one
    value: Scalar | None  # None while it has an error, or is open


def constants(document: Document) -> Iterator[Constant]:
    """Those at the top level that are no arrays, as for `--const`."""
    if isinstance(document, PrismDocument):
        yield from _of_prism(document)
        return
    model = document.analysis.checkable
    values = dict(model.constants) if model else {}
    for symbol in document.analysis.symbols.top.members["constant"]:
        if not symbol.shape:
            yield Constant(symbol.name, symbol.span, symbol.statement.children[-1].span, values.get(symbol.name))


def _of_prism(document: PrismDocument) -> Iterator[Constant]:
    if not document.prism:
        return
    scope = document.prism.scope

    def here(node: Node | None) -> Span | None:
        span = scope.sources.located(node.span) if node else None
        return span if span and bool(file_of(span)) == document.has_properties else None

    for name, declared in scope.of_kind("constant").items():
        value = term.value if isinstance(term := scope.known.get(name), Term) else None
        yield Constant(name, here(declared.name), here(declared.definition), value)


def is_compared(document: Document, constant: Constant) -> bool:
    nodes = (node for statement in document.analysis.symbols.system for node in statement.walk())
    return any(node.kind == "comparison" and any(it.text == constant.name for it in node.children) for node in nodes)


def questions(document: Document) -> dict[str, str]:
    """The text of each property, after its name."""
    if isinstance(document, PrismDocument):
        return {each.name: "" for each in document.analysis.properties}
    source, declared = document.analysis.tree.source, document.analysis.symbols.globals["property"]
    asked = {name: symbol.statement.child("question").children for name, symbol in declared.items()}
    return {name: " ".join(without_comments(source[parts[0].span]).split()) for name, parts in asked.items() if parts}


def variants(document: Document, constant: Constant) -> Variants:
    if isinstance(document, PrismDocument) and document.prism:
        text, properties, given = document.prism.given
        others = tuple((name, str(value)) for name, value in given if name != constant.name)
        return Variants(text, Path("model.prism"), constant.name, (), properties, others)
    folder = document.path.parent if document.path else Path()
    # Another value may bring in a file that the present one leaves unread, so every name of a file counts.
    calls = (node for each in document.analysis.symbols.system for node in each.walk() if node.kind == "call")
    texts = (it.text for call in calls for it in call.walk() if it.kind == "string" and "\0" not in it.text)
    paths = dict.fromkeys(path_of(folder, each[1:-1]) for each in texts)
    return Variants(document.text, folder / "model.sa", constant.name, tuple((it, fingerprint(it)) for it in paths))


def meanings(document: Document, constant: Constant, model: Variants) -> dict[str, bytes]:
    """For each property, a digest of all that its result depends on, other than the constant's value.

    It leaves out the constant's definition. In a `.sa` file it also leaves out the layout, the comments and the
    properties that this one does not name.
    """
    whole = sha256(ascii((constant.name, model.data, model.given)).encode())
    names = [each.name for each in document.analysis.properties]
    if isinstance(document, PrismDocument):
        own = Source(document.text).edited([Edit(constant.definition, "")] if constant.definition else [])
        other = model.text if document.has_properties else model.properties and model.properties.text
        whole.update(ascii((own, other)).encode())
        return {name: whole.digest() + name.encode() for name in names}
    symbols = document.analysis.symbols
    swept = symbols.top.names[constant.name].statement
    whole.update(_outline([statement for statement in symbols.system if statement is not swept]))
    declared = {name: symbol.statement for name, symbol in symbols.globals["property"].items()}
    named = {name: [node.text for node in each.walk() if node.text in declared] for name, each in declared.items()}
    found = {}
    for name in names:
        needed = [name]
        for each in needed:
            needed += [other for other in dict.fromkeys(named[each]) if other not in needed]
        found[name] = sha256(whole.digest() + _outline([declared[each] for each in needed])).digest()
    return found


def _outline(statements: list[Node]) -> bytes:
    return ascii([(node.kind, node.text, len(node.children)) for each in statements for node in each.walk()]).encode()
