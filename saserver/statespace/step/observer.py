"""What a measure observes of a run: safety, the goal and rewards."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from saserver.diagnostics import error
from saserver.limits import LARGEST
from saserver.model.arithmetic import show
from saserver.model.expressions import FALSE, TRUE, Expression
from saserver.model.measures import (
    LongRun,
    Measure,
    Quantile,
    RewardAt,
    RewardBy,
    RewardItem,
    RewardUntil,
    TotalReward,
    Until,
)
from saserver.statespace.step.readers import Reader, Valuation, reader

NOTHING = Fraction(0)


@dataclass(frozen=True)
class Interest:
    """The parts of a measure on which its state space depends, apart from the time bound."""

    safe: Expression = TRUE
    goal: Expression = FALSE
    ends_at_goal: bool = True  # False if the goal may be reached before the window opens, so that the run must go on.
    items: tuple[RewardItem, ...] = ()
    opening: Fraction | None = None  # the window's lower bound, if it is positive and included

    @property
    def expressions(self) -> list[Expression]:
        return [self.safe, self.goal, *(part for item in self.items for part in (item.guard, item.value))]


def interest(measure: Measure) -> Interest:
    match measure:
        case Until(safe, goal, window):
            opening = window.low if window.low and not window.low_open else None
            return Interest(safe, goal, ends_at_goal=window.from_start, opening=opening)
        case Quantile(safe, goal):
            return Interest(safe, goal)
        case RewardUntil(reward, goal):
            return Interest(goal=goal, items=reward.items)
        case RewardBy(reward) | RewardAt(reward) | LongRun(reward) | TotalReward(reward):
            return Interest(items=reward.items)


def horizon(measure: Measure) -> Fraction | None:
    """Returns the time after which a run cannot affect the measure, if there is one."""
    if isinstance(measure, Until):
        return measure.window.high
    return measure.time if isinstance(measure, RewardBy | RewardAt) else None


class View(NamedTuple):
    safe: bool
    goal: bool
    settled: bool  # The rest of the run cannot affect the measure.
    deadlock: bool
    reward_rate: Fraction


class Observer:
    def __init__(self, interest: Interest) -> None:
        self.safe, self.goal = reader(interest.safe), reader(interest.goal)
        self._ends_at_goal = interest.ends_at_goal
        self._items: dict[str | None, list[tuple[Reader, Reader, RewardItem]]] = {}
        self.passages = [item.passage for item in interest.items if item.passage]
        for item in interest.items:
            self._items.setdefault(item.action, []).append((reader(item.guard), reader(item.value), item))

    def view(self, valuation: Valuation) -> View:
        safe, goal = bool(self.safe(valuation)), bool(self.goal(valuation))
        settled = not safe or (goal and self._ends_at_goal)
        return View(safe, goal, settled, valuation[3], NOTHING if settled else self._earned(None, valuation))

    def step_reward(self, action: str | None, valuation: Valuation) -> Fraction:
        return self._earned(action, valuation) if action else NOTHING

    def _earned(self, action: str | None, valuation: Valuation) -> Fraction:
        total = NOTHING
        for applies, read, item in self._items.get(action, ()):
            if applies(valuation):
                if (value := read(valuation)) < 0:
                    raise error("invalid-value", f"This reward is {show(value)}, but cannot be negative.", item.span)
                if value > LARGEST:
                    message = f"This reward is {show(value)}, and the most is 1e100. Choose another unit."
                    raise error("limit-exceeded", message, item.span)
                total += value
        return total
