"""The latency of each item: its distribution and its tail, with the percentiles."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from saserver.checking.latencies import Latency, Percentile
from saserver.model.latencies import bound_of, is_strict
from saserver.model.properties import Property
from saserver.report import plot, text
from saserver.results import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERCENT = Fraction(100)


def time_of(percentile: Percentile, curve: Curve) -> str:
    if percentile.lower == math.inf:
        return "never"
    factor, unit = plot.time_scale(curve.times[-1], curve.unit)
    lower = text.down(text.scaled(percentile.lower, factor, -1), 3)
    if percentile.upper == math.inf:
        return f"{lower} {unit}".rstrip() + " or more"
    upper = text.up(text.scaled(percentile.upper, factor, 1), 3)
    return f"{lower if lower == upper else f'{lower} to {upper}'} {unit}".rstrip()


def share_of(lower: float, upper: float) -> str:
    low, high = text.down(text.scaled(lower, _PERCENT, -1), 3), text.up(text.scaled(upper, _PERCENT, 1), 3)
    return f"{low}%" if low == high else f"{low} to {high}%" if lower else f"at most {high}%"


def rows(found: Latency, checked: Property) -> list[tuple[str, str]]:
    """The percentiles, and the shares of the items that are late and that are never done."""
    curve, bound = found.curve, bound_of(checked)
    listed = [(each.name, time_of(each, curve)) for each in found.percentiles]
    if found.late:
        time = text.time(float(bound or 0), curve.unit)
        listed.append((f"{time} or more" if is_strict(checked) else f"over {time}", share_of(*found.late)))
    return [*listed, ("never done", share_of(*found.never))] if found.never else listed


def rows_if_done(found: Latency) -> list[tuple[str, str]]:
    """The percentiles among the items that are done, without those of which nothing is known."""
    known = (each for each in found.percentiles_if_done if each.lower or each.upper < math.inf)
    return [(f"{each.name} if done", time_of(each, found.curve)) for each in known]


def latency_figure(curve: Curve, percentiles: Sequence[Percentile], checked: Property) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 6.4), layout="constrained")
    done, late = figure.subplots(2, sharex=True)
    factor, unit = plot.time_scale(curve.times[-1], curve.unit)
    times, tail = curve.times * float(factor), plot.tail_of(curve, checked)
    label = "guaranteed bounds" if curve.guaranteed else "statistical: a confidence band"
    done.fill_between(times, curve.lower, curve.upper, facecolor="#0969da40", edgecolor="#0969da", label=label)
    late.fill_between(times, tail.lower, tail.upper, facecolor="#0969da40", edgecolor="#0969da")
    for each, marker in zip(percentiles, "osD^vP", strict=False):
        if each.lower == math.inf:
            continue
        ends = [each.lower * float(factor), min(each.upper * float(factor), times[-1])]
        style = {"color": "#cf222e", "marker": marker, "markersize": 4, "linewidth": 1.5}
        done.plot(ends, [each.level] * 2, label=f"{each.name}: {time_of(each, curve)}", **style)
        late.plot(ends, [1 - each.level] * 2, **style)
    if bound := bound_of(checked):
        for axes in done, late:
            label = f"the property's bound, {text.time(float(bound), curve.unit)}"
            axes.axvline(float(bound * factor), color="#57606a", linestyle="--", linewidth=1, label=label)
    done.set_title(f"{checked.name}: {checked.queries[0].text}"[:90], parse_math=False)
    done.set(ylabel="share of the items done", ylim=(0, 1.03))
    done.legend()
    least = min((1 - percentiles[-1].level) / 10, max(tail.upper[-1] / 2, 1e-12))
    late.set(yscale="log", ylim=(least, 1.3), ylabel="share not yet done", xlim=(times[0], times[-1]))
    late.set_xlabel(f"time since the item began{f' ({unit})' * bool(unit)}")
    for axes in done, late:
        axes.grid(alpha=0.3)
    return figure
