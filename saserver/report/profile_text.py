"""A profile as tables of text."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import zip_longest

from saserver.report import text
from saserver.runs.profiling import EdgeRate, Figure, Profile, Spread, Stretch

Row = Sequence[str]

_BAR = 12
_MOST_VALUES = 24


def lines(profile: Profile) -> Iterator[tuple[str, str]]:
    """Each line with its style."""
    under = f", under {profile.adversary}" if profile.adversary else ""
    yield (f"Until `{profile.until}` is settled" if profile.until else "The long run") + under, "bold"
    sides = [profile.passing, profile.failing] if profile.passing and profile.failing else []
    stretches = [profile, *sides]
    names = ["all runs", *(f"{side.runs:,} {name}" for side, name in zip(sides, ("passing", "failing"), strict=False))]

    def row(name: str, pick: Callable[[Stretch], Figure | None], has_bar: bool = False) -> Row:
        first = pick(profile)
        bar = "█" * round(_BAR * float(first)) if has_bar and first and not sides else ""
        return [f"  {name}", *(_shown(pick(each), bool(profile.until)) for each in stretches), bar]

    def edge(at: int) -> Row:
        own = profile.edges[at]
        action = f"{own.action} " if own.action else ""
        return row(f"{own.source}: {action}-> {', '.join(own.targets)} (line {own.span.line})", lambda it: it.edges[at])

    def location(name: str) -> Row:
        return row(name, lambda it: it.locations[name], not profile.locations[name].is_count)

    def spread(name: str, own: Spread) -> Iterator[Row]:
        def share(stretch: Stretch, value: float | None) -> Figure | None:
            found = stretch.variables.get(name)
            return None if found is None else found.mean if value is None else found.shares.get(value)

        yield row(f"mean of {name}{' in an instance' * own.is_per_instance}", partial(share, value=None))
        values = sorted(sorted(own.shares, key=lambda value: -float(own.shares[value]))[:_MOST_VALUES])
        for value in values:
            where = f"in [{value:.12g}, {value + own.bin_width:.12g})" if own.bin_width else f"= {value:.12g}"
            yield row(f"  {name} {where}", partial(share, value=value), True)
        if rest := len(own.shares) - len(values):
            yield [f"    and {rest:,} rarer values"]

    tables = {
        f"Time{f' in {profile.unit}' * bool(profile.unit)}": [row("mean", lambda it: it.duration)]
        * bool(profile.until),
        "Share of the time": [location(name) for name, it in profile.locations.items() if not it.is_count],
        "Mean number of instances": [location(name) for name, it in profile.locations.items() if it.is_count],
        f"Steps per {profile.unit or 'unit of time'}": [edge(at) for at in range(len(profile.edges))],
        "Values, by share of the time": [each for pair in profile.variables.items() for each in spread(*pair)],
    }
    blocks = [[[title, *(names if sides else ())], *rows] for title, rows in tables.items() if rows]
    widths = [max(map(len, column)) for column in zip_longest(*(it for rows in blocks for it in rows), fillvalue="")]
    for rows in blocks:
        yield "", ""
        for number, cells in enumerate(rows):
            style = "bold" if number == 0 else "yellow" if cells[1:] and cells[1].startswith("never") else ""
            yield "  ".join(map(str.ljust, cells, widths)).rstrip(), style
    yield "", ""
    if all(each.guaranteed for each in stretches):
        yield "All figures are guaranteed.", "dim"
    else:
        level = f"{100 * profile.confidence:.10g}%"
        yield f"~ marks a statistical figure, with its {level} interval. The others are guaranteed.", "dim"
        yield f"{profile.runs:,} runs were sampled, with {profile.steps:,} steps in all.", "dim"
    yield from ((note, "") for note in profile.notes)


def _shown(figure: Figure | None, has_end: bool) -> str:
    if figure is None:
        return "not seen"
    if isinstance(figure, EdgeRate) and not float(figure):
        if figure.taken:
            return "0, after the start" if figure.guaranteed else "~0, seen only early in a run"
        if figure.unreachable:
            return "never taken until settled" if has_end else "never taken: unreachable"
        return "never taken in these runs"
    lower, upper = figure.lower, figure.upper
    if not figure.guaranteed:
        ends = (end if math.isinf(end) else float(show(end, 3)) for show, end in ((text.down, lower), (text.up, upper)))
        return f"~{float(figure):.3g} [{', '.join(f'{end:.3g}' for end in ends)}]"
    return f"{lower:.6g}" if f"{lower:.6g}" == f"{upper:.6g}" else f"[{text.down(lower)}, {text.up(upper)}]"
