"""Decides an inner comparison in every state: for all at once where a method can, and then one state after another."""

from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, count

import numpy as np

from saserver.checking import intervals
from saserver.checking.answers import hardest
from saserver.checking.evaluation import Evaluation
from saserver.checking.nested.all_nodes import AllNodes
from saserver.checking.nested.conditions import Describer
from saserver.checking.nested.parts import mapped
from saserver.checking.nested.surveys import Scope, survey
from saserver.checking.running_bounds import GuaranteedBounds, RunningBounds
from saserver.checking.tolerances import is_share
from saserver.checking.verdicts import Atom
from saserver.context import Context
from saserver.model.automata import Network
from saserver.model.expressions import Constant, Deadlock, Expression
from saserver.model.properties import OPPOSITE, Comparison, Extreme, Inequality, Quantity, Query, queries
from saserver.monitor import SECOND
from saserver.numerics.arrays import Mask, Ranges
from saserver.numerics.rounding import enclose
from saserver.options import Options
from saserver.statespace.task import Task

_PATIENCE, _GROWTH = 2 * SECOND, 4  # the work before the outer query gets its turn, and the factor for its next turn
_FIRST_ALLOWANCE = SECOND // 50  # for one state
_WORK_PER_CALCULATION = 50_000


class Judge:
    """The comparison has no claim nested in it."""

    def __init__(self, network: Network, atom: Atom, scope: Scope, options: Options, context: Context) -> None:
        self._atom, self._context = atom, context
        self._options = Options(max_states=options.max_states, max_memory=options.max_memory)
        self._survey = survey(network, list(dict.fromkeys(queries(atom))), scope, self._options, context)
        self._describer = Describer(network, self._survey.states, context)
        self._holds, self._fails = np.zeros((2, len(self._survey.entries)), bool)  # for each entry, what is proved
        self._stages, self._patience = self._all_stages(), _PATIENCE
        self.refine()

    @cached_property
    def conditions(self) -> tuple[Expression, Expression]:
        """The states in which it surely holds, and those in which it may."""
        surely, possibly = self._sets()
        narrow = self._describer.condition(surely)
        return narrow, narrow if np.array_equal(surely, possibly) else self._describer.condition(possibly)

    @property
    def why_undecided(self) -> str | None:
        surely, possibly = self._sets()
        if not len(open_entries := np.flatnonzero(surely != possibly)):
            return None
        kinds, graph = self._describer.kinds, next(iter(self._survey.graphs.values()))
        others = len(np.unique(kinds[open_entries])) - 1
        where = graph.describe(int(self._survey.entries[open_entries[0]]))
        where += f", and in {others:,} more state{'s' * (others > 1)}" * (others > 0)
        if self._undecided[open_entries].any():
            return f"A nested claim stays undecided in {where}. Move its threshold a little."
        return f"In {where}, a nested claim depends on what came before, and not only on the state."

    def refine(self) -> bool:
        """Works for a while, and at least until it has decided another state. Tells whether it has."""
        start, before = self._context.work_done, self._undecided.sum()
        for _ in self._stages:
            left = self._undecided.sum()
            if not left or (left < before and self._context.work_done - start > self._patience):
                break
        self._patience *= _GROWTH
        if has_changed := bool(self._undecided.sum() < before):
            self.__dict__.pop("conditions", None)
        return has_changed

    @property
    def _undecided(self) -> Mask:
        undecided: Mask = ~(self._holds | self._fails)
        return undecided

    def _sets(self) -> tuple[Mask, Mask]:
        """Entries of one kind differ in clocks or in history, which no formula reads, so they must agree."""
        kinds = self._describer.kinds
        return np.bincount(kinds, ~self._holds)[kinds] == 0, np.bincount(kinds, ~self._fails)[kinds] > 0

    def _all_stages(self) -> Iterator[None]:
        yield from self._compared(self._atom) if isinstance(self._atom, Comparison) else self._calculated(self._atom)
        alike: dict[Hashable, list[int]] = {}
        for entry in np.flatnonzero(self._undecided).tolist():
            self._context.tick()
            alike.setdefault(self._future(int(self._survey.entries[entry])), []).append(entry)
        groups = list(alike.values())
        for allowance in (_FIRST_ALLOWANCE * _GROWTH**turn for turn in count()):
            if not groups:
                return
            groups, due = [], groups
            for place, entries in enumerate(due):
                self._context.begin(f"judging a nested claim in state {place + 1:,} of {len(due):,}")
                truth, can_go_on = self._in_node(int(self._survey.entries[entries[0]]), allowance)
                self._holds[entries], self._fails[entries] = truth is True, truth is False
                groups += [entries] * (truth is None and can_go_on)
                yield

    def _compared(self, comparison: Comparison) -> Iterator[None]:
        query, threshold, extreme = comparison.query, comparison.threshold, hardest(comparison)
        is_above, is_strict = comparison.relation in (">", ">="), comparison.relation in ("<", ">")
        if query.complement:
            is_above, threshold, extreme = not is_above, 1 - threshold, OPPOSITE[extreme]
        for ranges in self._in_all(query, extreme, threshold):
            above, below = _sides(ranges, threshold, is_strict == is_above)
            self._holds |= above if is_above else below
            self._fails |= below if is_above else above
            yield

    def _calculated(self, inequality: Inequality) -> Iterator[None]:
        ranges = {query: self._over_adversaries(query) for query in self._survey.graphs}
        for entry in range(len(self._survey.entries)):
            self._context.tick(work=_WORK_PER_CALCULATION)
            operands = {query: _interval(query, *both[:, entry].tolist()) for query, both in ranges.items()}
            with suppress(intervals.Undefined):
                left, right = (_value(side, operands) for side in (inequality.left, inequality.right))
                truth = intervals.compared(left, inequality.relation, right)
                self._holds[entry], self._fails[entry] = truth is True, truth is False
        yield

    def _over_adversaries(self, query: Query) -> Ranges:
        """Bounds the query's measure in each entry, under every adversary that the query speaks of."""
        unknown = np.repeat([[0], [1 if is_share(query.measure) else np.inf]], len(self._survey.entries), axis=1)
        extremes: list[Extreme] = ["min", "max"] if len(self._survey.graphs[query].open_choices) else ["min"]
        if query.extreme:
            extremes = [OPPOSITE[query.extreme] if query.complement else query.extreme]
        found = [deque(chain([unknown], self._in_all(query, extreme, None)), 1)[0] for extreme in extremes]
        return np.array([found[0][0], found[-1][1]])

    def _in_all(self, query: Query, extreme: Extreme, threshold: Fraction | None) -> Iterator[Ranges]:
        """Yields ever narrower bounds on that extreme of the query's measure, in each entry."""
        graph, memory = self._survey.graphs[query], self._options.max_memory
        for ranges in AllNodes(graph, query.measure, extreme, threshold, memory, self._context).bounds():
            yield ranges[:, self._survey.entries]

    def _future(self, node: int) -> Hashable:
        """Equal for nodes whose runs are seen to be alike, since they end after one move."""
        futures = []
        for graph in self._survey.graphs.values():
            first, last = graph.first_branch[graph.first_row[node : node + 2]]
            if not graph.final[targets := graph.targets[first:last]].all():
                return node
            futures.append((int(graph.shape_of[node]), graph.shape_of[targets].tobytes()))
        return tuple(futures)

    def _in_node(self, node: int, allowance: int) -> tuple[bool | None, bool]:
        """The verdict as of entering the node, and whether more work might still give one."""
        context, start = self._context, self._context.work_done

        def new_bounds(options: Options, query: Query, extreme: Extreme, threshold: Fraction | None) -> RunningBounds:
            # The graph says all, so the task has no automata, and a leaf that reads none stands for each formula.
            graph = self._survey.graphs[query].started_from({node: Fraction(1)})
            task = Task(Network(()), mapped(query.measure, lambda *_: Deadlock()), graph=graph)
            context.tick(work=100 * len(self._survey.graphs[query].targets))
            return GuaranteedBounds(task, replace(query, measure=task.measure), extreme, threshold, options, context)

        with closing(Evaluation(self._atom, self._options, new_bounds)) as evaluation:
            while (wanting := evaluation.wanting()) and context.work_done - start <= allowance:
                for running in wanting:
                    running.narrow()
            return evaluation.truth, bool(wanting)


def _interval(query: Query, lower: float, upper: float) -> intervals.Interval:
    measure = intervals.between(lower, upper)
    return intervals.applied("-", [intervals.point(1), measure]) if query.complement else measure


def _value(quantity: Quantity, operands: dict[Query, intervals.Interval]) -> intervals.Interval:
    if isinstance(quantity, Constant):
        return intervals.point(quantity.value)
    if isinstance(quantity, Query):
        return operands[quantity]
    return intervals.applied(quantity.operator, [_value(operand, operands) for operand in quantity.operands])


def _sides(ranges: Ranges, threshold: Fraction, is_strictly_above: bool) -> tuple[Mask, Mask]:
    """Marks the values that are surely above the threshold, and those surely not. Above is strict or includes it.

    A float exceeds the threshold exactly if it exceeds the float below it, and is less exactly if less than that above.
    """
    (lower, upper), (under, over) = ranges, enclose(threshold)
    return (lower > under, upper <= under) if is_strictly_above else (lower >= over, upper < over)
