"""The probabilities that a sample lies below, between and above the ends of a clamp."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.distributions.faults import sized
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.scopes import TranslationContext
from saserver.formats.terms import ONE, ZERO, Term, apply, literal
from saserver.model.arithmetic import IRRATIONAL_DIGITS

_BITS = 600


def split_mass(
    context: TranslationContext, node: Json, family: str, arguments: Sequence[Term], cuts: Sequence[Term]
) -> list[Term]:
    """`family` and its `arguments` are those of `.sa`. With one cut, the third probability is 0."""
    varies = any(each.value is None for each in (*arguments, *cuts))
    if family == "uniform" or (varies and family == "exponential"):
        totals = [ZERO, *(_mass_below(family, arguments, cut) for cut in cuts), ONE, ONE][:4]
        return [after if before == ZERO else apply("-", after, before) for before, after in pairwise(totals)]
    what = "a clamp of this law with an argument or an end"
    numbers = [Fraction(context.freeze(each, node, what).value or 0) for each in (*arguments, *cuts)]
    try:
        numbers = [sized("A number in this clamp", each) for each in numbers]
        masses = _masses(family, numbers[: len(arguments)], numbers[len(arguments) :])
    except ModelError as fault:
        raise node.fault(fault.diagnostics[0].code, fault.diagnostics[0].message) from None
    context.is_rounded |= max(masses) < 1
    masses[masses.index(max(masses))] += 1 - sum(masses)
    return [*map(literal, masses), ZERO][:3]


def _mass_below(family: str, arguments: Sequence[Term], cut: Term) -> Term:
    if family == "exponential":
        return apply("-", ONE, apply("exp", apply("*", literal(-1), arguments[0], apply("max", cut, ZERO))))
    low, high = arguments
    return apply("max", ZERO, apply("min", ONE, apply("/", apply("-", cut, low), apply("-", high, low))))


def _masses(family: str, arguments: list[Fraction], cuts: list[Fraction]) -> list[Fraction]:
    """Rounds each mass like any irrational number. One that is positive stays so, however small it is."""
    from flint import ctx

    from saserver.distributions.families import FAMILIES
    from saserver.distributions.named import NAMED

    names = next(each for each in FAMILIES[family].signatures if len(each) == len(arguments))
    law, masses = NAMED[family](**dict(zip(names, arguments, strict=True))), []
    if law.atoms:
        raise error("unsupported", "saserver does not support a clamp of a law with one value. Write that value.")
    ends: list[Fraction | float] = [-math.inf, *cuts, math.inf]
    for start, end in pairwise(ends):
        start, end = max(start, law.low), min(end, law.high)
        with ctx.workprec(_BITS):
            mass = law.mass(start, end) if start < end else None
            if mass is None or mass < 1 / limits.LARGEST:
                masses.append(Fraction(start < end, limits.LARGEST))
            elif mass.rel_accuracy_bits() < 4 * IRRATIONAL_DIGITS:
                raise error("limit-exceeded", "This clamp's probabilities cannot be computed. Move its ends.")
            else:
                masses.append(Fraction(mass.str(IRRATIONAL_DIGITS, radius=False)))
    return masses
