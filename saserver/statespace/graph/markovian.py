"""A fast path that assembles the templates of Markovian states from cached pieces.

In a large Markov chain few states share a whole template. A *piece* is the part of a template that one step
contributes.
`System` computes it once, and it serves all states that agree on what its own edges read.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.model.expressions import TRUE, Constant, Expression, leaves
from saserver.statespace.graph.control import Control, Template
from saserver.statespace.graph.exits import first_of
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shapes import Row, Shape, row_of
from saserver.statespace.step import steps
from saserver.statespace.step.clocks import exponential
from saserver.statespace.step.edges import Assignment, PreparedEdge
from saserver.statespace.step.effects import Effect
from saserver.statespace.step.observer import View, interest
from saserver.statespace.step.readers import Reader, reader
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Step, Transition
from saserver.statespace.step.system import System


class NotMarkovian(Exception):
    """The fast path does not apply: a clock has memory, an expiry fires no unique step, or a rule must choose."""


class Piece(NamedTuple):
    kind: int  # a number shared by the pieces with equal laws, names and rows
    law: Distribution | None  # None for a step that is enabled at once
    name: str
    row: Row
    step: Step
    clocks: frozenset[int]
    # for each branch: (automaton, target) pairs, the value of `@action`, and the updates
    branches: list[tuple[list[tuple[int, int]], str | None, Assignment | None]]


@dataclass(eq=False)
class Group:
    """An edge that fires alone, or all the edges of a shared action in given locations."""

    parts: set[PreparedEdge]
    expressions: list[Expression]  # Its pieces depend on the state only through the values of these.
    readers: list[Reader]
    # None where the fast path does not apply
    pieces: dict[tuple[object, ...], list[Piece] | None] = field(default_factory=dict)


class Place(NamedTuple):
    """An automaton in a location."""

    own: list[Group]
    shared: list[str]  # the shared actions for which this automaton is the partner with the lowest index
    clocks: frozenset[int] | None  # the live clocks, or None if one has memory or a rate that depends on the state


class MarkovianTemplates:
    def __init__(self, system: System, control: Callable[[Effect], Control]) -> None:
        self._system, self._control = system, control
        self._items = interest(system.task.measure).items
        self.sharers: dict[str | None, dict[int, None]] = defaultdict(dict)
        for index in system.synchroniser.active:
            for location in system.network.automata[index].locations:
                for edge in location.edges:
                    self.sharers[edge.action][index] = None
        self.sharers[None].clear()
        self._places: dict[tuple[int, int], Place] = {}
        self._shared: dict[tuple[object, ...], Group] = {}
        self._kinds: dict[object, int] = {}
        self._shapes: dict[tuple[object, ...], Shape] = {}
        self._controls: dict[tuple[tuple[int, ...], str | None], Control] = {}

    def template(self, control: Control, values: tuple[int, ...]) -> Template | None:
        """Returns None unless the state is a state of a Markov automaton and has no fault."""
        if not control.is_plain:
            return None
        locations, _, action = control.state[:3]
        try:
            pieces, clocks = self._pieces(State(locations, values, action))
            view = self._system.observer.view((locations, values, action, not pieces))
            shape, pieces = self.assembled(view, pieces, clocks)
        except (NotMarkovian, ModelError):
            return None
        branches = []
        for piece in pieces:
            for moves, observed, update in piece.branches:
                after = list(locations)
                for automaton, location in moves:
                    after[automaton] = location
                if (target := self._controls.get(place := (tuple(after), observed))) is None:
                    target = self._controls[place] = Control(State(place[0], (), observed))
                branches.append((target, update, 0.0))
        return Template(shape, branches, is_assembled=True)

    def assembled(self, view: View, pieces: list[Piece], clocks: list[int]) -> tuple[Shape, list[Piece]]:
        """Returns the shape of a state with these pieces and running clocks, and the piece of each of its rows."""
        pieces = [] if view.settled or view.deadlock else self._with_maximal_progress(pieces, clocks)
        key = (view.safe, view.goal, view.reward_rate.as_integer_ratio(), *[piece.kind for piece in pieces])
        if (shape := self._shapes.get(key)) is None:
            laws = tuple([piece.law for piece in pieces if piece.law is not None])
            race = Race(laws, first_of(len(laws)), tuple([piece.name for piece in pieces])) if laws else None
            rows = tuple([piece.row for piece in pieces])
            shape = self._shapes[key] = Shape(race, rows, view.safe, view.goal, view.reward_rate)
        return shape, pieces

    def _pieces(self, state: State) -> tuple[list[Piece], list[int]]:
        """Returns a piece for each step of the state, and the running clocks."""
        found: list[Piece] = []
        clocks: list[int] = []
        locations = state.locations
        for automaton in self._system.synchroniser.active:
            place = self._places.get((automaton, locations[automaton])) or self.place(automaton, state)
            if place.clocks is None:
                raise NotMarkovian
            clocks += place.clocks
            for group in place.own + [self.joint(a, locations) for a in place.shared] if place.shared else place.own:
                found += self.offered(group, state)
        return found, clocks

    def offered(self, group: Group, state: State) -> list[Piece]:
        key = tuple([read(state) for read in group.readers]) if group.readers else ()
        if key not in group.pieces:
            group.pieces[key] = self._made(group, state)
        if (pieces := group.pieces[key]) is None:
            raise NotMarkovian
        return pieces

    def _with_maximal_progress(self, pieces: list[Piece], clocks: list[int]) -> list[Piece]:
        """Applies maximal progress: immediate steps go first. Otherwise each running clock must have one step."""
        if at_once := [piece for piece in pieces if piece.law is None]:
            if len(at_once) > 1 and self._system.task.adversary:
                raise NotMarkovian
            needed = self._system.needed([piece.step for piece in at_once])
            return at_once if len(needed) > 1 else [next(piece for piece in at_once if piece.step is needed[0])]
        if clocks and sorted(clocks) != sorted([clock for piece in pieces for clock in piece.clocks]):
            raise NotMarkovian
        return pieces

    def place(self, automaton: int, state: State) -> Place:
        synchroniser, laws, location = self._system.synchroniser, self._system.laws, state.locations[automaton]
        parts, live = synchroniser.parts(automaton, location), synchroniser.live[automaton][location]
        own = [self._group([part]) for part in parts if len(self.sharers[part.edge.action]) < 2]
        actions = dict.fromkeys(part.edge.action for part in parts if len(self.sharers[part.edge.action]) > 1)
        shared = [
            action for action in actions if action and min(synchroniser.partners[action], default=None) == automaton
        ]
        is_plain = all(not laws[c].inputs and (law := laws[c].split(state)[1]) and law.rate is not None for c in live)
        # A step of a pool or one that begins an item changes more than its own edges tell.
        is_plain = is_plain and not (self._system.items or self._system.pools)
        self._places[automaton, location] = Place(own, shared, live if is_plain else None)
        return self._places[automaton, location]

    def joint(self, action: str, locations: tuple[int, ...]) -> Group:
        key = (action, *[locations[automaton] for automaton in self.sharers[action]])
        if (group := self._shared.get(key)) is None:
            parts = (
                part for each in self.sharers[action] for part in self._system.synchroniser.parts(each, locations[each])
            )
            group = self._shared[key] = self._group([part for part in parts if part.edge.action == action])
        return group

    def _group(self, parts: list[PreparedEdge]) -> Group:
        edges = [part.edge for part in parts]
        numbers = [number for e in edges for number in (e.rate or Constant(1), *(b.weight for b in e.branches))]
        actions = {edge.action for edge in edges if edge.action}
        numbers += [number for e in self._items if e.action in actions for number in (e.guard, e.value)]
        guards = [edge.guard for edge in edges if edge.guard != TRUE]
        return Group(set(parts), guards + numbers, list(map(reader, [*guards, *dict.fromkeys(leaves(*numbers))])))

    def _made(self, group: Group, state: State) -> list[Piece] | None:
        transitions = [
            transition for transition in self._system.transitions(state) if transition.parts[0] in group.parts
        ]
        pieces = [piece for transition in transitions for piece in self._of_transition(transition, state)]
        by_rate = sum(piece.law is not None and not piece.clocks for piece in pieces if piece)
        leaves_a_choice = by_rate > len(steps.events(transitions))
        return None if None in pieces or leaves_a_choice else list(filter(None, pieces))

    def _of_transition(self, transition: Transition, state: State) -> Iterator[Piece | None]:
        system, clocks, event = self._system, transition.waits_for, transition.event
        law, name = (exponential(event.rate), event.label) if event else (None, "")
        for clock in clocks:
            law, name = system.laws[clock].split(state)[1], system.network.clocks[clock].name
        for step in steps.enabled_steps([transition], clocks, event):
            effects = system.effects(system.expire(state, clocks), step)
            targets = [self._control(effect) for effect in effects]
            if len(clocks) + bool(event) > 1 or any(target.just_set or target.state.expired for target in targets):
                yield None
            row = row_of(effects)
            branches = [
                ([(part.automaton, e.target.locations[part.automaton]) for part in step], e.target.action, e.update)
                for e in effects
            ]
            kind = self._kinds.setdefault((law, name, row), len(self._kinds))
            yield Piece(kind, law, name, row, step, clocks, branches)
