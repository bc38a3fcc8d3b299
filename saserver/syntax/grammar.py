"""Loads grammar/sa.lark, and builds nodes as its rules are reduced."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from zlib import crc32

import lark

from saserver import limits
from saserver.diagnostics import ModelError, Span, error
from saserver.syntax.tree import Node, joined

STARTS = ("declaration", "member", "behaviour", "policy", "earning", "question")
_STATEMENT_DEPTH = 10  # the most levels that a statement puts around an expression


def too_deep(span: Span) -> ModelError:
    message = f"This is nested more than {limits.NESTING} levels deep. Write it flatter, or split it up."
    return error("limit-exceeded", message, span)


class _NodeBuilder:
    def __default__(self, rule: str, parts: list[Any], meta: object) -> Any:
        if rule[0] == "_":
            return lark.Tree(rule, parts)  # lark splices this into its parent.
        text, children, depth = "", [], 0
        for part in parts:
            if type(part) is Node:
                children.append(part)
                depth = max(depth, part.depth)
            elif not text:
                text = part.value
        span = joined(parts[0].span, parts[-1].span) if len(parts) > 1 else parts[0].span
        if rule == "group":
            return Node("group", span, text, (children[0].ungrouped(),), depth)
        if depth > limits.NESTING + _STATEMENT_DEPTH:
            raise too_deep(span)
        return Node(sys.intern(str(rule)), span, text, tuple(children), depth + 1)


def grammar_text(name: str = "sa") -> str:
    package = Path(__file__).parent.parent
    shipped = package / "grammar" / f"{name}.lark"
    return (shipped if shipped.exists() else package.parent / "grammar" / shipped.name).read_text(encoding="utf-8")


def _cache_file(grammar: str) -> str | bool:
    """Returns the file for lark's tables, or False. It is a pickle, so others must not be able to write there."""
    with suppress(OSError, RuntimeError):
        chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
        folder = (Path(chosen) if chosen else Path.home() / usual) / "saserver"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        version = crc32(f"{grammar}{lark.__version__}{sys.version_info[:2]}".encode())
        return str(folder / f"grammar-{version:08x}.pickle")
    return False


@cache
def parser(name: str = "sa", starts: tuple[str, ...] = STARTS) -> lark.Lark:
    grammar = grammar_text(name)
    return lark.Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        start=list(starts),
        keep_all_tokens=True,
        transformer=_NodeBuilder(),
        cache=_cache_file(grammar),
    )
