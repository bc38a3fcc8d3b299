"""The words that are keywords in one place only. Each is a name wherever a name could stand."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from saserver.syntax.tokens import Token

WORDS = {
    "unit": "UNIT",
    "real": "REAL",
    "speed": "SPEED",
    "pool": "POOL",
    "spawn": "SPAWN",
    "each": "EACH",
    "X": "NEXT",
}
END = "end"

_ENDS_VALUE = frozenset(["name", "number", "string", "true", "false", "inf", ")", "]"])
_BEGINS_FORMULA = frozenset(
    ["name", "number", "string", "true", "false", "P", "Pmin", "Pmax", "forall", "exists", "(", "!", "@"]
)


def with_words(found: Iterable[Token]) -> Iterator[Token]:
    """Marks the words among one statement's tokens, of which the last is the end token."""
    first = last = ""
    has_pool = False
    for token, following in pairwise(chain(found, [None])):
        assert token
        if token.text in WORDS and following and _is_word(token.text, first, last, following.kind):
            token = token._replace(kind=token.text, type=WORDS[token.text])
            has_pool |= token.kind == "pool"
        elif has_pool and token.kind == "{":
            token, has_pool = token._replace(type="POOL_BRACE"), False
        yield token
        first, last = first or token.kind, token.kind


def _is_word(word: str, first: str, before: str, after: str) -> bool:
    match word:
        case "unit":
            return not first and after == "name"
        case "real":
            return first in ("var", "automaton") and before == ":" and after in ("=", ",", ")", END)
        case "speed":
            return first == "clock" and before in _ENDS_VALUE
        case "pool":
            return first == "automaton" and before in _ENDS_VALUE
        case "spawn":
            return before in ("do", ",") and after == "name"
        case "each":
            return before == "[" and after in ("name", "@")
    return before in ("[", ":", "forall", "exists") and after in _BEGINS_FORMULA
