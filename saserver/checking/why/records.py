"""The planner's way with a property, as the terminal, Python and the editor show it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from saserver.diagnostics import Fix, Span
from saserver.engines.obstacles import Obstacle

State = Literal["applies", "does not apply", "gave up", "not needed", "running", "to be tried"]
Stage = Literal["methods", "edits", "done"]  # what is being tried
WARNING = " (this changes the model)"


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
    state: State  # Only a draft has the last two.
    obstacle: str | None = None  # None where the method applies, or would if it were needed
    culprits: tuple[Culprit, ...] = ()
    was_run: bool = False
    shortfall: str | None = None  # why the method that applies gives no narrower bounds
    cause: Obstacle | None = field(default=None, repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "engine": self.engine,
            "state": self.state,
            "obstacle": self.obstacle,
            "shortfall": self.shortfall,
            "culprits": [each.to_json() for each in self.culprits],
            "was_run": self.was_run,
        }


@dataclass(frozen=True)
class QueryPlan:
    formula: str
    methods: tuple[MethodPlan, ...]  # in the planner's order
    note: str | None = None
    reason: str | None = None  # the main one why it gets its method, as a clause

    @property
    def used(self) -> MethodPlan | None:
        """The method whose bounds a check reports."""
        return next((each for each in self.methods if each.state == "applies"), None)

    @property
    def guaranteed(self) -> bool:
        return self.used is not None and self.used.engine != "simulation"

    def to_json(self) -> dict[str, Any]:
        return {
            "formula": self.formula,
            "engine": self.used and self.used.engine,
            "guaranteed": self.guaranteed,
            "reason": self.reason,
            "methods": [each.to_json() for each in self.methods],
            "note": self.note,
        }


@dataclass(frozen=True)
class Suggestion(Fix):
    """An edit after which a rehearsal got guaranteed bounds from these engines."""

    engines: tuple[str, ...] = ()
    changes_model: bool = True  # It is false if the edit only sets an option.

    @property
    def action(self) -> str:
        """The title without its warning."""
        return self.title.removesuffix(WARNING)

    def to_json(self) -> dict[str, Any]:
        edits = [{**each.span._asdict(), "text": each.text} for each in self.edits]
        return {"title": self.title, "changes_model": self.changes_model, "engines": list(self.engines), "edits": edits}


@dataclass(frozen=True)
class PropertyPlan:
    name: str
    queries: tuple[QueryPlan, ...]
    fixes: tuple[Suggestion, ...] = ()
    note: str | None = None
    shortfall: str | None = None  # why a result that is not statistical is undecided, imprecise or missing
    stage: Stage = "done"

    @property
    def methods(self) -> tuple[MethodPlan, ...]:
        """Those of the first query."""
        return self.queries[0].methods if self.queries else ()

    @property
    def guaranteed(self) -> bool:
        """It is false in a draft until that is known."""
        return self.stage != "methods" and all(each.guaranteed for each in self.queries)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "guaranteed": self.guaranteed,
            "methods": [each.to_json() for each in self.methods],
            "queries": [each.to_json() for each in self.queries],
            "fixes": [each.to_json() for each in self.fixes],
            "shortfall": self.shortfall,
            "note": self.note,
        }
