"""The flat model and the state of a run, as the kernels see them.

All that is discrete lies in *cells* of 64 bits. The first cells are the state: the variables, each automaton's
location, the latest action, the adversary's history, and for each clock whether it has expired. The others are *gates*,
each a function of a weighted sum of earlier cells. A pair of fields `x` and `x_end` is a range of rows in a table.
"""

from ctypes import Structure

from saserver.native.records import Table, constant_record, record

NONE, FAULT = -1, -2  # in place of a row's number

# What a gate makes of its sum.
TEST = 0  # whether it lies from `low` to `high`
ENABLING = 1  # the same, and while that holds the group `owner` is enabled
ENLISTING = 2  # the same, and while that holds the member `owner` is on its roster
COUNTED = 3  # the same, and `taken` counts its changes in the row `owner`
SUM = 4
WATCHED = 5  # the sum, and each change is news of the holder `owner`
RATE = 6  # the sum, which is the rate or the speed of the timer `owner`
POSITIVE_PART = 7
QUOTIENT = 8  # by `high`, rounded down
PRODUCT = 9  # of its two terms' cells
REAL = 10  # the operation `owner` on floats, whose bits its terms' cells hold
REMEMBERED = 11  # what Python answered for this sum
ASKED = 12  # what Python answers now: the terms have too many values for one sum to tell them apart

# The operations on floats. SIGN is that of a difference, or NO_SIGN. EITHER takes the first cell where the second is
# `low`, and else the third.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MODULO, LEAST, GREATEST, FLOOR, EXP, LOG, ROOT = range(12)
FROM_WHOLE, EITHER, SIGN, TO_WHOLE, TO_AMOUNT = range(12, 17)
NOT_A_NUMBER, NO_SIGN = 2**63 - 1, 2

# The standard laws that a recipe draws from.
UNIFORM, EXPONENTIAL, NORMAL, LOG_GAMMA, STOCKED = range(5)

# Which instances of a pool take part in a step: the oldest that is ready, any one of those, or a given one. Or those
# that listen: all but the one that takes the step, or all.
OLDEST, ANY, NAMED, OTHERS, ALL = range(5)

# What kernels ask of Python. A question from 0 up is a gate's cell.
LONGEST_YET, TICK, REFILL, HAZARDS, STATE_FAULT, STEP_FAULT, LAW_FAULT, CHOICE, ZENO, HOPELESS = range(-10, 0)
ANY_STEP, LOST_ANYWAY = NONE, -3  # answers to CHOICE, besides the group that must go first

# How `advance` ends. The first five are also how a run ends.
NOT_YET, PASSED, FAILED, CUT_OFF, BLURRED, FAULTED, NEW_LEVEL, NEWS = range(8)

# The bits of a holder's news, and of its status.
CHANGED, CAME, LEFT = 1, 2, 4
SAFE, GOAL = 1, 2

# What Python has the kernels do.
PREPARE, BEGIN, ADVANCE, RUNS, LONG_RUNS = range(5)

ALWAYS = 0  # the reading that is 1
IDLE = 1e305  # a timer that does not run is due later than this
PAUSED = IDLE / 10  # and a clock with the speed 0 is due later than this
SLOTS_PER_WORD, MEMBER_BITS = 32, 24
MEMO_ROWS, LOG_ROWS = 2**16, 2**16
FIRST_REVIEW, NEVER = 32, 2**61  # in steps


@constant_record
class Gate(Structure):
    kind: int
    low: int
    high: int
    owner: int
    readers: int  # in `links`: the gates that are kept up to date with this cell
    readers_end: int
    terms: int
    terms_end: int


@record
class Term(Structure):
    cell: int
    factor: int


@constant_record
class Link(Structure):
    """From a cell to a gate that reads it. It repeats the gate's fields, which spares each step many slow reads."""

    cell: int  # the gate's
    factor: int
    kind: int
    low: int
    high: int
    owner: int
    readers: int
    readers_end: int


@record
class Change(Structure):
    """By how much a cell has changed, which has still to reach its readers."""

    difference: int
    readers: int
    readers_end: int


@constant_record
class Reading(Structure):
    """An expression: constant + factor·cell, once the gates that are not kept up to date have been worked out."""

    cell: int
    factor: int
    constant: int
    unit: float  # what 1 stands for; 0 if the number holds the bits of a float. A negative number is a fault
    gates: int  # in `lists`
    gates_end: int


