"""Where the time of a run goes: how long each gauge's cell has each value, and how often each edge is taken.

A gauge is a holder, so a step costs nothing for the cells that it leaves alone. The run goes one step at a time, since
neither a skipped cycle nor a replay would bring news.
"""

import math
from ctypes import Structure

import numpy as np

from saserver.native import layout
from saserver.native.kernels.cells import fingerprint, mix, remembered
from saserver.native.kernels.reviews import advance, is_hopeless
from saserver.native.layout import CUT_OFF, FAILED, NONE, PASSED, Machine, Term
from saserver.native.loops import upto
from saserver.native.records import Table, as_bits, as_double, finder, inlined, kernel, record

SIDES = 3  # Each column has a total for the runs that satisfy, those that do not, and those that are cut off.
TIME, RUNS = range(2)  # the first columns
_BORDER = 1e-9  # A value on a border starts its bin, though in floats 0.3 / 0.1 is below 3.


@record
class Series(Structure):
    """The locations of an automaton, or the values of a quantity. The slots of a pool share theirs."""

    is_real: int
    width: float  # of a bin, or 0
    mean: int  # the column of the integral over time, or NONE


@record
class Gauge(Structure):
    series: int
    cell: int
    location: int  # the cell of its slot's location, or NONE
    vacant: int
    value: float  # since the time that follows. It is NaN in a vacant slot
    now: float
    rest: float


@record
class Tallies(Structure):
    series: Table[Series]
    gauges: Table[Gauge]
    gauge_count: int
    counters: Table[Term]  # rows of `taken`, each with its column for a factor
    counter_count: int
    amounts: Table[float]  # by column, of the run that is under way
    touched: Table[int]  # the columns that have one
    is_touched: Table[int]
    touched_count: int
    totals: Table[float]  # by column and side
    asked: float  # the value whose column Python is asked for
    is_long: int  # If no step can follow, the last state lasts for ever. It then gets one unit of time.
    has_deadline: int
    judges_reward: int  # A run satisfies if its reward, or else its time, lies from `low` to `high`.
    low: float
    high: float
    is_watchful: int  # Python is asked of each state whether the goal is out of reach, and not only in reviews.
    steps: int  # of all runs
    hopeless: int  # how many runs may have gone on after the goal was out of reach
    blurred: int  # how many near ties floats have decided


_tallies_at = finder(Tallies)


@inlined
def _add(t: Tallies, column: int, amount: float) -> None:
    t.touched[t.touched_count] = column
    t.touched_count += 1 - t.is_touched[column]
    t.is_touched[column] = 1
    t.amounts[column] += amount


@kernel
def _read(m: Machine, t: Tallies, gauge: Gauge) -> None:
    value = m.values[gauge.cell]
    gauge.value = as_double((value,)) if t.series[gauge.series].is_real else 1.0 * value
    if gauge.location != NONE and m.values[gauge.location] == gauge.vacant:
        gauge.value = math.nan
    gauge.now, gauge.rest = m.run.now, m.run.rest
    m.work += 1


@kernel
def _end_stay(m: Machine, t: Tallies, gauge: Gauge) -> None:
    time, value, series = (m.run.now - gauge.now) + (m.run.rest - gauge.rest), gauge.value, t.series[gauge.series]
    if time > 0 and value == value:
        if series.mean != NONE:
            _add(t, series.mean, value * time)
        t.asked = (np.floor(value / series.width + _BORDER) + 0.5) * series.width if series.width else value
        key = mix(mix(0, gauge.series), mix(as_bits((t.asked,)), 1))
        _add(t, remembered(m, layout.COLUMN, key, gauge.series), time)


@kernel
def _read_all(m: Machine, t: Tallies) -> None:
    for row in upto(t.gauge_count):
        _read(m, t, t.gauges[row])


@kernel
def _hand_in(m: Machine, t: Tallies, side: int, time: float) -> None:
    for row in upto(t.gauge_count):
        _end_stay(m, t, t.gauges[row])
    for row in upto(t.counter_count):
        counter = t.counters[row]
        t.totals[counter.factor * SIDES + side] += m.taken[counter.cell]
        m.taken[counter.cell] = 0
    for row in upto(t.touched_count):
        column = t.touched[row]
        t.totals[column * SIDES + side] += t.amounts[column]
        t.amounts[column], t.is_touched[column] = 0.0, 0
    t.totals[TIME * SIDES + side] += time
    t.totals[RUNS * SIDES + side] += 1
    t.touched_count = 0
    m.work += t.counter_count >> 4


@inlined
def _step(m: Machine, t: Tallies) -> int:
    """At the limit, it only judges the state."""
    run, m.quiet = m.run, 0
    now, rest, steps = run.now, run.rest, run.steps
    end = advance(m, min(steps + 1, m.most_steps))
    if end == FAILED and run.steps == steps and not t.has_deadline:  # Clocks that no edge waits for prolong no run.
        run.now, run.rest = now, rest
    while m.notices:
        m.notices -= 1
        number = m.noticed[m.notices]
        m.holders[number].news = 0
        _end_stay(m, t, t.gauges[number])
        _read(m, t, t.gauges[number])
    t.steps, t.blurred = t.steps + run.steps - steps, t.blurred + int(end == layout.BLURRED)
    return layout.NOT_YET if end >= layout.BLURRED or (end == CUT_OFF and run.steps < m.most_steps) else end


@kernel
def tally(m: Machine) -> None:
    """Goes on until the run ends or has taken `most_steps`, and adds what it did to the totals of its side."""
    t, run, end = _tallies_at((m.tallies,)), m.run, layout.NOT_YET
    now, rest = run.now, run.rest
    _read_all(m, t)
    while not end:
        end = _step(m, t)
        if end == FAILED and m.values[m.safe] and not (t.is_watchful or t.has_deadline or t.is_long):
            t.hopeless += 1  # It is stuck, and nothing tells since when the goal was out of reach.
        if t.is_watchful and not end and remembered(m, layout.HOPELESS, fingerprint(m, 0), 0):
            end = FAILED
        if run.steps >= m.review and not end:
            if is_hopeless(m):
                m.review -= m.review >> 1 if m.review > layout.FIRST_REVIEW else 0
                end, t.hopeless = FAILED, t.hopeless + 1
            else:
                m.review *= 2
    figure = math.inf if end != PASSED else run.earned if t.judges_reward else run.now
    side = 2 if end == CUT_OFF or t.is_long else 0 if t.low <= figure <= t.high else 1
    _hand_in(m, t, side, (run.now - now) + (run.rest - rest))
    if t.is_long and end == FAILED:
        run.now = run.rest = 0.0
        _read_all(m, t)
        run.now = 1.0
        _hand_in(m, t, 1, 1.0)
