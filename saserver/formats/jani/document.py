"""JSON whose values know their place.

The standard library's reader keeps no places, and recurses on the deep trees in which JANI writes a long sum.
"""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, cast

from saserver.diagnostics import ModelError, Span, error
from saserver.semantics.report import quoted
from saserver.syntax import Source

UPPER_END = "x-upper-end-of"  # It marks the `max` that is exported beside a `min`, for a query that names neither.

_STRING = r'"(?>(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*)"'
_NUMBER = r"-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?"
_PLAIN = r'"([^"\\\x00-\x1f]*+)"'  # a string without escapes
# One match is a closing bracket or a value, with the comma and the name before it. The last choice matches anything.
_ENTRY = re.compile(
    rf"\s*+(?:([}}\]])|(?>(,\s*+)?(?:(?:{_PLAIN}|({_STRING}))\s*+:\s*+)?)"
    rf"(?:{_PLAIN}|([{{\[])|({_NUMBER})|({_STRING}|true|false|null))|)"
)
_KEY = re.compile(rf"\s*+({_STRING})\s*+:")
_MARK = re.compile(r"\s*+(.?)", re.DOTALL)
_WORDS = {"true": True, "false": False, "null": None}
_LONGEST_PATH = 12


class Numeral(str):
    """A number as it is written."""


