"""The jobs of the views Automaton, Probability, Runs and Explain."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from saserver.lsp import wording
from saserver.lsp.views.jobs import Draft, as_json
from saserver.model.latencies import is_latency
from saserver.model.properties import Model, Property
from saserver.workers import report

if TYPE_CHECKING:
    from saserver.checking.latencies import Latency
    from saserver.results import Curve


def diagram(text: str) -> dict[str, Any]:
    from saserver.report.diagram import diagram

    return {"svg": diagram(text)}


def curve(model: Model, checked: Property, until: str | None, seconds: float) -> dict[str, Any]:
    from saserver.statespace.step.observer import horizon

    # Here a latency ends at the property's bound, as every other curve does.
    end = (horizon(checked.queries[0].measure) or None) if until is None and is_latency(checked) else until
    return with_drafts(lambda found: band(found.curve, checked), model, checked, end, seconds)


def with_drafts(
    as_answer: "Callable[[Latency], dict[str, Any]]", model: Model, checked: Property, until: object, seconds: float
) -> dict[str, Any]:
    from saserver.checking.latencies import latency

    def show(draft: "Latency") -> None:
        report(Draft(as_json(as_answer, draft)))

    return as_answer(latency(model, checked, {"timeout": seconds}, report, until, show))


def band(whole: "Curve", checked: Property) -> dict[str, Any]:
    from saserver.checking.curves import level_of
    from saserver.report import plot

    found = plot.thinned(whole)
    level, crossing = level_of(checked), plot.crossing(found, checked)
    factor, unit = plot.time_scale(float(found.times[-1]), found.unit)
    ends = crossing and {"from": float(factor) * crossing.earliest, "to": float(factor) * crossing.latest}
    return {
        "formula": checked.queries[0].text,
        "quantity": plot.quantity_of(checked),
        "monotone": plot.is_monotone(checked),
        "level": None if level is None else float(level),
        "crossing": crossing and ends and {**ends, "text": crossing.worded(found.unit)},
        "guaranteed": found.guaranteed,
        "timedOut": found.timed_out,
        "csv": plot.curve_csv(found),
        "unit": unit,
        "times": (float(factor) * found.times).tolist(),
        "lower": found.lower.tolist(),
        "upper": found.upper.clip(max=1e300).tolist(),  # JSON has no infinity
    }


def runs(model: Model, checked: Property | None, seed: int) -> dict[str, Any]:
    from saserver import runs

    if checked and runs.can_judge(checked):
        found = runs.examples(model, checked, seed, listener=report)
        shown = {"satisfying": found.passing, "violating": found.failing}  # the property, and not just its path
        verbs = {kind: "satisfies" if run.satisfies else "violates" for kind, run in shown.items() if run}
        return {
            **found.to_json(),
            **{kind: run and run.to_json() for kind, run in shown.items()},
            "titles": {kind: f"A run that {verb} `{found.formula}`" for kind, verb in verbs.items()},
        }
    return {
        "any": runs.sample_run(model, checked.adversary if checked else None, seed, 1000, listener=report).to_json()
    }


def steer(model: Model, checked: Property | None, seed: int, picks: list[int | None]) -> dict[str, Any]:
    from saserver.runs import Stepper

    stepper = Stepper(model, checked, seed, picks)
    return {"run": stepper.run.to_json(), "choices": [step.to_json() for step in stepper.choices]}


def explain(model: Model, checked: Property, options: dict[str, object]) -> dict[str, Any]:
    from saserver.explain.explanation import explain

    explanation = explain(model, checked, options, report)
    parts = tuple(replace(part, notes=tuple(map(wording.for_panel, part.notes))) for part in explanation.parts)
    return replace(explanation, parts=parts).to_json()
