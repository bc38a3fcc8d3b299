"""Moves a check's diagnostics along with edits that keep the meaning.

Two models that mean the same have the same shape and differ only in their spans, so walking both pairs the spans up.
"""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass, replace

from saserver.diagnostics import Diagnostic, Span


def relocated(diagnostics: Iterable[Diagnostic], old: object, new: object, otherwise: Span) -> list[Diagnostic]:
    """The diagnostics of `old`, placed in the equal `new`. Notes and fixes whose place is unknown are dropped."""
    moved = moves(old, new)
    return [
        replace(
            found,
            span=moved.get(found.span, otherwise),
            notes=tuple(replace(note, span=moved[note.span]) for note in found.notes if note.span in moved),
            fixes=tuple(
                replace(fix, edits=tuple(replace(edit, span=moved[edit.span]) for edit in fix.edits))
                for fix in found.fixes
                if all(edit.span in moved for edit in fix.edits)
            ),
        )
        for found in diagnostics
    ]


def moves(old: object, new: object) -> dict[Span, Span]:
    """For each span of `old`, that of the equal `new`."""
    moved: dict[Span, Span] = {}
    pending, seen = [(old, new)], set()
    while pending:
        before, after = pending.pop()
        if id(before) in seen:
            continue
        seen.add(id(before))
        if isinstance(before, Span) and isinstance(after, Span):
            moved[before] = after
        elif isinstance(before, tuple) and isinstance(after, tuple):
            pending.extend(zip(before, after, strict=True))
        elif is_dataclass(before):
            pending.extend((getattr(before, field.name), getattr(after, field.name)) for field in fields(before))
    return moved
