"""A curve as a picture or a table: the band between its bounds, against time."""

import csv
import io
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from saserver.checking.curves import level_of
from saserver.diagnostics import error
from saserver.model import units
from saserver.model.measures import LongRun, RewardAt, RewardBy, TotalReward
from saserver.model.properties import Property
from saserver.report import text
from saserver.report.markup import legal
from saserver.results import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 1001


def thinned(curve: Curve) -> Curve:
    """Evenly spread points of the curve, both ends among them, and no more than a picture can show."""
    kept = np.unique(np.linspace(0, len(curve.times) - 1, _MOST_POINTS).round().astype(int))
    return replace(curve, times=curve.times[kept], lower=curve.lower[kept], upper=curve.upper[kept])


def tail_of(curve: Curve, checked: Property) -> Curve:
    """1 minus the probability. The subtraction may round, so each bound moves out by a unit."""
    measure = checked.queries[0].measure
    if isinstance(measure, RewardAt | RewardBy | TotalReward) or (
        isinstance(measure, LongRun) and not measure.is_share
    ):
        raise error("invalid-call", "Only a probability has a tail, and this is a reward. Leave `tail` out.")
    lower, upper = np.nextafter(1 - curve.upper, 0).clip(0), np.nextafter(1 - curve.lower, 2).clip(max=1)
    return replace(curve, lower=lower, upper=upper)


def is_monotone(checked: Property) -> bool:
    return not isinstance(checked.queries[0].measure, RewardAt | LongRun)


class Crossing(NamedTuple):
    earliest: float
    latest: float

    def __str__(self) -> str:
        return self.worded(None)

    def worded(self, unit: str | None) -> str:
        """`unit` is the model's."""
        digits = next((n for n in range(3, 15) if self.latest - self.earliest > self.latest * 10 ** (1 - n)), 15)
        factor, shown = time_scale(self.latest, unit)
        earliest, latest = text.scaled(self.earliest, factor, -1), text.scaled(self.latest, factor, 1)
        return f"crossed between {text.down(earliest, digits)} and {text.up(latest, digits)} {shown}".rstrip()


def time_scale(latest: float, unit: str | None) -> tuple[Fraction, str]:
    """The factor and the unit in which to show times up to `latest`. Without a unit of the model's, 1 and none."""
    shown = unit and units.readable(latest, unit)
    return (units.factor(unit, shown), shown) if unit and shown else (Fraction(1), "")


def crossing(curve: Curve, checked: Property) -> Crossing | None:
    """The last time at which the band is wholly short of the level, and the first at which it is wholly past it."""
    if (level := level_of(checked)) is None or not is_monotone(checked):
        return None
    # A float that is strictly beyond the float nearest to the level is beyond the level too.
    below, above = curve.upper < float(level), curve.lower > float(level)
    short, past = (above, below) if checked.queries[0].complement else (below, above)
    if not short.any() or not past.any():
        return None
    earliest, latest = float(curve.times[short][-1]), float(curve.times[past][0])
    return Crossing(earliest, latest) if earliest < latest else None


def quantity_of(checked: Property) -> str:
    """What the vertical axis shows."""
    measure = checked.queries[0].measure
    if isinstance(measure, LongRun) and measure.is_share:
        return "probability at that time"
    if isinstance(measure, RewardAt | LongRun):
        return f"rate of {measure.reward.name}"
    if isinstance(measure, RewardBy | TotalReward):
        return measure.reward.name
    return "share of the items" if checked.queries[0].each else "probability"


def curve_csv(curve: Curve) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", "lower", "upper", "guaranteed"])
    rows = zip(curve.times.tolist(), curve.lower.tolist(), curve.upper.tolist(), strict=True)
    writer.writerows((*row, str(curve.guaranteed).lower()) for row in rows)
    return out.getvalue()


def curve_figure(curve: Curve, checked: Property, logarithmic: bool = False, tail: bool = False) -> "Figure":
    """With `tail`, it shows 1 minus the probability."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    shown = tail_of(curve, checked) if tail else curve
    lower, upper = shown.lower, shown.upper
    label = "guaranteed bounds" if curve.guaranteed else "statistical: a confidence band"
    factor, unit = time_scale(curve.times[-1], curve.unit)
    times = curve.times * float(factor)
    axes.fill_between(times, lower, upper, facecolor="#0969da40", edgecolor="#0969da", label=label)
    if (level := level_of(checked)) is not None:
        height = float(1 - level if tail else level)
        axes.axhline(height, color="#cf222e", linestyle="--", linewidth=1, label=f"threshold {height:.6g}")
        if crossed := crossing(curve, checked):
            axes.plot(
                [end * factor for end in crossed],
                [height] * 2,
                color="#cf222e",
                marker="o",
                markersize=5,
                linewidth=3,
                label=crossed.worded(curve.unit),
            )
    if logarithmic and upper.max() > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.set_title(f"{checked.name}: {checked.queries[0].text}"[:90], parse_math=False)
    axes.set_ylabel("1 − " * tail + quantity_of(checked), parse_math=False)
    axes.set(xlabel=f"time bound ({unit})" if unit else "time bound", xlim=(times[0], times[-1]))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def picture(figure: "Figure", suffix: str) -> bytes:
    """The figure as a `.svg` or `.png` file. In SVG its text stays text."""
    import matplotlib

    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "saserver"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # names in other scripts
        figure.savefig(out, format=suffix[1:], dpi=150, metadata={"Date": None} if suffix == ".svg" else None)
    return legal(out.getvalue().decode()).encode() if suffix == ".svg" else out.getvalue()
