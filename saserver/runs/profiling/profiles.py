"""Chooses how each figure of a profile is found: by one solve, by a task of its own, or from runs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from saserver.checking.plain import plain
from saserver.checking.properties import CACHE, options_of
from saserver.context import Context
from saserver.diagnostics import ModelError, capitalised, error
from saserver.model.adversaries import Adversary
from saserver.model.expressions import FALSE, TRUE
from saserver.model.measures import Until, Window
from saserver.model.properties import Model, Property
from saserver.monitor import SECOND, Listener, OutOfTime, OutOfWork, ignore, watched_by
from saserver.options import Options
from saserver.runs.demands import Demand, first_path
from saserver.runs.paths import Judge
from saserver.runs.profiling import one_by_one
from saserver.runs.profiling.catalogue import Catalogue, Key
from saserver.runs.profiling.choices import ByLot
from saserver.runs.profiling.estimates import Estimator
from saserver.runs.profiling.records import Figure, Profile, Stretch
from saserver.runs.profiling.sampled import LEAST_STEPS, LONG_RUNS, Sampler, Tally
from saserver.runs.profiling.solved import Solved, solved
from saserver.runs.walks import Walker
from saserver.statespace.task import Task

_WORK_FOR_SOLVING = 2 * SECOND
_MOST_STEPS = 8_000_000


def profile(
    model: Model,
    checked: Property | None = None,
    adversary: Adversary | None = None,
    overrides: Mapping[str, object] | None = None,
    steps: int | None = None,
    listener: Listener = ignore,
    on_draft: Callable[[Profile], None] | None = None,
) -> Profile:
    """Until the property's first path is settled, or else of the long run. Raises ModelError.

    `steps` is about how many the sampled runs take together. The listener cancels by raising.
    `on_draft` gets coarser profiles meanwhile, which do not change the result.
    """
    if on_draft:
        quick = {**(overrides or {}), "engine": "simulation"}
        with suppress(ModelError):
            on_draft(profile(model, checked, adversary, quick, LEAST_STEPS, listener))
    if steps is not None and not (isinstance(steps, int) and LEAST_STEPS <= steps <= _MOST_STEPS):
        raise error("invalid-value", f"`steps` must be a whole number from {LEAST_STEPS:,} to {_MOST_STEPS:,}.")
    options = options_of(checked, overrides) if checked else Options().updated(overrides or {})
    adversary, demand, notes = checked.adversary if checked else adversary, first_path(checked), []
    if checked and demand and not demand.query.each:
        demand = first_path(plain(model, checked, "profiled", overrides, listener))
    elif checked:
        demand = None
        notes.append(f"No single run settles `{checked.name}`, so this is the long run.")
    profiler = _Profiler(model, demand, adversary, options, steps, listener)
    try:
        with watched_by(profiler.context):
            found = profiler.until_settled() if demand else profiler.long_run()
    except OutOfTime:
        message = f"The profile took longer than the timeout of {options.timeout:g} s. Raise it, or lower `steps`."
        raise error("limit-exceeded", message) from None
    name = adversary.name if adversary else None
    if choice := profiler.exact.choice or profiler.literal.choice:
        notes.append(
            f"{capitalised(str(choice))}. The profile makes such choices uniformly. To settle them, use `under`."
        )
        name = name or "uniform"
    return replace(found, adversary=name, confidence=options.confidence, unit=model.unit, notes=(*notes, *found.notes))


class _Profiler:
    def __init__(
        self,
        model: Model,
        demand: Demand | None,
        adversary: Adversary | None,
        options: Options,
        steps: int | None,
        listener: Listener,
    ) -> None:
        self._demand, self._options, self._listener = demand, options, listener
        self._task = Task(model.network, demand.query.measure if demand else Until(TRUE, FALSE), adversary)
        self.exact, self.literal = ByLot(self._task, literal=False), ByLot(self._task, literal=True)
        self.context, self._catalogue = Context(options.timeout, listener, cache=CACHE), Catalogue(model.network)
        self._steps = steps
        judge = replace(Judge.of(model, demand, adversary), walker=Walker(self.literal))
        self._sampler = Sampler(judge, self._catalogue, options.seed, self.context)

    def long_run(self) -> Profile:
        catalogue = self._catalogue
        if found := self._solved():
            return Profile(**vars(catalogue.stretch(*found, 0, {})))
        figures: dict[Key, Figure] = {}
        if self._options.engine != "simulation":
            self.context.begin("bounding each figure")
            with suppress(ModelError):  # A run reports a fault with its path, if it meets one.
                figures = one_by_one.bounded(catalogue, self._task.adversary, self._listener)
        figures |= {key: Figure(1.0, 1.0) for key in catalogue.locations if catalogue.range(key) == (1, 1)}
        taken = {key for key in catalogue.edges if key in figures and figures[key].lower}
        means = (Key("mean", index) for index in range(len(catalogue.quantities)))
        if len(taken) == len(catalogue.edges) and all(key in figures for key in (*catalogue.locations, *means)):
            return Profile(**vars(catalogue.stretch(figures, taken, 0, {})))
        self.context.begin("sampling runs")
        length = (self._steps or self._sampler.affordable_steps()) // LONG_RUNS
        samples = self._sampler.long_runs(length)
        halves = [half for sample in samples for half in sample.halves]
        if not all(half.time for half in halves):
            raise error("limit-exceeded", f"In runs of {length:,} steps, hardly any time passes. Raise `steps`.")
        estimator = Estimator(catalogue, halves, self._options.confidence)
        sampled, drifts = estimator.long_run(samples)
        note = f"The statistical figures assume that runs of about {length:,} steps forget how they began."
        if drifts:
            note = (
                f"Runs of about {length:,} steps still drift, so the statistical figures have no bounds. Raise `steps`."
            )
        stretch = catalogue.stretch(sampled | figures, taken | self._sampler.taken, LONG_RUNS, estimator.bin_widths)
        return Profile(**vars(stretch), notes=() if stretch.guaranteed else (note,))

    def until_settled(self) -> Profile:
        assert self._demand
        measure = self._task.measure
        found = None if isinstance(measure, Until) and measure.window != Window() else self._solved()
        self.context.begin("sampling runs")
        runs = self._sampler.until_settled(self._steps, self._options.runs)
        estimator = Estimator(self._catalogue, (run.tally for run in runs), self._options.confidence)

        def stretch(tallies: list[Tally]) -> Stretch | None:
            if sum(tally.time > 0 for tally in tallies) < 2:
                return None
            taken = {key for tally in tallies for key in tally.totals}
            return self._catalogue.stretch(estimator.until_settled(tallies), taken, len(tallies), estimator.bin_widths)

        whole = self._catalogue.stretch(*found, len(runs), {}) if found else stretch([run.tally for run in runs])
        if whole is None:
            message = f"Fewer than two of {len(runs):,} runs took any time to settle `{self._demand.formula}`."
            raise error("invalid-value", f"{message} Profile the long run instead, without a property.")
        sides = {side: [run.tally for run in runs if run.passes is side] for side in (True, False, None)}
        passing, failing = stretch(sides[True]), stretch(sides[False])
        notes = []
        if not (passing and failing):
            counts = f"{len(sides[True]):,} passed and {len(sides[False]):,} failed"
            notes.append(f"Of {len(runs):,} sampled runs, {counts}, which allows no comparison.")
        if sides[None] and not found:
            notes.append(
                f"{len(sides[None]):,} runs were cut off unsettled, so the figures are only of the time until then."
            )
        return Profile(**vars(whole), until=self._demand.formula, passing=passing, failing=failing, notes=tuple(notes))

    def _solved(self) -> Solved | None:
        if self._options.engine == "simulation":
            return None
        self.context.begin("exploring states")
        with suppress(OutOfWork):
            context = self.context.limited(_WORK_FOR_SOLVING)
            return solved(self.exact, self._catalogue, self._demand is not None, self._options, context)
        return None
