"""The parameters of the distribution or function whose arguments are being typed."""

from itertools import pairwise
from typing import NamedTuple

from saserver.distributions.families import FAMILIES
from saserver.ide import glossary
from saserver.ide.cursor import Cursor, OpenBracket, cursor_at
from saserver.ide.markdown import message
from saserver.semantics import Analysis
from saserver.semantics.expressions import FUNCTIONS
from saserver.semantics.symbols import Scope
from saserver.syntax.forms import SEARCHES
from saserver.syntax.tokens import Token, without_comments

SIGNATURE_TRIGGERS = ("(", ",")
_PAIRS = {
    "discrete": "value: probability",
    "histogram": "[low, high]: weight",
    "mixture": "probability: distribution",
}
_FUNCTIONS = {**FUNCTIONS, "rate": ("per unit of time",), "quantile": ("probability",)}
_FUNCTIONS |= dict.fromkeys(["least", "greatest"], ("constant: low..high", "claim", "step ="))
_FUNCTIONS |= dict.fromkeys(["argmin", "argmax"], ("constant: low..high", "query", "claim", "step ="))
_SECOND_FORMS = {
    "count": ("pool", "condition"),
    "sum": ("pool", "number"),
    **dict.fromkeys(["min", "max"], ("j: low..high", "number")),
}


class Signature(NamedTuple):
    label: str
    parameters: tuple[str, ...]
    documentation: str


class SignatureHelp(NamedTuple):
    signatures: tuple[Signature, ...]
    active: int
    parameter: int


def signatures_of(name: str) -> tuple[Signature, ...]:
    if family := FAMILIES.get(name):
        lists = [(_PAIRS[name], "…")] if name in _PAIRS else list(map(family.written, family.signatures))
        lists = [(*lists[0], *(f"{option} =" for option in family.options))] if family.options else lists
        help_text = message(f"{family.help} For example: `{family.example}`.")
    else:
        lists, help_text = [_FUNCTIONS[name]] if name in _FUNCTIONS else [], glossary.FUNCTIONS.get(name, "")
        lists += [_SECOND_FORMS[name]] if name in _SECOND_FORMS else []
    return tuple(Signature(f"{name}({', '.join(each)})", each, help_text) for each in lists)


def signature_help(analysis: Analysis, line: int, column: int) -> SignatureHelp | None:
    cursor = cursor_at(analysis, line, column)
    calls = [(level, found) for outer, level in pairwise(cursor.levels) if (found := _called(cursor, outer, level))]
    if not calls or cursor.comment is not None:
        return None
    call, signatures = calls[-1]
    names = argument_names(call)
    lists = [[parameter.removesuffix(" =") for parameter in each.parameters] for each in signatures]
    fits = [{*filter(None, names)} <= {*each} for each in lists]
    active = fits.index(True) if True in fits else 0
    if call.owner in _SECOND_FORMS and signatures[1:]:
        has_index = [token.kind for token in call.tokens[:2]] == ["name", ":"]
        active = int(has_index if call.owner in ("min", "max") else bool(pool_at(cursor, call.tokens[:1])))
    parameters = lists[active]
    if names[-1] in parameters:
        return SignatureHelp(signatures, active, parameters.index(names[-1]))
    if parameters[-1] == "…":
        return SignatureHelp(signatures, active, min(len(names) - 1, len(parameters) - 2))
    free = [at for at, parameter in enumerate(parameters) if parameter not in names]
    return SignatureHelp(signatures, active, free[min(names.count(""), len(free)) - 1] if free else len(parameters) - 1)


def _called(cursor: Cursor, outer: OpenBracket, call: OpenBracket) -> tuple[Signature, ...]:
    if call.bracket != "(":
        return ()
    if [token.kind for token in outer.tokens[-3:-2]] != ["spawn"]:
        return signatures_of(call.owner)
    pool = pool_at(cursor, outer.tokens[-2:-1])
    return (spawn_signature(cursor.analysis, pool),) if pool and pool.parameters else ()


def pool_at(cursor: Cursor, found: list[Token]) -> Scope | None:
    """The pool that the first of these tokens names."""
    symbol = cursor.analysis.symbols.globals["automaton"].get(found[0].value) if found else None
    return symbol.scope if symbol and symbol.scope and symbol.scope.pool else None


def spawn_signature(analysis: Analysis, pool: Scope) -> Signature:
    parameters = tuple(without_comments(analysis.tree.source[each.statement.span]) for each in pool.parameters)
    return Signature(f"{pool.name}({', '.join(parameters)})", parameters, glossary.UNRESERVED["spawn"])


def arguments_of(call: OpenBracket) -> list[list[Token]]:
    arguments: list[list[Token]] = [[]]
    for token in call.tokens:
        if token.kind == ",":
            arguments.append([])
        else:
            arguments[-1].append(token)
    return arguments


def argument_names(call: OpenBracket) -> list[str]:
    """The name of each argument so far, or "" for one that has none."""
    known = FAMILIES[call.owner].names if call.owner in FAMILIES else ("step",) * (call.owner in SEARCHES)
    heads = (each[0].value if each[1:] and each[1].kind == "=" else "" for each in arguments_of(call))
    return [name if name in known else "" for name in heads]
