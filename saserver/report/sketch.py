"""What a diagram shows, in the model's own words. It is read from the syntax, so a half-typed model has one too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from saserver.diagnostics import NOWHERE, Span
from saserver.syntax import Node, Source, parse

_SHORT = 24  # characters; a longer label has its updates on a line of their own


class Line(NamedTuple):
    text: str
    span: Span


@dataclass
class Box:
    """A location or, if it has no lines, the dot where an edge splits into branches."""

    lines: list[Line]
    span: Span = NOWHERE
    is_initial: bool = False
    is_missing: bool = False  # an edge names it, but nothing declares it
    is_exit: bool = False  # An instance of a pool ends here.


@dataclass
class Sketch:
    """One automaton. Copies and the instances of a pool are drawn once, and edges with the same ends share an arrow."""

    title: Line | None
    boxes: list[Box] = field(default_factory=list)
    arrows: dict[tuple[int, int], list[Line]] = field(default_factory=dict)


def sketches(text: str) -> Iterator[Sketch]:
    tree = parse(text)
    if any(node.kind == "location" for node in tree.declarations):
        yield _Sketcher(tree.source).sketch(tree.declarations)
    for automaton in (node for node in tree.declarations if node.kind == "automaton"):
        yield _Sketcher(tree.source, automaton).sketch(automaton.statements)


class _Sketcher:
    def __init__(self, source: Source, automaton: Node | None = None) -> None:
        self._source, self._is_pool = source, bool(automaton and automaton.child("pool"))
        self._sketch = Sketch(self._title(automaton) if automaton else None)
        self._places: dict[str, int] = {}

    def sketch(self, members: Sequence[Node]) -> Sketch:
        named = [node for node in members if node.kind == "location" and node.child("declared")]
        speeds = {
            name.text: Line(f"{name.text} at {self._words(speed)}", speed.span)
            for clock in members
            if clock.kind == "clock" and (speed := clock.child("speed"))
            for name in clock.all("declared")
        }
        for location in named:
            name = location.child("declared")
            notes = [
                Line(self._words(node), node.span)
                for node in location.statements
                if node.kind in ("labels", "set", "keep")
            ]
            held = (
                clock.text for node in location.statements if node.kind in ("set", "keep") for clock in node.all("name")
            )
            notes += [speeds[clock] for clock in dict.fromkeys(held) if clock in speeds]
            box = Box([Line(name.text, name.span), *notes], name.span, bool(location.child("initial")))
            self._places.setdefault(name.text, self._add(box))
        for source, location in enumerate(named):
            for edge in location.statements:
                if edge.kind == "edge":
                    self._edge(source, edge)
        return self._sketch

    def _title(self, automaton: Node) -> Line:
        name, indices = automaton.child("declared"), ", ".join(map(self._words, automaton.all("binder")))
        head = name.text + f"[{indices}]" * bool(indices) + self._words(automaton.child("parameters"))
        return Line(f"{head} {self._words(automaton.child('pool'))}".rstrip(), name.span)

    def _edge(self, source: int, edge: Node) -> None:
        condition = self._words(*(edge.child(kind) for kind in ("clocks", "rate", "guard")))
        action = self._words(edge.child("action")) + "?" * bool(edge.child("listens"))
        head = ": ".join(filter(None, [condition, action]))
        if branches := edge.child("branches").all("branch"):
            dot = self._add(Box([], edge.span))
            self._sketch.arrows[source, dot] = [Line(head, edge.span)]
            for branch in branches:
                self._arrow(dot, source, self._words(branch.children[0]), branch)
        else:
            self._arrow(source, source, head, edge)

    def _arrow(self, start: int, source: int, head: str, owner: Node) -> None:
        destination = owner.child("destination")
        if not destination:
            return
        name, stay = destination.child("name"), destination.child("stay")
        if name and name.text not in self._places:
            is_exit = self._is_pool and name.text == "exit"
            box = Box([Line(name.text, name.span)], name.span, is_missing=not is_exit, is_exit=is_exit)
            self._places[name.text] = self._add(box)
        tail = self._words(stay, destination.child("set"), destination.child("updates"))
        lines = self._sketch.arrows.setdefault((start, self._places[name.text] if name else source), [])
        parts = [head, tail] if head and tail else [head or tail]
        one_line = (" -> " if stay else " ").join(parts)
        lines += [Line(part, owner.span) for part in (parts if len(one_line) > _SHORT else [one_line])]

    def _add(self, box: Box) -> int:
        self._sketch.boxes.append(box)
        return len(self._sketch.boxes) - 1

    def _words(self, *nodes: Node) -> str:
        return " ".join(word for node in nodes if node for word in self._source[node.span].split())
