"""The input of an engine: a network, the measure to bound, and optionally an adversary."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from saserver.model.adversaries import Adversary
from saserver.model.automata import Network
from saserver.model.measures import Each, Measure
from saserver.model.properties import Query

if TYPE_CHECKING:
    from saserver.statespace.graph.race_graph import RaceGraph


@dataclass(frozen=True)
class Task:
    network: Network
    measure: Measure
    adversary: Adversary | None = None
    each: Each | None = None  # The measure is asked of a typical item, and not of the run from the start.
    graph: "RaceGraph | None" = None  # It takes the place of the race graph that the network would give.


def task_of(network: Network, query: Query, adversary: Adversary | None) -> Task:
    """`adversary` is the property's."""
    return Task(network, query.measure, query.adversary or adversary, query.each)
