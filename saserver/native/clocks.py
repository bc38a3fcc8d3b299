"""How each clock gets its delay, and at what speed it runs."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

from saserver.diagnostics import ModelError
from saserver.distributions.base import Distribution
from saserver.distributions.composition import split_at_zero
from saserver.distributions.families import FAMILIES
from saserver.model.automata import Clock, Law
from saserver.model.expressions import At, Expression, Operation, Read, Time, leaves
from saserver.native import layout
from saserver.native.checks import from_zero
from saserver.native.circuit import NO, Form, Gate, Inexact, of_cell
from saserver.native.delays import CONTINUOUS, PRIME, RESIDUE_BITS, ROUNDED, residue
from saserver.native.layout import NONE
from saserver.native.reals import RANGE
from saserver.native.recipes import NoRecipe, Recipe
from saserver.native.tables import Tables
from saserver.native.translation import Residual, Translator
from saserver.statespace.step.clocks import ClockLaw
from saserver.statespace.step.state import State
from saserver.statespace.step.system import System

AddressOf = Callable[[Fraction, Distribution | None], int]  # of a stock, for a mass at 0 and the law of the rest

_MOST_STOCKS = 1024  # of one law. Each takes Python about a millisecond


class Clocks:
    def __init__(self, system: System, tables: Tables, translator: Translator, address_of: AddressOf) -> None:
        self._tables, self._translator, self._address_of = tables, translator, address_of
        self._circuit, self._clocks = tables.circuit, system.network.clocks
        self._places: dict[int, tuple[int, set[int]]] = {}  # by live clock: its automaton, and where it is live
        for automaton, groups in system.synchroniser.live.items():
            for place, group in enumerate(groups):
                for clock in group:
                    self._places.setdefault(clock, (automaton, set()))[1].add(place)
        for clock in (clock for pool in system.network.pools for clock in pool.template.clocks):
            self._places.pop(clock, None)
        self._speed = cache(lambda speed: translator.amount(from_zero(speed)))
        self._law = cache(lambda law: ClockLaw(Clock("", law)))
        self._ways_to_draw = cache(self._new_ways_to_draw)
        self._usages: dict[Law, int] = {}  # The slots of a pool share one.
        self.has_speeds = any(self._clocks[clock].speed is not None for clock in self._places)
        self.rounds = False  # A delay or a speed reads a real.
        self.faults: list[Form] = []
        self.paces = 0

    def is_paused(self, clock: int) -> Form:
        if (speed := self._clocks[clock].speed) is None:
            return NO
        return self._circuit.equals(self._circuit.cell(self._speed(speed).form), 0)

    def add(self, first_pace: int) -> None:
        """Clocks with one speed share a *pace*: a timer that never runs, and goes stale when the speed changes."""
        paced: dict[Expression, list[int]] = defaultdict(list)
        for clock, declared in enumerate(self._clocks):
            row = layout.Setting(NONE, NONE, NONE, NONE)
            self._tables.add("settings", row)
            if clock in self._places:
                row.law, row.recipe, stock = self._ways_to_draw(declared.law)
                if stock and declared.speed is None:
                    self._tables.plain_stocks[clock] = stock
                if declared.speed is not None:
                    paced[declared.speed].append(clock)
        for speed, clocks in paced.items():
            self._add_pace(speed, clocks, first_pace + self.paces)
            self.paces += 1

    def _add_pace(self, speed: Expression, clocks: list[int], timer: int) -> None:
        circuit, tables, translator = self._circuit, self._tables, self._translator
        form, _ = amount = self._speed(speed)
        circuit.add(Gate(layout.RATE, form.terms, int(form.constant), 0, timer), 0, 0)
        places = (At(automaton, frozenset(live)) for automaton, live in map(self._places.__getitem__, clocks))
        is_read = circuit.any_of(translator.condition(at).form for at in places)
        self.faults.append(circuit.all_of([is_read, circuit.equals(circuit.cell(form), -1)]))
        is_rounded = translator.is_real(speed)
        self.rounds |= is_rounded
        residues = NONE if is_rounded else tables.reading(of_cell(translator.asked(speed, _with_inverse, 2**62)))
        for row in (tables.rows["settings"][clock] for clock in clocks):
            row.speed, row.residues = tables.reading(amount), residues
        tables.add("paces", layout.Pace(*tables.lists(clocks)))

    def _new_ways_to_draw(self, law: Law) -> tuple[int, int, int]:
        """The reading of its stock's address, and its recipe. Then the address, if it is fixed and no delay is 0."""
        residual = Residual(self._translator)
        rest = law if set(leaves(*law.expressions())) <= {Time()} else law.mapped(residual.of)

        def address(cells: tuple[int, ...]) -> int:
            try:
                return self._address_of(*self._law(rest).split(State((), residual.values(cells))))
            except ModelError:
                return -1

        if not residual.cells:
            is_plain = (stock := address(())) > 0 and not self._law(rest).split(State((), ()))[0]
            return self._tables.reading(Form(stock)), NONE, stock * is_plain
        stock = self._tables.reading(of_cell(self._circuit.asked(residual.cells, address, 0)))
        with suppress(NoRecipe, Inexact):
            if self._count_of_values(residual.cells) > _MOST_STOCKS:
                usage = self._usages.setdefault(rest, len(self._usages))
                is_rounded = not self._circuit.reals.isdisjoint(residual.cells)
                self.rounds |= is_rounded
                return stock, self._tables.add("recipes", self._recipe(law, is_rounded, usage)), 0
        return stock, NONE, 0

    def _count_of_values(self, cells: list[int]) -> int:
        """At most so many can the cells have together, by their own ranges and by those of the state that they read."""
        circuit = self._circuit
        inputs = [cell for cell in circuit.needed_by(cells, set()) if not circuit.gates[cell].terms]
        ranges = (map(circuit.ranges.__getitem__, each) for each in (cells, inputs))
        return min(math.prod(high - low + 1 for low, high in each) for each in ranges)

    def _recipe(self, law: Law, is_rounded: bool, usage: int) -> layout.Recipe:
        tables, translator, draws = self._tables, self._translator, []

        def draw(kind: int, source: Expression | Distribution | None) -> Expression:
            if isinstance(source, Distribution):
                argument = self._address_of(*split_at_zero(source))
            else:
                argument = tables.reading(translator.real_amount(source)) if source else NONE
            draws.append(layout.Draw(kind, cell := self._circuit.scratch_cell(*RANGE, is_real=True), argument))
            return Read(cell)

        if not is_rounded and FAMILIES[law.family].form != "numbers":  # Its atoms must stay exact.
            raise NoRecipe
        recipe = Recipe(law, draw, may_be_fixed=is_rounded)
        if is_rounded or draws:
            delay, step = translator.real_amount(recipe.delay), ROUNDED if is_rounded else CONTINUOUS
        else:
            delay, step = translator.amount(recipe.delay), residue(Fraction(translator.exact(recipe.delay).form.unit))
            if not delay.unit:
                raise NoRecipe
        holds, fault = translator.condition(Operation("&", tuple(recipe.conditions)))
        is_valid = tables.reading(self._circuit.all_of([holds, ~fault]))
        return layout.Recipe(is_valid, tables.reading(delay), step, usage, *tables.extend("draws_of", draws))

    @property
    def usages(self) -> int:
        return len(self._usages)


def _with_inverse(speed: Any) -> int:
    factor = residue(Fraction(speed))
    return pow(factor, PRIME - 2, PRIME) << RESIDUE_BITS | factor
