"""The answers to the kernel's probes. A node's tokens stand for its control state and its signature."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

from saserver.statespace.graph.compiled.layout import CONTROL
from saserver.statespace.graph.compiled.packing import Packing
from saserver.statespace.graph.compiled.wiring import Wiring
from saserver.statespace.graph.control import Control
from saserver.statespace.graph.search import WORK_PER_TEMPLATE, WORK_PER_TEMPLATE_BRANCH, Shapes
from saserver.statespace.graph.signatures import Readings, Signatures
from saserver.statespace.graph.templates import Templates
from saserver.statespace.step.edges import Assignment

_WORK_PER_ANSWER = 15_000


class Answer(NamedTuple):
    number: int  # a token or a shape
    items: Sequence[int] = ()  # probes or arcs
    work: int = _WORK_PER_ANSWER


class Probes:
    def __init__(self, templates: Templates, packing: Packing, wiring: Wiring, shapes: Shapes) -> None:
        self._templates, self._packing, self._wiring, self._shapes = templates, packing, wiring, shapes
        self._system, self._signatures = templates.system, Signatures(templates.system)
        self._probes: dict[object, int] = {}  # by what they are about
        self._tokens = count(1)
        start = self._system.start.target
        # These come first, and so get the numbers START and CONTROL.
        self._arc(Control(start), [*enumerate(start.values), *enumerate(start.locations, packing.locations)], None, 0)
        self._probe("control", lambda: list(range(packing.locations, packing.rest + 1)))

    def answer(self, key: list[int]) -> Answer:
        """Raises the fault of the node at hand, if it has one."""
        if key[-1] < 0:
            return self._template()
        return Answer(next(self._tokens), self._signature_probes() if key[-1] == CONTROL else ())

    def _probe(self, subject: object, cells: Callable[[], list[int]]) -> int:
        if subject not in self._probes:
            self._probes[subject] = self._wiring.probe(cells())
        return self._probes[subject]

    def _signature_probes(self) -> list[int]:
        state = self._packing.state(self._wiring.cells)
        readings: dict[object, Readings] = {"everywhere": self._signatures.everywhere}
        readings |= {
            (automaton, state.locations[automaton]): self._signatures.of_location(automaton, state.locations[automaton])
            for automaton in self._system.synchroniser.active
        }
        deciding = self._wiring.deciding
        return [self._probe(at, partial(deciding, read.expressions)) for at, read in readings.items() if read.readers]

    def _template(self) -> Answer:
        packing, cells = self._packing, self._wiring.cells
        shape, branches = self._templates.make(packing.control(cells), packing.state(cells).values)
        arcs = []
        for target, update, delay in branches:
            moves = [
                (cell, to) for cell, to in enumerate(target.state.locations, packing.locations) if to != cells[cell]
            ]
            arcs.append(self._arc(target, moves, update, delay))
        work = WORK_PER_TEMPLATE + 2 * WORK_PER_TEMPLATE_BRANCH * len(arcs)
        return Answer(self._shapes.number(shape), arcs, work)

    def _arc(self, target: Control, settings: list[tuple[int, int]], update: Assignment | None, delay: float) -> int:
        """The arc takes all but the locations and the variables from the target."""
        packing = self._packing
        action, rest = packing.actions.index(target.state.action), packing.rest_number(target)
        return self._wiring.arc((*settings, (packing.action, action), (packing.rest, rest)), update, delay)
