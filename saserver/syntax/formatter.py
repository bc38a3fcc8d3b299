"""The standard layout. It changes only white space and needless `;`, and keeps the author's line breaks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from saserver.syntax.blocks import parse
from saserver.syntax.edits import INDENT
from saserver.syntax.source import Source
from saserver.syntax.spacing import Spacing, end, start
from saserver.syntax.tokens import Token, tokens

_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")


@dataclass
class _Line:
    code: list[Token] = field(default_factory=list)
    comment: str = ""


def formatted(text: str) -> str:
    """A text with syntax errors comes back as it is. Line ends become those of its first line."""
    tree = parse(text)
    if tree.diagnostics:
        return text
    spacing = Spacing(tree)
    lines = _without_spare_blanks(_lines(_needed(list(tokens(tree.source.text, tree.has_unit))), spacing))
    line_end = Source(text).line_end
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    return mark + "".join(line + line_end for line in _aligned(list(_indented(lines, spacing))))


def _needed(found: list[Token]) -> list[Token]:
    """Drops each `;` that does not stand between two statements of one line."""
    kept: list[Token] = []
    for token, following in zip(found, [*found[1:], None], strict=False):
        if token.kind == ";":
            if not kept or not following or kept[-1].kind == "{" or following.kind in (";", "}", "comment"):
                continue
            if kept[-1].span.line != following.span.line:
                continue
        kept.append(token)
    return kept


def _lines(found: list[Token], spacing: Spacing) -> list[_Line]:
    """Groups the tokens into lines. A block of several lines gets a line break after its `{` and before its `}`."""
    breaks, opened = set(), []
    for at, token in enumerate(found):
        if token.kind == "{":
            opened.append(at)
        elif token.kind == "}":
            opener = opened.pop()
            if end(token.span) in spacing.closers:
                breaks |= {opener + 1, at}
    lines: list[_Line] = []
    for at, token in enumerate(found):
        gap = token.span.line - found[at - 1].span.line if at else 1
        if token.kind == "{" and found[at - 1].kind != "comment":
            gap = 0
        if gap or (at in breaks and token.kind != "comment"):
            lines += [_Line(), _Line()] if gap > 1 else [_Line()]
        if token.kind == "comment":
            lines[-1].comment = token.text.rstrip()
        else:
            lines[-1].code.append(token)
    return lines


def _without_spare_blanks(lines: list[_Line]) -> Iterator[_Line]:
    for at, line in enumerate(lines):
        is_blank = not line.code and not line.comment
        follows_opener = any(token.kind == "{" for token in lines[at - 1].code[-1:])
        if not (is_blank and (follows_opener or _starts_with(lines[at + 1], "}"))):
            yield line


def _starts_with(line: _Line, *kinds: str) -> bool:
    return bool(line.code) and line.code[0].kind in kinds


def _indented(lines: Iterator[_Line], spacing: Spacing) -> Iterator[tuple[str, str]]:
    """Yields each line's code and comment. A bracket's contents are one level deeper than the line that opens it."""
    opened: list[tuple[str, int]] = []
    for line in lines:
        bracket, level = opened[-1] if opened else ("{", -1)
        if not _starts_with(line, *_CLOSERS):
            continues = bracket == "{" and bool(line.code) and start(line.code[0].span) not in spacing.statements
            level += 1 + (continues and not _starts_with(line, "{"))
        parts = [INDENT * level] if line.code or line.comment else []
        for at, token in enumerate(line.code):
            parts += [spacing.between(line.code[at - 1], token) if at else "", _spelling(token)]
            if token.kind in _OPENERS:
                opened.append((token.kind, level))
            elif token.kind in _CLOSERS:
                level = min(level, opened.pop()[1])
        yield ("".join(parts), line.comment) if line.code else ("".join(parts) + line.comment, "")


def _spelling(token: Token) -> str:
    return token.kind if token.kind == "=?" else token.text


def _aligned(lines: list[tuple[str, str]]) -> Iterator[str]:
    """Aligns the trailing comments of neighbouring lines in one column."""
    for has_comment, group in groupby(lines, key=lambda line: bool(line[1])):
        run = list(group)
        width = max(len(code) for code, _ in run) + 2 if has_comment else 0
        yield from (code.ljust(width) + comment for code, comment in run)
