"""A sweep's rows as curves with their bands: a panel for each value, against the first constant that varies."""

import textwrap
from collections.abc import Collection, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from saserver.checking.sweeps import Row
from saserver.diagnostics import error
from saserver.model.arithmetic import show
from saserver.numerics.rounding import round_down
from saserver.report.plot import time_scale
from saserver.results import Probability, Value

_MOST_PANELS, _MOST_CURVES, _DISTINCT_COLOURS, _MOST_MARKERS = 12, 40, 10, 50

Points = list[tuple[float, Value | None]]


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


def _panels(rows: Sequence[Row], against: str, others: list[str]) -> dict[tuple[str, int], dict[str, Points]]:
    """Groups the points by property and query, and then by curve. A row that failed leaves a gap."""
    sizes: dict[str, int] = {}
    for row in rows:
        sizes[row.result.name] = max(sizes.get(row.result.name, 0), len(_parts(row)))
    panels: dict[tuple[str, int], dict[str, Points]] = {}
    for row in rows:
        label = ", ".join(f"{name} = {show(row.constants[name])}" for name in others)
        for place in range(sizes[row.result.name]):
            points = panels.setdefault((row.result.name, place), {}).setdefault(label, [])
            points.append((round_down(row.constants.get(against, 0)), next(iter(_parts(row)[place:]), None)))
    return panels


def _parts(row: Row) -> tuple[Value, ...]:
    return row.result.figures


def _draw(axes: Axes, name: str, against: str, curves: dict[str, Points], unit: str | None) -> None:
    """`unit` is that of the constant's values."""
    parts = [part for points in curves.values() for _, part in points if part]
    tops = [part.upper for part in parts if np.isfinite(part.upper)]
    x_factor, x_unit = time_scale(max(abs(x) for points in curves.values() for x, _ in points), unit)
    y_factor, y_unit = time_scale(max(map(abs, tops), default=0), parts[0].unit)
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    handles = []
    for number, points in enumerate(curves.values()):
        colour = f"C{number}" if len(curves) <= _DISTINCT_COLOURS else shades[number]
        table = np.array(sorted((x, part.lower, part.upper) if part else (x, np.nan, np.nan) for x, part in points))
        x, lower, upper = (
            np.where(np.isfinite(table), table, np.nan) * np.array([x_factor, y_factor, y_factor], float)
        ).T
        is_sparse = len(x) <= _MOST_MARKERS
        axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
        if is_sparse:
            axes.vlines(x, lower, upper, color=colour, linewidth=1)
        handles += axes.plot(x, (lower + upper) / 2, color=colour, marker="o" if is_sparse else "", markersize=3.5)

    axes.set_title(textwrap.shorten(f"{name}: {parts[0].formula}", 80, placeholder=" …"), loc="left", fontsize=11)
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
    if x_factor == 1 and all(x.is_integer() for points in curves.values() for x, _ in points):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(curves) > 1:
        columns = -(-len(curves) // 14)
        axes.legend(
            handles, list(curves), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, ncols=columns
        )
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
