"""What a run may meet on its way, besides the faults that `System` reports."""

from collections.abc import Sequence
from dataclasses import replace

from saserver.diagnostics import NOWHERE, ModelError, OpenChoice, capitalised, diagnostic, error
from saserver.statespace.step.system import Outcome

_MOST_SHOWN = 10


class ChoiceIsOpen(Exception):
    """A run has met a choice that matters, and no rule settles it."""

    def __init__(self, choice: OpenChoice) -> None:
        super().__init__(choice)
        self.choice = choice

    def refusal(self, what_depends: str) -> ModelError:
        message = f"{self.choice}, and {what_depends} on that choice. To settle it, use `under`."
        return ModelError(replace(diagnostic("unsupported", capitalised(message), NOWHERE), choice=self.choice))


class ItemsStop(Exception):
    """A run has come to a state after which no item comes. It is no ModelError, since a shaken run forgives those."""

    def __init__(self, state: str) -> None:
        super().__init__(state)
        self.state = state

    def refusal(self) -> ModelError:
        message = f"The items may stop coming: none comes after a run has reached {self.state}."
        return error("invalid-value", f"{message} `each` needs items for ever, so ask about the run from its start.")


def endless_instant(steps: int, labels: Sequence[str]) -> ModelError:
    """For a model with real variables, in which no search can prove a cycle."""
    names = ", ".join(list(dict.fromkeys(labels))[:_MOST_SHOWN])
    message = f"A run took {steps:,} steps in zero time, the last of them: {names}."
    return error("zeno-cycle", f"{message} Make one of their edges wait for a fresh clock.")


def zeno_cycle(outcomes: Sequence[Outcome]) -> ModelError:
    steps = [outcome for outcome in outcomes if outcome.step]
    names = ", ".join(list(dict.fromkeys(outcome.label for outcome in steps))[:_MOST_SHOWN])
    message = f"These steps can go on for ever in zero time: {names}. Make one of their edges wait for a fresh clock."
    return error("zeno-cycle", message, steps[0].step[0].edge.span if steps else NOWHERE)
