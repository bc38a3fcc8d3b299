"""The jobs of the view Latency."""

import math
from typing import TYPE_CHECKING, Any

from saserver.lsp.views.jobs.basic import band, with_drafts
from saserver.model.latencies import bound_of
from saserver.model.properties import Model, Property
from saserver.workers import report

if TYPE_CHECKING:
    from saserver.checking.latencies import Latency


def latency(model: Model, checked: Property, until: str | None, seconds: float) -> dict[str, Any]:
    from saserver.report import latency_plot, plot

    def as_answer(found: "Latency") -> dict[str, Any]:
        end, bound = float(found.curve.times[-1]), bound_of(checked)
        factor = float(plot.time_scale(end, model.unit)[0])
        marks = [
            {
                "name": each.name,
                "level": each.level,
                "from": factor * each.lower,
                "to": factor * each.upper if each.upper <= end else None,
            }
            for each in found.percentiles
            if each.lower < math.inf
        ]
        return {
            **band(found.curve, checked),
            "bound": None if bound is None or float(bound) > end else factor * float(bound),
            "percentiles": marks,
            "rows": latency_plot.rows(found, checked),
            "rowsIfDone": latency_plot.rows_if_done(found),
        }

    return with_drafts(as_answer, model, checked, until, seconds)


def late_item(model: Model, checked: Property, seed: int) -> dict[str, Any]:
    from saserver import runs

    return {**runs.late_item(model, checked, seed, listener=report).to_json(), "unit": model.unit or ""}
