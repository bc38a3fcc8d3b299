"""Which method bounds a task: the first in the table that applies, and the next when that one stops short."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from saserver import limits
from saserver.checking.decomposition import lifetimes
from saserver.checking.decomposition.background import background
from saserver.checking.decomposition.deadline import DeadlineReduction
from saserver.checking.decomposition.independent import IndependentComponents
from saserver.checking.decomposition.littles_law import LittlesLaw, Pathwise, is_quicker
from saserver.checking.decomposition.product_form import ProductForm
from saserver.checking.decomposition.typical_item import TypicalItem
from saserver.checking.features import BEYOND_GUARANTEES, LISTED, PLAIN, Feature, features
from saserver.checking.journal import Journal
from saserver.checking.methods import (
    ExactOnly,
    Facts,
    Method,
    Subplanner,
    by_name,
    by_name_or_depth,
    can_be_explored,
    exact_is_quick,
    graph_or_obstacle,
    has_graph,
    lacks_graph,
    under_auto,
)
from saserver.checking.tolerances import is_share, tolerance_for
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.engines import (
    embedded,
    lattice,
    phase,
    regenerative,
    region,
    renewal,
    simulation,
    snapshot,
    steps,
    supports,
    uniformisation,
)
from saserver.engines.base import Estimate, Request, Sampling
from saserver.engines.lattice import advice
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.model.measures import Quantile, Until
from saserver.monitor import SECOND, OutOfWork
from saserver.options import DEFAULT_SAMPLED_PRECISION, ENGINES, Options
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.reductions.reals import without_unread_reals
from saserver.statespace.task import Task

REGION_TREE = Method("region tree", "region", region, (has_graph, by_name_or_depth))
EXACT = Method("exact value", "region", ExactOnly(region), (has_graph, under_auto, exact_is_quick), 1 / 2, SECOND / 4)
_ON_GRAPH = (
    Method("longest path", "matrix", supports, (has_graph,)),
    Method("embedded chain", "matrix", embedded, (has_graph,), takes=LISTED | Feature.TOTAL_REWARD),
    Method("value iteration over steps", "matrix", steps, (has_graph,)),
    Method("uniformisation", "matrix", uniformisation, (has_graph,)),
    Method("renewal equations", "matrix", renewal, (has_graph,)),
)
_DEADLINE = Method(
    "deadline", "matrix", DeadlineReduction(Subplanner(*_ON_GRAPH)), (lacks_graph,), 2 / 3, takes=Feature.POOL
)
_LATTICE = Method("lattice", "lattice", lattice, (lacks_graph, can_be_explored), is_general=True)
_PHASE = Method("supplementary variables", "phase", phase, (lacks_graph, can_be_explored), 2 / 3, is_general=True)
_REGENERATIVE = Method("Markov regenerative", "matrix", regenerative, (lacks_graph, can_be_explored), 1 / 2)
_APART = IndependentComponents(Subplanner(*_ON_GRAPH, _DEADLINE))
_APART_ON_LATTICES = IndependentComponents(Subplanner(*_ON_GRAPH, _DEADLINE, _LATTICE), unless=_APART)
SNAPSHOTS = Method("snapshots", "snapshot", snapshot, (has_graph, by_name))
SIMULATION = Method("simulation", "simulation", simulation, takes=~Feature.TOTAL_REWARD)


def _by_littles_law(method: Method) -> Method:
    solver = LittlesLaw(Subplanner(method))
    name, preconditions = f"Little's law, {method.name}", (lacks_graph,)
    return replace(method, name=name, solver=solver, preconditions=preconditions, takes=LISTED | Feature.ITEMS)


METHODS = (
    REGION_TREE,
    EXACT,
    *_ON_GRAPH,
    Method("typical item", "matrix", TypicalItem(Subplanner(*_ON_GRAPH)), (has_graph,), takes=LISTED | Feature.ITEMS),
    Method("independent components", "matrix", _APART, (lacks_graph,), 2 / 3, takes=PLAIN),
    Method("product form", "matrix", ProductForm(Subplanner(*_ON_GRAPH)), (lacks_graph,), 2 / 3, takes=PLAIN),
    Method("independent lifetimes", "matrix", lifetimes, (lacks_graph,), 2 / 3, takes=PLAIN),
    _DEADLINE,
    _REGENERATIVE,
    _PHASE,
    Method("independent lattices", "lattice", _APART_ON_LATTICES, (under_auto, lacks_graph), 2 / 3, takes=PLAIN),
    replace(_LATTICE, solver=advice),
    _by_littles_law(Method("embedded chain", "matrix", Pathwise(embedded), (has_graph,))),
    *map(_by_littles_law, (_REGENERATIVE, _PHASE, _LATTICE)),
    SNAPSHOTS,
    SIMULATION,
)

_KEPT_FOR_SIMULATION = 0.4  # of the budget, until a guaranteed method has shown that it can do better
_SHARE_FOR_EXPLORING = 2 / 3  # of the rest
_MANY_AUTOMATA = 7  # from here on, independent components are solved apart even if their product has a race graph
_NEAR = 1e-5  # a threshold between bounds of this relative width may well be the value itself


class Finding(NamedTuple):
    engine: str
    estimate: Estimate


class Observer:
    """It follows a plan, whose `journal` has the details. This one lets the check take its course."""

    def on_explored(self, plan: "Plan") -> None:
        """The plan's `facts` are known, and no method has been tried yet."""

    def wants_samples(self, plan: "Plan") -> bool:
        """Simulation is about to begin. If this is false, an interval that says nothing takes its place."""
        return True


