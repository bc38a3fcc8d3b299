"""What the view Sweep is told: the charts, the table, and how a value gets into the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from saserver.lsp import wording
from saserver.lsp.views.sweep_points import Task
from saserver.model.expressions import Scalar
from saserver.report import table, text
from saserver.report.notation import Notation
from saserver.report.sweep_charts import charts, reading, tried
from saserver.results import Result, Row


@dataclass(frozen=True)
class Picture:
    constant: str
    notation: Notation
    values: Sequence[Scalar]  # in the order of the range
    tasks: Mapping[str, Sequence[Task]]  # by property, one for each value
    questions: Mapping[str, str]  # the text of each property

    def drawn(self) -> dict[str, Any]:
        """The points as they now are. Another thread may be adding to them."""
        # A point gets its result before it is marked as final, so the mark is read first.
        points = {task.point: None for tasks in self.tasks.values() for task in tasks}
        known = {point: (point.is_final, point.result) for point in points}
        shown, drawn, rows = set(self.values), [], []
        for place, (name, tasks) in enumerate(self.tasks.items()):
            found = [
                (at, result, is_final)
                for at, task in enumerate(tasks)
                for is_final, result in [known[task.point]]
                if result
            ]
            rows += [
                Row(at * len(self.tasks) + place, {self.constant: self.values[at]}, result) for at, result, _ in found
            ]
            about: dict[str, object] = {"property": name, "question": self.questions[name]}
            if tasks[0].is_search:
                readings = tried(found[0][1]) if found else []
                readings = [each for each in readings if min(self.values) <= each.value <= max(self.values)]
                about["search"] = self._answer(*found[0][1:], len(readings)) if found else {"words": "searching"}
                shown.update(each.value for each in readings)
            else:
                readings = [reading(self.values[at], result, not is_final) for at, result, is_final in found]
            drawn += [about | chart for chart in charts(readings, self.notation)]
        return {
            "values": [{"text": self.notation.written(it), "place": self.notation.place(it)} for it in sorted(shown)],
            "charts": drawn,
            "finished": sum(is_final for is_final, _ in known.values()),
            "total": len(known),
            "csv": table.csv_text(rows) if rows else None,
        }

    def _answer(self, result: Result, is_final: bool, shown: int) -> dict[str, object]:
        if result.search is None:
            return {"words": "error", "reason": wording.for_panel(result.reason or "")}
        words = text.summary(result) if is_final else f"{text.figures(result)} so far"
        words = words.removeprefix("-").removeprefix("inf: ")
        if outside := len(result.search.tried) - shown:
            words += f", {outside:,} tried outside the range"
        left = [self.notation.place(end) for end in result.search.left]
        return {"words": words, "left": left, "reason": result.reason if is_final else None}
