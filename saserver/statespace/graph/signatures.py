"""A state's *signature* is all that a step reads of its variables. States with equal signatures share a template."""

from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.model.expressions import Deadlock, Expression, Read, leaves
from saserver.model.pools import all_slots
from saserver.statespace.step.observer import interest
from saserver.statespace.step.readers import Reader, Valuation, reader
from saserver.statespace.step.system import System


class Readings(NamedTuple):
    expressions: list[Expression]  # A step depends on the variables only through the values of these.
    readers: list[Reader]


class Signatures:
    def __init__(self, system: System) -> None:
        self._system = system
        wanted = interest(system.task.measure)
        rules = system.task.adversary.rules if system.task.adversary else ()
        conditions = [wanted.safe, wanted.goal, *(e.guard for e in wanted.items), *(r.guard for r in rules)]
        numbers = [*(item.value for item in wanted.items), *(w for rule in rules for w in rule.weights or ())]
        self.everywhere = _readings(conditions, numbers)
        self._ranks = {slot.automaton: [Read(slot.rank)] for pool in system.network.pools for slot in all_slots(pool)}
        self._in_location: dict[tuple[int, int], Readings] = {}

    def readers(self, locations: tuple[int, ...]) -> list[Reader]:
        parts = [self.everywhere, *(self.of_location(i, locations[i]) for i in self._system.synchroniser.active)]
        return [read for part in parts for read in part.readers]

    def of_location(self, automaton: int, location: int) -> Readings:
        if (automaton, location) not in self._in_location:
            system = self._system
            edges = system.network.automata[automaton].locations[location].edges
            numbers = [edge.rate for edge in edges if edge.rate]
            numbers += [branch.weight for edge in edges for branch in edge.branches]
            numbers += [
                leaf for clock in system.synchroniser.live[automaton][location] for leaf in system.laws[clock].inputs
            ]
            numbers += self._ranks.get(automaton, ())
            self._in_location[automaton, location] = _readings([edge.guard for edge in edges], numbers)
        return self._in_location[automaton, location]


def signature(readers: list[Reader], valuation: Valuation) -> tuple[object, ...]:
    try:
        return tuple([read(valuation) for read in readers])
    except ModelError:
        # The step may never read the faulty expression, so the state gets its own template.
        return (None, valuation[1])


def _readings(conditions: list[Expression], numbers: list[Expression]) -> Readings:
    """Conditions enter a signature by their truth value, and numbers by their variables, which compare faster."""
    by_truth, by_variables = [], list(numbers)
    for condition in conditions:
        read = set(leaves(condition))
        if Deadlock() in read:
            by_variables.append(condition)
        elif any(isinstance(leaf, Read) for leaf in read):
            by_truth.append(condition)
    expressions = [*by_truth, *dict.fromkeys(leaf for leaf in leaves(*by_variables) if isinstance(leaf, Read))]
    return Readings([*conditions, *numbers], list(map(reader, expressions)))
