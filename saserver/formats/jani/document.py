"""JSON whose values know their place.

The standard library's reader keeps no places, and recurses on the deep trees in which JANI writes a long sum.
"""

import json
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from saserver.diagnostics import ModelError, Span, error
from saserver.semantics.report import quoted
from saserver.syntax import Source

UPPER_END = "x-upper-end-of"  # It marks the `max` that is exported beside a `min`, for a query that names neither.

_STRING = r'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"'
_NUMBER = r"-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?"
_VALUE = re.compile(rf"\s*+(?:({_STRING})|({_NUMBER})|(true|false|null|\{{|\[))")
_KEY = re.compile(rf"\s*+({_STRING})\s*+:")
_MARK = re.compile(r"\s*+(.?)", re.DOTALL)
_WORDS: dict[str, Callable[[], Any]] = {
    "true": lambda: True,
    "false": lambda: False,
    "null": lambda: None,
    "{": dict,
    "[": list,
}
_LONGEST_PATH = 12


class Numeral(str):
    """A number as it is written."""


class Json:
    """A JSON value, whose items and members are `Json` too. Reading it as the wrong type raises `invalid-jani`."""

    __slots__ = ("end", "key", "parent", "source", "start", "value")

    def __init__(self, value: Any, parent: "Json | None", key: str | int, source: Source, start: int, end: int) -> None:
        self.value, self.parent, self.key, self.source, self.start, self.end = value, parent, key, source, start, end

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
        return str(self._as(str, "a string"))

    @property
    def items(self) -> list["Json"]:
        return list(self._as(list, "a list"))

    def get(self, key: str) -> "Json | None":
        found: Json | None = self._as(dict, "an object").get(key)
        return found

    def __getitem__(self, key: str) -> "Json":
        if not (found := self.get(key)):
            raise self.invalid(f"This object needs the member `{key}`. Add it.")
        return found

    def each(self, key: str) -> list["Json"]:
        """The items of a list that may be absent."""
        found = self.get(key)
        return found.items if found else []

    def flag(self, key: str) -> bool:
        found = self.get(key)
        return bool(found and found._as(bool, "true or false"))

    def only(self, *keys: str) -> None:
        """Refuses any member but `keys`, so that a misspelt `guard` is not taken for an absent one."""
        for key, member in self._as(dict, "an object").items():
            if key not in keys and key != "comment" and not key.startswith("x-"):
                raise member.invalid(f"JANI has no member {quoted(key)} here. Use one of: {', '.join(keys)}.")

    def one_of(self, known: Collection[str], kind: str) -> str:
        if self.text not in known:
            remedy = f"Use one of: {', '.join(quoted(each) for each in list(known)[:12])}." if known else "Declare it."
            raise self.invalid(f"There is no {kind} {quoted(self.text)}. {remedy}")
        return self.text

    def named(self, key: str) -> dict[str, "Json"]:
        """A list of declarations, by their names."""
        found: dict[str, Json] = {}
        for item in self.each(key):
            if found.setdefault(item["name"].text, item) is not item:
                raise item["name"].invalid(f"{quoted(item['name'].text)} is declared twice. Rename one of them.")
        return found

    @property
    def operator(self) -> str | None:
        return self["op"].text if isinstance(self.value, dict) and "op" in self.value else None

    def walk(self) -> Iterator["Json"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            if isinstance(node.value, dict | list):
                pending += node.value.values() if isinstance(node.value, dict) else node.value

    def flat(self) -> list[tuple[str | int, Any]]:
        """Returns a list that is equal for two values that differ only in layout."""
        inner = (part for part in self.walk() if part is not self)
        return [(part.key, len(part.value) if isinstance(part.value, dict | list) else part.value) for part in inner]


def parse(text: str) -> Json:
    source = Source(text)

    def expected(what: str, at: int) -> ModelError:
        start = _mark(text, at).start(1)
        found = (
            "the file ends" if start == len(text) else f"there is {quoted(text[start : start + 20].splitlines()[0])}"
        )
        return error("invalid-jani", f"This is not JSON: {what} is needed, but {found}.", source.span(start, start + 1))

    at, parent = int(text.startswith("\ufeff")), None
    while True:
        key: str | int = len(parent.value) if parent else 0
        if parent and isinstance(parent.value, dict):
            if not (match := _KEY.match(text, at)):
                raise expected("a name in double quotes, with a colon,", at)
            key, at = _string(match[1]), match.end()
        if not (match := _VALUE.match(text, at)):
            raise expected("a value", at)
        string, number, word = match.groups()
        value: Any = _string(string) if string else Numeral(number) if number else _WORDS[word]()
        node, at = Json(value, parent, key, source, match.start(match.lastindex or 0), match.end()), match.end()
        if parent and isinstance(key, int):
            parent.value.append(node)
        elif parent and parent.value.setdefault(key, node) is not node:
            raise node.invalid(f"The member {quoted(str(key))} is given twice. Remove one.")
        if word in ("{", "["):
            parent = node
            if _mark(text, at)[1] != _closer(node):
                continue
        while parent and (mark := _mark(text, at))[1] != ",":
            if mark[1] != _closer(parent):
                raise expected(f"`,` or `{_closer(parent)}`", at)
            node, parent = parent, parent.parent
            node.end = at = mark.end()
        if not parent:
            if _mark(text, at)[1]:
                raise expected("the end of the file", at)
            return node
        at = mark.end()


def _mark(text: str, at: int) -> re.Match[str]:
    match = _MARK.match(text, at)
    assert match
    return match


def _closer(node: Json) -> str:
    return "}" if isinstance(node.value, dict) else "]"


def _string(written: str) -> str:
    """Decodes a JSON string. A lone surrogate becomes a question mark."""
    return str(json.loads(written)).encode(errors="replace").decode() if "\\" in written else written[1:-1]
