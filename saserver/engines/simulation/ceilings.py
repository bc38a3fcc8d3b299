"""The most that a run can earn, where the model bounds that."""

import math
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter

from saserver.diagnostics import ModelError
from saserver.engines.simulation.survey import QUICK, survey
from saserver.model.measures import RewardAt, RewardBy, RewardUntil
from saserver.native.delays import as_float
from saserver.native.flatten import FlatModel
from saserver.statespace.step.system import State, System


def ceiling(measure: RewardUntil | RewardBy | RewardAt, flat: FlatModel, tick: Callable[[], object]) -> float:
    if isinstance(measure, RewardAt):
        return flat.most_reward_rate
    if isinstance(measure, RewardUntil):
        return _longest_path(flat.system, sum(source.most for source in flat.sources if source.is_step), tick)
    return math.inf if any(it.action for it in measure.reward.items) else flat.most_reward_rate * as_float(measure.time)


def _longest_path(system: System, most_per_step: float, tick: Callable[[], object]) -> float:
    """It is finite only if the untimed graph is small, has no cycle, and leads to the goal on every path."""
    if system.real or system.speeds.clocks or not (found := survey(system, QUICK // 4, tick)).is_complete:
        return math.inf
    successors: dict[int, list[int]] = {place: [] for place in range(len(found.positions))}
    for source, target in zip(found.sources.tolist(), found.targets.tolist(), strict=True):
        successors[source].append(target)
    most: dict[int, float] = {}
    try:
        for place in TopologicalSorter(successors).static_order():
            state = found.positions[place].state
            if successors[place]:
                most[place] = _most_in(system, state) + most_per_step + max(map(most.__getitem__, successors[place]))
            else:
                most[place] = 0.0 if system.view(state).goal else math.inf
    except (CycleError, ModelError):
        return math.inf
    return most[0]


def _most_in(system: System, state: State) -> float:
    """No stay outlasts the longest delay of any clock that runs."""
    if not (rate := system.view(state).reward_rate) or system.moves(state):
        return 0.0
    laws = (system.laws[clock].split(state)[1] for clock in system.running(state) if not system.laws[clock].inputs)
    return float(rate) * min((float(law.high) for law in laws if law), default=math.inf)
