"""Why a method cannot take a task, or stops short of its precision. Each cause is worded here, and nowhere else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

_MOST_CLOCKS_NAMED = 6


class Limit(Enum):
    TIMEOUT = "the timeout"
    MEMORY = "the memory limit"


class Cause(Enum):
    """Each value is a clause. `{clocks}` and `{limit}` are the obstacle's, and the other fields are its details."""

    # The planner
    SURVIVING_CLOCK = "the clock {clocks} has memory and runs on when another event occurs"
    SURVIVING_CLOCKS = "the clocks {clocks} have memory and run on when another event occurs"
    TOO_LARGE = "{excess}"
    TOO_MANY_STATES = "its states are too many to explore within {limit}"
    TOO_SLOW = "guaranteed bounds would not come within {limit}"
    TOO_LATE = "{limit} runs out before it gives an interval"
    TOO_WIDE = "its bounds stayed wider than the property needs"
    STALLED = "{note}"
    NOT_EXPLORED = "the engine needs no race graph"
    SOLVED_APART = "its automata are independent, and are solved apart"
    HAS_RACE_GRAPH = "it is for clocks with memory that run on when another event occurs, and none does"
    NOT_ASKED_FOR = "it runs only if the option `{option}` asks for it"
    ONLY_UNDER_AUTO = "it runs only with `engine = auto`"
    NOT_QUICK = "an exact value would not come quickly"
    HIDDEN_EXPIRY = "a clock can expire unseen before an open choice"
    # What only some methods take
    REAL = "it depends on the real variable `{variable}`, whose values cannot be listed"
    VARYING_SPEED = "the clock {clocks} has memory, and its speed can change while it runs"
    PAUSED_AT_ZERO = "the property reads `deadlock`, and the clock {clocks} has a speed and may be 0"
    SPEED = "the method takes no speed, and the clock {clocks} has one"
    POOL = "the method takes no pool, and `{pool}` is one"
    ITEMS = "the method cannot follow single items, as `each` asks"
    NO_ITEMS = "it is only for questions with `each`"
    STIFF_BACKGROUND = "floats cannot tell in which states the items begin"
    AGED_ITEMS = "Little's law takes no time bound, no quantile, and no goal but the item's own location"
    BY_AVERAGES = "the pool is large, so Little's law is quicker"
    NEVER_EMPTY = "Little's law needs times at which no item is under way, and there may be none"
    SEVERAL_CLASSES = "Little's law needs one closed class and no open choice"
    TOTAL_REWARD = "only the embedded chain gives a total reward"
    # Any method
    MEASURE = "{method} answers only {measures}"
    TIME_BOUND = "the method answers only questions without a time bound"
    NO_TIME_BOUND = "the question has no time bound, so the embedded chain is enough"
    GIVEN_DELTA = "the option `delta` asks for a grid of times, and the method uses none"
    ROUNDING = "rounding allows no narrower bounds"
    # Uniformisation
    NOT_MARKOVIAN = "not every delay in the race of {clocks} is exponential"
    # The region tree
    NOT_POLYNOMIAL = "the distribution of {clocks} is not piecewise polynomial, as a uniform or fixed one is"
    MANY_SAMPLES = "the clock {clocks} has over {kilobytes} kB of samples"
    LONG_FRACTIONS = "its exact numbers would not fit {limit}"
    # Snapshots
    MANY_DIMENSIONS = "a race of {count} clocks needs a matrix of {count} dimensions, and {most} is the most"
    # Decomposition
    NO_DEADLINE = "no clock is a deadline, which is set once, at the start, and settles the property when it expires"
    ONE_COMPONENT = "the goal does not read several independent components, which are automata that never interact"
    NOT_MONOTONE = "the goal is not built from independent components by `&`, `|` and thresholds on counts"
    GOAL_REVERTS = "a component's part of the goal may turn false again"
    HARD_COMPONENT = "the method cannot take one of the independent components"
    NO_LIFETIME = "not every independent component just waits for one continuous delay with a finite mean"
    MAY_BE_PERIODIC = "two of the independent components may be periodic"
    # Markov regenerative processes
    CLOCKS_TOGETHER = "the clocks {clocks} both have memory and run together, and the method takes one at a time"
    CHOICE_WHILE_RUNNING = "{choice} while {clocks} runs"
    MANY_SETTINGS = "{clocks} is set in {starts:,} states and runs in {states:,}, which is too many"
    STATE_LIMIT = "its states exceed --max-states or --max-memory"
    ZERO_TIME_CYCLE = "a cycle can go on for ever in zero time"
    ENTANGLED = "the steps that take no time are too intricate, or some step is too unlikely for floats"
    MANY_EVENTS = "too many events can happen while {clocks} runs to follow them all"
    # Supplementary variables
    OPEN_CHOICE = "{method} takes no open choice, and there is one in {state}"
    TWO_TIMERS = "the clocks {clocks} run together and are not smooth, and `phase` takes one such clock at a time"
    TIMER_AND_BOUND = "the clock {clocks} is not smooth, and `phase` cannot follow it beside the time bound"
    INFINITE_MEAN = "the clock {clocks} has an infinite mean"
    MANY_AGES = "following the ages of {clocks} would take too many equations"
    MANY_SITUATIONS = "its states are too many for `phase` to explore within {limit}"
    MANY_UNKNOWNS = "following the ages of {clocks} takes {count:,} equations, which is too many"
    UNKNOWNS_DO_NOT_FIT = "following the ages of {clocks} takes {count:,} equations, which do not fit {limit}"
    NO_CERTIFICATE = "it found no approximation of the distributions that is close enough to prove a bound"
    FITS_EXHAUSTED = "closer approximations of the distributions no longer narrow the bounds"
    MANY_PIECES = "the support of the clock {clocks} has too many pieces"
    LEVEL_AT_LIMIT = "the level is too near the probability of ever reaching the goal"
    # The lattice
    REGIONS = "there are {count} regions at δ = {delta}"
    REGIONS_OF_CLOCKS = "the {number} clocks {clocks} run together, in {count} regions at δ = {delta}"
    REGIONS_DO_NOT_FIT = "{regions}, which do not fit {limit}"
    PASS_DOES_NOT_FIT = "{regions}, and a {which} would not fit {limit}"
    LONG_RUNS = "{regions}, and runs last too long to be followed within {limit}"
    NO_GAIN = "refining no longer narrows the bounds: {regions}"
    WIDE_LAW = "the distribution of {clocks} spreads over {cells:.3g} steps of δ = {delta}, which is too many"
    MANY_JUMPS = "the distribution of {clocks} has over {most:,} jumps; a coarse histogram would not"
    COARSE_DELTA = "δ = {delta} is far too large for events at a rate of {rate:.3g}"
    UNEVEN_CONSTANT = "the constant {constants} forces δ = {delta}, where {rounded} would allow δ = {coarser}"
    UNEVEN_CONSTANTS = "the constants {constants} force δ = {delta}, where {rounded} would allow δ = {coarser}"
    NO_DUEL = "{clocks} run together with another clock or a Markovian event"
    PANELS = "there are {count:,} panels in each of {states:,} states"
    PANELS_DO_NOT_FIT = "the polynomials for two clocks do not fit {limit}"
    NO_MARGIN = "no bound could be proved, since the goal is too rare or the clocks stay in step: {regions}"
    UNSETTLED_CHOICE = "{choice}, and `lattice` bounds a mean only if `under` settles that"
    MANY_TAILS = "the clocks {clocks} have no upper end, and one event sets too many such clocks"
    ENDLESS_TAIL = "the tail of clock {clocks} is too heavy"
    SMALL_SCALE = "so small a δ is forced by {owner}"


