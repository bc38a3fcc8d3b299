"""Writes the programs of a chain's edges, and answers the search's questions from `System`.

The search asks which pieces some ready edges offer together, what the measure sees, and which options the reductions
and the adversary leave. A key holds all that `System` reads for the answer, so one answer serves every state with it.
"""

from array import array
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from saserver import limits
from saserver.diagnostics import ModelError
from saserver.model.automata import Edge
from saserver.model.expressions import TRUE, Constant, Expression
from saserver.routines import exploring as ex
from saserver.statespace.graph.chains import NoChain
from saserver.statespace.graph.chains.cells import Cells
from saserver.statespace.graph.chains.programs import Programs
from saserver.statespace.graph.exits import first_of
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shape_table import Piece
from saserver.statespace.graph.shapes import Row, Shape, row_of
from saserver.statespace.graph.templates import concerned_clocks
from saserver.statespace.step import steps
from saserver.statespace.step.choices import CERTAIN
from saserver.statespace.step.edges import PreparedEdge
from saserver.statespace.step.effects import Effect
from saserver.statespace.step.observer import interest
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event, Ready, Step, Transition
from saserver.statespace.step.system import System

_SILENT = Row("", (CERTAIN,))


class _Timing(NamedTuple):
    """When a step fires."""

    trigger: int
    piece: Piece = Piece(_SILENT)  # its rate or its race, with a row that is yet to be replaced
    delay: int = 0  # the place of its least delay in `times`
    expired: frozenset[int] = frozenset()
    event: Event | None = None


