"""The planner's way with a property, as the terminal, Python and the editor show it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from saserver.diagnostics import Fix, Span
from saserver.engines.obstacles import Obstacle
from saserver.model.expressions import Number


@dataclass(frozen=True)
class Culprit:
    """A declaration that an obstacle blames."""

    kind: Literal["clock", "constant", "variable", "pool"]
    name: str
    span: Span

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "name": self.name, **self.span._asdict()}


@dataclass(frozen=True)
class MethodPlan:
    name: str
    engine: str
    obstacle: str | None = None  # None where the method applies
    culprits: tuple[Culprit, ...] = ()
    was_run: bool = False
    cause: Obstacle | None = field(default=None, repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        culprits = [each.to_json() for each in self.culprits]
        names = {"name": self.name, "engine": self.engine}
        return {**names, "obstacle": self.obstacle, "culprits": culprits, "was_run": self.was_run}


@dataclass(frozen=True)
class QueryPlan:
    formula: str
    methods: tuple[MethodPlan, ...]  # in the planner's order
    note: str | None = None

    @property
    def used(self) -> MethodPlan | None:
        """The method whose bounds a check reports."""
        return next((each for each in self.methods if each.obstacle is None), None)

    @property
    def guaranteed(self) -> bool:
        return self.used is not None and self.used.engine != "simulation"

    def to_json(self) -> dict[str, Any]:
        return {
            "formula": self.formula,
            "engine": self.used and self.used.engine,
            "guaranteed": self.guaranteed,
            "methods": [each.to_json() for each in self.methods],
            "note": self.note,
        }


@dataclass(frozen=True)
class Suggestion(Fix):
    """An edit after which a rehearsal got guaranteed bounds from these engines. It changes the model."""

    engines: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        edits = [{**each.span._asdict(), "text": each.text} for each in self.edits]
        return {"title": self.title, "changes_model": True, "engines": list(self.engines), "edits": edits}


@dataclass(frozen=True)
class PropertyPlan:
    name: str
    queries: tuple[QueryPlan, ...]
    fixes: tuple[Suggestion, ...] = ()
    note: str | None = None
    searched: Number | None = None  # For a search, the queries are those at this value of its constant.

    @property
    def methods(self) -> tuple[MethodPlan, ...]:
        """Those of the first query."""
        return self.queries[0].methods if self.queries else ()

    @property
    def guaranteed(self) -> bool:
        return all(each.guaranteed for each in self.queries)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "guaranteed": self.guaranteed,
            "methods": [each.to_json() for each in self.methods],
            "queries": [each.to_json() for each in self.queries],
            "fixes": [each.to_json() for each in self.fixes],
            "note": self.note,
        }
