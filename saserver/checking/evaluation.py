"""A quantity or a claim, with the bounds that are known so far on each of its queries."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import cast

from saserver.checking.answers import Answer
from saserver.checking.calculations import Calculator, Comparator, outer, worth_narrowing
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.tolerances import UNKNOWN_THRESHOLD, OperandOptions
from saserver.checking.verdicts import Atom, atoms, inner_claims, truth
from saserver.engines import simulation
from saserver.model.expressions import ONE, Constant, Expression
from saserver.model.measures import LongRun, Until
from saserver.model.properties import Calculation, Claim, Comparison, Extreme, Inequality, Quantity, Query, queries
from saserver.options import Options
from saserver.statespace.step.observer import interest

NewBounds = Callable[[Options, Query, Extreme, Fraction | None], RunningBounds]


class Evaluation:
    """`initially` judges a state formula. With `is_compared`, the caller may stop once a quantity passes some value."""

    def __init__(
        self,
        formula: Quantity | Claim,
        options: Options,
        new_bounds: NewBounds,
        initially: Callable[[Expression], bool] = bool,
        is_compared: bool = False,
    ) -> None:
        self.formula, self.options, self._initially = formula, options, initially
        self.is_claim = not isinstance(formula, Quantity)
        self.needs_precision = not self.is_claim or bool(options.precision or options.relative)
        parts: dict[int, Quantity | Atom]
        if isinstance(formula, Quantity):
            parts = {id(formula): formula}
        else:
            parts = _sharing_queries({id(atom): atom for atom in atoms(formula)})
        alone = {key: part for key, part in parts.items() if isinstance(part, Query | Comparison)}
        calculated = [part for key, part in parts.items() if key not in alone]
        occurrences = [query for part in calculated for query in queries(part)]
        distinct = dict.fromkeys(occurrences)
        # A result that rests on several intervals is wrong if any of them is, so they share the risk.
        self._quotients = [each for part in calculated for each in _calculations(part) if _divides_rates(each)]
        if (count := len(alone) + len(distinct) + len(set(self._quotients))) > 1:
            options = replace(options, confidence=1 - (1 - options.confidence) / count)
        unknown = UNKNOWN_THRESHOLD if self.is_claim or is_compared else None
        near_one = {each.operands[1] for part in calculated for each in _calculations(part) if _is_taken_from_one(each)}
        shared = OperandOptions(**vars(options), operands=len(distinct))

        def operand(query: Query, engine: str = options.engine) -> Answer:
            own = replace(shared, engine=engine, is_taken_from_one=query in near_one)
            return Answer(query, partial(new_bounds, own), unknown)

        self.answers = {key: Answer(part, partial(new_bounds, options), unknown) for key, part in alone.items()}
        self.operands = {query: operand(query) for query in distinct}
        self._by_id = by_id = {id(query): self.operands[query] for query in occurrences}
        self._new_operand = operand
        self.ratios: dict[Calculation, Answer] = {}  # the quotients that are simulated as one measure
        self.comparators = {key: Comparator(it, by_id) for key, it in parts.items() if isinstance(it, Inequality)}
        self.calculators = [side for each in self.comparators.values() for side in each.sides]
        if isinstance(formula, Query):
            self.calculator: Calculator | None = Calculator(formula, {id(formula): self.answers[id(formula)]})
        elif isinstance(formula, Calculation | Constant):
            self.calculators = [calculator := Calculator(formula, by_id)]
            self.calculator = calculator
        else:
            self.calculator = None

    @property
    def all_answers(self) -> list[Answer]:
        return [*self.answers.values(), *self.operands.values(), *self.ratios.values()]

    @property
    def extremes(self) -> list[RunningBounds]:
        return [running for answer in self.all_answers for running in answer.extremes]

    @property
    def truth(self) -> bool | None:
        if isinstance(self.formula, Quantity):
            return None
        return truth(
            self.formula, lambda it: (self.answers.get(id(it)) or self.comparators[id(it)]).truth, self._initially
        )

    @property
    def is_open(self) -> bool:
        return self.is_claim and self.truth is None

    @property
    def is_precise(self) -> bool:
        alone = (running.is_precise for answer in self.answers.values() for running in answer.extremes)
        return all(alone) and all(each.is_precise(self.options) for each in self.calculators)

    @property
    def is_done(self) -> bool:
        return not self.is_open and (not self.needs_precision or self.is_precise)

    def wanting(self) -> list[RunningBounds]:
        """The bounds that are worth narrowing now."""
        self._join_quotients()
        runs_to_end = self.options.depth is not None or self.options.delta is not None
        due = [running for running in self.extremes if not running.is_exhausted]
        if runs_to_end:
            return due
        wanted = {running for running in due if running.latest is None}
        is_open = self.is_open
        for answer in self.answers.values():
            is_needed = is_open and answer.truth is None
            wanted.update(it for it in answer.extremes if is_needed or (self.needs_precision and not it.is_precise))
        if not wanted.intersection(running for each in self._by_id.values() for running in each.extremes):
            wanted.update(self._wanted_operands(is_open))
        return [running for running in due if running in wanted]

    def close(self) -> None:
        for running in self.extremes:
            running.close()

    def _join_quotients(self) -> None:
        """Two rates that turn out to be simulated give a narrower quotient if they come from the same runs."""
        for quotient in self._quotients:
            above, below = (self._by_id[id(part)] for part in quotient.operands)
            if _is_roughly_sampled(above) and _is_roughly_sampled(below):
                if quotient not in self.ratios:
                    rates = cast("list[LongRun]", [above.query.measure, below.query.measure])
                    whole = replace(above.query, measure=simulation.ratio_of(*rates), text=quotient.text)
                    self.ratios[quotient] = self._new_operand(whole, "simulation")
                self._by_id[id(quotient)] = self.ratios[quotient]

    def _wanted_operands(self, is_open: bool) -> Iterator[RunningBounds]:
        for each in self.comparators.values() if is_open else ():
            if each.truth is None and not each.hangs_on_choices:
                yield from worth_narrowing(each.sides)
        for calculator in self.calculators if self.needs_precision else ():
            if not calculator.is_precise(self.options):
                yield from worth_narrowing([calculator])
                yield from (it for each in calculator.operands for it in each.extremes if it.has_fixed_effort)


def _sharing_queries(parts: dict[int, Atom]) -> dict[int, Quantity | Atom]:
    """Lets a comparison read the bounds of an equal operand. Against 0 or 1, graph analysis needs its own."""
    operands = {query for part in parts.values() if isinstance(part, Inequality) for query in queries(part)}
    return {
        key: Inequality(part.query, part.relation, Constant(part.threshold))
        if isinstance(part, Comparison) and part.threshold not in (0, 1) and part.query in operands
        else part
        for key, part in parts.items()
    }


def _calculations(part: Quantity | Atom) -> Iterator[Calculation]:
    if isinstance(part, Inequality):
        yield from (*_calculations(part.left), *_calculations(part.right))
    elif isinstance(part, Calculation):
        yield part
        yield from (each for operand in part.operands for each in _calculations(operand))


def _is_taken_from_one(part: Calculation) -> bool:
    match part:
        case Calculation("-", (first, Query(Until()))):
            return first == ONE
    return False


def _is_roughly_sampled(operand: Answer) -> bool:
    """Whether it has a confidence interval that is worth showing, though it may get no narrower."""
    running, bounds = operand.extremes[0], outer(operand)
    return running.is_sampled and not running.open_choice and bounds.is_finite and 2 * bounds.width <= bounds.size


def _divides_rates(part: Calculation) -> bool:
    match part:
        case Calculation("/", (Query(LongRun()) as above, Query(LongRun(reward)) as below)):
            # The bracket of a nested claim would move the divisor the wrong way.
            is_nested = inner_claims(*interest(below.measure).expressions)
            return bool(reward.items) and not is_nested and above.adversary == below.adversary
    return False
