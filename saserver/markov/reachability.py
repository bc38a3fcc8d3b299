"""Qualitative reachability in an MDP: Prob0A, Prob0E, Prob1A, Prob1E and maximal end components (MECs).

Only the `allowed` choices count. A node that has none is absorbing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from saserver.markov.process import Process, marked
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, Mask
from saserver.routines import graphs

_WORK_PER_BRANCH = 10
_PLAIN_ROUNDS = 8


class EndComponents(NamedTuple):
    """The maximal end components: the largest node sets in which an adversary can stay for ever and visit all."""

    labels: Indices  # for each node; a node outside every end component has a label of its own
    inside: Mask  # the choices whose branches all stay in their component


def digraph(size: int, sources: Indices, targets: Indices) -> csr_array:
    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))


def search(size: int, sources: Indices, targets: Indices, starts: Indices) -> tuple[Indices, Indices]:
    """Searches breadth first from `starts`. Returns the vertices in that order, and each vertex's predecessor."""
    rooted = digraph(size + 1, np.append(sources, np.full(len(starts), size)), np.append(targets, starts))
    order, predecessors = breadth_first_order(rooted, size)
    return order[1:].astype(np.int64), predecessors[:size].astype(np.int64)


def strong_components(size: int, sources: Indices, targets: Indices) -> Indices:
    labels: Indices = connected_components(digraph(size, sources, targets), connection="strong")[1].astype(np.int64)
    return labels


def reached(process: Process, starts: Indices, allowed: Mask) -> Indices:
    """Returns the nodes that are reachable from `starts`, in breadth-first order."""
    used = allowed[process.choice_of]
    return search(process.size, process.sources[used], process.targets[used], starts)[0]


def _attracted(process: Process, goal: Mask, allowed: Mask, needs: Indices) -> tuple[Mask, Indices]:
    """Adds to the goal each node with as many choices that may lead into it as it `needs`, until none is left.

    Returns those nodes, and for each that was added the last of its choices to count.
    """
    found, picks, count = np.empty(process.size, np.int64), np.full(process.size, -1), int(goal.sum())
    found[:count], needs[goal] = np.flatnonzero(goal), 0
    work = _WORK_PER_BRANCH * len(process.targets)
    graphs.attract(work, count, found, needs, picks, allowed.copy(), process.owner, *process.incoming)
    return goal | (picks >= 0), picks


def prob_positive_max(process: Process, goal: Mask, allowed: Mask) -> Mask:
    """Returns the complement of Prob0A: the nodes where some adversary reaches the goal with positive probability."""
    return _attracted(process, goal, allowed, np.ones(process.size, np.int64))[0]


def towards(process: Process, goal: Mask, allowed: Mask) -> Indices:
    """Returns each node's first choice on a shortest path to the goal, or -1 in the goal and if there is no path."""
    return _attracted(process, goal, allowed, np.ones(process.size, np.int64))[1]


def prob_positive_min(process: Process, goal: Mask, allowed: Mask) -> Mask:
    """Returns the complement of Prob0E: the nodes where every adversary reaches the goal with positive probability."""
    return _attracted(process, goal, allowed, np.bincount(process.owner[allowed], minlength=process.size))[0]


def prob1_min(process: Process, goal: Mask, allowed: Mask) -> Mask:
    """Returns Prob1A: the nodes where every adversary reaches the goal with probability 1."""
    allowed = allowed & ~goal[process.owner]
    return ~prob_positive_max(process, ~prob_positive_min(process, goal, allowed), allowed)


def prob1_max(process: Process, goal: Mask, allowed: Mask, monitor: Monitor) -> Mask:
    """Returns Prob1E: the nodes where some adversary reaches the goal with probability 1."""
    lost = ~prob_positive_max(process, goal, allowed)
    allowed = allowed & ~(goal | lost)[process.owner]
    if not process.has_choices or not lost.any():
        return ~prob_positive_max(process, lost, allowed)
    for _ in range(_PLAIN_ROUNDS):  # Each round drops the choices that risk a lost node. Few rounds are the rule.
        monitor.tick(work=4 * _WORK_PER_BRANCH * len(process.targets))
        lost = prob_positive_min(process, lost, allowed)
        sure = prob_positive_max(process, goal, allowed & ~process.leads_to(lost))
        if (sure | lost).all():
            return sure
        lost = ~sure
    allowed = allowed & ~lost[process.owner]
    # In the quotient by maximal end components, a run that avoids the lost nodes almost surely reaches the goal.
    labels, inside = end_components(process, allowed, monitor)
    merged, choices = process.merged(labels, process.size, allowed & ~inside)
    return ~prob_positive_min(merged, marked(process.size, labels[lost]), np.ones(len(choices), bool))[labels]


def end_components(process: Process, allowed: Mask, monitor: Monitor) -> EndComponents:
    """Finds the maximal end components, by repeatedly dropping the choices that leave a strongly connected one."""
    inside, reach = allowed.copy(), 1
    touched = ~process.owners(inside)
    while True:
        monitor.tick(work=300_000 + 6 * _WORK_PER_BRANCH * len(process.targets))
        _prune(process, inside, touched, reach)
        if not inside.any():
            return EndComponents(np.arange(process.size), inside)
        used = np.flatnonzero(inside[process.choice_of])
        sources, targets = process.sources[used], process.targets[used]
        labels = strong_components(process.size, sources, targets)
        leaving = process.choice_of[used[labels[sources] != labels[targets]]]
        if not len(leaving):
            return EndComponents(labels, inside)
        inside[leaving] = False
        touched, reach = marked(process.size, process.owner[leaving]), min(4 * reach, process.size)


def _prune(process: Process, inside: Mask, touched: Mask, reach: int) -> None:
    """Without this, a long chain of small components would lose only one component in each round."""
    if inside.any():
        size, branches = process.size, len(process.targets)
        pending = np.append(np.flatnonzero(touched), np.empty(len(inside), np.int64))
        seen, closure = np.zeros((2, size), np.int64)
        rows = process.owner, process.first_choice, process.first_branch, process.targets, *process.incoming
        work = 4 * _WORK_PER_BRANCH * branches
        graphs.prune(work, int(touched.sum()), pending, reach, 4 * branches, inside, seen, closure, *rows)


def is_unichain(process: Process, monitor: Monitor) -> bool:
    """With no choice, and finite mean times in one closed class, almost every run has the same long-run average."""
    if process.has_choices or np.isinf(process.time[1]).any():
        return False
    components = end_components(process, np.ones(len(process.owner), bool), monitor)
    return len(np.unique(components.labels[process.owners(components.inside)])) == 1
