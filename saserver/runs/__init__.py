"""Single runs of a model: sampled, searched for, or steered by hand."""

from saserver.runs.demands import can_judge
from saserver.runs.lateness import LateItem, late_item
from saserver.runs.paths import path_of
from saserver.runs.records import Change, Entry, Examples, Run, Step
from saserver.runs.sampling import examples, sample_run
from saserver.runs.steering import Stepper

__all__ = [
    "Change",
    "Entry",
    "Examples",
    "LateItem",
    "Run",
    "Step",
    "Stepper",
    "can_judge",
    "examples",
    "late_item",
    "path_of",
    "sample_run",
]
