"""Chooses how each figure of a profile is found: by one solve, by a task of its own, or from runs."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from saserver.checking.plain import plain
from saserver.checking.properties import CACHE, options_of
from saserver.context import Context
from saserver.diagnostics import ModelError, capitalised, error
from saserver.engines import simulation
from saserver.model.adversaries import Adversary
from saserver.model.expressions import FALSE, TRUE, Operation
from saserver.model.measures import Measure, Until, Window
from saserver.model.properties import Model, Property
from saserver.monitor import SECOND, Listener, Monitor, OutOfTime, OutOfWork, ignore, watched_by
from saserver.options import Options
from saserver.runs.demands import Demand, first_path
from saserver.runs.profiling import one_by_one, structure
from saserver.runs.profiling.catalogue import Catalogue, Key
from saserver.runs.profiling.choices import ByLot
from saserver.runs.profiling.columns import Columns
from saserver.runs.profiling.records import Figure, Profile
from saserver.runs.profiling.sampled import LEAST_STEPS, MOST_STEPS, Sampler
from saserver.runs.profiling.sketch import Sketch
from saserver.runs.profiling.solved import Solved, solved
from saserver.runs.profiling.summaries import Summariser, TooLittleTime
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task

T = TypeVar("T")

_WORK_FOR_SOLVING, _WORK_BEFORE_SKETCH, _WORK_FOR_SKETCH = 2 * SECOND, SECOND // 20, SECOND // 10
_ROWS_OF_DRAFT = 20
_LONGEST_STATE = 60  # in characters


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
    if steps is not None and not (isinstance(steps, int) and LEAST_STEPS <= steps <= MOST_STEPS):
        raise error("invalid-value", f"`steps` must be a whole number from {LEAST_STEPS:,} to {MOST_STEPS:,}.")
    options = options_of(checked, overrides) if checked else Options().updated(overrides or {})
    adversary, demand, notes = checked.adversary if checked else adversary, first_path(checked), []
    adversary = adversary or model.usual_adversary
    if checked and demand and not demand.query.each:
        demand = first_path(plain(model, checked, "profiled", overrides, listener))
    elif checked:
        demand = None
        notes.append(f"No single run settles `{checked.name}`, so this is the long run.")

    def completed(found: Profile) -> Profile:
        choices = profiler.note_on_choices
        name = adversary.name if adversary else "uniform" if choices else None
        said = (*notes, *filter(None, [choices]), *found.notes)
        setting = replace(found, until=demand.formula if demand else None, adversary=name, notes=said)
        return replace(setting, confidence=options.confidence, unit=model.unit)

    offer = on_draft and (lambda draft: on_draft(completed(draft)))
    profiler = _Profiler(model, demand, adversary, options, steps, listener, offer)
    try:
        with watched_by(profiler.context):
            return completed(profiler.until_settled() if demand else profiler.long_run())
    except OutOfTime:
        message = f"The profile took longer than the timeout of {options.timeout:g} s. Raise it, or lower `steps`."
        raise error("limit-exceeded", message) from None


class _Profiler:
    def __init__(
        self,
        model: Model,
        demand: Demand | None,
        adversary: Adversary | None,
        options: Options,
        steps: int | None,
        listener: Listener,
        offer: Callable[[Profile], None] | None,
    ) -> None:
        self._model, self._demand, self._options, self._steps = model, demand, options, steps
        self._listener, self._offer, self._has_draft = listener, offer, False
        self.context, self._catalogue = Context(options.timeout, listener, cache=CACHE), Catalogue(model.network)
        self._task = Task(model.network, _measure(self._catalogue, demand), adversary)
        self._systems: list[ByLot] = []

    @property
    def note_on_choices(self) -> str | None:
        remedy = "To settle them, use `under`."
        if choice := next((system.choice for system in self._systems if system.choice), None):
            where = textwrap.shorten(choice.state, _LONGEST_STATE, placeholder=" …")
            cause = f"{capitalised(choice.between)} is open (in {where})."
            return f"{cause} The profile makes such choices uniformly. {remedy}"
        if any(system.has_given_up for system in self._systems):
            return f"Steps that are enabled at one instant come in a random order, which may matter. {remedy}"
        return None

    def long_run(self) -> Profile:
        catalogue = self._catalogue
        if found := self._solved():
            return self._of_solved(found)
        self._sketch()
        figures: dict[Key, Figure] = {}
        if self._options.engine != "simulation":
            self.context.begin("bounding each figure")
            with suppress(ModelError):  # A run reports a fault with its path, if it meets one.
                figures = one_by_one.bounded(catalogue, self._task.adversary, self.context, self._listener)
        figures |= {key: Figure(1.0, 1.0) for key in catalogue.locations if catalogue.range(key) == (1, 1)}
        taken = {key for key in catalogue.edges if key in figures and figures[key].lower}
        if len(taken) == len(catalogue.edges) and all(it in figures for it in (*catalogue.locations, *catalogue.means)):
            return Profile(**vars(catalogue.stretch(figures, taken, ())))
        summariser = self._summariser
        runs = self._collected(self._sampler.long_runs(), lambda runs: summariser.long_run(runs, figures))
        summariser.look_for_the_unseen(self._task, self.context)
        return summariser.long_run(runs, figures)

    def until_settled(self) -> Profile:
        assert self._demand
        demand, measure = self._demand, self._task.measure
        found = None if isinstance(measure, Until) and measure.window != Window() else self._solved()
        whole = found and self._of_solved(found)
        if found and whole and not (found.may_fail or demand.bound):
            return replace(whole, notes=("Every run ends in the same way, which allows no comparison.",))
        if whole and self._offer:
            self._offer(whole)
        elif not whole:
            self._sketch()
        if not found and self._sampler.tallier.is_hopeless_from_the_start():
            message = f"`{demand.formula}` is settled from the start, since no run can change its outcome."
            raise error("invalid-value", f"{message} Profile the long run instead, without a property.")
        summariser, sampled = self._summariser, self._sampler.settled_runs(self._options.runs)
        if found:
            summariser.impossible |= self._catalogue.edges.keys() - found.taken
        tallies = self._collected(sampled, lambda tallies: summariser.until_settled(tallies, demand, whole))
        if not found:
            summariser.look_for_the_unseen(self._task, self.context)
        return summariser.until_settled(tallies, demand, whole)

    def _of_solved(self, found: Solved) -> Profile:
        catalogue = self._catalogue
        return Profile(**vars(catalogue.stretch(found.figures, found.taken, catalogue.edges.keys() - found.taken)))

    def _solved(self) -> Solved | None:
        if self._options.engine == "simulation":
            return None
        self.context.begin("exploring states")
        self._systems.append(system := ByLot(self._task, literal=False))
        self.context.after(_WORK_BEFORE_SKETCH, self._sketch)
        try:
            context = self.context.limited(_WORK_FOR_SOLVING)
            return solved(system, self._catalogue, self._demand is not None, self._options, context)
        except OutOfWork:
            return None
        finally:
            self.context.after(math.inf, self._sketch)

    def _sketch(self) -> None:
        """It has a monitor of its own, so that its work changes no choice."""
        if not self._offer or self._has_draft:
            return
        self._has_draft, monitor = True, Monitor(listener=self._listener)
        monitor.begin("sketching")
        sketch = Sketch(self._model, self._task, self._demand, Columns(self._catalogue), self._options.seed)
        try:
            draft = sketch.profile(_WORK_FOR_SKETCH, monitor)
        except ModelError:
            return  # The later stages report a fault with its path.
        if draft:
            self._offer(draft)

    @cached_property
    def _sampler(self) -> Sampler:
        self.context.begin("sampling runs")
        simulation.prepare(self.context)
        from saserver.runs.profiling.compiled import Tallier

        tallier = Tallier(self._task, self._demand, Columns(self._catalogue), self._options.seed, self.context)
        self._systems.append(tallier.system)
        return Sampler(tallier, self._steps)

    @cached_property
    def _summariser(self) -> Summariser:
        return Summariser(self._sampler, self._options.confidence)

    def _collected(self, samples: Iterable[T], summary: Callable[[list[T]], Profile]) -> list[T]:
        """The first few make a draft."""
        found = []
        for sample in samples:
            found.append(sample)
            if self._offer and len(found) == _ROWS_OF_DRAFT:
                with suppress(TooLittleTime):
                    self._offer(summary(found))
        return found


def _measure(catalogue: Catalogue, demand: Demand | None) -> Measure:
    """Without a time bound, a run also fails as soon as an automaton comes to a dead end."""
    if demand is None:
        return Until(TRUE, FALSE)
    measure, asked = demand.query.measure, interest(demand.query.measure)
    if (isinstance(measure, Until) and measure.window != Window()) or (demand.bound and not demand.is_about_time):
        return measure
    alive = [Operation("!", (dead_end,)) for dead_end in structure.dead_ends(catalogue, asked.goal)]
    return Until(Operation("&", (asked.safe, *alive)) if alive else asked.safe, asked.goal)
