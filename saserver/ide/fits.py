"""A measured clock's fits, in its hover and among the code actions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from saserver.diagnostics import Fix, Span
from saserver.ide import delays
from saserver.ide.cursor import share_a_line
from saserver.ide.markdown import code, message, paragraphs, table
from saserver.ide.occurrences import occurrence_at
from saserver.model import units
from saserver.numerics.libraries import np
from saserver.report import fit_chart
from saserver.report.fits import BEST, subject
from saserver.semantics import Analysis
from saserver.semantics.measured import MeasuredClock
from saserver.semantics.measurements import Measurement, measurements

if TYPE_CHECKING:
    from saserver.distributions.base import Floats
    from saserver.distributions.data.fitting import Fitted

_COLUMNS = 16
_SAMPLES = ""  # their key among the fits' names


def measurement_named_at(analysis: Analysis, line: int, column: int) -> tuple[Span, Measurement] | None:
    """The place of a clock's name, and that clock's first measurement."""
    found = occurrence_at(analysis, line, column)
    if not found or found[1].kind != "clock":
        return None
    return next(((found[0], each) for each in measurements(analysis) if each.symbol is found[1]), None)


def measurements_in(analysis: Analysis, span: Span | None = None) -> list[Measurement]:
    """One for each law in the text, or for each whose declaration shares a line with the span."""
    found = {each.node: each for each in reversed(list(measurements(analysis)))}
    return [each for each in reversed(found.values()) if not span or share_a_line(each.symbol.statement.span, span)]


def sketches(ordered: Floats, fits: Sequence[Fitted]) -> dict[str, str]:
    """Small histograms with the same bins and the same scale, by the name of the fit. This loads `scipy.stats`."""
    edges = fit_chart.bins(ordered, _COLUMNS)
    with np.errstate(all="ignore"):
        masses = {_SAMPLES: fit_chart.shares(ordered, edges)} | {it.name: np.diff(it.law.cdf(edges)) for it in fits}
    return {name: delays.bars(own, masses[_SAMPLES].max()) for name, own in masses.items()}


def beside_samples(measurement: Measurement, measured: MeasuredClock, drawn: dict[str, str]) -> str:
    """The best fits in Markdown, in the unit that suits the median."""
    best, levels = measured.candidates[:BEST], list(measured.percentiles)[-2:]
    edges = fit_chart.bins(measured.samples, _COLUMNS)
    unit = units.readable(measured.percentiles[0.5], measured.unit) if measured.unit else ""
    factor = float(units.factor(measured.unit, unit)) if measured.unit else 1

    def short(time: float) -> str:
        return delays.approximately(float(f"{time * factor:.4g}"))

    def row(name: str, key: str, distance: str, percentiles: dict[float, float]) -> tuple[str, ...]:
        bars = drawn[key].replace(" ", "\N{NO-BREAK SPACE}")  # Markdown would fold plain spaces.
        return name, f"`{bars}`", distance, *(short(percentiles[at]) for at in levels)

    extent = f"{short(max(edges[0], 0))} to {short(edges[-1])} {unit}".strip()
    rows = [row(f"**{subject(measured)}**", _SAMPLES, "", measured.percentiles)]
    rows += [row(it.name + " ⚠" * bool(it.flags), it.name, f"{it.distance:.3f}", it.percentiles) for it in best]
    flagged = "; ".join(f"{each.name}: {', '.join(each.flags)}" for each in best if each.flags)
    is_part = measurement.node is not measurement.symbol.statement.child("law")
    return paragraphs(
        f"The samples of {code(measured.clock)}, within the mixture:" * is_part,
        table(("", extent, "distance", *(f"p{100 * at:g}" for at in levels)), rows) if best else "",
        *(f"⚠ {message(each)}" for each in measured.warnings),
        flagged and f"⚠ {flagged}.",
        " ".join(map(message, measured.notes)) if best else "",
    )


def replacements(measured: MeasuredClock) -> list[Fix]:
    """The best few. The closest smooth law without a shift is among them, since `phase` takes that most readily."""
    smooth = [it for it in measured.candidates if not it.shift and it.family not in ("pareto", "uniform")]
    return list(dict.fromkeys(each.fix for each in (*measured.candidates[:BEST], *smooth[:1])))
