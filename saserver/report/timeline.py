"""A run as lines of text: when each step happens, and what it changes."""

from collections.abc import Iterator
from statistics import median

from rich.cells import cell_len

from saserver.model import units
from saserver.runs import Change, Entry, Run, Step

_WIDEST_LABEL = 28


def lines(run: Run, unit: str | None = None) -> Iterator[tuple[str, str, str, str]]:
    """Each line in four padded parts: the time, the step, what it changes, and what it does to clocks.

    `unit` is the model's. All times are shown in the one that suits the middle of the run.
    """
    moments = [*(step.time for step in run.steps), run.end]
    if unit is None:
        times = _times(moments)
    else:
        shown = units.readable(median([time for time in moments if time] or [0]), unit)
        times = [
            f"{time} {shown}" for time in _times([float(f"{it * units.factor(unit, shown):.15g}") for it in moments])
        ]
    labels = ["(start)", *(_label(step) for step in run.steps[1:])]
    time_width, label_width = max(map(len, times)), min(max(map(cell_len, labels)), _WIDEST_LABEL)
    for step, time, label in zip(run.steps, times, labels, strict=False):
        entries = (_entry(entry, step is run.steps[0]) for entry in step.entered)
        effects = ", ".join([*filter(None, entries), *map(_change, step.changes)])
        clocks = "; ".join(f"{verb} {', '.join(names)}" for verb, names in _clocks(step) if names)
        padding = " " * (max(label_width - cell_len(label), 0) + 2) if effects or clocks else ""
        gap = "  " if effects and clocks else ""
        yield f"{time:>{time_width}}  ", label + padding, effects + gap, f"({clocks})" if clocks else ""
    yield f"{times[-1]:>{time_width}}  ", "", run.ending, ""


def _times(times: list[float]) -> list[str]:
    """With as few decimals as keep different times apart, and none that are 0 throughout."""
    if max(times) >= 1e15:
        return [f"{time:.12g}" for time in times]
    for decimals in range(16):
        rounded = [round(time, decimals) for time in times]
        is_fine = rounded == times or (decimals >= 3 and len(set(rounded)) == len(set(times)))
        if is_fine:
            return [f"{time:.{decimals}f}" for time in times]
    return [f"{time:.12g}" for time in times]


def _label(step: Step) -> str:
    return step.action or ("·" if step.label else "(waiting)")


def _clocks(step: Step) -> tuple[tuple[str, tuple[str, ...]], ...]:
    return ("on", step.expired), ("set", step.set)


def _entry(entry: Entry, is_start: bool) -> str:
    owner = f"{entry.automaton}: " if entry.automaton else ""
    if entry.before is None:
        return f"{owner}{entry.after}" if is_start else f"new {owner}{entry.after}"
    return f"{owner}{entry.before} → {entry.after}" if entry.before != entry.after else ""


def _change(change: Change) -> str:
    before, after = (f"{it:.6g}" if isinstance(it, float) else str(it).lower() for it in (change.before, change.after))
    return f"{change.variable} = {after}" if change.before is None else f"{change.variable}: {before} → {after}"