@dataclass(frozen=True)
class Obstacle:
    cause: Enum  # a `Cause`, or a member of a method's own enumeration of clauses
    clocks: tuple[str, ...] = ()
    limit: Limit | None = None  # set if a higher limit would remove the obstacle
    details: Mapping[str, object] = field(default_factory=dict)
    because: "Obstacle | None" = None

    def __str__(self) -> str:
        limit = self.limit and self.limit.value
        clause: str = self.cause.value.format(clocks=_listed(self.clocks), limit=limit, **self.details)
        return f"{clause}; {self.because}" if self.because else clause


def obstacle(
    cause: Enum, *clocks: str, limit: Limit | None = None, because: Obstacle | None = None, **details: object
) -> Obstacle:
    return Obstacle(cause, clocks, limit, details, because)


class GiveUp(Exception):
    """The method found on the way that it cannot do the task within its budget, or at all."""

    def __init__(self, obstacle: Obstacle) -> None:
        super().__init__(obstacle)
        self.obstacle = obstacle


def _listed(clocks: tuple[str, ...]) -> str:
    names = [f"`{name}`" for name in clocks[:_MOST_CLOCKS_NAMED]]
    if len(clocks) > _MOST_CLOCKS_NAMED:
        names.append(f"{len(clocks) - _MOST_CLOCKS_NAMED} more")
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
