"""Shared actions that can never happen, by reachability in the untimed abstraction."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from saserver.diagnostics import Diagnostic, ModelError, diagnostic
from saserver.model.automata import Network
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import Until
from saserver.monitor import Monitor
from saserver.statespace.step.system import System
from saserver.statespace.task import Task
from saserver.statespace.untimed import TooLarge, UntimedAbstraction, breadth_first

_MOST_WORK = 60_000  # a limit on the number of steps multiplied by the number of automata
_FEW_STEPS = 20


@dataclass
class _Knowledge:
    """What is known of a network. It only spares work: the warnings are the same whatever has been explored before."""

    happening: set[str] = field(default_factory=set)
    steps: int = 0  # A search of all states takes at least so many.
    explore: Callable[[int], None] | None = None  # It witnesses the whole network quickly, up to so many states.
    warnings: list[Diagnostic] | None = None
    placed_in: Network | None = None  # Equal networks share the rest, but their warnings have different places.


@lru_cache(maxsize=8)
def _knowledge(network: Network) -> _Knowledge:
    return _Knowledge()


def witness(network: Network, actions: Iterable[str], steps: int, explore: Callable[[int], None] | None = None) -> None:
    """Notes the actions that an explorer saw happen, and how many distinct steps it took."""
    known = _knowledge(network)
    known.happening.update(actions)
    known.steps, known.explore = max(known.steps, steps), explore or known.explore


def blocked_actions(network: Network) -> list[Diagnostic]:
    """Returns a warning for each shared action that is certain never to happen."""
    if len(network.automata) < 2:
        return []
    known, most_steps = _knowledge(network), _MOST_WORK // len(network.automata)
    if known.placed_in is not network:
        known.warnings, known.placed_in = None, network
    if known.warnings is None and known.explore and known.steps <= most_steps:
        known.warnings = _searched(network, known.happening, min(most_steps, _FEW_STEPS))
        if known.warnings is None:
            known.explore(most_steps + 1)
    if known.warnings is None:
        known.warnings = (known.steps <= most_steps and _searched(network, known.happening, most_steps)) or []
    return list(known.warnings)


def _searched(network: Network, happening: set[str], most_steps: int) -> list[Diagnostic] | None:
    """Returns None if the search does not finish."""
    system = System(Task(network, Until(TRUE, FALSE)), whole=True)
    untimed = UntimedAbstraction(system, Monitor(), most_steps)
    partners = system.synchroniser.partners
    most_ready = {action: set[int]() for action in partners if len(partners[action]) > 1 and action not in happening}
    if not most_ready:
        return []
    ever_ready = {action: set[int]() for action in most_ready}
    try:
        for state in breadth_first(system.start.target, untimed.successors):
            for transition in system.transitions(state):
                if not transition.waits_for:
                    most_ready.pop(transition.parts[0].edge.action or "", None)
            if not most_ready:
                break
            for action, ready in system.synchroniser.ready(state).items():
                if isinstance(action, str) and action in most_ready:
                    ever_ready[action].update(ready)
                    most_ready[action] = max(most_ready[action], partners[action].intersection(ready), key=len)
    except (TooLarge, ModelError):
        return None
    return [_blocked(network, a, partners[a], ready, ever_ready[a]) for a, ready in most_ready.items()]


def _blocked(network: Network, action: str, partners: set[int], most: set[int], ever: set[int]) -> Diagnostic:
    def names(automata: set[int]) -> str:
        listed = [f"`{network.automata[i].name}`" if network.automata[i].name else "the top level" for i in automata]
        return ", ".join(sorted(listed)[:4]) + (", …" if len(listed) > 4 else "")

    blocking = partners - ever or partners - most or partners
    if partners - ever:
        why = f"{names(blocking)} never has an enabled edge for it"
    elif partners - most:
        why = f"{names(blocking)} is never ready for it at the same time as {names(most)}"
    else:
        why = f"another step always comes before {names(blocking)} are all ready for it"
    edges = (edge for location in network.automata[min(blocking)].locations for edge in location.edges)
    message = (
        f"`{action}` never happens: all automata that name an action must take part in it, and {why}. "
        f"Check the guards, rename one of the actions, or write `{action}?` to listen without blocking."
    )
    return diagnostic("action-never-fires", message, next(edge.span for edge in edges if edge.action == action))