@constant_record
class Group(Structure):
    """The steps with one action, or of one edge that has none. Each Markovian event is a group of its own."""

    parties: int
    parties_end: int
    is_single: int  # it never has more than one step
    may_conflict: int  # two of its updates may write one cell
    action: int  # for the cell of the latest action
    reward: int  # a reading, or NONE
    rate: int  # a reading, or NONE
    branch: int  # the only one that its steps can take, or NONE
    divisor: int  # a reading of the second reward, or NONE
    is_item: int  # `each` asks about its steps
    crowds: int  # those that take the step come before those that listen
    crowds_end: int
    reads_now: int
    turns_over: int  # its steps may concern instances: by an exit, a spawn, or what a holder must know
    earnings: int  # in `lists`: for each holder, the reading of what its item earns; or NONE
    pays_all: int  # also the items that take no part


@constant_record
class Party(Structure):
    """One automaton's edges in a group."""

    location: int  # its cell
    is_optional: int
    edges: int
    edges_end: int


@constant_record
class Crowd(Structure):
    """One pool's edges in a group."""

    pool: int
    role: int
    parties: int  # plus a slot's row: the party of its instance
    rosters: int  # in `terms`: where one starts in `rolls`, and the reading that must be 1. For NAMED, the slot
    rosters_end: int


@constant_record
class Pool(Structure):
    slots: int
    size: int
    roll: int  # in `rolls`: how many instances it has, and then a bit for each occupied slot


@constant_record
class Slot(Structure):
    pool: int
    arrival: int  # the branch that leads from the vacant location to the first one
    variables: int  # in `terms`, with their initial values
    variables_end: int
    cells: int  # in `lists`: its part of the state, first what a sampled adversary sees
    hidden: int
    cells_end: int
    holder: int  # or NONE
    action: int  # the cell of the latest action if its instance took part, or NONE
    remains: int  # the cells from here on get its variables and that action at an exit
    last_status: int  # a reading of the holder's status by those cells


@constant_record
class Member(Structure):
    """A slot as a candidate for one roster. In `rolls`, a roster is its length and then a heap of its members."""

    roster: int
    slot: int


@record
class Tenant(Structure):
    """By slot, a link in the ring of a pool's instances. One more for each pool closes the ring."""

    birth: int  # 0 in a vacant slot
    older: int
    younger: int


@constant_record
class Turnover(Structure):
    """By branch, what it does to the pools."""

    slot: int  # whose branch it is, or NONE
    exits: int
    place: int  # of its automaton in the file
    spawns: int
    spawns_end: int


@constant_record
class Spawn(Structure):
    pool: int
    arguments: int  # in `writes`
    arguments_end: int


@constant_record
class Edge(Structure):
    source: int
    cell: int  # it is ready if this lies from `low` to `high`, and the reading `ready` is 1
    low: int
    high: int
    ready: int
    listens: int
    branches: int
    branches_end: int


@constant_record
class Branch(Structure):
    weight: int  # a reading
    writes: int
    writes_end: int
    changes: int  # in `terms`, with the new value for a factor: cells whose old value is known beforehand too
    changes_end: int
    readers: int  # in `links`: what all those changes add to the sums of gates
    readers_end: int
    resets: int  # in `lists`, as are the next two: clocks that may have expired, and are dropped or set
    drops: int  # each of these ranges ends where the next begins
    sets: int
    sets_end: int


@constant_record
class Write(Structure):
    cell: int
    low: int
    high: int
    source: int  # these five are as in a reading
    factor: int
    constant: int
    gates: int
    gates_end: int


@constant_record
class Setting(Structure):
    """How a clock gets its delay. Those of these that it lacks are NONE."""

    law: int  # the reading of its stock's address
    recipe: int  # which goes before the stock
    speed: int  # a reading
    residues: int  # a reading of the residues of the speed's inverse and of the speed, in one word


@constant_record
class Recipe(Structure):
    is_valid: int  # a reading
    delay: int  # a reading, with a fault if the draws are rejected
    residue: int  # of the reading's unit; or CONTINUOUS, or ROUNDED
    usage: int
    draws: int
    draws_end: int


