"""Why a property gets its engine."""

from dataclasses import dataclass, field, replace

from saserver.api.markup import preformatted
from saserver.api.models import Model, overrides, selected, source_of
from saserver.checking import why
from saserver.loading import Source
from saserver.report import plan_text


@dataclass(frozen=True, repr=False)
class Plan(why.PropertyPlan):
    """The planner's `methods` in order, and the `fixes` that lead to a guarantee. It prints as `saserver plan` does."""

    _source: Source = field(kw_only=True, compare=False)

    def edited(self, fix: why.Suggestion) -> Model:
        """Returns the model after one of the `fixes`. No file changes."""
        return Model(replace(self._source, text=self._source.analysis.tree.source.edited(fix.edits)))

    def __repr__(self) -> str:
        engines = dict.fromkeys(each.used.engine if each.used else "no method" for each in self.queries)
        return f"<Plan {self.name}: {', '.join(engines) or 'no query'}>"

    def __str__(self) -> str:
        source = self._source
        path = source.path.name if source.path else "model"
        return "\n".join(words for words, _ in plan_text.lines(self, path, source.text))

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def plan(model: Model, name_or_formula: str, *, under: str | None = None, **options: object) -> Plan:
    """Tells which method `check` uses with the same arguments, and what hinders those before it."""
    settings = overrides(source := source_of(model), options)
    found = why.plan(*selected(source, name_or_formula, under), settings)
    if source.suffix == ".sa":
        found = why.with_edits(
            found, source.analysis, lambda text: selected(replace(source, text=text), name_or_formula, under), settings
        )
    return Plan(**vars(found), _source=source)
