"""Completion. The parser decides which keywords fit, and the statement so far decides which names do."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, takewhile
from typing import NamedTuple

from saserver.diagnostics import NOWHERE, Span
from saserver.distributions.families import FAMILIES
from saserver.ide import glossary
from saserver.ide.cursor import Cursor, cursor_at
from saserver.ide.data_completion import parameter_at, texts
from saserver.ide.occurrences import automaton_before
from saserver.ide.roles import indices, role
from saserver.ide.signatures import argument_names, pool_at, signatures_of, spawn_signature
from saserver.ide.snippets import SNIPPETS
from saserver.model.units import UNITS
from saserver.options import ENGINES
from saserver.semantics import Analysis
from saserver.semantics.allowances import ALLOWABLE
from saserver.semantics.expressions import FUNCTIONS
from saserver.semantics.searches import is_search
from saserver.semantics.symbols import VALUE_KINDS, Scope, Symbol
from saserver.syntax.forms import OPERATOR, SEARCHES
from saserver.syntax.statements import acceptable
from saserver.syntax.tokens import is_reserved
from saserver.syntax.words import WORDS

COMPLETION_TRIGGERS = (".", "@", "~", ">", ":", '"')
_KINDS = {
    "constant": "constant",
    "index": "constant",
    "variable": "variable",
    "formula": "function",
    "clock": "event",
    "location": "class",
    "label": "enumMember",
    "action": "method",
    "automaton": "module",
    "adversary": "interface",
    "reward": "struct",
    "property": "property",
}
_QUESTIONS = ("P", "Pmin", "Pmax", "forall", "exists")
_OPENINGS = {
    "P": ("F", "G", "X", "each"),
    "T": ("F", "each"),
    "quantile": ("F", "each"),
    "S": (),
    "R": ("F", "C<=", "I=", "S", "each"),
}
_MEANINGS = {**glossary.KEYWORDS, **glossary.UNRESERVED}
_IN_ALLOW = re.compile(r"allow *\([\w\s,-]*?([\w-]*)$")


class Completion(NamedTuple):
    label: str
    kind: str
    detail: str = ""
    documentation: str = ""
    span: Span = NOWHERE  # what it replaces
    snippet: str | None = None

    @property
    def filter_text(self) -> str:
        """An editor keeps its list while what is typed matches, so `on re` must not match `on rate(…) -> …`."""
        return self.label if self.kind in ("file", "folder", "field") else self.label.split(" ")[0] or self.label


def completions(analysis: Analysis, line: int, column: int) -> list[Completion]:
    """Returns the completions, best first. The editor filters them by what has been typed."""
    cursor = cursor_at(analysis, line, column)
    if cursor.comment is not None:
        return _allowances(cursor, cursor.comment)
    last = cursor.before[-1].kind if cursor.before else ""
    if last == "stray":
        return _in_quotes(cursor, line, column)
    is_after_quote = last == "string" and analysis.tree.source.line(line)[column - 2 : column - 1] == '"'
    if is_after_quote or analysis.tree.source[cursor.word][:1].isdigit() or _ends_with_point(cursor):
        return []
    expected = acceptable(cursor.start, cursor.before)
    names = _NAMES[role(cursor)](cursor) if expected & {"name", "@"} or not expected or not cursor.before else ()
    unique: dict[str, Completion] = {}
    for each in (*names, *_keywords(cursor, expected)):
        unique.setdefault(each.label, each._replace(span=cursor.word))
    own = _new_name(cursor)
    return [each for each in unique.values() if each.label != own or each.kind in ("keyword", "snippet")]


def _new_name(cursor: Cursor) -> str | None:
    """Returns the word being typed if it declares a name, as the first use of an action or a label does."""
    uses = cursor.analysis.symbols.uses
    symbol = uses.get(cursor.word)
    if not symbol or symbol.span != cursor.word or sum(each is symbol for each in uses.values()) > 1:
        return None
    return symbol.name


def _in_quotes(cursor: Cursor, line: int, column: int) -> list[Completion]:
    """Completes within a string. An item replaces the whole string or, in a path, the part after the last slash."""
    text = cursor.analysis.tree.source.line(line)
    before, after = text[: column - 1], text[column - 1 :]
    if not (parameter := parameter_at(cursor)) or '"' not in before:
        return []
    typed = before.rpartition('"')[2]
    folder = typed[: typed.rfind("/") + 1] if parameter == "file" else ""
    rest = after.index('"') if after.count('"') % 2 else 0
    span = Span(line, len(before) + 1 - len(typed) + len(folder), line, len(before) + 1 + rest)
    return [Completion(each.text, each.kind, span=span) for each in texts(cursor, folder) if each.text]


def _ends_with_point(cursor: Cursor) -> bool:
    return bool(cursor.before) and cursor.before[-1].kind == "number" and cursor.before[-1].text.endswith(".")


def _allowances(cursor: Cursor, comment: str) -> list[Completion]:
    if not (match := _IN_ALLOW.search(comment[-200:])):
        return []
    earlier = match[1].rfind("-") + 1  # The cursor's word stops at a hyphen.
    span = cursor.word._replace(column=cursor.word.column - earlier)
    return [Completion(code, "value", span=span) for code in ALLOWABLE]


def _is_in_property(cursor: Cursor) -> bool:
    kinds = [token.kind for token in cursor.before]
    return kinds[:1] == ["property"] and "with" not in kinds


def _keywords(cursor: Cursor, expected: set[str]) -> Iterator[Completion]:
    """Yields the keywords that make sense here. The grammar accepts more, since it reads expressions broadly."""
    level, last = cursor.levels[-1], cursor.before[-1].kind if cursor.before else ""
    wants_condition = role(cursor) in ("value", "question") and not _wants_constant(cursor)
    fits = {
        **dict.fromkeys(["true", "false"], wants_condition or (last == "=" and cursor.before[0].kind != "options")),
        **dict.fromkeys(_QUESTIONS, wants_condition and _is_in_property(cursor)),
        **dict.fromkeys(["F", "G", "X"], last in ("forall", "exists")),
        "each": False,
        "unit": not cursor.analysis.tree.has_unit,
        "real": bool(last) and cursor.before[0].kind == "var",
        "spawn": bool(cursor.analysis.context.pools),
        "U": _is_in_property(cursor),
        "inf": last == "," and level.bracket == "[" and level.owner in ("on", "F", "G", "U"),
    }
    for word in sorted(word for word in expected if is_reserved(word) or word in WORDS):
        if fits.get(word, True):
            yield Completion(word, "keyword", documentation=_MEANINGS.get(word, ""))


def _is_in_brackets(cursor: Cursor) -> bool:
    return any(level.bracket == "[" for level in cursor.levels)


def _wants_constant(cursor: Cursor) -> bool:
    """Whether the cursor is in a declaration's value, an option, a time bound or a threshold."""
    kinds = [token.kind for token in cursor.before]
    if kinds[0] in ("const", "var", "options", "automaton") or "with" in kinds:
        return True
    if kinds[-1] in ("<", "<=", ">", ">=") and _is_in_property(cursor):
        return kinds[-2] in ("F", "G", "U") or not _is_in_brackets(cursor)
    level = cursor.levels[-1]
    if level.owner in SEARCHES and all(token.kind != "," for token in level.tokens):
        return True
    return level.owner == "quantile" or (level.bracket == "[" and level.owner in ("F", "G", "U"))


