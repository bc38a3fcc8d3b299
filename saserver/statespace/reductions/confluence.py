"""Confluence reduction: a choice is spurious if all its options give the same distribution at the end of the instant.

A *mark* is a key and a value that a path records, such as the law with which it set a clock, or that it met the goal.
An *ending* is where a path stands when the instant is over, with the marks that still matter there.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

Node = TypeVar("Node", bound=Hashable)
Marks = frozenset[tuple[Hashable, Hashable]]  # A later mark replaces an earlier one with the same key.

NO_MARKS: Marks = frozenset()
_DEEPEST, _MOST_ENDINGS, _MOST_VISITS = 100, 512, 20_000


class Option(NamedTuple, Generic[Node]):
    reward: Fraction
    branches: Sequence[tuple[Fraction, Marks, Node]]


class Ending(NamedTuple):
    place: Hashable  # Paths that end in equal places have equal futures.
    keys: frozenset[Hashable]  # the keys of the marks that matter in that place
    marks: Marks = NO_MARKS


class _Continuation(NamedTuple):
    """The expected reward and the distribution of endings over the rest of an instant."""

    reward: Fraction
    endings: dict[Ending, Fraction]


class Confluence(Generic[Node]):
    """Compares the options of a choice by following each through the rest of the instant.

    Any node may be taken as an ending. So stopping early, as at a cycle, can miss a spurious choice but never hides a
    real one.
    """

    def __init__(
        self,
        options: Callable[[Node], Sequence[Option[Node]]],
        ending: Callable[[Node], Ending],
        canonical: Callable[[Ending], Hashable] | None = None,
    ) -> None:
        """Endings with the same `canonical` form have the same future."""
        self._options, self._ending, self._canonical = options, ending, canonical
        self._continuations: dict[Node, _Continuation] = {}
        self._visits = 0

    def matters(self, options: Sequence[Option[Node]]) -> bool:
        self._visits = 0
        if len(self._continuations) > 10 * _MOST_VISITS:
            self._continuations.clear()
        return self._common_continuation(options, 0) is None

    def _common_continuation(self, options: Sequence[Option[Node]], depth: int) -> _Continuation | None:
        first = self._follow(options[0], depth)
        others = (self._follow(other, depth) for other in options[1:])
        return first if all(other == first or self._are_alike(other, first) for other in others) else None

    def _are_alike(self, one: _Continuation, other: _Continuation) -> bool:
        if self._canonical is None or one.reward != other.reward:
            return False
        excess: dict[Hashable, Fraction] = defaultdict(Fraction)
        for sign, continuation in (1, one), (-1, other):
            for ending, chance in continuation.endings.items():
                excess[self._canonical(ending)] += sign * chance
        return not any(excess.values())

    def _follow(self, option: Option[Node], depth: int) -> _Continuation:
        reward = option.reward
        endings: dict[Ending, Fraction] = {}
        for probability, marks, node in option.branches:
            rest = self._continuation(node, depth + 1)
            if len(option.branches) == 1 and not marks and not reward:
                return rest
            reward += probability * rest.reward
            for ending, chance in rest.endings.items():
                ending = _marked(ending, marks)
                endings[ending] = endings.get(ending, 0) + probability * chance
        return _Continuation(reward, endings)

    def _continuation(self, node: Node, depth: int) -> _Continuation:
        if node in self._continuations:
            return self._continuations[node]
        itself = _Continuation(Fraction(0), {self._ending(node): Fraction(1)})
        self._visits += 1
        if depth > _DEEPEST or self._visits > _MOST_VISITS:
            return itself
        self._continuations[node] = itself
        options = self._options(node)
        if options and (rest := self._common_continuation(options, depth)) and len(rest.endings) <= _MOST_ENDINGS:
            self._continuations[node] = rest
        return self._continuations[node]


def _marked(ending: Ending, earlier: Marks) -> Ending:
    if not earlier:
        return ending
    unmarked = ending.keys.difference(key for key, _ in ending.marks)
    return ending._replace(marks=ending.marks.union(mark for mark in earlier if mark[0] in unmarked))


GOAL_SEEN: Marks = frozenset({("goal", True)})


def settled_ending(goal: bool) -> Ending:
    """Returns the ending of a path that settles the measure. It records only whether the path met the goal."""
    return Ending("settled", frozenset({"goal"}), GOAL_SEEN if goal else NO_MARKS)
