"""The declarations that an obstacle blames."""

import re
from collections.abc import Iterator

from saserver.checking.why.records import Culprit
from saserver.engines.obstacles import Obstacle
from saserver.model.automata import Network


class Declarations:
    """The clocks, variables and pools of a network."""

    def __init__(self, network: Network) -> None:
        self._clocks = {each.name: Culprit("clock", each.name, each.span) for each in network.clocks}
        self._variables = {each.name: Culprit("variable", each.name, each.span) for each in network.variables}
        templates = (network.automata[pool.template.automaton] for pool in network.pools)
        self._pools = {each.name: Culprit("pool", each.name, each.span) for each in templates}

    def blamed_by(self, cause: Obstacle) -> tuple[Culprit, ...]:
        return tuple(dict.fromkeys(found for each in chain_of(cause) for found in self._named_in(each) if found))

    def _named_in(self, cause: Obstacle) -> Iterator[Culprit | None]:
        yield self._variables.get(str(cause.details.get("variable")))
        yield self._pools.get(str(cause.details.get("pool")))
        # The lattice names the clocks that force its grid in its details, and a method's note names them in its text.
        quoted = (name for detail in cause.details.values() for name in re.findall(r"`([^`]+)`", str(detail)))
        yield from map(self._clocks.get, (*cause.clocks, *quoted))


def chain_of(cause: Obstacle | None) -> Iterator[Obstacle]:
    while cause:
        yield cause
        cause = cause.because
