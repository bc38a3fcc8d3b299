"""A row of the planner's table, and the conditions that rows are made of."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from saserver.checking.decomposition.background import background
from saserver.checking.features import LISTED, Feature
from saserver.context import Context
from saserver.engines.base import Engine, Estimate, Request
from saserver.engines.obstacles import Cause, Obstacle, obstacle
from saserver.engines.region import is_quick
from saserver.model.measures import Measure, Quantile, Until
from saserver.options import Options
from saserver.statespace.graph.exploration import SurvivingClocks, race_graph
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.task import Task


@dataclass(frozen=True)
class Facts:
    """What a precondition may look at."""

    task: Task
    options: Options
    graph: RaceGraph | Obstacle  # or why there is none
    wants_curve: bool = False
    features: Mapping[Feature, Obstacle] = field(default_factory=dict)


Precondition = Callable[[Facts, Context], Obstacle | None]


@dataclass(frozen=True)
class Method:
    name: str
    engine: str  # the public name, as in the option `engine`
    solver: Engine
    preconditions: tuple[Precondition, ...] = ()
    share: float = 1  # of the work that is left for guaranteed methods, until its bounds are narrower than samples give
    most_work: float = float("inf")
    is_general: bool = False  # it takes so much that its obstacle tells the user why a check is simulated
    takes: Feature = LISTED

    def obstacles(self, facts: Facts, context: Context) -> list[Obstacle]:
        if found := next((why for feature, why in facts.features.items() if feature not in self.takes), None):
            return [found]
        for precondition in self.preconditions:
            if found := precondition(facts, context):
                return [found]
        return self.solver.obstacles(facts.task, facts.options, context)

    def estimates(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        """No solver sees an empty window or a quantile at level 0."""
        if is_zero_by_definition(task.measure):
            return iter([Estimate(Fraction(0), Fraction(0), "by definition")])
        return self.solver.run(task, request, context)


def is_zero_by_definition(measure: Measure) -> bool:
    if isinstance(measure, Until):
        return measure.window.is_empty
    return isinstance(measure, Quantile) and measure.level == 0


def graph_or_obstacle(task: Task, options: Options, context: Context) -> RaceGraph | Obstacle:
    try:
        return background(task, options, context).from_items if task.each else race_graph(task, options, context)
    except SurvivingClocks as found:
        return obstacle(Cause.SURVIVING_CLOCKS if len(found.names) > 1 else Cause.SURVIVING_CLOCK, *found.names)


def has_graph(facts: Facts, context: Context) -> Obstacle | None:
    return facts.graph if isinstance(facts.graph, Obstacle) else None


def lacks_graph(facts: Facts, context: Context) -> Obstacle | None:
    return None if isinstance(facts.graph, Obstacle) else obstacle(Cause.HAS_RACE_GRAPH)


def can_be_explored(facts: Facts, context: Context) -> Obstacle | None:
    """A method that explores the states itself would take no less time than the race graph did."""
    is_too_large = isinstance(facts.graph, Obstacle) and facts.graph.cause is Cause.TOO_MANY_STATES
    return has_graph(facts, context) if is_too_large else None


def under_auto(facts: Facts, context: Context) -> Obstacle | None:
    return None if facts.options.engine == "auto" else obstacle(Cause.ONLY_UNDER_AUTO)


def by_name(facts: Facts, context: Context) -> Obstacle | None:
    return obstacle(Cause.NOT_ASKED_FOR, option="engine") if facts.options.engine == "auto" else None


def by_name_or_depth(facts: Facts, context: Context) -> Obstacle | None:
    has_depth = facts.options.depth is not None and not facts.options.delta and not facts.wants_curve
    return None if has_depth else by_name(facts, context)


def exact_is_quick(facts: Facts, context: Context) -> Obstacle | None:
    if facts.options.delta:
        return obstacle(Cause.GIVEN_DELTA)
    return None if not facts.wants_curve and is_quick(facts.task, facts.options, context) else obstacle(Cause.NOT_QUICK)


@dataclass(frozen=True)
class ExactOnly:
    """Yields the solver's exact value if it reaches one. Its earlier bounds would only widen what a verdict shows."""

    solver: Engine

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        return self.solver.obstacles(task, options, context)

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        return (found for found in self.solver.run(task, request, context) if found.lower == found.upper)


class Subplanner:
    """The planner as a decomposition sees it: one engine that gives a subtask to those of these methods that apply."""

    def __init__(self, *methods: Method) -> None:
        self._methods = methods

    def obstacles(self, task: Task, options: Options, context: Context) -> list[Obstacle]:
        facts = self._facts(task, options, context)
        if any(not method.obstacles(facts, context) for method in self._methods):
            return []
        return self._methods[-1].obstacles(facts, context)

    def run(self, task: Task, request: Request, context: Context) -> Iterator[Estimate]:
        facts = self._facts(task, request.options, context)
        choice = None if isinstance(facts.graph, Obstacle) else facts.graph.first_choice()
        for method in self._methods:
            if not method.obstacles(facts, context):
                for found in method.estimates(task, request, context):
                    yield replace(found, open_choice=choice or found.open_choice)
                if isinstance(facts.graph, Obstacle):
                    return

    @staticmethod
    def _facts(task: Task, options: Options, context: Context) -> Facts:
        graph = graph_or_obstacle(task, options, context)
        # The extremes on such a graph are those of adversaries that see the clocks, which are too strong.
        shows_too_much = isinstance(graph, RaceGraph) and graph.shows_clocks_to_adversary
        return Facts(task, options, obstacle(Cause.HIDDEN_EXPIRY) if shows_too_much else graph)
