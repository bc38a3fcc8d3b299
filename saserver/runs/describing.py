"""A moment of a run as a record in the model's own names. An instance of a pool is named by its birth, as `Job#3`."""

from collections.abc import Iterator

from saserver.model.automata import Network, Variable
from saserver.model.pools import all_slots
from saserver.native.delays import as_float
from saserver.runs.records import Change, Entry, Scalar, Step
from saserver.runs.walks import Moment
from saserver.statespace.step.state import State


class Recorder:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._slots = {slot.automaton: slot for pool in network.pools for slot in all_slots(pool)}
        of_pools = {variable for slot in self._slots.values() for variable in (*slot.variables, slot.rank)}
        self._automata = {at: each.name for at, each in enumerate(network.automata) if at not in self._slots}
        self._variables = {each.name: at for at, each in enumerate(network.variables) if at not in of_pools}
        self._owners = {clock: automaton for automaton, slot in self._slots.items() for clock in slot.clocks}

    def __call__(self, before: Moment | None, now: Moment) -> Step:
        """Without a moment `before`, the step lists the whole state."""
        parts = now.outcome.step if now.outcome else ()
        automata, names = self._network.automata, self._automata | dict(now.names)
        earlier, values = self._values(before) if before else {}, self._values(now)
        return Step(
            time=as_float(now.time),
            label=self._label(before or now, now),
            action=parts[0].edge.action if parts else None,
            edges=tuple(part.edge.span for part in parts),
            expired=tuple(self._clock(clock, before or now) for clock in sorted(now.expired)),
            entered=tuple(self._entries(before, now)),
            changes=tuple(
                Change(name, earlier.get(name), it) for name, it in values.items() if it != earlier.get(name)
            ),
            set=tuple(self._clock(clock, now) for clock, _ in (now.outcome.sets if now.outcome else ())),
            locations={name: automata[at].locations[now.state.locations[at]].name for at, name in names.items()},
            values=values,
        )

    def _label(self, before: Moment, now: Moment) -> str:
        if not (now.outcome and now.outcome.step):
            return ""
        first = now.outcome.step[0].automaton
        declared = self._network.automata[first].name
        return now.outcome.label.replace(f"{declared}.", f"{before.names.get(first, declared)}.", 1)

    def _entries(self, before: Moment | None, now: Moment) -> Iterator[Entry]:
        def entry(at: int, name: str, source: State | None, target: int) -> Entry:
            places = self._network.automata[at].locations
            return Entry(name, source and places[source.locations[at]].name, places[target].name, places[target].span)

        parts = now.outcome.step if now.outcome else ()
        moving = {part.automaton for part in parts if any(way.enters for way in part.branches)}
        for at, name in (self._automata | dict(before.names)).items() if before else ():
            if before and at in moving:
                has_left = at in self._slots and now.names.get(at) != name
                yield entry(at, name, before.state, -1 if has_left else now.state.locations[at])
        for at, name in (self._automata | dict(now.names)).items():
            if before is None or (at in self._slots and before.names.get(at) != name):
                yield entry(at, name, None, now.state.locations[at])

    def _values(self, now: Moment) -> dict[str, Scalar]:
        variables, shown = self._network.variables, dict(self._variables)
        for automaton, name in now.names.items():
            shown |= {f"{name}.{variables[at].name.partition('.')[2]}": at for at in self._slots[automaton].variables}
        return {name: _plain(variables[at], now.state.values[at]) for name, at in shown.items()}

    def _clock(self, clock: int, now: Moment) -> str:
        name = self._network.clocks[clock].name
        owner = now.names.get(self._owners.get(clock, -1))
        return f"{owner}.{name.partition('.')[2]}" if owner else name


def _plain(variable: Variable, value: int) -> Scalar:
    return float(value) if variable.is_real else bool(value) if variable.is_bool else value