class Json:
    """A JSON value, whose items and members are `Json` too. Reading it as the wrong type raises `invalid-jani`."""

    __slots__ = ("end", "key", "operator", "parent", "source", "start", "value")

    value: Any
    operator: str | None  # an object's `op`, if that is a string
    parent: "Json | None"
    key: str | int
    source: Source
    start: int
    end: int

    @property
    def extent(self) -> Span:
        return self.source.span(self.start, self.end)

    @property
    def written(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def span(self) -> Span:
        """An object's span starts at its first member, since a line with a lone brace tells the user nothing."""
        first = _KEY.match(self.source.text, self.start + 1) if isinstance(self.value, dict) else None
        return self.source.span(first.start(1) if first else self.start, self.end)

    @property
    def path(self) -> str:
        steps, node = [], self
        while node.parent:
            steps.append(f"[{node.key}]" if isinstance(node.key, int) else f".{node.key[:40]}")
            node = node.parent
        steps.reverse()
        if len(steps) > _LONGEST_PATH:
            steps[_LONGEST_PATH - 2 : -2] = [".…"]
        return "$" + "".join(steps)

    def fault(self, code: str, message: str) -> ModelError:
        return error(code, f"{message} (At {self.path}.)", self.span)

    def invalid(self, message: str) -> ModelError:
        return self.fault("invalid-jani", message)

    def unsupported(self, feature: str, remedy: str = "") -> ModelError:
        return self.fault("unsupported", f"saserver does not support {feature}. {remedy}".strip())

    def _as(self, kind: type, name: str) -> Any:
        if type(self.value) is not kind:
            raise self.invalid(f"JANI needs {name} here.")
        return self.value

    @property
    def text(self) -> str:
        return self.value if type(self.value) is str else str(self._as(str, "a string"))

    @property
    def items(self) -> Sequence["Json"]:
        items: list[Json] = self.value if type(self.value) is list else self._as(list, "a list")
        return items

    def get(self, key: str) -> "Json | None":
        members: dict[str, Json] = self.value if type(self.value) is dict else self._as(dict, "an object")
        return members.get(key)

    def __getitem__(self, key: str) -> "Json":
        try:
            found: Json = self.value[key]
        except (KeyError, TypeError):
            self._as(dict, "an object")
            raise self.invalid(f"This object needs the member `{key}`. Add it.") from None
        return found

    def each(self, key: str) -> Sequence["Json"]:
        """The items of a list that may be absent."""
        members: dict[str, Json] = self.value if type(self.value) is dict else self._as(dict, "an object")
        return members[key].items if key in members else ()

    def flag(self, key: str) -> bool:
        found = self.get(key)
        return bool(found and found._as(bool, "true or false"))

    def only(self, *keys: str) -> None:
        """Refuses any member but `keys`, so that a misspelt `guard` is not taken for an absent one."""
        for key in self.value if type(self.value) is dict else self._as(dict, "an object"):
            if key not in keys and key != "comment" and not key.startswith("x-"):
                raise self[key].invalid(f"JANI has no member {quoted(key)} here. Use one of: {', '.join(keys)}.")

    def one_of(self, known: Collection[str], kind: str) -> str:
        if (text := self.value if type(self.value) is str else self.text) not in known:
            remedy = f"Use one of: {', '.join(quoted(each) for each in list(known)[:12])}." if known else "Declare it."
            raise self.invalid(f"There is no {kind} {quoted(text)}. {remedy}")
        return text

    def named(self, key: str) -> dict[str, "Json"]:
        """A list of declarations, by their names."""
        found: dict[str, Json] = {}
        for item in self.each(key):
            if found.setdefault(item["name"].text, item) is not item:
                raise item["name"].invalid(f"{quoted(item['name'].text)} is declared twice. Rename one of them.")
        return found

    def walk(self) -> Iterator["Json"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            if isinstance(node.value, (dict, list)):
                pending += node.value.values() if isinstance(node.value, dict) else node.value

    def flat(self) -> list[tuple[str | int, Any]]:
        """Returns a list that is equal for two values that differ only in layout."""
        inner = (part for part in self.walk() if part is not self)
        return [(part.key, len(part.value) if isinstance(part.value, dict | list) else part.value) for part in inner]


def parse(text: str) -> Json:
    source, new = Source(text), object.__new__
    parent: Any = None
    members: Any = []
    key: Any
    for entry in _ENTRY.finditer(text, text.startswith("\ufeff")):
        closer, comma, key, escaped, string, opener, number, other = entry.groups()
        if closer:
            if not parent or (closer == "}") != (type(members) is dict):
                break
            node, parent = parent, parent.parent
            node.end, members = entry.end(), parent and parent.value
        else:
            key = _string(escaped) if escaped else key
            if (not comma) != (not members) or (key is None) != (type(members) is list):
                break
            node = new(Json)
            node.parent, node.source, node.operator, node.end = parent, source, None, (end := entry.end())
            if string is not None:
                node.value, node.start = string, end - len(string) - 2
            elif opener:
                node.value, node.start = {} if opener == "{" else [], end - 1
            elif number:
                node.value, node.start = Numeral(number), end - len(number)
            elif other:
                node.value, node.start = _WORDS[other] if other in _WORDS else _string(other), end - len(other)
            else:
                break
            if key is None:
                node.key = len(members)
                members.append(node)
            else:
                node.key = key
                if key in members:
                    raise node.invalid(f"The member {quoted(key)} is given twice. Remove one.")
                members[key] = node
                if key == "op" and type(node.value) is str:
                    parent.operator = node.value
            if opener:
                parent, members = node, node.value
        if not parent:
            if _mark(text, entry.end())[1]:
                raise _expected("the end of the file", source, entry.end())
            return cast(Json, node)
    raise _mistake(source, entry.start(), parent)


def _mistake(source: Source, at: int, parent: Json | None) -> ModelError:
    """Says what is missing from the entry that starts there."""
    if parent and parent.value:
        if (mark := _mark(source.text, at))[1] != ",":
            return _expected(f"`,` or `{_closer(parent)}`", source, at)
        at = mark.end()
    if parent and isinstance(parent.value, dict):
        if not (key := _KEY.match(source.text, at)):
            return _expected("a name in double quotes, with a colon,", source, at)
        at = key.end()
    if _KEY.match(source.text, at):
        return _expected("a value without a name", source, at)
    return _expected("a value", source, at)


def _expected(what: str, source: Source, at: int) -> ModelError:
    text, start = source.text, _mark(source.text, at).start(1)
    found = "the file ends" if start == len(text) else f"there is {quoted(text[start : start + 20].splitlines()[0])}"
    return error("invalid-jani", f"This is not JSON: {what} is needed, but {found}.", source.span(start, start + 1))


def _mark(text: str, at: int) -> re.Match[str]:
    match = _MARK.match(text, at)
    assert match
    return match


def _closer(node: Json) -> str:
    return "}" if isinstance(node.value, dict) else "]"


def _string(written: str) -> str:
    """Decodes a JSON string. A lone surrogate becomes a question mark."""
    return str(json.loads(written)).encode(errors="replace").decode()
