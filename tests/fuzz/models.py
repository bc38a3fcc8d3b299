"""Damaged `.sa` files: each is analysed and formatted, and if it has no error one property is checked briefly.

python -m tests.fuzz.models --minutes 10
"""

import re
import zlib

from saserver.checking import check
from saserver.distributions.families import FAMILIES
from saserver.model.units import UNITS
from saserver.options import ENGINES
from saserver.semantics import analyse
from saserver.semantics.expressions import FUNCTIONS
from saserver.syntax import decode
from saserver.syntax.formatter import formatted
from saserver.syntax.forms import SEARCHES
from saserver.syntax.tokens import spellings
from saserver.syntax.words import WORDS
from tests.fuzz.harness import Target, main
from tests.support import EXAMPLES, ROOT

_BRIEFLY = {"timeout": 0.1, "jobs": 1, "max_states": 2000, "max_memory": 1 << 28}
_NAME = re.compile(rb"\b[a-z]\w*")
_LAW = re.compile(rb"(?<=~ )[^\n;]*")
_OPERAND = re.compile(rb"(?<![\w.])\d+(?:\.\d+)?")
_SHAPES = b"(-%s) (1/%s) (%s^99) (%s*1e-30) sqrt(%s) exp(%s) log(%s) (%s+1e-17) floor(%s) (%s*1e300) (%s-1)".split()
_ENDINGS = [b"", b"", b" shifted 1/3", b" on [1, 2]", b" on [0, inf]", b" on [1, 1]", b" shifted 1e9", b" on [50, 51]"]
_ENDINGS += [b" speed 0", b" speed 3/2"]
_SOFT_WORDS = [word.encode() for word in (*WORDS, *SEARCHES, *UNITS, "exit", "now", "step")]
_INDEX = re.compile(rb"(?<=\w\[)[^][:]+(?=\])")
_QUERY = re.compile(rb"(?m)(?<=: )[PTSRq][^\n]*\]")
_BRACKET = re.compile(rb"(?<=[?\d)] )\[")
_QUESTIONS = [
    b"1 - %s",
    b"%s / S=? [true]",
    b"max(%s, 1/2) < 2",
    b"sum(j: 1..2, j * %s)",
    b"S=? [%s > 1/2]",
    b"P=? [X %s <= 1]",
    b"least(K: 1..3, %s > 0.1)",
    b"argmax(N: 1..3, %s, step = 2)",
]


def samples():
    """Without comments, in which damage does little, and without data files, which have a fuzzer of their own."""
    paths = sorted([*EXAMPLES.glob("*.sa"), *(ROOT / "tests" / "cases").glob("*/*.sa")])
    manual = (ROOT / "docs" / "language.md").read_bytes()
    texts = [path.read_bytes() for path in paths] + re.findall(rb"(?s)```sa\n(.*?)```", manual)
    return [re.sub(rb"(?m)^#.*\n| +#.*", b"", text) for text in texts if b"empirical" not in text and len(text) < 5000]


def _replaced(pattern, choose):
    def mutation(rng, data):
        found = list(pattern.finditer(data))
        if not found:
            return data
        match = rng.choice(found)
        return data[: match.start()] + choose(rng, match[0], found) + data[match.end() :]

    return mutation


def _other_law(rng, old, found):
    family = rng.choice([each for each in FAMILIES.values() if each.form != "data"])
    return family.example.encode() + rng.choice(_ENDINGS)


def _other_name(rng, data):
    return rng.choice(_NAME.findall(data) or [b"n"])


def _renamed(rng, data):
    """Gives a name, wherever it stands, one of the words that are not reserved."""
    return re.sub(rb"\b%s\b" % _other_name(rng, data), rng.choice(_SOFT_WORDS), data)


def _with_name(pattern, *forms):
    def mutation(rng, data):
        return _replaced(pattern, lambda *_: rng.choice(forms) % _other_name(rng, data))(rng, data)

    return mutation


def read(data):
    text = decode(data)
    analysis = analyse(text)
    source = analysis.tree.source
    for found in analysis.diagnostics:
        assert found.span[:2] <= found.span[2:] <= source.position(len(source.text)), found
    if not (model := analysis.model):
        return "with errors"
    tidy = formatted(text)
    assert analyse(tidy).model == model and formatted(tidy) == tidy
    if not model.properties:
        return "analysed"
    pick = zlib.crc32(data)
    engine = {"engine": list(ENGINES)[pick // 100 % len(ENGINES)]} if pick % 4 == 0 else {}
    result = check(model, model.properties[pick // 4 % len(model.properties)], {**_BRIEFLY, **engine})
    assert not any(found.code == "check-failed" for found in result.diagnostics), result.diagnostics
    assert all(figure.lower <= figure.upper for figure in (*result.probabilities, *result.values)), result
    return "checked"


TARGET = Target(
    ".sa files",
    samples(),
    read,
    [
        word.encode()
        for word in (*spellings(), *FAMILIES, *FUNCTIONS, "t", "T", "S", "R", "quantile", "deadlock", "rate")
    ]
    + _SOFT_WORDS,
    [  # these mostly keep the syntax, and so reach the semantics and the engines
        _replaced(_NAME, lambda rng, old, found: rng.choice(found)[0]),
        _replaced(_OPERAND, lambda rng, old, found: rng.choice(_SHAPES) % old),
        _replaced(_LAW, _other_law),
        _renamed,
        _replaced(_QUERY, lambda rng, old, found: rng.choice(_QUESTIONS) % old),
        _with_name(_INDEX, b"%s", b"%s + 1", b"%s, 1", b"j: 1..%s"),
        _with_name(_BRACKET, b"[each @%s: ", b"[each Job: %s U ", b"[X %s & "),
        _with_name(_OPERAND, b"%s", b"count(Job, %s)", b"sum(Job, %s)", b"%s[1]", b"(now - %s)"),
    ],
)

if __name__ == "__main__":
    main(TARGET)