@constant_record
class Draw(Structure):
    kind: int
    cell: int
    argument: int  # the reading of a shape, or the address of a stock


@record
class Usage(Structure):
    """Of the recipes for one law."""

    count: int
    longest: float


@constant_record
class Pace(Structure):
    """The clocks with one speed."""

    clocks: int  # in `lists`
    clocks_end: int


@record
class Progress(Structure):
    """Of a clock with a speed. While `speed` is 0, the last three say what it has left."""

    speed: float  # by which its timer is due
    residue: int  # of that speed
    drawn: float
    left: float
    stamp: int  # or CONTINUOUS, or ROUNDED
    span: float


@constant_record
class Rule(Structure):
    guard: int  # a reading
    options: int
    options_end: int


@constant_record
class Option(Structure):
    group: int
    weight: int  # a reading; NONE for `prefer`


@constant_record
class Phase(Structure):
    """An instant that the measure marks, or the time between two of them."""

    at_goal: int  # how the run ends in a state that is a goal and safe
    at_unsafe_goal: int
    elsewhere: int  # and in one that is only safe
    is_over: int  # the run fails as the phase begins
    gap: float  # to the next mark, or 0
    residue: int


@record
class Holder(Structure):
    """Where `each` finds an item: a slot of the pool, or one row for all the steps that it asks about."""

    status: int  # a WATCHED cell: SAFE + GOAL, as they hold for this holder's item
    last_status: int  # the same as a value, just after the step in which the item left
    reward_rate: int  # a reading of a WATCHED cell: what the item earns in time besides `Run.earned`; or NONE
    earned: float  # what steps have earned for the holder's items besides `Run.earned`
    news: int  # since the items were last judged


@record
class Law(Structure):
    """A stock of delays that Python has drawn. A fixed delay has one, which is never used up."""

    is_fixed: int
    piles_up: int  # its floats repeat where its values do not
    uses: int
    left: int
    delays: Table[float]
    residues: Table[int]
    knots: int  # of the cumulative hazard of its continuous part; 0 until that is needed
    times: Table[float]
    hazards: Table[float]


@record
class Timer(Structure):
    """There is one for each clock, each Markovian event, the measure's next mark, and each pace, in this order."""

    rest: float  # what rounding took from its time in the queue
    stamp: int
    span: float  # its rounding error is in proportion to this: about the time from the stamp's origin until it is due
    started: float
    step: int  # which set it
    law: int  # the address of the law, if the delay came from its continuous part
    rate: float  # with which an event's delay was drawn
    is_stale: int  # an event's rate may have changed since


@record
class Entry(Structure):
    """A node of the tournament tree that is the queue of timers."""

    due: float
    timer: int


@record
class Memo(Structure):
    question: int
    key: int
    answer: int


@record
class Run(Structure):
    now: float
    rest: float  # what rounding took from `now`
    stamp: int
    span: float
    origins: int
    births: int
    marked: int  # how many slots' cells hold the latest action
    piles_up: int
    phase: int
    steps: int
    instant_steps: int  # since time last passed
    enabled: int  # how many groups are
    stale: int  # how many timers are
    earned: float
    earned_in_cycle: float  # since the search for an idle cycle last saved the run
    spent: float  # the second reward, by which a ratio divides the first
    spent_in_cycle: float
    weight: float  # the likelihood ratio, divided among copies
    level: int  # the distance to the goal when it was last looked at
    best: int  # the least so far
    forcing: int  # 1 + how often an unlikely branch was favoured in vain; 0 if none is to be


@record
class Level(Structure):
    """How runs are split at one distance from the goal."""

    weight: float  # that a copy should have
    is_forced: int
    favours_branches: int
    reached: float  # the weight of the copies that have come this near


