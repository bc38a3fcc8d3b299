"""Turns a profile into sheets: one for all runs and, if there are enough, those of passing and failing runs."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, TypeVar

from saserver.checking.nested import is_nested
from saserver.diagnostics import Span
from saserver.model.properties import Model
from saserver.report.profile_figures import PERCENT, PLAIN, Scale, of_time, per_time, total
from saserver.report.profile_histograms import UNSEEN, binned, blocks
from saserver.report.profile_sheets import Bar, Histogram, Reading, Row, Sheet
from saserver.runs.demands import first_path
from saserver.runs.profiling import Figure, Profile, Spread, Stretch
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata
from saserver.statespace.task import Task

Key = TypeVar("Key")
T = TypeVar("T")
Columns = Sequence[Sequence[Figure]]  # for each side, a figure for each copy

_MOST_ROWS, _MOST_BARS, _MOST_HISTOGRAMS, _MOST_FINDINGS = 16, 32, 48, 3
_LEAST_DIFFERENCE = 0.05  # With millions of runs, even a difference that matters to nobody is clear.
_SIDES = ("✓", "✗")


def sheets(profile: Profile, model: Model, is_draft: bool = False) -> dict[str, Sheet]:
    """The model has only the property that was profiled, if any."""
    passing, failing = profile.passing, profile.failing
    choices: dict[str, list[Stretch | None]] = {"all": [profile], "passing": [passing], "failing": [failing]}
    choices["compared"] = [passing, failing]
    causes = _causes(model) if passing and failing else set()
    return {
        runs: _Reader(profile, model, list(filter(None, sides)), causes, is_draft).sheet(runs)
        for runs, sides in choices.items()
        if all(sides)
    }


def _causes(model: Model) -> set[Span]:
    """The places of what can affect the property. A difference elsewhere is no cause of failure."""
    network, (checked,) = model.network, model.properties
    demand, dependencies = first_path(checked), Dependencies(network)
    cone = set(range(len(network.automata)))
    if demand and not is_nested(demand.query.measure):
        cone = needed_automata(Task(network, demand.query.measure, checked.adversary), dependencies)
    automata = [network.automata[index] for index in cone]
    locations = [location for automaton in automata for location in automaton.locations]
    variables = [each for index, each in enumerate(network.variables) if dependencies.writers[index] & cone]
    edges = [edge for location in locations for edge in location.edges]
    return {part.span for parts in (automata, locations, edges, variables) for part in parts}


class _Reader:
    def __init__(self, profile: Profile, model: Model, sides: list[Stretch], causes: set[Span], is_draft: bool) -> None:
        self._profile, self._sides, self._compares = profile, sides, len(sides) > 1
        self._bools = {variable.name for variable in model.network.variables if variable.is_bool}
        # A pool's variable has no figures in runs without an instance.
        self._names = [name for name in profile.variables if all(name in side.variables for side in sides)]
        self._causes, self._is_draft = causes, is_draft
        self._findings: list[tuple[float, str]] = []  # with their importance

    def sheet(self, runs: str) -> Sheet:
        profile, names = self._profile, self._names
        readings = (*self._locations(), *self._edges(), *self._variables())
        findings = [words for _, words in sorted(self._findings, reverse=True)[:_MOST_FINDINGS]]
        if self._compares and not findings and not self._is_draft:
            findings = ["These runs show no location that clearly takes more of the time of the failing ones."]
        if is_at_rest := bool(not profile.until and profile.edges and not any(map(float, profile.edges))):
            findings = ["In the long run this model is at rest. Profile it until a property is settled instead."]
        notes = profile.notes
        if (rest := len(names) - _MOST_HISTOGRAMS) > 0:
            notes += (f"The last {rest:,} variables have no chart. `saserver profile` lists them all.",)
        sampled = sum(side.runs for side in self._sides)
        return Sheet(
            runs,
            not profile.until,
            is_at_rest,
            self._heading(runs),
            tuple(findings),
            readings,
            tuple(map(self._histogram, names[:_MOST_HISTOGRAMS])),
            f"statistical, with {100 * profile.confidence:.10g}% intervals from {sampled:,} runs",
            notes,
        )

    def _heading(self, runs: str) -> str:
        profile = self._profile
        under = f", under `{profile.adversary}`" if profile.adversary else ""
        if not profile.until:
            return f"The long run{under}."
        parts = []
        for kind, side in zip(("passing", "failing") if self._compares else (runs,), self._sides, strict=True):
            assert side.duration
            time = of_time(float(side.duration), profile.unit).label([side.duration])
            parts.append(f"a run takes {time}" if kind == "all" else f"{side.runs:,} {kind} runs take {time}")
        return f"Until `{profile.until}` is settled{under}. On average, {', and '.join(parts)}."

    def _locations(self) -> Iterator[Reading]:
        places = self._profile.locations
        owned = _grouped((name.rpartition(".")[0], name) for name in places)
        fullest = {
            owner: max(sum(float(side.locations[name]) for name in names) for side in self._sides)
            for owner, names in owned.items()
        }
        for span, names in _grouped((each.span, name) for name, each in places.items()).items():
            owner, is_count = names[0].rpartition(".")[0], places[names[0]].is_count
            columns = [[side.locations[name] for name in names] for side in self._sides]
            scale, meaning = (PLAIN, "Mean number of instances") if is_count else (PERCENT, "Share of the time")
            reading = self._reading("location", span, meaning, names, columns, scale, fullest[owner])
            if reading.heat > 0 and self._compares:
                more = "have more instances" if is_count else "spend more of their time"
                self._find(reading.heat, f"Failing runs {more} in `{_family(names)}`", columns, scale)
            if len(owned[owner]) == 1 and not is_count:  # Heat would draw the eye to what cannot be otherwise.
                reading = replace(reading, labels=("always",), heat=0)
            yield reading

    def _edges(self) -> Iterator[Reading]:
        """An action with an index makes several edges of one in the text. Within a copy, their rates add up."""
        edges, sides = self._profile.edges, self._sides
        places = {
            span: _grouped((edges[at].source, at) for at in numbers)
            for span, numbers in _grouped((edge.span, at) for at, edge in enumerate(edges)).items()
        }
        rates = {
            span: [[total([side.edges[at] for at in own]) for own in copies.values()] for side in sides]
            for span, copies in places.items()
        }
        peaks = {span: max(float(each) for column in columns for each in column) for span, columns in rates.items()}
        highest = max(peaks.values(), default=0)
        for span, copies in places.items():
            numbers = [at for own in copies.values() for at in own]
            scale, meaning = per_time(peaks[span], highest, self._profile.unit), "Rate of this edge"
            if not self._profile.unit:
                meaning += ", per unit of time (t)"
            reading = self._reading("edge", span, meaning, list(copies), rates[span], scale, peaks[span])
            if (absence := self._absence(numbers, sides)) == "never":
                meaning = "No run takes this edge" + " before the property is settled" * bool(self._profile.until)
                yield Reading("edge", span, ("never",), meaning, (), guaranteed=True, absence="never")
            elif absence == "not seen":
                meaning = "No sampled run took this edge. It may be rare, or impossible"
                yield Reading("edge", span, ("not seen",), meaning, (), guaranteed=False, absence="not seen")
            else:
                pairs = zip(sides, rates[span], strict=True)
                labels = [self._absence(numbers, [side]) or scale.label(column) for side, column in pairs]
                rows = [
                    (name, *(self._absence(own, [side]) or cell for side, cell in zip(sides, cells, strict=True)))
                    for (name, *cells), own in zip(reading.rows[:_MOST_ROWS], copies.values(), strict=False)
                ]
                yield replace(
                    reading,
                    labels=self._marked(labels, reading.heat),
                    rows=(*rows, *reading.rows[_MOST_ROWS:]),
                    weight=peaks[span] / (highest or 1),
                )

    def _absence(self, numbers: list[int], sides: list[Stretch]) -> str | None:
        """Why these edges have no rate to show, if they have none."""
        edges = [side.edges[at] for side in sides for at in numbers]
        if all(self._profile.edges[at].unreachable for at in numbers):
            return "never"
        if not any(each.taken for each in edges):
            return "none yet" if self._is_draft else "not seen"
        return "only at first" if all(each.guaranteed and not each.upper for each in edges) else None

    def _variables(self) -> Iterator[Reading]:
        for span, names in _grouped((self._profile.variables[name].span, name) for name in self._names).items():
            spreads = [[side.variables[name] for name in names] for side in self._sides]
            columns, is_bool = [[each.mean for each in own] for own in spreads], names[0] in self._bools
            scale, meaning = (PERCENT, "Share of the time that it is true") if is_bool else (PLAIN, "Mean over time")
            meaning += ", over all instances" * spreads[0][0].is_per_instance
            size = max(abs(float(each)) for column in columns for each in column)
            reading = self._reading("variable", span, meaning, names, columns, scale, size)
            if len(names) == 1 and not is_bool:
                values, shares = binned([own[0] for own in spreads], _MOST_ROWS)
                rows = _rows([f"at {value}" for value in values], shares, PERCENT)
                reading = replace(reading, meaning=f"{meaning}, and the share at each value", rows=reading.rows + rows)
            if not self._compares:
                label = f"true {reading.labels[0]}" if is_bool else f"mean {reading.labels[0]} {blocks(spreads[0])}"
                reading = replace(reading, labels=(label.rstrip(),))
            elif reading.heat:
                more = "higher" if reading.heat > 0 else "lower"
                self._find(abs(reading.heat) / 4, f"In failing runs `{_family(names)}` is {more}", columns, scale)
            yield replace(reading, guaranteed=all(_is_guaranteed(each) for own in spreads for each in own))

    def _histogram(self, name: str) -> Histogram:
        spreads, is_bool = [side.variables[name] for side in self._sides], name in self._bools
        values, shares = binned(spreads, _MOST_BARS)
        means = [f"true {PERCENT.label([it.mean])}" if is_bool else f"mean {PLAIN.label([it.mean])}" for it in spreads]
        return Histogram(
            name,
            spreads[0].span,
            self._marked(means, 0),
            tuple(("false", "true")[int(value)] if is_bool else value for value in values),
            tuple(tuple(Bar(float(it), it.lower, it.upper, _bounds(it, PERCENT)) for it in own) for own in shares),
            all(map(_is_guaranteed, spreads)),
        )

    def _reading(
        self,
        kind: Literal["location", "edge", "variable"],
        span: Span,
        meaning: str,
        names: list[str],
        columns: Columns,
        scale: Scale,
        hottest: float,
    ) -> Reading:
        first, *others = map(total, columns)
        excess = float(first)
        for failing in others:
            is_clear = failing.lower > first.upper or failing.upper < first.lower
            is_large = not math.isclose(float(failing), float(first), rel_tol=_LEAST_DIFFERENCE)
            excess = float(failing) - float(first) if is_clear and is_large and span in self._causes else 0
        heat = max(-1, min(excess / len(names) / (hottest or 1), 1))
        labels = self._marked([scale.label(column) for column in columns], heat)
        guaranteed = all(each.guaranteed for column in columns for each in column)
        return Reading(kind, span, labels, meaning, _rows(names, columns, scale), guaranteed, heat)

    def _marked(self, labels: list[str], heat: float) -> tuple[str, ...]:
        if not self._compares:
            return tuple(labels)
        return f"{_SIDES[0]} {labels[0]}", f"{_SIDES[1]} {labels[1]}{' ▲' if heat > 0 else ' ▼' if heat else ''}"

    def _find(self, importance: float, words: str, columns: Columns, scale: Scale) -> None:
        self._findings.append((importance, f"{words}: {scale.label(columns[1])} against {scale.label(columns[0])}."))


def _grouped(pairs: Iterable[tuple[Key, T]]) -> dict[Key, list[T]]:
    groups = defaultdict(list)
    for key, each in pairs:
        groups[key].append(each)
    return groups


def _family(names: list[str]) -> str:
    return names[0] if len(names) == 1 else re.sub(r"\[.*?\]", "[…]", names[0])


def _is_guaranteed(spread: Spread) -> bool:
    return all(each.guaranteed for each in (spread.mean, *spread.shares.values()))


def _bounds(figure: Figure, scale: Scale) -> str:
    return "not seen" if figure == UNSEEN else scale.bounds(figure)


def _rows(names: list[str], columns: Columns, scale: Scale) -> tuple[Row, ...]:
    rows = [(name, *(_bounds(own[at], scale) for own in columns)) for at, name in enumerate(names[:_MOST_ROWS])]
    if (rest := len(names) - _MOST_ROWS) > 0:
        rows.append((f"{rest:,} more", *(scale.label(own[_MOST_ROWS:]) for own in columns)))
    return tuple(rows)
