"""The model's file and that of its properties: places in them, their faults, and their comments."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from saserver.diagnostics import Diagnostic, File, ModelError, Note, Span, error, within
from saserver.formats.lines import MappedLine
from saserver.syntax import Node
from saserver.syntax.prism import scan
from saserver.syntax.tree import moved_span


@dataclass(frozen=True, eq=False)
class Place:
    span: Span

    def fault(self, code: str, message: str) -> ModelError:
        return error(code, message, self.span)


class Sources:
    """In tokens and nodes, the lines of the properties are numbered on from those of the model."""

    def __init__(self, model: str, properties: File | None) -> None:
        self._properties = properties
        self.last_model_line = model.count("\n") + model.count("\r") + 1
        self.model_tokens, self._comments = scan(model)
        self.property_tokens, comments = scan(properties.text if properties else "", self.last_model_line + 1)
        self._comments |= comments
        self.faults: dict[Diagnostic, None] = {}

    def located(self, span: Span) -> Span:
        """Converts a node's span into a span in its own file."""
        if self._properties and span.line > self.last_model_line:
            return within(self._properties, moved_span(span, -self.last_model_line, 0))
        return span

    def diagnostics(self, found: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        return tuple(
            replace(
                each,
                span=self.located(each.span),
                notes=tuple(Note(self.located(note.span), note.message) for note in each.notes),
            )
            for each in found
        )

    def place(self, span: Span) -> Place:
        return Place(self.located(span))

    def line(self, text: str, node: Node) -> MappedLine:
        return MappedLine(text, self.place(node.span))

    def left_out(self, what: str, fault: ModelError, node: Node) -> list[MappedLine]:
        """Returns the comment that stands in place of a declaration that the model can do without."""
        return [self.line(f"# The {what} is left out: {fault.diagnostics[0].message}", node)]

    def report(self, fault: ModelError) -> None:
        self.faults |= dict.fromkeys(fault.diagnostics)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Records a fault and goes on, so that one run shows the mistakes of all statements."""
        try:
            yield
        except ModelError as fault:
            self.report(fault)

    def commented(self, statements: Iterable[tuple[Span, list[MappedLine]]], after: int, end: int) -> list[MappedLine]:
        """Joins the translations of the statements between two lines, with the comments and the gaps among them.

        Each comment is given out once, so a block must be joined before the file that holds it.
        """
        lines: list[MappedLine] = []
        for span, own in [*statements, (Span(end, 1, end - 1, 1), [])]:
            place = self.place(span)
            for number in range(after + 1, span.line):
                if number in self._comments:
                    lines.append(MappedLine(f"#{self._comments.pop(number)}", place))
                elif lines and lines[-1].text:
                    lines.append(MappedLine("", place))
            inside = [f"#{self._comments.pop(n)}" for n in range(span.line, span.end_line + 1) if n in self._comments]
            if own and len(inside) == 1:
                own = [own[0]._replace(text=f"{own[0].text}  {inside.pop()}"), *own[1:]]
            is_block = bool(own) and own[-1].text == "}" and own[0].text.startswith(("#", "automaton ", "reward "))
            gap = [MappedLine("", place)] * is_block
            above = gap if lines and lines[-1].text and not lines[-1].text.startswith("#") else []
            lines += [*above, *(MappedLine(text, place) for text in inside), *own, *gap]
            after = max(after, span.end_line)
        return lines[:-1] if lines and not lines[-1].text else lines

    @property
    def last_line(self) -> int:
        return max([self.last_model_line, *self._comments, *(each.span.line for each in self.property_tokens[-1:])])
