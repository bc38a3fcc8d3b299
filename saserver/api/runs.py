"""Single runs, sampled at random or steered step by step."""

from dataclasses import dataclass, replace

from saserver import runs
from saserver.api.markup import html_table
from saserver.api.models import Model, selected_or_true, source_of
from saserver.checking.plain import plain
from saserver.diagnostics import error
from saserver.model import properties
from saserver.model.units import exact_time
from saserver.options import validated
from saserver.report import text, timeline


@dataclass(frozen=True, repr=False)
class Run(runs.Run):
    """A run, with its `steps` from the start. Printed, or in a notebook, it is the timeline of `saserver trace`."""

    unit: str | None = None  # of its times, if the model names one

    def __repr__(self) -> str:
        return f"<Run of {len(self.steps) - 1} steps, to time {text.time(self.end, self.unit)}>"

    def __str__(self) -> str:
        return "\n".join("".join(line) for line in timeline.lines(self, self.unit))

    def _repr_html_(self) -> str:
        return html_table(["time", "step", "changes", "clocks"], list(timeline.lines(self, self.unit)))


def trace(
    model: Model, *, under: str | None = None, seed: int = 0, steps: int | None = None, until: object = None
) -> Run:
    """Samples one run of `model`.

    `under` names the adversary that resolves choices, and `seed` fixes the random numbers. The run ends after `steps`
    steps or at the time `until`, whichever comes first. By default `steps` is 40, or 10,000 with `until`.
    """
    checkable, checked = _judged(model, None, under)
    end = None if until is None else exact_time(until, checkable.unit)
    if until is not None and (end is None or end < 0):
        raise error("invalid-value", f"`until` must be a time from 0 on, and `{until}` is none.")
    return _public(runs.sample_run(checkable, checked.adversary, validated("seed", seed), steps, end), model)


def failing_run(
    model: Model,
    name_or_formula: str,
    *,
    under: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    late: bool = False,
) -> Run | None:
    """A run that speaks against the property. None if none was found, which does not show that there is none.

    With `late`, it follows one late item of an `each` to its end, as `saserver trace --late` does.
    """
    if late:
        return _public(
            runs.late_item(*_judged(model, name_or_formula, under), validated("seed", seed), steps).run, model
        )
    found = runs.examples(*_judged(model, name_or_formula, under), validated("seed", seed), steps).failing
    return _public(found, model) if found else None


class Stepper:
    """A run of `model` whose steps you pick.

    With `name_or_formula`, as for `check`, `run.satisfies` tells whether that property's path formula is satisfied yet.
    `under` names the adversary that resolves choices, and `seed` fixes the random numbers.
    """

    def __init__(
        self, model: Model, name_or_formula: str | None = None, *, under: str | None = None, seed: int = 0
    ) -> None:
        self._model = model
        self._stepper = runs.Stepper(*_judged(model, name_or_formula, under), validated("seed", seed))

    @property
    def choices(self) -> tuple[runs.Step, ...]:
        """The steps that can come next, ordered by time: one for each winning clock, action and branch."""
        return self._stepper.choices

    @property
    def run(self) -> Run:
        """The steps so far."""
        return _public(self._stepper.run, self._model)

    def step(self, choice: int | str | None = None) -> runs.Step:
        """Takes a step and returns it. `choice` is an index into `choices` or an action; with None, it is sampled."""
        if isinstance(choice, str):
            actions = [step.action for step in self.choices]
            if choice not in actions:
                possible = ", ".join(dict.fromkeys(filter(None, actions))) or "none"
                raise error("invalid-call", f"`{choice}` cannot come next. The actions that can: {possible}.")
            choice = actions.index(choice)
        return self._stepper.pick(choice)

    def undo(self) -> None:
        """Takes back the latest step, if there is one."""
        self._stepper.undo()

    def _repr_html_(self) -> str:
        return self.run._repr_html_()


def _judged(
    model: Model, name_or_formula: str | None, under: str | None
) -> tuple[properties.Model, properties.Property]:
    checkable, checked = selected_or_true(source_of(model), name_or_formula or None, under)
    return checkable, plain(checkable, checked, "judged on a run", takes_items=True)


def _public(run: runs.Run, model: Model) -> Run:
    return replace(Run(**vars(run)), unit=model.unit)
