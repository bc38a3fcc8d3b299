"""Liveness analysis of clocks, and the distribution from which each clock is sampled."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from saserver import distributions
from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.distributions.composition import split_at_zero
from saserver.model.automata import Automaton, Clock, Law
from saserver.model.evaluation import placed, substitute
from saserver.model.expressions import ONE, Constant, Number, Operation, Time, leaves
from saserver.statespace.step.floats import Real
from saserver.statespace.step.readers import reader
from saserver.statespace.step.state import State

CONTINUOUS_FAMILIES = {"exponential", "erlang", "gamma", "weibull", "pareto", "lognormal", "normal"}
_MOST_LAWS_KEPT = 100_000


def live_clocks(automaton: Automaton) -> list[frozenset[int]]:
    """Returns, for each location, the clocks that an edge may wait for before they are set again or dropped."""
    live: list[set[int]] = [set() for _ in automaton.locations]
    carried_from = defaultdict(list)
    pending = []
    for source, location in enumerate(automaton.locations):
        for edge in location.edges:
            if edge.clocks:
                pending += [(source, clock) for clock in edge.clocks]
            for branch in edge.branches:
                if branch.target is not None and (target := automaton.locations[branch.target]).keeps:
                    for clock in set(target.keeps).difference(target.sets, branch.sets):
                        carried_from[branch.target, clock].append(source)
    while pending:
        index, clock = pending.pop()
        if clock not in live[index]:
            live[index].add(clock)
            pending += [(source, clock) for source in carried_from[index, clock]]
    return [frozenset(clocks) for clocks in live]


@lru_cache(maxsize=4096)
def exponential(rate: Fraction | int) -> Distribution:
    return distributions.build(Law("exponential", (("rate", Constant(rate)),)))


def _exact(value: Number) -> Number:
    return Fraction(value) if type(value) is Real else value


class ClockLaw:
    """A clock's distribution in each state where it is set. With a `speed`, it is that of the time that it takes."""

    def __init__(self, clock: Clock, speed: Callable[[State], Number] | None = None) -> None:
        self._law, self._speed = clock.law, speed
        read = leaves(*clock.law.expressions(), *filter(None, [speed and clock.speed]))
        self.inputs = tuple(dict.fromkeys(leaf for leaf in read if leaf != Time()))
        self._leaves = tuple(dict.fromkeys(leaf for leaf in leaves(*clock.law.expressions()) if leaf != Time()))
        self._readers = [reader(leaf) for leaf in self._leaves]
        self._known: dict[tuple[Number, ...], tuple[Fraction, Distribution | None]] = {}

    def split(self, state: State) -> tuple[Fraction, Distribution | None]:
        """Returns the probability of 0, and the distribution conditioned on a positive value. A pause has none."""
        readings = (self._speed(state) if self._speed else 1, *[read(state) for read in self._readers])
        if readings not in self._known:
            if len(self._known) > _MOST_LAWS_KEPT:
                self._known.clear()
            try:
                zero, rest = split_at_zero(distributions.build(self._fixed(*readings)))
            except ModelError as fault:
                raise placed(fault, self._law.span) from None
            self._known[readings] = zero, rest if readings[0] else None
        return self._known[readings]

    def _fixed(self, speed: Number, *readings: Number) -> Law:
        law, known = self._law, {leaf: Constant(_exact(it)) for leaf, it in zip(self._leaves, readings, strict=True)}
        if speed not in (0, 1):
            law = replace(law, scale=Operation("/", (law.scale or ONE, Constant(_exact(speed)))))
        if law is self._law and not known:
            return law
        return law.mapped(lambda expression: substitute(expression, lambda leaf: known.get(leaf, leaf)))
