"""Following the items of an `each`: the instances of a pool, or the steps with an action.

An item is judged only when its holder has news, so a step costs nothing for the items that it leaves alone. No timer
marks the window: an item's age is compared with its bounds afterwards, and stamps tell whether they are equal.
"""

import math
from ctypes import Structure

from saserver.native import layout
from saserver.native.kernels.cells import ask, read_amount
from saserver.native.kernels.reviews import advance, is_hopeless
from saserver.native.kernels.timers import stamp_after
from saserver.native.layout import CUT_OFF, GOAL, NONE, SAFE, Machine
from saserver.native.records import Table, finder, inlined, kernel, record

_PENDING, _BLURRED = -1.0, -2.0  # in place of an item's value
_UNSURE = 2  # in place of a sign
_BLUR = 2.0**-49  # as for two timers


@record
class Bound(Structure):
    """One end of the window."""

    matters: int
    time: float
    residue: int
    is_open: int


@record
class Item(Structure):
    place: int  # of its value, or NONE
    now: float  # these four are the run's, when it came
    rest: float
    stamp: int
    span: float
    earned: float  # less what the run and the holder had earned when it came
    rate: float  # the holder's, since the item had the age `rated`
    rated: float


@record
class Items(Structure):
    low: Bound
    high: Bound
    slots: int  # of the pool. With none, the items are steps
    gives_reward: int  # an item's value is what it earned, and not how long it took
    values: Table[float]  # infinite for an item that fails
    rows: Table[Item]  # by slot. Steps end in the order in which they came, and wait from `oldest` on
    statuses: Table[int]  # by holder, when it last had news
    oldest: int
    pending: int
    place: int  # of the next value
    wanted: int  # how many more items are to come
    is_blurred: int
    have_stopped: int


items_at = finder(Items)


@inlined
def _age(m: Machine, item: Item) -> float:
    return (m.run.now - item.now) + (m.run.rest - item.rest)


@inlined
def _side(m: Machine, item: Item, bound: Bound) -> int:
    """The sign of the item's age less the bound."""
    gap, spans = _age(m, item) - bound.time, m.run.span + item.span + bound.time
    if abs(gap) <= m.tolerance * spans and m.run.stamp == stamp_after(item.stamp, bound.residue):
        return 0
    if m.rounds and abs(gap) <= _BLUR * m.run.now:  # A delay that was worked out from `now` has its rounding.
        return 0
    if abs(gap) > _BLUR * spans:
        return 1 if gap > 0 else -1
    return _UNSURE if bound.time else 1


@inlined
def _latency(m: Machine, items: Items, item: Item, before: int, status: int, is_last: int) -> float:
    """The item had the status `before` until the latest step. A last status stays for ever."""
    low, high, is_in_window = items.low, items.high, True
    if low.matters:
        side = _side(m, item, low)
        if side == _UNSURE:
            return _BLURRED
        is_in_window = side > 0 or (side == 0 and not low.is_open)
        # A state that ends as the window opens is not in it, but one that an earlier step of this instant entered is.
        if before & GOAL and is_in_window and (side > 0 or m.run.instant_steps > 1):
            return low.time
    if high.matters:
        side = _side(m, item, high)
        if side == _UNSURE:
            return _BLURRED
        if side > 0 or (side == 0 and high.is_open):
            return math.inf
    if status & GOAL and is_in_window:
        return _age(m, item)
    if not status & SAFE:
        return math.inf
    if is_last:
        return low.time if status & GOAL else math.inf
    return _PENDING


@inlined
def _end(items: Items, item: Item, value: float) -> None:
    items.values[item.place], item.place = value, NONE
    items.pending -= 1


@kernel
def _judge(m: Machine, items: Items, item: Item, number: int, status: int, is_last: int) -> bool:
    """True if the item, which the holder `number` has, ends now."""
    holder, value = m.holders[number], _latency(m, items, item, items.statuses[number], status, is_last)
    if holder.reward_rate != NONE:
        age = _age(m, item)
        item.earned += item.rate * (age - item.rated)
        item.rate, item.rated = read_amount(m, holder.reward_rate), age
        if item.rate < 0 and value == _PENDING:
            ask(m, layout.STATE_FAULT, 0)
    if value < 0:
        items.is_blurred |= int(value == _BLURRED)
        return False
    if items.gives_reward and value < math.inf:
        value = max(item.earned + m.run.earned + holder.earned, 0.0)
    _end(items, item, value)
    return True


@inlined
def _admit(m: Machine, items: Items, number: int, status: int) -> None:
    items.wanted -= 1
    if items.place != NONE:
        run, item = m.run, items.rows[number if items.slots else items.oldest + items.pending]
        item.place, item.now, item.rest, item.stamp, item.span = items.place, run.now, run.rest, run.stamp, run.span
        item.earned, item.rate, item.rated = -(run.earned + m.holders[number].earned), 0.0, 0.0
        items.place += 1
        items.pending += 1
        items.statuses[number] = SAFE
        _judge(m, items, item, number, status, 0)


@kernel
def _take_news(m: Machine, items: Items, number: int) -> None:
    holder = m.holders[number]
    news, status, holder.news = holder.news, m.values[holder.status], 0
    if not items.slots:
        while items.pending and _judge(m, items, items.rows[items.oldest], number, status, 0):
            items.oldest += 1
        items.oldest *= int(items.pending > 0)
    elif items.rows[number].place != NONE:
        has_left = news & layout.LEFT
        _judge(m, items, items.rows[number], number, holder.last_status if has_left else status, has_left)
    if news & layout.CAME and items.wanted:
        _admit(m, items, number, status)
    items.statuses[number] = status


@kernel
def _review(m: Machine, items: Items) -> None:
    """Ends the items whose window has closed, and asks Python whether the others, and new ones, still have a chance."""
    for number in range(max(items.slots, 1)):
        _take_news(m, items, number)
    if not items.wanted and not items.pending:
        return
    if is_hopeless(m):
        for row in range(items.oldest, items.oldest + items.pending):
            _end(items, items.rows[row], math.inf)
        m.review -= m.review >> 1 if m.review > layout.FIRST_REVIEW else 0
    else:
        m.review *= 2


@kernel
def follow(m: Machine, place: int, count: int, most_steps: int) -> int:
    """Lets so many items come. Unless `place` is NONE, it then waits for their values, and puts them there."""
    items, run, end = items_at((m.items,)), m.run, layout.NEWS
    items.place, items.wanted, items.oldest, items.pending, items.is_blurred = place, count, 0, 0, 0
    for number in range(items.slots):
        items.rows[number].place = NONE
    m.follows, run.earned, progress = 1, 0.0, run.steps
    while end == layout.NEWS and (items.wanted or items.pending) and not items.is_blurred:
        end, left = advance(m, min(progress + m.review, most_steps)), 2 * items.wanted + items.pending
        while m.notices:
            m.notices -= 1
            _take_news(m, items, m.noticed[m.notices])
        m.quiet *= int(end != layout.NEWS)  # a cycle with news is not idle
        if 2 * items.wanted + items.pending < left:
            progress = run.steps
        elif end == CUT_OFF and run.steps < most_steps:
            _review(m, items)
            end, progress = layout.NEWS, run.steps
    m.follows = 0
    if end == layout.FAILED:  # the run is stuck, or in an idle cycle for ever
        items.have_stopped = 1
        ask(m, layout.HOPELESS, 0)
    if items.is_blurred:
        return layout.BLURRED
    return layout.PASSED if end == layout.NEWS else end
