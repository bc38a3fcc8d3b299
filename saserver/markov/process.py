"""An MDP with an exact graph, whose probabilities, rewards and times are enclosed in intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saserver.numerics.arrays import Floats, Indices, Mask, Ranges, offsets, ranges
from saserver.routines import graphs


@dataclass(frozen=True, eq=False)
class Process:
    """Each node has choices, and each choice has branches, whose true weights are positive and sum to exactly 1.

    The upper bound on a reward or a time is 0 if and only if its true value is 0.
    """

    size: int
    owner: Indices  # the node of each choice, in ascending order
    first_branch: Indices
    targets: Indices  # per branch
    weights: Ranges  # per branch
    reward: Ranges  # the mean reward of each choice
    time: Ranges  # the mean sojourn time of each choice
    rate: Ranges  # the least and greatest reward rate during that time

    def __post_init__(self) -> None:
        for name in ("owner", "first_branch", "targets"):  # Routines read these, and SciPy may have narrowed them.
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.int64))

    @cached_property
    def first_choice(self) -> Indices:
        return offsets(np.bincount(self.owner, minlength=self.size))

    @cached_property
    def choice_of(self) -> Indices:
        """The choice to which each branch belongs."""
        return np.repeat(np.arange(len(self.owner)), np.diff(self.first_branch))

    @cached_property
    def sources(self) -> Indices:
        """The node that each branch leaves."""
        return self.owner[self.choice_of]

    @cached_property
    def incoming(self) -> tuple[Indices, Indices]:
        """The choices that may lead to each node, grouped by that node. The first array has where each group starts."""
        first, count = offsets(np.bincount(self.targets, minlength=self.size)), len(self.targets)
        entering = np.empty(count, np.int64)
        graphs.group(5 * count, count, self.targets, self.choice_of, first.copy(), entering)
        return first, entering

    @cached_property
    def has_choices(self) -> bool:
        return bool((self.owner[1:] == self.owner[:-1]).any())

    def summed(self, per_branch: Floats) -> Floats:
        return np.bincount(self.choice_of, per_branch, len(self.owner)).astype(float, copy=False)

    def any_branch(self, per_branch: Mask) -> Mask:
        return marked(len(self.owner), self.choice_of[per_branch])

    def leads_to(self, nodes: Mask) -> Mask:
        """Marks the choices that have a branch into these nodes."""
        return self.any_branch(nodes[self.targets])

    def owners(self, choices: Mask) -> Mask:
        return marked(self.size, self.owner[choices])

    def branches(self, choices: Indices) -> Indices:
        return ranges(self.first_branch[choices], np.diff(self.first_branch)[choices])

    def merged(self, image: Indices, size: int, kept: Mask) -> tuple["Process", Indices]:
        """Returns the quotient that maps each node to its image, and the original index of each kept choice."""
        choices = np.flatnonzero(kept)
        choices = choices[np.argsort(image[self.owner[choices]], kind="stable")]
        branches = self.branches(choices)
        structure = image[self.owner[choices]], offsets(np.diff(self.first_branch)[choices])
        numbers = [each.take(choices, axis=1) for each in (self.reward, self.time, self.rate)]
        weights = self.weights.take(branches, axis=1)
        return Process(size, *structure, image[self.targets[branches]], weights, *numbers), choices


def marked(size: int, indices: Indices) -> Mask:
    mask = np.zeros(size, bool)
    mask[indices] = True
    return mask


def numbered(labels: Indices) -> Indices:
    """Renumbers the labels from 0, in the order in which they first appear."""
    labels, places = labels - labels.min(initial=0), np.arange(len(labels))
    first = np.full(labels.max(initial=0) + 1, len(labels))
    np.minimum.at(first, labels, places)
    return (np.cumsum(first[labels] == places) - 1)[first[labels]]
