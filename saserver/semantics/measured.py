"""A measured clock's samples beside the families that fit them, each with the edit that puts it in their place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from saserver.diagnostics import Edit, Fix, ModelError, Span, error
from saserver.distributions import build
from saserver.distributions.data import fitting
from saserver.distributions.data.fitting import Fitted, written
from saserver.model.automata import Law
from saserver.model.expressions import Constant, Expression
from saserver.monitor import Listener, Monitor, ignore
from saserver.numerics.libraries import np
from saserver.semantics.analysis import Analysis
from saserver.semantics.measurements import Measurement, factor_of, measurements, samples_in, source_of
from saserver.semantics.symbols import Instance
from saserver.syntax.tree import end_of, joined, start_of

if TYPE_CHECKING:
    from saserver.distributions.base import Floats

NONE_MEASURED = 'No clock is measured. Declare one as `clock x ~ empirical("delays.csv")`.'
MOST_COPIES = 32  # of those that read different samples, since the edit lists the parameters of each
_FEW, _OUTLYING = 50, 100


@dataclass(frozen=True)
class Candidate(Fitted):
    flags: tuple[str, ...]  # of "poor fit", "light tail" and "infinite mean"
    fix: Fix

    @property
    def warning(self) -> str:
        """Says how light the tail is, or nothing."""
        if not self.light_tail:
            return ""
        time, share, expected = self.light_tail
        return (
            f"The {self.name} fit has too light a tail, so it makes long delays look rarer: "
            f"{_percent(share)} of the samples are {time:.5g} or more, where it expects {_percent(expected)}."
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "name": self.name,
            "text": self.text,
            "distance": self.distance,
            "percentiles": _listed(self.percentiles),
            "flags": list(self.flags),
            "warning": self.warning or None,
            "edits": [{**each.span._asdict(), "text": each.text} for each in self.fix.edits],
        }


@dataclass(frozen=True, eq=False)
class MeasuredClock:
    clock: str
    span: Span
    samples: Floats = field(repr=False)  # ascending, in the model's unit, before the clock's shift and truncation
    count: int | None  # None for a table, whose `samples` are its quantiles
    percentiles: dict[float, float]
    candidates: tuple[Candidate, ...]  # the closest first
    unit: str | None
    warnings: tuple[str, ...]  # about the samples, and about all fits
    notes: tuple[str, ...]  # about what an edit keeps

    def to_json(self) -> dict[str, Any]:
        samples = self.samples
        summary = {"count": self.count, "least": samples[0], "mean": samples.mean(), "greatest": samples[-1]}
        return {
            "clock": self.clock,
            **self.span._asdict(),
            "unit": self.unit,
            "samples": {**summary, "percentiles": _listed(self.percentiles)},
            "candidates": [each.to_json() for each in self.candidates],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }


def measured_clock(analysis: Analysis, name: str | None = None, listener: Listener = ignore) -> MeasuredClock:
    """Takes the analysis of a `.sa` file without errors. A name is needed if it has several. Raises ModelError."""
    measurement, name = _named(analysis, name)
    monitor = Monitor(listener=listener)
    fits = {source: fitting.fits(samples, monitor) for source, samples in to_fit(measurement).items()}
    found = with_fits(analysis, measurement, name, fits)
    if not found.candidates:
        raise error("invalid-value", found.warnings[0], found.span)
    return found


def _named(analysis: Analysis, name: str | None) -> tuple[Measurement, str]:
    found = list(measurements(analysis))
    if not found:
        raise error("invalid-call", NONE_MEASURED)
    chosen = [(each, key) for each in found for key in each.called(name)]
    chosen = [(each, key) for each, key in chosen if key == name] or chosen
    chosen = [(each, key) for each, key in chosen if each.sources[key].data] or chosen
    if len({(each.node, each.sources[key]) for each, key in chosen}) != 1:  # The clocks of one declaration are one.
        names = [key for each in found for key in each.sources]
        listed = ", ".join(names[:20]) + ", …" * (len(names) > 20)
        raise error("invalid-call", f"Name one measured clock. The choice is: {listed}.")
    return chosen[0]


def to_fit(measurement: Measurement) -> dict[Law, Floats]:
    """The samples of each source, since one edit changes all copies. Raises ModelError."""
    if len(measurement.sources) > 1 and len(measurement.laws) > MOST_COPIES:
        message = f"The copies of `{measurement.symbol.name}` read different samples, and at most {MOST_COPIES} such"
        remedy = "Fit a clock with one copy's samples, or make fewer copies."
        raise error("limit-exceeded", f"{message} copies are fitted. {remedy}", measurement.symbol.span)
    return {source: samples_in(source) for source in measurement.sources.values()}


def with_fits(
    analysis: Analysis, measurement: Measurement, name: str, fits: Mapping[Law, Sequence[Fitted]] | None
) -> MeasuredClock:
    """`name` is one of the measurement's sources. `fits` has those of all its sources, or is None until they come."""
    source = measurement.sources[name]
    samples = samples_in(source)
    candidates = tuple(_candidates(analysis, measurement, source, fits)) if fits else ()
    warnings = tuple(_warnings(samples, candidates[0], analysis.context.unit)) if candidates else ()
    if fits and not candidates:
        warnings = (_why_none(measurement, name, fits),)
    count, notes = len(samples) if source.data else None, tuple(_notes(measurement))
    percentiles, span = fitting.percentiles(samples), measurement.symbol.span
    return MeasuredClock(name, span, samples, count, percentiles, candidates, analysis.context.unit, warnings, notes)


