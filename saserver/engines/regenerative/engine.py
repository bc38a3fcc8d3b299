"""Solves the chain that is embedded at the regeneration points, at ever smaller tolerances."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from saserver.context import Context
from saserver.engines.base import Estimate, Request
from saserver.engines.obstacles import Cause, GiveUp, Obstacle, obstacle
from saserver.engines.regenerative.embedding import Embedding
from saserver.engines.regenerative.exploration import explore
from saserver.markov import untimed
from saserver.markov.embedding import decisions
from saserver.markov.reachability import is_unichain
from saserver.markov.vanishing import Entangled
from saserver.model.measures import LongRun
from saserver.options import Options
from saserver.results import Advice
from saserver.statespace.task import Task

METHOD = "Markov regenerative"
_TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11)


def obstacles(task: Task, options: Options, context: Context) -> list[Obstacle]:
    if not untimed.takes(task.measure):
        return [obstacle(Cause.TIME_BOUND)]
    found = _embedding(task, options, context)
    return [found] if isinstance(found, Obstacle) else []


def run(task: Task, request: Request, context: Context) -> Iterator[Estimate]:
    embedding, measure = _embedding(task, request.options, context), task.measure
    assert isinstance(embedding, Embedding) and untimed.takes(measure)
    context.begin("solving the embedded chain")
    enclosure = partial(embedding.process, monitor=context)
    for process, values, manner in untimed.refined(
        enclosure,
        _TOLERANCES,
        embedding.goal,
        embedding.safe,
        measure,
        request.extreme,
        context,
        request.options.max_memory,
    ):
        advice = (Advice(*embedding.describe_choice(node, place)) for node, place in decisions(process, values.policy))
        first = next(iter(np.flatnonzero(np.diff(process.first_choice) > 1).tolist()), None)
        open_choice = None if first is None else embedding.open_choice(first)
        found = Estimate(
            *values.initial, METHOD + manner, open_choice=open_choice, strategy=tuple(dict.fromkeys(advice))
        )
        yield replace(found, is_pathwise=isinstance(measure, LongRun) and is_unichain(process, context))
    if embedding.shortfall:
        raise GiveUp(embedding.shortfall)


def _embedding(task: Task, options: Options, context: Context) -> Embedding | Obstacle:
    def build() -> Embedding | Obstacle:
        try:
            return Embedding(explore(task, options, context), options.max_memory, context)
        except GiveUp as stop:
            return stop.obstacle
        except Entangled:
            return obstacle(Cause.ENTANGLED)

    return context.once((Embedding, task), build)
