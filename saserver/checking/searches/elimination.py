"""`argmin` and `argmax`: every value gets rough bounds, and only the *contenders*, which can still win, get better."""

import math

from saserver.checking import intervals
from saserver.checking.calculations import worth_narrowing
from saserver.checking.intervals import Interval
from saserver.checking.searches.base import Searcher
from saserver.checking.searches.trials import Means, Part, Trial
from saserver.model.expressions import Number


class Elimination(Searcher):
    """Among values whose objectives are exactly equal, the first wins."""

    method = "elimination"

    def __init__(self, means: Means, unit: str | None) -> None:
        super().__init__(means, unit)
        self._costs: dict[Trial, Interval] = {}  # the contenders' objectives, negated for `argmax`

    @staticmethod
    def planned_checks(count: int) -> int:
        return count

    def run(self) -> None:
        for index in range(self._means.search.count):
            trial = self._begin(index)
            self._costs[trial] = intervals.EVERYTHING
            for part in trial.parts:
                if trial in self._costs:
                    part.narrow()
                    self._update([trial])
        while len(set(self._left())) > 1 and (narrowed := self._narrowed()):
            self._update(narrowed)
        self._finish()

    def _narrowed(self) -> list[Trial]:
        """Narrows the undecided claims, and the widest objectives that can get narrower. Returns their trials."""
        claims = {trial: trial.claim for trial in self._costs if trial.claim and trial.truth is None}
        narrowed = [trial for trial, claim in claims.items() if claim.narrow() or claim.start_again()]
        if len(self._costs) > 1 and not self._hangs_on_choices():
            widest = None
            for trial in sorted(self._costs, key=lambda trial: self._costs[trial].width, reverse=True):
                if widest is not None and 4 * self._costs[trial].width < widest:
                    break
                if _narrow_further(_objective(trial)):
                    narrowed.append(trial)
                    widest = self._costs[trial].width if widest is None else widest
        return narrowed

    def _hangs_on_choices(self) -> bool:
        evaluations = [_objective(trial).inquiry.evaluation for trial in self._costs]
        is_open = any(len(answer.extremes) > 1 for each in evaluations for answer in each.all_answers)
        return is_open and all(each.is_precise for each in evaluations)

    def _update(self, narrowed: list[Trial]) -> None:
        for trial in narrowed:
            calculator = _objective(trial).inquiry.evaluation.calculator
            assert calculator
            is_least = self._means.search.goal == "argmin"
            self._costs[trial] = calculator.bounds if is_least else intervals.applied("neg", [calculator.bounds])
        best = self._best()
        for trial, cost in list(self._costs.items()):
            if trial.truth is False or (best and (cost.lower, trial.index) > (self._costs[best].upper, best.index)):
                del self._costs[trial]
                trial.close()
        self._report()

    def _best(self) -> Trial | None:
        allowed = (trial for trial in self._costs if trial.truth)
        return min(allowed, key=lambda trial: (self._costs[trial].upper, trial.index), default=None)

    def _left(self) -> tuple[Number | float, Number | float]:
        means, left = self._means, list[Number | float](trial.value for trial in self._costs)
        if len(self._trials) < means.search.count:
            left += [means.value(len(self._trials)), means.value(means.search.count - 1)]
        if not any(trial.truth for trial in self._costs) and (means.search.claim is not None or not left):
            left.append(math.inf)
        return min(left), max(left)

    def _why_open(self) -> str:
        for trial in self._costs:
            if trial.claim and trial.truth is None:
                return f"The claim is undecided with {trial.label}. {trial.claim.inquiry.reason(False)}"
        overlap = f"The bounds at {len(self._costs):,} values overlap"
        if self._hangs_on_choices():
            return f"{overlap}, since each covers all adversaries. Ask for an extreme such as `Pmax`, or use `under`."
        for trial in self._costs:
            if not (inquiry := _objective(trial).inquiry).evaluation.is_precise:
                return f"{overlap}. With {trial.label}: {inquiry.reason(False)}"
        return f"{overlap}, and can get no narrower. Those values may be equally good."


def _objective(trial: Trial) -> Part:
    assert trial.objective
    return trial.objective


def _narrow_further(objective: Part) -> bool:
    """Goes on past the precision, since only bounds that part can rule a value out."""
    calculator = objective.inquiry.evaluation.calculator
    assert calculator
    if calculator.bounds.is_point:
        return False
    return objective.narrow() or objective.narrow(worth_narrowing([calculator])) or objective.start_again()
