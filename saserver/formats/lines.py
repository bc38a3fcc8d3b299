"""Lines of `.sa` that remember which part of another tool's file they come from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from saserver import limits
from saserver.diagnostics import Diagnostic, ModelError, Span


class Origin(Protocol):
    """A part of the file that is translated. It is hashable."""

    @property
    def span(self) -> Span: ...

    def fault(self, code: str, message: str) -> ModelError: ...


class MappedLine(NamedTuple):
    text: str
    origin: Origin


def indented(lines: Iterable[MappedLine]) -> list[MappedLine]:
    return [tuple.__new__(MappedLine, (f"  {text}", origin)) for text, origin in lines]  # It is twice as quick.


def braced(head: str, body: Iterable[MappedLine], origin: Origin) -> list[MappedLine]:
    return [MappedLine(f"{head} {{", origin), *indented(body), MappedLine("}", origin)]


def left_out(name: str, fault: Diagnostic, origin: Origin) -> MappedLine:
    """Returns the comment that stands in place of a property."""
    reason = "".join(letter if letter.isprintable() and letter != "#" else " " for letter in fault.message)
    return MappedLine(f"# The property {name} is left out: {reason}", origin)


def whole_file(sections: Iterable[Sequence[MappedLine]], root: Origin) -> list[MappedLine]:
    """Puts an empty line between the sections. Raises ModelError if the result is too large."""
    lines = [line for section in sections if section for line in (MappedLine("", root), *section)][1:]
    if sum(len(line.text) for line in lines) > limits.MODEL_BYTES:
        raise root.fault("limit-exceeded", f"Written out, the model is larger than {limits.MODEL_BYTES // 10**6} MB.")
    return lines


def text_of(lines: Iterable[MappedLine]) -> str:
    return "".join(f"{line.text}\n" for line in lines)
