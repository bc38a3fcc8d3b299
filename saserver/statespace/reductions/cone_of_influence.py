"""Cone-of-influence reduction: a task needs only the automata that can affect what it reads."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from saserver.model.automata import Automaton, Edge, Network
from saserver.model.expressions import At, Deadlock, Expression, LastAction, Read, leaves
from saserver.model.pools import all_slots
from saserver.statespace.reductions.opening import may_step_at_opening
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task


@dataclass(frozen=True)
class AutomatonFootprint:
    reads: frozenset[Expression]  # the Read and At leaves of its expressions
    writes: frozenset[int]
    leads: frozenset[str]  # the actions that cannot happen without this automaton
    listens: frozenset[str]
    doubles: frozenset[str]  # the actions for which it listens by several edges of one location


def edge_expressions(edge: Edge) -> Iterator[Expression]:
    yield edge.guard
    if edge.rate is not None:
        yield edge.rate
    for branch in edge.branches:
        yield branch.weight
        yield from (update.value for update in branch.updates)
        yield from (argument for spawn in branch.spawns for argument in spawn.arguments)


def footprint(network: Network, automaton: Automaton) -> AutomatonFootprint:
    edges = [edge for location in automaton.locations for edge in location.edges]
    branches = [branch for edge in edges for branch in edge.branches]
    clocks = [network.clocks[clock] for clock in {clock for edge in edges for clock in edge.clocks}]
    of_clocks = (e for clock in clocks for e in (*clock.law.expressions(), clock.speed) if e is not None)
    read = leaves(*(e for edge in edges for e in edge_expressions(edge)), *of_clocks)
    # The order of age ties a pool's slots to each other and to those that spawn. The template's rank stands for it.
    spawned = {spawn.pool for branch in branches for spawn in branch.spawns}
    ranks = {
        pool.template.rank
        for number, pool in enumerate(network.pools)
        if number in spawned or any(network.automata[slot.automaton] is automaton for slot in all_slots(pool))
    }
    places = automaton.locations if any(edge.listens for edge in edges) else ()
    heard = [Counter(edge.action for edge in place.edges if edge.listens) for place in places]
    return AutomatonFootprint(
        frozenset(leaf for leaf in read if isinstance(leaf, Read | At)).union(map(Read, ranks)),
        frozenset(update.variable for branch in branches for update in branch.updates) | ranks,
        frozenset(edge.action for edge in edges if edge.action and not edge.listens),
        frozenset(edge.action for edge in edges if edge.action and edge.listens),
        frozenset(action for counts in heard for action, count in counts.items() if action and count > 1),
    )


@lru_cache(maxsize=4)
def _footprints(network: Network) -> tuple[AutomatonFootprint, ...]:
    return tuple([footprint(network, automaton) for automaton in network.automata])


class Dependencies:
    def __init__(self, network: Network) -> None:
        self.footprints = _footprints(network)
        self.writers: dict[int, set[int]] = defaultdict(set)
        self.leaders: dict[str, set[int]] = defaultdict(set)
        self.listeners: dict[str, set[int]] = defaultdict(set)
        for index, mine in enumerate(self.footprints):
            for variable in mine.writes:
                self.writers[variable].add(index)
            for action in mine.leads:
                self.leaders[action].add(index)
            for action in mine.listens:
                self.listeners[action].add(index)
        for slot in (slot for pool in network.pools for slot in all_slots(pool)):
            for variable in slot.variables:
                self.writers[variable].add(slot.automaton)

    def sources(self, *expressions: Expression) -> set[int]:
        """Returns the automata whose steps can change the value of the expressions."""
        found: set[int] = set()
        for leaf in leaves(*expressions):
            if isinstance(leaf, LastAction | Deadlock):
                return set(range(len(self.footprints)))
            if isinstance(leaf, Read):
                found |= self.writers[leaf.variable]
            elif isinstance(leaf, At):
                found.add(leaf.automaton)
        return found

    def cone(self, automata: Iterable[int], with_listeners: bool = False) -> set[int]:
        """Returns the cone of influence: these automata, and all that can affect them."""
        found = set(automata)
        pending = list(found)
        seen: set[object] = set()  # Each variable and action is followed once, however many automata share it.
        while pending:
            mine = self.footprints[pending.pop()]
            reads, actions = (mine.reads | set(map(Read, mine.writes))) - seen, (mine.leads | mine.listens) - seen
            seen.update(reads, actions)
            near = self.sources(*reads).union(*(self.leaders[action] for action in actions))
            if with_listeners:
                near |= {each for a in actions for each in self.listeners[a] if a in self.footprints[each].doubles}
            pending += near - found
            found |= near
        return found


def watched(task: Task) -> list[Expression]:
    """Returns every expression that the measure or the adversary reads."""
    rules = task.adversary.rules if task.adversary else ()
    of_rules = (part for rule in rules for part in (rule.guard, *rule.after, *(rule.weights or ())))
    return [*interest(task.measure).expressions, *of_rules]


def observed_actions(task: Task) -> list[str]:
    """Returns the actions that the task reads as `@action`, in order. A state records no other."""
    return sorted({leaf.action for leaf in leaves(*watched(task)) if isinstance(leaf, LastAction)})


def needed_automata(task: Task, dependencies: Dependencies) -> set[int]:
    """Returns the task's cone of influence, or all automata if the cone is empty."""
    actions = [item.action for item in interest(task.measure).items if item.action]
    actions += [action for rule in (task.adversary.rules if task.adversary else ()) for action in rule.actions]
    actions += task.each.actions if task.each else ()
    seeds = dependencies.sources(*watched(task)).union(*(dependencies.leaders[action] for action in actions))
    if task.each and task.each.pool is not None:
        seeds.add(task.network.pools[task.each.pool].template.automaton)
    # A listener with two edges doubles the steps among which an adversary shares its weight.
    needed = dependencies.cone(seeds, with_listeners := task.adversary is not None)
    if others := may_step_at_opening(task, needed) - needed:
        needed = dependencies.cone(needed | others, with_listeners)
    return needed or set(range(len(task.network.automata)))
