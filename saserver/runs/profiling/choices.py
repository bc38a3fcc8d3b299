"""A profile is of one process, so it settles by lot what the adversary leaves open."""

from collections import defaultdict

from saserver.diagnostics import OpenChoice
from saserver.statespace.step.edges import PreparedEdge
from saserver.statespace.step.effects import Effect, label
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event, Step, Transition
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

_MOST_TIES_JUDGED = 50


class ByLot(System):
    """The whole system, in which all open options are equally likely. `choice` is one that was met and may matter."""

    def __init__(self, task: Task, literal: bool, judges: bool = True) -> None:
        super().__init__(task, whole=True, literal=literal)
        self.choice: OpenChoice | None = None
        self.worked_out = 0  # how often it was asked for options
        self._reduced = System(task, whole=True, literal=literal) if judges else None
        self._ties = 0

    @property
    def has_given_up(self) -> bool:
        """Judging a tie is slow, so after many harmless ones it lets the rest pass."""
        return self._ties > _MOST_TIES_JUDGED

    def needed(self, enabled: list[Step]) -> list[Step]:
        """A reduction keeps the extremes, but would change the lots."""
        return enabled

    def options(
        self, state: State, event: Event | None = None, transitions: list[Transition] | None = None
    ) -> list[list[Effect]]:
        self.worked_out += 1
        options = super().options(state, event, transitions)
        if len(options) < 2:
            return options
        if self._reduced and not self.choice:
            self._ties += 1
            if _are_rivals(options) or (not self.has_given_up and len(self._reduced.moves(state, event)) > 1):
                self.choice = OpenChoice(self.describe(state), tuple(map(label, options)))
        return [[each._replace(probability=each.probability / len(options)) for option in options for each in option]]


def _are_rivals(options: list[list[Effect]]) -> bool:
    """Whether they take different edges out of one location. Their rates then differ, even if the outcome does not."""
    ways: dict[int, set[frozenset[PreparedEdge]]] = defaultdict(set)
    for option in options:
        leaving = {it for effect in option for it in effect.step if effect.target.locations[it.automaton] != it.source}
        for automaton in {part.automaton for part in leaving}:
            ways[automaton].add(frozenset(part for part in leaving if part.automaton == automaton))
    return any(len(own) > 1 for own in ways.values())
