"""One late item of an `each`, followed to its end, and where it spent its time."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from saserver.checking import nested
from saserver.diagnostics import Span, error
from saserver.model import units
from saserver.model.latencies import HOW_TO_ASK, bound_of, is_latency, is_strict, path_of
from saserver.model.measures import Window
from saserver.model.properties import Model, Property
from saserver.monitor import Listener, Monitor, ignore
from saserver.runs.demands import Demand
from saserver.runs.items import Sighting, sightings
from saserver.runs.paths import Judge
from saserver.runs.records import Entry, Run
from saserver.runs.sampling import allowed_steps, run_of

_ITEMS = 100  # The slowest of so many lies near the 99th percentile.
_PATIENCE = 2_000  # steps for which an item is followed
_LOADED = " This run favours extreme delays and unlikely branches."


class Stay(NamedTuple):
    """The item's time in one location, from one step of the run to another."""

    location: str
    first: int
    last: int
    length: str
    ending: str  # a phrase that says what it waited for
    span: Span  # of the location


class LateItem(NamedTuple):
    summary: str
    run: Run
    stays: tuple[Stay, ...]  # none if the item is a step, and no instance
    deadline: float | None  # the time of the run at which the property's bound passes

    def to_json(self) -> dict[str, Any]:
        stays = [{**stay._asdict(), "span": stay.span._asdict()} for stay in self.stays]
        return {**self._asdict(), "run": self.run.to_json(), "stays": stays}


def late_item(
    model: Model, checked: Property, seed: int = 0, steps: int | None = None, listener: Listener = ignore
) -> LateItem:
    """The slowest item of a run, which goes on until one has missed the property's bound. Raises ModelError."""
    if not is_latency(checked):
        raise error("unsupported", f"`{checked.name}` has no latency. {HOW_TO_ASK}", checked.span)
    query, bound = checked.queries[0], bound_of(checked)
    if nested.is_nested(query.measure):
        message = "A run cannot tell when an item meets a nested claim. Write out the states that you mean."
        raise error("unsupported", message, checked.span)
    judge = Judge.of(model, Demand(replace(query, measure=path_of(query.measure))), checked.adversary)
    monitor = Monitor(listener=listener)
    monitor.begin("looking for a late item")

    def is_late(seen: Sighting) -> bool:
        is_lost = seen.decision.is_final and not seen.decision.reached_goal
        return bound is None or is_lost or seen.decision.time not in Window(high=bound, high_open=is_strict(checked))

    def rank(seen: Sighting) -> tuple[bool, bool, Fraction]:
        """One that arrives late, or goes on and on, shows more than one that is lost."""
        return is_late(seen), seen.decision.reached_goal or len(seen.moments) > _PATIENCE, seen.decision.time

    assert query.each
    worst, count, arrived = None, 0, 0
    for seen in sightings(judge, query.each, seed, allowed_steps(model, steps), monitor, _PATIENCE):
        if worst and is_late(worst) and (count >= _ITEMS or seen.is_loaded):
            break
        worst, count, arrived = max(worst or seen, seen, key=rank), count + 1, arrived + seen.decision.reached_goal
        if is_late(worst) and not seen.decision.is_final:
            break
    if worst is None:
        raise error("unsupported", "No item came in the sampled runs.", checked.span)
    run = run_of(judge, worst)
    deadline = None if bound is None else float(worst.item.birth + bound)
    summary = _summary(worst, is_late(worst), bound, count, arrived, model.unit) + _LOADED * worst.is_loaded
    return LateItem(summary, run, tuple(_stays(run, model.unit)), deadline)


def _summary(seen: Sighting, is_late: bool, bound: Fraction | None, count: int, arrived: int, unit: str | None) -> str:
    name, decision = seen.item.name if seen.item.slot else f"One {seen.item.name}", seen.decision
    time = _time(decision.time, unit)
    if not decision.is_final:
        return f"{name} is still under way after {time}."
    if not decision.reached_goal:
        return f"{name} misses the goal for good after {time}. {decision.reason}"
    if bound is None:
        if arrived == count:
            return f"{name} took {time}, the longest of {count:,} sampled items."
        rank = "the only one" if arrived == 1 else f"the longest of the {arrived:,}"
        return f"{name} took {time}, {rank} that reached the goal among {count:,} sampled items."
    if is_late and decision.time == bound:
        return f"{name} took {time}, and the bound asks for less."
    if is_late:
        return (
            f"{name} took {time}, which is {_time(decision.time - bound, unit)} over the bound of {_time(bound, unit)}."
        )
    return f"None of {count:,} sampled items took longer than {_time(bound, unit)}. The slowest is {name}, with {time}."


def _stays(run: Run, unit: str | None) -> Iterator[Stay]:
    """Those that take no time are left out."""
    entries = [
        (at, entry) for at, step in enumerate(run.steps) for entry in step.entered if entry.automaton == run.item
    ]
    for (first, entry), (last, _) in zip(entries, [*entries[1:], (None, None)], strict=False):
        start, end = run.steps[first].time, run.end if last is None else run.steps[last].time
        if end > start:
            ending = "to the end of the run" if last is None else f"until {_cause(run, last)}"
            shown = len(run.steps) - 1 if last is None else last
            yield Stay(entry.after, first, shown, _time(end - start, unit), ending, entry.span)


def _cause(run: Run, at: int) -> str:
    """Says what began the instant of that step, since a step that waits for nothing only follows from that."""
    while at > 1 and not run.steps[at].expired and run.steps[at - 1].time == run.steps[at].time:
        at -= 1
    step = run.steps[at]
    clocks = ", ".join(f"`{clock.removeprefix(f'{run.item}.')}`" for clock in step.expired)
    moves = [_move(entry, run.item) for entry in step.entered if entry.before not in (None, entry.after)]
    parts = filter(None, [clocks and f"{clocks} expires", *moves[:1]])
    happens = " and ".join(parts) or "a step comes"
    return f"{happens} (`{step.action}`)" if step.action else happens


def _move(entry: Entry, item: str | None) -> str:
    mover = "it" if entry.automaton == item else f"`{entry.automaton}`" if entry.automaton else "the model"
    return f"{mover} leaves" if entry.after == "exit" else f"{mover} enters `{entry.after}`"


def _time(time: Fraction | float, unit: str | None) -> str:
    shown = units.readable(time, unit) if unit else ""
    rounded = float(f"{float(time * (units.factor(unit, shown) if unit else 1)):.4g}")
    return f"{rounded:g} {shown}".rstrip()
