"""Builds the graph of the states in which time passes.

Clocks with smooth laws age side by side. All other delays, and the ends of the measure's window, share one timer. It
runs to the next of their ends, and the others lie at known distances behind that one.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from saserver.distributions.base import Distribution
from saserver.distributions.named import deterministic
from saserver.engines.obstacles import Cause, GiveUp, Limit, obstacle
from saserver.engines.phase import laws
from saserver.engines.phase.graph import GOAL, GONE, STOP, Axis, Branch, Exit, Graph, Node
from saserver.engines.phase.instants import Counting, Ending, Instants, Reached
from saserver.engines.phase.lumping import lumped, outline
from saserver.model.measures import RewardAt, Until
from saserver.monitor import Monitor
from saserver.options import Options
from saserver.statespace.step.observer import horizon
from saserver.statespace.step.system import State, System
from saserver.statespace.task import Task

MOST_CLOCKS = 8
_OPENS, _CLOSES = -1, -2  # On an agenda, these stand for the window's ends.
_ZERO, _ONE = Fraction(0), Fraction(1)
_USUAL_ORDER, _USUAL_TIMER_POINTS, _MOST_UNKNOWNS = 7, 40, 4_000_000
_BYTES_PER_NODE = 6000


class Entry(NamedTuple):
    distance: Fraction  # from the timer's expiry
    clock: int
    rest: Distribution | None = None  # the smooth law with which the clock goes on; None if it expires


class Situation(NamedTuple):
    state: State
    ageing: tuple[tuple[int, Distribution], ...]  # the clocks with smooth laws, which are the node's axes
    memoryless: tuple[tuple[int, Distribution], ...]
    agenda: tuple[Entry, ...]


class Survivors(NamedTuple):
    """The clocks that go into an instant."""

    axes: tuple[int | None, ...]  # the source's ageing clocks, with None for one that has expired
    smooth: dict[int, Distribution]
    agenda: tuple[Entry, ...]
    is_due: bool = False  # the timer has just expired, so the distances count from now
    is_last: bool = False  # the measure ends with this instant


def explore(task: Task, options: Options, monitor: Monitor) -> Graph:
    """Raises GiveUp if the method cannot take the task."""
    monitor.begin("exploring states")
    return _Explorer(task, monitor).graph(min(options.max_states, options.max_memory // _BYTES_PER_NODE))


class _Explorer:
    def __init__(self, task: Task, monitor: Monitor) -> None:
        self._system, self._measure, self._monitor = System(task), task.measure, monitor
        self._instants = Instants(self._system, monitor)
        self._situations: list[Situation] = []
        self._numbers: dict[Situation, int] = {}
        self._delays: dict[Fraction, Distribution] = {}
        self._unknowns = 0

    def graph(self, most_nodes: int) -> Graph:
        marks = [] if (end := horizon(self._measure)) is None else [Entry(end, _CLOSES)]
        if isinstance(self._measure, Until) and not self._measure.window.from_start:
            marks.append(Entry(self._measure.window.low, _OPENS))
        start, nodes = self._at_expiry(None, tuple(marks)), []
        for situation in self._situations:
            if len(self._situations) > most_nodes:
                raise GiveUp(obstacle(Cause.STATE_LIMIT, limit=Limit.MEMORY))
            nodes.append(self._node(situation))
        outlines = outline(self._system.network, [situation.state for situation in self._situations])
        clocks = max(map(self._with_memory, self._situations), key=len, default=())
        return replace(lumped(Graph(nodes, start), outlines, self._monitor), clocks=clocks)

    def _with_memory(self, situation: Situation) -> tuple[str, ...]:
        ageing = (self._system.network.clocks[clock].name for clock, _ in situation.ageing)
        return (*ageing, *self._names(list(situation.agenda)))

    def _node(self, situation: Situation) -> Node:
        state, ageing, memoryless, agenda = situation
        counting = Counting.NONE if any(entry.clock == _OPENS for entry in agenda) else Counting.ALL
        survivors = Survivors(tuple(clock for clock, _ in ageing), dict(ageing + memoryless), agenda)

        def expiry(clock: int, weight: Fraction) -> Exit:
            others = survivors._replace(axes=tuple(None if each == clock else each for each in survivors.axes))
            return self._exit(self._instants.after(state, frozenset({clock}), counting), others, weight)

        events = [expiry(clock, law.rate) for clock, law in memoryless if law.rate]
        for event in self._system.events(state):
            events.append(self._exit(self._instants.after(state, event, counting), survivors, Fraction(event.rate)))
        exits = (
            *(expiry(clock, _ONE) for clock, _ in ageing),
            Exit(sum((exit.reward for exit in events), _ZERO), tuple(b for exit in events for b in exit.branches)),
            self._at_expiry(situation, agenda) if agenda else Exit(),
        )
        rate = _ZERO if isinstance(self._measure, RewardAt) else self._system.view(state).reward_rate
        return Node(tuple(Axis(law) for _, law in ageing), bool(agenda), rate, exits)

    def _at_expiry(self, situation: Situation | None, agenda: tuple[Entry, ...]) -> Exit:
        """Everything at distance 0 ends at one instant. The start is treated alike, and has no situation."""
        due = {entry.clock: entry.rest for entry in agenda if not entry.distance}
        later = tuple(entry for entry in agenda if entry.distance)
        counting = Counting.NONE if any(entry.clock == _OPENS for entry in later) else Counting.ALL
        if isinstance(self._measure, Until):
            if _CLOSES in due and self._measure.window.high_open:
                return Exit(_ZERO, (Branch(_ONE, STOP),))
            if _OPENS in due and self._measure.window.low_open:
                counting = Counting.LASTING
        if situation is None:
            return self._exit(self._instants.first(counting), Survivors((), {}, later, True, _CLOSES in due), _ONE)
        expiring = frozenset(clock for clock, rest in due.items() if clock >= 0 and rest is None)
        smooth = dict(situation.ageing + situation.memoryless) | {clock: rest for clock, rest in due.items() if rest}
        survivors = Survivors(tuple(clock for clock, _ in situation.ageing), smooth, later, True, _CLOSES in due)
        return self._exit(self._instants.after(situation.state, expiring, counting), survivors, _ONE)

    def _exit(self, ending: Ending, survivors: Survivors, weight: Fraction) -> Exit:
        is_snapshot = isinstance(self._measure, RewardAt)
        reward, branches = _ZERO if is_snapshot else ending.reward, []
        for reached, chance in ending.chances.items():
            if isinstance(reached, int):
                reward += chance if reached == GOAL and isinstance(self._measure, Until) else 0
                branches.append(Branch(weight * chance, reached))
            elif survivors.is_last:
                reward += chance * self._system.view(reached.state).reward_rate if is_snapshot else 0
                branches.append(Branch(weight * chance, STOP))
            else:
                branches += self._branches(reached, survivors, weight * chance)
        return Exit(weight * reward, tuple(branches))

    def _branches(self, reached: Reached, survivors: Survivors, weight: Fraction) -> Iterator[Branch]:
        """One branch for each way to pick a part of each law that was set."""
        fresh = [clock for clock, _ in reached.fresh]
        kept = self._system.running(reached.state).difference(fresh)
        waiting = [entry for entry in survivors.agenda if entry.clock in kept or entry.clock < 0]
        for picks in product(*(laws.parts(law) for _, law in reached.fresh)):
            self._monitor.tick(work=40_000 + 10_000 * len(survivors.smooth) + 10_000 * len(survivors.agenda))
            smooth = {clock: law for clock, law in survivors.smooth.items() if clock in kept}
            started = []
            for clock, (_, fixed, rest) in zip(fresh, picks, strict=True):
                if not fixed and rest and laws.is_smooth(rest):
                    smooth[clock] = rest
                else:
                    started.append(Entry(fixed, clock, rest))
            agenda, delay = self._timer(waiting, started, survivors.is_due)
            ordered = sorted(smooth.items())
            ageing = tuple(pair for pair in ordered if pair[1].rate is None)
            target = Situation(reached.state, ageing, tuple(pair for pair in ordered if pair[1].rate), agenda)
            places = {clock: place for place, (clock, _) in enumerate(ageing) if clock in kept}
            fates = tuple(GONE if clock is None else places.get(clock, GONE) for clock in survivors.axes)
            chance = math.prod((pick.probability for pick in picks if pick.probability != 1), start=weight)
            yield Branch(chance, self._number(target), fates, delay)

    def _timer(
        self, waiting: list[Entry], started: list[Entry], is_due: bool
    ) -> tuple[tuple[Entry, ...], Distribution | None]:
        """The new agenda, and the law with which the timer is set. A started entry at distance 0 has a general law."""
        if not started and not (is_due and waiting):
            return tuple(waiting), None
        entries = sorted(waiting + started, key=lambda entry: entry[:2])
        if len(entries) == 1 and not entries[0].distance:
            law = entries[0].rest
            if laws.mean(law) == math.inf:
                raise GiveUp(obstacle(Cause.INFINITE_MEAN, *self._names(entries)))
            return (Entry(_ZERO, entries[0].clock),), law
        if (waiting and not is_due) or not entries[0].distance:
            names = self._names(entries)
            raise GiveUp(obstacle(Cause.TWO_TIMERS if len(names) > 1 else Cause.TIMER_AND_BOUND, *names))
        first, last = entries[0].distance, next((e.distance for e in entries if e.clock == _CLOSES), math.inf)
        if first not in self._delays:
            self._delays[first] = deterministic(first)
        agenda = tuple(entry._replace(distance=entry.distance - first) for entry in entries if entry.distance <= last)
        return agenda, self._delays[first]

    def _names(self, entries: list[Entry]) -> list[str]:
        return [self._system.network.clocks[clock].name for clock in sorted(e.clock for e in entries) if clock >= 0]

    def _number(self, situation: Situation) -> int:
        number = self._numbers.setdefault(situation, len(self._situations))
        if number == len(self._situations):
            self._situations.append(situation)
            self._require_room(situation)
        return number

    def _require_room(self, situation: Situation) -> None:
        """Gives up early if even coarse fits would be too large, though all clocks of one law shared their unknowns."""
        size = _USUAL_TIMER_POINTS if situation.agenda else 1
        for law, count in Counter(law for _, law in situation.ageing).items():
            chain = laws.erlang_chain(law)
            size *= math.comb(min(_USUAL_ORDER, _USUAL_ORDER if chain is None else len(chain)) + count - 1, count)
        self._unknowns += size
        if len(situation.ageing) > MOST_CLOCKS or self._unknowns > _MOST_UNKNOWNS:
            names = [self._system.network.clocks[clock].name for clock, _ in situation.ageing]
            raise GiveUp(obstacle(Cause.MANY_AGES, *names))
