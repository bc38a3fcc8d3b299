"""Damaged files of samples. `python -m tests.fuzz.data_files --minutes 5` runs for longer."""

from fractions import Fraction
from random import Random

import numpy as np

from saserver.diagnostics import ModelError
from saserver.distributions.data import from_bytes
from tests.fuzz.harness import Target, main
from tests.support import EXAMPLES

_TEXTS = [
    "12.5\n13\n13\n0.25\n1e3\n",
    "12,5\r\n1.300,75\r\n\r\n7\r\n",
    'id,host,ms\n1,"a, b",12.5\n2,"c\nd",13.25\n3,e,"1,210.75"\n',
    "\ufeffRound trips, March\n\nNr;MS;Ort\n1;12,5;Köln\n2;1 200,125;Bonn\n;;\n",
    "# by ping\nseq\tms\n1\t0.5\n2\t.75\nseq\tms\n3\t4.\n",
    ",0\n0,850,ms\n1,900,ms\n2,\nMax,900,ms\n",
    "Request timed out.\n1,12\n2,15\n3,11\n",
    "  n    ms\n  1   2.5\n 10  31.0\n",
]
_WORDS = [word.encode() for word in [*",;|.-eE'#\t\xa0−．٣²１\x1a\x1f", "ms", "NaN", "total", "1,000", "1.000"]]
_OPTIONS = [
    *({"column": column} for column in (None, "ms", 1, 2)),
    {"column": "ms", "missing": "skip", "decimal": ","},
    {"column": 2, "header": False, "delimiter": ";"},
    {"header": True, "missing": "skip"},
    {"column": "ms", "where": 1, "equals": 1},
]


def _encoded(rng, data):
    return data.decode(errors="replace").encode(rng.choice(("utf-16", "utf-16-be", "utf-32", "cp1252")), "replace")


def _other_delimiter(rng, data):
    old, new = rng.sample((b",", b";", b"\t", b".", b" ", b"\n", b"\r"), 2)
    return data.replace(old, new)


def read(data):
    """With two sets of arguments, which the contents pick. Whatever is read must be a law that can be used."""
    laws = 0
    for options in Random(data).sample(_OPTIONS, 2):
        try:
            law, ambiguities, _ = from_bytes(data, **options)
        except ModelError as fault:
            message = fault.diagnostics[0].message
            assert len(message) < 300 and message.isprintable(), message
            continue
        assert all(len(ambiguity.message) < 300 and ambiguity.message.isprintable() for ambiguity in ambiguities), (
            ambiguities
        )
        lower, upper = law.mean_excess(Fraction(0))
        assert law.low >= 0 and lower <= law.high and law.low <= upper
        lower, upper = law.mass_below(np.array([2 * float(law.high)]))
        assert lower[0] <= 1 - sum(mass for _, mass in law.atoms) <= upper[0]
        laws += 1
    return "read" if laws else "refused"


_SAMPLES = [text.encode() for text in _TEXTS] + [
    path.read_bytes()[:200] for path in sorted(EXAMPLES.glob("data/*.csv"))
]
TARGET = Target("data files", _SAMPLES, read, _WORDS, (_encoded, *[_other_delimiter] * 2))

if __name__ == "__main__":
    main(TARGET)
