"""Three-valued logic: None is "undecided"."""

from collections.abc import Callable, Iterator

from saserver.diagnostics import error
from saserver.model.evaluation import substitute
from saserver.model.expressions import Constant, Expression, Holds, Operation, leaves
from saserver.model.properties import Claim, Comparison, Connective, Inequality, Initially
from saserver.results import Verdict

VERDICTS: dict[bool | None, Verdict] = {True: "holds", False: "violated", None: "undecided"}
MOST_UNDECIDED = 10  # inner claims in one expression, whose cases are listed

Atom = Comparison | Inequality


def atoms(claim: Claim) -> Iterator[Atom]:
    """Yields the comparisons that are judged in the same state as the claim, in the order of the text."""
    if isinstance(claim, Connective):
        yield from (atom for operand in claim.operands for atom in atoms(operand))
    elif isinstance(claim, Initially):
        yield from (atom for leaf in inner_claims(claim.condition) for atom in atoms(leaf.claim))
    else:
        yield claim


def inner_claims(*expressions: Expression) -> list[Holds]:
    return [leaf for leaf in leaves(*expressions) if isinstance(leaf, Holds)][::-1]


def as_condition(claim: Claim) -> Expression:
    """The claim as a state formula, in which each `Holds` has one comparison."""
    if isinstance(claim, Connective):
        return Operation(claim.operator, tuple(map(as_condition, claim.operands)))
    return with_single_claims(claim.condition) if isinstance(claim, Initially) else Holds(claim)


def with_single_claims(expression: Expression) -> Expression:
    def single(leaf: Expression) -> Expression:
        return as_condition(leaf.claim) if isinstance(leaf, Holds) and not isinstance(leaf.claim, Atom) else leaf

    return substitute(expression, single) if inner_claims(expression) else expression


def require_few_undecided(count: int) -> None:
    if count > MOST_UNDECIDED:
        message = f"More than {MOST_UNDECIDED} claims within one state formula stay undecided. Use fewer of them."
        raise error("limit-exceeded", message)


def truth(
    claim: Claim, compared: Callable[[Atom], bool | None], initially: Callable[[Expression], bool]
) -> bool | None:
    if isinstance(claim, Initially):
        return _initially(claim.condition, compared, initially)
    if not isinstance(claim, Connective):
        return compared(claim)
    parts = [truth(operand, compared, initially) for operand in claim.operands]
    if claim.operator in ("!", "=>"):
        parts[0] = None if parts[0] is None else not parts[0]
    decisive = claim.operator != "&"
    if decisive in parts:
        return decisive
    return None if None in parts else not decisive


def _initially(
    condition: Expression, compared: Callable[[Atom], bool | None], initially: Callable[[Expression], bool]
) -> bool | None:
    """A condition with undecided claims in it is decided if all their cases agree."""
    known = {leaf: truth(leaf.claim, compared, initially) for leaf in inner_claims(condition)}
    undecided = [leaf for leaf, value in known.items() if value is None]
    if len(undecided) > MOST_UNDECIDED:
        return None
    truths = set()
    for case in range(2 ** len(undecided)):
        known |= {leaf: bool(case >> place & 1) for place, leaf in enumerate(undecided)}
        truths.add(initially(with_truths(condition, known) if known else condition))
    return truths.pop() if len(truths) == 1 else None


def with_truths(expression: Expression, known: dict[Holds, bool | None]) -> Expression:
    return substitute(expression, lambda leaf: Constant(bool(known[leaf])) if leaf in known else leaf)
