"""The rows and shapes of a race graph's nodes. This module avoids NumPy, so that `lint` starts quickly."""

from dataclasses import dataclass
from fractions import Fraction

from saserver.statespace.graph.races import Race
from saserver.statespace.step.effects import Effect, label
from saserver.statespace.step.observer import NOTHING


@dataclass(frozen=True)
class Row:
    """One way to leave a node: an exit of its race, or a move that an adversary may pick."""

    label: str
    probabilities: tuple[Fraction, ...]  # one for each branch; they are positive and sum to 1
    reward: Fraction = Fraction(0)  # the expected reward of the step


@dataclass(frozen=True, eq=False)
class Shape:
    """A node without its successors. Many nodes share one shape.

    A *timed* node has a race, whose clocks start afresh on entry, and a row for each of its exits.
    An *instant* node (a vanishing state) has rows but no race. It is left at once, and several rows are an open choice.
    A *final* node has no rows and is absorbing: a deadlock, or a state that settles the measure.

    A choice made as a timed node is left is an instant node of its own, which is safe and no goal.
    Instant nodes may form cycles, but every adversary leaves those with probability 1.
    """

    race: Race | None
    rows: tuple[Row, ...]
    safe: bool = True
    goal: bool = False
    reward_rate: Fraction = Fraction(0)


def row_of(effects: list[Effect]) -> Row:
    if len(effects) == 1:
        return Row(label(effects), (effects[0].probability,), effects[0].reward)
    reward = sum((effect.probability * effect.reward for effect in effects if effect.reward), NOTHING)
    return Row(label(effects), tuple([effect.probability for effect in effects]), reward)