def _candidates(
    analysis: Analysis, measurement: Measurement, shown: Law, fits: Mapping[Law, Sequence[Fitted]]
) -> Iterator[Candidate]:
    """Yields the fits that leave the model valid. Other copies get their own fit of the same family."""
    tolerances = {source: fitting.tolerance(len(samples_in(source))) for source in fits}
    laws = {law: source_of(law) for law in set(measurement.laws.values())}
    copies = list(measurement.laws.items())[: None if len(fits) > 1 else 1]
    for fitted in fits[shown]:
        alike = {source: fit for source, own in fits.items() if (fit := _like(fitted, own))}
        if len(alike) < len(fits):
            continue
        if all(_is_valid(alike[source], law) for law, source in laws.items()):
            flags = {source: _flags(fit, tolerances[source]) for source, fit in alike.items()}
            caveats = ", ".join(dict.fromkeys(flag for own in flags.values() for flag in own))
            whose = f"the samples of part {measurement.part}" if measurement.part else "the samples"
            title = (
                f"Put the {fitted.name} fit in place of {whose} ({caveats and f'{caveats}; '}this changes the model)"
            )
            edit = _edit(analysis, measurement, {copy: alike[laws[law]] for copy, law in copies})
            yield Candidate(**vars(fitted), flags=flags[shown], fix=Fix(title, (edit,)))


def _like(fitted: Fitted, others: Sequence[Fitted]) -> Fitted | None:
    return next((each for each in others if each.family == fitted.family and (fitted.shift or not each.shift)), None)


def _flags(fitted: Fitted, tolerance: float) -> tuple[str, ...]:
    faults = {
        "poor fit": fitted.distance > tolerance,
        "light tail": fitted.light_tail,
        "infinite mean": fitted.family == "pareto" and fitted.arguments["shape"] <= 1,
    }
    return tuple(flag for flag, is_there in faults.items() if is_there)


def _is_valid(fitted: Fitted, law: Law) -> bool:
    """A parameter may be past its limit, and the clock's own shift or interval may not suit the fit."""

    def fixed(part: Expression | None) -> Fraction | None:
        return Fraction(part.value) * Fraction(factor_of(law).value) if isinstance(part, Constant) else None

    shift, low, high = map(fixed, (law.shift, law.low, law.high))
    if any(part and not isinstance(part, Constant) for part in (law.shift, law.low, law.high)):
        shift = low = high = None
    arguments = tuple((key, Constant(Fraction(written(value)))) for key, value in fitted.arguments.items())
    whole = Constant(Fraction(written(fitted.shift)) + (shift or 0))
    start, end = (None if part is None else Constant(part) for part in (low, high))
    try:
        build(Law(fitted.family, arguments, shift=whole, low=start, high=end))
    except ModelError:
        return False
    return True


