"""Clocks with speeds, and when a speed can be taken into the clock's law.

A delay D at a speed v that stays the same takes the time D/v. A memoryless clock may be sampled afresh at every step,
so its speed need only stay the same between two steps.
"""

from functools import cached_property

from saserver.diagnostics import error
from saserver.model.arithmetic import show
from saserver.model.automata import Branch, Network
from saserver.model.expressions import ONE, At, Expression, Number, Read, leaves
from saserver.statespace.step.clocks import ClockLaw
from saserver.statespace.step.readers import reader
from saserver.statespace.step.state import State


class Speeds:
    """`live` has the live clocks in each location of each automaton that moves."""

    def __init__(self, network: Network, live: dict[int, list[frozenset[int]]]) -> None:
        self._network, self._live = network, live
        self._owners = {clock: owner for owner, groups in live.items() for group in groups for clock in group}
        self._readers = {c: reader(speed) for c in self._owners if (speed := network.clocks[c].speed) is not None}
        self.clocks = frozenset(self._readers)
        unsteady = {clock for clock in self.clocks if not self._is_steady(clock, network.clocks[clock].speed or ONE)}
        self.resampled = frozenset(filter(self.is_memoryless, unsteady))
        self.varying = frozenset(unsteady - self.resampled)  # No law gives the time that these take.

    def of(self, clock: int, state: State) -> Number:
        speed: Number = self._readers[clock](state)
        if speed < 0:
            declared = self._network.clocks[clock]
            message = f"The speed of `{declared.name}` is {show(speed)}, but cannot be negative."
            raise error("invalid-value", message, declared.span)
        return speed

    def paused(self, held: frozenset[int], state: State) -> frozenset[int]:
        return frozenset(clock for clock in held & self.clocks if not self.of(clock, state)) - state.maybe_zero

    def is_memoryless(self, clock: int) -> bool:
        """Tells whether the clock is exponential, with a law that would be the same if it were set again."""
        law = self._network.clocks[clock].law
        if not (inputs := ClockLaw(self._network.clocks[clock]).inputs):
            zero, rest = ClockLaw(self._network.clocks[clock]).split(State((), ()))
            return not zero and rest is not None and rest.rate is not None
        is_plain = law.family == "exponential" and law.shift is law.low is law.high is None
        return is_plain and self._is_steady(clock, *inputs)

    @cached_property
    def _branches(self) -> list[tuple[int, int, Branch]]:
        return [
            (automaton, source, branch)
            for automaton in self._live
            for source, location in enumerate(self._network.automata[automaton].locations)
            for edge in location.edges
            for branch in edge.branches
        ]

    @cached_property
    def _writers(self) -> dict[int, list[tuple[int, int, Branch]]]:
        writers: dict[int, list[tuple[int, int, Branch]]] = {}
        for place in self._branches:
            for update in place[2].updates:
                writers.setdefault(update.variable, []).append(place)
        return writers

    def _is_steady(self, clock: int, *expressions: Expression) -> bool:
        """Tells whether no step changes the expressions while the clock runs on."""
        owner = self._owners[clock]

        def may_outlast(automaton: int, source: int, branch: Branch) -> bool:
            if automaton != owner:
                return True
            target = source if branch.target is None else branch.target
            on_entry = () if branch.target is None else self._network.automata[owner].locations[target].sets
            is_live = clock in self._live[owner][source] and clock in self._live[owner][target]
            return is_live and clock not in (*branch.sets, *on_entry)

        def changes(leaf: Expression) -> list[tuple[int, int, Branch]]:
            if isinstance(leaf, Read):
                return self._writers.get(leaf.variable, [])
            assert isinstance(leaf, At)
            return [
                (automaton, source, branch)
                for automaton, source, branch in self._branches
                if automaton == leaf.automaton and branch.target is not None
                if (source in leaf.locations) != (branch.target in leaf.locations)
            ]

        # A spawn or an exit in any step changes a sum over a pool, and such a sum reads the pool's template.
        templates = {pool.template.automaton for pool in self._network.pools} - {owner}
        slots = {slot.automaton for pool in self._network.pools for slot in pool.slots} - {owner}
        read = list(leaves(*expressions))
        if any(isinstance(leaf, At) and leaf.automaton in templates | slots for leaf in read):
            return False
        return not any(may_outlast(*place) for leaf in read for place in changes(leaf))
