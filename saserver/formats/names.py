"""Names that `.sa` accepts, each given out once."""

import unicodedata
from collections import Counter

from saserver.syntax.tokens import is_reserved


class Names:
    """A namespace. An inner one may share names with its siblings, but not with the outer one."""

    def __init__(self, *taken: str, outer: "Names | None" = None) -> None:
        self._own, self._inner, self._outer = set(taken), set[str](), outer
        self._tries = Counter[str]()

    def fresh(self, wanted: str) -> str:
        name = stem = _identifier(wanted)
        while name in self._own or name in self._inner or (self._outer and name in self._outer._own):
            self._tries[stem] += 1
            name = f"{stem.removesuffix('_')}_{self._tries[stem] + 1}"
        self._own.add(name)
        if self._outer:
            self._outer._inner.add(name)
        return name

    def inner(self) -> "Names":
        return Names(outer=self)


def _identifier(wanted: str) -> str:
    if wanted.isascii() and wanted.isidentifier() and len(wanted) <= 200 and not is_reserved(wanted):
        return wanted
    words = "".join(letter if f"_{letter}".isidentifier() else " " for letter in wanted[:200]).split()
    name = unicodedata.normalize("NFC", "_".join(words))
    if not name.isidentifier():
        name = f"_{name}"
    return f"{name}_" if is_reserved(name) else name
