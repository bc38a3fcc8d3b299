"""A set of listed states as a state formula: a decision tree, which may say anything of states that are not listed.

Its tests count a pool's instances and never name their slots, which differ from engine to engine. They read the order
of age only where nothing else tells two states apart, since the simulator keeps no ranks.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from saserver.model.automata import Network, Pool, Slot
from saserver.model.expressions import FALSE, At, Constant, Expression, LastAction, Operation, Read, leaves
from saserver.model.pools import all_slots, occupied
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, Mask
from saserver.statespace.step.state import State

_GREEDY_DEPTH = 16  # Deeper tests halve the states, so that the formula stays shallow.
_WORK_PER_TEST, _WORK_PER_STATE = 40_000, 15
_COLUMNWISE: dict[str, Any] = {"+": np.add, "&": np.multiply, "=": np.equal}


class _Feature(NamedTuple):
    """Something that a formula can read, which differs between the listed states."""

    subject: Expression | int  # a number or a condition, or the index of an automaton for its location
    values: list[int]  # ascending
    places: Indices  # for each state, that of its value
    is_ranked: bool


class Describer:
    def __init__(self, network: Network, states: list[State], monitor: Monitor) -> None:
        self._network, self._monitor = network, monitor
        monitor.tick(work=10 * _WORK_PER_STATE * len(states) * (len(network.automata) + len(network.variables)))
        self._locations = np.array([state.locations for state in states]).T
        self._values = np.array([state.values for state in states]).T
        self._actions = np.array([state.action or "" for state in states])
        self._features: list[_Feature] = []
        self.kinds = np.zeros(len(states), np.int64)  # States of one kind are alike to every formula.
        for subject in self._subjects():
            monitor.tick(work=_WORK_PER_TEST + 10 * _WORK_PER_STATE * len(states))
            column = self._locations[subject] if isinstance(subject, int) else self._column(subject)
            values, places = np.unique(column, return_inverse=True)
            if len(values) > 1:
                is_ranked = not isinstance(subject, int) and reads_ranks(network, subject)
                self._features.append(_Feature(subject, list(map(int, values)), places, is_ranked))
                self.kinds = np.unique(self.kinds * len(values) + places, return_inverse=True)[1]

    def condition(self, holds: Mask) -> Expression:
        """`holds` marks the states of the set. It must be the same for states of one kind."""
        return self._tree(holds, np.unique(self.kinds, return_index=True)[1], self._features, 0)

    def _subjects(self) -> Iterator[Expression | int]:
        network = self._network
        slots = [slot for pool in network.pools for slot in all_slots(pool)]
        in_slots = {variable for slot in slots for variable in (*slot.variables, slot.rank)}
        yield from sorted(set(range(len(network.automata))) - {slot.automaton for slot in slots})
        yield from (Read(variable) for variable in range(len(network.variables)) if variable not in in_slots)
        yield from (LastAction(action) for action in np.unique(self._actions).tolist() if action)
        for pool in network.pools:
            yield from self._of_pool(pool)

    def _of_pool(self, pool: Pool) -> Iterator[Expression]:
        """Yields how many instances there are in each location and of each sort, and then the sort at each rank."""
        slots, locations = all_slots(pool), occupied(pool.template, self._network).locations
        columns = ((self._locations[slot.automaton], *self._values[list(slot.variables)]) for slot in slots)
        sorts = sorted({sort for own in columns for sort in zip(*(each.tolist() for each in own), strict=True)})
        terms = [[_is_of(slot, *sort) for slot in slots] for sort in sorts if sort[0] in locations]
        yield Operation("+", tuple(occupied(slot, self._network) for slot in slots))
        for location in sorted(locations):
            yield Operation("+", tuple(At(slot.automaton, frozenset({location})) for slot in slots))
        yield from (Operation("+", tuple(own)) for own in terms if pool.template.variables)
        for rank, own in product(range(pool.size), terms):
            ranks = (Operation("=", (Read(slot.rank), Constant(rank))) for slot in slots)
            yield Operation("+", tuple(Operation("&", pair) for pair in zip(own, ranks, strict=True)))

    def _column(self, expression: Expression) -> NDArray[Any]:
        match expression:
            case Read(variable):
                return np.asarray(self._values[variable])
            case At(automaton, locations):
                return np.isin(self._locations[automaton], list(locations)).astype(np.int64)
            case LastAction(action):
                return np.asarray(self._actions == action)
            case Constant(value):
                return np.array(value)
        assert isinstance(expression, Operation)
        return np.asarray(reduce(_COLUMNWISE[expression.operator], map(self._column, expression.operands)))

    def _tree(self, holds: Mask, states: Indices, features: list[_Feature], depth: int) -> Expression:
        own = holds[states]
        if own.all() or not own.any():
            return Constant(bool(own.all()))
        self._monitor.tick(work=len(features) * (_WORK_PER_TEST + _WORK_PER_STATE * len(states)))
        cuts = [(cut, each) for each in features if (cut := _best_cut(each.places[states], own, depth < _GREEDY_DEPTH))]
        (*_, place), feature = max(cuts, key=lambda pair: (not pair[1].is_ranked, *pair[0][:2]))
        is_low, features = feature.places[states] <= place, [each for _, each in cuts]
        low, high = (self._tree(holds, states[side], features, depth + 1) for side in (is_low, ~is_low))
        if isinstance(subject := feature.subject, int):
            return either(At(subject, frozenset(range(feature.values[place] + 1))), low, high)
        if isinstance(subject, LastAction):
            return either(subject, high, low)
        return either(Operation("<=", (subject, Constant(feature.values[place]))), low, high)


def either(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    """`condition ? then : otherwise`, in its simplest form."""
    if then == otherwise or isinstance(condition, Constant):
        return otherwise if condition == FALSE else then
    if _is(then, True):
        return condition if _is(otherwise, False) else Operation("|", (condition, otherwise))
    if _is(otherwise, False):
        return Operation("&", (condition, then))
    if _is(then, False) or _is(otherwise, True):
        return either(Operation("!", (condition,)), otherwise, then)
    return Operation("?", (condition, then, otherwise))


def _is(expression: Expression, truth: bool) -> bool:
    """Unlike `==`, it tells true from 1."""
    return isinstance(expression, Constant) and expression.value is truth


def reads_ranks(network: Network, *expressions: Expression) -> bool:
    ranks = {Read(slot.rank) for pool in network.pools for slot in all_slots(pool)}
    return bool(ranks) and not ranks.isdisjoint(leaves(*expressions))


def _is_of(slot: Slot, location: int, *values: int) -> Expression:
    equal = (
        Operation("=", (Read(variable), Constant(it))) for variable, it in zip(slot.variables, values, strict=True)
    )
    return (
        Operation("&", (At(slot.automaton, frozenset({location})), *equal))
        if values
        else At(slot.automaton, frozenset({location}))
    )


def _best_cut(places: Indices, holds: Mask, is_greedy: bool) -> tuple[float, int, int] | None:
    """The fall in Gini impurity, the size of the smaller side, and the last place of the lower one."""
    least = int(places.min())
    if least == places.max():
        return None
    below, holding = (np.cumsum(np.bincount(places - least, weights))[:-1] for weights in (None, holds))
    above = len(places) - below
    smaller = np.minimum(below, above)
    gains = (holding * len(places) - holds.sum() * below) ** 2 / below / above * is_greedy
    best = int(np.lexsort((smaller, gains))[-1])
    return float(gains[best]), int(smaller[best]), least + best
