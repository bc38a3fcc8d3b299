"""Control states and templates. A node of the race graph is a control state with values for the variables.

A *template* holds a node's shape and branches. It is shared by the nodes that agree on all that a step reads.
"""

from typing import NamedTuple

from saserver.distributions.base import Distribution
from saserver.statespace.graph.shapes import Shape
from saserver.statespace.step.edges import Assignment
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event


class Control(NamedTuple):
    state: State
    # The remaining-time laws of clocks set earlier, with None for an aged clock. Other clocks take their law from
    # `state`.
    carried: frozenset[tuple[int, Distribution | None]] = frozenset()
    # the clocks just set whose law may have mass at 0, depending on the variables
    just_set: frozenset[int] = frozenset()
    # Set if the node is a choice that ends a race. It holds the event that fired, or None if clocks expired.
    choosing: tuple[Event | None] | None = None


Branch = tuple[Control, Assignment | None, float]  # the target's control state, the updates, and the minimum delay


class Template(NamedTuple):
    shape: Shape
    branches: list[Branch]
