"""How far a state is from the goal, in levels. Any such function leaves splitting unbiased."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from saserver.diagnostics import ModelError, error
from saserver.distributions.base import Distribution
from saserver.engines.simulation.survey import QUICK, Cells, Survey, by_levels, cells_of, survey
from saserver.model.automata import Edge, Network
from saserver.model.expressions import At, Constant, Expression, LastAction, Operation, Read, leaves
from saserver.native.circuit import Form, of_cell
from saserver.native.flatten import FlatModel
from saserver.statespace.step.readers import reader
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System

_MOST_LEVELS, _MOST_EDGES = 256, 32
_UNLIKELY = 0.01
_VERY_LOW = 1e-3  # of the next lowest rate in a state
_FREE = 1e-6  # the length of a step that involves no chance, since a sparse graph cannot hold 0
_ZERO, _ONE = Constant(0), Constant(1)
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
_CONDITIONS = {*_OPPOSITE, "!", "&", "|", "=>"}


@dataclass(frozen=True, eq=False)
class Importance:
    start: int  # the initial state's distance. Greater ones count as this
    formula: Expression | None = None
    table: dict[Cells, int] = field(default_factory=dict)

    def level(self, state: State) -> int:
        if self.formula is None:
            return min(self.table.get(cells_of(state), self.start), self.start)
        return min(int(reader(self.formula)((*state[:3], False))), self.start)

    def form(self, flat: FlatModel) -> Form:
        if self.formula is not None:
            return flat.translator.whole(self.formula, 0, self.start)
        return of_cell(flat.circuit.asked(range(flat.action), lambda cells: self.table.get(cells, -1), self.start))


def derived(system: System, goal: Expression, tick: Callable[[], object]) -> Importance:
    """From the model's untimed graph if that is small, and else from each automaton's, along the goal's formula."""
    network = system.network
    sizes = [each.high - each.low + 1 for each in network.variables] + [
        len(each.locations) for each in network.automata
    ]
    is_listed = not network.pools and not system.real and math.prod(sizes) < 2**50
    if is_listed and (found := survey(system, 2 * QUICK, tick)).is_complete:
        table = _distances(system, found, goal)
        if 0 < (start := table.get(cells_of(system.start.target), 0)) <= _MOST_LEVELS:
            return Importance(start, table=table)
    return _of_formula(system, _Distances(network).to(goal, True, depth=1))


def given(flat: FlatModel, goal: Expression, importance: Expression) -> Importance:
    """From the user's expression. Each whole number that it can reach above its initial value is a level."""
    if any(not isinstance(leaf, Read | At) for leaf in leaves(importance)):
        raise error("invalid-value", "`importance` can read only variables and locations. Leave out the rest.")
    level, start = _of("floor", importance), flat.system.start.target
    first = reader(level)(start)
    most = flat.circuit.range_of(flat.translator.whole(level, first, first + _MOST_LEVELS))[1]
    gap = _of("max", _ONE, _of("-", Constant(min(most, first + _MOST_LEVELS - 1)), level))
    return _of_formula(flat.system, _of("?", goal, _ZERO, gap))


def has_short_cut(system: System, importance: Importance, tick: Callable[[], object]) -> bool:
    """Whether a very low rate skips a level. Copies would hardly ever take it, and so miss its share.

    It looks at as many states on each level as on any other, so it gets as near to the goal as the copies do.
    """
    for position in by_levels(system, importance.level, 4 * QUICK, tick):
        with suppress(ModelError):
            levels = map(importance.level, _by_very_low_rate(system, position.state))
            if any(0 <= level < importance.level(position.state) - 1 for level in levels):
                return True
    return False


def _by_very_low_rate(system: System, state: State) -> set[State]:
    """The targets to which only events lead that are far slower than the state's other events and clocks."""
    if not (events := system.events(state)) or system.view(state).settled:
        return set()
    laws = (system.laws[clock].split(state)[1] for clock in system.running(state))
    rates = sorted([*(float(event.rate) for event in events), *(_speed(law) for law in laws if law)])
    most = next((rate for rate, higher in pairwise(rates) if rate < _VERY_LOW * higher), 0.0)
    targets: tuple[set[State], set[State]] = set(), set()
    for event in events if most else ():
        moves = system.moves(state, event)
        targets[float(event.rate) > most].update(outcome.target for move in moves for outcome in move.outcomes)
    return targets[0] - targets[1]


@lru_cache(maxsize=256)
def _speed(law: Distribution) -> float:
    return 1 / max(law.quantile(0.5), 1e-300)


def _of_formula(system: System, distance: Expression) -> Importance:
    try:
        start = reader(distance)((*system.start.target[:3], False))
    except ModelError:
        start = 0
    width = max(math.ceil(start / _MOST_LEVELS), 1)
    return Importance(math.ceil(start / width), _of("ceil", _of("/", distance, Constant(width))))


