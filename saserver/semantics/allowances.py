"""`# allow(CODE)` comments, and `--strict`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace

from saserver.diagnostics import SEVERITIES, Diagnostic, Span
from saserver.semantics.report import Report
from saserver.syntax import Node, SyntaxTree

ALLOWABLE = tuple(code for code, severity in SEVERITIES.items() if severity != "error")
_ALLOW = re.compile(r"(?:#|//) *allow *\(([\w\s,-]*)\)")


def allowed_codes(tree: SyntaxTree) -> Iterator[tuple[Node, bool]]:
    """Yields each code that a comment allows, and whether the comment has its line to itself."""
    for comment in tree.comments:
        for allow in _ALLOW.finditer(tree.source[comment]):
            is_alone = not tree.source.line(comment.line)[: comment.column - 1].strip(" \t\ufeff")
            for code in re.finditer(r"[\w-]+", allow[1]):
                column = comment.column + allow.start(1) + code.start()
                yield Node("name", Span(comment.line, column, comment.line, column + len(code[0])), code[0]), is_alone


class Allowances:
    def __init__(self, tree: SyntaxTree, is_strict: bool, split_actions: Sequence[Sequence[str]]) -> None:
        """Each list of `split_actions` is one action to its author, such as the values of `put[n]`."""
        self._is_strict = is_strict
        self._everywhere: set[str] = set()
        self._lines: set[tuple[str, int]] = set()
        self._split_actions = split_actions
        misspelt = Report()
        for code, is_alone in allowed_codes(tree):
            if code.text not in ALLOWABLE:
                is_error = code.text in SEVERITIES
                remedy = "An error cannot be allowed. Remove this." if is_error else "Name a diagnostic's code."
                misspelt.unknown(code, "warning", () if is_error else ALLOWABLE, remedy)
            elif is_alone:
                self._everywhere.add(code.text)
            else:
                self._lines.add((code.text, code.span.line))
        self.diagnostics = [replace(found, severity="warning") for found in misspelt.diagnostics]

    def elsewhere(self, split_actions: Sequence[Sequence[str]]) -> "Allowances":
        """Adapts these to the JANI file behind the text. Its lines differ, and each list is one action there."""
        other = copy(self)
        other._lines, other._split_actions = set(), split_actions
        return other

    def sifted(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        return tuple(
            replace(found, severity="error") if self._is_strict and found.severity == "warning" else found
            for found in self._with_whole_actions(list(diagnostics))
            if found.severity == "error" or not self._allows(found)
        )

    def _with_whole_actions(self, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        """Reports a split action as never firing only if none of its parts fires, and then only once."""
        blocked = {found: found.message.split("`")[1:2] for found in diagnostics if found.code == "action-never-fires"}
        names = {name for quoted in blocked.values() for name in quoted}
        spared = {name for parts in self._split_actions for name in parts[names.issuperset(parts) :]}
        return [found for found in diagnostics if spared.isdisjoint(blocked.get(found, ()))] if spared else diagnostics

    def _allows(self, found: Diagnostic) -> bool:
        lines = range(found.span.line, found.span.end_line + 1)
        return found.code in self._everywhere or any((found.code, line) in self._lines for line in lines)
