"""Edges and branches whose expressions are compiled to closures."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from saserver import limits
from saserver.diagnostics import ModelError, Note, diagnostic, error
from saserver.model.arithmetic import show
from saserver.model.automata import Automaton, Branch, Edge, Update, Variable
from saserver.model.evaluation import placed
from saserver.model.expressions import ONE, TRUE, Constant, Number
from saserver.statespace.step.floats import Real
from saserver.statespace.step.readers import Reader, Valuation, reader
from saserver.statespace.step.state import location_name

Write = tuple[int, Reader, Variable, Update]

_REAL_SLACK = Fraction(1, 10**12)  # by which weights that were worked out in floats may miss 1
_WHOLE = Fraction(1)


class PreparedBranch:
    """A branch of an edge: where it leads, what it writes, and what becomes of the clocks."""

    def __init__(
        self, branch: Branch, owner: Automaton, source: int, live: list[frozenset[int]], variables: Sequence[Variable]
    ) -> None:
        self.enters = branch.target is not None
        self.target = source if branch.target is None else branch.target
        self.weight = reader(branch.weight)
        self.span, self.spawns = branch.span, branch.spawns
        self.writes: tuple[Write, ...] = tuple(
            (update.variable, reader(update.value), variables[update.variable], update) for update in branch.updates
        )
        on_entry = owner.locations[self.target].sets if self.enters else ()
        self.sets = live[self.target].intersection((*branch.sets, *on_entry))
        self.ends = live[source] - (live[self.target] - self.sets)  # the clocks that the branch drops or sets again


class PreparedEdge:
    """A compiled edge of one automaton. A step consists of one or more of these, which are called its parts."""

    def __init__(
        self, automaton: int, owner: Automaton, source: int, edge: Edge, branches: list[PreparedBranch]
    ) -> None:
        self.automaton, self.source, self.edge, self.branches = automaton, source, edge, branches
        self.clocks = frozenset(edge.clocks)
        self.guard = None if edge.guard == TRUE else reader(edge.guard)
        self.ends = frozenset.intersection(*(branch.ends for branch in branches))
        self.has_rate = edge.rate is not None and not edge.listens
        self.has_fixed_rate = edge.rate is None or isinstance(edge.rate, Constant)
        self._rate = reader(edge.rate or ONE)
        self._has_fixed_weights = all(isinstance(branch.weight, Constant) for branch in edge.branches)
        is_certain = len(branches) == 1 and edge.branches[0].weight == ONE
        self._weighted: list[tuple[Fraction, PreparedBranch]] | None = [(_WHOLE, branches[0])] if is_certain else None
        targets = (owner.locations[branch.target].name if branch.enters else "stay" for branch in branches)
        self.label = edge.action or f"{location_name(owner, source)} -> {' or '.join(dict.fromkeys(targets))}"

    def rate(self, valuation: Valuation) -> Number:
        rate: Number = self._rate(valuation)
        if rate < 0:
            raise error("invalid-value", f"The rate is {show(rate)}, but cannot be negative.", self.edge.span)
        if not limits.is_sized(rate):
            message = f"The rate is {show(rate)}, but must be 0 or between 1e-100 and 1e100. Choose another unit."
            raise error("limit-exceeded", message, self.edge.span)
        return rate

    def weighted_branches(self, valuation: Valuation) -> list[tuple[Fraction, PreparedBranch]]:
        """Returns the branches of positive probability, each with that probability."""
        if self._weighted is not None:
            return self._weighted
        read = [branch.weight(valuation) for branch in self.branches]
        weighted = [(Fraction(weight), branch) for weight, branch in zip(read, self.branches, strict=True)]
        for weight, branch in weighted:
            if not 0 <= weight.numerator <= weight.denominator:
                raise error(
                    "invalid-value", f"This probability is {show(weight)}, but must lie in [0, 1].", branch.span
                )
        weighted = [pair for pair in weighted if pair[0]]
        if (total := sum(weight for weight, _ in weighted)) != 1:
            if not -(slack := _REAL_SLACK * (Real in map(type, read))) <= total - 1 <= slack:
                raise error("invalid-value", f"The branches sum to {show(total)}, but must sum to 1.", self.edge.span)
            weighted = [(weight / total, branch) for weight, branch in weighted]
        if self._has_fixed_weights:
            self._weighted = weighted
        return weighted


class Assignment:
    """A step's simultaneous updates. Calling it with a valuation returns the variables' new values."""

    __slots__ = ("discarded", "may_conflict", "writes")

    def __init__(self, writes: tuple[Write, ...], discarded: tuple[Write, ...] = ()) -> None:
        self.writes, self.discarded = writes, discarded  # The discarded ones are only checked for faults.
        self.may_conflict = len({write[0] for write in writes}) < len(writes)

    def __call__(self, valuation: Valuation) -> tuple[int, ...]:
        if self.may_conflict:
            self._require_agreement(valuation)
        if self.discarded:
            Assignment(self.discarded)(valuation)
        values = list(valuation[1])
        for index, read, variable, update in self.writes:
            value = read(valuation)
            if type(value) is not int or not variable.low <= value <= variable.high or variable.is_real:
                value = (_real if variable.is_real else _whole_in_range)(value, variable, update)
            values[index] = value
        return tuple(values)

    def _require_agreement(self, valuation: Valuation) -> None:
        first: dict[int, tuple[Any, Update]] = {}
        for index, read, variable, update in self.writes:
            value = read(valuation)
            other_value, other = first.setdefault(index, (value, update))
            if value != other_value:
                message = (
                    f"One step sets `{variable.name}` to both {show(other_value)} and {show(value)}. "
                    "Let only one update write it in this step."
                )
                notes = [Note(other.span, "the other update")]
                raise ModelError(diagnostic("conflicting-update", message, update.span, notes))


def _real(value: Number, variable: Variable, update: Update) -> Number:
    try:
        return Real(value)
    except ModelError as fault:
        raise placed(fault, update.span) from None


def _whole_in_range(value: Number, variable: Variable, update: Update) -> int:
    if value.denominator != 1:
        remedy = "is no whole number. Round it with floor or ceil."
    elif not variable.low <= value <= variable.high:
        remedy = f"is outside its range {variable.low}..{variable.high}. Guard the edge, or widen the range."
    else:
        return int(value)
    raise error("out-of-range", f"This sets `{variable.name}` to {show(value)}, which {remedy}", update.span)
