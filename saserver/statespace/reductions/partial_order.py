"""Partial-order reduction with singleton ample sets, which avoids interleaving the independent steps of an instant."""

from collections import Counter, defaultdict

from saserver.model.expressions import At, Deadlock, Expression, LastAction, Read, leaves
from saserver.statespace.reductions.cone_of_influence import Dependencies, watched
from saserver.statespace.reductions.opening import may_step_at_opening
from saserver.statespace.step.edges import PreparedEdge
from saserver.statespace.step.observer import interest
from saserver.statespace.step.steps import Step
from saserver.statespace.task import Task

_MEASURE = -1  # the index that stands for the measure among the automata that read a leaf


class PartialOrderReduction:
    """A step is ample if it is its automaton's only enabled step, is independent of all others, and is invisible.

    An adversary that takes it first loses no option and learns its outcome sooner, so the minimum and the maximum are
    preserved.
    """

    def __init__(self, task: Task, dependencies: Dependencies) -> None:
        self._network, self._dependencies = task.network, dependencies
        seen = set(leaves(*watched(task)))
        # An adversary's rules, `@action` and `deadlock` can distinguish the interleavings.
        self._is_off = task.adversary is not None or any(isinstance(leaf, LastAction | Deadlock) for leaf in seen)
        self._is_off |= bool(may_step_at_opening(task, range(len(task.network.automata))))
        self._rewarded = {item.action for item in interest(task.measure).items if item.action}
        self._rewarded |= task.each.actions if task.each else set()
        self._readers: dict[Expression, set[int]] = defaultdict(set)
        for index, read in [(_MEASURE, seen), *enumerate(mine.reads for mine in dependencies.footprints)]:
            for leaf in read:
                self._readers[leaf].add(index)
        self._known: dict[PreparedEdge, bool] = {}

    def reduced(self, steps: list[Step]) -> list[Step]:
        if self._is_off or len(steps) < 2:
            return steps
        counts = Counter(part.automaton for step in steps for part in step)
        return next(([step] for step in steps if counts[step[0].automaton] == 1 and self.is_ample(step[0])), steps)

    def is_ample(self, part: PreparedEdge) -> bool:
        if part not in self._known:
            self._known[part] = not self._is_off and self._is_independent(part) and self._is_invisible(part)
        return self._known[part]

    def _is_independent(self, part: PreparedEdge) -> bool:
        """Tells whether no other automaton can enable, disable or join the edges of this edge's location."""
        dependencies, me = self._dependencies, part.automaton
        locations = self._network.automata[me].locations
        # A listener must join an action, so it matters whether it reaches its location before the action or after.
        awaiting = (edge for branch in part.branches for edge in locations[branch.target].edges if edge.listens)
        actions = [edge.action for edge in (*locations[part.source].edges, *awaiting) if edge.action]
        sharers = set[int]().union(*(dependencies.leaders[a] | dependencies.listeners[a] for a in actions))
        return sharers | dependencies.sources(*dependencies.footprints[me].reads) <= {me}

    def _is_invisible(self, part: PreparedEdge) -> bool:
        """Tells whether neither the measure nor another automaton reads or writes what the edge changes."""
        written = {variable for branch in part.branches for variable, *_ in branch.writes}
        moved: list[Expression] = [
            leaf
            for leaf in self._readers
            if isinstance(leaf, At) and leaf.automaton == part.automaton
            if any((branch.target in leaf.locations) != (part.source in leaf.locations) for branch in part.branches)
        ]
        concerned = set[int]().union(
            *(self._readers.get(leaf, ()) for leaf in moved + [Read(variable) for variable in written]),
            *(self._dependencies.writers[variable] for variable in written),
        )
        return concerned <= {part.automaton} and part.edge.action not in self._rewarded
