"""Which numbers a claim compares each figure of its result with."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from saserver.checking.verdicts import atoms
from saserver.model.expressions import Constant, Number
from saserver.model.measures import Until
from saserver.model.properties import Calculation, Claim, Comparison, Formula, Query
from saserver.results import Probability, Result, Value

V = TypeVar("V", bound=Value)


def with_thresholds(result: Result, formula: Formula) -> Result:
    """A figure is known by its text. Where that leaves it in doubt, it gets no threshold."""
    if not isinstance(formula, Claim):
        return result
    alike = defaultdict[tuple[str, bool], list[tuple[Query | Calculation, Number | None]]](list)
    for subject, threshold in _compared(formula):
        is_probability = isinstance(subject, Query) and isinstance(subject.measure, Until)
        alike[subject.text, is_probability].append((subject, threshold))
    in_turn = {key: iter(pairs) for key, pairs in alike.items()}

    def marked(parts: tuple[V, ...]) -> Iterator[V]:
        for part in parts:
            pairs = alike[key := (part.formula, isinstance(part, Probability))]
            if len({subject for subject, _ in pairs}) > 1:
                # Without arithmetic, each comparison has a figure, and they come in the order of the text.
                pairs = [] if result.calculated else [next(in_turn[key])]
            yield replace(part, thresholds=tuple(each for _, each in pairs if each is not None))

    if result.calculated:
        return replace(result, calculated=tuple(marked(result.calculated)))
    return replace(result, probabilities=tuple(marked(result.probabilities)), values=tuple(marked(result.values)))


def _compared(claim: Claim) -> Iterator[tuple[Query | Calculation, Number | None]]:
    for atom in atoms(claim):
        if isinstance(atom, Comparison):
            yield atom.query, atom.threshold
            continue
        for side, other in ((atom.left, atom.right), (atom.right, atom.left)):
            if not isinstance(side, Constant):
                yield side, other.value if isinstance(other, Constant) else None
