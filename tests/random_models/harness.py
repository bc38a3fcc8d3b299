"""Runs a comparison on seeded random models."""

import re
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from saserver.checking.methods import is_zero_by_definition
from saserver.context import Cache, Context
from saserver.diagnostics import ModelError
from saserver.monitor import OutOfTime
from saserver.options import Options
from saserver.semantics import analyse
from saserver.statespace.graph.exploration import SurvivingClocks, race_graph
from saserver.statespace.task import Task
from tests.random_models.generator import Features, model_text


class Skipped(Exception):
    """The model is no use to this comparison. The text says why, in a few words."""


class Budget(Context):
    """Counts ticks in place of seconds, so that a busy machine compares the same models."""

    def __init__(self, ticks, cache=None):
        super().__init__(cache=cache)
        self.ticks = ticks

    def tick(self, fraction=None, work=0):
        self.ticks -= 1
        if self.ticks < 0:
            raise OutOfTime


class Case:
    def __init__(self, text, compared):
        analysis = analyse(text)
        if analysis.model is None:
            raise ModelError(*(found for found in analysis.diagnostics if found.severity == "error"))
        self.model, self.compared = analysis.model, compared
        self.cache = Cache()  # The engines share the model's race graph and kernels.
        [self.property] = self.model.properties
        self.query = self.property.queries[0]
        self.task = Task(self.model.network, self.query.measure, self.property.adversary)
        # Seeded by the property alone, so that δ and the like stay the same while the model is cut down.
        self.random = Random(zlib.crc32(text.splitlines()[-1].encode()))

    def context(self, **limits):
        return Context(cache=self.cache, **limits)

    @property
    def graph(self):
        try:
            return race_graph(self.task, Options(), self.context())
        except SurvivingClocks:
            raise Skipped("surviving clocks") from None

    @property
    def is_zero_by_definition(self):
        return is_zero_by_definition(self.task.measure)

    @property
    def extremes(self):
        return ("min", "max") if len(self.graph.open_choices) else ("max",)

    def agree(self, what, found, truth, *context):
        self.compared[what] += 1
        for each in (found, truth):
            if 0 < each.lower != 1 and each.upper - each.lower <= 0.05 * max(each.lower, 1):
                self.compared[f"narrow: {each.method}"] += 1
        shown = [[float(each.lower), float(each.upper)] for each in (found, truth)]
        assert max(found.lower, truth.lower) <= min(found.upper, truth.upper), (what, *context, found.method, *shown)


@dataclass
class Trial:
    """A comparison, its models, and the counts so far."""

    compare: Callable[[Case], str]
    features: Features
    outcomes: Counter = field(default_factory=Counter)
    compared: Counter = field(default_factory=Counter)

    def require(self, *patterns):
        """Each must match the names of at least three comparisons, so that no engine passes by giving up.

        `narrow: METHOD` counts bounds so narrow, about a value other than 0 and 1, that a fault would show.
        """
        for pattern in patterns:
            assert sum(count for name, count in self.compared.items() if re.match(pattern, name)) >= 3, pattern

    def text(self, seed):
        return model_text(Random(seed), self.features)

    def run(self, seed, minimise=True):
        """What `compare` calls the model, or why it was skipped. A failure has the model as its note."""
        text = self.text(seed)
        try:
            found = self._outcome(text, self.compared)
        except Exception as fault:
            self.outcomes["FAILED"] += 1
            fault.add_note(f"# seed {seed}\n{self._minimised(text) if minimise else text}")
            raise
        self.outcomes[found] += 1
        return found

    def _outcome(self, text, compared):
        try:
            return self.compare(Case(text, compared))
        except Skipped as reason:
            return f"skipped: {reason}"
        except ModelError as fault:
            if any(found.code != "zeno-cycle" for found in fault.diagnostics):
                raise
            return "skipped: zero-time cycle"

    def _minimised(self, text):
        """The model less each line without which the comparison still fails in the same way."""
        lines = text.splitlines()
        original = self._failure(lines)
        for _ in range(2):
            for index in reversed(range(len(lines) - 1)):
                if self._failure(shorter := lines[:index] + lines[index + 1 :]) == original:
                    lines = shorter
        return "\n".join(lines)

    def _failure(self, lines):
        try:
            self._outcome("\n".join(lines), Counter())
        except Exception as fault:
            return type(fault), isinstance(fault, ModelError) and fault.diagnostics[0].code
        return None
