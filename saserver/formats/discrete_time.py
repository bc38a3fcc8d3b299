"""Discrete time in `.sa`: one more automaton takes part in every step, and makes it wait for one unit of time.

The state after k steps then lasts from time k up to, but not including, k + 1. So `F<=k`, `C<=k` and `I=k` count steps,
and a reward per unit of time is earned once for each visit to a state.
"""

from collections.abc import Iterable

from saserver.formats.lines import MappedLine, Origin, braced
from saserver.formats.names import Names

# A `dtmc` takes each of its enabled steps with the same probability, so its properties end with this.
UNDER_UNIFORM = " under uniform"


def step_counter(name: str, actions: Iterable[str], names: Names, origin: Origin) -> list[MappedLine]:
    """Returns the automaton that times the steps. `names` is the namespace of the top level.

    Every edge of the model must have one of the `actions`, and each of these must be on some edge.
    """
    own = names.inner()
    clock, location = own.fresh("one_step"), own.fresh("stepping")
    edges = [MappedLine(f"on {clock}: {action} -> {location}", origin) for action in dict.fromkeys(actions)]
    if not edges:
        return []
    body = [
        MappedLine(f"clock {clock} ~ deterministic(1)", origin),
        *braced(f"initial location {location}", [MappedLine(f"set {clock}", origin), *edges], origin),
    ]
    return [MappedLine("# Each step takes one unit of time.", origin), *braced(f"automaton {name}", body, origin)]
