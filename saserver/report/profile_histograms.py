"""The distribution of a variable, as bars and as a few characters."""

import math
from collections.abc import Sequence

from saserver.report.profile_figures import total
from saserver.runs.profiling import Figure, Spread

UNSEEN = Figure(0.0, 1.0, 0.0)

_BLOCKS = "▁▂▃▄▅▆▇█"
_MOST_BLOCKS = 8


def binned(spreads: Sequence[Spread], most: int) -> tuple[list[str], list[list[Figure]]]:
    """The names of up to `most` bins, and each spread's share in each. The spreads have the same `bin_width`."""
    seen = sorted({value for spread in spreads for value in spread.shares})
    step = spreads[0].bin_width
    if not seen:
        return [], [[] for _ in spreads]
    if step or all(isinstance(value, int) for value in seen):
        steps = [round((value - seen[0]) / step) if step else int(value - seen[0]) for value in seen]
        size = steps[-1] // most + 1
        places = {value: number // size for value, number in zip(seen, steps, strict=True)}
        starts = [seen[0] + at * size * (step or 1) for at in range(steps[-1] // size + 1)]
        if step:
            names = [f"[{start:.12g}, {start + size * step:.12g})" for start in starts]
        else:
            names = [_between(start, min(start + size - 1, seen[-1])) for start in starts]
    else:  # A real that takes few values has no bins of its own.
        size = math.ceil(len(seen) / most)
        places = {value: at // size for at, value in enumerate(seen)}
        names = [_between(seen[at], seen[at : at + size][-1]) for at in range(0, len(seen), size)]
    return names, [_shares(spread, places, len(names)) for spread in spreads]


def _between(low: float, high: float) -> str:
    return "..".join(dict.fromkeys(str(end) if isinstance(end, int) else f"{end:.6g}" for end in (low, high)))


def _shares(spread: Spread, places: dict[float, int], count: int) -> list[Figure]:
    bins: list[list[Figure]] = [[] for _ in range(count)]
    for value, share in spread.shares.items():
        bins[places[value]].append(share)
    # Sampled runs give no bound on a value that they did not meet.
    is_complete = spread.mean.guaranteed and all(share.guaranteed for share in spread.shares.values())
    sums = (total(shares) if shares else Figure(0.0, 0.0) if is_complete else UNSEEN for shares in bins)
    return [Figure(each.lower, min(each.upper, 1.0), each.estimate) for each in sums]


def blocks(copies: Sequence[Spread]) -> str:
    """From the least value to the greatest. It is empty for a single value, and for copies whose bins differ."""
    if len({each.bin_width for each in copies}) > 1:
        return ""
    heights = [sum(map(float, shares)) for shares in zip(*binned(copies, _MOST_BLOCKS)[1], strict=True)]
    if len(heights) < 2:
        return ""
    return "".join(_BLOCKS[round(each / max(heights) * (len(_BLOCKS) - 1))] if each else "·" for each in heights)
