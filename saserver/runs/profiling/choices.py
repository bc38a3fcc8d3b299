"""A profile is of one process, so it settles by lot what the adversary leaves open."""

from collections.abc import Iterator
from itertools import count

from saserver.diagnostics import OpenChoice
from saserver.statespace.step.effects import Effect, label
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event, Step, Transition
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

_MOST_TIES_JUDGED = 50


class ByLot(System):
    """The whole system, in which all open options are equally likely. `choice` is one that was met and may matter."""

    def __init__(self, task: Task, literal: bool) -> None:
        super().__init__(task, whole=True, literal=literal)
        self.choice: OpenChoice | None = None
        self.worked_out = 0  # how often it was asked for options
        self._reduced = System(task, whole=True, literal=literal)
        self._ties: Iterator[int] = count()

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
        # Judging a tie is slow, so after many harmless ones the next counts as a choice.
        if not self.choice and (next(self._ties) >= _MOST_TIES_JUDGED or len(self._reduced.moves(state, event)) > 1):
            self.choice = OpenChoice(self.describe(state), tuple(map(label, options)))
        return [[each._replace(probability=each.probability / len(options)) for option in options for each in option]]
