"""Finds where the reductions are unsound because a step can happen exactly when a time window opens.

A goal state that is left at that instant does not count. If any other step goes first, the state is entered again
inside the window, and counts. So at that instant the order matters even of steps that are invisible to the measure.
"""

from collections.abc import Collection
from fractions import Fraction

from saserver import distributions
from saserver.model.arithmetic import common_step
from saserver.model.automata import Clock, Network
from saserver.model.expressions import At, Expression
from saserver.statespace.step.clocks import CONTINUOUS_FAMILIES, ClockLaw
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task


def may_step_at_opening(task: Task, needed: Collection[int]) -> set[int]:
    """Returns the automata whose clocks have atoms, if a `needed` one may leave the goal just as the window opens."""
    network, seen = task.network, interest(task.measure)
    if seen.opening is None or _is_never_left(network, seen.goal):
        return set()
    atoms = {}
    for index, automaton in enumerate(network.automata):
        clocks = {clock for location in automaton.locations for edge in location.edges for clock in edge.clocks}
        atoms[index] = [atom for clock in clocks for atom in _atoms(network.clocks[clock], seen.opening)]
    step = common_step(atom for index in needed for atom in atoms[index])
    return {index for index, own in atoms.items() if own} if step and seen.opening % step == 0 else set()


def _atoms(clock: Clock, unknown: Fraction) -> list[Fraction]:
    """Returns the clock's positive atoms. A law that reads the state may have any, so `unknown` stands for them."""
    if clock.law.family in CONTINUOUS_FAMILIES:
        return []
    if ClockLaw(clock).inputs or clock.speed:
        return [unknown]
    return [point for point in distributions.build(clock.law).support.points if point]


def _is_never_left(network: Network, goal: Expression) -> bool:
    if not isinstance(goal, At):
        return False
    edges = (edge for place in goal.locations for edge in network.automata[goal.automaton].locations[place].edges)
    return all(branch.target in (None, *goal.locations) for edge in edges for branch in edge.branches)
