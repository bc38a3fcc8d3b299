"""The states in which time passes, with the clocks that age in each, and what happens when one of them expires."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from saserver.distributions.base import Distribution
from saserver.markov.reachability import search, strong_components
from saserver.numerics.arrays import Indices

GOAL, STOP = -1, -2  # These targets end a run. What an end is worth is part of the step's reward.
GONE = -1  # This is the fate of a clock that expires, is dropped or is set again.
EVENTS, EXPIRY = -2, -1  # These are places among a node's exits.


class Axis(NamedTuple):
    """Clocks with one smooth law, which the future cannot tell apart."""

    law: Distribution
    clocks: int = 1


class Branch(NamedTuple):
    weight: Fraction  # a probability; among a node's events, a rate
    target: int
    fates: tuple[int, ...] = ()  # for each axis, the target's axis on which its clocks run on
    delay: Distribution | None = None  # the law with which the timer is set; otherwise it runs on, or is dropped


class Exit(NamedTuple):
    reward: Fraction = Fraction(0)  # summed over the branches, with their weights
    branches: tuple[Branch, ...] = ()


class Node(NamedTuple):
    axes: tuple[Axis, ...]
    has_timer: bool
    reward_rate: Fraction
    exits: tuple[Exit, ...]  # one for each axis, then the events without memory, then the timer's expiry


@dataclass(frozen=True)
class Graph:
    """Every path from the start has a probability above 0."""

    nodes: Sequence[Node]
    start: Exit
    clocks: tuple[str, ...] = ()  # the most with memory that run together, for an obstacle to name

    def exits(self) -> Iterator[Exit]:
        yield self.start
        for node in self.nodes:
            yield from node.exits

    def smooth_laws(self) -> list[Distribution]:
        return list(dict.fromkeys(axis.law for node in self.nodes for axis in node.axes))

    def delays(self) -> list[Distribution]:
        return list(dict.fromkeys(branch.delay for exit in self.exits() for branch in exit.branches if branch.delay))

    def leading_to(self, *ends: int) -> list[int]:
        """The nodes from which a path leads to one of these ends."""
        sources, targets = self._edges()
        inner = targets >= 0
        last = np.unique(sources[np.isin(targets, ends)])
        return sorted(search(len(self.nodes), targets[inner], sources[inner], last)[0].tolist())

    def closed_classes(self) -> list[list[int]]:
        """The bottom strongly connected components, of a graph without ends."""
        sources, targets = self._edges()
        labels = strong_components(len(self.nodes), sources, targets)
        left = set(labels[sources[labels[sources] != labels[targets]]].tolist())
        classes: dict[int, list[int]] = {}
        for number, label in enumerate(labels.tolist()):
            if label not in left:
                classes.setdefault(label, []).append(number)
        return list(classes.values())

    def restricted(self, kept: Sequence[int], worth: Mapping[int, Fraction] | None = None) -> "Graph":
        """Every other node becomes an end. It is worth 0, unless `worth` says otherwise."""
        numbers, values = {old: new for new, old in enumerate(kept)} | {GOAL: GOAL, STOP: STOP}, worth or {}

        def renumbered(exit: Exit) -> Exit:
            earned = sum(branch.weight * values[branch.target] for branch in exit.branches if branch.target in values)
            branches = (
                branch._replace(target=numbers[branch.target]) if branch.target in numbers else Branch(branch[0], STOP)
                for branch in exit.branches
            )
            return Exit(exit.reward + earned, tuple(branches))

        nodes = [self.nodes[old]._replace(exits=tuple(map(renumbered, self.nodes[old].exits))) for old in kept]
        return Graph(nodes, renumbered(self.start), self.clocks)

    def unrewarded(self) -> "Graph":
        nodes = [
            node._replace(reward_rate=Fraction(0), exits=tuple(Exit(branches=exit.branches) for exit in node.exits))
            for node in self.nodes
        ]
        return Graph(nodes, Exit(branches=self.start.branches), self.clocks)

    def _edges(self) -> Indices:
        pairs = [(n, b.target) for n, node in enumerate(self.nodes) for exit in node.exits for b in exit.branches]
        return np.array(pairs, np.int64).reshape(-1, 2).T
