"""A first interval for whoever watches a check, while the guaranteed methods have none of any use yet.

It comes from a short simulation with a context of its own, and is only shown. So it changes no result.
"""

import math
from contextlib import closing, suppress
from dataclasses import replace

from saserver.checking.inquiry import Inquiry
from saserver.context import Context
from saserver.diagnostics import ModelError
from saserver.model.properties import Model, Property
from saserver.monitor import SECOND, OutOfTime, Progress
from saserver.options import Options

WAIT = SECOND / 5  # of counted work. Loading the simulator takes most of the rest of a second.
_SECONDS = 3.0  # after which a simulation that has no interval is given up
_USEFUL = 0.5  # Bounds are of use if they are no wider than this share of the upper one, or than the precision below.
_PRECISION = 0.05


def show(model: Model, checked: Property, inquiry: Inquiry, options: Options) -> None:
    context = inquiry.context
    engines = {running.plan.engine for answer in inquiry.evaluation.all_answers for running in answer.extremes}
    if "simulation" in engines or _is_useful(context.bounds):
        return
    options = replace(options, engine="simulation", jobs=1, scheduler=None, runs=None, delta=None, depth=None)
    with context.paused("simulating for a first interval") as report:

        def listener(progress: Progress) -> None:
            report()
            if progress.is_paused:  # A preview is not worth compiling the simulator.
                raise OutOfTime

        own = Context(_SECONDS, listener)
        with suppress(ModelError, OutOfTime), closing(sampled := Inquiry(model, checked, options, own)):
            while not _is_useful(own.bounds) and (wanting := sampled.evaluation.wanting()):
                sampled.narrow(wanting)
                if own.bounds and own.bounds[1] < math.inf and own.bounds != (0, 1):
                    context.previewed(*own.bounds)
                    report()


def _is_useful(bounds: tuple[float, float] | None) -> bool:
    return bounds is not None and bounds[1] - bounds[0] <= max(_USEFUL * abs(bounds[1]), _PRECISION) < math.inf
