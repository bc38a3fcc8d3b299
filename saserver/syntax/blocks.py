"""Parses a whole file, statement by statement. It always gives a tree."""

import re
from dataclasses import dataclass, replace

from saserver import limits
from saserver.diagnostics import Diagnostic, Edit, Fix, ModelError, Span, diagnostic
from saserver.model import units
from saserver.syntax.messages import unit_not_declared
from saserver.syntax.salvage import salvaged
from saserver.syntax.source import Source, with_plain_line_ends
from saserver.syntax.splitting import HEADERS, Chunk, chunks, declares_unit, masked
from saserver.syntax.statements import parse_statement
from saserver.syntax.tokens import BEHAVIOURS, MEMBERS, TOP_LEVEL, tokens
from saserver.syntax.tree import Node, joined, moved, moved_span

MOST_MISTAKES = 200
BODIES = {"automaton": "member", "location": "behaviour", "adversary": "policy", "reward": "earning"}
_FIRST_WORD = re.compile(r"\w+|->|")


@dataclass(frozen=True)
class SyntaxTree:
    source: Source  # with LF for every line end
    declarations: tuple[Node, ...] = ()
    comments: tuple[Span, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    is_complete: bool = True  # false if reading stopped at a limit
    has_unit: bool = False


def parse(text: str) -> SyntaxTree:
    if len(text) > limits.MODEL_BYTES:
        message = f"A model may be up to {limits.MODEL_BYTES // 10**6} MB. Use variables or copies to shorten it."
        return SyntaxTree(Source(""), diagnostics=(diagnostic("limit-exceeded", message),), is_complete=False)
    return _BlockParser(Source(with_plain_line_ends(text))).tree()


def parse_question(text: str, has_unit: bool = False) -> SyntaxTree:
    """Parses a standalone formula, with its `under` and `with`. Raises ModelError."""
    source = Source(with_plain_line_ends(text))
    question = source.text.rstrip().removesuffix(";")
    found = parse_statement("question", question, has_unit)
    if isinstance(found, Diagnostic):
        raise ModelError(found if has_unit else (_missing_unit("question", question) or (found,))[0])
    return SyntaxTree(source, (found,), has_unit=has_unit)


def unit_line(source: Source, unit: str) -> Fix:
    """Adds `unit` before the file's first statement."""
    code = masked(source.text)[0]
    start = len(code) - len(code.lstrip())
    return Fix(f"Add `unit {unit}`", (Edit(source.span(start, start), f"unit {unit}\n"),))


def _missing_unit(start: str, text: str) -> tuple[Diagnostic, str] | None:
    """Finds the number whose unit is the only mistake of a statement in a file without `unit`."""
    numbers = (token for token in tokens(text, has_unit=True) if token.kind == "number")
    number = next((token for token in numbers if units.split(token.text)[1]), None)
    if not number or isinstance(parse_statement(start, text, has_unit=True), Diagnostic):
        return None
    unit = units.split(number.text)[1] or ""
    return unit_not_declared(number, unit), unit


class _BlockParser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._code, self._comments = masked(source.text)
        self._chunks = chunks(self._code)
        self._next = next(self._chunks, None)
        self._unclosed = self._code.count("{") - self._code.count("}")
        self._mistakes: list[Diagnostic] = []
        self._stopped = False
        self._has_unit = declares_unit(self._code)

    def tree(self) -> SyntaxTree:
        declarations: list[Node] = []
        while self._next:
            chunk = self._take(self._next)
            if chunk.role == "close":
                self._unclosed += 1
                self._report("This `}` closes nothing. Remove it, or add the `{` that it belongs to.", chunk)
            else:
                declarations += self._statement("declaration", chunk)
        comments = tuple(self._source.span(*comment) for comment in self._comments)
        mistakes = tuple(self._mistakes)
        return SyntaxTree(self._source, tuple(declarations), comments, mistakes, not self._stopped, self._has_unit)

    def _parsed(self, start: str, text: str) -> Node | Diagnostic:
        return parse_statement(start, text, self._has_unit)

    def _take(self, chunk: Chunk) -> Chunk:
        self._next = next(self._chunks, None)
        if len(self._mistakes) >= MOST_MISTAKES:
            message = f"Reading stops here, after {MOST_MISTAKES} mistakes. Mend those first."
            self._mistakes.append(diagnostic("limit-exceeded", message, self._source.span(chunk.start, chunk.start)))
            self._next, self._stopped = None, True
        return chunk

    def _report(self, message: str, chunk: Chunk) -> None:
        if not self._stopped:
            self._mistakes.append(diagnostic("syntax", message, self._source.span(chunk.start, chunk.end)))

    def _first_word(self, chunk: Chunk) -> str:
        match = _FIRST_WORD.match(self._code, chunk.start)
        return match[0] if match else ""

    def _statement(self, start: str, chunk: Chunk) -> list[Node]:
        """Parses a statement into one node, or into two if a half-typed line has run into the next."""
        text = self._source.text[chunk.start : chunk.end]
        line, column = self._source.position(chunk.start)
        whole = text + "}" if chunk.role == "header" else text
        found = parse_statement(start, whole, self._has_unit, line, column)
        if isinstance(found, Node):
            node = found
        else:
            if halves := self._halves(start, chunk, line, found):
                return [node for half in halves for node in self._statement(start, half)]
            missing = None if self._has_unit else _missing_unit(start, whole)
            mistake = _moved_diagnostic(missing[0] if missing else found, line - 1, column - 1)
            if missing:
                mistake = replace(mistake, fixes=(unit_line(self._source, missing[1]),))
            self._mistakes += [] if self._stopped else [mistake]
            node = moved(salvaged(start, text), line - 1, column - 1)
        if chunk.role == "header":
            return [self._with_body(node, chunk, start)]
        if node.kind == "location" and self._next and self._first_word(self._next) in (*BEHAVIOURS, "->"):
            if node is found:
                self._report("Expected `{` after this, since a location's statements follow.", chunk)
            self._unclosed += 1
            return [self._with_body(node, chunk, start, is_open=False)]
        return [node]

    def _halves(self, start: str, chunk: Chunk, line: int, mistake: Diagnostic) -> list[Chunk]:
        """Splits the chunk before the line with the error, if a valid statement starts there."""
        if mistake.span.line == 1 or chunk.role == "header":
            return []
        at = line + mistake.span.line - 1
        cut = self._source.offset(at, 1 + len(self._source.indentation(at)))
        if isinstance(self._parsed(start, self._source.text[cut : chunk.end]), Diagnostic):
            return []
        end = chunk.start + len(self._code[chunk.start : cut].rstrip())
        before = self._parsed(start, self._source.text[chunk.start : end])
        if not isinstance(before, Diagnostic):
            return []
        return [Chunk("statement", chunk.start, end), Chunk("statement", cut, chunk.end)]

    def _with_body(self, header: Node, chunk: Chunk, outer: str, is_open: bool = True) -> Node:
        start = BODIES.get(header.kind)
        if outer not in ("declaration", "member") or (outer == "member" and header.kind != "location"):
            start = None
        statements, end = self._body(start, chunk, is_open) if start else self._skipped_body(chunk)
        body = Node("body", self._source.span(chunk.end - is_open, end), "", tuple(statements))
        children = [child for child in header.children if child.kind != "body"]
        return Node(header.kind, joined(header.span, body.span), header.text, (*children, body))

    def _body(self, start: str, header: Chunk, is_open: bool) -> tuple[list[Node], int]:
        """Returns the statements and the body's end, which is after its `}`, or else just before what follows."""
        statements: list[Node] = []
        while self._next and not self._belongs_outside(start, self._next):
            chunk = self._take(self._next)
            if chunk.role == "close":
                return statements, chunk.end
            statements += self._statement(start, chunk)
        self._unclosed -= 1
        if is_open and not (statements and self._lost_brace(statements[-1])):
            brace = Chunk("close", header.end - 1, header.end)
            self._report("This `{` is never closed. Add `}` after the last statement that belongs to it.", brace)
        return statements, max(header.end, self._next.start - 1) if self._next else len(self._code)

    def _lost_brace(self, statement: Node) -> bool:
        """Whether a statement whose error is already reported may contain the block's `}`."""
        return bool(statement.child("broken")) and "}" in self._source[statement.span]

    def _belongs_outside(self, start: str, chunk: Chunk) -> bool:
        if self._unclosed <= 0 and chunk.role != "header":
            return False
        word = self._first_word(chunk)
        if word not in (TOP_LEVEL if start == "member" else TOP_LEVEL + MEMBERS):
            return False
        return self._unclosed > 0 or word in HEADERS

    def _skipped_body(self, header: Chunk) -> tuple[list[Node], int]:
        """Skips a block of unknown kind, and keeps only the names in it."""
        depth, end = 1, header.end
        while depth and self._next and not (self._unclosed > 0 and self._belongs_outside("", self._next)):
            chunk = self._take(self._next)
            depth += (chunk.role == "header") - (chunk.role == "close")
            end = chunk.end
        self._unclosed -= depth
        line, column = self._source.position(header.end)
        return [moved(salvaged("policy", "{" + self._source.text[header.end : end]), line - 1, column - 2)], end


def _moved_diagnostic(found: Diagnostic, lines: int, columns: int) -> Diagnostic:
    fixes = tuple(
        replace(fix, edits=tuple(Edit(moved_span(edit.span, lines, columns), edit.text) for edit in fix.edits))
        for fix in found.fixes
    )
    return replace(found, span=moved_span(found.span, lines, columns), fixes=fixes)
