"""What kind of name is wanted at a cursor."""

from saserver.ide.cursor import Cursor, OpenBracket
from saserver.syntax.forms import SEARCHES
from saserver.syntax.tokens import MEMBERS, TOP_LEVEL, Token

_AFTER = {
    ".": "part",
    "@": "action",
    "~": "distribution",
    "->": "target",
    "under": "adversary",
    "otherwise": "default",
    "in": "place",
    "spawn": "pool",
    "each": "items",
    "unit": "unit",
}
_LISTS = {
    "on": "held clock",
    "set": "clock",
    "keep": "clock",
    "labels": "label",
    "after": "place",
    "prefer": "action",
    "do": "variable",
    "with": "option",
    "options": "option",
    "clock": "new",
    "var": "new",
}
_OVER_INDICES = ("count", "sum", "min", "max")
_PAIRED_WITH = {"->": "target", "choose": "action", "mixture": "distribution"}


def role(cursor: Cursor) -> str:
    """Returns a value of the tables above, or one of: statement, question, engine, reward, searched, value."""
    if not cursor.before:
        return "statement"
    level, last = cursor.levels[-1], cursor.before[-1]
    clause = next((token.kind for token in reversed(level.tokens) if token.kind in _LISTS), "")
    if last.kind in _AFTER:
        return _AFTER[last.kind]
    if last.kind in _LISTS or (last.kind == "," and clause):
        return _LISTS[clause]
    if last.kind in MEMBERS + TOP_LEVEL:
        return "new"
    if last.kind == "=" and clause in ("with", "options") and cursor.before[-2].value == "engine":
        return "engine"
    if last.kind == "=" and level.owner == "empirical" and cursor.before[-2].value == "unit":
        return "unit"
    if last.kind == "(" and level.owner in SEARCHES:
        return "searched"
    if last.kind in ("{", ",") and level.bracket == "{" and level.owner in ("R", "Rmin", "Rmax"):
        return "reward" if last.kind == "{" else "steps"
    if last.kind in ("(", ",") and cursor.before[0].kind == "automaton" and len(cursor.levels) == 2:
        return "value" if any(token.kind == "pool" for token in cursor.before) else "new"
    if last.kind == ":" and not _is_in_conditional(level.tokens):
        return _after_colon(cursor, level)
    return "value"


def _after_colon(cursor: Cursor, level: OpenBracket) -> str:
    if level.bracket:
        return _PAIRED_WITH.get(level.owner, "value")
    if cursor.before[0].kind == "property":
        return "question"
    return "action" if cursor.start == "behaviour" else "value"


def _is_in_conditional(found: list[Token]) -> bool:
    """Whether the last `:` belongs to a `?`."""
    unanswered = 0
    for token in found[:-1]:
        unanswered = max(0, unanswered + (token.kind == "?") - (token.kind == ":"))
    return unanswered > 0


def indices(cursor: Cursor) -> list[str]:
    """The indices that the statement has declared so far, as in `count(j: 1..N, …`."""
    found, takes_index = [], [False]
    for owner, opener, name, colon in zip(*(cursor.before[at:] for at in range(4)), strict=False):
        if opener.kind in ("(", "[", "{"):
            takes_index.append(opener.kind == "[" or (opener.kind == "(" and owner.value in _OVER_INDICES))
        elif opener.kind in (")", "]", "}") and takes_index[1:]:
            takes_index.pop()
        if takes_index[-1] and opener.kind in ("(", "[", ",") and (name.kind, colon.kind) == ("name", ":"):
            found.append(name.value)
    return found