def _symbols(found: Iterable[Symbol], *kinds: str) -> list[Completion]:
    return [Completion(it.name, _KINDS[it.kind], it.kind) for it in found if it.name and it.kind in (kinds or _KINDS)]


def _globals(cursor: Cursor, kind: str) -> list[Completion]:
    return _symbols(cursor.analysis.symbols.globals[kind].values())


def _words(meanings: Mapping[str, str], kind: str, suffix: str = "") -> list[Completion]:
    return [
        Completion(word, kind, "", meaning, snippet=word + suffix if suffix else None)
        for word, meaning in meanings.items()
    ]


def _snippets(place: str) -> Iterator[Completion]:
    for label, snippet in SNIPPETS[place].items():
        preview = " ".join(re.sub(r"\$\{\d:([^}]*)\}|\$0", lambda match: match[1] or "…", snippet).split())
        plain = (
            label if "…" not in label and label not in ("automaton copies", "automaton pool", "var array") else preview
        )
        yield Completion(plain, "snippet", preview, _MEANINGS.get(re.split("[ (]", label)[0], ""), snippet=snippet)


def _calls(names: Iterable[str]) -> Iterator[Completion]:
    for name in names:
        signature = signatures_of(name)[0]
        blanks = (f"${{{at}:{each}}}" for at, each in enumerate(signature.parameters, 1) if each != "…")
        window = " on [${8:0}, ${9:inf}]" if name == "normal" else " on [${8:0}, ${9:1}]" * (name in ("cdf", "pdf"))
        snippet = 'empirical("${1:data.csv}")' if name == "empirical" else f"{name}({', '.join(blanks)}){window}"
        yield Completion(name, "function", signature.label, signature.documentation, snippet=snippet)