@record
class Machine(Structure):
    # The run. These lie in one block of `size` words at the address `state`, so that it can be copied.
    run: Run
    values: Table[int]
    sums: Table[int]
    enabled: Table[int]
    places: Table[int]  # by group: its place in `enabled`, while it is there
    stale: Table[int]
    timers: Table[Timer]
    queue: Table[Entry]  # the root is at 1, and the timers follow from `leaves` on
    progress: Table[Progress]
    tenants: Table[Tenant]
    rolls: Table[int]
    seats: Table[int]  # by member: its place in the heap, while it is there
    marked: Table[int]
    state: int
    size: int
    # The model.
    gates: Table[Gate]
    terms: Table[Term]
    links: Table[Link]
    readings: Table[Reading]
    lists: Table[int]
    groups: Table[Group]
    parties: Table[Party]
    edges: Table[Edge]
    branches: Table[Branch]
    writes: Table[Write]
    rules: Table[Rule]
    options: Table[Option]
    settings: Table[Setting]
    recipes: Table[Recipe]
    draws_of: Table[Draw]
    paces: Table[Pace]
    crowds: Table[Crowd]
    pools: Table[Pool]
    slots: Table[Slot]
    members: Table[Member]
    turnovers: Table[Turnover]
    spawns: Table[Spawn]
    pool_count: int
    slot_count: int
    cells_outside: int  # these three are as in a slot, for the rest of the state
    hidden: int
    cells_end: int
    now: int  # the cell from which updates read the time, or NONE
    tolerance: float  # times with one stamp tie if they differ by no more than this share of their spans
    rounds: int  # a delay or a speed reads a real
    first_clocks: int  # the branch that sets the clocks of the initial state
    rule_count: int
    is_uniform: int
    is_even: int  # the adversary picks evenly among the enabled groups
    state_cells: int
    cells: int
    action: int  # the cell of the latest action
    expired: int  # the cell of the first clock
    clocks: int
    mark: int  # the last timer that runs. Event i is group i, and has the timer `clocks` + i
    leaves: int
    faulty: int  # a cell: the state has a fault
    # The measure.
    safe: int  # a cell
    goal: int
    distance: int
    reward_rate: int  # a reading, or NONE
    divisor_rate: int  # the same for the second reward
    reads_last_rate: int  # a run earns only the rate of reward in its last state
    phases: Table[Phase]
    holders: Table[Holder]
    followed: int  # the pool whose slots the holders are
    follows: int  # while this is 1, `walk` ends with NEWS after each step that brings some
    notices: int  # how many holders have news
    noticed: Table[int]  # which ones
    # The experiment.
    host: int  # the id of the function that answers questions
    address: int  # of this record
    seed: int
    draws: int
    strategy: int  # if not 0, it picks the adversary that makes open choices
    shake: int  # if not 0, it picks how delays and branches are distorted
    forgives: int  # a fault only ends the run
    pace: float  # the usual number of steps in a unit of time
    most_steps: int
    review: int  # after so many steps, Python is asked whether a run can still reach the goal
    count: int  # of runs to do
    done: int
    work: int  # steps and waits
    next_tick: int
    length: float  # of a stretch
    warm_up: float  # its mean length
    early_shake: int  # the most steps that are shaken at the start of a run
    late_shake: int  # and how many between its two stretches
    prefix: int  # if not 0, a run goes on in several ways after so many steps
    suffixes: int  # how many
    least_rate: float
    usages: Table[Usage]
    ends: Table[int]
    results: Table[float]  # two for each run, or four for each stretch of a long one
    finals: Table[int]  # the state at the end of each stretch
    items: int  # the address of what `kernels.items` needs, or 0
    regeneration: int  # the same for `kernels.regeneration`
    taken: Table[int]  # by branch, and then by counted gate
    is_counting: int
    levels: Table[Level]
    level_count: int  # 0 unless runs are split
    copies: Table[int]  # how many are still to be made of each saved state
    stack: int  # the address of those states
    stack_rows: int
    # Room to work in.
    initial: int  # the address of a copy of the run's block, as are the next two
    spare: int
    earlier: int
    earlier_run: Run
    earlier_values: Table[int]
    earlier_timers: Table[Timer]
    earlier_queue: Table[Entry]
    earlier_tenants: Table[Tenant]
    quiet: int  # waits since the latest random number
    memos: Table[Memo]
    log: Table[int]  # the groups of the latest steps
    pending: Table[Change]
    written: Table[Term]
    found: Table[int]
    chosen: Table[int]
    shares: Table[float]
    takers: Table[int]  # by pool, the slot of the instance that takes the step
    joined: Table[int]  # the parties of the instances that take part
    barred: Table[int]  # groups that must wait for an older instance
    arguments: Table[int]  # of the step's spawns
