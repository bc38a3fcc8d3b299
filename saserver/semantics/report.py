"""Collects diagnostics. The copies of an automaton share their text, so each place is reported once."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

from saserver.diagnostics import Diagnostic, Edit, Fix, Note, Span, diagnostic
from saserver.syntax import Node
from saserver.syntax.messages import shortened

_SPELLING_COMPARISONS = 20_000  # the total for one file, so that many unknown names cannot slow it down
_LONGEST_COMPARED = 60


def quoted(text: str) -> str:
    return f"`{shortened(text, 60)}`"


def article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


class Report:
    def __init__(self) -> None:
        self._found: dict[tuple[str, Span], Diagnostic] = {}
        self._comparisons_left = _SPELLING_COMPARISONS

    def __len__(self) -> int:
        return len(self._found)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._found.values())

    def include(self, found: Diagnostic) -> None:
        self._found.setdefault((found.code, found.span), found)

    def add(self, code: str, message: str, span: Span, notes: Iterable[Note] = (), fixes: Iterable[Fix] = ()) -> None:
        self.include(diagnostic(code, message, span, notes, fixes))

    def has_error_after(self, count: int) -> bool:
        return any(each.severity == "error" for each in islice(reversed(self._found.values()), len(self) - count))

    def forget_after(self, count: int) -> None:
        while len(self._found) > count:
            self._found.popitem()

    def duplicate(self, name: Node, kind: str, other: Span, remedy: str = "Rename one of them.") -> None:
        message = f"{quoted(name.text)} is already {article(kind)}, on line {other.line}. {remedy}"
        self.add("duplicate-name", message, name.span, [Note(other, "The other one is here.")])

    def unknown(self, name: Node, kind: str, candidates: Iterable[str], remedy: str, fixes: Iterable[Fix] = ()) -> None:
        """Reports an unknown name of this `kind`. It suggests a similar candidate, or else gives `remedy`."""
        if ("unknown-name", name.span) in self._found:
            return
        close = self._close_to(name.text, candidates)
        changes = [Fix(f"Change to `{each}`", (Edit(name.span, each),)) for each in close]
        advice = f"Did you mean {quoted(close[0])}?" if close else remedy
        self.add("unknown-name", f"There is no {kind} {quoted(name.text)}. {advice}", name.span, (), [*changes, *fixes])

    def _close_to(self, name: str, candidates: Iterable[str]) -> list[str]:
        if self._comparisons_left <= 0 or len(name) > _LONGEST_COMPARED:
            return []
        spellings = {each.casefold(): each for each in candidates if each != name}
        self._comparisons_left -= len(spellings)
        return [spellings[each] for each in get_close_matches(name.casefold(), spellings, 3)]
