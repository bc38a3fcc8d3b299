"""A measured clock beside its fits, as text and as a picture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from saserver.report.fit_chart import chart
from saserver.semantics.measured import MeasuredClock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BEST = 3  # So many fits are shown where there is no room for all.


def subject(measured: MeasuredClock) -> str:
    return f"{measured.count:,} sample{'s' * (measured.count > 1)}" if measured.count else "the table"


def lines(measured: MeasuredClock) -> Iterator[tuple[str, str]]:
    """Each line with its style."""
    samples, own, best = measured.samples, measured.percentiles, measured.candidates[0]
    unit = f" {measured.unit}" if measured.unit else ""
    extent = f"from {samples[0]:.5g} to {samples[-1]:.5g}{unit}, with the mean {samples.mean():.5g}{unit}"
    yield f"{measured.clock}: {subject(measured)} {extent}", "bold"
    yield "", ""
    rows = [
        ["", "distance", *(f"p{100 * level:g}" for level in own), ""],
        ["the samples", "", *(f"{time:.4g}" for time in own.values()), ""],
    ]
    for each in measured.candidates:
        tail = (
            f"{time:.4g}" + (f" ({time / own[at] - 1:+z.0%})" if time < 100 * own[at] else "")
            for at, time in each.percentiles.items()
        )
        rows.append([each.text, f"{each.distance:.3f}", *tail, ", ".join(each.flags)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip(), "bold" if number < 2 else ""
    yield "", ""
    yield "The distance is the greatest gap between the distribution functions.", "dim"
    yield from ((note, "dim") for note in measured.notes)
    yield from ((warning, "yellow") for warning in (*measured.warnings, best.warning) if warning)
    (edit,) = best.fix.edits
    yield f"To use the closest, which changes the model, put this in place of the samples in line {edit.span.line}:", ""
    yield f"  {edit.text}", "cyan"


def figure(measured: MeasuredClock) -> "Figure":
    """The histogram and the tail of the samples, with the closest fits."""
    from matplotlib.figure import Figure

    picture = Figure(figsize=(7, 6.4), layout="constrained")
    body, tail = picture.subplots(2)
    best = measured.candidates[:BEST]
    drawn = chart(measured.samples, best)
    body.stairs(drawn.heights, drawn.edges, fill=True, color="#8c959f80", label=subject(measured))
    tail.step(*drawn.tail, color="#57606a", linewidth=2)
    for each, dashes in zip(best, ("-", "--", ":"), strict=False):
        body.plot(*drawn.densities[each.name], dashes, label=each.text)
        tail.plot(*drawn.tails[each.name], dashes)
    delay = f"delay ({measured.unit})" if measured.unit else "delay"
    body.set_title(measured.clock, parse_math=False)
    beyond = f"; {100 * drawn.beyond:.2g}% are longer" if drawn.beyond else ""
    body.set(xlabel=delay + beyond, ylabel="density", ylim=(0, 1.3 * max(drawn.heights)))
    body.legend(fontsize="small")
    tail.set(xlabel=delay, xscale="log" if drawn.is_wide else "linear")
    tail.set(ylabel="share that is longer", yscale="log", ylim=(0.3 * drawn.tail.heights[-1], 1.3))
    for axes in body, tail:
        axes.grid(alpha=0.3)
    return picture