def _distances(system: System, found: Survey, goal: Expression) -> dict[Cells, int]:
    """It counts the expiries, events and branchings on the shortest way, without unlikely steps if there is one.

    By such a step every state could be one step from the goal, and no copies would then take the likelier, long way.
    """
    states, holds, size = [position.state for position in found.positions], reader(goal), len(found.positions)
    try:
        goals = [place for place, state in enumerate(states) if holds((*state[:3], not system.transitions(state)))]
        is_certain = np.array([bool(system.options(state)) for state in states])
        unlikely = [_unlikely_targets(system, state) for state in states]
        slow = [_by_very_low_rate(system, state) for state in states]
    except ModelError:
        return {}
    if not goals:
        return {}
    is_certain &= np.bincount(found.sources, minlength=size) == 1
    arrows = list(zip(found.sources, found.targets, strict=True))
    is_quick = np.array([states[target] not in slow[source] for source, target in arrows], bool)
    is_likely = np.array([states[target] not in unlikely[source] for source, target in arrows], bool)
    for is_kept in (is_likely & is_quick, is_likely, is_quick, np.ones_like(is_likely)):
        sources, targets = found.sources[is_kept], found.targets[is_kept]
        graph = csr_array((np.where(is_certain[sources], _FREE, 1), (targets, sources)), shape=(size, size))
        if (lengths := dijkstra(graph, indices=goals, min_only=True))[0] < math.inf:
            break
    table: dict[Cells, int] = {}
    for place in sorted(range(size), key=lambda place: (len(states[place].expired), lengths[place])):
        table.setdefault(cells_of(states[place]), round(lengths[place]) if lengths[place] < math.inf else -1)
    return table


def _unlikely_targets(system: System, state: State) -> set[State]:
    moves = (move for event in (None, *system.events(state)) for move in system.moves(state, event))
    outcomes = [outcome for move in moves for outcome in move.outcomes]
    return {each.target for each in outcomes} - {each.target for each in outcomes if each.probability >= _UNLIKELY}


def _of(operator: str, *operands: Expression) -> Expression:
    return Operation(operator, operands)


class _Distances:
    """All parts of a conjunction must come true, so their distances add up. Of a disjunction, the nearest will do."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._edges = [
            (index, place, edge)
            for index, automaton in enumerate(network.automata)
            for place, location in enumerate(automaton.locations)
            for edge in location.edges
        ]
        self._known: dict[tuple[int, bool, int], tuple[Expression, Expression]] = {}  # by id: formulas are shared

    def to(self, goal: Expression, wanted: bool, depth: int) -> Expression:
        """To a state in which the condition has the wanted value. `depth` edges' guards are followed back."""
        if (key := (id(goal), wanted, depth)) not in self._known:
            self._known[key] = goal, self._to(goal, wanted, depth)
        return self._known[key][1]

    def _to(self, goal: Expression, wanted: bool, depth: int) -> Expression:
        match goal:
            case Operation("!", (inner,)):
                return self.to(inner, not wanted, depth)
            case Operation("=>", (left, right)):
                return self.to(_of("|", _of("!", left), right), wanted, depth)
            case Operation("&" | "|" as name, parts):
                return _of("+" if (name == "&") == wanted else "min", *(self.to(part, wanted, depth) for part in parts))
            case Operation(">", (Operation("+", parts), Constant(0))) if all(map(_is_condition, parts)):
                return self.to(_of("|", *parts), wanted, depth)
            case Operation(name, (left, right)) if name in _OPPOSITE:
                return _gap(name if wanted else _OPPOSITE[name], left, right)
        ways = [
            _of("+", self._to_location(index, place), self.to(edge.guard, True, depth - 1) if depth else _ZERO)
            for index, place, edge in [it for it in self._edges if _may_bring(goal, wanted, *it)][:_MOST_EDGES]
        ]
        far = _of("+", _ONE, _of("min", *ways)) if ways else _ONE
        return _of("?", goal, *((_ZERO, far) if wanted else (far, _ZERO)))

    def _to_location(self, index: int, target: int) -> Expression:
        arrows = {
            (branch.target, place): _FREE if not (edge.clocks or edge.rate or edge.action or edge.branches[1:]) else 1
            for automaton, place, edge in self._edges
            for branch in edge.branches
            if automaton == index and branch.target is not None
        }
        size = len(self._network.automata[index].locations)
        graph = csr_array((list(arrows.values()), tuple(np.array(list(arrows), int).reshape(-1, 2).T)), (size, size))
        lengths = np.minimum(dijkstra(graph, indices=target), size)
        terms = (_of("*", At(index, frozenset({place})), Constant(round(far))) for place, far in enumerate(lengths))
        return _of("+", *terms)


def _is_condition(expression: Expression) -> bool:
    return isinstance(expression, At) or (isinstance(expression, Operation) and expression.operator in _CONDITIONS)


def _may_bring(goal: Expression, wanted: bool, index: int, place: int, edge: Edge) -> bool:
    targets: Iterable[int] = (branch.target for branch in edge.branches if branch.target is not None)
    match goal:
        case At(automaton, places) if automaton == index and (place in places) != wanted:
            return any((target in places) == wanted for target in targets)
        case LastAction(action):
            return wanted and edge.action == action and not edge.listens
        case Read(variable):
            updates = (update for branch in edge.branches for update in branch.updates)
            return any(update.variable == variable and update.value != Constant(not wanted) for update in updates)
    return False


def _gap(relation: str, left: Expression, right: Expression) -> Expression:
    """How many whole units the two sides are from being so related."""
    if relation == "!=":
        return _of("?", _of("=", left, right), _ONE, _ZERO)
    excess = _of("-", left, right) if relation in ("<", "<=") else _of("-", right, left)
    if relation == "=":
        return _of("ceil", _of("abs", excess))
    return _of("max", _ZERO, _of("ceil", excess) if "=" in relation else _of("+", _of("floor", excess), _ONE))
