"""Explores a model in which at most two clocks with memory run at once, and then no Markovian event can occur.

At most one such clock, the *survivor*, outlasts a step. In the next it meets a *rival*: a clock that was just set, or
the first Markovian event. With x left on the survivor and a rival's delay y, the sign of x − y says who wins, and
|x − y| is what the loser has left. So the chain at the steps has one real coordinate, and it needs no grid.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy.sparse import csr_array

from saserver.distributions.base import Distribution, Time, joined
from saserver.engines.lattice.cascades import Sets, Sink, Trigger, WindowPhase
from saserver.engines.lattice.means.chain import Skeleton
from saserver.engines.lattice.situations import START, Situation, Situations
from saserver.engines.obstacles import Cause, GiveUp, obstacle
from saserver.monitor import Monitor
from saserver.statespace.step.clocks import exponential

SURVIVOR_WINS, RIVAL_WINS, TIE = 0, 1, 2
_MOST_BREAKPOINTS = 200
_ZERO = Fraction(0)

S = TypeVar("S", bound=Situations)
Intervals: TypeAlias = tuple[tuple[Fraction, Time], ...]


class Duel(NamedTuple):
    """Without a survivor, the first fresh clock is drawn in a step that takes no time, and becomes the survivor."""

    situation: Situation | Sink
    fresh: Sets = ()
    survivor: int | None = None
    left: Fraction | None = _ZERO  # None if the survivor's time has a density


class Branch(NamedTuple):
    probability: float
    target: int
    reward: float


@dataclass(eq=False, slots=True)
class Node:
    duel: Duel
    rival: Distribution | None = None  # None also where the survivor runs alone
    support: Intervals = ()  # where the survivor's time has its density
    sides: dict[int, list[Branch]] = field(default_factory=dict)  # by the winner, for where x − y has a density
    atoms: list[Branch] = field(default_factory=list)  # the other outcomes
    delays: list[Time] = field(default_factory=list)  # of each of those, unless it waits for a Markovian event
    time: Fraction = _ZERO  # the share of those in the mean duration


class Duels(Generic[S]):
    """The first nodes are the `entries`, or else the start."""

    def __init__(
        self,
        situations: S,
        monitor: Monitor,
        phase: WindowPhase = WindowPhase.INSIDE,
        entries: list[Node] | None = None,
    ) -> None:
        self.situations, self._monitor, self._phase = situations, monitor, phase
        self.nodes: list[Node] = []
        self._numbers: dict[Duel, int] = {}
        self._queue: deque[int] = deque()
        self._queued: set[int] = set()
        for entry in [Node(Duel(START.situation))] if entries is None else entries:
            self._widen(self._number(entry.duel), entry.support)
        while self._queue:
            self._queued.remove(number := self._queue.popleft())
            self._follow(self.nodes[number])
        self.rates = [situations.reward_rate(node.duel.situation) for node in self.nodes]

    def skeleton(self) -> Skeleton:
        branches = [[*node.atoms, *(each for side in node.sides.values() for each in side)] for node in self.nodes]
        pairs = np.array([(source, each.target) for source, row in enumerate(branches) for each in row], np.int32)
        graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(branches),) * 2)
        passed = np.array([node.duel.situation is Sink.PASS for node in self.nodes])
        return Skeleton(graph, passed, self.rates, np.array([any(b.reward for b in row) for row in branches]))

    def rival_support(self, node: Node) -> Intervals:
        """Where the rival's delay has a density. A survivor that runs alone has a rival that is later than all else."""
        if (law := node.rival) is None or law.rate is not None:
            return ((_ZERO, math.inf),)
        return tuple((start, min(end, self.situations.end(law))) for start, end in law.support.intervals)

    def _follow(self, node: Node) -> None:
        situation, fresh, survivor, left = node.duel
        if isinstance(situation, Sink):
            return
        self._monitor.tick(work=60_000)
        if not fresh and survivor is None:
            self._without_memory(node, situation)
            return
        self._choose_rival(node, situation)
        atoms, delays = node.rival.atoms if node.rival else (), self.rival_support(node)
        spans = node.support if left is None else ((left, left),)
        if left is None:
            delays += tuple((time, time) for time, _ in atoms)
        self._monitor.tick(work=15_000 * len(spans) * len(delays))
        differences = [(start - late, end - early) for start, end in spans for early, late in delays]
        remaining = {
            SURVIVOR_WINS: joined((Fraction(max(-high, 0)), -low) for low, high in differences if low < 0),
            RIVAL_WINS: joined((Fraction(max(low, 0)), high) for low, high in differences if high > 0 and node.rival),
        }
        for winner, intervals in remaining.items():
            if intervals and winner not in node.sides:
                node.sides[winner] = self._outcomes(node.duel, winner, None, Fraction(1))
            for branch in node.sides.get(winner, ()):
                self._widen(branch.target, intervals)
        for time, mass in atoms if left is not None else ():
            assert left is not None
            winner = TIE if time == left else RIVAL_WINS if time < left else SURVIVOR_WINS
            node.atoms += self._outcomes(node.duel, winner, abs(left - time), mass)
            node.delays += [min(left, time)] * (len(node.atoms) - len(node.delays))
            node.time += mass * min(left, time)

    def _choose_rival(self, node: Node, situation: Situation) -> None:
        _, fresh, survivor, _ = node.duel
        clocks = sorted([clock for clock, _ in fresh] + ([] if survivor is None else [survivor]))
        if len(clocks) + bool(situation.events) > 2:
            raise GiveUp(obstacle(Cause.NO_DUEL, *map(self.situations.name, clocks)))
        if fresh:
            clock, node.rival = fresh[0]
            if max(len(node.rival.knots), len(node.rival.support.points)) > _MOST_BREAKPOINTS:
                raise GiveUp(obstacle(Cause.MANY_JUMPS, self.situations.name(clock), most=_MOST_BREAKPOINTS))
        elif situation.events:
            node.rival = exponential(total_rate(situation))

    def _without_memory(self, node: Node, situation: Situation) -> None:
        if situation.state is None:
            node.atoms = self._landings(situation, None, Fraction(1), None, None)
            node.delays = [_ZERO] * len(node.atoms)
        elif situation.events:
            node.atoms = self._outcomes(node.duel, RIVAL_WINS, None, Fraction(1))
            node.time = 1 / total_rate(situation)
        else:
            node.atoms, node.time = [Branch(1.0, self._numbers[node.duel], 0.0)], Fraction(1)
            node.delays = [math.inf]

    def _outcomes(self, duel: Duel, winner: int, left: Fraction | None, mass: Fraction) -> list[Branch]:
        situation, fresh, survivor, _ = duel
        assert isinstance(situation, Situation)
        rival = fresh[0][0] if fresh else None
        if survivor is None and fresh:
            return [Branch(float(mass), self._number(Duel(situation, fresh[1:], rival, left)), 0.0)]
        if winner == RIVAL_WINS and not fresh:
            shares = [(event, rate / total_rate(situation)) for event, rate in situation.events]
            return [each for event, share in shares for each in self._landings(situation, event, share, survivor, left)]
        due, loser = {SURVIVOR_WINS: ([survivor], rival), RIVAL_WINS: ([rival], survivor)}.get(
            winner, ([survivor, rival], None)
        )
        return self._landings(situation, frozenset(c for c in due if c is not None), mass, loser, left)

    def _landings(
        self, situation: Situation, trigger: Trigger, mass: Fraction, loser: int | None, left: Fraction | None
    ) -> list[Branch]:
        branches = []
        for probability, target, kept, fixed, reward in self.situations.landings(situation, trigger, self._phase):
            self._monitor.tick(work=60_000)
            assert isinstance(target, Situation | Sink)
            duel = Duel(target, (*fixed, *target.pending)) if isinstance(target, Situation) else Duel(target)
            duel = duel._replace(survivor=loser, left=left) if loser in kept else duel
            branches.append(Branch(float(mass) * probability, self._number(duel), reward))
        return branches

    def _widen(self, number: int, intervals: Intervals) -> None:
        node = self.nodes[number]
        if node.duel.left is None and (wider := joined((*node.support, *intervals))) != node.support:
            node.support = wider
            self._enqueue(number)

    def _number(self, duel: Duel) -> int:
        number = self._numbers.setdefault(duel, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(Node(duel))
            self._enqueue(number)
        return number

    def _enqueue(self, number: int) -> None:
        if number not in self._queued:
            self._queued.add(number)
            self._queue.append(number)


def total_rate(situation: Situation) -> Fraction:
    return sum((rate for _, rate in situation.events), _ZERO)