def _visible(cursor: Cursor, *kinds: str) -> list[Completion]:
    symbols = cursor.analysis.symbols
    unique = (found[0] for found in symbols.in_blocks.values() if len(found) == 1)
    others = (symbol for symbol in unique if symbol.scope and not symbol.scope.binder)
    counted = (symbol for pool in _pools_around(cursor) for symbol in pool.names.values())
    near = _symbols([*counted, *cursor.scope.names.values(), *symbols.top.names.values(), *others], *kinds)
    return near + _globals(cursor, "automaton")


def _pools_around(cursor: Cursor) -> Iterator[Scope]:
    """Yields the pools whose instances are counted or followed at the cursor, the innermost first."""
    for level in reversed(cursor.levels):
        kinds = [token.kind for token in level.tokens[:3]]
        is_counted = level.owner in ("count", "sum") and kinds[1:2] == [","]
        if (is_counted or kinds == ["each", "name", ":"]) and (pool := pool_at(cursor, level.tokens[not is_counted :])):
            yield pool


def _pools(cursor: Cursor) -> list[Completion]:
    return [Completion(pool.name, "module", "pool") for pool in cursor.analysis.context.pools]


def _spawns(cursor: Cursor) -> Iterator[Completion]:
    for pool in cursor.analysis.context.pools:
        blanks = ", ".join(f"${{{at}:{each.name}}}" for at, each in enumerate(pool.parameters, 1))
        detail, snippet = spawn_signature(cursor.analysis, pool).label, f"{pool.name}({blanks})"
        yield Completion(pool.name, "module", detail if blanks else "pool", snippet=snippet if blanks else None)


def _steps(cursor: Cursor) -> list[Completion]:
    return [each._replace(label=f"@{each.label}") for each in _globals(cursor, "action")]


def _word(word: str) -> Completion:
    return Completion(word, "keyword", documentation=_MEANINGS[word])


def _updates_real(cursor: Cursor) -> bool:
    """Whether the cursor is in the new value of a `real`."""
    for level in cursor.levels:
        clause = list(takewhile(lambda token: token.kind not in ("do", ",", ";"), reversed(level.tokens)))
        kinds = [token.kind for token in clause]
        if ":=" in kinds:
            name = next((token.value for token in clause[kinds.index(":=") :] if token.kind == "name"), "")
            found = (scope.names.get(name) for scope in (cursor.scope, *cursor.analysis.symbols.scopes))
            return any(symbol.statement.child("real") for symbol in islice(filter(None, found), 1))
    return False


def _properties(cursor: Cursor) -> Iterator[Completion]:
    """Yields the other properties, but for the searches, which no other can name."""
    for name, symbol in cursor.analysis.symbols.globals["property"].items():
        question = symbol.statement.child("question")
        if name != cursor.before[1].value and not (question and is_search(question.children[0].ungrouped())):
            yield from _symbols([symbol])


def _values(cursor: Cursor) -> Iterator[Completion]:
    level, last = cursor.levels[-1], cursor.before[-1].kind
    yield from _parameters(cursor)
    if level.owner in ("count", "sum") and last == "(":
        yield from _pools(cursor)
    if level.owner in SEARCHES and last == "," and sum(token.kind == "," for token in level.tokens) > 1:
        yield Completion("step =", "property", documentation=_MEANINGS["step"], snippet="step = $0")
    if _updates_real(cursor):
        yield _word("now")
    if parameter_at(cursor) and cursor.before[-1].kind == "=":
        yield from (Completion(f'"{each.text}"', each.kind) for each in texts(cursor) if each.kind != "folder")
    if any(level.owner in ("cdf", "pdf") for level in cursor.levels):
        yield Completion("t", "variable", documentation=glossary.WORDS["t"])
    yield from (Completion(name, "constant", "index") for name in indices(cursor))
    if _wants_constant(cursor):
        yield from (each for each in _visible(cursor, "constant", "index") if each.kind == "constant")
        if _is_in_property(cursor) and last in ("<", "<=", ">", ">=") and not _is_in_brackets(cursor):
            yield from _properties(cursor)
    elif _is_in_property(cursor):
        yield from _paths(cursor)
        if any([token.kind for token in it.tokens[:3]] == ["each", "name", ":"] for it in cursor.levels):
            yield _word("exit")
        yield from _visible(cursor, *VALUE_KINDS)
        yield from _properties(cursor)
        yield from _steps(cursor)
        yield Completion("deadlock", "enumMember", "label", glossary.WORDS["deadlock"])
    else:
        yield from _visible(cursor, *VALUE_KINDS)
    if not (_is_in_property(cursor) and _wants_constant(cursor)):
        yield from _calls(FUNCTIONS)


