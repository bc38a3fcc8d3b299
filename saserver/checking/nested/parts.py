"""The state formulas and rewards within a measure, and which way each moves its value."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from saserver.model.expressions import Expression
from saserver.model.measures import Measure, Quantile, Reward, RewardUntil, Until

# A condition raises or lowers the value if it holds in more states. A greater amount raises it.
Role = Literal["raises", "lowers", "amount"]
Change = Callable[[Expression, Role], Expression]


def mapped(measure: Measure, change: Change) -> Measure:
    """Changes each expression. Under every adversary, the measure is monotone in each, in the way its role says."""
    if isinstance(measure, Until | Quantile):
        role: Role = "raises" if isinstance(measure, Until) else "lowers"
        return replace(measure, safe=change(measure.safe, role), goal=change(measure.goal, role))
    measure = replace(measure, reward=_mapped_reward(measure.reward, change))
    return replace(measure, goal=change(measure.goal, "lowers")) if isinstance(measure, RewardUntil) else measure


def _mapped_reward(reward: Reward, change: Change) -> Reward:
    items = (replace(it, guard=change(it.guard, "raises"), value=change(it.value, "amount")) for it in reward.items)
    return replace(reward, items=tuple(items))
