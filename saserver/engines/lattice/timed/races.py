"""The duels of a model, before its time window and inside it."""

import math
from fractions import Fraction

from saserver.distributions.base import Distribution
from saserver.engines.lattice.cascades import Cascades, Sink, WindowPhase
from saserver.engines.lattice.means.duels import RIVAL_WINS, Branch, Duel, Duels, Node, total_rate
from saserver.engines.lattice.situations import Situation, Situations
from saserver.engines.obstacles import Cause, GiveUp, obstacle
from saserver.model.arithmetic import common_step
from saserver.model.measures import Window
from saserver.monitor import Monitor
from saserver.statespace.step.clocks import exponential

_WAIT = -1  # the clock that stands for the first Markovian event, where no clock with memory runs


class TimedDuels(Duels[Situations]):
    """Every step takes the time of a clock or a rival, so that a node's `delays` are all known."""

    def _without_memory(self, node: Node, situation: Situation) -> None:
        if not situation.events:
            super()._without_memory(node, situation)
            return
        waiting = Duel(situation, ((_WAIT, exponential(total_rate(situation))),))
        node.atoms, node.delays = [Branch(1.0, self._number(waiting), 0.0)], [Fraction(0)]

    def _choose_rival(self, node: Node, situation: Situation) -> None:
        if node.duel.survivor != _WAIT:
            super()._choose_rival(node, situation)

    def _outcomes(self, duel: Duel, winner: int, left: Fraction | None, mass: Fraction) -> list[Branch]:
        if duel.survivor == _WAIT:
            return super()._outcomes(Duel(duel.situation), RIVAL_WINS, None, mass)
        return super()._outcomes(duel, winner, left, mass)


class Races:
    """`inside` has the duels inside the window. If it opens later than 0, `before` has those up to then."""

    def __init__(self, cascades: Cascades, window: Window, monitor: Monitor) -> None:
        situations, self.window = Situations(cascades), window
        self.before = TimedDuels(situations, monitor, WindowPhase.BEFORE).nodes if window.low else []
        self.twins: dict[int, int] = {}  # what a node becomes when the window opens, unless the goal holds in it
        for number, node in enumerate(self.before):
            situation = node.duel.situation
            state = situation.state if isinstance(situation, Situation) else None
            if state is None or not cascades.system.view(state).goal:
                self.twins[number] = len(self.twins)
        entries = [self.before[number] for number in self.twins] if window.low else None
        self.inside = TimedDuels(situations, monitor, entries=entries).nodes
        if cascades.choices:
            raise GiveUp(obstacle(Cause.UNSETTLED_CHOICE, choice=cascades.first_choice()))
        nodes = [*self.before, *self.inside]
        self.count = len({node.duel[:3] for node in nodes if node.sides})
        self.laws = list(dict.fromkeys(node.rival for node in nodes if node.rival))
        self.kept = {node.rival for node in nodes if node.rival and node.duel.fresh}  # the laws of clocks that survive
        atoms = {time for law in self.laws for time, _ in law.atoms if time}
        if window.low and _is_sum(window.low, atoms, monitor):
            raise GiveUp(obstacle(Cause.TIME_BOUND))
        length = window.high - window.low if window.low and window.high else Fraction(0)
        self.step = common_step([*atoms, length])  # δ must divide it
        self.breakpoints = sorted({time for law in self.laws for time in law.breakpoints if time} | atoms)

    @property
    def may_pass(self) -> bool:
        return len(self.twins) < len(self.before) or any(node.duel.situation is Sink.PASS for node in self.inside)

    def reach(self, tail: float) -> float:
        """The longest delay of a clock that can survive, but for a tail of that mass."""
        return max((_end(law, tail) for law in self.kept), default=0.0) or 1.0


def _end(law: Distribution, tail: float) -> float:
    if law.high < math.inf and law.pieces is not None:
        return float(law.high)
    return max([law.quantile(1 - tail), *map(float, law.support.points[-1:])])


def _is_sum(time: Fraction, atoms: set[Fraction], monitor: Monitor) -> bool:
    """Whether fixed delays can add up to this time. A step at the very opening of a window has rules of its own."""
    sums = {time}
    for atom in atoms:
        monitor.tick(work=3000 * len(sums) * (time // atom + 1))
        sums = {rest - count * atom for rest in sums for count in range(rest // atom + 1)}
    return 0 in sums
