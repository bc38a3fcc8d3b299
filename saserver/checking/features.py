"""What a task may have that only some methods take."""

from enum import Flag, auto

from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.model.automata import Clock
from saserver.model.expressions import Deadlock, leaves
from saserver.model.measures import TotalReward
from saserver.statespace.reductions.cone_of_influence import watched
from saserver.statespace.step.clocks import CONTINUOUS_FAMILIES, ClockLaw
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System
from saserver.statespace.task import Task


class Feature(Flag):
    POOL = auto()
    SPEED = auto()
    VARYING_SPEED = auto()  # of a clock with memory, while it runs
    REAL = auto()
    ITEMS = auto()
    TOTAL_REWARD = auto()


PLAIN = Feature(0)
LISTED = Feature.POOL | Feature.SPEED  # `System` hides these from a method that takes all its steps from there
BEYOND_GUARANTEES = Feature.VARYING_SPEED | Feature.REAL


def features(task: Task) -> dict[Feature, Obstacle]:
    """Returns those in the cone of influence, the gravest first, each with the obstacle that it may be."""
    network, found = task.network, {}
    if network.pools or any(each.speed for each in network.clocks) or any(each.is_real for each in network.variables):
        system = System(task)
        if system.real:
            found[Feature.REAL] = obstacle(Cause.REAL, variable=system.real)
        # Until the silent move has told whether a paused clock is 0, a state is neither a deadlock nor none.
        reads_deadlock = Deadlock() in leaves(*watched(task))
        unclear = {clock for clock in system.speeds.clocks if reads_deadlock and _may_be_zero(network.clocks[clock])}
        for feature, cause, clocks in (
            (Feature.VARYING_SPEED, Cause.PAUSED_AT_ZERO, unclear),
            (Feature.VARYING_SPEED, Cause.VARYING_SPEED, system.speeds.varying),
            (Feature.SPEED, Cause.SPEED, system.speeds.clocks),
        ):
            if clocks:
                found[feature] = obstacle(cause, network.clocks[min(clocks)].name)
        if pools := [at for pool in network.pools if (at := pool.template.automaton) in system.synchroniser.active]:
            found[Feature.POOL] = obstacle(Cause.POOL, pool=network.automata[pools[0]].name)
    if task.each:
        found[Feature.ITEMS] = obstacle(Cause.ITEMS)
    if isinstance(task.measure, TotalReward):
        found[Feature.TOTAL_REWARD] = obstacle(Cause.TOTAL_REWARD)
    return found


def _may_be_zero(clock: Clock) -> bool:
    law = ClockLaw(clock)
    return clock.law.family not in CONTINUOUS_FAMILIES and bool(law.inputs or law.split(State((), ()))[0])
