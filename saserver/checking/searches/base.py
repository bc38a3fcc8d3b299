"""What both kinds of search share: the values tried, and the result."""

from abc import ABC, abstractmethod
from fractions import Fraction

from saserver.checking import ranges
from saserver.checking.searches.trials import Means, Trial
from saserver.model.expressions import Number
from saserver.model.properties import Search
from saserver.numerics.rounding import round_down, round_up
from saserver.results import NO_BOUNDS, Probability, Result, SearchRecord, Tried, Value


class Searcher(ABC):
    method: str
    note: str | None = None

    def __init__(self, means: Means, unit: str | None) -> None:
        self._means, self._unit = means, unit
        self._trials: dict[int, Trial] = {}  # by the index of their value, in the order in which they were begun

    @abstractmethod
    def run(self) -> None: ...

    @abstractmethod
    def _left(self) -> tuple[Number | float, Number | float]:
        """The least and the greatest value that could not be ruled out."""

    @abstractmethod
    def _best(self) -> Trial | None:
        """The best value so far."""

    @abstractmethod
    def _why_open(self) -> str:
        """Why several values are left, though there was time."""

    def close(self) -> None:
        for part in (part for trial in self._trials.values() for part in trial.parts):
            part.inquiry.close()

    def _begin(self, index: int) -> Trial:
        self._trials[index] = Trial(self._means, index)
        return self._trials[index]

    def _report(self) -> None:
        lower, upper = self._left()
        self._means.context.found(round_down(lower), round_up(upper))

    def _finish(self) -> None:
        """Narrows the figures at the value that was found as a check would, for as much work again as it has done."""
        context, best = self._means.context, self._best()
        end = 2 * context.work_done
        for part in best.parts if best else ():
            while context.work_done < end and part.narrow():
                pass

    def result(self, timed_out: bool) -> Result:
        means, search = self._means, self._means.search
        (lower, upper), best, reason = self._left(), self._best(), None
        if lower != upper:
            late = f"Several values were left when the timeout of {means.options.timeout:g} s ran out. Raise `timeout`."
            reason = late if timed_out else self._why_open()
        by_trial = {trial: trial.results(timed_out) for trial in self._trials.values()}
        results = [result for each in by_trial.values() for result in each]
        parts = [part for result in results for part in (*result.probabilities, *result.values)]
        is_guaranteed = all(result.guaranteed for result in results)
        found = Value(
            formula=search.text,
            engine=", ".join(dict.fromkeys(part.engine for part in parts)) or "none",
            method=self.method,
            lower=round_down(lower),
            upper=round_up(upper),
            guaranteed=is_guaranteed,
            exact=Fraction(lower) if lower == upper and not isinstance(lower, float) and is_guaranteed else None,
            confidence=None if is_guaranteed else means.options.confidence,
            runs=None if is_guaranteed else sum(part.runs or 0 for part in parts),
            note=self.note,
            unit=self._unit if _ranges_over_times(search) else None,
        )
        there = _figures(by_trial[best]) if best else ()
        remarks = {found.code: found for result in reversed(results) for found in result.diagnostics}
        return Result(
            name=means.property.name,
            calculated=(found,),
            probabilities=tuple(part for part in there if isinstance(part, Probability)),
            values=tuple(part for part in there if not isinstance(part, Probability)),
            search=SearchRecord(
                search.goal,
                search.constant,
                (lower, upper),
                best.value if best else None,
                tuple(_tried(trial.value, each) for trial, each in by_trial.items()),
            ),
            precise=lower == upper,
            reason=reason,
            timed_out=timed_out,
            diagnostics=tuple(remarks.values()),
        )


def _ranges_over_times(search: Search) -> bool:
    """Whether its range is written with a unit, as in `playout: 20ms..1s`. Nothing else tells a time from a number."""
    written = search.text.partition(":")[2].partition(",")[0]
    return bool(ranges.times({search.constant: written.replace("..", ":")}))


def _figures(results: list[Result]) -> tuple[Value, ...]:
    return tuple(part for result in results if _is_begun(result) for part in result.figures)


def _is_begun(result: Result) -> bool:
    """A claim is not checked where the objective alone rules the value out."""
    parts = (*result.probabilities, *result.values)
    return not parts or any(part.method != NO_BOUNDS for part in parts)


def _tried(value: Number, results: list[Result]) -> Tried:
    last = results[-1]
    return Tried(value, last.verdict if _is_begun(last) else None, _figures(results))
