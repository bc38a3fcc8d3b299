"""Before 3.11.5, Python misreads a possessive quantifier on a group. It reads an atomic group right."""

import re
from pathlib import Path

import saserver


def test_no_pattern_has_a_possessive_group():
    sources = list(Path(saserver.__file__).parent.rglob("*.py"))
    assert sources
    assert not [path.name for path in sources if re.search(r"\)[*+?]\+", path.read_text(encoding="utf-8"))]
