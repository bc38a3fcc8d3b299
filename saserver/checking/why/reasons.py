"""The one reason that best tells why a query gets its method."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum

from saserver.checking.planner import EXACT
from saserver.checking.why.constants import UNEVEN
from saserver.checking.why.culprits import chain_of
from saserver.checking.why.records import MethodPlan
from saserver.checking.why.standings import Clause
from saserver.engines.obstacles import Cause, Obstacle, obstacle

_FRESH = "no clock with memory runs on when another event occurs"
_BY_AVERAGES = "Little's law gives the answer from long-run averages"
# What a task is like if the method takes it.
_CONDITIONS = {
    "region tree": "the option `depth` asks for its tree",
    "exact value": "the model is small, and its distributions allow exact fractions",
    "longest path": "the worst case follows from the longest delays",
    "embedded chain": f"{_FRESH}, and there is no time bound",
    "value iteration over steps": "every delay is fixed, so time passes in whole steps",
    "uniformisation": "every delay is exponential",
    "renewal equations": _FRESH,
    "typical item": _FRESH,
    "independent components": "the goal reads automata that never interact, and each is solved by itself",
    "product form": "the goal reads automata that never interact, and each is solved by itself",
    "independent lifetimes": "the goal reads automata that never interact, and each waits for one delay",
    "deadline": "the only clock with memory that runs on is a deadline",
    "Markov regenerative": "only one clock with memory runs at a time, and there is no time bound",
    "supplementary variables": "the clocks with memory are few, and at most one at a time is not smooth",
    "independent lattices": "the goal reads automata that never interact, and each has few clocks",
    "lattice": "few enough clocks with memory run together",
}
_SURVIVING = (Cause.SURVIVING_CLOCK, Cause.SURVIVING_CLOCKS)
_BARRIERS = (Cause.REAL, Cause.VARYING_SPEED, Cause.PAUSED_AT_ZERO, Cause.TOO_MANY_STATES, Cause.TOO_LARGE)
# These say more than that clocks run together.
_PLAIN = (Cause.NEVER_EMPTY, Cause.SEVERAL_CLASSES, Cause.UNSETTLED_CHOICE, Cause.MANY_JUMPS, Cause.ENDLESS_TAIL)


class Reason(Enum):
    ITEMS = "{surviving}, and no guaranteed method then answers this question about `each`"
    TOGETHER = "the clocks {clocks} have memory and run together, and no guaranteed method could follow them"
    COPIES = "{count} clocks with memory run together, among the copies of {clocks}, and that is too many"
    WIDE = "the distribution of {clocks} is too wide for the fine grid of times that the other delays need"
    UNFOLLOWED = "{surviving}, and no guaranteed method could follow that"
    UNEVEN = "the uneven times of {clocks} need too fine a grid"


def main_reason(methods: Sequence[MethodPlan]) -> str | None:
    """A clause that can follow "since". There is none unless a method applies."""
    used = next((each for each in methods if each.state == "applies"), None)
    if used is None:
        return None
    causes = [each.cause for each in methods if each.cause]
    if named := next((each for each in causes if each.cause is Clause.OTHER_ENGINE), None):
        return str(named)
    if used.engine == "simulation":
        return str(_why_simulated(methods, causes)).rstrip(".")
    return _BY_AVERAGES if used.name.startswith("Little") else _CONDITIONS.get(used.name)


def _why_simulated(methods: Sequence[MethodPlan], causes: list[Obstacle]) -> Obstacle:
    first = causes[0]  # The table begins with a method for race graphs, so this tells why there is none.
    if first.cause in _BARRIERS:
        return first
    stops = [each.cause for each in methods if each.cause and each.state == "gave up" and each.name != EXACT.name]
    if advice := next((it for stop in stops for it in chain_of(stop) if it.cause in UNEVEN), None):
        owners = _without_copies(re.findall(r"`(.*?)`", str(advice)))
        return obstacle(Reason.UNEVEN, *owners) if owners else advice
    if first.cause not in _SURVIVING:
        return stops[-1] if stops else causes[-2]
    if any(each.cause is Cause.AGED_ITEMS for each in causes):
        return obstacle(Reason.ITEMS, surviving=first)
    if stops and stops[-1].cause in _PLAIN:
        return stops[-1]
    together = max((each.clocks for each in (*stops[::-1], *causes)), key=len)
    if len(together) <= 2 and stops and stops[-1].cause is Cause.WIDE_LAW:
        return obstacle(Reason.WIDE, *stops[-1].clocks)
    declared = _without_copies(together)
    if len(together) > max(len(declared), 3):
        return obstacle(Reason.COPIES, *declared, count=len(together))
    return obstacle(Reason.TOGETHER, *together) if len(together) > 1 else obstacle(Reason.UNFOLLOWED, surviving=first)


def _without_copies(clocks: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(re.sub(r"\[.*?\]", "", name) for name in clocks))
