"""A run so far, and whether it meets what a property asks of it."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.engines.simulation.observers import End, PathObserver
from saserver.model.adversaries import Adversary
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import LongRun, RewardAt, Until, Window
from saserver.model.properties import Model, Property, Query
from saserver.native.delays import as_float
from saserver.runs.demands import Demand, first_path
from saserver.runs.describing import Recorder
from saserver.runs.records import Run
from saserver.runs.walks import Moment, Walker
from saserver.statespace.step.observer import horizon
from saserver.statespace.step.system import System
from saserver.statespace.task import Task

STUCK = "No step can happen any more."
_OPEN_CHOICES = "Choices that the adversary leaves open were made at random."


class Decision(NamedTuple):
    time: Fraction
    reached_goal: bool
    reason: str
    is_final: bool = True  # not so where the run is only cut off


def path_of(checked: Property | None) -> Query | None:
    """The property's first query with a path. A quantile and a mean until a goal have that of reaching the goal."""
    demand = first_path(checked)
    return demand.query if demand else None


@dataclass
class Judge:
    walker: Walker
    demand: Demand | None
    observer: PathObserver | None

    @cached_property
    def record(self) -> Recorder:
        return Recorder(self.walker.system.network)

    @staticmethod
    def of(model: Model, demand: Demand | None, adversary: Adversary | None) -> "Judge":
        measure = demand.query.measure if demand else Until(TRUE, FALSE)
        task = Task(model.network, measure, adversary or model.usual_adversary)
        walker = Walker(System(task, whole=True, literal=True))
        window = measure.window if isinstance(measure, Until) else Window(high=horizon(measure))
        return Judge(walker, demand, PathObserver(window) if demand else None)

    def decision(self, now: Moment, until: Fraction | None) -> Decision | None:
        """What the state decides while it lasts: up to `until`, which may be its own time, or else for ever."""
        if self.observer is None:
            return None
        marks, view = self.observer.marks, self.walker.view(now.state)
        first = self._phase(marks, now.time)
        last = 2 * len(marks) - 1 if until is None else (self._phase(marks, until) - 1) | 1
        for phase in range(first, first + 1 if until == now.time else last + 1):
            if end := self.observer.judge(view, phase):
                return Decision(max(now.time, marks[phase // 2]), end == End.PASSED, self._reason(end, view.safe))
        return Decision(now.time, False, STUCK) if until is None else None

    @staticmethod
    def _phase(marks: list[Fraction], time: Fraction) -> int:
        place = bisect_left(marks, time)
        return 2 * place - (time not in marks[place : place + 1])

    def _reason(self, end: End, is_safe: bool) -> str:
        assert self.demand
        if end != End.PASSED:
            return "The time bound has passed." if is_safe else "The condition before `U` no longer holds."
        if self.demand.query.complement:
            return "The condition is broken."
        return (
            "The goal is reached." if self.demand.is_wanted or self.demand.bound else "The state to avoid is reached."
        )

    def satisfies(self, moments: list[Moment], decision: Decision) -> bool:
        """`moments` are those up to the decision."""
        assert self.demand
        if self.demand.bound:
            return self.demand.admits(self._figure(moments, decision))
        return decision.reached_goal != self.demand.query.complement

    def cut_off(self, moments: list[Moment]) -> Decision | None:
        """What a run that goes on shows so far: a long-run value roughly, or that it is past its bound for good."""
        demand, steps = self.demand, len(moments) - 1
        decision = Decision(moments[-1].time, False, f"The run goes on after these {steps:,} steps.", is_final=False)
        if not (demand and demand.bound) or isinstance(demand.query.measure, RewardAt):
            return None
        if isinstance(demand.query.measure, LongRun):
            return decision if decision.time else None
        return decision if self._figure(moments, decision) > demand.bound[1] else None

    def _figure(self, moments: list[Moment], decision: Decision) -> Fraction | float:
        """The run's own time, share or reward. Up to a goal that never comes it is infinite, as the mean is."""
        assert self.demand
        measure = self.demand.query.measure
        if self.demand.has_path and decision.is_final and not decision.reached_goal:
            return math.inf
        if self.demand.is_about_time:
            return decision.time
        rates = [self.walker.view(moment.state).reward_rate for moment in moments]
        if isinstance(measure, RewardAt) or (isinstance(measure, LongRun) and decision.is_final):
            return rates[-1]
        ends = [*(moment.time for moment in moments[1:]), decision.time]
        earned: Fraction | int = sum(
            rate * (end - moment.time) for rate, moment, end in zip(rates, moments, ends, strict=True)
        )
        earned += sum(moment.outcome.reward for moment in moments if moment.outcome)
        return earned / (decision.time if isinstance(measure, LongRun) else Fraction(1))

    def _figure_in_words(self, moments: list[Moment], decision: Decision) -> str:
        assert self.demand
        if (figure := self._figure(moments, decision)) == math.inf:
            return "The goal never comes."
        when = " in the long run" if isinstance(self.demand.query.measure, LongRun) else ""
        unit = f" {self.demand.unit}" if self.demand.unit and self.demand.is_about_time else ""
        shown = f"{as_float(Fraction(figure)):.6g}{unit}"
        return f"Its {self.demand.figure}{when if decision.is_final else ' so far'} is {shown}."

    def run(self, moments: list[Moment], end: Fraction, ending: str) -> Run:
        steps = tuple(map(self.record, [None, *moments[:-1]], moments))
        note = _OPEN_CHOICES if any(moment.was_open for moment in moments) else None
        return Run(steps, as_float(end), ending, note=note)

    def judged(self, run: Run, moments: list[Moment], decision: Decision) -> Run:
        """The run, with what the decision says of it."""
        assert self.demand
        satisfies = self.satisfies(moments, decision)
        passes, sentences = satisfies == self.demand.is_wanted, [decision.reason]
        if self.demand.bound:
            sentences.append(self._figure_in_words(moments, decision))
        if self.demand.is_claim:
            sentences.append(f"This speaks {'for' if passes else 'against'} the claim.")
        return replace(run, ending=" ".join(sentences), satisfies=satisfies, passes=passes)

    @contextmanager
    def faults_with_path(self, moments: list[Moment]) -> Iterator[None]:
        try:
            yield
        except ModelError as fault:
            labels = [moment.outcome.label for moment in moments if moment.outcome]
            raise self.walker.system.with_path(fault, labels, moments[-1].state if moments else None) from None
