"""The ratio of two long-run values as one measure, so that both come from the same runs."""

from dataclasses import dataclass

from saserver.model.measures import LongRun, Reward


@dataclass(frozen=True)
class Ratio(LongRun):
    """Only the simulator tells the two rewards apart. Whatever else reads the measure sees all their items."""

    divisor_items: int = 0  # So many of the reward's last items are the divisor's.


def ratio_of(dividend: LongRun, divisor: LongRun) -> Ratio:
    """The divisor has at least one item."""
    above, below = dividend.reward, divisor.reward
    return Ratio(Reward(f"{above.name}/{below.name}", above.items + below.items, above.span), False, len(below.items))
