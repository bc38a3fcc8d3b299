"""Reads `least`, `greatest`, `argmin` and `argmax`."""

from dataclasses import dataclass, field, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, cast

from saserver.diagnostics import ModelError
from saserver.model.arithmetic import OPERATORS, show
from saserver.model.automata import DataFile
from saserver.model.expressions import Number, Scalar
from saserver.model.properties import Model, Search
from saserver.semantics.claims import ClaimReader
from saserver.semantics.expressions import Resolver
from saserver.semantics.laws import named_argument
from saserver.semantics.report import article, quoted
from saserver.semantics.symbols import Symbols
from saserver.syntax import Node
from saserver.syntax.forms import SEARCHES
from saserver.syntax.messages import meant_keyword
from saserver.syntax.tokens import without_comments

MOST_BISECTED = 10**9  # values of `least` and `greatest`
MOST_COMPARED = 10_000  # values of `argmin` and `argmax`, each of which is checked


@dataclass(frozen=True)
class Variants:
    """The text of a model, and the search within it."""

    text: str = field(compare=False, repr=False)
    directory: Path
    given: tuple[tuple[str, Scalar | None], ...]
    samples: tuple[tuple[str, DataFile], ...]
    constant: str = ""
    name: str = ""  # of the property
    formula: str = ""  # the text of a search that is not in the file
    digest: bytes = field(default=b"", repr=False)  # It is compared in place of the text, whose layout may change.

    def at(self, value: Number) -> tuple[Model, Search]:
        from saserver.semantics.analysis import analyse

        constants = {**dict(self.given), self.constant: value}
        analysis = analyse(self.text, directory=self.directory, constants=constants, samples=dict(self.samples))
        faults = [each for each in analysis.diagnostics if each.severity == "error"]
        if model := analysis.checkable:
            try:
                found = next((each for each in model.properties if each.name == self.name), None)
                if self.formula:
                    found, is_rounded, _ = analysis.read_formula(self.formula)
                    model = replace(model, is_rounded=is_rounded)
                if found:
                    return model, cast(Search, found.formula)
            except ModelError as fault:
                faults = list(fault.diagnostics)
        where = f" (With {quoted(self.constant)} = {show(value)}, which the search tries.)"
        raise ModelError(*(replace(each, message=each.message + where) for each in faults))


def is_search(node: Node) -> bool:
    return node.kind == "call" and node.children[0].text in SEARCHES


def read_search(resolver: Resolver, claims: ClaimReader, call: Node, variants: Variants) -> Search | None:
    """Returns None after reporting an error."""
    name, *arguments = call.children
    is_bisection = name.text in SEARCHES[:2]
    named = {it: pair for it in arguments[2:] if (pair := named_argument(it))}
    steps = {it: value for it, (key, value) in named.items() if key.text == "step"}
    for key, _ in named.values():
        is_known = resolver.means_something(key.text) or key.text in resolver.context.symbols.globals["property"]
        if key.text != "step" and not is_known and meant_keyword(key.text, ["step"]):
            resolver.context.report.unknown(key, "argument", ["step"], "Write `step = …`.")
            return None
    asked = [each for each in arguments[1:] if each not in steps]
    has_range = bool(arguments) and arguments[0].kind == "binder" and arguments[0].children[0].kind == "name"
    if not has_range or not 1 <= len(asked) <= 2 - is_bisection or len(steps) > 1:
        form = "CLAIM" if is_bisection else "QUERY, CLAIM"
        optional = "`step` is" if is_bisection else "The claim and `step` are"
        resolver.mismatch(f"Write this as `{name.text}(K: 1..40, {form}, step = 1)`. {optional} optional.", call.span)
        return None
    constant, ends = arguments[0].children
    is_constant = _is_constant(resolver, constant)
    values = _values(resolver.plain(), ends, next(iter(steps.values()), None), is_bisection)
    objective = None if is_bisection else claims.quantity(resolver, resolver.typed(asked[0], "number"), asked[0])
    has_claim = is_bisection or len(asked) > 1
    claim = claims.claim(resolver, asked[-1]) if has_claim else None
    if not is_constant or not values or not (is_bisection or objective) or (has_claim and not claim):
        return None
    text = without_comments(resolver.context.source[call.span])
    variants = replace(variants, constant=constant.text, digest=_digest(resolver.context.symbols, call))
    return Search(cast(Any, name.text), constant.text, *values, objective, claim, variants, text)


def _digest(symbols: Symbols, call: Node) -> bytes:
    """Covers the system, the search, and the properties that it may name."""
    pending, unused = [call, *symbols.system], dict(symbols.globals["property"])
    digest = sha256()
    while pending:
        nodes = list(pending.pop().walk())
        digest.update(ascii([(node.kind, node.text, len(node.children)) for node in nodes]).encode())
        pending += [unused.pop(node.text).statement for node in nodes if node.text in unused]
    return digest.digest()


def _is_constant(resolver: Resolver, name: Node) -> bool:
    symbols = resolver.context.symbols
    if not (symbol := symbols.top.names.get(name.text)):
        if name.text not in symbols.doubtful:
            known = (each.name for each in symbols.top.members["constant"])
            resolver.context.report.unknown(name, "top-level constant", known, f"Declare it: `const {name.text} = 1`.")
        return False
    symbols.uses[name.span] = symbol
    kind = "array" if symbol.shape else symbol.kind
    if kind == "constant" and (kind := resolver.named(name).type or "") in ("number", ""):
        return bool(kind)
    resolver.mismatch(f"{quoted(name.text)} is {article(kind)}. Name a constant that is one number.", name.span)
    return False


def _values(resolver: Resolver, ends: Node, node: Node | None, is_bisection: bool) -> tuple[Number, Number, int] | None:
    first, last = (resolver.number(end, "The end of a range") for end in ends.children)
    step = resolver.number(node, "`step`") if node else 1
    if first is None or last is None or step is None:
        return None
    most = MOST_BISECTED if is_bisection else MOST_COMPARED
    if node and step <= 0:
        resolver.fault("invalid-value", f"This step is {show(step)}. Make it above 0.", node.span)
    elif first > last:
        message = f"The range {show(first)}..{show(last)} is empty. Put the lower end first."
        resolver.fault("invalid-value", message, ends.span)
    elif last - first >= most * step:
        message = f"This search has more than {most:,} values, which is the limit. Use a larger `step`."
        resolver.fault("limit-exceeded", message, ends.span)
    else:
        return first, step, 1 + int(OPERATORS["floor"](OPERATORS["/"](OPERATORS["-"](last, first), step)))
    return None
