"""`least` and `greatest`. A *rank* counts the values from the end at which the search starts."""

import math

from saserver.checking.searches.base import Searcher
from saserver.checking.searches.trials import Means, Part, Trial
from saserver.model.expressions import Number


class Bisection(Searcher):
    """If the verdict changes once and the claim fails at rank 0, it fails up to some rank and holds from there on."""

    method = "bisection"
    note = "It assumes that the verdict changes at most once over the range."

    def __init__(self, means: Means, unit: str | None) -> None:
        super().__init__(means, unit)
        self._count, self._is_least = means.search.count, means.search.goal == "least"
        self._fails, self._holds = -1, self._count  # the ranks between which the answer lies
        self._undecided: dict[int, Part] = {}

    @staticmethod
    def planned_checks(count: int) -> int:
        return count.bit_length() + 1

    def run(self) -> None:
        while True:
            if (rank := self._next_rank()) is not None:
                claim = self._begin(self._index(rank)).claim
                assert claim
                self._undecided[rank] = claim
                while claim.inquiry.evaluation.is_open and claim.has_budget and claim.narrow():
                    pass
            elif not any([claim.narrow() or claim.start_again() for claim in self._undecided.values()]):  # noqa: C419
                break
            self._take_verdicts()
        self._finish()

    def _index(self, rank: int) -> int:
        return rank if self._is_least else self._count - 1 - rank

    def _next_rank(self) -> int | None:
        """The middle of the untried ranks below or above the undecided ones."""
        if not self._trials:
            return 0
        between = [rank for rank in self._undecided if rank > self._fails]
        gaps = (self._fails, min(between, default=self._holds)), (max(between, default=self._fails), self._holds)
        return next(((low + high) // 2 for low, high in gaps if high - low > 1), None)

    def _take_verdicts(self) -> None:
        for rank, claim in sorted(self._undecided.items()):
            truth = claim.inquiry.evaluation.truth
            if truth and rank < self._holds:
                self._holds, self._fails = rank, self._fails if rank > self._fails else -1
            elif truth is False and self._fails < rank < self._holds:
                self._fails = rank
            if truth is not None:
                del self._undecided[rank]
        self._undecided = {rank: claim for rank, claim in self._undecided.items() if self._matters(rank)}
        for index, trial in self._trials.items():
            if self._index(index) not in (*self._undecided, self._holds):
                trial.close()
        self._report()

    def _matters(self, rank: int) -> bool:
        """Until the claim is seen to hold somewhere, it may hold at rank 0 and fail from some later rank on."""
        return self._fails < rank < self._holds or (rank == 0 and self._holds == self._count)

    def _value(self, rank: int) -> Number | float:
        if rank == self._count:
            return math.inf if self._is_least else -math.inf
        return self._means.value(self._index(rank))

    def _left(self) -> tuple[Number | float, Number | float]:
        ends = self._value(min([*self._undecided, self._fails + 1])), self._value(self._holds)
        return min(ends), max(ends)

    def _best(self) -> Trial | None:
        return self._trials.get(self._index(self._holds))

    def _why_open(self) -> str:
        rank, claim = min(self._undecided.items())
        return f"The claim is undecided with {self._trials[self._index(rank)].label}. {claim.inquiry.reason(False)}"
