"""The long-run reward per unit of time, or per unit of another reward.

Where the model regenerates, each stretch starts and ends at one regeneration point. It is then a whole number of
independent cycles, and by Wald's identity its mean reward over its mean time is the value, with no warm-up.
"""

import math
from dataclasses import replace
from functools import partial

from saserver.engines.base import Estimate, Request
from saserver.engines.simulation import jobs, means, rare
from saserver.engines.simulation.intervals import Moments
from saserver.engines.simulation.jobs import Experiment, Tally
from saserver.engines.simulation.looks import Interval, Look
from saserver.engines.simulation.observers import StretchObserver
from saserver.engines.simulation.ratios import Ratio
from saserver.engines.simulation.sampler import Sampler
from saserver.engines.simulation.simulator import Return, Subject
from saserver.engines.simulation.stretches import Stretches
from saserver.engines.simulation.study import METHOD, RUNS, Study
from saserver.model.expressions import Operation
from saserver.model.measures import LongRun
from saserver.native.delays import Floats
from saserver.native.flatten import Source
from saserver.statespace.step.readers import reader
from saserver.statespace.task import Task

_OFTEN = 200  # steps or changes of an item of the reward, before the samples are trusted to show its share
_DIVISOR_ERROR = 0.05  # The delta method needs a divisor whose standard error is at most this share of it.
_INSTANT = 1e-300  # a stretch of this length ends in the state in which it began
_SHAKES = 8  # a stretch of cycles takes at least so many times the steps of a shake
_LONGEST_RETURN = 64  # times the steps of a stretch


