"""A profile, as the terminal, Python and the editor show it."""

import math
from dataclasses import dataclass
from typing import Any

from saserver.diagnostics import Span


@dataclass(frozen=True)
class Figure:
    lower: float
    upper: float
    estimate: float | None = None  # set if this is only a confidence interval

    @property
    def guaranteed(self) -> bool:
        return self.estimate is None

    def __float__(self) -> float:
        return (self.lower + self.upper) / 2 if self.estimate is None else self.estimate

    def to_json(self) -> dict[str, Any]:
        ends = {"lower": self.lower, "upper": self.upper}
        estimate = {} if self.guaranteed else {"estimate": self.estimate}
        plain = {name: str(end) if math.isinf(end) else end for name, end in ends.items()}
        return {**plain, "guaranteed": self.guaranteed, **estimate}


@dataclass(frozen=True, kw_only=True)
class LocationShare(Figure):
    """The share of the time in a location, or for a pool the mean number of instances there."""

    span: Span
    is_count: bool

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "is_count": self.is_count, **self.span._asdict()}


@dataclass(frozen=True, kw_only=True)
class EdgeRate(Figure):
    """How often an edge is taken in a unit of time."""

    source: str
    action: str | None
    targets: tuple[str, ...]
    span: Span
    taken: bool  # at any time, in some reachable state or in a sampled run
    unreachable: bool = False  # It is proved that no run takes it.

    def to_json(self) -> dict[str, Any]:
        names = {"source": self.source, "action": self.action, "targets": list(self.targets)}
        use = {"taken": self.taken, "unreachable": self.unreachable}
        return {**names, **super().to_json(), **use, **self.span._asdict()}


@dataclass(frozen=True)
class Spread:
    """A variable's mean over time, and the share of the time at each value. A real's key is the start of a bin.

    For a variable of a pool's instances, the time is that of all instances together.
    """

    mean: Figure
    shares: dict[float, Figure]
    span: Span
    bin_width: float | None = None
    is_per_instance: bool = False

    def to_json(self) -> dict[str, Any]:
        shares = [{"value": value, **share.to_json()} for value, share in self.shares.items()]
        form = {"bin_width": self.bin_width, "is_per_instance": self.is_per_instance}
        return {"mean": self.mean.to_json(), "shares": shares, **form, **self.span._asdict()}


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """The figures of the long run, or of the time until a property is settled."""

    locations: dict[str, LocationShare]
    edges: tuple[EdgeRate, ...]
    variables: dict[str, Spread]
    runs: int = 0  # sampled
    duration: Figure | None = None  # the mean time until the property is settled

    @property
    def guaranteed(self) -> bool:
        spreads = (figure for each in self.variables.values() for figure in (each.mean, *each.shares.values()))
        return all(each.guaranteed for each in (*self.locations.values(), *self.edges, *spreads))

    def to_json(self) -> dict[str, Any]:
        return {
            "guaranteed": self.guaranteed,
            "runs": self.runs,
            "duration": self.duration and self.duration.to_json(),
            "locations": {name: each.to_json() for name, each in self.locations.items()},
            "edges": [each.to_json() for each in self.edges],
            "variables": {name: each.to_json() for name, each in self.variables.items()},
        }


@dataclass(frozen=True, kw_only=True)
class Profile(Stretch):
    steps: int = 0  # sampled, over all runs
    until: str | None = None  # the path formula that ends each run; None for the long run
    passing: Stretch | None = None  # the runs that speak for the property, if enough were sampled
    failing: Stretch | None = None
    adversary: str | None = None
    confidence: float = 0.99  # of each statistical figure by itself
    unit: str | None = None
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        sides = {"passing": self.passing and self.passing.to_json(), "failing": self.failing and self.failing.to_json()}
        setting = {"until": self.until, "adversary": self.adversary, "confidence": self.confidence, "unit": self.unit}
        return {**setting, **super().to_json(), "steps": self.steps, **sides, "notes": list(self.notes)}
