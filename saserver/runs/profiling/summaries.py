"""A profile from sampled runs, with the reasons why some of its figures may have no bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from saserver.diagnostics import NOWHERE, ModelError, diagnostic
from saserver.engines.simulation.tails import REMEDY, Tails
from saserver.model.expressions import Read
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats
from saserver.runs.demands import Demand
from saserver.runs.profiling import structure
from saserver.runs.profiling.catalogue import DURATION, Key
from saserver.runs.profiling.columns import CUT_OFF, RUNS_COLUMN, TIME_COLUMN, sides_of
from saserver.runs.profiling.estimates import Estimator
from saserver.runs.profiling.records import Figure, Profile, Stretch
from saserver.runs.profiling.sampled import LongRun, Sampler
from saserver.statespace.task import Task


class TooLittleTime(ModelError):
    """Hardly any time has passed in the runs."""


class Summariser:
    def __init__(self, sampler: Sampler, confidence: float) -> None:
        self._sampler, self._tallier, self._confidence = sampler, sampler.tallier, confidence
        self._columns, self._catalogue = self._tallier.columns, self._tallier.columns.catalogue
        possible = self._tallier.possible
        self.impossible = self._catalogue.edges.keys() - possible  # edges that get no step, and locations no time
        self.impossible.update(structure.timeless(self._catalogue, self._tallier.system, possible))

    def look_for_the_unseen(self, task: Task, monitor: Monitor) -> None:
        catalogue = self._catalogue
        if unseen := {*catalogue.locations, *catalogue.edges} - self._tallier.seen - self.impossible:
            self.impossible |= structure.never_met(catalogue, task, unseen, monitor)

    def long_run(self, runs: Sequence[LongRun], guaranteed: Mapping[Key, Figure]) -> Profile:
        catalogue, length = self._catalogue, f"{self._sampler.length:,}"
        if not all(half[TIME_COLUMN] for run in runs for half in run[:2]):
            message = f"In runs of {length} steps, hardly any time passes. Make an edge wait, or raise `steps`."
            raise TooLittleTime(diagnostic("limit-exceeded", message, NOWHERE))
        estimator, tails, are_stuck = Estimator(self._columns, self._confidence), self._tails, all(it[2] for it in runs)
        figures, drifting = estimator.long_run(runs, 0 if are_stuck or tails.heavy else tails.unseen_time)
        growing = self._merely_growing(drifting)
        doubt = None
        if are_stuck:
            pass
        elif tails.heavy:
            doubt = f"{tails.heavy}, so the statistical figures have no bounds. {REMEDY}"
        elif growing is None or any(run.stops_late for run in runs):
            doubt = f"Runs of {length} steps still drift, so the statistical figures have no bounds. Raise `steps`."
        elif edge := self._way_out(runs):
            doubt = (
                f"Runs of {length} steps may still take the edge on line {catalogue.edges[edge].span.line}, from "
                "which there is no way back. So the statistical figures have no bounds."
            )
        for key in figures:
            if doubt or (key.kind in ("value", "mean") and key.owner in (growing or ())):
                figures[key] = estimator.unbounded(key, figures[key])
        taken = self._tallier.seen | {key for key, figure in guaranteed.items() if figure.lower}
        count = sum(int(run.second[RUNS_COLUMN]) for run in runs)
        figures.update(guaranteed)
        stretch = catalogue.stretch(figures, taken, self.impossible - taken, count, estimator.bin_widths)
        notes = [doubt] if doubt else []
        if not (doubt or are_stuck):
            notes.append(f"The statistical figures assume that runs of about {length} steps forget how they began.")
            if growing:
                names = ", ".join(f"`{catalogue.quantities[index].name}`" for index in sorted(growing))
                notes.append(f"There are no bounds for what keeps drifting: {names}.")
        said = () if stretch.guaranteed else (*notes, *self._rounding())
        return Profile(**vars(stretch), steps=self._tallier.steps, notes=said)

    def until_settled(self, tallies: Sequence[Floats], demand: Demand, guaranteed: Stretch | None) -> Profile:
        estimator, tails, impossible = Estimator(self._columns, self._confidence), self._tails, self.impossible
        passed, failed, cut = (
            sum(int(tally[side, RUNS_COLUMN]) for tally in tallies) for side in (*sides_of(demand), CUT_OFF)
        )
        unseen_time, late = 0 if tails.heavy else tails.unseen_time, self._tallier.record.hopeless

        def stretch(*sides: int) -> Stretch | None:
            rows = [row for tally in tallies if (row := tally[list(sides)].sum(axis=0))[RUNS_COLUMN]]
            if sum(row[TIME_COLUMN] > 0 for row in rows) < 2:
                return None
            count, taken = sum(int(row[RUNS_COLUMN]) for row in rows), self._columns.met(rows)
            figures = estimator.until_settled(rows, unseen_time * count / (passed + failed + cut))
            if tails.heavy or (late and self._tallier.side_without_goal in sides):
                figures = {key: estimator.unbounded(key, figure) for key, figure in figures.items()}
            elif cut:
                figures[DURATION] = replace(figures[DURATION], upper=math.inf)
            return self._catalogue.stretch(figures, taken, impossible - taken, count, estimator.bin_widths)

        whole = guaranteed or stretch(*sides_of(demand), CUT_OFF)
        if whole is None:
            message = f"Fewer than two of {passed + failed + cut:,} runs took any time to settle `{demand.formula}`."
            remedy = "Profile the long run instead, without a property."
            raise TooLittleTime(diagnostic("invalid-value", f"{message} {remedy}", NOWHERE))
        passing, failing = map(stretch, sides_of(demand))
        notes = [f"{tails.heavy}, so the statistical figures have no bounds. {REMEDY}"] * bool(tails.heavy)
        if not (passing and failing):
            counts = f"{passed:,} passed and {failed:,} failed"
            notes.append(f"Of {passed + failed + cut:,} sampled runs, {counts}, which allows no comparison.")
        if cut:
            notes.append(
                f"{cut:,} runs were cut off unsettled after {self._sampler.length:,} steps, so the statistical figures "
                "are only of the time until then."
            )
        if late:
            notes.append(
                f"{late:,} runs could no longer reach the goal, and may have ended only some steps after that. So the "
                "figures that count them have no bounds. To end such a run on time, ask with `U`."
            )
        found = replace(Profile(**vars(whole)), runs=passed + failed + cut, steps=self._tallier.steps)
        return replace(found, passing=passing, failing=failing, notes=(*notes, *self._rounding()))

    @property
    def _tails(self) -> Tails:
        return Tails(self._tallier.system, self._tallier.stocks.uses)

    def _rounding(self) -> Iterator[str]:
        if count := self._tallier.record.blurred:
            yield f"Two times were too close for floats to tell their order, {count:,} times in all."

    def _merely_growing(self, drifting: Sequence[Key]) -> set[int] | None:
        """The quantities that drift, such as a running total. None if anything does that the runs depend on."""
        if any(key.kind not in ("value", "mean") for key in drifting):
            return None
        steering = structure.steering_variables(self._catalogue, self._tallier.system.task) if drifting else set()
        expressions = {key.owner: self._catalogue.quantities[key.owner].expression for key in drifting}
        is_harmless = all(isinstance(each, Read) and each not in steering for each in expressions.values())
        return set(expressions) if is_harmless else None

    def _way_out(self, runs: Sequence[LongRun]) -> Key | None:
        """An edge with no way back that was taken after the warm-up, or is unseen but starts where the runs are."""
        met = self._columns.met([half for run in runs if not run.is_stuck for half in run[:2]])
        places, seen = {key[1:3] for key in met if key.kind in ("location", "edge")}, self._tallier.seen
        edges = (key for key in structure.one_way_edges(self._catalogue, met) if key not in self.impossible)
        return next((key for key in edges if key in met or (key not in seen and key[1:3] in places)), None)
