"""When the tables start afresh: once they outgrow their memory, and to turn to classes of states or back."""

import math
from contextlib import suppress

import numpy as np

from saserver.engines.simulation.classes import Classes, NeedsValues
from saserver.engines.simulation.delays import Integers
from saserver.engines.simulation.leaps import Leaper
from saserver.engines.simulation.tables import Tables
from saserver.engines.simulation.turns import Turns

_MANY_LEAPS, _LEAST_GAIN = 2**12, 4
_STEPS_PER_LEAP = 1_000  # finding a leap takes as long as classes add to so many steps


class Store:
    """Keeps the tables from one batch to the next. What they hold changes no run, only its speed."""

    def __init__(self, leaper: Leaper, memory: int) -> None:
        self.leaper, self.tables, self._memory = leaper, Tables(leaper), memory
        self._steps = 0
        self._next_look: float = _MANY_LEAPS

    def use(self, classes: Classes | None) -> None:
        """From now on."""
        self.leaper.classes, self._next_look = classes, math.inf
        self.tables = Tables(self.leaper)

    def before_step(self, leaps: Integers) -> Integers:
        """The runs' latest leaps, by their numbers in the tables that are to serve the next step."""
        old, self._steps = self.tables, self._steps + len(leaps)
        if len(old.leaps) >= self._next_look and (classes := self._helpful_classes()):
            self.use(classes)
        elif old.bytes > self._memory and len(old.leaps) > 2 * len(leaps):
            self.tables = Tables(self.leaper)
        else:
            return leaps
        distinct, inverse = np.unique(leaps, return_inverse=True)
        return np.array([self.tables.add(old.leaps[leap]) for leap in distinct])[inverse]

    def _helpful_classes(self) -> Classes | None:
        """They help if runs keep meeting new states, of which many are of one class."""
        leaps, self._next_look = self.tables.leaps, 2 * self._next_look
        with suppress(NeedsValues):
            if self._steps <= _STEPS_PER_LEAP * len(leaps):
                classes = Classes(self.leaper.system)
                columns = classes.batches.columns(list({leap.node.state.values for leap in leaps}))
                kinds = np.unique(Turns(classes, self.tables.add).classify(columns))
                return classes if _LEAST_GAIN * len(kinds) <= columns.shape[1] else None
        return None