class Plan:
    """One task's way through the table."""

    def __init__(self, task: Task, request: Request, context: Context) -> None:
        self.task, self.request, self.context, self._options = (
            without_unread_reals(task),
            request,
            context,
            request.options,
        )
        self._is_auto = self._options.engine == "auto"
        self.methods = [method for method in METHODS if self._is_auto or method.engine == self._options.engine]
        self.engine = "matrix" if self._is_auto else self._options.engine  # the one that is at work
        self.causes: list[Obstacle] = []  # why there are no guaranteed bounds, or no narrower ones
        self._beats_simulation = False
        self.journal, self.observer = Journal(), Observer()

    @property
    def is_guaranteed(self) -> bool:
        """Whether it has guaranteed bounds, and will not go on to simulation."""
        return self._beats_simulation and self.journal.latest is not None

    @cached_property
    def _attempts(self) -> Context:
        """The budget that all guaranteed methods share."""
        return self.context.share(1 - _KEPT_FOR_SIMULATION) if self._is_auto else self.context

    @cached_property
    def facts(self) -> Facts:
        facts = Facts(self.task, self._options, self._explored(), self.request.wants_curve, self._features)
        has_items = self.task.each and isinstance(facts.graph, RaceGraph)
        if has_items and (graph := background(self.task, self._options, self.context).exactly(self.context)):
            # The typical item's run is then a run like any other, which every method for race graphs takes.
            others = dict(self._features)
            del others[Feature.ITEMS]
            return replace(facts, task=replace(self.task, each=None, graph=graph), graph=graph, features=others)
        return facts

    @cached_property
    def _features(self) -> dict[Feature, Obstacle]:
        return features(self.task)

    @property
    def graph(self) -> RaceGraph | None:
        return self.facts.graph if isinstance(self.facts.graph, RaceGraph) else None

    def obstacles(self, method: Method) -> list[Obstacle]:
        """Why the method will not run, as far as that can be told without running it."""
        try:
            return method.obstacles(self.facts, self._share(method))
        except OutOfWork:
            return [obstacle(Cause.TOO_MANY_STATES, limit=Limit.TIMEOUT)]

    def first_method(self) -> Method | None:
        self._start()
        for method in self.methods:
            if not self._is_hindered(method, self._share(method)):
                return method
        return None

    def findings(self) -> Iterator[Finding]:
        has_found = False
        for finding in self.guaranteed():
            has_found = True
            yield finding
        if SIMULATION in self.methods and not self._beats_simulation and Feature.TOTAL_REWARD not in self._features:
            yield from self._simulated()
        elif not has_found:
            self.refuse()

    def refuse(self) -> None:
        """Raises why there are no bounds, unless they only need more time."""
        if not self.is_short_of_time:
            self.journal.is_refused = True
            raise self._refusal()

    def guaranteed(self) -> Iterator[Finding]:
        self._start()
        may_equal_threshold = self._is_auto and self.request.tolerance.threshold is not None and not self._options.delta
        for method in self.methods:
            if method is SIMULATION or self._is_hindered(method, context := self._share(method)):
                continue
            self.engine, has_found = method.engine, False
            for estimate in self._attempt(method, context):
                has_found = True
                yield Finding(method.engine, estimate)
                if may_equal_threshold and estimate.upper - estimate.lower <= _NEAR * float(estimate.upper):
                    may_equal_threshold = False
                    yield from self._exact(self.context.share(1 / 2))
            if has_found and (self._options.delta or method is REGION_TREE or estimate.lower == estimate.upper):
                self._beats_simulation = True  # the value is exact, or the user has said how much to do
                return
        if may_equal_threshold:
            yield from self._exact(self._attempts)

    @property
    def is_short_of_time(self) -> bool:
        return any(cause.limit is Limit.TIMEOUT for cause in self.causes)

    def _explored(self) -> RaceGraph | Obstacle:
        task, options = self.task, self._options
        if not any(has_graph in method.preconditions for method in self.methods):
            return obstacle(Cause.NOT_EXPLORED)
        if barrier := next((why for feature, why in self._features.items() if feature in BEYOND_GUARANTEES), None):
            return barrier
        if options.engine in ("auto", "matrix") and is_quicker(task):
            return obstacle(Cause.BY_AVERAGES)
        context = self._attempts.share(_SHARE_FOR_EXPLORING) if self._is_auto else self.context
        try:
            may_split = len(task.network.automata) >= _MANY_AUTOMATA and options.engine in ("auto", "matrix")
            if may_split and not self._features and not _APART.obstacles(task, options, context):
                return obstacle(Cause.SOLVED_APART)
            return graph_or_obstacle(task, options, context)
        except OutOfWork:
            return obstacle(Cause.TOO_MANY_STATES, limit=Limit.TIMEOUT)
        except limits.Exceeded as fault:
            if not self._is_auto or (options.max_states, options.max_memory) != (limits.STATES, limits.MEMORY_BYTES):
                raise
            return obstacle(Cause.TOO_LARGE, excess=fault.excess)

    def _start(self) -> None:
        graph = self.facts.graph
        if isinstance(graph, Obstacle):
            self.causes = [] if graph.cause in (Cause.NOT_EXPLORED, Cause.SOLVED_APART, Cause.BY_AVERAGES) else [graph]
        elif len(graph.open_choices):
            self._rule_out_simulation()
        self.journal.is_explored = True
        self.observer.on_explored(self)

    def _share(self, method: Method) -> Context:
        if not self._is_auto:
            return self.context
        # A share keeps work for the lattice's passes through time, so it has no purpose where those cannot follow.
        is_path = isinstance(self.task.measure, Until | Quantile)
        share = method.share if method is EXACT or (is_path and not _LATTICE.obstacles(self.facts, self.context)) else 1
        if self._beats_simulation and share == 1:
            return self._attempts
        return self._attempts.share(share).limited(method.most_work)

    def _is_hindered(self, method: Method, context: Context) -> bool:
        self.journal.at_work = method
        try:
            found = method.obstacles(self.facts, context)
        except OutOfWork:
            self._blame(cause := obstacle(Cause.TOO_MANY_STATES, limit=Limit.TIMEOUT))
            self.journal.end(method, cause)
            return True
        if found:
            self.journal.end(method, found[0])
        if method.is_general and all(
            each.cause not in (Cause.HAS_RACE_GRAPH, Cause.ITEMS, Cause.NO_ITEMS) for each in found
        ):
            self._blame(*found)
        return bool(found)

    def _attempt(self, method: Method, context: Context) -> Iterator[Estimate]:
        self.journal.begin(method)
        cause = obstacle(Cause.TOO_WIDE)
        try:
            for estimate in method.estimates(self.facts.task, self.request, context):
                self.journal.latest = method
                if self._beats_simulation or estimate.open_choice or self._is_narrow(estimate):
                    self._rule_out_simulation()
                    context.lift_limit()
                yield estimate
                if estimate.note:
                    self.causes = [cause := obstacle(Cause.STALLED, note=estimate.note)]
        except GiveUp as stop:
            cause = stop.obstacle
            self.causes = self.causes if method is EXACT else [cause]
        except OutOfWork:
            cause = obstacle(Cause.TOO_SLOW, limit=Limit.TIMEOUT)
            if method is not EXACT:
                self._blame(cause)
        self.journal.end(method, obstacle(Cause.NOT_QUICK) if method is EXACT else cause)

    def _blame(self, *found: Obstacle) -> None:
        self.causes += [each for each in found if each not in self.causes]

    def _rule_out_simulation(self) -> None:
        self._beats_simulation = True
        self._attempts.lift_limit()

    def _is_narrow(self, estimate: Estimate) -> bool:
        """Whether the bounds are as narrow as simulation's would be, at its usual precision."""
        asked = self.request.tolerance
        options = Options(relative=asked.relative and max(asked.relative, DEFAULT_SAMPLED_PRECISION))
        usual = tolerance_for(self.task.measure, options, None, asked.complement, sampled=True)
        lower, upper = estimate.lower, estimate.upper
        return lower == upper or upper - lower <= usual.precision(lower, upper) or self._options.delta is not None

    def _exact(self, context: Context) -> Iterator[Finding]:
        """No float can tell a value from a threshold that equals it, but the region tree can."""
        try:
            is_taken = self.graph is not None and all(each in EXACT.takes for each in self.facts.features)
            if is_taken and not EXACT.solver.obstacles(self.facts.task, self._options, context):
                for estimate in EXACT.estimates(self.facts.task, self.request, context):
                    self.journal.latest = EXACT
                    yield Finding(EXACT.engine, estimate)
        except (GiveUp, OutOfWork):
            return

    def _simulated(self) -> Iterator[Finding]:
        asked, self.engine = self.request.tolerance, SIMULATION.engine
        tolerance = tolerance_for(self.task.measure, self._options, asked.threshold, asked.complement, sampled=True)
        self.journal.begin(SIMULATION)
        if self.observer.wants_samples(self):
            estimates = SIMULATION.estimates(self.task, replace(self.request, tolerance=tolerance), self.context)
        else:
            most, sampling = 1 if is_share(self.task.measure) else math.inf, Sampling(0, self._options.confidence, 0)
            estimates = iter([Estimate(0, most, SIMULATION.name, sampling=sampling)])
        for estimate in estimates:
            self.journal.latest = SIMULATION
            yield Finding(SIMULATION.engine, estimate)

    def reasons_to_refuse(self) -> list[Obstacle]:
        """Why the engine that was asked for by name gives no bounds."""
        hindered = (self.obstacles(method) for method in self.methods if method is not EXACT)
        return self.causes or next(filter(None, hindered), [])

    def _refusal(self) -> ModelError:
        name, reasons = self._options.engine, self.reasons_to_refuse()
        able = [f"`{other}`" for other in ENGINES if other not in (name, "auto") and self._with_engine(other)]
        remedy = f"Use {' or '.join(able)}, or leave the choice to `auto`." if able else "No other engine can either."
        code = "limit-exceeded" if any(reason.limit for reason in reasons) else "unsupported"
        return error(code, f"The `{name}` engine cannot check this: {joined(reasons)}. {remedy}")

    def _with_engine(self, name: str) -> Method | None:
        request = replace(self.request, options=replace(self._options, engine=name))
        try:
            return Plan(self.task, request, self.context.limited(SECOND)).first_method()
        except limits.Exceeded:
            return None


def joined(obstacles: list[Obstacle]) -> str:
    return "; ".join(str(each).rstrip(".") for each in obstacles)
