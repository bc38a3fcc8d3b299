"""A measured clock beside its fits, as text and as a picture."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from saserver.semantics.measured import MeasuredClock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 3
_USUAL_DISTANCE = 1.63  # Over √n, it is exceeded once in 100 times by n samples of the law itself.


def lines(measured: MeasuredClock) -> Iterator[tuple[str, str]]:
    """Each line with its style."""
    samples, own, best = measured.samples, measured.percentiles, measured.candidates[0]
    unit = f" {measured.unit}" if measured.unit else ""
    extent = f"from {samples[0]:.5g} to {samples[-1]:.5g}{unit}, with the mean {samples.mean():.5g}{unit}"
    yield f"{measured.clock}: {len(samples):,} samples {extent}", "bold"
    yield "", ""
    rows = [
        ["", "distance", *(f"p{100 * level:g}" for level in own)],
        ["the samples", "", *(f"{time:.4g}" for time in own.values())],
    ]
    for each in measured.candidates:
        tail = (
            f"{time:.4g}" + (f" ({time / own[at] - 1:+.0%})" if own[at] else "")
            for at, time in each.percentiles.items()
        )
        rows.append([each.text, f"{each.distance:.3f}", *tail])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip(), "bold" if number < 2 else ""
    yield "", ""
    yield "The distance is the greatest gap between the distribution functions.", "dim"
    if best.distance > _USUAL_DISTANCE / math.sqrt(len(samples)):
        yield "Even the closest family is further from the samples than chance explains.", "yellow"
    level = max(own)
    if best.percentiles[level] < 0.9 * own[level]:
        yield (
            f"The closest family has too light a tail at p{100 * level:g}, so it makes long delays look rarer.",
            "yellow",
        )
    (edit,) = best.fix.edits
    yield f"To use it, which changes the model, put this in place of the samples in line {edit.span.line}:", ""
    yield f"  {edit.text}", "cyan"


def figure(measured: MeasuredClock) -> "Figure":
    """The histogram and the tail of the samples, with the closest fits."""
    from matplotlib.figure import Figure

    picture = Figure(figsize=(7, 6.4), layout="constrained")
    body, tail = picture.subplots(2)
    samples, count = measured.samples, len(measured.samples)
    end = float(np.quantile(samples, 0.99))
    edges = np.linspace(samples[0], end if end > samples[0] else samples[-1], min(math.isqrt(count), 60) + 2)
    heights = np.histogram(samples, edges)[0] / count / np.diff(edges)
    body.stairs(heights, edges, fill=True, color="#8c959f80", label=f"{count:,} samples")
    ranks = count - np.unique(np.geomspace(1, count, 1000).round().astype(int))[::-1]
    tail.step(samples[ranks], 1 - ranks / count, color="#57606a", linewidth=2)
    near, far = np.linspace(edges[0], edges[-1], 400), np.linspace(samples[0], samples[-1], 400)
    for each, dashes in zip(measured.candidates[:_DRAWN], ("-", "--", ":"), strict=False):
        body.plot(near, each.law.pdf(near), dashes, label=each.text)
        tail.plot(far, each.law.sf(far), dashes)
    delay = f"delay ({measured.unit})" if measured.unit else "delay"
    body.set_title(measured.clock, parse_math=False)
    body.set(xlabel=f"{delay}, up to p99", ylabel="density", ylim=(0, 1.3 * heights.max()))
    body.legend(fontsize="small")
    tail.set(xlabel=delay, ylabel="share that is longer", yscale="log", ylim=(0.3 / count, 1.3))
    for axes in body, tail:
        axes.grid(alpha=0.3)
    return picture