class TimeStudy(Study):
    def __init__(self, task: Task, measure: LongRun, request: Request, sampler: Sampler) -> None:
        summarise = partial(Stretches.of, is_ratio=isinstance(measure, Ratio))
        super().__init__(Subject(task, StretchObserver()), summarise, request, sampler)
        self.ceiling, self._may_split = 1.0 if measure.is_share else math.inf, True

    def _first(self, tally: Tally[Stretches]) -> Tally[Stretches]:
        """Nothing regenerates where a step may read the time, or a clock may keep what it has left."""
        system = self._simulator.system
        if self._options.runs or self._has_several_classes or system.real or system.speeds.clocks:
            return tally
        settings, steps = self._experiment.settings, math.ceil(self._sampler.work_per_run / 2)
        search = replace(settings, length=_INSTANT, late_shake=0, regeneration=Return((), steps))
        if not (points := self._if_all_end(replace(self._experiment, settings=search), growth=1)):
            return tally
        state, visits = points.detail.finals[0].most_common(1)[0]
        growth = max(_SHAKES * settings.late_shake / (settings.pace * self._length), 1)
        point = Return(state, math.ceil(_LONGEST_RETURN * steps * growth))
        cyclic = replace(settings, length=self._length * growth, warm_up=0.0, regeneration=point)
        trial = replace(self._experiment, settings=replace(cyclic, regeneration=Return(state, 4 * steps)))
        if visits < 2 or self._sampler.aside(trial).undecided:
            return tally
        self._experiment = replace(self._experiment, settings=cyclic)
        return self._sampler.sample(self._experiment, RUNS, growth=growth)

    def _samples(self, count: int) -> Floats:
        return self._sampler.sample(self._experiment, count).detail.rates.mean(axis=1)

    def _if_all_end(self, experiment: Experiment[Stretches], growth: float) -> Tally[Stretches] | None:
        """One run goes first, since each that fails takes all the steps that it may."""
        if self._sampler.aside(experiment).undecided:
            return None
        tally = self._sampler.sample(experiment, RUNS, growth=growth)
        return None if tally.undecided else tally

    def _seldom(self, sources: list[Source], found: Stretches, growth: float) -> list[Source]:
        """The items of the reward that have seldom started or stopped earning."""
        return [source for source in sources if found.taken[source.rows].sum() * growth < _OFTEN]

    def _rare(self, sources: list[Source], found: Stretches, growth: float = 1) -> list[Source]:
        """The items of the reward that have hardly earned, though they might."""
        valuation = (*self._state(found.finals[0].most_common(1)[0][0])[:3], False)
        seldom = self._seldom(sources, found, growth)
        return [source for source in seldom if source.is_step or not reader(source.earns)(valuation)]

    def _interval(self, found: Stretches, runs: int, risk: float) -> Interval:
        """The room for what was not met depends on how many independent trials the runs amount to."""
        flat, sample, growth = self._simulator.flat, found.means.grown(runs), runs / found.means.count
        time, divisor = float(found.times.sum()) * growth, float(found.divisors.sum()) * growth
        if not divisor:
            return 0.0, self.ceiling
        largest, trials = min(2 * float(sample.largest[-1]), self.ceiling), time / self._slowest
        if self._has_several_classes:
            largest, trials = self.ceiling if self.ceiling < math.inf else largest, runs
        elif self._seldom(flat.sources + flat.divisor_sources, found, growth):
            trials = time / self._settled
        lower, upper = self._with_bias(sample.interval(risk, largest, trials), sample, found.differences.mean)
        logarithm = math.log(2 / risk)

        def unseen(sources: list[Source]) -> float:
            """What they may earn besides, for each unit of the divisor."""
            earned = 0.0
            for source in self._rare(sources, found, growth):
                count = logarithm + math.sqrt(2 * logarithm * found.taken[source.rows].sum())
                earned += source.most * count * (1 if source.is_step else time / trials)
            return earned / divisor

        lower, upper = lower / (1 + unseen(flat.divisor_sources)), upper + unseen(flat.sources)
        divisors = Moments.of(found.divisors.mean(axis=1)).grown(runs)
        if flat.divisor_sources and divisors.standard_error > _DIVISOR_ERROR * divisors.mean:
            upper = math.inf
        return lower, min(upper, self.ceiling) if upper else self.ceiling

    def _instead(self, tally: Tally[Stretches], look: Look, bounds: Interval) -> Tally[Stretches] | None:
        if (
            not self._may_split
            or self._has_several_classes
            or look.progress
            or not self._needs_splitting(tally, bounds)
        ):
            return None
        self._may_split = False
        if not (splitting := self._splitting(tally)):
            return None
        self._experiment = splitting
        return self._sampler.sample(splitting, RUNS)

    def _needs_splitting(self, tally: Tally[Stretches], bounds: Interval) -> bool:
        shortfall = (bounds[1] - bounds[0]) / (self._request.tolerance.width(*bounds) or math.inf)
        is_seldom = bool(self._rare(self._simulator.flat.sources, tally.detail))
        work = tally.work * (shortfall if is_seldom and not tally.detail.means.mean else shortfall * shortfall)
        is_relative = self._request.tolerance.relative is not None and is_seldom and tally.work > rare.TRIAL_WORK
        return is_relative or (work > rare.PLAIN_WORK and (is_seldom or bounds[1] < 0.01 * self.ceiling < math.inf))

    def _splitting(self, tally: Tally[Stretches]) -> Experiment[Stretches] | None:
        seldom = self._rare(sources := self._simulator.flat.sources, tally.detail)
        goals = tuple(source.earns for source in seldom or sources if not source.is_step)
        settings = replace(
            self._experiment.settings, length=self._settled, warm_up=self._settled / 4, regeneration=None
        )
        short = replace(self._experiment, settings=settings)  # its copies make each run far longer
        plain = math.inf if seldom else tally.detail.means.standard_error**2 * tally.work
        return rare.for_long_run(short, Operation("|", goals), plain, self._sampler) if goals else None

    def _estimate(self, found: Stretches, bounds: Interval) -> tuple[Estimate, bool]:
        stretches = f"two stretches of {self._length:.3g} units of time"
        if self._regenerates:
            state = self._simulator.system.describe(self._state(self._experiment.settings.regeneration.state))  # type: ignore[union-attr]
            method, how = f"{means.METHOD} over regenerative cycles", f"{stretches} or more, from {state} back to there"
        else:
            method, how = METHOD, f"{stretches}, each after a warm-up"
        note = f"The interval is asymptotic: it averages each run over {how}."
        if self._experiment.settings.levels:
            method, note = f"{method}, with splitting", f"{note} {rare.CAVEAT}"
        if bounds[1] == math.inf:
            note = "Part of the reward was hardly ever earned, and samples cannot show how much it adds."
        return Estimate(*bounds, method, sampling=self._sampling(found), note=note), False

    def _too_short(self, doubt: str) -> str:
        short = f"Runs of {jobs.MOST_STEPS:,} steps are too short to show the long run{doubt}."
        return f"{short} Ask about a given time instead."
