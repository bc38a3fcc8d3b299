"""The chain that runs in the background of an `each`, and the states in which its items begin."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from saserver.context import Context
from saserver.diagnostics import OpenChoice, capitalised, error
from saserver.markov.embedding import embedded
from saserver.markov.palm import Arc, Transitions, exact_palm_distribution, palm_distribution
from saserver.markov.process import Process
from saserver.markov.races import exact
from saserver.markov.reachability import end_components
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import Until
from saserver.numerics.arrays import Indices, Mask, Ranges
from saserver.options import Options
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.graph.race_graph import RaceGraph, offsets
from saserver.statespace.graph.shapes import Shape
from saserver.statespace.task import Task

_WORK_PER_NODE = 3000
_MOST_EXACT_NODES, _MOST_EXACT_BITS = 40, 1000


@dataclass(frozen=True, eq=False)
class Background:
    graph: RaceGraph  # as `statespace/step/items.py` describes it
    follows: Mask  # per node
    classes: Indices  # per node in the background: its closed class, or −1
    starts: list[int]  # the nodes in which the items of the long run begin
    from_items: RaceGraph  # It starts in those, but with equal weights.

    def shares(self, tolerance: float, options: Options, context: Context) -> Ranges:
        """Returns bounds on the share of the items that begin in each of the `starts`. Raises Unsolved."""
        chain, marks = _split(embedded(self.graph, tolerance, context), self.follows)
        return palm_distribution(chain, marks, self.classes, options.max_memory, context)

    def exactly(self, context: Context) -> RaceGraph | None:
        """Returns the graph that starts just as a typical item does, if the shares are rational and quick to find."""
        graph, numbers = self.graph, (np.cumsum(~self.follows) - 1).tolist()
        if len(self.starts) == 1 or len(self.classes) > _MOST_EXACT_NODES:
            return self.from_items if len(self.starts) == 1 else None
        chain: list[Arc] = []
        marks: list[Arc] = []
        for node in np.flatnonzero(~self.follows).tolist():
            if (chances := _exact_chances(graph.shape(node), context)) is None:
                return None
            for chance, (row, targets) in zip(chances, graph.branches(node), strict=True):
                for weight, target in zip(row.probabilities, targets, strict=True):
                    arcs, end = (marks, target) if self.follows[target] else (chain, numbers[target])
                    arcs.append((numbers[node], end, chance * weight))
        if sum(weight.denominator.bit_length() for *_, weight in chain) > _MOST_EXACT_BITS:
            return None
        return graph.started_from(exact_palm_distribution(chain, marks, self.classes.tolist()))


def _exact_chances(shape: Shape, context: Context) -> list[Fraction] | None:
    race = shape.race
    if race is None or len(race.exits) == 1:
        return [Fraction(1)] * len(shape.rows)
    if race.rates is not None:
        return exact.markovian(race.rates)[0]
    return exact.polynomial(race, context)[0] if exact.applies(race) else None


def background(task: Task, options: Options, context: Context) -> Background:
    """Raises what `race_graph` does, and ModelError if there is no typical item."""
    return context.once((Background, task), lambda: _background(task, options, context))


def _background(task: Task, options: Options, context: Context) -> Background:
    graph = race_graph(task, options, context)
    context.tick(work=_WORK_PER_NODE * len(graph))
    assert graph.state
    follows = np.array([graph.state(node).follows for node in range(len(graph))])
    process, nodes = embedded(graph, None, context), np.flatnonzero(~follows)
    own = _without_items(process, follows)
    components = end_components(own, np.ones(len(own.owner), bool), context)
    is_closed = own.owners(components.inside)
    classes = np.full(len(nodes), -1)
    classes[is_closed] = np.unique(components.labels[is_closed], return_inverse=True)[1]
    # A choice on the way to the only closed class changes no limit.
    matters = (np.diff(own.first_choice) > 1) & (is_closed | (classes.max() > 0))
    if matters.any():
        node = int(nodes[matters.argmax()])
        _refuse(OpenChoice(graph.describe(node), tuple(row.label for row in graph.shape(node).rows)))
    marks = _split(process, follows)[1]
    if len(np.unique(classes[is_closed & ~graph.instant[nodes]])) <= classes.max():
        race_graph(Task(task.network, Until(TRUE, FALSE), task.adversary), options, context)  # It has a Zeno cycle.
    if len(barren := np.setdiff1d(classes[is_closed], classes[marks.sources])):
        state = graph.describe(int(nodes[np.argmax(classes == barren[0])]))
        message = f"The items may stop coming, so none is typical: no more come once the model is in {state}."
        raise error("invalid-value", f"{message} Let them come for ever, or ask about one run, without `each`.")
    starts = np.unique(marks.targets[classes[marks.sources] >= 0]).tolist()
    from_items = graph.started_from(dict.fromkeys(starts, Fraction(1, len(starts))))
    if choice := from_items.first_choice():
        _refuse(choice)
    return Background(graph, follows, classes, starts, from_items)


def _refuse(choice: OpenChoice) -> None:
    message = f"{choice}, and `each` needs such a choice settled. Add `under uniform`, or an adversary of your own."
    raise error("unsupported", capitalised(message))


def _split(process: Process, follows: Mask) -> tuple[Transitions, Transitions]:
    """Returns the transitions within the background, and those that begin an item. The background is numbered apart."""
    numbers, leaves = np.cumsum(~follows) - 1, ~follows[process.sources]
    within, beginning = leaves & ~follows[process.targets], leaves & follows[process.targets]
    return (
        Transitions(numbers[process.sources[within]], numbers[process.targets[within]], process.weights[:, within]),
        Transitions(numbers[process.sources[beginning]], process.targets[beginning], process.weights[:, beginning]),
    )


def _without_items(process: Process, follows: Mask) -> Process:
    kept = ~follows[process.targets]
    counts = np.bincount(process.choice_of[kept], minlength=len(process.owner))
    process = replace(
        process, first_branch=offsets(counts), targets=process.targets[kept], weights=process.weights[:, kept]
    )
    return process.merged(np.cumsum(~follows) - 1, int((~follows).sum()), ~follows[process.owner])[0]
