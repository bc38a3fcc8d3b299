"""Computes the template of a node of the race graph from the step semantics."""

from collections.abc import Collection
from fractions import Fraction

from saserver.distributions.base import Distribution
from saserver.monitor import Monitor
from saserver.statespace.graph.control import Branch, Control, Template
from saserver.statespace.graph.exits import exits, first_of
from saserver.statespace.graph.races import Exit, Race
from saserver.statespace.graph.shapes import Row, Shape, row_of
from saserver.statespace.step import steps
from saserver.statespace.step.choices import CERTAIN
from saserver.statespace.step.clocks import CONTINUOUS_FAMILIES, exponential
from saserver.statespace.step.effects import Effect
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Event, Transition
from saserver.statespace.step.system import System

# Each running clock maps to the law of its remaining time, or to None if it has memory and has aged.
Carried = dict[int, Distribution | None]

_WORK_PER_SLOT = 15_000


class SurvivingClocks(Exception):
    """A clock with memory keeps running across a timed step, so the next state is not a regeneration point."""

    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__(names)
        self.names = names


class Templates:
    """Makes templates. With `as_chain`, an exponential race ends at the first expiry, even if that enables no step."""

    def __init__(self, system: System, as_chain: bool, monitor: Monitor) -> None:
        self.system, self.as_chain, self._monitor = system, as_chain, monitor
        self._races: dict[object, tuple[Race, list[float]]] = {}
        self._shapes: dict[tuple[object, ...], Shape] = {}
        self.reveals_clocks = False

    def make(self, control: Control, values: tuple[int, ...]) -> Template:
        """Returns the template of a node. Equal shapes are interned, so that most templates share theirs."""
        if pools := self.system.network.pools:
            self._monitor.tick(work=_WORK_PER_SLOT * sum(pool.size for pool in pools))
        shape, branches = self._general(control, values)
        key = (shape.race, shape.race and shape.race.names, shape.rows, shape.safe, shape.goal, shape.reward_rate)
        return Template(self._shapes.setdefault(key, shape), branches)

    def _general(self, control: Control, values: tuple[int, ...]) -> Template:
        system = self.system
        state = system.with_clocks_set(control.state._replace(values=values), control.just_set)
        carried = dict(control.carried)
        if control.choosing:
            return self._instant(state, carried, system.options(state, *control.choosing), Shape(None, ()))
        view = system.view(state)
        shape = Shape(None, (), view.safe, view.goal, view.reward_rate)
        if view.settled or view.deadlock:
            return Template(shape, [])
        if options := system.options(state):
            return self._instant(state, carried, options, shape)
        return self._timed(state, carried, shape)

    def _instant(self, state: State, carried: Carried, options: list[list[Effect]], shape: Shape) -> Template:
        self.reveals_clocks |= self.system.hides_zero(state)
        for clock in self.system.running(state) - carried.keys():
            effects = (effect for option in options for effect in option if effect.step and clock not in effect.sets)
            if self.system.laws[clock].inputs and any(clock in self.system.unexpired(it.target) for it in effects):
                carried[clock] = self.system.laws[clock].split(state)[1]
        branches = [(self._control(e, carried), e.update, 0.0) for option in options for e in option]
        return Template(Shape(None, tuple(map(row_of, options)), shape.safe, shape.goal, shape.reward_rate), branches)

    def _timed(self, state: State, carried: Carried, shape: Shape) -> Template:
        system = self.system
        transitions, running = system.transitions(state), system.running(state)
        events = steps.events(transitions)
        clocks = sorted(
            concerned_clocks(transitions, running).union(*[transition.waits_for for transition in transitions])
        )
        laws = self._laws(state, carried, clocks)
        race, delays = self._race(clocks, laws, transitions, events, running)
        # A memoryless clock may be sampled again, so it is carried only if its law depends on the state.
        survivors: Carried = {
            clock: law if law.rate is not None else None
            for clock, law in zip(clocks, laws, strict=True)
            if law.rate is None or system.laws[clock].inputs
        }
        rows: list[Row] = []
        branches: list[Branch] = []
        for way, delay in zip(race.exits, delays, strict=True):
            expired, event = _meaning(way, clocks, events)
            left = system.expire(state, expired)
            options = system.options(left, event, transitions)
            if expired:
                seen = [p.clocks for step in system.enabled(left, event, transitions) for p in step]
                unseen = expired.difference(*seen)
                targets = [effect.target for option in options for effect in option] or [left]
                self.reveals_clocks |= any(unseen & target.expired for target in targets)
            if len(options) == 1:
                rows.append(row_of(options[0]))
                branches += [(self._control(e, survivors), e.update, delay) for e in options[0]]
            else:
                rows.append(Row("", (CERTAIN,)))
                target = self._control(Effect(CERTAIN, left), survivors)
                branches.append((target._replace(choosing=(event,) if options else None), None, delay))
        return Template(Shape(race, tuple(rows), shape.safe, shape.goal, shape.reward_rate), branches)

    def _laws(self, state: State, carried: Carried, clocks: list[int]) -> list[Distribution]:
        laws = [carried[clock] if clock in carried else self.system.laws[clock].split(state)[1] for clock in clocks]
        if all(laws):
            return [law for law in laws if law]
        by_age = sorted(zip(clocks, laws, strict=True), key=lambda pair: pair[1] is not None)
        with_memory = [clock for clock, law in by_age if law is None or law.rate is None]
        raise SurvivingClocks(tuple(self.system.network.clocks[clock].name for clock in with_memory))

    def _race(
        self,
        clocks: list[int],
        laws: list[Distribution],
        transitions: list[Transition],
        events: tuple[Event, ...],
        running: frozenset[int],
    ) -> tuple[Race, list[float]]:
        """Returns the race of the clocks and the events, in that order, with the minimum delay of each exit."""
        names = (*(self.system.network.clocks[clock].name for clock in clocks), *(event.label for event in events))
        all_laws = (*laws, *(exponential(event.rate) for event in events))
        if self.as_chain and all(law.rate is not None for law in laws):
            return Race(all_laws, first_of(len(all_laws)), names), [0.0] * len(all_laws)
        key = (
            all_laws,
            events,
            running,
            *(
                (transition.parts, transition.waits_for, *map(tuple, transition.listeners))
                for transition in transitions
            ),
        )
        if key not in self._races:
            place = {clock: index for index, clock in enumerate(clocks)}
            triggers = {
                frozenset(place[clock] for clock in transition.waits_for)
                for transition in transitions
                if transition.waits_for
            }
            triggers.update(frozenset({index}) for index in range(len(clocks), len(all_laws)))

            def concerned(way: Exit) -> list[int]:
                # Listing the exits of a race of hundreds of clocks is slow.
                self._monitor.tick(work=50_000 * len(all_laws))
                expired, event = _meaning(way, clocks, events)
                due = [o for o in transitions if (o.waits_for <= expired if o.waits_for else o.event == event)]
                return [place[clock] for clock in concerned_clocks(due, running)]

            race = Race(all_laws, tuple(exits(all_laws, triggers, concerned)), names)
            self._races[key] = race, [_least_delay(race, way) for way in race.exits]
        return self._races[key]

    def _control(self, effect: Effect, carried: Carried) -> Control:
        system, target = self.system, effect.target
        kept = system.unexpired(target) - effect.sets if carried else frozenset()
        just_set = [
            clock
            for clock in effect.sets
            if system.network.clocks[clock].law.family not in CONTINUOUS_FAMILIES
            if system.laws[clock].inputs or system.laws[clock].split(target)[0]
        ]
        still = frozenset([pair for pair in carried.items() if pair[0] in kept])
        return Control(State(target.locations, (), *target[2:]), still, frozenset(just_set))


def concerned_clocks(transitions: Collection[Transition], running: frozenset[int]) -> frozenset[int]:
    """Returns the clocks whose status matters when one of the transitions fires: survivors and listeners' clocks."""
    ended = [
        frozenset()
        if transition.event and transition.waits_for
        else frozenset().union(*[part.ends for part in transition.parts])
        for transition in transitions
    ]
    heard = [part.clocks for transition in transitions for parts in transition.listeners for part in parts]
    return running - frozenset.intersection(*ended).difference(*heard)


def _meaning(way: Exit, clocks: list[int], events: tuple[Event, ...]) -> tuple[frozenset[int], Event | None]:
    """Returns the clocks that have expired at an exit, and the event that fires."""
    expired = frozenset([clocks[index] for index in (*way.at, *way.before) if index < len(clocks)])
    return expired, events[way.at[0] - len(clocks)] if way.at[0] >= len(clocks) else None


def _least_delay(race: Race, way: Exit) -> float:
    points, intervals = race.support(way)
    return float(min([*points[:1], *(start for start, _ in intervals[:1]), Fraction(10**300)]))
