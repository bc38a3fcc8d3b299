"""The jobs of the view Profile."""

from saserver.model.properties import Model
from saserver.report.profile_sheets import Sheet
from saserver.workers import report


def profile(model: Model, seconds: float) -> dict[str, Sheet]:
    """Until the model's one property is settled or, if it has none, of the long run. Drafts are of the same type."""
    from saserver.report.profile_readings import sheets
    from saserver.runs import profiling

    def send(draft: profiling.Profile) -> None:
        report(sheets(draft, model, is_draft=True))

    checked = next(iter(model.properties), None)
    return sheets(profiling.profile(model, checked, None, {"timeout": seconds}, None, report, send), model)


def diagram(text: str, slots: int) -> dict[str, str]:
    from saserver.report.diagram import diagram

    return {"svg": diagram(text, slots)}