def _parameters(cursor: Cursor) -> Iterator[Completion]:
    """Yields the parameter names that fit one of the distribution's signatures, given the arguments so far."""
    call = cursor.levels[-1]
    family = FAMILIES.get(call.owner)
    if family and family.form != "function" and call.bracket == "(" and cursor.before[-1].kind in ("(", ","):
        *given, _ = argument_names(call)
        for signature in family.signatures:
            free = (*signature[given.count("") :], *(family.options if given else ()))
            for name in free if {*given} <= {"", *free} else ():
                if name not in given:
                    yield Completion(f"{name} =", "property", f"parameter of {call.owner}", snippet=f"{name} = $0")


def _paths(cursor: Cursor) -> Iterator[Completion]:
    """Yields the operators that may follow the `[` of a query, or its `each`."""
    levels, symbols = cursor.levels, cursor.analysis.symbols
    kinds, owner = [token.kind for token in levels[-1].tokens], levels[-1].owner
    follows_each = kinds[:1] == ["each"] and kinds[-1] == ":" and kinds.count(":") == 1
    is_array = any(owner in scope.names and scope.names[owner].shape for scope in symbols.scopes)
    if not follows_each and (cursor.before[-1].kind != "[" or is_array or owner in symbols.globals["automaton"]):
        return
    operators = (match[1] for token in reversed(levels[-2].tokens) if (match := OPERATOR.fullmatch(token.value)))
    meanings = {**_MEANINGS, **glossary.WORDS, **glossary.OPERATORS}
    for opening in _OPENINGS[next(operators, "P")]:
        if not follows_each or opening in ("F", "G"):
            yield Completion(opening, "keyword", documentation=meanings[opening.rstrip("<=")])


def _unlisted(cursor: Cursor, found: list[Completion]) -> list[Completion]:
    """Drops the completions that the list at the cursor already has."""
    listed = set()
    for token in reversed(cursor.before):
        if token.kind not in ("name", ","):
            break
        listed.add(token.value)
    return [each for each in found if each.label not in listed]


def _clocks(cursor: Cursor) -> list[Completion]:
    return _unlisted(cursor, _symbols(cursor.scope.members["clock"]))


def _held_clocks(cursor: Cursor) -> Iterator[Completion]:
    lists = (statement for statement in cursor.block.statements if statement.kind in ("set", "keep"))
    held = {name.text for statement in lists for name in statement.all("name")}
    yield from (each for each in _clocks(cursor) if each.label in held or not held)
    yield from _calls(["rate"] * (cursor.before[-1].kind == "on"))


def _parts(cursor: Cursor) -> list[Completion]:
    owner = automaton_before(cursor.analysis.symbols, cursor.before, len(cursor.before) - 1)
    return _symbols(owner.names.values(), *VALUE_KINDS) if owner else []


def _writable(cursor: Cursor) -> list[Completion]:
    fixed = {each.name for each in cursor.scope.parameters} | {pool.name for pool in cursor.analysis.context.pools}
    return [each for each in _visible(cursor, "variable") if each.label not in fixed]


def _statements(cursor: Cursor) -> list[Completion]:
    return [*_snippets(cursor.start), *(_globals(cursor, "action") if cursor.start == "behaviour" else ())]


_UNIFORM = Completion("uniform", "interface", "adversary", glossary.WORDS["uniform"])
_NAMES: dict[str, Callable[[Cursor], Iterable[Completion]]] = {
    "new": lambda cursor: (),
    "statement": _statements,
    "value": _values,
    "question": lambda cursor: (*_snippets("question"), *_values(cursor)),
    "part": _parts,
    "clock": _clocks,
    "held clock": _held_clocks,
    "target": lambda cursor: [*_symbols(cursor.scope.members["location"]), *[_word("exit")] * bool(cursor.scope.pool)],
    "label": lambda cursor: _unlisted(cursor, _symbols(cursor.scope.names.values(), "label")),
    "place": lambda cursor: _visible(cursor, "location", "label"),
    "variable": _writable,
    "action": lambda cursor: _unlisted(cursor, _globals(cursor, "action")),
    "adversary": lambda cursor: [*_globals(cursor, "adversary"), _UNIFORM],
    "default": lambda cursor: [_UNIFORM],
    "reward": lambda cursor: [*_globals(cursor, "reward"), *_steps(cursor)],
    "steps": _steps,
    "pool": _spawns,
    "items": lambda cursor: [*_pools(cursor), *_steps(cursor)],
    "searched": lambda cursor: _symbols(it for it in cursor.analysis.symbols.top.members["constant"] if not it.shape),
    "unit": lambda cursor: [Completion(unit, "value", "unit") for unit in UNITS],
    "distribution": lambda cursor: _calls(FAMILIES),
    "option": lambda cursor: _words(glossary.OPTIONS, "property", " = $0"),
    "engine": lambda cursor: _words(ENGINES, "value"),
}
