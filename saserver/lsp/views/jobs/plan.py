"""The job of the view Engine."""

from typing import TYPE_CHECKING, Any

from saserver.diagnostics import error
from saserver.loading import Source
from saserver.lsp.views.jobs import Draft, as_json
from saserver.model.properties import Model, Property
from saserver.workers import report

if TYPE_CHECKING:
    from saserver.checking.why import PropertyPlan


def plan(model: Model, checked: Property, source: Source | None) -> dict[str, Any]:
    """`source` is that of a `.sa` file. No other can be edited."""
    from saserver.checking import why

    def draft(found: "PropertyPlan") -> None:
        """Each is sent, since a plan changes seldom, and a long silence may follow."""
        report(Draft(as_json(_shown, found, source)))

    found = why.plan(model, checked, None, report, draft)
    if source is None:
        return _shown(found, source)

    def reread(text: str) -> tuple[Model, Property]:
        """Another property may have an error."""
        edited = source.analysis.revised(text).checkable
        same = next((each for each in edited.properties if each.name == checked.name), None) if edited else None
        if not (edited and same):
            raise error("invalid-call", "The edited text has an error.")
        return edited, same

    return _shown(why.with_edits(found, source.analysis, reread, None, report, draft), source)


def _shown(found: "PropertyPlan", source: Source | None) -> dict[str, Any]:
    from saserver.lsp.wording import for_panel
    from saserver.report import plan_text

    whole = found.to_json()
    for fix, shown in zip(found.fixes, whole["fixes"], strict=True):
        assert source
        changes = [each._asdict() for each in plan_text.changes(fix, source.text)]
        shown |= {"title": fix.action, "consequence": plan_text.consequence(fix), "changes": changes}
    del whole["methods"]
    return whole | {
        "summary": plan_text.summary(found),
        "shortfall": found.shortfall and for_panel(found.shortfall),
        "terms": plan_text.terms(found),
        "stage": found.stage,
        "has_source": source is not None,
    }
