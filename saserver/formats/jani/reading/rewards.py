"""The rewards that properties accumulate, and the counters of those that bound a path."""

from dataclasses import dataclass, field
from math import lcm
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.jani.reading.steps import SyncStep
from saserver.formats.lines import MappedLine, braced
from saserver.formats.names import Names
from saserver.formats.terms import ONE, ZERO, Precedence, Term, apply, literal


@dataclass(eq=False)
class JaniReward:
    node: Json
    name: str
    per_time: Term
    per_exit: Term
    watched: set[str] | None  # the cells that it reads after a step; None if it is not read there
    by_action: dict[str, Term] = field(default_factory=dict)
    is_negative: bool = False
    is_random: bool = False  # Some step's branches earn different amounts.

    def earned(self, reader: Reader, step: SyncStep) -> Term:
        """Returns the step's expected reward over its branches, which is all that a mean reward depends on."""
        if not step.outcomes:
            return ZERO
        return self.per_exit if self.watched is None else apply("+", self.per_exit, self._after(reader, step))

    def _after(self, reader: Reader, step: SyncStep) -> Term:
        values = [(chance, reader.during(store).number(self.node)) for chance, store in step.outcomes]
        self.is_negative |= any((value.value or 0) < 0 for _, value in values)
        if len({value for _, value in values}) == 1:
            return values[0][1]
        self.is_random = True
        return apply("+", *(apply("*", chance, value) for chance, value in values if value.settled != 0))

    def lines(self) -> list[MappedLine]:
        items = [f"when true: {self.per_time.at(Precedence.OR)}"] * (self.per_time != ZERO)
        items += [f"@{action}: {value.text}" for action, value in self.by_action.items()]
        return braced(f"reward {self.name}", (MappedLine(item, self.node) for item in items), self.node)


class Tally(NamedTuple):
    """An automaton that listens to the steps and adds up a reward, until the sum has passed `most`."""

    name: str
    reward: JaniReward
    most: Term
    names: Names
    total: str

    def lines(self, reader: Reader) -> list[MappedLine]:
        node, earned = self.reward.node, self.reward.by_action
        known = (reader.context.freeze(each, node, "a reward") for each in earned.values() if each.value is not None)
        scale = literal(lcm(*((each.value or 0).denominator for each in known)))
        top = apply("max", apply("+", apply("floor", apply("*", self.most, scale)), ONE), ONE)
        units, edges = Term(self.names.fresh("units")), []
        for action, value in earned.items():
            added = apply("min", apply("+", units, apply("*", value, scale)), top)
            # A negative reward must fail, since the sum forgets how far it went past the top.
            added = terms.cases([(apply("<", value, ZERO), literal(-1))], added)
            edges.append(MappedLine(f"{action}? -> stay do {units.text} := {added.text}", node))
        body = [
            MappedLine(f"var {units.text}: 0..{top.at(Precedence.SUM)} = 0", node),
            MappedLine(f"formula {self.total} = {units.text} / {scale.text}".removesuffix(" / 1"), node),
            *braced(f"initial location {self.names.fresh('counting')}", edges, node),
        ]
        return braced(f"automaton {self.name}", body, node)
