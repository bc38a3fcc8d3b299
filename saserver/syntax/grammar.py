"""Loads the grammars, and keeps the tables that lark makes from them."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from zlib import crc32

import lark

STARTS = ("declaration", "member", "behaviour", "policy", "earning", "question")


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
        grammar, parser="lalr", lexer="basic", start=list(starts), keep_all_tokens=True, cache=_cache_file(grammar)
    )
