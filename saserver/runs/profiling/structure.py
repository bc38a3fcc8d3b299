"""What the automata tell of a profile without any run."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.diagnostics import ModelError
from saserver.model.automata import Automaton, Edge
from saserver.model.evaluation import substitute
from saserver.model.expressions import FALSE, TRUE, At, Constant, Expression, LastAction, Now, Operation, Read, leaves
from saserver.model.pools import all_slots
from saserver.monitor import SECOND, Monitor, OutOfWork
from saserver.runs.profiling.catalogue import Catalogue, Key
from saserver.runs.profiling.choices import ByLot
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System
from saserver.statespace.task import Task
from saserver.statespace.untimed import Ties, UntimedAbstraction, breadth_first

_MOST_DEAD_ENDS_TRIED = 200
_WORK_FOR_SEARCHING, _WORK_PER_STEP, _WORK_PER_AUTOMATON = SECOND // 6, 40_000, 10_000


def dead_ends(catalogue: Catalogue, goal: Expression) -> Iterator[At]:
    """Locations from which the goal is out of reach, whatever the other automata do."""
    automata = catalogue.network.automata

    def seen_from(index: int, ahead: set[int], leaf: Expression) -> Expression:
        if isinstance(leaf, At) and leaf.automaton == index and len({it in leaf.locations for it in ahead}) == 1:
            return Constant(ahead <= leaf.locations)
        if isinstance(leaf, LastAction):
            edges = ((at, edge) for at, own in enumerate(automata[index].locations) for edge in own.edges)
            sources = [at for at, edge in edges if edge.action == leaf.action and not edge.listens]
            is_heard = any(edge.action == leaf.action for at in ahead for edge in automata[index].locations[at].edges)
            return FALSE if sources and not is_heard else leaf
        return leaf

    def candidates() -> Iterator[tuple[int, int, set[int]]]:
        for index in _outside_pools(catalogue):
            labels, links = _components(automata[index]), _links(automata[index])
            for place in (place for place, label in enumerate(labels) if label != labels[automata[index].initial]):
                yield index, place, set(breadth_first_order(links, place, return_predecessors=False).tolist())

    for index, place, ahead in islice(candidates(), _MOST_DEAD_ENDS_TRIED):
        with suppress(ModelError):
            if substitute(goal, partial(seen_from, index, ahead)) == FALSE:
                yield At(index, frozenset({place}))


def one_way_edges(catalogue: Catalogue, met: Collection[Key]) -> Iterator[Key]:
    """Those after which their automaton may never come back, or a variable never again has a value that was `met`."""
    automata = catalogue.network.automata
    labels = {index: _components(automata[index]) for index in _outside_pools(catalogue)}
    updates = {key: [it for branch in edge.branches for it in branch.updates] for key, edge in catalogue.edges.items()}
    values = defaultdict[Expression, set[Expression]](set)
    for update in chain.from_iterable(updates.values()):
        values[Read(update.variable)].add(update.value)
    outside = {index: each.expression for index, each in enumerate(catalogue.quantities) if not each.copies}
    seen = ((outside[key.owner], key.place) for key in met if key.kind == "value" and key.owner in outside)
    latches = {leaf for leaf, value in seen if _only_leave(values[leaf], value)}
    for key, edge in catalogue.edges.items():
        leaves_for_good = (own := labels.get(key.owner)) and any(own[it] != own[int(key.place)] for it in _ends(edge))
        if leaves_for_good or any(Read(update.variable) in latches for update in updates[key]):
            yield key


def _only_leave(updates: set[Expression], value: float) -> bool:
    return all(isinstance(each, Constant) and float(each.value) != value for each in updates)


def timeless(catalogue: Catalogue, system: System, possible: Collection[Key]) -> Iterator[Key]:
    """The locations that none of the `possible` edges enters, and those that are always left at once."""
    automata, partners = catalogue.network.automata, system.synchroniser.partners
    entered = {(key.owner, target) for key in possible for target in _ends(catalogue.edges[key])}
    for key in catalogue.locations:
        pool, automaton = catalogue.pools.get(key.owner), automata[key.owner]
        is_entered = key.place == (pool.entry if pool else automaton.initial) or (key.owner, key.place) in entered
        urgent = (it for it in automaton.locations[int(key.place)].edges if not (it.clocks or it.rate or it.listens))
        if not is_entered or any(it.guard == TRUE and len(partners.get(it.action or "", ())) < 2 for it in urgent):
            yield key


def never_met(catalogue: Catalogue, task: Task, unseen: Collection[Key], monitor: Monitor) -> set[Key]:
    """Those of these edges and locations that get no step or no time even if clocks may expire in any order."""
    system, left = ByLot(task, literal=False, judges=False), set(unseen)
    untimed = UntimedAbstraction(system, monitor, math.inf, follows_adversary=True, ties=Ties.TOGETHER)
    monitor, work = monitor.limited(_WORK_FOR_SEARCHING), _WORK_PER_AUTOMATON * len(task.network.automata)

    def successors(state: State) -> list[State]:
        if not left or system.view(state).settled:
            return []
        outcomes, takes_time, expiries = untimed.following(state)
        left.difference_update(catalogue.edge(part) for outcome in outcomes for part in outcome.step)
        left.difference_update(catalogue.occupied(state.locations) if takes_time else ())
        found = []
        for target in chain((outcome.target for outcome in outcomes), expiries):
            monitor.tick(work=_WORK_PER_STEP + work)
            found.append(target)
        return found

    if system.real:
        return set()
    try:
        for _ in breadth_first(system.start.target, successors):
            pass
    except (OutOfWork, ModelError):
        return set()
    return left


def steering_variables(catalogue: Catalogue, task: Task) -> set[Expression]:
    """Those on which steps or delays depend. A time stamp is none: it grows for ever, but only its age counts."""
    network, sources = catalogue.network, dict[Expression, list[Expression]]()
    read = [part for clock in network.clocks for part in (*clock.law.expressions(), clock.speed or TRUE)]
    for rule in task.adversary.rules if task.adversary else ():
        read += [rule.guard, *(rule.weights or ())]
    for edge in catalogue.edges.values():
        read += [edge.guard, edge.rate or TRUE, *(branch.weight for branch in edge.branches)]
        for branch in edge.branches:
            for update in branch.updates:
                sources.setdefault(Read(update.variable), []).append(update.value)
            for spawn in branch.spawns:
                for variable, value in zip(network.pools[spawn.pool].template.variables, spawn.arguments, strict=False):
                    sources.setdefault(Read(variable), []).append(value)
    found, pending = set[Expression](), set(leaves(*read))
    while pending:
        found |= pending
        pending = set(leaves(*(value for leaf in pending for value in sources.get(leaf, ())))) - found
    stamps = {leaf for leaf, values in sources.items() if any(map(_is_time, values))}
    return found - stamps - {leaf for leaf, values in sources.items() if not stamps.isdisjoint(values)}


def _is_time(value: Expression) -> bool:
    """Whether it is `now`, or `now` and something more."""
    return value == Now() or (isinstance(value, Operation) and value.operator == "+" and Now() in value.operands)


def _outside_pools(catalogue: Catalogue) -> list[int]:
    slots = {slot.automaton for pool in catalogue.network.pools for slot in all_slots(pool)}
    return [at for at, it in enumerate(catalogue.network.automata) if at not in slots and len(it.locations) > 1]


def _ends(edge: Edge) -> list[int]:
    branches = edge.branches if edge.guard != FALSE else ()
    return [branch.target for branch in branches if branch.target is not None and branch.weight != Constant(0)]


def _components(automaton: Automaton) -> list[int]:
    return connected_components(_links(automaton), connection="strong")[1].tolist()


def _links(automaton: Automaton) -> csr_array:
    pairs = [(at, end) for at, own in enumerate(automaton.locations) for edge in own.edges for end in _ends(edge)]
    sources, targets = np.array(pairs, np.int32).reshape(-1, 2).T
    return csr_array((np.ones(len(pairs)), (sources, targets)), shape=(len(automaton.locations),) * 2)
