"""The checks at one value of a constant. All of a search's checks share its timeout, its work and its risk."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from saserver.checking.inquiry import Inquiry
from saserver.checking.running_bounds import RunningBounds
from saserver.checking.thresholds import with_thresholds
from saserver.context import Cache, Context
from saserver.diagnostics import ModelError
from saserver.model.adversaries import UNIFORM
from saserver.model.arithmetic import checked as simplified
from saserver.model.arithmetic import show
from saserver.model.expressions import Number
from saserver.model.properties import Claim, Model, Property, Quantity, Search
from saserver.options import Options
from saserver.results import Result

_GROWTH = 4  # of the budget, for a check that starts again


class _Allowance(Context):
    """The context of one check. It plans for its own budget, and keeps the whole search's clock and count."""

    def __init__(self, whole: Context, budget: float, cache: Cache) -> None:
        super().__init__(budget=budget, cache=cache)
        self._whole, self.budget = whole, budget

    @property
    def seconds_left(self) -> float:
        return self._whole.seconds_left

    def paused(self, activity: str) -> AbstractContextManager[Callable[[], None]]:  # type: ignore[override]
        return self._whole.paused(activity)

    def tick(self, fraction: float | None = None, work: float = 10_000) -> None:
        super().tick(fraction, work)
        self._whole.tick(fraction, work)


class Means:
    """What a search has to spend. `planned` is the number of checks that it expects."""

    def __init__(
        self, checked: Property, options_of: Callable[[Property], Options], context: Context, cache: Cache, planned: int
    ) -> None:
        assert isinstance(checked.formula, Search)
        self.property, self.search, self.context, self._cache = checked, checked.formula, context, cache
        self.options, self._options_of, self._planned = options_of(checked), options_of, planned
        self.budget, self._started = context.work_left / planned, 0

    def value(self, index: int) -> Number:
        return simplified(self.search.first + index * self.search.step)

    def start(self, model: Model, checked: Property, budget: float) -> tuple[Inquiry, _Allowance]:
        # Over k = 0, 1, 2, …, the shares n / ((n + k)(n + k + 1)) add up to 1, so the search may go on as it must.
        place, self._started = self._planned + self._started, self._started + 1
        risk = (1 - self.options.confidence) * self._planned / (place * (place + 1))
        options = replace(self._options_of(checked), confidence=1 - risk, timeout=self.options.timeout)
        allowance = _Allowance(self.context, budget, self._cache)
        return Inquiry(model, checked, options, allowance, is_compared=True), allowance


class Part:
    """The check of the objective or of the claim, at one value. If its budget ends it, it starts again with more."""

    def __init__(self, means: Means, model: Model, checked: Property, label: str) -> None:
        self._means, self._model, self._property, self._label = means, model, checked, label
        self.inquiry, self._allowance = means.start(model, checked, means.budget)

    @property
    def has_budget(self) -> bool:
        return self._allowance.work_left > 0

    def narrow(self, wanting: list[RunningBounds] | None = None) -> bool:
        """Narrows these bounds, or by default those that the check wants. Tells whether there were any."""
        with _blaming(self._label):
            if wanting := self.inquiry.evaluation.wanting() if wanting is None else wanting:
                self._means.context.begin(f"trying {self._label}")
                self.inquiry.narrow(wanting)
        return bool(wanting)

    def result(self, timed_out: bool) -> Result:
        return with_thresholds(self.inquiry.result(timed_out), self._property.formula)

    def start_again(self) -> bool:
        """Tells whether it did, which it does if a larger budget may give narrower bounds."""
        allowance, left = self._allowance, self._means.context.work_left
        is_short = any(running.plan.is_short_of_time for running in self.inquiry.evaluation.extremes)
        if not (is_short or _GROWTH * allowance.work_done > allowance.budget) or left < 2 * allowance.budget:
            return False
        self.inquiry.close()
        budget = min(_GROWTH * allowance.budget, left)
        self.inquiry, self._allowance = self._means.start(self._model, self._property, budget)
        return self.narrow()


class Trial:
    """One value of the constant. Once it is closed, only the results of its parts are kept."""

    def __init__(self, means: Means, index: int) -> None:
        self.index, self.value = index, means.value(index)
        self.label = f"{means.search.constant} = {show(self.value)}"
        means.context.begin(f"trying {self.label}")
        with _blaming(self.label):
            model, search = means.search.variants.at(self.value)
        checked = _as_in(model, search, means.property)

        def part(formula: Quantity | Claim | None) -> Part | None:
            return None if formula is None else Part(means, model, replace(checked, formula=formula), self.label)

        self.objective, self.claim = part(search.objective), part(search.claim)
        self._kept: list[Result] = []

    @property
    def truth(self) -> bool | None:
        return self.claim.inquiry.evaluation.truth if self.claim else True

    @property
    def parts(self) -> list[Part]:
        return [part for part in (self.objective, self.claim) if part]

    def results(self, timed_out: bool = False) -> list[Result]:
        return self._kept or [part.result(timed_out) for part in self.parts]

    def close(self) -> None:
        for part in self.parts:
            part.inquiry.close()
        self._kept = self.results()
        self.objective = self.claim = None


def _as_in(model: Model, search: Search, checked: Property) -> Property:
    """The property with its adversary and its options as that model has them, since both may read the constant."""
    own = next((each for each in model.properties if each.formula is search), checked)
    name = checked.adversary.name if checked.adversary else None
    adversary = next((each for each in (*model.adversaries, UNIFORM) if each.name == name), checked.adversary)
    return replace(checked, adversary=adversary, options=own.options)


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except ModelError as fault:
        raise ModelError(*(replace(d, message=f"With {label}: {d.message}") for d in fault.diagnostics)) from None
