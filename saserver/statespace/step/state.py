"""The discrete part of a run's state."""

from itertools import groupby
from typing import NamedTuple

from saserver.model.automata import Automaton, Network, Pool, Slot, Variable
from saserver.model.expressions import Number
from saserver.model.pools import all_slots

_MOST_PARTS_SHOWN = 12


class State(NamedTuple):
    locations: tuple[int, ...]
    values: tuple[int, ...]  # A real variable holds a `floats.Real`.
    action: str | None = None  # the action of the latest step, if the measure or the adversary reads it
    history: tuple[tuple[int, ...], ...] = ()  # the locations last left, which the adversary's `after` reads
    expired: frozenset[int] = frozenset()
    # the clocks just set from a law with mass at 0, which may have expired already
    maybe_zero: frozenset[int] = frozenset()
    follows: bool = False  # The run follows an item of an `each`.
    now: Number = 0  # Whoever knows the time sets it before a step, for the updates that read `now`.


def location_name(automaton: Automaton, location: int) -> str:
    name = automaton.locations[location].name
    return f"{automaton.name}.{name}" if automaton.name else name


def instances(network: Network, pool: Pool, state: State) -> list[Slot]:
    """Returns the occupied slots, the oldest first."""
    vacant = network.automata[pool.template.automaton].initial
    occupied = [slot for slot in all_slots(pool) if state.locations[slot.automaton] != vacant]
    return sorted(occupied, key=lambda slot: state.values[slot.rank])


def describe(network: Network, state: State) -> str:
    slots = [slot for pool in network.pools for slot in all_slots(pool)]
    automata, variables = (
        {slot.automaton for slot in slots},
        {v for slot in slots for v in (*slot.variables, slot.rank)},
    )
    if len(network.automata) + len(network.variables) - len(automata) - len(variables) > _MOST_PARTS_SHOWN:
        automata.update(at for at, each in enumerate(network.automata) if len(each.locations) == 1)  # They say nothing.
    parts = [location_name(each, state.locations[at]) for at, each in enumerate(network.automata) if at not in automata]
    parts += [_value(each, state.values[at]) for at, each in enumerate(network.variables) if at not in variables]
    parts += [part for pool in network.pools for part in _instances(network, pool, state)]
    parts = parts or ["the only state"]
    return ", ".join(parts if len(parts) <= _MOST_PARTS_SHOWN else [*parts[:_MOST_PARTS_SHOWN], "…"])


def _value(variable: Variable, value: Number) -> str:
    shown = f"{float(value):.6g}" if variable.is_real else str(bool(value)).lower() if variable.is_bool else value
    return f"{variable.name} = {shown}"


def _instances(network: Network, pool: Pool, state: State) -> list[str]:
    """Describes the instances from the oldest, with a count for those in a row that are alike."""
    template, names = network.automata[pool.template.automaton], []
    for slot in instances(network, pool, state):
        pairs = zip(pool.template.variables, slot.variables, strict=True)
        values = [_value(network.variables[own], state.values[at]).partition(".")[2] for own, at in pairs]
        names.append(
            location_name(template, state.locations[slot.automaton]) + f" ({', '.join(values)})" * bool(values)
        )
    rows = [(name, len(list(alike))) for name, alike in groupby(names)]
    return [name if count == 1 else f"{count} × {name}" for name, count in rows] or [f"no {template.name}"]
