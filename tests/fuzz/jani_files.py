"""Fuzzes the reader of JANI, and the writer with whatever is read: python -m tests.fuzz.jani_files --minutes 10"""

import json

from saserver.formats import jani
from saserver.formats.jani.writing.export import export
from saserver.syntax import decode
from tests.fuzz.harness import Target, main
from tests.jani import samples
from tests.jani.building import function
from tests.support import EXAMPLES, model_of

_OWN_FAULTS = ("syntax", "unknown-name", "duplicate-name", "type-mismatch", "clock-not-set-here", "clock-not-running")
_OPERATORS = (
    "+ - * / % pow log ∧ ∨ ⇒ ¬ = ≠ < ≥ min floor sgn trc ite aa av ac call U F G W Pmin Emax Smin filter deadlock"
)
_WORDS = "clock real bool int sta ma ctmc dtmc mdp steps time exit max Uniform Normal Beta DiscreteUniform"
_ODD = [None, True, False, 0, 1, -1, 0.5, 1e300, "", [], {}, {"constant": "π"}, {"op": "deadlock"}]


def _samples():
    truncating = function("fit", "s", "s if 0 <= s and s <= 2 else fit(Normal(0, 1))", "real")
    documents = [samples.machines(), samples.pipeline(), samples.counter(), samples.deciding(), samples.unsettled()]
    documents.append(samples.delay("2 * max(0, min(Normal(1, 1) - 0.5, 3))"))
    documents.append(
        samples.delay("1 + (2 * Beta(1, 2) if Uniform(0, 1) < 0.5 else fit(Normal(0, 1)))", functions=[truncating])
    )
    yield from (json.dumps(document, ensure_ascii=False).encode() for document in documents)
    for name in ("packet.sa", "finite-queue.sa", "redundant-pumps.sa"):
        yield export(model_of((EXAMPLES / name).read_text(encoding="utf-8"), directory=EXAMPLES), name).text.encode()


def _slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from _slots(value[key])


def _grafted(rng, data):
    """Keeps the text JSON: removes a value, repeats it, or puts another in its place, mostly one of the same role."""
    try:
        slots = list(_slots(document := json.loads(data)))
    except (ValueError, RecursionError):
        return data
    if not slots:
        return data
    owner, key = rng.choice(slots)
    alike = [other[at] for other, at in slots if at == key]
    operands = [other[at] for other, at in slots if at in ("exp", "left", "right", "value")] or _ODD
    operation = {
        "op": rng.choice(_OPERATORS.split()),
        "left": owner[key],
        "right": rng.choice(operands),
        "exp": owner[key],
    }
    choices = [*[rng.choice(alike)] * 6, rng.choice(operands), rng.choice(_ODD), rng.choice(_WORDS.split()), operation]
    new = json.loads(json.dumps(rng.choice(_OPERATORS.split()) if key == "op" else rng.choice(choices)))
    if rng.random() < 0.15:
        del owner[key]
    elif isinstance(owner, list) and rng.random() < 0.5:
        owner.insert(key, new)
    else:
        owner[key] = new
    return json.dumps(document).encode()


def read(data):
    analysis = jani.analyse(text := decode(data))
    lines = text.count("\n") + text.count("\r") + 1
    for found in analysis.diagnostics:
        assert found.span.end_line <= lines, found
        assert found.code not in _OWN_FAULTS, found  # the `.sa` that we write must be well formed
    if analysis.model:
        again = jani.analyse(export(analysis.model, "again").text)
        assert not any(found.code in (*_OWN_FAULTS, "invalid-jani") for found in again.diagnostics), again.diagnostics
    return next((found.code for found in analysis.diagnostics if found.severity == "error"), "read")


TARGET = Target(
    "JANI",
    list(_samples()),
    read,
    [f'"{word}"'.encode() for word in (*_OPERATORS.split(), *_WORDS.split())],
    [_grafted],
)

if __name__ == "__main__":
    main(TARGET)
