"""A sweep's rows as curves with their bands: a panel for each value, against the first constant that varies.

A search for that constant shows the values that it tried, and its answer.
"""

import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from saserver.diagnostics import error
from saserver.model.arithmetic import show
from saserver.model.expressions import Scalar
from saserver.numerics.rounding import round_down
from saserver.report import text
from saserver.report.plot import time_scale
from saserver.results import Probability, Result, Row, Value

_MOST_PANELS, _MOST_CURVES, _DISTINCT_COLOURS, _MOST_MARKERS = 12, 40, 10, 50

_VERDICTS = {"holds": ("o", "C2"), "violated": ("v", "C3"), "undecided": ("D", "C1")}  # markers, and their colours


@dataclass
class _Curve:
    points: list[tuple[float, Value | None]] = field(default_factory=list)
    search: Result | None = None  # The points are then the values that it tried.


def require_drawable(curves: int, panels: int) -> None:
    if curves > _MOST_CURVES or panels > _MOST_PANELS:
        raise error(
            "limit-exceeded",
            f"A picture holds {_MOST_PANELS} panels of {_MOST_CURVES} curves, and this has {panels} of {curves:,}. "
            "Put the constant with the most values first, select properties, or write a .csv file.",
        )


def sweep_figure(rows: Sequence[Row], against: str | None = None, times: Collection[str] = ()) -> Figure:
    """`times` names the constants that are known to be times."""
    rows = sorted(rows, key=lambda row: row.number)
    names = list(rows[0].constants) if rows else []
    varying = [name for name in names if len({row.constants[name] for row in rows}) > 1]
    against = against or next(iter(varying or names), "")
    panels = _panels(rows, against, [name for name in varying if name != against])
    if not panels:
        raise error("invalid-call", "No row of the sweep has a number to draw. Write a .csv file to see why.")
    unit = next(filter(None, (row.result.unit for row in rows)), None)
    require_drawable(max(map(len, panels.values())), len(panels))
    with matplotlib.rc_context({"text.parse_math": False}):
        drawing = Figure(figsize=(7.5, 0.6 + 3 * len(panels)), layout="constrained")
        for axes, ((name, _), curves) in zip(
            drawing.subplots(len(panels), squeeze=False).flat, panels.items(), strict=True
        ):
            _draw(axes, name, against, curves, unit if against in times else None)
    return drawing


def search_figure(result: Result) -> Figure:
    """The values that a search tried."""
    assert result.search
    name = result.search.constant
    return sweep_figure([Row(0, {name: 0}, result)], name, [name] if result.figures[0].unit else [])


def _panels(rows: Sequence[Row], against: str, others: list[str]) -> dict[tuple[str, int], dict[str, _Curve]]:
    """Groups the points by property and query, and then by curve. A row that failed leaves a gap."""
    sizes: dict[str, int] = {}
    for row in rows:
        for _, parts in _figures(row, against):
            sizes[row.result.name] = max(sizes.get(row.result.name, 0), len(parts))
    panels: dict[tuple[str, int], dict[str, _Curve]] = {}
    for row in rows:
        label = ", ".join(f"{name} = {show(row.constants[name])}" for name in others)
        for place in range(sizes.get(row.result.name, 0)):
            curve = panels.setdefault((row.result.name, place), {}).setdefault(label, _Curve())
            points = [(round_down(value), next(iter(parts[place:]), None)) for value, parts in _figures(row, against)]
            if _searches_for(row.result, against):
                curve.points, curve.search = points, row.result
            elif not curve.search:
                curve.points += points
    return panels


def _searches_for(result: Result, constant: str) -> bool:
    return result.search is not None and result.search.constant == constant


def _figures(row: Row, against: str) -> list[tuple[Scalar, tuple[Value, ...]]]:
    """By the constant's value."""
    if row.result.search and _searches_for(row.result, against):
        return [(each.value, each.figures) for each in row.result.search.tried]
    return [(row.constants.get(against, 0), row.result.figures)]


def _draw_search(axes: Axes, result: Result, middles: dict[float, float], x_factor: float, colour: Any) -> None:
    """Marks the verdict at each value that was tried, and the values that are left."""
    assert result.search
    for verdict, (marker, shade) in _VERDICTS.items():
        tried = [
            x for each in result.search.tried if each.verdict == verdict and (x := round_down(each.value)) in middles
        ]
        if tried:
            heights = [middles[x] for x in tried]
            axes.plot(x_factor * np.array(tried), heights, marker, color=shade, markersize=7, label=verdict)
    for end in {end for end in result.search.left if not isinstance(end, float)}:
        axes.axvline(x_factor * round_down(end), color=colour, linewidth=6, alpha=0.25, zorder=0)


def _draw(axes: Axes, name: str, against: str, curves: dict[str, _Curve], unit: str | None) -> None:
    """`unit` is that of the constant's values."""
    parts = [part for curve in curves.values() for _, part in curve.points if part]
    places = [x for curve in curves.values() for x, _ in curve.points]
    tops = [part.upper for part in parts if np.isfinite(part.upper)]
    x_factor, x_unit = time_scale(max(map(abs, places)), unit)
    y_factor, y_unit = time_scale(max(map(abs, tops), default=0), parts[0].unit)
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    handles = []
    for number, curve in enumerate(curves.values()):
        points = sorted(curve.points, key=lambda point: point[0])
        colour = f"C{number}" if len(curves) <= _DISTINCT_COLOURS else shades[number]
        table = np.array([(x, part.lower, part.upper) if part else (x, np.nan, np.nan) for x, part in points]).reshape(
            -1, 3
        )
        x, lower, upper = (
            np.where(np.isfinite(table), table, np.nan) * np.array([x_factor, y_factor, y_factor], float)
        ).T
        is_sparse = len(x) <= _MOST_MARKERS
        if not curve.search:
            axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
        if is_sparse:
            axes.vlines(x, lower, upper, color=colour, linewidth=1)
        middle, line = (lower + upper) / 2, ":" if curve.search else "-"
        handles += axes.plot(x, middle, line, color=colour, marker="o" if is_sparse else "", markersize=3.5)
        for levels in zip_longest(*(part.thresholds if part else () for _, part in points)):
            heights = [np.nan if level is None else round_down(level * y_factor) for level in levels]
            axes.plot(x, heights, "--", color="C3", linewidth=1)
        if curve.search:
            _draw_search(axes, curve.search, dict(zip(table[:, 0], middle, strict=True)), float(x_factor), colour)

    search = next(iter(curves.values())).search if len(curves) == 1 else None
    title = f"{name}: {text.figures(search)}, from {parts[0].formula}" if search else f"{name}: {parts[0].formula}"
    axes.set_title(textwrap.shorten(title, 80, placeholder=" …"), loc="left", fontsize=11)
    quantity = "probability" if isinstance(parts[0], Probability) else f"time ({y_unit})" if y_unit else "value"
    remarks = ["confidence intervals"] * any(not part.guaranteed for part in parts)
    remarks += ["infinite ones left out"] * (len(tops) < len(parts))
    axes.set(
        xlabel=f"{against} ({x_unit})" if x_unit else against,
        ylabel="\n".join([quantity, *(f"({remark})" for remark in remarks)]),
    )
    if tops and min(tops) > 0 and max(tops) > 1000 * min(tops):
        axes.set_yscale("log")
        # The default formatter writes mathtext.
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    if x_factor == 1 and all(x.is_integer() for x in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(curves) > 1:
        columns = -(-len(curves) // 14)
        axes.legend(
            handles, list(curves), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, ncols=columns
        )
    elif axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