class Offers:
    """Raises NoChain at once if a clock is neither exponential nor fixed."""

    def __init__(self, system: System) -> None:
        self._system, self._interest = system, interest(system.task.measure)
        self.cells = Cells(system.task)
        self.programs = programs = Programs(self.cells)
        self.times = array("d", [0, 0, 0])
        self.has_triggers = False
        self.heads: list[Shape] = []
        self.pieces: list[Piece] = []
        self._origins: dict[int, tuple[_Timing, Transition]] = {}  # by the address of a piece
        self._actions: dict[str, int] = {}
        self._edges: dict[int, tuple[int, int, Edge]] = {}  # by instruction, with the automaton and its location
        self._parts: dict[int, PreparedEdge] = {}
        self._events: dict[Event, _Timing] = {}
        self._arcs: dict[object, int] = {}
        self._heads: dict[object, int] = {}
        live = system.synchroniser.live
        self._clocks = {c: self._clock(c) for c in sorted({c for each in live.values() for at in each for c in at})}
        rules = system.task.adversary.rules if system.task.adversary else ()
        self.choosing = self._head(Shape(None, ()), False)
        self.guards = self.locations = 0
        for automaton in reversed(system.synchroniser.active):
            self.guards = self._switch(automaton, self.guards)
            if any(live[automaton]):
                self.locations = programs.instruction(ex.PUSH, self.cells.locations + automaton, 0, 0, self.locations)
        self.rules = programs.push([part for rule in rules for part in (rule.guard, *(rule.weights or ()))], 0)
        self.viewing = programs.push([self._interest.safe, self._interest.goal], self._earnings(None))
        self.viewing = programs.instruction(ex.PUSH, self.cells.deadlock, 0, 0, self.viewing)
        programs.replies |= {ex.VIEW: self._view, ex.CHOICE: self._choice, ex.IDLE: self._idle}

    def _clock(self, clock: int) -> _Timing:
        declared, given = self._system.network.clocks[clock], self._system.laws[clock]
        if declared.law.family not in ("exponential", "deterministic") or given.inputs:
            raise NoChain
        zero, law = given.split(State((), ()))
        if zero or law is None or (law.rate is None and law.low != law.high):
            raise NoChain
        if law.rate is not None:
            return self._triggered(_Timing(0, Piece(_SILENT, law.rate, declared.name), 0, frozenset({clock})))
        self.times.append(float(law.low))
        piece = Piece(_SILENT, race=Race((law,), first_of(1), (declared.name,)))
        return self._triggered(_Timing(0, piece, len(self.times) - 1, frozenset({clock})))

    def _triggered(self, timing: _Timing) -> _Timing:
        """Gives the timing a trigger, which gathers the steps among which there is a choice when it fires."""
        wait, self.has_triggers = self._piece(timing, _SILENT, [0]), True
        return timing._replace(trigger=self.programs.record(0, len(timing.expired), wait))

    def _switch(self, automaton: int, after: int) -> int:
        """Returns the program that offers an automaton's edges. Each location is translated when it is first met."""
        programs, cell = self.programs, self.cells.locations + automaton
        locations = self._system.network.automata[automaton].locations

        def translate() -> None:
            location, start = self.cells.values[cell], after
            for edge in reversed(locations[location].edges):
                start = programs.test(edge.guard, self._ready(automaton, location, edge, start), start)
            if clocks := len(self._system.synchroniser.live[automaton][location]):
                running = self.cells.running
                start = programs.instruction(ex.ADD, running, self.cells.constant(clocks), running, start)
            programs.code[table + location] = start

        table = programs.record(*[programs.deferred(translate)] * len(locations))
        return programs.instruction(ex.SWITCH, cell, table, 0, 0)

    def _ready(self, automaton: int, location: int, edge: Edge, after: int) -> int:
        programs, partners = self.programs, self._system.synchroniser.partners
        if (action := self._actions.get(edge.action or "")) is None:
            earnings = self._earnings(edge.action) if edge.action else 0
            action = programs.record(0, len(partners.get(edge.action or "", ())) or 1, earnings, 0, 0, 0, 0)
            programs.replies[action] = self._offer
            if edge.action:
                self._actions[edge.action] = action
        is_partner = not edge.action or automaton in partners.get(edge.action, ())
        at = programs.instruction(ex.READY, action, automaton if is_partner else -1, 0, after)
        self._edges[at] = automaton, location, edge
        numbers = (edge.rate or TRUE, *[branch.weight for branch in edge.branches])
        if varying := [number for number in numbers if type(number) is not Constant]:

            def translate() -> None:
                programs.code[at + ex.OTHER] = programs.push(varying, 0)

            programs.code[at + ex.OTHER] = programs.deferred(translate)
        return at

    def _earnings(self, action: str | None) -> int:
        """Returns the program that pushes what decides the reward of an action, or with None the rate of reward."""
        programs, start = self.programs, 0
        for item in self._interest.items:
            if item.action == action:
                earning = programs.instruction(
                    ex.PUSH, self.cells.constant(1), 0, 0, programs.push([item.value], start)
                )
                start = programs.test(
                    item.guard, earning, programs.instruction(ex.PUSH, self.cells.constant(0), 0, 0, start)
                )
        return start

    def _view(self, _: list[int]) -> int:
        view = self._system.observer.view(self.cells.valuation())
        if (key := (view.safe, view.goal, view.reward_rate)) not in self._heads:
            self._heads[key] = self._head(Shape(None, (), *key), view.settled)
        return self._heads[key]

    def _head(self, head: Shape, is_settled: bool) -> int:
        self.heads.append(head)
        return self.programs.record(len(self.heads) - 1, is_settled)

    def _offer(self, key: list[int]) -> int:
        system, state = self._system, self.cells.at_hand()
        ready: Ready = {}
        for part in map(self._part, key[1 : 1 + key[0]]):
            ready.setdefault(part.edge.action or part, {}).setdefault(part.automaton, []).append(part)
        pieces = [
            self._of_step(state, transition, step)
            for transition in system.synchroniser.transitions(state, ready)
            for step in steps.enabled_steps([transition], transition.waits_for, transition.event)
        ]
        return self.programs.record(len(pieces), *pieces)

    def _of_step(self, state: State, transition: Transition, step: Step) -> int:
        system, timing = self._system, _Timing(ex.ALONE)
        try:
            timing = self._timing(transition)
            piece = self._of_effects(timing, system.effects(system.expire(state, timing.expired), step))
        except (NoChain, ModelError):  # That matters only where the step is taken.
            piece = self._piece(timing, _SILENT, [self.programs.failure])
        self.programs.code[piece + ex.IS_RULED] = system.task.adversary is not None or system.may_go_first(step)
        self._origins[piece] = timing, transition
        return piece

    def _part(self, at: int) -> PreparedEdge:
        if at not in self._parts:
            automaton, location, edge = self._edges[at]
            # Its program has tested the guard.
            unguarded = Edge(edge.branches, edge.clocks, edge.rate, TRUE, edge.action, edge.listens, edge.span)
            self._parts[at] = self._system.synchroniser.prepared(automaton, location, unguarded)
        return self._parts[at]

    def _timing(self, transition: Transition) -> _Timing:
        clocks, event = transition.waits_for, transition.event
        if len(clocks) + bool(event) > 1 or (event and not limits.is_sized(event.rate)):
            raise NoChain
        if event is None:
            return self._clocks[min(clocks)] if clocks else _Timing(ex.AT_ONCE)
        if event in self._events:
            return self._events[event]
        timing = _Timing(ex.ALONE, Piece(_SILENT, Fraction(event.rate), event.label), event=event)
        if len(event.parts) < len(transition.parts) or transition.listeners:  # Those may join it in several ways.
            timing = self._events[event] = self._triggered(timing)
        return timing

    def _transitions(self, key: list[int]) -> list[Transition]:
        return list({id(it): it for _, it in map(self._origins.__getitem__, key[1 : 1 + key[0]])}.values())

    def _choice(self, key: list[int]) -> int:
        timing, state = self._origins[key[1]][0], self.cells.at_hand()
        options = self._system.options(self._system.expire(state, timing.expired), timing.event, self._transitions(key))
        return self.programs.record(len(options), *[self._of_effects(timing, option) for option in options])

    def _idle(self, key: list[int]) -> int:
        """A running clock for which no step waits does not matter if every step ends it and none listens to it."""
        transitions = self._transitions(key)
        waited_for = frozenset().union(*[transition.waits_for for transition in transitions])
        if not concerned_clocks(transitions, self._system.running(self.cells.at_hand())) <= waited_for:
            raise NoChain
        return 1

    def _of_effects(self, timing: _Timing, effects: list[Effect]) -> int:
        if any(effect.target.expired for effect in effects):
            raise NoChain
        return self._piece(timing, row_of(effects), [self._arc(effect) for effect in effects])

    def _piece(self, timing: _Timing, row: Row, arcs: list[int]) -> int:
        self.pieces.append(Piece(row, *timing.piece[1:]))
        return self.programs.record(len(self.pieces) - 1, timing.trigger, 0, timing.delay, len(arcs), *arcs)

    def _arc(self, effect: Effect) -> int:
        """Returns the program that turns the state at hand into the branch's target."""
        cells, target = self.cells, effect.target
        movers = [part.automaton for part in effect.step if target.locations[part.automaton] != part.source]
        settings = [(cells.locations + automaton, target.locations[automaton]) for automaton in movers]
        settings += [(cells.action, cells.actions.index(target.action))] * (len(cells.actions) > 1)
        updates = [write[3] for write in effect.update.writes] if effect.update else []
        if (key := (*settings, *map(id, updates))) not in self._arcs:
            values: dict[int, list[Expression]] = defaultdict(list, {cell: [Constant(to)] for cell, to in settings})
            for update in updates:
                values[update.variable].append(update.value)
            start = 0
            for cell, given in values.items():
                start = self.programs.write(cell, given, start)
            self._arcs[key] = start
        return self._arcs[key]
