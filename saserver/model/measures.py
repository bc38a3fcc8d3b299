"""The numbers that a property can ask for."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from saserver.diagnostics import NOWHERE, Span
from saserver.model.expressions import ONE, TRUE, Expression


@dataclass(frozen=True)
class Window:
    """The times at which a path may reach its goal."""

    low: Fraction = Fraction(0)
    high: Fraction | None = None
    low_open: bool = False
    high_open: bool = False

    @property
    def from_start(self) -> bool:
        return self.low == 0 and not self.low_open

    @property
    def is_empty(self) -> bool:
        return self.high is not None and not (self.low < self.high or self.low in self)

    def __contains__(self, time: Fraction) -> bool:
        if time < self.low or (time == self.low and self.low_open):
            return False
        return self.high is None or time < self.high or (time == self.high and not self.high_open)


@dataclass(frozen=True)
class Until:
    """The probability of `safe U goal`. `F` has `safe` true, and `G` is the complement of an `F`."""

    safe: Expression
    goal: Expression
    window: Window = Window()


@dataclass(frozen=True)
class Quantile:
    """The least time bound with which `safe U goal` has at least this probability."""

    safe: Expression
    goal: Expression
    level: Fraction


PASSAGE = "a passage"  # in place of an action


@dataclass(frozen=True)
class Passage:
    """An instance of the pool goes from one of these locations to one of those. A spawn comes from `exit`."""

    pool: int
    sources: frozenset[int]
    targets: frozenset[int]


@dataclass(frozen=True)
class RewardItem:
    value: Expression
    guard: Expression = TRUE
    action: str | None = None  # The value is earned per step with this action, or per unit of time if it is None.
    span: Span = field(default=NOWHERE, compare=False)
    passage: Passage | None = None  # It earns 1 for each. Only the guaranteed methods are asked for such a reward.


@dataclass(frozen=True)
class Reward:
    name: str
    items: tuple[RewardItem, ...]
    span: Span = field(default=NOWHERE, compare=False)


TIME = Reward("time", (RewardItem(ONE),))


@dataclass(frozen=True)
class RewardUntil:
    """The mean reward until the goal, which is infinite if the goal may never come. `T` uses the reward TIME."""

    reward: Reward
    goal: Expression


@dataclass(frozen=True)
class RewardBy:
    """`C<=time`: the mean reward up to that time, steps at that very time included."""

    reward: Reward
    time: Fraction


@dataclass(frozen=True)
class RewardAt:
    """`I=time`: the mean rate of reward, once the steps at that time are over."""

    reward: Reward
    time: Fraction


@dataclass(frozen=True)
class LongRun:
    """The long-run average reward per unit of time. `S [A]` uses the reward that earns 1 while A holds."""

    reward: Reward
    is_share: bool = False  # true for `S`: it lies in [0, 1], and its precision is absolute


@dataclass(frozen=True)
class TotalReward:
    """`C`: the mean reward of the whole run, which is infinite if it may never stop growing."""

    reward: Reward


Measure: TypeAlias = Until | Quantile | RewardUntil | RewardBy | RewardAt | LongRun | TotalReward


@dataclass(frozen=True)
class Each:
    """The items of which a measure is asked: the instances of a pool, or the steps with one of these actions.

    For a pool, the measure reads the item in the pool's template, and sees the pool's actions only if it takes part.
    """

    pool: int | None = None  # an index into Network.pools
    actions: frozenset[str] = frozenset()