def _edit(analysis: Analysis, measurement: Measurement, fits: Mapping[Instance, Fitted]) -> Edit:
    """A fit's shift is added to the clock's own."""
    source, node, first = analysis.tree.source, measurement.node, next(iter(fits.values()))
    numbers = {key: _by_copy({copy: it.arguments[key] for copy, it in fits.items()}) for key in first.arguments}
    text = f"{first.family}({', '.join(f'{key} = {value}' for key, value in numbers.items())})"
    span, shift = node.children[0].span, _by_copy({copy: it.shift for copy, it in fits.items()})
    if node.child("shift"):
        (own,) = node.child("shift").children
        term = f"({source[own.span]})" if own.kind == "conditional" else source[own.span]
        text += source[joined(end_of(span), start_of(own.span))]
        text += source[own.span] if shift == "0" else f"{term} + {shift}"
        span = joined(span, own.span)
    elif shift != "0":
        text += f" shifted {shift}"
    # An array that replaces a `cdf` or a `pdf` replaces its interval too.
    return Edit(span if next(iter(measurement.laws.values())).low else node.span, text)


def _by_copy(values: Mapping[Instance, float]) -> str:
    """Writes an expression that has each copy's value."""
    *others, last = values
    names = [binder.children[0].text for binder in last.scope.node.all("binder")]

    def case(copy: Instance) -> str:
        condition = " & ".join(f"{name} = {at}" for name, at in zip(names, copy.indices, strict=True))
        return f"{condition} ? {written(values[copy])} : "

    cases = "".join(case(copy) for copy in others if values[copy] != values[last])
    return f"({cases}{written(values[last])})" if cases else written(values[last])


def _why_none(measurement: Measurement, name: str, fits: Mapping[Law, Sequence[Fitted]]) -> str:
    few = [key for key in (name, *measurement.sources) if not fits[measurement.sources[key]]]
    if not few:
        return f"No fit to `{name}` suits its shift and its interval. Change those, or keep the samples."
    return (
        f"`{few[0]}` has too few distinct samples above 0 for a fit, which needs {fitting.LEAST_DISTINCT}. "
        "Keep the samples, or write them with `deterministic` or `discrete`."
    )


def _warnings(samples: Floats, closest: Candidate, unit: str | None) -> Iterator[str]:
    if "poor fit" in closest.flags:
        miss = f"even the closest has a distance of {closest.distance:.2g} from the samples"
        yield f"No family fits well: {miss}. {_cause(samples, closest.distance, f' {unit}' if unit else '')}"
    if len(samples) < _FEW:
        yield "So few samples hardly tell the families apart, and say little about the tail."


def _cause(samples: Floats, distance: float, unit: str) -> str:
    """A law without atoms misses the distribution function by half a tie's share, or by all of it at 0."""
    values, counts = np.unique(fitting.thinned(samples), return_counts=True)
    value, p90 = values[counts.argmax()], samples[(len(samples) - 1) * 9 // 10]
    share = (np.searchsorted(samples, value, "right") - np.searchsorted(samples, value)) / len(samples)
    if share > 0.8 * distance:
        cause = ", as from a coarse timer or a timeout" if value else ""
        return f"{_percent(share)} of the samples are exactly {value:.5g}{unit}{cause}, and no family has such ties."
    if samples[-1] > _OUTLYING * p90:
        return f"The longest sample, {samples[-1]:.5g}{unit}, is far above the rest. If it is a fault, delete it."
    return "Keep the samples or, if they have several peaks, fit each as a part of a `mixture`."


def _notes(measurement: Measurement) -> Iterator[str]:
    law = next(iter(measurement.laws.values()))
    if own := " and ".join(word for word, part in (("shift", law.shift), ("truncation", law.low)) if part):
        yield f"These figures leave out the clock's own {own}, which a fit keeps."
    if len(measurement.sources) > 1:
        yield "The copies read different samples, so each gets its own fit of the family."


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share > 1e-9 else "next to none"


def _listed(percentiles: dict[float, float]) -> list[dict[str, float]]:
    return [{"level": level, "time": time} for level, time in percentiles.items()]
