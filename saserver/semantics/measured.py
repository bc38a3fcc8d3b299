"""A measured clock's samples beside the families that fit them, each with the edit that puts it in their place."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saserver.diagnostics import Edit, Fix, Span, error
from saserver.distributions.data import fitting
from saserver.distributions.data.arrays import Samples
from saserver.distributions.data.columns import Column
from saserver.distributions.data.files import contents, digest, lines_of
from saserver.distributions.data.numbers import numbers
from saserver.model.automata import Clock, DataFile
from saserver.model.expressions import Constant
from saserver.monitor import Listener, Monitor, ignore
from saserver.numerics.arrays import Floats
from saserver.semantics.analysis import Analysis

_LEAST_DISTINCT = 5


@dataclass(frozen=True)
class Candidate(fitting.Fitted):
    fix: Fix

    def to_json(self) -> dict[str, Any]:
        edits = [{**each.span._asdict(), "text": each.text} for each in self.fix.edits]
        figures = {"distance": self.distance, "percentiles": _listed(self.percentiles)}
        return {"family": self.family, "text": self.text, **figures, "edits": edits}


@dataclass(frozen=True, eq=False)
class MeasuredClock:
    clock: str
    span: Span
    samples: Floats = field(repr=False)  # ascending, in the model's unit, before the clock's shift and truncation
    percentiles: dict[float, float]
    candidates: tuple[Candidate, ...]  # the closest first
    unit: str | None

    def to_json(self) -> dict[str, Any]:
        samples = self.samples
        summary = {"count": len(samples), "least": samples[0], "mean": samples.mean(), "greatest": samples[-1]}
        return {
            "clock": self.clock,
            **self.span._asdict(),
            "unit": self.unit,
            "samples": {**summary, "percentiles": _listed(self.percentiles)},
            "candidates": [each.to_json() for each in self.candidates],
        }


def measured_clock(analysis: Analysis, name: str | None = None, listener: Listener = ignore) -> MeasuredClock:
    """Takes the analysis of a `.sa` file without errors. A name is needed if it has several. Raises ModelError."""
    clock = _named(analysis, name)
    assert clock.law.data
    factor = float(clock.law.scale.value) if isinstance(clock.law.scale, Constant) else 1
    ordered = np.sort(_samples(clock.law.data)) * factor
    if len(np.unique(ordered[ordered > 0])) < _LEAST_DISTINCT:
        message = (
            f"`{clock.name}` has fewer than {_LEAST_DISTINCT} distinct samples above 0, which is too few for a fit."
        )
        raise error("invalid-value", f"{message} Keep the samples, or write them with `discrete`.", clock.span)
    node = analysis.symbols.uses[clock.span].statement.child("law")
    call = node.children[0]

    def candidate(fitted: fitting.Fitted) -> Candidate:
        title = f"Put `{fitted.text}` in place of the samples (this changes the model)"
        return Candidate(**vars(fitted), fix=Fix(title, (Edit(call.span, fitted.text),)))

    found = fitting.fits(ordered, not node.child("shift"), Monitor(listener=listener))
    if not found:
        raise error("invalid-value", f"No family fits the samples of `{clock.name}`. Keep them.", clock.span)
    percentiles = fitting.percentiles(ordered)
    return MeasuredClock(
        clock.name, clock.span, ordered, percentiles, tuple(map(candidate, found)), analysis.context.unit
    )


def _named(analysis: Analysis, name: str | None) -> Clock:
    clocks = [each for each in analysis.layout.network.clocks if each.law.data]
    if not clocks:
        raise error("invalid-call", 'No clock is measured. Declare one as `clock x ~ empirical("delays.csv")`.')
    chosen = [each for each in clocks if name == each.name]
    chosen = chosen or [each for each in clocks if name in (None, each.name.rpartition(".")[2])]
    if len({(each.law.span, each.law.data) for each in chosen}) != 1:  # Copies that read the same samples count as one.
        names = ", ".join(each.name for each in clocks[:20]) + ", …" * (len(clocks) > 20)
        raise error("invalid-call", f"Name one measured clock. The choice is: {names}.")
    return chosen[0]


def _samples(file: DataFile) -> Floats:
    """A law forgets how many samples it had, so they are read again."""
    if isinstance(file, Samples):
        return np.frombuffer(file.values)
    if digest(data := contents(file.path)) != file.digest:
        raise error("unreadable-file", "The samples have changed since the model was read. Load the model again.")
    return numbers(Column(lines_of(data), file.options))


def _listed(percentiles: dict[float, float]) -> list[dict[str, float]]:
    return [{"level": level, "time": time} for level, time in percentiles.items()]
